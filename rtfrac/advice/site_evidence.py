"""What a plan shows of its site: the words in its labels and targets, and where its organs lie in the dose."""

import re
from collections.abc import Collection
from enum import StrEnum
from typing import NamedTuple

from rtfrac.advice.lesions import Lesions
from rtfrac.dosimetry.histogram import Histogram
from rtfrac.dosimetry.metric import MAX
from rtfrac.protocols.names import Anatomy, Role, identify
from rtfrac.protocols.names.words import words_of
from rtfrac.protocols.sites import Keywords, Mark, OrganRule, Site, all_sites, common_words
from rtfrac.readers.case import Case, Structure
from rtfrac.solver import Schedule
from rtfrac.solver.problem import DEFAULT_D_MAX_GY

# Shares of the prescription dose. They are rtfrac's own cautious rules, not clinical limits.
_NEAR = 0.7  # an organ whose near-maximum reaches this lies next to the target
_TREATED = 0.7  # an organ whose mean reaches this is itself the target, unless a site says otherwise
_PATHOLOGICAL_STAGE = re.compile(r"(?<![A-Za-z])y?p[TN][0-4]")  # pT3 or pN2, which would not survive as words


class OrgansInDose:
    """The organs of a case that some site mentions, and their place in the dose. They go by their table names."""

    def __init__(self, anatomy: Anatomy, prescription_gy: float, lesions: Lesions) -> None:
        self._anatomy, self._prescription_gy, self._lesions = anatomy, prescription_gy, lesions
        mentioned = {organ for site in all_sites() for organ in site.mentioned_organs}
        known = {
            structure: organ.name
            for structure in anatomy.having(Role.ORGAN)
            if structure.number is not None and (organ := anatomy.identity(structure).organ) and organ.name in mentioned
        }
        self._histograms = {s: histogram for s in known if (histogram := s.measurement.histogram)}
        self.has_dose = bool(self._histograms)
        # Templates leave empty structures behind, and only a dose tells them from drawn ones.
        self._organ_of = {s: organ for s, organ in known.items() if s in self._histograms or not self.has_dose}
        self.drawn = frozenset(self._organ_of.values())
        self.near = frozenset(organ for s, organ in self._organ_of.items() if self._is_near(s))

    def names(self, organs: Collection[str], *, near: bool) -> tuple[str, ...]:
        """Return the names of these organs' structures; with `near`, only of those next to the target."""
        return tuple(
            s.name for s, organ in self._organ_of.items() if organ in organs and (not near or self._is_near(s))
        )

    def confirm(self, site: Site) -> bool:
        """Tell whether two of the site's typical organs are drawn and, if there is a dose, one is near the target."""
        typical = site.organs.typical
        return len(self.drawn & typical) >= 2 and (bool(self.near & typical) or not self.has_dose)

    def with_several_lesions(self, organs: Collection[str]) -> tuple[str, ...]:
        return self.names([organ for organ in organs if self._lesions.count_in(organ) > 1], near=False)

    def is_spared(self, organ: str) -> bool:
        return self.has_dose and organ in self.drawn and not self._is_treated(organ)

    def wholly_treated(self, site: Site) -> tuple[str, ...]:
        """Return the names of the structures that are the target themselves, although at this site they never are."""
        organs = site.organs.not_treated
        return self.names(organs, near=True) if self._is_treated(*organs, share=site.treated_from) else ()

    def against(self, site: Site) -> tuple[str, ...]:
        """Return the names of the structures that contradict the site."""
        expected = site.organs
        if self.drawn & expected.absent and not self.drawn & expected.absent_unless:
            return self.names(expected.absent, near=False)
        if treated := self.wholly_treated(site):
            return treated
        if self.has_dose and self.drawn & expected.touched and not self.near & expected.touched:
            return self.names(expected.touched, near=False)
        # One foreign organ next to the target is enough. Without a dose, it takes two that are drawn.
        seen, enough = (self.near, 1) if self.has_dose else (self.drawn, 2)
        if seen & expected.possible or len(seen) < enough:
            return ()
        return self.names(seen, near=self.has_dose)

    def certain_site(self, sites: list[Site], marks: Collection[Mark], course: Schedule) -> Site | None:
        """Return the site that the organs and the dose identify without a word of its own, if exactly one does."""
        found = [
            site
            for site in sites
            for rule in site.without_words
            if rule.marked.issubset(marks) and self._meet(rule, course)
        ]
        return found[0] if len({site.name for site in found}) == 1 else None

    def hinted_site(self, sites: list[Site]) -> Site | None:
        """Return the site that has two typical organs next to the target, if exactly one has."""
        found = [site for site in sites if len(self.near & site.organs.typical) >= 2]
        return found[0] if len(found) == 1 else None

    def _meet(self, rule: OrganRule, course: Schedule) -> bool:
        return (
            self.has_dose
            and course.total_gy >= rule.min_total_gy
            and course.highest_dose_gy >= rule.min_fraction_gy
            and all(len(self.drawn & group.any_of) >= group.at_least for group in rule.drawn)
            and all(len(self.near & group.any_of) >= group.at_least for group in rule.near)
            and not self.drawn & rule.not_drawn
            and not self._is_treated(*rule.not_treated)
            # Finding the lesions is slow, so it comes last.
            and all(self._lesions.count_in(organ) >= least for organ, least in rule.lesions_in.items())
        )

    def _is_near(self, structure: Structure) -> bool:
        histogram = self._histograms.get(structure)
        return bool(histogram and (histogram.dose_gy(MAX) or 0) >= _NEAR * self._prescription_gy)

    def _is_treated(self, *organs: str, share: float = _TREATED) -> bool:
        return any(h.mean_gy >= share * self._prescription_gy for h in self._histograms_of(*organs))

    def _histograms_of(self, *organs: str) -> list[Histogram]:
        """Return the histograms of the whole organs or, if only parts are drawn, of the parts."""
        found = {s: histogram for s, histogram in self._histograms.items() if self._organ_of[s] in organs}
        whole = [histogram for s, histogram in found.items() if not self._anatomy.identity(s).partial]
        return whole or list(found.values())


