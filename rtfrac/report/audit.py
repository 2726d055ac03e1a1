"""What a batch's plans show together: each limit across the cohort, and who can take each regimen.

The plans' records are read one at a time, and only one figure for each plan and limit is kept.
"""

import statistics
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from rtfrac.advice.both_sides import organ_of, piece_names
from rtfrac.protocols.names import identify
from rtfrac.report.base import Model
from rtfrac.report.sections.limits import LimitReport
from rtfrac.report.sections.regimens import RegimenReport
from rtfrac.report.standing import AsWritten, Standing
from rtfrac.report.summary import PlanSummary

MOST_NAMED = 25  # of the plans that are over one limit
BINS_TO_THE_LIMIT = 20  # and as many again beyond it

_OF_A_PLAN = ("plan_uid", "patient_id", "plan_label", "folder")
_OF_A_SCHEDULE = ("quantity", "figure", "limit", "unit", "fractions", "scale", "status", "bed_gy")
LIMIT_COLUMNS = (
    *_OF_A_PLAN,
    *("organ", "structure", "metric", "measured", "rule", "optimal", "binding", "source"),
    *(f"{schedule}_{name}" for schedule in ("current", "proposed") for name in _OF_A_SCHEDULE),
    "schema_version",
)
_LIMITS_SCHEMA_VERSION = 1


class Audited(Model):
    """The part of a report.json that an audit reads."""

    limits: list[LimitReport]
    regimens: list[RegimenReport]


def limit_rows(plan: PlanSummary, record: Audited) -> Iterator[list[object]]:
    """Make a row of LIMIT_COLUMNS for each limit that applies to a plan as it is, or as proposed."""
    for limit in record.limits:
        schedules = [(limit.current_standing, limit.current_bed_gy), (limit.proposed_standing, limit.proposed_bed_gy)]
        if not any(standing and standing.as_written for standing, _ in schedules):
            continue
        row: list[object] = [getattr(plan, name) for name in _OF_A_PLAN]
        row += [organ_name(limit.structure), limit.structure, limit.metric, limit.is_measured, limit.rule]
        row += [limit.optimal, limit.binds, limit.tolerance_source]
        for standing, bed_gy in schedules:
            reading = standing.as_written if standing else None
            row += [getattr(reading, name, None) for name in _OF_A_SCHEDULE[:-2]]
            row += [standing.status.value if standing else None, bed_gy]
        yield [*row, _LIMITS_SCHEMA_VERSION]


def organ_name(structure: str) -> str:
    """Name a structure as any clinic's would be named. A part or a margin is kept apart from the organ itself."""
    organ, pieces = organ_of(structure), [identify(name) for name in piece_names(structure)]
    if organ is None:
        return structure
    shared_part = " ".join(sorted(set.intersection(*(set(piece.part.split()) for piece in pieces)) - {"lobe"}))
    part = pieces[0].part if len(pieces) == 1 else shared_part
    qualifier = " ".join(filter(None, [part, max(piece.variant for piece in pieces)]))
    return f"{organ.name} ({qualifier})" if qualifier else organ.name


class Excess(NamedTuple):
    """A plan that is over one limit."""

    plan: PlanSummary
    structure: str
    figure_text: str
    severity: float


