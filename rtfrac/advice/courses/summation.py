"""The arithmetic of `rtfrac sum`: courses converted to EQD2 and added structure by structure."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rtfrac.advice.courses.course import FixedCourse, Method, MethodsUsed, Repair, beds_gy
from rtfrac.advice.courses.history import History
from rtfrac.advice.courses.overlay import DoseTable, Overlay, with_organs_beyond
from rtfrac.dosimetry.metric import MAX, MEAN, Metric
from rtfrac.errors import InputError
from rtfrac.protocols.names import Anatomy, Role
from rtfrac.protocols.organs import LATE_ALPHA_BETA_GY
from rtfrac.protocols.protocol import Protocol
from rtfrac.readers.case import Case, DeltaSource, Structure
from rtfrac.readers.courses.other_course import CourseRole, OtherCourses
from rtfrac.settings.options import Options
from rtfrac.solver import Schedule
from rtfrac.solver.lq import eqd2_gy


class Sensitivity(NamedTuple):
    """What the conversion needs to know of a tissue."""

    alpha_beta_gy: float
    recovered: float  # the share of the earlier courses' BED


class CourseFigure(NamedTuple):
    """One course's own mean or near-maximum in a structure."""

    method: Method
    dose_gy: float
    eqd2_gy: float  # net of recovery


class SummedMetric(NamedTuple):
    """The mean or near-maximum of a structure's summed EQD2, with each course's own."""

    eqd2_gy: float
    courses: dict[FixedCourse, CourseFigure]


class TypedCourses(NamedTuple):
    """The courses of a sum that have no files.

    If the `current` course is one of them, the first plan is another course, whose role is `role_of_plan`.
    """

    others: tuple[tuple[CourseRole, Schedule], ...] = ()
    current: Schedule | None = None
    role_of_plan: CourseRole | None = None

    def current_course(self) -> FixedCourse | None:
        """Make the current course, if it is a typed one."""
        if not self.current:
            return None
        return replace(FixedCourse.typed(CourseRole.PHASE, self.current), of_this_plan=True)

    def added_to(self, read: OtherCourses) -> OtherCourses:
        typed = tuple((role, tuple(schedule.levels)) for role, schedule in self.others)
        if self.role_of_plan is None:
            return read._replace(typed=typed)
        courses = [
            one._replace(of_this_plan=False, role=self.role_of_plan) if one.of_this_plan else one
            for one in read.courses
        ]
        # The first plan is then no later than any other.
        notices = [notice for notice in read.notices if notice.code != "prior-dated-later"]
        return read._replace(courses=tuple(courses), notices=tuple(notices), typed=typed)


def _with_pieces_apart(course: FixedCourse, protocol: Protocol) -> FixedCourse:
    return replace(course, anatomy=Anatomy(course.anatomy.structures, protocol.aliases, join=False))


