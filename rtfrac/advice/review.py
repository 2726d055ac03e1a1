"""The review of a plan: all that is known before a schedule is chosen, put together as the solver's Problem."""

from dataclasses import dataclass, replace

from rtfrac.advice.bounds import bounded
from rtfrac.advice.courses.history import History
from rtfrac.advice.lesions import Lesions
from rtfrac.advice.limits.organ_limit import NORMAL_TISSUE
from rtfrac.advice.limits.organs_at_risk import Findings, OrgansAtRisk
from rtfrac.advice.prescription import Prescription, resolve_prescription
from rtfrac.advice.site_recognition import choose_site
from rtfrac.advice.terms import Terms, external_beam_terms
from rtfrac.advice.timed_schedule import TimedSchedule
from rtfrac.protocols.limit_tables import LimitTable
from rtfrac.protocols.names import Anatomy
from rtfrac.readers.case import Case, Pace
from rtfrac.settings.in_force import Settings
from rtfrac.settings.options import Options
from rtfrac.solver import Problem, Schedule, Tissue


@dataclass(frozen=True, kw_only=True, eq=False)
class PlanReview(Terms):
    """One plan with its prescription, history, settings and terms. Choosers and report sections both read it."""

    case: Case
    history: History
    settings: Settings
    anatomy: Anatomy
    prescription: Prescription
    lesions: Lesions
    findings: Findings
    table: LimitTable
    planned: TimedSchedule  # the whole current plan, with no interruption

    @property
    def under_way(self) -> bool:
        return bool(self.problem.delivered.fractions or self.problem.calendar.gap_days)

    @property
    def late_tissue(self) -> Tissue:
        """Normal tissue at the prescription dose, with the other phases and without earlier courses."""
        late = self.settings.late_tissue
        sum_at = self.history.tissue_sum(NORMAL_TISSUE, 1.0, recovered=1.0)
        if sum_at is None:
            return late
        summed = sum_at(late.alpha_beta_gy)
        return replace(late, delta=summed.delta, prior_bed_gy=summed.other_bed_gy)

    def tumor_at(self, alpha_beta_gy: float) -> Tissue:
        return self.history.tumor_at(self.settings.tumor, alpha_beta_gy)

    def target_given(self, total_gy: float) -> Tissue:
        """Return the tissue of another target, which gets `total_gy` now and the same share of any other schedule."""
        return replace(self.settings.tumor, delta=total_gy / self.planned.schedule.total_gy)

    def problem_at(self, pace: Pace) -> Problem:
        """Return the same problem for fractions at another pace."""
        paced = replace(self.problem, calendar=replace(self.problem.calendar, **pace._asdict()))
        limited = self.limits.applied_to(paced)
        return bounded(limited, self.settings, self.resumed, self.planned.schedule, self.history.continued)

    @property
    def is_a_whole_course(self) -> bool:
        """Whether the plan has not begun, and is not one phase of several."""
        return not (self.problem.delivered.fractions or self.history.phases)

    def may_shorten_to(self, timed: TimedSchedule) -> bool:
        """Tell whether a stereotactic plan may be given this schedule's number of fractions, unasked.

        The limits are least sure in the fewest fractions. So a plan that breaks one is never mended with fewer, and
        none is shortened while the organ with the highest dose is unjudged.
        """
        if self.settings.fractions or timed.schedule.fractions >= self.resumed.schedule.fractions:
            return True
        return not self.limits.broken_by(self.resumed) and self.limits.hottest_unjudged(timed) is None

    def whole_course_at(self, pace: Pace, schedule: Schedule) -> TimedSchedule:
        """Time a schedule that would replace the whole current plan."""
        calendar = replace(self.planned.problem.calendar, **pace._asdict())
        return TimedSchedule(replace(self.planned.problem, calendar=calendar), schedule)


def anatomy_of(case: Case, options: Options) -> Anatomy:
    """Identify a case's structures, with the protocol's aliases."""
    return Anatomy(case.structures, options.aliases)


def review_plan(
    case: Case, options: Options, history: History, reuse: PlanReview | None = None, *, is_a_sum: bool = False
) -> PlanReview:
    """Build the review of a plan, given all else that the patient has had.

    Pass `reuse` to take the anatomy and summed doses from an earlier review of the same plan.
    """
    if reuse:
        anatomy, prescription, history = reuse.anatomy, reuse.prescription, reuse.history
    else:
        anatomy = anatomy_of(case, options)
        prescription = resolve_prescription(case, anatomy, options.target)
        history = history.added_to(case, anatomy, prescription, options)
    current = prescription.schedule
    lesions = reuse.lesions if reuse else Lesions(anatomy, case.grid, current.total_gy)
    site = choose_site(case, anatomy, options, current, history, lesions)
    settings = history.applied_to(Settings.of(options, read_site=site.name, case=case), current)

    # The current plan is timed first, since limits may be held at its BED.
    calendar = settings.calendar(settings.planned_pace, whole_course=True)
    tumor = history.tumor_at(settings.tumor, settings.alpha_beta_gy)
    planned = TimedSchedule(Problem(tumor=tumor, calendar=calendar), current)
    # A stated model keeps the numbers that it has always had, with left and right apart. A sum optimises nothing.
    joins_sides = is_a_sum or not options.states_the_model
    organs = OrgansAtRisk(history.with_concurrent_dose(anatomy), current, settings, history, joins_sides=joins_sides)
    if case.implant:
        from rtfrac.advice.implant_terms import implant_terms

        terms = implant_terms(organs, site, planned)
    else:
        terms = external_beam_terms(organs, site, planned, prescription, lesions)
    return PlanReview(
        case=case,
        history=history,
        settings=settings,
        anatomy=anatomy,
        prescription=prescription,
        lesions=lesions,
        findings=organs.findings,
        table=settings.table,
        planned=TimedSchedule(replace(terms.resumed.problem, calendar=calendar, delivered=Schedule()), current),
        **vars(terms),
    )
