"""The established regimens: which this patient can take, and what stops the others."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from pydantic import Field

from rtfrac.advice.approach import Chooser
from rtfrac.advice.choosing.by_regimens import best_regimen
from rtfrac.advice.choosing.decision import Decision, relative_gain
from rtfrac.advice.conditions import obstacle
from rtfrac.advice.regimens import (
    RegimenOption,
    SetAside,
    checks_of,
    governing_regimen,
    nearest_regimen,
    regimen_of,
    regimen_options,
)
from rtfrac.advice.review import PlanReview
from rtfrac.errors import Notice
from rtfrac.report.base import Section
from rtfrac.report.explanation.conditions import check_text
from rtfrac.report.explanation.headline import failed_condition_text, with_pace
from rtfrac.report.schedule_report import SCHEDULE_COLUMNS, ScheduleReport, pick_of, regrows_in, schedule_cells
from rtfrac.report.standing import Standing, verdict_cell, verdict_fields
from rtfrac.report.table import Cell, Column, Row, Shown, Table, Tone
from rtfrac.solver import Goal

if TYPE_CHECKING:
    from rtfrac.report.suggestion import Report


class RegimenReport(ScheduleReport):
    """An established regimen at its own pace, scored on this plan."""

    name: str
    source: str | None
    standing: Standing | None = None
    keeps_limits: bool = Field(description="Whether it breaks no limit in force; it may still be over a tolerance")
    limiting: str | None = Field(description="The structure that is nearest its limit in force, or furthest past it")
    limiting_share: float | None = Field(description="How much of that limit it uses; above 1, it breaks it")
    nearest: bool = Field(description="Whether it is the regimen nearest to the advice")
    eligible: bool | None = Field(default=None, description="Whether this patient can take it. Null: not checked")
    why_not: str | None = Field(default=None, description="What stops it, if it is not eligible")
    offered: bool = Field(default=False, description="Whether the advice was chosen from the regimens")
    set_aside: str | None = Field(default=None, description="Why it would not be proposed even if eligible")


_SET_ASIDE = {
    SetAside.FASTER: "needs a faster pace",
    SetAside.LONGER: "longer than the plan",
    SetAside.SHORTER: "has fewer fractions",
    SetAside.OUT_OF_BOUNDS: "outside the bounds given",
    SetAside.FOR_OTHERS: "for selected patients",
}
_SET_ASIDE_NOTES = {
    _SET_ASIDE[SetAside.FASTER]: "--per-day and --days-per-week allow a faster pace.",
    _SET_ASIDE[SetAside.LONGER]: "--fractions allows a longer course.",
    _SET_ASIDE[SetAside.SHORTER]: "Fractions are made larger only when every limit is checked and kept.",
}
_MOST_LEADING = 3


def _fields(review: PlanReview, decision: Decision) -> dict[str, Any]:
    advised, nearest = regimen_of(review, decision.proposal), nearest_regimen(review, decision.proposal)
    options = regimen_options(review)
    regimens = [
        RegimenReport.of(
            option.timed.problem,
            option.timed.schedule,
            name=option.regimen.name,
            source=option.regimen.source,
            nearest=option.regimen is (advised or nearest),
            eligible=option.eligible,
            why_not=_why_not(option),
            offered=review.approach.chooser is Chooser.REGIMENS and review.approach.offers_regimens,
            set_aside=_SET_ASIDE[option.set_aside] if option.set_aside else None,
            **verdict_fields(review, option.timed),
        )
        for option in options
    ]
    needs_a_summary = options and not advised and not decision.ground.keeps and review.approach.offers_regimens
    return {
        "regimens": regimens,
        "regimen": advised.name if advised else None,
        "regimen_summary": _summary(review) if needs_a_summary else None,
    }


def _why_not(option: RegimenOption) -> str | None:
    if option.unmet and (option.unmet.is_met is False or option.broken is None):
        return check_text(option.unmet)
    if option.broken is None:
        return None
    return Standing.of(option.broken).text


def _summary(review: PlanReview) -> str:
    """Name the best established regimen, to stand beside a schedule of the model's own."""
    best = best_regimen(review)
    if best is None:
        return "No established regimen suits this plan within the limits, the bounds and the pace."
    opening = f"The best established regimen is {with_pace(best.timed)} ({best.regimen.name})"
    if best.regimen is regimen_of(review, review.resumed):
        return f"{opening}, the current plan."
    if review.problem.goal is not Goal.CURATIVE:
        return f"{opening}."
    gain = relative_gain(best.timed, review.resumed)
    return f"{opening}, which {'gains' if gain >= 0 else 'loses'} {abs(gain):.1%}."


