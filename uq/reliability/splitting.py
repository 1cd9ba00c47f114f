"""One run of splitting: a population pushed through nested levels towards the event."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from uq.arrays import Floats, Ints, Mask
from uq.reliability.problem import LimitState

_BEST_ACCEPTANCE = 0.4
FIRST_STEP = 0.6


class Particles(NamedTuple):
    u: Floats
    margin: Floats
    unknown: Mask
    root: Ints
    """The point of the first, independent sample from which each particle descends."""

    def take(self, rows: Mask | Ints) -> Self:
        return type(self)(self.u[rows], self.margin[rows], self.unknown[rows], self.root[rows])


def _join(groups: list[Particles]) -> Particles:
    return Particles(*(np.concatenate(columns) for columns in zip(*groups, strict=True)))


class Level(NamedTuple):
    """A sample of the inputs given `margin < ceiling`, a region of probability `mass`."""

    ceiling: float
    mass: float
    margin: Floats
    unknown: Mask
    root: Ints


@dataclass(frozen=True)
class Run:
    roots: int
    levels: tuple[Level, ...]
    finished: bool
    """Whether it reached the event before the calls ran out."""


def split(
    state: LimitState, size: int, kept_share: float, max_calls: int, rng: np.random.Generator
) -> Run:
    """Run with `size` particles, until the event is common or `state.calls` is `max_calls`."""
    particles = _draw(state, size, 0, rng)
    roots, kept = size, max(1, round(kept_share * size))
    ceiling, mass, step = np.inf, 1.0, FIRST_STEP
    levels: list[Level] = []
    while True:
        # The cut is the first margin that is not kept. That keeps the product of shares unbiased.
        cut = np.partition(particles.margin, kept)[kept] if kept < len(particles.u) else np.inf
        survives = particles.margin < cut
        survivors = int(np.count_nonzero(survives))
        finished = np.count_nonzero(particles.margin <= 0) >= kept
        room = max_calls - state.calls
        if 4 * survivors < kept and not finished:
            # The cut lies on a plateau. Keep all of it if that is progress, else look further.
            on_plateau = particles.margin <= cut
            if 2 * np.count_nonzero(on_plateau) <= len(on_plateau):
                survives, cut = on_plateau, np.nextafter(cut, np.inf)
                survivors = int(np.count_nonzero(survives))
            elif room > 0 and len(particles.u) < _largest_population(state):
                count = min(size, room)
                if levels:
                    last = particles.take(rng.permutation(size)[:count] + len(particles.u) - size)
                    more, step = _move(state, last, ceiling, step, len(levels), rng)
                else:
                    more = _draw(state, count, roots, rng)
                    roots += count
                particles = _join([particles, more])
                continue
        level = Level(ceiling, mass, particles.margin, particles.unknown, particles.root)
        levels.append(level)
        if finished or not survivors or room < survivors or mass < 1e-100:
            return Run(roots, tuple(levels), finished=bool(finished))
        ceiling, mass = float(cut), mass * survivors / len(survives)
        seeds = particles.take(rng.permutation(np.flatnonzero(survives)))
        moves = min(max(size - survivors, survivors), room)
        particles, step = _regrow(state, seeds, moves, ceiling, step, len(levels), rng)


def _largest_population(state: LimitState) -> int:
    return 20_000_000 // (state.law.dimension + 3)


def _draw(state: LimitState, size: int, first_root: int, rng: np.random.Generator) -> Particles:
    u = rng.standard_normal((size, state.law.dimension))
    return Particles(u, *state.at_standard(u, level=0), first_root + np.arange(size))


def _regrow(
    state: LimitState,
    seeds: Particles,
    moves: int,
    ceiling: float,
    step: float,
    level: int,
    rng: np.random.Generator,
) -> tuple[Particles, float]:
    """Run one chain from each seed, `moves` calls in all, and keep every state."""
    states = [seeds]
    while moves > 0:
        heads = states[-1].take(np.arange(min(moves, len(seeds.u))))
        moved, step = _move(state, heads, ceiling, step, level, rng)
        states.append(moved)
        moves -= len(heads.u)
    return _join(states), step


def _move(
    state: LimitState,
    particles: Particles,
    ceiling: float,
    step: float,
    level: int,
    rng: np.random.Generator,
) -> tuple[Particles, float]:
    """One Crank-Nicolson move of each particle, and the step tuned on their acceptance."""
    u = np.sqrt(1 - step**2) * particles.u + step * rng.standard_normal(particles.u.shape)
    margin, unknown = state.at_standard(u, level=level)
    accepted = margin < ceiling
    moved = Particles(
        np.where(accepted[:, None], u, particles.u),
        np.where(accepted, margin, particles.margin),
        np.where(accepted, unknown, particles.unknown),
        particles.root,
    )
    gain = len(u) / (len(u) + 20)  # few chains give a noisy rate
    return moved, min(1.0, step * float(np.exp(gain * (accepted.mean() - _BEST_ACCEPTANCE))))
