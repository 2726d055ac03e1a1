"""The result of `rtfrac suggest`: the Report, and the list of sections that it is made of."""

from typing import Any, Literal

from pydantic import Field, model_validator

from rtfrac.advice.choosing.decision import Decision
from rtfrac.advice.review import PlanReview
from rtfrac.errors import Notice
from rtfrac.readers.files.gather import Files
from rtfrac.report.base import Note, Section
from rtfrac.report.explanation import explain
from rtfrac.report.record import Record, record_fields
from rtfrac.report.schedule_report import ScheduleReport
from rtfrac.report.sections import (
    courses,
    decided,
    equal_bed,
    gap_remedies,
    implant,
    inputs,
    lesions,
    limit_rules,
    limits,
    outcomes,
    over_limits,
    plots,
    regimens,
    scenarios,
    schedules,
    settings,
    site,
    targets,
    timing,
    uncertainty,
)
from rtfrac.report.sections.courses import OtherCourseReport
from rtfrac.report.sections.decided import DecidedBy
from rtfrac.report.sections.equal_bed import CountReport
from rtfrac.report.sections.gap_remedies import CompensationReport
from rtfrac.report.sections.lesions import LesionReport
from rtfrac.report.sections.limits import LimitReport
from rtfrac.report.sections.outcomes import OutcomeReport
from rtfrac.report.sections.plots import Illustrations, Plots
from rtfrac.report.sections.regimens import RegimenReport
from rtfrac.report.sections.scenarios import Scenario
from rtfrac.report.sections.schedules import Alternative, CourseReport
from rtfrac.report.sections.settings import SettingsReport
from rtfrac.report.sections.site import SiteReport
from rtfrac.report.sections.targets import TargetReport
from rtfrac.report.sections.uncertainty import Gain, Robustness, Uncertainty
from rtfrac.report.sections.worksheet import TargetLimitReport, WorksheetReport
from rtfrac.report.table import Table

# In the order in which every output shows their tables.
SECTIONS = (
    site.SECTION,
    inputs.SECTION,
    settings.SECTION,
    equal_bed.SECTION,
    schedules.SECTION,
    regimens.SECTION,
    lesions.SECTION,
    scenarios.SECTION,
    gap_remedies.SECTION,
    limits.SECTION,
    over_limits.SECTION,
    decided.SECTION,
    limit_rules.SECTION,
    courses.SECTION,
    outcomes.SECTION,
    targets.SECTION,
    timing.SECTION,
    uncertainty.SECTION,
    plots.SECTION,
    plots.PICTURE,
)
# An implant's report is its worksheet. The sections on schedules, limits and α/β only fill in the record.
IMPLANT_SECTIONS = (
    site.SECTION,
    inputs.SECTION,
    implant.SECTION,
    Section(fields=courses.SECTION.fields, warnings=courses.SECTION.warnings),
    *(Section(fields=module.SECTION.fields) for module in (settings, schedules, limits, targets, uncertainty, plots)),
    plots.PICTURE,
)
_CAUTIONS = ("condition-not-met", "condition-not-checked", "necrosis-risk", "ultracentral", "target-short")


