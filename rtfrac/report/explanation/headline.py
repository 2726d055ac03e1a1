"""The headline: what is advised, and whether that is an established regimen or the model's own schedule."""

from rtfrac.advice.choosing.decision import Decision, Ground
from rtfrac.advice.limits.limit_set import AnyLimit
from rtfrac.advice.regimens import failed_condition, regimen_of, regimen_options
from rtfrac.advice.review import PlanReview
from rtfrac.advice.timed_schedule import TimedSchedule
from rtfrac.report.explanation.conditions import check_text
from rtfrac.report.phrases import change_text, counted, current_subject, listed, pace_text
from rtfrac.solver import Goal

_NOTABLE_LOSS_GY = 0.05


def headline(review: PlanReview, decision: Decision, effects: str | None = None) -> str:
    """State the advice. `effects` says what a change does, if that is not its gain in the goal's own terms."""
    if decision.ground.keeps:
        return _kept(review, decision) + _cost_of_the_gap(review)
    current, proposal = review.resumed, decision.proposal
    effects = effects or _effects(review, decision)
    if regimen := regimen_of(review, proposal):
        return f"Change {current.schedule} to {with_pace(proposal)} ({regimen.name}): {effects}."

    untested = "; no trial has tested it" if review.approach.regimens else ""
    if review.problem.delivered.fractions:
        advice = f"finishing with {with_pace(proposal)}"
    else:
        other_pace = f" ({pace_text(current.pace)})" if current.pace != proposal.pace else ""
        advice = f"{with_pace(proposal)}{',' * (proposal.schedule.fractions > 1)} over {current.schedule}{other_pace}"
    return f"The model favours {advice}{untested}. {effects[0].upper()}{effects[1:]}.{_cost_of_the_gap(review)}"


def with_pace(timed: TimedSchedule) -> str:
    """Write a schedule and, unless it is a single fraction, its pace."""
    return f"{timed.schedule}, {pace_text(timed.pace)}" if timed.schedule.fractions > 1 else str(timed.schedule)


def _kept(review: PlanReview, decision: Decision) -> str:
    current, remaining = review.resumed, "the remaining " * (review.problem.delivered.fractions > 0)
    if decision.ground is Ground.NOTHING_MENDS_IT:
        mends = "no other schedule mends it"
    elif any(option.eligible for option in regimen_options(review)):
        mends = "no regimen that would mend it may be proposed"
    else:
        mends = "no regimen mends it"
    if broken := broken_names(review):
        return f"The current plan, {remaining}{current.schedule}, breaks the limit on {broken}, and {mends}."
    is_unmended = decision.ground in (Ground.NO_REGIMEN_FITS, Ground.NOTHING_MENDS_IT)
    if is_unmended and (failed := failed_condition_text(review, current)):
        return f"The current plan, {remaining}{current.schedule}, {failed}, and {mends}."
    if decision.ground is Ground.DEPENDS_ON_THE_TUMOR:
        opening = f"Keep the current plan, {remaining}{current.schedule}: the best schedule depends on the tumor."
    else:
        regimen = regimen_of(review, current)
        # A pace that was only assumed is not stated beside a regimen that has another.
        has_another = regimen is not None and review.settings.pace_of(regimen) != current.pace
        schedule = current.schedule if has_another and not review.settings.planned_pace_is_known else with_pace(current)
        opening = f"Keep the current plan: {remaining}{schedule}{f' ({regimen.name})' if regimen else ''}."
    # An excess is mentioned even if the table is only checked, and not in force.
    limits = [limit for limit in (*review.limits.organs, *review.table_limits) if not limit.optimal]
    over = [limit.structure for limit in limits if review.limits.judge(limit, current).status.is_over]
    return f"{opening} It is over the tolerance of {listed(over)}." if over else opening


def _cost_of_the_gap(review: PlanReview) -> str:
    loss_gy = review.resumed.regrowth_gy - review.planned.regrowth_gy
    if not review.settings.gap_days or loss_gy < _NOTABLE_LOSS_GY:
        return ""
    return f" Simply resuming after the gap loses the tumor {loss_gy:.1f} Gy of BED."


def _effects(review: PlanReview, decision: Decision) -> str:
    current, proposal, goal = review.resumed, decision.proposal, review.problem.goal
    effects = f"tumor BED {change_text(proposal.tumor_bed_gy, current.tumor_bed_gy, 'gains', 'loses')}"
    if goal is Goal.SHORTEST:
        fewer = current.schedule.fractions - proposal.schedule.fractions
        effects = f"it has {counted(abs(fewer), 'fraction')} {'fewer' if fewer >= 0 else 'more'}, and {effects}"
    elif goal is not Goal.CURATIVE:
        subject = f"the BED of {review.spared.name}" if review.spared else "the total dose"
        effects = f"{subject} {change_text(proposal.cost, current.cost, 'rises', 'falls')} and {effects}"
    return effects + " against simply resuming" * review.under_way


def binding_names(review: PlanReview, decision: Decision) -> str:
    """Name the limits that stop further gain."""
    return _names(review, review.limits.owners(decision.binding), decision.proposal)


def broken_names(review: PlanReview) -> str:
    """Name the limits in force that the current plan breaks."""
    return _names(review, review.limits.broken_by(review.resumed), review.resumed)


def _names(review: PlanReview, limits: list[AnyLimit], timed: TimedSchedule) -> str:
    return listed(review.limits.judge(limit, timed).name or "" for limit in limits)


def what_is_broken(review: PlanReview) -> str:
    """Open a reason with the limits that the current plan breaks, and any condition that it fails."""
    broken, failed = broken_names(review), failed_condition_text(review, review.resumed)
    faults = ", and ".join(filter(None, [failed, broken and f"breaks the limit on {broken}"]))
    return f"{current_subject(review.under_way)} {faults}. " if faults else ""


def failed_condition_text(review: PlanReview, timed: TimedSchedule) -> str:
    """Say, without a subject, which condition of its regimen a course fails. Returns "" if it fails none."""
    failed = failed_condition(review, timed)
    return f"fails a condition of {failed.regimen} ({check_text(failed)})" if failed else ""
