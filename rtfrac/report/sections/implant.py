"""An implant's section: its worksheet, what the sum seems to lack, and what it assumes."""

from collections.abc import Iterator
from typing import Any

from rtfrac.advice.choosing.by_worksheet import Missing, best_window, fewest_that_reach, scale_factor, what_is_missing
from rtfrac.advice.choosing.decision import Decision
from rtfrac.advice.limits.target_limit import total_eqd2_gy
from rtfrac.advice.review import PlanReview
from rtfrac.advice.timed_schedule import TimedSchedule
from rtfrac.errors import Notice
from rtfrac.protocols.names import Role
from rtfrac.protocols.sites import load_site
from rtfrac.report.base import Section
from rtfrac.report.phrases import listed
from rtfrac.report.sections.decided import DecidedBy
from rtfrac.report.sections.limit_rules import implant_guess_warning, shortfall_warnings
from rtfrac.report.sections.worksheet import target_limit_reports, worksheet_of, worksheet_tables
from rtfrac.solver.protraction import IMPLANT_REPAIR_HOURS, protraction_factor

_NOTABLY_OFF_THE_GRID = 0.02  # of a target
_NEAR_THE_PLAN = 1.15  # times its dose per fraction
_FAR_ABOVE_THE_AIM = 1.1  # times the aim
_WHOLE_FRACTION = 0.97  # of the planned dose
_LIKE_AN_IMPLANT_GY = 4.0  # a fraction
_SAME_LEVEL = 0.08  # relative: a PTV's D95 lies this close to its prescription


def _fields(review: PlanReview, decision: Decision) -> dict[str, Any]:
    changes = not decision.ground.keeps
    proposed = {"New": decision.proposal} if changes else {}
    worksheet = worksheet_of(review, proposed, decision.proposal.schedule.fractions)
    assert worksheet is not None
    binding = review.limits.owners(decision.binding)
    return {
        "worksheet": worksheet.model_copy(update={"scale_factor": scale_factor(review, decision) if changes else None}),
        "target_limits": target_limit_reports(worksheet),
        "decided_by": next((DecidedBy(structure=limit.structure, measured=True) for limit in binding), None),
    }


def _warnings(review: PlanReview, decision: Decision | None) -> Iterator[Notice]:
    yield from _of_what_is_missing(review, advising=decision is not None)
    yield from _of_too_much(review, decision.proposal if decision else review.resumed)
    if decision and (short := [one.dose.name for one in review.floors if one.falls_short(decision.proposal)]):
        yield Notice("target-short", f"Under the aim or the lower limit: {listed(short)}.")
    yield from _of_stopped_pulses(review)
    yield from _of_overall_time(review)
    yield from _of_external_beam(review)
    yield from _of_limits_not_applied(review)
    yield from _of_doses_not_measured(review)
    yield from _of_organs_drawn_elsewhere(review)
    yield from shortfall_warnings(review.findings)


def _of_what_is_missing(review: PlanReview, *, advising: bool) -> Iterator[Notice]:
    lack = what_is_missing(review)
    if lack is Missing.EXTERNAL_BEAM:
        message = (
            f"The aims and limits of the site {review.approach.site.name} include external beam, and this course has "
            "none. Add it with --with, as a plan or a schedule such as 25x1.8, and each earlier implant as PLAN@N."
        )
        if review.history.earlier_courses:
            message += " A course under --prior is an earlier treatment, and does not count for the targets."
        yield Notice("external-beam-missing", message, in_doubt=True)
    elif lack is Missing.FRACTIONS and advising:
        window, dose_gy = best_window(review), review.resumed.schedule.highest_dose_gy
        more = fewest_that_reach(review, window.fractions, _NEAR_THE_PLAN * dose_gy)
        message = (
            f"To reach the aim, {review.resumed.schedule} would have to become {window.fractions} × "
            f"{window.least_gy:.1f} Gy ({window.least_gy / dose_gy:.2f} times the dose), so fractions seem to be "
            "missing. Add each earlier implant with --with PLAN@N, and say how often this one is still to be given "
            f"with --planned-fractions N{f' ({more} would reach it)' if more else ''}. If nothing is missing, --d-max "
            "allows a higher dose."
        )
        yield Notice("fractions-missing", message, in_doubt=True)


