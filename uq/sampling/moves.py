"""Markov moves that keep the inputs' law, conditional on g being below a level's threshold."""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from uq.arrays import Floats, Ints, Mask
from uq.sampling.margins import MarginFunction

_BEST_ACCEPTANCE = 0.4  # Longer steps are refused too often, and shorter ones mix slowly.
_FIRST_STEP = 0.6  # It is only a start, as the step is tuned after each batch.


class Particles(NamedTuple):
    """A population: `u` has shape (n, dimension), and the other fields have shape (n,)."""

    u: Floats
    margin: Floats
    unknown: Mask
    root: Ints
    """The point of the first, independent sample from which each particle descends."""
    call: Ints
    """The number of the call, from 0, that gave each particle its margin."""

    def take(self, rows: Mask | Ints) -> Self:
        u, margin, unknown, root, call = self
        return type(self)(u[rows], margin[rows], unknown[rows], root[rows], call[rows])


def join(groups: list[Particles]) -> Particles:
    return Particles(*(np.concatenate(columns) for columns in zip(*groups, strict=True)))


class HalfSpaces(NamedTuple):
    """Half-spaces that lead to regions of the event which falling margins do not lead to.

    A level is their union with `margin < level_threshold`, and they move outward from level to
    level. Without them, the estimate for such a region would rest on the few particles that reach
    it by chance.
    """

    directions: Floats
    shares: Floats

    def hold(self, u: Floats, probability: float) -> Mask:
        """Whether each point is in one of the half-spaces, which share this probability."""
        return np.asarray((u @ self.directions.T > -ndtri(probability * self.shares)).any(axis=1))


class StepSize:
    """Preconditioned Crank-Nicolson steps, whose size is tuned on their acceptance rate."""

    def __init__(self) -> None:
        self._size = _FIRST_STEP

    def take(self, u: Floats, rng: np.random.Generator) -> Floats:
        return math.sqrt(1 - self._size**2) * u + self._size * rng.standard_normal(u.shape)

    def tune(self, accepted: Mask) -> None:
        # Few chains give a noisy rate, so they change the step less.
        surplus = (accepted.sum() - _BEST_ACCEPTANCE * len(accepted)) / (len(accepted) + 20)
        self._size = min(1.0, self._size * math.exp(surplus))


class MarkovKernel:
    """Conditional sampling: each particle takes a step, unless that would leave the level.

    The step u' = sqrt(1 - s^2) u + s z, for a standard normal z, keeps the standard normal law.
    """

    def __init__(self, model: MarginFunction, rng: np.random.Generator) -> None:
        self._model, self._rng = model, rng
        self._step = StepSize()
        self._level, self._level_threshold, self._mass, self._half_space_mass = 0, np.inf, 1.0, 0.0
        self.half_spaces: HalfSpaces | None = None

    def enter(
        self, level: int, level_threshold: float, mass: float, half_space_mass: float
    ) -> None:
        """Start a level of probability `mass`: below `level_threshold`, or in the half-spaces."""
        self._level, self._level_threshold, self._mass, self._half_space_mass = (
            level,
            level_threshold,
            mass,
            half_space_mass,
        )
        if level == 1:
            self._step = StepSize()

    def move(self, particles: Particles) -> Particles:
        """Move each particle once, in one batch of at most one call each."""
        all_rows = np.ones(len(particles.u), dtype=bool)
        moved, accepted = self._try(particles, self._step.take(particles.u, self._rng), all_rows)
        self._step.tune(accepted)
        return moved

    def _try(self, particles: Particles, u: Floats, asked: Mask) -> tuple[Particles, Mask]:
        margin, unknown = np.full(len(u), np.inf), np.zeros(len(u), dtype=bool)
        call = self._model.calls + np.cumsum(asked) - 1
        if asked.any():
            margin[asked], unknown[asked] = self._model.at_standard(u[asked], level=self._level)
        accepted = margin < self._level_threshold
        if self.half_spaces:
            accepted |= asked & self.half_spaces.hold(u, self._half_space_mass)
        moved = Particles(
            np.where(accepted[:, None], u, particles.u),
            np.where(accepted, margin, particles.margin),
            np.where(accepted, unknown, particles.unknown),
            particles.root,
            np.where(accepted, call, particles.call),
        )
        self._record(moved, u, margin)
        return moved, accepted

    def _record(self, moved: Particles, u: Floats, margin: Floats) -> None:
        """A hook for kernels that learn. It gets the moved particles, and the proposed points."""
