"""The worksheet of external beam and implants, and the dose that it proposes. Expected values are worked by formula."""

import csv
import json
import math

import pytest
from pydicom import dcmread
from pytest import approx

import rtfrac
from rtfrac import InputError, UsageError
from sample_data.build import SAMPLES as RECIPES
from sample_data.build import datasets
from tests.support.cases import SAMPLES, doubts, levels, row, warning
from tests.support.implants import FIRST, SECOND, BandedImplant, allowed_gy, eqd2, total_gy, worksheet_row
from tests.support.programs import dciodvfy_errors, run

BEAM_AT_10, BEAM_AT_3 = 44.25, 43.2  # 25 × 1.8 Gy
SAMPLE = ["--site", "cervix", "--with", "25x1.8", "--with", f"{FIRST}@2", "--planned-fractions", 2]


def up(dose_gy):
    return approx(math.ceil(100 * dose_gy) / 100)


def down(dose_gy):
    return approx(math.floor(100 * dose_gy) / 100)


def implant_of(target_gy, bladder_gy, **more):
    return BandedImplant({"CTV_HR": target_gy, "Bladder": bladder_gy}, **more)


@pytest.mark.parametrize(
    ("fractions", "dose_gy", "at_10_gy", "at_3_gy"),
    [(4, 7, 83.92, 99.2), (5, 6, 84.25, 97.2), (6, 5, 81.75, 91.2), (5, 5.5, 79.77, 89.95), (3, 8, 80.25, 96)],
)
def test_the_usual_schedules_after_external_beam(fractions, dose_gy, at_10_gy, at_3_gy):
    report = implant_of(dose_gy, dose_gy, setup_gy=dose_gy).after_external_beam(fractions)
    assert report.target_limits[0].current_eqd2_gy == approx(at_10_gy, abs=0.005)
    assert report.current.tumor_eqd2_gy == approx(at_10_gy, abs=0.005)
    assert row(report, "Bladder").current_eqd2_gy == approx(at_3_gy, abs=0.005)


def test_with_no_site_or_protocol_the_worksheet_is_shown_and_the_plan_kept():
    report = implant_of(7, 7).suggest(planned_fractions=3)
    assert (report.verdict, report.site, doubts(report)) == ("keep", None, {})
    assert [total_gy(report, "CTV_HR D90"), total_gy(report, "Bladder D2cc")] == approx([29.75, 42])
    assert ([limit.structure for limit in report.limits], report.outcomes) == (["Bladder"], [])


@pytest.mark.parametrize(
    ("limit", "dose_gy"),
    [
        *{"D90 > 85": 7.135, "D90 > 90": 7.738}.items(),
        *{"D2cc < 65": 3.931, "D2cc < 70": 4.479, "D2cc < 75": 4.981, "D2cc < 80": 5.446, "D2cc < 90": 6.294}.items(),
    ],
)
def test_the_dose_still_allowed_in_four_fractions(limit, dose_gy):
    name = "CTV_HR" if ">" in limit else "Bladder"
    protocol = {"limits": [{"structure": name, "limit": f"{limit} Gy EQD2"}]}
    report = BandedImplant().after_external_beam(site=None, protocol=protocol)
    assert worksheet_row(report, f"{name} {limit.split()[0]}").allowed_gy == approx(dose_gy, abs=5e-4)


def test_each_implant_is_converted_before_it_is_added():
    earlier = [implant_of(8, gy, name=f"at {gy}").files for gy in (6, 5)]
    protocol = {"limits": [{"structure": "Bladder", "limit": "D2cc < 80 Gy EQD2"}]}
    report = implant_of(8, 4).after_external_beam(2, with_=["25x1.8", *earlier], protocol=protocol)
    bladder = worksheet_row(report, "Bladder D2cc")
    assert bladder.eqd2_gy == approx([BEAM_AT_3, 10.8, 8, eqd2(2, 4, 3)])
    assert (sum(bladder.eqd2_gy[:3]), bladder.allowed_gy) == approx((62, 5.374), abs=5e-4)
    assert doubts(report) == {}


