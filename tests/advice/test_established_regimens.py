"""--regimens, the headline, and one standard of limits. Each organ lies in a uniform share δ of the prescription."""

import random

import numpy as np
import pytest
from pytest import approx

import rtfrac
from tests.support.cases import ORGAN, SAMPLES, TARGET, box, doubts, levels, row, warning
from tests.support.courses import course, sources

# Schedules that a plan of each site may come with, and organs that have limits there.
SCHEDULES = {
    "prostate": [(39, 2), (37, 2), (28, 2.5), (20, 3), (7, 6.1), (5, 7.25)],
    "lung": [(30, 2), (33, 2), (20, 2.75), (3, 18), (5, 11)],
    "head-neck": [(35, 2), (33, 2.12), (30, 2.2), (20, 2.75)],
    "breast": [(25, 2), (15, 2.67), (5, 5.2)],
}
ORGANS = {
    "prostate": ["Rectum", "Bladder", "Femur_Head_L", "PenileBulb"],
    "lung": ["SpinalCord", "Esophagus", "Heart", "Lungs", "BrachialPlex_L"],
    "head-neck": ["SpinalCord", "Parotid_L", "Larynx", "OpticChiasm"],
    "breast": ["Lung_L", "Heart"],
}


def plan_with(organ, delta, fractions, dose_gy):
    total_gy = fractions * dose_gy
    drawn = {organ: ("ORGAN", box(*ORGAN)), "PTV": ("PTV", box(*TARGET))}
    return course("now", fractions, total_gy, lambda x, y, z: np.where(x > 0, 1, delta) * total_gy, drawn=drawn)


def random_patient(seed):
    chance = random.Random(seed)
    site = chance.choice(list(SCHEDULES))
    return chance, site, chance.choice(ORGANS[site]), chance.uniform(0.1, 0.95)


def bed_gy(fractions, dose_gy, alpha_beta_gy):
    return fractions * dose_gy * (1 + dose_gy / alpha_beta_gy)


def named(report, name):
    return next(regimen for regimen in report.regimens if regimen.name == name)


def test_the_lung_sample_gets_soccar_although_normal_tissue_rises():
    report = rtfrac.suggest(SAMPLES / "lung")
    assert (report.regimen, levels(report.proposal)) == ("SOCCAR", [(20, 2.75)])
    normal = row(report, "normal tissue")
    assert (normal.proposed_bed_gy, normal.limit_bed_gy) == (approx(bed_gy(20, 2.75, 3)), None)
    assert not report.breaks_a_limit
    assert "within" not in named(report, "SOCCAR").standing.status
    ignored = rtfrac.suggest(SAMPLES / "lung", regimens="ignore")
    assert (ignored.regimen, levels(ignored.proposal)) == (None, [(20, 2.65)])
    assert named(ignored, "SOCCAR").eligible


def test_the_users_own_hold_on_normal_tissue_does_stop_a_regimen():
    report = rtfrac.suggest(SAMPLES / "lung", hold="normal tissue")
    assert (named(report, "SOCCAR").eligible, levels(report.proposal)) == (False, [(20, 2.65)])


def test_the_models_own_schedule_is_introduced_as_such():
    report = rtfrac.suggest(SAMPLES / "head_neck")
    assert report.headline.startswith("The model favours 21 × 2.81 Gy")
    assert "no trial has tested it" in report.headline
    assert "30 × 2.2 Gy" in report.regimen_summary
    assert (report.regimen, report.decided_by.structure, report.decided_by.measured) == (None, "acute mucosa", False)
    assert "every such plan" in report.decided_summary
    assert "Larynx" in report.decided_summary


@pytest.mark.parametrize(("least_gain_percent", "regimen"), [(6, None), (8, "66 Gy in 30")])
def test_the_model_must_beat_the_best_regimen_by_the_least_gain(least_gain_percent, regimen):
    """The model's 74.8 Gy is 7.0% above the 69.9 Gy of 66 Gy in 30, which is 4.2% above the plan's."""
    case = plan_with("Parotid_L", 0.1, 35, 2)
    report = case.suggest(site="head-neck", least_gain_percent=least_gain_percent)
    assert (report.verdict, report.regimen) == (("change", None) if regimen is None else ("keep", "Conventional"))
    assert regimen is None or regimen in report.reason


