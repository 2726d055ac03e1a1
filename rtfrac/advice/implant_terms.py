"""The terms on which an HDR or PDR implant is advised: the rows of its worksheet, and doses near the current one."""

from dataclasses import replace

from rtfrac.advice.approach import Approach, Chooser, TumorModel
from rtfrac.advice.courses.by_parameters import D2CC, D90, is_measured_volume, main_target, volumes_named
from rtfrac.advice.limits.limit_set import LimitSet
from rtfrac.advice.limits.organ_limit import OrganLimit, Origin, Rule
from rtfrac.advice.limits.organs_at_risk import OrgansAtRisk
from rtfrac.advice.limits.selection import named_limits
from rtfrac.advice.limits.target_limit import TargetLimit, same_bed_dose_gy
from rtfrac.advice.site_recognition import SiteChoice
from rtfrac.advice.terms import Terms
from rtfrac.advice.timed_schedule import TimedSchedule
from rtfrac.dosimetry.metric import Metric
from rtfrac.errors import UsageError
from rtfrac.protocols.limits import ClinicalLimit
from rtfrac.protocols.names import Anatomy, Role, plain
from rtfrac.readers.case import Structure
from rtfrac.readers.implant import is_point_a
from rtfrac.settings.in_force import Settings
from rtfrac.solver import Goal, Problem, Schedule
from rtfrac.solver.sensitivity import Exposure

# rtfrac's own rule. Scaled further than this, an implant needs a new plan, or the sum lacks a course.
LEAST_SCALE, MOST_SCALE = 0.5, 1.3


def implant_terms(organs: OrgansAtRisk, site: SiteChoice, planned: TimedSchedule) -> Terms:
    """Put the site's and the protocol's limits on an implant's targets and organs. Raises UsageError."""
    settings, current = organs.settings, planned.schedule
    _check(settings, current)
    targets = _target_limits(organs)
    limits = LimitSet.of(_organ_limits(organs, targets), [], planned, robust=False)

    problem = settings.problem(tumor=planned.problem.tumor, equal=True)
    is_all_of_it = not (organs.history.phases or settings.delivered.fractions)
    if settings.fractions and settings.protraction_factor == 1 and is_all_of_it:
        problem = _never_a_single_fraction(problem, current)
    resumed = planned.resumed_in(problem)
    return Terms(
        approach=Approach(TumorModel.SITE if site.name else TumorModel.USER, Chooser.WORKSHEET, site),
        limits=limits,
        problem=_bounded(limits.applied_to(problem), settings, resumed),
        resumed=resumed,
        targets=targets,
    )


def _check(settings: Settings, current: Schedule) -> None:
    """Refuse the settings that a worksheet has no use for, since to ignore them would mislead."""
    unusable = {
        f"--goal {settings.goal}": settings.goal is not Goal.CURATIVE,
        "--regrowth": settings.regrowth_gy_per_day > 0,
        "--gap-days": settings.gap_days > 0,
        "--robust": settings.options.robust,
        "--delta": settings.options.delta is not None,
        "A table of limits for external beam": any(protocol.table for protocol in settings.protocols),
    }
    for what, is_given in unusable.items():
        if is_given:
            raise UsageError(f"{what} does not apply to a brachytherapy plan, whose dose follows from its aims.")
    if settings.delivered.fractions >= current.fractions:
        raise UsageError(
            f"What was delivered leaves nothing of this implant's {current}. Give --planned-fractions N, with N "
            "counting those fractions too."
        )


def _never_a_single_fraction(problem: Problem, current: Schedule) -> Problem:
    """Keep HDR that is the whole treatment at two fractions or more, since LQ overrates one very large fraction."""
    if current.fractions == 1:
        return problem
    if problem.max_fractions == 1:
        raise UsageError(
            f"{current} of HDR is the whole treatment here, and rtfrac never shortens that to a single fraction. "
            "Allow two or more with --fractions, or add any external beam with --with."
        )
    return replace(problem, min_fractions=max(problem.min_fractions, 2))


def _bounded(problem: Problem, settings: Settings, resumed: TimedSchedule) -> Problem:
    """Keep to the current number of fractions and to doses near the current one, unless the user set bounds."""
    if not settings.fractions:
        problem = replace(problem, min_fractions=resumed.schedule.fractions, max_fractions=resumed.schedule.fractions)
    least_gy = LEAST_SCALE * same_bed_dose_gy(resumed, problem.max_fractions or problem.min_fractions)
    # Many plans state one fraction, and are used for several. More fractions may so each be as large as that one.
    most_gy = MOST_SCALE * max(same_bed_dose_gy(resumed, problem.min_fractions), resumed.schedule.highest_dose_gy)
    if settings.was_chosen("d_max_gy"):
        least_gy, most_gy = min(least_gy, problem.d_max_gy), problem.d_max_gy
    if settings.was_chosen("d_min_gy"):
        least_gy, most_gy = problem.d_min_gy, max(most_gy, problem.d_min_gy)
    return replace(problem, d_min_gy=round(least_gy, 6), d_max_gy=round(most_gy, 6))


