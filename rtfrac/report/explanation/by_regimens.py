"""Why an established regimen is proposed, or none is."""

from rtfrac.advice.choosing.by_regimens import margin_percent, withheld_regimen
from rtfrac.advice.choosing.decision import Decision, Ground, is_acceptable, relative_gain
from rtfrac.advice.regimens import SetAside, checks_of, failed_condition, governing_regimen, regimen_of, regimen_options
from rtfrac.advice.review import PlanReview
from rtfrac.report.explanation import by_equal_bed, by_solver
from rtfrac.report.explanation.conditions import check_text
from rtfrac.report.explanation.headline import broken_names, headline, what_is_broken, with_pace
from rtfrac.solver import Goal

_BEST = {
    Goal.CURATIVE: "the highest tumor BED",
    Goal.SHORTEST: "the fewest fractions",
    Goal.PALLIATIVE: "the least BED to the spared organ",
    Goal.MIN_DOSE: "the least dose",
}
_OF_THOSE = "Of the established regimens that this plan can take"


def explain(review: PlanReview, decision: Decision) -> tuple[str, str]:
    """Return the headline and the reason."""
    if decision.ground is Ground.NO_REGIMEN_FITS:
        reason = _why_none_fits(review)
    elif decision.ground is Ground.BEST_REGIMEN:
        reason = _why_none_is_better(review, decision)
    elif decision.ground is Ground.WITHIN_THE_TABLE:
        reason = _why_it_stays(review)
    elif not decision.ground.keeps and not decision.binding and regimen_of(review, decision.proposal):
        reason = _why_this_one(review, decision)
    else:
        explain_the_model = by_solver.explain if review.approach.optimises else by_equal_bed.explain
        return explain_the_model(review, decision)
    return headline(review, decision), reason


def _why_it_stays(review: PlanReview) -> str:
    shorter = "It can take no shorter established regimen."
    checks, regimen = list(checks_of(review, review.resumed)), governing_regimen(review, review.resumed)
    if regimen is None or not checks:
        return by_equal_bed.why_it_stays(review, shorter) if review.approach.stereotactic else "It breaks no limit."
    if excess := by_equal_bed.excess_of_other_courses(review):
        return excess
    if any(check.lack for check in checks):
        reason = f"It breaks no limit, but not every condition of {regimen.name} could be checked."
    else:
        closest = max(checks, key=lambda check: check.share)
        reason = f"It breaks no limit, and meets the conditions of {closest.regimen} (closest: {check_text(closest)})."
    return f"{reason} {shorter}" if review.problem.goal is Goal.SHORTEST else reason


def _why_this_one(review: PlanReview, decision: Decision) -> str:
    among = _OF_THOSE
    set_aside = {option.set_aside for option in regimen_options(review) if option.eligible}
    is_mended = decision.ground is Ground.CURRENT_FAILS and not review.approach.optimises
    is_no_shorter = decision.proposal.schedule.fractions >= review.resumed.schedule.fractions
    if is_mended and is_no_shorter and not review.settings.fractions:
        among += " in no fewer fractions"
    elif SetAside.LONGER in set_aside and review.approach.regimens_only and review.problem.goal is Goal.CURATIVE:
        among += " in no more days"
    goal = review.problem.goal
    meets_the_goal = goal is Goal.SHORTEST or is_acceptable(review, decision.proposal)
    reason = f"{what_is_broken(review)}{among}, this has {_BEST[goal if meets_the_goal else Goal.CURATIVE]}."
    if decision.optimum is None:
        return reason
    return f"{reason} No schedule of the model's own beats it by {margin_percent(review):g}%."


def _why_none_is_better(review: PlanReview, decision: Decision) -> str:
    best, current = decision.passed_over, review.resumed
    assert best is not None
    regimen, gain = regimen_of(review, best), relative_gain(best, current)
    if regimen is None or regimen is regimen_of(review, current) or gain <= 0:
        model = " --regimens ignore gives the model's own schedule, which no trial has tested." * bool(decision.optimum)
        return f"{_OF_THOSE}, none does better.{model}"
    return (
        f"{_OF_THOSE}, the best is {regimen.name}. Its gain of {gain:.1%} is short of the "
        f"{review.settings.least_gain_percent:g}% that makes a change worth it (--least-gain)."
    )


def _why_none_fits(review: PlanReview) -> str:
    approach = review.approach
    if not approach.regimens and approach.site.name and review.settings.listed_regimens:
        return "The site's regimens are for small targets in a few large fractions, and this plan is not of that kind."
    if not approach.regimens:
        return "No established regimen is known for this plan. Give --site, or a protocol with [[regimens]]."
    if not approach.offers_regimens:
        return "A regimen is a whole radical course, and this plan is not one, or has already begun."
    if withheld := withheld_regimen(review):
        return (
            f"It can take {with_pace(withheld.timed)} ({withheld.regimen.name}). But rtfrac mends no stereotactic "
            f"plan with fewer fractions unless asked: --fractions {withheld.regimen.fractions} proposes it."
        )
    if any(option.eligible and option.set_aside is SetAside.FASTER for option in regimen_options(review)):
        return (
            "It can take no established regimen within the bounds and the pace that are allowed. "
            "--per-day and --days-per-week allow a faster pace."
        )
    if not broken_names(review) and not failed_condition(review, review.resumed):
        return "This plan can take no established regimen within the bounds and the pace that are allowed."
    among = "" if approach.optimises else " in as many fractions or more"
    settings = review.settings
    if settings.fractions or settings.dose_bounds_were_chosen:
        among = " within the bounds given"
    return f"It can take no established regimen{among}. --regimens ignore asks the model for a schedule of its own."
