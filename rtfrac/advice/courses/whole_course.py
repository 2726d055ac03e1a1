"""Add the other phases and earlier courses to the current plan's dose, in its organs and in its target."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from rtfrac.advice.courses.by_parameters import D90, main_target, parameter_gy
from rtfrac.advice.courses.course import FixedCourse, Method, MethodsUsed, Repair, beds_gy
from rtfrac.advice.courses.organ_sum import CoursePart, OrganSum, Quantile, Samples
from rtfrac.advice.courses.overlay import DoseTable, Fallback, Overlay, hottest_share, with_organs_beyond
from rtfrac.advice.prescription import Prescription, nearest_in_dose, prescribed_structure, structures_named_by
from rtfrac.dosimetry.grid import Array
from rtfrac.dosimetry.metric import MAX, MEAN, Metric
from rtfrac.protocols.names import Anatomy, Role, plain
from rtfrac.protocols.names.pieces import Joined, pieces_of
from rtfrac.readers.case import Case, Measurement, Structure, Target
from rtfrac.settings.options import Options
from rtfrac.solver import Schedule
from rtfrac.solver.problem import DEFAULT_D_MAX_GY

_COVERED = 0.95  # a target is covered when this share of it gets this share of the prescription
_SAME_TARGET = 0.5  # of its prescription; a plan that gives this target less had another one
_LIKE_FRACTIONS = 0.12  # relative
_EVEN = 1e-5  # relative: other BED that varies less is a constant
_SAME_SHAPE = 1e-3  # of the prescription: doses that differ less, but for their scale, differ only by rounding
_SAMPLING_ERROR = 0.01  # relative: the most by which two samplings of one dose are made to agree


class Coverage(NamedTuple):
    """Whether a course comes before this plan, and the share of its prescription that covers this plan's target."""

    before: bool
    target_share: float
    target_share_assumed: bool

    @classmethod
    def of(cls, course: FixedCourse, prescription: Prescription, target: Overlay | None) -> Self:
        """Measure the course's dose in the target, or assume it. With no dates, the larger course comes first."""
        before = course.before
        if before is None:
            before = course.schedule.total_gy > prescription.schedule.total_gy
        before = before and not course.concurrent
        covering_gy = target.covering_gy(course, _COVERED) if target else None
        if covering_gy is not None:
            share = covering_gy / course.schedule.total_gy
            return cls(before, 1.0 if share >= _COVERED else share, target_share_assumed=False)
        # A boost lies inside the phase before it, but covers only a part of that phase's target.
        same_target = course.target is not None and plain(course.target.name) == plain(prescription.target.name)
        named = same_target and not prescription.target.source.inferred
        covers = not (course.is_earlier or course.implant) and (before or course.concurrent or named or course.is_typed)
        return cls(before, float(covers), target_share_assumed=True)


def _is_continued(course: FixedCourse, current: Schedule) -> bool:
    """Tell whether the current plan carries on a course, and is not a phase of its own such as a boost.

    A plan that was stopped part of the way is carried on by anything but a stereotactic boost. A typed schedule is
    carried on by fractions of its own size.
    """
    if course.is_earlier or course.concurrent or course.implant:
        return False
    own_gy, current_gy = course.schedule.highest_dose_gy, current.highest_dose_gy
    if course.is_typed:
        return abs(own_gy / current_gy - 1) <= _LIKE_FRACTIONS
    was_stopped = course.planned is not None and course.schedule.total_gy < course.planned.total_gy * (1 - 1e-6)
    return course.is_assumed or (was_stopped and not own_gy <= DEFAULT_D_MAX_GY < current_gy)


def _target_structure(anatomy: Anatomy, target: Target) -> Structure | None:
    """Find the prescribed structure. Failing that, a point that the prescription names or any other target will do."""
    named = next((one for one in structures_named_by(anatomy, target) if one.measurement.histogram), None)
    return prescribed_structure(anatomy, target) or named or nearest_in_dose(anatomy.having(Role.TARGET), target)


