"""One other course, the ways of finding its dose to a structure, and the BED that such doses come to."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from enum import StrEnum
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np

from rtfrac.advice.courses.anatomy_match import Landing, are_far_apart, landings_of, peaks_outside_the_body
from rtfrac.advice.prescription import Prescription, resolve_prescription
from rtfrac.dosimetry.grid import Array, DoseGrid
from rtfrac.errors import InputError
from rtfrac.protocols.names import Anatomy
from rtfrac.protocols.organs import ACUTE_INTERVAL_GY, ACUTE_REPAIR_HOURS, LATE_REPAIR_HOURS
from rtfrac.protocols.protocol import Protocol
from rtfrac.readers.case import Case, Implant, Measurement, Pace, Structure, Target
from rtfrac.readers.courses.other_course import CourseRole, OtherCourse
from rtfrac.readers.courses.registration import Placement, Unregistered
from rtfrac.settings.options import Options
from rtfrac.solver import Schedule
from rtfrac.solver.lq import repair_factor
from rtfrac.solver.protraction import protraction_factor
from rtfrac.solver.schedule import DEFAULT_INTERVAL_HOURS

Aliases = Mapping[str, Sequence[str]]

_LEAST_MAXIMUM = 0.5  # of the prescription; a dose that peaks lower is not the whole course's
_HOT_SPOT = 1.1  # of the prescription: the least maximum that is assumed for a phase with no dose of its own


class Method(StrEnum):
    """The ways of finding a course's dose to a structure, from the most exact to the least."""

    VOXEL_SUM = "voxel sum"
    PARAMETER = "same parameter"  # an implant's own D2cc or D90, wherever in the structure it lies
    ORGAN_MEAN = "organ's mean"
    NEAR_MAXIMUM = "organ's near-maximum"
    HIGHEST_DOSE = "highest dose"
    PRESCRIPTION = "prescription"


def least_exact(methods: Sequence[Method]) -> Method:
    """Return the least exact of some methods, which is how exact their sum is."""
    return max(methods, key=list(Method).index, default=Method.VOXEL_SUM)


class Repair(NamedTuple):
    """The time between the fractions of one day, and the half-times of repair in late and acute tissue."""

    interval_hours: float = DEFAULT_INTERVAL_HOURS
    late_hours: float = LATE_REPAIR_HOURS
    acute_hours: float = ACUTE_REPAIR_HOURS

    @classmethod
    def of(cls, options: Options) -> Self:
        """Take each time from the options, or else from the protocol, or else the usual one."""
        protocol = (options.protocol or Protocol()).schedule
        per_day = options.planned_per_day or options.per_day or protocol.per_day or 1
        intervals = (options.interval_hours, protocol.interval_hours, min(DEFAULT_INTERVAL_HOURS, 24 / per_day))
        repair = cls(next(hours for hours in intervals if hours is not None))
        half_time = protocol.repair_hours if options.repair_hours is None else options.repair_hours
        return repair if half_time is None else repair._replace(late_hours=half_time, acute_hours=half_time)

    def factor(self, per_day: int, alpha_beta_gy: Array | float) -> Array | float:
        """Return the factor on the quadratic term for incomplete repair between the fractions of one day."""
        if per_day == 1:
            return 1.0
        acute, late = (repair_factor(per_day, self.interval_hours, h) for h in (self.acute_hours, self.late_hours))
        return np.where(np.asarray(alpha_beta_gy) >= ACUTE_INTERVAL_GY[0], acute, late)


