"""The checks before `dvh --eqd2` converts a dose: that it is not converted already, and how many fractions it holds."""

from collections.abc import Sequence
from pathlib import Path

from rtfrac.errors import InputError, Notice
from rtfrac.readers.case import Choices, Course
from rtfrac.readers.dose_selection import select_without_plan, without_derived
from rtfrac.readers.files.dicom_file import DicomFile, Kind, interpreting
from rtfrac.readers.files.folder import index_beside, index_of
from rtfrac.readers.files.gather import Files, load_copies
from rtfrac.readers.files.header import header_of
from rtfrac.readers.plan import is_brachytherapy, read_phases
from rtfrac.readers.read import read_case
from rtfrac.readers.values import term

_OF_AN_IMPLANT = "This is the dose of brachytherapy. Leave out --eqd2: `rtfrac suggest` gives an implant's EQD2."
_ONE_SESSION = (
    "The dose is that of one fraction, and EQD2 needs the whole course's. For a course of N fractions, give both "
    "--fractions N and --dose-scale N. For this fraction alone, give --fractions 1."
)


def plan_beside(dose: DicomFile) -> DicomFile | None:
    """Find the plan that the dose refers to, among the files around it."""
    with interpreting(dose):
        header = header_of(dose.path or Path(), dose.kind, dose.dataset)
    if len(header.plan_uids) > 1:
        raise InputError(
            f"{dose} is a sum of plans, and has no single number of fractions. "
            "Leave out --eqd2: `rtfrac sum` converts plans one by one, and its result is EQD2 already."
        )
    if not header.plan_uids or not (dose.found_in or dose.path):
        return None
    index = index_of(dose.found_in, Kind.DOSE) if dose.found_in else index_beside(header)
    copies = index.copies(Kind.PLAN, header.plan_uids[0])
    return load_copies(copies) if copies else None


def is_of_an_implant(dose: DicomFile) -> bool:
    """Tell whether the plan beside a dose is for brachytherapy."""
    try:
        plan = plan_beside(dose)
    except InputError:
        return False
    return plan is not None and is_brachytherapy(plan.dataset)


def unconverted(
    doses: Sequence[DicomFile], plan: DicomFile | None, *, as_it_is: bool
) -> tuple[list[DicomFile], list[Notice]]:
    """Keep the files of physical dose, or of an ion plan's RBE-weighted dose. Raise InputError if none is left."""
    way_out = "Leave out --eqd2, or give the plan's own dose. If this is plain dose, --dose-scale 1 takes it as such."
    with interpreting(doses[0]):
        if plan and is_brachytherapy(plan.dataset) and term(plan.dataset, "BrachyTreatmentType") != "HDR":
            raise InputError(_OF_AN_IMPLANT)
        plain, notices = without_derived(doses, (), as_it_is=as_it_is)
        if not plain:
            raise InputError(f"{doses[0]} says that it is already EQD2, BED, LET or a sum of plans. {way_out}")
        if as_it_is or (plan and "IonBeamSequence" in plan.dataset):
            return plain, notices
        physical = [file for file in plain if term(file.dataset, "DoseType") != "EFFECTIVE"]
    if not physical:
        raise InputError(f"{plain[0]} is EFFECTIVE, not PHYSICAL, so it may be EQD2 already. {way_out}")
    return physical, notices


def refuse_one_session(doses: Sequence[DicomFile]) -> None:
    with interpreting(doses[0]):
        parts = select_without_plan(doses, scaled=True).parts
        if any(term(file.dataset, "DoseSummationType").endswith("_SESSION") for file, _ in parts):
            raise InputError(_ONE_SESSION)


def planned_course(doses: Sequence[DicomFile], plan: DicomFile | None, scale_gy: float | None) -> Course:
    """Find the phase of the plan whose whole dose these files hold."""
    if plan is None:
        raise InputError(
            "EQD2 needs the number of fractions, and the dose's plan is not beside it. Give --fractions N."
        )
    files = Files(plan=plan, doses=tuple(doses))
    cause = "The dose is not that of one phase, and phases must be converted one by one."
    with interpreting(plan):
        if is_brachytherapy(plan.dataset):
            raise InputError(_OF_AN_IMPLANT)
        phases = read_phases(plan.dataset)
    for phase in phases:
        try:
            case = read_case(files, Choices(fraction_group=phase.course.group_numbers[0], dose_scale_gy=scale_gy))
        except InputError:
            cause = (
                "This dose may be only a part of the plan's, so its fractions are unknown: `rtfrac suggest` says why."
            )
            continue
        if any(notice.code == "dose-of-one-session" for notice in case.notices):
            raise InputError(_ONE_SESSION)
        if case.dose_max_gy is not None:
            return case.course
    raise InputError(f"{cause} Give the whole dose of one phase, or --fractions N if it comes in N equal fractions.")
