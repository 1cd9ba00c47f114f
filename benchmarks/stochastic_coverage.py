"""Coverage and width of probabilities and quantiles for models with their own randomness.

python -m benchmarks.stochastic_coverage [SEEDS] [METHOD ...]
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import product, starmap

import numpy as np
from scipy import integrate, optimize, stats
from threadpoolctl import threadpool_limits

import uq
from uq.estimation.goal import Goal
from uq.reliability.limit_state import LimitState
from uq.reliability.methods import METHODS, QUANTILE_METHODS
from uq.reliability.quantile import Tail


@dataclass(frozen=True)
class Case:
    """An output of standard normal inputs, and its survival function given their scaled sum."""

    inputs: int
    output: Callable
    survival: Callable
    probability: float

    def exceedance(self, level):
        def density(t):
            return stats.norm.pdf(t) * self.survival(level, t)

        return integrate.quad(density, -10, 10, points=np.arange(-9, 10), limit=400)[0]

    @cached_property
    def threshold(self):
        return optimize.brentq(lambda level: self.exceedance(level) - self.probability, 0.1, 60)


def additive(inputs, probability, noise):
    def output(t, rng):
        return t + noise.rvs(len(t), random_state=rng)

    return Case(inputs, output, lambda level, t: noise.sf(level - t), probability)


CASES = {
    "slight noise": additive(4, 1e-4, stats.norm(0, 0.1)),
    "a third": additive(4, 1e-3, stats.norm(0, 0.33)),
    "equal noise": additive(2, 1e-2, stats.norm(0, 1)),
    "mostly noise": additive(2, 3e-2, stats.norm(0, 5)),
    "Gumbel noise": additive(6, 1e-3, stats.gumbel_r(0, 0.3)),
    "Student noise": additive(3, 3e-3, stats.t(3, 0, 0.2)),
    "growing noise": Case(
        3,
        lambda t, rng: np.exp(0.5 * t + 0.2 * rng.standard_normal(len(t))),
        lambda level, t: stats.norm.sf(np.log(level) - 0.5 * t, scale=0.2),
        1e-3,
    ),
    "two sides": Case(
        2,
        lambda t, rng: np.abs(t) + 0.3 * rng.standard_normal(len(t)),
        lambda level, t: stats.norm.sf(level - abs(t), scale=0.3),
        1e-3,
    ),
    "shocks": Case(
        2,
        lambda t, rng: t + 0.2 * rng.standard_normal(len(t)) + 6 * (rng.random(len(t)) < 0.005),
        lambda level, t: [0.995, 0.005] @ stats.norm.sf(level - t - np.array([0, 6]), scale=0.2),
        1e-2,
    ),
}


def estimate(case, method, calls, seed, quantile=False):
    """The result of one run, and the true value."""
    inputs = {f"x{i}": {"distribution": "normal", "mean": 0, "std": 1} for i in range(case.inputs)}
    plan = {
        "inputs": inputs,
        "model": {"formula": "x0"},
        "analyses": {"a": {"kind": "propagation"}},
    }
    law, (noise, rng) = uq.load(plan).law, np.random.default_rng(seed).spawn(2)

    def evaluate(x):
        return {"y": case.output(x.sum(axis=1) / case.inputs**0.5, noise)}

    if quantile:
        state = Tail(evaluate, law, "y", 1 - case.probability, stochastic=True)
    else:
        state = LimitState(evaluate, law, f"y > {case.threshold!r}", stochastic=True)
    chosen = (QUANTILE_METHODS if quantile else METHODS)[method]
    result = chosen.run(state, Goal(calls), chosen.options(), rng)
    return result, case.threshold if quantile else case.probability


def holds(run, truth):
    """An interval that is open, or a probability's that ends at 1, is a miss."""
    low, high = run.interval
    return -np.inf < low <= truth <= high < np.inf and high != 1


def main(seeds, methods):
    print("| Case | P | Method | Calls | Cover | Converged | High / low | Quantiles cover |")
    print("|---" * 8 + "|")
    for (name, case), method, calls in product(CASES.items(), methods, (500, 5000)):
        runs, quantiles = (
            [estimate(case, method, calls, seed, quantile) for seed in range(seeds)]
            for quantile in (False, True)
        )
        ratio = np.median([run.interval[1] / (run.interval[0] or 1e-300) for run, _ in runs])
        counts = sum(starmap(holds, runs)), sum(run.converged for run, _ in runs)
        cells = name, case.probability, method, calls, *counts, f"{ratio:.3g}"
        print("|", " | ".join(map(str, cells)), f"| {sum(starmap(holds, quantiles))} |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main(int(sys.argv[1]) if sys.argv[1:] else 20, sys.argv[2:] or ["auto"])
