"""Brain metastases: the regimen follows ASTRO 2022, and control and necrosis follow HyTEC."""

import json

import pytest
from pytest import approx

import rtfrac
from tests.support.cases import SAMPLES, box, doubts, levels, warning
from tests.support.lesions import Sphere, lesion_case, verdicts

BRAIN = box((-60, 60), (-60, 60), (-60, 60), step=4)
GOALS = ["curative", "shortest", "min-dose", "palliative"]
PAIR = [Sphere(10, (-25, 0, 0)), Sphere(12, (25, 0, 0))]


def brain(spheres, schedule, label="Brain mets", more=None, **grid):
    drawn = {f"GTV{number}": sphere.contours() for number, sphere in enumerate(spheres, 1)}
    return lesion_case(spheres, {**drawn, "Brain": BRAIN, **(more or {})}, schedule=schedule, label=label, **grid)


@pytest.mark.parametrize(
    ("diameter_mm", "volumes_cc"), [(15, (5.30, 2.84, 2.52)), (25, (15.56, 13.16, 11.65)), (35, (31.97, 36.12, 31.97))]
)
def test_each_number_of_fractions_has_its_own_isodose(diameter_mm, volumes_cc):
    schedules = [(1, {15: 24, 25: 18, 35: 15}[diameter_mm]), (3, 27), (5, 30)]
    lesions = [brain([Sphere(diameter_mm)], schedule).suggest().lesions[0] for schedule in schedules]
    assert [lesion.isodose_gy for lesion in lesions] == [12, 20, 24]
    assert [lesion.isodose_cc for lesion in lesions] == approx(volumes_cc, rel=0.01)


def test_a_lesion_of_15_mm_takes_24_gy_at_once():
    report = brain([Sphere(15)], (1, 24)).suggest()
    (lesion,) = report.lesions
    assert (report.verdict, report.regimen, lesion.control) == ("keep", "24 Gy in 1", approx(0.951, abs=5e-4))
    assert (lesion.necrosis_above, lesion.necrosis_up_to) == (0.10, 0.15)
    fractionated = brain([Sphere(15)], (3, 27))
    assert fractionated.suggest().verdict == "keep"
    assert fractionated.suggest(regimens="only").regimen == "24 Gy in 1"
    assert fractionated.suggest(goal="shortest").regimen == "24 Gy in 1"


@pytest.mark.parametrize("goal", ["curative", "shortest", "min-dose"])
def test_a_lesion_of_25_mm_takes_27_gy_in_3(goal):
    report = brain([Sphere(25)], (1, 18)).suggest(goal=goal)
    (lesion,) = report.lesions
    assert levels(report.proposal) == [(3, 9)]
    assert (lesion.control, lesion.proposed.control) == approx((0.755, 0.803), abs=5e-4)
    assert (lesion.proposed.isodose_gy, lesion.proposed.isodose_cc) == (20, approx(13.16, rel=0.01))
    assert (report.decided_by.structure, report.decided_by.measured) == ("GTV1", True)
    assert verdicts(report)["18 Gy in 1"] == (False, "GTV1 has a V12Gy of 15.6 cc; at most 10")
    assert verdicts(report)["24 Gy in 1"] == (False, "GTV1 is 25 mm across; at most 20")


def test_a_lesion_of_35_mm_is_fractionated_with_a_warning_and_not_underdosed():
    report = brain([Sphere(35)], (1, 15)).suggest()
    assert levels(report.proposal) == [(3, 9)]
    assert "36 cc" in warning(report, "necrosis-risk")
    assert (report.lesions[0].proposed.necrosis_above, report.lesions[0].proposed.necrosis_up_to) == (0.2, None)


def test_over_4_cm_surgery_is_named_and_over_6_cm_no_regimen_suits():
    cases = (lesion_case([Sphere(mm)], schedule=(3, 27), half_mm=60, pitch_mm=4) for mm in (45, 62))
    large, huge = (case.suggest(site="brain mets") for case in cases)
    assert (large.verdict, large.lesions[0].control) == ("keep", None)
    assert "surgery" in warning(large, "large-lesion")
    assert not any(regimen.eligible for regimen in huge.regimens)
    assert "62 mm across; at most 60), and no regimen mends it" in huge.headline


@pytest.mark.parametrize("schedule", [(1, 24), (1, 15), (5, 25), (2, 24)])
def test_any_change_is_to_a_regimen_that_the_patient_can_take(schedule):
    case = brain([Sphere(21)], schedule, pitch_mm=4)  # too large for 20 Gy; at 18 Gy its V12 is 9.2 cc
    for options in [*({"goal": goal} for goal in GOALS), {"d_max_gy": 30}, {"fractions": 2}]:
        report = case.suggest(site="brain-metastases", **options)
        assert report.verdict == "keep" or report.regimen in ("18 Gy in 1", "27 Gy in 3", "30 Gy in 5")


