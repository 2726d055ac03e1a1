"""The other phases and the earlier courses: what each gave to the organs, and what is still allowed."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field

from rtfrac.advice.choosing.decision import Decision
from rtfrac.advice.review import PlanReview
from rtfrac.errors import Notice
from rtfrac.protocols.names import plain
from rtfrac.protocols.organs import is_acute
from rtfrac.report.base import Model, Section
from rtfrac.report.phrases import listed
from rtfrac.report.schedule_report import DoseGroup, dose_groups
from rtfrac.report.sections.limits import LimitReport, OrganReport, ranked, structure_label
from rtfrac.report.table import Cell, Column, Row, Shown, Table, Tone, gray, paragraph
from rtfrac.solver.schedule import Schedule, describe_levels

if TYPE_CHECKING:
    from rtfrac.advice.courses.course import FixedCourse
    from rtfrac.report.suggestion import Report


class LandingReport(Model):
    """How far a structure of another course lands from the same structure of this plan."""

    structure: str
    distance_mm: float = Field(description="Between the centres, over the levels at which both courses draw it")


class OtherCourseReport(Model):
    """Another phase of this course, or an earlier course."""

    role: Literal["phase", "prior"]
    method: str = Field(description="The best way in which its dose could be added; each limit has its own")
    label: str
    plan_uid: str
    date: str | None = Field(description="Of its plan. Null under --anonymous")
    groups: list[DoseGroup]
    fractions: int
    total_gy: float
    concurrent: bool
    before: bool
    target_share: float = Field(description="The share of its prescription that covers this plan's target")
    target_share_assumed: bool
    registration_uid: str | None
    typed: bool = Field(default=False, description="A schedule with no files, as a uniform dose to every structure")
    planned_fractions: int | None = Field(default=None, description="Of its plan, where others than those count")
    landings: list[LandingReport] = Field(default_factory=list)

    @property
    def schedule(self) -> Schedule:
        return Schedule.of((group.fractions, group.dose_gy) for group in self.groups)

    def __str__(self) -> str:
        return describe_levels((group.fractions, group.dose_gy) for group in self.groups)


def _fields(review: PlanReview, _: Decision) -> dict[str, Any]:
    return {"courses": other_course_reports(review)}


def other_course_reports(review: PlanReview) -> list[OtherCourseReport]:
    """Describe each of the other phases and earlier courses."""
    reports = []
    for course, coverage in review.history.coverage.items():
        day = None if review.settings.options.anonymous else course.plan_date
        reports.append(
            OtherCourseReport(
                role=course.role.value,
                method=course.method.value,
                label=course.label,
                plan_uid=course.plan_uid,
                date=day.isoformat() if day else None,
                groups=dose_groups(course.schedule),
                fractions=course.schedule.fractions,
                total_gy=round(course.schedule.total_gy, 10),
                concurrent=course.concurrent,
                before=coverage.before,
                target_share=coverage.target_share,
                target_share_assumed=coverage.target_share_assumed,
                registration_uid=course.placement.registration_uid,
                typed=course.is_typed,
                landings=landing_reports(course),
                planned_fractions=course.planned.fractions if course.planned else None,
            )
        )
    return reports


def landing_reports(course: "FixedCourse") -> list[LandingReport]:
    """List how far each structure of another course lands from this plan's."""
    return [LandingReport(structure=one.structure, distance_mm=one.distance_mm) for one in course.landings]


def _warnings(review: PlanReview, _: Decision | None) -> Iterator[Notice]:
    if review.history.delivery:
        yield from review.history.delivery.notices
    if not review.history.stands_alone:
        from rtfrac.report.course_notices import course_warnings

        yield from course_warnings(review.history)
        yield from _of_a_second_course(review)
        yield from _of_earlier_phases(review)


def _of_earlier_phases(review: PlanReview) -> Iterator[Notice]:
    recorded = len(review.history.delivery.earlier_days) if review.history.delivery else 0
    before = [course for course in review.history.phases if review.history.coverage[course].before]
    planned = sum(course.treatment_days for course in before)
    if 0 < recorded < planned:
        yield Notice(
            "phase-partly-recorded",
            f"The records show {recorded} of the {planned} treatment days of the phases before this one. Those count "
            "in full all the same: if they were cut short, the tumor's BED and the organs' are overstated.",
        )


def _of_a_second_course(review: PlanReview) -> Iterator[Notice]:
    protocol = review.settings.options.protocol
    if not review.history.earlier_courses:
        return
    organs = [organ for organ in review.limits.organs if organ.histogram and not organ.recovers]
    by_the_table = [organ for organ in organs if (organ.alpha_beta_source or "").startswith("Convention")]
    if acute := [organ.structure for organ in by_the_table if is_acute(organ.tissue.alpha_beta_gy)]:
        yield acute_alpha_beta_warning(acute)
    named = {plain(organ.structure) for organ in review.limits.organs}
    for name in protocol.recovered_percent if protocol else ():
        if plain(name) not in named and not review.anatomy.find(name):
            yield unmatched_recovery_warning(name)


