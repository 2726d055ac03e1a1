"""A schedule at its pace."""

import math
from dataclasses import replace
from typing import NamedTuple

from rtfrac.readers.case import Pace
from rtfrac.solver import Problem, Schedule, Tissue

_ROUNDING = 0.003


class TimedSchedule(NamedTuple):
    """A schedule, with the problem that gives its calendar, its tumor and the fractions already delivered."""

    problem: Problem
    schedule: Schedule

    def bed_gy(self, tissue: Tissue) -> float:
        return self.problem.bed_gy(tissue, self.schedule)

    def is_the_same_as(self, schedule: Schedule, pace: Pace) -> bool:
        """Tell whether this is that schedule at that pace, but for rounding: 40 Gy in 15 is 15 × 2.67 Gy."""
        mine = self.schedule
        same_doses = math.isclose(mine.total_gy, schedule.total_gy, rel_tol=_ROUNDING) and math.isclose(
            mine.highest_dose_gy, schedule.highest_dose_gy, rel_tol=_ROUNDING
        )
        return mine.fractions == schedule.fractions and same_doses and (mine.fractions == 1 or self.pace == pace)

    def resumed_in(self, problem: Problem) -> "TimedSchedule":
        """Return what a problem's delivered fractions leave of this whole course, at its own pace and after any gap."""
        calendar = replace(self.problem.calendar, gap_days=problem.calendar.gap_days)
        return TimedSchedule(replace(problem, calendar=calendar), self.schedule.after(problem.delivered.fractions))

    @property
    def whole_course(self) -> Schedule:
        delivered = self.problem.delivered
        return delivered + self.schedule if delivered.groups else self.schedule

    @property
    def tumor_bed_gy(self) -> float:
        return self.bed_gy(self.problem.tumor)

    @property
    def regrowth_gy(self) -> float:
        return float(self.problem.tumor.regrowth.loss_gy(self.days))

    @property
    def cost(self) -> float:
        return self.problem.cost(self.schedule)

    @property
    def days(self) -> int:
        """The days from the first fraction of the whole course to its last, other phases included."""
        return int(self.problem.days(self.schedule.fractions))

    @property
    def treatment_days(self) -> int:
        """The days on which the patient attends for these fractions."""
        return math.ceil(self.schedule.fractions / self.pace.per_day)

    @property
    def pace(self) -> Pace:
        return Pace(self.problem.calendar.per_day, self.problem.calendar.days_per_week)
