"""Which limits apply to this plan and where they come from, with warnings of those that could not be applied."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from rtfrac.advice.both_sides import organ_of, piece_names
from rtfrac.advice.choosing.decision import Decision
from rtfrac.advice.limits.limit_set import AT_THE_LIMIT
from rtfrac.advice.limits.organ_limit import OrganLimit, Origin, Rule
from rtfrac.advice.limits.organs_at_risk import Findings, Substitute
from rtfrac.advice.review import PlanReview
from rtfrac.advice.timed_schedule import TimedSchedule
from rtfrac.dosimetry.metric import MAX
from rtfrac.errors import Notice
from rtfrac.protocols.names import Role, identify
from rtfrac.report.base import Section
from rtfrac.report.phrases import counted, listed
from rtfrac.report.sections.limits import LimitReport
from rtfrac.report.table import Cell, Column, Row, Shown, Table, Tone, number

if TYPE_CHECKING:
    from rtfrac.report.suggestion import Report


_MOST_NAMED_SINGLY = 2
_NOTABLE_DELTA = 0.1

_RULES = {
    "watched": "Reported but not limited",
    "today": "Held at the current plan's BED",
    "tolerance": "The tolerance or the current plan's BED, whichever is higher",
    "hard": "Hard limit",
}


def _warnings(review: PlanReview, decision: Decision | None) -> Iterator[Notice]:
    yield from shortfall_warnings(review.findings)
    yield from _of_the_protocol(review)
    yield from _of_missing_organs(review)
    yield from _of_organs_in_part(review)
    advised = decision.proposal if decision else review.planned
    yield from _of_implants(review, advised)
    if not review.approach.optimises:
        yield from _of_the_unjudged(review, advised)


def shortfall_warnings(findings: Findings) -> Iterator[Notice]:
    """Warn of structures whose volume is too small, or unknown, for a limit on so many cc."""
    for name, metric, volume_is_known, substitute in findings.shortfalls:
        if substitute is Substitute.NO_DOSE:
            yield Notice("volume-too-small", f"'{name}' is too small to break a limit on {metric.volume_cc:g} cc.")
        elif volume_is_known:
            dose = "least" if substitute is Substitute.LEAST_DOSE else "greatest"
            yield Notice(
                "volume-too-small", f"Too little of '{name}' is measured for {metric}: its {dose} dose is used."
            )
        else:
            yield Notice("volume-unknown", f"'{name}' has no volume for {metric}: its greatest dose is used.")


def _of_the_protocol(review: PlanReview) -> Iterator[Notice]:
    protocol, missing = review.settings.options.protocol, review.findings.missing_for_protocol
    remedy = "missing or without dose. Give any other name under [aliases]."
    if len(missing) > _MOST_NAMED_SINGLY:
        names = listed((f"'{limit.structure}'" for limit in missing), most=len(missing))
        yield Notice("limit-structure-missing", f"The protocol's limits on {names} are NOT applied: each is {remedy}")
    else:
        for limit in missing:
            message = f"The protocol's limit '{limit.limit}' on '{limit.structure}' is NOT applied: it is {remedy}"
            yield Notice("limit-structure-missing", message)
    for limit, given, skipped in review.findings.skipped_sides:
        yield Notice(
            "limit-skips-a-side",
            f"'{limit.limit}' is applied to {', '.join(given)}, and NOT to {', '.join(skipped)}. "
            "Name each structure that it is meant for.",
        )
    if protocol and protocol.skipped:
        yield Notice("limits-skipped", f"Skipped in the protocol, as no organ limit: {'; '.join(protocol.skipped)}.")
    if protocol and any(limit.refers_to_today for limit in protocol.limits):
        current = review.planned.schedule
        yield Notice(
            "limits-of-today",
            f"The protocol's limits are taken to be for the current {counted(current.fractions, 'fraction')} "
            f"({current.total_gy:.4g} Gy), and converted to other schedules by BED.",
        )


def _of_missing_organs(review: PlanReview) -> Iterator[Notice]:
    case, anatomy = review.case, review.anatomy
    if not any(organ.histogram for organ in review.limits.organs):
        if case.dose_max_gy is None:
            cause = "there is no dose to measure (--dose)"
        elif any(structure.number is not None for structure in case.structures):
            cause = "none is drawn in it"
        else:
            cause = "there is no structure set (--structures)"
        message = f"No organ was measured, so none of the patient's own is limited or reported: {cause}."
        yield Notice("no-organs", message)
        return
    known = [structure for structure in anatomy.having(Role.ORGAN) if anatomy.identity(structure).organ]
    if empty := [one.name for one in known if not one.measurement.histogram and not one.measurement.notices]:
        yield Notice("organ-empty", f"Not limited, for want of contours or a stored DVH: {listed(empty, most=8)}.")
    if missing := review.findings.missing_for_site:
        names = listed((limit.structure for limit in missing), most=8)
        yield Notice("site-structure-missing", f"Not found, so not limited: the site's {names}.")


def _of_organs_in_part(review: PlanReview) -> Iterator[Notice]:
    """Warn of tolerances that are not checked, since the organ is not drawn as they mean it."""
    for organ in review.findings.without_treated_side:
        yield Notice(
            "treated-side-missing",
            f"The limit on {organ} in a short course is for the treated side alone, which is NOT checked: any figure "
            "for it is too low. Draw that side on its own.",
        )
    parts = [one.name for one in review.anatomy.having(Role.ORGAN) if review.anatomy.identity(one).partial]
    held = [
        organ.structure
        for organ in review.limits.organs
        if organ.rule is Rule.CURRENT and organ.origin is Origin.BUILT_IN
        if any(set(piece_names(part)) <= set(piece_names(organ.structure)) for part in parts)
    ]
    if held:
        message = "is only part of its organ, so built-in limits on a mean or a percentage are held as they are."
        yield Notice("organ-in-part", f"What is drawn as {listed(held, most=6)} {message}")


def _of_implants(review: PlanReview, advised: TimedSchedule) -> Iterator[Notice]:
    """Warn that these limits are not made for an implant, and doubt a limit that only a guess at its dose reaches."""
    for course in review.history.courses:
        if not (course.implant and review.history.summed):
            continue
        yield Notice(
            "implant-hot-spots",
            f"The limits for external beam miss the hot spots of '{course.label}'. For each organ's total D2cc, name "
            "the implant first, and this plan with --with.",
        )
        guessed = review.history.summed.methods_used.names_at_the_prescription(course)
        reached = [
            organ.structure
            for organ in review.limits.organs
            if organ.limited and organ.is_measured and organ.structure in guessed
            if (review.limits.judge(organ, advised).share or 0.0) >= AT_THE_LIMIT
        ]
        if reached:
            yield implant_guess_warning(course.label, reached)


def implant_guess_warning(label: str, structures: list[str]) -> Notice:
    """Doubt advice that rests on an implant's prescription, which stands in for its dose to these structures."""
    message = f"The advice rests on a guess: '{label}' has no dose for {listed(structures, most=6)}."
    return Notice("implant-dose-assumed", message, in_doubt=True)


