"""A paired organ that is drawn as left and right, joined into the one structure that its limits and models are for."""

import itertools
from collections import Counter

from rtfrac.protocols.names import Anatomy, Identity, identify, names_both_sides
from rtfrac.protocols.names.pieces import JOINED_BY, Joined, has_a_volume, places_in
from rtfrac.protocols.organs import Organ
from rtfrac.readers.case import Structure

_OPPOSITES = (("left", "right"), ("ipsilateral", "contralateral"))


def piece_names(name: str) -> list[str]:
    """Split the name of a joined structure into those of its pieces. Any other name is returned alone."""
    return name.split(JOINED_BY)


def organ_of(name: str) -> Organ | None:
    """Find the organ that a structure's name means, even if it is the name of joined pieces."""
    return identify(name).organ or identify(piece_names(name)[0]).organ


def with_its_opposite(anatomy: Anatomy, name: str) -> list[Structure]:
    """Find an organ. One side brings its opposite, even if that is drawn otherwise, as `Lung_R-GTV` is."""
    found = anatomy.find(name)
    drawn = [one for one in found if one.measurement.histogram]
    pairs = opposite_sides(anatomy, anatomy.sides_of(name)) if len(drawn) == 1 else []
    return next((list(pair) for pair in pairs if drawn[0] in pair), found)


def found_as_one(anatomy: Anatomy, name: str) -> list[Structure]:
    """List the structures that a name means, with left and right joined if it means both, as "Lungs" does."""
    pairs = opposite_sides(anatomy, with_its_opposite(anatomy, name)) if names_both_sides(name) else []
    return [joined_sides(anatomy, *pair) for pair in pairs] or anatomy.find(name)


def joined_sides(anatomy: Anatomy, one: Structure, other: Structure) -> Joined:
    """Join two opposite sides."""
    first, second = anatomy.identity(one), anatomy.identity(other)
    part = "part" if first.partial or second.partial else ""
    return Joined.of((one, other), first._replace(side=None, variant=first.variant or second.variant, part=part))


def opposite_sides(anatomy: Anatomy, structures: list[Structure]) -> list[tuple[Structure, Structure]]:
    """Pair each side of an organ with its opposite, if both are drawn alike and have a volume and a dose."""
    measured = {one: anatomy.identity(one) for one in structures if has_a_volume(one)}
    on_each_side = Counter((found.organ, found.side) for found in measured.values())

    def is_all_of_its_side(found: Identity) -> bool:
        # After a lobectomy, the lobes that are left are all that there is of one lung.
        is_what_is_left = found.part == "part" or bool(places_in(found))
        return not found.partial or (is_what_is_left and on_each_side[found.organ, found.side] == 1)

    sides = {one: found for one, found in measured.items() if is_all_of_its_side(found)}
    drawn = {(found.organ, found.side, found.variant) for found in sides.values()}

    def goes_with(one: Structure, other: Structure) -> bool:
        # The tumor lies in one lung, so often only that one is drawn without it: `Lung_R-GTV` goes with `Lung_L`.
        cut, uncut = sides[one], sides[other]
        return "tv" in cut.variant and not uncut.variant and (cut.organ, uncut.side, cut.variant) not in drawn

    pairs = []
    for one, other in itertools.permutations(sides, 2):
        first, second = sides[one], sides[other]
        are_alike = first.variant == second.variant or goes_with(one, other) or goes_with(other, one)
        if (first.side, second.side) in _OPPOSITES and first.organ is second.organ and are_alike:
            pairs.append((one, other))
    return pairs
