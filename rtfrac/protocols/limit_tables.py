"""Organ limits by number of fractions: the published tables, and a protocol's own rows."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from rtfrac.errors import UsageError
from rtfrac.protocols import quantities as q
from rtfrac.protocols import read_data
from rtfrac.protocols.limits import ClinicalLimit, read_objective
from rtfrac.protocols.names import identify, names_both_sides

DEFAULT_TABLE = "uk2022"
_TREATED_SIDE = "ipsilateral"

_Texts = Annotated[list[str], q.ONE_OR_MORE]


class FractionLimits(q.StrictModel):
    """A protocol's limits for one number of fractions, in physical dose. These are the keys of `[[by_fractions]]`."""

    fractions: q.Count
    up_to_fractions: q.Count | None = None  # how far they hold, converted by LQ, for an organ with no later row
    source: str = "protocol"
    limits: dict[str, _Texts] = Field(default_factory=dict)  # by organ
    optimal: dict[str, _Texts] = Field(default_factory=dict)  # these warn, and do not limit

    @model_validator(mode="after")
    def _check_rows(self) -> Self:
        for name, texts in [*self.limits.items(), *self.optimal.items()]:
            drawn = identify(name)
            if drawn.organ is None or drawn.side not in (None, _TREATED_SIDE) or drawn.partial:
                raise ValueError(f"'{name}' is not a whole organ that rtfrac knows. Put its limit under [[limits]].")
            for objective in map(read_objective, texts):
                if objective.metric is None or objective.is_lower or objective.scale or objective.is_relative:
                    raise ValueError(f"'{objective}' is not an upper limit in physical dose, such as 'V20Gy < 30%'.")
        return self


class TableRow(NamedTuple):
    """The limits on one organ at one number of fractions. They are parsed only for the organs that a plan has."""

    fractions: int
    texts: Sequence[str]
    source: str
    up_to_fractions: int | None = None

    def limits_on(self, organ: str) -> list[ClinicalLimit]:
        return [
            ClinicalLimit(structure=organ, limit=text, fractions=self.fractions, hard=False, source=self.source)
            for text in self.texts
        ]


class LimitTable(NamedTuple):
    """A file of data/tables/. Each organ's rows are in rising number of fractions."""

    title: str
    source: str
    organs: dict[str, list[TableRow]]
    optimal: dict[str, list[TableRow]]
    together: list[str]  # organs whose limits are for the left and the right as one structure
    wall_only: dict[str, list[int]]  # the numbers of fractions at which an organ's limits are for its wall
    notes: dict[str, str]  # by organ: a condition in the source that the limits do not show
    treated_side: Sequence[str] = ()  # organs whose limits are for the one on the side of the target

    def is_for_wall(self, organ: str, fractions: int) -> bool:
        """Tell whether the limits on a hollow `organ`, for this number of `fractions`, are meant for its wall."""
        return fractions in self.wall_only.get(organ, ())

    def replaced_by(self, own: Sequence[FractionLimits]) -> Self:
        """Return the table with a protocol's `own` rows in place of all that it says of the same organs."""
        organs: dict[str, list[TableRow]] = {}
        optimal: dict[str, list[TableRow]] = {}
        together, treated_side = [], []
        for entry in sorted(own, key=lambda entry: entry.fractions):
            for rows, by_organ in ((organs, entry.limits), (optimal, entry.optimal)):
                for name, texts in by_organ.items():
                    organ = identify(name).organ
                    assert organ is not None, "FractionLimits has checked the names"
                    row = TableRow(entry.fractions, texts, entry.source, entry.up_to_fractions)
                    rows.setdefault(organ.name, []).append(row)
                    together += [organ.name] if names_both_sides(name) else []
                    treated_side += [organ.name] if identify(name).side else []
        return self._replace(
            organs=self.organs | organs,
            optimal={name: rows for name, rows in self.optimal.items() if name not in organs} | optimal,
            together=list(dict.fromkeys([name for name in self.together if name not in organs] + together)),
            treated_side=treated_side,
            wall_only={name: counts for name, counts in self.wall_only.items() if name not in organs},
            notes={name: note for name, note in self.notes.items() if name not in organs},
        )


@cache
def limit_table(name: str) -> LimitTable:
    """Load the built-in table with this `name`. Raises UsageError if there is none."""
    if name not in q.TABLE_NAMES:
        raise UsageError(f"'{name}' is not a built-in table of limits. Choose {', '.join(q.TABLE_NAMES)}.")
    data = read_data(f"tables/{name}")
    organs = _rows(data["organs"], data["source"])
    for organ in data.get("continued_by_timmerman", []):
        last = organs[organ][-1].fractions
        organs[organ] += [row for row in limit_table("timmerman").organs[organ] if row.fractions > last]
    optimal = _rows(data.get("optimal", {}), data["source"])
    wall_only = data.get("wall_only", {})
    return LimitTable(data["title"], data["source"], organs, optimal, data["together"], wall_only, data["notes"])


def _rows(by_organ: Mapping[str, Mapping[str, list[str]]], source: str) -> dict[str, list[TableRow]]:
    return {
        organ: [TableRow(int(fractions), texts, source) for fractions, texts in rows.items()]
        for organ, rows in by_organ.items()
    }
