"""A linear map from many inputs to many outputs, by ridge regression.

scikit-learn's `RidgeCV` does the same, but predicts every output anew for each penalty that it
tries. Here one spectrum gives the generalised cross-validation error of them all.
"""

from typing import NamedTuple

import numpy as np

from uq.arrays import Floats

_PENALTIES = np.geomspace(1e-9, 1e2, 45)  # Relative to the mean eigenvalue.


class LinearMap(NamedTuple):
    offsets: Floats
    slopes: Floats
    """Of shape (outputs, dimension)."""
    residuals: Floats
    """Each point's outputs less their prediction without it, of shape (points, outputs)."""

    def __call__(self, u: Floats) -> Floats:
        return np.asarray(self.offsets + u @ self.slopes.T)


def fit_linear(u: Floats, y: Floats) -> LinearMap:
    """With fewer points than inputs, it tries to shrink the inputs that seem idle more.

    That finds the few large modes of a field among its thousand small ones.
    """
    best = _ridge(u, y, np.ones(u.shape[1]))
    for _ in range(2 * (len(u) <= u.shape[1])):
        rival = _ridge(u, y, np.sqrt(np.linalg.norm(best.slopes, axis=0)))
        # The scales were fitted to the same points, so a slight gain shows nothing.
        if np.sum(rival.residuals**2) > 0.7 * np.sum(best.residuals**2):
            break
        best = rival
    return best


def _ridge(u: Floats, y: Floats, scales: Floats) -> LinearMap:
    size, x, centred = len(u), (u - u.mean(axis=0)) * scales, y - y.mean(axis=0)
    is_wide = size <= u.shape[1]
    values, vectors = np.linalg.eigh(x @ x.T if is_wide else x.T @ x)
    is_kept = values > 1e-11 * values[-1]
    values, vectors = values[is_kept], vectors[:, is_kept]
    basis = vectors if is_wide else x @ (vectors / np.sqrt(values))
    parts = basis.T @ centred
    energies = np.einsum("ij,ij->i", parts, parts)
    rest = max(float(np.sum(centred**2) - energies.sum()), 0)
    lost = 1 / (1 + values / (_PENALTIES[:, None] * (values.mean() if len(values) else 1)))
    freedom = size - 1 - len(values) + lost.sum(axis=1)
    rest *= size - 1 > len(values)
    kept = 1 - lost[np.argmin((rest + lost**2 @ energies) / freedom**2)]
    leverages = np.minimum(basis**2 @ kept + 1 / size, 1 - 1e-12)
    residuals = (centred - basis @ (kept[:, None] * parts)) / (1 - leverages)[:, None]
    right = x.T @ (vectors / values) if is_wide else vectors / np.sqrt(values)
    slopes = (kept[:, None] * parts).T @ right.T * scales
    return LinearMap(y.mean(axis=0) - slopes @ u.mean(axis=0), slopes, residuals)
