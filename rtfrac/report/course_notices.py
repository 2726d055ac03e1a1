"""What a report says of other phases and earlier courses: how they were added, and what was assumed."""

import re
from collections.abc import Iterator, Sequence

from rtfrac.advice.courses.course import FixedCourse, Method, MethodsUsed, Repair
from rtfrac.advice.courses.history import History
from rtfrac.advice.courses.whole_course import Coverage
from rtfrac.advice.limits.organ_limit import NORMAL_TISSUE
from rtfrac.errors import Notice
from rtfrac.readers.case import PLAUSIBLE_MAXIMUM
from rtfrac.readers.courses.course_files import doubt_about
from rtfrac.readers.courses.registration import Unregistered
from rtfrac.report.phrases import listed
from rtfrac.report.sections.inputs import prescription_notices
from rtfrac.solver.schedule import swapped_reading

_MOST_NAMES = 6
_NAME_IT = "Give a rigid one with --registration FILE."
_UNREGISTERED = {
    Unregistered.MISSING: ("lies in another frame of reference, and no registration was found", _NAME_IT),
    Unregistered.DEFORMABLE: ("has only a deformable registration, which is not used", _NAME_IT),
    Unregistered.NOT_RIGID: ("has a registration whose matrix is not rigid, which is not used", _NAME_IT),
    Unregistered.SEVERAL: ("has several registrations that disagree", "Name one with --registration FILE."),
    Unregistered.APART: ("has a dose grid that does not overlap this plan's", "Check the course and its registration."),
    Unregistered.AMBIGUOUS: (
        "has a registration with several matrices for one frame of reference, and its images do not tell them apart",
        "Give one between the two planning scans alone with --registration FILE.",
    ),
    Unregistered.FAR: (
        "does not match this plan's anatomy where it was placed",
        "Give a correct registration with --registration FILE, or type its schedule, such as 10x3, in its place.",
    ),
}
_CONTRADICTIONS = (Unregistered.AMBIGUOUS, Unregistered.FAR)
_LARGEST_LIKELY_FRACTION_GY = 20.0  # in a course of several
_STANDS_IN = {
    Method.ORGAN_MEAN: "the same organ's mean",
    Method.NEAR_MAXIMUM: "the same organ's near-maximum",
    Method.HIGHEST_DOSE: "its highest dose",
    Method.PRESCRIPTION: "its prescription",
}
# Of the warnings from reading another course, only those that bear on its dose are repeated.
_PASSED_ON = (
    "dose-of-one-session",
    "dose-beams-unnamed",
    "patient-id-differs",
    "search-unreadable-file",
    "dose-of-one-pulse",
    "point-a-differs",
)
_NO_STRUCTURE = (NORMAL_TISSUE, "Prescription")
_WHY_NO_DOSE = ("search-other-dose", "dose-not-of-this-phase", "dose-derived", "dose-empty")


def course_warnings(history: History) -> Iterator[Notice]:
    """Warn of the other courses. Call it after the limits are made, since it names the organs that were estimated."""
    yield from history.notices
    if history.summed:
        for course in history.courses:
            yield from warnings_of(course, history.summed.methods_used)
            if not course.of_this_plan:
                yield from doubts_about(course, history.courses)


def course_assumptions(history: History) -> Iterator[Notice]:
    """Say how the other courses were added, and what each phase gives to the tumor."""
    if history.summed:
        yield from summing_assumptions(history.courses, history.summed.repair)
    for course in history.phases:
        if course.concurrent:
            yield Notice(
                "course-concurrent",
                f"'{course.label}' is given in the same sessions. Its dose is added before converting, and a new "
                "schedule scales it with this plan's: amend both plans alike.",
            )
        yield Notice("phase-at-target", _phase_sentence(course, history.coverage[course]))


