"""python -m tests.benchmarks.batch: the head and neck sample under new UIDs, 200 and 2,000 times."""

import tempfile
from pathlib import Path

from pydicom import dcmread

from tests.benchmarks.measuring import RTFRAC, measure
from tests.support.cases import SAMPLES, BoxCase

if __name__ == "__main__":
    plan, dose, structures = (dcmread(SAMPLES / "head_neck" / f"{name}.dcm") for name in ("plan", "dose", "structures"))
    for count, jobs in ((200, 1), (200, 2), (2000, 2)):
        with tempfile.TemporaryDirectory() as scratch:
            for number in range(count):
                BoxCase(plan, [dose], structures).renumbered(str(number)).save(Path(scratch, "in", str(number)))
            seconds, megabytes = measure(
                RTFRAC, "batch", Path(scratch, "in"), "--out", Path(scratch, "out"), "--jobs", jobs
            )
        print(
            f"{count} plans, {jobs} job(s): {seconds:.0f} s, {60 * count / seconds:.0f} a minute, {megabytes:.0f} MB",
            flush=True,
        )