def _of_too_much(review: PlanReview, advised: TimedSchedule) -> Iterator[Notice]:
    for main in review.targets[:1]:
        total_gy = total_eqd2_gy(main.dose, advised)
        if main.aim_eqd2_gy and total_gy > _FAR_ABOVE_THE_AIM * main.aim_eqd2_gy:
            message = (
                f"{main.dose.name} totals {total_gy:.1f} Gy EQD2, far above its aim of {main.aim_eqd2_gy:g}. Check "
                "that no fraction is counted twice: --planned-fractions is only for those still to be given."
            )
            yield Notice("target-far-above-aim", message)


def _of_stopped_pulses(review: PlanReview) -> Iterator[Notice]:
    """Doubt a fraction of the current PDR plan that was given in part, since each is counted with all the pulses."""
    whole_gy = review.planned.schedule.highest_dose_gy
    in_part = [dose_gy for _, dose_gy in review.problem.delivered.levels if dose_gy < _WHOLE_FRACTION * whole_gy]
    if in_part and review.settings.protraction_factor < 1:
        message = (
            f"A fraction of this PDR plan gave only {in_part[0]:.3g} of {whole_gy:.3g} Gy. It is counted as smaller "
            "pulses, which understates its EQD2 if it had fewer. Name it as another plan, with --with and --records."
        )
        yield Notice("pulses-stopped", message, in_doubt=True)


def _of_overall_time(review: PlanReview) -> Iterator[Notice]:
    """Warn if the plans of the course were made further apart than its site allows for the whole treatment."""
    longest = load_site(review.approach.site.name).overall_time if review.approach.site.name else None
    dates = [day for day in (review.case.plan_date, *(course.plan_date for course in review.history.phases)) if day]
    if longest and dates and (days := (max(dates) - min(dates)).days) > longest.most_days:
        message = (
            f"The plans of this course are dated {days} days apart. Local control is worse when treatment takes over "
            f"{longest.most_days} days ({longest.source}), and no total allows for that. Check the treatment dates."
        )
        yield Notice("overall-time", message)


def _of_external_beam(review: PlanReview) -> Iterator[Notice]:
    """Doubt external beam whose prescription may not be the dose around the implant, as with a boost to nodes."""
    remedy = "Type the schedule that the region of the implant received in its place, such as 25x1.8."
    for course in review.history.courses:
        if course.is_typed and course.schedule.highest_dose_gy > _LIKE_AN_IMPLANT_GY:
            message = (
                f"{course.schedule} is counted as external beam, so every organ gets all of it. If it was an implant, "
                "that overstates the organs' dose: name its plan instead, as in PLAN@2."
            )
            yield Notice("typed-course-like-an-implant", message)
        if course.implant or course.as_read is None:
            continue
        others = course.prescription.other_targets if course.prescription else ()
        levels = [
            level
            for level in others
            if abs(level.total_gy / (course.planned or course.schedule).total_gy - 1) > _SAME_LEVEL
        ]
        if course.target is None or course.target.source.inferred:
            cause = "states no prescription"
        elif levels or course.as_read.other_phases:
            cause = "has several dose levels or phases"
        else:
            continue
        message = f"'{course.label}' {cause}, and is counted as {course.schedule} in every structure. {remedy}"
        yield Notice("external-beam-not-uniform", message, in_doubt=True)


def _of_limits_not_applied(review: PlanReview) -> Iterator[Notice]:
    protocol, findings = review.settings.options.protocol, review.findings
    own = [*protocol.limits, *protocol.target_limits] if protocol else []
    if names := [f"'{limit.structure}'" for limit in findings.without_a_row if limit in own]:
        message = (
            f"The protocol's limits on {listed(names, most=8)} are NOT applied: each is missing or without dose. "
            "Give any other name under [aliases]."
        )
        yield Notice("limit-structure-missing", message)
    if names := [limit.structure for limit in findings.without_a_row if limit not in own]:
        yield Notice("site-structure-missing", f"Not found or without dose, so not checked: {listed(names, most=8)}.")
    unusable = [f"{limit.structure} {limit.limit}" for limit in findings.not_a_total]
    if protocol:
        applied = [f"{limit.structure} {limit.limit}" for limit in protocol.target_limits]
        unusable += [entry for entry in protocol.skipped if entry not in applied]
    if unusable:
        message = (
            f"These limits are NOT applied: {'; '.join(unusable)}. For an implant, write each as a total over the "
            "courses, such as 'D2cc < 75 Gy EQD2', or as an organ's physical dose in this HDR plan's own fractions."
        )
        yield Notice("limits-skipped", message, in_doubt=bool(findings.not_a_total))


