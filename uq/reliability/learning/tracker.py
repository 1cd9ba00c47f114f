"""Keeping a density on the event of a belief that changes. It makes no call of the model."""

import numpy as np
from scipy.special import ndtr, ndtri

from uq.arrays import Floats
from uq.reliability.densities import Gaussian, Mixture, hedged, overall, squared_norms, standard
from uq.reliability.learning.belief import Belief
from uq.reliability.learning.cloud import CREDIBLE, Cloud
from uq.reliability.mixture_fit import effective_size, fit_mixture, tamed
from uq.surrogates.batches import spread_out

_STARTS = 24
_DESCENTS = 7
_FRACTIONS = np.array([1, 0.85, 0.6, 0.3, 0.1])
_SAME_PLACE = 1.0
_REACH = 1.7  # beyond the nearest design point: what lies further out is negligible
_MOST_ROUNDS = 14
_FARTHEST = 12.0
_MOST_ANCHORED = 200  # inputs: a slope takes a forecast for each


def nearest_points(
    belief: Belief, starts: Floats, descents: int = _DESCENTS, depth: float = 0.02
) -> Floats:
    """Move points of the event towards the origin without leaving it, as in FORM.

    Each step aims `depth` inside the event. So a point at the distance b may stop as far as
    sqrt(2 b depth) to one side of its design point.
    """
    u, (count, dimension) = starts.copy(), starts.shape
    shifts = 0.01 * np.vstack([np.zeros(dimension), np.eye(dimension)])
    moving = np.arange(count)
    for _ in range(descents):
        if not len(here := u[moving]):
            break
        scores = belief.outlook((here[:, None] + shifts).reshape(-1, dimension)).score
        scores = scores.reshape(len(here), -1)
        slopes = (scores[:, 1:] - scores[:, :1]) / 0.01
        sizes = np.maximum(np.linalg.norm(slopes, axis=1), 1e-100)
        normals = -slopes / sizes[:, None]
        reach = np.einsum("ij,ij->i", normals, here) + np.maximum(scores[:, 0] / sizes, -40)
        # Aims deeper inside allow for a boundary that curves away.
        aims = [normals * np.maximum(reach + aim, 0)[:, None] for aim in (depth, 0.5)]
        steps = np.array([*aims, 0 * here]) - here
        trials = (here + _FRACTIONS[:, None, None, None] * steps).reshape(-1, dimension)
        norms = np.where(belief.outlook(trials).score <= 0, squared_norms(trials), np.inf)
        norms = norms.reshape(-1, len(here))
        best = norms.argmin(axis=0), np.arange(len(here))
        gains = squared_norms(here) - norms[best]
        u[moving[gains > 0]] = trials.reshape(-1, *here.shape)[best][gains > 0]
        moving = moving[gains > 0.05]
    return u


class Tracker:
    def __init__(self, dimension: int, rng: np.random.Generator) -> None:
        self._dimension, self._rng = dimension, rng
        self._size = 2500 + 30 * min(dimension, _MOST_ANCHORED)
        self.fitted: Mixture[Gaussian] | None = None
        self.anchors = np.empty((0, dimension))
        """The design points of the belief, the nearest first."""
        self.beta = 2.0
        """The reliability index of the last cloud that had any of the event."""

    @property
    def density(self) -> Mixture[Gaussian]:
        groups = [(Mixture([standard(self._dimension)], [1]), 0.05)]
        if self.fitted:
            groups.append((hedged(self.fitted, loose_share=0.6), 0.6))
            groups.append((Mixture([overall(self.fitted)], [1]), 0.2))
        if len(self.anchors):
            squares = squared_norms(self.anchors)
            around = [Gaussian.round(anchor) for anchor in self.anchors]
            groups.append((Mixture(around, np.exp((squares.min() - squares) / 6)), 0.15))
        parts = [part for group, _ in groups for part in group.parts]
        return Mixture(parts, np.concatenate([share * group.shares for group, share in groups]))

    def follow(self, belief: Belief, seen: Floats, tail: float | None) -> tuple[Belief, Cloud]:
        """`seen` are evaluated points. For a quantile, the belief's level moves to fit `tail`."""
        for _ in range(_MOST_ROUNDS):
            cloud = self._adapt(belief, seen)
            if tail is None:
                break
            level, before = cloud.quantile(tail, least_rank=10), belief.level
            if np.isfinite(level):
                belief = belief.at_level(level)
                cloud = cloud.seen_by(belief)
            if belief.level == before or (cloud.probability < 2 * tail and cloud.cov() < 0.15):
                break
        if cloud.probability:
            self.beta = -float(ndtri(min(cloud.probability, 0.5)))
        return belief, cloud

    def anchor(self, belief: Belief, seen: Floats) -> None:
        spreads = np.geomspace(1, max(self.beta, 4), 400)[:, None]
        wide = spreads * self._rng.standard_normal((400, self._dimension))
        found = []
        for group in (self.anchors * 1.1, seen, np.clip(wide, -_FARTHEST, _FARTHEST)):
            group = group[belief.outlook(group).score <= 0] if len(group) else group
            directions = group / (np.linalg.norm(group, axis=1, keepdims=True) + 1e-9)
            found.append(group[spread_out(directions, _STARTS // 2)])
        u = nearest_points(belief, np.vstack(found))
        distances, kept = np.linalg.norm(u, axis=1), list[int]()
        for row in np.argsort(distances, kind="stable"):
            apart = np.linalg.norm(u[kept] - u[row], axis=1) > _SAME_PLACE
            if apart.all() and distances[row] < distances.min() + _REACH:
                kept.append(row)
        self.anchors = u[kept[: _STARTS // 2]]

    def _adapt(self, belief: Belief, seen: Floats) -> Cloud:
        """Cross-entropy, towards the event and what may yet turn out to be in it."""
        if self._dimension <= _MOST_ANCHORED:
            self.anchor(belief, seen)
        before, lowest = 0.0, np.inf
        for _ in range(_MOST_ROUNDS):
            cloud = Cloud.drawn(belief, self.density, self._size, self._rng)
            score, weight = cloud.outlook.score, cloud.weight
            elite = float(np.quantile(score, 0.03, method="lower"))
            if climbing := elite > 1:
                if not score.min() < lowest:
                    break
                lowest = float(score.min())
                target = weight * (score < elite if (score < elite).sum() > 10 else score <= elite)
            else:
                inside, near = weight * (score <= 0), weight * ndtr(-score) * (score < CREDIBLE)
                target = inside / (inside.sum() or 1) + 0.5 * near / (near.sum() or 1)
            if not len(rows := np.flatnonzero(target > 1e-9 * target.max())):
                break
            self.fitted = fit_mixture(cloud.u[rows], tamed(np.log(target[rows])), self._rng)
            size = effective_size(target)
            if not climbing and (size > self._size / 12 or 30 < size < 1.3 * before):
                break
            before = 0 if climbing else size
        return cloud
