"""Recognise the treatment site, on positive evidence only. A wrong site is worse than none.

The plan's words or organs must name the site, its course must be one of the site's regimens, and the patient must be
of the site's population. The words and organs that identify a site are data: see `protocols/sites.py`.
"""

from enum import Enum, auto
from typing import NamedTuple

from rtfrac.advice.courses.history import History
from rtfrac.advice.lesions import Lesions
from rtfrac.advice.limits.organ_limit import NORMAL_TISSUE
from rtfrac.advice.site_evidence import Clue, OrgansInDose, Texts, evidence_for, keywords_in, marks_of, texts_of
from rtfrac.errors import UsageError
from rtfrac.protocols.limits import prior_exposure
from rtfrac.protocols.names import Anatomy
from rtfrac.protocols.organs import LATE_ALPHA_BETA_GY
from rtfrac.protocols.sites import NO_SITE, SITES, Mark, Site, all_sites, load_site
from rtfrac.readers.case import Case
from rtfrac.settings.options import Options
from rtfrac.solver import Schedule
from rtfrac.solver.lq import eqd2_gy

# A share of the site's lowest curative regimen. A course with less is a boost, one phase of several, or palliation.
_LEAST_CURATIVE_SHARE = 0.7
_REACHES = 0.1  # an earlier course that gives this to some part of the target reaches it

# A course is a regimen if it differs from it by no more than these shares.
_SAME_TOTAL = 0.04
_SAME_DOSE_PER_FRACTION = 0.12
_ROUNDING = 0.005
_AMENDED = "Scaled by rtfrac"  # an amended plan's description starts so


class Reason(Enum):
    """What stands against a site, other than a `Mark` in the plan's words."""

    CHILD = auto()
    EARLIER_COURSE = auto()
    EARLIER_DOSE_IN_PROTOCOL = auto()
    CONFLICT = auto()
    TOO_LITTLE = auto()
    NO_REGIMEN = auto()
    AMENDED = auto()


class Objection(NamedTuple):
    """Why a site was not taken."""

    reason: Reason | Mark
    word: str = ""  # the keyword, structure's name or schedule that stands in the way


class SiteReading(NamedTuple):
    """The recognised `site`, or else the `candidate` that an `objection` ruled out. `evidence` is for either."""

    site: str | None = None
    evidence: tuple[Clue, ...] = ()
    candidate: str | None = None
    objection: Objection | None = None


class SiteChoice(NamedTuple):
    """The site whose rules apply, if any, and the grounds for it."""

    name: str | None = None
    reading: SiteReading | None = None  # None where the user named a site, or stated a model that replaces none
    curative_share: float = 1.0  # of a site that the user named: the course's tumor EQD2 over its lowest regimen's
    treats_a_whole_organ: bool = False  # of a site that the user named: one that is never its target, as the brain

    @property
    def is_too_low(self) -> bool:
        return self.curative_share < _LEAST_CURATIVE_SHARE

    @property
    def set_aside(self) -> str | None:
        """The site that the plan shows, where the user's own model applies instead."""
        return self.reading.site if self.reading and not self.name else None


def choose_site(
    case: Case, anatomy: Anatomy, options: Options, current: Schedule, history: History, lesions: Lesions | None = None
) -> SiteChoice:
    """Return the site that the user named, or else the one that the plan shows, unless the user stated a model."""
    lesions = lesions or Lesions(anatomy, case.grid, current.total_gy)
    if options.site in SITES:
        _check_technique(load_site(options.site), case)
        treated = OrgansInDose(anatomy, current.total_gy, lesions).wholly_treated(load_site(options.site))
        share = _curative_share(options.site, current + history.phases_schedule)
        return SiteChoice(options.site, curative_share=share, treats_a_whole_organ=bool(treated))
    if options.site == NO_SITE:
        return SiteChoice()
    reading = read_site(case, anatomy, current, history, lesions)
    if reading.site and (objection := _earlier_dose(current, history, options)):
        reading = SiteReading(evidence=reading.evidence, candidate=reading.site, objection=objection)
    if options.states_the_model:
        return SiteChoice(reading=reading if reading.site else None)
    return SiteChoice(reading.site, reading)


