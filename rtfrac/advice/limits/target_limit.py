"""A target's aim and lower limit, as a total EQD2 over all the courses, and the doses that reach such a total."""

import math
from enum import StrEnum
from typing import NamedTuple

from rtfrac.advice.limits.organ_limit import OrganLimit
from rtfrac.advice.timed_schedule import TimedSchedule
from rtfrac.solver import Problem
from rtfrac.solver.lq import LIMIT_TOLERANCE, bed_of_eqd2_gy, dose_for_bed_gy, eqd2_gy


class TargetStatus(StrEnum):
    """How a target's dose stands against its aim and its lower limit."""

    NOT_CHECKED = "not checked"
    MET = "met"
    UNDER_THE_AIM = "under aim"
    UNDER_THE_LIMIT = "under limit"


class TargetLimit(NamedTuple):
    """One metric of a target or a point, at the tumor's α/β, with the total EQD2 that it should and must reach."""

    dose: OrganLimit
    aim_eqd2_gy: float | None = None
    limit_eqd2_gy: float | None = None
    source: str | None = None
    is_main: bool = False  # whether the dose must reach its aim, and not only its limit

    @property
    def goal_eqd2_gy(self) -> float | None:
        """Return the aim, or the limit if there is no aim."""
        return self.aim_eqd2_gy or self.limit_eqd2_gy

    @property
    def floor_eqd2_gy(self) -> float:
        """Return the total that the dose has to reach, or 0 if there is none."""
        return (self.goal_eqd2_gy if self.is_main else self.limit_eqd2_gy) or 0.0

    def falls_short(self, timed: TimedSchedule) -> bool:
        """Tell whether a schedule leaves it under the total that it has to reach."""
        status = self.judge(timed)
        return status is TargetStatus.UNDER_THE_LIMIT or (self.is_main and status is TargetStatus.UNDER_THE_AIM)

    def judge(self, timed: TimedSchedule) -> TargetStatus:
        """Say how a schedule stands against the aim and the limit. Nothing else compares a dose with them."""
        if self.goal_eqd2_gy is None:
            return TargetStatus.NOT_CHECKED
        total_gy = total_eqd2_gy(self.dose, timed) * (1 + LIMIT_TOLERANCE)
        if total_gy < (self.limit_eqd2_gy or 0.0):
            return TargetStatus.UNDER_THE_LIMIT
        return TargetStatus.UNDER_THE_AIM if total_gy < self.goal_eqd2_gy else TargetStatus.MET


def total_eqd2_gy(dose: OrganLimit, timed: TimedSchedule) -> float:
    """Return a row's EQD2 over all the courses, when the current plan is given on this schedule."""
    return eqd2_gy(dose.bed_gy(timed), dose.tissue.alpha_beta_gy)


def is_over_its_aim(organ: OrganLimit, timed: TimedSchedule) -> bool:
    """Tell whether a schedule takes an organ over its aim, which is stricter than its limit and is not enforced."""
    return organ.aim_eqd2_gy is not None and total_eqd2_gy(organ, timed) > organ.aim_eqd2_gy


def prescription_for_gy(dose: OrganLimit, total_eqd2_gy: float, problem: Problem, fractions: int) -> float:
    """Return the prescribed dose at which so many more fractions bring a row to a total EQD2."""
    tissue = dose.tissue_at(dose.tissue.alpha_beta_gy)
    room_gy = bed_of_eqd2_gy(total_eqd2_gy, tissue.alpha_beta_gy) - float(problem.base_bed_gy(tissue, fractions))
    if tissue.delta == 0:
        return math.inf if room_gy > 0 else 0.0
    return float(dose_for_bed_gy(room_gy / fractions, tissue.delta, problem.at_pace(tissue).quadratic_per_gy))


def same_bed_dose_gy(resumed: TimedSchedule, fractions: int) -> float:
    """Return the prescribed dose at which so many fractions give the tumor what the rest of the current plan does."""
    if fractions == resumed.schedule.fractions:
        return resumed.schedule.highest_dose_gy
    tumor = resumed.problem.at_pace(resumed.problem.tumor)
    bed_gy = resumed.schedule.fractions * tumor.fraction_bed_gy(resumed.schedule.highest_dose_gy)
    return tumor.fraction_dose_gy(bed_gy / fractions)
