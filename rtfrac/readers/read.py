"""Reading the files of a plan into a Case."""

from collections.abc import Sequence
from typing import NamedTuple

from rtfrac.errors import InputError, Notice
from rtfrac.readers.case import Case, Choices, Structure, Target
from rtfrac.readers.dose import (
    Dose,
    Radiation,
    Selection,
    as_whole_course,
    effective_dose_notices,
    proton_weighting,
    radiation_notices,
    radiation_of,
)
from rtfrac.readers.dose_selection import check_links, select_for_phase, select_without_plan, without_derived
from rtfrac.readers.files.dicom_file import DicomFile, interpreting
from rtfrac.readers.files.gather import Files
from rtfrac.readers.files.header import derived_quantity, is_own_output, predecessor_of
from rtfrac.readers.patient_age import is_child
from rtfrac.readers.plan import (
    Phase,
    dose_references,
    is_brachytherapy,
    label_of,
    read_phases,
    reference_name,
    statement_notices,
)
from rtfrac.readers.prescription import read_phase, read_targets
from rtfrac.readers.structures import read_structures
from rtfrac.readers.values import date_of, referenced_uids, term, text

_DESCRIPTIONS = ("RTPlanLabel", "RTPlanName", "RTPlanDescription", "PrescriptionDescription", "TreatmentSites")
_IMPLAUSIBLE_MAXIMUM_GY = 300.0
_RESCALED = Notice(
    "dose-rescaled", "This amended plan has no dose of its own, so that of its source is used, scaled by the metersets."
)


def read_case(files: Files, choices: Choices) -> Case:
    """Read one phase of a plan, with its prescription, dose and structures.

    Args:
        files: The plan, and the doses and structure set that belong to it.
        choices: The user's answers to what the files leave open, such as which fraction group to study.
    """
    plan = files.plan.dataset
    with interpreting(files.plan):
        is_implant = is_brachytherapy(plan)
    if is_implant:
        return _read_implant(files, choices)
    with interpreting(files.plan):
        phase, notices = read_phase(plan, choices)
        stated, other_targets, target_notices = read_targets(plan, phase, choices)
    with interpreting(" or ".join(map(str, files.own))):
        dose, dose_notices = read_dose(files, phase, choices, stated)
        structure_set = files.structures
        if not files.doses and (rescaled := _dose_of_source(files, phase)):
            dose, structure_set, dose_notices = rescaled.dose, structure_set or rescaled.structures, [_RESCALED]
        structures = read_structures(structure_set, dose, plan)
        case = _case(files, choices, phase, dose, structures, [*notices, *target_notices, *dose_notices])
        return case._replace(stated=stated, other_targets=tuple(other_targets), dose_max_gy=dose.max_gy)


class _Rescaled(NamedTuple):
    dose: Dose
    structures: DicomFile | None


def _dose_of_source(files: Files, phase: Phase) -> _Rescaled | None:
    """Work out the dose of a plan that rtfrac amended, if the plan that it was scaled from is among the phases."""
    if not is_own_output(files.plan.dataset):
        return None
    source = next((other for other in files.phases if other.plan.uid == predecessor_of(files.plan.dataset)), None)
    if source is None:
        return None
    for old in read_phases(source.plan.dataset):
        size = phase.groups[0].size_relative_to(old.groups[0])
        if not size or not all(old.course.fractions):
            continue
        if source.doses:
            stated = read_targets(source.plan.dataset, old, Choices())[0]
            found: _Rescaled | None = _Rescaled(read_dose(source, old, Choices(), stated)[0], source.structures)
        else:  # it may be an amended plan too
            found = _dose_of_source(
                source._replace(phases=tuple(one for one in files.phases if one is not source)), old
            )
        # Each course gives 1 Gy in all, so the doses of their first fractions are in inverse ratio to their lengths.
        lengths = old.course.doses_gy(1.0)[0] / phase.course.doses_gy(1.0)[0]
        return found._replace(dose=found.dose.scaled(size * lengths)) if found else None
    return None


def _read_implant(files: Files, choices: Choices) -> Case:
    from rtfrac.readers.implant import read_implant

    plan = files.plan.dataset
    with interpreting(" or ".join(map(str, files.own))):
        phase, _ = read_phase(plan, choices._replace(planned_fractions=None))
        dose, notices = read_dose(files, phase, choices, None)
        read = read_implant(plan, phase, dose, files.structures, choices)
        case = _case(files, choices, read.phase, read.dose, read.structures, [*notices, *read.notices])
        return case._replace(stated=read.prescription, implant=read.implant)


