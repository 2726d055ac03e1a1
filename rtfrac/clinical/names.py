"""What a structure is, going by its name (AAPM TG-263 and what clinics really type) before its type."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cache

from rtfrac.clinical.organs import Organ, organs
from rtfrac.readers.case import Structure


class Role(Enum):
    ORGAN = auto()
    TARGET = auto()
    OTHER = auto()  # the body outline, helpers, markers, couch and bolus


_TARGET = re.compile(r"(?:\d+[\s_.-]*)?(?:[ipcg]tv|i[gc]tv)|(?:tumou?r|target|boost)(?![a-z])", re.IGNORECASE)
_HELPER = re.compile(r"_|z(?!yg|ung)|opt(?!ic|[\s_]*(?:nerve|nrv|chiasm))", re.IGNORECASE)
_HELPER_WORDS = {
    "opt",
    "ring",
    "shell",
    "couch",
    "bolus",
    "avoid",
    "dummy",
    "dose",
    "iso",
    "isocenter",
    "wire",
    "marker",
}
_OUTLINES = {"body", "external", "patient", "outercontour", "outline"}
_TARGET_TYPES = {"PTV", "CTV", "GTV", "ITV"}
_ORGAN_TYPES = {"", "ORGAN", "AVOIDANCE", "OAR", "CAVITY", "POINT", "UNDEFINED", "NONE"}

_SIDES = {
    **dict.fromkeys(["l", "lt", "le", "lef", "left"], "left"),
    **dict.fromkeys(["r", "rt", "ri", "rig", "righ", "right"], "right"),
    **dict.fromkeys(["ipsi", "ipsilateral"], "ipsilateral"),
    **dict.fromkeys(["contra", "contralateral"], "contralateral"),
}
_FILLERS = {"both", "total", "whole", "bilateral", "bilat", "combined", "oar"}
_WORDS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[^\W\d_]+")
_SUBTRACTION = re.compile(r"\s*(?:-|[\s_](?:minus|sub|excl)[\s_]?)\s*(?:i?[gc]tv|[ip]tv).*", re.IGNORECASE)
_MARGIN = re.compile(r"prv[\s_]*\d*(?:\s*mm)?|\+\s*[\d.]+\s*(?:[mc]m)?", re.IGNORECASE)
_DUPLICATE = re.compile(r" \((?:ROI|point) \d+\)$")


@dataclass(frozen=True)
class Identity:
    role: Role
    organ: Organ | None = None
    side: str | None = None
    variant: str = ""  # a margin or a subtraction
    partial: bool = False


def plain(name: str) -> str:
    """A name without case, spacing or underscores, for comparing what a user typed."""
    return re.sub(r"[\s_]+", "", name).casefold()


def identify(name: str, interpreted_type: str = "") -> Identity:
    name = _DUPLICATE.sub("", name).partition("^")[0].strip()
    if _TARGET.match(name):
        return Identity(Role.TARGET)
    if _HELPER.match(name):
        return Identity(Role.OTHER)
    core = _MARGIN.sub(" ", _SUBTRACTION.sub("", name))
    words = [word.casefold() for word in _WORDS.findall(core)]
    side = next((_SIDES[word] for word in words if word in _SIDES), None)
    spelling = "".join(word for word in words if word not in _SIDES and word not in _FILLERS)
    spellings = _spellings()
    # The last try undoes the split of odd capitals, as in "RectuM".
    organ = spellings.get(spelling) or spellings.get(spelling.removesuffix("s")) or spellings.get("".join(words))
    if organ:
        variant = plain("".join(_MARGIN.findall(name) + _SUBTRACTION.findall(name)))
        return Identity(Role.ORGAN, organ, side, variant, "~" in name)
    if _HELPER_WORDS.intersection(words) or spelling in _OUTLINES:
        return Identity(Role.OTHER)
    if interpreted_type in _TARGET_TYPES:
        return Identity(Role.TARGET)
    return Identity(Role.ORGAN if interpreted_type in _ORGAN_TYPES else Role.OTHER)


class Anatomy:
    """A case's structures, identified and searchable. `aliases` maps a name to its other spellings."""

    def __init__(self, structures: Sequence[Structure], aliases: Mapping[str, Sequence[str]]) -> None:
        self.structures = structures
        self._alias_of = {plain(other): name for name, others in aliases.items() for other in others}
        self._identities = {structure: self._identify(structure) for structure in structures}

    def identity(self, structure: Structure) -> Identity:
        return self._identities[structure]

    def having(self, role: Role) -> list[Structure]:
        return [structure for structure in self.structures if self.identity(structure).role is role]

    def find(self, name: str) -> list[Structure]:
        """By name, alias or "ROI 5"; failing that, every structure that is the organ so named."""
        exact = [s for s in self.structures if s.name == name]
        spelled = [s for s in self.structures if plain(name) in self._spellings_of(s)]
        wanted = identify(name)
        kin = [
            structure
            for structure, found in self._identities.items()
            if wanted.organ
            and structure.number is not None
            and found.organ is wanted.organ
            and wanted.side in (None, found.side)
            and wanted.variant in ("", found.variant)
        ]
        plain_kin = [structure for structure in kin if self.identity(structure).variant == wanted.variant]
        tiers = [exact, spelled, plain_kin, kin]
        # An empty structure of the very name must not hide a drawn one that is spelled otherwise.
        drawn = (tier for tier in tiers if any(structure.measurement.histogram for structure in tier))
        return next(drawn, None) or next(filter(None, tiers), [])

    def _spellings_of(self, structure: Structure) -> set[str]:
        bare = plain(_DUPLICATE.sub("", structure.name))
        return {plain(structure.name), bare, plain(self._alias_of.get(bare, "")), f"roi{structure.number}"} - {""}

    def _identify(self, structure: Structure) -> Identity:
        name = self._alias_of.get(plain(structure.name), structure.name)
        identity = identify(name, structure.interpreted_type)
        if structure.number is None:
            return replace(identity, role=Role.ORGAN)  # the plan itself calls the point an organ at risk
        return identity


@cache
def _spellings() -> dict[str, Organ]:
    return {spelling: organ for organ in organs() for spelling in organ.spellings}
