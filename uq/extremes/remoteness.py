"""How far a point is from a cloud of points, by a one-class SVM."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from uq.arrays import Floats, Ints

_MOST_TRAINED = 1000
_BLOCK = 2000
_WIDTHS = (1.0, 0.5, 0.25)  # of the kernel, in standard deviations of the cloud
# A narrower kernel is noisier far out, so it must shrink the volume to this share.
_VOLUME_RATIO = 0.9
_FEWEST_PER_KERNEL = 100  # with fewer, a narrow kernel leaves holes that its own points never show
_COMPARED_MASS = 0.95
_TRIAL_POINTS = 4000


@dataclass(frozen=True)
class Remoteness:
    """Minus the logarithm of the SVM's score: r(y) = -log Σ a_i exp(-|z - z_i|² / 2).

    Here z is the whitened point, and z_i and a_i are the support vectors and their weights. Far
    out, r grows as half a squared distance. It maps points of shape (n, dimension) to shape (n,).
    """

    centre: Floats
    axes: Floats
    """It maps `point - centre` to where the kernel is a standard normal density."""
    support: Floats
    """The support vectors after that map, of shape (n, dimension)."""
    weights: Floats

    def __call__(self, points: Floats) -> Floats:
        blocks = np.array_split((points - self.centre) @ self.axes, len(points) // _BLOCK + 1)
        return np.concatenate([-logsumexp(self._terms(block), axis=1) for block in blocks])

    def of_support(self) -> Floats:
        """The leave-one-out remoteness of each support vector, whose own kernel would lower it."""
        terms = self._terms(self.support)
        np.fill_diagonal(terms, -np.inf)
        return np.asarray(np.log1p(-self.weights) - logsumexp(terms, axis=1))

    def box(self, limit: float) -> tuple[Floats, Floats]:
        """Two opposite corners of a box that holds all points with a remoteness up to `limit`."""
        back = np.linalg.inv(self.axes)
        points = self.centre + self.support @ back
        reach = np.sqrt(2 * max(limit, 0)) * np.linalg.norm(back, axis=0)
        return points.min(axis=0) - reach, points.max(axis=0) + reach

    def _terms(self, z: Floats) -> Floats:
        squares = (z**2).sum(axis=1)[:, None] + (self.support**2).sum(axis=1)
        return np.asarray(np.log(self.weights) + z @ self.support.T - squares / 2)


def learn_remoteness(points: Floats, rng: np.random.Generator) -> tuple[Remoteness, Floats]:
    """The SVM with the smallest region, and the leave-one-out remoteness of each point."""
    centre, spread = points.mean(axis=0), points.std(axis=0)
    standard = (points - centre) / spread
    variances, directions = np.linalg.eigh(standard.T @ standard / len(points))
    axes = directions / np.sqrt(np.maximum(variances, 1e-6)) / spread[:, None]
    chosen = rng.permutation(len(points))[: 2 * _MOST_TRAINED]
    # Volumes are compared by importance sampling from a normal law wider than the cloud.
    normal = rng.standard_normal((_TRIAL_POINTS, len(centre)))
    trial, logs = centre + 2 * normal @ np.linalg.inv(axes), (normal**2).sum(axis=1) / 2
    candidates: list[tuple[Remoteness, Ints]] = []
    least = np.inf
    for width in _WIDTHS:
        if candidates and len(points) * width ** len(centre) < _FEWEST_PER_KERNEL:
            break
        remoteness, rows = _train(points[chosen[:_MOST_TRAINED]], centre, axes / width)
        scores = remoteness(points[chosen])
        scores[rows] = remoteness.of_support()
        inside = remoteness(trial) <= np.quantile(scores, _COMPARED_MASS)
        volume = np.exp(logs - logs.max()) @ inside
        if not volume < _VOLUME_RATIO * least:
            break
        candidates.append((remoteness, rows))
        least = volume
    remoteness, rows = candidates[-1]
    scores = remoteness(points)
    scores[chosen[rows]] = remoteness.of_support()
    return remoteness, scores


def _train(points: Floats, centre: Floats, axes: Floats) -> tuple[Remoteness, Ints]:
    """Fit a one-class SVM, and return it with the rows of its support vectors."""
    from sklearn.svm import OneClassSVM

    z = (points - centre) @ axes
    machine = OneClassSVM(nu=0.5, gamma=0.5).fit(z)
    weights = machine.dual_coef_[0] / machine.dual_coef_.sum()
    return Remoteness(centre, axes, z[machine.support_], weights), machine.support_
