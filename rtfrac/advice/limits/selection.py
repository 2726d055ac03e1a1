"""Which limits a plan gets: the defaults, then those of the site, the protocol, and --oar, --hold and --spare."""

import math
from collections.abc import Sequence
from dataclasses import replace

from rtfrac.advice.both_sides import organ_of
from rtfrac.advice.limits.organ_limit import MOST_STEREOTACTIC_FRACTIONS, NORMAL_TISSUE, OrganLimit, Origin, Rule
from rtfrac.advice.limits.organs_at_risk import OrgansAtRisk
from rtfrac.advice.prescription import volume_dose
from rtfrac.dosimetry.histogram import held_metric
from rtfrac.dosimetry.metric import MAX, MEAN
from rtfrac.errors import InputError, UsageError
from rtfrac.protocols.limits import ClinicalLimit
from rtfrac.protocols.names import Role, plain
from rtfrac.protocols.names.pieces import pieces_of
from rtfrac.protocols.sites import load_site
from rtfrac.readers.case import DeltaSource, Structure

_GIVEN_ORGAN = "organ at --delta"


def choose_limits(organs: OrgansAtRisk, of_table: list[OrganLimit], *, stereotactic: bool) -> list[OrganLimit]:
    """List a plan's limits. The order matters to a palliative goal, which spares the first.

    Every plan gets the same tolerances. But for one that is advised as `stereotactic`, nothing is held at its current
    BED by default: in such a steep dose, that would rule out any other schedule.
    """
    options = organs.settings.options
    names_a_table = bool(options.protocol and (options.protocol.table or options.protocol.by_fractions))
    limits = _conventional(organs)
    if not options.states_the_model:
        limits = [_giving_way_to(of_table, limit) for limit in limits]
    if stereotactic:
        limits = [limit.ruled(Rule.REPORTED) if limit.rule is Rule.CURRENT else limit for limit in limits]
        limits = [limit for limit in limits if not (limit.is_stand_in and limit.limited)]
    chosen = [limit for name in options.oar for limit in named_limits(organs, name, "--oar", limits)]
    if options.delta is not None:
        chosen.append(organs.at_delta(_GIVEN_ORGAN, options.delta))
    if chosen:
        limits = [limit.ruled(Rule.REPORTED) for limit in limits]
    if options.protocol:
        own = _of_protocol(organs, options.protocol.limits, organs.findings.missing_for_protocol)
        own = [replace(limit, origin=Origin.USER) for limit in own]
        limits = _cautious_after_prior(_overridden(limits, own), own)
    # --oar or a stated model replaces the table too, unless the plan is stereotactic or the user named the table.
    if stereotactic or names_a_table or not (chosen or options.states_the_model):
        limits += of_table
    held = [limit for name in options.hold for limit in named_limits(organs, name, "--hold", limits)]
    for limit in reversed(chosen):
        limits = _holding(limits, limit, first=True)
    for limit in held:
        limits = _holding(limits, limit, first=False)
    return limits


def _drawn_organs(organs: OrgansAtRisk) -> list[Structure]:
    return organs.together(list(filter(organs.is_measured, organs.anatomy.having(Role.ORGAN))))


def _conventional(organs: OrgansAtRisk) -> list[OrganLimit]:
    limits = [organs.normal_tissue().ruled(Rule.CURRENT)]
    for structure in _drawn_organs(organs):
        limits += _by_default(organs, structure)
    if site := organs.settings.site:
        limits = _overridden(limits, _of_protocol(organs, site.limits, organs.findings.missing_for_site))
    return limits


def _giving_way_to(of_table: list[OrganLimit], limit: OrganLimit) -> OrganLimit:
    """Suspend a conventional tolerance for the short courses in which the table limits the same quantity.

    The table was made for such courses, and the conventional figure would only be converted to them.
    """
    if limit.tolerance is None or limit.histogram is None:
        return limit
    organ = organ_of(limit.structure)
    rows = [one for one in of_table if one.limited and one.same_quantity(limit)]

    def holds_at(fractions: int) -> bool:
        in_table = any(math.isfinite(row.tolerance_bed_gy(fractions)) for row in rows)
        return not in_table and fractions >= (organ.fewest_fractions if organ else 1)

    short = range(1, MOST_STEREOTACTIC_FRACTIONS + 1)
    by_fractions = tuple((limit.tolerance,) if holds_at(fractions) else () for fractions in short)
    return limit if all(by_fractions) else replace(limit, by_fractions=by_fractions)


