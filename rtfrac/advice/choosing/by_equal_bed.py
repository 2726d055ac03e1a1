"""Choosing for a stereotactic plan: the same tumor BED, in a number of fractions that is within all limits.

The model is not trusted to say that a higher BED would be better, so the tumor keeps the one that it has.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from rtfrac.advice.choosing.decision import ROUNDING_ERROR, Decision, Ground, is_acceptable, may_keep
from rtfrac.advice.limits.limit_set import AnyLimit, Judgement, LimitSet, Status
from rtfrac.advice.limits.organ_limit import Origin, Rule
from rtfrac.advice.regimens import (
    RegimenOption,
    anatomy_chooses,
    at_the_usual_pace,
    failed_condition,
    strongest_regimen_near,
)
from rtfrac.advice.review import PlanReview
from rtfrac.advice.timed_schedule import TimedSchedule
from rtfrac.errors import InfeasibleError
from rtfrac.solver import Goal, Problem, Schedule, solve_rounded
from rtfrac.solver.frontier import best_at
from rtfrac.solver.lq import lql_bed_gy
from rtfrac.solver.rounding import Rounder

_USUAL_FRACTIONS = (1, 3, 5, 8)
# rtfrac's own rule: a course is not shortened to where its tumor BED by LQ-L falls further than this below LQ's.
MOST_LQL_LOSS = 0.25
_NEAR_THE_GUIDE = 1.1  # times its tumor BED, which leaves room for a coarse dose step


def choose(review: PlanReview) -> Decision:
    """Keep the plan if it is within all limits, or else give its tumor BED in another number of fractions."""
    problem, current, asked = review.problem, review.resumed, review.settings.fractions is not None
    fails = _fails_a_condition(review, current)
    keepable = may_keep(review) and not fails
    if keepable and problem.goal is not Goal.SHORTEST:
        return Decision(Ground.WITHIN_THE_TABLE, current)

    counts = list(range(problem.min_fractions, (problem.max_fractions or 0) + 1)) if asked else _usual_fractions(review)
    if keepable:
        counts = [count for count in counts if count < current.schedule.fractions]
    candidates = [timed for timed in _with_the_same_bed(review, counts) if asked or _is_trusted(review, timed)]
    candidates = [timed for timed in candidates if review.may_shorten_to(timed)]
    if keepable and not asked:
        # If a limit is broken in five fractions, a table that allows the same BED in one is not to be relied on.
        failed = set(counts) - {timed.schedule.fractions for timed in candidates}
        candidates = [timed for timed in candidates if timed.schedule.fractions > max(failed, default=0)]
    is_allowed = is_acceptable(review, current) and not fails
    ground = Ground.BETTER if keepable else Ground.ASKED_FOR if is_allowed else Ground.CURRENT_FAILS
    if candidates:
        return Decision(ground, _preferred(review, candidates))
    if keepable:
        return Decision(Ground.WITHIN_THE_TABLE, current)

    broken = review.limits.broken_by(current)
    if not asked and (broken or fails) and all(limit in review.table_limits for limit in broken):
        return Decision(Ground.NOTHING_MENDS_IT, current)
    return _with_less_tumor_bed(review, counts, ground)


def _fractions_given(review: PlanReview) -> int:
    return review.problem.delivered.fractions + review.history.continued.fractions


def _usual_fractions(review: PlanReview) -> list[int]:
    """List the usual numbers of fractions and the current one. In a course under way, they are those to come."""
    to_come = {count - _fractions_given(review) for count in _USUAL_FRACTIONS}
    return sorted(count for count in {*to_come, review.resumed.schedule.fractions} if count > 0)


def _with_the_same_bed(review: PlanReview, counts: list[int]) -> Iterator[TimedSchedule]:
    """Yield the rounded schedules with these numbers of fractions that keep the tumor's BED and every limit."""
    problem = review.problem
    for count in counts:
        guide = lowering_regimen(review, count)
        floor_gy = _lowered_bed_gy(review, guide) if guide else problem.tumor_bed_gy or review.resumed.tumor_bed_gy
        rounder = Rounder(replace(problem, goal=Goal.MIN_DOSE, tumor_bed_gy=floor_gy), review.settings.dose_step_gy)
        timed = TimedSchedule(problem, rounder.at(count) or Schedule())
        overshoots = guide is not None and timed.tumor_bed_gy > floor_gy * _NEAR_THE_GUIDE  # as --d-min may make it
        if timed.schedule.fractions and not (overshoots or _fails_a_condition(review, timed)):
            yield at_the_usual_pace(review, timed) if guide else timed