def _case(
    files: Files, choices: Choices, phase: Phase, dose: Dose, structures: list[Structure], notices: list[Notice]
) -> Case:
    """Put together all that external beam and an implant have in common. It has no prescription yet."""
    plan = files.plan.dataset
    return Case(
        label=label_of(plan),
        patient_name=text(plan, "PatientName"),
        patient_id=text(plan, "PatientID"),
        course=phase.course,
        stated=None,
        other_targets=(),
        structures=tuple(structures),
        dose_max_gy=None,
        reference_names={reference_name(item): number for number, item in dose_references(plan).items()},
        notices=(*files.notices, *notices, *statement_notices(plan), *_link_notices(files)),
        grid=dose.grid,
        descriptions=tuple(filter(None, (text(plan, keyword) for keyword in _DESCRIPTIONS))),
        intent=term(plan, "PlanIntent"),
        other_phases=phase.other_courses,
        dose_as_it_is=choices.dose_as_it_is,
        plan_date=date_of(plan, "RTPlanDate"),
        is_child=is_child([file.dataset for file in files.own]),
    )


def holds_whole_dose(files: Files, choices: Choices) -> bool:
    """Tell whether the dose files cover the phase. Raise InputError if they cover only part, or overlap."""
    with interpreting(files.plan):
        phase, _ = read_phase(files.plan.dataset, choices)
        return bool(_select(files, phase, choices, scaled=True).parts)


def read_dose_alone(
    doses: Sequence[DicomFile], structure_set: DicomFile | None, scale_gy: float | None
) -> tuple[list[Structure], list[Notice]]:
    """Read the structures of a dose that comes without a plan. `scale_gy` is the Gy in one dose unit."""
    files = [*doses, *filter(None, [structure_set])]
    with interpreting(" or ".join(map(str, files))):
        selection = select_without_plan(doses, scaled=scale_gy is not None)
        dose = Dose.of(selection, scale_gy, prefer_effective=True)
        if structure_set is None and not dose.stored_dvhs:
            raise InputError(
                "The dose has no stored DVHs, and its structure set is not beside it. Give --structures FILE."
            )
        notices = [*selection.notices, *_identity_notices(files)]
        if any(derived_quantity(file.dataset) for file, _ in selection.parts):
            return read_structures(structure_set, dose), notices  # EQD2 or BED may be far higher than any dose
        if dose.is_effective:
            notices.append(Notice("dose-effective", "The dose is EFFECTIVE: it may be RBE-weighted, or already EQD2."))
        if (max_gy := dose.max_gy) is not None and not 0 < max_gy <= _IMPLAUSIBLE_MAXIMUM_GY:
            message = f"The maximum dose, {max_gy:.4g} Gy, is not plausible. If it is in cGy, give --dose-scale 0.01."
            notices.append(Notice("implausible-maximum", message))
        return read_structures(structure_set, dose), notices


def _select(files: Files, phase: Phase, choices: Choices, *, scaled: bool) -> Selection:
    plan = files.plan.dataset
    labels = [text(plan, "RTPlanLabel"), text(plan, "RTPlanName")]
    doses, notices = without_derived(files.doses, labels, as_it_is=choices.dose_as_it_is)
    notices += check_links(files.plan, doses, ignore_uids=choices.ignore_uids)
    is_ion_plan = radiation_of(plan, phase) is not Radiation.PHOTONS
    selection = select_for_phase(doses, phase, ion_plan=is_ion_plan, scaled=scaled)
    return selection._replace(notices=notices + selection.notices)


def read_dose(files: Files, phase: Phase, choices: Choices, stated: Target | None) -> tuple[Dose, list[Notice]]:
    """Read the phase's dose over all its fractions, RBE-weighted if its prescription is."""
    radiation = radiation_of(files.plan.dataset, phase)
    selection = _select(files, phase, choices, scaled=choices.dose_scale_gy is not None)
    dose = Dose.of(selection, choices.dose_scale_gy, prefer_effective=radiation is not Radiation.PHOTONS)
    notices = [*radiation_notices(radiation), *selection.notices]
    notices += effective_dose_notices(dose, radiation, as_it_is=choices.dose_as_it_is)
    if choices.dose_scale_gy is not None:
        return dose, notices
    total_gy = stated.total_gy if stated else phase.course.beam_sum_gy
    dose, session_notices = as_whole_course(dose, selection, phase.course, total_gy)
    notices += session_notices
    if radiation is Radiation.PROTONS and not dose.is_effective and (max_gy := dose.max_gy):
        structures = read_structures(files.structures, dose, files.plan.dataset)
        factor, notice = proton_weighting(structures, max_gy, total_gy, stated=stated is not None)
        return dose.scaled(factor), [*notices, notice]
    return dose, notices


def _link_notices(files: Files) -> list[Notice]:
    """Warn if the files may not belong together."""
    notices = _identity_notices(files.own)
    expected = referenced_uids(files.plan.dataset, "ReferencedStructureSetSequence")
    if files.structures and expected and files.structures.uid not in expected:
        message = "The structure set is not the one that the plan refers to. It is used because you named it."
        notices.append(Notice("structure-set-unlinked", message))
    return notices


def _identity_notices(files: Sequence[DicomFile]) -> list[Notice]:
    first, *others = files
    patient_id = text(first.dataset, "PatientID")
    kinds = dict.fromkeys(file.kind for file in others if text(file.dataset, "PatientID") != patient_id)
    advice = "Check that they belong together."
    return [
        Notice("patient-id-differs", f"The {kind} has another patient ID than the {first.kind}. {advice}")
        for kind in kinds
    ]
