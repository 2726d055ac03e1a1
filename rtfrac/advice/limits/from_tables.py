"""The limits that a table by number of fractions puts on a case's organs."""

import math
from collections import defaultdict
from dataclasses import replace

from rtfrac.advice.limits.organ_limit import MOST_STEREOTACTIC_FRACTIONS, OrganLimit, Origin, Rule
from rtfrac.advice.limits.organs_at_risk import OrgansAtRisk
from rtfrac.dosimetry.metric import Metric
from rtfrac.protocols.limit_tables import LimitTable, TableRow
from rtfrac.protocols.limits import ClinicalLimit
from rtfrac.protocols.names import Identity, Role
from rtfrac.protocols.organs import organ_named
from rtfrac.readers.case import DeltaSource, Structure
from rtfrac.solver.sensitivity import Exposure

# These may hold small bowel, whose limits are the strictest of the gut.
_JUDGED_AS = {"Bowel": "Bowel_Small", "Spc_Bowel": "Bowel_Small"}
_CORTEX = ("cortex", "nierenrinde", "cortex rénal", "corteza renal")
_BESIDE_THE_TARGET = 0.5  # an organ's highest dose, as a share of the prescription


def table_limits(organs: OrgansAtRisk, table: LimitTable, *, stereotactic: bool) -> list[OrganLimit]:
    """Put a table's limits on every measured organ that it has rows for.

    The other phases of a conventional course count toward its number of fractions. A `stereotactic` boost is looked up
    under its own.
    """
    limits = []
    for by_organ, optimal in ((table.organs, False), (table.optimal, True)):
        for organ, structures in _drawn(organs, by_organ).items():
            rows = by_organ[organ]
            reach = _reach(organs, organ, rows, stereotactic=stereotactic)
            if organ in table.treated_side and not _has_the_treated_side(organs, structures):
                organs.findings.without_treated_side[organ] = reach or math.inf
            for structure in organs.both_sides(structures) if organ in table.together else structures:
                for metric, written in _that_apply(organs, table, structure, organ, rows).items():
                    written = {count: _or_the_regimens_own(organs, structure, row) for count, row in written.items()}
                    limit = _limit_on(organs.measured(structure, metric, late=True), written, rows, reach)
                    limits.append(replace(limit, rule=Rule.REPORTED, optimal=True) if optimal else limit)

    other_fractions = organs.history.continued.fractions if stereotactic else organs.history.separate_fractions
    limits = [replace(limit, by_fractions=limit.by_fractions[other_fractions:]) for limit in limits]
    return [limit for limit in limits if limit.by_fractions or limit.tolerance]


def _drawn(organs: OrgansAtRisk, by_organ: dict[str, list[TableRow]]) -> dict[str, list[Structure]]:
    """Group the measured structures by the organ whose rows they take."""
    drawn = defaultdict(list)
    for structure in organs.anatomy.having(Role.ORGAN):
        organ = organs.anatomy.identity(structure).organ
        name = "" if organ is None else organ.name if organ.name in by_organ else _JUDGED_AS.get(organ.name, "")
        in_table = name in by_organ and organs.is_measured(structure)
        if in_table and structure.measurement.source is not DeltaSource.REFERENCE_POINT:
            drawn[name].append(structure)
    return drawn


def _has_the_treated_side(organs: OrgansAtRisk, structures: list[Structure]) -> bool:
    """Tell whether the side of a paired organ that lies beside the target is drawn on its own."""
    sides = {organs.identity(one).side for one in structures}
    if "ipsilateral" in sides or {"left", "right"} <= sides:
        return True
    sided = [one.measurement.histogram for one in structures if organs.identity(one).side in ("left", "right")]
    return any(one.dose_at_gy(0) >= _BESIDE_THE_TARGET * organs.current.total_gy for one in sided if one)


def _reach(organs: OrgansAtRisk, organ: str, rows: list[TableRow], *, stereotactic: bool) -> int | None:
    """Return the longest course for which an organ's last row holds, or None if it holds for any."""
    last, options = rows[-1], organs.settings.options
    if last.up_to_fractions:
        return max(last.up_to_fractions, last.fractions)
    if options.states_the_model and options.protocol and options.protocol.table:
        # The user asked for this table as it is written. Only a stereotactic plan has nothing else to go by.
        return None if stereotactic else last.fractions
    if last.fractions > MOST_STEREOTACTIC_FRACTIONS and not organ_named(organ).tolerances:
        return None
    return max(last.fractions, MOST_STEREOTACTIC_FRACTIONS)


