"""What an RT Plan holds: its fraction groups and phases, their pace, its dose references, and its status."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from pydicom import Dataset

from rtfrac.errors import InputError, Notice
from rtfrac.readers.case import Course
from rtfrac.readers.fraction_pattern import fractions_a_week, pattern_of, take_turns
from rtfrac.readers.values import amount, integer, items, number, term, text

TREATING = ("", "TREATMENT", "CONTINUATION")
_PROPORTIONAL = 5e-3  # metersets are often rounded to a tenth of a unit
_NOT_FOR_A_PATIENT = {"VERIFICATION": "a verification", "MACHINE_QA": "a machine QA", "SERVICE": "a service"}


class FractionGroup(NamedTuple):
    """One fraction group. `metersets` and `doses_gy` are for one fraction, and are keyed by beam number."""

    number: int
    fractions: int | None
    metersets: dict[int, float | None]
    doses_gy: dict[int, float | None]
    item: Dataset
    idle_beams: tuple[int, ...] = ()  # typed as treatment, but with neither meterset nor dose

    @property
    def treats(self) -> bool:
        """Tell whether the group delivers dose. One with only set-up beams, or no fractions, does not."""
        return bool(self.metersets) and self.fractions != 0

    @property
    def dose_gy(self) -> float | None:
        """Add up the beam doses of one fraction. Return None if any is missing, as the sum would be too low."""
        doses_gy = list(self.doses_gy.values())
        return None if None in doses_gy else sum(filter(None, doses_gy)) or None

    @property
    def beam_sum_gy(self) -> float:
        """Add up the beam doses over all fractions. Return 0 if they are unknown."""
        return (self.dose_gy or 0.0) * (self.fractions or 0)

    def size_relative_to(self, other: "FractionGroup") -> float | None:
        """Return this group's fraction size as a multiple of the other group's.

        Return None unless the two have the same beams in the same proportions, and so the same dose distribution.
        """
        if not self.metersets or self.metersets.keys() != other.metersets.keys():
            return None
        for mine, theirs in ((self.metersets, other.metersets), (self.doses_gy, other.doses_gy)):
            pairs = [(mine[beam] or 0.0, theirs[beam] or 0.0) for beam in mine]
            if all(a > 0 and b > 0 for a, b in pairs):
                size = sum(a for a, _ in pairs) / sum(b for _, b in pairs)
                return size if all(math.isclose(a, size * b, rel_tol=_PROPORTIONAL) for a, b in pairs) else None
        return None


class Phase(NamedTuple):
    """The fraction groups under study, which share one dose distribution, and the plan's other groups."""

    groups: list[FractionGroup]
    others: list[FractionGroup]

    @property
    def course(self) -> Course:
        first, fractions = self.groups[0], tuple(group.fractions or 0 for group in self.groups)
        doses_gy = [group.dose_gy or 0.0 for group in self.groups]
        interleaved = self.interleaved
        pattern = pattern_of([group.item for group in interleaved or self.groups])
        return Course(
            group_numbers=tuple(group.number for group in self.groups),
            fractions=fractions,
            relative_doses=tuple(group.size_relative_to(first) or 1.0 for group in self.groups),
            beam_sum_gy=sum(group.beam_sum_gy for group in self.groups) if all(doses_gy) else None,
            pace=pattern.pace if pattern else None,
            fortnights=(pattern.fortnight,) if pattern else (),
            interleaved=tuple(group.number for group in interleaved) if pattern else (),
            unsteady_per_week=None if pattern else fractions_a_week([group.item for group in self.groups]),
        )

    @property
    def interleaved(self) -> list[FractionGroup]:
        """The groups that take turns with this phase's, its own included. Empty if none do."""
        together = self.groups
        for other in self.others:
            if take_turns([group.item for group in (*together, other)]):
                together = [*together, other]
        return together if take_turns([group.item for group in together]) else []

    @property
    def other_courses(self) -> tuple[Course, ...]:
        every = self.groups + self.others
        return tuple(
            Phase(groups, [group for group in every if group not in groups]).course for groups in _phases(self.others)
        )


def beams_of(plan: Dataset) -> dict[int | None, Dataset]:
    """Return the plan's beams by their number."""
    return {integer(beam, "BeamNumber"): beam for beam in items(plan, "BeamSequence") + items(plan, "IonBeamSequence")}


def read_groups(plan: Dataset) -> list[FractionGroup]:
    beams = beams_of(plan)
    groups = [_read_group(item, place, beams) for place, item in enumerate(items(plan, "FractionGroupSequence"), 1)]
    if len({group.number for group in groups}) < len(groups):
        raise InputError("Two fraction groups of the plan have the same number. Export the plan again.")
    return groups


def read_phases(plan: Dataset) -> list[Phase]:
    """Gather the plan's fraction groups into phases. Groups with the same dose distribution are one phase."""
    groups = read_groups(plan)
    if is_brachytherapy(plan):
        return [_phase_of_an_implant(plan, groups)]
    every_beam = dict.fromkeys(
        number for number, beam in beams_of(plan).items() if number is not None and _treats(beam)
    )
    stand_in = FractionGroup(number=1, fractions=None, metersets=every_beam, doses_gy=every_beam, item=Dataset())
    groups = [group for group in groups if group.treats] or groups or [stand_in]
    phases = []
    for members in _phases(groups):
        numbers = {group.number for group in members}
        phases.append(Phase(members, others=[group for group in groups if group.number not in numbers]))
    return phases


def is_brachytherapy(plan: Dataset) -> bool:
    groups = items(plan, "FractionGroupSequence")
    has_setups = any(integer(group, "NumberOfBrachyApplicationSetups") for group in groups)
    return has_setups or bool(items(plan, "ApplicationSetupSequence"))


