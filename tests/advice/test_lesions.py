"""Lesions are found among the targets, and measured against closed forms."""

import math
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

from tests.support.cases import SAMPLES, box
from tests.support.lesions import Sphere, lesion_case, lesions_of

LARGE, MEDIUM, SMALL = Sphere(16, (-22, -20, 0.4)), Sphere(12, (22, 20, 0.2)), Sphere(6, (22, -20, 20.3))
THREE = [LARGE, MEDIUM, SMALL]


def joined(spheres, margin_mm=0):
    return [contour for sphere in spheres for contour in sphere.grown(margin_mm).contours()]


def diameters(lesions):
    return {lesion.name: round(lesion.shape.diameter_mm) for lesion in lesions.found}


def placed_at_random(diameter_mm, chance):
    return Sphere(diameter_mm, tuple(chance.uniform(-1, 1, 3)))


@pytest.mark.parametrize("pitch_mm", [1, 2])
@pytest.mark.parametrize("diameter_mm", [5, 6, 7, 10, 20, 40])
def test_a_sphere_has_its_volume_diameter_and_isodose_volume_wherever_it_lies(diameter_mm, pitch_mm):
    chance = np.random.default_rng(diameter_mm)
    for _ in range(12 if diameter_mm < 20 else 2):
        sphere = placed_at_random(diameter_mm, chance)
        drawn = {"GTV": sphere.contours(pitch_mm)}
        lesions = lesions_of(lesion_case([sphere], drawn, pitch_mm=pitch_mm, half_mm=diameter_mm + 10))
        (lesion,) = lesions.found
        assert lesion.shape.volume_cc == approx(sphere.volume_cc, rel=0.005)
        assert lesion.shape.diameter_mm == approx(diameter_mm, abs=0.15)
        for dose_gy, total_gy in [(12, 18), (12, 20), (12, 24), (20, 27), (24, 30)]:
            # The last two isodoses pass within 0.4 mm of the smallest sphere, which is 2.5 voxels across.
            error = 0.06 if (diameter_mm, pitch_mm) == (5, 2) and dose_gy > 12 else 0.03
            (volume,) = lesions.isodose_volumes(dose_gy, total_gy)
            assert volume.volume_cc == approx(sphere.isodose_cc(dose_gy, total_gy), rel=error)
            assert not volume.is_cut_off


@pytest.mark.parametrize("diameter_mm", [5, 8])
def test_a_dose_that_falls_in_a_straight_line_is_measured_as_well(diameter_mm):
    class Cone(Sphere):
        def dose_share(self, points):
            beyond_mm = np.linalg.norm(points - self.centre_mm, axis=-1) - self.diameter_mm / 2
            return np.clip(1 - beyond_mm / 8, 0, 1.25)

    (volume,) = lesions_of(lesion_case([Cone(diameter_mm)], half_mm=20)).isodose_volumes(10, 20)
    assert volume.volume_cc == approx(Sphere(diameter_mm).grown(4).volume_cc, rel=0.015)


def test_a_lesion_with_flat_ends_has_the_volume_of_its_slabs():
    lesions = lesions_of(lesion_case([Sphere(20)], {"GTV": box((-4, 4), (-3, 3), (-3, 3))}))
    assert lesions.found[0].shape.volume_cc == approx(8 * 6 * 6 / 1000)


def test_the_largest_isodose_volume_is_found_without_measuring_all():
    spheres = [LARGE, MEDIUM, SMALL, Sphere(15.8, (-22, 22, -20))]
    largest_cc = lesions_of(lesion_case(spheres)).largest_isodose_cc(12)
    assert largest_cc == approx(LARGE.isodose_cc(12, 20), rel=0.01)