def test_a_prostate_by_protocol():
    protocol = {"tumor": {"alpha_beta_gy": 1.5}, "limits": [{"structure": "Rectum", "limit": "D2cc < 75 Gy EQD2"}]}
    boost = BandedImplant({"CTV": 15, "Rectum": 12}, setup_gy=15).suggest(with_="15x2.5", protocol=protocol)
    assert total_gy(boost, "CTV D90") == approx(113.57, abs=0.005)
    assert worksheet_row(boost, "Rectum D2cc").allowed_gy == approx(11.577, abs=5e-4)
    assert levels(boost.proposal) == [(1, down(15 * 11.577 / 12))]
    alone = BandedImplant({"CTV": 13.5}, setup_gy=13.5).suggest(planned_fractions=2, alpha_beta_gy=1.5)
    assert total_gy(alone, "CTV D90") == approx(115.71, abs=0.005)


def test_a_plan_that_meets_the_aim_and_every_limit_is_kept():
    report = implant_of(8, 5.8).after_external_beam()
    assert (report.verdict, report.worksheet.scale_factor, doubts(report)) == ("keep", None, {})
    assert "Over the aim: Bladder" in report.reason
    assert (row(report, "Bladder").aim_eqd2_gy, report.target_limits[0].aim_eqd2_gy) == (80, 90)


def test_the_dose_rises_only_as_far_as_the_aim():
    report = implant_of(7, 4).after_external_beam()
    assert levels(report.proposal) == [(4, up(allowed_gy(90 - BEAM_AT_10, 4, 10)))]
    assert report.worksheet.scale_factor == approx(7.74 / 7)
    assert "1.106" in report.reason


def test_the_dose_falls_only_as_far_as_the_limit():
    report = implant_of(9, 6.6).after_external_beam()
    assert levels(report.proposal) == [(4, down(7 / 6.6 * allowed_gy(90 - BEAM_AT_3, 4, 3)))]
    assert (row(report, "Bladder").current_standing.status, row(report, "Bladder").binding) == ("over", True)
    assert "short" not in report.headline


def test_another_targets_limit_counts_and_its_aim_does_not():
    report = BandedImplant({"HRCTV": 8, "GTVres": 7, "IR-CTV": 2, "Bladder": 4}).after_external_beam()
    assert levels(report.proposal) == [(4, up(allowed_gy(90 - BEAM_AT_10, 4, 10)))]
    assert worksheet_row(report, "IR-CTV D98").totals[1].status == "under aim"


@pytest.mark.parametrize(("bladder_gy", "fractions_that_close_it"), [(6.4, 7), (8, None)])
def test_the_organs_limits_win(bladder_gy, fractions_that_close_it):
    def most_gy(fractions):
        return 7.5 / bladder_gy * allowed_gy(90 - BEAM_AT_3, fractions, 3)

    report = implant_of(7.5, bladder_gy, setup_gy=7.5).after_external_beam()
    assert levels(report.proposal) == [(4, down(most_gy(4)))]
    short_gy = 90 - BEAM_AT_10 - eqd2(4, report.proposal.groups[0].dose_gy, 10)
    assert f"falls {short_gy:.1f} Gy EQD2 short of its aim" in report.headline
    closing = next((count for count in range(5, 9) if BEAM_AT_10 + eqd2(count, most_gy(count), 10) >= 90), None)
    assert closing == fractions_that_close_it
    assert (f"would close the gap: {closing} ×" if closing else "would not close the gap") in report.headline


def test_a_plan_at_an_organs_limit_is_kept_though_it_falls_short():
    report = implant_of(7, 6.27).after_external_beam()
    assert (report.verdict, report.decided_by.structure) == ("keep", "Bladder")
    assert "falls 6.1 Gy EQD2 short of its aim of 90, and under its limit of 85" in report.headline


def test_a_target_far_above_its_aim_is_a_warning():
    assert warning(implant_of(8, 4).after_external_beam(6), "target-far-above-aim")


def test_a_protocols_further_target_does_not_displace_the_sites_aim():
    protocol = {"limits": [{"structure": "GTV", "limit": "D90 > 70 Gy EQD2"}]}
    report = BandedImplant({"GTV": 9, "CTV_HR": 7, "Bladder": 4}).after_external_beam(protocol=protocol)
    assert levels(report.proposal) == [(4, up(allowed_gy(90 - BEAM_AT_10, 4, 10)))]


def test_a_lower_limit_on_point_a():
    limits = [
        {"structure": "Point A", "limit": "Dmin > 85 Gy EQD2"},
        {"structure": "Rectum", "limit": "D2cc < 75 Gy EQD2"},
    ]
    report = rtfrac.suggest(FIRST, with_="25x1.8", planned_fractions=4, site="none", protocol={"limits": limits})
    assert levels(report.proposal) == [(4, approx(7.135, abs=0.01))]


