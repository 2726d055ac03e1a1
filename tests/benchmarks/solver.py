"""python -m tests.benchmarks.solver: the solver beside SciPy's SLSQP, on 20 limits and N from 1 to 100."""

import statistics

import numpy as np
from scipy.optimize import minimize

from rtfrac.solver import Limit, Problem, Tissue, solve
from tests.benchmarks.measuring import timed

PROBLEMS, LIMITS, MOST_FRACTIONS = 30, 20, 100


def random_problem(random):
    """Limits a little above what 50 × 2.4 Gy gives, so that every count up to 100 is feasible."""
    limits = [
        Limit(
            delta=delta,
            alpha_beta_gy=ratio,
            max_bed_gy=120 * delta * (1 + 2.4 * delta / ratio) * random.uniform(1, 1.2),
        )
        for delta, ratio in zip(random.uniform(0.1, 1.1, LIMITS), random.choice([2, 3, 10], LIMITS), strict=True)
    ]
    return Problem(
        tumor=Tissue(alpha_beta_gy=random.choice([1.5, 3, 5, 10])), limits=limits, max_fractions=MOST_FRACTIONS
    )


def slsqp(problem, random):
    """The best tumor BED over every N, from one random start each, with exact gradients."""
    ratio, best = problem.tumor.alpha_beta_gy, 0.0
    a, b, c = np.array([(x.delta, x.delta**2 / x.alpha_beta_gy, x.max_bed_gy) for x in problem.limits]).T
    constraints = {
        "type": "ineq",
        "fun": lambda d: c - a * d.sum() - b * (d @ d),
        "jac": lambda d: -a[:, None] - 2 * b[:, None] * d,
    }
    for count in range(1, MOST_FRACTIONS + 1):
        found = minimize(
            lambda d: -d.sum() - d @ d / ratio,
            random.uniform(1, 6, count),
            jac=lambda d: -1 - 2 * d / ratio,
            bounds=[(1, 6)] * count,
            constraints=constraints,
            method="SLSQP",
        )
        if (constraints["fun"](found.x) > -1e-8 * c).all():
            best = max(best, -found.fun)
    return best


if __name__ == "__main__":
    random = np.random.default_rng(0)
    problems = [random_problem(random) for _ in range(PROBLEMS)]
    results = {
        "rtfrac": [timed(lambda problem: solve(problem).tumor_bed_gy, problem) for problem in problems],
        "SLSQP": [timed(slsqp, problem, random) for problem in problems],
    }
    best = np.max([[bed_gy for _, bed_gy in runs] for runs in results.values()], axis=0)
    for name, runs in results.items():
        times, beds_gy = zip(*runs, strict=True)
        hits = np.isclose(beds_gy, best, rtol=1e-6).sum()
        print(
            f"{name}: median {1000 * statistics.median(times):.1f} ms, worst {1000 * max(times):.1f} ms, "
            f"best on {hits} of {PROBLEMS}"
        )
