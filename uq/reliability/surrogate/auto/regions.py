"""The regions of the event that `auto` reports. They do not enter its estimate."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uq.arrays import Floats
from uq.emulation.event.design_points import towards_design_points
from uq.emulation.event.estimate import EventEstimate
from uq.estimation.goal import Goal
from uq.estimation.probability import TailRun, threshold_of
from uq.reliability.surrogate.auto.settings import Reporting
from uq.reliability.surrogate.auto.widening import Widened
from uq.sampling.densities import Gaussian, Mixture, squared_norms
from uq.sampling.mixture_fit import fit_mixture
from uq.sampling.weights import WeightedSample, truncated_weights

_ARC = np.linspace(0.1, 0.9, 9)[:, None]


class Region(NamedTuple):
    share: float
    """Of the event's probability."""
    u: Floats
    """Its most likely point."""


def predicted_regions(event: EventEstimate) -> list[Region]:
    """One for each design point. Two are merged if the arc between them stays in the event."""
    limit_state, location, population = event
    inside = population.take(population.prediction.score <= 0)
    starts = np.vstack([location.design_points, inside.u[np.argsort(squared_norms(inside.u))[:1]]])
    starts = starts[limit_state.predict(starts).score <= 0]
    if not len(points := towards_design_points(limit_state, starts, Reporting.steps)):
        return []
    points = points[np.argsort(squared_norms(points), kind="stable")]
    distances = np.linalg.norm(points, axis=1)
    directions, dip = points / (distances[:, None] + 1e-9), Reporting.dip
    leaders = np.arange(len(points))
    for row in range(1, len(points)):
        for other in range(row):
            arc = _ARC * directions[row] + (1 - _ARC) * directions[other]
            arc *= (distances[row] + dip) / (np.linalg.norm(arc, axis=1, keepdims=True) + 1e-9)
            if distances[other] < dip or (limit_state.predict(arc).score <= 0).all():
                leaders[row] = leaders[other]
                break
    owners = leaders[np.argmax(inside.u @ directions.T - distances, axis=1)]
    exact = towards_design_points(limit_state, points, depth=Reporting.depth)
    standard = limit_state.space.to_standard(exact)
    return _listed(np.bincount(owners, inside.weight, len(points)), standard)


class SampledEvent(NamedTuple):
    """The points of an importance sample that lie in the event, and their clusters."""

    u: Floats
    weights: Floats
    mixture: Mixture[Gaussian]


def sampled_event(run: TailRun, goal: Goal, rng: np.random.Generator) -> SampledEvent | None:
    """None if no point of this importance sampling was in the event."""
    sample = run.estimator.inner if isinstance(run.estimator, Widened) else run.estimator
    assert isinstance(sample, WeightedSample)
    rows = np.flatnonzero(sample.terms(threshold_of(sample, goal))[: len(sample.u)])
    if not len(rows):
        return None
    u, weights = sample.u[rows], sample.weight[rows]
    return SampledEvent(u, weights, fit_mixture(u, truncated_weights(np.log(weights)), rng))


def sampled_regions(event: SampledEvent | None) -> list[Region]:
    """One for each direction in which clusters lie, with the likeliest of its own points."""
    if event is None:
        return []
    u, weights, mixture = event
    centres = np.array([part.mean / (np.linalg.norm(part.mean) + 1e-9) for part in mixture.parts])
    leaders = np.argmax(centres @ centres.T + np.eye(len(centres)) > Reporting.cosine, axis=1)
    owners = leaders[mixture.log_terms(u).argmax(axis=0)]
    distances = np.where(owners == np.arange(len(centres))[:, None], squared_norms(u), np.inf)
    return _listed(np.bincount(owners, weights, len(centres)), u[distances.argmin(axis=1)])


def _listed(masses: NDArray[Any], points: Floats) -> list[Region]:
    shares = masses / masses.sum()
    rows = [
        row for row in np.argsort(-shares, kind="stable") if shares[row] > Reporting.least_share
    ]
    return [Region(float(shares[row]), points[row]) for row in rows]
