"""How many days a number of fractions takes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rtfrac.errors import UsageError


@dataclass(frozen=True, kw_only=True)
class Calendar:
    """Treatment starts on a Monday. An interruption lengthens the course by `gap_days`.

    `delivered_per_day` is the pace of the fractions already given, where it differs from `per_day`.
    """

    per_day: int = 1
    days_per_week: int = 5
    gap_days: int = 0
    delivered_per_day: int | None = None

    def __post_init__(self) -> None:
        if self.per_day < 1 or (self.delivered_per_day is not None and self.delivered_per_day < 1):
            raise UsageError("There must be at least one fraction a day.")
        if not 1 <= self.days_per_week <= 7:
            raise UsageError(f"A week has 1 to 7 treatment days, not {self.days_per_week}.")
        if self.gap_days < 0:
            raise UsageError(f"A gap lasts 0 days or more, not {self.gap_days}.")

    def days(self, fractions: NDArray[np.int64] | int, delivered: int = 0) -> NDArray[np.int64]:
        """Days from the first fraction to the last, when `fractions` more follow the `delivered` ones."""
        earlier_pace = self.delivered_per_day or self.per_day
        # A change of pace starts on a new day.
        slots = delivered if earlier_pace == self.per_day else -(-delivered // earlier_pace) * self.per_day
        last_day = np.maximum(slots + fractions - 1, 0) // self.per_day
        weeks, weekday = np.divmod(last_day, self.days_per_week)
        return np.asarray(7 * weeks + weekday + np.where(np.asarray(fractions) > 0, self.gap_days, 0))
