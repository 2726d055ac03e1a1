"""A protocol's limits on a sum of courses. They are made and judged by a review, exactly as `suggest` does it."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rtfrac.advice.courses.history import History
from rtfrac.advice.courses.summation import Summation
from rtfrac.advice.limits.limit_set import Judgement, LimitSet
from rtfrac.advice.limits.organ_limit import OrganLimit, Origin, Rule
from rtfrac.advice.review import PlanReview, review_plan
from rtfrac.dosimetry.histogram import Histogram
from rtfrac.protocols.protocol import Protocol
from rtfrac.protocols.sites import NO_SITE
from rtfrac.readers.case import Case, Course, DeltaSource, Measurement, PrescriptionSource, Structure, Target
from rtfrac.settings.options import Options
from rtfrac.solver import Schedule


class SummedLimits(NamedTuple):
    """The review of the current course with all the others, and how it stands against each of the protocol's limits."""

    review: PlanReview
    judgements: dict[OrganLimit, Judgement]


def judge_sum(summation: Summation, options: Options) -> SummedLimits | None:
    """Judge the sum by the protocol's limits on dose, and by its table if it names one. Return None without either."""
    protocol = options.protocol
    if protocol is None or not (protocol.limits or protocol.table or protocol.by_fractions):
        return None
    # Nothing is optimised, so the protocol's tumor and bounds play no part.
    kept = {
        name: getattr(protocol, name)
        for name in ("aliases", "table", "by_fractions", "normal_tissue", "recovered_percent")
    }
    of_doses = Protocol().model_copy(update=kept | {"limits": [one for one in protocol.limits if one.max_ntcp is None]})
    timing = {"interval_hours": summation.repair.interval_hours, "repair_hours": protocol.schedule.repair_hours}
    history = History(tuple(course for course in summation.courses if course is not summation.current))
    asked = options.model_copy(update={"site": NO_SITE, "protocol": of_doses, **timing})
    review = review_plan(_as_a_plan(summation, of_doses), asked, history, is_a_sum=True)
    origins = (Origin.USER, Origin.TABLE) if protocol.table or protocol.by_fractions else (Origin.USER,)
    # A sum has no other plan to be no worse than, so every limit is hard.
    limits = [limit.ruled(Rule.HARD) for limit in review.limits.organs if limit.origin in origins and not limit.optimal]
    in_force = LimitSet.of(limits, [], review.planned, robust=False)
    return SummedLimits(review, {limit: in_force.judge(limit, review.planned) for limit in limits})


def _as_a_plan(summation: Summation, protocol: Protocol) -> Case:
    """Make a Case of the current course, with only the fractions that are added up as its prescription."""
    current = summation.current
    schedule = current.schedule
    if len(current.phases) > 1:
        # One dose covers several phases. To be safe, all of it is taken to come in the largest fractions.
        count = math.floor(schedule.total_gy / schedule.highest_dose_gy + 1e-9)
        schedule = Schedule.of([(count, schedule.total_gy / count)])
    counts, doses_gy = zip(*schedule.levels, strict=True)
    course = Course(tuple(range(1, len(counts) + 1)), counts, doses_gy, None, current.pace)
    stated = Target(current.target.name if current.target else "", schedule.total_gy, PrescriptionSource.OPTION)
    if current.case:
        return current.case._replace(course=course, stated=stated, other_targets=())

    # A typed course gives its whole dose to every structure: a plan's, or else those that the protocol names.
    def uniform(structure: Structure) -> Measurement:
        measured = structure.measurement
        volume_cc = measured.histogram.volume_cc if measured.histogram else None
        histogram = Histogram.of_samples([(np.array([schedule.total_gy]), 1.0)], volume_cc or 0.0, 0.0)
        return Measurement(histogram, measured.source if volume_cc else DeltaSource.GIVEN)

    names = dict.fromkeys(limit.structure for limit in protocol.limits if limit.delta is None)
    named = [Structure(name, number, "ORGAN", Measurement) for number, name in enumerate(names, 1)]
    grid = summation.grid
    return Case(
        label=current.label,
        patient_name="",
        patient_id="",
        course=course,
        stated=stated,
        other_targets=(),
        structures=tuple(
            replace(one, measure=partial(uniform, one))
            for one in (summation.case.structures if summation.case else named)
        ),
        dose_max_gy=schedule.total_gy,
        reference_names={},
        notices=(),
        grid=replace(grid, values=np.ones(grid.values.shape, np.uint8), scale_gy=schedule.total_gy) if grid else None,
        descriptions=(),
        intent="",
        other_phases=(),
    )
