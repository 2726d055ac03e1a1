"""An implant's worksheet: a row for each structure, a column for each course, and the total against aim and limit."""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from pydantic import Field

from rtfrac.advice.choosing.by_worksheet import Missing, what_is_missing
from rtfrac.advice.limits.limit_set import Status
from rtfrac.advice.limits.organ_limit import OrganLimit
from rtfrac.advice.limits.target_limit import TargetLimit, TargetStatus, prescription_for_gy, total_eqd2_gy
from rtfrac.advice.review import PlanReview
from rtfrac.advice.timed_schedule import TimedSchedule
from rtfrac.report.base import Model
from rtfrac.report.table import Cell, Column, Row, Shown, Table, Tone, gray, paragraph, tenths
from rtfrac.solver import Schedule
from rtfrac.solver.lq import eqd2_gy

if TYPE_CHECKING:
    from rtfrac.advice.courses.course import FixedCourse


class TargetLimitReport(Model):
    """One metric of a target, as a total over this course's external beam and implants."""

    structure: str
    metric: str
    current_eqd2_gy: float
    proposed_eqd2_gy: float
    aim_eqd2_gy: float | None
    limit_eqd2_gy: float | None = Field(description="The least total allowed")


class WorksheetCourse(Model):
    """One column of the worksheet."""

    title: str
    description: str


class WorksheetTotal(Model):
    """A row's total when the current plan is given on one schedule."""

    eqd2_gy: float
    status: str
    is_broken: bool = Field(description="Whether an organ is over its limit, or a target under its limit")


class WorksheetRow(Model):
    """One metric of one structure. The two lists of doses have an entry for each of the worksheet's courses."""

    structure: str
    metric: str | None = Field(description="Null for a point, and for the prescription")
    is_target: bool
    alpha_beta_gy: float
    fraction_doses_gy: list[float] = Field(description="Physical, as the mean of a course's fractions")
    eqd2_gy: list[float] = Field(description="Net of recovery. An earlier course counts for nothing in a target")
    assumed: list[bool] = Field(description="Whether an implant's prescription stands in for an unknown dose")
    totals: list[WorksheetTotal] = Field(description="One for each of the worksheet's schedules")
    aim_eqd2_gy: float | None
    limit_eqd2_gy: float | None
    allowed_gy: float | None = Field(
        description="The physical dose a fraction that brings an organ to its limit, or a target to its aim"
    )
    source: str | None
    alone: bool = Field(default=False, description="Whether its limit is on this implant alone, so no other counts")

    @property
    def name(self) -> str:
        return " ".join(filter(None, [self.structure, self.metric, "alone" * self.alone]))


class WorksheetReport(Model):
    """The EQD2 worksheet of external beam and brachytherapy, added by parameters."""

    courses: list[WorksheetCourse]
    schedules: list[str] = Field(description="The titles of the totals. The first is the current plan's")
    rows: list[WorksheetRow]
    fractions: int = Field(description="Those of the current plan, or of the proposal, to which `allowed_gy` refers")
    scale_factor: float | None = Field(default=None, description="The proposal's dose a fraction over the plan's")


def worksheet_of(
    review: PlanReview, others: Mapping[str, TimedSchedule], fractions: int | None = None
) -> WorksheetReport | None:
    """Fill in the worksheet of an implant's review, or return None for external beam.

    Args:
        review: The review of the current plan.
        others: Schedules to total beside the current one, by their titles.
        fractions: The number of fractions for which the dose still allowed is worked out. By default, the current one.
    """
    if not review.targets:
        return None
    schedules, fractions = [review.resumed, *others.values()], fractions or review.resumed.schedule.fractions
    rows = [_target_row(review, target, schedules, fractions) for target in review.targets]
    rows += [_organ_row(review, organ, schedules, fractions) for organ in review.limits.organs]
    if what_is_missing(review) in (Missing.EXTERNAL_BEAM, Missing.FRACTIONS):
        # The room that seems to be left is not there.
        rows = [row.model_copy(update={"allowed_gy": None}) for row in rows]
    return WorksheetReport(courses=_courses(review), schedules=["Total", *others], rows=rows, fractions=fractions)


def _in_order(review: PlanReview) -> list["FixedCourse"]:
    """List the other courses as a worksheet has them: earlier courses, external beam, and then the implants."""
    return sorted(review.history.courses, key=lambda course: (not course.is_earlier, course.implant is not None))