def _check_technique(site: Site, case: Case) -> None:
    if site.brachytherapy and not case.implant:
        raise UsageError(
            f"The site {site.name} is for brachytherapy, and this is an external-beam plan. Give the implant's plan, "
            "and add this one with --with."
        )
    if case.implant and not site.brachytherapy:
        raise UsageError(
            f"The site {site.name} is for external beam, and this is a brachytherapy plan. Leave --site out, and give "
            "its aims and limits with --protocol."
        )


def _curative_share(site: str, course: Schedule) -> float:
    """Return the course's tumor EQD2 as a share of that of the site's lowest regimen, or 1 if it has none."""
    protocol = load_site(site).protocol
    alpha_beta_gy = protocol.tumor.alpha_beta_gy
    assert alpha_beta_gy is not None

    def tumor_eqd2_gy(schedule: Schedule) -> float:
        return eqd2_gy(schedule.total_gy + schedule.sum_of_squares_gy2 / alpha_beta_gy, alpha_beta_gy)

    return max((tumor_eqd2_gy(course) / tumor_eqd2_gy(regimen.course) for regimen in protocol.regimens), default=1.0)


def read_site(
    case: Case, anatomy: Anatomy, current: Schedule, history: History, lesions: Lesions | None = None
) -> SiteReading:
    """Recognise the site of a plan from its words, organs and course, or say why none is taken.

    Args:
        case: The plan, whose labels, dose references and intent are read.
        anatomy: Its identified structures.
        current: Its whole schedule as planned, even if some fractions have been delivered.
        history: The patient's other courses, of which the phases of this course count.
        lesions: The plan's lesions, if the caller has them, so that they are found only once.
    """
    organs = OrgansInDose(anatomy, current.total_gy, lesions or Lesions(anatomy, case.grid, current.total_gy))
    texts = texts_of(case, anatomy, organs)
    marks = marks_of(case, current, texts)
    sites = [site for site in all_sites() if site.brachytherapy == (case.implant is not None)]
    named = [site for site in sites if keywords_in(site.words.sure, texts)]
    abbreviated = [site for site in sites if keywords_in(site.words.short, texts)]
    vague = [site for site in sites if keywords_in(site.words.vague, texts)]
    sure = named or [site for site in abbreviated if organs.confirm(site)]
    by_organs = organs.certain_site(sites, marks, current + history.phases_schedule)
    if by_organs and by_organs not in sure:
        sure.append(by_organs)
    if Mark.METASTASIS in marks:
        # In "brain metastasis of a lung cancer", the lung is only where the tumor came from.
        sure = [site for site in sure if Mark.METASTASIS in site.accepts] or sure
    hints = [*sure, *abbreviated, *vague]
    site = hints[0] if hints else organs.hinted_site(sites)

    objection = Objection(Reason.CHILD) if case.is_child else _objection_in_words(marks, texts, site)
    if site is None:
        return SiteReading(objection=objection)
    objection = objection or _conflict(sure, texts, organs)
    objection = objection or _amended(case, site, current) or _not_a_regimen(site, current, history)
    evidence = evidence_for(site, texts, organs)
    if objection:
        return SiteReading(evidence=evidence, candidate=site.name, objection=objection)
    return SiteReading(site=site.name, evidence=evidence)


