"""Whether this patient's own organs decided the advice, or every such plan would get it."""

from typing import Any

from pydantic import Field

from rtfrac.advice.choosing.by_regimens import deciding_condition
from rtfrac.advice.choosing.decision import Decision
from rtfrac.advice.review import PlanReview
from rtfrac.advice.sensitivity import deciding_organ
from rtfrac.report.base import Model, Section
from rtfrac.report.explanation.conditions import measurement_text
from rtfrac.report.standing import Standing


class DecidedBy(Model):
    """The organ or the lesion that decided the advice."""

    structure: str
    measured: bool = Field(description="False for tissue with no contour, which is the same for every patient")


def _fields(review: PlanReview, decision: Decision) -> dict[str, Any]:
    if condition := deciding_condition(review, decision):
        check, timed = condition
        measured = measurement_text(check)
        subject = "the current plan" if timed is review.resumed else timed.schedule
        return {
            "decided_by": DecidedBy(structure=check.structure, measured=True),
            "decided_summary": f"This patient's anatomy decided it: {measured}, which rules out {subject}.",
        }
    if found := deciding_organ(review, decision):
        limit, instead = found
        is_current = instead is not None and instead.schedule == review.resumed.schedule
        ruled_out = "the current plan" if is_current else instead.schedule if instead else "more dose"
        name = review.limits.judge(limit, instead or decision.proposal).name
        return {
            "decided_by": DecidedBy(structure=limit.structure, measured=True),
            "decided_summary": f"This patient's organs decided it: {name} rules out {ruled_out}.",
        }
    binding = review.limits.owners(decision.binding)
    stand_in = next((limit for limit in binding if not limit.is_measured), None)
    return {
        "decided_by": DecidedBy(structure=stand_in.structure, measured=False) if stand_in else None,
        "decided_summary": _not_decided(review, decision),
    }


def _not_decided(review: PlanReview, decision: Decision) -> str | None:
    measured = review.limits.only([organ for organ in review.limits.organs if organ.is_measured])
    closest = Standing.of(measured.worst(decision.proposal))
    if not closest.status.is_over:
        # The headline mentions an excess even where the table is only checked, and not in force.
        checked = [review.limits.judge(limit, decision.proposal) for limit in review.table_limits if not limit.optimal]
        closest = next((Standing.of(one) for one in checked if one.status.is_over), closest)
    if review.approach.has_conditions:
        return None  # the reason says how this patient stands against them
    if closest.limit is None:
        return "No organ of this patient has a limit here, so every such plan gets this answer."
    opening = "This patient's organs did not decide it: every such plan gets this answer, unless an organ stops it."
    if review.history.earlier_courses:  # whose dose is this patient's own, and counts in the stand-ins too
        opening = "No limit on this patient's organs decided it."
    if closest.status.is_over:
        return f"{opening} {closest.limit} comes closest: it is over its tolerance."
    return f"{opening} {closest.limit} comes closest."


SECTION = Section(fields=_fields)
