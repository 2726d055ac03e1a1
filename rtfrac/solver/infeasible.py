"""Why a problem has no solution, and what would give it one."""

import math
from dataclasses import replace

from rtfrac.errors import InfeasibleError
from rtfrac.solver.frontier import Frontier, UnboundedError
from rtfrac.solver.problem import Goal, Problem
from rtfrac.solver.schedule import MAX_FRACTIONS, Schedule


def explain_infeasible(problem: Problem) -> InfeasibleError:
    curative = replace(
        problem, goal=Goal.CURATIVE, tumor_bed_gy=None, max_fractions=problem.max_fractions or MAX_FRACTIONS
    )
    strongest = Frontier.of(curative).best()
    cause, remedies = _floor_too_high(problem, strongest) if strongest else _limits_too_low(problem)
    remedies += _other_counts(problem)
    return InfeasibleError(f"No schedule is feasible: {cause}. To make one so, {'; or '.join(remedies)}.")


def _limits_too_low(problem: Problem) -> tuple[str, list[str]]:
    gentlest = Schedule.of([(problem.min_fractions, problem.d_min_gy)])
    broken = {problem.limit_name(i): problem.limits[i] for i in problem.broken_limits(gentlest)}
    after = f" after the delivered {problem.delivered}" if problem.delivered.fractions else ""
    cause = f"even the gentlest course allowed, {gentlest}{after}, breaks " + ", ".join(
        f"{name} (BED {problem.bed_gy(limit, gentlest):.4g} Gy against {limit.max_bed_gy:.4g}"
        + (f", of which {limit.prior_bed_gy:.4g} is from an earlier course)" if limit.prior_bed_gy else ")")
        for name, limit in broken.items()
    )
    remedies = [
        "raise "
        + " and ".join(
            f"{name} by {_up(problem.bed_gy(limit, gentlest) - limit.max_bed_gy):g} Gy BED"
            for name, limit in broken.items()
        )
    ]
    room_gy = {
        limit: limit.max_bed_gy - float(problem.base_bed_gy(limit, gentlest.fractions)) for limit in broken.values()
    }
    if room_gy and min(room_gy.values()) > 0:
        dose_gy = min(limit.fraction_dose_gy(room / gentlest.fractions) for limit, room in room_gy.items())
        if _down(dose_gy) > 0:
            remedies.append(f"lower --d-min to {_down(dose_gy):g}")
    return cause, remedies


def _floor_too_high(problem: Problem, strongest: Schedule) -> tuple[str, list[str]]:
    reachable_gy = problem.bed_gy(problem.tumor, strongest)
    names = list(dict.fromkeys(problem.limit_name(i) for i in problem.binding_limits(strongest)))
    if not names:
        # The optimum stands at d_max: name the limits that forbid one more fraction.
        longer = strongest + Schedule.of([(1, problem.d_min_gy)])
        names = [problem.limit_name(i) for i in problem.broken_limits(longer)]
    obstacle = " and ".join(names) or "the bounds on dose and fractions"
    cause = (
        f"the tumor needs a BED of {problem.tumor_bed_gy:.5g} Gy, "
        f"but at most {reachable_gy:.5g} Gy ({strongest}) fits within {obstacle}"
    )
    return cause, [f"lower --tumor-bed to {_down(reachable_gy):g}", f"relax {obstacle}" if names else "raise --d-max"]


def _other_counts(problem: Problem) -> list[str]:
    if problem.min_fractions == 1 and problem.max_fractions is None:
        return []
    try:
        frontier = Frontier.of(replace(problem, min_fractions=1, max_fractions=None))
    except UnboundedError:
        return []
    feasible = frontier.counts[frontier.costs < math.inf].tolist()
    if not feasible:
        return []
    return [f"use --fractions {min(feasible, key=lambda count: abs(count - problem.min_fractions))}"]


def _down(value: float) -> float:
    """Advice is rounded in the direction that still works."""
    return math.floor(value * 1000) / 1000


def _up(value: float) -> float:
    return -_down(-value)
