"""The result of `rtfrac compare`: schedules side by side and, with a plan, every organ against its limit."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from pydantic import Field

from rtfrac.advice.conditions import obstacle
from rtfrac.advice.limits.limit_set import Status
from rtfrac.advice.limits.organ_limit import OrganLimit
from rtfrac.advice.regimens import checks_of, regimen_options
from rtfrac.advice.review import PlanReview
from rtfrac.advice.timed_schedule import TimedSchedule
from rtfrac.errors import Notice, UsageError
from rtfrac.report.base import Model, Note, most_dangerous_first
from rtfrac.report.explanation.conditions import check_text
from rtfrac.report.schedule_report import SCHEDULE_COLUMNS, ScheduleReport, regrows_in, schedule_cells, tumor_bed_notes
from rtfrac.report.sections.courses import OtherCourseReport, course_tables, other_course_reports
from rtfrac.report.sections.inputs import swapped_warnings
from rtfrac.report.sections.limits import OrganReport, figure_cell, organ_fields, structure_label, written_label
from rtfrac.report.sections.outcomes import EndpointReport, endpoint_fields, limit_cell, outcome_row, risk_standing
from rtfrac.report.sections.over_limits import over_the_table
from rtfrac.report.sections.regimens import obstacle_cell
from rtfrac.report.sections.site import SiteReport, site_fields, tumor_assumption
from rtfrac.report.sections.timing import model_assumption, time_assumption
from rtfrac.report.sections.worksheet import WorksheetReport, worksheet_of, worksheet_tables
from rtfrac.report.standing import Standing, reading_notes, verdict_cell, verdict_fields
from rtfrac.report.suggestion import assumptions_of, warnings_on
from rtfrac.report.table import Cell, Column, Row, Shown, Table, gray, paragraph
from rtfrac.settings.in_force import Settings
from rtfrac.solver import Goal, Problem, Schedule
from rtfrac.solver.lq import eqd2_gy

_MARKS = {Status.OVER: "!", Status.OVER_NO_WORSE: "~"}
_MARK_NOTES = {Status.OVER: "! Over its limit.", Status.OVER_NO_WORSE: "~ Over, but no worse than the current plan."}


class Compared(ScheduleReport):
    """One schedule. The late figures are for normal tissue at the prescription dose. Limits need a plan."""

    late_bed_gy: float
    late_eqd2_gy: float
    name: str | None = Field(default=None, description="Of an established regimen")
    standing: Standing | None = None
    keeps_limits: bool | None = None
    limiting: str | None = None
    limiting_share: float | None = None
    meets_conditions: bool | None = Field(default=None, description="Of the nearest regimen. Null: none was checked")
    condition: str | None = Field(default=None, description="The one that it fails, or that could not be checked")


class ComparedLimit(OrganReport):
    """One metric of one organ. Each list has an entry for each schedule."""

    bed_gy: list[float]
    standings: list[Standing]
    exceeded: list[bool] = Field(description="Whether it breaks the limit in force")
    limits_bed_gy: list[float | None] = Field(
        description="They differ where a table gives limits by number of fractions"
    )


class ComparedOutcome(EndpointReport):
    """One outcome. Each list has an entry for each schedule."""

    probabilities: list[float]
    in_range: list[bool]
    standings: list[Standing | None]


class Comparison(Model):
    """The result of `rtfrac compare`."""

    schema_version: int = 1
    alpha_beta_gy: float
    late_alpha_beta_gy: float
    regrowth_gy_per_day: float
    site: SiteReport | None = None
    site_summary: str | None = None
    schedules: list[Compared]
    current: Compared | None
    courses: list[OtherCourseReport]
    limits: list[ComparedLimit]
    outcomes: list[ComparedOutcome]
    assumptions: list[Note]
    warnings: list[Note]
    worksheet: WorksheetReport | None = Field(default=None, description="Filled for an implant")


class Candidate(NamedTuple):
    """A schedule to be compared."""

    timed: TimedSchedule
    name: str | None = None  # of a regimen
    typed: str | None = None


def candidates_of(given: Sequence[str | Schedule], settings: Settings, review: PlanReview | None) -> list[Candidate]:
    """Time the schedules that were given or, if there are none, the site's established regimens."""
    if not given:
        return _regimens(settings, review)
    problem = review.problem if review else settings.problem(goal=Goal.CURATIVE)
    candidates = []
    for one in given:
        schedule, typed = (Schedule.parse(one), one) if isinstance(one, str) else (one, None)
        if not schedule.fractions:
            raise UsageError("A schedule has no fractions. Write it as 20x3, 6x6+1x4.5 or 60/20.")
        candidates.append(Candidate(TimedSchedule(problem, schedule), typed=typed))
    return candidates