class Summation:
    """Several courses, added on the dose grid and structures of the first plan, which is `case`.

    A sum of typed schedules has neither. `unchecked` adds the courses as rtfrac 0.2.0 did, to verify its results: where
    their files put them, only within the first plan's grid, and with no organ's pieces joined.
    """

    def __init__(
        self, read: tuple[Case, OtherCourses] | None, typed: TypedCourses, options: Options, *, unchecked: bool = False
    ) -> None:
        protocol = options.protocol or Protocol()
        self.case = read[0] if read else None
        every = read[1] if read else OtherCourses()
        self.history = History.of(typed.added_to(every), options, require_all=True)
        self.anatomy = Anatomy(self.case.structures if self.case else (), protocol.aliases, join=not unchecked)
        courses = list(self.history.courses)
        first = next((course for course in courses if self.case and course.as_read is self.case), None)
        if first and first.grid is None:
            raise InputError(
                f"The dose of '{first.label}' peaks at {first.dose_max_gy or 0:.3g} Gy, which cannot be all of "
                f"{first.schedule}. Correct the dose with --dose-scale GY, or the prescription with --prescription GY."
            )
        self.grid = first.grid if first else None
        self._beyond_the_grid = not unchecked
        if unchecked:
            courses = [course if course is first else _with_pieces_apart(course, protocol) for course in courses]
        else:
            courses = [course if course is first else course.checked_against(self.anatomy) for course in courses]
            self.anatomy = Anatomy(tuple(with_organs_beyond(self.anatomy, self.grid, courses)), protocol.aliases)
        if typed_current := typed.current_course():
            first = typed_current
            courses.insert(0, first)
        assert first is not None, "the current course is a plan or is typed"
        self.current, self.courses = first, tuple(courses)
        self.repair = Repair.of(options)
        self.methods_used = MethodsUsed()
        self.elsewhere = Sensitivity(
            options.oar_alpha_beta_gy or protocol.normal_tissue.alpha_beta_gy or LATE_ALPHA_BETA_GY,
            (options.recovered_percent or 0.0) / 100,
        )
        self.organs = {s: self._sensitivity(s, options, protocol) for s in self.anatomy.drawn_as(Role.ORGAN)}
        self.unmatched = [name for name in protocol.recovered_percent if self.case and not self.anatomy.find(name)]

    @property
    def considered(self) -> list[Structure]:
        """List the organs, then the targets. Targets are converted as normal tissue."""
        return [*self.organs, *self.anatomy.having(Role.TARGET)]

    @property
    def structures(self) -> list[Structure]:
        """List the organs and targets that could be measured on the dose grid."""
        return [s for s in self.considered if s.measurement.histogram and s.measurement.source is DeltaSource.GRID]

    @property
    def unplaced(self) -> list[FixedCourse]:
        """List the courses whose dose is not known point by point in the first plan's frame."""
        return [course for course in self.courses if course.grid is None]

    def sensitivity(self, structure: Structure) -> Sensitivity:
        return self.organs.get(structure, self.elsewhere)

    def mean_and_maximum(self, structure: Structure) -> tuple[SummedMetric, SummedMetric]:
        overlay = Overlay(structure, self.anatomy.identity(structure), self.grid, self.courses)

        def summed(metric: Metric) -> SummedMetric:
            tables = overlay.tables(metric, beyond=self._beyond_the_grid)
            for table in tables:
                self.methods_used.add(structure.name, table.methods)
            sums = [self._summed(table, self.sensitivity(structure)) for table in tables]
            return max(sums, key=lambda one: one.eqd2_gy)

        return summed(MEAN), summed(MAX)

    def uniform(self, alpha_beta_gy: float) -> SummedMetric:
        """Add the courses in tissue that gets the whole of each."""
        table = DoseTable(
            own_gy=np.zeros(1),
            others_gy={course: np.array([course.schedule.total_gy]) for course in self.courses},
            methods=dict.fromkeys(self.courses, Method.PRESCRIPTION),
            shares=np.ones(1),
            hottest_share=None,
        )
        return self._summed(table, self.elsewhere._replace(alpha_beta_gy=alpha_beta_gy))

    def _summed(self, table: DoseTable, sensitivity: Sensitivity) -> SummedMetric:
        alpha_beta_gy, recovered = sensitivity
        beds = beds_gy(table.others_gy, alpha_beta_gy, recovered, self.repair)
        figures = {
            course: CourseFigure(
                method=table.methods[course],
                dose_gy=table.value_of(table.others_gy[course]),
                eqd2_gy=eqd2_gy(table.value_of(bed_gy), alpha_beta_gy),
            )
            for course, bed_gy in beds.items()
        }
        return SummedMetric(eqd2_gy(table.value_of(sum(beds.values(), 0 * table.own_gy)), alpha_beta_gy), figures)

    def _sensitivity(self, structure: Structure, options: Options, protocol: Protocol) -> Sensitivity:
        """Take an organ's α/β from the options, or else the protocol's lowest, or else its own for late effects."""
        organ = self.anatomy.identity(structure).organ
        usual_gy = float(organ.late_alpha_beta_gy) if organ else LATE_ALPHA_BETA_GY
        recovered = options.recovered_share(lambda name: structure in self.anatomy.find_pieces(name))
        return Sensitivity(options.oar_alpha_beta_gy or self._stated_gy(structure, protocol) or usual_gy, recovered)

    def _stated_gy(self, structure: Structure, protocol: Protocol) -> float | None:
        own = [limit for limit in protocol.limits if structure in self.anatomy.find_pieces(limit.structure)]
        return min((limit.alpha_beta_gy for limit in own if limit.alpha_beta_gy), default=None)