@pytest.mark.parametrize("slice_mm", [1, 2])
@pytest.mark.parametrize("diameter_mm", [5, 10, 20, 40])
def test_the_distance_between_two_spheres_is_that_of_their_surfaces(diameter_mm, slice_mm):
    chance = np.random.default_rng(diameter_mm)
    directions = {
        "Beside": (1, 0, 0),
        "Oblique": (1, -1, 1),
        "Steep": (0, 1, -2),
        "Over": (0, 0, 1),
        "Under": (0, 0, -1),
    }
    for _ in range(6):
        sphere, drawn = placed_at_random(diameter_mm, chance), {}
        gaps_mm = {name: chance.choice([0.5, 3, 20]) + chance.uniform(0, 2) for name in directions}
        for name, direction in directions.items():
            other_mm = chance.choice([5, 12, 30])
            offset = np.divide(direction, np.linalg.norm(direction)) * ((diameter_mm + other_mm) / 2 + gaps_mm[name])
            drawn[name] = Sphere(other_mm, tuple(sphere.centre_mm + offset)).contours(slice_mm)
        lesions = lesions_of(lesion_case([sphere], {"GTV": sphere.contours(slice_mm), **drawn}, pitch_mm=4))
        assert {name: lesions.distances_mm(name)[0] for name in directions} == approx(gaps_mm, abs=1)


@pytest.mark.parametrize(
    ("organ", "distance_mm"),
    [
        pytest.param(box((5, 30), (-30, 30), (-20, 20)), 0, id="touches"),
        pytest.param(box((2, 30), (-30, 30), (-20, 20)), 0, id="overlaps"),
        pytest.param(box((-30, 30), (-30, 30), (-20, 20)), 0, id="holds the lesion"),
        pytest.param(box((-1, 1), (-1, 1), (-2, 2)), 0, id="lies in the lesion"),
        pytest.param(box((-30, 30), (-30, 30), (12, 20)), 7, id="a flat end over it"),
        pytest.param(box((12, 30), (-30, 30), (-20, 20)), 7, id="a long edge beside it"),
        pytest.param(
            box((-30, 30), (-30, 30), (-20, 20)) + box((-14, 14), (-14, 14), (-20, 20)), 9, id="a wall around it"
        ),
    ],
)
def test_the_distance_is_to_the_organ_and_not_to_its_vertices(organ, distance_mm):
    sphere = Sphere(10, (0, 0, 0.5))
    lesions = lesions_of(lesion_case([sphere], {"GTV": sphere.contours(), "Chestwall": organ}, pitch_mm=4))
    assert lesions.distances_mm("Chestwall") == [approx(distance_mm, abs=0.51)]


def test_the_nearest_side_or_part_of_an_organ_counts_and_one_not_drawn_has_no_distance():
    sphere = Sphere(10, (0, 0, 0))
    drawn = {
        "GTV": sphere.contours(),
        "Bronchus": box((30, 40), (-5, 5), (-9, 9)),
        "Bronchus_L": box((-25, -15), (-5, 5), (-9, 9)),
        "Trachea": [],
    }
    lesions = lesions_of(lesion_case([sphere], drawn, pitch_mm=4))
    assert lesions.distances_mm("Bronchus") == [approx(10, abs=0.1)]
    assert lesions.distances_mm("Trachea") is lesions.distances_mm("Chestwall") is None


@pytest.mark.parametrize(
    ("drawn", "expected"),
    [
        pytest.param({"GTV": joined(THREE)}, {"GTV #1": 16, "GTV #2": 12, "GTV #3": 6}, id="several in one ROI"),
        pytest.param(
            {"PTV_ALL": joined(THREE), "PTV1": joined([LARGE]), "PTV2": joined([MEDIUM]), "PTV3": joined([SMALL])},
            {"PTV1": 16, "PTV2": 12, "PTV3": 6},
            id="a union",
        ),
        pytest.param(
            {"PTV a": joined([LARGE], 2), "GTV a": joined([LARGE]), "PTV b": joined([MEDIUM], 2)},
            {"GTV a": 16, "PTV b": 16},
            id="one has only a PTV",
        ),
        pytest.param(
            {"GTV1": joined([LARGE]), "PTV_total": joined([LARGE, SMALL], 1)},
            {"GTV1": 16, "PTV_total #2": 8},
            id="one is only in the union",
        ),
        pytest.param(
            {"GTV": joined([SMALL]), "ITV": joined([SMALL], 1), "ITV+5mm": joined([SMALL], 6)},
            {"ITV": 8},
            id="a GTV in its ITV",
        ),
        pytest.param(
            {"GTV new": joined([SMALL]), "GTV 2019": joined([Sphere(8, (-30, 35, -35))])},
            {"GTV new": 6},
            id="one that this plan does not treat",
        ),
        pytest.param({"CTV": joined([MEDIUM])}, {"CTV": 12}, id="only a CTV"),
    ],
)
def test_each_lesion_is_found_once(drawn, expected):
    assert diameters(lesions_of(lesion_case(THREE, drawn))) == expected


