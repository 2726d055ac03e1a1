"""Conditions on a regimen: the lung's zones, and a clinic's own list or dose ladder."""

import numpy as np
import pytest
from pytest import approx

import rtfrac
from rtfrac.protocols.protocol_file import parse_protocol
from sample_data import objects
from tests.support.cases import SAMPLES, box, equal_dose, levels, warning
from tests.support.lesions import Sphere, lesion_case, verdicts

FAR_BRONCHUS, FAR_WALL = {"Bronchus": 28}, {"Chestwall": 25}
ORGAN = box((-40, -28), (-10, 10), (-10, 10))
LADDER_GY = {50: 13, 45: 15, 40: 15, 35: 15.5, 30: 16, 27.5: 17}  # the liver's greatest mean, by prescription
LADDER = "".join(
    f"""
    [[regimens]]
    name = "{total_gy} Gy"
    schedule = "5x{total_gy / 5}"
    limits = [{{ structure = "Liver", limit = "Dmean <= {mean_gy} Gy" }}]
    """
    for total_gy, mean_gy in LADDER_GY.items()
)


def lung(distances_mm, schedule=(3, 54), diameter_mm=14):
    """Each organ is a slab on its own side of the lesion. The dose falls steeply, so that no limit is broken."""
    sphere, drawn = Sphere(diameter_mm, (0, 0, 0)), {}
    for side, (organ, distance_mm) in zip((1, -1), distances_mm.items(), strict=False):
        near_mm = diameter_mm / 2 + distance_mm
        drawn[organ] = box(sorted([side * near_mm, side * (near_mm + 6)]), (-30, 30), (-30, 30))
    return lesion_case([sphere], {"GTV": sphere.contours(), **drawn}, schedule=schedule, label="Lung SBRT", half_mm=60)


def with_an_organ_at(name, share, schedule, label="Plan"):
    """A lesion 20.5 mm from an organ, all of which gets one share of the prescription."""
    sphere = Sphere(15, (0, 0, 0))
    drawn = {"GTV": sphere.contours(), name: ORGAN, "Chestwall": box((38, 44), (-30, 30), (-30, 30))}
    case = lesion_case([sphere], drawn, schedule=schedule, label=label)
    nodes = np.arange(-44, 45, 2)
    points = np.stack(np.meshgrid(nodes, nodes, nodes, indexing="ij")[::-1], axis=-1)
    values_gy = schedule[1] * np.where(points[..., 0] < -22, share, sphere.dose_share(points))
    geometry = {"origin_mm": [-44] * 3, "pixel_mm": [2, 2], "offsets_mm": nodes + 44, "bits": 32}
    case.doses = [objects.dose("lesions", case.plan, values_gy, **geometry)]
    return case


def protocol(text):
    return parse_protocol(text, "clinic.toml")


@pytest.mark.parametrize("goal", ["curative", "shortest", "min-dose"])
def test_the_central_sample_gets_five_fractions_and_then_keeps_them(goal):
    report = rtfrac.suggest(SAMPLES / "lung_sbrt", goal=goal)
    assert verdicts(report)["CHISEL"] == (False, "PTV_5400 lies 17 mm from Bronchus; needs 20")
    assert (report.regimen, report.decided_by.structure) == (
        "RTOG 0915 in 4" if goal == "shortest" else "55 Gy in 5",
        "PTV_5400",
    )
    # The centres are 41.2 mm apart, and the radii along that line are 16 and 8.4 mm.
    assert report.lesions[0].distance_mm["Bronchus"] == approx(16.8, abs=0.5)


@pytest.mark.parametrize(
    ("distances_mm", "stopped_by"),
    [
        (FAR_BRONCHUS | FAR_WALL, None),
        ({"Bronchus": 19.7} | FAR_WALL, "GTV lies 19.7 mm from Bronchus; needs 20"),
        (FAR_BRONCHUS | {"Chestwall": 6}, "GTV lies 6 mm from Chestwall; needs 10"),
        (FAR_BRONCHUS | {"Chest wall R": -1}, "GTV touches Chestwall; needs 10"),
    ],
)
def test_one_or_three_fractions_are_only_for_a_peripheral_lesion(distances_mm, stopped_by):
    report = lung(distances_mm).suggest()
    assert verdicts(report)["CHISEL"] == verdicts(report)["RTOG 0915 in 1"] == (stopped_by is None, stopped_by)
    assert levels(report.proposal) == [(5, 11) if stopped_by else (3, 18)]
    assert report.verdict == "keep" or report.proposal.days_per_week == 3.5