def _phase_of_an_implant(plan: Dataset, groups: list[FractionGroup]) -> Phase:
    """Return the one phase of an HDR or PDR plan. Raise InputError for any other brachytherapy."""
    if term(plan, "BrachyTreatmentTechnique") == "PERMANENT":
        raise InputError(
            "This brachytherapy plan has permanent seeds. Their effect depends on their decay and on regrowth, which "
            "the model leaves out. Give an HDR or PDR plan."
        )
    if (kind := term(plan, "BrachyTreatmentType")) not in ("HDR", "PDR"):
        raise InputError(
            f"The type of this brachytherapy plan is {kind or 'not given'}, so its dose rate is not known. "
            "Give an HDR or PDR plan."
        )
    given = [group for group in groups if group.fractions != 0] or groups
    if len(given) != 1 or given[0].metersets:
        raise InputError(
            "A brachytherapy plan needs exactly one fraction group, and no beams. Export each implant as a plan of "
            "its own, and add the others with --with."
        )
    return Phase([given[0]._replace(fractions=given[0].fractions or 1)], [])


def _treats(beam: Dataset) -> bool:
    return term(beam, "TreatmentDeliveryType") in TREATING and term(beam, "BeamName") != "IMAGE_BEAM"


def _read_group(item: Dataset, place: int, beams: dict[int | None, Dataset]) -> FractionGroup:
    metersets, doses_gy = {}, {}
    for reference in items(item, "ReferencedBeamSequence"):
        beam_number = integer(reference, "ReferencedBeamNumber")
        if beam_number is None or beam_number not in beams:
            raise InputError(
                f"The plan refers to beam {beam_number} but does not hold it, so it may be truncated. Export it again."
            )
        if _treats(beams[beam_number]):
            metersets[beam_number] = amount(reference, "BeamMeterset")
            doses_gy[beam_number] = amount(reference, "BeamDose")
    # If other beams deliver something, a treatment beam with neither meterset nor dose is really an imaging beam.
    active = [beam for beam in metersets if metersets[beam] or doses_gy[beam]] or list(metersets)
    number = integer(item, "FractionGroupNumber")
    amount(item, "NumberOfFractionsPlanned")  # refuses a negative number
    return FractionGroup(
        number=place if number is None else number,
        fractions=integer(item, "NumberOfFractionsPlanned"),
        metersets={beam: metersets[beam] for beam in active},
        doses_gy={beam: doses_gy[beam] for beam in active},
        item=item,
        idle_beams=tuple(beam for beam in metersets if beam not in active),
    )


def _phases(groups: list[FractionGroup]) -> list[list[FractionGroup]]:
    phases: list[list[FractionGroup]] = []
    for group in groups:
        phase = next((phase for phase in phases if group.size_relative_to(phase[0])), None)
        if phase is None:
            phases.append([group])
        else:
            phase.append(group)
    return phases


def label_of(plan: Dataset) -> str:
    return text(plan, "RTPlanLabel") or text(plan, "RTPlanName")


def dose_references(plan: Dataset) -> dict[int | None, Dataset]:
    """Return the plan's dose references by their number."""
    return {integer(item, "DoseReferenceNumber"): item for item in items(plan, "DoseReferenceSequence")}


def reference_name(reference: Dataset) -> str:
    return text(reference, "DoseReferenceDescription") or f"reference {integer(reference, 'DoseReferenceNumber')}"


def pointers(item: Dataset) -> dict[int | None, Dataset]:
    """Return the items by which a fraction group or a control point refers to dose references, by number."""
    return {
        integer(pointer, "ReferencedDoseReferenceNumber"): pointer
        for pointer in items(item, "ReferencedDoseReferenceSequence")
    }


def references_of(plan: Dataset, groups: list[FractionGroup]) -> set[int | None]:
    """Return the numbers of the dose references that these groups, or their beams, refer to."""
    beams, found = beams_of(plan), set[int | None]()
    for group in groups:
        found.update(pointers(group.item))
        for beam in (beams[beam_number] for beam_number in group.metersets):
            for point in (items(beam, "ControlPointSequence") or items(beam, "IonControlPointSequence"))[-1:]:
                found.update(pointers(point))
    return found


def statement_notices(plan: Dataset) -> Iterator[Notice]:
    """Warn if the plan records other treatment, is not meant for a patient, or was rejected."""
    relationships = {term(item, "RTPlanRelationship") for item in items(plan, "ReferencedRTPlanSequence")}
    evidence = ["an earlier plan"] if "PRIOR" in relationships else []
    for reference in dose_references(plan).values():
        if (dose_gy := number(reference, "NominalPriorDose") or 0) > 0:
            evidence.append(f"{dose_gy:.4g} Gy to '{reference_name(reference)}'")
    if evidence:
        message = (
            f"The plan records earlier treatment ({', '.join(evidence[:4])}), which is not counted in any limit. "
            "Give that course with --prior PLAN, or its doses as a protocol's `prior`."
        )
        yield Notice("earlier-treatment", message, in_doubt=True)
    if "CONCURRENT" in relationships:
        message = "The plan is given together with another, whose dose is not counted. Add that plan with --with PLAN."
        yield Notice("concurrent-plan", message, in_doubt=True)
    purpose = _NOT_FOR_A_PATIENT.get("VERIFICATION" if "VERIFIED_PLAN" in relationships else term(plan, "PlanIntent"))
    if purpose:
        message = f"This is {purpose} plan. Its fractions and dose may not be a patient's: give the clinical plan."
        yield Notice("not-a-treatment-plan", message)
    if term(plan, "ApprovalStatus") == "REJECTED":
        yield Notice("plan-rejected", "The plan was REJECTED at its review. Check that it is the one that you mean.")
