"""python -m tests.benchmarks.lesions EARLIER: `suggest` on 24 brain metastases, beside an earlier release.

EARLIER is a checkout of release 0.2.0, which measures no lesions.
"""

import statistics
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.measuring import measure
from tests.benchmarks.speed import many_small_targets
from tests.support.cases import ROOT

ROUNDS = 31
_FROM_A_CHECKOUT = "import sys; sys.path.insert(0, sys.argv.pop(1)); from rtfrac.cli import run; run()"


def compare_with(earlier, plan):
    checkouts = {"earlier": earlier, "this": ROOT}
    # In turns, so that a busy moment slows both alike. The first round fills the caches.
    rounds = [
        {
            name: measure(sys.executable, "-c", _FROM_A_CHECKOUT, path, "suggest", plan)
            for name, path in checkouts.items()
        }
        for _ in range(ROUNDS + 1)
    ][1:]
    for name in checkouts:
        seconds, megabytes = statistics.median(one[name][0] for one in rounds), max(one[name][1] for one in rounds)
        print(f"{name}: {seconds:.2f} s, {megabytes:.0f} MB")
    low, ratio, high = statistics.quantiles(one["this"][0] / one["earlier"][0] for one in rounds)
    print(f"{ratio:.2f} times as long (quartiles {low:.2f}, {high:.2f})")


if __name__ == "__main__":
    if len(sys.argv) != 2 or not (Path(sys.argv[1]) / "rtfrac").is_dir():
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        compare_with(Path(sys.argv[1]).resolve(), many_small_targets(Path(scratch)) / "RP.dcm")
