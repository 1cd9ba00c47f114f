"""Compare two folders of kept runs, pair by pair, for each method and number of calls.

A difference is the second folder's mean less the first's. Its standard error over seeds tells
whether it is noise on these problems. That over problems tells whether it should hold on others.
"""

import argparse
import math
from collections import defaultdict
from pathlib import Path
from statistics import fmean, variance
from typing import NamedTuple

from benchmarks.reliability import scores
from benchmarks.reliability.problems import select
from benchmarks.reliability.runs import kept

MEASURES = {
    "|log10 error|": scores.log_error,
    "interval score": scores.interval_score,
    "signable": scores.signable,
    "strict coverage": scores.strictly_covers,
    "confidently wrong": scores.confidently_wrong,
    "calls": lambda outcome, truth: outcome.calls,
    "seconds": lambda outcome, truth: outcome.seconds,
}
HEADING = f"{'':20}{'first':>10}{'second':>10}{'difference':>12}{'± seeds':>10}{'± problems':>12}"


class Difference(NamedTuple):
    first: float
    second: float
    error_over_seeds: float
    error_over_problems: float


def difference(groups):
    """`groups` has, for each problem, a pair of values for each seed. Problems count equally."""
    changes = [[second - first for first, second in group] for group in groups]
    return Difference(
        fmean(fmean(first for first, _ in group) for group in groups),
        fmean(fmean(second for _, second in group) for group in groups),
        math.sqrt(sum(map(_variance_of_mean, changes))) / len(groups),
        math.sqrt(_variance_of_mean([fmean(each) for each in changes])),
    )


def _variance_of_mean(values):
    known = len(values) > 1 and all(map(math.isfinite, values))
    return variance(values) / len(values) if known else math.nan


def _runs(folder, names):
    runs = {}
    for asked, outcome in kept(folder):
        key = tuple(asked[part] for part in ("method", "calls", "problem", "seed"))
        if key in runs:
            raise SystemExit(f"{folder} holds the run {key} with several settings: keep them apart")
        if asked["problem"] in names:
            runs[key] = outcome
    return runs


def compare(first, second, words):
    truths = {problem.name: problem.probability for problem in select(words)}
    before, after = _runs(first, truths), _runs(second, truths)
    tables = defaultdict(lambda: defaultdict(list))
    for key in sorted(before.keys() & after.keys()):
        method, calls, name, _ = key
        tables[method, calls][name].append((before[key], after[key]))
    if not tables:
        raise SystemExit(f"{first} and {second} share no run on {' '.join(words)}")
    if unpaired := len(before.keys() ^ after.keys()):
        print(f"Runs that are in only one folder are left out: {unpaired}.")
    for (method, calls), table in tables.items():
        count = sum(map(len, table.values()))
        print(f"\n{method}, {calls:,} calls, {count} pairs on {len(table)} problems\n{HEADING}")
        for title, measure in MEASURES.items():
            groups = [
                [[float(measure(run, truths[name])) for run in pair] for pair in pairs]
                for name, pairs in table.items()
            ]
            d = difference(groups)
            print(
                f"{title:20}{d.first:10.4f}{d.second:10.4f}{d.second - d.first:+12.4f}"
                f"{d.error_over_seeds:10.4f}{d.error_over_problems:12.4f}"
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        "python -m benchmarks.reliability.compare", description=__doc__
    )
    parser.add_argument("first", type=Path)
    parser.add_argument("second", type=Path)
    parser.add_argument("--problems", nargs="+", default=["development"], help="names, or sets")
    given = parser.parse_args()
    compare(given.first, given.second, given.problems)