class WholeCourse:
    """The other courses' doses in the current plan's structures.

    `anatomy` holds those structures, measured with the dose of any concurrent plan. In every method, `recovered` is the
    share of the earlier courses' BED that is taken off, from 0 to 1.
    """

    follows_the_calendar = True

    def __init__(
        self, case: Case, anatomy: Anatomy, prescription: Prescription, courses: Sequence[FixedCourse], options: Options
    ) -> None:
        self._courses, self.repair = courses, Repair.of(options)
        self.methods_used = MethodsUsed()
        self._grid, self._own_anatomy, self._planned = case.grid, anatomy, prescription.schedule
        self._overlays: dict[Structure, Overlay] = {}
        self._own_structure: dict[Structure, Structure] = {}
        self._target = _target_structure(anatomy, prescription.target) if self._courses else None
        target = self._overlay(self._target) if self._target else None
        self.coverage = {course: Coverage.of(course, prescription, target) for course in self._courses}
        # If this plan is a re-plan, these are the plans that it continues.
        self.continued = [
            course
            for course, coverage in self.coverage.items()
            if _is_continued(course, self._planned) and coverage.target_share >= _SAME_TARGET
        ]
        structures = with_organs_beyond(anatomy, case.grid, courses)
        if structures != list(anatomy.structures):
            self._own_anatomy = Anatomy(tuple(structures), options.aliases)
        self.anatomy = self._own_anatomy
        if any(course.concurrent for course in self._courses):
            self._own_structure = {replace(s, measure=partial(self._with_concurrent, s)): s for s in structures}
            self.anatomy = Anatomy(tuple(self._own_structure), options.aliases)

    @staticmethod
    def placed(course: FixedCourse, anatomy: Anatomy) -> FixedCourse:
        """Make a course ready to be added to the current plan's `anatomy`."""
        return course.checked_against(anatomy)

    @property
    def target_delta(self) -> float:
        """Return the target's dose over this plan's prescription: 1, or more with a concurrent plan."""
        concurrent = [course for course in self._courses if course.concurrent]
        added_gy = sum(self.coverage[course].target_share * course.schedule.total_gy for course in concurrent)
        return 1 + added_gy / self._planned.total_gy

    def organ_sum(self, structure: Structure, metric: Metric, alpha_beta_gy: float, recovered: float = 0.0) -> OrganSum:
        """Sum one metric of a measured structure over all the courses."""
        tables = self._overlay(structure).tables(metric)
        sums = [self._sum_of(table, structure, metric, alpha_beta_gy, recovered) for table in tables]
        return max(sums, key=lambda one: one.bed_gy(self._planned.total_gy, self._planned.sum_of_squares_gy2))

    def _sum_of(
        self, table: DoseTable, structure: Structure, metric: Metric, alpha_beta_gy: float, recovered: float
    ) -> OrganSum:
        histogram, total_gy = structure.measurement.histogram, self._planned.total_gy
        assert histogram is not None, "callers check that it is measured"
        if table.hottest_share is not None:
            table = self._at_one_point(table, histogram.dose_at_gy(table.hottest_share))
        samples, parts = self._converted(table, structure.name, alpha_beta_gy, recovered)
        is_mean = metric == MEAN
        delta = (histogram.mean_gy if is_mean else histogram.dose_at_gy(hottest_share(histogram, metric))) / total_gy
        quantile = None
        if table.hottest_share is not None and np.ptp(samples.other_bed_gy) > _EVEN * samples.other_bed_gy.max():
            # Rescale the samples to the histogram, so that a negligible other course leaves the limit unchanged.
            sampled = table.value_of(samples.delta)
            if 0 < abs(delta - sampled) < _SAMPLING_ERROR * sampled:
                samples = samples._replace(delta=samples.delta * (delta / sampled))
            quantile = Quantile.of(samples, table.hottest_share)
        return OrganSum(
            parts=parts,
            alpha_beta_gy=alpha_beta_gy,
            delta=delta,
            delta_squared=histogram.mean_square_gy2 / total_gy**2 if is_mean else delta**2,
            other_bed_gy=table.value_of(samples.other_bed_gy),
            planned=self._planned,
            quantile=quantile,
        )

    def _at_one_point(self, table: DoseTable, own_gy: float) -> DoseTable:
        """Reduce a re-plan's table to the point that gets `own_gy`, if the dose has kept its shape.

        That point then decides under every schedule, so the limit stays a linear constraint.
        """
        others_gy = {}
        for course, doses_gy in table.others_gy.items():
            ratio = doses_gy.sum() / (table.own_gy.sum() or 1.0)
            is_alike = np.abs(doses_gy - ratio * table.own_gy).max() <= _SAME_SHAPE * course.schedule.total_gy
            if course in self.continued and is_alike:
                others_gy[course] = np.array([ratio * own_gy])
            elif course.is_typed:
                others_gy[course] = doses_gy[:1]
            else:
                return table
        return table._replace(own_gy=np.array([own_gy]), others_gy=others_gy, shares=np.ones(1))

    def tissue_sum(self, name: str, delta: float, alpha_beta_gy: float, recovered: float = 0.0) -> OrganSum:
        """Sum the dose of tissue that has no contour and gets the share `delta` of this plan's dose.

        From each other course, it is taken to get that course's near-maximum in this plan's target. A plan that
        this one continues gave it the same share `delta`, and concurrent plans add to the result's δ.
        """
        if self._target:
            inside = self._overlay(self._target).table(MAX)
            doses_gy = {course: inside.value_of(values) for course, values in inside.others_gy.items()}
            methods = inside.methods
        else:
            fallbacks = {course: Fallback.anywhere(course) for course in self._courses}
            doses_gy = {course: fallback.dose_gy for course, fallback in fallbacks.items()}
            methods = {course: fallback.method for course, fallback in fallbacks.items()}
        for course in self._courses:
            if course in self.continued and not course.is_typed:
                doses_gy[course], methods = delta * course.schedule.total_gy, methods | {course: Method.VOXEL_SUM}
        table = DoseTable(
            own_gy=np.array([delta * self._planned.total_gy]),
            others_gy={course: np.array([dose_gy]) for course, dose_gy in doses_gy.items()},
            methods=methods,
            shares=np.ones(1),
            hottest_share=None,
        )
        samples, parts = self._converted(table, name, alpha_beta_gy, recovered)
        return OrganSum(
            parts=parts,
            alpha_beta_gy=alpha_beta_gy,
            delta=float(samples.delta[0]),
            delta_squared=float(samples.delta[0]) ** 2,
            other_bed_gy=float(samples.other_bed_gy[0]),
            planned=self._planned,
        )

    def samples(self, structure: Structure, metric: Metric, alpha_beta_gy: float, recovered: float = 0.0) -> Samples:
        """Sample the whole organ for an NTCP. `metric` is MEAN for a parallel organ and MAX for a serial one."""
        table = self._overlay(structure).table(metric, inside_only=True)
        return self._converted(table, structure.name, alpha_beta_gy, recovered)[0]

    def _converted(
        self, table: DoseTable, name: str, alpha_beta_gy: float, recovered: float
    ) -> tuple[Samples, tuple[CoursePart, ...]]:
        """Convert a table of physical doses to BED, point by point and course by course."""
        apart_gy = {course: dose_gy for course, dose_gy in table.others_gy.items() if not course.concurrent}
        beds = beds_gy(apart_gy, alpha_beta_gy, recovered, self.repair)
        parts = []
        for course, dose_gy in table.others_gy.items():
            if course.concurrent:
                # δ spreads its dose over all of this plan's fractions. If it has fewer, they are larger.
                excess_gy2 = course.squares_gy2(dose_gy) - dose_gy**2 / self._planned.fractions
                beds[course] = np.where(excess_gy2 > 1e-9, excess_gy2, 0.0) / alpha_beta_gy
            parts.append(
                CoursePart(course, table.methods[course], table.value_of(dose_gy), table.value_of(beds[course]))
            )
        self.methods_used.add(name, table.methods)
        other_bed_gy = sum(beds.values(), np.zeros_like(table.own_gy))
        return Samples(_session_doses_gy(table) / self._planned.total_gy, other_bed_gy, table.shares), tuple(parts)

    def _with_concurrent(self, structure: Structure) -> Measurement:
        """Measure a structure with the doses of this plan and the concurrent plans added."""
        alone = structure.measurement
        if alone.histogram is None:
            return alone
        hot, even = (self._overlay(structure).table(metric, inside_only=True) for metric in (MAX, MEAN))
        hot_gy, even_gy = _session_doses_gy(hot), _session_doses_gy(even)
        order = np.argsort(-hot_gy)
        histogram = replace(
            alone.histogram,
            doses_gy=np.interp(
                alone.histogram.shares, hot.shares[order].cumsum() - hot.shares[order] / 2, hot_gy[order]
            ),
            mean_gy=even.value_of(even_gy),
            mean_square_gy2=even.value_of(even_gy**2),
        )
        return alone._replace(histogram=histogram)

    def _overlay(self, structure: Structure) -> Overlay:
        own = self._own_structure.get(structure, structure)
        if own not in self._overlays:
            alone = own
            if isinstance(own, Joined):
                alone = Joined.of([self._own_structure.get(piece, piece) for piece in pieces_of(own)], own.identity)
            self._overlays[own] = Overlay(alone, self._own_anatomy.identity(alone), self._grid, self._courses)
        return self._overlays[own]


