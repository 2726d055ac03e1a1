"""Every figure of the paper's examples, and the cases in which its printed rule fails."""

import math

import pytest
from pytest import approx

from rtfrac.errors import InfeasibleError
from rtfrac.solver import Goal, Limit, Problem, Schedule, Tissue, solve

EXAMPLE_3 = {"alpha_t": 0.05, "beta_t": 0.005, "alpha_0": 0.04, "beta_0": 0.02}
EXAMPLE_4 = {"alpha_t": 0.08, "beta_t": 0.02, "alpha_0": 0.01, "beta_0": 0.001}


class Paper:
    """A problem in the paper's own terms, with its effects computed from equations 2 and 3."""

    def __init__(self, delta, gamma, *, alpha_t, beta_t, alpha_0, beta_0, goal=Goal.CURATIVE, n=None, **bounds):
        curative = goal is Goal.CURATIVE
        ceiling = gamma / alpha_0 if curative else math.inf
        self.solution = solve(
            Problem(
                tumor=Tissue(alpha_beta_gy=alpha_t / beta_t),
                limits=[Limit(delta=delta, alpha_beta_gy=alpha_0 / beta_0, max_bed_gy=ceiling)],
                goal=goal,
                tumor_bed_gy=None if curative else gamma / alpha_t,
                min_fractions=n or 1,
                max_fractions=n,
                **bounds,
            )
        )
        self.paper = self.solution.paper
        self.doses = sorted(dose for count, dose in self.solution.schedule.levels for _ in range(count))
        self.e_tumor = sum(alpha_t * d + beta_t * d * d for d in self.doses)
        self.e_organ = sum(alpha_0 * delta * d + beta_0 * (delta * d) ** 2 for d in self.doses)

    @property
    def case(self):
        return self.paper.case.split(":")[0]


def palliative(delta, gamma, **more):
    return Paper(delta, gamma, goal=Goal.PALLIATIVE, **EXAMPLE_3, **more)


@pytest.mark.parametrize(("alpha_t", "doses"), [(10, [7**0.5 - 1] * 2), (1, [1, 10**0.5 - 1])])
def test_example_2(alpha_t, doses):
    result = Paper(1, 12, alpha_t=alpha_t, beta_t=1, alpha_0=2, beta_0=1, n=2, d_max_gy=3)
    assert result.doses == approx(doses)


def test_example_3_i():
    result = Paper(0.3, 0.78, **EXAMPLE_3)
    assert (result.paper.lambda_, result.paper.rho, result.paper.omega_gy) == approx((5.7, 56.52, 3.33), abs=0.01)
    assert result.case == "Theorem 7"
    assert result.doses == approx([1.008] * 56, abs=1e-3)
    assert (result.e_tumor, result.e_organ) == approx((3.107, 0.78), abs=1e-3)
    assert result.e_tumor / 3 == approx(1.035, abs=1e-3)


@pytest.mark.parametrize(("text", "e_tumor", "e_organ"), [("25x2", 3, 0.78), ("15x2.67", 2.54, 0.67)])
def test_example_3_i_comparisons(text, e_tumor, e_organ):
    problem = Problem(tumor=Tissue(alpha_beta_gy=10))
    assert 0.05 * problem.bed_gy(problem.tumor, Schedule.parse(text)) == approx(e_tumor, abs=0.005)
    organ = Tissue(alpha_beta_gy=2, delta=0.3)
    assert 0.04 * problem.bed_gy(organ, Schedule.parse(text)) == approx(e_organ, abs=0.005)


def test_example_3_ii():
    result = Paper(0.1, 0.22, **EXAMPLE_3)
    assert (result.paper.lambda_, result.paper.rho, result.paper.omega_gy) == approx((7.05, 52.38, -10), abs=0.01)
    assert result.case == "Theorem 8 iii"
    assert result.doses == approx([1, 5.588, *[6] * 6], abs=1e-3)
    assert result.e_tumor == approx(3.37, abs=0.005)
    seven, nine = (Paper(0.1, 0.22, n=n, **EXAMPLE_3) for n in (7, 9))
    assert (seven.doses, seven.e_tumor) == ([6] * 7, approx(3.36))
    assert (nine.doses, nine.e_tumor) == (approx([1, 1, 4.9, *[6] * 6], abs=0.005), approx(3.355, abs=1e-3))


def test_example_3_iii():
    assert Paper(0.3, 0.1, **EXAMPLE_3).doses == approx([1.031] * 7, abs=1e-3)


