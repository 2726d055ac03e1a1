"""A problem given in numbers alone, in the paper's terms or as BED limits."""

import math
from typing import Annotated, Any

from pydantic import Field, ValidationError

from rtfrac.clinical import quantities as q
from rtfrac.clinical.assumptions import time_assumption
from rtfrac.clinical.options import Options, flag_of, usage_error
from rtfrac.clinical.settings import Settings
from rtfrac.errors import Notice, UsageError
from rtfrac.report import Model, Note, ScheduleReport
from rtfrac.solver import Goal, Limit, Problem, Solution, solve

_Coefficient = Annotated[float, q.within(1e-9, 1e3)]


class PaperTerms(q.StrictModel):
    alpha_t: _Coefficient | None = None
    beta_t: _Coefficient | None = None
    alpha_oar: _Coefficient | None = None
    beta_oar: _Coefficient | None = None
    delta: q.Delta | None = None
    gamma: Annotated[float, q.within(1e-12, 1e6)] | None = None


class SolvedLimit(Model):
    delta: float
    alpha_beta_gy: float
    bed_gy: float
    limit_bed_gy: float | None
    binding: bool


class SolveResult(Model):
    """ω, λ, ρ and `case` are null unless the problem is the paper's. ω is null too where δ is 0."""

    schema_version: int = 1
    goal: str
    optimum: ScheduleReport
    whole_course: ScheduleReport | None
    limits: list[SolvedLimit]
    omega: float | None = None
    lambda_: float | None = Field(default=None, serialization_alias="lambda")
    rho: float | None = None
    case: str | None = None
    tumor_effect: float | None
    organ_effect: float | None
    assumptions: list[Note]


def solve_numbers(limits: list[str], **given: Any) -> SolveResult:
    try:
        terms = PaperTerms(**{name: given.pop(name, None) for name in PaperTerms.model_fields})
    except ValidationError as error:
        raise usage_error(error) from None
    settings = Settings.of(Options.of(**given))
    if terms == PaperTerms():
        if not limits and settings.goal is not Goal.MIN_DOSE:
            raise UsageError("Give --limit DELTA:ALPHA_BETA:MAX_BED, or the paper's --alpha-t … --gamma. See --help.")
        problem = settings.problem(
            limits=[_parse_limit(text) for text in limits], tumor_bed_gy=settings.options.tumor_bed_gy
        )
    elif limits or settings.options.alpha_beta_gy or settings.options.tumor_bed_gy:
        raise UsageError(
            "Give either the paper's --alpha-t … --gamma, or --alpha-beta, --limit and --tumor-bed; not both."
        )
    else:
        problem = _paper_problem(terms, settings)
    return _result(problem, solve(problem), terms, settings)


def _parse_limit(text: str) -> Limit:
    try:
        delta, alpha_beta_gy, max_bed_gy = map(float, text.split(":"))
    except ValueError:
        raise UsageError(f"--limit '{text}' is not DELTA:ALPHA_BETA:MAX_BED, as in 0.7:3:61.6.") from None
    for name, value, (low, high) in (
        ("δ, a ratio,", delta, q.DELTA_RANGE),
        ("α/β in Gy", alpha_beta_gy, q.ALPHA_BETA_RANGE_GY),
        ("BED in Gy, not cGy,", max_bed_gy, (0, q.MAX_BED_GY)),
    ):
        if not low <= value <= high:
            raise UsageError(f"In --limit '{text}', the {name} must be between {low:g} and {high:g}, not {value:g}.")
    return Limit(delta=delta, alpha_beta_gy=alpha_beta_gy, max_bed_gy=max_bed_gy, name=f"the limit {text}")


def _paper_problem(terms: PaperTerms, settings: Settings) -> Problem:
    """The paper's effect is α times a BED, and so is its γ."""
    of_organ = settings.goal is not Goal.MIN_DOSE or terms.alpha_oar or terms.beta_oar
    needed = ["alpha_t", "beta_t", *(["alpha_oar", "beta_oar", "delta"] if of_organ else []), "gamma"]
    if missing := [flag_of(name) for name in needed if getattr(terms, name) is None]:
        raise UsageError(f"The paper's form also needs {', '.join(missing)}.")
    given, curative = terms.model_dump(), settings.goal is Goal.CURATIVE
    limits = []
    if of_organ:
        ceiling_gy = given["gamma"] / given["alpha_oar"] if curative else math.inf
        ratio_gy = given["alpha_oar"] / given["beta_oar"]
        limits.append(
            Limit(delta=given["delta"], alpha_beta_gy=ratio_gy, max_bed_gy=ceiling_gy, name="the organ's limit (γ/α)")
        )
    return settings.problem(
        tumor=settings.tumor_at(given["alpha_t"] / given["beta_t"]),
        limits=limits,
        tumor_bed_gy=None if curative else given["gamma"] / given["alpha_t"],
    )


def _result(problem: Problem, solution: Solution, terms: PaperTerms, settings: Settings) -> SolveResult:
    schedule, paper = solution.schedule, solution.paper
    limits = [
        SolvedLimit(
            delta=limit.delta,
            alpha_beta_gy=limit.alpha_beta_gy,
            bed_gy=problem.bed_gy(limit, schedule),
            limit_bed_gy=limit.max_bed_gy if math.isfinite(limit.max_bed_gy) else None,
            binding=index in solution.binding,
        )
        for index, limit in enumerate(problem.limits)
    ]
    closed: dict[str, Any] = {}
    if paper:
        elsewhere = (
            f"The paper's {paper.schedule} ({paper.case}) is ruled out here; this is the exact optimum of what is left"
        )
        closed = {
            "omega": None if paper.omega_gy == -math.inf else paper.omega_gy,
            "lambda_": paper.lambda_,
            "rho": paper.rho,
            "case": paper.case if paper.schedule == schedule else elsewhere,
        }
    bounds = Notice(
        "bounds",
        f"Goal {problem.goal}; tumor α/β {problem.tumor.alpha_beta_gy:g} Gy; "
        f"{'equal doses of ' if problem.equal else ''}"
        f"{problem.d_min_gy:g} to {problem.d_max_gy:g} Gy a fraction; "
        f"{settings.fractions or 'any number of'} fractions.",
    )
    return SolveResult(
        goal=problem.goal.value,
        optimum=ScheduleReport.of(problem, schedule),
        whole_course=ScheduleReport.of(problem, schedule, whole_course=True) if problem.delivered.fractions else None,
        limits=limits,
        tumor_effect=terms.alpha_t * solution.tumor_bed_gy if terms.alpha_t else None,
        organ_effect=terms.alpha_oar * limits[0].bed_gy if terms.alpha_oar else None,
        assumptions=Note.of([bounds, time_assumption(settings)]),
        **closed,
    )