@pytest.mark.parametrize(
    ("pace", "regimen"), [({}, "66 Gy in 30"), ({"days_per_week": 6}, "DAHANCA"), ({"per_day": 2}, "RTOG 9003")]
)
def test_a_faster_regimen_is_proposed_only_if_the_pace_is_allowed(pace, regimen):
    report = rtfrac.suggest(SAMPLES / "head_neck", regimens="only", **pace)
    assert report.regimen == regimen
    assert named(report, "CHART").eligible
    assert named(report, "CHART").set_aside == "needs a faster pace"


@pytest.mark.parametrize(("delta", "regimen"), [(0.3, "HYPO-RT-PC"), (0.39, "PACE-B"), (0.5, "RTOG 0415")])
def test_the_femoral_head_decides_which_regimen_a_prostate_can_take(delta, regimen):
    """PACE-B allows it 14.5 Gy in 5. That is 40% of 36.25 Gy and, by BED, 37.7% of HYPO-RT-PC's 42.7 Gy."""
    assert bed_gy(7, 0.377 * 6.1, 3) == approx(bed_gy(5, 2.9, 3), abs=0.1)
    report = plan_with("Femur_Head_L", delta, 39, 2).suggest(site="prostate", regimens="only")
    assert report.regimen == regimen
    if regimen == "HYPO-RT-PC":
        assert report.decided_by is None
    else:
        assert (report.decided_by.structure, report.decided_by.measured) == ("Femur_Head_L", True)
        assert "Femur_Head_L" in named(report, "HYPO-RT-PC").why_not


def test_only_the_shortest_needs_no_tumor_bed():
    case = plan_with("Heart", 0.01, 25, 2)
    report = case.suggest(site="breast", regimens="only", goal="shortest")
    assert (report.regimen, report.gain.gain_gy) == ("FAST-Forward", approx(bed_gy(5, 5.2, 3.3) - bed_gy(25, 2, 3.3)))
    assert case.suggest(site="breast", goal="shortest").proposal.tumor_bed_gy >= bed_gy(25, 2, 3.3) - 1e-6


@pytest.mark.parametrize("policy", ["prefer", "only"])
def test_a_short_course_is_not_made_longer_nor_a_boost_made_whole(policy):
    frail = plan_with("Brainstem", 0.3, 15, 2.67).suggest(site="glioblastoma", regimens=policy)
    assert (frail.verdict, named(frail, "Stupp").set_aside) == ("keep", "longer than the plan")
    boost = plan_with("Heart", 0.01, 7, 2).suggest(site="breast", regimens=policy)
    assert boost.proposal.total_gy < 15


def test_only_keeps_a_plan_for_which_no_regimen_is_known(case):
    report = case.suggest(regimens="only")
    assert (report.verdict, report.regimen) == ("keep", None)
    assert "--site" in report.reason


def test_a_stated_model_takes_its_regimens_only_when_asked(protocol):
    text = '[tumor]\nalpha_beta_gy = 2\n[[regimens]]\nname = "Ours"\nschedule = "20x3"\n'
    case = plan_with("Rectum", 0.3, 37, 2)
    assert case.suggest(protocol=protocol(text)).regimen is None
    assert case.suggest(protocol=protocol(f'{text}[schedule]\nregimens = "only"')).regimen == "Ours"


def test_large_fractions_take_the_pace_of_the_nearest_regimen():
    options = {"site": "prostate", "regimens": "ignore"}
    case = plan_with("Rectum", 0.3, 37, 2)
    assert case.suggest(**options).proposal.days_per_week == 3
    assert case.suggest(days_per_week=5, **options).proposal.days_per_week == 5


def test_three_days_a_week_count_as_every_other_day():
    report = rtfrac.suggest(SAMPLES / "lung_sbrt", planned_days_per_week=3)
    assert (levels(report.proposal), report.proposal.days_per_week) == ([(5, 11)], 3)


def test_the_organ_that_decides_is_the_one_that_the_proposal_reaches(protocol):
    """The lungs are over their tolerance and rule out more dose too, but the cord's limit is the one that is broken."""
    path = protocol('[[limits]]\nstructure = "SpinalCord"\nlimit = "Dmax < 25 Gy"\nfractions = 30')
    report = rtfrac.suggest(SAMPLES / "lung", alpha_beta_gy=10, protocol=path)
    assert row(report, "SpinalCord").binding
    assert report.decided_by.structure == "SpinalCord"


