"""Relabelled and rescheduled plans, each with the site that it should get. A wrong site is worse than none.

The sites are model-labelled: each was decided from the disease, before the code was run on it. A plan that an
oncologist could not place from its label, organs and schedule alone has none.
"""

from dataclasses import replace
from functools import cache

import pytest

from rtfrac.advice.courses.history import History
from rtfrac.advice.site_recognition import choose_site
from rtfrac.protocols.names import Anatomy
from rtfrac.readers.case import Choices, Measurement
from rtfrac.readers.files.gather import gather
from rtfrac.readers.read import read_case
from rtfrac.settings.options import Options
from rtfrac.solver import Schedule
from tests.support.anatomies import structure
from tests.support.cases import SAMPLES

# Where no sample has the anatomy, it is sketched: each organ's doses as shares of the prescription.
FAR, NEAR, INSIDE = (0, 0.3), (0, 0.1, 0.2, 0.4, 1), (0.9, 1.05)
SKETCHES = {
    "breast": {"Lung_L": NEAR, "Heart": FAR, "Breast_R": FAR},
    "brain": {"Brain": NEAR, "Brainstem": NEAR, "Chiasm": NEAR, "Parotid_L": FAR},
    "gullet": {"Lungs": NEAR, "Heart": NEAR, "Esophagus": INSIDE, "SpinalCord": FAR},
    "bladder": {"Bladder": INSIDE, "Rectum": NEAR, "PenileBulb": FAR},
    "rectum": {"Bladder": NEAR, "Rectum": INSIDE, "PenileBulb": FAR},
    "womb": {"Bladder": NEAR, "Rectum": NEAR, "Uterus": INSIDE},
    "side wall": {"Bladder": FAR, "Rectum": FAR, "Bowel": NEAR, "PenileBulb": FAR},
    "parotids": {"Parotid_L": NEAR, "Parotid_R": NEAR, "SpinalCord": FAR},
    "cheek": {"Parotid_L": NEAR, "Mandible": NEAR, "Oral cavity": NEAR},
    "low neck": {"Larynx": INSIDE, "Esophagus": INSIDE, "Constrictors": NEAR, "Parotid_L": FAR},
}

