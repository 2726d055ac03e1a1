"""Why a stereotactic plan is kept, or gets its tumor BED in another number of fractions."""

from rtfrac.advice.choosing.by_equal_bed import MOST_LQL_LOSS, lowering_regimen
from rtfrac.advice.choosing.decision import Decision, Ground
from rtfrac.advice.limits.organ_limit import Rule
from rtfrac.advice.review import PlanReview
from rtfrac.report.explanation.headline import binding_names, headline, what_is_broken
from rtfrac.report.phrases import counted, listed
from rtfrac.solver import Goal


def explain(review: PlanReview, decision: Decision) -> tuple[str, str]:
    """Return the headline and the reason."""
    is_unbound = not (decision.binding or decision.ground.keeps)
    if guide := is_unbound and lowering_regimen(review, decision.proposal.schedule.fractions):
        strength = "its fractions are" if review.under_way else "is"
        reason = (
            f"{what_is_broken(review)}This breaks no limit, and {strength} as strong as {guide.regimen.course} "
            f"({guide.regimen.name}), the regimen nearest in length whose conditions this patient meets."
        )
        return headline(review, decision), reason
    keeps_the_bed = is_unbound and review.settings.options.tumor_bed_gy is None
    return headline(review, decision, "the tumor keeps its BED" if keeps_the_bed else None), _reason(review, decision)


def why_it_stays(review: PlanReview, shorter: str) -> str:
    """Say why a stereotactic plan is kept. `shorter` says why no shorter course was found, if one was looked for."""
    is_checked = review.limits.structures_checked(review.resumed)
    found = "and the plan breaks none" if is_checked else "but no organ with a limit was measured"
    reason = f"Fractions this large are judged by the organs' limits alone, {found}."
    if any(review.limits.judge(one, review.resumed).status.is_over for one in review.brain_limits if not one.optimal):
        remedy = "Which regimen suits depends on the tumor: for metastases, give --site brain-metastases."
        if review.approach.offers_regimens and review.settings.regimens == "ignore":
            remedy = "Leave out --regimens ignore to see which regimen suits."
        return f"So large a volume at 12 Gy is a reason to give several fractions. {remedy}"
    if excess := excess_of_other_courses(review):
        return excess
    if review.problem.goal is not Goal.SHORTEST:
        return reason
    if unjudged := review.limits.hottest_unjudged(review.resumed):
        return f"{reason} It is not shortened, since {unjudged} gets the highest dose and no limit clears it."
    return f"{reason} {shorter}"


def excess_of_other_courses(review: PlanReview) -> str | None:
    """Say that a plan is kept although it is over its table, where nearly all of that dose is another course's."""
    raised = [
        limit for limit in review.table_limits if limit.rule is Rule.TOLERANCE and limit not in review.brain_limits
    ]
    over = [limit.structure for limit in raised if review.limits.judge(limit, review.resumed).status.is_over]
    if over and not review.approach.optimises:
        return f"Nearly all of the dose to {listed(over)} is from other courses, and no schedule would lower it much."
    return None


def _reason(review: PlanReview, decision: Decision) -> str:
    problem, asked, opening = review.problem, review.settings.fractions, what_is_broken(review)
    if decision.ground is Ground.WITHIN_THE_TABLE:
        fails = "breaks one, or a regimen's condition" if review.approach.has_conditions else "breaks one"
        return why_it_stays(review, f"The next lower usual number of fractions {fails}, {_provided(review)}.")
    if decision.ground is Ground.NOTHING_MENDS_IT:
        return f"No longer usual course is within all limits, {_provided(review)}. It needs a lower dose or a new plan."

    loses = decision.proposal.tumor_bed_gy < review.resumed.tumor_bed_gy and not problem.tumor_bed_gy
    if decision.binding or loses:
        binding = binding_names(review, decision) or "the bounds"
        return f"{opening}The tumor cannot keep its BED: this is the most that {binding} allows."
    if asked and problem.min_fractions == problem.max_fractions:
        return f"{opening}In the {counted(problem.min_fractions, 'fraction')} asked for, no limit is broken."
    among = "numbers of fractions asked for" if asked else "usual numbers of fractions"
    fractions = f"{decision.proposal.whole_course.fractions}{' in all' if problem.delivered.fractions else ''}"
    which = "fewest" if problem.goal is Goal.SHORTEST else "best" if problem.tumor_bed_gy and asked else "nearest"
    provided = f", {_provided(review)}" if problem.goal is Goal.SHORTEST and not asked else ""
    return f"{opening}Of the {among}, {fractions} is the {which} at which no limit is broken{provided}."


def _provided(review: PlanReview) -> str:
    bounded = review.settings.dose_bounds_were_chosen
    by_lql = f" (by LQ-L, {1 - MOST_LQL_LOSS:.0%} of it)" if review.problem.goal is Goal.SHORTEST else ""
    return f"with the tumor's BED kept{by_lql}{' within the bounds given' * bounded}"
