"""How often the 95% intervals of a propagation hold the true value, and how wide they are.

Usage: python -m benchmarks.propagation_coverage [SEEDS]
"""

import sys

import numpy as np
from scipy import stats
from scipy.special import ndtr, stdtrit

from uq.inputs import JointLaw
from uq.inputs.laws import Normal
from uq.propagation.sampling import propagate

LEVEL = 0.95
# Each model of the last three inputs, which are standard normal, with its output's exact law.
MODELS = {
    "normal": (lambda x: x.sum(axis=1), stats.norm(0, 3**0.5)),
    "chi-squared": (lambda x: (x**2).sum(axis=1), stats.chi2(3)),
    "lognormal": (lambda x: np.exp(x.sum(axis=1) / 3**0.5), stats.lognorm(1)),
    "Student, 5": (lambda x: stdtrit(5, ndtr(x.sum(axis=1) / 3**0.5)), stats.t(5)),
}
DESIGNS = ("sobol", "lhs", "stratified", "random")
TRIALS = [(design, 3, samples) for design in DESIGNS for samples in (128, 1024)]
# At this size the Sobol' replicates are chosen to offset each other.
TRIALS += [("sobol", 10, 200)]


def measure(name: str, design: str, inputs: int, samples: int, seeds: int) -> list[str]:
    model, truth = MODELS[name]
    law = JointLaw({f"x{place}": Normal(0, 1) for place in range(inputs)})
    hits, widths, converged = [], [], []
    for seed in range(seeds):
        result = propagate(
            lambda x: {"y": model(x[:, -3:])},
            law,
            samples=samples,
            design=design,
            levels=[LEVEL],
            rng=np.random.default_rng(seed),
        )
        y = result.outputs["y"]
        intervals = y.mean.interval, y.std.interval, y.quantiles[LEVEL].interval
        exact = truth.mean(), truth.std(), truth.ppf(LEVEL)
        hits.append([low <= x <= high for (low, high), x in zip(intervals, exact, strict=True)])
        widths.append(np.ptp(y.mean.interval) / truth.std())
        converged.append(result.converged)
    shares = [
        *np.mean(hits, axis=0),
        np.mean(converged),
        np.mean(hits, 0, where=np.c_[converged])[1],
    ]
    return [*(f"{share:.1%}" for share in shares), f"{np.median(widths):.3f}"]


def main(seeds: int = 1000) -> None:
    print(
        "| Output | Design | Inputs | Samples | Mean | Std | 95% quantile "
        "| Converged | Std, of those | Width |"
    )
    print("|---" * 10 + "|")
    for name in MODELS:
        for trial in TRIALS:
            cells = [name, *map(str, trial), *measure(name, *trial, seeds)]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