def _fails_a_condition(review: PlanReview, timed: TimedSchedule) -> bool:
    return anatomy_chooses(review) and failed_condition(review, timed) is not None


def lowering_regimen(review: PlanReview, fractions: int) -> RegimenOption | None:
    """Return the regimen whose lower tumor BED sets the dose of so many more fractions, if there is one."""
    guide = strongest_regimen_near(review, _fractions_given(review) + fractions)
    is_lower = guide is not None and _bed_alone_gy(guide) < review.resumed.tumor_bed_gy
    return guide if is_lower and review.settings.options.tumor_bed_gy is None else None


def _lowered_bed_gy(review: PlanReview, guide: RegimenOption) -> float:
    """Return the course's tumor BED, if what is left of it is lowered in the ratio of a regimen's BED to the plan's.

    The fractions that were given are not made up for, since that would leave only token doses late in a course.
    """
    whole_gy = review.resumed.tumor_bed_gy
    given_gy = review.resumed._replace(schedule=Schedule()).tumor_bed_gy
    return given_gy + (whole_gy - given_gy) * _bed_alone_gy(guide) / whole_gy


def _bed_alone_gy(option: RegimenOption) -> float:
    """Return a regimen's tumor BED, without that of the fractions that a re-plan carries on."""
    return option.timed.tumor_bed_gy - option.timed.problem.tumor.other_phases_bed_gy


def _is_trusted(review: PlanReview, timed: TimedSchedule) -> bool:
    """Tell whether a schedule may be proposed unasked. A shorter one must not lean too hard on the model."""
    current, most_gy = review.resumed.schedule, review.settings.d_max_gy
    if timed.problem.goal is not Goal.SHORTEST or timed.schedule.fractions >= current.fractions:
        return True
    leaves_the_range = current.highest_dose_gy <= most_gy * (1 + ROUNDING_ERROR) < timed.schedule.highest_dose_gy
    return not leaves_the_range and lql_tumor_bed_gy(timed) >= (1 - MOST_LQL_LOSS) * timed.tumor_bed_gy


def _preferred(review: PlanReview, candidates: list[TimedSchedule]) -> TimedSchedule:
    goal, current_fractions = review.problem.goal, review.resumed.schedule.fractions
    if goal is Goal.SHORTEST:
        return min(candidates, key=lambda timed: timed.schedule.fractions)
    if goal is not Goal.CURATIVE and review.settings.fractions:
        return min(candidates, key=lambda timed: timed.cost)
    # Of two that are as near to the current plan, the one with more fractions is the gentler.
    return min(
        candidates, key=lambda timed: (abs(timed.schedule.fractions - current_fractions), -timed.schedule.fractions)
    )


