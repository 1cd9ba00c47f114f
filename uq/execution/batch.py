"""The state of one batch of points while its calls come in."""

import math
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from uq.arrays import Floats, Ints
from uq.execution.journal import Points
from uq.execution.simulator import Fault


class Batch:
    def __init__(self, x: Floats, first_call: int, points: Points | None) -> None:
        self.x = x
        self.first_call = first_call
        self.points = points
        """None where the batch bypasses the journal."""
        self.values: dict[str, Floats] = {}
        self.failed: dict[int, tuple[Fault, Path | None]] = {}
        self.attempts: Counter[int] = Counter()
        """Of each row, in all runs."""
        self.tries: Counter[int] = Counter()
        """Those of the attempts that count against `retries`."""
        self.losses: Counter[int] = Counter()
        self.first_row: dict[bytes, int] = {}
        self.twins: dict[int, int] = {}
        """For each repeated point, the row of its first occurrence."""
        for row, key in enumerate(points.keys if points else ()):
            if (first := self.first_row.setdefault(key, row)) != row:
                self.twins[row] = first

    def put(self, rows: int | Ints | slice, outputs: Mapping[str, Any]) -> None:
        for name, values in outputs.items():
            if name not in self.values:
                along = np.shape(values)[0 if isinstance(rows, int) else 1 :]
                self.values[name] = np.full((len(self.x), *along), np.nan)
            self.values[name][rows] = values

    def column(self, name: str, shape: tuple[int, ...] = ()) -> Floats:
        """It is NaN if no call gave this output. `shape` is that of one call's value."""
        return self.values[name] if name in self.values else np.full((len(self.x), *shape), np.nan)

    def copy_to_twins(self) -> None:
        """Give each repeated point the outcome of its first occurrence."""
        for row, first in self.twins.items():
            self.put(row, {name: values[first] for name, values in self.values.items()})
            if first in self.failed:
                self.failed[row] = self.failed[first]


def value_fault(outputs: Mapping[str, Any]) -> Fault | None:
    """That of a number. A curve is checked as it is put on its axis."""
    for name, value in outputs.items():
        if not isinstance(value, np.ndarray) and not math.isfinite(value):
            return Fault("error", f"output {name} is {'NaN' if math.isnan(value) else value}")
    return None
