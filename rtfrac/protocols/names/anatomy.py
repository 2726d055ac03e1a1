"""A case's structures, identified and searchable."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property

from rtfrac.protocols.names.identity import DUPLICATE, Identity, Role, identify
from rtfrac.protocols.names.pieces import Joined, joined_pieces, pieces_of, places_in
from rtfrac.protocols.names.words import plain, word_set, words_of
from rtfrac.protocols.organs import organ_named
from rtfrac.readers.case import Structure

_PELVIC_ORGANS = word_set("Rectum Bladder")
# In a pelvis, "canal" alone may be the anal canal, and "plexus" alone the sacral plexus.
_NOT_IN_A_PELVIS = word_set("canal plexus")
# "Bulb" alone is the penile bulb only in a pelvis. Elsewhere it may be an eye or the medulla.
_BULBS = word_set("bulb bulbe bulbo bulbus")
_LONGEST_INITIALS = 3
_OPTIC_PATHWAY = ("pathway", "apparatus", "sehbahn", "voie", "via")


class Anatomy:
    """A case's `structures`, each identified. `aliases` maps a name to the clinic's other spellings of it.

    With `join`, an organ that is drawn in pieces is listed and found as one structure, and a piece by its own name.
    """

    def __init__(
        self, structures: Sequence[Structure], aliases: Mapping[str, Sequence[str]], *, join: bool = True
    ) -> None:
        self.structures = structures
        self._alias_of = {plain(other): name for name, others in aliases.items() for other in others}
        self._identities = {structure: self._identify(structure) for structure in structures}
        if any(found.organ and found.organ.name in _PELVIC_ORGANS for found in self._identities.values()):
            self._identities = {s: _in_a_pelvis(s, found) for s, found in self._identities.items()}
        self._identities |= {s: Identity(Role.ORGAN) for s in structures if self._may_be_a_substructure(s)}
        wholes = joined_pieces(self._identities) if join else []
        self._whole_of = {piece: whole for whole in wholes for piece in whole.pieces}

    def identity(self, structure: Structure) -> Identity:
        return structure.identity if isinstance(structure, Joined) else self._identities[structure]

    def having(self, role: Role) -> list[Structure]:
        """List the structures with this `role`."""
        return self._as_wholes(self.drawn_as(role))

    def drawn_as(self, role: Role) -> list[Structure]:
        """List the structures with this `role`, with each piece of an organ on its own."""
        return [structure for structure in self.structures if self.identity(structure).role is role]

    def _as_wholes(self, structures: list[Structure]) -> list[Structure]:
        return list(dict.fromkeys(self._whole_of.get(structure, structure) for structure in structures))

    def find(self, name: str) -> list[Structure]:
        """List the structures that a user means by `name`.

        A structure's own name, alias or "ROI 5" is tried first, then every structure of that organ, then its parts.
        """
        exact = [s for s in (*self.structures, *dict.fromkeys(self._whole_of.values())) if s.name == name]
        spelled = [*self._by_spelling.get(plain(name), [])]
        wanted = identify(name)
        tiers = [exact, spelled, *self._of_same_organ(wanted)]
        if wanted.organ and not places_in(wanted) and not any(map(str.isdigit, name)):
            tiers = [self._as_wholes(tier) for tier in tiers]
        # An empty structure with exactly this name must not hide a drawn one that is spelled differently.
        drawn = (tier for tier in tiers if any(structure.measurement.histogram for structure in tier))
        return next(drawn, None) or next(filter(None, tiers), [])

    def find_pieces(self, name: str) -> list[Structure]:
        """List what `find` does, with each piece of an organ on its own."""
        return [piece for structure in self.find(name) for piece in pieces_of(structure)]

    def sides_of(self, name: str) -> list[Structure]:
        """List the left and right structures of an organ, if `name` gives no side."""
        wanted = identify(name)
        if not wanted.organ or wanted.side or wanted.remark:
            return []
        return [
            structure
            for structure in self.having(Role.ORGAN)
            if (found := self.identity(structure)).organ is wanted.organ and found.side and found.part == wanted.part
        ]

    def _of_same_organ(self, wanted: Identity) -> list[list[Structure]]:
        """Group the structures of the wanted organ, the closest match first."""
        if wanted.organ is None:
            return []
        organs = [wanted.organ]
        if wanted.organ.name == "OpticChiasm" and any(word in wanted.spelling for word in _OPTIC_PATHWAY):
            organs.append(organ_named("OpticNrv"))
        related = {
            structure: found
            for structure in (self.drawn_as(Role.ORGAN) if places_in(wanted) else self.having(Role.ORGAN))
            if structure.number is not None
            and (found := self.identity(structure)).organ in organs
            and wanted.side in (None, found.side)
            and wanted.variant in ("", found.variant)
            and wanted.remark in ("", found.remark)
        }
        same = [structure for structure, found in related.items() if found.part == wanted.part]
        # If the whole organ is not drawn, its parts are used. The whole is never used for a part.
        parts = [] if wanted.partial else [structure for structure, found in related.items() if found.partial]
        # One lung may be whole, and the other drawn as the lobes that are left of it.
        sides = {related[one].side for one in same if parts and one.measurement.histogram}
        if sides and None not in sides:
            same += [one for one in parts if related[one].side not in sides]
        tiers = []
        for group in (same, parts):
            tiers += [[structure for structure in group if related[structure].variant == wanted.variant], group]
        return tiers

    def _may_be_a_substructure(self, structure: Structure) -> bool:
        """Tell whether a name with an unknown word stands beside the organ itself, as `Heart crux` beside `Heart`.

        No list holds all anatomy, and the mean of a small piece must not be taken for the organ's. A maximum may be.
        """
        own = self._identities[structure]
        if not own.organ or own.organ.serial or all(len(word) <= _LONGEST_INITIALS for word in own.remark.split()):
            return False
        return any(
            found.organ is own.organ
            and own.side in (None, found.side)
            and not (found.remark or found.partial)
            and other.measurement.histogram
            for other, found in self._identities.items()
        )

    @cached_property
    def _by_spelling(self) -> dict[str, list[Structure]]:
        found = defaultdict(list)
        for structure in self.structures:
            for spelling in {*_own_spellings(structure), plain(self._aliased_name(structure))}:
                found[spelling].append(structure)
        return found

    def _aliased_name(self, structure: Structure) -> str:
        aliases = (self._alias_of[own] for own in _own_spellings(structure) if own in self._alias_of)
        return next(aliases, structure.name)

    def _identify(self, structure: Structure) -> Identity:
        identity = identify(self._aliased_name(structure), structure.interpreted_type)
        own = identify(structure.name, structure.interpreted_type)
        # An alias must not hide an organ that has tolerances, or turn a whole organ into a part.
        hides = identity.role is Role.ORGAN and not (identity.organ and identity.organ.tolerances)
        if own.organ and hides and (own.organ.tolerances or not identity.organ):
            identity = own
        if own.organ and own.organ is identity.organ and identity.partial and not own.partial:
            identity = own
        if structure.number is None:
            return identity._replace(role=Role.ORGAN)  # the plan itself calls the point an organ at risk
        return identity


def _own_spellings(structure: Structure) -> list[str]:
    return [plain(structure.name), plain(DUPLICATE.sub("", structure.name)), plain(structure.reference)]


def _in_a_pelvis(structure: Structure, identity: Identity) -> Identity:
    if identity.spelling in _NOT_IN_A_PELVIS:
        return Identity(Role.ORGAN)
    if identity == Identity(Role.ORGAN) and "".join(words_of(structure.name)) in _BULBS:
        return Identity(Role.ORGAN, organ_named("PenileBulb"))
    return identity
