import pytest

import rtfrac
from sample_data.build import SAMPLES as RECIPES
from sample_data.build import build
from tests.support.cases import SAMPLES
from tests.support.programs import dciodvfy_errors


@pytest.mark.parametrize("name", RECIPES)
def test_samples_rebuild_identically_and_are_valid(tmp_path, name):
    build(name, tmp_path)
    for file in ("plan.dcm", "dose.dcm", "structures.dcm"):
        assert (tmp_path / name / file).read_bytes() == (SAMPLES / name / file).read_bytes()
        assert not dciodvfy_errors(SAMPLES / name / file)


def test_samples_are_small():
    assert sum(path.stat().st_size for path in SAMPLES.glob("*/*.dcm")) < 5_000_000


def test_samples_show_fewer_fractions_more_fractions_and_a_named_organ():
    assert rtfrac.suggest(SAMPLES / "prostate", site="prostate").proposal.fractions < 39
    assert rtfrac.suggest(SAMPLES / "head_neck").proposal.fractions > 35
    assert [limit.structure for limit in rtfrac.suggest(SAMPLES / "lung").limits if limit.binding] == ["Lungs"]