def _of_doses_not_measured(review: PlanReview) -> Iterator[Notice]:
    """Warn of doses that are unknown or partial. The input is in doubt where a limit or an aim rests on one."""
    assert review.history.summed is not None
    rows = [*(target.dose for target in review.targets), *review.limits.organs]
    deciding = [*(target.dose for target in review.floors), *(one for one in rows if one.limited)]
    for course in review.history.courses:
        assumed = review.history.summed.methods_used.names_at_the_prescription(course)
        if course.implant and (names := [row.structure for row in deciding if row.structure in assumed]):
            yield implant_guess_warning(course.label, names)
    for target in review.floors:
        if target.dose.histogram and target.dose.histogram.outside_share > _NOTABLY_OFF_THE_GRID:
            message = (
                f"The dose grid ends inside '{target.dose.structure}', so its dose is overstated. Export a larger grid."
            )
            yield Notice("target-outside-grid", message, in_doubt=True)
    unmeasured = [one for one in review.anatomy.having(Role.ORGAN) if not one.measurement.histogram]
    sought = [one for limit in review.findings.without_a_row for one in review.anatomy.find(limit.structure)]
    if names := [one.name for one in unmeasured if one.measurement.notices and one in sought]:
        message = f"Drawn and limited, but not measured: {listed(names)}. Export the dose and the structures again."
        yield Notice("organ-not-measured", message, in_doubt=True)
    if not any(row.histogram and row.histogram.volume_cc != 0 for row in rows):
        message = "No target or organ was measured. Give the RT Dose (--dose) and the structures (--structures)."
        yield Notice("no-organs", message)


def _of_organs_drawn_elsewhere(review: PlanReview) -> Iterator[Notice]:
    """Warn of dose that has no row, since only another implant draws its organ. With a limit, that is a doubt."""
    from rtfrac.advice.courses.by_parameters import organs_only_in

    unchecked = [name for limit in review.findings.without_a_row for name in limit.names]
    for course in review.history.courses:
        if organs := organs_only_in(course, review.anatomy):
            message = (
                f"'{course.label}' gave dose to {listed([one.name for one in organs], most=6)}, which is NOT added up, "
                "since the current implant lacks it. Draw it there, or give its other name under [aliases]."
            )
            is_limited = any(one in organs for name in unchecked for one in course.anatomy.find(name))
            yield Notice("organ-only-in-another-implant", message, in_doubt=is_limited)


def _assumptions(review: PlanReview, _: Decision | None) -> Iterator[Notice]:
    yield Notice(
        "added-by-parameters",
        "Each course's own D90 or D2cc is converted to EQD2 and then added, as in ICRU 89, with no registration. "
        "That takes every hot spot to stay in place. External beam counts as its prescription in every structure.",
    )
    repair = "Tissues repair fully between fractions"
    if review.settings.repair_hours:
        repair = f"Between a day's fractions, organs repair with a half-time of {review.settings.repair_hours:g} h"
    yield Notice(
        "model", f"The dose distribution keeps its shape. {repair}, and nothing is taken off for overall time."
    )
    implants = [review.case.implant, *(course.implant for course in review.history.courses)]
    for implant in dict.fromkeys(one for one in implants if one and one.pulses > 1):
        yield Notice(
            "pulses",
            f"{implant}: each pulse takes {3600 * implant.pulse_hours:.0f} s. With a half-time of repair of "
            f"{IMPLANT_REPAIR_HOURS:g} h, the quadratic term is multiplied by {protraction_factor(*implant):.4f}.",
        )
    for organ in review.limits.organs:
        if on_paper_gy := organ.tissue.prior_bed_gy:
            yield Notice("prior-dose", f"The total of {organ.name} includes a BED of {on_paper_gy:.2f} Gy on paper.")
    if review.history.earlier_courses:
        recovered = [f"{organ.structure} {organ.recovered:.0%}" for organ in review.limits.organs if organ.recovered]
        taken = f"Recovered: {listed(recovered, most=8)}." if recovered else "Nothing is recovered (--recovered)."
        yield Notice(
            "earlier-course", f"An earlier course (--prior) counts for the organs, and not for the targets. {taken}"
        )


SECTION = Section(
    fields=_fields,
    warnings=_warnings,
    assumptions=_assumptions,
    in_brief=lambda _: "Assumed: hot spots stay in place, and external beam is uniform.",
    tables=lambda report: worksheet_tables(report.worksheet),
)
