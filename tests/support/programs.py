"""rtfrac and the outside validators, run as a user runs them."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests.support.cases import ROOT

SCRIPTS = Path(sys.executable).parent
RTFRAC = [sys.executable, "-m", "rtfrac"]
ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "RTFRAC_DEBUG"} | {
    "COLUMNS": "80",
    "PYTHONPATH": str(ROOT),
}


def run(*arguments, expect=0, **environment):
    result = subprocess.run(
        [*RTFRAC, *map(str, arguments)],
        capture_output=True,
        encoding="utf-8",
        env=ENVIRONMENT | environment,
        timeout=300,
    )
    assert result.returncode == expect, result.stdout + result.stderr
    assert "Traceback" not in result.stderr
    assert "unexpectedly" not in result.stderr
    return result


def run_json(*arguments):
    return json.loads(run(*arguments, "--json").stdout)


def dciodvfy_errors(path):
    """It can print an error and still exit 0. Values and item numbers go, so that a copy of an error is no new one."""
    result = subprocess.run([SCRIPTS / "dciodvfy", path], capture_output=True, encoding="latin-1")
    assert result.stderr.strip(), "dciodvfy always names the IOD"
    return {
        re.sub(r"= <.*?>|\[\d+\]", "", line) for line in result.stderr.splitlines() if re.search(r"Error -|Abort", line)
    }


def dcmtk(name):
    """From beside dsrdump, since pynetdicom installs programs of the same names."""
    dsrdump = shutil.which("dsrdump")
    if dsrdump is None:
        pytest.skip("dcmtk is not installed")
    return str(Path(dsrdump).with_name(name))


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return found
