"""The FractionPattern of fraction groups: on which days they treat, alone or by turns, and at what pace."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from pydicom import Dataset

from rtfrac.errors import InputError
from rtfrac.readers.case import Pace
from rtfrac.readers.values import integer, text

FORTNIGHT_DAYS = 14


class Slot(NamedTuple):
    """An appointment in a fortnight: its day from the first Monday, and its place within that day."""

    day: int
    place: int


class Pattern(NamedTuple):
    """A steady pace, and its days. They are counted from the day after the longest break, where a course starts."""

    pace: Pace
    fortnight: tuple[int, ...]


def has_pattern(group: Dataset) -> bool:
    """Tell whether the fraction group has a FractionPattern with any fraction in it."""
    return bool(text(group, "FractionPattern").strip("0"))


def slots_of(group: Dataset) -> frozenset[Slot]:
    """Read a FractionPattern, which has digits for each day from Monday, and a 1 for a fraction.

    Return no slots if it is absent or malformed, or does not repeat within a fortnight.
    """
    pattern = text(group, "FractionPattern")
    try:
        digits = integer(group, "NumberOfFractionPatternDigitsPerDay")
        weeks = integer(group, "RepeatFractionCycleLength")
    except InputError:
        return frozenset()
    # If one number is missing, the pattern's length gives it. With neither, only 7 digits are unambiguous.
    if digits and not weeks:
        weeks = len(pattern) // (7 * digits)
    elif weeks and not digits:
        digits = len(pattern) // (7 * weeks)
    digits, weeks = digits or 1, weeks or 1
    if set(pattern) - {"0", "1"} or digits < 1 or len(pattern) != 7 * digits * weeks:
        return frozenset()
    fortnight = (2 * pattern)[: FORTNIGHT_DAYS * digits]
    if weeks * fortnight != 2 * pattern:
        return frozenset()
    return frozenset(Slot(*divmod(index, digits)) for index, digit in enumerate(fortnight) if digit == "1")


def fractions_a_week(groups: Sequence[Dataset]) -> float | None:
    """Count the fractions in a week of the groups' one pattern, even an unsteady one. Return None if they have none."""
    distinct = {slots_of(group) for group in groups}
    slots = distinct.pop() if len(distinct) == 1 else None
    return len(slots) / 2 if slots else None


def take_turns(groups: Sequence[Dataset]) -> bool:
    """Tell whether several groups are interleaved: no two share an appointment, and all last about as long."""
    slots = [slots_of(group) for group in groups]
    if len(groups) < 2 or not all(slots) or any(one & other for one, other in itertools.combinations(slots, 2)):
        return False
    counts = [integer(group, "NumberOfFractionsPlanned") or 0 for group in groups]
    weeks = [math.ceil(2 * count / len(own)) for count, own in zip(counts, slots, strict=True)]
    return max(weeks) - min(weeks) <= 1


def pattern_of(groups: Sequence[Dataset]) -> Pattern | None:
    """Find the pattern of groups that take turns, or that follow each other on the same days.

    Return None if they have none, do neither, or do not give the same number of fractions on each treatment day.
    """
    distinct = {slots_of(group) for group in groups if has_pattern(group)}
    if len(distinct) != 1 and not take_turns(groups):
        return None
    slot_days = [slot.day for slots in distinct for slot in slots]
    days = sorted(set(slot_days))
    daily = {slot_days.count(day) for day in days}
    if len(daily) != 1:
        return None
    breaks = [(day - before) % FORTNIGHT_DAYS for before, day in itertools.pairwise([days[-1], *days])]
    start = days[breaks.index(max(breaks))]
    days_per_week = len(days) / 2 if len(days) % 2 else len(days) // 2
    return Pattern(Pace(daily.pop(), days_per_week), tuple(sorted((day - start) % FORTNIGHT_DAYS for day in days)))
