"""An organ that is drawn in several pieces, joined into the one structure that its limits and models are for.

Judged apart, each piece would get the whole of an allowance in cc, and none would have the organ's mean.
"""

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from rtfrac.dosimetry.histogram import Histogram
from rtfrac.protocols.names.identity import Identity
from rtfrac.protocols.names.words import word_set
from rtfrac.readers.case import DeltaSource, Measurement, Structure

JOINED_BY = " + "
# Pieces that include both of a pair make up the whole organ.
_BOTH_ENDS = tuple(
    map(word_set, ("upper lower", "front back", "proximal distal", "left right", "rul rll", "lul lll", "spcm ipcm"))
)
_PLACES = word_set("middle rml mpcm lobe cervical thoracic lumbar").union(*_BOTH_ENDS)
_MOST_OVERLAP = 0.2  # of the smaller structure. Two that share more are drawings of the same tissue
_MOST_PIECES = 12


@dataclass(frozen=True, eq=False, kw_only=True)
class Joined(Structure):
    """Several `pieces` as one structure, such as "Rectum_inf + Rectum_sup" or "Lung_L + Lung_R"."""

    pieces: tuple[Structure, ...]
    identity: Identity

    @classmethod
    def of(cls, pieces: Sequence[Structure], identity: Identity) -> Self:
        def measure() -> Measurement:
            parts = [piece.measurement for piece in pieces]
            histogram = Histogram.joined([part.histogram for part in parts if part.histogram])
            on_grid = all(part.source is DeltaSource.GRID for part in parts)
            notices = tuple(notice for part in parts for notice in part.notices)
            return Measurement(histogram, DeltaSource.GRID if on_grid else DeltaSource.STORED_DVH, notices)

        name, first = JOINED_BY.join(piece.name for piece in pieces), pieces[0]
        return cls(name, first.number, first.interpreted_type, measure, pieces=tuple(pieces), identity=identity)


def pieces_of(structure: Structure) -> list[Structure]:
    """List the drawn structures that a structure is made of. One that was not joined is its own only piece."""
    if not isinstance(structure, Joined):
        return [structure]
    return [drawn for piece in structure.pieces for drawn in pieces_of(piece)]


def has_a_volume(structure: Structure) -> bool:
    """Tell whether a structure has a dose and a known volume, without which it cannot be joined to another."""
    histogram = structure.measurement.histogram
    return histogram is not None and histogram.measured_cc > 0


def joined_pieces(identities: Mapping[Structure, Identity]) -> list[Joined]:
    """Join the pieces of each organ, or of each side of a pair, that is not also drawn whole."""
    alike: dict[Identity, dict[Structure, Identity]] = defaultdict(dict)
    for structure, found in identities.items():
        if found.organ and structure.number is not None and _places(found) <= _PLACES:
            side = found.side if found.organ.paired else None
            alike[Identity(found.role, found.organ, side, found.variant, "wall" * found.wall)][structure] = found
    joined = (_joined(drawn, whole) for whole, drawn in alike.items() if 1 < len(drawn) <= _MOST_PIECES)
    return list(filter(None, joined))


def _places(identity: Identity) -> set[str]:
    return set(identity.part.split()) - {"wall"}


def _joined(drawn: dict[Structure, Identity], whole: Identity) -> Joined | None:
    """Join the structures that are `drawn` of one organ, or return None if they are not separate pieces of it."""
    assert whole.organ is not None
    pieces = list(filter(has_a_volume, drawn))
    if unplaced := [piece for piece in pieces if not _places(drawn[piece])]:
        # Rectum1 and Rectum2 may be two halves, or the same organ drawn twice, so only their contours can tell.
        # Parotid1 and Parotid2 are the two glands.
        may_be_sides = whole.organ.paired and not (whole.side or whole.organ.as_one)
        named_alike = len({(drawn[piece].spelling, drawn[piece].remark) for piece in unplaced}) == 1
        if may_be_sides or not named_alike or len(unplaced) < 2 or not all(piece.solid() for piece in unplaced):
            return None
        return None if _overlap(unplaced) else Joined.of(unplaced, whole)

    if len({drawn[piece].part for piece in pieces}) < max(len(pieces), 2) or _overlap(pieces):
        return None
    places = set().union(*(_places(drawn[piece]) for piece in pieces))
    is_complete = any(ends <= places for ends in _BOTH_ENDS)
    return Joined.of(pieces, whole if is_complete else whole._replace(part=f"part {whole.part}".strip()))


def _overlap(pieces: list[Structure]) -> bool:
    from rtfrac.dosimetry.shape import Shape

    solids = sorted(filter(None, (piece.solid() for piece in pieces)), key=lambda solid: solid.rough_volume_mm3)
    pairs = itertools.combinations(map(Shape, solids), 2)
    return any(smaller.share_inside(larger) > _MOST_OVERLAP for smaller, larger in pairs)
