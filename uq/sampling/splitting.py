"""The splitting loop: a population is pushed through nested levels towards the event.

With levels L_1, L_2, ... of the form g(u) < b_k, for falling intermediate thresholds b_k, the
probability of the event is the product of the shares of the particles that survive from each level
to the next. Subset simulation and multilevel splitting differ only in how they regrow the
population from the survivors.

Reference: Au and Beck (2001).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uq.arrays import Floats, Ints, Mask
from uq.estimation.goal import Goal
from uq.sampling.margins import MarginFunction
from uq.sampling.moves import MarkovKernel, Particles, join

Regrow = Callable[[Particles, int, int, MarkovKernel], Particles]
"""Makes a population from survivors in random order, the number to add, and the calls left."""


class Level(NamedTuple):
    """The particles of one level: a region of probability `mass` that holds g < `threshold`."""

    threshold: float
    """The level's intermediate threshold."""
    mass: float
    margin: Floats
    unknown: Mask
    root: Ints
    call: Ints


@dataclass(frozen=True)
class Run:
    roots: int
    levels: tuple[Level, ...]
    finished: bool
    """Whether it reached the event before the calls ran out."""


def chains(seeds: Particles, missing: int, room: int, kernel: MarkovKernel) -> Particles:
    """Subset simulation: run a chain from each seed, and keep every state."""
    states, moves = [seeds], min(missing, room)
    while moves > 0:
        states.append(kernel.move(states[-1].take(np.arange(min(moves, len(seeds.u))))))
        moves -= len(states[-1].u)
    return join(states)


def clones(
    moves: int, seeds: Particles, missing: int, room: int, kernel: MarkovKernel
) -> Particles:
    """Multilevel splitting: copy seeds, move each copy several times, and keep its last state."""
    moves = min(moves, room)
    copies = seeds.take(np.arange(min(missing, room // moves)) % len(seeds.u))
    for _ in range(moves):
        copies = kernel.move(copies)
    return join([seeds, copies])


def split(
    model: MarginFunction,
    goal: Goal,
    size: int,
    kept_share: float,
    regrow: Regrow,
    kernel: MarkovKernel,
    rng: np.random.Generator,
) -> Run:
    """Run with `size` particles, until the event is common or the calls are spent."""
    particles = _draw(model, size, 0, rng)
    half_space_share = kept_share / 2 if kernel.half_spaces else 0.0
    roots, kept = size, max(1, min(round((kept_share - half_space_share) * size), size - 1))
    level_threshold, mass = np.inf, 1.0
    levels: list[Level] = []
    while True:
        # The cut is the first margin that is not kept. That keeps the product of shares unbiased.
        cut = np.partition(particles.margin, kept)[kept] if kept < len(particles.u) else np.inf
        cut = min(cut, level_threshold)  # Particles in a half-space may lie above the threshold.
        half_space_mass = half_space_share * mass
        in_half_space = (
            kernel.half_spaces.hold(particles.u, half_space_mass) if kernel.half_spaces else False
        )
        survives = (particles.margin < cut) | in_half_space
        survivors = int(np.count_nonzero(survives))
        # Once half of the particles are in the event, one more level gains nothing.
        enough = min(kept, (size + 1) // 2)
        if goal.tail is None:
            finished = int(np.count_nonzero(particles.margin <= 0)) >= enough
        else:
            finished = mass * enough / len(survives) <= goal.tail or cut == -np.inf
        room = goal.max_calls - model.calls
        if 4 * survivors < enough and not finished:
            # The cut lies on a plateau. Keep all of it if that is progress, or add particles.
            on_plateau = (particles.margin <= cut) | in_half_space
            if cut < level_threshold and 2 * np.count_nonzero(on_plateau) <= len(on_plateau):
                survives, cut = on_plateau, np.nextafter(cut, np.inf)
                survivors = int(np.count_nonzero(survives))
            elif room > 0 and len(particles.u) < _largest_population(model):
                count = min(size, room)
                if levels:
                    last = np.arange(len(particles.u))[-size:]
                    more = kernel.move(particles.take(rng.permutation(last)[:count]))
                else:
                    more = _draw(model, count, roots, rng)
                    roots += count
                particles = join([particles, more])
                continue
        levels.append(Level(level_threshold, mass, *particles[1:]))
        missing = size - survivors if survivors < size else survivors
        if finished or not survivors or room < min(survivors, missing) or mass < 1e-100:
            return Run(roots, tuple(levels), finished=bool(finished))
        level_threshold, mass = float(cut), mass * survivors / len(survives)
        kernel.enter(len(levels), level_threshold, mass, half_space_mass)
        seeds = particles.take(rng.permutation(np.flatnonzero(survives)))
        particles = regrow(seeds, missing, room, kernel)


def _largest_population(model: MarginFunction) -> int:
    return 20_000_000 // (model.dimension + 3)


def _draw(model: MarginFunction, size: int, first_root: int, rng: np.random.Generator) -> Particles:
    u = rng.standard_normal((size, model.dimension))
    calls = model.calls + np.arange(size)
    return Particles(u, *model.at_standard(u, level=0), first_root + np.arange(size), calls)
