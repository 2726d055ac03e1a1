"""The picture of boxes in a linear dose, where every place and dose is known."""

import base64
import struct
import zlib

import numpy as np
import pytest
from pytest import approx

from rtfrac.advice.choosing import decide
from rtfrac.api.inputs import Beside, gather_for, review_of
from rtfrac.dosimetry.section import Section
from rtfrac.dosimetry.solid import Solid
from rtfrac.report.suggestion import assemble, illustrations
from rtfrac.settings.options import Options
from rtfrac.writers.html.picture import drawn
from tests.support.cases import ORGAN, SAMPLES, TARGET, BoxCase, box, dose_at, equal_dose


def illustrated(plan, beside=None, **options):
    asked = Options.of(**options)
    files = gather_for(asked, plan, Beside(**dict.fromkeys(Beside._fields) | (beside or {})))
    review = review_of(files, asked)
    decision = decide(review)
    return illustrations(review, decision, assemble(files, review, decision))


def of_the_boxes(structures=None, **options):
    case = BoxCase.of(structures)
    return illustrated(case.plan, {"dose": case.doses, "structures": case.structures}, **options)


def test_it_goes_through_the_hottest_corner_of_the_organ_that_binds():
    picture = of_the_boxes(alpha_beta_gy=1.5, oar=["Parotid_L"]).picture
    assert (picture.through, picture.binds) == ("Parotid_L", True)
    assert picture.point_mm == approx([-10, 10, 3], abs=1.5)


def test_for_normal_tissue_it_goes_through_the_targets():
    picture = of_the_boxes({"PTV": ("PTV", box(*TARGET))}, alpha_beta_gy=10).picture
    assert (picture.wanted, picture.through) == ("normal tissue", "PTV")
    assert picture.point_mm == approx([32, 32, 7], abs=1)


@pytest.mark.parametrize(("place", "sides"), [(0, "RLAP"), (1, "RLSI")])
def test_dose_and_contours_lie_where_the_labels_say(place, sides):
    picture = of_the_boxes(alpha_beta_gy=1.5, oar=["Parotid_L"]).picture
    section, (dose_gy,), outlines = picture.views[place]
    assert "".join(section.sides) == sides
    left, (width, height) = section.low[0], section.size_mm

    def patient(across, down):
        _, y, z = section.point
        return [left + across, y, section.high[2] - down] if place else [left + across, section.low[1] + down, z]

    corners = np.array([patient(*end) for end in outlines["Parotid_L"].reshape(-1, 2)])
    for axis in (0, 2 if place else 1):
        assert (corners[:, axis].min(), corners[:, axis].max()) == approx(ORGAN[axis])
    rows, columns = dose_gy.shape
    for row, column in ((rows // 2, columns // 2), (rows // 3, columns // 3)):
        centre = patient((column + 0.5) * width / columns, (row + 0.5) * height / rows)
        assert dose_gy[row, column] == approx(dose_at(centre), abs=0.01)


def test_an_upright_outline_has_no_lines_between_slabs():
    solid = Solid.of([*box((0, 10), (0, 10), (0, 6)), *box((0, 4), (0, 10), (6, 10))], lambda: None)
    section = Section(np.eye(3), np.array([1, 5, 1]), np.zeros(3), np.full(3, 10), upright=True)
    pieces = section.outline(solid)
    assert np.hypot(*(pieces[:, 2:] - pieces[:, :2]).T).sum() == approx(40)  # an L has its box's perimeter


def test_each_pixel_has_the_colour_of_its_band():
    picture = of_the_boxes(alpha_beta_gy=10).picture
    shown, (dose_gy,) = drawn(picture, 60), picture.views[0].doses_gy
    file = base64.b64decode(shown.rows[0][0].png)
    assert struct.unpack(">2I", file[16:24]) == dose_gy.shape[::-1]
    pixels = np.frombuffer(zlib.decompressobj().decompress(file.partition(b"IDAT")[2]), np.uint8)
    palette = file.partition(b"PLTE")[2]
    (index,) = set(pixels.reshape(len(dose_gy), -1)[:, 1:][(dose_gy > 42.01) & (dose_gy < 50.99)].tolist())
    assert f"#{palette[3 * index : 3 * index + 3].hex()}" == dict(shown.bands)[42]


def test_the_overlap_adds_each_course_in_its_own_fractions(tmp_path):
    now, earlier = BoxCase.of(), BoxCase.of(fractions=10, total_gy=30).renumbered("earlier")
    prior = earlier.save(tmp_path)
    picture = illustrated(now.plan, {"dose": now.doses, "structures": now.structures, "priors": prior}).picture
    section, doses_gy, _ = picture.views[0]
    rows, columns = doses_gy[0].shape
    dose_gy = dose_at(section.pixels(max(rows, columns))[:, rows // 2, columns // 2])
    own_gy, other_gy = dose_gy * (dose_gy / 30 + 3) / 5, dose_gy / 2 * (dose_gy / 2 / 10 + 3) / 5
    shown_gy = [panel[rows // 2, columns // 2] for panel in doses_gy]
    assert shown_gy == approx([own_gy, other_gy, own_gy + other_gy], abs=0.02)


def test_the_trade_off_follows_the_limit_on_normal_tissue():
    options = {option.fractions: option for option in illustrated(SAMPLES / "prostate").trade_offs}
    dose_gy = equal_dose(20, 78 * (1 + 2 / 3), 3)
    assert options[20].gain_gy == approx(20 * dose_gy * (1 + dose_gy / 1.6) - 78 * (1 + 2 / 1.6))
    assert (options[39].in_range, options[8].in_range) == (True, False)
