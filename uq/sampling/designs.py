"""Designs in the unit cube. Each yields `size` points in blocks of shape (n, dimension).

Point i belongs to replicate i mod `REPLICATES`. Each replicate gives an unbiased estimate by
itself, so the variance between replicates measures the error of a design whose points are not
independent. Where the replicates are made to offset each other, it overstates that error.
"""

from collections.abc import Callable, Iterator

import numpy as np

from uq.arrays import Floats
from uq.sampling.balanced_starts import balanced_starts
from uq.sampling.sobol import sobol_sequence

REPLICATES = 16
Design = Callable[[int, int, np.random.Generator], Iterator[Floats]]

# The period within which a Sobol' replicate is reordered, up to each dimension. Up to 20, it is the
# power of two from which a sequence integrates the product of any two normal scores better than
# random points. Two inputs are left as they are, and beyond 40 a choice of starts gains little.
# `benchmarks.small_samples` measures the design that these constants give.
_PERIODS = {2: 1, 3: 8, 7: 32, 10: 128, 15: 256, 20: 1024, 40: 128}
_REORDERED_PERIODS = 4  # After this many, an incomplete period does no harm.
_MOST_UNDEALT = 20  # With more inputs, the starts cannot offset every correlated pair.
_DEALT_BELOW = 2**17  # From this many points on, no pair among 64 inputs needs dealing.


def _block_sizes(size: int, dimension: int) -> Iterator[int]:
    block = REPLICATES * max(1, min(2**12, 2**18 // dimension))
    return (min(block, size - start) for start in range(0, size, block))


def random(size: int, dimension: int, rng: np.random.Generator) -> Iterator[Floats]:
    """Independent uniform points: plain Monte Carlo."""
    for count in _block_sizes(size, dimension):
        yield rng.random((count, dimension))


def sobol(size: int, dimension: int, rng: np.random.Generator) -> Iterator[Floats]:
    """Independently scrambled Sobol' sequences, interleaved so that a longer design extends it.

    A short sequence correlates some pairs of coordinates, the same in every scramble. Plain
    replicates are then worse than random points for a function of such a pair. So they begin at
    their `balanced_starts`, which only reorders them. With many inputs, each replicate also deals
    its coordinates to the inputs at random, so that no pair is correlated in all replicates.
    """
    streams = rng.spawn(REPLICATES)
    sequences = [sobol_sequence(dimension, stream) for stream in streams]
    is_dealt = dimension > _MOST_UNDEALT and size < _DEALT_BELOW
    period = next((length for most, length in _PERIODS.items() if dimension <= most), 1)
    deals = [stream.permutation(dimension) for stream in streams] if is_dealt else []
    for block, count in enumerate(_block_sizes(size, dimension)):
        length = period * -(-count // (REPLICATES * period))
        parts = np.array([draw(length) for draw in sequences])
        for replicate, deal in enumerate(deals):
            parts[replicate] = parts[replicate][:, deal]
        if period > 1 and not block:
            places = np.arange(min(length, _REORDERED_PERIODS * period))
            for part, start in zip(parts, balanced_starts(parts[:, :period]), strict=True):
                part[places] = part[places ^ start]
        yield parts.swapaxes(0, 1).reshape(-1, dimension)[:count]


def latin_hypercube(size: int, dimension: int, rng: np.random.Generator) -> Iterator[Floats]:
    """A sliced Latin hypercube (Qian, 2012), which SciPy lacks.

    In a block of n points, each input has one point in each interval [k / n, (k + 1) / n) (McKay,
    Beckman and Conover, 1979). Each replicate is a Latin hypercube as well.
    """
    for count in _block_sizes(size, dimension):
        whole = count - count % REPLICATES
        cube = rng.random((count, dimension))
        for column in cube.T:
            bins = rng.permutation(count)
            neighbours = np.sort(bins[:whole]).reshape(-1, REPLICATES)
            bins[:whole] = rng.permuted(rng.permuted(neighbours, axis=1), axis=0).ravel()
            column += bins
        yield cube / count


def stratified(size: int, dimension: int, rng: np.random.Generator) -> Iterator[Floats]:
    """One random point in each of some equal boxes, for each replicate.

    Each time a replicate doubles, its boxes are halved along the next axis, and the new points
    take the empty halves. So a longer design extends a shorter one.
    """
    for count in _block_sizes(size, dimension):
        cube = rng.random((count, dimension))
        boxes, filled, axis = np.ones(dimension), REPLICATES, 0
        while filled < count:
            boxes[axis] *= 2
            new = cube[filled : 2 * filled]
            corners = np.floor(cube[: len(new)] * boxes)
            corners[:, axis] += 1 - 2 * (corners[:, axis] % 2)
            new[:] = (corners + new) / boxes
            filled, axis = 2 * filled, (axis + 1) % dimension
        yield cube


DESIGNS: dict[str, Design] = {
    "sobol": sobol,
    "lhs": latin_hypercube,
    "latin-hypercube": latin_hypercube,
    "stratified": stratified,
    "random": random,
}
