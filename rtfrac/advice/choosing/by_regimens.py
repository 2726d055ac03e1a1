"""Choosing from a list of established regimens: the best that this plan can take."""

from rtfrac.advice.approach import Chooser, TumorModel, is_stereotactic
from rtfrac.advice.choosing import by_equal_bed, by_solver
from rtfrac.advice.choosing.decision import (
    ROUNDING_ERROR,
    Decision,
    Ground,
    ground_for_change,
    is_acceptable,
    may_keep,
    relative_gain,
)
from rtfrac.advice.conditions import Check, obstacle
from rtfrac.advice.regimens import (
    RegimenOption,
    SetAside,
    checks_of,
    chooses_afresh,
    failed_condition,
    regimen_of,
    regimen_options,
)
from rtfrac.advice.review import PlanReview
from rtfrac.advice.timed_schedule import TimedSchedule
from rtfrac.errors import InfeasibleError
from rtfrac.solver import Goal

# By how much the model's own schedule must beat a regimen, unless a site or --least-gain says otherwise.
_USUAL_LEAST_GAIN_PERCENT = 2.0


def choose(review: PlanReview) -> Decision:
    """Choose by the rule that suits the plan and --regimens. Raises InfeasibleError."""
    if not review.approach.optimises or review.approach.has_conditions:
        return _unless_it_fails(review)
    if review.approach.regimens_only:
        return _among_regimens_alone(review, best_regimen(review))
    return _unless_the_model_does_better(review, best_regimen(review))


def best_regimen(review: PlanReview) -> RegimenOption | None:
    """Return the best regimen for the goal, of those that this plan can take and that may be proposed."""
    return None if withheld_regimen(review) else _best_of(review, set_aside=[None])


def withheld_regimen(review: PlanReview) -> RegimenOption | None:
    """Return the regimen that would best mend a stereotactic plan, if only its fewer fractions stand in the way.

    No conventional course is proposed in its place, since that course would at once be advised to change to it.
    """
    allowed, best = _best_of(review, set_aside=[None]), _best_of(review, set_aside=[None, SetAside.SHORTER])
    if best is None or best is allowed or _may_keep(review):
        return None
    return None if allowed and is_stereotactic(allowed.timed.schedule, review.settings.listed_regimens) else best


def _best_of(review: PlanReview, set_aside: list[SetAside | None]) -> RegimenOption | None:
    """Pick the best eligible regimen, of those that are set aside for one of these reasons or, with None, for none."""
    offered = regimen_options(review) if review.approach.offers_regimens else []
    allowed = [one for one in offered if one.eligible and one.set_aside in set_aside]
    if suited := _suited(review, allowed):
        return min(suited, key=lambda one: _rank(one.timed))
    if review.approach.optimises or review.settings.options.tumor_bed_gy is not None or _may_keep(review):
        return None
    # A stereotactic plan that must change gives up as little of the tumor's BED as it can, whatever the goal. But from
    # a stereotactic regimen it would next be shortened to any other, so it goes there at once.
    strongest = max(allowed, key=lambda one: one.timed.tumor_bed_gy, default=None)
    if strongest and review.problem.goal is Goal.SHORTEST and is_stereotactic(strongest.timed.schedule):
        return min(allowed, key=lambda one: _rank(one.timed))
    return strongest


def _rank(timed: TimedSchedule) -> tuple[float, ...]:
    if timed.problem.goal is Goal.SHORTEST:
        return timed.schedule.fractions, timed.days, -timed.tumor_bed_gy
    return timed.cost, timed.days


def margin_percent(review: PlanReview) -> float:
    """Return the gain by which the model's own schedule must beat a regimen to be proposed in its place."""
    settings = review.settings
    return settings.least_gain_percent if "least_gain_percent" in settings.origins else _USUAL_LEAST_GAIN_PERCENT


def _suited(review: PlanReview, allowed: list[RegimenOption]) -> list[RegimenOption]:
    """Pick, of the regimens that are within the limits, those that also do what the goal asks."""
    approach, settings, current = review.approach, review.settings, review.resumed
    suited = [option for option in allowed if is_acceptable(review, option.timed)]
    if settings.goal is not Goal.SHORTEST or settings.options.tumor_bed_gy is not None:
        return suited
    # Trials have compared the stereotactic regimens with each other. So a plan that is on one, or may take one, may
    # take the shortest whatever its tumor BED. A schedule that the model could have proposed keeps its BED.
    is_in_range = settings.origins.get("d_max_gy") == "site" and current.schedule.highest_dose_gy <= settings.d_max_gy
    is_the_models = approach.optimises or (is_in_range and regimen_of(review, current) is None)
    takes_one = any(is_stereotactic(option.timed.schedule) for option in suited)
    return allowed if approach.regimens_only or takes_one or not is_the_models else suited


def _is_worth_a_change(review: PlanReview, best: RegimenOption) -> bool:
    gain = relative_gain(best.timed, review.resumed)
    is_another = best.regimen is not regimen_of(review, review.resumed)
    return is_another and gain > ROUNDING_ERROR and 100 * gain >= review.settings.least_gain_percent


