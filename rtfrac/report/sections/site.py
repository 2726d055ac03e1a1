"""The tumor: which site the plan is advised under and why, and what is assumed of its α/β."""

from collections.abc import Iterator
from typing import Any

from pydantic import Field

from rtfrac.advice.choosing.decision import Decision
from rtfrac.advice.regimens import regimen_of
from rtfrac.advice.review import PlanReview
from rtfrac.advice.site_evidence import Clue, ClueKind
from rtfrac.advice.site_recognition import Reason, SiteReading
from rtfrac.advice.timed_schedule import TimedSchedule
from rtfrac.errors import Notice
from rtfrac.protocols.sites import Mark, load_site
from rtfrac.report.base import Model, Section
from rtfrac.report.phrases import listed
from rtfrac.settings.in_force import Settings

_CLUES = {
    ClueKind.PLAN_TEXT: "the plan says {}",
    ClueKind.TARGET_NAME: "a target's name says {}",
    ClueKind.LESIONS: "several lesions lie in {}",
    ClueKind.ORGANS_NEAR: "the target lies next to {}",
    ClueKind.ORGANS_DRAWN: "its structures include {}",
}
_OBJECTIONS = {
    Reason.CHILD: "the patient is under 18, and the built-in sites are for adults",
    Reason.EARLIER_COURSE: "an earlier course reaches the target, and the site is for a first course",
    Reason.EARLIER_DOSE_IN_PROTOCOL: "the protocol gives an earlier dose, and the site is for a first course",
    Reason.CONFLICT: "'{}' points elsewhere",
    Reason.TOO_LITTLE: "that is too little to go on",
    Reason.NO_REGIMEN: "{} is not one of that site's established regimens",
    Reason.AMENDED: "rtfrac has already scaled it to {}, which is not one of that site's established regimens",
    Mark.RETREATMENT: "'{}' suggests a re-treatment",
    Mark.PALLIATIVE: "'{}' marks it as palliative",
    Mark.METASTASIS: "'{}' names a metastasis",
    Mark.OTHER_DISEASE: "'{}' names another disease",
    Mark.SURGERY: "'{}' suggests that the tumor has been removed, or will be",
    Mark.NODES: "'{}' suggests that the target is a lymph node",
}
_NOT_A_FIRST_COURSE = "This patient has had an earlier course, but the site's figures are for a first one."
_CHILD = "The patient is under 18, but the built-in regimens, tolerances and outcome models are for adults."


class SiteReport(Model):
    """The built-in site whose rules were applied, and why."""

    name: str
    evidence: list[str]
    population: str | None = Field(default=None, description="The patients that the site's figures assume")


def site_fields(review: PlanReview, _: Decision | None) -> dict[str, Any]:
    """Give the site with its evidence, and the sentence that names it or says why there is none."""
    site = review.approach.site
    if site.set_aside:
        summary = (
            f"Site {site.set_aside} was set aside, with its limits and its range of doses, because you stated a model. "
            f"Add --site {site.set_aside} to keep it."
        )
        return {"site": None, "site_summary": summary}
    if site.name is None:
        return {"site": None, "site_summary": _without_a_site(site.reading) if site.reading else None}
    evidence = [_clue(clue) for clue in site.reading.evidence] if site.reading else ["given with --site"]
    population = load_site(site.name).population
    summary = f"Site {site.name}, α/β {review.settings.alpha_beta_gy:g} Gy, for {population}: {evidence[0]}."
    return {
        "site": SiteReport(name=site.name, evidence=evidence, population=population),
        "site_summary": f"WARNING: {_CHILD} {summary}" if review.case.is_child else summary,
    }


def _clue(clue: Clue) -> str:
    quoted = clue.kind in (ClueKind.PLAN_TEXT, ClueKind.TARGET_NAME)
    return _CLUES[clue.kind].format(listed((f"'{word}'" if quoted else word for word in clue.words), most=3))


def _why_no_site(reading: SiteReading) -> str:
    if reading.objection is None:
        return "neither the plan's names nor its organs identify one"
    objection = _OBJECTIONS[reading.objection.reason].format(reading.objection.word)
    return f"it hints at {reading.candidate}, but {objection}" if reading.candidate else objection


def _without_a_site(reading: SiteReading) -> str:
    """Say why there is no site and, where only the schedule stands in the way, how to get it."""
    summary = f"No site: {_why_no_site(reading)}."
    if reading.candidate and reading.objection and reading.objection.reason in (Reason.NO_REGIMEN, Reason.AMENDED):
        phases = ", and any other phase with --with" if reading.objection.reason is Reason.NO_REGIMEN else ""
        summary += f" If this is {load_site(reading.candidate).population}, give --site {reading.candidate}{phases}."
    return summary


def _warnings(review: PlanReview, decision: Decision | None) -> Iterator[Notice]:
    site, reading = review.approach.site, review.approach.site.reading
    if review.case.is_child:
        yield Notice("child", _CHILD)
    if site.name and review.history.earlier_courses and reading is None:
        yield Notice("site-after-earlier-course", _NOT_A_FIRST_COURSE)
    if reading and reading.candidate:
        yield Notice("site-hint", f"--site {reading.candidate} was not assumed: {_why_no_site(reading)}.")
    if site.is_too_low:
        yield Notice(
            "not-a-whole-course",
            f"This is only {site.curative_share:.0%} of the site's lowest curative dose, yet its tolerances and "
            "regimens are for a whole course. Give any other phase with --with.",
        )
    if decision and not decision.ground.keeps and review.approach.optimises:
        yield from _of_the_trials(review, decision.proposal)


def _of_the_trials(review: PlanReview, proposal: TimedSchedule) -> Iterator[Notice]:
    settings = review.settings
    if settings.trials:
        yield Notice("trials", settings.trials)
    if settings.site is None or regimen_of(review, proposal):
        return
    rules = settings.site.schedule
    doses_gy = [round(dose_gy * proposal.problem.tumor.delta, 2) for _, dose_gy in proposal.schedule.levels]
    low_gy = rules.d_min_several_a_day_gy if proposal.pace.per_day > 1 else rules.d_min_gy
    if low_gy and rules.d_max_gy and not low_gy - 1e-9 <= min(doses_gy) <= max(doses_gy) <= rules.d_max_gy + 1e-9:
        yield Notice(
            "outside-trials",
            f"The proposal lies outside the site's range of {low_gy:g} to {rules.d_max_gy:g} Gy a fraction, "
            "which follows its trials.",
        )


def _assumptions(review: PlanReview, decision: Decision | None) -> Iterator[Notice]:
    yield tumor_assumption(review.settings)
    # Beside a change, what the trials found is a warning instead.
    if review.settings.trials and decision and decision.ground.keeps and not review.approach.stereotactic:
        yield Notice("trials", review.settings.trials)


def tumor_assumption(settings: Settings) -> Notice:
    """State the tumor's α/β, and where it comes from."""
    origin = settings.origins.get("alpha_beta_gy", "default")
    source = f": {settings.tumor_source}" if settings.tumor_source else ""
    return Notice("tumor", f"Tumor α/β {settings.alpha_beta_gy:g} Gy ({origin}{source}).")


SECTION = Section(fields=site_fields, warnings=_warnings, assumptions=_assumptions)