def _that_apply(
    organs: OrgansAtRisk, table: LimitTable, structure: Structure, organ: str, rows: list[TableRow]
) -> dict[Metric, dict[int, ClinicalLimit]]:
    """Sort the limits that suit a structure by metric, and then by number of fractions."""
    identity = organs.identity(structure)
    found: dict[Metric, dict[int, ClinicalLimit]] = defaultdict(dict)
    for row in rows:
        for written in row.limits_on(organ):
            if not _is_for(written.metric, identity, table, row.fractions):
                organs.findings.table_left_out.append(f"{structure.name} {written.metric}")
            elif not _is_too_small_to_break(structure, written.metric):
                found[written.metric][row.fractions] = written
    return found


def _or_the_regimens_own(organs: OrgansAtRisk, structure: Structure, row: ClinicalLimit) -> ClinicalLimit:
    """Raise a row to the loosest step of a dose ladder, if each regimen of that length limits the same quantity."""
    steps = []
    for regimen in organs.settings.listed_regimens:
        if regimen.fractions == row.fractions:
            own = [
                ClinicalLimit(structure=one.structure, limit=one.limit, fractions=row.fractions, source="protocol")
                for one in regimen.limits
                if one.limit.metric and not one.limit.is_relative and structure in organs.anatomy.find(one.structure)
            ]
            steps.append(min((one for one in own if one.metric == row.metric), key=_dose_gy, default=None))
    return max([row, *filter(None, steps)], key=_dose_gy) if all(steps) else row


def _dose_gy(limit: ClinicalLimit) -> float:
    return limit.dose_gy


def _is_for(metric: Metric, identity: Identity, table: LimitTable, count: int) -> bool:
    """Tell whether a structure, as it is drawn (one side, a part, filled or as a wall), can be judged by a metric."""
    assert identity.organ is not None
    if metric.spared_cc is not None and identity.side and identity.organ.name in table.together:
        return False
    if table.is_for_wall(identity.organ.name, count) and not identity.wall:
        return metric.volume_cc is not None and metric.volume_cc < 1  # a filled organ's volumes are mostly its content
    if identity.organ.name == "Kidneys" and identity.part in _CORTEX:  # which the tables mean
        return True
    return not identity.partial or metric.volume_cc is not None


def _is_too_small_to_break(structure: Structure, metric: Metric) -> bool:
    histogram = structure.measurement.histogram
    volume_cc = histogram.volume_cc if histogram else None
    return bool(volume_cc and metric.volume_cc and metric.volume_cc > max(volume_cc, 0.1))


def _limit_on(
    measured: OrganLimit, written: dict[int, ClinicalLimit], rows: list[TableRow], reach: int | None
) -> OrganLimit:
    """Make one limit of all that an organ's rows say of one metric.

    For a number of fractions that the table lacks, the limits on either side are converted with the LQ model, and the
    lower is used.
    """
    counts, alpha_beta_gy = [row.fractions for row in rows], measured.tissue.alpha_beta_gy
    exposures = {count: limit.exposure(alpha_beta_gy, measured.spread) for count, limit in written.items()}

    def holding_at(fractions: int) -> tuple[Exposure, ...]:
        above = min((count for count in counts if count >= fractions), default=counts[-1])
        below = max((count for count in counts if count <= fractions), default=above)
        return tuple(exposures[count] for count in {below, above} if count in exposures)

    doses = ", ".join(f"{limit.dose_gy:g} Gy in {count}" for count, limit in written.items())
    return replace(
        measured,
        rule=Rule.TOLERANCE,
        origin=Origin.TABLE,
        by_fractions=tuple(holding_at(fractions) for fractions in range(1, (reach or counts[-1]) + 1)),
        tolerance=None if reach else exposures.get(counts[-1]),
        written=tuple(written.values()),
        constraint=f"{measured.metric} <= {doses}",
        constraint_source="; ".join(dict.fromkeys(limit.source or "" for limit in written.values())),
    )
