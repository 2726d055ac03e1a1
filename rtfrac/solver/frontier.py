"""The exact optimum at each number of fractions, for any number of limits.

Every limit is a line in (X, Y), and so is the objective. The optimum is therefore a corner of the reachable
region, a line meeting one of its edges, or two lines crossing inside it. All of these are listed and compared.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtfrac.errors import UsageError
from rtfrac.solver.lq import TOLERANCE, Floats
from rtfrac.solver.problem import Goal, Problem
from rtfrac.solver.region import Region, schedule_at
from rtfrac.solver.schedule import MAX_FRACTIONS, Schedule

_Counts = NDArray[np.int64]
_ARRAY_BUDGET = 50_000  # counts × lines² in one pass, so that memory stays small and in cache


class UnboundedError(UsageError):
    """Nothing stops the number of fractions from growing."""


class Lines(NamedTuple):
    """The constraints sign·(X + slope·Y) ≤ sign·level, with a row of levels for each count of fractions."""

    slope: Floats
    sign: Floats
    level: Floats
    possible: NDArray[np.bool_]  # False where a tissue that gets no dose is already past its limit

    @classmethod
    def of(cls, problem: Problem, counts: _Counts) -> "Lines":
        rows = [(limit, limit.max_bed_gy, 1.0) for limit in problem.limits]
        every = [*rows, (problem.tumor, problem.tumor_bed_gy, -1.0)] if problem.tumor_bed_gy else rows
        possible = np.ones(len(counts), dtype=bool)
        slopes, signs, levels = [], [], []
        for tissue, bed_gy, sign in every:
            room_gy = bed_gy - problem.base_bed_gy(tissue, counts)
            if tissue.delta == 0:
                possible &= room_gy >= 0
                continue
            # A line far outside the region says the same as one near it, and stays finite.
            far_gy = 2 * counts * tissue.fraction_bed_gy(problem.d_max_gy)
            slopes.append(tissue.quadratic_per_gy / tissue.delta)
            signs.append(sign)
            levels.append(np.clip(room_gy, -far_gy, far_gy) / tissue.delta)
        return cls(np.array(slopes), np.array(signs), np.reshape(levels, (-1, len(counts))).T, possible)

    def keep(self, x: Floats, y: Floats) -> NDArray[np.bool_]:
        """Which of the points, a row for each count, keep every line."""
        kept = np.broadcast_to(self.possible[:, None], x.shape).copy()
        for slope, sign, level in zip(self.slope, self.sign, self.level.T, strict=True):
            kept &= sign * (x + slope * y) <= (sign * level + 2 * TOLERANCE * np.abs(level))[:, None]
        return kept

    def segment_ends(self) -> tuple[Floats, Floats]:
        """Both ends of the stretch of each line that the other lines allow: the only crossings that count."""
        turn = self.slope[None, :] - self.slope[:, None]
        crosses = np.abs(turn) > TOLERANCE * self.slope[:, None]
        y = (self.level[:, None, :] - self.level[:, :, None]) / np.where(crosses, turn, 1.0)
        caps = crosses & (self.sign[None, :] * turn > 0)
        highest = np.where(caps, y, np.inf).min(axis=2, initial=1e30)
        lowest = np.where(crosses & ~caps, y, -np.inf).max(axis=2, initial=0.0)
        ends_y = np.hstack([highest, lowest])
        return np.tile(self.level, 2) - np.tile(self.slope, 2) * ends_y, ends_y


class Frontier(NamedTuple):
    """The least cost at each count of fractions; infinite where none is feasible."""

    problem: Problem
    counts: _Counts
    costs: Floats

    @classmethod
    def of(cls, problem: Problem) -> "Frontier":
        counts = _counts_worth_trying(problem)
        step = max(1, _ARRAY_BUDGET // (len(problem.limits) + 1) ** 2)
        costs = [_candidates(problem, counts[i : i + step])[2].min(axis=1) for i in range(0, len(counts), step)]
        frontier = cls(problem, counts, np.concatenate([np.empty(0), *costs]))
        if problem.max_fractions is None and (frontier.best_count() or 0) > 0.99 * MAX_FRACTIONS:
            raise UnboundedError(
                f"No limit holds the course below {MAX_FRACTIONS} fractions: every δ is 0 or nearly so. "
                "Give --fractions N or LOW-HIGH."
            )
        return frontier

    def best_count(self) -> int | None:
        """The fewest fractions among those that tie for the optimum."""
        if not np.isfinite(self.costs).any():
            return None
        return int(self.counts[np.argmax(ties_best(self.costs))])

    def best(self) -> Schedule | None:
        count = self.best_count()
        return None if count is None else best_at(self.problem, count)


def ties_best(costs: Floats) -> NDArray[np.bool_]:
    least = costs.min()
    return np.asarray(costs <= least + 4 * TOLERANCE * abs(least))


def best_at(problem: Problem, fractions: int) -> Schedule | None:
    """The optimum at one count. Among ties, the fewest dose levels, then the least total dose."""
    x, y, costs = (row[0] for row in _candidates(problem, np.array([fractions])))
    if not np.isfinite(costs).any():
        return None
    tied = ties_best(costs)
    schedules = [
        schedule_at(fractions, *point, problem.d_min_gy, problem.d_max_gy)
        for point in set(zip(x[tied].tolist(), y[tied].tolist(), strict=True))
    ]
    return min(schedules, key=lambda schedule: (len(schedule.groups), schedule.total_gy))


def _counts_worth_trying(problem: Problem) -> _Counts:
    """The counts at which doses of d_min keep the limits and doses of d_max reach the tumor's floor."""
    counts = np.arange(problem.min_fractions, (problem.max_fractions or MAX_FRACTIONS) + 1)
    for limit in problem.limits:
        least_gy = counts * limit.fraction_bed_gy(problem.d_min_gy) + problem.base_bed_gy(limit, counts)
        counts = counts[least_gy - 4 * TOLERANCE * np.abs(least_gy) <= limit.max_bed_gy]
    if problem.goal is Goal.CURATIVE or problem.tumor_bed_gy is None:
        return counts
    needed_gy = problem.tumor_bed_gy - problem.base_bed_gy(problem.tumor, counts)
    wanted = counts * problem.tumor.fraction_bed_gy(problem.d_max_gy) >= needed_gy * (1 - 4 * TOLERANCE)
    if not problem.depends_on_time:
        # Once doses of d_min reach the floor, further fractions only add dose.
        enough = (counts - 1) * problem.tumor.fraction_bed_gy(problem.d_min_gy) >= needed_gy
        wanted &= ~enough | (counts == problem.min_fractions)
    return np.asarray(counts[wanted])


def _candidates(problem: Problem, counts: _Counts) -> tuple[Floats, Floats, Floats]:
    """X, Y and cost of every candidate, a row for each count. Infeasible ones cost infinity."""
    lines = Lines.of(problem, counts)
    region = Region(counts[:, None].astype(float), problem.d_min_gy, problem.d_max_gy)
    points = [
        region.equal_doses(np.array([problem.d_min_gy, problem.d_max_gy])),
        region.meet_lower_edge(lines.slope, lines.level),
    ]
    if not problem.equal:
        x, y = lines.segment_ends()
        inside = region.contains(x, y)
        corner_x, corner_y = region.equal_doses(problem.d_min_gy)
        points.append((np.where(inside, x, corner_x), np.where(inside, y, corner_y)))
        points.append(region.meet_upper_edge(lines.slope, lines.level))
    x, y = (np.hstack(axis) for axis in zip(*points, strict=True))
    linear, quadratic, constant = problem.cost_terms(counts)
    return x, y, np.where(lines.keep(x, y), linear * x + quadratic * y + constant[:, None], np.inf)
