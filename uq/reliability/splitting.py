"""One run of splitting: a population pushed through nested levels towards the event."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uq.arrays import Floats, Ints, Mask
from uq.reliability.moves import Particles, Walk, join
from uq.reliability.problem import Goal, Response

Regrow = Callable[[Particles, int, int, Walk], Particles]
"""Survivors in random order, how many particles to add, and the calls left, to a population."""


class Level(NamedTuple):
    """A sample of the inputs in a region of probability `mass` that holds `margin < ceiling`."""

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


def chains(seeds: Particles, missing: int, room: int, walk: Walk) -> Particles:
    """Subset simulation: run a chain from each seed, and keep every state."""
    states, moves = [seeds], min(missing, room)
    while moves > 0:
        states.append(walk.move(states[-1].take(np.arange(min(moves, len(seeds.u))))))
        moves -= len(states[-1].u)
    return join(states)


def clones(moves: int, seeds: Particles, missing: int, room: int, walk: Walk) -> Particles:
    """Multilevel splitting: copy seeds, move each copy several times, and keep its last state."""
    moves = min(moves, room)
    copies = seeds.take(np.arange(min(missing, room // moves)) % len(seeds.u))
    for _ in range(moves):
        copies = walk.move(copies)
    return join([seeds, copies])


def split(
    state: Response,
    goal: Goal,
    size: int,
    kept_share: float,
    regrow: Regrow,
    walk: Walk,
    rng: np.random.Generator,
) -> Run:
    """Run with `size` particles, until the event is common or the calls are spent."""
    particles = _draw(state, size, 0, rng)
    lured_share = kept_share / 2 if walk.lures else 0.0
    roots, kept = size, max(1, min(round((kept_share - lured_share) * size), size - 1))
    ceiling, mass = np.inf, 1.0
    levels: list[Level] = []
    while True:
        # The cut is the first margin that is not kept. That keeps the product of shares unbiased.
        cut = np.partition(particles.margin, kept)[kept] if kept < len(particles.u) else np.inf
        cut = min(cut, ceiling)  # lured particles may lie above the last one
        lured = lured_share * mass
        led = walk.lures.hold(particles.u, lured) if walk.lures else False
        survives = (particles.margin < cut) | led
        survivors = int(np.count_nonzero(survives))
        # Once half of the particles are in the event, one more level gains nothing.
        enough = min(kept, (size + 1) // 2)
        if goal.tail is None:
            finished = int(np.count_nonzero(particles.margin <= 0)) >= enough
        else:
            finished = mass * enough / len(survives) <= goal.tail or cut == -np.inf
        room = goal.max_calls - state.calls
        if 4 * survivors < enough and not finished:
            # The cut lies on a plateau. Keep all of it if that is progress, else look further.
            on_plateau = (particles.margin <= cut) | led
            if cut < ceiling and 2 * np.count_nonzero(on_plateau) <= len(on_plateau):
                survives, cut = on_plateau, np.nextafter(cut, np.inf)
                survivors = int(np.count_nonzero(survives))
            elif room > 0 and len(particles.u) < _largest_population(state):
                count = min(size, room)
                if levels:
                    last = np.arange(len(particles.u))[-size:]
                    more = walk.move(particles.take(rng.permutation(last)[:count]))
                else:
                    more = _draw(state, count, roots, rng)
                    roots += count
                particles = join([particles, more])
                continue
        levels.append(Level(ceiling, mass, particles.margin, particles.unknown, particles.root))
        missing = size - survivors if survivors < size else survivors
        if finished or not survivors or room < min(survivors, missing) or mass < 1e-100:
            return Run(roots, tuple(levels), finished=bool(finished))
        ceiling, mass = float(cut), mass * survivors / len(survives)
        walk.enter(len(levels), ceiling, mass, lured)
        seeds = particles.take(rng.permutation(np.flatnonzero(survives)))
        particles = regrow(seeds, missing, room, walk)


def _largest_population(state: Response) -> int:
    return 20_000_000 // (state.law.dimension + 3)


def _draw(state: Response, size: int, first_root: int, rng: np.random.Generator) -> Particles:
    u = rng.standard_normal((size, state.law.dimension))
    return Particles(u, *state.at_standard(u, level=0), first_root + np.arange(size))
