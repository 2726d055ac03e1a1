"""Decide whether a structure is a target, an organ or neither, and which organ."""

import re
import unicodedata
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from rtfrac.protocols.names.organ_match import Match, match_before_remark, match_organ
from rtfrac.protocols.names.words import FILLERS, SIDES, plain, unaccented, word_set, words_of
from rtfrac.protocols.organs import Organ


class Role(Enum):
    """Whether a structure is an organ, a target or neither."""

    ORGAN = auto()
    TARGET = auto()
    OTHER = auto()  # the body outline, helpers, markers, couch and bolus


_TRUNCATED_LENGTH = 16  # some planning systems cut names off here
_LONGEST_NAME = 128  # twice what DICOM allows
_VOLUME = r"(?:i[gc]tv|[ipcg]tv)"
_TUMOR = r"(?:tumou?r|tumeur|target|boost|zielvolumen)(?![a-z])|tumou?r(?:bed|bett)"
_TARGET_FIRST = re.compile(rf"(?:(?:\d+|[hi]r|res)[\s_.-]*)?{_VOLUME}|{_TUMOR}", re.IGNORECASE)
_TARGET_LATER = re.compile(rf"{_VOLUME}|(?<![a-z]){_TUMOR}", re.IGNORECASE)
_WITHOUT = r"minus|sub|excl?|less|not|no|w/?o|out|outside|ohne|sans|moins|hors|sin|menos|min|zonder"
_MINUS = rf"[-–−]|[\s_](?:{_WITHOUT})|minus|excl"
_SUBTRACTION = re.compile(rf"[\s_]*(?:{_MINUS})[\s_(]*{_VOLUME}.*", re.IGNORECASE)
_MARGIN = re.compile(
    r"prv[\s_]*(?:xx|\d*)(?:\s*mm)?|\+\s*[\d.]+\s*(?:[mc]m)?|[\d.]+\s*[mc]m(?![a-z])"
    r"|(?<![a-z])(?:exp|expanded|margin)(?![a-z])",
    re.IGNORECASE,
)
# What truncation may leave of a subtraction or a margin, and the text that replaces it.
_TRUNCATED_ENDINGS = {
    re.compile(r"(?:minus|-)[\s_]*(?:i?[gcp]t?|it)?$", re.IGNORECASE): "-PTV",
    re.compile(r"(?<=\d)\s*[mc]$", re.IGNORECASE): "mm",
    re.compile(r"(?<![a-z])(?:pr|expa[a-z]*|marg[a-z]*)$", re.IGNORECASE): "PRV",
}
DUPLICATE = re.compile(r" \((?:ROI|point) \d+\)$")

_HELPER_PREFIX = re.compile(r"_|z(?!yg|ung|wer|wo|iel|enuw|ahn|aad|erv)|e-ptv|no[nt][\s_-]*[pcg]tv", re.IGNORECASE)
_OPTIMISER_PREFIX = re.compile(r"opt(?!i[ckq])", re.IGNORECASE)
_SHELL_WORDS = word_set("ring rings shell anneau couronne anillo")
_POINT_WORDS = word_set("iso isocenter isocentre isozentrum isocentro point poi marker markers fiducial fiducials")
_OVERLAP_WORDS = word_set("overlap ovl avoid avoidance")
_HELPER_WORDS = _POINT_WORDS | word_set("opt couch bolus avoid dummy dose wire idl")
_OUTLINES = word_set(
    "body external patient outercontour outline korper koerper aussenkontur contourexterne cuerpo lichaam"
)

