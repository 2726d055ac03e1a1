"""All of a plan's limits: as the solver takes them, and how any schedule stands against them.

`LimitSet.judge` is the only place that compares a dose with its limit. Every output shows its `Judgement`.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from enum import StrEnum
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from rtfrac.advice.both_sides import piece_names
from rtfrac.advice.limits.organ_limit import OrganLimit, Rule, SummedLimit, dose_ceiling
from rtfrac.advice.outcomes import RiskLimit
from rtfrac.advice.timed_schedule import TimedSchedule
from rtfrac.readers.case import Pace
from rtfrac.solver import Limit, Problem, Schedule
from rtfrac.solver.lq import LIMIT_TOLERANCE
from rtfrac.solver.sensitivity import Exposure

AnyLimit = OrganLimit | RiskLimit

# From this share of a limit up, a schedule is at the limit. Rounding to 0.01 Gy a fraction leaves less unused.
AT_THE_LIMIT = 0.99
_ANY_DOSE = Exposure(linear_gy=1e9)


class Status(StrEnum):
    """How a schedule stands against a limit, from the best to the worst."""

    NOT_CHECKED = "not checked"  # there is no limit or tolerance for this number of fractions
    WITHIN = "within"
    AT_THE_LIMIT = "at the limit"
    OVER_NO_WORSE = "over, no worse"  # over the organ's tolerance, but no higher than in the current plan
    OVER = "over"

    @property
    def is_over(self) -> bool:
        return self in (Status.OVER, Status.OVER_NO_WORSE)


class Judgement(NamedTuple):
    """How one schedule stands against one limit.

    `share` is the BED over `ceiling_gy`, which is the limit in force or the organ's tolerance, whichever is lower.
    For a limit on NTCP it is the probability over its limit, and there is no `ceiling_gy`.
    """

    limit: AnyLimit | None
    status: Status
    share: float | None = None
    ceiling_gy: float | None = None
    timed: TimedSchedule | None = None  # the schedule that was judged
    current: TimedSchedule | None = None

    @property
    def name(self) -> str | None:
        """The limit's name, as it is written for this schedule's number of fractions."""
        if isinstance(self.limit, OrganLimit) and self.timed:
            return self.limit.name_for(self.timed.whole_course.fractions)
        return self.limit.name if self.limit else None


class LimitSet(NamedTuple):
    """The limits of one plan. An organ that is reported but not limited has no constraints."""

    constraints_of: dict[OrganLimit, list[Limit]]
    risks: list[RiskLimit]
    current: TimedSchedule  # the whole current plan, to whose BED a limit may be raised
    established: Sequence[tuple[Schedule, Pace]] = ()  # regimens whose trials have answered for the stand-ins

    @classmethod
    def of(cls, organs: list[OrganLimit], risks: list[RiskLimit], current: TimedSchedule, *, robust: bool) -> Self:
        """Turn each organ's limit into the solver's constraints. If `robust`, they cover its whole α/β interval."""
        return cls({organ: organ.constraints(current, robust=robust) for organ in organs}, risks, current)

    @property
    def organs(self) -> list[OrganLimit]:
        return list(self.constraints_of)

    @property
    def limits_an_organ(self) -> bool:
        """Whether any organ is limited, and not only reported."""
        return any(organ.limited for organ in self.organs)

    def only(self, organs: list[OrganLimit]) -> Self:
        """Return the set with just these organ limits, and every limit on NTCP."""
        return self._replace(constraints_of={organ: self.constraints_of[organ] for organ in organs})

    def with_tolerant_organs(self) -> Self:
        """Return the set as it would be if every measured organ that has a limit could take any dose."""
        constraints_of: dict[OrganLimit, list[Limit]] = {}
        for organ, constraints in self.constraints_of.items():
            if organ.is_measured and organ.limited:
                constraints_of[replace(organ, rule=Rule.REPORTED, tolerance=_ANY_DOSE, by_fractions=())] = []
            else:
                constraints_of[organ] = constraints
        return self._replace(constraints_of=constraints_of, risks=[])

    def at_own_alpha_beta(self) -> Self:
        """Return the set as it would be without --robust."""
        own = {
            organ: [one for one in constraints if one.alpha_beta_gy == organ.tissue.alpha_beta_gy]
            for organ, constraints in self.constraints_of.items()
        }
        return self._replace(constraints_of=own)

    def applied_to(self, problem: Problem) -> Problem:
        """Return the problem with these limits in force, at the problem's own pace."""
        summed = [
            dose_ceiling(constraint.name, partial(organ.greatest_dose_gy, constraint, problem))
            for organ, constraint in self._constraints(summed=True)
        ]
        return replace(
            problem,
            limits=[constraint for _, constraint in self._constraints(summed=False)],
            ceilings=[*summed, *(risk.ceiling(problem) for risk in self.risks)],
        )

    def owner(self, index: int) -> AnyLimit:
        """Return the limit behind one of the solver's constraints."""
        pairs = [*self._constraints(summed=False), *self._constraints(summed=True)]
        owners: list[AnyLimit] = [organ for organ, _ in pairs]
        return [*owners, *self.risks][index]

    def owners(self, indices: Sequence[int]) -> list[AnyLimit]:
        """List the limits behind several of the solver's constraints, such as those that bind a decision."""
        return [self.owner(index) for index in indices]

    def ceiling_gy(self, organ: OrganLimit, timed: TimedSchedule) -> float | None:
        """Return the BED limit in force at the organ's own α/β, or None if this number of fractions has none."""
        constraints = [] if self._is_waived(organ, timed) else self.constraints_of[organ]
        ceiling_gy = float(constraints[0].ceiling_gy(timed.whole_course.fractions)) if constraints else math.inf
        return ceiling_gy if math.isfinite(ceiling_gy) else None

    def tightest(self, problem: Problem, fractions: int) -> tuple[AnyLimit | None, float]:
        """Return the limit that allows the least dose in so many more equal fractions, and that dose per fraction."""
        counts = np.array([fractions])
        allowed: list[tuple[AnyLimit | None, float]] = [(None, math.inf)]
        for organ, constraints in self.constraints_of.items():
            allowed += [(organ, float(organ.greatest_dose_gy(one, problem, counts)[0])) for one in constraints]
        allowed += [(risk, float(risk.ceiling(problem).greatest_dose_gy(counts)[0])) for risk in self.risks]
        return min(allowed, key=lambda pair: pair[1])

    def judge(self, limit: AnyLimit, timed: TimedSchedule) -> Judgement:
        """Say how a schedule stands against one limit.

        An organ's tolerance counts even where the limit in force was raised above it, or where none is in force.
        """
        in_force = self._share_in_force(limit, timed)
        if isinstance(limit, RiskLimit):
            share = limit.endpoint.probability(timed) / limit.tolerance
            is_raised = _is_over(share) and not _is_over(in_force)
            return Judgement(limit, Status.OVER_NO_WORSE if is_raised else _status(share), share)

        if self._is_waived(limit, timed):
            return Judgement(limit, Status.NOT_CHECKED, timed=timed, current=self.current)
        bed_gy, tolerance_gy = limit.bed_gy(timed), limit.tolerance_bed_gy(timed.whole_course.fractions)
        ceiling_gy = self.ceiling_gy(limit, timed) if limit in self.constraints_of else None
        ceiling_gy = tolerance_gy if ceiling_gy is None else min(ceiling_gy, tolerance_gy)
        if math.isinf(ceiling_gy):
            return Judgement(limit, Status.NOT_CHECKED, timed=timed, current=self.current)
        share = max(in_force, _share(bed_gy, ceiling_gy))
        status = _status(share)
        is_no_worse = bed_gy <= limit.bed_gy(self.current) * (1 + LIMIT_TOLERANCE)
        if status is Status.OVER and is_no_worse and not _is_over(in_force):
            status = Status.OVER_NO_WORSE
        return Judgement(limit, status, share if math.isfinite(share) else None, ceiling_gy, timed, self.current)

    def worst(self, timed: TimedSchedule) -> Judgement:
        """Judge a whole schedule, by the limit against which it stands worst. Optimal values are left out."""
        limits: list[AnyLimit] = [*(organ for organ in self.organs if not organ.optimal), *self.risks]
        checked = [one for limit in limits if (one := self.judge(limit, timed)).status is not Status.NOT_CHECKED]
        return max(checked, key=_severity, default=Judgement(None, Status.NOT_CHECKED))

    def structures_checked(self, timed: TimedSchedule) -> set[str]:
        """Name the structures that have a limit or a tolerance at a schedule's number of fractions."""
        checked = [organ for organ in self.organs if self.judge(organ, timed).status is not Status.NOT_CHECKED]
        return {name for organ in checked for name in (organ.structure, *piece_names(organ.structure))}

    def hottest_unjudged(self, timed: TimedSchedule) -> str | None:
        """Name the organ with the highest dose. Return None if it is judged for this schedule, and is not over."""
        highest_gy = {organ.structure: organ.histogram.dose_at_gy(0) for organ in self.organs if organ.histogram}
        if not highest_gy:
            return "tissue that was not measured"
        hottest = max(highest_gy, key=highest_gy.__getitem__)
        # Several pieces may be judged as one structure, whose name holds all of theirs.
        its_own = [organ for organ in self.organs if hottest in (organ.structure, *piece_names(organ.structure))]
        statuses = {self.judge(organ, timed).status for organ in its_own} - {Status.NOT_CHECKED}
        return None if statuses and Status.OVER not in statuses else hottest

    def shares(self, timed: TimedSchedule) -> dict[AnyLimit, float]:
        """Return how much of each limit in force a schedule uses. Above 1, it breaks that limit."""
        limited: list[AnyLimit] = [*self.risks, *(organ for organ in self.organs if organ.limited)]
        return {limit: self._share_in_force(limit, timed) for limit in limited if not self._is_waived(limit, timed)}

    def broken_by(self, timed: TimedSchedule) -> list[AnyLimit]:
        """Return the limits in force that rule a schedule out."""
        return [limit for limit, share in self.shares(timed).items() if _is_over(share)]

    def most_broken(self, timed: TimedSchedule) -> Judgement | None:
        """Judge the limit in force that a schedule breaks most. Returns None if it breaks none."""
        return max((self.judge(limit, timed) for limit in self.broken_by(timed)), key=_severity, default=None)

    def _is_waived(self, limit: AnyLimit, timed: TimedSchedule) -> bool:
        """Tell whether the limit is a stand-in, and the schedule an established regimen other than the current plan."""
        if not (isinstance(limit, OrganLimit) and limit.is_stand_in):
            return False
        is_current = timed.schedule == self.current.schedule and timed.pace == self.current.pace
        return not is_current and any(timed.is_the_same_as(*regimen) for regimen in self.established)

    def _share_in_force(self, limit: AnyLimit, timed: TimedSchedule) -> float:
        if isinstance(limit, RiskLimit):
            return limit.share(timed)
        shares = []
        for constraint in self.constraints_of.get(limit, []):
            is_summed = isinstance(constraint, SummedLimit)
            bed_gy = limit.bed_gy(timed, constraint.alpha_beta_gy) if is_summed else timed.bed_gy(constraint)
            shares.append(_share(bed_gy, float(constraint.ceiling_gy(timed.whole_course.fractions))))
        return max(shares, default=-math.inf)

    def _constraints(self, *, summed: bool) -> list[tuple[OrganLimit, Limit]]:
        pairs = ((organ, one) for organ, constraints in self.constraints_of.items() for one in constraints)
        return [(organ, one) for organ, one in pairs if isinstance(one, SummedLimit) == summed]


def _share(bed_gy: float, ceiling_gy: float) -> float:
    if ceiling_gy > 0:
        return bed_gy / ceiling_gy
    return math.inf if bed_gy > ceiling_gy * (1 - LIMIT_TOLERANCE) else 0.0


def _is_over(share: float) -> bool:
    return share > 1 + LIMIT_TOLERANCE


def _status(share: float) -> Status:
    if _is_over(share):
        return Status.OVER
    return Status.AT_THE_LIMIT if share >= AT_THE_LIMIT else Status.WITHIN


def _severity(judgement: Judgement) -> tuple[int, float]:
    return list(Status).index(judgement.status), math.inf if judgement.share is None else judgement.share
