"""The Python interface, which the command line, the batch and the DICOM node all call."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rtfrac import workflow
from rtfrac.clinical.options import Options
from rtfrac.clinical.settings import Settings
from rtfrac.errors import UsageError
from rtfrac.readers.dicom_file import Source
from rtfrac.readers.gather import Files, gather, gather_plan_alone
from rtfrac.report import Amendment, Report
from rtfrac.solver import Schedule


def suggest(
    plan: Source,
    *,
    dose: Source | Sequence[Source] | None = None,
    structures: Source | None = None,
    out: str | os.PathLike[str] | None = None,
    split: bool = False,
    force: bool = False,
    **options: Any,
) -> Report:
    """Propose the best fractionation of a plan.

    `plan`, `dose` and `structures` are paths or pydicom Datasets; `plan` may be a folder. What is not given
    is found beside a plan's path, by UID. With `out`, the reports and the amended plan are written there.
    The options are those of `rtfrac suggest`, with units in their names: `alpha_beta_gy=3`, `site="lung"`.

    Raises a subclass of RtfracError.
    """
    settings = Settings.of(Options.of(**options))
    if split and out is None:
        raise UsageError("--split shapes the amended plan, so it needs --out DIR.")
    files = gather_for(settings.options, plan, dose, structures)
    return suggest_for(files, settings, None if out is None else Path(out), split=split, force=force)


def amend(
    plan: Source,
    schedule: str | Schedule,
    *,
    out: str | os.PathLike[str],
    split: bool = False,
    force: bool = False,
    **options: Any,
) -> Amendment:
    """Write the plan with a schedule of your own choice, such as "6x6+1x4.5". No limit is checked."""
    from rtfrac.writers.outputs import write_amendment

    settings = Settings.of(Options.of(**options))
    schedule = Schedule.parse(schedule) if isinstance(schedule, str) else schedule
    if not schedule.fractions:
        raise UsageError("The schedule has no fractions. Write it as 20x3, 6x6+1x4.5 or 60/20.")
    files = gather_plan_alone(plan)
    return write_amendment(
        workflow.plan_amendment(files, settings, schedule), files, Path(out), split=split, force=force
    )


def gather_for(
    options: Options, plan: Source, dose: Source | Sequence[Source] | None, structures: Source | None
) -> Files:
    if options.no_dose and dose is not None:
        raise UsageError("--no-dose and --dose contradict each other. Give one of them.")
    return gather(plan, [] if options.no_dose else dose, structures)


def suggest_for(files: Files, settings: Settings, out: Path | None, *, split: bool, force: bool) -> Report:
    report = workflow.suggest(files, settings)
    if out is None:
        return report
    from rtfrac.writers.outputs import write_report

    return write_report(report, files, out, split=split, force=force)
