"""How far the advice depends on the tumor's α/β, and what --robust costs."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

from pydantic import Field

from rtfrac.advice.choosing.decision import Decision, Ground
from rtfrac.advice.review import PlanReview
from rtfrac.advice.sensitivity import overtaken_at, without_robustness
from rtfrac.advice.timed_schedule import TimedSchedule
from rtfrac.report.base import Model, Section
from rtfrac.report.phrases import percent
from rtfrac.report.schedule_report import ScheduleReport, schedule_report
from rtfrac.report.table import Shown, Table, paragraph
from rtfrac.settings.in_force import Settings
from rtfrac.solver import Goal
from rtfrac.solver.sensitivity import SEARCH_ENDS_GY, Exposure, nearest_flip_gy

if TYPE_CHECKING:
    from rtfrac.report.suggestion import Report


_PROSTATE_AND_BREAST_GY = (1.5, 3.0)


_COST_OF = {Goal.CURATIVE: "tumor BED", Goal.PALLIATIVE: "the spared organ's BED"}


class Gain(Model):
    """The proposal's tumor BED less that of the current plan, or of simply resuming it."""

    alpha_beta_gy: float
    gain_gy: float
    gain_percent: float | None


class Uncertainty(Model):
    """How the advice changes over the interval of the tumor's α/β."""

    flip_alpha_beta_gy: float | None = Field(description="The tumor α/β at which the advice changes")
    ends: tuple[Gain, Gain]
    spread_gy: float
    gain_below_spread: bool
    summary: str
    if_prostate_or_breast: list[Gain] = Field(description="Filled while the tumor's α/β is only the default")
    default_summary: str | None


class Robustness(Model):
    """The best schedule without --robust, and how much better it would meet the goal."""

    unguarded: ScheduleReport
    cost_gy: float
    summary: str


def _fields(review: PlanReview, decision: Decision) -> dict[str, Any]:
    return {
        "gain": gains_at(review, decision, [review.settings.alpha_beta_gy])[0],
        "uncertainty": _uncertainty(review, decision),
        "robustness": _robustness(review, decision),
    }


def gains_at(review: PlanReview, decision: Decision, ratios_gy: Iterable[float]) -> list[Gain]:
    """Compute the proposal's gain at each of these values of the tumor's α/β."""
    proposal, current = _effects(review, decision)
    gains = []
    for ratio_gy in ratios_gy:
        new_gy, old_gy = proposal.bed_gy(ratio_gy), current.bed_gy(ratio_gy)
        gains.append(Gain(alpha_beta_gy=ratio_gy, gain_gy=new_gy - old_gy, gain_percent=percent(new_gy, old_gy)))
    return gains


def _effects(review: PlanReview, decision: Decision) -> list[Exposure]:
    """Return what the proposal and the current plan give the tumor, in a form that holds for any α/β."""
    phases_gy2 = review.history.at_target.squares_gy2
    return [
        Exposure.of(timed.problem, timed.problem.tumor, timed.schedule, phases_gy2)
        for timed in (decision.proposal, review.resumed)
    ]


def _uncertainty(review: PlanReview, decision: Decision) -> Uncertainty:
    settings, keeps = review.settings, decision.ground.keeps
    assumed, low, high = gains_at(review, decision, [settings.alpha_beta_gy, *settings.alpha_beta_interval_gy])
    proposal, current = _effects(review, decision)
    flip_gy = proposal.break_even_alpha_beta_gy(current)
    if decision.ground in (Ground.NOTHING_BETTER, Ground.NOT_WORTH_IT):
        flip_gy = nearest_flip_gy(settings.alpha_beta_gy, partial(overtaken_at, review))
    spread_gy = abs(high.gain_gy - low.gain_gy)
    seeks_a_gain = settings.goal is Goal.CURATIVE and review.approach.optimises
    below_spread = not keeps and seeks_a_gain and abs(assumed.gain_gy) < spread_gy
    guessed = "alpha_beta_gy" not in settings.origins and not keeps
    others = gains_at(review, decision, _PROSTATE_AND_BREAST_GY) if guessed else []
    if keeps:
        summary = _keep_summary(settings, decision.ground, flip_gy)
    else:
        summary = _change_summary(flip_gy, low, high, assumed if below_spread else None)
    return Uncertainty(
        flip_alpha_beta_gy=flip_gy,
        ends=(low, high),
        spread_gy=spread_gy,
        gain_below_spread=below_spread,
        summary=summary,
        if_prostate_or_breast=others,
        default_summary=_default_summary(settings.alpha_beta_gy, *others) if others else None,
    )


