"""An organ that is drawn in several pieces, joined into the one structure that its limits and models are for.

Judged apart, each piece would get the whole of an allowance in cc, and none would have the organ's mean.
"""

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from rtfrac.dosimetry.histogram import Histogram
from rtfrac.protocols.names.identity import Identity
from rtfrac.protocols.names.words import word_set
from rtfrac.readers.case import DeltaSource, Measurement, Structure

if TYPE_CHECKING:
    from rtfrac.dosimetry.shape import Shape

JOINED_BY = " + "
# Pieces that include both of a pair make up the whole organ, if they leave no gap.
_BOTH_ENDS = tuple(
    map(word_set, ("upper lower", "front back", "proximal distal", "left right", "rul rll", "lul lll", "spcm ipcm"))
)
_PLACES = word_set("middle rml mpcm lobe cervical thoracic lumbar").union(*_BOTH_ENDS)
_MOST_OVERLAP = 0.2  # of the smaller structure. Two that share more are drawings of the same tissue
_WIDEST_GAP_MM = 6.0  # a slice may be left out between two pieces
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
        if found.organ and structure.number is not None:
            named_part = set(found.part.split()) - _PLACES  # such as a wall, or the sigmoid
            side = found.side if found.organ.paired or named_part - {"wall"} else None
            whole = Identity(found.role, found.organ, side, found.variant, " ".join(sorted(named_part)))
            alike[whole][structure] = found
    joined = (_joined(drawn, whole) for whole, drawn in alike.items() if 1 < len(drawn) <= _MOST_PIECES)
    return list(filter(None, joined))


def places_in(identity: Identity) -> frozenset[str]:
    """Return the words, such as "upper", that place a piece within its organ."""
    return _PLACES.intersection(identity.part.split())


def _joined(drawn: dict[Structure, Identity], whole: Identity) -> Joined | None:
    """Join the structures that are `drawn` of one organ, or return None if they are not separate pieces of it."""
    assert whole.organ is not None
    pieces = list(filter(has_a_volume, drawn))
    if unplaced := [piece for piece in pieces if not places_in(drawn[piece])]:
        # Parotid1 and Parotid2 are the two glands.
        may_be_sides = len(unplaced) > 1 and whole.organ.paired and not (whole.side or whole.organ.as_one)
        if may_be_sides or len({drawn[piece].spelling for piece in unplaced}) > 1:
            return None
        # Rectum1 and Rectum2 may be two halves, or the same organ drawn twice, so only their contours can tell.
        groups = [group for group in (pieces, unplaced) if len(group) > 1 and all(piece.solid() for piece in group)]
        return next((Joined.of(group, whole) for group in groups if not _overlap(_shapes(group))), None)

    if len({drawn[piece].part for piece in pieces}) < max(len(pieces), 2):
        return None
    shapes = _shapes(pieces)
    if _overlap(shapes):
        return None
    places = set().union(*(places_in(drawn[piece]) for piece in pieces))
    if whole.partial or (any(ends <= places for ends in _BOTH_ENDS) and not _leave_a_gap(shapes)):
        return Joined.of(pieces, whole)
    return Joined.of(pieces, whole._replace(part="part"))


def _shapes(pieces: list[Structure]) -> "list[Shape]":
    """List the shapes of the pieces that have contours, from the smallest to the largest."""
    from rtfrac.dosimetry.shape import Shape

    solids = filter(None, (piece.solid() for piece in pieces))
    return [Shape(solid) for solid in sorted(solids, key=lambda solid: solid.rough_volume_mm3)]


def _overlap(shapes: "list[Shape]") -> bool:
    pairs = itertools.combinations(shapes, 2)
    return any(smaller.share_inside(larger) > _MOST_OVERLAP for smaller, larger in pairs)


def _leave_a_gap(shapes: "list[Shape]") -> bool:
    """Tell whether some pieces lie apart from all the rest, as the two ends do where the middle is not drawn."""
    apart, reached = shapes[:-1], shapes[-1:]
    while reached:
        surface = reached.pop().surface
        touching = [one for one in apart if surface.distance_mm(one.surface) <= _WIDEST_GAP_MM]
        reached += touching
        apart = [one for one in apart if one not in touching]
    return bool(apart)
