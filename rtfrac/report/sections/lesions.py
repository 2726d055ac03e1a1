"""The lesions: each one's size, place and isodose volume, and its control and risk where the site has figures."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field

from rtfrac.advice.choosing.decision import Decision
from rtfrac.advice.conditions import obstacle, shape_checks
from rtfrac.advice.lesions import SAME_DOSE_LEVEL
from rtfrac.advice.regimens import governing_regimen
from rtfrac.advice.review import PlanReview
from rtfrac.advice.timed_schedule import TimedSchedule
from rtfrac.errors import Notice
from rtfrac.outcomes.response import CURVES, Form
from rtfrac.protocols.conditions import LesionRules
from rtfrac.protocols.sites import BRAIN_METASTASES, load_site
from rtfrac.report.base import Model, Section
from rtfrac.report.explanation.conditions import measurement_text
from rtfrac.report.phrases import counted, listed
from rtfrac.report.table import Cell, Column, Row, Shown, Table, number
from rtfrac.solver import Tissue

if TYPE_CHECKING:
    from rtfrac.report.suggestion import Report

_ROWS_IN_A_TERMINAL = 4
_ROWS_ON_THE_PAGE = 8


class LesionDose(Model):
    """One lesion under one schedule."""

    isodose_gy: float | None = Field(description="The dose whose volume matters in this number of fractions, if any")
    isodose_cc: float | None = Field(description="The connected volume that gets it, with the target included")
    merged_with: list[str] = Field(description="The other lesions that lie in the same volume")
    cut_off: bool = Field(description="Whether the dose grid ends within that volume, which is then larger")
    control: float | None = Field(description="The probability of control at one year")
    necrosis_above: float | None = Field(description="The lower end of its band of risk. Null: no band is known")
    necrosis_up_to: float | None = Field(description="The upper end. Null also beyond the last band")


class LesionReport(LesionDose):
    """One lesion. The figures of its dose are the current plan's."""

    name: str
    volume_cc: float
    diameter_mm: float = Field(description="The greatest, in any direction")
    distance_mm: dict[str, float] = Field(description="From its surface to each organ that matters and is drawn")
    has_margin: bool = Field(description="Whether it is measured on a PTV or the like, for want of a GTV or an ITV")
    dose_share: float = Field(default=1.0, description="Of the prescription: under 1 if this lesion gets a lower dose")
    proposed: LesionDose | None = Field(description="Null if the plan is kept")


def _rules(review: PlanReview) -> LesionRules:
    site = review.approach.site.name
    return load_site(site).lesions if site else LesionRules()


def _are_shown(review: PlanReview) -> bool:
    approach = review.approach
    return (approach.stereotactic or approach.has_conditions) and bool(review.lesions.found)


def _fields(review: PlanReview, decision: Decision) -> dict[str, Any]:
    if not _are_shown(review):
        return {}
    rules, lesions = _rules(review), review.lesions
    named = [organ for one in (*review.approach.regimens, *rules.cautions) for organ in one.min_distance_mm]
    distances_mm = {organ: lesions.distances_mm(organ) for organ in (*named, *rules.distances_to)}
    current = _doses(review, review.planned)
    proposed = None if decision.ground.keeps else _doses(review, decision.proposal)
    reports = [
        LesionReport(
            **dict(current[place]),
            name=lesion.name,
            volume_cc=lesion.shape.volume_cc,
            diameter_mm=lesion.shape.diameter_mm,
            distance_mm={
                organ: of_each[place]
                for organ, of_each in distances_mm.items()
                if of_each and not lesions.undrawn_side(organ, lesion)
            },
            has_margin=lesion.has_margin,
            dose_share=lesion.share,
            proposed=proposed[place] if proposed else None,
        )
        for place, lesion in enumerate(lesions.found)
    ]
    return {"lesions": reports}


def _isodose_gy(review: PlanReview, timed: TimedSchedule) -> float | None:
    """Return the dose whose volume matters to a course: the one that its regimen limits, or else the brain's."""
    course, regimen = timed.whole_course, governing_regimen(review, timed)
    if regimen and regimen.max_isodose_cc and regimen.fractions == course.fractions:
        return min(regimen.max_isodose_cc)
    rules = load_site(BRAIN_METASTASES).lesions if review.lesions.in_the_brain else _rules(review)
    bands = rules.bands_for(course.fractions)
    return bands.isodose_gy if bands else None