def _regimens(settings: Settings, review: PlanReview | None) -> list[Candidate]:
    if not settings.listed_regimens:
        raise UsageError("Give schedules to compare, such as 20x3, or --site NAME for that site's regimens.")
    if settings.delivered.fractions or (review and not review.is_a_whole_course):
        raise UsageError("A regimen is a whole course, and this is a part of one. Give schedules, such as 20x3.")
    if review:
        return [Candidate(option.timed, name=option.regimen.name) for option in regimen_options(review)]
    candidates = []
    for regimen in settings.listed_regimens:
        calendar = settings.calendar(settings.pace_of(regimen), whole_course=True)
        timed = TimedSchedule(Problem(tumor=settings.tumor, calendar=calendar), regimen.course)
        candidates.append(Candidate(timed, name=regimen.name))
    return candidates


def assemble_comparison(candidates: Sequence[Candidate], settings: Settings, review: PlanReview | None) -> Comparison:
    """Build the comparison. Without a `review` of a plan, no organ is judged."""
    timed = [candidate.timed for candidate in candidates]
    limits = _limits(review, timed) if review else []
    typed = [candidate.typed for candidate in candidates if candidate.typed]
    return Comparison(
        alpha_beta_gy=settings.alpha_beta_gy,
        late_alpha_beta_gy=settings.late_tissue.alpha_beta_gy,
        regrowth_gy_per_day=settings.regrowth_gy_per_day,
        **(site_fields(review, None) if review else {}),
        schedules=[_compared(candidate, settings, review) for candidate in candidates],
        current=_compared(Candidate(review.planned), settings, review) if review else None,
        courses=other_course_reports(review) if review else [],
        limits=limits,
        outcomes=_outcomes(review, timed) if review else [],
        assumptions=Note.of(_assumptions(settings, review, timed)),
        warnings=Note.of(most_dangerous_first(_warnings(settings, review, timed, typed))),
        worksheet=worksheet_of(review, {f"#{place}": one for place, one in enumerate(timed, 1)}) if review else None,
    )


def _compared(candidate: Candidate, settings: Settings, review: PlanReview | None) -> Compared:
    timed, late = candidate.timed, review.late_tissue if review else settings.late_tissue
    return Compared.of(
        timed.problem,
        timed.schedule,
        whole_course=True,
        late_bed_gy=timed.bed_gy(late),
        late_eqd2_gy=eqd2_gy(timed.bed_gy(late), late.alpha_beta_gy),
        name=candidate.name,
        **(verdict_fields(review, timed) | _condition_fields(review, timed) if review else {}),
    )


def _condition_fields(review: PlanReview, timed: TimedSchedule) -> dict[str, Any]:
    checks = list(checks_of(review, timed))
    if unmet := obstacle(checks):
        return {"meets_conditions": unmet.is_met, "condition": check_text(unmet)}
    return {"meets_conditions": True} if checks else {}


