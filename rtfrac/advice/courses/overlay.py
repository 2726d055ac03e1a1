"""Find the other courses' physical doses in one of the current plan's structures.

Each is read point by point where its grid covers the structure. Elsewhere an upper bound takes its place.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np

from rtfrac.advice.both_sides import joined_sides, opposite_sides
from rtfrac.advice.courses.by_parameters import parameter_gy
from rtfrac.advice.courses.course import FixedCourse, Method
from rtfrac.advice.prescription import volume_dose
from rtfrac.dosimetry.grid import Array, DoseGrid
from rtfrac.dosimetry.histogram import Histogram
from rtfrac.dosimetry.metric import MAX, MEAN, Metric
from rtfrac.dosimetry.sampling import JointSamples, hottest_value
from rtfrac.errors import Notice
from rtfrac.protocols.names import Anatomy, Identity, Role, plain
from rtfrac.protocols.names.pieces import pieces_of
from rtfrac.protocols.organs import LATE_ALPHA_BETA_GY
from rtfrac.readers.case import DeltaSource, Measurement, Structure

_SAME_EXTENT = 1.5  # two drawings of an organ whose volumes differ by more are not of the same tissue
_SLIVER = 0.02  # of a structure: up to this much beyond a grid, that part takes the highest dose on the grid's faces
_ENOUGH_SAMPLES = 400  # in a metric's volume, for the hot end to need no finer ones
_BLENDS = (0.0, 0.25, 0.4, 0.5, 0.6, 0.75, 1.0)  # this plan's weight against the others' in each ranking
_HISTOGRAM_EDGES = np.union1d(np.linspace(0, 1, 2001), np.geomspace(1e-8, 0.01, 300))


class Fallback(NamedTuple):
    """An upper bound on a course's dose to a structure. `same` is that organ's histogram in that course."""

    method: Method
    dose_gy: float
    same: Histogram | None = None

    @classmethod
    def anywhere(cls, course: FixedCourse) -> Self:
        """Bound the dose by the course's highest dose, or by its prescription."""
        from_dose = course.has_dose and course.highest_gy == course.dose_max_gy
        return cls(Method.HIGHEST_DOSE if from_dose else Method.PRESCRIPTION, course.highest_gy)

    @classmethod
    def of(cls, course: FixedCourse, structure: Structure, identity: Identity) -> Self:
        """Bound the dose by the same organ's near-maximum in that course, if it was drawn there."""
        drawn = _drawn_in(course, structure, identity) if course.has_dose and identity.role is Role.ORGAN else {}
        sides = {course.anatomy.identity(found).side for found in drawn}
        same = [drawn[found] for found in drawn if course.anatomy.identity(found).side == identity.side]
        if identity.side is None and not same:
            joined = [joined_sides(course.anatomy, *pair) for pair in opposite_sides(course.anatomy, list(drawn))]
            same = list(filter(None, map(volume_dose, joined)))
        # One side's dose says nothing of the other's; a whole organ's bounds that of either side.
        is_covered = None in sides or (identity.side is None and {"left", "right"} <= sides)
        whole = [drawn[found] for found in drawn if identity.side is None or not course.anatomy.identity(found).side]
        bounding = same or (whole if is_covered else [])
        if not bounding:
            return cls.anywhere(course)
        dose_gy = max(histogram.dose_gy(MAX) or histogram.dose_at_gy(0) for histogram in bounding)
        alike = [histogram for histogram in same if _same_extent(histogram, structure.measurement.histogram)]
        return cls(Method.NEAR_MAXIMUM, dose_gy, max(alike, key=lambda histogram: histogram.mean_gy, default=None))


def _drawn_in(course: FixedCourse, structure: Structure, identity: Identity) -> dict[Structure, Histogram]:
    """Find this organ, on either side, among the course's structures. Points, parts and other margins do not count."""

    def is_kin(other: Structure) -> bool:
        found = course.anatomy.identity(other)
        if plain(other.name) == plain(structure.name):
            return found.role is Role.ORGAN
        same_organ = identity.organ is not None and found.organ is identity.organ
        return same_organ and found.variant == identity.variant and not found.partial

    wholes = [] if identity.partial else course.anatomy.having(Role.ORGAN)
    kin = filter(is_kin, [*course.anatomy.structures, *wholes])
    return {other: histogram for other in kin if (histogram := volume_dose(other))}


def _same_extent(one: Histogram, other: Histogram | None) -> bool:
    if other is None or not one.volume_cc or not other.volume_cc:
        return False
    return 1 / _SAME_EXTENT <= one.volume_cc / other.volume_cc <= _SAME_EXTENT


