"""The state of one batch of points while its calls come in."""

import math
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from uq.arrays import Floats, Ints, Mask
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
        self._twins: dict[int, int] = {}
        for row, key in enumerate(points.keys if points else ()):
            if (first := self.first_row.setdefault(key, row)) != row:
                self._twins[row] = first

    def put(self, rows: int | Ints | slice, outputs: Mapping[str, Any]) -> None:
        for name, values in outputs.items():
            if name not in self.values:
                self.values[name] = np.full(len(self.x), np.nan)
            self.values[name][rows] = values

    def copy_to_twins(self) -> None:
        """Give each repeated point the outcome of its first occurrence."""
        for row, first in self._twins.items():
            self.put(row, {name: values[first] for name, values in self.values.items()})
            if first in self.failed:
                self.failed[row] = self.failed[first]


def not_finite(outputs: Mapping[str, Floats], size: int) -> Mask:
    bad = np.zeros(size, dtype=bool)
    for values in outputs.values():
        bad |= ~np.isfinite(values)
    return bad


def value_fault(outputs: Mapping[str, float]) -> Fault | None:
    for name, value in outputs.items():
        if not math.isfinite(value):
            return Fault("error", f"output {name} is {'NaN' if math.isnan(value) else value}")
    return None