def _target_limits(organs: OrgansAtRisk) -> list[TargetLimit]:
    """List each lower limit, then any target or point A that has none, and last the prescriptions alone."""
    settings, rows = organs.settings, dict[tuple[Structure, Metric], TargetLimit]()
    main = main_target(organs.anatomy, settings.options)
    # The site's limits come first, so that its target leads, and the user's own limit replaces the site's.
    lower_limits = [written for protocol in reversed(settings.protocols) for written in protocol.target_limits]
    for written in lower_limits:
        found = _volumes_for(organs.anatomy, written) or _points_a_for(organs.anatomy, written)
        if main and settings.options.target and written.structure == lower_limits[0].structure:
            found = [main]
        if not found:
            organs.findings.without_a_row.append(written)
        limit_gy, aim_gy = written.levels_eqd2_gy(settings.alpha_beta_gy)
        for structure in found:
            rows[structure, written.metric] = TargetLimit(
                dose=_as_a_tumor(organs, structure, written.metric),
                aim_eqd2_gy=aim_gy if written.hard else aim_gy or limit_gy,
                limit_eqd2_gy=limit_gy if written.hard else None,
                source=written.source or "protocol",
            )
    limited = {structure for structure, _ in rows}
    others = [*organs.anatomy.having(Role.TARGET), *filter(is_point_a, organs.anatomy.structures)]
    for structure in filter(organs.is_measured, [*filter(None, [main]), *others]):
        if structure not in limited:
            rows[structure, D90] = TargetLimit(_as_a_tumor(organs, structure, D90))
    first, *further = [*rows.values(), TargetLimit(_as_a_tumor(organs, None, D90))]
    return [first._replace(is_main=True), *further]


def _as_a_tumor(organs: OrgansAtRisk, structure: Structure | None, metric: Metric) -> OrganLimit:
    """Measure a target, or else the prescription itself, at the tumor's α/β. Earlier courses are left out."""
    if structure is None:
        dose, others = organs.at_delta("Prescription", 1.0), organs.history.tissue_sum("Prescription", 1.0, 1.0)
    else:
        organs.is_measured(structure)  # which collects the warnings about its contours
        dose, others = organs.measured(structure, metric), organs.history.organ_sum(structure, metric, 1.0)
    tissue = replace(dose.tissue, alpha_beta_gy=organs.settings.alpha_beta_gy, repair_hours=0.0)
    return replace(dose, tissue=tissue, others=others, recovered=1.0)


def _organ_limits(organs: OrgansAtRisk, targets: list[TargetLimit]) -> list[OrganLimit]:
    """List the limits on organs, and then the D2cc of each organ that has none, as reported but not limited."""
    settings, current = organs.settings, organs.current
    is_hdr = settings.protraction_factor == 1  # a physical dose does not say in how many pulses it may come
    limits, of_this_implant = list[OrganLimit](), list[OrganLimit]()
    for protocol in reversed(settings.protocols):
        origin, own = Origin.USER if protocol is settings.options.protocol else Origin.BUILT_IN, []
        for entry in protocol.limits:
            written = entry.for_plan(current.total_gy, current.fractions)
            # A physical dose in just this implant's fractions cannot be a total over the courses.
            is_its_own = written.fractions == current.fractions and not written.prior and is_hdr
            if not (written.limit.scale or is_its_own) or written.delta is not None:
                organs.findings.not_a_total.append(entry)
                continue
            found = _organs_for(organs.anatomy, written) or _points_for(organs.anatomy, written)
            if not found:
                organs.findings.without_a_row.append(entry)
            for structure in filter(organs.is_measured, found):
                limit = replace(organs.measured(structure, written.metric, written), origin=origin)
                if is_its_own:
                    tissue = replace(limit.tissue, prior_bed_gy=0.0)
                    of_this_implant.append(replace(limit, others=None, prior=Exposure(), tissue=tissue))
                else:
                    own.append(limit)
        limits = [limit for limit in limits if not any(map(limit.same_quantity, own))] + own

    for name in (*settings.options.oar, *settings.options.hold):
        held = named_limits(organs, name if ":" in name else f"{name}:{D2CC}", "--hold", limits)
        limits += [replace(limit, rule=Rule.CURRENT, origin=Origin.USER) for limit in held]
    listed = {row.structure for row in (*limits, *(target.dose for target in targets))}
    for structure in organs.anatomy.having(Role.ORGAN):
        if structure.name not in listed and organs.is_measured(structure):
            limits.append(organs.measured(structure, D2CC if is_measured_volume(structure) else None))
    return limits + of_this_implant


def _volumes_for(anatomy: Anatomy, written: ClinicalLimit) -> list[Structure]:
    return next(filter(None, (volumes_named(anatomy, name) for name in written.names)), [])


def _organs_for(anatomy: Anatomy, written: ClinicalLimit) -> list[Structure]:
    """Find the organs under all of a limit's names. Any loop of bowel may be the one beside the applicator."""
    return list(dict.fromkeys(one for name in written.names for one in volumes_named(anatomy, name)))


def _points_a_for(anatomy: Anatomy, written: ClinicalLimit) -> list[Structure]:
    """Find the points A that a lower limit names. "Point A" is both, and the one with the lower dose comes first."""
    points = [
        one for one in filter(is_point_a, anatomy.structures) if plain(one.name).startswith(plain(written.structure))
    ]
    return sorted(points, key=lambda one: one.measurement.histogram.mean_gy if one.measurement.histogram else 0.0)


def _points_for(anatomy: Anatomy, written: ClinicalLimit) -> list[Structure]:
    """Find the dose points that a limit on Dmax names. A point never stands in for a volume such as D2cc."""
    found = [structure for name in written.names for structure in anatomy.find(name)]
    return [point for point in found if point.measurement.histogram] if written.metric.near_maximum else []
