"""A regimen's conditions, checked on one patient with the dose scaled to that regimen."""

from collections.abc import Iterable, Iterator, Sequence
from enum import Enum, auto
from typing import NamedTuple

from rtfrac.advice.both_sides import found_as_one
from rtfrac.advice.lesions import Lesion
from rtfrac.advice.prescription import volume_dose
from rtfrac.advice.review import PlanReview
from rtfrac.dosimetry.histogram import Histogram
from rtfrac.protocols.conditions import Conditions, RegimenLimit
from rtfrac.protocols.limits import Measure, Objective
from rtfrac.solver.lq import LIMIT_TOLERANCE


class Quantity(Enum):
    """The quantity that a condition bounds."""

    DISTANCE = auto()
    DIAMETER = auto()
    ISODOSE = auto()
    ORGAN_DOSE = auto()


class Lack(Enum):
    """What is missing, so that a condition cannot be checked."""

    TARGET = auto()
    ORGAN = auto()
    DOSE = auto()
    LARGER_GRID = auto()


class Check(NamedTuple):
    """One condition, on the lesion or the organ that stands worst against it."""

    quantity: Quantity
    term: str  # the organ of a distance, or the name of a dose figure such as V12Gy
    unit: str
    bound: float
    measured: float = 0.0
    is_least: bool = False  # whether `bound` is a minimum
    lesions: Sequence[Lesion] = ()  # more than one if their isodose volumes merge
    organ: str = ""
    lack: Lack | None = None
    regimen: str = ""  # the name of the one whose condition it is

    @property
    def share(self) -> float:
        """How much of the condition is used. Above 1, it is not met."""
        return self.bound / max(self.measured, 1e-9) if self.is_least else self.measured / max(self.bound, 1e-9)

    @property
    def is_met(self) -> bool | None:
        return None if self.lack else self.share <= 1 + LIMIT_TOLERANCE

    @property
    def structure(self) -> str:
        """The name of the lesion or, for a limit, of the organ."""
        return self.lesions[0].name if self.lesions else self.organ


def obstacle(checks: Iterable[Check]) -> Check | None:
    """Return the first condition that is not met or, if there is none, the first that could not be checked."""
    unchecked = None
    for check in checks:
        if check.is_met is False:
            return check
        if check.lack and unchecked is None:
            unchecked = check
    return unchecked


def shape_checks(review: PlanReview, conditions: Conditions, lesions: Sequence[Lesion]) -> Iterator[Check]:
    """Check the conditions on the place and the size of some lesions. These hold at any dose."""
    for organ, least_mm in conditions.min_distance_mm.items():
        check = Check(Quantity.DISTANCE, organ, "mm", least_mm, is_least=True, organ=organ)
        distances_mm = review.lesions.distances_mm(organ) if lesions else None
        if distances_mm is None:
            if organ not in conditions.if_drawn:
                yield check._replace(lack=Lack.ORGAN if lesions else Lack.TARGET)
            continue
        distance_of = dict(zip(review.lesions.found, distances_mm, strict=True))
        nearest = min(lesions, key=distance_of.__getitem__)
        check = check._replace(measured=distance_of[nearest], lesions=[nearest])
        yield check if organ in conditions.if_drawn else _unless_a_side_lacks(review, check, organ, lesions)

    if conditions.max_diameter_mm:
        check = Check(Quantity.DIAMETER, "diameter", "mm", conditions.max_diameter_mm, lack=Lack.TARGET)
        if largest := max(lesions, key=lambda lesion: lesion.shape.diameter_mm, default=None):
            check = check._replace(measured=largest.shape.diameter_mm, lesions=[largest], lack=None)
        yield check


def _unless_a_side_lacks(review: PlanReview, check: Check, organ: str, lesions: Sequence[Lesion]) -> Check:
    """Withdraw a check that was met on the wrong side. A lesion far from the left bronchus may touch the right one."""
    side = next(filter(None, (review.lesions.undrawn_side(organ, lesion) for lesion in lesions)), None)
    return check._replace(lack=Lack.ORGAN, organ=f"the {side} {organ}") if side and check.is_met else check