def test_a_gap_is_in_the_headline():
    report = rtfrac.suggest(SAMPLES / "head_neck", delivered="30x2", gap_days=14)
    assert f"loses the tumor {14 * 0.9:.1f} Gy" in report.headline


@pytest.mark.parametrize(("fractions", "over"), [(5, False), (6, True), (13, True), (19, True), (20, False)])
def test_between_two_tables_the_stricter_holds(fractions, over):
    """A femoral head may get 14.5 Gy in 5 (PACE-B) and 40 Gy in 20 (ASTRO). Here it gets 2.9 Gy, or else 2 Gy, each."""
    case, dose_gy = plan_with("Femur_Head_L", 0.4, 39, 2), 4.99 if fractions > 6 else 7.24
    assert any(one.exceeded[0] for one in compare_organ(case, f"{fractions}x{dose_gy}", "prostate")) == over


def as_plan(case):
    return {"plan": case.plan, "dose": case.doses, "structures": case.structures}


def compare_organ(case, schedule, site, **options):
    limits = rtfrac.compare(schedule, site=site, **as_plan(case), **options).limits
    return [limit for limit in limits if limit.volume_cc]


@pytest.mark.parametrize(
    ("organ", "fractions", "most_gy"), [("Duodenum", 15, 39), ("BrachialPlex_R", 20, 54), ("CaudaEquina", 15, 40.5)]
)
def test_longer_courses_take_timmermans_rows_with_no_site(organ, fractions, most_gy):
    for organ_gy, is_over in ((0.99 * most_gy, False), (1.01 * most_gy, True)):
        report = plan_with(organ, organ_gy / 67.5, fractions, 67.5 / fractions).suggest()
        assert (organ in warning(report, "over-tolerance")) == is_over
        assert report.verdict == "keep"


def test_an_optimal_value_warns_and_does_not_limit():
    report = plan_with("Chestwall", 40 / 54, 3, 18).suggest()
    assert (report.verdict, warning(report, "over-tolerance")) == ("keep", "")
    assert "Chestwall D0.1cc" in warning(report, "over-optimal")
    assert "tolerance" not in report.headline


def test_the_oesophagus_has_its_late_alpha_beta_in_a_table_and_after_an_earlier_course():
    case = plan_with("Esophagus", 0.4, 30, 2)
    report = case.suggest(site="lung")
    assert (row(report, "Esophagus", "mean").alpha_beta_gy, row(report, "Esophagus", "D0.1cc").alpha_beta_gy) == (10, 3)
    again = case.suggest(site="lung", prior=[sources(course("earlier", 10, 30, 10))])
    assert row(again, "Esophagus", "mean").alpha_beta_gy == 3


@pytest.mark.parametrize("goal", ["curative", "shortest", "min-dose"])
def test_a_stereotactic_plan_is_never_mended_with_fewer_fractions(goal):
    """After the earlier course the cord has no room at 5 fractions, whatever it might have at 1."""
    case, earlier = plan_with("SpinalCord", 0.4, 5, 11), sources(course("earlier", 10, 30, 25))
    assert case.suggest(goal=goal, prior=[earlier], protocol="timmerman").proposal.fractions >= 5


def test_no_plan_is_shortened_while_its_hottest_organ_is_unjudged():
    assert plan_with("SpinalCord", 0.1, 3, 9).suggest(goal="shortest").proposal.fractions == 1
    report = plan_with("Mystery", 0.9, 3, 9).suggest(goal="shortest")
    assert report.verdict == "keep"
    assert "Mystery" in report.reason


def test_a_stereotactic_plan_takes_a_least_dose_above_six_gray():
    assert rtfrac.suggest(SAMPLES / "lung_sbrt", d_min_gy=15).settings.d_min_gy == 15
    assert plan_with("SpinalCord", 0.1, 3, 18).suggest(d_min_gy=15).verdict == "keep"
    with pytest.raises(rtfrac.UsageError, match="raise --d-max"):
        plan_with("SpinalCord", 0.1, 30, 2).suggest(d_min_gy=15)


