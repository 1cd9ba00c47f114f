"""The curves of a stage's calls, kept beside the numbers that its method sees."""

from collections.abc import Callable, Hashable, Mapping, Sequence

import numpy as np

from uq.arrays import Floats, Mask
from uq.axes import Axis

_Outputs = Mapping[str, Floats]
Marker = Callable[[Floats, _Outputs], tuple[Mask, Mask]]
"""Some calls to those among them that it marks, and for each of these a flag at every point."""

_MOST_VALUES = 2**24  # The whole curves then take at most 128 MB.
_MOST_CURVES, _MOST_MARKED, _MOST_FLAGS = 20_000, 100_000, 2**28
_SMALLEST_BLOCK = 256  # A smaller one would leave the workers of a cluster idle.


class CurveLog:
    """Calls are found by their arguments, so a table's rows and failed calls simply have none."""

    def __init__(self, arguments: Sequence[str], axes: Mapping[str, Axis], *, learns: bool) -> None:
        """`axes` has the axis of each curve. Unless a method `learns`, only marks are kept."""
        self.arguments, self._axes = arguments, axes
        self._block = max(min(axis.block for axis in axes.values()), _SMALLEST_BLOCK)
        values = max(sum(map(len, axes.values())), len(arguments))
        self.room = learns * min(_MOST_VALUES // values, _MOST_CURVES)
        """So many of the first calls keep their curves."""
        self._blocks: list[tuple[Floats, _Outputs]] = []
        self._places: dict[int, tuple[int, int]] = {}
        self._marks: dict[Hashable, tuple[Marker, dict[int, bytes]]] = {}

    def taking(self, evaluate: Callable[[Floats], _Outputs]) -> Callable[[Floats], _Outputs]:
        """An evaluator that leaves the curves here, and hands on the numbers."""

        def numbers(x: Floats) -> _Outputs:
            found: dict[str, Floats] = {}
            for start in range(0, len(x), self._block):
                rows = slice(start, start + self._block)
                for name, values in self.add(x[rows], evaluate(x[rows])).items():
                    found.setdefault(name, np.full(len(x), np.nan))[rows] = values
            return found

        return numbers

    def add(self, x: Floats, outputs: _Outputs) -> _Outputs:
        """It returns the outputs that are numbers."""
        if (size := min(len(x), self.room - len(self._places))) > 0:
            keys = enumerate(_keys(x[:size]))
            self._places |= {key: (len(self._blocks), row) for row, key in keys}
            self._blocks.append((x[:size].copy(), {n: y[:size].copy() for n, y in outputs.items()}))
        for marker, marks in self._marks.values():
            _mark(marker, marks, x, outputs)
        return {name: values for name, values in outputs.items() if name not in self._axes}

    def outputs_at(self, x: Floats) -> _Outputs:
        """Numbers and curves. They are NaN for a call that was not kept."""
        found: dict[str, Floats] = {}
        places = np.reshape([self._places.get(key, (-1, 0)) for key in _keys(x)], (-1, 2))
        for block in np.unique(places[places[:, 0] >= 0, 0]):
            rows = places[:, 0] == block
            for name, values in self._blocks[block][1].items():
                if name not in found:
                    found[name] = np.full((len(x), *values.shape[1:]), np.nan)
                found[name][rows] = values[places[rows, 1]]
        return found

    def watch(self, question: Hashable, marker: Marker) -> None:
        """Mark the calls that were kept, and all further ones. Flags take far less room."""
        if question not in self._marks:
            self._marks[question] = marker, {}
            for x, outputs in self._blocks:
                _mark(*self._marks[question], x, outputs)

    def flags_at(self, question: Hashable, x: Floats, points: int) -> Mask:
        """Of shape (calls, points). A call that was not marked has no flag set."""
        marks, none = self._marks[question][1], bytes(-(-points // 8))
        packed = np.frombuffer(b"".join(marks.get(key, none) for key in _keys(x)), np.uint8)
        return np.unpackbits(packed.reshape(-1, len(none)), axis=1, count=points).view(bool)


def _mark(marker: Marker, marks: dict[int, bytes], x: Floats, outputs: _Outputs) -> None:
    flags_each = 8 * len(next(iter(marks.values()), b""))
    if len(marks) < _MOST_MARKED and len(marks) * flags_each < _MOST_FLAGS:
        rows, flags = marker(x, outputs)
        marks.update(zip(_keys(x[rows]), map(bytes, np.packbits(flags, axis=1)), strict=True))


def _keys(x: Floats) -> list[int]:
    """The last bits of a point depend on the way by which it came from standard space."""
    mantissas, exponents = np.frexp(x)
    rounded = np.ldexp(np.round(mantissas * 2.0**30), exponents) + 0.0
    return [hash(row.tobytes()) for row in rounded]
