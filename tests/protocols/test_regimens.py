import pytest
from pytest import approx

from rtfrac.protocols.protocol_file import parse_protocol
from rtfrac.protocols.sites import SITES, site_protocol, site_text
from rtfrac.solver import Calendar, Schedule

# The total dose, the count, and the days from a Monday to the last fraction.
PUBLISHED = {
    "prostate": {
        "Conventional": (78, 39, 52),
        "CHHiP control": (74, 37, 50),
        "RTOG 0415": (70, 28, 37),
        "CHHiP": (60, 20, 25),
        "HYPO-RT-PC": (42.7, 7, 14),
        "PACE-B": (36.25, 5, 8),
    },
    "breast": {
        "Conventional": (50, 25, 32),
        "Ontario": (42.5, 16, 21),
        "START-B": (40.05, 15, 18),
        "FAST": (28.5, 5, 28),
        "FAST-Forward": (26, 5, 4),
    },
    "head-neck": {
        "Conventional": (70, 35, 46),
        "69.96 Gy in 33": (69.96, 33, 44),
        "66 Gy in 30": (66, 30, 39),
        "65 Gy in 30": (65, 30, 39),
        "DAHANCA": (66, 33, 37),
        "EORTC 22791": (80.5, 70, 46),
        "RTOG 9003": (81.6, 68, 45),
        "CHART": (54, 36, 11),
        "UK four-week": (55, 20, 25),
    },
    "lung": {
        "Conventional": (60, 30, 39),
        "66 Gy in 33": (66, 33, 44),
        "SOCCAR": (55, 20, 25),
        "CHART": (54, 36, 11),
        "CHISEL": (54, 3, 4),
        "RTOG 0915 in 4": (48, 4, 3),
        "RTOG 0915 in 1": (34, 1, 0),
        "55 Gy in 5": (55, 5, 8),
        "50 Gy in 5": (50, 5, 8),
        "60 Gy in 8": (60, 8, 14),
    },
    "brain-metastases": {
        "24 Gy in 1": (24, 1, 0),
        "20 Gy in 1": (20, 1, 0),
        "18 Gy in 1": (18, 1, 0),
        "27 Gy in 3": (27, 3, 2),
        "30 Gy in 5": (30, 5, 4),
    },
    "oesophagus": {"INT 0123": (50.4, 28, 37), "CROSS (pre-op)": (41.4, 23, 30)},
    "glioblastoma": {"Stupp": (60, 30, 39), "Roa (elderly)": (40.05, 15, 18)},
}


@pytest.mark.parametrize("site", [site for site in SITES if site != "cervix"])
def test_a_sites_regimens_are_the_published_ones(site):
    regimens = site_protocol(site).regimens
    assert [regimen.name for regimen in regimens] == list(PUBLISHED[site])
    for regimen in regimens:
        total_gy, fractions, days = PUBLISHED[site][regimen.name]
        schedule = Schedule.parse(regimen.schedule)
        calendar = Calendar(per_day=regimen.per_day, days_per_week=regimen.days_per_week)
        assert (schedule.total_gy, schedule.fractions) == approx((total_gy, fractions))
        # A course with days off within the week may end a day either way, by which days are chosen.
        assert calendar.days(fractions) == approx(days, abs=int(1 < regimen.days_per_week < 5))
        assert regimen.source
        assert len(regimen.name) < 16


@pytest.mark.parametrize("site", SITES)
def test_a_printed_site_is_the_protocol_that_is_used(site):
    assert repr(site_protocol(site)) == repr(parse_protocol(site_text(site), site))