@pytest.mark.parametrize("seed", range(24))
def test_a_verdict_on_a_tolerance_does_not_depend_on_the_schedule_that_the_plan_came_with(seed):
    chance, site, organ, delta = random_patient(seed)
    tried = [f"{n}x{round(chance.uniform(0.9, 1.1) * 60 / n**0.75 / 2.3, 2)}" for n in chance.sample(range(1, 40), 8)]
    shares = []
    for schedule in chance.sample(SCHEDULES[site], 2):
        limits = compare_organ(plan_with(organ, delta, *schedule), tried, site)
        worst = [max((one.standings[place].share or 0 for one in limits), default=0) for place in range(len(tried))]
        shares.append(worst)
    assert shares[0] == approx(shares[1], rel=1e-3)


def assert_kept_once_taken(organ, delta, schedule, **options):
    first = plan_with(organ, delta, *schedule).suggest(**options)
    pace = {"planned_per_day": first.proposal.per_day, "planned_days_per_week": first.proposal.days_per_week}
    again = plan_with(organ, delta, *levels(first.proposal)[0]).suggest(**options | pace)
    assert again.verdict == "keep", (first.headline, again.headline)


@pytest.mark.parametrize("seed", range(80))
def test_advice_once_taken_is_followed_by_keep(seed):
    chance, site, organ, delta = random_patient(seed)
    fractions, dose_gy = chance.choice(SCHEDULES[site])
    if seed % 2:  # a plan that is no regimen
        other = fractions + chance.randint(-1, 1) * chance.randint(0, 1 + fractions // 6)
        fractions, dose_gy = other, round(dose_gy * (fractions / other) ** 0.7 * chance.uniform(0.85, 1.25), 2)
    goal = chance.choice(["curative", "curative", "shortest", "min-dose", "palliative"])
    regimens = chance.choice(["prefer", "prefer", "only", "ignore"])
    assert_kept_once_taken(organ, delta, (fractions, dose_gy), site=site, goal=goal, regimens=regimens)


@pytest.mark.parametrize(
    ("site", "organ", "delta", "schedule", "options"),
    [
        ("head-neck", "SpinalCord", 0.1, (34, 1.93), {}),  # a stronger regimen raises the stand-ins
        ("prostate", "Bladder", 0.85, (5, 7.25), {}),  # a conventional course mends a stereotactic one
        ("prostate", "Rectum", 0.48, (7, 7.9), {}),  # and could then take fewer fractions
        ("lung", "SpinalCord", 0.46, (8, 9.25), {"goal": "shortest"}),
        ("lung", "SpinalCord", 0.44, (4, 13.77), {"goal": "shortest", "regimens": "ignore"}),  # 1 passes, and 5 not
        ("prostate", "Femur_Head_L", 0.27, (28, 2.69), {"goal": "shortest"}),  # only 7 × 6.1 Gy keeps its BED
        ("prostate", "Bladder", 0.24, (7, 5.19), {"goal": "shortest"}),  # days of rest make the proposal longer
        ("prostate", "Femur_Head_L", 0.12, (20, 3.81), {"goal": "shortest"}),  # the proposal is just over 6 Gy
        ("prostate", "Rectum", 0.415, (9, 6.08), {"goal": "shortest"}),  # no regimen keeps its BED
        ("prostate", "Bladder", 0.2, (6, 5.5), {"regimens": "only"}),
    ],
)
def test_no_advice_is_a_step_towards_other_advice(site, organ, delta, schedule, options):
    assert_kept_once_taken(organ, delta, schedule, site=site, **options)


def test_a_regimen_with_fewer_fractions_mends_a_plan_only_when_asked():
    # 48% of 7 × 7.9 Gy is far over PACE-B's 18.1 Gy in 5 to half the rectum, and 48% of 36.25 Gy is within it.
    case = plan_with("Rectum", 0.48, 7, 7.9)
    report = case.suggest(site="prostate")
    assert report.verdict == "keep"
    assert "breaks the limit on Rectum" in report.headline
    assert "no regimen mends it" not in report.headline
    assert "--fractions 5 proposes it" in report.reason
    for asked in ({"fractions": 5}, {"regimens": "only"}, {"goal": "shortest"}):
        assert case.suggest(site="prostate", **asked).regimen == "PACE-B"


@pytest.mark.parametrize("seed", range(16))
def test_under_one_model_an_added_limit_or_earlier_course_never_raises_the_optimum(seed, protocol):
    chance, site, organ, delta = random_patient(seed)
    case = plan_with(organ, delta, *SCHEDULES[site][0])
    model = chance.choice([{"site": site, "regimens": "ignore"}, {"alpha_beta_gy": chance.choice([1.5, 10])}])
    limit = f'[[limits]]\nstructure = "{organ}"\nlimit = "D7 < {chance.uniform(45, 70):.1f} Gy EQD2"\nhard = false'
    earlier = course("earlier", 10, 30, chance.uniform(1, 20))
    alone_gy = case.suggest(**model).optimum.tumor_bed_gy
    for added in ({"hold": f"{organ}:D10"}, {"protocol": protocol(limit)}, {"prior": [sources(earlier)]}):
        optimum = case.suggest(**model, **added).optimum
        assert optimum is None or optimum.tumor_bed_gy <= alone_gy * (1 + 1e-6), added


@pytest.mark.parametrize(("fractions", "regimen"), [(None, "RTOG 0415"), (20, "CHHiP")])
def test_a_prostate_that_cannot_take_few_fractions_is_offered_the_longer_regimens(fractions, regimen):
    # 42% of 36.25 Gy is over PACE-B's 14.5 Gy in 5 to the femoral head. By BED, 28 × 2.5 Gy is the best of the rest.
    case = plan_with("Femur_Head_L", 0.42, 7, 6.1)
    options = {"site": "prostate", "planned_days_per_week": 3, "fractions": fractions}
    assert case.suggest(days_per_week=5, **options).regimen == regimen
    slow = case.suggest(**options)
    assert (slow.verdict, named(slow, regimen).eligible) == ("keep", True)
    assert "--days-per-week" in slow.reason


def test_the_deciding_lesion_is_named_with_its_measurement():
    assert "lies 17 mm from Bronchus, which rules out" in rtfrac.suggest(SAMPLES / "lung_sbrt").decided_summary


def test_a_plan_with_a_site_is_not_told_to_give_that_site():
    reason = rtfrac.suggest(SAMPLES / "brain_metastases", regimens="ignore").reason
    assert "--regimens ignore" in reason
    assert "--site" not in reason


def test_no_other_organ_comes_closest_while_one_is_over_its_tolerance():
    report = rtfrac.suggest(SAMPLES / "lung_sbrt", site="none")
    assert "over the tolerance of Esophagus" in report.headline
    assert report.decided_summary.endswith("Esophagus D0.1cc comes closest: it is over its tolerance.")


@pytest.mark.parametrize(
    ("site", "organ", "schedule", "regimen"),
    [("glioblastoma", "Brain", (33, 1.8), "Stupp"), ("oesophagus", "Esophagus", (30, 1.65), "INT 0123")],
)
def test_the_organ_that_holds_the_target_does_not_rule_out_the_sites_own_regimen(site, organ, schedule, regimen):
    assert plan_with(organ, 1.03, *schedule).suggest(site=site, regimens="only").regimen == regimen


@pytest.mark.parametrize(("schedule", "goal"), [((25, 2), "curative"), ((28, 1.8), "shortest")])
def test_a_definitive_course_is_not_changed_to_the_dose_before_surgery(schedule, goal):
    case = plan_with("SpinalCord", 0.3, *schedule)
    assert case.suggest(site="oesophagus", regimens="only", goal=goal).verdict == "keep"
    assert case.suggest(site="oesophagus", regimens="only", fractions=23).regimen == "CROSS (pre-op)"


def test_a_pace_that_was_only_assumed_is_not_stated_beside_a_weekly_regimen():
    assert (
        plan_with("Heart", 0.01, 5, 5.7).suggest(site="breast").headline == "Keep the current plan: 5 × 5.7 Gy (FAST)."
    )


def test_a_pattern_with_two_fractions_on_fridays_is_in_doubt_until_the_pace_is_given():
    case = plan_with("SpinalCord", 0.3, 34, 2)
    group = case.plan.FractionGroupSequence[0]
    group.FractionPattern, group.NumberOfFractionPatternDigitsPerDay = "10101010110000", 2
    assert "6 fractions a week" in doubts(case.suggest(site="head-neck"))["pace-unsteady"]
    assert not doubts(case.suggest(site="head-neck", planned_days_per_week=6))