def test_one_fraction_is_only_for_a_small_lesion():
    shortest = [lung(FAR_BRONCHUS | FAR_WALL, (5, 55), mm).suggest(goal="shortest", site="lung") for mm in (14, 24)]
    assert [verdicts(report)["RTOG 0915 in 1"][0] for report in shortest] == [True, False]
    assert verdicts(shortest[1])["CHISEL"] == (True, None)


def test_a_condition_whose_organ_is_not_drawn_is_not_checked_and_nothing_rests_on_it():
    for options in ({"goal": "shortest"}, {"regimens": "only"}, {"fractions": 3}):
        report = lung(FAR_BRONCHUS, (5, 55)).suggest(**options)
        assert verdicts(report)["CHISEL"] == (None, "draw Chestwall")
        assert report.proposal.fractions > 3
    kept = lung({}).suggest()
    assert kept.verdict == "keep"
    assert "draw Bronchus; draw Chestwall" in warning(kept, "condition-not-checked")


def test_a_condition_that_fails_outweighs_one_that_is_not_checked():
    assert verdicts(lung({"Chestwall": 5}).suggest())["CHISEL"] == (False, "GTV lies 5 mm from Chestwall; needs 10")


@pytest.mark.parametrize(
    ("organ", "distance_mm", "warns"), [("Bronchus", 8, True), ("Trachea", 9, True), ("PBT", 12, False)]
)
def test_a_lesion_within_10_mm_of_a_main_airway_gets_the_warning_of_hilus(organ, distance_mm, warns):
    assert ("HILUS" in warning(lung({organ: distance_mm}, (8, 60)).suggest(), "ultracentral")) == warns


@pytest.mark.parametrize(
    ("share", "eligible"),
    [
        (0.5, {"CHISEL", "55 Gy in 5", "50 Gy in 5", "60 Gy in 8"}),
        (0.6, {"55 Gy in 5", "50 Gy in 5", "60 Gy in 8"}),
        (0.7, {"50 Gy in 5"}),
        (0.8, set()),
    ],
)
def test_the_uk_limits_on_the_bronchus_leave_these_regimens(share, eligible):
    report = with_an_organ_at("Bronchus", share, (3, 54), "Lung").suggest()
    assert {name for name, (can, _) in verdicts(report).items() if can and "RTOG" not in name} == eligible


def test_the_model_never_overrules_a_zone_unless_regimens_are_ignored():
    central = lung({"Bronchus": 15} | FAR_WALL, (5, 55))
    for options in ({"fractions": 3}, {"fractions": 2}, {"d_max_gy": 20}):
        assert central.suggest(**options).verdict == "keep"
    ignored = central.suggest(fractions=3, regimens="ignore")
    assert ignored.proposal.fractions == 3
    assert "15 mm from Bronchus" in warning(ignored, "condition-not-met")


@pytest.mark.parametrize(
    ("mean_gy", "total_gy"), [(12.5, 50), (14, 45), (18, 40), (21, 35), (24, 30), (30, 27.5), (32, None)]
)
def test_a_dose_ladder_takes_the_highest_step_that_the_liver_allows(mean_gy, total_gy):
    # The last step's mean of 16.5 Gy is over the UK table's 15.2, which gives way to the ladder.
    report = with_an_organ_at("Liver - GTV", mean_gy / 50, (5, 50)).suggest(protocol=protocol(LADDER))
    assert report.proposal.total_gy == (total_gy or 50)
    assert report.verdict == ("keep" if total_gy in (50, None) else "change")
    assert ("no regimen mends it" in report.headline) == (total_gy is None)
    if total_gy != 50:
        assert verdicts(report)["50 Gy"] == (False, f"Liver - GTV has a Dmean of {mean_gy:.1f} Gy; at most 13")
        assert report.decided_by.structure == "Liver - GTV"


