from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from rtfrac import UsageError
from rtfrac.dosimetry.histogram import Histogram, held_metric
from rtfrac.dosimetry.metric import D003CC, MAX, MEAN, Metric, parse_held, units_per_gy
from rtfrac.dosimetry.sampling import sample_points
from rtfrac.dosimetry.solid import Solid, scan
from tests.support.lesions import Sphere


def is_metric(text):
    try:
        parse_held(text)
    except UsageError:
        return False
    return True


def ramp(volume_cc):
    """Doses spread evenly from 10 to 50 Gy: the hottest share s gets 50 - 40s."""
    return Histogram.of_bins(np.array([10.0, 50.0]), np.array([1.0]), volume_cc)


@pytest.mark.parametrize(
    ("text", "volume_cc", "share"),
    [
        ("max", 30, 0.001),
        ("max", 1.5, 0.02),
        ("max", 0.036, 0.02),
        ("max", 0.01, 0.02),
        ("max", None, 0),
        ("D0.03cc", 0.04, 0.75),
        ("D0.03cc", 0.01, 0),
        ("DC700cc", 1000, 0.3),
        ("DC700cc", 700, 0),
        ("DC30%", 5, 0.7),
        ("Min", 5, 1),
    ],
)
def test_the_share_and_dose_of_a_metric(text, volume_cc, share):
    metric = Metric.parse(text)
    assert ramp(volume_cc).hottest_share(metric) == approx(share)
    assert ramp(volume_cc).dose_gy(metric) == approx(50 - 40 * share)


def test_a_volume_that_is_not_there_has_no_dose():
    spared = Metric.parse("DC700cc")
    assert spared.spared_cc == 700
    assert (ramp(699).dose_gy(spared), ramp(None).dose_gy(spared)) == (None, None)
    assert (ramp(5).hottest_share(MEAN), ramp(5).dose_gy(MEAN)) == (None, 30)


def test_what_is_outside_the_grid_counts_as_spared():
    # Of 1000 cc, 300 may be hot: half of the 600 cc that are measured.
    assert replace(ramp(1000), outside_share=0.4).dose_gy(Metric.parse("DC700cc")) == approx(30)


@pytest.mark.parametrize(
    ("text", "name", "per_gy"),
    [
        ("Max[Gy]", "max", 1),
        ("Max dose", "max", 1),
        ("Dmaximum", "max", 1),
        ("Mean[cGy]", "mean", 100),
        ("D95%[cGy]", "D95", 100),
        ("D 0,5 cm³", "D0.5cc", 1),
        ("D0.03cc", "D0.03cc", 1),
        ("dc700CC (Gy)", "DC700cc", 1),
    ],
)
def test_spellings(text, name, per_gy):
    assert (str(Metric.parse(text)), units_per_gy(text)) == (name, per_gy)


@pytest.mark.parametrize("text", ["loud", "D700", "DC700", "DC0cc", "Max[cc]", "V105", "V2000", ""])
def test_what_is_no_metric(text):
    assert not is_metric(text)
    with pytest.raises(UsageError):
        held_metric(text, ramp(30), 60)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        *(("V20Gy", "D75"), ("V20", "D75"), ("V2000cGy[%]", "D75"), ("V50%", "D50")),
        *(("V55Gy", "max"), ("V5Gy", "D100"), ("mean", "mean"), ("D0.03cc", "max")),
    ],
)
def test_a_held_volume_becomes_the_dose_to_todays_share(text, name):
    assert is_metric(text)
    assert str(held_metric(text, ramp(30), prescription_gy=60)) == name


def test_d003cc_is_max_only_where_they_are_one_dose():
    assert (ramp(2).usual_metric(D003CC), ramp(1).usual_metric(D003CC)) == (MAX, D003CC)


def test_samples_are_rounded_as_they_were_when_earlier_releases_stored_their_sums():
    strips, count = scan(Solid.of(Sphere(40).contours(), lambda: None), 0.7), 5000
    ends_mm3 = np.cumsum(strips.volumes_mm3)
    steps = np.array([[3**0.5 - 1], [2**0.5 - 1], [(5**0.5 - 1) / 2]])
    along, across, up = np.modf(0.5 + steps * np.arange(count))[0]
    place_mm3 = (np.arange(count) + along) * (ends_mm3[-1] / count)
    strip = np.searchsorted(ends_mm3, place_mm3)
    thickness_mm = strips.solid.thickness_mm[strips.slab[strip]]
    expected = [
        strips.x_high[strip] - (ends_mm3[strip] - place_mm3) * (1 / (strips.width[strip] * thickness_mm)),
        strips.y[strip] + (across - 0.5) * strips.width[strip],
        strips.solid.bottom_mm[strips.slab[strip]] + up * thickness_mm,
    ]
    assert np.array_equal(np.hstack(list(sample_points(strips, count))), expected)