def test_example_4_first_alternative():
    result = Paper(1, 0.961, **EXAMPLE_4)
    assert (result.paper.lambda_, result.paper.rho, result.paper.omega_gy) == approx((10.01, 87.36, -6), abs=0.01)
    assert (result.case, result.doses, result.e_tumor) == ("Theorem 8 i", [6] * 10, approx(12))
    eleven = Paper(1, 0.961, n=11, **EXAMPLE_4)
    assert eleven.doses == approx([1, 5.53565, *[6] * 9], abs=1e-5)
    assert eleven.e_tumor == approx(11.956, abs=1e-3)


def test_example_4_with_k_exactly_one():
    result = Paper(1, 0.971, **EXAMPLE_4)
    assert result.paper.lambda_ == approx(10.11, abs=0.01)
    assert (result.case, result.doses, result.e_tumor) == ("Theorem 8 ii", [1, *[6] * 10], approx(12.1))


def test_example_6_i():
    result = palliative(1, 4)
    assert (result.paper.lambda_, result.paper.rho, result.paper.omega_gy) == approx((8.33, 72.72, 8), abs=0.01)
    assert (result.case, result.doses) == ("Theorem 12 b ii", approx([1.00926] * 72, abs=1e-5))
    assert result.e_organ == approx(4.373, abs=1e-3)
    assert palliative(1, 4, n=73).e_organ == approx(4.38)


def test_example_6_ii():
    result = palliative(1, 4.014)
    assert (result.paper.lambda_, result.paper.rho) == approx((8.36, 72.98), abs=0.01)
    assert (result.case, result.doses, result.e_organ) == ("Theorem 12 b i", [1] * 73, approx(4.38))
    other = palliative(1, 4.014, n=72)
    assert (other.doses, other.e_organ) == (approx([1.0125] * 72, abs=1e-4), approx(4.39, abs=0.005))


def test_example_6_iii():
    result = palliative(0.1, 4.35)
    assert (result.paper.lambda_, result.paper.rho, result.paper.omega_gy) == approx((9.06, 79.09, -10), abs=0.01)
    assert (result.case, result.doses) == ("Theorem 13 b", approx([1, 5.77, *[6] * 8], abs=0.005))
    assert result.e_organ == approx(0.2835, abs=1e-4)
    eleven = palliative(0.1, 4.35, n=11)
    assert eleven.doses == approx([1, 1, 5.247, *[6] * 8], abs=1e-3)
    assert eleven.e_organ == approx(0.2845, abs=1e-4)


def test_example_6_iv():
    result = palliative(0.1, 4.375)
    assert (result.paper.lambda_, result.paper.rho) == approx((9.11, 79.54), abs=0.01)
    assert (result.case, result.doses) == ("Theorem 13 a", [1, *[6] * 9])


def test_one_fraction_of_d_max_is_not_offered_when_it_breaks_the_limit():
    assert Paper(0.1, 0.02, **EXAMPLE_3).doses == approx([4.142136], abs=1e-6)


def test_remark_5_d_is_corrected():
    result = palliative(1, 0.08)
    assert (result.doses, result.e_organ) == (approx([1.403124], abs=1e-6), approx(0.0955, abs=1e-4))


@pytest.mark.parametrize("goal", [Goal.PALLIATIVE, Goal.MIN_DOSE])
def test_only_least_doses_are_left_when_no_count_meets_the_floor_exactly(goal):
    result = Paper(1, 0.1, goal=goal, d_max_gy=1.2, **EXAMPLE_3)
    assert (result.case, result.doses) == ("No theorem", [1, 1])


def test_least_total_dose_is_the_hypofractionated_solution():
    assert Paper(1, 4.35, goal=Goal.MIN_DOSE, **EXAMPLE_3).doses == approx([1, 5.77, *[6] * 8], abs=0.005)


def test_remaining_cases():
    one = Paper(1, 0.1, **EXAMPLE_3)
    assert (one.case, one.doses) == ("Theorem 1", approx([6**0.5 - 1]))
    narrow = Paper(1, 0.23, d_max_gy=1.1, **EXAMPLE_3)
    assert (narrow.case, narrow.doses) == ("Theorem 6", [1.1] * 3)
    tied = Paper(0.2, 0.26, **EXAMPLE_3)
    assert (tied.case, tied.doses) == ("Proposition 3", approx([(25 + 81.25) ** 0.5 - 5] * 4))
    tied = palliative(0.2, 1.5)
    assert (tied.case, tied.doses) == ("Proposition 5", approx([5] * 4))
    whole = palliative(1, 0.55)
    assert (whole.case, whole.doses) == ("Theorem 12 a", [1] * 10)
    least = palliative(1, 0.01)
    assert (least.case, least.doses) == ("Remark 5 d", [1])
    with pytest.raises(InfeasibleError, match="1 × 1 Gy"):
        Paper(1, 0.05, **EXAMPLE_3)