def test_five_fractions_of_6_gy_are_stereotactic_and_may_be_shortened():
    case = brain([Sphere(25)], (5, 30))
    assert (case.suggest().verdict, case.suggest(goal="shortest").regimen) == ("keep", "27 Gy in 3")


def test_a_lesion_too_large_for_one_fraction_keeps_three():
    case = brain([Sphere(34)], (3, 27))
    for options in ({"goal": "shortest"}, {"fractions": 1}):
        report = case.suggest(**options)
        assert (report.verdict, levels(report.proposal), report.decided_by.structure) == ("keep", [(3, 9)], "GTV1")


def test_lesions_whose_volumes_merge_are_judged_together():
    near = [Sphere(19, (-11, 0, 0)), Sphere(18, (11, 0, 0))]  # alone, 8.1 and 6.9 cc
    report = brain(near, (1, 20)).suggest()
    assert [lesion.merged_with for lesion in report.lesions] == [["GTV2"], ["GTV1"]]
    assert verdicts(report)["20 Gy in 1"][1].startswith("GTV1 and GTV2 share a V12Gy of 14.")
    assert report.regimen == "27 Gy in 3"
    apart = [Sphere(19, (-20, 0, 0)), Sphere(18, (20, 0, 0))]
    assert brain(apart, (1, 20)).suggest().verdict == "keep"


def test_a_volume_that_the_grid_cuts_off_is_not_checked():
    report = brain([Sphere(15, (10, 0, 0))], (3, 27), half_mm=18).suggest(goal="shortest")
    assert verdicts(report)["24 Gy in 1"] == (None, "V12Gy needs a larger dose grid")
    assert report.verdict == "keep"
    assert "GTV1" in warning(report, "isodose-cut-off")


def test_each_lesion_is_judged_at_its_own_dose_and_such_a_plan_is_not_scaled(tmp_path):
    suited = brain([Sphere(10, (-25, 0, 0)), Sphere(20.5, (15, 0, 0), share=0.73)], (1, 24)).suggest()
    assert suited.verdict == "keep"
    assert suited.lesions[1].control == approx(0.755, abs=0.01)
    unsuited = brain([Sphere(10, (-25, 0, 0)), Sphere(26, (15, 0, 0), share=0.73)], (1, 24)).suggest(out=tmp_path)
    assert "GTV2" in doubts(unsuited)["lesion-doses-differ"]
    assert not unsuited.amended_plans


def test_an_inferred_prescription_stays_in_doubt(tmp_path):
    case = brain([Sphere(25)], (1, 18))
    del case.plan.DoseReferenceSequence
    report = case.suggest(out=tmp_path)
    assert (report.prescription.inferred, report.regimen, report.amended_plans) == (True, "27 Gy in 3", [])


@pytest.mark.parametrize(
    ("label", "spheres", "schedule", "is_guessed"),
    [
        ("Brain met", PAIR[:1], (1, 20), True),
        ("Hirnmetastase", PAIR[:1], (5, 30), True),
        ("NSCLC met SRS", PAIR[:1], (1, 21), True),
        ("Melanoma mets", PAIR, (3, 27), True),
        ("SRS", PAIR, (1, 18), True),
        ("SRS", PAIR[:1], (1, 18), False),
        ("Meningiomas", PAIR, (1, 15), False),
        ("NF2 schwannomas", PAIR, (5, 30), False),
        ("AVM", PAIR, (1, 20), False),
        ("GBM", PAIR, (5, 30), False),
        ("Brain met cavity", PAIR[:1], (3, 27), False),
        ("Brain mets", PAIR, (10, 30), False),
        ("Brain mets", PAIR, (5, 20), False),
        ("WBRT mets boost", PAIR, (5, 30), False),
    ],
)
def test_the_site_is_guessed_from_a_word_for_metastasis_or_from_several_lesions(label, spheres, schedule, is_guessed):
    site = brain(spheres, schedule, label, pitch_mm=4).suggest().site
    assert (site.name if site else None) == ("brain-metastases" if is_guessed else None)


def test_lesions_beside_the_brain_are_not_in_it():
    drawn = {"GTV1": PAIR[0].contours(), "GTV2": PAIR[1].contours(), "Brain": box((-60, 60), (-60, 60), (6, 60))}
    report = lesion_case(PAIR, drawn, schedule=(3, 27)).suggest()
    assert (report.site, report.lesions[0].isodose_gy) == (None, None)


@pytest.mark.parametrize("goal", ["curative", "shortest"])
@pytest.mark.parametrize("schedule", [(10, 30), (5, 30)])
def test_a_whole_brain_plan_is_kept_even_under_the_site(schedule, goal):
    case = lesion_case([Sphere(200, share=0.6)], {"GTV": PAIR[0].contours(), "Brain": BRAIN}, schedule=schedule)
    case.plan.RTPlanLabel = "Brain mets"
    assert case.suggest().site is None
    report = case.suggest(site="brain-metastases", goal=goal)
    assert (report.verdict, report.regimens) == ("keep", [])
    assert "not of that kind" in report.reason


