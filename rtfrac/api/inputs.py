"""Gather the files that a command works on, and review the plan in them."""

import os
from typing import NamedTuple

from rtfrac.advice.courses.history import History
from rtfrac.advice.review import PlanReview, review_plan
from rtfrac.api.courses import Courses, read_course, read_courses
from rtfrac.errors import UsageError
from rtfrac.readers.case import Case
from rtfrac.readers.files.dicom_file import Source
from rtfrac.readers.files.gather import Files, NamedPlan, Sources, gather, header_in
from rtfrac.readers.read import read_case
from rtfrac.settings.options import Options
from rtfrac.solver import Schedule


class Beside(NamedTuple):
    """The files that a user may name besides the plan."""

    dose: Sources
    structures: Source | None
    phases: Courses
    priors: Courses
    registration: Sources
    records: Sources


def gather_for(options: Options, plan: Source, beside: Beside, label: str | None = None) -> Files:
    """Load the plan with its dose and structures, and any other courses, registrations and records."""
    if options.no_dose and beside.dose is not None:
        raise UsageError("--no-dose and --dose contradict each other. Give one of them.")
    if options.delivered and beside.records is not None:
        raise UsageError("--records and --delivered both say what was given. Give one of them.")
    if isinstance(plan, str | os.PathLike) and "@" in os.fspath(plan):
        named = read_course(plan)
        if isinstance(named, NamedPlan) and named.fractions is not None:
            raise UsageError(
                "PLAN@N is for the other courses. Name the current plan without it, and give its number of fractions "
                f"with --planned-fractions {named.fractions}, or those already given with --delivered."
            )
    files = gather(plan, [] if options.no_dose else beside.dose, beside.structures, label=label)
    if any(source is not None for source in (beside.phases, beside.priors, beside.registration, beside.records)):
        from rtfrac.readers.courses.course_files import with_other_courses

        phases, priors = read_courses(beside.phases), read_courses(beside.priors)
        files = files._replace(
            typed_phases=tuple(tuple(one.levels) for one in phases if isinstance(one, Schedule)),
            typed_priors=tuple(tuple(one.levels) for one in priors if isinstance(one, Schedule)),
        )
        files = with_other_courses(
            files,
            phases=[one for one in phases if isinstance(one, NamedPlan)],
            priors=[one for one in priors if isinstance(one, NamedPlan)],
            registration=beside.registration,
            records=beside.records,
        )
    if files.beside and not files.beside.holds_more_than(files.plan.uid):
        return files
    from rtfrac.readers.courses.beside import beside_notices, neighbours_of

    notices = beside_notices(
        files.plan.uid,
        neighbours_of(files),
        alone=options.alone,
        anonymous=options.anonymous,
        delivery_is_given=bool(options.delivered or files.records),
    )
    return files._replace(notices=(*files.notices, *notices))


def review_of(files: Files, options: Options) -> PlanReview:
    """Read the plan and all that the patient has had, and build the review."""
    if options.recovered_percent and not (files.priors or files.typed_priors):
        raise UsageError("--recovered discounts earlier courses, and there is none. Give it with --prior.")
    case = read_case(files, options.choices)
    return review_plan(case, options, _history(files, case, options))


def _history(files: Files, case: Case, options: Options) -> History:
    has_links = header_in(files.plan).relationships
    has_others = case.other_phases or files.other_courses or files.typed_phases or files.typed_priors
    if not (has_others or files.records or has_links):
        return History()
    from rtfrac.readers.courses.other_course import read_other_courses
    from rtfrac.readers.courses.treatment import read_treatment

    as_planned = read_other_courses(files, case, options.choices, same_patient=options.same_patient)
    others, delivery = read_treatment(files, case, as_planned, alone=options.alone)
    return History.of(others, options)._replace(delivery=delivery)