def _courses(review: PlanReview) -> list[WorksheetCourse]:
    others, implant, courses = _in_order(review), review.case.implant, []
    kinds = ["Prior" if course.is_earlier else "BT" if course.implant else "EBRT" for course in others]
    for place, (kind, course) in enumerate(zip(kinds, others, strict=True)):
        title = f"{kind} {kinds[: place + 1].count(kind)}" if kinds.count(kind) > 1 or kind == "BT" else kind
        label = "" if course.as_read is None else f"'{course.label}', "
        courses.append(
            WorksheetCourse(title=title, description=f"{label}{course.schedule} {course.implant or 'external beam'}")
        )
    if delivered := review.problem.delivered.fractions:
        courses.append(WorksheetCourse(title="Given", description=f"{review.problem.delivered} of this plan"))
    which = f"{'the rest of ' if delivered else ''}'{review.case.label}'"
    return [*courses, WorksheetCourse(title="Plan", description=f"{which}, {review.resumed.schedule} {implant}")]


def _doses(review: PlanReview, dose: OrganLimit) -> dict[str, Any]:
    """Give the fields of a row that name it and that hold each course's dose."""
    from rtfrac.advice.courses.course import Method

    tissue, problem = dose.tissue, review.resumed.problem
    by_course = {part.course: part for part in dose.others(tissue.alpha_beta_gy).parts} if dose.others else {}
    parts = [by_course.get(course) for course in _in_order(review)]
    doses_gy = [part.dose_gy / part.course.schedule.fractions if part else 0.0 for part in parts]
    beds_gy = [part.bed_gy if part else 0.0 for part in parts]

    before_gy = dose.bed_gy(TimedSchedule(review.planned.problem, Schedule()))
    so_far_gy = dose.bed_gy(TimedSchedule(problem, Schedule()))
    own = [
        (problem.delivered, so_far_gy - before_gy),
        (review.resumed.schedule, dose.bed_gy(review.resumed) - so_far_gy),
    ]
    for schedule, bed_gy in own:
        if schedule.fractions:
            doses_gy.append(tissue.delta * schedule.total_gy / schedule.fractions)
            beds_gy.append(bed_gy)

    is_measured = dose.histogram is not None
    assumed = [is_measured and bool(one and one.course.implant and one.method is Method.PRESCRIPTION) for one in parts]
    return {
        "structure": dose.structure,
        "metric": str(dose.metric) if dose.histogram and dose.histogram.volume_cc != 0 else None,
        "alpha_beta_gy": tissue.alpha_beta_gy,
        "fraction_doses_gy": doses_gy,
        "eqd2_gy": [eqd2_gy(bed_gy, tissue.alpha_beta_gy) for bed_gy in beds_gy],
        "assumed": assumed + [False] * (len(beds_gy) - len(parts)),
    }


def _target_row(
    review: PlanReview, target: TargetLimit, schedules: list[TimedSchedule], fractions: int
) -> WorksheetRow:
    totals = [
        WorksheetTotal(
            eqd2_gy=total_eqd2_gy(target.dose, timed),
            status=target.judge(timed).value,
            is_broken=target.judge(timed) is TargetStatus.UNDER_THE_LIMIT,
        )
        for timed in schedules
    ]
    return WorksheetRow(
        **_doses(review, target.dose),
        is_target=True,
        totals=totals,
        aim_eqd2_gy=target.aim_eqd2_gy,
        limit_eqd2_gy=target.limit_eqd2_gy,
        allowed_gy=_dose_to_reach_gy(review, target.dose, target.goal_eqd2_gy, fractions),
        source=target.source,
    )


def _organ_row(review: PlanReview, organ: OrganLimit, schedules: list[TimedSchedule], fractions: int) -> WorksheetRow:
    judged = [review.limits.judge(organ, timed) for timed in schedules]
    ceiling_gy = judged[0].ceiling_gy
    limit_gy = None if ceiling_gy is None else eqd2_gy(ceiling_gy, organ.tissue.alpha_beta_gy)
    return WorksheetRow(
        **_doses(review, organ),
        is_target=False,
        totals=[
            WorksheetTotal(eqd2_gy=total_eqd2_gy(organ, timed), status=one.status.value, is_broken=one.status.is_over)
            for timed, one in zip(schedules, judged, strict=True)
        ],
        aim_eqd2_gy=organ.aim_eqd2_gy,
        limit_eqd2_gy=limit_gy,
        allowed_gy=_dose_to_reach_gy(review, organ, limit_gy, fractions),
        source=organ.constraint_source,
        alone=any(written.fractions for written in organ.written),
    )


