"""The result of `rtfrac sum`, and its tables. Its JSON form, sum.json, is the audit record."""

from collections.abc import Iterator
from typing import Any, Literal

from pydantic import Field

from rtfrac.report.base import Model, Note
from rtfrac.report.phrases import counted
from rtfrac.report.record import DISCLAIMER, InputRecord, OutputRecord, Patient
from rtfrac.report.schedule_report import DoseGroup
from rtfrac.report.sections.courses import LandingReport
from rtfrac.report.sections.worksheet import WorksheetReport, worksheet_tables
from rtfrac.report.standing import Standing, status_cells
from rtfrac.report.table import Cell, Column, Row, Shown, Table, Tone, figure, gray, number, tenths
from rtfrac.version import __version__

SumRole = Literal["current", "phase", "prior"]
DoseType = Literal["effective", "physical"]

_ROLES = {"current": "this course", "phase": "another phase", "prior": "earlier course"}
_FIRST_IS_CURRENT = "The course that is named first is the current one, and only the earlier ones recover."
_VOXEL_SUM = "voxel sum"
_NEEDS_NO_PLACE = ("uniform dose", "none needed")


class SummedCourse(Model):
    """One of the courses that were added."""

    label: str
    role: SumRole
    plan_date: str | None = Field(description="Of the plan, not of the treatment")
    target: str | None
    schedule: str | None = Field(description="Null where the prescription is unknown")
    fractions: int
    total_gy: float | None
    prescription_inferred: bool
    technique: str
    alignment: str = Field(description="same frame, rigid registration, or why its dose could not be placed")
    method: str
    matrix: list[list[float]] | None = Field(description="From its frame of reference into the first plan's, in mm")
    plan_uid: str
    registration_uid: str | None
    typed: bool = Field(default=False, description="A schedule with no files, as a uniform dose to every structure")
    groups: list[DoseGroup] = Field(default_factory=list, description="The fractions that count, if they are known")
    planned_fractions: int | None = Field(default=None, description="Of its plan, where others than those count")
    landings: list[LandingReport] = Field(default_factory=list)


class CourseDose(Model):
    """One course's dose to a structure: physical, and as EQD2 net of recovery."""

    label: str
    role: SumRole
    method: str = Field(description="Of the maximum")
    mean_method: str
    mean_gy: float
    max_gy: float
    mean_eqd2_gy: float
    max_eqd2_gy: float
    max_bed_gy: float | None = None


class SummedStructure(Model):
    """A structure's summed EQD2. Its near-maximum may be less than the courses' near-maxima added.

    A sum of typed schedules alone has one for each α/β, whose dose is uniform.
    """

    name: str
    is_target: bool
    volume_cc: float | None
    alpha_beta_gy: float
    recovered_percent: float
    method: str = Field(description="The least exact that any course needed")
    mean_eqd2_gy: float
    max_eqd2_gy: float
    max_bed_gy: float | None = None
    courses: list[CourseDose]


class SummedLimit(Model):
    """One of the protocol's limits, and how the sum stands against it."""

    structure: str
    metric: str
    constraint: str | None
    alpha_beta_gy: float
    recovered_percent: float
    eqd2_gy: float
    limit_eqd2_gy: float | None
    allowed_gy: float | None = Field(description="The physical dose that the limit leaves for the current course")
    standing: Standing


class DoseSum(Model):
    """The cumulative EQD2 of each structure, with the courses and the assumptions behind it."""

    schema_version: Literal[1] = 1
    rtfrac_version: str = __version__
    created: str = Field(description="ISO 8601, UTC")
    disclaimer: str = DISCLAIMER
    patient: Patient | None = Field(description="Null under --anonymous, and if every course is typed")
    alpha_beta_gy: float = Field(description="Outside the organs")
    recovered_percent: float = Field(description="Outside the organs")
    courses: list[SummedCourse]
    structures: list[SummedStructure]
    limits: list[SummedLimit] = Field(default_factory=list)
    worksheet: WorksheetReport | None = Field(default=None, description="With an implant, in place of `structures`")
    warnings: list[Note]
    assumptions: list[Note]
    options: dict[str, Any]
    dose_type: DoseType = "effective"
    inputs: list[InputRecord]
    outputs: list[OutputRecord] = Field(default_factory=list)

    @property
    def has_earlier_course(self) -> bool:
        return any(course.role == "prior" for course in self.courses)

    @property
    def is_on_paper(self) -> bool:
        """Tell whether every course is a typed schedule."""
        return all(course.typed for course in self.courses)

    @property
    def doubts(self) -> list[Note]:
        return [note for note in self.warnings if note.in_doubt]


