"""The main job, end to end: files → Case → Problem → Solution → Report."""

from rtfrac.clinical.decision import decide
from rtfrac.clinical.prescription import resolve_prescription
from rtfrac.clinical.settings import Settings
from rtfrac.clinical.study import anatomy_of, build_study
from rtfrac.errors import Notice
from rtfrac.readers.gather import Files
from rtfrac.readers.read import read_case
from rtfrac.report import Amendment, Report, ScheduleReport
from rtfrac.reporting.anonymous import anonymised
from rtfrac.reporting.assemble import assemble
from rtfrac.reporting.record import record_fields
from rtfrac.solver import Goal, Schedule

_UNCHECKED = Notice("limits-not-checked", "No organ limit was checked. `rtfrac compare --plan` does that.")


def suggest(files: Files, settings: Settings) -> Report:
    case = read_case(files, settings.options.choices)
    study = build_study(case, settings)
    report = assemble(files, study, decide(study))
    return anonymised(report, case, files.plan.dataset) if settings.options.anonymous else report


def plan_amendment(files: Files, settings: Settings, schedule: Schedule) -> Amendment:
    """The record of a schedule of the user's own choice."""
    options = settings.options
    case = read_case(files, options.choices)
    prescription = resolve_prescription(case, anatomy_of(case, settings), options.target)
    problem = settings.problem(goal=Goal.CURATIVE)
    amendment = Amendment(
        **record_fields(files, case, prescription, [*case.notices, *prescription.notices, _UNCHECKED]),
        current=ScheduleReport.of(problem, prescription.schedule),
        proposal=ScheduleReport.of(problem, schedule),
        options=options.recorded(),
    )
    return anonymised(amendment, case, files.plan.dataset) if options.anonymous else amendment