def test_lesions_over_each_other_are_separate_and_a_union_does_not_join_two_that_touch():
    over = [Sphere(10, (0, 0, -9.5)), Sphere(8, (0, 0, 5.5))]
    assert diameters(lesions_of(lesion_case(over, {"GTV": joined(over)}))) == {"GTV #1": 10, "GTV #2": 8}
    touching = [Sphere(10, (-5.1, 0, 0)), Sphere(10, (5.1, 0, 0))]
    drawn = {"PTVall": joined(touching), "PTV1": joined(touching[:1]), "PTV2": joined(touching[1:])}
    assert diameters(lesions_of(lesion_case(touching, drawn))) == {"PTV1": 10, "PTV2": 10}


def test_the_diameter_is_the_greatest_in_any_direction():
    drawn = {"GTV": box((-3, 3), (-4, 4), (-12.5, 12.5), step=1)}
    assert diameters(lesions_of(lesion_case([Sphere(26)], drawn))) == {"GTV": 26}  # 6² + 8² + 24² = 26²


def test_isodose_volumes_that_merge_are_measured_together():
    pair = [Sphere(14, (-9, 0, 0)), Sphere(14, (9, 0, 0))]
    lesions = lesions_of(lesion_case([*pair, SMALL], pitch_mm=1, half_mm=34))
    first, second, apart = lesions.isodose_volumes(10, 20)
    radius_mm = 7 * 3 ** (1 / 3)
    lens_cc = math.pi * (4 * radius_mm + 18) * (2 * radius_mm - 18) ** 2 / 12_000
    assert first == second == (approx(2 * pair[0].isodose_cc(10, 20) - lens_cc, rel=0.01), (0, 1), False)
    assert apart == (approx(SMALL.isodose_cc(10, 20), rel=0.03), (2,), False)
    assert [one.lesions for one in lesions.isodose_volumes(19, 20)] == [(0,), (1,), (2,)]
    assert [one.volume_cc for one in lesions.isodose_volumes(50, 20)] == [0, 0, 0]


def test_a_neighbour_in_the_corner_of_the_box_is_not_counted():
    spheres = [Sphere(30, (0, 0, 0)), Sphere(10, (19, 19, 19))]
    volumes = lesions_of(lesion_case(spheres)).isodose_volumes(12, 20)
    assert [one.volume_cc for one in volumes] == approx([one.isodose_cc(12, 20) for one in spheres], rel=0.03)


def test_an_isodose_volume_that_reaches_the_edge_of_the_grid_is_marked():
    lesions = lesions_of(lesion_case([Sphere(20, (8, 0, 0))], half_mm=20))
    assert [lesions.isodose_volumes(dose_gy, 20)[0].is_cut_off for dose_gy in (12, 20)] == [True, False]


def test_a_tilted_grid_gives_the_same_volumes():
    volumes = lesions_of(lesion_case([LARGE, MEDIUM], turn=0.5)).isodose_volumes(12, 20)
    assert [one.volume_cc for one in volumes] == approx([LARGE.isodose_cc(12, 20), MEDIUM.isodose_cc(12, 20)], rel=0.02)


def test_lesions_lie_in_a_brain_that_is_drawn_without_them():
    drawn = {"PTV": joined(THREE), "Brain - PTV": box((-40, 40), (-40, 0), (-30, 30), step=1) + joined([LARGE, SMALL])}
    assert lesions_of(lesion_case(THREE, drawn)).count_in("Brain") == 2


def test_an_ordinary_plan_does_not_import_scipy():
    script = "import sys, rtfrac; rtfrac.suggest(sys.argv[1]); sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script, SAMPLES / "lung"], cwd=SAMPLES.parent).returncode == 0
