"""The result of `rtfrac sum` where a course is an implant: the worksheet, with no maximum, mean or summed grid."""

from dataclasses import replace

from rtfrac.advice.courses.course import FixedCourse
from rtfrac.advice.courses.history import History
from rtfrac.advice.courses.summation import TypedCourses
from rtfrac.advice.review import review_plan
from rtfrac.errors import Notice, UsageError
from rtfrac.protocols.organs import LATE_ALPHA_BETA_GY
from rtfrac.readers.case import Case
from rtfrac.readers.courses.other_course import CourseRole, OtherCourses
from rtfrac.readers.files.gather import Files
from rtfrac.report.base import Note, most_dangerous_first
from rtfrac.report.sections.site import site_fields
from rtfrac.report.sections.worksheet import worksheet_of
from rtfrac.report.suggestion import assumptions_of, warnings_on
from rtfrac.report.sum_model import DoseSum
from rtfrac.report.sum_result import recorded_sum
from rtfrac.settings.options import Options


def implant_sum(
    files: Files | None, read: tuple[Case, OtherCourses] | None, typed: TypedCourses, options: Options
) -> DoseSum | None:
    """Add the courses by parameters, on the structures of the first implant. Return None if there is none to use.

    Without a recovery, all the courses are taken for one treatment, and each counts for the targets. With one, an
    implant that is an earlier course is instead added to the first plan's organs, as any other course is.
    """
    if files is None or read is None or not any(course.case.implant for course in read[1].courses):
        return None
    history = History.of(typed.added_to(read[1]), options, require_all=True)
    named = list(history.courses)
    if typed_current := typed.current_course():
        named.insert(0, typed_current)
    recovers = options.recovered_percent or (options.protocol and options.protocol.recovered_percent)
    courses = named if recovers else [replace(course, role=CourseRole.PHASE) for course in named]
    implant = next((course for course in courses if course.implant and not course.is_earlier), None)
    if implant is None:
        if read[0].implant:
            raise UsageError(
                "An implant can recover only beside a later plan. Name that plan first, or give no recovery."
            )
        return None

    case = _as_counted(implant)
    others = tuple(replace(course, of_this_plan=False) for course in courses if course is not implant)
    review = review_plan(case, options, history._replace(courses=others))
    assumptions = assumptions_of(review, None)
    if sum(bool(course.implant) for course in named) > 1:
        message = (
            f"Of the implants, '{implant.label}' is named first, and so is the current one (Plan): the rows are its "
            "structures, and any dose still allowed is for its fractions."
        )
        assumptions.insert(0, Notice("sum-current-implant", message))
    if review.approach.site.name:
        assumptions.insert(0, Notice("site", site_fields(review, None)["site_summary"]))
    return recorded_sum(
        files,
        read[0],
        [course if course.implant else course.as_uniform() for course in courses],
        options,
        alpha_beta_gy=options.oar_alpha_beta_gy or LATE_ALPHA_BETA_GY,
        recovered_percent=options.recovered_percent or 0.0,
        structures=[],
        worksheet=worksheet_of(review, {}),
        warnings=Note.of(most_dangerous_first(warnings_on(review, None))),
        assumptions=Note.of(assumptions),
    )


def _as_counted(implant: FixedCourse) -> Case:
    """Return an implant's case with the fractions that count, to which its doses are already scaled."""
    case, schedule = implant.case, implant.schedule
    assert case is not None
    assert case.stated is not None
    return case._replace(
        course=case.course._replace(fractions=(schedule.fractions,)),
        stated=case.stated._replace(total_gy=schedule.total_gy),
    )
