"""The same history gives the same answer, however it is entered."""

import copy
from datetime import date, timedelta

import pydicom
import pytest

import rtfrac
from sample_data import objects
from sample_data.course_objects import treatment_record
from tests.support.cases import SAMPLES
from tests.support.courses import bed, course, sources

WEEKDAYS = [day for days in range(60) if (day := date(2024, 1, 1) + timedelta(days)).weekday() < 5]


def sample(name):
    plan, dose, structures = (
        pydicom.dcmread(SAMPLES / name / f"{kind}.dcm") for kind in ("plan", "dose", "structures")
    )
    return plan, [dose], structures


def replanned(old, given):
    """The same plan, made anew for the fractions that are left."""
    plan, (dose,), structures = copy.deepcopy(old[0]), copy.deepcopy(old[1]), old[2]
    group = plan.FractionGroupSequence[0]
    share = 1 - given / group.NumberOfFractionsPlanned
    group.NumberOfFractionsPlanned -= given
    for reference in plan.DoseReferenceSequence:
        if "TargetPrescriptionDose" in reference:
            reference.TargetPrescriptionDose = f"{share * reference.TargetPrescriptionDose:.12g}"
    plan.SOPInstanceUID, dose.SOPInstanceUID = objects.fixed_uid("new plan"), objects.fixed_uid("new dose")
    dose.ReferencedRTPlanSequence = [objects.reference_to(plan)]
    dose.DoseGridScaling = f"{share * dose.DoseGridScaling:.10g}"
    return plan, [dose], structures


def advice(files, **options):
    return rtfrac.suggest(files[0], dose=files[1], structures=files[2], **options)


def answer(report):
    site = report.site.name if report.site else None
    return site, report.verdict, str(report.proposal), report.proposal.pace


def limits(report):
    """Each limit's BED if the course is resumed and as proposed, and the limit in force."""
    return {
        (one.structure, one.metric, one.alpha_beta_gy, quantity): getattr(one, quantity)
        for one in report.limits
        if one.limit_bed_gy is not None
        for quantity in ("resumed_bed_gy", "proposed_bed_gy", "limit_bed_gy")
    }


@pytest.mark.parametrize(
    ("name", "delivered", "options"),
    [
        ("head_neck", "15x2", {}),
        ("head_neck", "10x2", {"gap_days": 7}),
        ("head_neck", "30x2", {"goal": "shortest"}),
        ("head_neck", "10x2", {"site": "none", "oar": "SpinalCord"}),
        ("prostate", "4x2", {}),
        ("prostate", "10x2", {"alpha_beta_gy": 10}),
        ("lung", "10x2", {"alpha_beta_gy": 10, "delta": 0.2}),
        (
            "lung",
            "10x2",
            {"protocol": {"limits": [{"structure": "Heart", "limit": "Dmax < 20 Gy", "fractions": "today"}]}},
        ),
        ("lung_sbrt", "1x18", {}),
        ("lung_sbrt", "1x18", {"site": "none", "protocol": "timmerman"}),
    ],
)
def test_a_replan_of_the_same_dose_is_advised_as_the_course_under_way(name, delivered, options):
    old, given = sample(name), int(delivered.partition("x")[0])
    expected = advice(old, delivered=delivered, **options)
    found = advice(replanned(old, given), with_=[(*old, given)], **options)
    assert answer(found) == answer(expected)
    assert limits(found) == pytest.approx(limits(expected), rel=2e-3)  # the old plan's dose is sampled afresh
    assert not found.doubts


@pytest.mark.parametrize("options", [{"site": "head-neck"}, {"alpha_beta_gy": 2}, {"alpha_beta_gy": 10}])
def test_every_way_of_entering_a_uniform_course_gives_one_answer(options):
    old, new = sources(course("old", 30, 60, 60)), sources(course("new", 20, 40, 40))
    records = [treatment_record(old[0], number, day) for number, day in enumerate(WEEKDAYS[:10], 1)]
    expected = advice(old, delivered="10x2", **options)
    assert limits(expected)["normal tissue", "max", 3, "resumed_bed_gy"] == pytest.approx(bed(60, 30))
    for found in (
        advice(old, records=records, **options),
        advice(new, with_=[(*old, 10)], **options),
        advice(new, with_=[old], records=records, **options),
        advice(new, with_="10x2", **options),
    ):
        assert answer(found) == answer(expected)
        assert limits(found) == pytest.approx(limits(expected))


def test_an_earlier_dose_in_a_protocol_leaves_no_more_room_than_in_files():
    on_paper = {"limits": [{"structure": "Esophagus", "limit": "Dmean < 60 Gy EQD2", "prior": "10x2"}]}
    reports = [rtfrac.suggest(SAMPLES / "lung_sbrt", **given) for given in ({"protocol": on_paper}, {"prior": "10x2"})]
    paper, typed = (
        next(one for one in report.limits if (one.structure, one.metric) == ("Esophagus", "D0.1cc"))
        for report in reports
    )
    assert paper.prior_bed_gy == pytest.approx(bed(20, 10))
    assert paper.allowed_gy == pytest.approx(typed.allowed_gy)


def test_advice_on_part_of_a_plan_and_a_typed_course_verifies_and_an_edit_fails(tmp_path):
    old, new = (
        course(name, count, 2 * count, 2 * count).save(tmp_path / name).parent
        for name, count in (("old", 30), ("new", 20))
    )
    out = tmp_path / "out"
    report = rtfrac.suggest(new, with_=f"{old}/@10", prior="5x4", out=out)
    assert [(one.fractions, one.planned_fractions, one.typed) for one in report.courses] == [
        (10, 30, False),
        (5, None, True),
    ]
    assert rtfrac.verify(out) == []
    for written, edited in (('"fractions": 10\n', '"fractions": 9\n'), ('"dose_gy": 4.0', '"dose_gy": 3.0')):
        record = (out / "report.json").read_text()
        assert written in record
        (out / "report.json").write_text(record.replace(written, edited))
        assert rtfrac.verify(out)
        (out / "report.json").write_text(record)
