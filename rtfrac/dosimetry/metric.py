"""The names of dose statistics: max, mean, D20 and D2cc."""

import re
from typing import NamedTuple, Self

from rtfrac.errors import UsageError

NEAR_MAXIMUM_CC = 0.03

_DOSE_AT_VOLUME = re.compile(r"d(\d+\.?\d*|\.\d+)(%|cc|cm3|cm³|ml)?")


class Metric(NamedTuple):
    """The dose to the hottest `percent` or `volume_cc` of a structure; with neither, its mean."""

    percent: float | None = None
    volume_cc: float | None = None

    @classmethod
    def parse(cls, text: str) -> Self:
        word = "".join(text.lower().split())
        if word in ("max", "dmax"):
            return cls(volume_cc=NEAR_MAXIMUM_CC)
        if word in ("mean", "dmean"):
            return cls()
        match = _DOSE_AT_VOLUME.fullmatch(word)
        if match and match[2] not in (None, "%"):
            return cls(volume_cc=float(match[1]))
        if match and float(match[1]) <= 100:
            return cls(percent=float(match[1]))
        raise UsageError(
            f"'{text}' is not a metric. Use max, mean, D20 (the hottest 20% of the volume, up to D100) or D2cc."
        )

    def __str__(self) -> str:
        if self.percent is not None:
            return f"D{self.percent:g}"
        if self.volume_cc is None:
            return "mean"
        return "max" if self.volume_cc == NEAR_MAXIMUM_CC else f"D{self.volume_cc:g}cc"


MAX = Metric(volume_cc=NEAR_MAXIMUM_CC)
MEAN = Metric()
D95 = Metric(percent=95)
