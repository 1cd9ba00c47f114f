"""Scrambled Sobol' sequences: a random linear scramble (Matoušek, 1998) and a digital shift.

SciPy's engine does the same, but importing `scipy.stats` for it takes a third of a small study's
time. So only its table of Joe and Kuo's direction numbers is used, where it can be found.
"""

import warnings
from collections.abc import Callable
from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

from uq.arrays import Floats

_BITS = 32
_TABLE = "stats/_sobol_direction_numbers.npz"


def sobol_sequence(dimension: int, rng: np.random.Generator) -> Callable[[int], Floats]:
    """A function that gives the next points of one sequence, strictly inside the unit cube."""
    try:
        plain = directions(dimension)
    except (OSError, KeyError):  # the table is not part of SciPy's public interface
        return _from_scipy(dimension, rng)
    digit = np.uint32(1) << np.arange(_BITS, dtype=np.uint32)[:, None]
    # Each digit keeps itself, and flips a random choice of the less significant ones.
    flips = digit | (rng.integers(2**_BITS, size=plain.shape, dtype=np.uint32) & (digit - 1))
    scrambled = np.zeros_like(plain)
    for bit, flip in zip(digit, flips, strict=True):
        scrambled ^= np.where(plain & bit, flip, np.uint32(0))
    current = rng.integers(2**_BITS, size=dimension, dtype=np.uint32)
    drawn = 0

    def draw(count: int) -> Floats:
        nonlocal current, drawn
        # In Gray code order, point n differs from the one before it by a single direction.
        n = np.arange(drawn + 1, drawn + count + 1)
        steps = scrambled[np.bitwise_count((n & -n) - 1)]
        points = np.bitwise_xor.accumulate(np.vstack([current, steps]))
        current, drawn = points[-1], drawn + count
        return np.asarray((points[:-1] + 0.5) / 2**_BITS)

    return draw


@cache
def directions(dimension: int) -> NDArray[np.uint32]:
    """The direction numbers as binary fractions, of shape (bits, dimension)."""
    with files("scipy").joinpath(_TABLE).open("rb") as file, np.load(file) as table:
        polynomials, starts = table["poly"], table["vinit"]
    columns = [[1] * _BITS]
    for index in range(1, dimension):
        polynomial = int(polynomials[index])
        degree = polynomial.bit_length() - 1
        numbers = starts[index, :degree].tolist()
        while len(numbers) < _BITS:
            following = numbers[-degree]
            for back in range(1, degree + 1):
                if polynomial >> (degree - back) & 1:
                    following ^= numbers[-back] << back
            numbers.append(following)
        columns.append(numbers)
    return np.asarray(np.array(columns).T << np.arange(_BITS - 1, -1, -1)[:, None], np.uint32)


def _from_scipy(dimension: int, rng: np.random.Generator) -> Callable[[int], Floats]:
    from scipy.stats import qmc

    engine = qmc.Sobol(dimension, bits=_BITS, rng=rng)

    def draw(count: int) -> Floats:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")
            return np.asarray(engine.random(count) + 0.5 / 2**_BITS)

    return draw