def _limits(review: PlanReview, schedules: list[TimedSchedule]) -> list[ComparedLimit]:
    broken = [review.limits.broken_by(timed) for timed in schedules]

    def applies(organ: OrganLimit) -> bool:
        """Tell whether a limit applies to any of the schedules. A table's may reach none of them."""
        return not organ.by_fractions or any(
            review.limits.ceiling_gy(organ, one) for one in (review.planned, *schedules)
        )

    return [
        ComparedLimit(
            **organ_fields(organ, review, review.planned),
            bed_gy=[organ.bed_gy(timed) for timed in schedules],
            standings=[Standing.of(review.limits.judge(organ, timed)) for timed in schedules],
            exceeded=[organ in found for found in broken],
            limits_bed_gy=[review.limits.ceiling_gy(organ, timed) for timed in schedules],
        )
        for organ in filter(applies, review.limits.organs)
    ]


def _outcomes(review: PlanReview, schedules: list[TimedSchedule]) -> list[ComparedOutcome]:
    return [
        ComparedOutcome(
            **endpoint_fields(endpoint, review, review.planned),
            probabilities=[endpoint.probability(timed) for timed in schedules],
            standings=[risk_standing(endpoint, review, timed) for timed in schedules],
            in_range=[endpoint.in_range(timed) for timed in schedules],
        )
        for endpoint in review.endpoints
    ]


def _warnings(
    settings: Settings, review: PlanReview | None, schedules: list[TimedSchedule], typed: list[str]
) -> Iterator[Notice]:
    if review:
        yield from warnings_on(review, None)
        for timed in schedules:
            yield from over_the_table(review, timed, str(timed.schedule))
        for text in typed:
            yield from swapped_warnings(text, review.planned.schedule)
    elif settings.options.protocol and (settings.options.protocol.limits or settings.options.protocol.table):
        yield Notice("limits-not-checked", "The protocol's limits are not checked without --plan.")


def _assumptions(settings: Settings, review: PlanReview | None, schedules: list[TimedSchedule]) -> Iterator[Notice]:
    if review:
        yield from assumptions_of(review, None)
        return
    yield tumor_assumption(settings)
    yield time_assumption(settings)
    if any(timed.pace.per_day > 1 for timed in schedules) or settings.planned_pace.per_day > 1:
        yield model_assumption(settings, schedules[0].problem)


def comparison_tables(result: Comparison) -> Iterator[Table]:
    """Make the tables, in which each schedule goes by its number. Without a plan, only the first has rows."""
    numbers = [f"#{place}" for place in range(1, len(result.schedules) + 1)]
    labelled = [("Current", result.current)] if result.current else []
    labelled += [
        (f"{label} {one.name or ''}".strip(), one) for label, one in zip(numbers, result.schedules, strict=True)
    ]

    if result.worksheet:
        given_as = "Each fraction is given as the plan's own is: in PDR, with all its pulses."
        yield paragraph("schedules", "Schedules", [*(f"{label}: {one}." for label, one in labelled[1:]), given_as])
        yield from worksheet_tables(result.worksheet, with_status=False)
        return

    regrows = regrows_in(one for _, one in labelled)
    columns = [Column("In Gy"), *SCHEDULE_COLUMNS]
    columns += [Column("Late BED", numeric=True), Column("Late EQD2", numeric=True)]
    # With a plan, the next table has the room to name the regimens.
    labels = ["Current", *numbers] if result.current else [label for label, _ in labelled]
    rows = [
        Row([label, *schedule_cells(one, regrows=regrows), gray(one.late_bed_gy), gray(one.late_eqd2_gy)])
        for label, (_, one) in zip(labels, labelled, strict=True)
    ]
    notes = [
        f"The tumor's α/β is {result.alpha_beta_gy:g} Gy.",
        *tumor_bed_notes(regrows=regrows, with_other_phases=any(course.role == "phase" for course in result.courses)),
        f"Late is for tissue at the prescription dose, with α/β {result.late_alpha_beta_gy:g} Gy.",
    ]
    yield Table("schedules", "Schedules", columns, rows, notes)

    rows = [
        Row([label, verdict_cell(one.standing), _condition_cell(one)], notes=reading_notes(one.standing))
        for label, one in labelled
        if one.standing
    ]
    columns = [Column(""), Column("Its closest limit"), Column("The anatomy allows it")]
    yield Table("verdicts", "Each schedule against the limits", columns, rows)

    figures = [Column("Limit"), *(Column(title, numeric=True) for title in ("Current", *numbers))]
    structures = list(dict.fromkeys(limit.structure for limit in result.limits))
    by_structure = sorted(result.limits, key=lambda limit: structures.index(limit.structure))
    rows = [row for limit in by_structure for row in _written_rows(limit)]
    yield Table("limits-as-written", "Every organ against its limit", [Column("Organ"), *figures], rows)
    rows = [_bed_row(limit)._replace(shown=Shown.IN_FULL) for limit in result.limits]
    yield Table("limits", "Every organ's BED", [Column("Organ (BED in Gy)"), *figures], rows)

    summed = [(limit, Shown.ALWAYS) for limit in result.limits if limit.volume_cc and limit.courses]
    yield from course_tables(result.courses, summed)
    yield Table("outcomes", "Every outcome", [Column("Outcome"), *figures], list(map(_outcome_row, result.outcomes)))