@dataclass
class LimitAcrossPlans:
    """One limit on one organ, with the current figure of each plan that has it. Of two sides, the worse is used."""

    name: str
    example: AsWritten
    figures: list[float] = field(default_factory=list)
    bins: Counter[int] = field(default_factory=Counter)  # from BINS_TO_THE_LIMIT on, they are over
    worst: list[Excess] = field(default_factory=list)

    @property
    def over(self) -> int:
        return sum(count for place, count in self.bins.items() if place >= BINS_TO_THE_LIMIT)

    @property
    def spread_texts(self) -> tuple[str, str]:
        """Format the median, and the range."""
        figures = min(self.figures), statistics.median(self.figures), max(self.figures)
        lowest, median, highest = (self.example.model_copy(update={"figure": figure}) for figure in figures)
        return median.figure_text, f"{lowest.numbers[0]} to {highest.numbers[0]}"

    def add(self, plan: PlanSummary, structure: str, standing: Standing, reading: AsWritten) -> None:
        is_over = standing.status.is_over
        share = reading.share if reading.share is not None else 2.0 * is_over
        lowest = BINS_TO_THE_LIMIT * is_over
        self.bins[min(max(int(share * BINS_TO_THE_LIMIT), lowest), lowest + BINS_TO_THE_LIMIT - 1)] += 1
        self.figures.append(reading.figure)
        if is_over:
            self.worst.append(Excess(plan, structure, reading.figure_text, share))
            self.worst = sorted(self.worst, key=lambda excess: -excess.severity)[:MOST_NAMED]


@dataclass
class RegimenAcrossPlans:
    """One established regimen, and how many of the plans that it was tried on can take it."""

    site: str | None
    name: str
    schedule: str
    eligible: Counter[bool | None] = field(default_factory=Counter)
    over_a_tolerance: int = 0  # of those that can take it; they are no worse than with their current plan
    advised: int = 0
    obstacles: Counter[str] = field(default_factory=Counter)

    def add(self, plan: PlanSummary, regimen: RegimenReport, organs: dict[str, str]) -> None:
        self.eligible[regimen.eligible] += 1
        self.advised += plan.regimen == regimen.name
        if regimen.eligible:
            self.over_a_tolerance += bool(regimen.standing and regimen.standing.status.is_over)
        elif regimen.eligible is False:
            broken = None if regimen.keeps_limits else regimen.limiting
            self.obstacles[organs.get(broken, broken) if broken else "a condition of its own"] += 1


class Audit:
    """The limits and regimens of the plans that have been added."""

    def __init__(self) -> None:
        self._limits: dict[object, LimitAcrossPlans] = {}
        self._regimens: dict[object, RegimenAcrossPlans] = {}
        self.organs_over: dict[str | None, tuple[str, ...]] = {}  # by folder, of each plan that has a tolerance
        self.unread: list[PlanSummary] = []

    @property
    def limits(self) -> list[LimitAcrossPlans]:
        """List the limits, from the one that most plans are over."""
        return sorted(self._limits.values(), key=lambda one: (-one.over, -max(one.bins), one.name))

    @property
    def regimens(self) -> list[RegimenAcrossPlans]:
        return sorted(self._regimens.values(), key=lambda one: one.site or "")

    @property
    def plans_over(self) -> int:
        return sum(map(bool, self.organs_over.values()))

    def add(self, plan: PlanSummary, record: Audited) -> None:
        """Add a current plan. Only its measured organs are judged, and optimal values are left out."""
        organs = {limit.structure: organ_name(limit.structure) for limit in record.limits}
        sides = defaultdict(list)
        for limit in record.limits:
            standing = limit.current_standing
            reading = standing.as_written if standing and limit.is_measured and not limit.optimal else None
            if standing and reading and reading.limit is not None and not reading.is_held:
                sides[organs[limit.structure], reading.terms].append((limit.structure, standing, reading))

        over = []
        for (organ, terms), found in sides.items():
            structure, standing, reading = max(found, key=lambda one: (one[1].status.is_over, one[1].share or 0))
            if (organ, terms) not in self._limits:
                example = reading.model_copy(update={"alpha_beta_gy": None})
                self._limits[organ, terms] = LimitAcrossPlans(f"{organ} {reading.quantity}", example)
            self._limits[organ, terms].add(plan, structure, standing, reading)
            over += [organ] * standing.status.is_over
        if sides:
            self.organs_over[plan.folder] = tuple(dict.fromkeys(over))

        for regimen in record.regimens:
            key = plan.site, regimen.name, str(regimen)
            self._regimens.setdefault(key, RegimenAcrossPlans(*key)).add(plan, regimen, organs)