def _not_a_regimen(site: Site, current: Schedule, history: History) -> Objection | None:
    """Object unless the whole course, or its main phase, is one of the site's regimens."""
    if not site.regimen_schedules:
        return None  # its dose is chosen for each patient
    total_gy = current.total_gy + history.phases_schedule.total_gy
    fractions = current.fractions + history.separate_fractions
    phases = [current, *(course.schedule for course in history.phases)]
    main = max(phases, key=lambda phase: phase.total_gy)
    # One dose file may cover a boost too. The main phase is then one of the schedule's dose levels.
    main_level = max((count * dose_gy, count) for count, dose_gy in main.levels)
    courses = [(total_gy, fractions), (main.total_gy, main.fractions), main_level]
    regimens = [*site.regimen_schedules, *map(Schedule.parse, site.other_schedules)]
    if any(_is_regimen(regimen, *course) for regimen in regimens for course in courses):
        return None
    return Objection(Reason.NO_REGIMEN, f"{total_gy:.4g} Gy in {fractions}")


def _is_regimen(regimen: Schedule, total_gy: float, fractions: int) -> bool:
    same_total = abs(total_gy / regimen.total_gy - 1) <= _SAME_TOTAL + 1e-9
    dose_ratio = (total_gy / fractions) / (regimen.total_gy / regimen.fractions)
    return same_total and abs(dose_ratio - 1) <= _SAME_DOSE_PER_FRACTION + 1e-9


def _amended(case: Case, site: Site, current: Schedule) -> Objection | None:
    """Object to a plan that rtfrac scaled to the model's own schedule, however near to a regimen that lies.

    An organ may have ruled that regimen out, and the amended plan has no dose that would show it.
    """
    if not any(text.startswith(_AMENDED) for text in case.descriptions):
        return None
    for regimen in site.regimen_schedules:
        if regimen.fractions == current.fractions and abs(current.total_gy / regimen.total_gy - 1) <= _ROUNDING:
            return None
    return Objection(Reason.AMENDED, str(current))


def _earlier_dose(current: Schedule, history: History, options: Options) -> Objection | None:
    """Object to an earlier course that reaches the target. One whose place is not known is taken to reach it."""
    least_gy = _REACHES * current.total_gy
    if history.earlier_courses and (sum_at := history.tissue_sum(NORMAL_TISSUE, 1.0, recovered=0.0)):
        in_target_gy = sum(part.dose_gy for part in sum_at(LATE_ALPHA_BETA_GY).parts if part.course.is_earlier)
        if in_target_gy >= least_gy:
            return Objection(Reason.EARLIER_COURSE)
    for limit in options.protocol_limits:
        if limit.prior and prior_exposure(limit.prior, LATE_ALPHA_BETA_GY, 1.0).linear_gy >= least_gy:
            return Objection(Reason.EARLIER_DOSE_IN_PROTOCOL)
    return None


def _objection_in_words(marks: dict[Mark, list[str]], texts: Texts, site: Site | None) -> Objection | None:
    """Return the gravest mark that puts the patient outside the site's population."""
    accepted = set(site.accepts if site else ())
    if Mark.METASTASIS in accepted and Mark.METASTASIS in marks:
        accepted.add(Mark.OTHER_DISEASE)  # it is the primary tumor
    # A word inside one of the site's own phrases does not count, as "small cell" in "non small cell".
    own_phrases = keywords_in(site.words.sure, texts) if site else []
    for mark in Mark:
        words = [] if mark in accepted else marks.get(mark, [])
        words = [word for word in words if not any(word in phrase for phrase in own_phrases)]
        if site and mark in site.words.marks:
            words += keywords_in(site.words.marks[mark], texts)
        if words:
            return Objection(mark, words[0])
    return None


def _conflict(sure: list[Site], texts: Texts, organs: OrgansInDose) -> Objection | None:
    """Object unless exactly one site is sure, and no organ contradicts it."""
    if not sure:
        return Objection(Reason.TOO_LITTLE)
    if len(sure) > 1:
        return Objection(Reason.CONFLICT, evidence_for(sure[1], texts, organs)[0].words[0])
    if elsewhere := organs.against(sure[0]):
        return Objection(Reason.CONFLICT, elsewhere[0])
    return None
