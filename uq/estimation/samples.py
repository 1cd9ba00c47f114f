"""Keeping a method's points in bounded memory."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from uq.arrays import Floats, Mask
from uq.estimation.contract import Outputs, Samples, Table

_MOST_ROWS = 100_000
_MOST_VALUES = 4_000_000


def row_limit(columns: int) -> int:
    """How many points to hold at once, given their number of columns."""
    return max(1000, min(_MOST_ROWS, _MOST_VALUES // columns))


class SampleKeeper:
    """Keeps the first points up to a limit, and after them as many more that lie in the event."""

    def __init__(self, dimension: int) -> None:
        self.calls = 0
        self._dimension = dimension
        self._limit = row_limit(dimension)
        self._later_events = 0
        self._inputs: list[Floats] = []
        self._outputs: list[Outputs] = []
        self._columns: list[dict[str, NDArray[Any]]] = []

    def add(
        self, x: Floats, outputs: Outputs, in_event: Mask | None = None, **columns: Any
    ) -> None:
        """Record a batch: `x` has shape (n, dimension), and each column is a scalar or (n,)."""
        rows = np.arange(min(len(x), max(self._limit - self.calls, 0)))
        if in_event is not None:
            later = len(rows) + np.flatnonzero(in_event[len(rows) :])
            rows = np.concatenate([rows, later[: max(self._limit - self._later_events, 0)]])
            self._later_events += len(later)
            columns["in_event"] = in_event
        if len(rows):
            self._inputs.append(x[rows])
            self._outputs.append({name: values[rows] for name, values in outputs.items()})
            kept = {name: np.broadcast_to(value, len(x))[rows] for name, value in columns.items()}
            self._columns.append({"call": self.calls + rows, **kept})
        self.calls += len(x)

    def label(self, columns: Table) -> None:
        """Add columns that are known only now. They have a value for each call so far."""
        for block in self._columns:
            block |= {name: values[block["call"]] for name, values in columns.items()}

    def finish(self) -> Samples:
        """The points that were kept. A column that a batch lacked is NaN in its rows."""
        inputs = np.concatenate([np.empty((0, self._dimension)), *self._inputs])
        return Samples(inputs, self._join(self._outputs), self._join(self._columns), self._note())

    def _join(self, blocks: list[Any]) -> dict[str, NDArray[Any]]:
        names = dict.fromkeys(name for block in blocks for name in block)
        sizes = [len(x) for x in self._inputs]
        return {
            name: np.concatenate(
                [
                    block[name] if name in block else np.full(size, np.nan)
                    for block, size in zip(blocks, sizes, strict=True)
                ]
            )
            for name in names
        }

    def _note(self) -> str | None:
        if self.calls <= self._limit:
            return None
        note = f"The estimate uses all {self.calls:,} calls. The dataset keeps the first "
        note += f"{self._limit:,}"
        if self._later_events:
            kept = min(self._later_events, self._limit)
            share = "all" if kept == self._later_events else f"{kept:,} of the"
            note += f", and {share} {self._later_events:,} later ones in the event"
        return note + "."
