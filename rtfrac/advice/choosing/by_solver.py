"""Choosing by the solver: the optimum of the linear-quadratic model, if it is worth a change."""

from rtfrac.advice.approach import TumorModel
from rtfrac.advice.choosing.decision import (
    ROUNDING_ERROR,
    Decision,
    Ground,
    beyond_the_model,
    ground_for_change,
    may_keep,
    relative_gain,
)
from rtfrac.advice.regimens import at_the_usual_pace
from rtfrac.advice.review import PlanReview
from rtfrac.advice.timed_schedule import TimedSchedule
from rtfrac.errors import InfeasibleError
from rtfrac.solver import solve, solve_rounded
from rtfrac.solver.frontier import best_at


def choose(review: PlanReview) -> Decision:
    """Solve the review's problem, and weigh the rounded optimum against the current plan. Raises InfeasibleError."""
    problem, current, keepable = review.problem, review.resumed, may_keep(review)
    optimum = None
    try:
        solution = solve(problem)
        optimum = TimedSchedule(problem, solution.schedule)
        best = TimedSchedule(problem, solve_rounded(problem, review.settings.dose_step_gy))
    except InfeasibleError:
        if not keepable:
            raise
        ground = Ground.BEYOND_THE_MODEL if beyond_the_model(review) else Ground.NOTHING_FEASIBLE
        return Decision(ground, current, optimum)

    if keepable and beyond_the_model(review):
        return Decision(Ground.BEYOND_THE_MODEL, current, optimum)
    gain = relative_gain(best, current)
    if keepable and (ground_to_keep := _ground_to_keep(review, gain)):
        return Decision(ground_to_keep, current, optimum, solution.binding, passed_over=best)

    # Rounding leaves every limit a little slack, so what binds is read from the exact doses.
    exact = best_at(problem, best.schedule.fractions) or solution.schedule
    binding = tuple(problem.binding_limits(exact))
    return Decision(ground_for_change(review, best), at_the_usual_pace(review, best), optimum, binding)


def _ground_to_keep(review: PlanReview, gain: float) -> Ground | None:
    if gain <= ROUNDING_ERROR:
        return Ground.NOTHING_BETTER
    if review.approach.tumor_model is TumorModel.GUESS and review.settings.options.tumor_bed_gy is None:
        return Ground.DEPENDS_ON_THE_TUMOR
    return Ground.NOT_WORTH_IT if 100 * gain < review.settings.least_gain_percent else None