def _condition_cell(one: Compared) -> Cell | None:
    if one.condition:
        return obstacle_cell(one.condition, one.meets_conditions)
    return Cell("yes") if one.meets_conditions else None


def _written_rows(limit: ComparedLimit) -> Iterator[Row]:
    """Make a row for each form that a limit takes. A table has one for each number of fractions."""
    standings = [limit.current_standing, *limit.standings]
    forms = {one.as_written.terms: (one, one.as_written) for one in standings if one and one.as_written}
    for terms, (example, reading) in forms.items():
        own = [one if one and one.as_written and one.as_written.terms == terms else None for one in standings]
        cells = [figure_cell(one.as_written if one else None) for one in own]
        notes = reading_notes(example) + ["-: this row is not for that schedule."] * (None in own)
        notes += ["Other courses count."] * bool(limit.courses)
        yield _marked(Row([written_label(limit, example), reading.limit_text, *cells], notes=notes), own)


def _bed_row(limit: ComparedLimit) -> Row:
    standings = [limit.current_standing, *limit.standings]
    ceilings_gy = {standing.ceiling_gy for standing in standings if standing}
    beds = [gray(bed_gy) for bed_gy in (limit.current_bed_gy, *limit.bed_gy)]
    if len(ceilings_gy) == 1:
        return _marked(Row([structure_label(limit), gray(ceilings_gy.pop()), *beds]), standings)
    note = "A limit varies where it is not the same for every schedule."
    return _marked(Row([structure_label(limit), "varies", *beds], notes=[note]), standings)


def _outcome_row(outcome: ComparedOutcome) -> Row:
    figures = [(outcome.current, outcome.current_in_range), *zip(outcome.probabilities, outcome.in_range, strict=True)]
    row = outcome_row(outcome, figures)
    row = row._replace(cells=[row.cells[0], limit_cell(outcome), *row.cells[1:]])
    return _marked(row, [outcome.current_standing, *outcome.standings])


def _marked(row: Row, standings: list[Standing | None]) -> Row:
    """Mark each figure that is over its limit, in a row that has a name, a limit, and a figure for each standing."""
    cells, notes = list(row.cells[:2]), list(row.notes)
    for cell, standing in zip(row.filled[2:], standings, strict=True):
        if standing and standing.status.is_over:
            cells.append(cell._replace(text=_MARKS[standing.status] + cell.text, tone=standing.tone))
            notes.append(_MARK_NOTES[standing.status])
        else:
            cells.append(cell)
    return Row(cells, notes=notes)
