"""The bounds of the search: how large the fractions may be, and how many."""

from dataclasses import replace

import numpy as np

from rtfrac.advice.approach import VALIDATED_UP_TO_GY
from rtfrac.advice.limits.organ_limit import MOST_STEREOTACTIC_FRACTIONS
from rtfrac.advice.timed_schedule import TimedSchedule
from rtfrac.errors import UsageError
from rtfrac.grammar import counted
from rtfrac.settings.in_force import Settings
from rtfrac.solver import Goal, Problem, Schedule
from rtfrac.solver.frontier import best_at
from rtfrac.solver.problem import DEFAULT_D_MAX_GY, DEFAULT_D_MIN_GY
from rtfrac.solver.schedule import MAX_FRACTIONS

# A site's greatest dose is given up only for a dose that is at least this many times as high.
_WORTH_LEAVING_THE_RANGE = 1.01


def bounded(
    problem: Problem, settings: Settings, resumed: TimedSchedule, current: Schedule, continued: Schedule
) -> Problem:
    """Return the problem with the bounds that hold at its own pace.

    `resumed` is what is left of the `current` plan. A re-plan is bounded as one course with the `continued` fractions.
    """
    settings = replace(settings, delivered=continued + settings.delivered)
    planned_fractions = (continued + current).fractions
    problem = replace(problem, d_min_gy=settings.d_min_gy_at(problem.calendar.per_day))
    if "d_max_gy" not in settings.origins:
        problem = replace(problem, d_max_gy=DEFAULT_D_MAX_GY)  # which refuses a --d-min above it
    if problem.tumor.delta != 1:
        problem = _for_the_whole_session(problem, settings)
    if settings.fractions:
        return _widened_for_the_fractions_asked(problem, settings, resumed)
    if settings.no_longer_than_today:
        _require_some_left(resumed.schedule.fractions, settings, planned_fractions)
        days = problem.days(np.arange(1, MAX_FRACTIONS + 1))
        return replace(problem, max_fractions=max(int(np.searchsorted(days, resumed.days, side="right")), 1))
    if settings.regrowth_gy_per_day > 0:
        return problem
    # Without regrowth the model would go on adding fractions. The cap is what fits the current course at two a day.
    cap = planned_fractions * (1 if settings.goal is Goal.PALLIATIVE else 2) - settings.delivered.fractions
    _require_some_left(cap, settings, planned_fractions)
    return replace(problem, max_fractions=cap)


def for_large_fractions(problem: Problem, settings: Settings, current: Schedule) -> Problem:
    """Bound a stereotactic problem: equal doses of any size up to the current total, unless the user set bounds."""
    d_min_gy = problem.d_min_gy if settings.was_chosen("d_min_gy") else DEFAULT_D_MIN_GY
    d_max_gy = problem.d_max_gy if settings.was_chosen("d_max_gy") else max(current.total_gy, d_min_gy)
    return replace(
        problem,
        equal=True,
        d_min_gy=min(d_min_gy, d_max_gy),
        d_max_gy=d_max_gy,
        max_fractions=problem.max_fractions or MOST_STEREOTACTIC_FRACTIONS,
    )


def _for_the_whole_session(problem: Problem, settings: Settings) -> Problem:
    """Lower a site's range of doses by what a concurrent plan adds, since the range is for the whole session."""
    d_min_gy, d_max_gy = problem.d_min_gy, problem.d_max_gy
    if settings.origins.get("d_min_gy") == "site":
        d_min_gy = round(d_min_gy / problem.tumor.delta, 2)
    if settings.origins.get("d_max_gy") == "site":
        d_max_gy = max(round(d_max_gy / problem.tumor.delta, 2), d_min_gy)
    return replace(problem, d_min_gy=d_min_gy, d_max_gy=d_max_gy)


def _widened_for_the_fractions_asked(problem: Problem, settings: Settings, resumed: TimedSchedule) -> Problem:
    """Widen a site's range of doses if, in the numbers of fractions asked for, it cannot give the current dose."""
    current, tumor = resumed.schedule, problem.tumor
    current_gy = sum(count * tumor.fraction_bed_gy(dose_gy) for count, dose_gy in current.levels)
    strongest_gy = (problem.max_fractions or MAX_FRACTIONS) * tumor.fraction_bed_gy(problem.d_max_gy)
    if settings.origins.get("d_max_gy") == "site" and strongest_gy < current_gy:
        widened = replace(problem, d_max_gy=VALIDATED_UP_TO_GY)
        best = best_at(widened, problem.max_fractions or MAX_FRACTIONS)
        if best is None or best.highest_dose_gy > problem.d_max_gy * _WORTH_LEAVING_THE_RANGE:
            problem = widened
    if settings.origins.get("d_min_gy") == "site" and problem.min_fractions * problem.d_min_gy > current.total_gy:
        problem = replace(problem, d_min_gy=min(problem.d_min_gy, DEFAULT_D_MIN_GY))
    return problem


def _require_some_left(left: int, settings: Settings, planned_fractions: int) -> None:
    if left < 1:
        raise UsageError(
            f"With {counted(settings.delivered.fractions, 'fraction')} delivered, none is left of a plan of "
            f"{planned_fractions}. Check that, or say how many more are wanted with --fractions."
        )