class ClueKind(StrEnum):
    """Where in a plan a piece of evidence was found."""

    PLAN_TEXT = "plan text"
    TARGET_NAME = "target name"
    LESIONS = "organ that holds the lesions"
    ORGANS_NEAR = "organs next to the target"
    ORGANS_DRAWN = "organs drawn"


class Clue(NamedTuple):
    """One piece of evidence for a site."""

    kind: ClueKind
    words: tuple[str, ...]  # structures' names, or keywords; never free text, which may name the patient


Texts = dict[ClueKind, list[str]]


def marks_of(case: Case, current: Schedule, texts: Texts) -> dict[Mark, list[str]]:
    """Find the marks, such as palliative or re-treatment, in the plan's words and intent. Each maps to those words."""
    marks = {mark: keywords_in(keywords, texts) for mark, keywords in common_words().marks.items()}
    # Often only a helper structure, such as `Previous dose 30Gy`, tells of an earlier course.
    drawn = {ClueKind.ORGANS_DRAWN: [_as_words(structure.name) for structure in case.structures]}
    marks[Mark.RETREATMENT] += keywords_in(common_words().marks[Mark.RETREATMENT], drawn)
    if mark := {"PALLIATIVE": Mark.PALLIATIVE, "PROPHYLACTIC": Mark.OTHER_DISEASE}.get(case.intent):
        marks[mark].insert(0, case.intent)
    if current.highest_dose_gy <= DEFAULT_D_MAX_GY:
        del marks[Mark.NODES]
    return {mark: words for mark, words in marks.items() if words}


def evidence_for(site: Site, texts: Texts, organs: OrgansInDose) -> tuple[Clue, ...]:
    """List the words and the organs that speak for a site."""
    clues = []
    for kind, found in texts.items():
        of_kind = {kind: found}
        keywords = keywords_in(site.words.sure, of_kind) + keywords_in(site.words.short, of_kind)
        keywords = keywords or keywords_in(site.words.vague, of_kind)
        clues.append(Clue(kind, tuple(dict.fromkeys(keywords))))
    hosts = {organ for rule in site.without_words for organ in rule.lesions_in}
    clues.append(Clue(ClueKind.LESIONS, organs.with_several_lesions(hosts)))
    typical = site.organs.typical
    near = organs.names(typical, near=True)
    clues.append(Clue(ClueKind.ORGANS_NEAR, near))
    if organs.confirm(site):
        others = tuple(name for name in organs.names(typical, near=False) if name not in near)
        clues.append(Clue(ClueKind.ORGANS_DRAWN, others))
    return tuple(clue for clue in clues if clue.words)


def keywords_in(keywords: Keywords, texts: Texts) -> list[str]:
    """List the keywords that occur in the texts."""
    return [match[0].strip() for found in texts.values() for text in found for match in keywords.pattern.finditer(text)]


def texts_of(case: Case, anatomy: Anatomy, organs: OrgansInDose) -> Texts:
    """Collect the plan's descriptions and its targets' names, each as lower-case words."""
    prescribed = {target.name for target in (case.stated, *case.other_targets) if target}
    # A dose reference may be a point in an organ at risk, which says nothing of the disease.
    references = [name for name in case.reference_names if name in prescribed or not _is_of_an_organ(name)]
    targets = [s.name for s in anatomy.having(Role.TARGET) if not _is_overlap(s.name, organs)]
    return {
        ClueKind.PLAN_TEXT: [_as_words(text) for text in case.descriptions],
        ClueKind.TARGET_NAME: [_as_words(_without_cropping(name)) for name in (*targets, *references)],
    }


def _as_words(text: str) -> str:
    """Split a text into words, and drop the incidental phrases.

    A run of capitals may be a whole word (LUNGsbrt) or include the next word's first letter (LTBreast), so both
    readings are kept.
    """
    text = _PATHOLOGICAL_STAGE.sub(" pathological stage ", text.replace("&", " and "))
    readings = dict.fromkeys([text, re.sub(r"(?<=[A-Z]{3})(?=[a-z])", " ", text)])
    incidental = common_words().incidental.pattern
    return " | ".join(incidental.sub("|", " ".join(words_of(reading))) for reading in reversed(readings))


def _is_of_an_organ(name: str) -> bool:
    if identify(name).role is Role.TARGET:
        return False
    organs = [identify(word).organ for word in (name, *words_of(name))]
    return any(organ and organ.name not in common_words().reference_targets for organ in organs)


def _is_overlap(name: str, organs: OrgansInDose) -> bool:
    """Tell whether a target is only an overlap. Beside a spared rectum, `PTV_Rectum` is not a rectal tumor."""
    return any(organ.lower() in words_of(name) and organs.is_spared(organ) for organ in common_words().overlapping)


def _without_cropping(name: str) -> str:
    """Remove the organ that was cut out of a target, as in `PTV-Rectum`, since it says nothing of the disease."""
    kept, minus, cropped = name.rpartition("-")
    organ = identify(cropped).organ
    return kept if minus and organ and organ.name not in common_words().never_cropped else name
