"""The settings in force, and the bounds within which the schedule was chosen."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from pydantic import Field

from rtfrac.advice.approach import Chooser
from rtfrac.advice.choosing.decision import Decision, chosen_bounds_broken
from rtfrac.advice.review import PlanReview
from rtfrac.errors import Notice
from rtfrac.report.base import Model, Section
from rtfrac.report.phrases import counted, listed
from rtfrac.solver import Goal

if TYPE_CHECKING:
    from rtfrac.report.suggestion import Report


class SettingsReport(Model):
    """The values in force. `options` is what the user gave, protocol included."""

    goal: str
    alpha_beta_gy: float
    alpha_beta_source: str
    alpha_beta_interval_gy: tuple[float, float]
    d_min_gy: float
    d_max_gy: float
    min_fractions: int
    max_fractions: int | None
    equal: bool
    dose_step_gy: float
    tumor_bed_gy: float | None
    regrowth_gy_per_day: float
    kickoff_days: float
    per_day: int
    days_per_week: int | float
    options: dict[str, Any]
    least_gain_percent: float = 0.0
    regimens: str | None = Field(default=None, description="prefer, only or ignore, if anything set it")
    interval_hours: float = 6.0
    protraction_factor: float = Field(default=1.0, description="On the quadratic term, for repair between PDR's pulses")
    gap_days: int = 0
    delivered_doubled_share: float = Field(default=0.0, description="Of the delivered fractions, beyond their pace")
    other_phase_days: int = Field(default=0, description="The treatment days that other phases take")
    # The default is for stored records that lack the field. Their two or three days a week were timed in a row.
    fortnights: tuple[tuple[int, ...], ...] = Field(
        default=((0, 1, 7, 8), (0, 1, 2, 7, 8, 9)),
        description="The plan's own treatment days in a fortnight, used for any pace with as many",
    )
    tumor_delta: float = Field(default=1.0, description="Above 1 with a concurrent plan. For an implant, by its D90")
    other_phases_bed_gy: float = Field(default=0.0, description="What other phases give the tumor")
    table: str | None = Field(
        default=None, description="The table of limits by number of fractions, in force or only checked"
    )


def _fields(review: PlanReview, _: Decision) -> dict[str, Any]:
    return {"settings": _settings(review)}


def _settings(review: PlanReview) -> SettingsReport:
    settings, problem = review.settings, review.problem
    return SettingsReport(
        goal=settings.goal.value,
        alpha_beta_gy=settings.alpha_beta_gy,
        alpha_beta_source=settings.tumor_source or settings.origins.get("alpha_beta_gy", "default"),
        alpha_beta_interval_gy=settings.alpha_beta_interval_gy,
        d_min_gy=problem.d_min_gy,
        d_max_gy=problem.d_max_gy,
        min_fractions=problem.min_fractions,
        max_fractions=problem.max_fractions,
        equal=problem.equal,
        dose_step_gy=settings.dose_step_gy,
        least_gain_percent=settings.least_gain_percent,
        regimens=settings.regimens,
        tumor_bed_gy=problem.tumor_bed_gy,
        regrowth_gy_per_day=settings.regrowth_gy_per_day,
        kickoff_days=settings.kickoff_days,
        per_day=settings.per_day,
        days_per_week=settings.days_per_week,
        interval_hours=problem.calendar.interval_hours,
        protraction_factor=settings.protraction_factor,
        gap_days=settings.gap_days,
        delivered_doubled_share=settings.delivered_doubled_share,
        other_phase_days=settings.other_phase_days,
        fortnights=settings.fortnights,
        tumor_delta=problem.tumor.delta,
        other_phases_bed_gy=problem.tumor.other_phases_bed_gy,
        table=review.table.title,
        options=settings.options.recorded(),
    )


def _warnings(review: PlanReview, decision: Decision | None) -> Iterator[Notice]:
    if decision is None or not decision.ground.keeps:
        return
    wording = {
        "d_max_gy": f"its fractions exceed {review.problem.d_max_gy:g} Gy",
        "d_min_gy": f"its fractions are under {review.problem.d_min_gy:g} Gy",
        "equal": "its doses are not equal",
    }
    if faults := [wording[bound] for bound in chosen_bounds_broken(review)]:
        yield Notice(
            "today-outside-bounds",
            f"The current plan is kept, though it is outside the bounds given: {listed(faults)}. "
            "--fractions N asks for the best schedule within them.",
        )


def _assumptions(review: PlanReview, decision: Decision | None) -> Iterator[Notice]:
    if decision is None:
        return
    yield _bounds(review)
    if review.problem.ceilings:
        yield Notice("equal-doses", "With a limit on a summed dose or an NTCP, only equal doses are searched.")


def _bounds(review: PlanReview) -> Notice:
    settings, problem = review.settings, review.problem
    step = f"in steps of {settings.dose_step_gy:g} Gy"
    if review.approach.chooser is Chooser.REGIMENS and (review.approach.regimens_only or not review.approach.optimises):
        return Notice("bounds", f"Goal {problem.goal}; the choice is among the established regimens.")
    if review.approach.chooser is Chooser.EQUAL_BED:
        return Notice("bounds", f"A stereotactic plan keeps its tumor BED, in equal doses {step}.")
    floor = f", keeping a tumor BED of {problem.tumor_bed_gy:.2f} Gy" if problem.tumor_bed_gy else ""
    worth = f"; a change must gain {settings.least_gain_percent:g}%" if settings.least_gain_percent else ""
    return Notice(
        "bounds",
        f"Goal {problem.goal}{floor}; {'equal doses of ' if problem.equal else ''}{problem.d_min_gy:g} to "
        f"{problem.d_max_gy:g} Gy a fraction, {step}; {_allowed_fractions(review)}{worth}.",
    )


def _allowed_fractions(review: PlanReview) -> str:
    problem, more = review.problem, "more " if review.problem.delivered.fractions else ""
    if review.settings.fractions:
        return counted(review.settings.fractions, f"{more}fraction")
    if review.settings.no_longer_than_today:
        return f"no longer than {'simply resuming' if review.under_way else 'the current plan'}"
    if problem.max_fractions is None:
        return "no cap on the number of fractions, since regrowth sets one"
    as_many = "as many" if problem.goal is Goal.PALLIATIVE else "twice as many"
    most = counted(problem.max_fractions, f"{more}fraction")
    return f"at most {most} ({as_many}{' in all' if more else ''} as the current plan)"


def _in_brief(report: "Report") -> str:
    """Sum up the bounds on the advice in one sentence, for the end of a short report."""
    settings = report.settings
    if not report.optimum and (report.counts or settings.regimens == "only"):
        return f"Assumed: the dose keeps its shape, and LQ holds at tumor α/β {settings.alpha_beta_gy:g} Gy."
    doses = f"{'equal doses of ' if settings.equal else ''}{settings.d_min_gy:g} to {settings.d_max_gy:g} Gy"
    if settings.max_fractions is None:
        return f"Assumed: {doses}."
    fewest = f"{settings.min_fractions} to " if 1 < settings.min_fractions < settings.max_fractions else ""
    most = "at most " if settings.min_fractions == 1 < settings.max_fractions else ""
    return f"Assumed: {doses}, in {most}{fewest}{counted(settings.max_fractions, 'fraction')}."


SECTION = Section(fields=_fields, warnings=_warnings, assumptions=_assumptions, in_brief=_in_brief)