BRAINS = {
    "the brain": {"Brain": BRAIN},
    "the brain without the target": {"Brain - PTV": BRAIN + Sphere(40, (0, 0, 2)).contours(4)},
    "only the brainstem": {"Brainstem": box((-8, 8), (70, 86), (-50, -20)) + box((-8, 8), (40, 44), (-44, -40))},
}


@pytest.mark.parametrize("organs", BRAINS.values(), ids=BRAINS)
@pytest.mark.parametrize("options", [{}, {"site": "none"}], ids=str)
def test_one_fraction_with_a_v12_of_50_cc_is_never_within_the_limits(organs, options):
    sphere = Sphere(37)
    report = lesion_case([sphere], {"PTV": sphere.contours(), **organs}, schedule=(1, 18)).suggest(**options)
    assert (report.site, report.lesions[0].isodose_cc) == (None, approx(50.4, rel=0.01))
    assert "over the tolerance" in report.headline
    assert (report.counts[0].meets, report.counts[0].standing.status) == (False, "over")


def test_without_a_site_one_fraction_is_proposed_only_within_the_v12():
    assert brain([Sphere(12)], (3, 27), "SRT").suggest(goal="shortest").proposal.fractions == 1
    large = brain([Sphere(25)], (3, 27), "SRT")
    assert large.suggest(goal="shortest").verdict == "keep"
    with pytest.raises(rtfrac.InfeasibleError, match="V12Gy <= 10 cc"):
        large.suggest(fractions=1)
    compared = rtfrac.compare("1x18", plan=large.plan, dose=large.doses, structures=large.structures)
    assert compared.schedules[-1].standing.status == "over"
    # The dose at which the sphere's volume is 10 cc, as a share of the prescription.
    (limit,) = [one for one in large.suggest().limits if one.metric == "D10cc"]
    assert Sphere(25).isodose_cc(limit.delta, 1) == approx(10, rel=0.01)


def test_the_sample_is_decided_by_its_largest_lesion(tmp_path):
    report = rtfrac.suggest(SAMPLES / "brain_metastases", out=tmp_path)
    assert (report.site.name, report.regimen, report.decided_by.structure) == ("brain-metastases", "27 Gy in 3", "GTV3")
    stored = json.loads((tmp_path / "report.json").read_text(encoding="utf-8"))["lesions"]
    assert [(one["name"], round(one["diameter_mm"])) for one in stored] == [("GTV1", 10), ("GTV2", 14), ("GTV3", 24)]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "The lesion that decides" in page
    assert "The cross is the centre of GTV3" in page
    assert rtfrac.verify(tmp_path, inputs=SAMPLES) == []
    assert rtfrac.suggest(tmp_path / "plan.dcm", site="brain-metastases").verdict == "keep"


def test_a_large_lesions_risk_needs_no_contour_of_the_brain():
    sphere = Sphere(35)
    report = lesion_case([sphere], schedule=(1, 15)).suggest(site="brain-metastases")
    assert report.lesions[0].proposed.isodose_cc == approx(sphere.isodose_cc(20, 27), rel=0.01)
    assert warning(report, "necrosis-risk")


def test_a_lesion_with_a_lower_dose_says_so():
    spheres = [Sphere(10, (-25, 0, 0)), Sphere(21, (20, 0, 0), share=0.72)]
    report = lesion_case(spheres, schedule=(1, 24)).suggest(site="brain-metastases")
    assert [lesion.dose_share for lesion in report.lesions] == [1, approx(0.72, abs=0.03)]


def test_an_undrawn_brainstem_is_named():
    assert "Brainstem" in warning(brain(PAIR, (1, 20)).suggest(), "site-structure-missing")


def test_whole_brain_irradiation_does_not_fractionate_a_lesion_far_from_the_chiasm():
    # 30 Gy in 10 is a BED of 75 Gy at α/β 2, which is over the 60 Gy of 10 Gy in one fraction.
    far, near = box((-4, 4), (38, 42), (-42, -38)), box((-18, -14), (-2, 2), (-2, 2))
    kept, changed = (
        brain([Sphere(10, (-25, 0, 0))], (1, 20), more={"Chiasm": chiasm}).suggest(
            site="brain-metastases", prior="10x3"
        )
        for chiasm in (far, near)
    )
    assert kept.verdict == "keep"
    assert "over the tolerance of Chiasm" in kept.headline
    assert "from other courses" in kept.reason
    assert "first one" in warning(kept, "site-after-earlier-course")
    assert "breaks the limit on Chiasm" in changed.headline
