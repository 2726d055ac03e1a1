"""What must hold of every amended plan, checked with pydicom alone."""

from pydicom import dcmread
from pytest import approx

import rtfrac
from rtfrac.solver import Schedule
from tests.support.cases import levels
from tests.support.programs import dciodvfy_errors


def beams(plan):
    return plan.get("BeamSequence") or plan.IonBeamSequence


def assert_amended_faithfully(path, schedule, out, *, split=False, **options):
    before = path.read_bytes()
    record = rtfrac.amend(path, schedule, out=out, split=split, **options)
    source, wanted = dcmread(path, force=True), Schedule.parse(schedule).levels
    number = record.prescription.fraction_groups[0]
    (old,) = (group for group in source.FractionGroupSequence if group.FractionGroupNumber == number)
    old_dose_gy = record.prescription.total_gy / old.NumberOfFractionsPlanned
    kinds = {beam.BeamNumber: beam.TreatmentDeliveryType for beam in beams(source)}
    parts = {f"plan-{place}.dcm": [level] for place, level in enumerate(wanted, 1)} if split else {"plan.dcm": wanted}
    for place, (name, part) in enumerate(parts.items()):
        plan = dcmread(out / name)
        assert dciodvfy_errors(out / name) <= dciodvfy_errors(path)
        read_back = rtfrac.suggest(out / name, fraction_group=number)
        assert levels(read_back.current) == [(count, approx(dose_gy, rel=1e-9)) for count, dose_gy in part]
        assert not read_back.prescription.inferred
        others = [group for group in source.FractionGroupSequence if group is not old]
        assert [group for group in plan.FractionGroupSequence if group in others] == (others if place == 0 else [])
        ours = [group for group in plan.FractionGroupSequence if group not in others]
        for group, (count, dose_gy) in zip(ours, part, strict=True):
            assert group.NumberOfFractionsPlanned == count
            for was, now in zip(old.ReferencedBeamSequence, group.ReferencedBeamSequence, strict=True):
                if kinds[was.ReferencedBeamNumber] == "TREATMENT" and "BeamMeterset" in was:
                    assert now.BeamMeterset / dose_gy == approx(was.BeamMeterset / old_dose_gy, rel=1e-9)
                    assert now.BeamDose / now.BeamMeterset == approx(was.BeamDose / was.BeamMeterset, rel=1e-9)
                else:
                    assert now == was
        assert all(beam in beams(source) for beam in beams(plan))
        assert (plan.PatientName, plan.PatientID, plan.StudyInstanceUID) == (
            source.PatientName,
            source.PatientID,
            source.StudyInstanceUID,
        )
        assert plan.get("SpecificCharacterSet") == source.get("SpecificCharacterSet")
        assert {plan.SOPInstanceUID, plan.SeriesInstanceUID}.isdisjoint(
            {source.SOPInstanceUID, source.SeriesInstanceUID}
        )
        link = plan.ReferencedRTPlanSequence[-1]
        assert (plan.ApprovalStatus, link.RTPlanRelationship, link.ReferencedSOPInstanceUID) == (
            "UNAPPROVED",
            "PREDECESSOR",
            source.SOPInstanceUID,
        )
        assert not [e for e in plan.iterall() if e.tag.group in (0x3253, 0x3287) or e.keyword == "ReviewerName"]
    assert path.read_bytes() == before
    assert rtfrac.verify(out) == []
