"""Time: what is assumed of the calendar, regrowth and repair, and warnings about a course's pace and length."""

from collections.abc import Iterator

from rtfrac.advice.choosing.decision import Decision
from rtfrac.advice.gap_remedies import LARGEST_TWICE_DAILY_GY
from rtfrac.advice.limits.organ_limit import Rule
from rtfrac.advice.regimens import regimen_of
from rtfrac.advice.review import PlanReview
from rtfrac.advice.timed_schedule import TimedSchedule
from rtfrac.errors import Notice
from rtfrac.grammar import counted
from rtfrac.report.base import Section
from rtfrac.report.phrases import USUAL_PACE, listed, pace_text
from rtfrac.settings.in_force import Settings
from rtfrac.solver import Problem

_MUCH_SHORTER = 0.75
_USUALLY_SEVERAL_A_DAY_GY = 1.5  # as in CHART; RTOG 9003 and EORTC 22791 gave less, twice a day


def _warnings(review: PlanReview, decision: Decision | None) -> Iterator[Notice]:
    yield from _of_an_unstated_pace(review)
    yield from _of_an_unsteady_pace(review)
    if decision is None:
        return
    settings = review.settings
    if not decision.ground.keeps:
        yield from _of_the_pace(review, decision.proposal)
        yield from _of_the_length(review, decision.proposal)
    matters = review.problem.depends_on_time or settings.planned_pace.per_day > 1
    if matters and settings.planned_pace != USUAL_PACE and not settings.planned_pace_is_known:
        yield _timed_alike(review)


def _of_an_unstated_pace(review: PlanReview) -> Iterator[Notice]:
    """Doubt that small fractions are given only once a day, if nothing says so and the course's length matters."""
    settings, planned = review.settings, review.planned
    is_stated = review.case.course.pace or settings.options.planned_per_day or planned.pace.per_day > 1
    session_gy = round(planned.schedule.highest_dose_gy * planned.problem.tumor.delta, 2)
    length_matters = review.problem.depends_on_time or settings.no_longer_than_today
    if length_matters and not is_stated and planned.schedule.fractions > 1 and session_gy <= _USUALLY_SEVERAL_A_DAY_GY:
        message = (
            f"Fractions of {session_gy:g} Gy are usually given two or three times a day, but the plan states no pace. "
            f"It is timed at one a day, over {planned.days} days. Give --planned-per-day 2, or 1 if that is right."
        )
        yield Notice("pace-unstated", message, in_doubt=True)


def _of_an_unsteady_pace(review: PlanReview) -> Iterator[Notice]:
    """Doubt the timing of a plan whose pattern has another number of fractions a week than it is timed with."""
    stated, pace = review.case.course.unsteady_per_week, review.planned.pace
    is_timed_otherwise = stated and stated != pace.per_day * pace.days_per_week
    if is_timed_otherwise and review.problem.depends_on_time and not review.settings.planned_pace_is_known:
        message = (
            f"The plan's pattern has {stated:g} fractions a week, on uneven days, but it is timed at "
            f"{pace.per_day * pace.days_per_week:g}. Give the nearest pace with --planned-days-per-week and "
            "--planned-per-day."
        )
        yield Notice("pace-unsteady", message, in_doubt=True)


def _of_the_pace(review: PlanReview, proposal: TimedSchedule) -> Iterator[Notice]:
    current, per_day = review.resumed, proposal.pace.per_day
    is_longer = current.schedule.fractions > 0 and proposal.days > current.days
    if per_day > 1:
        message = (
            f"The proposal has {per_day} fractions a day, {proposal.problem.calendar.interval_hours:g} h apart. "
            "The cord may repair more slowly than is assumed (--repair-hours)."
        )
        if proposal.schedule.highest_dose_gy > LARGEST_TWICE_DAILY_GY:
            message += f" Over {LARGEST_TWICE_DAILY_GY:g} Gy a fraction, this is discouraged (RCR 2019)."
        yield Notice("two-a-day", message)
    elif is_longer and review.approach.optimises and not review.settings.regrowth_gy_per_day:
        pace = "two" if proposal.schedule.fractions <= 2 * current.schedule.fractions else "more than two"
        if proposal.schedule.fractions > current.schedule.fractions and current.pace.per_day == 1:
            yield Notice(
                "two-a-day",
                f"To last no longer than the current course, the proposal needs {pace} fractions a day, between "
                "which organs do not repair fully (--per-day). At one a day the tumor has longer to regrow "
                "(--regrowth).",
            )