@pytest.mark.parametrize("tumor", ["", "[tumor]\nalpha_beta_gy = 10\n"])
def test_a_ladder_holds_from_its_lower_steps_and_with_a_stated_model(tumor):
    ladder = protocol(tumor + LADDER)
    case = with_an_organ_at("Liver", 0.28, (5, 30))
    assert case.suggest(protocol=ladder).verdict == "keep"
    assert case.suggest(protocol=ladder, regimens="only").regimen == "45 Gy"
    assert verdicts(with_an_organ_at("Spleen", 0.1, (5, 50)).suggest(protocol=ladder))["45 Gy"] == (None, "draw Liver")


def test_a_step_without_the_ladders_limit_is_still_held_to_the_table():
    ladder = protocol(LADDER + '[[regimens]]\nname = "Bare"\nschedule = "5x5.4"')
    assert verdicts(with_an_organ_at("Liver", 0.6, (5, 50)).suggest(protocol=ladder))["Bare"][0] is False  # 16.2 Gy


def test_a_ladder_works_for_a_conventional_course():
    limits = 'limits = [{ structure = "Mine", limit = "Dmean < 20 Gy" }]'
    steps = "".join(f'[[regimens]]\nname = "{gy}"\nschedule = "{gy} Gy in 30"\n{limits}\n' for gy in (66, 63, 60))
    assert with_an_organ_at("Mine", 0.31, (30, 66)).suggest(protocol=protocol(steps)).regimen == "63"


@pytest.mark.parametrize(
    ("limit", "stopped_by"),
    [
        ("Dmax <= 2000 cGy", "Dmax of 2250.0 cGy; at most 2000"),
        ("D2cc <= 23 Gy", None),
        ("D50% <= 45%", "D50 of 50.0%; at most 45"),
        ("V20Gy <= 3 cc", "V20Gy of 4.8 cc; at most 3"),
        ("V23Gy <= 3 cc", None),
        ("V40% <= 30%", "V40% of 100.0%; at most 30"),
        ("CV20Gy >= 2 cc", "CV20Gy of 0.0 cc; needs 2"),
        ("CV23Gy >= 2 cc", None),
    ],
)
def test_a_regimens_limit_is_read_in_its_own_unit_at_the_regimens_dose(limit, stopped_by):
    text = f'[[regimens]]\nname = "A"\nschedule = "5x9"\nlimits = [{{ structure = "Mine", limit = "{limit}" }}]'
    report = with_an_organ_at("Mine", 0.5, (5, 50)).suggest(protocol=protocol(text))
    assert verdicts(report)["A"] == (stopped_by is None, stopped_by and f"Mine has a {stopped_by}")


def test_a_clinics_own_v12_replaces_the_built_in_one(tmp_path):
    text = '[[regimens]]\nname = "Ours"\nschedule = "1x18"\nmax_isodose_cc = { 12 = 16 }\nmax_diameter_mm = 30\n'
    (tmp_path / "clinic.toml").write_text(text)
    for site in (None, "brain-metastases"):
        out = tmp_path / str(site)
        report = rtfrac.suggest(SAMPLES / "brain_metastases", protocol=tmp_path / "clinic.toml", site=site, out=out)
        assert (report.verdict, report.regimen, report.regimens[0].standing.status) == ("keep", "Ours", "within")
        assert rtfrac.verify(out, inputs=SAMPLES) == []


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("max_diameter_mm = -3", "max_diameter_mm"),
        ("min_distance_mm = 20", "min_distance_mm"),
        ("min_distance_mm = { Bronchus = true }", "Bronchus"),
        ("max_isodose_cc = { V12 = 10 }", "max_isodose_cc"),
        ('limits = [{ structure = "Liver", limit = "Dmean < 15 Gy EQD2" }]', "physical dose"),
        ('limits = [{ structure = "Liver", limit = "NTCP < 5%" }]', "physical dose"),
        ('limits = [{ structure = "PTV", limit = "D95 > 50 Gy" }]', "upper limit"),
    ],
)
def test_a_condition_that_cannot_be_read_is_refused_by_name(line, message):
    with pytest.raises(rtfrac.RtfracError, match=message):
        protocol(f'[[regimens]]\nname = "A"\nschedule = "5x9"\n{line}')