def _dose_to_reach_gy(review: PlanReview, dose: OrganLimit, total_gy: float | None, fractions: int) -> float | None:
    prescribed_gy = prescription_for_gy(dose, total_gy, review.problem, fractions) if total_gy else math.inf
    return dose.tissue.delta * prescribed_gy if math.isfinite(prescribed_gy) else None


def target_limit_reports(worksheet: WorksheetReport) -> list[TargetLimitReport]:
    """List the rows of the targets. The last of a row's totals is that of the advice."""
    return [
        TargetLimitReport(
            structure=row.structure,
            metric=row.metric,
            current_eqd2_gy=row.totals[0].eqd2_gy,
            proposed_eqd2_gy=row.totals[-1].eqd2_gy,
            aim_eqd2_gy=row.aim_eqd2_gy,
            limit_eqd2_gy=row.limit_eqd2_gy,
        )
        for row in worksheet.rows
        if row.is_target and row.metric
    ]


def worksheet_tables(worksheet: WorksheetReport | None, *, with_status: bool = True) -> Iterator[Table]:
    """Make the worksheet in EQD2, and a second table of the physical doses behind it.

    The status is that of the last total. Without one, any total that breaks its limit is marked instead.
    """
    if worksheet is None:
        return
    titles = [course.title for course in worksheet.courses]
    legend = [f"{course.title}: {course.description}." for course in worksheet.courses]
    yield paragraph("worksheet-courses", "Courses", legend)

    figures = [Column(title, numeric=True) for title in (*titles, *worksheet.schedules, "Aim", "Limit", "Gy/fx")]
    rows = [_row(row, worksheet.fractions, with_status=with_status) for row in worksheet.rows]
    yield Table("worksheet", "EQD2 worksheet", [Column("EQD2 in Gy"), *figures, Column("Status")], rows)

    has_limits = any(row.source for row in worksheet.rows)
    columns = [
        Column("Physical Gy a fraction"),
        *(Column(title, numeric=True) for title in (*titles, "Proposed", "α/β")),
    ]
    rows = [
        Row(
            [
                row.name,
                *map(gray, row.fraction_doses_gy),
                gray(row.fraction_doses_gy[-1] * worksheet.scale_factor) if worksheet.scale_factor else None,
                Cell(f"{row.alpha_beta_gy:g}", row.alpha_beta_gy, "Gy"),
                Cell(row.source, tone=Tone.QUIET) if row.source else None,
            ],
            Shown.ON_THE_PAGE if row.source or not has_limits else Shown.IN_FULL,
        )
        for row in worksheet.rows
    ]
    sources = Column("Source of the limit", shown=Shown.IN_FULL)
    yield Table("worksheet-doses", "Physical doses and sources", [*columns, sources], rows)


def _row(row: WorksheetRow, fractions: int, *, with_status: bool) -> Row:
    cells: list[Cell | str | None] = [row.name]
    notes = ["Alone: a limit in physical dose is for this implant by itself, and is shown as EQD2."] * row.alone
    for dose_gy, assumed in zip(row.eqd2_gy, row.assumed, strict=True):
        cell = Cell("-") if row.alone and not dose_gy else tenths(dose_gy)
        cells.append(cell._replace(text=f"?{cell.text}", tone=Tone.CAUTION) if assumed else cell)
        notes += ["? Not measured in that implant: its prescription is used."] * assumed
    for total in row.totals:
        cell = tenths(total.eqd2_gy, Tone.OVER if total.is_broken else Tone.PLAIN)
        cells.append(cell._replace(text=f"!{cell.text}") if total.is_broken else cell)
        notes += ["! Breaks its limit."] * total.is_broken
    sign = ">" if row.is_target else "<"
    cells += [Cell(f"{sign}{gy:.4g}", gy, "Gy") if gy else None for gy in (row.aim_eqd2_gy, row.limit_eqd2_gy)]

    if row.allowed_gy is None:
        cells.append(None)
    else:
        # Rounded to the safe side: up for what a target needs, and down for what an organ may take.
        rounded_gy = (math.ceil if row.is_target else math.floor)(round(100 * row.allowed_gy, 6)) / 100
        cells.append(Cell(f"{sign}{rounded_gy:.2f}", row.allowed_gy, "Gy"))
        each = "in the one fraction" if fractions == 1 else f"in each of {fractions} fractions"
        notes.insert(0, f"Gy/fx is the physical dose, {each}, that a target's aim needs or an organ's limit allows.")
    last = row.totals[-1]
    is_judged = with_status and last.status != Status.NOT_CHECKED
    cells.append(Cell(last.status, tone=Tone.OVER if last.is_broken else Tone.PLAIN) if is_judged else None)
    return Row(cells, notes=notes)
