"""python -m tests.benchmarks.accuracy: rtfrac and dicompyler-core on the same analytical files."""

import json
import statistics
import subprocess
import tempfile
from pathlib import Path

from sample_data.objects import save
from tests.benchmarks.peer import peer_command
from tests.support.analytic import PHANTOMS, datasets, measured


def summarise(name, results):
    errors = [
        (phantom, figure, abs(found[figure] / expected - 1))
        for phantom, found in zip(PHANTOMS, results, strict=True)
        for figure, expected in phantom.truth().items()
    ]
    missed = [(phantom, figure, error) for phantom, figure, error in errors if error > 0.03]
    by_spacing = [sum(phantom.spacing == spacing for phantom, _, _ in missed) for spacing in (1, 2, 3)]
    sizes = [error for _, _, error in errors]
    print(f"{name}: {len(errors) - len(missed)} of {len(errors)} within 3%; misses at 1, 2, 3 mm: {by_spacing}")
    print(f"  median error {statistics.median(sizes):.2%}, worst {max(sizes):.1%}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folders, ours = [Path(scratch, str(place)) for place in range(len(PHANTOMS))], []
        for phantom, folder in zip(PHANTOMS, folders, strict=True):
            dose, structures = datasets(phantom)
            ours.append(measured(save(dose, folder / "RD.dcm"), save(structures, folder / "RS.dcm")))
        output = subprocess.run(peer_command(*folders), capture_output=True, text=True, check=True).stdout
    summarise("rtfrac", ours)
    summarise("dicompyler-core", map(json.loads, output.splitlines()))
