"""The terms on which a plan is advised: the approach, the limits, and the problem that they make.

Those of external beam are set here, and an implant's in `implant_terms.py`.
"""

from dataclasses import dataclass, field, replace

from rtfrac.advice.approach import Approach, Chooser, choose_approach, is_stereotactic
from rtfrac.advice.bounds import bounded, for_large_fractions
from rtfrac.advice.lesions import Lesions
from rtfrac.advice.limits.around_lesions import brain_limits
from rtfrac.advice.limits.from_tables import table_limits
from rtfrac.advice.limits.limit_set import LimitSet
from rtfrac.advice.limits.organ_limit import OrganLimit, Rule
from rtfrac.advice.limits.organs_at_risk import OrgansAtRisk
from rtfrac.advice.limits.selection import choose_limits, spared_organ
from rtfrac.advice.limits.target_limit import TargetLimit
from rtfrac.advice.outcomes import Endpoint, endpoints_of, risk_limits
from rtfrac.advice.prescription import Prescription
from rtfrac.advice.site_recognition import SiteChoice
from rtfrac.advice.timed_schedule import TimedSchedule
from rtfrac.errors import UsageError
from rtfrac.settings.in_force import Settings
from rtfrac.solver import Goal, Problem

_NEGLIGIBLE = 0.05  # of an organ's tolerance as a BED. It is rtfrac's own rule


@dataclass(frozen=True, kw_only=True, eq=False)
class Terms:
    """What chooses a plan's schedule, and what any schedule is held to."""

    approach: Approach
    limits: LimitSet
    problem: Problem
    resumed: TimedSchedule  # what is left of the current plan, which is all of it unless the course is under way
    targets: list[TargetLimit] = field(default_factory=list)  # the main one first
    table_limits: list[OrganLimit] = field(default_factory=list)  # whether they are in force or only checked
    brain_limits: list[OrganLimit] = field(default_factory=list)  # those of the table's that are around each lesion
    endpoints: list[Endpoint] = field(default_factory=list)
    spared: OrganLimit | None = None  # the organ whose BED a palliative goal lowers

    @property
    def floors(self) -> list[TargetLimit]:
        """The targets that the dose has to reach."""
        return [target for target in self.targets if target.floor_eqd2_gy]


def external_beam_terms(
    organs: OrgansAtRisk, site: SiteChoice, planned: TimedSchedule, prescription: Prescription, lesions: Lesions
) -> Terms:
    """Choose the approach to an external-beam plan, put the limits on its organs, and bound the search."""
    settings, history, current = organs.settings, organs.history, planned.schedule
    whole = history.continued + current  # for a re-plan, with what was given before it
    of_table = table_limits(organs, settings.table, stereotactic=is_stereotactic(whole, settings.listed_regimens))
    is_whole = not (settings.delivered.fractions or settings.gap_days or history.phases)
    approach = choose_approach(
        site, settings, whole, is_whole=is_whole, breaks_table=lambda: any(_is_broken(one, planned) for one in of_table)
    )
    by_table = not approach.optimises
    if by_table:
        of_table = [limit.ruled(Rule.HARD) if _can_be_hard(limit, planned) else limit for limit in of_table]
    # These are never hard: held to them, a large lesion would get too low a dose.
    of_brain = brain_limits(organs, lesions, approach) if approach.stereotactic else []
    of_table += of_brain
    organ_limits = choose_limits(organs, of_table, stereotactic=by_table)
    spared = spared_organ(organs, organ_limits, settings.options.spare) if settings.goal is Goal.PALLIATIVE else None
    organ_limits += [spared] if spared else []
    endpoints = endpoints_of(organs, prescription, planned)
    limits = LimitSet.of(organ_limits, risk_limits(organs, endpoints), planned, robust=settings.options.robust)
    if (approach.chooser is Chooser.REGIMENS or site.name) and not (history.earlier_courses or site.is_too_low):
        # No trial has answered for a regimen that is given after an earlier course, or in place of a boost.
        paced = [(one.course, settings.pace_of(one)) for one in approach.regimens]
        limits = limits._replace(established=paced if is_whole else [])

    problem = settings.problem(
        tumor=planned.problem.tumor,
        tumor_bed_gy=_tumor_bed_to_keep_gy(settings, planned),
        spare=spared.tissue_at(spared.tissue.alpha_beta_gy) if spared else None,
    )
    resumed = planned.resumed_in(problem)
    problem = limits.applied_to(problem)
    if by_table:
        problem = for_large_fractions(problem, settings, whole)
    else:
        problem = bounded(problem, settings, resumed, current, history.continued)
    return Terms(
        approach=approach,
        limits=limits,
        problem=problem,
        resumed=resumed,
        table_limits=of_table,
        brain_limits=of_brain,
        endpoints=endpoints,
        spared=spared,
    )


def _can_be_hard(limit: OrganLimit, planned: TimedSchedule) -> bool:
    """Tell whether a table's limit may force a change. It may not where the excess is all but wholly another course's.

    After whole-brain irradiation, the chiasm is over its limit for one fraction and within that for three. That is no
    reason to give three fractions to a lesion far from it.
    """
    if not _is_broken(limit, planned):
        return limit.limited
    own_gy = planned.bed_gy(replace(limit.tissue, prior_bed_gy=0.0))
    return own_gy > _NEGLIGIBLE * limit.tolerance_bed_gy(planned.schedule.fractions)


def _is_broken(limit: OrganLimit, planned: TimedSchedule) -> bool:
    return limit.limited and limit.bed_gy(planned) > limit.tolerance_bed_gy(planned.schedule.fractions)


def _tumor_bed_to_keep_gy(settings: Settings, planned: TimedSchedule) -> float | None:
    if settings.goal is Goal.CURATIVE:
        return None
    floor_gy = settings.options.tumor_bed_gy or planned.tumor_bed_gy
    if floor_gy <= 0:
        raise UsageError(
            "At this --regrowth the current plan has no tumor BED left to keep. Lower it, or give --tumor-bed."
        )
    return floor_gy
