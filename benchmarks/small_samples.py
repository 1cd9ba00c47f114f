"""The error of the default design on few points, beside random points and one Sobol' sequence.

Usage: python -m benchmarks.small_samples [SEEDS]

The outputs are the sum and the product of two normal inputs, for every pair of inputs. Each cell
has the RMSE over all pairs, and then that of the worst pair, as multiples of the RMSE of random
points. The worst pair is picked on half of the seeds and measured on the others, both ways round,
since the largest of many noisy figures would overstate it.
"""

import sys

import numpy as np
from scipy.special import ndtri

from uq.arrays import Floats
from uq.sampling.designs import random, sobol
from uq.sampling.sobol import sobol_sequence

SIZES = [(3, 64), (6, 200), (10, 48), (10, 200), (10, 1024), (10, 3000), (15, 500), (20, 200)]
SIZES += [(20, 1024), (30, 200), (30, 1024), (60, 200)]
DESIGNS = {
    "sobol": lambda *asked: np.vstack(list(sobol(*asked))),
    "one sequence": lambda size, inputs, rng: sobol_sequence(inputs, rng)(size),
}
LEVEL = 0.95


def errors(cube: Floats) -> Floats:
    """Of the sum's mean, std and quantile, and the product's mean, of shape (4, pairs)."""
    z = ndtri(cube).T
    first, second = (z[places] for places in np.triu_indices(len(z), 1))
    y = (first + second) / 2**0.5
    quantile = np.quantile(y, LEVEL, axis=1) - ndtri(LEVEL)
    return np.array([y.mean(axis=1), y.std(axis=1) - 1, quantile, (first * second).mean(axis=1)])


def worst_pair(squares: Floats) -> Floats:
    """From squared errors of shape (seeds, statistics, pairs)."""
    halves = np.array([squares[::2].mean(axis=0), squares[1::2].mean(axis=0)])
    picked = halves.argmax(axis=2, keepdims=True)[::-1]
    return np.asarray(np.take_along_axis(halves, picked, axis=2).mean(axis=(0, 2)))


def main(seeds: int = 100) -> None:
    print("| Inputs | Samples | Design | Mean | Std | 95% quantile | Mean of the product |")
    print("|---" * 7 + "|")
    for inputs, size in SIZES:
        plain = random(size * 4000, 2, np.random.default_rng(0))
        cubes = np.vstack(list(plain)).reshape(-1, size, 2)
        unit = np.mean([errors(cube) ** 2 for cube in cubes], axis=(0, 2))
        for name, design in DESIGNS.items():
            generators = map(np.random.default_rng, range(seeds))
            squares = np.array([errors(design(size, inputs, rng)) ** 2 for rng in generators])
            ratios = np.sqrt([squares.mean(axis=(0, 2)) / unit, worst_pair(squares) / unit])
            cells = " | ".join(f"{usual:.2f}, {worst:.2f}" for usual, worst in ratios.T)
            print(f"| {inputs} | {size:,} | {name} | {cells} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
