"""The Report of a decision."""

from dataclasses import replace

from rtfrac.clinical import caveats, explanation
from rtfrac.clinical.assumptions import assumptions
from rtfrac.clinical.decision import Decision, alternatives
from rtfrac.clinical.row import Row
from rtfrac.clinical.study import Outcome, Study
from rtfrac.readers.gather import Files
from rtfrac.report import (
    Alternative,
    CourseReport,
    LimitReport,
    Note,
    Report,
    ScheduleReport,
    SettingsReport,
    TargetReport,
)
from rtfrac.reporting.organ import organ_fields
from rtfrac.reporting.plots import plots
from rtfrac.reporting.record import record_fields
from rtfrac.reporting.uncertainty import gains_at, robustness, uncertainty
from rtfrac.solver import Limit, Schedule

_ALTERNATIVE_LABELS = {
    "equal": "Best equal doses",
    "shortest": "Shortest within 1%",
    "same-count": "Best at today's count",
    "uncapped": "Best with no cap",
}


def assemble(files: Files, study: Study, decision: Decision) -> Report:
    warnings = [*caveats.case_warnings(study), *caveats.result_warnings(study, decision)]
    return Report(
        **record_fields(files, study.case, study.prescription, warnings),
        verdict="keep" if decision.ground.keeps else "change",
        headline=explanation.headline(study, decision),
        reason=explanation.reason(study, decision),
        current=_schedule(study.planned),
        optimum=_schedule(decision.optimum) if decision.optimum else None,
        proposal=_schedule(decision.proposal),
        gain=gains_at(study, decision, [study.settings.alpha_beta_gy])[0],
        course=_course(study, decision) if study.under_way else None,
        alternatives=[
            Alternative.of(outcome.problem, outcome.schedule, kind=kind, label=_ALTERNATIVE_LABELS[kind])
            for kind, outcome in alternatives(study, decision).items()
        ],
        limits=[
            _limit(row, limits, study, decision) for row, limits in zip(study.rows, study.limits_of_row, strict=True)
        ],
        other_targets=_other_targets(study, decision.proposal),
        uncertainty=uncertainty(study, decision),
        robustness=robustness(study, decision),
        assumptions=Note.of(assumptions(study)),
        settings=_settings(study),
        plots=plots(study, decision),
    )


def _schedule(outcome: Outcome, *, whole_course: bool = False) -> ScheduleReport:
    return ScheduleReport.of(outcome.problem, outcome.schedule, whole_course=whole_course)


def _course(study: Study, decision: Decision) -> CourseReport:
    return CourseReport(
        delivered=ScheduleReport.of(study.resumed.problem, Schedule(), whole_course=True),
        planned=_schedule(study.planned),
        resumed=_schedule(study.resumed, whole_course=True),
        proposed=_schedule(decision.proposal, whole_course=True),
    )


def _limit(row: Row, limits: list[Limit], study: Study, decision: Decision) -> LimitReport:
    tissue = row.tissue
    return LimitReport(
        **organ_fields(row, limits, study),
        resumed_bed_gy=study.resumed.bed_gy(tissue),
        proposed_bed_gy=decision.proposal.bed_gy(tissue),
        binding=any(study.problem.limits[index] in limits for index in decision.binding),
        rule=row.rule.value,
        constraint=row.constraint,
        constraint_source=row.constraint_source,
        alpha_beta_source=row.alpha_beta_source,
        alpha_beta_interval_gy=row.alpha_beta_interval_gy,
        prior_bed_gy=tissue.prior_bed_gy,
        recovery_gy_per_day=tissue.regrowth.bed_gy_per_day,
        recovery_kickoff_days=tissue.regrowth.kickoff_days if tissue.regrowth.bed_gy_per_day else None,
    )


def _other_targets(study: Study, proposal: Outcome) -> list[TargetReport]:
    reports = []
    for target in study.prescription.other_targets:
        tissue = replace(study.problem.tumor, delta=target.total_gy / study.planned.schedule.total_gy)
        reports.append(
            TargetReport(
                name=target.name,
                total_gy=target.total_gy,
                source=target.source.value,
                current_bed_gy=study.planned.bed_gy(tissue),
                proposed_bed_gy=proposal.bed_gy(tissue),
            )
        )
    return reports


def _settings(study: Study) -> SettingsReport:
    settings, problem = study.settings, study.problem
    values = vars(settings) | {
        "goal": settings.goal.value,
        "alpha_beta_source": settings.tumor_source or settings.origins.get("alpha_beta_gy", "default"),
        "min_fractions": problem.min_fractions,
        "max_fractions": problem.max_fractions,
        "tumor_bed_gy": problem.tumor_bed_gy,
        "options": settings.options.recorded(),
    }
    return SettingsReport.model_validate(values)