def summing_assumptions(courses: Sequence[FixedCourse], repair: Repair) -> Iterator[Notice]:
    """Say how these courses' doses were placed and converted. `suggest` and `sum` both use this."""
    if any(course.grid for course in courses):
        yield Notice(
            "courses-summed",
            "Each course's dose is interpolated at points of this plan's structures, converted with its own "
            "fractions, then added. Another course counts in full, unless @N or its records say otherwise.",
        )
    for course in courses:
        if course.implant:
            yield Notice(
                "course-implant",
                f"'{course.label}' is {course.implant} brachytherapy. To each metric of an organ it adds its own value "
                "of that metric, as if the hot spots coincided.",
            )
        if course.is_typed:
            yield Notice(
                "course-typed", f"{course.schedule} has no files, so every structure is taken to get all of it."
            )
        if course.grid and course.placement.registration_uid is not None:
            yield Notice(
                "course-registered",
                f"'{course.label}' is moved by a rigid registration. Organs may have moved otherwise: check the "
                "match where the doses overlap.",
            )
        is_moved = course.placement.registration_uid or any(landing.distance_mm >= 1 for landing in course.landings)
        if course.grid and course.landings and is_moved:
            yield Notice(
                "course-anatomy",
                f"The structures of '{course.label}' land this far from this plan's: {_distances(course)}.",
            )
        if course.pace.per_day > 1:
            yield Notice(
                "course-repair",
                f"'{course.label}' has {course.pace.per_day} fractions a day, taken as {repair.interval_hours:g} h "
                "apart, between which organs repair incompletely.",
            )


def doubts_about(course: FixedCourse, courses: Sequence[FixedCourse]) -> Iterator[Notice]:
    """Repeat whatever would put a course in doubt if it were read alone, unless one of the `courses` settles it."""
    case = course.as_read
    if case is None:
        return
    notices = [notice for notice in case.notices if course.of_this_plan or not notice.code.startswith("search-")]
    if course.prescription and len(course.phases) == 1:
        notices += prescription_notices(case, course.prescription)
    if re.search(r"EQD\s?2", case.label.upper()) and case.grid and not case.dose_as_it_is:
        message = (
            "The plan's label says EQD2, so its dose may be converted already, and must not be converted again. "
            "Give its physical dose with --dose FILE or, if this is physical dose, --dose-scale 1."
        )
        notices.append(Notice("dose-labelled-eqd2", message, in_doubt=True))
    has_others = any(other.plan_uid != course.plan_uid for other in courses)
    # A phase's earlier treatment is, as a rule, the phase before it.
    is_a_phase = not (course.is_earlier or course.of_this_plan)
    settled = {"earlier-treatment": has_others or is_a_phase, "concurrent-plan": has_others or course.concurrent}
    for notice in notices:
        if notice.in_doubt and not settled.get(notice.code):
            yield notice if course.of_this_plan else doubt_about(course.label, notice)


def _distances(course: FixedCourse) -> str:
    farthest_first = sorted(course.landings, key=lambda landing: -landing.distance_mm)
    return listed([f"{one.structure} {one.distance_mm:.0f} mm" for one in farthest_first], _MOST_NAMES)


def _typing_warnings(course: FixedCourse) -> Iterator[Notice]:
    """Warn of a typed course such as 2x25, whose writer may have put the dose first."""
    (count, dose_gy), *more = course.schedule.levels
    if not more and count > 1 and dose_gy > _LARGEST_LIKELY_FRACTION_GY and swapped_reading(f"{count}x{dose_gy:g}"):
        yield Notice(
            "course-swapped",
            f"{course.schedule} is {count} fractions of {dose_gy:g} Gy: the number of fractions comes first. "
            f"For {dose_gy:g} fractions of {count} Gy, write {dose_gy:g}x{count}.",
        )