class ByParameters(WholeCourse):
    """The other courses' doses in an implant's structures. The tumor's dose is the main target's D90."""

    follows_the_calendar = False  # the days between implants are not lost

    def __init__(
        self, case: Case, anatomy: Anatomy, prescription: Prescription, courses: Sequence[FixedCourse], options: Options
    ) -> None:
        super().__init__(case, anatomy, prescription, courses, options)
        target = main_target(anatomy, options)
        histogram = target.measurement.histogram if target else None
        self._delta = (histogram.dose_at_gy(0.9) if histogram else 0.0) / prescription.schedule.total_gy or 1.0
        for course in courses:
            dose_gy = parameter_gy(course, target, anatomy.identity(target), D90)[1] if target else None
            share = 1.0 if dose_gy is None else dose_gy / course.schedule.total_gy
            self.coverage[course] = Coverage(course.before is not False, share, target_share_assumed=not course.implant)

    @staticmethod
    def placed(course: FixedCourse, anatomy: Anatomy) -> FixedCourse:
        """Make a course ready to be added. None needs a place, and external beam counts as its prescription."""
        return replace(course, concurrent=False) if course.implant else course.as_uniform()

    @property
    def target_delta(self) -> float:
        return self._delta


def _session_doses_gy(table: DoseTable) -> Array:
    """Add the concurrent plans' doses to this plan's."""
    return sum((dose_gy for course, dose_gy in table.others_gy.items() if course.concurrent), table.own_gy)
