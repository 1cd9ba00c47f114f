"""Run methods on problems with known answers, at equal calls and over many seeds.

Coverage is over the runs that said converged, then over all. Width, calls and time are medians.
"""

import argparse
import json
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.reliability import peers, scores
from benchmarks.reliability.problems import SETS, select
from benchmarks.reliability.runs import outcome
from uq import StudyError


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
    add("--brief", action="store_true", help="print one line per method")
    return parser.parse_args()


def main(given):
    problems = list(select(given.problems))
    seeds = range(given.first_seed, given.first_seed + given.seeds)
    keys = {key: getattr(given, key) for key in ("options", "target_cov", "cache", "time_limit")}
    show = (lambda text: None) if given.brief else (lambda text: print(text, flush=True))
    for method in given.methods:
        show(f"\n{method}, {given.calls:,} calls, {given.seeds} seeds\n{scores.HEADING}")
        found = []
        for problem in problems:
            try:
                outcomes = [outcome(method, problem, given.calls, seed, **keys) for seed in seeds]
            except StudyError as refusal:
                print(f"{problem.name:24}refused: {refusal}")
                continue
            found.append(scores.score(outcomes, problem.probability))
            show(scores.line(problem.name, found[-1]))
        if found:
            print(scores.summary(method, found), flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main(parse())
