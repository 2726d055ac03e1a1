"""The numbers behind the page's charts.

`Plots` is stored in the Report. `Illustrations` holds what only the page needs, so a run without --out skips it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rtfrac.advice.choosing.decision import Decision
from rtfrac.advice.limits.around_lesions import AROUND_LESIONS
from rtfrac.advice.prescription import structures_named_by, target_dose, volume_dose
from rtfrac.advice.review import PlanReview
from rtfrac.advice.timed_schedule import TimedSchedule
from rtfrac.dosimetry.grid import Array
from rtfrac.dosimetry.histogram import Histogram
from rtfrac.errors import RtfracError
from rtfrac.protocols.names import Role
from rtfrac.readers.case import Structure
from rtfrac.report.base import Model, Section
from rtfrac.report.sections.uncertainty import Gain, gains_at
from rtfrac.solver import Goal, Problem, Schedule, Tissue
from rtfrac.solver.frontier import Frontier
from rtfrac.solver.lq import ceil, dose_for_bed_gy, eqd2_gy, floor
from rtfrac.solver.schedule import MAX_FRACTIONS

if TYPE_CHECKING:
    from rtfrac.report.dose_picture import DosePicture
    from rtfrac.report.suggestion import Report


_VOLUME_PERCENT = [0, 0.1, 0.25, 0.5, 1, 1.5, 2, 3, 4, *range(5, 96, 3), 97, 99, 100]
_MOST_CEILINGS = 3
_MOST_CURVE_POINTS = 200


_MOST_TARGETS = 3  # each one is measured
_MOST_TRADE_OFFS = 48
_LEAST_TUMOR_SHARE = 0.92  # of the current tumor BED: no one would weigh a course that gives less


class Curve(Model):
    """A dose or a BED, by the number of fractions."""

    label: str
    fractions: list[int]
    values_gy: list[float]


class Dvh(Model):
    """A structure's dose-volume histogram in EQD2, under the current plan and the proposal."""

    structure: str
    volume_percent: list[float]
    current_eqd2_gy: list[float]
    proposed_eqd2_gy: list[float]


class Plots(Model):
    """The charts' data. `frontier` is the exact optimum by number of fractions, and each of `ceilings` is the
    same under one binding limit alone.
    """

    frontier: Curve
    current_gy: float
    proposed_gy: float
    ceilings: list[Curve]
    gains: list[Gain]
    dvhs: list[Dvh]


class TradeOff(NamedTuple):
    """The best equal doses in one number of fractions. They are not rounded, which would make the curve ragged."""

    fractions: int
    gain_gy: float
    ntcp: float
    in_range: bool


class Illustrations(NamedTuple):
    """What the page draws besides the stored plots."""

    has_frontier: bool = False
    has_gains: bool = False  # by the tumor's α/β
    best_doses_gy: Mapping[int, float] = MappingProxyType({})  # the best equal dose on the dose step, by fractions
    trade_offs: Sequence[TradeOff] = ()
    target_dvhs: Sequence[Dvh] = ()
    picture: "DosePicture | None" = None


def _fields(review: PlanReview, decision: Decision) -> dict[str, Any]:
    return {"plots": _plots(review, decision)}


def _plots(review: PlanReview, decision: Decision) -> Plots:
    counts = [review.resumed.schedule.fractions, decision.proposal.schedule.fractions]
    most = min(
        max(round(1.25 * max(counts)) + 2, min(review.problem.max_fractions or 0, 2 * max(counts)) + 2), MAX_FRACTIONS
    )
    problem = replace(review.problem, min_fractions=1, max_fractions=most)
    sign = -1 if problem.goal is Goal.CURATIVE else 1
    label = f"BED of {review.spared.name}" if review.spared else "Tumor BED" if sign < 0 else "Total dose"
    linear = [index for index in decision.binding if index < len(problem.limits)]
    binding = [problem.limits[index] for index in linear[:_MOST_CEILINGS]] if sign < 0 else []
    low_gy, high_gy = review.settings.alpha_beta_interval_gy
    drawn = [organ for organ in review.limits.organs if organ.histogram and organ.histogram.volume_cc != 0]
    drawn = [organ for organ in drawn if not organ.structure.endswith(AROUND_LESIONS)]  # which is no structure
    first_of_each = {organ.structure: organ for organ in reversed(drawn)}
    return Plots(
        frontier=_curve(label, problem, sign),
        current_gy=sign * review.resumed.cost,
        proposed_gy=sign * decision.proposal.cost,
        ceilings=[_curve(limit.name, replace(problem, limits=[limit], ceilings=[]), sign) for limit in binding],
        gains=gains_at(review, decision, np.geomspace(low_gy / 1.5, high_gy * 1.5, 25).tolist()),
        dvhs=[
            _dvh_of(organ.structure, organ.histogram, organ.tissue, review, decision.proposal)
            for organ in reversed(first_of_each.values())
            if organ.histogram
        ],
    )