def sum_tables(result: DoseSum) -> list[Table]:
    """Make every table of a sum."""
    if result.worksheet:
        return list(worksheet_tables(result.worksheet))
    if result.is_on_paper:
        return [_paper_table(result, "EQD2"), _paper_table(result, "BED"), _limits_table(result)]
    return [_courses_table(result), _structures_table(result), _limits_table(result), _contributions_table(result)]


def _paper_table(result: DoseSum, quantity: Literal["EQD2", "BED"]) -> Table:
    """Give each typed course's EQD2 or BED, and their total, at each α/β."""
    tissues = sorted(result.structures, key=lambda tissue: tissue.alpha_beta_gy)
    columns = [Column(f"{quantity} in Gy"), *(Column(f"α/β {one.alpha_beta_gy:g}", numeric=True) for one in tissues)]

    def cells(figures: list[CourseDose] | list[SummedStructure]) -> list[Cell]:
        return [tenths((one.max_bed_gy or 0.0) if quantity == "BED" else one.max_eqd2_gy) for one in figures]

    rows = []
    for place, course in enumerate(result.courses):
        name = f"{course.label}, {_ROLES[course.role]}"
        if course.role == "prior" and result.recovered_percent:
            name += f", less {result.recovered_percent:g}% recovered"
        rows.append(Row([name, *cells([tissue.courses[place] for tissue in tissues])]))
    if len(rows) > 1:
        rows.append(Row(["Total", *cells(tissues)], emphasised=True))
    notes = ["For tissue that gets the whole of each course."]
    if len(tissues) > 1:
        notes.append(
            "It is usual to take α/β 2 Gy for the spinal cord, 3 for other late effects, and 10 for acute ones and "
            "most tumors; --alpha-beta gives another."
        )
    if result.has_earlier_course:
        notes.append(_FIRST_IS_CURRENT)
    return Table(
        f"sum-{quantity.lower()}", f"{quantity} of each course", columns, rows, notes if quantity == "BED" else []
    )


def _limits_table(result: DoseSum) -> Table:
    """Judge the sum against each of the protocol's limits."""
    figures = [Column(title, numeric=True) for title in ("α/β", "Sum", "Limit", "Allowed", "Used")]
    rows = [
        Row(
            [
                f"{limit.structure}: {limit.constraint or limit.metric}",
                f"{limit.alpha_beta_gy:g}",
                *(gray(dose_gy, 1) for dose_gy in (limit.eqd2_gy, limit.limit_eqd2_gy, limit.allowed_gy)),
                *status_cells(limit.standing),
            ],
            notes=["The sum is net of recovery."] if limit.recovered_percent else [],
        )
        for limit in result.limits
    ]
    notes = ["Sum and limit are EQD2, in Gy. Allowed is the physical dose that the limit leaves for this course."]
    return Table(
        "sum-limits", "The protocol's limits", [Column("Protocol's limit"), *figures, Column("Status")], rows, notes
    )


