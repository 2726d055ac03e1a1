"""The dose with the contours, through the point that matters most: proof by eye that the two line up."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rtfrac.advice.both_sides import piece_names
from rtfrac.advice.limits.around_lesions import AROUND_LESIONS
from rtfrac.advice.review import PlanReview
from rtfrac.dosimetry.grid import Array, DoseGrid
from rtfrac.dosimetry.sampling import sample_points
from rtfrac.dosimetry.section import Section, dose_at_gy
from rtfrac.dosimetry.solid import Solid, scan
from rtfrac.errors import RtfracError
from rtfrac.readers.case import DeltaSource, Structure
from rtfrac.solver.lq import eqd2_gy

if TYPE_CHECKING:
    from rtfrac.report.sections.lesions import LesionReport
    from rtfrac.report.suggestion import Report

_MOST_ORGANS = 5  # each one's contours are parsed anew
_MOST_LESIONS = 3
_PIXELS = 200
_SEARCH_POINTS = 8192
_MARGIN_MM = 25.0
_FRAMED_SHARE = 0.3  # of the highest dose: the picture takes in all that gets this much


class View(NamedTuple):
    """One plane. `doses_gy` has this plan's physical dose, or else its EQD2, the other courses' and their sum."""

    section: Section
    doses_gy: list[Array]
    outlines: dict[str, Array]


class DosePicture(NamedTuple):
    """Two planes through one point, with what the caption says of them."""

    views: list[View]
    targets: list[str]
    through: str | None  # the structure whose hottest point it shows; None for that of the whole dose
    wanted: str | None  # what binds, or else is nearest its limit
    binds: bool
    alpha_beta_gy: float | None  # of a sum's EQD2
    left_out: list[str]  # other courses whose dose cannot be placed
    lesion: "LesionReport | None" = None  # if the planes pass through a lesion's centre instead
    decides: bool = False  # whether that lesion decided the advice

    @property
    def point_mm(self) -> list[float]:
        """Return the point that the planes share, in patient coordinates."""
        section = self.views[0].section
        return [float(value) for value in section.frame.T @ section.point]


def dose_picture(review: PlanReview, report: "Report", targets: list[Structure]) -> DosePicture | None:
    """Cut the dose and the contours at the lesion or the organ that decides. Return None without a grid or contours."""
    grid = review.case.grid
    if grid is None:
        return None
    if (lesion := _lesion_to_show(report)) and not review.history.courses:
        return _picture_of_a_lesion(review, report, lesion)
    wanted, binds = _what_binds(report)
    measured = [limit.structure for limit in report.limits_closest_first if limit.source == DeltaSource.GRID]
    by_name = {structure.name: structure for structure in review.case.structures}
    if wanted and wanted not in by_name and by_name.keys() >= set(piece_names(wanted)):
        wanted = max(piece_names(wanted), key=lambda name: _highest_gy(by_name[name]))
    names = [piece for name in measured for piece in ([name] if name in by_name else piece_names(name))]
    organs = [by_name[name] for name in dict.fromkeys([wanted, *names]) if name in by_name]
    solids = {one.name: solid for one in (*targets, *organs[:_MOST_ORGANS]) if (solid := _solid(one))}
    if not solids:
        return None
    drawn_targets = [target.name for target in targets if target.name in solids]
    through = wanted if wanted in solids else drawn_targets[0] if drawn_targets else None
    frame = solids[through].frame if through else np.eye(3)
    solids = {name: solid for name, solid in solids.items() if np.allclose(solid.frame, frame, atol=1e-3)}

    courses = review.history.courses
    points = _points_in(solids[through]) if through else frame @ grid.lattice(32)
    point = points[:, np.nan_to_num(_doses_gy(review, frame, points)[-1]).argmax()]
    low, high = _box(grid, frame, point, [solids[name] for name in drawn_targets if name in solids])
    return DosePicture(
        views=_views(review, Section(frame=frame, point=point, low=low, high=high, upright=False), solids),
        targets=drawn_targets,
        through=through,
        wanted=wanted,
        binds=binds,
        alpha_beta_gy=review.settings.late_tissue.alpha_beta_gy if any(course.grid for course in courses) else None,
        left_out=[course.label for course in courses if not course.grid],
    )


def _highest_gy(structure: Structure) -> float:
    histogram = structure.measurement.histogram
    return histogram.dose_at_gy(0) if histogram else 0.0


def _views(review: PlanReview, along: Section, solids: dict[str, Solid]) -> list[View]:
    """Cut along the contours, and across them through the same point."""
    return [
        View(
            section,
            _doses_gy(review, section.frame, section.pixels(_PIXELS)),
            {name: section.outline(solid) for name, solid in solids.items()},
        )
        for section in (along, along._replace(upright=True))
    ]


def _lesion_to_show(report: "Report") -> "LesionReport | None":
    """Pick the lesion that decided or, if nothing did, the one with the largest isodose volume."""
    if report.decided_by and (named := [one for one in report.lesions if one.name == report.decided_by.structure]):
        return named[0]
    is_an_organ = report.decided_by and not report.decided_by.structure.endswith(AROUND_LESIONS)
    with_volumes = [] if is_an_organ else [lesion for lesion in report.lesions if lesion.isodose_cc]
    return max(with_volumes, key=lambda lesion: lesion.isodose_cc or 0.0, default=None)


def _picture_of_a_lesion(review: PlanReview, report: "Report", shown: "LesionReport") -> DosePicture:
    """Cut through a lesion's centre, with the lesions that share its isodose volume and the organs near to it."""
    shapes = {lesion.name: lesion.shape for lesion in review.lesions.found}
    own = shapes[shown.name]
    frame = own.solid.frame
    lesions = {name: shapes[name].solid for name in [shown.name, *shown.merged_with][:_MOST_LESIONS]}
    near = {organ: distance_mm for organ, distance_mm in shown.distance_mm.items() if distance_mm < _MARGIN_MM}
    organs = [structure for organ in near for structure in review.lesions.structures_of(organ)]
    solids = lesions | {organ.name: solid for organ in organs[:_MOST_ORGANS] if (solid := _solid(organ))}
    solids = {name: solid for name, solid in solids.items() if np.allclose(solid.frame, frame, atol=1e-3)}

    margin_mm = _MARGIN_MM + max(near.values(), default=0.0)
    low, high = own.solid.box
    section = Section(frame=frame, point=frame @ own.centre, low=low - margin_mm, high=high + margin_mm, upright=False)
    return DosePicture(
        views=_views(review, section, solids),
        targets=list(lesions),
        through=shown.name,
        wanted=None,
        binds=False,
        alpha_beta_gy=None,
        left_out=[],
        lesion=shown,
        decides=report.decided_by is not None,
    )