_TARGET_TYPES = word_set("PTV CTV GTV ITV")
_POINT_TYPES = word_set("POINT ISOCENTER MARKER REGISTRATION")
_DEVICE_TYPES = word_set("EXTERNAL BOLUS SUPPORT FIXATION ISOCENTER MARKER REGISTRATION")
_ORGAN_TYPES = {"", "ORGAN", "AVOIDANCE", "OAR", "CAVITY", "POINT", "UNDEFINED", "NONE"}
# A tumor is often named after one of these organs, or after a lobe of it.
_TUMOR_HOSTS = word_set("Lungs Brain Liver")
# These are hardly ever a target, so a name that begins with one is that organ whatever its type.
_NEVER_TARGETS = word_set("SpinalCord Brainstem OpticChiasm")
_ISODOSE = re.compile(r"(?<![a-z])v[\s_]*\d\d|%", re.IGNORECASE)  # Lung_V20, but not the version in Lung_v2


class Identity(NamedTuple):
    """What a structure is taken to be."""

    role: Role
    organ: Organ | None = None
    side: str | None = None
    variant: str = ""  # a margin or a subtraction
    part: str = ""  # which part, where it is not the whole organ
    spelling: str = ""  # the table's spelling that it matched
    remark: str = ""  # words after the organ that say nothing of it, such as initials

    @property
    def partial(self) -> bool:
        """Whether this is a part or the wall of an organ, whose mean or percentage says nothing of the whole."""
        return bool(self.part)

    @property
    def wall(self) -> bool:
        return "wall" in self.part.split()

    @property
    def taken_for(self) -> str:
        if self.role is not Role.ORGAN:
            return "target" if self.role is Role.TARGET else "not an organ"
        if self.organ is None:
            return "unknown organ"
        share = "wall of " if self.wall else "part of " if self.partial else ""
        return share + self.organ.name + (f", {self.side}" if self.side else "")


@lru_cache(maxsize=1024)
def identify(name: str, interpreted_type: str = "") -> Identity:
    """Identify a structure by its `name` and, where that is not enough, its RT ROI `interpreted_type`.

    >>> [identify(name).taken_for for name in ("NiereLi", "Esophagus_S", "L PTV60", "Heart valve")]
    ['Kidneys, left', 'part of Esophagus', 'target', 'unknown organ']
    """
    name = DUPLICATE.sub("", unicodedata.normalize("NFKC", name))[:_LONGEST_NAME]
    truncated = len(name) == _TRUNCATED_LENGTH and "^" not in name and name[-1].isalpha()
    name = unaccented(name).partition("^")[0].strip()
    if truncated or name.lower().endswith("minus"):
        for ending, whole in _TRUNCATED_ENDINGS.items():
            name = ending.sub(whole, name)
    kept = _SUBTRACTION.sub("", name)
    words = words_of(_MARGIN.sub(" ", kept))
    if _HELPER_PREFIX.match(name) or _SHELL_WORDS.intersection(words):
        return Identity(Role.OTHER)
    if _TARGET_FIRST.match(name) or _is_target_after_side(name):
        return _target_or_its_helper(name, interpreted_type)
    match = match_organ(words, truncated=truncated and kept == name, has_margin=bool(_MARGIN.search(kept)))
    if match and not _POINT_WORDS.intersection(words) and "pt" not in words:
        return _organ_unless_typed_otherwise(match, name, interpreted_type)
    outline = "".join(word for word in words if word not in SIDES and word not in FILLERS)
    if _OPTIMISER_PREFIX.match(name) or _HELPER_WORDS.intersection(words) or outline in _OUTLINES:
        return Identity(Role.OTHER)
    if volume := re.search(_VOLUME, kept, re.IGNORECASE):
        return _named_before_volume(kept[: volume.start()], name, interpreted_type)
    match = None if "pt" in words or _ISODOSE.search(name) else match_before_remark(words)
    # With a word that is not understood, the name no longer outranks the type.
    if match and (interpreted_type not in _TARGET_TYPES | _DEVICE_TYPES or match.organ.name in _NEVER_TARGETS):
        return _organ_unless_typed_otherwise(match, name, interpreted_type)
    return _by_type(interpreted_type)


