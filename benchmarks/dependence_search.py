"""The search over copulas: its calls beside direct runs, its coverage, and its time."""

import argparse
import time

import numpy as np
from scipy import optimize, stats
from threadpoolctl import threadpool_limits

import uq
from benchmarks.dependence_cases import CASES, search, study
from uq.language import Formula

FLOOD_WORST, ACCURACY = -7.243, 0.01
GRID_POINTS = 28 * 6  # every pair, at the taus that the greedy search screens


def direct_runs_needed():
    """For plain Monte Carlo to be within 1% in 95% of runs, even given the right copula."""
    copula = {"pairs": [{"inputs": ["Q", "Ks"], "tau": -0.9}]}
    law, formula = uq.load(study("E", copula=copula)).law, Formula(CASES["E"][1])
    values = formula(law.columns(law.sample(2 * 10**6, np.random.default_rng(0))))
    for size in np.geomspace(1000, 20_000, 30).astype(int):
        runs = values[: len(values) // size * size].reshape(-1, size)
        if np.mean(np.abs(np.quantile(runs, 0.99, axis=1) / FLOOD_WORST - 1) < ACCURACY) >= 0.95:
            return size
    raise AssertionError("20,000 were not enough")


def flood(seeds):
    needed = direct_runs_needed()
    print(f"direct runs: {needed:,} at each of {GRID_POINTS} points, {needed * GRID_POINTS:,}")
    for calls in (None, 20_000):
        found = [search("E", seed, max_pairs=1, max_calls=calls) for seed in range(seeds)]
        worst, most = [each.fields["worst"] for each in found], max(each.calls for each in found)
        right = sum(each["pairs"][0]["inputs"] == ["Q", "Ks"] for each in worst)
        error = max(abs(each["value"] / FLOOD_WORST - 1) for each in worst)
        print(
            f"max_calls {calls}, {found[0].fields['evaluation']}: right pair in {right} of "
            f"{seeds}, worst error {error:.2%}, at most {most:,} calls, "
            f"{needed * GRID_POINTS / most:,.0f} times fewer",
            flush=True,
        )


def truth(case, tau):
    total = stats.norm(0, np.sqrt(2 + 2 * np.sin(np.pi * tau / 2)))
    if case == "C":
        return optimize.brentq(lambda t: total.cdf(0.7 + t) - total.cdf(0.7 - t) - 0.05, 0, 5)
    return total.ppf(0.01) if case == "A" else total.sf(6)


def coverage(seeds):
    for case in "ABC":
        found = [search(case, seed, target_cov=0.03).fields["worst"] for seed in range(seeds)]
        exact = [truth(case, each["pairs"][0]["tau"]) for each in found]
        held = [
            w["interval"][0] <= t <= w["interval"][1] for w, t in zip(found, exact, strict=True)
        ]
        print(
            f"{case}: {sum(held)} of {seeds} intervals hold the truth at their copula", flush=True
        )


def twenty_inputs():
    for calls in (None, 100_000):
        started = time.process_time()
        found = search("twenty", max_pairs=3, max_calls=calls)
        pairs = [(*pair["inputs"], pair["tau"]) for pair in found.fields["worst"]["pairs"]]
        print(
            f"20 inputs, {found.fields['evaluation']}: {found.calls:,} calls, "
            f"{time.process_time() - started:.0f} s, converged {found.converged}, {pairs}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=50)
    seeds = parser.parse_args().seeds
    with threadpool_limits(1):
        twenty_inputs()
        flood(max(seeds // 10, 1))
        coverage(seeds)
