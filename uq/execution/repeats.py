"""Checking that a model which is taken to be deterministic gives the same outputs twice."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from uq.arrays import Floats
from uq.errors import SimulationError
from uq.execution.batch import Batch
from uq.text import describe_point

# An answer rests on repeated points once they stand for this share of its calls. Searches meet
# a point again now and then, which moves no estimate.
_REPEATED_SHARE = 0.05
_MOST_REMEMBERED = 100_000
# Noise of a thousandth of the output's spread is a millionth of its variance. Rounding in a
# parallel solver stays far below that, and noise of a tenth is missed once in 200 runs.
_SPREAD_TOLERANCE = 1e-3
_SINGLE_PRECISION = 1e-6


class RepeatCheck:
    """Chooses the one point of a stage that is run twice, and judges the outcome."""

    def __init__(self, *, needed: bool) -> None:
        self.is_open = needed
        self.for_pairs = False
        """The method compares calls that share most of their inputs."""
        self._seen: set[bytes] = set()
        self._calls = self._repeats = 0

    def row_to_repeat(self, batch: Batch) -> int | None:
        """A row of this finished batch, if the answer has come to rest on repeatable calls."""
        if not self.is_open or not batch.points:
            return None
        self._calls += len(batch.x)
        self._repeats += len(batch.x) - len(batch.first_row.keys() - self._seen)
        if len(self._seen) < _MOST_REMEMBERED:
            self._seen.update(batch.first_row)
        rows = [row for row in batch.first_row.values() if row not in batch.failed]
        if not rows or not (
            self.for_pairs or self._repeats > max(1, _REPEATED_SHARE * self._calls)
        ):
            return None
        self.is_open = False
        # Not the first: a generator with a fixed seed starts anew in each process, and would
        # give the same number again after a restart.
        return rows[len(rows) // 2]


def require_same(
    point: Mapping[str, Any],
    first: Batch,
    row: int,
    second: Mapping[str, Floats],
    outputs: Collection[str],
) -> None:
    """Stop if the second call of `row` differs materially, for the spread of its batch."""
    for name in (name for name in outputs if name in first.values and name in second):
        values, again = first.values[name], second[name]
        if values.ndim > 1:  # A curve is judged where it differs most.
            place = np.abs(again[0] - values[row]).argmax()
            values, again = values[:, place], again[:, place]
        before, after = values[row], again[0]
        spread = float(np.ptp(np.nanquantile(values, [0.16, 0.84]))) / 2
        if abs(after - before) > (_SPREAD_TOLERANCE * spread or _SINGLE_PRECISION * abs(before)):
            raise SimulationError(
                f"the model gave {name} = {before:.9g} and then {after:.9g} at the same point, "
                f"{describe_point(point)}. This analysis would take that noise for an effect of "
                "the inputs, or count one call as many.\n"
                "  If the model is random, set model.stochastic: true. Otherwise make it "
                "repeatable and change model.version, or leave this output out.",
                point,
            )
