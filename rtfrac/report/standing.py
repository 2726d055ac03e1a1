"""How a schedule stands against a limit, as a report stores it and as every output words it."""

import math
import re
from typing import Any, Literal, Self

from pydantic import Field

from rtfrac.advice.limits.as_written import reading_of
from rtfrac.advice.limits.limit_set import AT_THE_LIMIT, Judgement, Status
from rtfrac.advice.review import PlanReview
from rtfrac.advice.timed_schedule import TimedSchedule
from rtfrac.report.base import Model
from rtfrac.report.table import Cell, Tone
from rtfrac.solver.lq import LIMIT_TOLERANCE

NO_WORSE_NOTE = "No worse: no more BED than now."
CONVERTED_NOTE = '"in N": each figure is converted by LQ to its limit\'s N fractions.'
_VOLUME = re.compile(r"\bC?V[\d.]+(?:Gy|%)$")


class AsWritten(Model):
    """An organ's figure beside its limit, in the limit's own terms. It is past the limit when the status is over."""

    quantity: str = Field(description="Such as V20Gy. Where a volume cannot be read, the dose at that volume: D30")
    figure: float = Field(description="Converted by LQ to `fractions` or to `scale`, with any other courses")
    limit: float | None
    unit: str = Field(description="Gy, cGy, cc or %")
    fractions: int | None = Field(description="The number of fractions that the limit is for")
    scale: Literal["EQD2", "BED"] | None
    is_least: bool = Field(default=False, description="The limit is a least volume to spare")
    is_held: bool = Field(default=False, description="The limit is the current plan's own figure")
    alpha_beta_gy: float | None = Field(
        default=None, description="The end of the α/β interval that the figures are for, if only there it is over"
    )

    @property
    def terms(self) -> tuple[str, str, float | None, int | None, str | None]:
        """Return all that tells one limit from another. Figures with the same terms can be compared."""
        return self.quantity, self.unit, self.limit, self.fractions, self.scale

    @property
    def is_a_volume(self) -> bool:
        return _VOLUME.search(self.quantity) is not None

    @property
    def numbers(self) -> tuple[str, str]:
        """Format the figure and the limit, with enough decimals that rounding never changes which is past the other."""
        figure, limit, sign = self.figure, self.limit, -1 if self.is_least else 1
        least = 0 if self.unit == "cGy" else 2 if self.unit == "cc" and max(figure, limit or 0) < 1 else 1
        if limit is None:
            return f"{figure:.{least}f}", "-"
        for decimals in range(least, 11):
            texts = f"{figure:.{decimals}f}", f"{limit:.{decimals}f}" if self.is_held else f"{limit:g}"
            if (sign * float(texts[0]) > sign * float(texts[1])) == (sign * figure > sign * limit):
                break
        return texts

    @property
    def figure_text(self) -> str:
        """Format the figure with its unit, as in "33.1%"."""
        return self._with_unit(self.numbers[0]) + (f" at α/β {self.alpha_beta_gy:g}" if self.alpha_beta_gy else "")

    @property
    def basis(self) -> str:
        """Say what the figures are for, as in "in 30" or "EQD2"."""
        return self.scale or f"in {self.fractions}"

    @property
    def limit_text(self) -> str:
        """Format the limit, as in "30% in 30" or "50 Gy EQD2"."""
        if self.limit is None:
            return f"none ({self.basis})"
        return f"{'≥ ' * self.is_least}{self._with_unit(self.numbers[1])} {self.basis}"

    @property
    def brief(self) -> str:
        """Format both for a sentence, as in "33.1% (limit 30% in 30)"."""
        return f"{self.figure_text} (limit {self.limit_text})"

    @property
    def share(self) -> float | None:
        """Return the figure's share of its limit, which is above 1 if it is past it."""
        part, whole = (self.limit, self.figure) if self.is_least else (self.figure, self.limit)
        return part / whole if part is not None and whole else None

    def _with_unit(self, number: str) -> str:
        return f"{number}%" if self.unit == "%" else f"{number} {self.unit}"


