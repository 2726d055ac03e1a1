import copy
import itertools
import os
import random
import shutil
import zipfile
from datetime import date

import numpy as np
import pytest
from pydicom import dcmread, uid
from pydicom.fileset import FileSet

import rtfrac
from rtfrac.advice.courses.delivered import days_lost, delivered_schedule
from rtfrac.errors import InputError
from rtfrac.readers.case import Choices, Pace
from rtfrac.readers.courses.other_course import OtherCourses
from rtfrac.readers.courses.treatment import read_treatment
from rtfrac.readers.read import read_case
from rtfrac.solver import Schedule
from sample_data import objects
from sample_data.course_objects import treatment_record
from tests.support.cases import SAMPLES
from tests.support.courses import course, files_of, messages
from tests.support.implants import BandedImplant

PLANNED = Schedule.parse("35x2")
MONDAY, WEDNESDAY = date(2024, 1, 1), date(2024, 1, 3)
NOW = course("now", 35, 70, None, drawn=None)


def weekday(start, later):
    return np.busday_offset(start, later).item()


def records(numbers, start=MONDAY, late=0):
    return [treatment_record(NOW.plan, number, weekday(start, number - 1 + late)) for number in numbers]


def delivery(given, case=NOW, **choices):
    files = files_of(case, records=given)
    found = read_treatment(files, read_case(files, Choices(**choices)), OtherCourses())
    return found.delivery._replace(notices=(*files.notices, *found.delivery.notices))


def delivered_gy(found):
    return delivered_schedule(found, PLANNED).total_gy


def doubted(found):
    doubts = [notice for notice in found.notices if notice.in_doubt]
    assert all("--" in notice.message for notice in doubts), "a doubt names the option that settles it"
    return {notice.code for notice in doubts}


def treatment_beams(given):
    return [beam for one in given for beam in one.TreatmentSessionBeamSequence if beam.ReferencedBeamNumber != 3]


def exported_again(record, salt=""):
    again = copy.deepcopy(record)
    again.SOPInstanceUID = objects.fixed_uid(record.SOPInstanceUID, "again", salt)
    return again


@pytest.mark.parametrize("start", [MONDAY, WEDNESDAY])
def test_a_lost_week_is_seven_days_and_an_unbroken_course_none(start):
    unbroken = delivery(records(range(1, 10), start))
    assert (str(delivered_schedule(unbroken, PLANNED)), days_lost(unbroken, PLANNED, Pace())) == ("9 × 2 Gy", 0)
    assert not unbroken.notices
    broken = delivery(records(range(1, 6), start) + records(range(6, 9), start, late=5))
    assert days_lost(broken, PLANNED, Pace()) == 7


def test_a_lost_day_costs_a_weekend_only_where_the_course_then_crosses_one():
    for start, days in ((MONDAY, 3), (WEDNESDAY, 1)):  # 35 fractions end on a Friday, and on a Tuesday
        assert days_lost(delivery(records([1], start) + records([2], start, late=1)), PLANNED, Pace()) == days