def test_the_table_of_equal_bed_shows_no_highest_dose_far_beyond_any_use(tmp_path):
    case = with_an_organ_at("SpinalCord", 0.01, (3, 54))
    assert case.suggest(out=tmp_path).counts[0].highest_dose_gy > 1000
    assert "Most Gy" not in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_an_anonymous_report_withholds_a_patients_name_in_a_condition():
    text = '[[regimens]]\nname = "A"\nschedule = "3x18"\nmin_distance_mm = { Quixote_zone = 30 }'
    case = with_an_organ_at("Quixote_zone", 0.1, (3, 54))
    for dataset in (case.plan, case.structures, *case.doses):
        dataset.PatientName = "Quixote^Don"
    report = case.suggest(protocol=protocol(text), anonymous=True)
    assert list(report.lesions[0].distance_mm.values()) == [approx(20.5, abs=0.1)]
    assert "Quixote" not in report.model_dump_json()


@pytest.mark.parametrize(
    ("options", "guide", "left"),
    [
        ({"fractions": 10}, (8, 7.5), 1),
        ({"fractions": 6}, (5, 11), 1),
        ({"delivered": "1x18"}, (5, 11), 2 / 3),
        ({"delivered": "2x18"}, (5, 11), 1 / 3),
    ],
)
def test_between_the_regimens_the_model_gives_no_more_than_the_nearest(options, guide, left):
    def tumor_bed_gy(fractions, dose_gy):
        return fractions * dose_gy * (1 + dose_gy / 8.2)

    report = rtfrac.suggest(SAMPLES / "lung_sbrt", **options)
    ((fractions, dose_gy),) = levels(report.proposal)
    assert dose_gy == approx(equal_dose(fractions, left * tumor_bed_gy(*guide), 8.2), abs=0.01)
    assert report.proposal.days_per_week == 3.5
    assert "loses" in report.headline
    assert f"{guide[0]} × {guide[1]} Gy" in report.reason


def test_with_the_regimens_ignored_the_model_keeps_the_tumors_bed():
    report = rtfrac.suggest(SAMPLES / "lung_sbrt", fractions=10, regimens="ignore")
    assert levels(report.proposal) == [(10, approx(equal_dose(10, 54 * (1 + 18 / 8.2), 8.2), abs=0.01))]


def lung_lesion(**organs):
    sphere = Sphere(20, (0, 0, 0))
    drawn = {"GTV": sphere.contours(), "Chestwall": box((-44, -36), (-30, 30), (-30, 30))}
    drawn |= {name: box((10 + gap_mm, 14 + gap_mm), (-4, 4), (-10, 10)) for name, gap_mm in organs.items()}
    return lesion_case([sphere], drawn, schedule=(3, 54))


@pytest.mark.parametrize("airway", ["Trachea", "Carina", "Trachea_Bronchus"])
def test_a_lesion_beside_the_trachea_is_central(airway):
    assert lung_lesion(Bronchus=28).suggest(site="lung").verdict == "keep"
    report = lung_lesion(Bronchus=28, **{airway: 18}).suggest(site="lung")
    assert verdicts(report)["CHISEL"] == (False, "GTV lies 18 mm from Trachea; needs 20")
    assert report.proposal.fractions > 3


def test_a_central_lesion_is_not_finished_in_three_fractions():
    report = lung_lesion(Bronchus=18).suggest(site="lung", delivered="1x18")
    assert levels(report.proposal) == [(4, approx(equal_dose(4, 2 / 3 * 55 * (1 + 11 / 8.2), 8.2), abs=0.01))]
    assert "18 mm from Bronchus" in report.reason
    assert lung_lesion(Bronchus=28).suggest(site="lung", delivered="1x18").verdict == "keep"