def names_both_sides(name: str) -> bool:
    """Tell whether a name is in the plural, as "Lungs" and "Lungs-GTV" are, and so means the pair as one."""
    organ = identify(name).organ
    return organ is not None and organ.as_one and plain(organ.name) in plain(name)


def _by_type(interpreted_type: str) -> Identity:
    if interpreted_type in _TARGET_TYPES:
        return Identity(Role.TARGET)
    return Identity(Role.ORGAN if interpreted_type in _ORGAN_TYPES else Role.OTHER)


def _is_target_after_side(name: str) -> bool:
    """Tell whether a name is a target's with only a side or filler before it: `L PTV60`, `Combined PTV`."""
    target = _TARGET_LATER.search(name)
    before = words_of(name[: target.start()]) if target else []
    return bool(before) and all(word in SIDES or word in FILLERS - {"normal", "healthy", "oar"} for word in before)


def _target_or_its_helper(name: str, interpreted_type: str) -> Identity:
    words = set(words_of(_TARGET_LATER.sub(" ", _MARGIN.sub(" ", name))))
    # PTV1_WALL is a shell, and PTV_ChestWall is not.
    is_shell = words - {*SIDES, "high", "mid", "low", "gy"} == {"wall"}
    is_helper = is_shell or words & (_POINT_WORDS | _OVERLAP_WORDS) or interpreted_type in _POINT_TYPES
    return Identity(Role.OTHER if is_helper else Role.TARGET)


def _named_before_volume(before: str, name: str, interpreted_type: str) -> Identity:
    """Identify a name with words `before` its PTV, CTV or GTV.

    `Lungs_GTV` is the lungs minus the GTV, and `Breast PTV` is a target. For `Rectum_PTV`, the type decides.
    """
    words = words_of(before)
    if "in" in words or _OVERLAP_WORDS.intersection(words) or before.rstrip().endswith("&"):
        return Identity(Role.OTHER)
    match = match_organ(words)
    if match and match.organ.name == "Lungs" and not match.part and _names_both_lungs(match, words):
        return Identity(Role.ORGAN, match.organ, variant="-" + plain(name[len(before) :]), spelling=match.spelling)
    if match and not _is_often_a_target(match) and interpreted_type not in _TARGET_TYPES:
        is_untyped_host = not interpreted_type and match.organ.name in _TUMOR_HOSTS
        if not is_untyped_host:
            return _by_type(interpreted_type)
    if interpreted_type in ("AVOIDANCE", "OAR", "CONTROL") and not match:
        return _by_type(interpreted_type)
    return _target_or_its_helper(name, interpreted_type)


def _is_often_a_target(match: Match) -> bool:
    # `Femur` is usually short for its head, but is also the name of a bone metastasis.
    return match.organ.often_target or match.spelling == "femur"


def _names_both_lungs(match: Match, words: list[str]) -> bool:
    plural = match.spelling in ("lungs", "lungen", "poumons", "pulmones", "longen")
    return not match.side and (plural or bool(FILLERS.intersection(words)))


def _organ_unless_typed_otherwise(match: Match, name: str, interpreted_type: str) -> Identity:
    """Trust the name over the type, which is often wrong, unless targets or devices commonly have that name."""
    organ = match.organ
    if interpreted_type in _TARGET_TYPES and (_is_often_a_target(match) or (match.part and organ.name in _TUMOR_HOSTS)):
        return Identity(Role.TARGET)
    if interpreted_type in _DEVICE_TYPES and not organ.tolerances:
        return Identity(Role.OTHER)
    variant = plain("".join(_MARGIN.findall(_SUBTRACTION.sub("", name)) + _SUBTRACTION.findall(name)))
    part = match.part or ("part" if "~" in name else "")
    if organ.name == "Rib" and (number := re.search(r"\d+", _MARGIN.sub("", name))):
        part = f"{part} {int(number[0])}".strip()
    return Identity(
        Role.ORGAN, organ, side=match.side, variant=variant, part=part, spelling=match.spelling, remark=match.remark
    )
