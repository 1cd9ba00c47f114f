"""Exact simulators of max-stable processes, and curves whose maximum has a known law."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import optimize, stats
from scipy.special import boxcox, inv_boxcox

from uq.axes import Axis
from uq.extremes.maxstable.process import fit_process
from uq.extremes.maxstable.thinning import Thinning
from uq.extremes.single import Series

T = np.linspace(0, 10, 101)
AXIS = Axis.line("t", T)


def fitted(curves, rng, axis=AXIS, margins="auto"):
    thinned = Thinning.of(axis, len(curves))(curves)
    return fit_process(Series("max(y)", curves.max(axis=1)), thinned, margins, rng)


def smith(rng, count, nodes=T, variance=1.0):
    """Unit Fréchet margins. Storms come in falling size, until none can matter (Schlather, 2002).

    Their centres reach six standard deviations past the nodes, which leaves out 1e-9 of them.
    """
    nodes = nodes.reshape(len(nodes), -1) / np.sqrt(variance)
    low, high = nodes.min(axis=0) - 6, nodes.max(axis=0) + 6
    peak = np.prod(high - low) / (2 * np.pi) ** (len(low) / 2)
    curves, arrivals, rows = np.zeros((count, len(nodes))), np.zeros(count), np.arange(count)
    while len(rows):
        arrivals[rows] += rng.exponential(size=len(rows))
        centres = rng.uniform(low, high, (len(rows), 1, len(low)))
        storms = np.exp(-((nodes - centres) ** 2).sum(axis=2) / 2) * peak / arrivals[rows, None]
        curves[rows] = np.maximum(curves[rows], storms)
        rows = rows[peak / arrivals[rows] > curves[rows].min(axis=1)]
    return curves


def _brownian_storms(rng, count):
    """Storms of Brown and Resnick's process with γ(h) = h, scaled to sum to 1 over `T`."""
    walks = np.cumsum(rng.normal(0, np.sqrt(2 * T[1]), (count, len(T))), axis=1)
    storms = np.exp(walks - np.abs(T - rng.choice(T, (count, 1))))
    return storms / storms.sum(axis=1, keepdims=True)


def brown_resnick(rng, count):
    """Unit Fréchet margins, with γ(h) = h. It is exact on `T` (Dieker and Mikosch, 2015)."""
    curves, arrivals, rows = np.zeros((count, len(T))), np.zeros(count), np.arange(count)
    while len(rows):
        arrivals[rows] += rng.exponential(size=len(rows))
        sizes = len(T) / arrivals[rows]
        curves[rows] = np.maximum(curves[rows], sizes[:, None] * _brownian_storms(rng, len(rows)))
        rows = rows[sizes > curves[rows].min(axis=1)]
    return curves


def smith_rate(frechet_levels, variance=1.0):
    """-log P(Z(t) <= z(t) for all t of `T`), by quadrature over the storm's centre."""
    centres, step = np.linspace(-8, 18, 2601, retstep=True)
    storms = stats.norm.pdf(T, centres[:, None], np.sqrt(variance))
    return step * (storms / frechet_levels).max(axis=1).sum()


@cache
def _many_storms():
    return len(T) * _brownian_storms(np.random.default_rng(0), 20_000)


def brown_resnick_rate(frechet_levels):
    """The same by Monte Carlo, within 0.5%."""
    return (_many_storms() / frechet_levels).max(axis=1).mean()


@dataclass(frozen=True)
class Case:
    draw: Callable
    """From a generator and a count to curves on `T`."""
    probability: Callable
    """That a curve passes a level anywhere."""

    def level(self, probability):
        def excess(stretch):
            return self.probability(np.sinh(stretch)) - probability

        with np.errstate(all="ignore"):
            return np.sinh(optimize.brentq(excess, 0, 30))


def with_margins(location, scale, shape, draw=smith, rate=smith_rate):
    def probability(level):
        reduced = (level - location) / scale
        ends = np.where(np.less(shape, 0), np.inf, 0)
        frechet = np.where(1 + shape * reduced > 0, inv_boxcox(reduced, shape), ends)
        return -np.expm1(-rate(frechet))

    return Case(lambda rng, n: location + scale * boxcox(draw(rng, n), shape), probability)


def with_law(law):
    """Smith's dependence, with margins that are no extreme-value law."""
    return Case(
        lambda rng, n: law.isf(-np.expm1(-1 / smith(rng, n))),
        lambda level: -np.expm1(-smith_rate(-1 / law.logcdf(level))),
    )


def gaussian(length, transform=np.asarray, inverse=np.asarray):
    """A squared-exponential process. Rice's formula is within 1% above the level 3."""
    sizes, modes = np.linalg.eigh(np.exp(-(((T - T[:, None]) / length) ** 2) / 2))
    root = modes * np.sqrt(np.maximum(sizes, 0))

    def probability(level):
        z = inverse(max(level, 1e-9))
        return stats.norm.sf(z) + 10 / (2 * np.pi * length) * np.exp(-(max(z, 0) ** 2) / 2)

    return Case(lambda rng, n: transform(rng.standard_normal((n, len(T))) @ root.T), probability)


CASES = {
    "Smith, Fréchet": with_margins(1, 1, 1),
    "Smith, Gumbel": with_margins(0, 1, 0),
    "Smith, shape -0.2": with_margins(0, 1, -0.2),
    "Smith, varying location and scale": with_margins(np.sin(T), 1 + T / 10, 0.1),
    "Smith, shape from 0 to 0.3": with_margins(0, 1, 0.03 * T),
    "Smith, shape from 0 to 0.1": with_margins(0, 1, 0.01 * T),
    "Brown-Resnick, Fréchet": with_margins(1, 1, 1, brown_resnick, brown_resnick_rate),
    "Brown-Resnick, Gumbel": with_margins(0, 1, 0, brown_resnick, brown_resnick_rate),
    "Smith, normal margins": with_law(stats.norm),
    "Smith, lognormal margins": with_law(stats.lognorm(0.5)),
    "Smith, exponential margins": with_law(stats.expon),
    "Gaussian process": gaussian(2),
    "lognormal process": gaussian(1, np.exp, np.log),
}
