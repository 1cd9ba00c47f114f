"""Designs in the unit cube. Each yields `size` points in blocks of shape (n, dimension).

Point i belongs to replicate i mod `REPLICATES`. Each replicate gives an unbiased estimate by
itself, so the variance between replicates measures the error of a design whose points are not
independent.
"""

from collections.abc import Callable, Iterator

import numpy as np

from uq.arrays import Floats
from uq.sampling.sobol import sobol_sequence

REPLICATES = 16
Design = Callable[[int, int, np.random.Generator], Iterator[Floats]]


def _block_sizes(size: int, dimension: int) -> Iterator[int]:
    block = REPLICATES * max(1, min(2**12, 2**18 // dimension))
    return (min(block, size - start) for start in range(0, size, block))


def random(size: int, dimension: int, rng: np.random.Generator) -> Iterator[Floats]:
    """Independent uniform points: plain Monte Carlo."""
    for count in _block_sizes(size, dimension):
        yield rng.random((count, dimension))


def sobol(size: int, dimension: int, rng: np.random.Generator) -> Iterator[Floats]:
    """Independently scrambled Sobol' sequences, interleaved so that a longer design extends it."""
    sequences = [sobol_sequence(dimension, stream) for stream in rng.spawn(REPLICATES)]
    for count in _block_sizes(size, dimension):
        parts = [draw(-(-count // REPLICATES)) for draw in sequences]
        yield np.stack(parts, axis=1).reshape(-1, dimension)[:count]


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
