"""Compute the reference probabilities again, with NumPy and SciPy alone."""

import argparse
import json
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.yardstick import conditional
from benchmarks.yardstick.models import CASES
from benchmarks.yardstick.rare_event import average, importance_terms, subset_simulation

FILE = Path(__file__).with_suffix(".json")


def recorded():
    return json.loads(FILE.read_text())


def compute(case, seed):
    """The reference, beside subset simulation's estimate, which is only a rough check."""
    rng = np.random.default_rng(seed)
    by_subsets, points = subset_simulation(case.margin, len(case.laws), rng)
    if case.name in conditional.TERMS:
        method, terms = "conditional Monte Carlo", partial(conditional.TERMS[case.name], case, rng)
    else:
        method, terms = "importance sampling", importance_terms(case.margin, points, rng)
    found = average(terms)
    return {
        "event": case.event,
        "probability": float(f"{found.probability:.4g}"),
        "cov": round(found.cov, 4),
        "method": method,
        "points": found.points,
        "by_subsets": float(f"{by_subsets:.3g}"),
    }


def main():
    parser = argparse.ArgumentParser(
        "python -m benchmarks.yardstick.references", description=__doc__
    )
    parser.add_argument("models", nargs="*", help="by default all")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--write", action="store_true", help=f"record them in {FILE.name}")
    given = parser.parse_args()
    cases, known = {case.name: case for case in CASES}, recorded()
    if strangers := set(given.models) - set(cases):
        parser.error(f"unknown models: {', '.join(sorted(strangers))}")
    for name in given.models or cases:
        before = known.get(name, {}).get("probability", np.nan)
        known[name] = found = compute(cases[name], given.seed)
        print(
            f"{name:24}{found['probability']:.3e}, c.o.v. {found['cov']:.2%}; "
            f"by subsets {found['by_subsets']:.2e}; recorded {before:.3e}",
            flush=True,
        )
        if given.write:
            FILE.write_text(json.dumps(known, indent=2) + "\n")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