def test_a_least_dose_does_not_make_the_mending_stronger_than_the_plan():
    report = lung_lesion(Bronchus=18).suggest(site="lung", delivered="1x18", d_min_gy=17)
    assert report.verdict == "keep"
    assert "fails a condition of CHISEL" in report.headline


def right_sided(drawn, schedule=(5, 55)):
    """A lesion 30 mm to the right of the cord. `drawn` gives each other organ's extent from right to left."""
    sphere = Sphere(14, (-30, 0, 0))
    organs = {name: box(x, (-10, 10), (-20, 20)) for name, x in drawn.items()}
    cord = {"SpinalCord": box((-4, 4), (44, 52), (-30, 30))}
    return lesion_case(
        [sphere], {"GTV": sphere.contours(), **organs, **cord}, schedule=schedule, label="Lung SBRT", half_mm=70
    )


@pytest.mark.parametrize(
    ("drawn", "verdict"),
    [
        ({"Bronchus_R": (0, 6), "Chestwall_R": (-66, -60)}, (True, None)),
        ({"RMB": (0, 6), "Chestwall_L": (60, 66)}, (None, "draw the right Chestwall")),
        ({"LMB": (6, 16), "Chestwall_R": (-66, -60)}, (None, "draw the right Bronchus")),
        ({"Bronchus_L": (-5, 6), "Chestwall_R": (-66, -60)}, (False, "GTV lies 18 mm from Bronchus; needs 20")),
    ],
)
def test_an_organ_of_the_other_side_does_not_clear_a_lesion(drawn, verdict):
    assert verdicts(right_sided(drawn).suggest())["CHISEL"] == verdict


@pytest.mark.parametrize("schedule", [(3, 60), (3, 45), (1, 30)])
def test_the_zones_hold_for_the_other_usual_prescriptions(schedule):
    assert lung(FAR_BRONCHUS | FAR_WALL, schedule).suggest().verdict == "keep"
    assert lung({"Bronchus": 19} | FAR_WALL, schedule).suggest().regimen == "55 Gy in 5"


def test_compare_gives_each_schedule_the_verdict_of_its_regimen():
    case = lung({"Bronchus": 19} | FAR_WALL, (5, 55))
    compared = rtfrac.compare(["3x18", "5x11"], plan=case.plan, dose=case.doses, structures=case.structures)
    assert [(one.meets_conditions, one.condition) for one in compared.schedules] == [
        (False, "GTV lies 19 mm from Bronchus; needs 20"),
        (None, None),
    ]


def test_a_condition_of_a_shorter_regimen_does_not_decide_how_a_plan_is_mended():
    # 72% of 55 Gy is over the 38 Gy that the bronchus may have in five fractions, and 72% of 50 Gy is not.
    case = with_an_organ_at("Bronchus", 0.72, (5, 55), "Lung SBRT")
    case.structures = objects.structure_set(
        "lesions",
        {
            "GTV": ("", Sphere(19).contours()),
            "Bronchus": ("", ORGAN),
            "Chestwall": ("", box((38, 44), (-30, 30), (-30, 30))),
        },
    )
    report = case.suggest()
    assert verdicts(report)["CHISEL"][0] is False
    assert (report.regimen, report.decided_by.structure) == ("50 Gy in 5", "Bronchus")


@pytest.mark.parametrize(
    ("name", "x", "eligible"), [("Chestwall_R", (-46, -40), False), ("Chestwall_L", (60, 66), None)]
)
def test_a_regimens_limit_is_not_cleared_by_the_other_side(name, x, eligible):
    own = {"name": "Own", "schedule": "5x12", "limits": [{"structure": "Chestwall", "limit": "Dmax <= 20 Gy"}]}
    assert verdicts(right_sided({name: x}).suggest(protocol={"regimens": [own]}))["Own"][0] is eligible


def test_three_fractions_to_a_lung_are_given_every_other_day():
    report = lung(FAR_BRONCHUS | FAR_WALL, (5, 55), diameter_mm=22).suggest(regimens="only")
    assert (report.regimen, report.proposal.days) == ("CHISEL", 4)
