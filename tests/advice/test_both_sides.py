"""An organ that is drawn as left and right, or in other pieces, gives the figures of the whole."""

import re

import numpy as np
import pytest
from pytest import approx

import rtfrac
from rtfrac.dosimetry.histogram import Histogram
from sample_data.objects import item
from tests.support.cases import SAMPLES, TARGET, box, warning
from tests.support.courses import concurrent, course, falling, sources

SIDES = {"Lungs": ("Lung_L", "Lung_R"), "Kidneys": ("Kidney_L", "Kidney_R")}
Y, Z = (-36, 20), (-36, 36)


def drawn(organ, middle, split):
    left, right = box((middle, 36), Y, Z), box((-36, middle - 2), Y, Z)
    outlines = dict(zip(SIDES[organ], (left, right), strict=True)) if split else {organ: left + right}
    return {name: ("ORGAN", contours) for name, contours in outlines.items()} | {"PTV": ("PTV", box(*TARGET))}


def peaked(total_gy, reach_mm=45):
    return lambda x, y, z: total_gy * np.exp(-((x - 28) ** 2 + (y - 28) ** 2 + (z - 4) ** 2) / reach_mm**2)


def assert_same_figures(whole, split, organ, rel=0.01, joined=None):
    def figures(report, name):
        limits = [
            (one.current_bed_gy, one.proposed_bed_gy, one.tolerance_bed_gy or 0, one.limit_bed_gy or 0)
            for one in report.limits
            if one.structure == name
        ]
        return limits + [(one.current, one.proposed) for one in report.outcomes if one.structure == name]

    expected = figures(whole, organ)
    assert expected
    assert figures(split, joined or " + ".join(SIDES[organ])) == [approx(row, rel=rel, abs=1e-3) for row in expected]
    assert (len(split.limits), len(split.outcomes)) == (len(whole.limits), len(whole.outcomes))
    assert (split.verdict, split.proposal.fractions) == (whole.verdict, whole.proposal.fractions)
    assert split.proposal.total_gy == approx(whole.proposal.total_gy, rel=rel)


@pytest.mark.parametrize("seed", range(20))
def test_joined_histograms_are_the_histogram_of_all_the_bins(seed):
    random = np.random.default_rng(seed)
    edges_gy = np.arange(0.0, 61, 2)
    # Empty bins make gaps in the dose, and parts whose doses do not overlap.
    parts = [random.random(30) * (random.random(30) < 0.5) * random.uniform(1, 99) for _ in range(2)]
    joined = Histogram.joined([Histogram.of_bins(edges_gy, part, part.sum()) for part in parts])
    volumes = sum(parts)
    assert (joined.shares[0], joined.shares[-1], joined.volume_cc) == approx((0, 1, volumes.sum()))
    assert joined.mean_gy == approx(volumes @ (edges_gy[:-1] + 1) / volumes.sum())
    hotter = [volumes[place:].sum() / volumes.sum() for place in range(31)]
    assert [joined.share_at_least(dose_gy) for dose_gy in edges_gy] == approx(hotter, abs=1e-9)


def test_an_even_dose_is_a_step_and_only_the_measured_part_counts():
    def even(dose_gy, volume_cc, outside_share):
        return Histogram.of_samples([(np.full(9, dose_gy), 1.0)], volume_cc, outside_share)

    joined = Histogram.joined([even(20.0, 100, 0.0), even(0.0, 600, 0.5)])
    assert [joined.dose_at_gy(share) for share in (0, 0.249, 0.251, 1)] == approx([20, 20, 0, 0])
    assert (joined.mean_gy, joined.measured_cc, joined.volume_cc) == approx((5, 400, 700))


