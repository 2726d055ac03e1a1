"""`rtfrac amend`: the plan with a schedule of the user's own choice."""

import os
from pathlib import Path
from typing import Unpack

from rtfrac.advice.prescription import resolve_prescription
from rtfrac.advice.review import anatomy_of
from rtfrac.errors import InputError, UsageError
from rtfrac.readers.files.dicom_file import Source
from rtfrac.readers.files.gather import Files, gather, gather_plan_alone
from rtfrac.readers.read import read_case
from rtfrac.report.amendment import Amendment, assemble_amendment
from rtfrac.report.anonymous import anonymised
from rtfrac.report.sections.inputs import disagreement
from rtfrac.settings.in_force import Settings
from rtfrac.settings.keywords import SuggestOptions, spelled_out
from rtfrac.settings.options import Options
from rtfrac.solver import Schedule


@spelled_out
def amend(
    plan: Source,
    schedule: str | Schedule,
    *,
    out: str | os.PathLike[str],
    label: str | None = None,
    split: bool = False,
    force: bool = False,
    **options: Unpack[SuggestOptions],
) -> Amendment:
    """Write the plan with a schedule of your own choice. No limit is checked.

    Args:
        plan: The RT Plan, as a path or a pydicom Dataset, or a folder or zip that holds one.
        schedule: The new schedule, such as "20x3" for 20 fractions of 3 Gy.
        out: The folder for the amended plan and its record.
        label: The plan's label, which picks it from a folder of several.
        split: Whether to write one plan for each dose level.
        force: Whether to replace an earlier result in `out`.
        **options: The options of `rtfrac amend`, with units in their names: `--prescription` is `prescription_gy`.

    Returns:
        The record of what was changed, with the same fields as amendment.json.

    >>> amend("sample_data/prostate", "20x3", out="amended").proposal.total_gy
    60.0
    """
    from rtfrac.writers.outputs import write_amendment

    asked = Settings.of(Options.of(**options)).options
    parsed, typed = (Schedule.parse(schedule), schedule) if isinstance(schedule, str) else (schedule, None)
    if not parsed.fractions:
        raise UsageError("The schedule has no fractions. Write it as 20x3, 6x6+1x4.5 or 60/20.")
    files = gather_plan_alone(plan, label)
    amendment = amendment_of(files, asked, parsed, typed)
    if asked.prescription_gy is None and not asked.no_dose:
        _refuse_a_doubtful_prescription(plan, label, asked)
    return write_amendment(amendment, files, Path(out), split=split, force=force)


def amendment_of(files: Files, options: Options, schedule: Schedule, typed: str | None) -> Amendment:
    """Build the record of an amendment, and write nothing. `typed` is the schedule as the user wrote it."""
    case = read_case(files, options.choices)
    prescription = resolve_prescription(case, anatomy_of(case, options), options.target)
    settings = Settings.of(options, case=case)
    amendment = assemble_amendment(files, case, prescription, settings, schedule, typed)
    return anonymised(amendment, case, files.plan.dataset) if options.anonymous else amendment


def _refuse_a_doubtful_prescription(plan: Source, label: str | None, options: Options) -> None:
    """Refuse a prescription that the dose contradicts, since every meterset is scaled by it.

    The dose is read only for this check, and is not recorded as an input.
    """
    try:
        case = read_case(gather(plan, label=label), options.choices)
        prescription = resolve_prescription(case, anatomy_of(case, options), options.target)
    except InputError:
        return
    if prescription.target_dose and not prescription.target_dose.holds:
        conflict = disagreement(case, prescription.target, prescription.target_dose)
        raise InputError(f"{conflict} Confirm or correct the prescription with --prescription GY.")
