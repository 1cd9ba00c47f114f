"""Whole studies with a store: the flood, what a change costs, a sweep, and our own time."""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import stats

import uq
from benchmarks import flood_reference

FLOOD = Path(__file__).parents[2] / "configs/flood.yaml"
WORST_QUANTILE = -7.243  # docs/dependence.md
# The rod of the starter, with lognormal laws, so that each probability has a closed form.
ROD = {
    "parameters": {"diameter": 19.0},
    "inputs": {
        "load": {"distribution": "lognormal", "log_mean": 10.6, "log_std": 0.15},
        "strength": {"distribution": "lognormal", "log_mean": 5.7, "log_std": 0.08},
        "wear": {"distribution": "lognormal", "log_mean": 0, "log_std": 0.03},
    },
    "model": {"formula": {"margin": "strength - load / (pi * (wear * diameter)**2 / 4)"}},
    "analyses": {"failure": {"kind": "reliability", "event": "margin <= 0"}},
}


def rod_probability(diameter):
    mean = 5.7 - 10.6 + np.log(np.pi * diameter**2 / 4)
    return stats.norm.cdf(-mean / np.linalg.norm([0.15, 0.08, 0.06]))


def run(study, store, *overrides):
    started = time.perf_counter()
    found = uq.run(study, store=store, overrides=overrides).to_dict()
    return found, time.perf_counter() - started


def flood(seed, store):
    mean, std, quantile, probability = flood_reference.estimates(0)
    found, seconds = run(FLOOD, store, f"seed={seed}")
    height, overflow = found["analyses"]["levels"]["outputs"]["S"], found["analyses"]["overflow"]
    indices, worst = (
        found["analyses"]["drivers"]["indices"],
        found["analyses"]["dependent"]["worst"],
    )
    errors = [
        abs(indices[kind][name]["value"] - value)
        for kind, values in flood_reference.indices().items()
        for name, value in values.items()
    ]
    off = np.abs([height["mean"] - mean, height["quantiles"]["0.99"] - quantile]) / std
    print(
        f"{found['calls']} calls, {seconds:.0f} s. Off by: mean {off[0]:.4f}, quantile "
        f"{off[1]:.4f}, index {max(errors):.4f}. P / truth in "
        f"{np.round(overflow['interval'] / probability, 2)}; worst quantile less truth in "
        f"{np.round(np.subtract(worst['interval'], WORST_QUANTILE), 3)}. "
        f"Converged: {found['emulator']['converged']}"
    )


def changes(seed, store):
    """The targets are too fine to be met, so that each run spends all that it may."""
    fine = [f"seed={seed}", "analyses.dependent=null", "analyses.overflow.target_cov=0.002"]
    raised = [run(FLOOD, store, *fine, f"budget={calls}")[0]["new_calls"] for calls in (200, 300)]
    alone = [f"seed={seed}", "budget=null", "analyses={a: {kind: reliability, event: S > -6}}"]
    auto = [
        run(FLOOD, store, *alone, f"analyses.a.max_calls={n}")[0]["new_calls"] for n in (200, 300)
    ]
    first = [f"seed={seed + 1000}", "name=thresholds", "budget={calls: 400, start_from: latest}"]
    second = "analyses.lower={kind: reliability, event: S > -6.2}"
    added = [run(FLOOD, f"{store}/b", *first, *more)[0] for more in ([], [second], [second])]
    print(
        f"New calls. Budget 200, 300: {raised}. auto: {auto}. The flood, a second threshold, and "
        f"the same again: {[each['new_calls'] for each in added]}"
    )


def sweep(seed, store):
    diameters = np.linspace(17, 21, 20)
    study = {**ROD, "seed": seed, "budget": 800}
    found, seconds = run(
        {**study, "sweep": {"grid": {"parameters.diameter": [*map(float, diameters)]}}}, store
    )
    results, truth = (
        [v["analyses"]["failure"] for v in found["variants"]],
        rod_probability(diameters),
    )
    errors = np.abs([each["probability"] for each in results] / truth - 1)
    low, high = np.transpose([each["interval"] for each in results])
    print(
        f"{found['calls']} calls, {seconds:.0f} s. Worst error {errors.max():.1%}; "
        f"{np.sum((low <= truth) & (truth <= high))} of 20 cover, and "
        f"{sum(each['converged'] for each in results)} converged"
    )


def growth(seed, store):
    """With targets too fine to be met, or the larger budget would go unused."""
    fine = [f"seed={seed}", *(f"analyses.{n}.target_cov=0.002" for n in ("overflow", "dependent"))]
    for calls in (400, 4000):
        found, seconds = run(FLOOD, f"{store}/{calls}", *fine, f"budget={calls}")
        print(f"{found['calls']} calls, {seconds:.0f} s")


if __name__ == "__main__":
    studies = {each.__name__: each for each in (flood, changes, sweep, growth)}
    parser = argparse.ArgumentParser("python -m benchmarks.budget.costs", description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--seeds", type=int, default=3)
    given = parser.parse_args()
    for seed in range(given.seeds):
        with tempfile.TemporaryDirectory() as store:
            studies[given.study](seed, store)
