"""The built-in sites. Each is one file of data/sites/: a protocol, and then a `[site]` table that `Site` describes."""

import json
import re
from enum import StrEnum
from functools import cache, cached_property
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from rtfrac.errors import UsageError
from rtfrac.protocols import DATA, data_names, read_data
from rtfrac.protocols.conditions import LesionRules
from rtfrac.protocols.organs import organ_named
from rtfrac.protocols.outcome_models import OutcomeModel
from rtfrac.protocols.protocol import Protocol
from rtfrac.protocols.quantities import ScheduleText, StrictModel
from rtfrac.solver.schedule import Schedule

SITES = data_names("sites")
NO_SITE, READ_SITE = "none", "auto"
BRAIN_METASTASES = "brain-metastases"  # its tolerances of the brain hold for any radiosurgery

_Organ = Annotated[str, AfterValidator(lambda name: organ_named(name).name)]  # a key of organs.toml
_Organs = frozenset[_Organ]


class Mark(StrEnum):
    """What a plan's words may say that rules out every site, except one that `accepts` it. The gravest is first."""

    RETREATMENT = "retreatment"
    PALLIATIVE = "palliative"
    METASTASIS = "metastasis"
    OTHER_DISEASE = "other_disease"
    SURGERY = "surgery"
    NODES = "nodes"  # only in a stereotactic plan, since many other plans include nodes


class Keywords(StrictModel):
    """Regular expressions for lower-case text without accents. In them, `_` stands for an optional space."""

    stems: tuple[str, ...] = ()  # these match anywhere, also inside a longer word
    words: tuple[str, ...] = ()  # these match alone, or joined to a side, a target or a technique: LTLUNG, lungsbrt

    @cached_property
    def pattern(self) -> re.Pattern[str]:
        patterns = list(self.stems)
        if self.words:
            before = r"(?:\b|(?<=\b[lr]t)|(?<=\bleft)|(?<=\bright)|(?<=\b[pcgi]tv))"
            patterns.append(rf"{before}(?:{'|'.join(self.words)})(?=(?:[lr]t|sbrt|sabr|vmat|imrt)?\b)")
        return re.compile("|".join(patterns).replace("_", " ?") or "(?!)")


class SiteWords(StrictModel):
    """What a plan's labels and target names may say about a site."""

    sure: Keywords = Field(default_factory=Keywords)  # enough alone
    short: Keywords = Field(default_factory=Keywords)  # abbreviations: enough if typical organs are drawn too
    vague: Keywords = Field(default_factory=Keywords)  # never enough, since other diseases arise there too
    marks: dict[Mark, Keywords] = Field(default_factory=dict)  # more words for a mark, which mean it only here


class SiteOrgans(StrictModel):
    """The organs that confirm or contradict a site."""

    typical: _Organs  # two of these confirm a short word
    possible: _Organs  # these may lie next to the target
    touched: _Organs = frozenset()  # if any of these is drawn, one must lie next to the target
    not_treated: _Organs = frozenset()  # none of these may be the target itself
    absent: _Organs = frozenset()  # none of these may be drawn,
    absent_unless: _Organs = frozenset()  # unless one of these is drawn too


class OrganGroup(StrictModel):
    """A number of organs out of a list."""

    any_of: _Organs
    at_least: int = 1


class OrganRule(StrictModel):
    """Conditions that identify a site without any word of its own, if they all hold."""

    drawn: tuple[OrganGroup, ...] = ()
    near: tuple[OrganGroup, ...] = ()  # next to the target
    not_drawn: _Organs = frozenset()
    not_treated: _Organs = frozenset()
    marked: frozenset[Mark] = frozenset()  # the plan's words say all of these
    lesions_in: dict[_Organ, int] = Field(default_factory=dict)  # at least so many separate targets, by organ
    # Where some of the site's regimens are also those of other diseases, these leave them out.
    min_total_gy: float = 0.0  # of the whole course
    min_fraction_gy: float = 0.0


class OverallTime(StrictModel):
    """The longest course that a site's aims assume. A longer one is a warning, and no dose is taken off for it."""

    most_days: int
    source: str