def _of_the_unjudged(review: PlanReview, advised: TimedSchedule) -> Iterator[Notice]:
    """Warn of the organs near a stereotactic plan's target that no tolerance applies to."""
    judged = review.limits.structures_checked(advised)
    doses_gy = {
        organ.structure: organ.tissue.delta * review.planned.schedule.total_gy
        for organ in review.limits.organs
        if organ.histogram and organ.metric == MAX and organ.tissue.delta >= _NOTABLE_DELTA
    }
    hottest_first = sorted(doses_gy.keys() - judged, key=lambda name: (-doses_gy[name], name))
    if names := [f"{name} (max {doses_gy[name]:.1f} Gy)" for name in hottest_first]:
        yield Notice(
            "not-in-the-table", f"No table of limits judges these, as they are named or drawn: {listed(names, 8)}."
        )


def _assumptions(review: PlanReview, _: Decision | None) -> Iterator[Notice]:
    organs = [organ for organ in review.limits.organs if organ.origin is not Origin.TABLE]
    if rules := _rules(organs, robust=review.settings.options.robust):
        yield Notice("limits", rules)
    yield from _of_the_table(review)
    for organ in organs:
        identity = identify(organ.structure)
        known = identity.organ if identity.side and organ.rule is Rule.TOLERANCE else None
        if known and known.one_side and organ.constraint_source == known.tolerance_source:
            yield Notice("paired-organ", known.one_side)
        if organ.recovers:
            recovery = organ.tissue.regrowth
            rate = f"{recovery.bed_gy_per_day:g} Gy a day after day {recovery.kickoff_days:g}"
            yield Notice("recovery", f"The BED of {organ.name} is net of {rate}.")
        if on_paper_gy := organ.tissue.prior_bed_gy:
            earlier = f"{on_paper_gy:.2f} Gy from an earlier course, with no recovery"
            yield Notice("prior-dose", f"The BED of {organ.name} includes {earlier}.")