def _only_reported(organs: OrgansAtRisk, structure: Structure) -> list[OrganLimit]:
    if structure.measurement.source is DeltaSource.REFERENCE_POINT:
        return [organs.measured(structure)]
    return [organs.measured(structure, MAX), organs.measured(structure, MEAN)]


def _by_default(organs: OrgansAtRisk, structure: Structure) -> list[OrganLimit]:
    organ = organs.identity(structure).organ
    if organ is None or not organ.tolerances or structure.measurement.source is DeltaSource.REFERENCE_POINT:
        return _only_reported(organs, structure)
    if (site := organs.settings.site_name) and organ.name in load_site(site).holds_the_target:
        return _only_reported(organs, structure)
    limits = [_on_structure(organs, structure, written) for written in organ.tolerance_limits()]
    if organ.serial and all(limit.metric != MAX for limit in limits):
        limits.append(organs.measured(structure, MAX))
    return limits


def _on_structure(organs: OrgansAtRisk, structure: Structure, written: ClinicalLimit) -> OrganLimit:
    histogram = structure.measurement.histogram
    assert histogram is not None
    limit = organs.measured(structure, written.metric_on(histogram), written)
    if organs.identity(structure).partial and limit.metric.volume_cc is None and not written.hard:
        # A mean or a percentage of part of an organ says nothing of the whole organ's tolerance.
        is_held = organs.settings.options.states_the_model or not _whole_is_drawn(organs, structure)
        return limit.without_tolerance(Rule.CURRENT if is_held else Rule.REPORTED)
    return limit


def _whole_is_drawn(organs: OrgansAtRisk, part: Structure) -> bool:
    own = organs.identity(part)
    drawn = [organs.identity(one) for one in organs.anatomy.having(Role.ORGAN) if volume_dose(one)]
    return any(one.organ is own.organ and one.side in (None, own.side) and not one.partial for one in drawn)


def _of_protocol(
    organs: OrgansAtRisk, written_limits: Sequence[ClinicalLimit], missing: list[ClinicalLimit]
) -> list[OrganLimit]:
    """Put a protocol's limits on the case's structures. Those that find no structure are added to `missing`."""
    limits, whole = [], organs.history.continued + organs.current
    for entry in written_limits:
        if entry.max_ntcp is not None:
            continue
        written = entry.for_plan(whole.total_gy, whole.fractions)
        is_normal_tissue = plain(written.structure) == plain(NORMAL_TISSUE)
        if written.delta is not None:
            name = NORMAL_TISSUE if is_normal_tissue else written.structure.lower()
            limits.append(organs.at_delta(name, written.delta, written))
        elif is_normal_tissue:
            limits.append(organs.normal_tissue(written))
        elif found := structures_for(organs, written):
            limits += [_on_structure(organs, structure, written) for structure in found]
        else:
            missing.append(written)
    return limits


def structures_for(organs: OrgansAtRisk, written: ClinicalLimit) -> list[Structure]:
    """Find the measured structures that a limit is for, by the first of its names that has any."""
    for name in written.names:
        if found := list(filter(organs.is_measured, organs.find(name))):
            covered = {piece for structure in found for piece in pieces_of(structure)}
            skipped = [side.name for side in organs.anatomy.sides_of(name) if covered.isdisjoint(pieces_of(side))]
            if skipped and written.hard:
                organs.findings.skipped_sides.append((written, [structure.name for structure in found], skipped))
            return found
    return []


def _overridden(limits: list[OrganLimit], newer: list[OrganLimit]) -> list[OrganLimit]:
    """Merge two lists of limits. A newer limit takes the place of any older one on the same quantity."""
    merged: list[OrganLimit] = []
    for limit in limits:
        merged += [new for new in newer if new.same_quantity(limit)] or [limit]
    return list(dict.fromkeys(merged + newer))


