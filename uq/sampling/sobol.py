"""Scrambled Sobol' sequences: a random linear scramble (Matoušek, 1998) and a digital shift.

The direction numbers are SciPy's. The scramble is written here because `scipy.stats.qmc.Sobol`
draws its own in another way. Other points would not find the calls that users' stores hold.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from uq.arrays import Floats
from uq.errors import UQError

_BITS = 32
_DIGITS = np.uint32(1) << np.arange(_BITS, dtype=np.uint32)[:, None]
Fractions = NDArray[np.uint32]
"""Numbers in [0, 1), as their first 32 binary digits."""


def sobol_sequence(dimension: int, rng: np.random.Generator) -> Callable[[int], Floats]:
    """A function that gives the next `count` points of one sequence, of shape (count, dimension).

    In Gray code order, x[n] = x[n - 1] xor L v[k], where k is the number of trailing zeros of n,
    v[k] is a direction number, L is a random unit triangular matrix over GF(2), and x[0] is the
    random shift. Each point is the centre of its cell of width 2^-32, so it lies strictly inside
    the unit cube. All draws from `rng` are made before this function returns.
    """
    # The columns of L: each digit keeps itself, and flips a random choice of less significant ones.
    random_bits = rng.integers(2**_BITS, size=(_BITS, dimension), dtype=np.uint32)
    columns = _DIGITS | (random_bits & (_DIGITS - 1))
    current = rng.integers(2**_BITS, size=dimension, dtype=np.uint32)
    scrambled: Fractions = np.empty((0, dimension), dtype=np.uint32)
    drawn = 0

    def draw(count: int) -> Floats:
        nonlocal current, scrambled, drawn
        if (needed := int(drawn + count).bit_length()) > len(scrambled):
            has_digit = direction_numbers(dimension, needed)[:, None] & _DIGITS
            scrambled = np.bitwise_xor.reduce(np.where(has_digit, columns, np.uint32(0)), axis=1)
        n = np.arange(drawn + 1, drawn + count + 1)
        steps = scrambled[np.bitwise_count((n & -n) - 1)]
        points = np.bitwise_xor.accumulate(np.vstack([current, steps]))
        current, drawn = points[-1], drawn + count
        return np.asarray((points[:-1] + 0.5) / 2**_BITS)

    return draw


@cache
def direction_numbers(dimension: int, count: int) -> Fractions:
    """The first `count` of Joe and Kuo's direction numbers, of shape (count, dimension).

    Point 2^k of the unscrambled sequence is v[k] xor v[k - 1], so they can be read off SciPy's
    engine exactly. Skipping to that point takes 2^k steps. Only a sequence of 2^k points or more
    needs v[k], so the skipping costs less than drawing those points.
    """
    from scipy.stats import qmc  # slow to import

    if count > _BITS:
        raise UQError(
            f"a Sobol' sequence has at most {2**_BITS - 1:,} points: use fewer, or a random design"
        )
    if dimension > qmc.Sobol.MAXDIM:
        raise UQError(
            f"a Sobol' sequence has at most {qmc.Sobol.MAXDIM:,} dimensions, not {dimension:,}"
        )
    engine = qmc.Sobol(dimension, scramble=False, bits=_BITS)
    points = np.empty((count, dimension), dtype=np.uint32)
    for k in range(count):
        engine.fast_forward(2**k - engine.num_generated)
        points[k] = engine.random(1)[0] * 2**_BITS
    return np.bitwise_xor.accumulate(points)