def _among_regimens_alone(review: PlanReview, best: RegimenOption | None) -> Decision:
    current = review.resumed
    if best is None:
        return Decision(Ground.NO_REGIMEN_FITS, current)
    if _may_keep(review) and regimen_of(review, current) and not _is_worth_a_change(review, best):
        return Decision(Ground.BEST_REGIMEN, current, passed_over=best.timed)
    return _change_to(review, best)


def _unless_the_model_does_better(review: PlanReview, best: RegimenOption | None) -> Decision:
    if best is None:
        return by_solver.choose(review)
    try:
        model = by_solver.choose(review)
    except InfeasibleError:
        return Decision(ground_for_change(review, best.timed), best.timed)

    if model.ground is Ground.DEPENDS_ON_THE_TUMOR:
        return model
    if not model.ground.keeps and _beats(review, model.proposal, best) and not _has_arrived(review, best):
        return model
    is_a_guess = review.approach.tumor_model is TumorModel.GUESS
    if not may_keep(review) or (_is_worth_a_change(review, best) and not is_a_guess):
        return Decision(ground_for_change(review, best.timed), best.timed, model.optimum)
    if model.ground.keeps:
        return model
    return Decision(Ground.BEST_REGIMEN, review.resumed, model.optimum, passed_over=best.timed)


def _beats(review: PlanReview, timed: TimedSchedule, best: RegimenOption) -> bool:
    gain = relative_gain(timed, best.timed)
    return gain > ROUNDING_ERROR and 100 * gain >= margin_percent(review)


def _has_arrived(review: PlanReview, best: RegimenOption) -> bool:
    """Tell whether the plan is already on the best regimen, and so is not to be replaced by the model's schedule.

    The stand-ins are held at the current plan's BED. A plan that took the advice to change to a stronger regimen would
    so give the model more room, and be advised to change again. The first regimen of a list is the conventional one,
    from which the advice starts, so the model may still improve on that.
    """
    is_conventional = best.regimen is review.approach.regimens[0]
    return best.regimen is regimen_of(review, review.resumed) and may_keep(review) and not is_conventional


def _unless_it_fails(review: PlanReview) -> Decision:
    """Keep the plan if it meets all limits and its regimen's conditions. Otherwise propose the best regimen."""
    best, current = best_regimen(review), review.resumed
    if review.approach.regimens_only:
        return _among_regimens_alone(review, best)
    if best is None and _asks_for_what_the_list_lacks(review):
        model = by_equal_bed.choose(review)
        if obstacle(checks_of(review, model.proposal)) is None:
            return model
    if _may_keep(review):
        shortens = best and review.problem.goal is Goal.SHORTEST and _is_worth_a_change(review, best)
        if not shortens:
            return Decision(Ground.WITHIN_THE_TABLE, current)
    return _change_to(review, best) if best else Decision(Ground.NO_REGIMEN_FITS, current)


def _asks_for_what_the_list_lacks(review: PlanReview) -> bool:
    """Tell whether the model may answer --fractions. It never overrules a list by which the anatomy chooses."""
    approach, problem = review.approach, review.problem
    if not review.settings.fractions or approach.optimises or all(one.has_conditions for one in approach.regimens):
        return False
    asked = range(problem.min_fractions, (problem.max_fractions or 0) + 1)
    as_asked = [option for option in regimen_options(review) if option.regimen.fractions in asked]
    if any(option.eligible and option.set_aside is SetAside.FASTER for option in as_asked):
        return False  # the list has the answer, and only the pace stands in its way
    return not (approach.has_conditions and any(regimen.fractions in asked for regimen in approach.regimens))


def _may_keep(review: PlanReview) -> bool:
    return may_keep(review) and failed_condition(review, review.resumed) is None


def _change_to(review: PlanReview, best: RegimenOption) -> Decision:
    fails = failed_condition(review, review.resumed) is not None
    return Decision(Ground.CURRENT_FAILS if fails else ground_for_change(review, best.timed), best.timed)


def deciding_condition(review: PlanReview, decision: Decision) -> tuple[Check, TimedSchedule] | None:
    """Return the condition that decided the advice, if one did, and the schedule that it rules out."""
    approach = review.approach
    if approach.chooser is not Chooser.REGIMENS or not approach.offers_regimens:
        return None
    if failed := failed_condition(review, review.resumed):
        return failed, review.resumed
    seeks_the_best = chooses_afresh(review) or not may_keep(review)
    advised = _rank(decision.proposal)
    # A plan that is being mended would get no fewer fractions, whatever their conditions.
    in_question = (None, SetAside.SHORTER) if chooses_afresh(review) else (None,)
    better = [
        (option.unmet, option.timed)
        for option in (regimen_options(review) if seeks_the_best else [])
        if option.unmet and option.unmet.is_met is False and option.set_aside in in_question
        if decision.ground is Ground.NO_REGIMEN_FITS or _rank(option.timed)[0] < advised[0]
    ]
    # Of the better regimens that were ruled out, the lowest in rank asks the least, so it is the one to explain.
    return max(better, key=lambda pair: _rank(pair[1]), default=None)