def _curve(label: str, problem: Problem, sign: int) -> Curve:
    frontier = Frontier.of(problem)
    feasible = np.flatnonzero(np.isfinite(frontier.costs))
    shown = feasible[:: 1 + len(feasible) // _MOST_CURVE_POINTS]
    return Curve(
        label=label, fractions=frontier.counts[shown].tolist(), values_gy=(sign * frontier.costs[shown]).tolist()
    )


def _dvh_of(
    name: str,
    histogram: Histogram,
    tissue: Tissue,
    review: PlanReview,
    proposal: TimedSchedule,
    *,
    regrows: bool = False,
) -> Dvh:
    doses_gy = np.interp(np.array(_VOLUME_PERCENT) / 100, histogram.shares, histogram.doses_gy)
    deltas: Array = doses_gy / review.planned.schedule.total_gy
    ratio_gy = tissue.alpha_beta_gy

    def curve(outcome: TimedSchedule) -> list[float]:
        course = outcome.problem.delivered + outcome.schedule
        beds_gy = (
            deltas * course.total_gy + deltas**2 * outcome.problem.squares_gy2(tissue, outcome.schedule) / ratio_gy
        )
        if regrows:
            beds_gy = np.maximum(beds_gy - outcome.regrowth_gy, 0)
        return [round(eqd2_gy(bed_gy, ratio_gy), 3) for bed_gy in beds_gy.tolist()]

    return Dvh(
        structure=name,
        volume_percent=_VOLUME_PERCENT,
        current_eqd2_gy=curve(review.resumed if regrows else review.planned),
        proposed_eqd2_gy=curve(proposal),
    )


def _charts(review: PlanReview, decision: Decision, report: "Report") -> dict[str, Any]:
    """Compute the page's charts of the tumor's BED, and of the targets' EQD2."""
    # The solver's curves reach beyond the model's range for a stereotactic plan, so its page has none.
    counts = [] if review.approach.stereotactic else report.plots.frontier.fractions
    best_doses_gy = _best_doses_gy(review, counts)
    dvhs = []
    for target in _targets(review):
        if histogram := volume_dose(target):
            name = f"Target, {target.reference}" if review.settings.options.anonymous else target.name
            dvhs.append(_dvh_of(name, histogram, review.problem.tumor, review, decision.proposal, regrows=True))
    return {
        "has_frontier": bool(counts),
        "has_gains": report.is_a_change,
        "best_doses_gy": {count: _on_the_step_gy(review, dose_gy) for count, dose_gy in best_doses_gy.items()},
        "trade_offs": _trade_offs(review, report, best_doses_gy),
        "target_dvhs": dvhs,
    }


def _picture(review: PlanReview, _: Decision, report: "Report") -> dict[str, Any]:
    from rtfrac.report.dose_picture import dose_picture

    return {} if review.settings.options.anonymous else {"picture": dose_picture(review, report, _targets(review))}


def _targets(review: PlanReview) -> list[Structure]:
    """Find the targets to draw: those that the prescription names, or else the one that confirms it and a few more."""
    anatomy = review.history.with_concurrent_dose(review.anatomy)
    drawn, prescription = anatomy.having(Role.TARGET), review.prescription
    levels = (prescription.target, *prescription.other_targets)
    named = [structure for level in levels for structure in structures_named_by(anatomy, level) if structure in drawn]
    try:
        if not named:
            bearer = target_dose(review.case, review.anatomy, prescription.target)
            named = sorted(drawn, key=lambda structure: bearer is not None and structure.name != bearer.name)
        targets = list(dict.fromkeys(named))[:_MOST_TARGETS]
        for target in targets:
            volume_dose(target)
    except RtfracError:
        return []  # the advice did not need these contours, so the page does without them
    return targets


def _best_doses_gy(review: PlanReview, counts: list[int]) -> dict[int, float]:
    """Find the best equal dose for each number of fractions, from the optimum's cost there."""
    if not counts:
        return {}
    problem = replace(review.problem, equal=True, min_fractions=counts[0], max_fractions=counts[-1])
    frontier = Frontier.of(problem)
    linear, quadratic, constant = problem.cost_terms(frontier.counts)
    doses_gy = dose_for_bed_gy(np.abs(frontier.costs - constant) / frontier.counts, abs(linear), abs(quadratic))
    found = zip(frontier.counts.tolist(), doses_gy.tolist(), strict=True)
    return {count: dose_gy for count, dose_gy in found if 0 < dose_gy < np.inf and count in counts}


def _on_the_step_gy(review: PlanReview, dose_gy: float) -> float:
    """Round a dose to the dose step: down where the limits stop it, and up where the tumor needs it."""
    step_gy = review.settings.dose_step_gy or 0.001
    if review.problem.goal is Goal.CURATIVE:
        return round(step_gy * floor(dose_gy / step_gy), 6)
    return round(step_gy * ceil(dose_gy / step_gy), 6)


def _trade_offs(review: PlanReview, report: "Report", best_doses_gy: dict[int, float]) -> list[TradeOff]:
    main, problem, current_gy = report.main_outcome("NTCP"), review.problem, review.resumed.tumor_bed_gy
    if main is None or not main.follows_fraction_size:
        return []  # a model on physical dose cannot compare numbers of fractions
    if problem.goal is not Goal.CURATIVE:
        return []  # under the other goals the tumor gets the same in any number of fractions
    endpoint = review.endpoints[report.outcomes.index(main)]
    allowed = [
        TimedSchedule(problem, Schedule.of([(count, dose_gy)]))
        for count, dose_gy in best_doses_gy.items()
        if problem.min_fractions <= count <= (problem.max_fractions or count)
    ]
    worth_weighing = [timed for timed in allowed if timed.tumor_bed_gy >= _LEAST_TUMOR_SHARE * current_gy]
    return [
        TradeOff(
            fractions=timed.schedule.fractions,
            gain_gy=timed.tumor_bed_gy - current_gy,
            ntcp=endpoint.probability(timed),
            in_range=endpoint.in_range(timed),
        )
        for timed in worth_weighing[:: 1 + len(worth_weighing) // _MOST_TRADE_OFFS]
    ]


SECTION = Section(fields=_fields, illustrations=_charts)
PICTURE = Section(illustrations=_picture)