class Standing(Model):
    """How one schedule stands against one limit. Records from before version 0.3 have none."""

    status: Status
    share: float | None = Field(description="How much of the limit's BED or NTCP it uses; above 1, it is over")
    ceiling_gy: float | None = Field(
        description="The BED that `share` refers to: the limit in force or the organ's tolerance, whichever is lower"
    )
    limit: str | None = Field(
        description="The limit's name. For a whole schedule, the limit that it stands worst against"
    )
    as_written: AsWritten | None = Field(default=None, description="Null for an NTCP, and beyond a table's fractions")

    @classmethod
    def of(cls, judgement: Judgement) -> Self:
        reading = reading_of(judgement)
        return cls(
            status=judgement.status,
            share=judgement.share,
            ceiling_gy=judgement.ceiling_gy,
            limit=judgement.name,
            as_written=AsWritten(**reading._asdict()) if reading else None,
        )

    @property
    def label(self) -> str:
        """Name the limit and, where its volume cannot be read, the dose that stands for it: "Lungs V20Gy as D30"."""
        name, reading = self.limit or "", self.as_written
        is_a_volume = _VOLUME.search(name) is not None
        return f"{name} as {reading.quantity}" if is_a_volume and reading and not reading.is_a_volume else name

    @property
    def text(self) -> str:
        """Name the limit with its figures, as in "Lungs V20Gy 33.1% (limit 30% in 30)"."""
        if self.as_written:
            return f"{self.label} {self.as_written.brief}"
        return f"{self.limit}" if self.share is None else f"{self.limit} at {self.share_text} of its limit"

    @property
    def share_text(self) -> str:
        """Format the share in percent. One that is over its limit never reads as 100%."""
        if self.share is None:
            return "-"
        barely_over = self.status.is_over and self.share < 1.01
        return f"{max(self.share, 1.001):.1%}" if barely_over else f"{self.share:.0%}"

    @property
    def tone(self) -> Tone:
        return Tone.OVER if self.status.is_over else Tone.PLAIN


def status_cells(standing: Standing | None) -> list[Cell | None]:
    """Make the two cells that end the row of one limit: the share used, and the status."""
    if standing is None:
        return [None, None]
    return [
        Cell(standing.share_text, standing.share, tone=standing.tone),
        Cell(standing.status.value, tone=standing.tone, share=standing.share),
    ]


def verdict_cell(standing: Standing | None) -> Cell | None:
    """Make the cell that judges a whole schedule, such as "over: SpinalCord max 51.2 Gy (limit 50 Gy EQD2)"."""
    if standing is None:
        return None
    worst = f": {standing.text}" if standing.limit else ""
    return Cell(standing.status.value + worst, tone=standing.tone)


def status_notes(standing: Standing | None) -> list[str]:
    """Explain a status whose words do not explain themselves."""
    return [NO_WORSE_NOTE] if standing and standing.status is Status.OVER_NO_WORSE else []


def reading_notes(standing: Standing | None) -> list[str]:
    """Explain the terms of a figure and its limit."""
    if standing is None or (reading := standing.as_written) is None:
        return []
    notes = [CONVERTED_NOTE] if reading.fractions else []
    if standing.label != standing.limit:
        notes.append('"as D": the dose at that limit\'s volume.')
    if reading.unit == "%" and not reading.is_a_volume:
        notes.append("A dose in % is of the current prescription.")
    return notes


def verdict_fields(review: PlanReview, timed: TimedSchedule) -> dict[str, Any]:
    """Judge a whole schedule, for the fields that a regimen and a compared schedule share."""
    shares = review.limits.shares(timed)
    limiting = max(shares, key=shares.__getitem__, default=None)
    return {
        "standing": Standing.of(review.limits.worst(timed)),
        "keeps_limits": not review.limits.broken_by(timed),
        "limiting": limiting.structure if limiting else None,
        "limiting_share": shares[limiting] if limiting and math.isfinite(shares[limiting]) else None,
    }


def status_rule() -> dict[str, Any]:
    """Give the words and thresholds of `LimitSet.judge` to the page's script, which applies the same rule."""
    words = {status.name: status.value for status in Status}
    return {"words": words, "at_the_limit": AT_THE_LIMIT, "rounding": LIMIT_TOLERANCE}
