"""Change the plan or keep it, and what else is worth a look."""

import math
from dataclasses import replace
from enum import Enum, auto
from typing import Any, NamedTuple

from rtfrac.clinical.study import Outcome, Study
from rtfrac.errors import InfeasibleError
from rtfrac.solver import Problem, Schedule, solve, solve_rounded
from rtfrac.solver.frontier import Frontier, UnboundedError, best_at
from rtfrac.solver.lq import LIMIT_TOLERANCE
from rtfrac.solver.rounding import Rounder
from rtfrac.solver.schedule import MAX_FRACTIONS

_WORTH_A_CHANGE = 1e-7  # of the objective: less is rounding error in the plan's own figures
_NEAR_THE_BEST = 0.01


class Ground(Enum):
    BETTER = auto()
    ASKED_FOR = auto()
    TODAY_FAILS = auto()
    NOTHING_BETTER = auto()
    NOTHING_FEASIBLE = auto()
    BEYOND_THE_MODEL = auto()

    @property
    def keeps(self) -> bool:
        return self in (Ground.NOTHING_BETTER, Ground.NOTHING_FEASIBLE, Ground.BEYOND_THE_MODEL)


class Decision(NamedTuple):
    """`binding` indexes the problem's limits: those that the exact optimum behind the advice reaches."""

    ground: Ground
    optimum: Outcome | None
    proposal: Outcome
    binding: tuple[int, ...]


def decide(study: Study) -> Decision:
    problem, today, settings = study.problem, study.resumed, study.settings
    asked = settings.fractions is not None
    # Asked for other counts, today's plan is no candidate, however good it is.
    may_keep = _is_sound(today) and (not asked or problem.within_bounds(today.schedule))
    optimum = None
    try:
        solution = solve(problem)
        optimum = Outcome(problem, solution.schedule)
        rounded = Outcome(problem, solve_rounded(problem, settings.dose_step_gy))
    except InfeasibleError:
        if not may_keep:
            raise
        ground = Ground.BEYOND_THE_MODEL if beyond_the_model(study) else Ground.NOTHING_FEASIBLE
        return Decision(ground, optimum, today, ())
    if may_keep and beyond_the_model(study):
        return Decision(Ground.BEYOND_THE_MODEL, optimum, today, ())
    better = rounded.cost < today.cost - _WORTH_A_CHANGE * abs(today.cost)
    if may_keep and not better:
        return Decision(Ground.NOTHING_BETTER, optimum, today, solution.binding)
    ground = Ground.TODAY_FAILS if not _is_sound(today) else Ground.BETTER if better else Ground.ASKED_FOR
    exact = best_at(problem, rounded.schedule.fractions) or solution.schedule
    return Decision(ground, optimum, rounded, tuple(problem.binding_limits(exact)))


def beyond_the_model(study: Study) -> bool:
    """Today's fractions exceed a d_max that nobody chose."""
    too_large = study.planned.schedule.highest_dose_gy > study.settings.d_max_gy * (1 + _WORTH_A_CHANGE)
    return too_large and "d_max_gy" not in study.settings.origins


def alternatives(study: Study, decision: Decision) -> dict[str, Outcome]:
    """Rounded like the proposal. One that does not exist is left out."""
    problem, step_gy, count = study.problem, study.settings.dose_step_gy, study.resumed.schedule.fractions
    found = {"equal": _rounded(replace(problem, equal=True), step_gy)}
    if decision.optimum:
        best = decision.optimum.cost
        found["shortest"] = Rounder(problem, step_gy).shortest_costing(best + _NEAR_THE_BEST * abs(best))
    if count:
        found["same-count"] = _rounded(replace(problem, min_fractions=count, max_fractions=count), step_gy)
    found["uncapped"] = _rounded(replace(problem, min_fractions=1, max_fractions=None), step_gy)
    return {kind: Outcome(problem, schedule) for kind, schedule in found.items() if schedule}


def without_robustness(study: Study) -> Outcome:
    """The advice when each limit holds only at its own α/β."""
    limits = [limits[0] for limits in study.limits_of_row if limits]
    resumed = study.resumed._replace(problem=replace(study.resumed.problem, limits=limits))
    return decide(study._replace(problem=replace(study.problem, limits=limits), resumed=resumed)).proposal


def overtaken_at(study: Study, alpha_beta_gy: float) -> bool:
    """Whether, at this tumor α/β, today's plan would fail or some exact schedule would beat it."""
    tumor = study.settings.tumor_at(alpha_beta_gy)
    changes: dict[str, Any] = {"tumor": tumor, "max_fractions": study.problem.max_fractions or MAX_FRACTIONS}
    if study.problem.tumor_bed_gy and not study.settings.options.tumor_bed_gy:
        changes["tumor_bed_gy"] = max(study.planned.bed_gy(tumor), 1e-9)
    today = study.resumed._replace(problem=replace(study.resumed.problem, **changes))
    least = Frontier.of(replace(study.problem, **changes)).costs.min(initial=math.inf)
    return not _is_sound(today) or bool(least < today.cost - LIMIT_TOLERANCE * abs(today.cost))


def _is_sound(outcome: Outcome) -> bool:
    return outcome.schedule.fractions > 0 and outcome.problem.keeps_limits(outcome.schedule)


def _rounded(problem: Problem, step_gy: float) -> Schedule | None:
    try:
        return Rounder(problem, step_gy).best()
    except UnboundedError:
        return None