@pytest.mark.parametrize("seed", range(8))
def test_a_split_organ_gives_the_figures_of_the_whole(seed):
    random = np.random.default_rng(seed)
    organ, middle, reach_mm = list(SIDES)[seed % 2], int(random.integers(-20, 20)), random.uniform(30, 70)
    fractions, total_gy = [(30, 60), (20, 55), (5, 50), (3, 45)][seed // 2]
    whole, split = (
        course("now", fractions, total_gy, peaked(total_gy, reach_mm), drawn=drawn(organ, middle, split)).suggest(
            site="lung"
        )
        for split in (False, True)
    )
    assert_same_figures(whole, split, organ)


@pytest.mark.parametrize("role", ["prior", "with_", "concurrent", "unregistered", "typed"])
def test_with_another_course(role):
    def report(split):
        outlines = drawn("Lungs", 5, split)
        now = course("now", 25, 50, peaked(50), drawn=outlines)
        other = course("other", 25, 25, falling, drawn=outlines, frame="other" if role == "unregistered" else "shared")
        if role == "concurrent":
            concurrent(now, other)
        given = "5x1" if role == "typed" else sources(other)
        if role in ("with_", "concurrent"):
            return now.suggest(site="lung", with_=[given])
        recovered = {"recovered_percent": {"Lungs": 25}} if role == "prior" else None
        return now.suggest(site="lung", prior=[given], protocol=recovered)

    assert_same_figures(report(False), report(True), "Lungs", rel=0.02)


def test_with_stored_dvhs():
    def report(split):
        case = course("now", 30, 60, 60, drawn=drawn("Lungs", 1, split))
        left, right = np.array([20, 10, 10, 10, 10, 10, 10, 10, 10, 10, 11, 20]), np.array([100, 30, 11] + [0] * 9)
        del case.doses[0].PixelData
        case.doses[0].DVHSequence = [
            item(
                DVHType="DIFFERENTIAL",
                DVHVolumeUnits="CM3",
                DoseUnits="GY",
                DVHDoseScaling="1",
                DVHData=[value for volume_cc in volumes.tolist() for value in (5, volume_cc)],
                DVHReferencedROISequence=[item(ReferencedROINumber=number, DVHROIContributionType="INCLUDED")],
            )
            for number, volumes in enumerate([left, right] if split else [left + right], 1)
        ]
        return case.suggest(site="lung")

    assert_same_figures(report(False), report(True), "Lungs", rel=1e-3)


def test_a_protocols_limit_on_the_lungs_is_for_both_and_one_on_a_lung_is_for_each():
    def limited(name, split):
        protocol = {"limits": [{"structure": name, "limit": "Dmean <= 16 Gy", "fractions": 30}]}
        return course("now", 30, 60, peaked(60), drawn=drawn("Lungs", 5, split)).suggest(protocol=protocol)

    assert_same_figures(limited("Lungs", False), limited("Lungs", True), "Lungs")
    assert {one.structure for one in limited("Lung", True).limits if one.rule == "hard"} == {"Lung_L", "Lung_R"}


def test_sides_that_are_drawn_beside_the_whole_are_not_limited_again():
    outlines = drawn("Lungs", 5, False) | drawn("Lungs", 5, True)
    report = course("now", 30, 60, peaked(60), drawn=outlines).suggest(site="lung")
    assert {one.structure for one in report.limits if one.structure.startswith("Lung")} == {"Lungs"}


def test_a_stated_model_holds_each_side_but_has_the_risk_of_both():
    whole, split = (
        course("now", 30, 60, peaked(60), drawn=drawn("Lungs", 5, split)).suggest(alpha_beta_gy=10)
        for split in (False, True)
    )
    assert {"Lung_L", "Lung_R"} <= {one.structure for one in split.limits if one.limit_bed_gy}
    assert split.main_outcome("NTCP").current == approx(whole.main_outcome("NTCP").current, rel=0.01)


def test_each_parotid_is_judged_on_its_own():
    structures = {limit.structure for limit in rtfrac.suggest(SAMPLES / "head_neck").limits}
    assert {name for name in structures if "Parotid" in name} == {"Parotid_L", "Parotid_R"}


def in_pieces(names, cuts, axis):
    """Cut one box at even millimetres along an axis, into a piece for each name."""
    sides = [(-36, 36), Y, Z]
    bounds = [sides[axis][0], *cuts, sides[axis][1]]
    pieces = {
        name: ("ORGAN", box(*sides[:axis], (low, high), *sides[axis + 1 :]))
        for name, low, high in zip(names, bounds, bounds[1:], strict=False)
    }
    return pieces | {"PTV": ("PTV", box(*TARGET))}


PIECES = [
    ("Rectum", "prostate", (39, 78), ("Rectum_inf", "Rectum_sup"), 2),
    ("Rectum", "prostate", (5, 36.25), ("Rectum1", "Rectum2"), 2),
    ("Rectum", "prostate", (5, 38), ("Rectum_A", "Rectum_B"), 2),
    ("Rectum", "prostate", (5, 38), ("Rectum", "Rectum_sup"), 2),
    ("Lungs", "lung", (30, 60), ("Lung_R_LL", "Lung_R_ML", "Lung_R_UL", "Lung_L"), 0),
    ("Bladder", "prostate", (20, 60), ("Bladder post", "Bladder ant"), 1),
    ("Heart", "lung", (30, 60), ("Heart_I", "Heart_M", "Heart_S"), 2),
    ("Lungs", "lung", (30, 60), ("Lung_RLL", "Lung_RUL", "Lung_L"), 0),
    ("Lungs", "lung", (5, 50), ("Lung_R-GTV", "Lung_L"), 0),
    ("Musc_Constrict", "head-neck", (35, 70), ("IPCM", "MPCM", "SPCM"), 2),
]


@pytest.mark.parametrize("earlier", [False, True])
@pytest.mark.parametrize("seed", range(len(PIECES)))
def test_an_organ_in_pieces_gives_the_figures_of_the_whole(seed, earlier):
    organ, site, (fractions, total_gy), names, axis = PIECES[seed]
    cuts = sorted(np.random.default_rng(seed).choice(np.arange(-20, 12, 4), len(names) - 1, replace=False))
    prior = [sources(course("old", 10, 10, lambda *point: falling(*point) / 4))] if earlier else None
    whole, split = (
        course("now", fractions, total_gy, peaked(total_gy), drawn=outlines).suggest(site=site, prior=prior)
        for outlines in (in_pieces([organ], [], axis), in_pieces(names, cuts, axis))
    )
    (joined,) = {limit.structure for limit in split.limits if limit.volume_cc}
    assert set(joined.split(" + ")) == set(names)
    assert_same_figures(whole, split, organ, rel=0.02, joined=joined)


@pytest.mark.parametrize("names", [("Rectum1", "Rectum2"), ("Rectum_inf", "Rectum_sup")])
def test_two_drawings_of_the_same_tissue_are_not_joined(names):
    outlines = dict.fromkeys(names, ("ORGAN", box((-36, 36), Y, Z)))
    report = course("now", 39, 78, peaked(78), drawn=outlines).suggest(site="prostate")
    assert {limit.structure for limit in report.limits if limit.volume_cc} == set(names)


def test_a_piece_is_still_found_by_its_name_and_two_numbered_glands_stay_apart():
    case = course("now", 35, 70, peaked(70), drawn=in_pieces(("Rectum_inf", "Rectum_sup"), [0], 2))
    assert "Rectum_inf" in {
        limit.structure for limit in case.suggest(hold=["Rectum_inf"]).limits if limit.rule == "today"
    }
    glands = course("now", 35, 70, peaked(70), drawn=in_pieces(("Parotid1", "Parotid2"), [0], 0)).suggest()
    assert {limit.structure for limit in glands.limits if limit.volume_cc} == {"Parotid1", "Parotid2"}


def test_one_side_beside_the_whole_is_not_held_to_the_tolerance_of_both():
    outlines = drawn("Lungs", 5, False) | {"Lung_L": drawn("Lungs", 5, True)["Lung_L"]}
    report = course("now", 30, 60, peaked(60), drawn=outlines).suggest()
    assert {one.structure for one in report.limits if one.structure.startswith("Lung")} == {"Lungs"}


def test_two_ends_without_the_middle_are_only_a_part():
    outlines = in_pieces(("Esophagus_I", "Esophagus_central", "Esophagus_S"), [-10, 10], 2)
    assert "organ-in-part" not in {
        note.code for note in course("now", 30, 60, peaked(60), drawn=outlines).suggest().warnings
    }
    del outlines["Esophagus_central"]
    report = course("now", 30, 60, peaked(60), drawn=outlines).suggest(site="lung")
    assert "Esophagus_I + Esophagus_S is only part" in warning(report, "organ-in-part")
    assert not any(limit.tolerance_bed_gy for limit in report.limits if limit.metric == "mean")
    assert [outcome.kind for outcome in report.outcomes] == ["TCP"]


def test_lobes_that_are_drawn_beside_both_lungs_limit_nothing():
    sides, lobes = drawn("Lungs", 5, True), {"Lung_LUL": ("ORGAN", box((5, 36), Y, (0, 36)))}
    without, beside = (
        course("now", 30, 60, peaked(60), drawn=one).suggest(site="lung") for one in (sides, sides | lobes)
    )
    assert not any(limit.limit_bed_gy for limit in beside.limits if limit.structure == "Lung_LUL")
    assert beside.headline == without.headline


def test_an_earlier_courses_pieces_bound_its_dose_to_the_whole_organ():
    def earlier_gy(names, cuts):
        old = course("old", 10, 30, falling, drawn=in_pieces(names, cuts, 2), frame="other")
        now = course("now", 25, 50, peaked(50), drawn=in_pieces(["Heart"], [], 2))
        return [limit.courses[0].dose_gy for limit in now.suggest(prior=[sources(old)]).limits if limit.volume_cc]

    assert earlier_gy(["Heart_inf", "Heart_sup"], [0]) == approx(earlier_gy(["Heart"], []), rel=0.01)


@pytest.mark.parametrize(
    ("lungs", "is_checked"), [(["Lung_L", "Lung_R"], True), (["Lung_L"], True), (["Lung_R"], False), (["Lungs"], False)]
)
def test_the_breasts_limit_is_for_the_lung_on_the_treated_side(lungs, is_checked):
    outlines = drawn("Lungs", 5, False) | drawn("Lungs", 5, True)
    outlines = {name: outlines[name] for name in [*lungs, "PTV"]}
    report = course("now", 15, 40.05, peaked(40.05, 25), drawn=outlines).suggest(site="breast")
    assert ("treated-side-missing" not in {note.code for note in report.warnings}) is is_checked
    if not is_checked:
        assert {one.name: one.eligible for one in report.regimens}["FAST-Forward"] is not True


@pytest.mark.parametrize("key", ["by_fractions", "regimens"])
def test_a_clinics_row_or_condition_on_the_lungs_is_for_both(key):
    protocol = {
        "by_fractions": {"by_fractions": [{"fractions": 5, "limits": {"Lungs": "V20Gy <= 1%"}}]},
        "regimens": {
            "regimens": [
                {"name": "Own", "schedule": "5x10", "limits": [{"structure": "Lungs", "limit": "V20Gy <= 1%"}]}
            ]
        },
    }[key]
    whole, split = (
        course("now", 5, 50, peaked(50), drawn=drawn("Lungs", 5, split)).suggest(site="lung", protocol=protocol)
        for split in (False, True)
    )

    def percents(report):
        return [float(re.search(r"([\d.]+)%", one.why_not)[1]) for one in report.regimens]

    assert percents(split) == approx(percents(whole), rel=0.01)


@pytest.mark.parametrize("right", [("Lung_RLL", "Lung_RML"), ("Lung_RLL",)])
def test_a_limit_on_the_lungs_reaches_the_lobes_that_are_left_of_one(right):
    outlines = in_pieces(("Lung_L", *right), [-10, 10][: len(right)], 0)
    protocol = {"limits": [{"structure": "Lungs", "limit": "Dmean <= 12 Gy", "fractions": 30}]}
    case = course("now", 30, 60, peaked(60), drawn=outlines)
    whole = course("now", 30, 60, peaked(60), drawn=in_pieces(["Lungs"], [], 0))
    means_gy, whole_gy = (
        [one.current_bed_gy for one in drawing.suggest(protocol=protocol).limits if one.rule == "hard"]
        for drawing in (case, whole)
    )
    assert means_gy == approx(whole_gy, rel=0.01)
    assert "only part" in warning(case.suggest(), "organ-in-part")
    assert {one.structure for one in case.suggest(oar="Lungs").limits if one.rule == "today"} == {"Lung_L", *right}


@pytest.mark.parametrize("more", [{"Lungs": ("ORGAN", [])}, {"Lung_Ipsi": ("ORGAN", box((5, 36), Y, Z))}])
def test_an_empty_whole_or_a_second_name_for_one_side_changes_nothing(more):
    protocol = {"limits": [{"structure": "Lungs", "limit": "Dmean <= 16 Gy", "fractions": 30}]}
    plain, cluttered = (
        course("now", 30, 60, peaked(60), drawn=drawn("Lungs", 5, True) | extra).suggest(site="lung", protocol=protocol)
        for extra in ({}, more)
    )
    assert cluttered.headline == plain.headline
    assert {one.structure for one in cluttered.limits if one.volume_cc} == {"Lung_L + Lung_R"}


def test_a_sum_judges_a_limit_on_the_lungs_on_both():
    protocol = {"limits": [{"structure": "Lungs", "limit": "Dmean <= 30 Gy EQD2"}]}
    whole, split = (
        rtfrac.dose_sum(
            sources(course("now", 30, 60, peaked(60), drawn=drawn("Lungs", 5, split))), "5x2", protocol=protocol
        )
        for split in (False, True)
    )
    assert [limit.eqd2_gy for limit in split.limits] == approx([whole.limits[0].eqd2_gy], rel=0.01)
