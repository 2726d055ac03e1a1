"""Choosing for an implant: the dose nearest to the current one that reaches the target's aim within every limit.

Where no dose does, the organs' limits win. A dose is never raised on a sum that seems to lack a course.
"""

import math
from enum import Enum, auto
from typing import NamedTuple

from rtfrac.advice.choosing.decision import Decision, Ground
from rtfrac.advice.limits.limit_set import AT_THE_LIMIT, AnyLimit
from rtfrac.advice.limits.target_limit import prescription_for_gy, same_bed_dose_gy, total_eqd2_gy
from rtfrac.advice.review import PlanReview
from rtfrac.advice.timed_schedule import TimedSchedule
from rtfrac.solver import Schedule
from rtfrac.solver.lq import LIMIT_TOLERANCE, ceil, floor

# rtfrac's own rule: the prescriptions of a whole course add up to at least this share of the target's aim.
_LEAST_PRESCRIBED_SHARE = 0.85


class Missing(Enum):
    """What keeps the worksheet from supporting a higher dose."""

    EXTERNAL_BEAM = auto()
    FRACTIONS = auto()  # earlier implants, or the fractions that are still to come
    ORGANS = auto()  # no organ has both a dose and a limit


class Window(NamedTuple):
    """The prescribed doses that reach the targets and that the organs allow, in one number of fractions."""

    fractions: int
    least_gy: float
    most_gy: float
    limiting: AnyLimit | None  # the organ that sets `most_gy`

    @property
    def is_open(self) -> bool:
        return self.least_gy <= self.most_gy * (1 + LIMIT_TOLERANCE)


def window_at(review: PlanReview, fractions: int) -> Window:
    """Find the window of doses for so many more fractions, within any bounds that the user set."""
    problem, settings = review.problem, review.settings
    needed_gy = [prescription_for_gy(row.dose, row.floor_eqd2_gy, problem, fractions) for row in review.floors]
    least_gy = max([problem.d_min_gy if settings.was_chosen("d_min_gy") else 0.0, *needed_gy])
    limiting, most_gy = review.limits.tightest(problem, fractions)
    if settings.was_chosen("d_max_gy") and problem.d_max_gy < most_gy:
        limiting, most_gy = None, problem.d_max_gy
    return Window(fractions, least_gy, most_gy, limiting)


def nearest_in(window: Window, review: PlanReview) -> Schedule:
    """Return the schedule of a window that is nearest to the current plan, or its highest dose if it is closed."""
    step_gy, dose_gy = review.settings.dose_step_gy, same_bed_dose_gy(review.resumed, window.fractions)
    is_current = window.fractions == review.resumed.schedule.fractions
    if not is_current or dose_gy < window.least_gy * (1 - LIMIT_TOLERANCE):
        wanted_gy = max(dose_gy, window.least_gy)
        dose_gy = step_gy * ceil(wanted_gy / step_gy) if math.isfinite(wanted_gy) else dose_gy
    if dose_gy > window.most_gy * (1 + LIMIT_TOLERANCE):
        dose_gy = step_gy * floor(window.most_gy / step_gy)
    elif is_current and dose_gy == review.resumed.schedule.highest_dose_gy:
        return review.resumed.schedule
    return Schedule.of([(window.fractions, round(dose_gy, 10))]) if dose_gy > 0 else Schedule()


def best_window(review: PlanReview) -> Window:
    """Take the nearest number of fractions allowed that reaches the targets, or else the one that gives them most."""
    problem, current_fractions = review.problem, review.resumed.schedule.fractions
    windows = [window_at(review, count) for count in range(problem.min_fractions, (problem.max_fractions or 0) + 1)]
    if reaching := [window for window in windows if window.is_open and window.least_gy <= problem.d_max_gy]:
        return min(reaching, key=lambda window: (abs(window.fractions - current_fractions), -window.fractions))
    return max(windows, key=lambda window: TimedSchedule(problem, nearest_in(window, review)).tumor_bed_gy)


def most_further_fractions(review: PlanReview) -> int:
    """Return how many more fractions are tried to reach an aim. For PDR it is one, since each is a whole implant."""
    return 1 if review.case.implant and review.case.implant.pulses > 1 else 4


def fewest_that_reach(review: PlanReview, beyond: int, most_gy: float = math.inf) -> Schedule | None:
    """Find the fewest fractions, more than `beyond` and of at most `most_gy`, that reach the targets in every limit."""
    step_gy = review.settings.dose_step_gy
    for count in range(beyond + 1, beyond + most_further_fractions(review) + 1):
        window = window_at(review, count)
        if window.is_open and window.least_gy > 0:
            dose_gy = step_gy * ceil(max(window.least_gy, review.problem.d_min_gy) / step_gy)
            if dose_gy <= min(window.most_gy, most_gy):
                return Schedule.of([(count, round(dose_gy, 10))])
    return None


def what_is_missing(review: PlanReview) -> Missing | None:
    """Tell whether a course seems to be missing from the sum, or no organ would stop a higher dose."""
    site, window, most_gy = review.approach.site.name, best_window(review), review.problem.d_max_gy
    if site and all(course.implant for course in review.history.phases):
        return Missing.EXTERNAL_BEAM
    if window.least_gy > most_gy and review.floors:
        aim_gy = review.floors[0].floor_eqd2_gy
        prescribed_gy = total_eqd2_gy(review.targets[-1].dose, review.resumed)  # the row of the prescriptions alone
        if window.most_gy > most_gy or prescribed_gy < _LEAST_PRESCRIBED_SHARE * aim_gy:
            return Missing.FRACTIONS
    is_short = window.least_gy > same_bed_dose_gy(review.resumed, window.fractions) * (1 + LIMIT_TOLERANCE)
    return Missing.ORGANS if is_short and not review.limits.limits_an_organ else None


def choose(review: PlanReview) -> Decision:
    """Keep the implant's dose if it meets every limit and the target's aim, or else propose the nearest that does."""
    problem, current, window = review.problem, review.resumed, best_window(review)
    proposal = TimedSchedule(problem, nearest_in(window, review))
    dose_gy = proposal.schedule.highest_dose_gy if proposal.schedule.fractions else 0.0
    is_lower = dose_gy < same_bed_dose_gy(current, window.fractions)
    if dose_gy < problem.d_min_gy:
        return Decision(Ground.NOTHING_MENDS_IT, current)
    if not is_lower and what_is_missing(review):
        return Decision(Ground.INCOMPLETE, current)

    is_stopped = dose_gy + review.settings.dose_step_gy > window.most_gy
    of_the_limit = [index for index in range(len(problem.limits)) if review.limits.owner(index) == window.limiting]
    binding = tuple(of_the_limit) if is_stopped else ()
    has_as_many_fractions = window.fractions == current.schedule.fractions
    if has_as_many_fractions and not is_lower:
        if not window.is_open and current.schedule.highest_dose_gy >= AT_THE_LIMIT * dose_gy:
            return Decision(Ground.NO_ROOM_LEFT, current, binding=binding)
        if proposal.schedule == current.schedule:
            return Decision(Ground.ON_AIM, current)
    return Decision(Ground.CURRENT_FAILS if has_as_many_fractions else Ground.ASKED_FOR, proposal, binding=binding)


def scale_factor(review: PlanReview, decision: Decision) -> float:
    """Return the proposal's dose per fraction over the current plan's."""
    return decision.proposal.schedule.highest_dose_gy / review.planned.schedule.highest_dose_gy