def _doses(review: PlanReview, timed: TimedSchedule) -> list[LesionDose]:
    rules, course, found = _rules(review), timed.whole_course, review.lesions.found
    isodose_gy, bands = _isodose_gy(review, timed), rules.bands_for(course.fractions)
    volumes = review.lesions.isodose_volumes(isodose_gy, course.total_gy) if isodose_gy else None
    # The published figures are for a first course that stands alone, in up to five fractions.
    has_figures = review.history.stands_alone and course.fractions <= max(
        (b.fractions for b in rules.necrosis), default=0
    )
    doses = []
    for place, lesion in enumerate(found):
        volume = volumes[place] if volumes else None
        curve = next((one for one in rules.control if lesion.shape.diameter_mm <= one.up_to_mm), None)
        control = above = up_to = None
        if has_figures and curve:
            tumor = Tissue(alpha_beta_gy=rules.control_alpha_beta_gy)
            bed_gy = sum(count * tumor.fraction_bed_gy(lesion.share * dose_gy) for count, dose_gy in course.levels)
            ratio = np.array(tumor.fraction_dose_gy(bed_gy) / curve.d50_gy)  # of the equivalent single dose
            control = float(CURVES[Form.LOG_LOGISTIC](ratio, curve.gamma))
        if has_figures and bands and volume and bands.isodose_gy == isodose_gy:
            above, up_to = bands.risk_at(volume.volume_cc)
        doses.append(
            LesionDose(
                isodose_gy=isodose_gy if volume else None,
                isodose_cc=volume.volume_cc if volume else None,
                merged_with=[found[other].name for other in volume.lesions if other != place] if volume else [],
                cut_off=bool(volume and volume.is_cut_off),
                control=control,
                necrosis_above=above,
                necrosis_up_to=None if volume and volume.is_cut_off else up_to,
            )
        )
    return doses


def _warnings(review: PlanReview, decision: Decision | None) -> Iterator[Notice]:
    if not _are_shown(review):
        return
    found = review.lesions.found
    for caution in _rules(review).cautions:
        if (failed := obstacle(shape_checks(review, caution, found))) and failed.is_met is False:
            yield Notice(caution.code, f"{measurement_text(failed)}. {caution.message}")

    advised = decision.proposal if decision else review.planned
    doses = dict(zip(found, _doses(review, advised), strict=True))
    if cut_off := [lesion.name for lesion, dose in doses.items() if dose.cut_off]:
        message = f"The dose grid ends within the isodose volume of {listed(cut_off)}, so that is larger than shown."
        yield Notice("isodose-cut-off", message)
    beyond = {
        one: dose for one, dose in doses.items() if dose.necrosis_above and not (dose.necrosis_up_to or dose.cut_off)
    }
    if beyond:
        worst = max(beyond.values(), key=lambda dose: dose.isodose_cc or 0.0)
        yield Notice(
            "necrosis-risk",
            f"In {counted(advised.whole_course.fractions, 'fraction')}, V{worst.isodose_gy:g}Gy around "
            f"{listed(lesion.name for lesion in beyond)} reaches {worst.isodose_cc:.0f} cc. That is beyond HyTEC's "
            f"last band of risk, {worst.necrosis_above:.0%}.",
        )
    if decision and not decision.ground.keeps:
        yield from _of_dose_levels(review, advised)


def _of_dose_levels(review: PlanReview, proposal: TimedSchedule) -> Iterator[Notice]:
    """Doubt a change to a plan that gives its lesions different doses, since scaling it keeps their ratio."""
    found = review.lesions.found
    lowest, highest = min(found, key=lambda lesion: lesion.share), max(lesion.share for lesion in found)
    if lowest.share < SAME_DOSE_LEVEL * highest:
        yield Notice(
            "lesion-doses-differ",
            f"{lowest.name} gets only {lowest.share:.0%} of the prescription, so this plan, scaled, would give it "
            f"{lowest.share * proposal.whole_course.total_gy:.1f} Gy. Plan anew, with a dose for each lesion.",
            in_doubt=True,
        )