def with_organs_beyond(anatomy: Anatomy, grid: DoseGrid | None, courses: Sequence[FixedCourse]) -> list[Structure]:
    """List a plan's structures. An organ wholly beyond its grid, which another course reached, gets no dose from it."""

    def as_unreached(structure: Structure) -> Structure | None:
        notices = structure.measurement.notices
        solid = structure.solid() if any(notice.code == "outside-grid" for notice in notices) else None
        grids = [course.grid for course in courses if course.grid and course.grid is not grid]
        samples = JointSamples.of(solid, grids) if solid else None
        if samples is None:
            return None
        identity = anatomy.identity(structure)
        known = any(
            course.is_typed or (course.grid is None and _drawn_in(course, structure, identity)) for course in courses
        )
        if not (known or np.nan_to_num(samples.doses_gy).any()):
            return None
        nothing = Histogram.of_samples([(np.zeros(1), 1.0)], float(samples.volumes_mm3.sum()) / 1000, 0.0)
        message = (
            f"'{structure.name}' lies wholly outside this plan's dose grid, so only the other courses count there."
        )
        return replace(structure, measure=partial(Measurement, nothing, notices=(Notice("outside-grid", message),)))

    organs = set(anatomy.having(Role.ORGAN))
    return [(as_unreached(one) if one in organs else None) or one for one in anatomy.structures]


class DoseTable(NamedTuple):
    """Every course's dose at the same samples. `shares` are of the volume to which the metric refers."""

    own_gy: Array
    others_gy: dict[FixedCourse, Array]
    methods: dict[FixedCourse, Method]
    shares: Array
    hottest_share: float | None  # the metric's; None for the mean

    def value_of(self, values: Array) -> float:
        """Return the metric (the mean, or the value at a volume) of any quantity given at these samples."""
        if self.hottest_share is None:
            return float((values * self.shares).sum() / self.shares.sum())
        return hottest_value(values, self.shares, self.hottest_share)