def _what_binds(report: "Report") -> tuple[str | None, bool]:
    """Name the structure that binds, or else is nearest its limit. A drawn one is preferred, as it has a place."""
    limits = [limit for limit in report.limits_closest_first if limit.limit_bed_gy is not None]
    binding = [limit.structure for limit in limits if limit.binds and limit.source == DeltaSource.GRID]
    binding += [outcome.structure for outcome in report.outcomes if outcome.binding]
    binding += [limit.structure for limit in limits if limit.binds]
    if binding:
        return binding[0], True
    return (limits[0].structure if limits else None), False


def _solid(structure: Structure) -> Solid | None:
    try:
        solid = structure.solid()
    except RtfracError:
        return None  # the advice did not need these contours, so the picture does without them
    return solid if solid and solid.rough_volume_mm3 > 1e-6 else None


def _points_in(solid: Solid) -> Array:
    """Spread points over a solid, each on a plane of its contours."""
    low, high = solid.box
    strips = scan(solid, float(high[1] - low[1]) / 64)
    if not strips.volumes_mm3.sum() > 0:
        return np.vstack([solid.start, solid.planes_mm[solid.slab_of_edge]])
    points = np.hstack(list(sample_points(strips, _SEARCH_POINTS)))
    points[2] = solid.planes_mm[np.minimum(np.searchsorted(solid.top_mm, points[2]), len(solid.planes_mm) - 1)]
    return points


def _box(grid: DoseGrid, frame: Array, point: Array, solids: list[Solid]) -> tuple[Array, Array]:
    lattice = grid.lattice(24)
    irradiated = frame @ lattice[:, grid.sample_gy(lattice) >= _FRAMED_SHARE * grid.max_gy]
    corners = np.column_stack([point, irradiated, *(corner for solid in solids for corner in solid.box)])
    return corners.min(axis=1) - _MARGIN_MM, corners.max(axis=1) + _MARGIN_MM


def _doses_gy(review: PlanReview, frame: Array, points: Array) -> list[Array]:
    """Compute the doses of a View at these points. NaN marks a point outside the grids."""
    assert review.case.grid is not None
    own_gy = dose_at_gy(review.case.grid, frame, points)
    courses, summed = review.history.courses, review.history.summed
    raw_gy = {course: dose_at_gy(course.grid, frame, points) for course in courses if course.grid}
    if summed is None or not raw_gy:
        return [own_gy]
    from rtfrac.advice.courses.course import beds_gy

    late, planned = review.settings.late_tissue, review.planned
    total_gy, squares_gy2 = planned.schedule.total_gy, planned.problem.squares_gy2(late, planned.schedule)

    def own_bed_gy(dose_gy: Array) -> Array:
        return np.asarray(dose_gy + (dose_gy / total_gy) ** 2 * squares_gy2 / late.alpha_beta_gy)

    others_gy = {course: np.nan_to_num(dose_gy) for course, dose_gy in raw_gy.items()}
    other_beds_gy = beds_gy(others_gy, late.alpha_beta_gy, 0.0, summed.repair)
    # Doses of the same sessions add before they are converted.
    session_gy = np.nan_to_num(own_gy) + sum(dose_gy for course, dose_gy in others_gy.items() if course.concurrent)
    sum_gy = own_bed_gy(session_gy) + sum(bed_gy for course, bed_gy in other_beds_gy.items() if not course.concurrent)
    no_other = np.all([np.isnan(dose_gy) for dose_gy in raw_gy.values()], axis=0)
    beds = [
        own_bed_gy(own_gy),
        np.where(no_other, np.nan, sum(other_beds_gy.values())),
        np.where(no_other & np.isnan(own_gy), np.nan, sum_gy),
    ]
    return [bed_gy * eqd2_gy(1.0, late.alpha_beta_gy) for bed_gy in beds]