def test_another_number_of_fractions_can_be_asked_for():
    report = implant_of(7, 4).after_external_beam(fractions=5)
    assert levels(report.proposal) == [(5, up(allowed_gy(90 - BEAM_AT_10, 5, 10)))]


def test_fractions_of_this_plan_that_were_delivered():
    report = implant_of(7, 4).after_external_beam(delivered="2x7")
    assert levels(report.proposal) == [(2, up(allowed_gy(90 - BEAM_AT_10 - eqd2(2, 7, 10), 2, 10)))]
    assert worksheet_row(report, "Bladder D2cc").eqd2_gy == approx([BEAM_AT_3, *[eqd2(2, 4, 3)] * 2])


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"with_": None}, "external-beam-missing"),
        ({"with_": None, "prior": "25x1.8"}, "external-beam-missing"),
        ({"planned_fractions": 1}, "fractions-missing"),
        ({"planned_fractions": 2}, "fractions-missing"),
    ],
)
@pytest.mark.parametrize("bladder_gy", [4, 8])
def test_no_dose_is_raised_on_a_sum_that_lacks_a_course(options, code, bladder_gy):
    report = implant_of(7.7, bladder_gy).after_external_beam(**options)
    assert code in doubts(report)
    assert worksheet_row(report, "Bladder D2cc").allowed_gy is None
    assert report.proposal.total_gy <= report.current.total_gy


def test_no_dose_is_raised_with_no_organ_to_stop_it():
    report = BandedImplant({"CTV_HR": 7}).after_external_beam()
    assert (report.verdict, "no organ is limited" in report.headline) == ("keep", True)


def test_no_tiny_dose_is_proposed_for_an_organ_that_is_full():
    report = implant_of(7.7, 5).after_external_beam(with_=["25x1.8", "22x2"])
    assert (report.verdict, "no usual dose mends it" in report.headline) == ("keep", True)


def test_structures_are_matched_across_implants_by_what_they_are():
    earlier = BandedImplant({"HR-CTV": 8, "Blase": 6, "Small bowel": 2}, name="first")
    now = BandedImplant({"CTV_HR_2": 7, "Bladder": 4, "Bowel": 3, "Rectum": 3})
    report = now.after_external_beam(3, with_=["25x1.8", earlier.files])
    names = ("CTV_HR_2 D90", "Bladder D2cc", "Bowel D2cc", "Rectum D2cc")
    assert [worksheet_row(report, name).fraction_doses_gy[1] for name in names] == approx([8, 6, 2, 7])
    assert "Rectum" in doubts(report)["implant-dose-assumed"]


def test_an_organ_that_only_an_earlier_implant_draws_is_named():
    earlier = BandedImplant({"CTV_HR": 8, "Bladder": 5, "Sigmoid": 5}, name="first")
    report = implant_of(8, 5).after_external_beam(3, with_=["25x1.8", earlier.files])
    assert "Sigmoid" in warning(report, "site-structure-missing")


def test_pdr_in_both_places():
    first, second = (implant_of(22, 14, setup_gy=20, name=name).pulsed(40, 900) for name in "ab")
    report = second.after_external_beam(1, with_=["25x1.8", first.files])
    each_gy = eqd2(1, 22, 10, g=0.103523)
    assert report.current.tumor_eqd2_gy == approx(BEAM_AT_10 + 2 * each_gy, abs=1e-3)
    assert total_gy(report, "Bladder D2cc") == approx(BEAM_AT_3 + 2 * eqd2(1, 14, 3, g=0.103523), abs=1e-3)
    target_gy = 1.1 * report.proposal.total_gy
    assert BEAM_AT_10 + each_gy + eqd2(1, target_gy, 10, g=0.103523) == approx(90.01, abs=0.01)


def pelvis(sample="prostate"):
    files = datasets(sample, RECIPES[sample])
    for dataset in files.values():
        dataset.PatientID = "IMPLANTED"
    return files["plan"], files["dose"], files["structures"]


def test_an_external_beam_plan_counts_as_its_prescription():
    report = implant_of(7, 4).suggest(with_=[pelvis()])
    assert worksheet_row(report, "Bladder D2cc").eqd2_gy[0] == approx(78)
    assert report.warnings == []
    assert "external-beam-not-uniform" in doubts(implant_of(7, 4).suggest(with_=[pelvis("head_neck")]))


