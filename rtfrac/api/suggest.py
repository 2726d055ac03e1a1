"""`rtfrac suggest`: files → Case → PlanReview → Decision → Report → files."""

import os
from pathlib import Path
from typing import TypeVar, Unpack

from rtfrac.advice.choosing import decide
from rtfrac.advice.choosing.decision import Decision
from rtfrac.advice.review import PlanReview
from rtfrac.api.courses import Courses
from rtfrac.api.inputs import Beside, gather_for, review_of
from rtfrac.errors import UsageError
from rtfrac.readers.files.dicom_file import Source
from rtfrac.readers.files.gather import Files, Sources
from rtfrac.report.base import Model
from rtfrac.report.suggestion import Report, assemble, illustrations
from rtfrac.settings.in_force import Settings
from rtfrac.settings.keywords import SuggestOptions, spelled_out
from rtfrac.settings.options import Options

_Result = TypeVar("_Result", bound=Model)


@spelled_out
def suggest(
    plan: Source,
    *,
    label: str | None = None,
    dose: Sources = None,
    structures: Source | None = None,
    with_: Courses = None,
    prior: Courses = None,
    registration: Sources = None,
    records: Sources = None,
    out: str | os.PathLike[str] | None = None,
    split: bool = False,
    force: bool = False,
    **options: Unpack[SuggestOptions],
) -> Report:
    """Propose the best fractionation of a plan.

    Every file may be a path or a pydicom Dataset. Files that are not given are found beside the plan's path, by UID.

    Args:
        plan: The RT Plan, or a folder or zip that holds one.
        label: The plan's label, which picks it from a folder of several.
        dose: The plan's RT Dose, or those of its beams.
        structures: The RT Structure Set.
        with_: The other phases of this course. Each is a plan, its folder, or a tuple (plan, dose, structures).
        prior: Earlier courses, given in the same way.
        registration: Rigid Spatial Registrations between this plan and the other courses.
        records: The RT treatment records of the fractions already given, or their folder.
        out: A folder for the reports and the amended plan. Without it, nothing is written.
        split: Whether to write one amended plan for each dose level.
        force: Whether to replace an earlier result in `out`.
        **options: The options of `rtfrac suggest`, with units in their names: `--alpha-beta` is `alpha_beta_gy`.

    Returns:
        The report, with the same fields as report.json.

    Raises:
        RtfracError: An option is wrong, a file cannot be used or written, or no schedule is feasible.

    >>> str(suggest("sample_data/prostate").proposal)
    '5 × 7.25 Gy'
    """
    settings = Settings.of(Options.of(**options))
    if split and out is None:
        raise UsageError("--split shapes the amended plan, so it needs --out DIR.")
    beside = Beside(
        dose=dose, structures=structures, phases=with_, priors=prior, registration=registration, records=records
    )
    files = gather_for(settings.options, plan, beside, label)
    return suggest_for(files, settings, None if out is None else Path(out), split=split, force=force)


def suggest_for(files: Files, settings: Settings, out: Path | None, *, split: bool, force: bool) -> Report:
    """Advise on files that are already loaded, and write the results if there is a folder `out`."""
    review = review_of(files, settings.options)
    decision = decide(review)
    report = _report_of(files, review, decision)
    if out is None:
        return report
    from rtfrac.writers.outputs import write_report

    return write_report(report, illustrations(review, decision, report), files, out, split=split, force=force)


def report_on(files: Files, options: Options) -> Report:
    """Build the report on files that are already loaded, and write nothing."""
    review = review_of(files, options)
    return _report_of(files, review, decide(review))


def _report_of(files: Files, review: PlanReview, decision: Decision) -> Report:
    return as_asked(assemble(files, review, decision), files, review)


def as_asked(result: _Result, files: Files, review: PlanReview) -> _Result:
    """Return a result as it is or, under --anonymous, without whatever gives the patient away."""
    options = review.settings.options
    if not options.anonymous:
        return result
    from rtfrac.report.anonymous import anonymised

    plans = {other.plan.uid: other.plan.dataset for other in (files, *files.other_courses)}
    others = [(course.as_read, plans[course.plan_uid]) for course in review.history.courses if course.as_read]
    return anonymised(result, review.case, files.plan.dataset, others, options.recorded())