def _of_the_length(review: PlanReview, proposal: TimedSchedule) -> Iterator[Notice]:
    current = review.resumed
    if not review.approach.optimises or any(organ.limited and organ.recovers for organ in review.limits.organs):
        return
    if regimen_of(review, proposal):
        return  # its trial has seen the acute reactions
    if review.settings.regrowth_gy_per_day:
        yield Notice(
            "no-acute-limit",
            "Regrowth favours short courses, and no limit in force depends on time: the course may be shorter than "
            "mucosa or skin tolerates.",
        )
    elif proposal.days < _MUCH_SHORTER * current.days:
        days = counted(proposal.days, "day")
        message = f"The course shortens from {current.days} to {days}, and no limit here depends on that."
        yield Notice("shorter-course", f"{message} Acute reactions do.")


def _timed_alike(review: PlanReview) -> Notice:
    """Warn that the current plan was given the pace asked for, since it states none of its own."""
    pace, current = review.settings.planned_pace, review.planned
    raised = [
        organ.name
        for organ in review.limits.organs
        if organ.recovers and organ.rule is Rule.TOLERANCE and organ.bed_gy(current) > organ.tolerance_bed_gy(0)
    ]
    effect = f", which raises the limit on {listed(raised)} above its tolerance" if raised else ""
    options = ["--planned-per-day 1"] * (pace.per_day > 1) + ["--planned-days-per-week 5"] * (pace.days_per_week != 5)
    return Notice(
        "today-timed-alike",
        f"The current plan is taken to run {pace_text(pace)} as well{effect}. "
        f"If it does not, give {' '.join(options)}.",
    )


def _assumptions(review: PlanReview, decision: Decision | None) -> Iterator[Notice]:
    yield time_assumption(review.settings)
    if groups := review.case.course.interleaved:
        message = (
            f"Fraction groups {listed(map(str, groups))} take turns, and are timed together. "
            "In an amended plan they follow each other, and each has all the treatment days."
        )
        yield Notice("interleaved-groups", message)
    if decision and review.problem.delivered.fractions:
        yield Notice("remaining", "The tumor BED of the remaining fractions is what they add, less all regrowth since.")
    yield model_assumption(review.settings, review.problem)


def time_assumption(settings: Settings) -> Notice:
    """State how days are counted, and what regrowth costs."""
    calendar = f"{pace_text(settings.pace)}, from a Monday"
    if settings.planned_pace != settings.pace:
        calendar += f" (the current plan: {pace_text(settings.planned_pace)})"
    if settings.other_phase_days:
        calendar += f", with {counted(settings.other_phase_days, 'treatment day')} of other phases"
    if settings.gap_days:
        calendar += f", plus a gap of {counted(settings.gap_days, 'calendar day')}"
    regrowth = "No regrowth."
    if settings.regrowth_gy_per_day:
        regrowth = f"Tumor BED is net of {settings.regrowth_gy_per_day:g} Gy a day after day {settings.kickoff_days:g}."
    if settings.delivered_doubled_share:
        doubled = round(settings.delivered_doubled_share * settings.delivered.fractions)
        calendar += f". {doubled} delivered fractions shared a day, and organs repaired incompletely between them"
    return Notice("time", f"{regrowth} Days run from first to last fraction, {calendar}.")


def model_assumption(settings: Settings, problem: Problem) -> Notice:
    """State what the LQ model is taken to assume of the dose and of repair."""
    return Notice("model", f"The dose distribution keeps its shape. {repair_text(settings, problem)}")


def repair_text(settings: Settings, problem: Problem) -> str:
    """Describe the repair between the fractions of one day."""
    late_hours, acute_hours = settings.repair_hours_at(3), settings.repair_hours_at(10)
    if not late_hours:
        return "Tissues repair fully between fractions."
    half_time = f"{late_hours:g} h" + ("" if acute_hours == late_hours else f" ({acute_hours:g} h for acute effects)")
    source = "" if settings.repair_hours else "; Bentzen 1996, 1999"
    return (
        f"Between a day's fractions, {problem.calendar.interval_hours:g} h apart, organs repair with a half-time of "
        f"{half_time} (Thames' model{source}). The tumor repairs fully, as does all overnight."
    )


SECTION = Section(warnings=_warnings, assumptions=_assumptions)
