"""`solve`: the paper's closed form where it applies, the frontier otherwise."""

from dataclasses import dataclass

from rtfrac.solver.frontier import Frontier
from rtfrac.solver.infeasible import explain_infeasible
from rtfrac.solver.paper import ClosedForm, closed_form
from rtfrac.solver.problem import Problem
from rtfrac.solver.schedule import Schedule


@dataclass(frozen=True)
class Solution:
    """`binding` indexes the problem's limits. `paper` is set for one organ, and its schedule is the
    optimum unless the range of N, `equal` or a ceiling rules that out."""

    schedule: Schedule
    tumor_bed_gy: float
    binding: tuple[int, ...]
    paper: ClosedForm | None


def solve(problem: Problem) -> Solution:
    """The exact optimum. Ties go to the fewest fractions, then the fewest dose levels.

    Raises InfeasibleError when there is none, and UsageError when nothing bounds the number of fractions.
    """
    paper = closed_form(problem)
    schedule = paper.schedule if paper else None
    if schedule is None or not (problem.within_bounds(schedule) and problem.keeps_limits(schedule)):
        schedule = Frontier.of(problem).best()
    if schedule is None:
        raise explain_infeasible(problem)
    binding = tuple(problem.binding_limits(schedule))
    return Solution(schedule, problem.bed_gy(problem.tumor, schedule), binding, paper)