class Site(StrictModel):
    """A built-in site. All fields but `name` and `protocol_keys` are keys of its file's `[site]` table.

    Every run reads every site, and takes one at most. So its protocol, `tcp` and `lesions` are validated on first use.
    """

    name: str
    protocol_keys: dict[str, Any]  # the rest of its file
    population: str  # the patients that its figures assume, such as "an adult with an intact prostate"
    accepts: frozenset[Mark] = frozenset()  # these are usual in that population, and do not rule the site out
    brachytherapy: bool = False  # whether it is for implants after external beam; no other site takes an implant
    overall_time: OverallTime | None = None
    other_spellings: tuple[str, ...] = ()  # for --site: in lower case, with letters and digits only
    other_schedules: tuple[ScheduleText, ...] = ()  # by which it is recognised too, but which are never proposed
    tolerance_organs: tuple[_Organ, ...] = ()  # their tolerances in organs.toml are among the site's limits
    holds_the_target: _Organs = frozenset()  # these get the prescription, so their tolerances do not apply
    precedence: int = 100  # if a plan hints at several sites, none is taken, and the report names the lowest
    treated_from: float = 0.7  # an organ whose mean dose is this share of the prescription is itself the target
    words: SiteWords
    organs: SiteOrgans
    without_words: tuple[OrganRule, ...] = ()  # any one of these rules is enough
    tcp_keys: dict[str, Any] | None = Field(default=None, alias="tcp")  # as in [[outcomes]], without `kind` and `site`
    lesion_keys: dict[str, Any] = Field(default_factory=dict, alias="lesions")

    @cached_property
    def protocol(self) -> Protocol:
        """The protocol as the file has it, without the tolerances that `site_protocol` adds."""
        return Protocol.model_validate(self.protocol_keys)

    @cached_property
    def tcp(self) -> OutcomeModel | None:
        return OutcomeModel(kind="TCP", site=self.name, **self.tcp_keys) if self.tcp_keys else None

    @cached_property
    def lesions(self) -> LesionRules:
        return LesionRules.model_validate(self.lesion_keys)

    @property
    def regimen_schedules(self) -> list[Schedule]:
        """The schedules of its protocol's regimens."""
        return [Schedule.parse(regimen["schedule"]) for regimen in self.protocol_keys.get("regimens", [])]

    @property
    def mentioned_organs(self) -> set[str]:
        """Every organ that has a part in recognising the site."""
        mentioned = {organ for _, organs in self.organs for organ in organs}
        for rule in self.without_words:
            groups = [group.any_of for group in (*rule.drawn, *rule.near)]
            mentioned.update(*groups, rule.not_drawn, rule.not_treated, rule.lesions_in)
        return mentioned


class IncidentalPhrases(StrictModel):
    """What is dropped from a plan's text: a keyword with a word `before` or `after` it, and whole `phrases`."""

    before: tuple[str, ...]
    keywords: tuple[str, ...]
    after: tuple[str, ...]
    phrases: tuple[str, ...]

    @cached_property
    def pattern(self) -> re.Pattern[str]:
        before, keyword, after = (f"(?:{'|'.join(words)})" for words in (self.before, self.keywords, self.after))
        return re.compile(rf"\b(?:{before} ?{keyword}(?: {after})?|{keyword} ?{after}|{'|'.join(self.phrases)})\b")


class CommonWords(StrictModel):
    """The words that bear on every site, from data/site_words.toml."""

    marks: dict[Mark, Keywords]
    incidental: IncidentalPhrases
    reference_targets: _Organs  # a dose reference named after one of these is a target, not an organ at risk
    never_cropped: _Organs  # `PTV-Breast` is a breast's target, while `PTV-Rectum` has the rectum cut out
    overlapping: _Organs  # a target named after one of these is only an overlap, if the organ is largely spared


@cache
def common_words() -> CommonWords:
    return CommonWords.model_validate(read_data("site_words"))


@cache
def load_site(name: str) -> Site:
    """Load the site with this `name`, which is one of SITES."""
    protocol = read_data(f"sites/{name}")
    site = protocol.pop("site")
    return Site(name=name, protocol_keys=protocol, **site)


@cache
def all_sites() -> tuple[Site, ...]:
    """Load every site, in order of precedence."""
    return tuple(sorted(map(load_site, SITES), key=lambda site: site.precedence))


@cache
def site_protocol(name: str) -> Protocol:
    """Return the protocol of the site with this `name`: its own limits, and then its organs' tolerances."""
    site = load_site(name)
    tolerances = [limit for organ in site.tolerance_organs for limit in organ_named(organ).tolerance_limits()]
    return site.protocol.model_copy(update={"limits": site.protocol.limits + tolerances})


def site_text(name: str) -> str:
    """Write a site's protocol as TOML, with the comments of its file, for a clinic to save and edit."""
    site = load_site(site_name(name))
    text, _, _ = (DATA / "sites" / f"{site.name}.toml").read_text(encoding="utf-8").partition("\n[site]\n")
    for tolerance in site_protocol(site.name).limits[len(site.protocol.limits) :]:
        text += "\n[[limits]]\n"
        for key, value in tolerance.model_dump(exclude_defaults=True).items():
            text += f"{key} = {json.dumps(value, ensure_ascii=False)}\n"
    return text


def site_name(text: str) -> str:
    """Return the name of the site that a user means by `text`. Raises UsageError if there is none."""
    if (name := text.strip().lower()) in SITES:
        return name
    for site in all_sites():
        if re.sub(r"[\W_]", "", name) in site.other_spellings:
            return site.name
    raise UsageError(f"'{text}' is not a built-in site. Choose {', '.join(SITES)}.")


def site_option(text: str) -> str:
    """Read the `text` of --site: a site's name, "none" or "auto"."""
    word = text.strip().lower()
    return word if word in (NO_SITE, READ_SITE) else site_name(text)
