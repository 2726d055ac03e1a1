"""python -m tests.benchmarks.speed FOLDER: whole processes on a folder of RP.dcm, RD.dcm and RS.dcm."""

import statistics
import sys
from pathlib import Path

from tests.benchmarks.measuring import RTFRAC, measure
from tests.benchmarks.peer import peer_command

ROUNDS = 31

if __name__ == "__main__":
    folder = Path(sys.argv[1])
    commands = {
        "dicompyler-core": peer_command(folder),
        "rtfrac suggest": [RTFRAC, "suggest", folder / "RP.dcm"],
        "rtfrac dvh": [RTFRAC, "dvh", folder / "RD.dcm"],
    }
    # In turns, so that a busy moment slows all alike. The first round fills the caches.
    rounds = [{name: measure(*command) for name, command in commands.items()} for _ in range(ROUNDS + 1)][1:]
    for name in commands:
        low, ratio, high = statistics.quantiles(one["dicompyler-core"][0] / one[name][0] for one in rounds)
        seconds, megabytes = statistics.median(one[name][0] for one in rounds), max(one[name][1] for one in rounds)
        print(
            f"{name}: {seconds:.2f} s, {megabytes:.0f} MB, {ratio:.2f} times as fast (quartiles {low:.2f}, {high:.2f})"
        )
