"""What the patient has had besides the fractions still to come: other courses, and the delivered part of this plan.

Most plans stand alone. Their History is empty, answers every question all the same, and loads none of the modules
that add doses.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING, NamedTuple

from rtfrac.advice.prescription import Prescription
from rtfrac.dosimetry.metric import Metric
from rtfrac.errors import InputError, Notice
from rtfrac.protocols.names import Anatomy
from rtfrac.readers.case import Case, Pace, Structure
from rtfrac.settings.in_force import Settings
from rtfrac.settings.options import Options
from rtfrac.solver import Schedule, Tissue
from rtfrac.solver.sensitivity import Exposure

if TYPE_CHECKING:
    from rtfrac.advice.courses.course import FixedCourse
    from rtfrac.advice.courses.organ_sum import OrganSum
    from rtfrac.advice.courses.whole_course import Coverage, WholeCourse
    from rtfrac.readers.courses.other_course import OtherCourses
    from rtfrac.readers.courses.records import Delivery

SumAtAlphaBeta = Callable[[float], "OrganSum"]


class History(NamedTuple):
    """The list of a patient's other courses, and what the treatment records show of this plan."""

    courses: tuple["FixedCourse", ...] = ()
    notices: tuple[Notice, ...] = ()  # from reading the courses, such as a phase that could not be counted
    delivery: "Delivery | None" = None
    summed: "WholeCourse | None" = None  # the courses' doses on this plan's structures; set by `added_to`

    @classmethod
    def of(cls, read: "OtherCourses", options: Options, *, require_all: bool = False) -> "History":
        """List the courses, each with the fractions that count: those read from files, and then the typed ones.

        A phase of the current plan that has neither a prescription nor a dose is left out with a warning, unless
        `require_all` is set. Any other such course raises InputError.
        """
        from rtfrac.advice.courses.course import FixedCourse

        courses, notices = [], list(read.notices)
        for course in read.courses:
            try:
                courses.append(FixedCourse.of(course, options.aliases))
            except InputError:
                if require_all or not course.of_this_plan:
                    raise
                message = (
                    f"Fraction group {course.case.course.group_numbers[0]} of this plan has no prescription, beam "
                    "doses or dose of its own, so it is NOT counted. Export the dose of each fraction group."
                )
                notices.append(Notice("phase-not-counted", message))
        courses += [FixedCourse.typed(role, Schedule.of(levels)) for role, levels in read.typed]
        return cls(tuple(courses), tuple(notices))

    @property
    def stands_alone(self) -> bool:
        """Tell whether no other phase or course is known, not even one that could not be counted."""
        return not (self.courses or self.notices)

    @property
    def phases(self) -> list["FixedCourse"]:
        """List the other phases of this course, with the plans that are given in the same sessions."""
        return [course for course in self.courses if not course.is_earlier]

    @property
    def separate_phases(self) -> list["FixedCourse"]:
        """List the other phases that have sessions of their own."""
        return [course for course in self.phases if not course.concurrent]

    @property
    def earlier_courses(self) -> list["FixedCourse"]:
        return [course for course in self.courses if course.is_earlier]

    @property
    def phases_schedule(self) -> Schedule:
        """Return the fractions of all the other phases together."""
        return sum((course.schedule for course in self.phases), Schedule())

    @property
    def separate_fractions(self) -> int:
        """Count the sessions that the other phases add to this plan's."""
        return sum(course.schedule.fractions for course in self.separate_phases)

    def added_to(self, case: Case, anatomy: Anatomy, prescription: Prescription, options: Options) -> "History":
        """Return this history, with its courses checked and ready to be added to the structures of the current plan."""
        if self.stands_alone and not case.implant:
            return self
        from rtfrac.advice.courses.whole_course import ByParameters, WholeCourse

        way = ByParameters if case.implant else WholeCourse
        courses = tuple(way.placed(course, anatomy) for course in self.courses)
        return self._replace(courses=courses, summed=way(case, anatomy, prescription, courses, options))

    def with_concurrent_dose(self, anatomy: Anatomy) -> Anatomy:
        """Return the plan's structures, measured with the dose of any plan that is given in the same sessions."""
        return self.summed.anatomy if self.summed else anatomy

    def organ_sum(self, structure: Structure, metric: Metric, recovered: float) -> SumAtAlphaBeta | None:
        """Return a function from α/β to a metric of the structure's summed dose, or None if the plan stands alone."""
        return cache(partial(self.summed.organ_sum, structure, metric, recovered=recovered)) if self.summed else None

    def tissue_sum(self, name: str, delta: float, recovered: float) -> SumAtAlphaBeta | None:
        """Do as `organ_sum` does, for tissue that has no contour and gets the share `delta` of this plan's dose."""
        return cache(partial(self.summed.tissue_sum, name, delta, recovered=recovered)) if self.summed else None

    @property
    def coverage(self) -> Mapping["FixedCourse", "Coverage"]:
        """Map each course to its place in time, and to the share of it that reaches this plan's target."""
        return self.summed.coverage if self.summed else {}

    @property
    def continued(self) -> Schedule:
        """Return the fractions of the plans that this one carries on. They and its own are one course."""
        return sum((course.schedule for course in self.summed.continued), Schedule()) if self.summed else Schedule()

    @property
    def at_target(self) -> Exposure:
        """Return the Σd and Σd² that the separate phases give to this plan's target."""
        linear_gy = squares_gy2 = 0.0
        for course in self.separate_phases:
            share = self.coverage[course].target_share
            linear_gy += share * course.schedule.total_gy
            squares_gy2 += share**2 * course.protraction_factor * course.schedule.sum_of_squares_gy2
        return Exposure(linear_gy, squares_gy2)

    def tumor_at(self, tumor: Tissue, alpha_beta_gy: float) -> Tissue:
        """Return the tumor at this α/β, with the dose that the other phases give it. Earlier courses do not count."""
        return replace(
            tumor,
            alpha_beta_gy=alpha_beta_gy,
            delta=self.summed.target_delta if self.summed else 1.0,
            other_phases_bed_gy=self.at_target.bed_gy(alpha_beta_gy),
        )

    def _other_phase_days(self, planned: Schedule, pace: Pace) -> int:
        """Count the treatment days that the other phases add. Groups that take turns may share a day."""
        in_turn = [course for course in self.separate_phases if course.takes_turns]
        together = planned.fractions + sum(course.schedule.fractions for course in in_turn)
        added = math.ceil(together / pace.per_day) - math.ceil(planned.fractions / pace.per_day)
        return added + sum(course.treatment_days for course in self.separate_phases if not course.takes_turns)

    def applied_to(self, settings: Settings, planned: Schedule) -> Settings:
        """Return the settings with the other phases' days, and the fractions and lost days that the records show.

        Any days from --gap-days are taken to be lost after the last record.
        """
        if self.delivery:
            from rtfrac.advice.courses.delivered import delivered_schedule

            settings = replace(settings, delivered=delivered_schedule(self.delivery, planned))
        if self.summed and not self.summed.follows_the_calendar:
            return settings
        settings = replace(settings, other_phase_days=self._other_phase_days(planned, settings.planned_pace))
        if self.delivery is None:
            return settings
        from rtfrac.advice.courses.delivered import days_lost, doubled_share

        return replace(
            settings,
            delivered_doubled_share=doubled_share(self.delivery, settings.planned_pace),
            gap_days=settings.gap_days + days_lost(self.delivery, planned, settings.planned_pace),
        )
