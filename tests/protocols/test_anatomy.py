import csv

import pytest

from rtfrac.protocols.names import Anatomy, identify
from tests.support.anatomies import structure
from tests.support.cases import VENDORS

CONSTRAINT_FILES = VENDORS.parent / "constraint-files"


def anatomy_of(names, aliases=None):
    return Anatomy([structure(name, number) for number, name in enumerate(names)], aliases or {})


@pytest.mark.parametrize(
    ("wanted", "drawn", "found"),
    [
        ("Bowel_Sm", ["Dünndarm", "Bowel_Bag"], ["Dünndarm"]),
        ("FemHeadNeck_L", ["Femur_Head_L", "Femur_Head_R"], ["Femur_Head_L"]),
        ("Optic Pathway", ["OpticNrv_L", "Chiasm", "Lens_L"], ["OpticNrv_L", "Chiasm"]),
        ("OpticChiasm", ["OpticNrv_L", "Chiasm"], ["Chiasm"]),
        ("Esophagus", ["Esophagus_S", "Oesophagus"], ["Oesophagus"]),
        ("Lungs", ["Lung_RUL", "Lungs-GTV"], ["Lungs-GTV"]),
        ("Rectum", ["Rectal_Wall", "Rektum"], ["Rektum"]),
        ("SpinalCord", ["SpinalCord_Cerv", "SpinalCord_Thor"], ["SpinalCord_Cerv + SpinalCord_Thor"]),
        ("Bladder Wall", ["Bladder", "Blasenwand"], ["Blasenwand"]),
        ("Bladder Wall", ["Bladder"], []),
        ("Aorta", ["A_Aorta", "SVC", "GreatVes"], ["A_Aorta"]),
        ("Rib05_L", ["Rib 5 left", "Rib06_L"], ["Rib 5 left"]),
        ("Bronchus_Sm", ["Bronchus"], []),
        ("Heart", ["Heart_JS", "Heart valve"], ["Heart_JS"]),
        ("Heart_XY", ["Heart"], []),
    ],
)
def test_a_limits_name_finds_its_structures(wanted, drawn, found):
    assert [it.name for it in anatomy_of(drawn).find(wanted)] == found


@pytest.mark.parametrize(
    ("names", "taken_for"),
    [
        (["Heart crux", "Heart"], "unknown organ"),
        (["Heart checked", "Lungs"], "Heart"),
        (["Heart_JMK", "Heart"], "Heart"),
        (["Parotid_L checked", "Parotid_R"], "Parotid, left"),
        (["Cord checked", "Cord"], "SpinalCord"),
    ],
)
def test_an_unknown_word_beside_the_organ_itself_may_name_a_piece_of_it(names, taken_for):
    anatomy = anatomy_of(names)
    assert anatomy.identity(anatomy.structures[0]).taken_for == taken_for


def test_a_drawn_part_stands_in_for_an_empty_whole():
    anatomy = Anatomy([structure("Esophagus", 1, doses_gy=None), structure("Esophagus_S", 2)], {})
    assert [it.name for it in anatomy.find("Esophagus")] == ["Esophagus_S"]


@pytest.mark.parametrize(("alias", "name"), [("Bladder Wall", "Bladder"), ("Bowel", "Small Bowel")])
def test_an_alias_takes_no_tolerance_away(alias, name):
    anatomy = anatomy_of([name], {alias: [name]})
    (found,) = anatomy.find(alias)
    assert anatomy.identity(found) == identify(name)


@pytest.mark.parametrize(
    ("name", "beside_a_rectum", "beside_a_brain"),
    [
        ("Bulbo", "PenileBulb", "unknown organ"),
        ("Canal", "unknown organ", "SpinalCord"),
        ("Plexus", "unknown organ", "BrachialPlex"),
    ],
)
def test_a_short_word_is_read_by_its_company(name, beside_a_rectum, beside_a_brain):
    anatomies = [anatomy_of([name, other]) for other in ("Recto", "Cerebro")]
    assert [it.identity(it.structures[0]).taken_for for it in anatomies] == [beside_a_rectum, beside_a_brain]


@pytest.mark.skipif(not CONSTRAINT_FILES.is_dir(), reason="the clinics' tables are not beside the checkout")
def test_every_organ_of_the_clinics_tables_is_known():
    names = set()
    for path in CONSTRAINT_FILES.glob("*.csv"):
        names.update(row[0] for row in list(csv.reader(path.read_text("utf-8-sig").splitlines()))[1:] if row)
    assert {name for name in names if not identify(name).organ} == {"Body", "Target", "PTV_7020"}