@pytest.mark.parametrize("role", ["with_", "prior"])
def test_an_implant_beside_an_external_beam_plan(role):
    plan, dose, structures = pelvis()
    implant = BandedImplant({"CTV": 20, "Rectum": 12, "Bladder": 9}, setup_gy=20).pulsed(40, 900)
    alone, summed = (
        rtfrac.suggest(plan, dose=dose, structures=structures, site="none", **more)
        for more in ({}, {role: [implant.files]})
    )
    added_gy = row(summed, "Rectum", "max").current_eqd2_gy - row(alone, "Rectum", "max").current_eqd2_gy
    assert added_gy == approx(eqd2(1, 12, 3, g=0.103523), abs=1e-3)
    assert (summed.current.tumor_bed_gy, summed.worksheet) == (alone.current.tumor_bed_gy, None)
    assert "Femur_Head_L" in warning(summed, "course-fallback")


def test_compare():
    implant = implant_of(7.7, 5)
    plan, dose, structures = implant.files
    options = {"plan": plan, "dose": dose, "structures": structures, "site": "cervix", "with_": "25x1.8"}
    result = rtfrac.compare(["4x7", "3x11"], planned_fractions=4, **options)
    assert total_gy(result, "CTV_HR D90", 2) == approx(BEAM_AT_10 + eqd2(3, 12.1, 10))
    assert [total.is_broken for total in worksheet_row(result, "Bladder D2cc").totals] == [False, False, True]


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1)])
def test_sum_in_any_order(tmp_path, order):
    first, second = (implant_of(8, gy, name=f"at{gy}").saved(tmp_path / f"at{gy}") for gy in (6, 5))
    courses = [f"{second}@3", first, "25x1.8"]
    result = rtfrac.dose_sum([courses[place] for place in order], out=tmp_path / "out")
    assert total_gy(result, "Bladder D2cc") == approx(BEAM_AT_3 + eqd2(1, 6, 3) + eqd2(3, 5, 3))
    assert total_gy(result, "CTV_HR D90") == approx(BEAM_AT_10 + eqd2(4, 8, 10))
    assert (result.structures, [output.name for output in result.outputs]) == ([], ["sum.html"])
    assert rtfrac.verify(tmp_path / "out") == []
    record = json.loads((tmp_path / "out" / "sum.json").read_text("utf-8"))
    record["worksheet"]["rows"][0]["totals"][0]["eqd2_gy"] += 1
    (tmp_path / "out" / "sum.json").write_text(json.dumps(record), "utf-8")
    assert rtfrac.verify(tmp_path / "out")


def test_sum_with_an_external_beam_plan_first():
    implant = BandedImplant({"CTV": 15, "Rectum": 10}, setup_gy=15).files
    assert total_gy(rtfrac.dose_sum(pelvis(), with_=[implant]), "Rectum D2cc") == approx(78 + eqd2(1, 10, 3))
    recovered = rtfrac.dose_sum(pelvis(), implant, recovered_percent=50)
    rectum = next(one for one in recovered.structures if one.name == "Rectum")
    assert rectum.courses[1].max_eqd2_gy == approx(eqd2(1, 10, 3) / 2)


def test_no_label_is_left_under_anonymous():
    beam, earlier, implant = pelvis(), implant_of(8, 5, name="Synthetic1"), implant_of(8, 5, name="Synthetic2")
    beam[0].RTPlanLabel = "Synthetic pelvis"
    report = implant.after_external_beam(with_=[beam, earlier.files], anonymous=True)
    summed = rtfrac.dose_sum(implant.files, beam, earlier.files, anonymous=True)
    assert "Synthetic" not in report.model_dump_json() + summed.model_dump_json()


def test_aims_and_lower_limits_as_protocol_keys():
    limits = [
        {"structure": "PTV_7800", "limit": "D90 > 85 Gy EQD2", "aim": "9000 cGy", "fractions": 39},
        {"structure": "Rectum", "limit": "D2cc < 95 Gy EQD2", "aim": "D2cc < 65 Gy EQD2"},
    ]
    report = rtfrac.suggest(SAMPLES / "prostate", protocol={"limits": limits})
    assert "PTV_7800 D90 > 85" in warning(report, "limits-skipped")
    assert (report.target_limits, row(report, "Rectum", "D2cc").aim_eqd2_gy) == ([], 65)
    with pytest.raises(InputError, match="asks for less"):
        rtfrac.suggest(SAMPLES / "prostate", protocol={"limits": [limits[1] | {"aim": 99}]})


