"""report.html in Chromium. "What if" is held against `compare`, which works from the files and not from the record."""

import base64
import os
import re
import shutil
import subprocess

import pytest
from pytest import approx

import rtfrac
from rtfrac.report.sections.limits import structure_label
from tests.support.cases import ORGAN, SAMPLES, BoxCase, box, warning
from tests.support.implants import FIRST, SECOND, BandedImplant, eqd2

webdriver = pytest.importorskip("selenium.webdriver")
CHROMIUM, DRIVER = shutil.which("chromium"), shutil.which("chromedriver")
pytestmark = [
    pytest.mark.skipif(not (CHROMIUM and DRIVER), reason="needs chromium and chromedriver"),
    pytest.mark.xdist_group("browser"),
]

QUIET = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
EARLIER = SAMPLES / "reirradiation" / "earlier"
PAPERS_INCH = {"A4": (8.27, 11.69), "Letter": (8.5, 11)}
SHOWN_ORGANS = """
return [...document.querySelectorAll("#what-if-organs tbody tr:not([hidden])")].map(row => [
  row.cells[0].textContent, row.querySelector(".bed").textContent, row.querySelector(".limit").textContent,
  row.classList.contains("breaks"), row.querySelector(".status").textContent])
"""


@pytest.fixture(scope="module")
def browser():
    options = webdriver.ChromeOptions()
    options.binary_location = CHROMIUM
    for flag in [*QUIET.split(), "disable-sync", "window-size=1000,900"]:
        options.add_argument(f"--{flag}")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as driver:
        yield driver


@pytest.fixture(scope="module")
def lung_page(tmp_path_factory):
    out = tmp_path_factory.mktemp("lung")
    rtfrac.suggest(SAMPLES / "lung", out=out)
    return (out / "report.html").as_uri()


def part(browser, name):
    return browser.find_element("id", f"what-if-{name}")


def type_in(browser, **texts):
    for name, text in texts.items():
        part(browser, name).clear()
        part(browser, name).send_keys(str(text))


def choose_pace(browser, per_day, days_per_week):
    for name, value in (("per-day", per_day), ("days", days_per_week)):
        part(browser, name).find_element("css selector", f'option[value="{value}"]').click()


def tumor_bed_gy(browser):
    return float(re.match(r"Tumor BED (-?[\d.]+) Gy", part(browser, "tumor").text)[1])


def typed(browser):
    return [part(browser, name).get_property("value") for name in ("count", "dose", "per-day", "days")]