def _courses_table(result: DoseSum) -> Table:
    """List the courses, under the numbers that the other tables use."""
    columns = [
        Column("Course"),
        Column("Role"),
        Column("Planned on"),
        Column("Target", shown=Shown.ON_THE_PAGE),
        Column("Prescription"),
        Column("Technique", shown=Shown.ON_THE_PAGE),
        Column("Alignment"),
    ]
    rows = []
    for place, course in enumerate(result.courses, 1):
        prescription = Cell(course.schedule or f"{counted(course.fractions, 'fraction')}, dose not stated")
        if course.planned_fractions:
            prescription = Cell(f"{prescription.text} (of {course.planned_fractions} planned)")
        if course.prescription_inferred:
            prescription = Cell(f"{prescription.text} (inferred)", tone=Tone.CAUTION)
        alignment = Cell(
            course.alignment,
            tone=Tone.CAUTION if course.matrix is None and course.alignment not in _NEEDS_NO_PLACE else Tone.PLAIN,
        )
        facts = [f"{place}. {course.label}", _ROLES[course.role], course.plan_date, course.target]
        rows.append(
            Row([*facts, prescription, course.technique or None, None if course.role == "current" else alignment])
        )
    return Table("sum-courses", "Courses", columns, rows, [_FIRST_IS_CURRENT] * result.has_earlier_course)


def _structures_table(result: DoseSum) -> Table:
    """Give each structure's physical dose in each course, and its EQD2 in all."""
    several = len(result.courses) > 1
    recovers = result.has_earlier_course and any(structure.recovered_percent for structure in result.structures)
    doses = [f"Dose {place}" for place in range(1, len(result.courses) + 1)] if several else ["Dose"]
    columns = [
        Column("Structure"),
        Column("Volume (cc)", numeric=True, shown=Shown.ON_THE_PAGE),
        *(Column(title, numeric=True) for title in ["α/β", "Recovered", *doses, "Mean EQD2", "Max EQD2"]),
    ]
    rows = []
    for structure in result.structures:
        measured = [part for part, course in zip(structure.courses, result.courses, strict=True) if not course.typed]
        estimated = any(method != _VOXEL_SUM for part in measured for method in (part.method, part.mean_method))
        cells: list[Cell | str | None] = [
            Cell(f"{structure.name} *", tone=Tone.CAUTION) if estimated else structure.name,
            number(structure.volume_cc, 1, "cm3"),
            f"{structure.alpha_beta_gy:g}",
            f"{structure.recovered_percent:g}%" if recovers else None,
            *(f"{figure(course.mean_gy, 1)} / {figure(course.max_gy, 1):>4}" for course in structure.courses),
            gray(structure.mean_eqd2_gy, 1),
            gray(structure.max_eqd2_gy, 1),
        ]
        rows.append(Row(cells, notes=["* Not a voxel sum, but an estimate on the safe side."] if estimated else []))
    notes = [
        "In Gy. A course's dose is physical: mean / max.",
        "Max is the near-maximum: the hottest 0.03 cc, or less in a very small structure.",
        "EQD2 is net of recovery." if recovers else "",
    ]
    return Table("sum-structures", "Each structure", columns, rows, notes)


def _contributions_table(result: DoseSum) -> Table:
    """Give the EQD2 of each course alone under each structure's sum, with the way in which it was added."""

    def rows_of(structure: SummedStructure) -> Iterator[Row]:
        name = f"{structure.name} (target)" if structure.is_target else structure.name
        yield Row([name, gray(structure.mean_eqd2_gy, 1), gray(structure.max_eqd2_gy, 1), None], emphasised=True)
        for course in structure.courses:
            methods = "; ".join(dict.fromkeys([course.mean_method, course.method]))
            added_by = Cell(methods, tone=Tone.PLAIN if methods == _VOXEL_SUM else Tone.CAUTION)
            yield Row(
                [course.label, gray(course.mean_eqd2_gy, 1), gray(course.max_eqd2_gy, 1), added_by], indented=True
            )

    columns = [
        Column("Structure"),
        Column("Mean EQD2", numeric=True),
        Column("Max EQD2", numeric=True),
        Column("Added by"),
    ]
    rows = [row for structure in result.structures for row in rows_of(structure)] if len(result.courses) > 1 else []
    rows = [row._replace(shown=Shown.ON_THE_PAGE) for row in rows]
    notes = ["In Gy. Where the courses' hot spots lie apart, the maximum of the sum is less than their maxima added."]
    return Table("sum-contributions", "Each course's part of the sum", columns, rows, notes)