def test_a_limit_on_physical_dose_is_not_applied_in_silence():
    protocol = {"limits": [{"structure": "Bladder", "limit": "D2cc < 6 Gy", "fractions": 1}]}
    assert "D2cc < 6 Gy" in doubts(BandedImplant().after_external_beam(protocol=protocol))["limits-skipped"]


def test_the_printed_site_gives_the_same_advice_as_a_protocol(tmp_path):
    (tmp_path / "ours.toml").write_text(run("sites", "cervix").stdout, encoding="utf-8")
    report = implant_of(7, 4).after_external_beam(site=None, protocol=tmp_path / "ours.toml")
    assert levels(report.proposal) == [(4, approx(7.74))]


@pytest.mark.parametrize(
    "options", [{"site": "prostate"}, {"goal": "shortest"}, {"regrowth_gy_per_day": 0.5}, {"gap_days": 14}]
)
def test_options_for_external_beam_are_refused(options):
    with pytest.raises(UsageError, match="brachytherapy"):
        BandedImplant().suggest(**options)


@pytest.mark.parametrize(("name", "site"), [("PDR Cervix", "cervix"), ("Cervix cuff", None), ("Prostate", None)])
def test_the_site_is_guessed_only_from_its_name(name, site):
    implant = BandedImplant()
    implant.plan.RTPlanName = name
    found = implant.after_external_beam(site=None).site
    assert (found and found.name) == site


def test_the_site_is_not_for_external_beam():
    with pytest.raises(UsageError, match="--with"):
        rtfrac.suggest(SAMPLES / "prostate", site="cervix")


def test_every_output_has_the_worksheet_and_none_has_a_plan(tmp_path):
    printed = run("suggest", SECOND, *SAMPLE, "--out", tmp_path).stdout
    record = json.loads((tmp_path / "report.json").read_text("utf-8"))
    assert sorted(path.name for path in tmp_path.glob("*.*")) == ["report.dcm", "report.html", "report.json"]
    total = f"{record['target_limits'][0]['current_eqd2_gy']:.1f}"
    for text in (printed, (tmp_path / "report.html").read_text("utf-8")):
        assert total in text
        assert "dwell times" in " ".join(text.split())
    assert "EQD2 worksheet" in str(dcmread(tmp_path / "report.dcm"))
    assert not dciodvfy_errors(tmp_path / "report.dcm")
    assert rtfrac.verify(tmp_path) == []
    record["target_limits"][0]["current_eqd2_gy"] += 1
    (tmp_path / "report.json").write_text(json.dumps(record), "utf-8")
    assert rtfrac.verify(tmp_path)


def test_amend_says_why_it_writes_no_plan(tmp_path):
    with pytest.raises(InputError, match=r"dwell times.*1\.100"):
        rtfrac.amend(SECOND, "2x7.7", out=tmp_path)


def test_a_batch_adds_the_same_external_beam_to_every_implant(tmp_path):
    def audit(*more):
        run("batch", SAMPLES / "cervix" / "implant2", "--out", tmp_path, "--jobs", 1, "--site", "cervix", *more)
        (record,) = tmp_path.glob("*/report.json")
        assert rtfrac.verify(record.parent) == []
        target = rtfrac.Report.model_validate_json(record.read_bytes()).target_limits[0]
        return target.current_eqd2_gy, "reused" in (tmp_path / "summary.csv").read_text("utf-8")

    (alone_gy, _), (summed_gy, reused) = audit(), audit("--with", "25x1.8")
    assert (summed_gy - alone_gy, reused) == (approx(44.25), False)
    assert audit("--with", "25x1.8")[1]
    assert "cannot name a plan" in run("batch", SAMPLES, "--out", tmp_path, "--with", SAMPLES / "lung", expect=2).stderr


def test_batch(tmp_path):
    run("batch", SAMPLES / "cervix", "--out", tmp_path, "--jobs", 1)
    with (tmp_path / "summary.csv").open(encoding="utf-8-sig") as file:
        assert [(line["status"], line["verdict"]) for line in csv.DictReader(file)] == [("done", "keep")] * 2


