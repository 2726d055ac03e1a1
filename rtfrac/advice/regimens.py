"""The established regimens, tried on one plan: which of them it can take, and what stops the others."""

import math
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from typing import NamedTuple
from weakref import WeakKeyDictionary

from rtfrac.advice.approach import TumorModel
from rtfrac.advice.conditions import Check, dose_checks, obstacle, shape_checks, undrawn_treated_side
from rtfrac.advice.limits.limit_set import Judgement
from rtfrac.advice.review import PlanReview
from rtfrac.advice.timed_schedule import TimedSchedule
from rtfrac.protocols.protocol import Regimen
from rtfrac.readers.case import Pace
from rtfrac.solver import Goal
from rtfrac.solver.lq import LIMIT_TOLERANCE

_DAILY_UP_TO_GY = 4.0  # rtfrac's own rule


class SetAside(Enum):
    """Why a regimen is not proposed, although the patient's organs may allow it."""

    FASTER = auto()  # it needs more fractions a day, or more days a week, than the proposal may have
    LONGER = auto()  # it takes longer than the current plan
    SHORTER = auto()  # it has fewer fractions than a stereotactic plan that may not be shortened
    OUT_OF_BOUNDS = auto()  # it is outside the user's --fractions, --d-min or --d-max
    FOR_OTHERS = auto()  # it is for selected patients, and the current plan's total is nearer to another's


class RegimenOption(NamedTuple):
    """One regimen at its own pace, on this plan."""

    regimen: Regimen
    timed: TimedSchedule
    broken: Judgement | None  # the limit in force that it breaks most, if any
    unmet: Check | None  # a condition of its own that is not met, or else one that could not be checked
    set_aside: SetAside | None

    @property
    def eligible(self) -> bool | None:
        """Whether this patient can take it. None means that this could not be checked."""
        if self.broken:
            return False
        return self.unmet.is_met if self.unmet else True


# The chooser and several sections of the report all ask for the same review's options.
_tried: WeakKeyDictionary[PlanReview, tuple[RegimenOption, ...]] = WeakKeyDictionary()


def regimen_options(review: PlanReview) -> list[RegimenOption]:
    """Try each regimen of the plan's kind. A regimen is a whole course, so a part of one gets none."""
    return list(_tried_on(review)) if review.is_a_whole_course else []


def _tried_on(review: PlanReview) -> tuple[RegimenOption, ...]:
    if review not in _tried:
        _tried[review] = tuple(_try_each(review))
    return _tried[review]


def _try_each(review: PlanReview) -> Iterator[RegimenOption]:
    must_be_mended = bool(review.limits.broken_by(review.planned) or failed_condition(review, review.planned))
    for regimen in review.approach.regimens:
        timed = review.whole_course_at(review.settings.pace_of(regimen), regimen.course)
        unmet = obstacle(checks_of(review, timed, regimen)) or undrawn_treated_side(review, regimen.fractions)
        set_aside = _set_aside(review, regimen, timed, must_be_mended)
        yield RegimenOption(regimen, timed, review.limits.most_broken(timed), unmet, set_aside)


def chooses_afresh(review: PlanReview) -> bool:
    """Tell whether the user asked for the best of all eligible regimens, whatever the current plan is."""
    return review.approach.regimens_only or review.problem.goal is Goal.SHORTEST


def governing_regimen(review: PlanReview, timed: TimedSchedule, share: float = 1.0) -> Regimen | None:
    """Return the regimen whose conditions a course must meet: the nearest, of those with as many fractions if any has.

    `share` is for a lesion that gets only so much of the prescription.
    """
    course, regimens = review.history.continued + timed.whole_course, review.approach.regimens
    as_long = [regimen for regimen in regimens if regimen.fractions == course.fractions]
    candidates = as_long or (regimens if review.approach.stereotactic else ())
    return _nearest(candidates, course.fractions, share * course.total_gy, timed.pace.per_day)


def checks_of(review: PlanReview, timed: TimedSchedule, regimen: Regimen | None = None) -> Iterator[Check]:
    """Check a regimen against its conditions or, by default, a course against those of the one that governs it."""
    course = regimen.course if regimen else review.history.continued + timed.whole_course
    regimen = regimen or governing_regimen(review, timed)
    if regimen is None or not review.approach.has_conditions:
        return
    # One plan may give a small lesion 24 Gy and a large one 18. Each must then suit the regimen of its own dose.
    found = review.lesions.found
    governing = [regimen if one.share == 1 else governing_regimen(review, timed, one.share) for one in found]
    for each in review.approach.regimens:
        lesions = [lesion for lesion, its_own in zip(found, governing, strict=True) if its_own is each]
        if lesions or (each is regimen and not found):
            yield from (check._replace(regimen=each.name) for check in shape_checks(review, each, lesions))
    if regimen.fractions == course.fractions:  # a physical dose says nothing of any other number
        yield from (check._replace(regimen=regimen.name) for check in dose_checks(review, regimen, course.total_gy))


def failed_condition(review: PlanReview, timed: TimedSchedule) -> Check | None:
    """Return a condition that a course is known not to meet, of the regimen that governs it."""
    return next((check for check in checks_of(review, timed) if check.is_met is False), None)


