"""Run methods on problems with known answers, at equal calls and over many seeds.

Coverage is over the runs that said converged, then over all. Width, calls and time are medians.
Strict coverage counts a missing interval, or one that ends at 1, as a miss. A wrong run converged,
missed, and is over 1.5 times off. The score is the mean interval score: see docs/yardstick.md.
"""

import argparse
import json
from pathlib import Path

from benchmarks.reliability import peers
from benchmarks.reliability.problems import SETS
from benchmarks.reliability.table import print_table


def parse():
    parser = argparse.ArgumentParser("python -m benchmarks.reliability", description=__doc__)
    add = parser.add_argument
    add("methods", nargs="+", help=f"ours, by their name in a study, or {', '.join(peers.PEERS)}")
    add("--problems", nargs="+", default=["published"], help=f"names, or sets: {', '.join(SETS)}")
    add("--calls", type=int, default=15_000)
    add("--seeds", type=int, default=20)
    add("--first-seed", type=int, default=0)
    add("--options", type=json.loads, help="our methods' options, as JSON")
    add("--target-cov", type=float, help="for our methods")
    add("--time-limit", type=int, default=60, help="processor seconds for a peer's run")
    add("--cache", type=Path, help="a folder that keeps runs; empty it after a change of code")
    add("--jobs", type=int, default=1, help="processes that share the runs")
    add("--twins", action="store_true", help="run the solvers' models in NumPy, which is faster")
    add("--brief", action="store_true", help="print one line per method")
    return parser.parse_args()


def main(given):
    seeds = range(given.first_seed, given.first_seed + given.seeds)
    keys = ("options", "target_cov", "cache", "time_limit", "jobs", "brief", "twins")
    for method in given.methods:
        print_table(
            method, given.problems, given.calls, seeds, **{key: getattr(given, key) for key in keys}
        )


if __name__ == "__main__":
    main(parse())
