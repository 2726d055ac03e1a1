"""What every result is built from: the base model, warnings in their order, and the shape of a section."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from rtfrac.errors import Notice
from rtfrac.report.table import Table

if TYPE_CHECKING:
    from rtfrac.advice.choosing.decision import Decision
    from rtfrac.advice.review import PlanReview
    from rtfrac.report.suggestion import Report


class Model(BaseModel):
    """A part of a result. It cannot be changed once it is made."""

    # Validators are built on first use, so a command pays only for the models it needs.
    model_config = ConfigDict(frozen=True, defer_build=True)


class Note(Model):
    """A warning or an assumption. Programs may rely on its code, but not on its message."""

    code: str
    message: str
    in_doubt: bool = Field(default=False, description="No plan is amended until this is settled")

    @classmethod
    def of(cls, notices: Iterable[Notice]) -> list[Self]:
        """Turn notices into notes, each only once."""
        return [cls(**notice._asdict()) for notice in dict.fromkeys(notices)]


_Warning = TypeVar("_Warning", Notice, Note)
# A limit that is broken or not applied, or a figure that may be misread. Input in doubt comes before even these.
_GRAVEST = (
    "child",
    "site-after-earlier-course",
    "implausible-maximum",
    "schedule-swapped",
    "today-breaks-limit",
    "condition-not-met",
    "ultracentral",
    "necrosis-risk",
    "condition-not-checked",
    "over-tolerance",
    "risk-rises",
    "lq-l-disagrees",
    "peak-over-limit",
    "not-in-the-table",
    "limit-structure-missing",
    "limit-skips-a-side",
    "treated-side-missing",
    "prescription-inferred",
    "no-amended-plan",
    "no-organs",
)
# What the model cannot vouch for, after whatever else is wrong with the input.
_CAVEATS = (
    "over-optimal",
    "watched-rises",
    "target-loses",
    "outside-trials",
    "large-fractions",
    "today-outside-bounds",
    "two-a-day",
    "no-acute-limit",
    "shorter-course",
    "trials",
    "site-structure-missing",
    "limits-skipped",
    "limits-of-today",
    "unequal-doses",
    "recalculate",
)
# True of most plans, or said elsewhere in the report.
MINOR = ("whole-course", "several-targets", "site-hint", "single-plane", "target-short")


def most_dangerous_first(warnings: Iterable[_Warning]) -> list[_Warning]:
    """Sort warnings: those in doubt, then the gravest, those not ranked here, the caveats and the minor ones."""
    order = [*_GRAVEST, None, *_CAVEATS, *MINOR]
    return sorted(warnings, key=lambda one: (not one.in_doubt, order.index(one.code if one.code in order else None)))


class Section(NamedTuple):
    """One subject of a report, such as the limits or the outcomes. `suggestion.SECTIONS` lists them all.

    A section gives only the parts that it has. `rtfrac compare` also asks for the warnings and assumptions, and passes
    no decision, since it gives no advice.
    """

    fields: Callable[["PlanReview", "Decision"], dict[str, Any]] = lambda *_: {}  # of the Report, by name
    warnings: Callable[["PlanReview", "Decision | None"], Iterable[Notice]] = lambda *_: ()
    assumptions: Callable[["PlanReview", "Decision | None"], Iterable[Notice]] = lambda *_: ()
    tables: Callable[["Report"], Iterable[Table]] = lambda _: ()  # from the stored Report alone
    in_brief: Callable[["Report"], str] = lambda _: ""  # what it assumed, for the end of a short report
    illustrations: Callable[["PlanReview", "Decision", "Report"], dict[str, Any]] = lambda *_: {}  # for the page
