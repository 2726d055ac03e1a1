"""Find the organ that some words name. `Heart JS` is the heart, and `Heart valve` is not."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import combinations, permutations
from typing import NamedTuple

from rtfrac.protocols.names.words import (
    ABBREVIATED_PARTS,
    FILLERS,
    LEARNED_ENDING,
    NOT_THE_ORGAN,
    PARTS,
    SIDES,
    WALL_FORMS,
    ascii_forms,
    word_set,
)
from rtfrac.protocols.organs import Organ, organs

_MOST_WORDS = 8
_SHORTEST_TRUNCATED = 5
_QUALIFIERS = frozenset({*SIDES, *PARTS, *FILLERS})
# Only these qualifiers may be joined to an organ's name. Other short ones occur by chance: Paroi is not Paro + I.
_JOINED = sorted({word for word in _QUALIFIERS if len(word) > 3} | word_set("l r lt rt li re g d dt izq der oar"))
# With a side these are something else: a vocal cord, an ear canal, an arterial trunk.
_NEVER_SIDED = word_set("cord canal canals tronc tronco haut rate sigma")
_ONLY_SIDED = word_set("long")  # a lung in Dutch
_ONLY_WITH_MARGIN = {"sc": "spinalcord", "bs": "brainstem", "on": "opticnerve"}
_WITH_OWN_SIDE = {
    "cfi": ["femurhead", "left"],
    "cfd": ["femurhead", "right"],
    "lmb": ["bronchus", "left"],
    "rmb": ["bronchus", "right"],
    **{lobe: [lobe, "left"] for lobe in ("lul", "lll")},
    **{lobe: [lobe, "right"] for lobe in ("rul", "rml", "rll")},
}
# Any unknown word may give these another meaning, as in `canal biliaire` or `moelle osseuse`. They take only initials.
_AMBIGUOUS = word_set("canal tronc tronco moelle medula plexus haut rate sigma long globe")
_LONGEST_INITIALS = 2
_SIDE_OR_INITIALS = word_set("il cl sx dx")  # a side only of an organ that has two


class Match(NamedTuple):
    """The organ that a name stands for, with its side and its part."""

    organ: Organ
    side: str | None = None
    part: str = ""  # in standard words, so that two spellings of one part are equal
    spelling: str = ""
    remark: str = ""  # the words after the organ that say nothing of it, such as initials


def match_organ(words: Sequence[str], *, truncated: bool = False, has_margin: bool = False) -> Match | None:
    """Return the organ that a name's words stand for, or None.

    Args:
        words: The name, as `words_of` splits it.
        truncated: Whether the name may have lost its end.
        has_margin: Whether it had a margin, which makes abbreviations such as SC unambiguous.
    """
    if not 0 < len(words) <= _MOST_WORDS:
        return None
    if "lung" in words:
        words = _with_lobes_spelled(words)
    words = [meant for word in words for meant in _WITH_OWN_SIDE.get(word, [word])]
    if has_margin:
        words = [_ONLY_WITH_MARGIN.get(word, word) for word in words]
    for reading in _readings(words, truncated):
        if match := _match(reading):
            return match
    return None


def _with_lobes_spelled(words: Sequence[str]) -> list[str]:
    """Write the lobe of `Lung_R_ML` as it usually is, RML."""
    side = next((SIDES[word][0] for word in words if SIDES.get(word) in ("left", "right")), "")
    return [side + word if word in ABBREVIATED_PARTS["Lungs"] else word for word in words]


def _readings(words: list[str], truncated: bool) -> Iterator[list[str]]:
    """Yield the words as they are, then with joined words split, then with a truncated word completed."""
    yield words
    # Capitals do not always mark words: RectuM, LTLUNG, NIERELI.
    yield ["".join(words)]
    for split in _split_off_qualifier("".join(words)):
        yield split
        if any(word in SIDES and len(word) < 3 for word in split):
            continue  # a second split would read EyeLid as Eye + Li + D
        for place, word in enumerate(split):
            if word not in _QUALIFIERS:
                yield from ([*split[:place], *again, *split[place + 1 :]] for again in _split_off_qualifier(word))
    if truncated:
        yield from _completed(words)


def _split_off_qualifier(word: str) -> Iterator[list[str]]:
    for mark in _JOINED:
        if word.startswith(mark) and mark not in ("g", "d"):
            yield [mark, word.removeprefix(mark)]
        if word.endswith(mark):
            yield [word.removesuffix(mark), mark]


def _completed(words: list[str]) -> Iterator[list[str]]:
    *whole, cut_off = words
    if endings := sorted(word for word in _QUALIFIERS if word.startswith(cut_off)):
        # A cut-off word that could name a part is read as one, since fewer limits apply to a part.
        yield [*whole, min(endings, key=lambda word: word not in PARTS)]
    start = "".join(word for word in words if word not in _QUALIFIERS)
    if len(start) >= _SHORTEST_TRUNCATED:
        longer = [spelling for spelling, last in _last_words() if spelling.startswith(start) and last < len(start)]
        if len({_index()[spelling][0].name for spelling in longer}) == 1:
            yield [*(word for word in words if word in _QUALIFIERS), min(longer, key=len)]


def _match(words: list[str]) -> Match | None:
    """Match the words with as few qualifiers removed as possible, since a spelling may contain one: chest wall."""
    if any(PARTS.get(word) == "wall" for word in words):
        words = [WALL_FORMS.get(word, word) for word in words]
    places = [place for place, word in enumerate(words) if word in _QUALIFIERS]
    for count in range(len(places) + 1):
        for aside in combinations(places, count):
            kept = [word for place, word in enumerate(words) if place not in aside]
            if any(len(word) == 1 and word in _QUALIFIERS for word in kept):
                continue  # Esophagus_S is not a plural, and Cochlea_R is not "cochlear"
            if match := _qualified("".join(kept), [words[place] for place in aside]):
                return match
    return None


def _qualified(spelling: str, qualifiers: list[str]) -> Match | None:
    if spelling not in _index() or spelling == "cords":  # the vocal ones
        return None
    organ, named_part = _index()[spelling]
    if _has_abbreviated_part(organ, qualifiers):
        return None  # Heart_LA is the left atrium
    if not organ.paired:
        qualifiers = [word for word in qualifiers if word not in _SIDE_OR_INITIALS]
    # "I" is a pair's left in Spanish, and otherwise TG-263's inferior.
    sides = {SIDES[word] for word in qualifiers if word in SIDES and (organ.paired or word not in PARTS)}
    parts = {PARTS[word] for word in qualifiers if word in PARTS and not (organ.paired and word in SIDES)}
    if (spelling in _NEVER_SIDED and sides) or (spelling in _ONLY_SIDED and (parts or not qualifiers)):
        return None
    if {"left", "right"} <= sides:
        sides = set()
    side = next((side for side in ("left", "right", "ipsilateral", "contralateral") if side in sides), None)
    if side and not organ.paired:
        parts.add(side)
    return Match(organ, side, " ".join(sorted({named_part, *parts} - {""})), spelling)


def match_before_remark(words: Sequence[str]) -> Match | None:
    """Return the organ that a name begins with, if the `words` after it are no anatomy, disease or device."""
    for end in range(min(len(words) - 1, _MOST_WORDS), 0, -1):
        # A side or a part still counts when it comes after the remark: Parotid_JS_L.
        qualifiers = [word for word in words[end:] if word in _QUALIFIERS]
        remark = [word for word in words[end:] if word not in _QUALIFIERS]
        if not remark or any(map(_changes_the_meaning, remark)):
            continue
        match = match_organ([*words[:end], *qualifiers])
        if match is None or _has_abbreviated_part(match.organ, remark):
            continue
        if match.spelling not in _AMBIGUOUS or max(map(len, remark)) <= _LONGEST_INITIALS:
            return match._replace(remark=" ".join(remark))
    return None


def _has_abbreviated_part(organ: Organ, words: list[str]) -> bool:
    return any(word in ABBREVIATED_PARTS.get(organ.name, ()) for word in words)


def _changes_the_meaning(word: str) -> bool:
    return word in NOT_THE_ORGAN or word in _index() or word in _words_of_organs() or bool(LEARNED_ENDING.search(word))


@cache
def _words_of_organs() -> frozenset[str]:
    phrases = [phrase for organ in organs() for phrase in (*organ.parts, *organ.spellings)]
    words = {word for phrase in phrases for form in ascii_forms(phrase) for word in form.split()}
    return frozenset(word for word in words if len(word) > _LONGEST_INITIALS)


def _orders(phrase: str) -> Iterator[tuple[str, ...]]:
    for form in ascii_forms(phrase):
        yield from permutations(form.split())


@cache
def _index() -> dict[str, tuple[Organ, str]]:
    """Map each spelling, with its words joined in every order, to its organ and the part that it names."""
    index = {}
    for organ in organs():
        for phrase in (*organ.parts, *organ.spellings):
            # "lung rul" and "rul" are one part.
            own_words = [word for word in phrase.split() if word not in (*organ.spellings, "a")]
            entry = organ, " ".join(own_words) if phrase in organ.parts else ""
            for order in _orders(phrase):
                index["".join(order)] = index["".join(order) + "s"] = index["s".join(order) + "s"] = entry
                index["s".join(order)] = entry
    return index


@cache
def _last_words() -> list[tuple[str, int]]:
    """List each joined spelling with the position of its last word. A name cut off before that is too vague."""
    phrases = [phrase for organ in organs() for phrase in (*organ.parts, *organ.spellings)]
    return [("".join(order), len("".join(order[:-1]))) for phrase in phrases for order in _orders(phrase)]
