"""How often the intervals along a curve cover, and what share of new curves its band holds.

The exact values come from 262,144 points of SciPy's Sobol' sequence.

Usage: python -m benchmarks.curve_propagation [SEEDS [sampling | budget]]
"""

import sys

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from uq.axes import Axis
from uq.inputs import JointLaw
from uq.inputs.laws import Normal
from uq.propagation.curves import Curves
from uq.propagation.learned import propagate_learning
from uq.propagation.sampling import propagate

T, LEVEL = np.linspace(0.01, 1, 100), 0.95
_ROUGH = np.linalg.cholesky(np.exp(-np.abs(T - T[:, None]) / 0.05)).T
# The number of standard normal inputs, and the curves as a function of their columns.
CASES = {
    "rough": (len(T), lambda *x: np.hstack(x) @ _ROUGH),
    "lognormal": (len(T), lambda *x: np.exp(np.hstack(x) @ _ROUGH / 2)),
    "oscillator": (3, lambda a, b, c: np.exp(0.2 * a - (1 + 0.2 * b) * T) * np.sin((12 + c) * T)),
    "growth": (3, lambda a, b, c: np.exp(0.2 * a + T * (1 + 0.3 * b)) + 0.2 * c),
    "yielding": (2, lambda a, b: np.minimum((2 + 0.3 * a) * T, 1 + 0.1 * b)),
    "front": (1, lambda a: ndtr((T - 0.5 - 0.25 * a) / 0.05)),
}
TRIALS = {
    "sampling": [(case, samples, propagate) for case in CASES for samples in (64, 1024)],
    "budget": [
        (case, samples, way)
        for case in ("oscillator", "growth", "yielding")
        for samples in (48, 128)
        for way in (propagate, propagate_learning)
    ],
}


def line(case, samples, way, seeds):
    inputs, model = CASES[case]
    law = JointLaw({f"x{place}": Normal(0, 1) for place in range(inputs)})
    new = model(*ndtri(qmc.Sobol(inputs, rng=0).random(2**18)).T[:, :, None])
    exact = new.mean(axis=0), new.std(axis=0), np.quantile(new, LEVEL, axis=0)
    hits, widths, bands = [], [], []
    for seed in range(1, seeds + 1):
        found = way(
            lambda x: {"y": model(*x.T[:, :, None])},
            law,
            samples=samples,
            levels=[LEVEL],
            curves=Curves({"y": Axis.line("t", T)}),
            rng=np.random.default_rng(seed),
        ).outputs["y"]
        statistics = found.mean, found.std, found.quantiles[LEVEL]
        low, high = np.stack([s.interval or np.full((2, len(T)), np.nan) for s in statistics], 1)
        hits.append(((low <= exact) & (exact <= high)).mean(axis=1))
        widths.append((high - low).mean(axis=1) / exact[1].mean())
        (low, high), (least, most) = found.band.ends, found.band.share_interval
        share = ((low <= new[:50_000]) & (new[:50_000] <= high)).all(axis=1).mean()
        bands.append((share, least <= share <= most))
    pairs = zip(np.mean(hits, axis=0), np.median(widths, axis=0), strict=True)
    cells = [f"{hit:.1%}, {width:.2g}" if width > 0 else "none" for hit, width in pairs]
    cells += [f"{each:.1%}" for each in np.mean(bands, axis=0)]
    name = case + ", learned" * (way is propagate_learning)
    return f"| {name} | {samples:,} | {' | '.join(cells)} |"


if __name__ == "__main__":
    print("| Curves | Samples | Mean | Std | 95% quantile | Band's share | Its interval |")
    for trial in TRIALS[sys.argv[2] if sys.argv[2:] else "sampling"]:
        print(line(*trial, int(sys.argv[1]) if sys.argv[1:] else 200), flush=True)