def prostate_implant(dose_gy=15, fractions=1):
    doses_gy = {"Prostate": dose_gy, "Rectum": 0.72 * dose_gy}
    return BandedImplant(doses_gy, setup_gy=dose_gy, fractions=fractions, grid_holds=fractions)


def test_with_no_other_target_the_prostate_is_the_target():
    report = prostate_implant().suggest(with_="15x2.5", alpha_beta_gy=1.5)
    assert total_gy(report, "Prostate D90") == approx(113.57, abs=0.02)
    assert [one.name for one in report.worksheet.rows if not one.is_target] == ["Rectum D2cc"]


@pytest.mark.parametrize("written", [{"limit": "D2cc < 10 Gy", "fractions": 1}, {"limit": "D2cc < 66.67%"}])
def test_a_physical_limit_in_the_implants_own_fractions_holds_for_it_alone(written):
    limits = [{"structure": "Rectum", "limit": "D2cc < 75 Gy EQD2"}, {"structure": "Rectum", **written}]
    report = prostate_implant().suggest(with_="15x2.5", protocol={"limits": limits})
    assert (doubts(report), levels(report.proposal)) == ({}, [(1, approx(10 / 0.72, abs=0.015))])
    assert total_gy(report, "Rectum D2cc alone") == approx(eqd2(1, 10.8, 3), rel=1e-3)
    assert total_gy(report, "Rectum D2cc") == approx(eqd2(15, 2.5, 3) + eqd2(1, 10.8, 3), rel=1e-3)


def test_an_organ_too_small_for_its_volume_limit_still_has_a_row():
    protocol = {"limits": [{"structure": "Rectum", "limit": "V70Gy < 10cc EQD2"}]}
    report = prostate_implant().suggest(with_="15x2.5", protocol=protocol)
    assert levels(report.proposal) == [(1, 15)]
    assert worksheet_row(report, "Rectum D10cc").totals[0].status == "within"


def test_hdr_alone_is_never_shortened_to_one_fraction():
    with pytest.raises(UsageError, match="single fraction"):
        prostate_implant(13.5, 2).suggest(fractions=1)


def test_an_organ_that_only_another_implant_draws_is_not_dropped_in_silence():
    first = BandedImplant({"CTV_HR": 7.7, "Bladder": 5, "Rectum": 3.5, "Sigmoid": 7}, name="first")
    second = BandedImplant()
    code, with_ = "organ-only-in-another-implant", ["25x1.8", (*first.files, 2)]
    assert "Sigmoid" in doubts(second.after_external_beam(2, with_=with_))[code]
    without_limits = rtfrac.dose_sum((*second.files, 2), *with_)
    assert ("Sigmoid" in warning(without_limits, code), doubts(without_limits)) == (True, {})


def test_an_implant_that_is_typed_or_the_current_plan_at_n_gets_its_remedy():
    report = BandedImplant().after_external_beam(2, with_=["25x1.8", "2x7"])
    assert warning(report, "typed-course-like-an-implant").startswith("2 × 7 Gy is counted as external beam")
    with pytest.raises(UsageError, match="--planned-fractions 2"):
        rtfrac.suggest(f"{SECOND}@2")


@pytest.mark.parametrize(("second_date", "days"), [("20260225", None), ("20260226", 56)])
def test_implants_that_are_far_apart_in_time_are_a_warning_and_lose_no_dose(second_date, days):
    first, second = BandedImplant(name="first"), BandedImplant()
    options = {"site": "cervix", "with_": ["25x1.8", (*first.files, 2)], "planned_fractions": 2}
    undated = second.suggest(**options)
    first.plan.RTPlanDate, second.plan.RTPlanDate = "20260101", second_date
    report = second.suggest(**options)
    assert ("56 days apart" in warning(report, "overall-time")) == (days is not None)
    assert report.target_limits == undated.target_limits


def test_a_protocol_with_no_tumor_says_that_its_alpha_beta_is_a_default():
    limits = [{"structure": "Bladder", "limit": "D2cc < 7 Gy EQD2"}]
    assert "only the default" in BandedImplant().suggest(protocol={"limits": limits}).uncertainty.default_summary


