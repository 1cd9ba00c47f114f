"""An ensemble of networks as a surrogate, with an error that is measured on points it never saw.

The networks only rank the outputs. Their mean latent value f is turned into a prediction by a
probit model, P(y <= edge_k) = Phi((cut_k - f) / (error r)), where the edges are quantiles of the
outputs. Wrong slopes matter more far out, so r is the point's root mean square coordinate. The
model is fitted to the latest points, as predicted before they were learned.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from uq.arrays import Floats
from uq.surrogates.data import Data
from uq.surrogates.network import Weights, train
from uq.surrogates.prediction import Constant, Prediction, Surrogate
from uq.surrogates.settings import Networks


@dataclass(frozen=True)
class Ensemble:
    members: tuple[Weights, ...]
    size: int
    """The number of points that they were trained on."""
    edges: Floats
    cuts: Floats
    error: float

    def predict(self, u: Floats, level: float = 0.0) -> Prediction:
        latent = _latent(self.members, u)
        cut = _extended(np.array(level), self.edges, self.cuts)
        score = (latent - cut) / (self.error * _reach(u))
        return Prediction(_extended(latent, self.cuts, self.edges), score)

    def median(self, u: Floats) -> Floats:
        return self.predict(u).median


def fit_ensemble(rng: np.random.Generator, data: Data, previous: object) -> Surrogate:
    size, dimension = data.u.shape
    if not np.ptp(data.y):
        return Constant(float(data.y[0]))
    if isinstance(previous, Ensemble):
        if size < Networks.least_growth * previous.size:
            return previous
        before, fresh = previous.members, np.arange(size) >= previous.size
    else:
        fresh = rng.permutation(size) < int(Networks.held_out * size)
        before = tuple(Weights.random(dimension, rng) for _ in range(Networks.members))
        for _ in range(Networks.first_fits):
            before = _trained(before, data.take(~fresh), rng)
    members = _trained(before, data, rng)
    # Fresh points that are all alike cannot measure an error.
    test = data.take(fresh) if len(np.unique(data.y[fresh])) > 1 else data
    edges, cuts, error = _probit_link(_latent(before, test.u), test.y, _reach(test.u))
    # Training has shifted and stretched the latent scale, as the points that both knew show.
    old, new = (_latent(each, data.u[~fresh]) for each in (before, members))
    stretch = float(new.std() / old.std()) if old.std() and new.std() else 1.0
    cuts = new.mean() + stretch * (cuts - old.mean())
    return Ensemble(members, size, edges, cuts, stretch * error)


def _latent(members: tuple[Weights, ...], u: Floats) -> Floats:
    return np.asarray(np.mean([each.latent(u) for each in members], axis=0))


def _reach(u: Floats) -> Floats:
    return np.asarray(np.sqrt(np.maximum(np.mean(u**2, axis=1), 1)))


def _trained(
    members: tuple[Weights, ...], data: Data, rng: np.random.Generator
) -> tuple[Weights, ...]:
    if not np.ptp(data.y):
        return members
    bins = _edges(data.y, Networks.bins).searchsorted(data.y)
    return tuple(train(each, data.u, bins, Networks.iterations, rng) for each in members)


def _edges(y: Floats, count: int) -> Floats:
    """Between the outputs, at about `count` quantiles. One lies at 0 if outputs lie around it."""
    values = np.unique(y)
    wanted = np.append(np.quantile(y, np.arange(1, count) / count, method="lower"), 0)
    rows = np.unique(np.clip(values.searchsorted(wanted, "right") - 1, 0, len(values) - 2))
    lower, upper = values[rows], values[rows + 1]
    return np.where((lower <= 0) & (upper > 0), 0, lower / 2 + upper / 2)


def _probit_link(latent: Floats, y: Floats, reach: Floats) -> tuple[Floats, Floats, float]:
    """At least two edges, their cuts and the error, by maximum likelihood."""
    from scipy.optimize import minimize

    edges, centre, spread = _edges(y, Networks.link_bins), latent.mean(), latent.std() or 1.0
    bins, z = edges.searchsorted(y), (latent - centre) / spread

    def cuts_of(parameters: Floats) -> Floats:
        return np.cumsum(np.append(parameters[1], np.exp(parameters[2:])))

    def loss(parameters: Floats) -> float:
        cuts = np.concatenate([[-np.inf], cuts_of(parameters), [np.inf]])
        lower, upper = ((cuts[each] - parameters[0] * z) / reach for each in (bins, bins + 1))
        return -float(np.log(ndtr(upper) - ndtr(lower) + 1e-12).mean())

    start = 2**0.5 * ndtri(np.cumsum(np.bincount(bins))[:-1] / len(y))
    start = np.concatenate([[1, start[0]], np.log(np.diff(start))])
    bounds = [Networks.link_slopes, (None, None), *[(-8, 4)] * (len(edges) - 1)]
    found = minimize(loss, start, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-6}).x
    error = spread / found[0]
    cuts = centre + error * cuts_of(found)
    if len(edges) == 1:  # The data say nothing of the scale, so any will do.
        edges, cuts = np.append(edges, edges + np.ptp(y)), np.append(cuts, cuts + spread)
    return edges, cuts, float(error)


def _extended(x: Floats, known: Floats, values: Floats) -> Floats:
    """Linear interpolation, which goes on beyond both ends at the mean slope."""
    beyond = x - np.clip(x, known[0], known[-1])
    return np.asarray(np.interp(x, known, values) + beyond / np.ptp(known) * np.ptp(values))