# Anatomy; label; total Gy/fractions; site. Then the disease, where the label does not give it.
ORDINARY = """
prostate; Prostate; 78/39; prostate
prostate; Prostate VMAT; 60/20; prostate
prostate; Prostata; 79.2/44; prostate
prostate; Prostate and nodes; 70/28; prostate
prostate; Prostate SBRT; 36.25/5; prostate
prostate; PROS; 74/37; prostate
prostate; Prostate neoadj ADT; 78/39; prostate
lung; Lung unresectable; 60/30; lung
lung; Lung not resecta; 60/30; lung
lung; Lung M0 no metas; 60/30; lung
lung; Lung_PreOptim; 60/30; lung
prostate; Prostate adj ADT; 78/39; prostate
lung_sbrt; Lung SBRT; 60/3; lung
lung_sbrt; Lung SBRT; 30/1; lung
prostate; Prostate after TURP; 60/20; prostate
prostate; Plan1; 60/20; prostate
prostate; Plan1; 42.7/7; prostate
head_neck; Oropharynx; 70/35; head-neck
head_neck; H&N; 65/30; head-neck
head_neck; Larynx; 55/20; head-neck
head_neck; Nasopharynx; 69.96/33; head-neck
head_neck; Tonsil and neck nodes; 66/30; head-neck
head_neck; Kopf-Hals; 68/34; head-neck
head_neck; Plan1; 70/35; head-neck
head_neck; Plan1; 65/30; head-neck
parotids; Plan1; 70/35; head-neck
lung; Lung; 60/30; lung
lung; NSCLC; 66/33; lung
lung; RUL; 55/20; lung
lung; Non-small-cell lung; 54/36; lung
lung_sbrt; Lung SABR; 54/3; lung
lung_sbrt; Lunge re; 48/4; lung
breast; Left breast; 40.05/15; breast
breast; Breast post-op; 26/5; breast
breast; Mastectomy and nodes; 50/25; breast
breast; Mamma li; 50.4/28; breast
gullet; Oesophagus; 50.4/28; oesophagus
gullet; Esophagus; 50/25; oesophagus
gullet; Oesophagus neoadjuvant; 41.4/23; oesophagus
brain; GBM; 60/30; glioblastoma
brain; Glioblastoma post-op; 40.05/15; glioblastoma
"""
AFTER_SURGERY = """
prostate; Prostate; 66/33; none; the bed
prostate; Prostate; 52.5/20; none; the bed
prostate; Prostate; 62.5/25; none; the bed
prostate; Prostate; 70.2/39; none; the bed
prostate; Plan1; 64/32; none; the bed
prostate; Prostate post-RP; 72/36; none
prostate; Prostate adjuvan; 72/40; none; a label that was cut off
prostate; Prostate salvag; 74/37; none; the same
head_neck; Oropharynx adj; 66/30; none
lung; Lung pN2; 60/30; none
lung; Lung stump; 60/30; none
lung; Lung preop; 60/30; none; before surgery
lung; Lung neoadj; 60/30; none; the same
prostate; Prostate fossa; 72/40; none
prostate; Salvage; 74/37; none
head_neck; Oral cavity; 60/30; none; adjuvant
head_neck; Tongue post-op; 66/33; none
head_neck; Larynx adjuvant; 65/30; none
head_neck; Laryngectomy; 66/33; none
parotids; Plan1; 66/33; none; adjuvant, or a salivary gland
lung; Lung; 54/27; none; adjuvant
lung; Lung PORT; 60/30; none
gullet; Oesophagus post-op; 50.4/28; none
"""
PALLIATIVE = """
lung; Lung; 30/10; none
lung; Lung; 39/13; none
lung; Lung; 45/15; none
lung; Lung palliative; 55/20; none
prostate; Prostate; 36/6; none; weekly, in metastatic disease
prostate; Prostate; 55/20; none; in metastatic disease
prostate; Plan1; 20/5; none
head_neck; H&N; 50/20; none
head_neck; H&N; 14.8/4; none
gullet; Oesophagus; 40/15; none
breast; Breast; 36/6; none
brain; Brain; 30/10; none; whole brain
"""
NODAL_OR_METASTATIC = """
side wall; Prostate; 35/5; none; a pelvic node
prostate; Prostate LN SBRT; 35/5; none
prostate; Iliac node; 36.25/5; none
prostate; Prostate pelvis; 46/23; none; the first phase alone
lung_sbrt; Lung met; 54/3; none
lung_sbrt; Colorectal lung; 48/4; none
lung_sbrt; Plan1; 54/3; none; a primary or a metastasis
breast; Breast ca sternum; 40.05/15; none
"""
OTHER_DISEASES = """
head_neck; Tonsil; 30/15; none; lymphoma
head_neck; Nasopharynx; 50/25; none; NK/T-cell lymphoma
head_neck; Plan1; 24/12; none; lymphoma
lung; Mediastinum; 30.6/17; none; Hodgkin lymphoma
breast; Breast; 30/15; none; lymphoma
lung; Lung; 45/30; none; small-cell
lung; Lung; 40.05/15; none; small-cell
lung; SCLC; 66/33; none
lung; Plan1; 60/30; none; small-cell or not, or a thymus
lung; Thymic ca; 60/30; none
lung; Lung mesothelioma; 60/30; none
breast; Breast angiosarcoma; 50/25; none
breast; Chest wall Ewing; 50.4/28; none
prostate; Pelvic sarcoma; 74/37; none
prostate; Sacral chordoma; 74/37; none
cheek; Plan1; 55/20; none; skin
cheek; Cheek SCC; 55/20; none; skin
cheek; Cutaneous SCC; 66/33; none
cheek; Merkel; 66/33; none
cheek; Parotid; 66/33; none
low neck; Plan1; 66/33; none; thyroid
head_neck; Thyroid; 66/33; none
head_neck; ATC; 66/33; none; anaplastic thyroid
bladder; Plan1; 55/20; none; bladder
bladder; Plan1; 64/32; none; bladder
prostate; Bladder; 60/20; none
rectum; Plan1; 50.4/28; none; rectum
rectum; Pelvis; 59.4/33; none; anus
womb; Pelvis; 45/25; none; cervix
brain; Glioma; 54/30; none; low-grade glioma
brain; Brain; 50.4/28; none; low-grade glioma
brain; Glioma; 59.4/33; none; grade 3
brain; Plan1; 60/30; none; glioblastoma, or atypical meningioma
"""
RETREATMENT = """
head_neck; H&N re-irradiation; 66/33; none
head_neck; Recurrent nasopharynx; 70/35; none
lung; Lung reRT; 60/30; none
prostate; Prostate retreatment; 36.25/5; none
brain; GBM; 35/10; none
"""
CHILDREN = """
prostate; Prostate; 73.8/41; none; rhabdomyosarcoma
head_neck; Nasopharynx; 70/35; none
head_neck; Plan1; 66/33; none
brain; GBM; 59.4/33; none
lung; Lung; 55.8/31; none; Ewing sarcoma
"""


def rows(*tables):
    return [line for table in tables for line in table.strip().splitlines()]


@cache
def sample(name):
    return read_case(gather(SAMPLES / name, None, None), Choices())


def rescaled(drawn, factor):
    histogram = drawn.measurement.histogram
    histogram = replace(histogram, doses_gy=histogram.doses_gy * factor, mean_gy=histogram.mean_gy * factor)
    return replace(drawn, measure=lambda: Measurement(histogram))


def site_for(row, *, is_child=False):
    """Return the site that is chosen for a row, and the one that the row expects."""
    anatomy, label, schedule, expected, *_ = row.split("; ")
    current = Schedule.parse(schedule)
    case = sample("lung" if anatomy in SKETCHES else anatomy)
    if anatomy in SKETCHES:
        organs = enumerate(SKETCHES[anatomy].items(), 1)
        structures = [
            structure(name, n, doses_gy=[s * current.total_gy for s in shares]) for n, (name, shares) in organs
        ]
    else:
        structures = [rescaled(drawn, current.total_gy / case.stated.total_gy) for drawn in case.structures]
    case = case._replace(descriptions=(label,), structures=tuple(structures), is_child=is_child)
    return choose_site(case, Anatomy(structures, {}), Options(), current, History()).name or "none", expected


@pytest.mark.parametrize(
    "row", rows(ORDINARY, AFTER_SURGERY, PALLIATIVE, NODAL_OR_METASTATIC, OTHER_DISEASES, RETREATMENT)
)
def test_an_adults_site(row):
    chosen, expected = site_for(row)
    assert chosen == expected


@pytest.mark.parametrize("row", rows(CHILDREN))
def test_a_child_has_no_site(row):
    chosen, expected = site_for(row, is_child=True)
    assert chosen == expected
