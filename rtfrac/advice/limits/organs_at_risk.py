"""A case's organs at risk: δ from the dose, and α/β from the options, the protocol or the organ table."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cache, partial
from typing import NamedTuple

from rtfrac.advice.both_sides import joined_sides, opposite_sides, piece_names, with_its_opposite
from rtfrac.advice.courses.history import History
from rtfrac.advice.limits.organ_limit import NORMAL_TISSUE, OrganLimit, Rule
from rtfrac.dosimetry.histogram import Histogram
from rtfrac.dosimetry.metric import MAX, MEAN, Metric
from rtfrac.errors import Notice
from rtfrac.protocols.limits import ClinicalLimit, Measure, prior_exposure
from rtfrac.protocols.names import Anatomy, Identity, identify, names_both_sides, plain
from rtfrac.protocols.names.pieces import pieces_of
from rtfrac.protocols.organs import ACUTE_INTERVAL_GY, LATE_ALPHA_BETA_GY, LATE_INTERVAL_GY, Organ, is_acute, widened
from rtfrac.readers.case import DeltaSource, Structure
from rtfrac.settings.in_force import Settings
from rtfrac.solver import Recovery, Regrowth, Schedule, Tissue


class Substitute(Enum):
    """The dose that is used for a metric such as D2cc, when the structure is smaller or its volume is unknown."""

    NO_DOSE = auto()  # too small to break a limit on a volume
    LEAST_DOSE = auto()
    GREATEST_DOSE = auto()


class Shortfall(NamedTuple):
    """A metric that could not be read, and what stood in for it."""

    structure: str
    metric: Metric
    volume_is_known: bool
    substitute: Substitute


@dataclass
class Findings:
    """What came up while the limits were chosen, for the report to warn of."""

    measurement_notices: list[Notice] = field(default_factory=list)
    shortfalls: list[Shortfall] = field(default_factory=list)
    missing_for_site: list[ClinicalLimit] = field(default_factory=list)
    missing_for_protocol: list[ClinicalLimit] = field(default_factory=list)
    without_a_row: list[ClinicalLimit] = field(default_factory=list)  # in a worksheet: not found, or without dose
    not_a_total: list[ClinicalLimit] = field(default_factory=list)  # in physical dose, which a worksheet cannot add
    skipped_sides: list[tuple[ClinicalLimit, list[str], list[str]]] = field(default_factory=list)  # given, skipped
    without_a_model: list[str] = field(default_factory=list)  # outcomes whose model cannot take the other courses
    table_left_out: list[str] = field(default_factory=list)  # organs drawn in a way that the table's limit is not for
    without_treated_side: dict[str, float] = field(default_factory=dict)  # by organ, the most fractions it limits


class OrgansAtRisk:
    """The organs of one case, from which a limit on any metric can be made.

    Unless it `joins_sides`, each lung and kidney is held to the limits for both.
    """

    def __init__(
        self, anatomy: Anatomy, current: Schedule, settings: Settings, history: History, *, joins_sides: bool
    ) -> None:
        self._joins_sides = joins_sides
        self.anatomy, self.current, self.settings, self.history = anatomy, current, settings, history
        self.findings = Findings()
        # Cached, so that every limit and model on a pair has the same structure.
        self._joined = cache(partial(joined_sides, anatomy))

    def identity(self, structure: Structure) -> Identity:
        return self.anatomy.identity(structure)

    def _is_whole(self, structure: Structure) -> bool:
        return not (self.identity(structure).partial or self.identity(structure).side)

    def both_sides(self, structures: list[Structure]) -> list[Structure]:
        """Take a paired organ as one: drawn whole, or else left and right joined, or else as it is drawn."""
        whole = list(filter(self._is_whole, structures))
        return whole or [self._joined(*sides) for sides in opposite_sides(self.anatomy, structures)] or structures

    def together(self, structures: list[Structure]) -> list[Structure]:
        """Replace the left and right of the lungs and kidneys, whose tolerances are for both, by the whole organ.

        A protocol that gives one side an earlier dose keeps them apart.
        """
        options = self.settings.options
        if not self._joins_sides:
            return structures
        on_paper = [limit.structure for limit in options.protocol_limits if limit.prior]
        apart = [side for name in on_paper if not names_both_sides(name) for side in self.anatomy.find(name)]
        paired = [one for one in structures if (organ := self.identity(one).organ) and organ.as_one]
        drawn_whole = [one for one in paired if self._is_whole(one) and one.measurement.histogram]
        sides = [one for one in paired if one not in apart and self.identity(one).side]
        wholes_of: dict[Structure, list[Structure]] = defaultdict(list)
        for pair in opposite_sides(self.anatomy, sides):
            joined = self._joined(*pair)
            alike = [one for one in drawn_whole if self._are_drawn_alike(one, joined)]
            for side in pair:
                wholes_of[side].append(alike[0] if alike else joined)
        as_one = [*drawn_whole, *(whole for wholes in wholes_of.values() for whole in wholes)]
        for side in sides:  # one that has no opposite is judged alone only if there is no whole
            wholes = [one for one in as_one if self.identity(one).organ is self.identity(side).organ]
            if side not in wholes_of and not self.identity(side).partial and wholes:
                wholes_of[side] = wholes
        return list(dict.fromkeys(whole for one in structures for whole in wholes_of.get(one, [one])))

    def _are_drawn_alike(self, one: Structure, other: Structure) -> bool:
        first, second = self.identity(one), self.identity(other)
        return first.organ is second.organ and first.variant == second.variant

    def find(self, name: str) -> list[Structure]:
        """List the structures that a name means. "Lungs" means both as one, and "Lung" means each."""
        if names_both_sides(name) and self._joins_sides:
            return self.together(with_its_opposite(self.anatomy, name))
        return self.anatomy.find(name)

    def recovered(self, name: str) -> float:
        """Return the share of the earlier courses' BED from which a structure or tissue has recovered.

        For joined pieces, the lowest share is used.
        """

        def names_it(piece: str, organ: str) -> bool:
            return plain(organ) == plain(piece) or piece in [one.name for one in self.anatomy.find_pieces(organ)]

        is_drawn = any(structure.name == name for structure in self.anatomy.structures)
        pieces = [name] if is_drawn else piece_names(name)
        return min(self.settings.options.recovered_share(partial(names_it, piece)) for piece in pieces)

    def priors_on(self, structure: Structure) -> list[str]:
        """List the earlier doses that the protocol gives for a structure, on whichever of its limits."""
        return [
            limit.prior
            for limit in self.settings.options.protocol_limits
            for name in limit.names
            if limit.prior and limit.delta is None and set(self.anatomy.find_pieces(name)) & set(pieces_of(structure))
        ]

    def is_measured(self, structure: Structure) -> bool:
        self.findings.measurement_notices += structure.measurement.notices
        return structure.measurement.histogram is not None

    def measured(
        self,
        structure: Structure,
        metric: Metric | None = None,
        limit: ClinicalLimit | None = None,
        *,
        late: bool = False,
    ) -> OrganLimit:
        """Measure a metric of a structure, and put `limit` on it. Without one, it is reported but not limited.

        With `late`, or after an earlier course, an organ that usually has an acute α/β takes that for late effects.
        """
        histogram, organ = structure.measurement.histogram, self.identity(structure).organ
        assert histogram is not None, "callers check is_measured first"
        by_mean = organ and organ.parallel and organ.tolerances and structure.number is not None
        metric = metric or (MEAN if by_mean else MAX)
        delta = self._dose_gy(structure.name, histogram, metric, limit) / self.current.total_gy
        delta_squared = histogram.mean_square_gy2 / self.current.total_gy**2 if metric == MEAN else delta**2
        priors = self.priors_on(structure)
        late = late or bool(self.history.earlier_courses or (priors and not self.settings.options.states_the_model))
        if organ and is_acute(organ.alpha_beta_gy) and late:
            organ = None  # so that it takes the α/β of any late-reacting tissue
        reported = self._reported(structure.name, organ, limit, source=structure.measurement.source)
        tissue = replace(reported.tissue, delta=delta, delta_squared=delta_squared)
        others = None
        if not (limit and _too_small_to_break(histogram, metric, limit)):
            others = self.history.organ_sum(structure, metric, reported.recovered)
        return _limited(
            replace(reported, metric=metric, histogram=histogram, tissue=tissue, others=others), limit, priors
        )

    def at_delta(self, name: str, delta: float, limit: ClinicalLimit | None = None) -> OrganLimit:
        """Put `limit` on tissue that has no contour, and gets the share `delta` of the prescription."""
        reported = self._reported(name, identify(name).organ, limit, source=DeltaSource.GIVEN)
        return _limited(self._undrawn(reported, delta), limit)

    def normal_tissue(self, limit: ClinicalLimit | None = None) -> OrganLimit:
        reported = self._reported(NORMAL_TISSUE, None, limit, source=DeltaSource.PRESCRIPTION)
        return _limited(self._undrawn(reported, 1.0), limit)

    def _undrawn(self, reported: OrganLimit, delta: float) -> OrganLimit:
        others = self.history.tissue_sum(reported.structure, delta, reported.recovered)
        if others:
            delta = others(reported.tissue.alpha_beta_gy).delta  # with any concurrent plan's
        return replace(reported, tissue=replace(reported.tissue, delta=delta), others=others)

    def _reported(self, name: str, organ: Organ | None, limit: ClinicalLimit | None, source: DeltaSource) -> OrganLimit:
        """Make an unlimited entry for tissue at the prescription dose, with its α/β, repair and recovery."""
        alpha_beta_gy, interval_gy, origin = self._usual_alpha_beta(name, organ)
        given_gy = self.settings.options.oar_alpha_beta_gy
        chosen_gy = alpha_beta_gy
        # A limit written as BED means something only at its own α/β.
        if limit and limit.alpha_beta_gy and (given_gy is None or limit.limit.scale == "BED"):
            chosen_gy, origin = limit.alpha_beta_gy, limit.source or "protocol"
        elif given_gy is not None:
            chosen_gy, origin = given_gy, "--oar-alpha-beta"
        if is_acute(chosen_gy) != is_acute(alpha_beta_gy):
            interval_gy = ACUTE_INTERVAL_GY if is_acute(chosen_gy) else LATE_INTERVAL_GY
        recovery = Regrowth()
        if limit and limit.recovery_gy_per_day:
            recovery = Recovery(limit.recovery_gy_per_day, limit.recovery_kickoff_days)
        return OrganLimit(
            structure=name,
            metric=MAX,
            tissue=Tissue(
                alpha_beta_gy=chosen_gy, regrowth=recovery, repair_hours=self.settings.repair_hours_at(chosen_gy)
            ),
            alpha_beta_interval_gy=widened((limit and limit.alpha_beta_interval_gy) or interval_gy, chosen_gy),
            alpha_beta_source=origin,
            recovered=0.0 if self.history.stands_alone else self.recovered(name),
            source=source,
        )

    def _usual_alpha_beta(self, name: str, organ: Organ | None) -> tuple[float, tuple[float, float], str]:
        """Return the α/β that applies unless one is given, with its interval and its source."""
        if organ:
            return float(organ.alpha_beta_gy), organ.alpha_beta_interval_gy, organ.alpha_beta_source
        own = self.settings.normal_tissue if name == NORMAL_TISSUE else None
        if own and own.alpha_beta_gy:
            return own.alpha_beta_gy, own.alpha_beta_interval_gy or LATE_INTERVAL_GY, own.source or "protocol"
        return LATE_ALPHA_BETA_GY, LATE_INTERVAL_GY, "Convention for late effects (Fowler 2010)"

    def _dose_gy(self, name: str, histogram: Histogram, metric: Metric, limit: ClinicalLimit | None) -> float:
        dose_gy = histogram.dose_gy(metric)
        if dose_gy is not None:
            return dose_gy
        # Either substitute errs on the safe side.
        if metric.spared_cc is not None or not histogram.volume_cc:
            substitute, dose_gy = Substitute.GREATEST_DOSE, histogram.dose_at_gy(0)
        elif limit and _too_small_to_break(histogram, metric, limit):
            substitute, dose_gy = Substitute.NO_DOSE, 0.0
        else:
            substitute, dose_gy = Substitute.LEAST_DOSE, histogram.dose_at_gy(1)
        self.findings.shortfalls.append(Shortfall(name, metric, bool(histogram.volume_cc), substitute))
        return dose_gy


def _too_small_to_break(histogram: Histogram, metric: Metric, limit: ClinicalLimit) -> bool:
    too_small = 0 < (histogram.volume_cc or 0) < (metric.volume_cc or 0) and histogram.dose_gy(metric) is None
    return too_small and limit.limit.measure is Measure.VOLUME


def _limited(reported: OrganLimit, limit: ClinicalLimit | None, priors: Sequence[str] = ()) -> OrganLimit:
    """Put a limit on what was measured, and add its own earlier dose, or else the highest of the organ's `priors`."""
    alpha_beta_gy = reported.tissue.alpha_beta_gy
    written = [limit.prior] if limit and limit.prior else priors
    if exposures := [prior_exposure(text, alpha_beta_gy, reported.spread) for text in written]:
        prior = max(exposures, key=lambda exposure: exposure.bed_gy(alpha_beta_gy))
        reported = replace(
            reported, prior=prior, tissue=replace(reported.tissue, prior_bed_gy=prior.bed_gy(alpha_beta_gy))
        )
    if limit is None:
        return reported
    return replace(
        reported,
        rule=Rule.HARD if limit.hard else Rule.TOLERANCE,
        tolerance=limit.exposure(alpha_beta_gy, reported.spread),
        written=(limit,),
        constraint=limit.limit.text + (f" in {limit.fractions}" if limit.fractions else ""),
        constraint_source=limit.source or "protocol",
    )