def _warnings(review: PlanReview, decision: Decision | None) -> Iterator[Notice]:
    """Warn if the advice, or a plan that gets none, fails a condition of its regimen or rests on an unchecked one."""
    advised = decision.proposal if decision else review.planned
    is_a_change = decision is not None and not decision.ground.keeps
    subject, regimen = "The proposal" if is_a_change else "The current plan", governing_regimen(review, advised)
    if failed := failed_condition_text(review, advised):
        yield Notice("condition-not-met", f"{subject} {failed}.")
    elif regimen and obstacle(checks := list(checks_of(review, advised))):
        remedies = "; ".join(dict.fromkeys(check_text(check) for check in checks if check.lack))
        message = f"{subject} is not checked against the conditions of {regimen.name}: {remedies}."
        yield Notice("condition-not-checked", f"{message} A protocol's [aliases] can name a structure that is drawn.")


def _tables(report: "Report") -> Iterator[Table]:
    # The verdict takes the room that a terminal would give to the other figures.
    figures = [
        column._replace(shown=Shown.ON_THE_PAGE) if column.title in ("Pace", "Days", "EQD2", "Net EQD2") else column
        for column in SCHEDULE_COLUMNS
    ]
    columns = [Column("Regimen"), *figures, Column("This plan can take it"), Column("Limits", shown=Shown.IN_FULL)]
    leading, regrows = _leading(report), regrows_in(report.regimens)
    rows = [
        Row(
            [
                regimen.name,
                *schedule_cells(regimen, regrows=regrows),
                _eligibility_cell(regimen),
                verdict_cell(regimen.standing),
            ],
            shown=Shown.ALWAYS if regimen in leading else Shown.ON_THE_PAGE if leading else Shown.IN_FULL,
            emphasised=regimen.name == report.regimen,
            pick="" if report.course else pick_of(regimen.schedule, regimen.pace),
            notes=[_SET_ASIDE_NOTES.get(regimen.set_aside or "", "")] if regimen.eligible else [],
        )
        for regimen in report.regimens
    ]
    yield Table("regimens", "Established regimens", columns, rows)
    rows = [Row([regimen.name, regimen.source], Shown.IN_FULL) for regimen in report.regimens if regimen.source]
    yield Table("regimen-sources", "The regimens' sources", [Column("Regimen"), Column("Source")], rows)


def obstacle_cell(why_not: str, eligible: bool | None) -> Cell:
    """Make the cell that says what stops a schedule or, where `eligible` is None, what could not be checked."""
    if eligible is False:
        return Cell(f"no: {why_not}", tone=Tone.OVER)
    return Cell(f"not checked: {why_not}", tone=Tone.CAUTION)


def _eligibility_cell(regimen: RegimenReport) -> Cell:
    if regimen.why_not:
        return obstacle_cell(regimen.why_not, regimen.eligible)
    if regimen.set_aside:
        return Cell(f"yes, but {regimen.set_aside}", tone=Tone.QUIET)
    if regimen.standing and regimen.standing.status.is_over:
        return Cell(f"yes: {regimen.standing.limit} {regimen.standing.status}", tone=Tone.CAUTION)
    return Cell("yes" if regimen.keeps_limits else "no")


def _leading(report: "Report") -> list[RegimenReport]:
    """Pick the regimens of a short report. Where they are the only choice, that is all of them."""
    if any(regimen.offered for regimen in report.regimens) and report.optimum is None:
        return report.regimens
    if report.counts:
        return []

    def is_named(regimen: RegimenReport) -> bool:
        return regimen.nearest or f"({regimen.name})" in (report.regimen_summary or "")

    by_merit = sorted(report.regimens, key=lambda one: (not is_named(one), bool(one.set_aside), -one.tumor_bed_gy))
    return by_merit[:_MOST_LEADING]


SECTION = Section(fields=_fields, warnings=_warnings, tables=_tables)