def _set_aside(review: PlanReview, regimen: Regimen, timed: TimedSchedule, must_be_mended: bool) -> SetAside | None:
    settings, problem, schedule = review.settings, review.problem, timed.schedule
    is_faster = timed.pace.per_day > settings.pace.per_day or timed.pace.days_per_week > settings.pace.days_per_week
    if is_faster and schedule.fractions > 1:
        return SetAside.FASTER

    lowest_gy = min(dose_gy for _, dose_gy in schedule.levels)
    too_small = settings.was_chosen("d_min_gy") and lowest_gy < settings.d_min_gy * (1 - LIMIT_TOLERANCE)
    too_large = settings.was_chosen("d_max_gy") and schedule.highest_dose_gy > settings.d_max_gy * (1 + LIMIT_TOLERANCE)
    is_asked_for = not settings.fractions or problem.min_fractions <= schedule.fractions <= (problem.max_fractions or 0)
    if too_small or too_large or not is_asked_for:
        return SetAside.OUT_OF_BOUNDS

    if settings.fractions:
        return None
    if regimen.selected_patients and regimen is not _nearest_in_total(review):
        return SetAside.FOR_OTHERS
    if review.approach.stereotactic and schedule.fractions < review.planned.schedule.fractions:
        # The limits are least sure in the fewest fractions, and least of all on top of an earlier course.
        may_mend = chooses_afresh(review) and not review.history.earlier_courses
        is_unjudged = not review.approach.optimises and review.limits.hottest_unjudged(timed) is not None
        return SetAside.SHORTER if is_unjudged or (must_be_mended and not may_mend) else None
    # A short course was usually chosen for a reason that the plan does not show, such as frailty or surgery to come.
    # A day's rest between large fractions does not count, since the model's own schedule would get it too.
    only_rests = timed.pace.days_per_week in (3, 3.5) and timed.treatment_days <= review.planned.treatment_days
    is_longer = timed.days > review.planned.days and not only_rests
    is_capped = settings.no_longer_than_today and not review.approach.has_conditions
    return SetAside.LONGER if is_capped and is_longer and not must_be_mended else None


def _nearest_in_total(review: PlanReview) -> Regimen:
    planned_gy = review.planned.schedule.total_gy
    return min(review.approach.regimens, key=lambda one: abs(one.course.total_gy - planned_gy))


def regimen_of(review: PlanReview, timed: TimedSchedule) -> Regimen | None:
    """Return the established regimen that a schedule is, if any.

    Few plans say on which weekdays they are given, and clinics differ in how they space a stereotactic course. So the
    current plan may also be a regimen that has fewer days a week.
    """
    is_open = review.approach.stereotactic or not review.settings.planned_pace_is_known
    may_be_slower = is_open and timed.schedule == review.planned.schedule
    for regimen in review.approach.regimens if review.is_a_whole_course else ():
        pace = review.settings.pace_of(regimen)
        if may_be_slower and pace.days_per_week < timed.pace.days_per_week:
            pace = pace._replace(days_per_week=timed.pace.days_per_week)
        if timed.is_the_same_as(regimen.course, pace):
            return regimen
    return None


def nearest_regimen(review: PlanReview, timed: TimedSchedule) -> Regimen | None:
    """Find the regimen most like a whole course in number of fractions, dose per fraction and fractions a day."""
    course = review.history.continued + timed.whole_course
    return _nearest(review.approach.regimens, course.fractions, course.total_gy, timed.pace.per_day)


def at_the_usual_pace(review: PlanReview, timed: TimedSchedule) -> TimedSchedule:
    """Space large fractions out as the site's nearest regimen does, unless the user chose the days."""
    regimen = nearest_regimen(review, timed) if review.approach.tumor_model is TumorModel.SITE else None
    if (
        regimen is None
        or timed.schedule.highest_dose_gy <= _DAILY_UP_TO_GY
        or review.settings.was_chosen("days_per_week")
    ):
        return timed
    slower = Pace(timed.pace.per_day, min(regimen.days_per_week, timed.pace.days_per_week))
    spaced = TimedSchedule(review.problem_at(slower), timed.schedule)
    return spaced if spaced.tumor_bed_gy >= timed.tumor_bed_gy else timed


def anatomy_chooses(review: PlanReview) -> bool:
    """Tell whether the regimens' conditions rule this course, even if it is under way. They do not rule a boost."""
    has_other_phases = review.history.phases_schedule.fractions > review.history.continued.fractions
    return review.approach.has_conditions and review.settings.regimens != "ignore" and not has_other_phases


def strongest_regimen_near(review: PlanReview, fractions: int) -> RegimenOption | None:
    """Return the regimen whose tumor BED a schedule of the model's own may not exceed, in a course of this length.

    Where the anatomy chooses from a list, the model only fills its gaps. By LQ, 3 × 18 Gy would be 10 × 8.5 Gy, which
    no clinic gives. The guide is the strongest of the nearest regimens whose conditions this patient meets.
    """
    if not anatomy_chooses(review):
        return None
    return min(
        (option for option in _tried_on(review) if option.unmet is None),
        key=lambda option: (abs(option.regimen.fractions - fractions), -option.timed.tumor_bed_gy),
        default=None,
    )


def _nearest(regimens: Sequence[Regimen], fractions: int, total_gy: float, per_day: int) -> Regimen | None:
    def distance(regimen: Regimen) -> float:
        one = regimen.course
        ratios = (
            one.fractions / fractions,
            (one.total_gy / one.fractions) / (total_gy / fractions),
            regimen.per_day / per_day,
        )
        return sum(abs(math.log(ratio)) for ratio in ratios)

    return min(regimens, key=distance, default=None)
