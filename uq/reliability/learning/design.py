"""The calls that a surrogate learns from, and the first places to make them."""

import math

import numpy as np
from scipy.special import ndtri

from uq.arrays import Floats, Ints, Mask
from uq.estimation.sobol import sobol_sequence
from uq.reliability.problem import Margins, Response
from uq.surrogates.batches import spread_out

_FIRST_SPREAD, _FIRST_REACH = 1.5, 3.5
_REACH = 1.5  # beyond the reliability index: what lies further out has under 1% of the probability
_EVENT_AT = 1.3  # deviations of the far points: one in ten then lies beyond a plane at the index
_LARGEST = 1e250


class Design:
    """Points of standard space with the margin of each comparison. A failed call has NaN.

    If `merged`, the event's own margin is the only part.
    """

    def __init__(self, state: Response, *, merged: bool = False) -> None:
        self.state, self.dimension, self._merged = state, state.law.dimension, merged
        self.u = np.empty((0, self.dimension))
        self.parts = np.empty((1 if merged else state.comparisons, 0))
        self.margin = np.empty(0)
        self.purposes: list[str] = []

    def __len__(self) -> int:
        return len(self.u)

    @property
    def crashed(self) -> Mask:
        return np.asarray(np.isnan(self.parts).all(axis=0))

    def rows_for(self, purpose: str) -> Ints:
        return np.flatnonzero([each == purpose for each in self.purposes])

    def combine(self, parts: Floats) -> Floats:
        return np.asarray(parts[0]) if self._merged else self.state.combine(parts)

    def add(self, u: Floats, purpose: str) -> Margins:
        if self._merged:
            margin, unknown = self.state.at_standard(u)
            parts = margin[None]
        else:
            parts, unknown = self.state.parts_at_standard(u)
        margin, crashed = self.combine(parts), (parts == -np.inf).all(axis=0)
        parts = np.where(crashed, np.nan, np.clip(parts, -_LARGEST, _LARGEST))
        self.u, self.parts = np.vstack([self.u, u]), np.hstack([self.parts, parts])
        self.margin = np.append(self.margin, margin)
        self.purposes += [purpose] * len(u)
        return Margins(margin, unknown)

    def start(self, size: int, rng: np.random.Generator) -> None:
        """The origin, and Sobol' points that spread somewhat more than the inputs."""
        u = _FIRST_SPREAD * ndtri(sobol_sequence(self.dimension, rng)(size))
        u[0] = 0
        self.add(np.clip(u, -_FIRST_REACH, _FIRST_REACH), "start")

    def search_radius(self, beta: float) -> float:
        return (max(beta, 2) + 0.5) * max(1.15, math.sqrt(self.dimension) / _EVENT_AT)

    def searched(self, beta: float) -> Ints:
        """The far points that lie far enough out to find a region at the distance `beta`."""
        rows = self.rows_for("search")
        return rows.compress(np.linalg.norm(self.u[rows], axis=1) > 0.7 * self.search_radius(beta))

    def search(self, beta: float, size: int, rng: np.random.Generator) -> None:
        """Far points in the emptiest directions, where a region that no margin leads to shows."""
        radius, reach = self.search_radius(beta), max(beta, 2) + _REACH
        u = rng.standard_normal((10 * size + 100, self.dimension))
        u *= radius / np.linalg.norm(u, axis=1, keepdims=True)
        # A model is not asked for inputs that are too unlikely to matter. It may not survive them.
        u = np.unique(np.clip(np.vstack([u, -u]), -reach, reach), axis=0)
        if self.dimension == 1:  # a sphere of two points
            u = np.linspace(-radius, radius, 20 * size)[:, None] * rng.uniform(0.98, 1)
        taken = self.u if self.dimension == 1 else self.u[self.searched(beta)]
        self.add(u[spread_out(u, size, int(rng.integers(len(u))), taken)], "search")