def _rules(organs: list[OrganLimit], *, robust: bool) -> str:
    parts = []
    if held := [_described(organ) for organ in organs if organ.rule is Rule.CURRENT]:
        parts.append(f"Held at the current plan's BED: {listed(held, most=6)}.")
    if any(organ.rule is Rule.TOLERANCE for organ in organs):
        parts.append("Other limits are the tolerance, or the current BED if that is higher; review the tolerances.")
    if hard := [organ.name for organ in organs if organ.rule is Rule.HARD]:
        parts.append(f"Hard limits: {listed(hard, most=6)}.")
    if robust:
        parts.append("Each limit holds across its organ's α/β interval.")
    return " ".join(parts)


def _described(organ: OrganLimit) -> str:
    tissue = organ.tissue
    return organ.name if organ.histogram else f"{organ.name} (δ {tissue.delta:g}, α/β {tissue.alpha_beta_gy:g} Gy)"


def _of_the_table(review: PlanReview) -> Iterator[Notice]:
    in_force = any(organ.origin is Origin.TABLE for organ in review.limits.organs)
    if not (in_force or review.approach.stereotactic):
        return
    sources = dict.fromkeys(row.source or "" for limit in review.table_limits for row in limit.written)
    message = (
        f"Limits by number of fractions are from {'; '.join(sources) or review.table.source}. For a number that a "
        "table lacks, the limits on either side are converted by LQ, and the lower is used."
    )
    drawn = {organ.name for limit in review.table_limits if (organ := organ_of(limit.structure))}
    message += "".join(f" {name}: {note}." for name, note in review.table.notes.items() if name in drawn)
    yield Notice("table", message)
    if left_out := review.findings.table_left_out:
        yield Notice("table-left-out", f"The table is not for these as they are drawn: {listed(left_out, most=8)}.")


def _tables(report: "Report") -> Iterator[Table]:
    by_structure: dict[str, list[LimitReport]] = {}
    for limit in report.limits_closest_first:
        by_structure.setdefault(limit.structure, []).append(limit)
    rows = [
        Row([name, number(limits[0].volume_cc, 1, "cm3"), _rules_text(limits), _sources_cell(limits)], Shown.IN_FULL)
        for name, limits in sorted(by_structure.items())
    ]
    columns = [Column("Organ"), Column("cc", numeric=True), Column("Limits"), Column("Sources")]
    note = "Built-in figures are starting values from secondary summaries of these sources, which a clinic must review."
    yield Table("limit-sources", "The limits and their sources", columns, rows, [note])


def _rules_text(limits: list[LimitReport]) -> str:
    """Describe the rules that one structure is under, each with its tolerances."""
    sentences = []
    for rule in dict.fromkeys(limit.rule for limit in limits):
        tolerances = "; ".join(dict.fromkeys(one.tolerance for one in limits if one.rule == rule and one.tolerance))
        sentences.append(f"{_RULES[rule]} ({tolerances})." if tolerances else f"{_RULES[rule]}.")
    return " ".join(sentences)


def _sources_cell(limits: list[LimitReport]) -> Cell:
    sources = [f"δ: {limits[0].source}."]
    sources += [f"α/β {limit.alpha_beta_gy:g} Gy: {limit.alpha_beta_source or 'given'}." for limit in limits]
    sources += [f"Tolerance: {limit.tolerance_source}." for limit in limits if limit.tolerance_source]
    return Cell(" ".join(dict.fromkeys(sources)), tone=Tone.QUIET)


SECTION = Section(warnings=_warnings, assumptions=_assumptions, tables=_tables)