def warnings_of(course: FixedCourse, used: MethodsUsed) -> Iterator[Notice]:
    """Warn of whatever makes one course's dose an estimate, or casts doubt on it."""
    if course.is_typed:
        yield from _typing_warnings(course)
        return
    name, grid = f"'{course.label}'", course.own_grid
    stand_ins = "; ".join(
        f"{stand_in} for {listed(names, _MOST_NAMES)}"
        for method, stand_in in _STANDS_IN.items()
        if (names := used.structure_names(course, method))
    )
    instead = f"To stay on the safe side, the sum uses {stand_ins}." if stand_ins else ""
    source = course.target.source if course.target else None
    if course.implant:
        yield from _of_an_implant(course, used)
    elif not course.has_dose:
        inferred = f", from the {source}" if source and source.inferred else ""
        cause = "has no dose of its own"
        if course.dose_max_gy is not None:
            cause = f"has a dose that peaks at only {course.dose_max_gy:.3g} Gy, which cannot be the whole course's"
        yield Notice(
            "course-without-dose",
            f"{name} {cause}. Every organ is taken to get its whole prescription, {course.schedule}{inferred}. "
            "Export its dose.",
        )
    elif why := course.placement.unregistered:
        cause, remedy = _UNREGISTERED[why]
        if why is Unregistered.FAR:
            cause += f", since the structures land far apart: {_distances(course)}"
        message = " ".join(filter(None, [f"{name} {cause}.", instead, remedy]))
        yield Notice("course-not-registered", message, in_doubt=why in _CONTRADICTIONS)
    elif course.dose_is_misplaced:
        yield Notice(
            "course-fallback", f"The dose of {name} misses its own target, and peaks outside the body. {instead}"
        )
    elif stand_ins:
        yield Notice("course-fallback", f"The dose of {name} cannot be read throughout every structure. {instead}")
    if len(course.phases) > 1:
        yield Notice(
            "course-unsplit",
            f"One dose covers all {len(course.phases)} phases of {name}. It is taken to come from the largest "
            "fractions first, which overstates its BED. Export the dose of each fraction group.",
        )
    if course.planned and 1 < course.planned.fractions < course.schedule.fractions:
        yield Notice(
            "course-more-than-planned",
            f"{course.schedule.fractions} fractions of {name} are counted, though its plan has only "
            f"{course.planned.fractions}. Check that number.",
        )
    low, high = PLAUSIBLE_MAXIMUM
    stated = course.target and not course.target.source.inferred
    if stated and grid and not low <= grid.max_gy / course.schedule.total_gy <= high:
        yield Notice(
            "course-implausible-maximum",
            f"The dose of {name} peaks at {grid.max_gy:.4g} Gy, against a prescription of "
            f"{course.schedule.total_gy:.4g} Gy. Check that it is that whole course's, in Gy.",
        )
    for notice in course.case.notices if course.case else ():
        if notice.code in _PASSED_ON and not course.of_this_plan:
            yield Notice("course-input", f"Of {name}: {notice.message.partition(' To take it')[0]}")
        elif notice.code in _WHY_NO_DOSE and not (course.has_dose or course.of_this_plan):
            why_not = notice.message.partition(". ")[0].removesuffix(".")
            yield Notice("course-input", f"Of {name}: {why_not}. Its true dose may be above its prescription.")


def _of_an_implant(course: FixedCourse, used: MethodsUsed) -> Iterator[Notice]:
    if names := [name for name in used.names_at_the_prescription(course) if name not in _NO_STRUCTURE]:
        yield Notice(
            "course-fallback",
            f"'{course.label}' has no dose for {listed(names, _MOST_NAMES)}, so its prescription is used instead. "
            "Export its dose and structures, or give any other name under [aliases] in a protocol.",
        )


def _phase_sentence(course: FixedCourse, coverage: Coverage) -> str:
    if course.is_typed:
        return f"{course.schedule} is a phase of this course, so it counts for the tumor too."
    when = "with" if course.concurrent else "before" if coverage.before else "after"
    start = f"'{course.label}', {course.schedule}, is taken to come {when} this phase."
    if not coverage.target_share_assumed:
        return f"{start} {coverage.target_share:.0%} of its prescription covers this target, and counts for the tumor."
    if coverage.target_share:
        return f"{start} Its dose in this target is unknown: it is assumed to cover it in full."
    return f"{start} Its dose in this target is unknown: as a boost of only a part, it adds nothing to the tumor's BED."
