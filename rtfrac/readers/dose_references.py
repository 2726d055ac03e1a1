"""A plan's dose references, and who points to them."""

from pydicom import Dataset

from rtfrac.readers.plan import FractionGroup, beams_of
from rtfrac.readers.values import integer, items, text


def dose_references(plan: Dataset) -> dict[int | None, Dataset]:
    return {integer(item, "DoseReferenceNumber"): item for item in items(plan, "DoseReferenceSequence")}


def reference_name(reference: Dataset) -> str:
    return text(reference, "DoseReferenceDescription") or f"reference {integer(reference, 'DoseReferenceNumber')}"


def pointers(item: Dataset) -> dict[int | None, Dataset]:
    """A fraction group's, or a control point's, references to the plan's dose references."""
    return {
        integer(pointer, "ReferencedDoseReferenceNumber"): pointer
        for pointer in items(item, "ReferencedDoseReferenceSequence")
    }


def references_of(plan: Dataset, groups: list[FractionGroup]) -> set[int | None]:
    """The dose references that the groups point to, themselves or through their beams' control points."""
    beams, found = beams_of(plan), set[int | None]()
    for group in groups:
        found.update(pointers(group.item))
        for beam in (beams[beam_number] for beam_number in group.metersets):
            for point in (items(beam, "ControlPointSequence") or items(beam, "IonControlPointSequence"))[-1:]:
                found.update(pointers(point))
    return found
