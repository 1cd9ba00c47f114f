"""The populations on which the methods integrate their surrogate, and among which they call."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import chdtrc, chdtri, ndtr, ndtri

from uq.arrays import Floats
from uq.emulation.event.estimate import EventEstimate
from uq.emulation.event.population import Population
from uq.emulation.event.subset import subset_population
from uq.emulation.settings import Errors
from uq.estimation.samples import row_limit
from uq.reliability.surrogate.active.settings import Populations
from uq.sampling.densities import Density, Gaussian, Mixture, defensive, squared_norms, standard
from uq.sampling.mixture_fit import fit_mixture
from uq.sampling.weights import truncated_weights

Source = Callable[[int, np.random.Generator], Population]
"""Draws an independent population, at the cost of about this many predictions."""
Sampler = Callable[[EventEstimate, np.random.Generator], Source]
"""Makes a method's source from a rough estimate of the event."""


def gather(
    source: Source, rough: EventEstimate, cov: float, most: int, rng: np.random.Generator
) -> Population:
    """Add blocks until the sampling error is `cov`, or after `most` predictions.

    Points far on the safe side are not kept.
    """
    reach = rough.population.quantile(min(3 * rough.population.probability, 1), least_rank=10)
    blocks, limit = list[Population](), row_limit(_dimension(rough))
    drawn = judged_at = 0
    while True:
        size = min(max(drawn // 3, Populations.first_block), limit)
        block = source(size, rng)
        margin, score, _ = block.prediction
        reach = reach if blocks else max(reach, float(margin.min()))
        blocks.append(block.take((score < Populations.kept_score) | (margin <= reach)))
        drawn += size
        if drawn < min(1.15 * judged_at, most):  # Pooling after each block would take too long.
            continue
        population, judged_at = Population.pooled(blocks), drawn
        unsure = population.prediction.u_value < Errors.band
        # While the surrogate's error dominates, more points would not improve the estimate.
        is_vague = population.weight @ unsure > population.probability
        is_vague &= unsure.sum() > Populations.most_unsure
        if population.cov() <= cov or drawn >= most or is_vague or len(population.u) > 4 * limit:
            return population


def _dimension(rough: EventEstimate) -> int:
    return int(rough.population.u.shape[1])


def _drawn_from(rough: EventEstimate, density: Density) -> Source:
    shares = [1 - Populations.plain_share, Populations.plain_share]
    guarded = Mixture([density, standard(_dimension(rough))], shares)
    return partial(Population.drawn, rough.limit_state, guarded)


def _with_adapted(rough: EventEstimate, density: Density) -> Source:
    shares = [1 - Populations.adapted_share, Populations.adapted_share]
    return _drawn_from(rough, Mixture([density, rough.location.density], shares))


def plain(rough: EventEstimate, rng: np.random.Generator) -> Source:
    """Monte Carlo."""

    def source(size: int, rng: np.random.Generator) -> Population:
        u = rng.standard_normal((size, _dimension(rough)))
        return Population(
            u, np.full(size, 1 / size), np.arange(size), size, rough.limit_state.predict(u)
        )

    return source


def at_design_points(rough: EventEstimate, rng: np.random.Generator) -> Source:
    """Unit normal laws around the design points of the surrogate."""
    if not len(design_points := rough.location.design_points):
        return adapted(rough, rng)
    shares = np.sqrt(ndtr(-np.linalg.norm(design_points, axis=1)))
    # A few points do not cover an event that surrounds the origin, and the error would not show.
    return _with_adapted(rough, Mixture([Gaussian.round(u) for u in design_points], shares))


def adapted(rough: EventEstimate, rng: np.random.Generator) -> Source:
    """A mixture fitted to the inputs' law times the probability of lying in the event."""
    return partial(Population.drawn, rough.limit_state, rough.location.density)


def subsets(rough: EventEstimate, rng: np.random.Generator) -> Source:
    """Subset simulation on the surrogate."""

    def source(size: int, rng: np.random.Generator) -> Population:
        return subset_population(rough.limit_state, _dimension(rough), max(size // 4, 2000), rng)

    return source


def around_subsets(rough: EventEstimate, rng: np.random.Generator) -> Source:
    """Importance sampling from a mixture fitted to the last levels of a subset simulation."""
    population = subset_population(
        rough.limit_state, _dimension(rough), Populations.first_block, rng
    )
    near = population.take(population.prediction.score < Errors.band)
    if not len(near.u):
        return adapted(rough, rng)
    weights = truncated_weights(np.log(near.weight * ndtr(-near.prediction.score)))
    fitted = defensive(fit_mixture(near.u, weights, rng, correlation=3), wide_share=0.7)
    return _with_adapted(rough, fitted)


@dataclass(frozen=True)
class _Shell:
    """The standard normal law outside a ball."""

    dimension: int
    squared_radius: float

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        u = rng.standard_normal((size, self.dimension))
        # Inverting the law at each point would take longer than the predictions.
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


def radial(rough: EventEstimate, rng: np.random.Generator) -> Source:
    """Outside the largest ball that holds no point which may be in the event."""
    near = np.vstack(
        [
            rough.location.design_points,
            rough.population.u[rough.population.prediction.score < Errors.band],
        ]
    )
    radius = float(np.linalg.norm(near, axis=1).min()) if len(near) else 0.0
    return _drawn_from(rough, _Shell(_dimension(rough), max(radius - 0.1, 0) ** 2))


def lines(rough: EventEstimate, rng: np.random.Generator) -> Source:
    """Lines towards each design point. A point counts for the plane that it is furthest beyond."""
    betas = np.linalg.norm(rough.location.design_points, axis=1)
    if not len(betas) or betas.min() < 0.1:
        return adapted(rough, rng)
    normals = rough.location.design_points / betas[:, None]
    fine = betas.min() + np.arange(
        -Populations.line_reach, Populations.line_reach, Populations.line_step
    )
    tails = ndtr(-np.concatenate([[-np.inf], np.arange(-3, fine[0] - 0.2, 0.5), fine, [np.inf]]))
    masses = -np.diff(tails)

    def source(size: int, rng: np.random.Generator) -> Population:
        count, parts = max(size // (len(masses) * len(betas)), 40), []
        for index, normal in enumerate(normals):
            origins = rng.standard_normal((count, _dimension(rough)))
            origins -= np.outer(origins @ normal, normal)
            # One random node in each stretch of a line: unbiased, for any number of roots.
            places = -ndtri(tails[1:] + masses * (1 - rng.random((count, len(masses)))))
            u = (origins[:, None] + places[..., None] * normal).reshape(-1, _dimension(rough))
            own = np.argmax(u @ normals.T - betas, axis=1) == index
            weight, family = np.tile(masses / count, count), np.arange(len(u)) // len(masses)
            seen = rough.limit_state.predict(u[own])
            parts.append(Population(u[own], weight[own], family[own], count, seen))
        return Population.joined(parts)

    return source