def undrawn_treated_side(review: PlanReview, fractions: int) -> Check | None:
    """Return what to draw, if the table limits one side of an organ in so many fractions and that side is not drawn."""
    for organ, most_fractions in review.findings.without_treated_side.items():
        if fractions <= most_fractions:
            return Check(Quantity.ORGAN_DOSE, organ, "", 0, organ=f"the treated side of {organ}", lack=Lack.ORGAN)
    return None


def dose_checks(review: PlanReview, conditions: Conditions, total_gy: float) -> Iterator[Check]:
    """Check the conditions on the dose, were the plan scaled to a prescription of `total_gy`."""
    for dose_gy, most_cc in conditions.max_isodose_cc.items():
        yield _isodose_check(review, Check(Quantity.ISODOSE, f"V{dose_gy:g}Gy", "cc", most_cc), dose_gy, total_gy)
    for limit in conditions.limits:
        yield _unless_a_side_lacks(review, _limit_check(review, limit, total_gy), limit.structure, review.lesions.found)


def _isodose_check(review: PlanReview, check: Check, dose_gy: float, total_gy: float) -> Check:
    lesions = review.lesions.found
    volumes = review.lesions.isodose_volumes(dose_gy, total_gy) if lesions else None
    if not volumes:
        return check._replace(lack=Lack.TARGET if review.case.grid else Lack.DOSE)
    largest = max(volumes, key=lambda volume: volume.volume_cc)
    together = sorted((lesions[place] for place in largest.lesions), key=lambda lesion: -lesion.shape.volume_cc)
    check = check._replace(measured=largest.volume_cc, lesions=together)
    # What lies beyond the grid can only add to a volume. So one that is already too large is known to be.
    is_uncertain = check.is_met and any(volume.is_cut_off for volume in volumes)
    return check._replace(lack=Lack.LARGER_GRID) if is_uncertain else check


def _limit_check(review: PlanReview, limit: RegimenLimit, total_gy: float) -> Check:
    objective, scale = limit.limit, total_gy / review.planned.schedule.total_gy
    is_spared = objective.measure is Measure.SPARED_VOLUME
    check = Check(Quantity.ORGAN_DOSE, objective.quantity, objective.unit, objective.figure, is_least=is_spared)
    checks = []
    for structure in found_as_one(review.anatomy, limit.structure):
        if histogram := volume_dose(structure):
            figure = _figure(objective, histogram.scaled(scale), total_gy)
            lack = Lack.DOSE if figure is None else None
            checks.append(check._replace(measured=figure or 0.0, organ=structure.name, lack=lack))
    if not checks:
        return check._replace(organ=limit.structure, lack=Lack.ORGAN if review.case.dose_max_gy else Lack.DOSE)
    checks.sort(key=lambda one: -one.share)
    return obstacle(checks) or checks[0]


def _figure(objective: Objective, histogram: Histogram, total_gy: float) -> float | None:
    """Read a limit's quantity in the limit's own unit. Returns None if it needs a volume that is not known."""
    assert objective.metric is not None
    needs_cc = objective.metric.volume_cc is not None or objective.metric.spared_cc is not None
    if needs_cc and not histogram.volume_cc and not objective.metric.near_maximum:
        return None
    if objective.measure is Measure.DOSE:
        dose_gy = histogram.dose_gy(objective.metric)
        if dose_gy is None:  # the organ is smaller than the metric's volume
            dose_gy = histogram.dose_at_gy(0 if objective.metric.spared_cc else 1)
        return dose_gy * {"Gy": 1, "cGy": 100, "%": 100 / total_gy}[objective.unit]
    share = histogram.share_at_least(objective.dose * total_gy / 100 if objective.is_relative else objective.dose)
    whole = 100.0 if objective.unit == "%" else histogram.volume_cc or 0.0
    above = share * (100.0 if objective.unit == "%" else histogram.measured_cc)
    return whole - above if objective.measure is Measure.SPARED_VOLUME else above