class Report(Record):
    """The result of `rtfrac suggest`. Its JSON form is the audit record. `current` is always the whole plan."""

    verdict: Literal["change", "keep"]
    headline: str
    reason: str
    optimum: ScheduleReport | None
    gain: Gain
    course: CourseReport | None
    alternatives: list[Alternative]
    limits: list[LimitReport]
    other_targets: list[TargetReport]
    uncertainty: Uncertainty
    robustness: Robustness | None
    assumptions: list[Note]
    settings: SettingsReport
    plots: Plots
    site: SiteReport | None = None
    site_summary: str | None = None
    scenarios: list[Scenario] = Field(default_factory=list, description="Filled where the tumor is unknown")
    regimens: list[RegimenReport] = Field(default_factory=list)
    regimen: str | None = Field(default=None, description="The established regimen that the advice is, if any")
    regimen_summary: str | None = None
    decided_by: DecidedBy | None = Field(default=None, description="Null where no limit decided the advice")
    decided_summary: str | None = None
    lesions: list[LesionReport] = Field(default_factory=list, description="Filled for a stereotactic plan")
    counts: list[CountReport] = Field(default_factory=list, description="Filled for a stereotactic plan")
    compensations: list[CompensationReport] = Field(default_factory=list)
    courses: list[OtherCourseReport] = Field(default_factory=list)
    outcomes: list[OutcomeReport] = Field(default_factory=list)
    target_limits: list[TargetLimitReport] = Field(default_factory=list, description="Filled for an implant")
    worksheet: WorksheetReport | None = Field(default=None, description="Filled for an implant")

    @model_validator(mode="before")
    @classmethod
    def _with_paces(cls, data: Any) -> Any:
        """Copy the pace into each schedule of a record from version 0.1, which has it only in its settings."""
        settings = data.get("settings") if isinstance(data, dict) else None
        if not isinstance(settings, dict) or "gap_days" in settings or not isinstance(settings.get("options"), dict):
            return data
        proposed = {key: settings[key] for key in ("per_day", "days_per_week") if key in settings}
        planned = proposed | {"per_day": settings["options"].get("planned_per_day") or proposed.get("per_day")}

        def paced(value: Any, key: str) -> Any:
            if isinstance(value, list):
                return [paced(item, key) for item in value]
            if not isinstance(value, dict):
                return value
            if "tumor_eqd2_gy" not in value:
                return {name: paced(item, name) for name, item in value.items()}
            kept = key == "proposal" and data.get("verdict") == "keep"
            return (planned if kept or key in ("current", "delivered", "planned", "resumed") else proposed) | value

        return paced(data, "") | {"settings": settings | {"gap_days": settings["options"].get("gap_days", 0)}}

    @property
    def limits_closest_first(self) -> list[LimitReport]:
        """List the limits that apply: the binding ones, then by their share of the limit in force."""

        def closeness(limit: LimitReport) -> tuple[bool, bool, float]:
            share = limit.share_of_limit
            return not limit.binds, share is None, -(limit.delta if share is None else share)

        return sorted((limit for limit in self.limits if limit.applies), key=closeness)

    @property
    def is_a_change(self) -> bool:
        return self.verdict == "change"

    @property
    def breaks_a_limit(self) -> bool:
        """Tell whether the advice breaks a limit in force, as a stereotactic plan that nothing mends does."""
        return any((limit.share_of_limit or 0) > 1 + 1e-9 for limit in self.limits)

    @property
    def outcomes_by_weight(self) -> list[OutcomeReport]:
        """List the tumor's outcomes, then the organs' by how much they matter to this patient."""
        return outcomes.by_weight(self.outcomes)

    @property
    def leading_outcomes(self) -> list[OutcomeReport]:
        """List the few outcomes of a short report. Each has a figure within its model's range."""
        return outcomes.leading(self.outcomes)

    def main_outcome(self, kind: str) -> OutcomeReport | None:
        """Return the outcome of a kind, "TCP" or "NTCP", that matters most, or None if there is none."""
        return next((one for one in self.outcomes_by_weight if one.kind == kind), None)


def _sections(subject: PlanReview | Report) -> tuple[Section, ...]:
    has_a_worksheet = subject.worksheet if isinstance(subject, Report) else subject.targets
    return IMPLANT_SECTIONS if has_a_worksheet else SECTIONS


def assemble(files: Files, review: PlanReview, decision: Decision) -> Report:
    """Build the Report of a decision, section by section."""
    fields = record_fields(files, review.case, review.prescription, warnings_on(review, decision))
    for section in _sections(review):
        fields |= section.fields(review, decision)
    headline, reason = explain(review, decision)
    return Report(
        **fields,
        verdict="keep" if decision.ground.keeps else "change",
        headline=headline,
        reason=reason,
        assumptions=Note.of(assumptions_of(review, decision)),
    )


def warnings_on(review: PlanReview, decision: Decision | None) -> list[Notice]:
    """Collect every section's warnings: on the plan and, if there is a decision, on the advice."""
    return [notice for section in _sections(review) for notice in section.warnings(review, decision)]


def assumptions_of(review: PlanReview, decision: Decision | None) -> list[Notice]:
    """Collect every section's assumptions."""
    return [notice for section in _sections(review) for notice in section.assumptions(review, decision)]


def tables_of(report: Report) -> list[Table]:
    """Collect every section's tables. One that has no rows is left out."""
    tables = [table for section in _sections(report) for table in section.tables(report) if table.rows]
    if report.lesions and any(regimen.offered for regimen in report.regimens):
        # Where the anatomy chooses, the list that it chose from comes first.
        tables.sort(key=lambda table: table.key not in ("regimens", "lesions"))
    return tables


def assumed_in_brief(report: Report) -> str:
    """Sum up what the advice assumed, for the end of a short report."""
    return " ".join(filter(None, (section.in_brief(report) for section in _sections(report))))


def illustrations(review: PlanReview, decision: Decision, report: Report) -> Illustrations:
    """Collect what every section draws on the page."""
    fields: dict[str, Any] = {}
    for section in _sections(review):
        fields |= section.illustrations(review, decision, report)
    return Illustrations(**fields)


def further_sentences(report: Report) -> list[str]:
    """List what every output says straight after the headline and its reason."""
    return [sentence for sentence in (report.regimen_summary, report.decided_summary) if sentence]


def is_good_news(report: Report) -> bool:
    """Tell whether the headline may be shown without a colour of caution."""
    fails = report.breaks_a_limit or any(note.code in _CAUTIONS for note in report.warnings)
    return report.gain.gain_gy >= 0 and not report.doubts and not fails