def acute_alpha_beta_warning(names: list[str]) -> Notice:
    """Warn that these organs' summed doses were converted with the α/β of acute effects."""
    return Notice(
        "sum-acute-alpha-beta",
        f"The α/β of {listed(names, most=8)} is that of acute effects, but cumulative limits are for late ones. Give "
        "the α/β of your limit with --oar-alpha-beta or in a protocol.",
    )


def unmatched_recovery_warning(name: str) -> Notice:
    """Warn that the protocol gives a recovery for a structure that was not found."""
    return Notice("recovery-structure-missing", f"The protocol's recovery for '{name}' is not applied: not found.")


def _assumptions(review: PlanReview, _: Decision | None) -> Iterator[Notice]:
    if review.history.stands_alone:
        return
    from rtfrac.report.course_notices import course_assumptions

    yield from course_assumptions(review.history)
    if review.history.earlier_courses:
        recovered = [f"{organ.structure} {organ.recovered:.0%}" for organ in review.limits.organs if organ.recovered]
        taken = f"Recovered from the earlier courses: {listed(recovered, most=8)}." if recovered else ""
        yield Notice("recovered", taken or "Nothing is recovered from the earlier courses (--recovered).")


def course_label(course: OtherCourseReport) -> str:
    """Name a course with its schedule, its role and its date."""
    phase = "same sessions" if course.concurrent else "phase before" if course.before else "phase after"
    when = f", planned {course.date}" if course.date else ""
    if course.typed:
        return f"{course} to every structure, {'earlier course' if course.role == 'prior' else 'another phase'}"
    part = f" (of {course.planned_fractions} planned)" if course.planned_fractions else ""
    return f"'{course.label}', {course}{part}, {'earlier course' if course.role == 'prior' else phase}{when}"


def _tables(report: "Report") -> Iterator[Table]:
    summed = [limit for limit in report.limits_closest_first if limit.courses and limit.volume_cc is not None]
    return course_tables(report.courses, ranked(summed))


def course_tables(courses: Sequence[OtherCourseReport], organs: Sequence[tuple[OrganReport, Shown]]) -> Iterator[Table]:
    """Name the courses, then give each organ's dose in each of them. `organs` says where each row is shown."""
    names = [f"Course {place}" for place in range(1, len(courses) + 1)]
    labels = [f"{name}: {course_label(course)}." for name, course in zip(names, courses, strict=True)]
    yield paragraph("courses", "Other courses", labels)
    columns = [
        Column("Dose in Gy"),
        *(Column(name, numeric=True) for name in names),
        Column("This plan", numeric=True),
        Column("Recovered", numeric=True, shown=Shown.ON_THE_PAGE),
        Column("Sum EQD2", numeric=True),
        Column("As proposed", numeric=True, shown=Shown.ON_THE_PAGE),
        Column("Allowed", numeric=True),
        Column("Added by"),
    ]
    recovers = any(organ.recovered_percent for organ, _ in organs)
    notes = [
        f"Each course's dose is physical, and the sum {'is net of recovery' if recovers else 'assumes no recovery'}.",
        "Allowed is the physical dose that the tolerance leaves for this plan.",
    ]
    notes += ["This plan includes any that is given in the same sessions."] * any(one.concurrent for one in courses)
    rows = [Row(_cells(organ, recovers=recovers), shown) for organ, shown in organs]
    yield Table("course-doses", "Each course's dose to the organs", columns, rows, notes)


def _cells(organ: OrganReport, *, recovers: bool) -> list[Cell | str | None]:
    changes = isinstance(organ, LimitReport) and organ.proposed_bed_gy != organ.resumed_bed_gy
    return [
        structure_label(organ),
        *(gray(course.dose_gy, 1) for course in organ.courses),
        gray(organ.dose_gy, 1),
        Cell(f"{organ.recovered_percent:g}%", organ.recovered_percent, "%") if recovers else None,
        gray(organ.current_eqd2_gy, 1),
        gray(organ.proposed_eqd2_gy, 1) if isinstance(organ, LimitReport) and changes else None,
        gray(organ.allowed_gy, 1, organ.current_standing.tone if organ.current_standing else Tone.PLAIN),
        Cell(organ.method or "", tone=Tone.PLAIN if organ.method == "voxel sum" else Tone.CAUTION),
    ]


SECTION = Section(fields=_fields, warnings=_warnings, assumptions=_assumptions, tables=_tables)