@dataclass(frozen=True, kw_only=True, eq=False)
class FixedCourse:
    """Another phase or an earlier course, whose fractions are not open to change.

    It needs only a label, a role and a schedule. With no dose, every structure is taken to get the whole schedule.
    """

    label: str
    role: CourseRole
    phases: tuple[Schedule, ...]  # the fractions that count; several schedules where one dose covers them all
    pace: Pace = field(default_factory=Pace)
    before: bool | None = None  # whether it comes before the current plan; None if that is unknown
    concurrent: bool = False  # whether it is given in the current plan's sessions
    of_this_plan: bool = False  # whether it is a fraction group of the current plan
    is_assumed: bool = False  # whether it is a replaced plan that is taken to have the current plan's distribution

    # The rest comes from its files. The doses in `case` are those of the fractions that count.
    planned: Schedule | None = None  # its whole plan, where @N or the records say which fractions count
    case: Case | None = None
    anatomy: Anatomy = field(default_factory=lambda: Anatomy((), {}))
    as_read: Case | None = None  # with the dose of all its planned fractions
    prescription: Prescription | None = None  # None if it is unknown; the schedule then totals the highest dose
    placement: Placement = field(default_factory=lambda: Placement(np.eye(4)))
    landings: tuple[Landing, ...] = ()  # how far its organs land from this plan's
    dose_is_misplaced: bool = False  # whether its dose lies beside its own anatomy, so that only its peak is used
    plan_uid: str = ""
    plan_date: date | None = None
    concurrent_uids: frozenset[str] = frozenset()  # of the plans that share its sessions

    @classmethod
    def of(cls, read: OtherCourse, aliases: Aliases) -> Self:
        """Work out the schedule of a course read from files. Raise InputError if it has no prescription or dose."""
        cases = read.unsplit or (read.case,)
        prescriptions = [_prescription_of(case, aliases) for case in cases]
        if all(prescriptions):
            totals_gy = [prescription.target.total_gy for prescription in prescriptions if prescription]
        elif read.case.dose_max_gy:
            totals_gy = [read.case.dose_max_gy / len(cases)] * len(cases)
        else:
            raise InputError(
                f"The course '{read.case.label}' has no dose beside it, and no plausible prescription. "
                "Export its RT Dose with it, or give its dose in a protocol, as `prior`."
            )
        phases = [
            Schedule.of(zip(case.course.fractions, case.course.doses_gy(total_gy), strict=True))
            for case, total_gy in zip(cases, totals_gy, strict=True)
        ]
        planned, case = sum(phases, Schedule()), read.case
        if read.given is not None:
            given = fractions_given(planned, read.given)
            if len(phases) == 1:
                phases, case = [given], _scaled(case, given.total_gy / planned.total_gy)
            elif given.fractions != planned.fractions or not math.isclose(
                given.total_gy, planned.total_gy, rel_tol=0.01
            ):
                raise InputError(
                    f"One dose covers all the phases of '{case.label}', so that of {given} cannot be told from it. "
                    "Export the dose of each fraction group."
                )
        label = read.case.label
        if read.case.other_phases and not read.unsplit:
            label += f", fraction group {' + '.join(map(str, read.case.course.group_numbers))}"
        return cls(
            label=label,
            role=read.role,
            phases=tuple(phases),
            pace=max(case.course.pace or Pace() for case in cases),
            before=read.before,
            concurrent=read.concurrent,
            of_this_plan=read.of_this_plan,
            is_assumed=read.is_assumed,
            planned=None if read.given is None or read.is_assumed else planned,
            case=case,
            anatomy=Anatomy(case.structures, aliases),
            as_read=read.case,
            prescription=prescriptions[0] if all(prescriptions) else None,
            placement=read.placement,
            plan_uid=read.plan_uid,
            plan_date=read.plan_date,
            concurrent_uids=read.concurrent_uids,
        )

    @classmethod
    def typed(cls, role: CourseRole, schedule: Schedule) -> Self:
        """Make a course of a schedule that has no files. It gives a uniform dose to every structure."""
        return cls(label=str(schedule), role=role, phases=(schedule,), before=role is CourseRole.PRIOR or None)

    def checked_against(self, anatomy: Anatomy) -> Self:
        """Check where its dose lies, against its own anatomy and against the current plan's `anatomy`.

        A dose that fails is no longer read point by point, and an upper bound takes its place.
        """
        if self.of_this_plan or self.as_read is None or self.implant:
            return self
        found = self.prescription.target_dose if self.prescription and len(self.phases) == 1 else None
        if found and not found.holds and self.own_grid and peaks_outside_the_body(self.own_grid, self.anatomy):
            return replace(self, dose_is_misplaced=True, anatomy=Anatomy((), {}))
        if self.placement.matrix is None:
            return self
        landings = landings_of(anatomy, self.anatomy, self.placement.matrix)
        placement = self.placement
        if are_far_apart(landings):
            placement = placement._replace(matrix=None, unregistered=Unregistered.FAR)
        return replace(self, landings=landings, placement=placement)

    @property
    def target(self) -> Target | None:
        return self.prescription.target if self.prescription else None

    def as_uniform(self) -> Self:
        """Return an external-beam course as a uniform dose, which is how it is added to an implant."""
        return replace(self, case=None, anatomy=Anatomy((), {}), phases=(self.schedule,), concurrent=False)

    @property
    def implant(self) -> Implant | None:
        return self.case.implant if self.case else None

    @property
    def protraction_factor(self) -> float:
        """Return the factor on the quadratic term for repair during each fraction. It is below 1 only for PDR."""
        if self.implant is None or not self.schedule.fractions:
            return 1.0
        # A fraction that was stopped early had fewer pulses, not smaller ones.
        pulse_gy = (self.planned or self.schedule).highest_dose_gy / self.implant.pulses
        squares_gy2 = sum(
            count * dose_gy**2 * protraction_factor(*self.implant._replace(pulses=max(round(dose_gy / pulse_gy), 1)))
            for count, dose_gy in self.schedule.levels
        )
        return squares_gy2 / self.schedule.sum_of_squares_gy2

    @property
    def is_typed(self) -> bool:
        return self.case is None

    @property
    def is_earlier(self) -> bool:
        """Tell whether it is an earlier course, from which organs may recover and which the tumor's BED leaves out."""
        return self.role is CourseRole.PRIOR

    @property
    def dose_max_gy(self) -> float | None:
        return self.case.dose_max_gy if self.case else None

    @property
    def own_grid(self) -> DoseGrid | None:
        """Return its dose grid in its own frame of reference, if that can be the whole course's dose."""
        return self.case.grid if self.case and self.has_dose else None

    @cached_property
    def schedule(self) -> Schedule:
        return sum(self.phases, Schedule())

    @property
    def takes_turns(self) -> bool:
        """Tell whether it is a fraction group of the current plan whose pattern is interleaved with another's."""
        return self.of_this_plan and self.case is not None and bool(self.case.course.interleaved)

    @property
    def treatment_days(self) -> int:
        return math.ceil(self.schedule.fractions / self.pace.per_day)

    @property
    def has_dose(self) -> bool:
        """Tell whether it has a dose that is high enough to be the whole course's."""
        stated = self.target is not None and not self.target.source.inferred
        return (self.dose_max_gy or 0.0) > _LEAST_MAXIMUM * self.schedule.total_gy * stated

    @cached_property
    def grid(self) -> DoseGrid | None:
        """Return its dose grid in the current plan's frame of reference, or None if it cannot be placed there."""
        grid, placement = self.own_grid, self.placement
        if grid is None or placement.matrix is None or self.dose_is_misplaced:
            return None
        return grid if placement.registration_uid is None else grid.moved(placement.matrix)

    @property
    def highest_gy(self) -> float:
        """Return its highest dose. Stored DVHs may omit the target, so with no grid it is the prescription or more."""
        return self.own_grid.max_gy if self.own_grid else max(self.dose_max_gy or 0.0, self.schedule.total_gy)

    @property
    def method(self) -> Method:
        """Return the most exact method that its files allow. A given structure may need a less exact one."""
        if self.grid:
            return Method.VOXEL_SUM
        if not self.has_dose:
            return Method.PARAMETER if self.implant and self.anatomy.structures else Method.PRESCRIPTION
        return Method.NEAR_MAXIMUM if self.anatomy.structures else Method.HIGHEST_DOSE

    def squares_gy2(self, dose_gy: Array) -> Array:
        """Return Σd² over its fractions, at points whose total dose is `dose_gy`."""
        if len(self.phases) == 1:
            share = self.protraction_factor * self.schedule.sum_of_squares_gy2 / self.schedule.total_gy**2
            return np.asarray(dose_gy**2 * share)
        # One dose covers several phases. To be safe, each point's dose is assigned to the largest fractions first.
        fraction_gy = dose_gy * max(phase.highest_dose_gy / phase.total_gy for phase in self.phases)
        if self.target is None:
            return np.asarray(dose_gy * fraction_gy)
        hot_spot = max(self.highest_gy / self.schedule.total_gy, _HOT_SPOT)
        squares_gy2, left_gy = np.zeros_like(dose_gy), dose_gy
        for phase in sorted(self.phases, key=lambda phase: -phase.highest_dose_gy):
            part_gy = np.minimum(left_gy, hot_spot * phase.total_gy)
            squares_gy2 += part_gy * np.minimum(fraction_gy, hot_spot * phase.highest_dose_gy)
            left_gy = left_gy - part_gy
        return squares_gy2