class Overlay:
    """The doses of several courses in one measured structure. Each is sampled once, for every metric and α/β."""

    def __init__(
        self, structure: Structure, identity: Identity, grid: DoseGrid | None, courses: Sequence[FixedCourse]
    ) -> None:
        assert structure.measurement.histogram is not None, "callers check that it is measured"
        self._histogram: Histogram = structure.measurement.histogram
        self._structure, self._identity, self._courses = structure, identity, courses
        self._grids = list(dict.fromkeys(filter(None, [grid, *(course.grid for course in courses)]))) if grid else []

    def table(self, metric: Metric, *, inside_only: bool = False) -> DoseTable:
        """Return every course's dose at samples fit for this metric.

        Beyond its grid this plan adds nothing, but the other courses still count, unless `inside_only` is set.
        """
        share = None if metric == MEAN else hottest_share(self._histogram, metric)
        samples = self._coarse
        if samples is None or (share is not None and all(missed > _SLIVER for missed in self._missed.values())):
            samples, raw_gy = None, {}
            shares = np.diff(_HISTOGRAM_EDGES)
            own_gy = np.interp(_HISTOGRAM_EDGES[1:] - shares / 2, self._histogram.shares, self._histogram.doses_gy)
            inside = np.ones(len(shares), dtype=bool)
        else:
            if share is not None and share * len(samples.volumes_mm3) < _ENOUGH_SAMPLES:
                samples = self._fine
            inside = _inside(samples)
            kept = inside if inside_only or share == 1 else np.ones_like(inside)
            shares = samples.volumes_mm3[kept] / samples.volumes_mm3[inside if _is_in_cc(metric) else kept].sum()
            own_gy, inside = np.nan_to_num(samples.doses_gy[0, kept]).astype(float), inside[kept]
            raw_gy = {course: self._row(samples, course)[kept].astype(float) for course in self._missed}
        table = DoseTable(own_gy=own_gy, others_gy={}, methods={}, shares=shares, hottest_share=share)
        for course in self._courses:
            if course.implant:
                method, dose_gy = parameter_gy(course, self._structure, self._identity, metric)
                doses_gy = np.full(len(inside), dose_gy)
            else:
                method, doses_gy = self._doses_gy(course, raw_gy.get(course), inside, table)
            table.methods[course], table.others_gy[course] = method, doses_gy
        return table

    def tables(self, metric: Metric, *, beyond: bool = True) -> list[DoseTable]:
        """List the tables from which a metric may be read. The one that gives the highest sum is to be used.

        A mean or a percentage of an organ that is partly beyond this plan's grid describes the part inside, unless the
        other courses make that of the whole organ higher. Without `beyond`, it is always the part inside.
        """
        if _is_in_cc(metric):
            return [self.table(metric)]
        inside = self.table(metric, inside_only=True)
        return [inside, self.table(metric)] if beyond and self._histogram.outside_share else [inside]

    def covering_gy(self, course: FixedCourse, share: float) -> float | None:
        """Return the course's dose that covers a share of the structure, or None if it cannot be read there."""
        if self._coarse is None or course not in self._missed:
            return None
        return float(np.quantile(np.nan_to_num(self._row(self._coarse, course)), 1 - share))

    def _doses_gy(
        self, course: FixedCourse, raw_gy: Array | None, inside: Array, table: DoseTable
    ) -> tuple[Method, Array]:
        """Choose the most exact method that is safe for this course, and return it with its doses."""
        if raw_gy is not None and (course.grid is self._grids[0] or not np.isnan(raw_gy[inside]).any()):
            return Method.VOXEL_SUM, np.nan_to_num(raw_gy)
        if raw_gy is not None and course.grid and self._missed[course] <= _SLIVER:
            return Method.VOXEL_SUM, np.where(np.isnan(raw_gy), course.grid.edge_max_gy * inside, raw_gy)
        fallback = Fallback.of(course, self._structure, self._identity)
        ceiling_gy = max(fallback.dose_gy, self._known_near_maximum_gy(course))
        everywhere_gy = np.full(len(inside), ceiling_gy)
        if table.hottest_share is not None:
            return fallback.method, everywhere_gy
        # Means add wherever the doses lie, so the organ's own histogram serves, unless more is known.
        if fallback.same and (raw_gy is None or fallback.same.mean_gy >= table.value_of(np.nan_to_num(raw_gy))):
            return Method.ORGAN_MEAN, _hottest_on_hottest_gy(fallback.same, table)
        return fallback.method, everywhere_gy if raw_gy is None else np.nan_to_num(raw_gy, nan=ceiling_gy)

    def _known_near_maximum_gy(self, course: FixedCourse) -> float:
        """Return the course's near-maximum in the part of the structure that its grid covers."""
        if self._coarse is None or self._missed.get(course, 1.0) == 1:
            return 0.0
        volume_mm3 = hottest_share(self._histogram, MAX) * float(self._coarse.volumes_mm3.sum())
        return hottest_value(np.nan_to_num(self._row(self._fine, course)), self._fine.volumes_mm3, volume_mm3)

    def _row(self, samples: JointSamples, course: FixedCourse) -> Array:
        assert course.grid is not None
        return np.asarray(samples.doses_gy[self._grids.index(course.grid)])

    @cached_property
    def _parts(self) -> list[JointSamples]:
        """Sample each drawn part of the structure. Return nothing unless all of it can be sampled."""
        on_grid = self._grids and self._structure.measurement.source is DeltaSource.GRID
        if not (on_grid and any(course.grid for course in self._courses)):
            return []
        solids = [piece.solid() for piece in pieces_of(self._structure)]
        parts = [JointSamples.of(solid, self._grids) if solid else None for solid in solids]
        return list(filter(None, parts)) if all(parts) else []

    @cached_property
    def _coarse(self) -> JointSamples | None:
        return JointSamples.joined(self._parts) if self._parts else None

    @cached_property
    def _fine(self) -> JointSamples:
        return JointSamples.joined([part.refined(self._rankings) for part in self._parts])

    @cached_property
    def _missed(self) -> dict[FixedCourse, float]:
        """Map each course that has a grid to the share of the structure that lies beyond it."""
        assert self._coarse is not None
        inside = _inside(self._coarse)
        placed = [course for course in self._courses if course.grid]
        volumes_mm3 = self._coarse.volumes_mm3[inside]
        beyond = {course: np.isnan(self._row(self._coarse, course)[inside]) for course in placed}
        return {course: float(volumes_mm3[beyond[course]].sum() / volumes_mm3.sum()) for course in placed}

    def _rankings(self, doses_gy: Array) -> Iterator[Array]:
        """Rank the samples in several ways, since the sum's hot spot moves as this plan's schedule changes."""
        doses_gy = np.nan_to_num(doses_gy)
        own_gy, other_gy = doses_gy[0], np.zeros_like(doses_gy[0])
        for course in self._missed:
            dose_gy = doses_gy[self._grids.index(course.grid or self._grids[0])]
            if len(self._missed) > 1:
                yield dose_gy
            if course.concurrent:
                own_gy = own_gy + dose_gy
            else:
                other_gy += dose_gy + course.squares_gy2(dose_gy) / LATE_ALPHA_BETA_GY
        own, other = (values / (float(np.ptp(values)) or 1.0) for values in (own_gy, other_gy))
        for blend in _BLENDS:
            yield blend * own * (1 + own) / 2 + (1 - blend) * other


def _inside(samples: JointSamples) -> Array:
    """Mark the samples that the structure's histogram describes: those in this plan's grid, or all if none is."""
    inside: Array = ~np.isnan(samples.doses_gy[0])
    return inside if inside.any() else ~inside


def _is_in_cc(metric: Metric) -> bool:
    return metric != MEAN and metric.percent is None


def hottest_share(histogram: Histogram, metric: Metric) -> float:
    """Return the share of the volume at which a metric is read: 1 if the structure is too small, 0 if unknown."""
    share = histogram.hottest_share(metric)
    return share if share is not None else 1.0 if histogram.volume_cc else 0.0


def _hottest_on_hottest_gy(histogram: Histogram, table: DoseTable) -> Array:
    """Assign a histogram's highest doses to this plan's hottest samples, which is the worst case."""
    order = np.argsort(-table.own_gy)
    shares = table.shares[order]
    doses_gy = np.empty(len(order))
    doses_gy[order] = np.interp(np.cumsum(shares) - shares / 2, histogram.shares, histogram.doses_gy)
    return doses_gy
