"""Fitted copulas on simulated truths: their bias, their test, and the coverage of their error.

Usage: python -m benchmarks.fitted_copulas {bias,test,coverage,speed} [DATA SETS] [START OF A NAME]

Each truth gives uniform values. The event is that the first two lie in a box, which for most is
the corner beyond both 95% quantiles. The truths are sampled here, without pyvinecopulib.
"""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

from uq.arrays import Floats
from uq.inputs.copulas.checked import checked_vine
from uq.inputs.copulas.copula import Copula
from uq.inputs.copulas.dependence import Dependence
from uq.inputs.copulas.goodness import LEVEL
from uq.inputs.copulas.ranks import Ranks

Rng = np.random.Generator
GAUSS_LEGENDRE = np.polynomial.legendre.leggauss(20)
PARAMETRIC = ["gaussian", "student", "clayton", "gumbel", "frank", "joe"]


def gaussian(tau: float, size: int, rng: Rng, inputs: int = 2) -> Floats:
    rho = np.sin(np.pi * tau / 2)
    shared, own = rng.normal(size=(size, 1)), rng.normal(size=(size, inputs))
    return np.asarray(ndtr(np.sqrt(rho) * shared + np.sqrt(1 - rho) * own))


def clayton(tau: float, size: int, rng: Rng) -> Floats:
    """By Marshall and Olkin's frailty, as is `gumbel`."""
    theta = 2 * tau / (1 - tau)
    ratios = rng.exponential(size=(size, 2)) / rng.gamma(1 / theta, size=(size, 1))
    return np.asarray((1 + ratios) ** (-1 / theta))


def gumbel(tau: float, size: int, rng: Rng) -> Floats:
    alpha, angle = 1 - tau, rng.uniform(0, np.pi, (size, 1))
    stable = np.sin(alpha * angle) / np.sin(angle) ** (1 / alpha)
    stable *= (np.sin(tau * angle) / rng.exponential(size=(size, 1))) ** (tau / alpha)
    return np.asarray(np.exp(-((rng.exponential(size=(size, 2)) / stable) ** alpha)))


def wind(size: int, rng: Rng) -> Floats:
    """A direction, and a Weibull speed whose scale is largest for the middle direction."""
    direction = rng.random(size)
    speed = (1 - 0.4 * np.cos(2 * np.pi * direction)) * rng.weibull(2.5, size)
    scales = 1 - 0.4 * np.cos(2 * np.pi * (np.arange(16) + 0.5) / 32)
    below = np.mean([stats.weibull_min.cdf(speed / scale, 2.5) for scale in scales], axis=0)
    return np.column_stack([direction, below])


def dry(u: Floats) -> Floats:
    return np.column_stack([np.maximum(u[:, 0] - 0.6, 0), u[:, 1:]])


def all_dry(u: Floats) -> Floats:
    return np.maximum(u - 0.6, 0)


def counts(u: Floats) -> Floats:
    return np.asarray(stats.poisson.ppf(u, 1.5))


class Truth(NamedTuple):
    sample: Callable[[int, Rng], Floats]
    recorded: Callable[[Floats], Floats] = np.asarray
    box: tuple[tuple[float, float], ...] = ((0.95, 1), (0.95, 1))

    def probability(self) -> float:
        u, (low, high) = self.sample(2_000_000, np.random.default_rng(0)), np.array(self.box).T
        return float(((low < u[:, :2]) & (u[:, :2] < high)).all(axis=1).mean())

    def fits(
        self, rows: int, sets: int, families: Sequence[str] | None = None
    ) -> Iterator[Dependence]:
        for seed in range(sets):
            values = self.recorded(self.sample(rows, np.random.default_rng([rows, seed])))
            names = list("abcdef"[: values.shape[1]])
            yield checked_vine(Ranks.of(names, values), families, names)

    def estimate(self, copulas: Sequence[Copula]) -> float:
        """The box's probability under a copula of two inputs, by quadrature on normal scores."""
        sides = np.clip(ndtri(self.box), -5, 5)
        nodes, weights = GAUSS_LEGENDRE
        z = [low + (high - low) * (nodes + 1) / 2 for low, high in sides]
        masses = [
            weights * np.ptp(side) / 2 * np.exp(-x * x / 2)
            for side, x in zip(sides, z, strict=True)
        ]
        grid = np.stack(np.meshgrid(*z, indexing="ij"), axis=-1).reshape(-1, 2)
        density = np.exp(sum((c.log_density(grid) for c in copulas), np.zeros(len(grid))))
        return float(np.outer(*masses).ravel() @ density / (2 * np.pi))