@pytest.mark.parametrize(
    ("sample", "options", "pace", "schedules"),
    [
        pytest.param("lung", {}, (1, 5), [(20, 2.75), (20, 2.8), (30, 2), (33, 2), (3, 12)], id="regrowth"),
        pytest.param("lung", {}, (1, 6), [(20, 2.75), (37, 1.8)], id="a regimen at another pace"),
        pytest.param("head_neck", {}, (2, 6), [(68, 1.2), (21, 2.5)], id="repair and recovery"),
        pytest.param("head_neck", {}, (2, 5), [(68, 1.2), (68, 1.21)], id="a regimen beside the model's schedule"),
        pytest.param("prostate", {}, (1, 3), [(5, 7.25), (4, 12), (20, 3)], id="a table at some counts"),
        pytest.param("lung_sbrt", {}, (1, 5), [(1, 34), (3, 18), (4, 14), (12, 8)], id="a table alone"),
        pytest.param("head_neck", {"delivered": "11x2", "gap_days": 9}, (1, 5), [(24, 2), (2, 6)], id="under way"),
        pytest.param("head_neck", {"delivered": "11x2", "gap_days": 4}, (2, 7), [(30, 1.5)], id="a change of pace"),
        pytest.param("lung", {"delivered": "8x2", "days_per_week": 3.5}, (1, 3.5), [(12, 3)], id="every other day"),
        pytest.param("lung", {"delivered": "9x2"}, (1, 3), [(12, 3), (13, 3)], id="three days a week"),
        pytest.param("reirradiation/now", {"prior": EARLIER}, (1, 5), [(10, 3), (5, 9), (30, 2.4)], id="earlier"),
        pytest.param("reirradiation/now", {"with_": EARLIER, "site": "lung"}, (2, 5), [(20, 1.5)], id="a phase"),
    ],
)
def test_what_if_agrees_with_compare(browser, tmp_path, sample, options, pace, schedules):
    report = rtfrac.suggest(SAMPLES / sample, out=tmp_path, **options)
    paces = {"per_day": pace[0], "days_per_week": pace[1], "planned_per_day": 1, "planned_days_per_week": 5}
    texts = [f"{count}x{dose_gy}" for count, dose_gy in schedules]
    compared = rtfrac.compare(texts, plan=SAMPLES / sample, **options | paces)
    summed = {structure_label(limit) for limit in report.limits if limit.points}
    browser.get((tmp_path / "report.html").as_uri())
    choose_pace(browser, *pace)
    for place, (count, dose_gy) in enumerate(schedules):
        type_in(browser, count=count, dose=dose_gy)
        assert tumor_bed_gy(browser) == approx(compared.schedules[place].tumor_bed_gy, abs=0.0051)
        rows = browser.execute_script(SHOWN_ORGANS)
        judged = [row for row in rows if row[4] != "not checked"]
        shown = [
            [name, float(bed), float(limit.strip("()")), breaks, status] for name, bed, limit, breaks, status in judged
        ]
        expected = []
        for limit in compared.limits:
            name, standing = structure_label(limit), limit.standings[place]
            bed_gy = approx(limit.bed_gy[place], abs=0.0051, rel=0.02 * (name in summed))
            if standing.ceiling_gy is not None:
                ceiling_gy = approx(standing.ceiling_gy, abs=0.0051)
                expected.append([name, bed_gy, ceiling_gy, limit.exceeded[place], standing.status])
        assert ([one for one in expected if one not in shown], len(shown)) == ([], len(expected))
        verdict, status = part(browser, "verdict").text, compared.schedules[place].standing.status
        assert (verdict.startswith("Over the limit"), verdict.startswith("Within")) == (
            status == "over",
            not status.is_over,
        )
    assert browser.get_log("browser") == []


def test_the_keyboard_alone_will_do_and_the_signed_result_stays(browser, lung_page):
    browser.get(lung_page)
    signed = browser.find_element("id", "decision").get_property("outerHTML")
    keys = webdriver.Keys

    def press(*sequence):
        webdriver.ActionChains(browser).send_keys(*sequence).perform()

    press(keys.TAB, keys.ENTER)
    assert typed(browser) == ["30", "2", "1", "5"]
    press(*[keys.TAB] * 5, keys.SPACE)
    assert (browser.switch_to.active_element.text, typed(browser)) == ("CHART", ["36", "1.5", "3", "7"])
    press(keys.TAB, "10", keys.TAB, keys.ARROW_RIGHT, keys.TAB, "2,5", keys.TAB, keys.ARROW_LEFT, keys.TAB, keys.UP)
    assert typed(browser) == ["11", "2.49", "2", "7"]
    assert tumor_bed_gy(browser) == approx(11 * 2.49 * (1 + 2.49 / 8.2), abs=0.005)  # over before any regrowth
    assert browser.find_element("id", "decision").get_property("outerHTML") == signed


def test_a_regimen_or_a_point_can_be_clicked(browser, lung_page):
    browser.get(lung_page)
    browser.find_element("xpath", "//tr[td='SOCCAR']").click()
    assert typed(browser) == ["20", "2.75", "1", "5"]
    assert part(browser, "verdict").text.startswith("Over the tolerance, but no worse than the current plan: Lungs")
    type_in(browser, dose=2.77)  # no trial has answered for this, so the stand-in judges it
    assert part(browser, "verdict").text.startswith("Over the limit on normal tissue")
    browser.find_element("css selector", '.point[data-pick^="25 "]').click()
    # The greatest dose d with 25 d (1 + d/3) within today's 100 Gy is 2.2749 Gy.
    assert typed(browser) == ["25", "2.27", "1", "5"]


@pytest.mark.parametrize(("count", "dose"), [("0", "2"), ("2.5", "2"), ("20", "-2"), ("20", "two"), ("20", "275")])
def test_nonsense_leaves_no_figure_standing(browser, lung_page, count, dose):
    browser.get(lung_page)
    type_in(browser, count=count, dose=dose)
    assert part(browser, "tumor").text.startswith("Give a whole number")
    assert (part(browser, "verdict").text, part(browser, "organs").is_displayed()) == ("", False)


