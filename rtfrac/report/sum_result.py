"""Fill the result of `rtfrac sum` from a Summation, with its warnings and assumptions."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from rtfrac.advice.courses.course import FixedCourse, least_exact
from rtfrac.advice.courses.summation import Sensitivity, Summation, SummedMetric
from rtfrac.advice.courses.summed_grid import missed_share
from rtfrac.advice.summed_limits import SummedLimits, judge_sum
from rtfrac.errors import Notice
from rtfrac.readers.case import Case, Structure
from rtfrac.readers.courses.other_course import technique_of
from rtfrac.readers.files.dicom_file import DicomFile, interpreting
from rtfrac.readers.files.gather import Files
from rtfrac.report.base import Note
from rtfrac.report.course_notices import doubts_about, summing_assumptions, warnings_of
from rtfrac.report.phrases import listed
from rtfrac.report.record import Patient, input_records, time_stamp
from rtfrac.report.schedule_report import dose_groups
from rtfrac.report.sections.courses import landing_reports, unmatched_recovery_warning
from rtfrac.report.standing import Standing
from rtfrac.report.sum_model import CourseDose, DoseSum, DoseType, SummedCourse, SummedLimit, SummedStructure, SumRole
from rtfrac.settings.options import Options
from rtfrac.solver.lq import bed_of_eqd2_gy, eqd2_gy

_USUAL_ALPHA_BETAS_GY = (3.0, 2.0, 10.0)  # of late effects, of the spinal cord, and of acute effects and most tumors
# These are about the plan that `suggest` studies and amends.
_NOT_OF_A_SUM = ("one-phase-of-several", "idle-beam", "target-reference-unused")
_NOTICEABLE = 0.005  # of the treated region


def assemble_sum(files: Files | None, summation: Summation, options: Options, dose_type: DoseType) -> DoseSum:
    """Sum the dose of every structure, and record it with the courses, options and files behind it."""
    case = summation.case
    structures = [_structure(summation, one) for one in summation.structures] if case else _on_paper(summation, options)
    judged = judge_sum(summation, options)
    limits = _limits(judged) if judged else []
    warnings = [*_limit_warnings(judged, limits, options), *_warnings(summation)]
    return recorded_sum(
        files,
        case,
        summation.courses,
        options,
        alpha_beta_gy=summation.elsewhere.alpha_beta_gy,
        recovered_percent=_percent(summation.elsewhere.recovered),
        structures=structures,
        limits=limits,
        warnings=Note.of(sorted(warnings, key=lambda notice: not notice.in_doubt)),
        assumptions=Note.of(_assumptions(summation, limits)),
        dose_type=dose_type,
    )


def recorded_sum(
    files: Files | None, case: Case | None, courses: Sequence[FixedCourse], options: Options, **figures: Any
) -> DoseSum:
    """Record a sum's `figures` with the courses, options and files behind them. `case` is the first plan's."""
    plans = {one.plan.uid: one.plan for one in ((files, *files.other_courses) if files else ())}
    result = DoseSum(
        created=time_stamp(),
        patient=Patient(name=case.patient_name, id=case.patient_id) if case else None,
        courses=[_course(one, plans.get(one.plan_uid), options) for one in courses],
        options=options.recorded(),
        inputs=input_records(files) if files else [],
        **figures,
    )
    if not (options.anonymous and case and files):
        return result
    from rtfrac.report.anonymous import anonymised

    others = [(one.as_read, plans[one.plan_uid].dataset) for one in courses if one.as_read and one.as_read is not case]
    return anonymised(result, case, files.plan.dataset, others)


def _role(course: FixedCourse) -> SumRole:
    return "current" if course.of_this_plan else course.role.value


def _percent(share: float) -> float:
    return round(100 * share, 10)


def _course(course: FixedCourse, plan: DicomFile | None, options: Options) -> SummedCourse:
    """Describe one course of a sum. A typed one has no `plan`."""
    target, placement, technique = course.target, course.placement, ""
    is_typed = course.as_read is None
    is_known, is_placed = bool(target) or is_typed, course.case is not None and not course.implant
    if plan:
        with interpreting(plan):
            technique = str(course.implant or technique_of(plan.dataset))
    return SummedCourse(
        label=course.label,
        role=_role(course),
        plan_date=course.plan_date.isoformat() if course.plan_date and not options.anonymous else None,
        target=target.name if target else None,
        schedule=str(course.schedule) if is_known else None,
        fractions=course.schedule.fractions,
        total_gy=round(course.schedule.total_gy, 10) if is_known else None,
        prescription_inferred=bool(target and target.source.inferred),
        technique=technique,
        alignment=_alignment(course),
        method=course.method.value,
        matrix=placement.matrix.round(9).tolist() if is_placed and placement.matrix is not None else None,
        plan_uid=course.plan_uid,
        registration_uid=placement.registration_uid,
        typed=is_typed,
        groups=dose_groups(course.schedule) if is_known else [],
        planned_fractions=course.planned.fractions if course.planned else None,
        landings=landing_reports(course),
    )


def _structure(summation: Summation, structure: Structure) -> SummedStructure:
    histogram = structure.measurement.histogram
    row = _row(structure.name, summation.sensitivity(structure), *summation.mean_and_maximum(structure))
    facts = {"is_target": structure not in summation.organs, "volume_cc": histogram.volume_cc if histogram else None}
    return row.model_copy(update=facts)


def _on_paper(summation: Summation, options: Options) -> list[SummedStructure]:
    """Add typed courses at the α/β that was given, or else at each of the usual ones."""
    is_given = options.oar_alpha_beta_gy or (options.protocol and options.protocol.normal_tissue.alpha_beta_gy)
    rows = []
    for alpha_beta_gy in [summation.elsewhere.alpha_beta_gy] if is_given else _USUAL_ALPHA_BETAS_GY:
        summed, sensitivity = (
            summation.uniform(alpha_beta_gy),
            summation.elsewhere._replace(alpha_beta_gy=alpha_beta_gy),
        )
        rows.append(_row(f"tissue of α/β {alpha_beta_gy:g}", sensitivity, summed, summed))
    return rows


def _row(name: str, sensitivity: Sensitivity, mean: SummedMetric, hot: SummedMetric) -> SummedStructure:
    return SummedStructure(
        name=name,
        is_target=False,
        volume_cc=None,
        alpha_beta_gy=sensitivity.alpha_beta_gy,
        recovered_percent=_percent(sensitivity.recovered),
        method=least_exact([figure.method for metric in (mean, hot) for figure in metric.courses.values()]).value,
        mean_eqd2_gy=mean.eqd2_gy,
        max_eqd2_gy=hot.eqd2_gy,
        max_bed_gy=bed_of_eqd2_gy(hot.eqd2_gy, sensitivity.alpha_beta_gy),
        courses=[
            CourseDose(
                label=course.label,
                role=_role(course),
                method=hot.courses[course].method.value,
                mean_method=mean.courses[course].method.value,
                mean_gy=mean.courses[course].dose_gy,
                max_gy=hot.courses[course].dose_gy,
                mean_eqd2_gy=mean.courses[course].eqd2_gy,
                max_eqd2_gy=hot.courses[course].eqd2_gy,
                max_bed_gy=bed_of_eqd2_gy(hot.courses[course].eqd2_gy, sensitivity.alpha_beta_gy),
            )
            for course in hot.courses
        ],
    )


def _limits(judged: SummedLimits) -> list[SummedLimit]:
    rows, current = [], judged.review.planned
    for limit, judgement in judged.judgements.items():
        alpha_beta_gy, allowed_gy = limit.tissue.alpha_beta_gy, limit.allowed_gy(current)
        rows.append(
            SummedLimit(
                structure=limit.structure,
                metric=str(limit.metric),
                constraint=None if limit.by_fractions else limit.constraint,
                alpha_beta_gy=alpha_beta_gy,
                recovered_percent=_percent(limit.recovered),
                eqd2_gy=eqd2_gy(limit.bed_gy(current), alpha_beta_gy),
                limit_eqd2_gy=None if judgement.ceiling_gy is None else eqd2_gy(judgement.ceiling_gy, alpha_beta_gy),
                allowed_gy=allowed_gy if math.isfinite(allowed_gy) else None,
                standing=Standing.of(judgement),
            )
        )
    return rows


def _limit_warnings(judged: SummedLimits | None, limits: list[SummedLimit], options: Options) -> Iterator[Notice]:
    if judged is None or options.protocol is None:
        return
    over = [one for one in limits if one.standing.status.is_over]
    if names := [f"{one.structure} {one.metric} ({one.standing.share_text})" for one in over]:
        yield Notice("over-tolerance", f"The sum is over the protocol's limit on {listed(names, most=8)}.")
    if names := [f"'{limit.structure}'" for limit in judged.review.findings.missing_for_protocol]:
        message = (
            f"The protocol's limits on {listed(names, most=len(names))} are NOT checked: missing, or without dose."
        )
        yield Notice("limit-structure-missing", f"{message} Give any other name under [aliases].")
    for limit, given, skipped in judged.review.findings.skipped_sides:
        message = f"'{limit.limit}' is applied to {', '.join(given)}, and NOT to {', '.join(skipped)}."
        yield Notice("limit-skips-a-side", message)
    if any(limit.max_ntcp is not None for limit in options.protocol.limits):
        yield Notice("limits-skipped", "The protocol's limits on NTCP are NOT checked: `rtfrac suggest` does that.")
    if options.protocol.table and not any(limit.by_fractions for limit in judged.judgements):
        message = f"The table {options.protocol.table} is NOT checked: it has no limit on any organ that was measured."
        yield Notice("limits-not-checked", message)
    if names := [limit.structure for limit in options.protocol.limits if limit.prior]:
        yield Notice(
            "prior-not-summed",
            f"The protocol's earlier dose to {listed(names, most=8)} counts against the limits, but is NOT in the "
            "other figures. To add it everywhere, name it as a course, such as 10x3.",
        )


def _alignment(course: FixedCourse) -> str:
    placement = course.placement
    if course.is_typed:
        return "uniform dose"
    if course.implant:
        return "none needed"
    if placement.unregistered:
        return placement.unregistered.value
    return "same frame" if placement.registration_uid is None else "rigid registration"


def _warnings(summation: Summation) -> Iterator[Notice]:
    yield from summation.history.notices
    for course in summation.courses:
        yield from warnings_of(course, summation.methods_used)
        yield from doubts_about(course, summation.courses)
    if summation.case is None:
        return
    if unplaced := ", ".join(f"'{course.label}'" for course in summation.unplaced):
        yield Notice(
            "no-eqd2-dose",
            f"There is no eqd2.dcm: without the dose of {unplaced} at each point, it would not be the sum.",
        )
    for course in [] if unplaced else summation.courses:
        if course.grid is not summation.grid and (share := missed_share(summation, course)) > _NOTICEABLE:
            yield Notice(
                "eqd2-dose-partial",
                f"{share:.0%} of the region that the first plan treats lies beyond the dose grid of "
                f"'{course.label}'. There eqd2.dcm holds none of that course, and may be too low.",
            )
    for notice in summation.case.notices:
        # The doubts were said above, but for those from the search for another course's files.
        if notice.code not in _NOT_OF_A_SUM and (notice.code.startswith("search-") or not notice.in_doubt):
            yield notice
    for structure in summation.considered:
        yield from structure.measurement.notices
    if not summation.structures:
        message = "No organ or target could be measured, so there is no table, and one α/β serves everywhere."
        yield Notice("no-structures", message)
    for name in summation.unmatched:
        yield unmatched_recovery_warning(name)


def _assumptions(summation: Summation, limits: list[SummedLimit]) -> Iterator[Notice]:
    if summation.case is None:
        yield Notice("sum-on-paper", "Each course is converted with its own fractions, then added. Nothing regrows.")
    else:
        yield from _assumptions_of_plans(summation)
    if summation.history.earlier_courses:
        recovers = any(own.recovered for own in (summation.elsewhere, *summation.organs.values()))
        recovers |= any(limit.recovered_percent for limit in limits)
        given = "The recovery is the one given: a clinician's judgement, for which sources disagree."
        yield Notice("sum-recovery", given if recovers else "No recovery from the earlier courses is assumed.")


def _assumptions_of_plans(summation: Summation) -> Iterator[Notice]:
    for notice in summing_assumptions(summation.courses, summation.repair):
        if len(summation.courses) > 1 or notice.code != "courses-summed":
            yield notice
    yield Notice(
        "sum-alpha-beta",
        f"Targets and all tissue outside the organs take α/β {summation.elsewhere.alpha_beta_gy:g} Gy, as normal "
        "tissue. In eqd2.dcm, a voxel in several organs takes the lowest α/β.",
    )
    if any(course.concurrent_uids for course in summation.courses):
        yield Notice("sum-concurrent", "Plans marked CONCURRENT are added before converting.")
