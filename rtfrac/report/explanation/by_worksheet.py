"""Why an implant's dose is kept or changed."""

from rtfrac.advice.choosing.by_worksheet import (
    Missing,
    best_window,
    fewest_that_reach,
    most_further_fractions,
    scale_factor,
    what_is_missing,
)
from rtfrac.advice.choosing.decision import Decision, Ground
from rtfrac.advice.limits.target_limit import TargetStatus, is_over_its_aim, total_eqd2_gy
from rtfrac.advice.review import PlanReview
from rtfrac.advice.timed_schedule import TimedSchedule
from rtfrac.report.phrases import counted, listed


def explain(review: PlanReview, decision: Decision) -> tuple[str, str]:
    """Return the headline and the reason."""
    return _headline(review, decision), _reason(review, decision)


def _headline(review: PlanReview, decision: Decision) -> str:
    """State the advice, with how far a target falls short and whether more fractions would close the gap."""
    current, proposal = review.resumed, decision.proposal
    if decision.ground is Ground.INCOMPLETE:
        cause = "no organ is limited" if what_is_missing(review) is Missing.ORGANS else "the sum seems incomplete"
        return f"No dose is proposed: {cause}. The current plan is {current.schedule}."
    if decision.ground is Ground.NOTHING_MENDS_IT:
        over = listed(limit.name for limit in review.limits.broken_by(current)) or "the bounds given"
        return f"The current plan, {current.schedule}, breaks the limit on {over}, and no usual dose mends it."
    start = f"Keep the current plan, {current.schedule}"
    if not decision.ground.keeps:
        start = f"Change {current.schedule} to {proposal.schedule}"
    if shortfall := _shortfall(review, proposal):
        return f"{start}: {shortfall}"
    if review.floors:
        main = review.floors[0]
        return f"{start}: {main.dose.name} totals {total_eqd2_gy(main.dose, proposal):.1f} Gy EQD2{_within(review)}."
    if review.limits.limits_an_organ:
        return f"{start}: every measured organ is within its limit. No target's aim was checked."
    return f"{start}: no aim or limit was checked."


def _within(review: PlanReview) -> str:
    if review.limits.limits_an_organ:
        return ", and every measured organ is within its limit"
    return ", but no organ is limited"


def _shortfall(review: PlanReview, advised: TimedSchedule) -> str:
    """Word the targets that stay under what they have to reach. Return nothing if there is none."""
    gaps = []
    for target in review.floors:
        if target.falls_short(advised):
            floor_gy, limit_gy = target.floor_eqd2_gy, target.limit_eqd2_gy
            level = "limit" if floor_gy == limit_gy else "aim"
            is_under_both = level == "aim" and target.judge(advised) is TargetStatus.UNDER_THE_LIMIT
            also = f", and under its limit of {limit_gy:g}" if is_under_both else ""
            gap_gy = max(floor_gy - total_eqd2_gy(target.dose, advised), 0.1)
            gaps.append(f"{target.dose.name} falls {gap_gy:.1f} Gy EQD2 short of its {level} of {floor_gy:g}{also}")
    if not gaps:
        return ""
    more = fewest_that_reach(review, advised.schedule.fractions)
    if more:
        return f"{'; '.join(gaps)}. More fractions would close the gap: {more}."
    return (
        f"{'; '.join(gaps)}. Even {counted(most_further_fractions(review), 'more fraction')} would not close the gap."
    )


def _reason(review: PlanReview, decision: Decision) -> str:
    """Explain the advice, and say how to apply it in the planning system."""
    current, proposal, window = review.resumed, decision.proposal, best_window(review)
    stopped_by = window.limiting.name if window.limiting else "--d-max"
    if decision.ground is Ground.INCOMPLETE:
        return "The worksheet does not support a change, and its totals hold only for the courses that it lists."
    if decision.ground is Ground.NOTHING_MENDS_IT:
        return (
            f"{stopped_by} allows a prescription of only {window.most_gy:.2f} Gy a fraction. Check that no course is "
            "counted twice. If none is, the implant needs a new plan."
        )
    if not (review.floors or review.limits.limits_an_organ):
        if review.case.grid is None and not any(organ.histogram for organ in review.limits.organs):
            return "Give the RT Dose and the structures for each target's D90 and each organ's D2cc."
        return "Give the aims and limits in a protocol or, for cervical cancer, with --site cervix."

    sentences = []
    if broken := listed(limit.name for limit in review.limits.broken_by(current)):
        sentences.append(f"The current plan breaks the limit on {broken}.")
    if _shortfall(review, proposal):
        sentences.append(f"The limits come first: {stopped_by} allows no more.")
    elif decision.ground.keeps:
        sentences.append("It meets every limit and the target's aim." if review.floors else "")
    else:
        sentences.append(f"This is the nearest dose that meets every limit{' and the aim' * bool(review.floors)}.")
    if over_the_aim := [organ.name for organ in review.limits.organs if is_over_its_aim(organ, proposal)]:
        sentences.append(f"Over the aim: {listed(over_the_aim)}.")
    if not decision.ground.keeps:
        sentences.append(f"Scale the dwell times by {scale_factor(review, decision):.3f} in the planning system.")
    return " ".join(filter(None, sentences)) or "No limit asks for a change."
