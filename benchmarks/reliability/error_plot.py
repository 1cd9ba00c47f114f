"""Draw docs/error-against-calls.svg: `auto` beside OpenTURNS, on the published problems."""

import argparse
import statistics
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

from benchmarks.reliability import scores
from benchmarks.reliability.problems import select
from benchmarks.reliability.runs import outcome

PICTURE = Path(__file__).parents[2] / "docs/error-against-calls.svg"
BUDGETS = (150, 500, 15_000)
LINES = {
    "auto": ("uq, auto", "#1f5fa8"),
    "openturns-nais": ("OpenTURNS, NAIS", "#c0392b"),
    "openturns-cross-entropy": ("OpenTURNS, cross-entropy", "#d68910"),
    "openturns-subset": ("OpenTURNS, subset", "#6c757f"),
}


def point(method, calls, given):
    """The median calls really made, and the quartiles of the RMSE over the problems."""
    settings = {"cache": given.cache, "target_cov": 0.01, "time_limit": given.time_limit}
    seeds = range(given.seeds if method == "auto" else given.peer_seeds)
    found = [
        scores.score(
            [outcome(method, problem, calls, seed, **settings) for seed in seeds],
            problem.probability,
        )
        for problem in select(["published"])
    ]
    print(f"{calls:,} calls, {scores.summary(method, found)}", flush=True)
    errors = np.quantile([score.rmse for score in found], [0.25, 0.5, 0.75])
    return statistics.median(score.calls for score in found), *100 * errors


def main(given):
    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log")
    for method, (name, colour) in LINES.items():
        calls, low, middle, high = np.array([point(method, each, given) for each in BUDGETS]).T
        bars = [middle - low, high - middle]
        axes.errorbar(calls, middle, bars, color=colour, marker="o", capsize=3, label=name)
    axes.set(xlabel="calls made, median", ylabel="relative RMSE, median and quartiles")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.yaxis.set_major_formatter("{x:g}%")
    axes.grid(color="#e6e9ed")
    axes.legend(frameon=False, loc="lower right")
    figure.savefig(PICTURE, metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--peer-seeds", type=int, default=4)
    parser.add_argument("--time-limit", type=int, default=10)
    parser.add_argument("--cache", type=Path)
    with threadpool_limits(1), rc_context({"svg.fonttype": "none", "svg.hashsalt": "uq"}):
        main(parser.parse_args())