class MethodsUsed:
    """A tally of how each course's dose to each structure was found, so that a warning can name the estimates."""

    def __init__(self) -> None:
        self._uses: dict[tuple[FixedCourse, Method, str], None] = {}  # a set that keeps its order

    def add(self, structure_name: str, methods: Mapping[FixedCourse, Method]) -> None:
        self._uses |= {(course, method, structure_name): None for course, method in methods.items()}

    def structure_names(self, course: FixedCourse, method: Method) -> list[str]:
        return [name for used, how, name in self._uses if used is course and how is method]

    def names_at_the_prescription(self, course: FixedCourse) -> list[str]:
        """Name the structures that are taken to get all of a course's prescription, for want of anything better."""
        return self.structure_names(course, Method.PRESCRIPTION)


def beds_gy(
    doses_gy: Mapping[FixedCourse, Array], alpha_beta_gy: Array | float, recovered: Array | float, repair: Repair
) -> dict[FixedCourse, Array]:
    """Convert each course's dose at the same points to BED. Earlier courses lose the share `recovered`."""
    squares_gy2 = {course: course.squares_gy2(dose_gy) for course, dose_gy in doses_gy.items()}
    for one, other in itertools.permutations(doses_gy, 2):
        if other.plan_uid in one.concurrent_uids:
            # Doses of one session add before they are squared. Each of the two takes half of the cross term.
            sessions = max(one.schedule.fractions, other.schedule.fractions)
            squares_gy2[one] = squares_gy2[one] + doses_gy[one] * doses_gy[other] / sessions
    beds = {}
    for course, dose_gy in doses_gy.items():
        bed_gy = dose_gy + squares_gy2[course] * repair.factor(course.pace.per_day, alpha_beta_gy) / alpha_beta_gy
        beds[course] = bed_gy * (1 - recovered) if course.is_earlier else bed_gy
    return beds


def fractions_given(planned: Schedule, shares: Sequence[float]) -> Schedule:
    """Return the schedule that gives these shares of the planned fractions. Any beyond those repeat the last."""
    doses_gy = [dose_gy for count, dose_gy in planned.levels for _ in range(count)]
    return Schedule.of(
        (1, share * doses_gy[min(place, len(doses_gy) - 1)]) for place, share in enumerate(shares) if share > 0
    )


def _scaled(case: Case, factor: float) -> Case:
    """Return a case with every dose multiplied by `factor`."""

    def measure(structure: Structure) -> Measurement:
        whole = structure.measurement
        return whole._replace(histogram=whole.histogram.scaled(factor)) if whole.histogram else whole

    return case._replace(
        grid=case.grid.scaled(factor) if case.grid else None,
        dose_max_gy=case.dose_max_gy * factor if case.dose_max_gy else case.dose_max_gy,
        structures=tuple(replace(structure, measure=partial(measure, structure)) for structure in case.structures),
    )


def _prescription_of(case: Case, aliases: Aliases) -> Prescription | None:
    try:
        return resolve_prescription(case, Anatomy(case.structures, aliases), None)
    except InputError:
        return None
