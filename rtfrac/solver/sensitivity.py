"""How a comparison of schedules depends on the tumor's α/β."""

from dataclasses import replace
from typing import NamedTuple, Self

from rtfrac.solver.frontier import Frontier
from rtfrac.solver.problem import Goal, Problem
from rtfrac.solver.schedule import MAX_FRACTIONS, Schedule

SEARCH_ENDS_GY = (0.5, 50.0)
_MOST_STEPS = 50


class TumorEffect(NamedTuple):
    """A whole course's tumor BED as a function of α/β, with the regrowth rate held as it is."""

    linear_gy: float
    squares_gy2: float

    @classmethod
    def of(cls, problem: Problem, schedule: Schedule) -> Self:
        squares_gy2 = (problem.delivered + schedule).sum_of_squares_gy2
        return cls(problem.bed_gy(problem.tumor, schedule) - squares_gy2 / problem.tumor.alpha_beta_gy, squares_gy2)

    def bed_gy(self, alpha_beta_gy: float) -> float:
        return self.linear_gy + self.squares_gy2 / alpha_beta_gy

    def break_even_alpha_beta_gy(self, other: "TumorEffect") -> float | None:
        """None when one of the two gives more at every α/β."""
        linear_gy, squares_gy2 = self.linear_gy - other.linear_gy, self.squares_gy2 - other.squares_gy2
        return -squares_gy2 / linear_gy if abs(linear_gy) > 1e-9 and linear_gy * squares_gy2 < 0 else None


def nearest_overtaking_alpha_beta_gy(problem: Problem, leader: TumorEffect) -> float | None:
    """The α/β nearest the assumed one at which some feasible schedule overtakes the leader."""
    if problem.goal is not Goal.CURATIVE:
        return None
    assumed_gy = problem.tumor.alpha_beta_gy
    problem = replace(problem, max_fractions=problem.max_fractions or MAX_FRACTIONS)
    found = [flip for end_gy in SEARCH_ENDS_GY if (flip := _overtaken_towards(problem, leader, end_gy))]
    return min(found, key=lambda flip_gy: max(flip_gy / assumed_gy, assumed_gy / flip_gy), default=None)


def _overtaken_towards(problem: Problem, leader: TumorEffect, end_gy: float) -> float | None:
    """Each rival's break-even lies nearer the assumed α/β than the last, until no rival is left."""
    flip_gy = None
    for _ in range(_MOST_STEPS):
        there_gy = flip_gy or end_gy
        best = Frontier.of(replace(problem, tumor=replace(problem.tumor, alpha_beta_gy=there_gy))).best()
        if best is None or (rival := TumorEffect.of(problem, best)).bed_gy(there_gy) <= leader.bed_gy(there_gy) + 1e-7:
            break
        if rival.bed_gy(problem.tumor.alpha_beta_gy) > leader.bed_gy(problem.tumor.alpha_beta_gy):
            return problem.tumor.alpha_beta_gy  # it leads by rounding alone
        flip_gy = rival.break_even_alpha_beta_gy(leader)
    return flip_gy
