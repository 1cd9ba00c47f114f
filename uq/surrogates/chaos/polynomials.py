"""The polynomials of one input, whose products are the terms of a chaos."""

import math
from collections.abc import Sequence

import numpy as np

from uq.arrays import Floats
from uq.inputs.marginal import Marginal

DEGREE = 14
# Above this, the polynomials are in the normal score, as high moments would rest on the far tail.
_HEAVIEST_KURTOSIS = 6


class Polynomials:
    """Polynomials that are orthonormal under an input's law: E[ψ_j ψ_k] is 1 if j = k, or else 0.

    They are polynomials in the input, or in its normal score if a tail is heavy. Over the share
    `linear_share` of the law at each end, they are continued as straight lines.
    """

    most = DEGREE

    def __init__(self, marginal: Marginal, linear_share: float = 0.0) -> None:
        scores = np.linspace(-8, 8, 1601)
        nodes, masses = marginal.atoms
        if discrete := masses.sum() > 1 - 1e-9:
            masses = masses / masses.sum()
        else:
            with np.errstate(all="ignore"):
                nodes = marginal.from_standard(scores)
            scores, nodes = scores[np.isfinite(nodes)], nodes[np.isfinite(nodes)]
            masses = np.exp(-(scores**2) / 2) / np.exp(-(scores**2) / 2).sum()
        with np.errstate(all="ignore"):
            offsets = nodes - masses @ nodes
            light = masses @ offsets**4 <= _HEAVIEST_KURTOSIS * (masses @ offsets**2) ** 2
        self._mapped = None if discrete or light or len(marginal.atoms[0]) else marginal
        nodes = scores if self._mapped else nodes
        self._edges, self._whitening = np.empty(0), np.eye(DEGREE + 1)
        shares = np.minimum([linear_share, 5 * linear_share], 0.25)
        places = np.searchsorted(np.cumsum(masses), np.r_[shares, 1 - shares[::-1]])
        edges = nodes[np.minimum(np.atleast_1d(places), len(nodes) - 1)]
        if not linear_share or np.any(np.diff(edges) <= 0):
            self._orthogonalise(nodes, masses)
            return
        self._orthogonalise(np.clip(nodes, edges[0], edges[-1]), masses)
        self._edges, size = edges, len(self._steps) + 1
        values = self._values(nodes, size - 1)
        root = np.linalg.cholesky(values * masses @ values.T)
        self._whitening[:size, :size] = np.linalg.inv(root)

    def __call__(self, x: Floats, degree: int) -> Floats:
        """The values at `x` of shape (n,), of shape (degree + 1, n).

        The rows of degrees that a discrete law cannot have are 0.
        """
        t = np.clip(self._mapped.to_standard(x), -9, 9) if self._mapped else x
        values = self._values(t, degree)
        return self._whitening[: degree + 1, : degree + 1] @ values if len(self._edges) else values

    def of_degree(self, degree: int) -> Sequence[int]:
        return (degree,)

    def next_to(self, degree: int, steps: Sequence[int]) -> Sequence[int]:
        return [degree + step for step in steps if 0 <= degree + step <= DEGREE]

    def _orthogonalise(self, nodes: Floats, masses: Floats) -> None:
        """Stieltjes' recurrence."""
        self._steps: list[tuple[float, float]] = []
        before, current, norm = np.zeros(len(nodes)), np.ones(len(nodes)), 0.0
        for _ in range(min(DEGREE, len(np.unique(nodes)) - 1)):
            centre = float(masses @ (nodes * current**2))
            following = (nodes - centre) * current - norm * before
            norm = math.sqrt(masses @ following**2)
            self._steps.append((centre, norm))
            before, current = current, following / norm

    def _values(self, t: Floats, degree: int) -> Floats:
        if not len(self._edges):
            return self._by_recurrence(t, degree)
        inside = np.clip(t, self._edges[0], self._edges[-1])
        values, beyond = self._by_recurrence(inside, degree), np.flatnonzero(t != inside)
        # The slopes are those of chords, as a tangent at the last points would follow their noise.
        slopes = np.diff(self._by_recurrence(self._edges, degree)) / np.diff(self._edges)
        excess = (t - inside)[beyond]
        values[:, beyond] += slopes[:, np.where(excess < 0, 0, 2)] * excess
        return values

    def _by_recurrence(self, t: Floats, degree: int) -> Floats:
        values, last = np.zeros((degree + 1, len(t))), 0.0
        values[0] = 1
        for k, (centre, norm) in enumerate(self._steps[:degree]):
            values[k + 1] = ((t - centre) * values[k] - last * values[k - 1]) / norm
            last = norm
        return values
