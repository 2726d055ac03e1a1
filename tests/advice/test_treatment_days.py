"""A course is timed on the days that its plan, or its amended plan, is written with."""

import copy
import itertools
from datetime import date, timedelta

import pytest
from pydicom import dcmread
from pytest import approx

import rtfrac
from sample_data.course_objects import treatment_record
from tests.support.cases import SAMPLES, BoxCase, doubts, levels
from tests.support.programs import dciodvfy_errors

REGROWING = {"alpha_beta_gy": 10, "regrowth_gy_per_day": 0.9, "kickoff_days": 28}


def patterned(group, pattern, digits=1):
    group.FractionPattern, group.NumberOfFractionPatternDigitsPerDay = pattern, digits
    group.RepeatFractionCycleLength = len(pattern) // (7 * digits)


def walked(pattern, fractions, digits=1):
    """The days from the first 1 of a repeating pattern to its nth."""
    days = (place // digits for place, digit in enumerate(itertools.cycle(pattern)) if digit == "1")
    given = list(itertools.islice(days, fractions))
    return given[-1] - given[0]


def written(path):
    return [group.FractionPattern for group in dcmread(path).FractionGroupSequence]


@pytest.mark.parametrize(("days_per_week", "days"), [(1, 28), (2, 14), (2.5, 10), (3, 9), (3.5, 8), (4, 7), (5, 4)])
def test_five_fractions(days_per_week, days):
    (five,) = rtfrac.compare("5x7.25", days_per_week=days_per_week, site="prostate").schedules
    assert five.days == days


@pytest.mark.parametrize("per_day", [1, 2])
@pytest.mark.parametrize("days_per_week", [1, 2, 2.5, 3, 3.5, 4, 5, 5.5, 6, 7])
def test_what_is_timed_is_what_is_written(tmp_path, per_day, days_per_week):
    plan = BoxCase.of().save(tmp_path / "in")
    amendment = rtfrac.amend(plan, "17x3", out=tmp_path / "out", per_day=per_day, days_per_week=days_per_week)
    (pattern,) = written(tmp_path / "out" / "plan.dcm")
    assert amendment.proposal.days == walked(pattern, 17, per_day)
    assert amendment.current.pace == (1, 5)


@pytest.mark.parametrize("pattern", ["10101010101010", "10101000101000", "1110000", "0101010", "1101100", "0100100"])
def test_a_plans_own_days_are_timed_and_kept(tmp_path, monkeypatch, pattern):
    case = BoxCase.of(fractions=10, total_gy=30)
    patterned(case.group, pattern)
    report = rtfrac.suggest(case.save(tmp_path / "in"), site="prostate", fractions=8, out=tmp_path / "out")
    assert (report.current.days, report.proposal.days) == (walked(pattern, 10), walked(pattern, 8))
    assert written(tmp_path / "out" / "plan.dcm") == [pattern]
    assert not dciodvfy_errors(tmp_path / "out" / "plan.dcm")
    assert rtfrac.verify(tmp_path / "out") == []
    monkeypatch.setattr("rtfrac.api.verify.__version__", "9.0.0")
    assert rtfrac.verify(tmp_path / "out") == []


def test_a_week_from_sunday_to_thursday_starts_on_sunday():
    case = BoxCase.of()
    patterned(case.group, "1111001")
    assert case.suggest().current.days == walked("1111100", 30)


def test_a_third_of_a_day_is_refused():
    with pytest.raises(rtfrac.UsageError, match=r"3\.5 for every other day"):
        rtfrac.compare("5x7", days_per_week=3.3)


def test_records_of_every_other_day():
    case = BoxCase.of(fractions=10, total_gy=40)
    patterned(case.group, "10101010101010")
    for days, lost in (([0, 2], 0), ([0, 2, 4, 6, 8], 0), ([0, 2, 4, 10], 4)):
        records = [treatment_record(case.plan, n, date(2024, 1, 2) + timedelta(day)) for n, day in enumerate(days, 1)]
        assert case.suggest(records=records, **REGROWING).settings.gap_days == lost


def test_two_groups_on_the_same_beams_take_turns():
    case = BoxCase.of(fractions=30, total_gy=60)
    second = copy.deepcopy(case.group)
    second.FractionGroupNumber, second.NumberOfFractionsPlanned, case.group.NumberOfFractionsPlanned = 2, 12, 18
    case.plan.FractionGroupSequence.append(second)
    patterned(case.group, "1010100")
    patterned(second, "0101000")
    current = case.suggest(**REGROWING).current
    assert (current.pace, current.days) == ((1, 5), 39)

    second.NumberOfFractionsPlanned, case.group.NumberOfFractionsPlanned = 2, 28  # one ends long before the other
    assert "fraction-pattern-unused" in [note.code for note in case.suggest(**REGROWING).warnings]


@pytest.mark.parametrize(
    ("patterns", "counts", "digits", "together", "days"),
    [
        (("1010100", "0101000"), (18, 12), 1, "1111100", 39),
        (("10101000101000", "01010001010100"), (15, 15), 1, "1111100", 39),
        (("10101010100000", "01010101010000"), (16, 14), 2, "11111111110000", 18),
        (("10101010100000", "01010101010000"), (15, 15), 2, "11111111110000", 18),
    ],
)
def test_two_phases_take_turns(tmp_path, patterns, counts, digits, together, days):
    case = BoxCase.of(fractions=counts[0], total_gy=2 * counts[0])
    case.add_phase(counts[1], 2 * counts[1])
    case.doses = []
    for group, pattern in zip(case.plan.FractionGroupSequence, patterns, strict=True):
        patterned(group, pattern, digits)
    plan = case.save(tmp_path / "in")
    gross, net = (
        rtfrac.suggest(plan, alpha_beta_gy=10, regrowth_gy_per_day=rate, kickoff_days=0).current for rate in (0, 0.5)
    )
    assert net.pace == (digits, 5)
    assert gross.tumor_bed_gy - net.tumor_bed_gy == approx(0.5 * days)
    rtfrac.amend(plan, "10x3", out=tmp_path / "out")
    assert written(tmp_path / "out" / "plan.dcm") == [together, together]


@pytest.mark.parametrize(
    ("fractions", "total_gy", "options", "in_doubt"),
    [
        (68, 81.6, {"site": "head-neck"}, True),
        (30, 45, REGROWING, True),
        (68, 81.6, {"site": "head-neck", "planned_days_per_week": 5}, True),
        (68, 81.6, {"site": "head-neck", "planned_per_day": 2}, False),
        (68, 81.6, {"site": "head-neck", "planned_per_day": 1}, False),
        (68, 81.6, {"alpha_beta_gy": 10}, False),  # nothing depends on time
        (30, 48, REGROWING, False),
    ],
)
def test_small_fractions_with_no_pace(fractions, total_gy, options, in_doubt):
    case = BoxCase.of(fractions=fractions, total_gy=total_gy)
    assert ("--planned-per-day" in doubts(case.suggest(**options)).get("pace-unstated", "")) == in_doubt
    patterned(case.group, "1111100")
    assert "pace-unstated" not in doubts(case.suggest(**options))


def test_no_plan_is_amended_while_the_pace_is_in_doubt(tmp_path):
    assert not BoxCase.of(fractions=68, total_gy=81.6).suggest(site="head-neck", out=tmp_path).amended_plans


@pytest.mark.parametrize("asked", [{"per_day": 2}, {"days_per_week": 6}, {"days_per_week": 3}])
def test_the_current_plan_keeps_its_own_pace(asked):
    report = rtfrac.suggest(SAMPLES / "head_neck", **asked)
    assert (report.current.pace, report.current.days) == ((1, 5), 46)


def test_a_stated_model_times_both_at_the_pace_asked_for():
    report = rtfrac.suggest(SAMPLES / "head_neck", alpha_beta_gy=10, per_day=2)
    assert (report.current.pace, report.current.days) == ((2, 5), 23)


@pytest.mark.parametrize(
    ("fractions", "dose_gy", "options", "kinds"),
    [
        (30, 2.2, {}, ["weekends", "twice-daily", "larger-fractions"]),
        (20, 3, {}, ["weekends", "larger-fractions"]),
        (20, 3, {"d_max_gy": 3}, ["weekends"]),
        (20, 3, {"planned_days_per_week": 3}, ["larger-fractions"]),
        (60, 1.2, {"planned_per_day": 2}, ["weekends", "larger-fractions"]),
        (30, 2.2, {"planned_per_day": 2}, ["weekends"]),
    ],
)
def test_no_remedy_for_a_gap_is_one_that_is_discouraged(fractions, dose_gy, options, kinds):
    case = BoxCase.of(fractions=fractions, total_gy=fractions * dose_gy)
    report = case.suggest(delivered=f"5x{dose_gy}", gap_days=7, **REGROWING | {"kickoff_days": 7}, **options)
    assert [remedy.kind for remedy in report.compensations] == kinds
    assert all(levels(remedy)[0][1] <= 2.2 for remedy in report.compensations if remedy.per_day > 1)


def test_no_alternative_gives_large_fractions_twice_a_day():
    report = BoxCase.of(fractions=20, total_gy=60).suggest(site="lung", d_min_gy=2.4)
    assert "six-a-week" in [one.kind for one in report.alternatives]
    assert not [one for one in report.alternatives if one.per_day > 1]
