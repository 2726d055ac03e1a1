"""How a comparison of schedules depends on the tumor's α/β."""

from dataclasses import replace

from rtfrac.solver.frontier import Frontier
from rtfrac.solver.problem import Goal, Problem
from rtfrac.solver.schedule import Schedule

_SEARCH_ENDS_GY = (0.5, 50.0)
_MOST_STEPS = 50


def at_alpha_beta(problem: Problem, alpha_beta_gy: float) -> Problem:
    return replace(problem, tumor=replace(problem.tumor, alpha_beta_gy=alpha_beta_gy))


def break_even_alpha_beta_gy(problem: Problem, one: Schedule, other: Schedule) -> float | None:
    """The α/β at which two schedules give the tumor the same BED. None when one always gives more."""
    squares_gy2 = one.sum_of_squares_gy2 - other.sum_of_squares_gy2
    gain_gy = problem.bed_gy(problem.tumor, one) - problem.bed_gy(problem.tumor, other)
    gain_without_squares_gy = gain_gy - squares_gy2 / problem.tumor.alpha_beta_gy
    if abs(gain_without_squares_gy) < 1e-9 or squares_gy2 * gain_without_squares_gy >= 0:
        return None
    return -squares_gy2 / gain_without_squares_gy


def nearest_overtaking_alpha_beta_gy(problem: Problem, leader: Schedule) -> float | None:
    """The α/β nearest the assumed one at which another feasible schedule overtakes the best one, `leader`."""
    if problem.goal is not Goal.CURATIVE:
        return None
    assumed_gy = problem.tumor.alpha_beta_gy
    found = [flip for end_gy in _SEARCH_ENDS_GY if (flip := _overtaken_towards(problem, leader, end_gy))]
    return min(found, key=lambda flip_gy: max(flip_gy / assumed_gy, assumed_gy / flip_gy), default=None)


def _overtaken_towards(problem: Problem, leader: Schedule, end_gy: float) -> float | None:
    """Each rival's break-even lies nearer the assumed α/β than the last, until no rival is left."""
    flip_gy = None
    for _ in range(_MOST_STEPS):
        there = at_alpha_beta(problem, flip_gy or end_gy)
        rival = Frontier.of(there).best()
        if rival is None or there.cost(rival) >= there.cost(leader) - 1e-7:
            break
        flip_gy = break_even_alpha_beta_gy(problem, rival, leader)
        if flip_gy is None:
            break
    return flip_gy