def _robustness(review: PlanReview, decision: Decision) -> Robustness | None:
    if not review.settings.options.robust:
        return None
    unguarded = without_robustness(review)
    cost_gy = max(decision.proposal.cost - unguarded.cost, 0.0)
    return Robustness(
        unguarded=schedule_report(unguarded),
        cost_gy=cost_gy,
        summary=_robust_summary(review.problem.goal, cost_gy, decision.proposal, unguarded),
    )


def _default_summary(assumed_gy: float, prostate: Gain, breast: Gain) -> str:
    def effect(gain: Gain) -> str:
        share = abs(gain.gain_percent or 0.0)
        return f"{'loses' if gain.gain_gy < 0 else 'gains'} {abs(gain.gain_gy):.2f} Gy ({share:.1f}%)"

    return (
        f"Tumor α/β {assumed_gy:g} Gy is only the default. If it is {prostate.alpha_beta_gy:g} (prostate), the "
        f"proposal {effect(prostate)}; if {breast.alpha_beta_gy:g} (breast), it {effect(breast)}."
    )


def _change_summary(flip_gy: float | None, low: Gain, high: Gain, below_spread: Gain | None) -> str:
    summary = (
        f"Over a tumor α/β of {low.alpha_beta_gy:g} to {high.alpha_beta_gy:g} Gy, the change in its BED runs "
        f"from {low.gain_gy:+.2f} to {high.gain_gy:+.2f} Gy."
    )
    if flip_gy is None:
        summary += " No α/β reverses it."
    else:
        summary += (
            f" {'Below' if high.gain_gy > low.gain_gy else 'Above'} {flip_gy:.3g} Gy, the current plan gives more."
        )
    if below_spread and flip_gy is not None:
        summary += f" The {'gain' if below_spread.gain_gy >= 0 else 'loss'} is smaller than that spread."
    return summary


def _keep_summary(settings: Settings, ground: Ground, flip_gy: float | None) -> str:
    if ground is Ground.DEPENDS_ON_THE_TUMOR:
        return "The scenarios show how the advice would follow the tumor's α/β."
    if ground is Ground.BEST_REGIMEN:
        return f"The regimens are compared at a tumor α/β of {settings.alpha_beta_gy:g} Gy."
    if ground not in (Ground.NOTHING_BETTER, Ground.NOT_WORTH_IT):
        return "The reason for keeping the plan does not rest on a comparison of tumor BED."
    if flip_gy is None:
        return "The advice to keep it holds for every tumor α/β from {:g} to {:g} Gy.".format(*SEARCH_ENDS_GY)
    if flip_gy == settings.alpha_beta_gy:
        return "The advice to keep it rests on rounding: at this α/β, exact doses would be worth a change."
    low_gy, high_gy = settings.alpha_beta_interval_gy
    where = "inside" if low_gy <= flip_gy <= high_gy else "outside"
    return (
        f"With exact doses, the advice to keep it ends at a tumor α/β of {flip_gy:.3g} Gy, "
        f"{where} the interval of {low_gy:g} to {high_gy:g} Gy."
    )


def _robust_summary(goal: Goal, cost_gy: float, proposal: TimedSchedule, unguarded: TimedSchedule) -> str:
    if proposal.schedule == unguarded.schedule:
        return "--robust costs nothing here."
    if cost_gy <= 1e-9 or goal is Goal.SHORTEST:
        return f"Without --robust the advice is {unguarded.schedule}."
    cost = f"{cost_gy:.2f} Gy of {_COST_OF.get(goal, 'total dose')}"
    return f"--robust costs {cost}: without it the advice is {unguarded.schedule}."


def _tables(report: "Report") -> Iterator[Table]:
    low, high = report.uncertainty.ends
    shown = Shown.IN_FULL
    if report.is_a_change and report.optimum:  # without an optimum, the change was not made for a gain
        may_be_a_loss = low.gain_gy * high.gain_gy < 0
        shown = Shown.ALWAYS if may_be_a_loss else Shown.ON_THE_PAGE
    yield paragraph("uncertainty", "If the tumor's α/β is different", [report.uncertainty.summary], shown)
    if report.robustness:
        yield paragraph("robustness", "The cost of --robust", [report.robustness.summary])


SECTION = Section(fields=_fields, tables=_tables)
