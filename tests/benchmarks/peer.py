"""dicompyler-core, in an environment of its own since it needs pydicom 2."""

import os
import subprocess
import venv
from pathlib import Path

from tests.support.cases import ROOT


def peer_command(*arguments):
    folder = Path(os.environ.get("RTFRAC_PEER_VENV", ROOT / ".venv-peer"))
    python = folder / "bin" / "python"
    if not python.exists():
        venv.create(folder, with_pip=True)
        subprocess.run([python, "-m", "pip", "install", "-q", "dicompyler-core==0.5.6", "pydicom<3"], check=True)
    return [python, Path(__file__).with_name("peer_dvh.py"), *arguments]