def _assumptions(review: PlanReview, _: Decision | None) -> Iterator[Notice]:
    if _are_shown(review) and (rules := _rules(review)).source:
        message = (
            f"Control and necrosis are pooled estimates, for intact lesions not irradiated before: {rules.source}."
        )
        yield Notice("lesion-outcomes", message)


def _tables(report: "Report") -> Iterator[Table]:
    deciding = report.decided_by.structure if report.decided_by else None
    lesions = sorted(report.lesions, key=lambda one: (one.name != deciding, -(one.isodose_cc or 0), -one.volume_cc))
    organs = list(dict.fromkeys(organ for lesion in lesions for organ in lesion.distance_mm))
    columns = [
        Column("Lesion"),
        Column("Diameter", numeric=True),
        Column("cc", numeric=True, shown=Shown.ON_THE_PAGE),
        *(Column(f"To {organ}", numeric=True, shown=Shown.ON_THE_PAGE) for organ in organs),
        Column("Isodose, cc", numeric=True),
        Column("Control", numeric=True),
        Column("Necrosis", numeric=True),
    ]
    notes = ["Lengths are in mm."]
    if has_isodoses := any(lesion.isodose_gy for lesion in lesions):
        notes.append("An isodose volume includes its target.")
    if any(lesion.proposed and (lesion.isodose_gy or lesion.proposed.isodose_gy) for lesion in lesions):
        notes.append("Arrows lead to the proposal.")
    if len(lesions) > _ROWS_IN_A_TERMINAL:
        notes.append(f"Of the {len(lesions)} lesions, those with the largest volumes come first.")

    def shown(place: int) -> Shown:
        # A terminal has room only for what the table of regimens does not say.
        if has_isodoses and place < _ROWS_IN_A_TERMINAL:
            return Shown.ALWAYS
        return Shown.ON_THE_PAGE if (has_isodoses or organs) and place < _ROWS_ON_THE_PAGE else Shown.IN_FULL

    rows = [
        _row(lesion, organs)._replace(shown=shown(place), emphasised=lesion.name == deciding)
        for place, lesion in enumerate(lesions)
    ]
    yield Table("lesions", "The lesions", columns, rows, notes)


def _row(lesion: LesionReport, organs: list[str]) -> Row:
    doses = [lesion, lesion.proposed] if lesion.proposed else [lesion]
    notes = ["* Measured with its margin, since no GTV or ITV is drawn."] * lesion.has_margin
    if lesion.dose_share < 1:
        notes.append(f"{lesion.name} gets {lesion.dose_share:.0%} of the prescription, and is judged at that dose.")
    for dose in doses:
        if dose.merged_with:
            notes.append(
                f"V{dose.isodose_gy:g}Gy is one volume for {listed(sorted([lesion.name, *dose.merged_with]))}."
            )
    controls = [None if dose.control is None else f"{dose.control:.0%}" for dose in doses]
    cells = [
        lesion.name + " *" * lesion.has_margin,
        number(lesion.diameter_mm, 1, "mm"),
        number(lesion.volume_cc, 2, "cm3"),
        *(number(lesion.distance_mm.get(organ), 0, "mm") for organ in organs),
        _before_and_after([_isodose_text(dose) for dose in doses]),
        _before_and_after(controls),
        _before_and_after([_necrosis_text(dose) for dose in doses]),
    ]
    return Row(cells, notes=notes)


def _before_and_after(texts: list[str | None]) -> Cell | None:
    return Cell(" → ".join(text or "-" for text in texts)) if any(texts) else None


def _isodose_text(dose: LesionDose) -> str | None:
    return None if dose.isodose_cc is None else f"V{dose.isodose_gy:g} {'>' * dose.cut_off}{dose.isodose_cc:.1f}"


def _necrosis_text(dose: LesionDose) -> str | None:
    if dose.necrosis_up_to is not None:
        return f"≤{dose.necrosis_up_to:.0%}"
    return f">{dose.necrosis_above:.0%}" if dose.necrosis_above else None


SECTION = Section(fields=_fields, warnings=_warnings, assumptions=_assumptions, tables=_tables)