def _cautious_after_prior(limits: list[OrganLimit], own: list[OrganLimit]) -> list[OrganLimit]:
    """Hold a re-treated organ's other metrics at their current BED, since a `prior` gives the dose to only one."""
    treated = {limit.structure for limit in own if limit.prior.linear_gy > 0}

    def is_unaware(limit: OrganLimit) -> bool:
        return limit.rule is Rule.TOLERANCE and limit.structure in treated and limit not in own

    return [limit.ruled(Rule.CURRENT) if is_unaware(limit) else limit for limit in limits]


def _holding(limits: list[OrganLimit], wanted: OrganLimit, *, first: bool) -> list[OrganLimit]:
    """Add `wanted`, held at the current plan's BED. It replaces a limit only if it is sure to be the stricter."""

    def is_implied(limit: OrganLimit) -> bool:
        alike = (limit.tissue, limit.alpha_beta_interval_gy) == (wanted.tissue, wanted.alpha_beta_interval_gy)
        return (
            alike and limit.same_quantity(wanted) and limit.rule is not Rule.HARD and limit.origin is not Origin.TABLE
        )

    place = next((place for place, limit in enumerate(limits) if is_implied(limit)), None)
    if place is None:
        held = replace(wanted.without_tolerance(Rule.CURRENT), origin=Origin.USER)
        return [held, *limits] if first else [*limits, held]
    before, after = limits[:place], limits[place + 1 :]
    held = replace(limits[place], rule=Rule.CURRENT, origin=Origin.USER)
    return [held, *before, *after] if first else [*before, held, *after]


def named_limits(organs: OrgansAtRisk, text: str, flag: str, in_force: list[OrganLimit]) -> list[OrganLimit]:
    """Measure what the `text` of an option names, as NAME or NAME:METRIC.

    A name may itself contain a colon. It may also be that of tissue without a contour, among the limits `in_force`.
    """
    name, colon, metric_text = text.rpartition(":")
    if not colon or any(plain(structure.name) == plain(text) for structure in organs.anatomy.structures):
        name, metric_text = text, ""
    found = organs.find(name.strip())
    if organs.settings.options.states_the_model:  # which holds each piece of an organ, as it does each side
        found = [piece for structure in found for piece in pieces_of(structure)]
    if not found and plain(name) == plain(NORMAL_TISSUE):
        return [organs.normal_tissue()]
    undrawn = _undrawn(in_force, name)
    if undrawn and not found:
        return undrawn
    if not organs.anatomy.structures:
        raise InputError(
            f"{flag} '{name}' needs the dose and the structures. Give --dose and --structures, or use --delta X."
        )
    if not found:
        known = ", ".join(structure.name for structure in organs.anatomy.structures)
        raise UsageError(f"{flag} '{name}' is not a structure of this case. Choose from: {known}.")
    limits = []
    for structure in filter(organs.is_measured, found):
        histogram = structure.measurement.histogram
        metric = held_metric(metric_text, histogram, organs.current.total_gy) if metric_text and histogram else None
        limits.append(organs.measured(structure, metric))
    if not limits:
        causes = " ".join(notice.message for structure in found for notice in structure.measurement.notices)
        raise InputError(
            f"{flag} '{name}' has no dose to take δ from. {causes or 'It is empty, or there is no RT Dose.'} "
            "Give its dose with --dose, or its ratio with --delta X."
        )
    return limits


def spared_organ(organs: OrgansAtRisk, in_force: list[OrganLimit], name: str | None) -> OrganLimit:
    """Return the limit whose BED a palliative goal lowers: the one named by --spare, or else the first."""
    if name is None:
        return next((limit for limit in in_force if limit.limited), in_force[0])
    undrawn = _undrawn(in_force, name)
    wanted = undrawn or named_limits(organs, name, "--spare", in_force)
    if len(wanted) > 1 and not undrawn:
        raise UsageError(f"--spare '{name}' could be {' or '.join(limit.structure for limit in wanted)}. Name one.")
    # With no metric named, the one that --oar or --hold gave the structure is meant.
    held = [limit for limit in in_force if limit.structure == wanted[0].structure and limit.rule is Rule.CURRENT]
    if held and ":" not in name:
        return held[0]
    same = [limit for limit in in_force if limit.same_quantity(wanted[0])]
    return same[0] if same else wanted[0]


def _undrawn(in_force: list[OrganLimit], name: str) -> list[OrganLimit]:
    return [limit for limit in in_force if limit.histogram is None and plain(limit.structure) == plain(name)]