def test_days_made_up_and_other_paces_lose_nothing():
    saturday = treatment_record(NOW.plan, 5, date(2024, 1, 6))
    assert days_lost(delivery([*records([1, 2]), *records([3, 4], late=1), saturday]), PLANNED, Pace()) == 0
    twice = [treatment_record(NOW.plan, n, weekday(WEDNESDAY, (n - 1) // 2)) for n in range(1, 10)]
    assert days_lost(delivery(twice), PLANNED, Pace(per_day=2)) == 0
    alternate = [treatment_record(NOW.plan, n, date(2024, 1, day)) for n, day in enumerate([3, 5, 8, 10], 1)]
    assert days_lost(delivery(alternate), PLANNED, Pace(days_per_week=3)) == 0


def test_a_stopped_fraction_counts_by_its_meterset_until_it_is_continued():
    given = [*records([1]), treatment_record(NOW.plan, 2, weekday(MONDAY, 1), {1: 1, 2: 0.5})]
    stopped = delivery(given)
    assert str(delivered_schedule(stopped, PLANNED)) == "1 × 2 + 1 × 1.5 Gy"
    assert "2 (75%)" in messages(stopped.notices, "fraction-stopped")
    rest = treatment_record(NOW.plan, 2, weekday(MONDAY, 1), {2: 0.4999}, delivery="CONTINUATION")
    assert str(delivered_schedule(delivery([*given, rest, rest]), PLANNED)) == "2 × 2 Gy"


def test_missing_fractions_are_named_and_count_as_delivered():
    found = delivery(records([4, 5, 7]))
    assert (delivered_schedule(found, PLANNED).fractions, days_lost(found, PLANNED, Pace())) == (7, 0)
    assert "1 to 3, 6" in messages(found.notices, "fractions-missing")


def test_ion_records_without_fraction_numbers_or_totals():
    given = records([1, 2, 3])
    for record in given:
        record.SOPClassUID = "1.2.840.10008.5.1.4.1.1.481.9"
        record.TreatmentSessionIonBeamSequence = record.pop("TreatmentSessionBeamSequence").value
        for beam in record.TreatmentSessionIonBeamSequence:
            beam.CurrentFractionNumber = None
            ends = (10, 10 + float(beam.pop("DeliveredPrimaryMeterset").value) / 2)
            beam.IonControlPointDeliverySequence = [objects.item(DeliveredMeterset=end) for end in ends]
    assert str(delivered_schedule(delivery(given), PLANNED)) == "3 × 1 Gy"


def test_a_boost_counts_its_own_fractions_though_the_records_number_through_the_plan():
    case = course("now", 25, 50, None, drawn=None)
    case.add_phase()
    given = [treatment_record(case.plan, 25, MONDAY), treatment_record(case.plan, 26, WEDNESDAY, group=2)]
    assert len(delivery(given, case, fraction_group=2).fractions) == 1
    assert len(delivery(given, case, fraction_group=1).fractions) == 25


def test_records_of_another_plan_or_a_damaged_one(tmp_path):
    other = treatment_record(course("other", 35, 70, None).plan, 9, MONDAY)
    with pytest.raises(InputError, match="another plan"):
        delivery([other])
    for place, record in enumerate([*records([1, 2]), other]):
        objects.save(record, tmp_path / f"{place}.dcm")
    mixed = delivery(tmp_path)
    assert len(mixed.fractions) == 2
    assert messages(mixed.notices, "records-of-another-plan")
    (tmp_path / "1.dcm").write_bytes((tmp_path / "1.dcm").read_bytes()[:-40])
    with pytest.raises(InputError, match=r"damaged|truncated"):
        delivery(tmp_path)


@pytest.mark.parametrize("emptied", [[0], [4], [9], [0, 1], [8, 9], [2, 3, 4, 5], [0, 1, 2, 3]])
def test_an_empty_fraction_number_is_placed_by_its_date(emptied):
    given = records(range(11, 16))
    for place in emptied:
        treatment_beams(given)[place].CurrentFractionNumber = None
    found = delivery(given)
    assert (delivered_gy(found), doubted(found)) == (30, set())


def test_a_record_with_no_number_and_no_date_is_in_doubt():
    given = records([1, 2, 3])
    given[2].TreatmentDate = None
    for beam in treatment_beams(given[2:]):
        beam.CurrentFractionNumber = None
    assert doubted(delivery(given)) == {"records-unnumbered"}


@pytest.mark.parametrize("names", [("G0", "G180"), (None, None), ("G0", None)])
def test_a_beam_with_no_number_is_matched_by_name_or_meterset(names):
    given = records(range(1, 11))
    for beam, name in zip(treatment_beams(given[5:]), names * 5, strict=True):
        del beam.ReferencedBeamNumber
        beam.BeamName = name
    found = delivery(given)
    assert (delivered_gy(found), doubted(found)) == (20, set())


@pytest.mark.parametrize("number", [None, 77])
def test_a_beam_that_cannot_be_matched_is_in_doubt(number):
    given = records([1, 2])
    beam = treatment_beams(given)[3]
    beam.ReferencedBeamNumber, beam.SpecifiedPrimaryMeterset, beam.DeliveredPrimaryMeterset = number, 40, 40
    assert doubted(delivery(given)) == {"records-beam-unmatched"}


def test_a_simulation_and_a_fraction_0_before_the_course_are_not_counted():
    given = [treatment_record(NOW.plan, 0, date(2023, 12, 29)), *records(range(1, 8))]
    for record in given[6:]:
        record.TreatmentRecordContentOrigin = "SIMULATION"
    given[1].PatientID = "ELSEWHERE"
    found = delivery(given)
    assert (delivered_gy(found), doubted(found), days_lost(found, PLANNED, Pace())) == (10, set(), 0)
    assert "simulated" in messages(found.notices, "records-not-delivered")
    assert "dry run" in messages(found.notices, "records-not-delivered")
    assert messages(found.notices, "patient-id-differs")
    assert doubted(delivery([*records([1, 2]), treatment_record(NOW.plan, 0, WEDNESDAY)])) == {"records-unnumbered"}


def test_a_session_exported_twice_counts_once_but_one_given_twice_is_in_doubt():
    given = records(range(1, 11))
    found = delivery([*given, *map(exported_again, given)])
    assert (delivered_gy(found), doubted(found)) == (20, set())
    repeated = delivery([*given, *records([10], late=1)])
    assert (delivered_gy(repeated), doubted(repeated)) == (22, {"fraction-over-meterset"})
    assert doubted(delivery(records(range(1, 37)))) == {"records-past-plan"}


@pytest.mark.parametrize("failed", [1, 5, 11])
def test_a_fraction_in_which_nothing_was_delivered(failed):
    given = records(range(1, 12))
    beams = treatment_beams([given[failed - 1]])
    for beam in beams:
        beam.DeliveredPrimaryMeterset, beam.TreatmentTerminationStatus = 0, "MACHINE"
    found = delivery(given)
    assert (str(delivered_schedule(found, PLANNED)), doubted(found)) == ("10 × 2 Gy", set())
    del beams[0].DeliveredPrimaryMeterset
    assert doubted(delivery(given)) == {"fraction-amount-unknown"}


@pytest.mark.parametrize(
    ("place", "day"), [(0, "19000101"), (9, "20990101"), (4, "20240201"), (slice(None), "19000101")]
)
def test_dates_that_cannot_be_one_courses_are_in_doubt_and_lose_no_days(place, day):
    given = records(range(1, 11))
    for record in given[place] if isinstance(place, slice) else [given[place]]:
        record.TreatmentDate = day
    found = delivery(given)
    assert (delivered_gy(found), days_lost(found, PLANNED, Pace())) == (20, 0)
    assert doubted(found) == {"records-dates-implausible"}


def test_a_vendors_class_a_summary_and_a_record_with_no_sessions():
    given = records(range(1, 6))
    given[3].SOPClassUID = "1.2.246.352.70.1.71"
    summary = given[4]
    summary.SOPClassUID = uid.RTTreatmentSummaryRecordStorage
    del summary.TreatmentSessionBeamSequence
    assert doubted(delivery(given)) == {"records-not-understood"}
    summary.FractionGroupSummarySequence = [objects.item(NumberOfFractionsDelivered=7)]
    found = delivery(given)
    assert (delivered_gy(found), doubted(found)) == (14, set())


def test_records_in_a_zip_beside_loose_ones_are_read(tmp_path):
    paths = [objects.save(record, tmp_path / f"{place}.dcm") for place, record in enumerate(records(range(1, 11)))]
    with zipfile.ZipFile(tmp_path / "later.zip", "w") as archive:
        for path in paths[4:]:
            archive.write(path, path.name)
    for path in paths[5:]:
        path.unlink()
    found = delivery(tmp_path)
    assert (delivered_gy(found), doubted(found)) == (20, set())
    (tmp_path / "later.zip").write_bytes((tmp_path / "later.zip").read_bytes()[:500])
    assert doubted(delivery(tmp_path)) == {"search-records-missing"}


@pytest.mark.parametrize("how", ["folder", "DICOMDIR", "zip"])
@pytest.mark.parametrize("fate", ["whole", "absent", "empty"])
def test_a_record_that_a_dicomdir_lists_is_read_or_in_doubt(tmp_path, how, fate):
    disc = FileSet()
    for place, record in enumerate(records([1, 2, 3])):
        record.update(objects.item(StudyDate="20240101", StudyTime="0900", StudyID="1", SeriesNumber=1))
        disc.add(objects.save(record, tmp_path / f"{place}.dcm"))
    disc.write(tmp_path / "disc")
    last = max(path for path in (tmp_path / "disc").glob("*/**/*") if path.is_file())
    if fate != "whole":
        last.unlink() if fate == "absent" else last.write_bytes(b"")
    source = tmp_path / "disc" / "DICOMDIR" if how == "DICOMDIR" else tmp_path / "disc"
    found = delivery(shutil.make_archive(source, "zip", source) if how == "zip" else source)
    assert doubted(found) == (set() if fate == "whole" else {"search-records-missing"})


def history_of(chance):
    """Make the records of some fractions, with stops and continuations. Return them with the dose that they gave."""
    given, dose_gy = [], 0.0
    for number in range(1, chance.randint(2, 7)):
        day, part = weekday(MONDAY, number - 1), chance.choice([0.25, 0.5, 0.75])
        sessions = chance.choice(
            [
                [({1: 1, 2: 1, 3: 1}, "TREATMENT")],
                [({1: 1, 2: 1}, "TREATMENT")],
                [({1: 1}, "TREATMENT"), ({2: 1}, "TREATMENT")],
                [({1: 1, 2: part}, "TREATMENT"), ({2: 1 - part}, "CONTINUATION")],
                [({1: 1, 2: part}, "TREATMENT")],
                [({1: 0, 2: 0}, "TREATMENT")],
            ]
        )
        for minute, (shares, kind) in enumerate(sessions):
            record = treatment_record(NOW.plan, number, day, shares, delivery=kind)
            record.TreatmentTime = f"09{minute:02}00"
            for beam in record.TreatmentSessionBeamSequence:
                beam.BeamName = {1: "G0", 2: "G180", 3: "Set-up"}[beam.ReferencedBeamNumber]
            given.append(record)
            dose_gy += shares.get(1, 0) + shares.get(2, 0)  # each beam gives 1 Gy
    return given, dose_gy


TYPE_2 = ("TreatmentDate", "TreatmentTime", "ReferencedRTPlanSequence", "PatientID")
TYPE_2 += ("CurrentFractionNumber", "TreatmentDeliveryType")
TYPE_3 = ("ReferencedFractionGroupNumber", "ReferencedBeamNumber", "BeamName")
TYPE_3 += ("SpecifiedPrimaryMeterset", "DeliveredPrimaryMeterset")


def mangled(given, chance, keywords):
    given = [*given, *(exported_again(one, str(n)) for n in range(2) for one in given if chance.random() < 0.25)]
    rate = chance.choice([0.1, 0.4, 1])
    for record in given:
        beams = list(record.TreatmentSessionBeamSequence)
        chance.shuffle(beams)
        record.TreatmentSessionBeamSequence = beams
        for dataset, keyword in itertools.product([record, *beams], keywords):
            if keyword in dataset and chance.random() < rate:
                delattr(dataset, keyword) if keyword in TYPE_3 else setattr(dataset, keyword, None)
    given += chance.sample(given, 1)
    chance.shuffle(given)
    return given


EXAMPLES = int(os.environ.get("RTFRAC_EXAMPLES", "100"))


def test_whatever_optional_parts_are_lost_the_dose_is_right_or_in_doubt():
    right = 0
    for seed in [*range(EXAMPLES), 527, 1720, 3024]:  # each of these needs a rare coincidence
        chance = random.Random(seed)
        given, dose_gy = history_of(chance)
        found = delivery(mangled(given, chance, chance.sample(TYPE_2 + TYPE_3, chance.randint(1, 7))))
        assert doubted(found) or delivered_gy(found) == pytest.approx(dose_gy), seed
        right += not doubted(found)
    assert right > EXAMPLES / 3, "doubting everything would pass too"


@pytest.mark.parametrize(
    "keyword",
    sorted({*TYPE_2, *TYPE_3} - {"TreatmentDate", "DeliveredPrimaryMeterset"}),  # nothing replaces these
)
def test_with_copies_and_any_one_attribute_lost_the_dose_is_right(keyword):
    for seed in range(EXAMPLES // 15):
        chance = random.Random(seed)
        given, dose_gy = history_of(chance)
        found = delivery(mangled(given, chance, [keyword]))
        assert (delivered_gy(found), doubted(found)) == (pytest.approx(dose_gy), set()), seed


def implant_record(plan, number, day, delivered_s=300, kind="TREATMENT"):
    record = treatment_record(NOW.plan, number, day, {1: delivered_s / 300})
    del record.TreatmentSessionBeamSequence
    record.SOPClassUID, record.PatientID = uid.RTBrachyTreatmentRecordStorage, plan.PatientID
    record.ReferencedRTPlanSequence = [objects.reference_to(plan)]
    setup = objects.item(
        CurrentFractionNumber=number,
        TreatmentDeliveryType=kind,
        TreatmentTerminationStatus="NORMAL" if delivered_s == 300 or kind == "CONTINUATION" else "OPERATOR",
        RecordedChannelSequence=[objects.item(SpecifiedChannelTotalTime=300, DeliveredChannelTotalTime=delivered_s)],
    )
    record.TreatmentSessionApplicationSetupSequence = [setup]
    return record


def test_implants_count_as_their_records_say():
    first, second = (SAMPLES / "cervix" / name for name in ("implant1", "implant2"))
    plans = [dcmread(folder / "plan.dcm") for folder in (first, second)]
    given = [
        implant_record(plans[0], 1, MONDAY),
        implant_record(plans[0], 2, weekday(MONDAY, 1), 100),
        implant_record(plans[0], 2, weekday(MONDAY, 1), 200, "CONTINUATION"),
        implant_record(plans[1], 3, weekday(MONDAY, 5)),
    ]
    asked = {"site": "cervix", "planned_fractions": 2}
    read = rtfrac.suggest(second, with_=["25x1.8", first], records=given, **asked)
    fraction = f"1x{read.current.groups[0].dose_gy}"
    typed = rtfrac.suggest(second, with_=["25x1.8", f"{first}@2"], delivered=fraction, **asked)
    assert (read.proposal, read.limits, read.doubts) == (typed.proposal, typed.limits, [])


@pytest.mark.parametrize("part", [0.25, 0.5])
def test_a_stopped_beam_is_not_completed_by_its_own_copy(part):
    stopped = treatment_record(NOW.plan, 1, MONDAY, {1: 1, 2: part})
    again = exported_again(stopped)
    again.TreatmentTime = again.TreatmentSessionBeamSequence[1].CurrentFractionNumber = None
    assert doubted(delivery([stopped, again])) == {"fraction-amount-unknown"}


@pytest.mark.parametrize(("specified_s", "delivered_s"), [(300, 300), (12000, 6000)])
def test_pdr_that_was_stopped_counts_as_the_pulses_that_were_given(specified_s, delivered_s):
    def pulsed(name, pulses):
        doses_gy = {"CTV_HR": 0.55 * pulses, "Bladder": 0.375 * pulses}
        return BandedImplant(doses_gy, setup_gy=0.5 * pulses, name=name).pulsed(pulses, 300)

    stopped, shorter, current = pulsed("first", 40), pulsed("first", 20), pulsed("second", 40)
    record = implant_record(stopped.plan, 1, MONDAY, delivered_s)
    (setup,) = record.TreatmentSessionApplicationSetupSequence
    (channel,) = setup.RecordedChannelSequence
    setup.TreatmentTerminationStatus, channel.SpecifiedChannelTotalTime = "OPERATOR", specified_s
    channel.SpecifiedNumberOfPulses, channel.DeliveredNumberOfPulses = 40, 20

    def totals_gy(report):
        return [row.totals[0].eqd2_gy for row in report.worksheet.rows]

    read = current.suggest(with_=[stopped.files], records=[record])
    assert totals_gy(read) == pytest.approx(totals_gy(current.suggest(with_=[shorter.files])), rel=1e-4)
    assert "pulses-stopped" in [note.code for note in stopped.suggest(records=[record], planned_fractions=2).doubts]
