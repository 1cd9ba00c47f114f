"""The samples on which a method integrates its belief, and from which it picks its calls."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, chdtri, ndtr, ndtri

from uq.arrays import Floats
from uq.estimation.samples import row_limit
from uq.reliability.active.bounds import BAND
from uq.reliability.active.descent import descend
from uq.reliability.densities import Density, Gaussian, Mixture, hedged, squared_norms, standard
from uq.reliability.learning.belief import Belief
from uq.reliability.learning.cloud import CREDIBLE, Cloud
from uq.reliability.learning.tracker import Tracker
from uq.reliability.mixture_fit import fit_mixture, tamed

_PLAIN_SHARE = 0.1  # of the inputs' own law, which bounds the weights
_FIRST_BLOCK = 5000
_NEAR = CREDIBLE + 1
_MOST_DOUBTFUL = 15_000
_LINE_STEP, _LINE_REACH = 0.125, 2.5


class View(NamedTuple):
    """What is known of the event when candidates are drawn."""

    belief: Belief
    tracker: Tracker
    rough: Cloud

    @property
    def dimension(self) -> int:
        return int(self.rough.u.shape[1])


Source = Callable[[int, np.random.Generator], Cloud]
"""An independent cloud, for about this many forecasts."""
Candidates = Callable[[View, np.random.Generator], Source]


def gather(source: Source, view: View, cov: float, most: int, rng: np.random.Generator) -> Cloud:
    """Add blocks until the sampling error is `cov`. Points far on the safe side are not kept."""
    reach = view.rough.quantile(min(3 * view.rough.probability, 1), least_rank=10)
    blocks, drawn, limit = list[Cloud](), 0, row_limit(view.dimension)
    looked = 0
    while True:
        size = min(max(drawn // 3, _FIRST_BLOCK), limit)
        block = source(size, rng)
        reach = max(reach, float(block.outlook.margin.min())) if not blocks else reach
        blocks.append(block.take((block.outlook.score < _NEAR) | (block.outlook.margin <= reach)))
        drawn += size
        if drawn < min(1.15 * looked, most):
            continue
        cloud, looked = Cloud.pooled(blocks), drawn
        doubtful = cloud.outlook.doubt < BAND
        vague = doubtful.sum() > _MOST_DOUBTFUL and cloud.weight @ doubtful > cloud.probability
        if cloud.cov() <= cov or drawn >= most or vague or len(cloud.u) > 4 * limit:
            return cloud


def _drawn_from(view: View, density: Density) -> Source:
    plain = standard(view.dimension)
    guarded = Mixture([density, plain], [1 - _PLAIN_SHARE, _PLAIN_SHARE])
    return partial(Cloud.drawn, view.belief, guarded)


def plain(view: View, rng: np.random.Generator) -> Source:
    def source(size: int, rng: np.random.Generator) -> Cloud:
        u = rng.standard_normal((size, view.dimension))
        return Cloud(u, np.full(size, 1 / size), np.arange(size), size, view.belief.outlook(u))

    return source


def at_design_points(view: View, rng: np.random.Generator) -> Source:
    """Unit normal laws around the design points of the belief."""
    if not len(anchors := view.tracker.anchors):
        return adapted(view, rng)
    shares = np.sqrt(ndtr(-np.linalg.norm(anchors, axis=1)))
    return _drawn_from(view, Mixture([Gaussian.round(u) for u in anchors], shares))


def adapted(view: View, rng: np.random.Generator) -> Source:
    """A mixture fitted to the inputs' law times the probability of lying in the event."""
    return partial(Cloud.drawn, view.belief, view.tracker.density)


def subsets(view: View, rng: np.random.Generator) -> Source:
    def source(size: int, rng: np.random.Generator) -> Cloud:
        return descend(view.belief, view.dimension, max(size // 4, 2000), rng)

    return source


def around_subsets(view: View, rng: np.random.Generator) -> Source:
    """Importance sampling from a mixture fitted to the last levels of a subset simulation."""
    cloud = descend(view.belief, view.dimension, _FIRST_BLOCK, rng)
    near = cloud.take(cloud.outlook.score < BAND)
    if not len(near.u):
        return adapted(view, rng)
    weights = tamed(np.log(near.weight * ndtr(-near.outlook.score)))
    fitted = hedged(fit_mixture(near.u, weights, rng, correlation=3), loose_share=0.7)
    return _drawn_from(view, Mixture([fitted, view.tracker.density], [0.8, 0.2]))


@dataclass(frozen=True)
class _Shell:
    """The standard normal law outside a ball."""

    dimension: int
    squared_radius: float

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        u = rng.standard_normal((size, self.dimension))
        # Inverting the law at each point would take longer than the forecasts.
        depths = np.linspace(0, 30, 3001)
        squares = chdtri(self.dimension, self._mass * np.exp(-depths))
        picked = np.interp(rng.exponential(size=size), depths, squares)
        return np.asarray(u * np.sqrt(picked / squared_norms(u))[:, None])

    def log_density(self, u: Floats) -> Floats:
        squares = squared_norms(u)
        return np.where(squares >= self.squared_radius, -squares / 2 - np.log(self._mass), -np.inf)

    @property
    def _mass(self) -> float:
        return float(chdtrc(self.dimension, self.squared_radius))


def radial(view: View, rng: np.random.Generator) -> Source:
    """Outside the largest ball that holds no point which may be in the event."""
    near = np.vstack([view.tracker.anchors, view.rough.u[view.rough.outlook.score < BAND]])
    radius = float(np.linalg.norm(near, axis=1).min()) if len(near) else 0.0
    return _drawn_from(view, _Shell(view.dimension, max(radius - 0.1, 0) ** 2))


def lines(view: View, rng: np.random.Generator) -> Source:
    """Lines towards each design point. A point counts for the plane that it is furthest beyond."""
    betas = np.linalg.norm(view.tracker.anchors, axis=1)
    if not len(betas) or betas.min() < 0.1:
        return adapted(view, rng)
    normals = view.tracker.anchors / betas[:, None]
    fine = betas.min() + np.arange(-_LINE_REACH, _LINE_REACH, _LINE_STEP)
    tails = ndtr(-np.concatenate([[-np.inf], np.arange(-3, fine[0] - 0.2, 0.5), fine, [np.inf]]))
    masses = -np.diff(tails)

    def source(size: int, rng: np.random.Generator) -> Cloud:
        count, parts = max(size // (len(masses) * len(betas)), 40), []
        for index, normal in enumerate(normals):
            origins = rng.standard_normal((count, view.dimension))
            origins -= np.outer(origins @ normal, normal)
            # One random node in each stretch of a line: unbiased, for any number of roots.
            places = -ndtri(tails[1:] + masses * (1 - rng.random((count, len(masses)))))
            u = (origins[:, None] + places[..., None] * normal).reshape(-1, view.dimension)
            own = np.argmax(u @ normals.T - betas, axis=1) == index
            weight, family = np.tile(masses / count, count), np.arange(len(u)) // len(masses)
            seen = view.belief.outlook(u[own])
            parts.append(Cloud(u[own], weight[own], family[own], count, seen))
        return Cloud.joined(parts)

    return source
