"""Schedules side by side and, with a plan, every organ against its limit."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from rtfrac.clinical.assumptions import limit_assumptions, time_assumption, tumor_assumption
from rtfrac.clinical.caveats import case_warnings
from rtfrac.clinical.organs import LATE_ALPHA_BETA_GY
from rtfrac.clinical.settings import Settings
from rtfrac.clinical.study import Study, build_study
from rtfrac.errors import Notice, UsageError
from rtfrac.report import Model, Note, OrganReport, ScheduleReport
from rtfrac.reporting.organ import organ_fields
from rtfrac.solver import Goal, Problem, Schedule, Tissue
from rtfrac.solver.lq import eqd2_gy

if TYPE_CHECKING:
    from rtfrac.readers.gather import Files


class Compared(ScheduleReport):
    """The late figures are for normal tissue at the prescription dose."""

    late_bed_gy: float
    late_eqd2_gy: float


class ComparedLimit(OrganReport):
    """`bed_gy` and `exceeded` have an entry for each schedule."""

    bed_gy: list[float]
    exceeded: list[bool]


class Comparison(Model):
    schema_version: int = 1
    alpha_beta_gy: float
    late_alpha_beta_gy: float
    schedules: list[Compared]
    current: Compared | None
    limits: list[ComparedLimit]
    assumptions: list[Note]
    warnings: list[Note]


def compare(schedules: Sequence[Schedule], settings: Settings, files: "Files | None") -> Comparison:
    options = settings.options
    late = Tissue(alpha_beta_gy=options.oar_alpha_beta_gy or LATE_ALPHA_BETA_GY)
    study = None
    assumptions = [tumor_assumption(settings), time_assumption(settings)]
    warnings: list[Notice] = []
    if files:
        from rtfrac.readers.read import read_case

        study = build_study(read_case(files, options.choices), settings)
        assumptions += limit_assumptions(study)
        warnings += case_warnings(study)
    elif options.oar or options.hold or options.delta is not None:
        raise UsageError("--oar, --hold and --delta hold an organ at today's BED, so they need --plan.")
    elif options.protocol and options.protocol.limits:
        warnings.append(Notice("limits-not-checked", "The protocol's limits are not checked without --plan."))
    problem = study.problem if study else settings.problem(goal=Goal.CURATIVE)
    return Comparison(
        alpha_beta_gy=settings.alpha_beta_gy,
        late_alpha_beta_gy=late.alpha_beta_gy,
        schedules=[_compared(problem, schedule, late) for schedule in schedules],
        current=_compared(study.planned.problem, study.planned.schedule, late) if study else None,
        limits=_limits(study, schedules) if study else [],
        assumptions=Note.of(assumptions),
        warnings=Note.of(warnings),
    )


def _compared(problem: Problem, schedule: Schedule, late: Tissue) -> Compared:
    bed_gy = problem.bed_gy(late, schedule)
    late_eqd2_gy = eqd2_gy(bed_gy, late.alpha_beta_gy)
    return Compared.of(problem, schedule, whole_course=True, late_bed_gy=bed_gy, late_eqd2_gy=late_eqd2_gy)


def _limits(study: Study, schedules: Sequence[Schedule]) -> list[ComparedLimit]:
    problem = study.problem
    broken = [{problem.limits[index] for index in problem.broken_limits(schedule)} for schedule in schedules]
    return [
        ComparedLimit(
            **organ_fields(row, limits, study),
            bed_gy=[problem.bed_gy(row.tissue, schedule) for schedule in schedules],
            exceeded=[not found.isdisjoint(limits) for found in broken],
        )
        for row, limits in zip(study.rows, study.limits_of_row, strict=True)
    ]
