"""The seed of each call of a stochastic model."""

import numpy as np

from uq.arrays import Ints
from uq.execution.simulator import Simulator

SEED = "seed"
"""Its name as an argument, a placeholder or a variable."""

# Seeds run from 1 to 2^29, which a Fortran integer holds. Some generators refuse 0, and RANMAR,
# which many solvers use, refuses seeds above 9e8.
_BITS = 29
_MASK = 2**_BITS - 1
_ODD_MULTIPLIERS = (0x7FEB352D, 0x846CA68B)  # those of Wellons' hash `lowbias32`


def columns_of(simulator: Simulator, arguments: tuple[str, ...]) -> tuple[str, ...]:
    """The names of a point's columns as the model and the journal see it."""
    return (*arguments, SEED) if simulator.stochastic else arguments


def call_seeds(simulator: Simulator, stream: int, calls: Ints) -> Ints:
    """A different seed for each place among the calls of the stage numbered `stream`.

    Consecutive seeds give correlated numbers in simple generators, so they are shuffled. Each
    step can be undone, and so no two calls of a stage share a seed.
    """
    if simulator.seed_is_row:
        return calls
    state = (calls.astype(np.uint64) + np.uint64(stream & _MASK)) & np.uint64(_MASK)
    for multiplier in _ODD_MULTIPLIERS:
        state ^= state >> np.uint64(15)
        state = state * np.uint64(multiplier) & np.uint64(_MASK)
    return np.asarray(state ^ state >> np.uint64(15), dtype=np.intp) + 1