def test_without_scripts_there_is_no_what_if(browser, lung_page):
    browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": True})
    try:
        browser.get(lung_page)
        text = browser.find_element("tag name", "body").text
    finally:
        browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": False})
    assert ("20 × 2.75 Gy" in text, "What if" in text, "SHA-256" in text) == (True, False, False)


def test_print_hides_what_if(browser, lung_page):
    browser.get(lung_page)
    assert browser.find_element("id", "what-if").is_displayed()
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    try:
        assert not browser.find_element("id", "what-if").is_displayed()
    finally:
        browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs pdftotext")
@pytest.mark.parametrize("paper", PAPERS_INCH)
def test_the_first_printed_page_holds_the_decision_and_the_appendix_follows(browser, lung_page, paper):
    browser.get(lung_page)
    width, height = PAPERS_INCH[paper]
    pdf = browser.execute_cdp_cmd("Page.printToPDF", {"paperWidth": width, "paperHeight": height})["data"]
    text = subprocess.run(["pdftotext", "-", "-"], input=base64.b64decode(pdf), capture_output=True, check=True).stdout
    first, _, rest = text.decode().partition("\f")
    assert all(words in first for words in ("2.75 Gy", "SOCCAR", "over, no worse", "Warnings", "Radiation oncologist"))
    assert ("SHA-256" in rest, "What if" in first + rest) == (True, False)


def test_what_if_on_an_implant_and_its_one_sheet(browser, tmp_path):
    implant = BandedImplant({"CTV_HR": 44, "Bladder": 28}, setup_gy=40).pulsed(40, 900)
    implant.after_external_beam(1, out=tmp_path / "pdr")
    browser.get((tmp_path / "pdr" / "report.html").as_uri())
    type_in(browser, count=2, dose=18)
    assert f"CTV_HR D90 {44.25 + eqd2(2, 19.8, 10, g=0.103523):.2f} (under its limit)" in part(browser, "tumor").text
    bladder = ["Bladder D2cc", f"{43.2 + eqd2(2, 12.6, 3, g=0.103523):.2f}", "90.00", False, "within"]
    assert browser.execute_script(SHOWN_ORGANS) == [bladder]
    assert browser.get_log("browser") == []

    rtfrac.suggest(SECOND, with_=["25x1.8", f"{FIRST}@2"], planned_fractions=2, out=tmp_path / "hdr")
    browser.get((tmp_path / "hdr" / "report.html").as_uri())
    for width, height in PAPERS_INCH.values() if shutil.which("pdftotext") else ():
        pdf = base64.b64decode(
            browser.execute_cdp_cmd("Page.printToPDF", {"paperWidth": width, "paperHeight": height})["data"]
        )
        text = subprocess.run(["pdftotext", "-l", "1", "-", "-"], input=pdf, capture_output=True, check=True).stdout
        assert all(words in text.decode() for words in ("dwell times", "Sigmoid D2cc", "Radiation oncologist"))


def test_a_phone_needs_no_sideways_scrolling(browser, lung_page):
    phone = {"width": 375, "height": 700, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    try:
        browser.get(lung_page)
        assert browser.execute_script("return document.documentElement.scrollWidth") <= 375
    finally:
        browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


def test_a_structures_name_stays_text(browser, tmp_path):
    name = "</script><b id='x'>\"&amp;"
    BoxCase.of({name: ("ORGAN", box(*ORGAN))}).suggest(out=tmp_path, alpha_beta_gy=10, hold=[name])
    browser.get((tmp_path / "report.html").as_uri())
    type_in(browser, count=30, dose=3)
    assert name in part(browser, "verdict").text
    assert name in browser.find_element("id", "picture").text
    assert (browser.find_elements("id", "x"), browser.get_log("browser")) == ([], [])


def test_an_optimal_value_is_no_limit_in_what_if(browser, tmp_path):
    row = {"fractions": 5, "limits": {"Bladder": "V37Gy <= 10 cc"}, "optimal": {"Bladder": "V1Gy <= 5 cc"}}
    report = rtfrac.suggest(SAMPLES / "prostate", protocol={"by_fractions": [row]}, out=tmp_path)
    assert "Bladder V1Gy" in warning(report, "over-optimal")
    browser.get((tmp_path / "report.html").as_uri())
    assert part(browser, "verdict").text == "Within all limits below."