def _with_less_tumor_bed(review: PlanReview, counts: list[int], ground: Ground) -> Decision:
    """Give the tumor as much as the limits allow, where the user's own limits or --fractions leave no other way."""
    problem, step_gy = review.problem, review.settings.dose_step_gy
    if review.settings.fractions is None:
        # Fractions larger than the current ones would lean on the model where it is weakest.
        counts = [count for count in _usual_fractions(review) if count >= review.resumed.schedule.fractions]
    rounder = Rounder(problem, step_gy)
    schedules = list(filter(None, map(rounder.at, counts))) or [solve_rounded(problem, step_gy)]
    best = min(schedules, key=problem.cost)
    binding = problem.binding_limits(best_at(problem, best.fractions) or best)
    for limit in review.brain_limits:
        if any(review.limits.owner(index) is limit for index in binding):
            raise InfeasibleError(
                f"One fraction cannot keep the tumor's BED within the brain's limit ({limit.constraint}), and a dose "
                "lowered to meet it would not control the lesion. Ask for more fractions."
            )
    return Decision(ground, TimedSchedule(problem, best), binding=tuple(binding))


class EqualBedOption(NamedTuple):
    """The current plan's tumor BED in one number of fractions, and how it stands against every limit."""

    timed: TimedSchedule
    judgement: Judgement
    limiting: AnyLimit | None  # the limit that allows the least dose, if any applies
    highest_dose_gy: float | None  # per fraction, under that limit

    @property
    def meets(self) -> bool | None:
        return None if self.limiting is None else self.judgement.status is not Status.OVER


def equal_bed_options(review: PlanReview, advised: TimedSchedule) -> list[EqualBedOption]:
    """List the same tumor BED in the usual numbers of fractions, the current number and the `advised` one."""
    current, in_force = review.resumed, review.limits
    table = [limit.ruled(Rule.HARD) for limit in review.table_limits if limit.limited]
    others = [organ for organ in in_force.organs if organ.origin is not Origin.TABLE]
    every = LimitSet.of([*table, *others], in_force.risks, review.planned, robust=review.settings.options.robust)
    # The built-in limits for conventional courses are named only where one of them is broken.
    stereotactic = every.only([organ for organ in every.organs if organ.origin is not Origin.BUILT_IN])

    options = []
    for count, problem in _problems_by_fractions(review, advised).items():
        needed_gy = current.tumor_bed_gy - float(problem.base_bed_gy(problem.tumor, count))
        if needed_gy <= 0:
            continue
        timed = TimedSchedule(problem, Schedule.of([(count, problem.tumor.fraction_dose_gy(needed_gy / count))]))
        limits = every if every.broken_by(timed) and not stereotactic.broken_by(timed) else stereotactic
        limiting, dose_gy = limits.tightest(problem, count)
        options.append(EqualBedOption(timed, limits.worst(timed), limiting, dose_gy if limiting else None))
    return options


def _problems_by_fractions(review: PlanReview, advised: TimedSchedule) -> dict[int, Problem]:
    """Give each number of fractions its pace. The current plan and the advice keep their own."""
    problems = dict.fromkeys(_usual_fractions(review), review.problem)
    if 1 in problems:
        problems[1] = replace(review.problem, calendar=replace(review.problem.calendar, per_day=1))
    for timed in (review.resumed, advised):
        if timed.schedule.fractions:
            problems[timed.schedule.fractions] = timed.problem
    return dict(sorted(problems.items()))


def lql_tumor_bed_gy(timed: TimedSchedule) -> float:
    """Return the tumor's BED by the LQ-L model, in which the response to a large fraction turns linear."""
    tumor, levels = timed.problem.tumor, timed.whole_course.levels
    plain_gy = sum(count * tumor.fraction_bed_gy(dose_gy) for count, dose_gy in levels)
    lql_gy = sum(count * lql_bed_gy(tumor.delta * dose_gy, tumor.alpha_beta_gy) for count, dose_gy in levels)
    return timed.tumor_bed_gy - plain_gy + lql_gy


def lql_loss(review: PlanReview, timed: TimedSchedule) -> float:
    """Return the share of its BED that the tumor loses by LQ-L, where by LQ it would lose none."""
    if min(timed.tumor_bed_gy, review.resumed.tumor_bed_gy) <= 0:
        return 0.0
    kept, kept_now = (lql_tumor_bed_gy(one) / one.tumor_bed_gy for one in (timed, review.resumed))
    return 1 - kept / kept_now
