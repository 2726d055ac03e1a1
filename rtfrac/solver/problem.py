"""What is to be optimised, and how any schedule fares against it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from rtfrac.errors import UsageError
from rtfrac.solver.lq import LIMIT_TOLERANCE, Floats, Limit, Recovery, Tissue, require_positive
from rtfrac.solver.schedule import MAX_FRACTIONS, Schedule
from rtfrac.solver.timing import Calendar

DEFAULT_D_MIN_GY = 1.0
DEFAULT_D_MAX_GY = 6.0
_BINDING_TOLERANCE = 1e-8


class Goal(StrEnum):
    CURATIVE = "curative"  # P1: the most tumor BED
    PALLIATIVE = "palliative"  # P2: the least BED to one organ, for a given tumor BED
    MIN_DOSE = "min-dose"  # P3: the least total dose, for a given tumor BED


@dataclass(frozen=True, kw_only=True)
class Problem:
    """Limits and `tumor_bed_gy` cover the whole course; the bounds cover what follows `delivered`.

    `spare` is the tissue that a palliative goal minimises: by default, the first limit.
    """

    tumor: Tissue
    limits: Sequence[Limit] = ()
    goal: Goal = Goal.CURATIVE
    tumor_bed_gy: float | None = None
    spare: Tissue | None = None
    d_min_gy: float = DEFAULT_D_MIN_GY
    d_max_gy: float = DEFAULT_D_MAX_GY
    min_fractions: int = 1
    max_fractions: int | None = None
    equal: bool = False
    calendar: Calendar = field(default_factory=Calendar)
    delivered: Schedule = field(default_factory=Schedule)

    def __post_init__(self) -> None:
        if self.goal not in list(Goal):
            raise UsageError(f"'{self.goal}' is not a goal. Choose {', '.join(Goal)}.")
        object.__setattr__(self, "goal", Goal(self.goal))
        object.__setattr__(self, "limits", tuple(self.limits))
        require_positive("The tumor's δ", self.tumor.delta)
        require_positive("--d-min", self.d_min_gy)
        require_positive("--d-max", self.d_max_gy)
        if self.d_min_gy > self.d_max_gy:
            raise UsageError(
                f"The least dose per fraction ({self.d_min_gy:g} Gy) is above the greatest "
                f"({self.d_max_gy:g} Gy). Lower --d-min or raise --d-max."
            )
        highest = MAX_FRACTIONS if self.max_fractions is None else self.max_fractions
        if not 1 <= self.min_fractions <= highest <= MAX_FRACTIONS:
            raise UsageError(f"--fractions must run upwards, between 1 and {MAX_FRACTIONS}.")
        if self.goal is Goal.CURATIVE:
            if self.tumor_bed_gy is not None:
                raise UsageError("--tumor-bed goes with --goal palliative or min-dose; curative maximises it.")
        elif self.tumor_bed_gy is None:
            raise UsageError(f"The goal {self.goal} needs the tumor BED to keep. Give --tumor-bed.")
        else:
            require_positive("The tumor BED to keep (--tumor-bed)", self.tumor_bed_gy)
        if self.goal is Goal.PALLIATIVE and self.spare is None and not self.limits:
            raise UsageError("The goal palliative needs an organ to spare. Give a limit.")

    @property
    def spared(self) -> Tissue:
        return self.spare or self.limits[0]

    @property
    def depends_on_time(self) -> bool:
        return any(t.regrowth.bed_gy_per_day > 0 for t in (self.tumor, self.spare, *self.limits) if t)

    def limit_name(self, index: int) -> str:
        return self.limits[index].name or f"limit {index + 1}"

    def days(self, fractions: NDArray[np.int64] | int) -> NDArray[np.int64]:
        return self.calendar.days(fractions, self.delivered.fractions)

    def own_days(self, fractions: NDArray[np.int64] | int) -> NDArray[np.int64]:
        """From the first of the fractions still to come to the last."""
        return np.asarray(np.maximum(self.days(fractions) - self.days(1), 0))

    def base_bed_gy(self, tissue: Tissue, fractions: NDArray[np.int64] | int) -> Floats:
        """The part of a BED that the doses still to come do not change: what was delivered, less regrowth."""
        delivered_gy = _gross_bed_gy(tissue, self.delivered)
        if tissue.regrowth.bed_gy_per_day == 0:
            return np.full(np.shape(fractions), tissue.prior_bed_gy + delivered_gy)
        net_gy = delivered_gy - tissue.regrowth.loss_gy(self.days(fractions))
        if isinstance(tissue.regrowth, Recovery):
            # The remaining fractions do at least the harm that they would do as a course of their own.
            net_gy = np.maximum(net_gy, -tissue.regrowth.loss_gy(self.own_days(fractions)))
        return tissue.prior_bed_gy + net_gy

    def bed_gy(self, tissue: Tissue, schedule: Schedule) -> float:
        """The whole course's BED, net of regrowth, when `schedule` follows what was delivered."""
        return _gross_bed_gy(tissue, schedule) + float(self.base_bed_gy(tissue, schedule.fractions))

    def peak_bed_gy(self, tissue: Tissue, schedule: Schedule) -> float:
        """The highest BED after any fraction. With recovery it may come before the last."""
        counts = range(1, schedule.fractions + 1)
        return max((self.bed_gy(tissue, schedule.first(count)) for count in counts), default=-math.inf)

    def cost_terms(self, fractions: NDArray[np.int64] | int) -> tuple[float, float, Floats]:
        """(a, b, c) of the figure that every goal minimises: a·Σd + b·Σd² + c."""
        if self.goal is Goal.MIN_DOSE:
            return 1.0, 0.0, np.full(np.shape(fractions), self.delivered.total_gy)
        tissue, sign = (self.tumor, -1) if self.goal is Goal.CURATIVE else (self.spared, 1)
        return sign * tissue.delta, sign * tissue.quadratic_per_gy, sign * self.base_bed_gy(tissue, fractions)

    def cost(self, schedule: Schedule) -> float:
        linear, quadratic, constant = self.cost_terms(schedule.fractions)
        return linear * schedule.total_gy + quadratic * schedule.sum_of_squares_gy2 + float(constant)

    def broken_limits(self, schedule: Schedule) -> list[int]:
        return self._limits_past(schedule, LIMIT_TOLERANCE)

    def binding_limits(self, schedule: Schedule) -> list[int]:
        """The limits that `schedule` reaches. One that gets no dose stops nothing, so it never binds."""
        return [i for i in self._limits_past(schedule, -_BINDING_TOLERANCE) if self.limits[i].delta > 0]

    def keeps_limits(self, schedule: Schedule) -> bool:
        """Whether it keeps every limit and the tumor's floor, whatever the bounds."""
        floor_gy = self.tumor_bed_gy
        if floor_gy is not None and self.bed_gy(self.tumor, schedule) < floor_gy * (1 - LIMIT_TOLERANCE):
            return False
        return not self.broken_limits(schedule)

    def within_bounds(self, schedule: Schedule) -> bool:
        low_gy, high_gy = self.d_min_gy * (1 - LIMIT_TOLERANCE), self.d_max_gy * (1 + LIMIT_TOLERANCE)
        return (
            self.min_fractions <= schedule.fractions <= (self.max_fractions or schedule.fractions)
            and all(low_gy <= group.dose_gy <= high_gy for group in schedule.groups)
            and not (self.equal and len(schedule.groups) > 1)
        )

    def _limits_past(self, schedule: Schedule, share: float) -> list[int]:
        return [
            index
            for index, limit in enumerate(self.limits)
            if self.bed_gy(limit, schedule) > limit.max_bed_gy * (1 + math.copysign(1, limit.max_bed_gy) * share)
        ]


def _gross_bed_gy(tissue: Tissue, schedule: Schedule) -> float:
    return tissue.delta * schedule.total_gy + tissue.quadratic_per_gy * schedule.sum_of_squares_gy2
