"""A folder of DICOM objects named by their hash, so that no path holds a sender's text."""

import hashlib
from pathlib import Path

from rtfrac.writers.durable import replace_file


def put(folder: Path, data: bytes) -> Path:
    path = folder / f"{hashlib.sha256(data).hexdigest()}.dcm"
    replace_file(path, data)
    return path


def oldest_first(folder: Path) -> list[Path]:
    return sorted(folder.glob("*.dcm"), key=lambda path: path.stat().st_mtime_ns)