TRUTHS = {
    "gaussian 0.15": Truth(partial(gaussian, 0.15)),
    "gaussian 0.5": Truth(partial(gaussian, 0.5)),
    "gumbel 0.25": Truth(partial(gumbel, 0.25)),
    "gumbel 0.5": Truth(partial(gumbel, 0.5)),
    "clayton 0.5": Truth(partial(clayton, 0.5), box=((0, 0.05), (0, 0.05))),
    "light corner, clayton 0.5": Truth(partial(clayton, 0.5)),
    "dry gumbel 0.5": Truth(partial(gumbel, 0.5), dry),
    "both dry gaussian 0.5": Truth(partial(gaussian, 0.5), all_dry),
    "counts gumbel 0.5": Truth(partial(gumbel, 0.5), counts),
    "wind": Truth(wind, box=((0.4, 0.6), (0.95, 1))),
}


def bias(truth: Truth, sets: int) -> Iterator[str]:
    """Quantiles of the estimate over the truth, and the share of fits with a doubt."""
    exact = truth.probability()
    for rows in (100, 300, 2000):
        fits = list(truth.fits(rows, sets))
        ratios = np.quantile([truth.estimate(f.copulas) / exact for f in fits], [0.1, 0.5, 0.9])
        yield f"{rows}: {ratios.round(2)} {np.mean([bool(f.doubts) for f in fits]):.2f}"


def test(truth: Truth, sets: int) -> Iterator[str]:
    """The share of parametric fits that are rejected."""
    for rows in (30, 100, 300, 2000):
        rejected = [(f.p_value or 0) < LEVEL for f in truth.fits(rows, sets, PARAMETRIC)]
        yield f"{rows}: {np.mean(rejected):.3f}"


def coverage(truth: Truth, sets: int) -> Iterator[str]:
    """How often the central 95% of the draws holds the truth, and the ratio of its ends."""
    exact, rng = truth.probability(), np.random.default_rng(0)
    for rows in (30, 100, 300):
        drawn = (found.fit.draw(100, rng) for found in truth.fits(rows, sets) if found.fit)
        estimates = [[truth.estimate(copulas) for copulas in each] for each in drawn]
        low, high = np.quantile(estimates, [0.025, 0.975], axis=1, method="hazen")
        covered = np.mean((low <= exact) & (exact <= high))
        too_low = np.mean(high < exact)
        yield f"{rows}: {covered:.3f} (x{np.median(high / low):.1f}, too low {too_low:.2f})"


def speed(truth: Truth, sets: int) -> Iterator[str]:
    """Seconds to fit 250 rows of three inputs, and to draw and weigh 400 vines on 1,500 points."""
    rng = np.random.default_rng(0)
    u = truth.sample(250, rng)
    third = ndtr((ndtri(u[:, 0]) + rng.normal(size=250)) / np.sqrt(2))
    ranks = Ranks.of("abc", truth.recorded(np.column_stack([u, third])))
    start = time.process_time()
    fit = [checked_vine(ranks, None, "abc").fit for _ in range(sets)][-1]
    fitted = time.process_time()
    assert fit is not None
    for _ in range(sets):
        for (copula,) in {id(each): each for each in fit.draw(400, rng)}.values():
            copula.log_density(rng.normal(size=(1500, 3)))
    yield f"fit {(fitted - start) / sets:.2f}, error {(time.process_time() - fitted) / sets:.2f}"


if __name__ == "__main__":
    measure = {each.__name__: each for each in (bias, test, coverage, speed)}[sys.argv[1]]
    for name, truth in TRUTHS.items():
        if name.startswith("".join(sys.argv[3:])):
            cells = measure(truth, int(sys.argv[2]) if sys.argv[2:] else 200)
            print(f"{name:26}", *cells, sep=" | ", flush=True)
