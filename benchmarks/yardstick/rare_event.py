"""The sampler behind the references: defensive importance sampling in standard normal space.

A large subset simulation finds the event. A mixture of unit normal laws is fitted to its points,
and a wide normal law is added, which bounds the weights and reaches regions that the search
missed. The estimate uses only fresh points from that fixed density.
"""

from typing import NamedTuple

import numpy as np

PARTICLES = 20_000
COMPONENTS = 48
DEFENSIVE_SHARE = 0.2
BATCH = 10_000


class Estimate(NamedTuple):
    probability: float
    cov: float
    points: int


def average(terms, *, target_cov=0.003, least=200_000, most=4_000_000):
    """The mean of independent terms, of which each call of `terms` gives a batch."""
    total = squares = size = 0
    while True:
        batch = terms()
        total, squares, size = total + batch.sum(), squares + batch @ batch, size + len(batch)
        cov = np.sqrt(squares / total**2 - 1 / size)
        if size >= most or (size >= least and cov <= target_cov):
            return Estimate(float(total / size), float(cov), size)


def importance_terms(margin, found, rng):
    """A function for `average`, given points `found` at which `margin` is negative."""

    def batch(mixture):
        u = mixture.sample(BATCH, rng)
        inside, terms = margin(u) < 0, np.zeros(BATCH)
        terms[inside] = mixture.weights(u[inside])
        return u, terms

    first = Mixture.fitted(found, np.ones(len(found)), rng)
    # A second fit, to weighted independent points, takes in what only the wide law reaches.
    u, terms = map(np.concatenate, zip(*(batch(first) for _ in range(8)), strict=True))
    second = Mixture.fitted(u[terms > 0], terms[terms > 0], rng)
    return lambda: batch(second)[1]


def subset_simulation(margin, dimension, rng):
    """A rough probability and points in the event, by preconditioned Crank–Nicolson moves."""
    u = rng.standard_normal((PARTICLES, dimension))
    values, probability = margin(u), 1.0
    while True:
        # The strict inequality below lets an output with steps leave each of its levels.
        level = max(np.quantile(values, 0.2), 0)
        if not (values < level).any():
            level = values[values > level].min()
        inside = np.flatnonzero(values < level)
        probability *= len(inside) / PARTICLES
        if level == 0:
            return probability, u[inside]
        if probability < 1e-15 or np.ptp(values[inside]) == 0:
            raise RuntimeError("the search did not reach the event")
        chosen = np.resize(rng.permutation(inside), PARTICLES)
        u, values = u[chosen], values[chosen]
        for step in (0.6, 0.3, 0.5, 0.3):
            moved = np.sqrt(1 - step**2) * u + step * rng.standard_normal(u.shape)
            there = margin(moved)
            accepted = there < level
            u[accepted], values[accepted] = moved[accepted], there[accepted]


class Mixture(NamedTuple):
    centres: np.ndarray
    """Of shape (components, dimension)."""
    shares: np.ndarray

    @classmethod
    def fitted(cls, points, weights, rng):
        """The fit to weighted points by expectation maximisation."""
        weights = weights / weights.sum()
        centres = points[rng.choice(len(points), COMPONENTS, p=weights)]
        shares = np.full(COMPONENTS, 1 / COMPONENTS)
        for _ in range(15):
            members = cls(centres, shares)._ratios(points)
            members *= (weights / members.sum(axis=1))[:, None]
            shares = members.sum(axis=0)
            centres = members.T @ points / shares[:, None]
        # Small regions get more than their share, since they are the least well fitted.
        return cls(centres, 0.8 * shares + 0.2 / COMPONENTS)

    @property
    def wide_variance(self):
        """It adds 16 to the mean squared radius, as a design point at a distance of 4 would."""
        return 1 + 16 / self.centres.shape[1]

    def sample(self, size, rng):
        noise = rng.standard_normal((size, self.centres.shape[1]))
        near = self.centres[rng.choice(len(self.shares), size, p=self.shares)] + noise
        wide = rng.random((size, 1)) < DEFENSIVE_SHARE
        return np.where(wide, np.sqrt(self.wide_variance) * noise, near)

    def weights(self, u):
        """The standard normal density over the density of `sample`."""
        variance = self.wide_variance
        wide = np.exp(((u**2).sum(axis=1) * (1 - 1 / variance) - u.shape[1] * np.log(variance)) / 2)
        return 1 / (DEFENSIVE_SHARE * wide + (1 - DEFENSIVE_SHARE) * self._ratios(u).sum(axis=1))

    def _ratios(self, u):
        """Each component's part of the density, over the standard normal density."""
        return self.shares * np.exp(u @ self.centres.T - (self.centres**2).sum(axis=1) / 2)