@pytest.mark.parametrize(
    ("cold", "hot"),
    [("Sigmoid", "Bowel_Large"), ("Sigmoid", "Colon"), ("Bowel", "SmallBowel"), ("Bowel_Small", "Bowel")],
)
def test_every_part_of_the_bowel_has_its_limit(cold, hot):
    implant = BandedImplant({"CTV_HR": 8, cold: 3, hot: 6.5})
    report = implant.suggest(site="cervix", with_="25x1.8", planned_fractions=4)
    assert report.proposal.groups[0].dose_gy == approx(7 / 6.5 * allowed_gy(75 - 43.2, 4, 3), abs=0.011)


def test_more_fractions_of_a_plan_that_states_one_may_be_as_large():
    report = BandedImplant().suggest(site="cervix", with_="25x1.8", fractions=4)
    assert (report.proposal.fractions, report.doubts) == (4, [])
    assert report.proposal.groups[0].dose_gy == approx(7 / 7.7 * allowed_gy(90 - 44.25, 4, 10), abs=0.011)


def test_a_prescription_for_one_fraction_of_several_is_in_doubt():
    options = {"site": "cervix", "with_": "25x1.8", "planned_fractions": 4}
    assert "4 × 7 Gy" in warning(BandedImplant().suggest(prescription_gy=7.1, **options), "prescription-in-doubt")
    assert not BandedImplant().suggest(prescription_gy=28.4, **options).doubts


def test_an_organ_in_two_pieces_has_the_d2cc_of_the_whole():
    # Each piece holds 8 cc, so the hottest 10 cc reach into the cooler one.
    protocol = {"limits": [{"structure": "Bladder", "limit": "D10cc < 80 Gy EQD2"}]}
    pieces = {"CTV_HR": 7.7, "Bladder_inf": 6.0, "Bladder_sup": 5.0}
    earlier = BandedImplant(pieces, name="earlier").files
    report = BandedImplant(pieces).after_external_beam(2, with_=["25x1.8", earlier], protocol=protocol)
    totals_gy = [total_gy(report, f"Bladder_inf + Bladder_sup {metric}") for metric in ("D2cc", "D10cc")]
    assert totals_gy == approx([BEAM_AT_3 + eqd2(3, 6, 3), BEAM_AT_3 + eqd2(3, 5, 3)])


def test_robust_is_refused_since_a_worksheet_has_one_alpha_beta():
    with pytest.raises(UsageError, match="--robust does not apply"):
        BandedImplant().after_external_beam(robust=True)


def test_a_grid_that_the_points_take_for_one_pulse_is_in_doubt_if_the_target_contradicts_them():
    plan = dcmread(SECOND / "plan.dcm")
    plan.BrachyTreatmentType = "PDR"
    for channel in plan.ApplicationSetupSequence[0].ChannelSequence:
        channel.NumberOfPulses, channel.PulseRepetitionInterval = 10, 3600
    files = {"dose": SECOND / "dose.dcm", "structures": SECOND / "structures.dcm", "site": "none"}
    assert "10 times its prescription" in doubts(rtfrac.suggest(plan, **files))["prescription-in-doubt"]
    assert not doubts(rtfrac.suggest(plan, dose_scale_gy=1, **files))


@pytest.mark.parametrize(("setup_gy", "in_doubt"), [(1, False), (15, True)])
def test_beside_external_beam_an_organ_that_the_implant_lacks_is_in_doubt_if_the_guess_reaches_a_limit(
    setup_gy, in_doubt
):
    implant = BandedImplant({"CTV": setup_gy, "Bladder": 0.1}, setup_gy=setup_gy)
    report = rtfrac.suggest(SAMPLES / "prostate", with_=[implant.files], same_patient=True, site="prostate")
    assert ("implant-dose-assumed" in doubts(report)) is in_doubt
    assert "D2cc" in warning(report, "implant-hot-spots")


@pytest.mark.parametrize("names", [("Sigmoid1", "Sigmoid2"), ("Sigmoid_inf", "Sigmoid_sup")])
def test_a_sigmoid_in_two_pieces_adds_its_hot_spots_wherever_they_lie(names):
    earlier, now = (
        BandedImplant({"CTV_HR": 7.7, **dict(zip(names, gy, strict=True))}, name=str(gy)) for gy in ((5, 2), (2, 4))
    )
    report = now.after_external_beam(2, with_=["25x1.8", earlier.files])
    joined = worksheet_row(report, f"{' + '.join(names)} D2cc")
    assert (joined.totals[0].eqd2_gy, joined.limit_eqd2_gy) == approx((BEAM_AT_3 + eqd2(1, 5, 3) + eqd2(2, 4, 3), 75))
