"""Nothing is lost."""

import errno
import os
import subprocess
import sys

import pytest

import rtfrac
from rtfrac import OutputError, UsageError
from tests.support.programs import ENVIRONMENT


def contents(folder):
    return {str(path.relative_to(folder)): path.is_dir() or path.read_bytes() for path in folder.rglob("*")}


def test_an_earlier_result_needs_force_and_then_leaves_no_trace(case, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    rtfrac.suggest(case.plan, out=tmp_path, alpha_beta_gy=1.5, split=True)
    before = contents(tmp_path)
    assert "plan-2.dcm" in before
    with pytest.raises(UsageError, match="--force"):
        case.suggest(out=tmp_path)
    assert contents(tmp_path) == before
    assert case.suggest(out=tmp_path, alpha_beta_gy=3, force=True).verdict == "keep"
    assert sorted(contents(tmp_path)) == ["notes.txt", "report.dcm", "report.html", "report.json"]
    rtfrac.amend(case.plan, "20x3", out=tmp_path, force=True)
    assert sorted(contents(tmp_path)) == ["amendment.json", "notes.txt", "plan.dcm"]


def test_an_input_is_never_replaced(case, tmp_path):
    plan = case.save(tmp_path / "in")
    rtfrac.amend(plan, "20x3", out=tmp_path / "out")
    (tmp_path / "link").symlink_to(tmp_path / "in")
    before = contents(tmp_path)
    for source, out in ((plan, plan.parent), (plan, tmp_path / "link"), (tmp_path / "out", tmp_path / "out")):
        with pytest.raises(UsageError, match="is an input"):
            rtfrac.suggest(source, out=out, force=True)
    assert contents(tmp_path) == before
    rtfrac.suggest(plan, out=plan.parent, alpha_beta_gy=3, force=True)
    assert plan.read_bytes() == before["in/plan.dcm"]


@pytest.mark.parametrize("existing", [False, True])
def test_a_full_disk_leaves_things_as_they_were(case, tmp_path, monkeypatch, existing):
    if existing:
        rtfrac.amend(case.plan, "20x3", out=tmp_path / "out")
    before, calls = contents(tmp_path), []

    def sync_until_full(descriptor):
        calls.append(descriptor)
        if len(calls) == 3:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", sync_until_full)
    with pytest.raises(OutputError, match="No space left"):
        case.suggest(out=tmp_path / "out", force=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("existing", [False, True])
def test_a_killed_run_leaves_no_half_result(case, tmp_path, existing):
    plan, out = case.save(tmp_path / "in"), tmp_path / "home" / "out"
    if existing:
        rtfrac.amend(plan, "20x3", out=out)
    script = (
        "import os, sys, rtfrac; os.fsync = lambda _: os._exit(9); rtfrac.amend(sys.argv[1], '5x5', "
        "out=sys.argv[2], force=True)"
    )
    assert subprocess.run([sys.executable, "-c", script, plan, out], env=ENVIRONMENT).returncode == 9
    assert rtfrac.verify(out) == [] if existing else not out.exists()
    rtfrac.amend(plan, "5x5", out=out, force=True)
    assert sorted(contents(out.parent)) == ["out", "out/amendment.json", "out/plan.dcm"]
