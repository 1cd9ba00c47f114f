"""What a stage takes from the curves of each call, so that it need not hold them all."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from uq.arrays import Floats, Ints, Mask
from uq.axes import Curve
from uq.errors import SimulationError
from uq.execution.simulator import Simulator
from uq.language import Formula
from uq.language.formula import Values
from uq.text import describe_point

_MOST_KEPT, _MOST_KEPT_VALUES = 10_000, 2**22  # A dataset's curves then take at most 32 MB.


@dataclass(frozen=True)
class CurveRequest:
    reductions: Collection[str] = ()
    """Their names, such as `max(sway)`. Each becomes an output."""
    curves: Collection[str] = ()
    """Formulas. Each becomes an output of shape (calls, points)."""
    constants: Values = field(default_factory=dict)
    """The parameters and the axes."""


class CurveTaker:
    """It also keeps the first calls' curves, inputs and outputs alike, for the dataset."""

    def __init__(
        self, simulator: Simulator, columns: Sequence[str], request: CurveRequest, max_calls: int
    ) -> None:
        self._simulator, self._columns, self._constants = simulator, columns, request.constants
        self._formulas = {text: Formula(text) for text in (*request.reductions, *request.curves)}
        places = {name: place for place, name in enumerate(columns)}
        self._used = {name for formula in self._formulas.values() for name in formula.variables}
        self._places = {name: places[name] for name in self._used & places.keys()}
        self._fields = {
            name: (each, np.array([places[column] for column in each.coordinates], dtype=int))
            for name, each in simulator.fields.items()
        }
        axes = {**simulator.over, **{name: each.axis for name, each in simulator.fields.items()}}
        every = {n: each.axis for n, each in self._constants.items() if isinstance(each, Curve)}
        self.shapes = {
            text: (len(axis),) if (axis := formula.axis(axes | every)) else ()
            for text, formula in self._formulas.items()
        }
        """That of one call's value, for each output that it adds."""
        self._room = min(max_calls, _MOST_KEPT, _MOST_KEPT_VALUES // (simulator.curve_values or 1))
        self._kept = {name: np.full((self._room, len(a)), np.nan) for name, a in axes.items()}
        self.is_idle = not (axes or self._formulas)

    def kept(self, calls: int) -> dict[str, Floats]:
        """Each row is the call of that number. It is NaN if that failed."""
        return {name: values[:calls] for name, values in self._kept.items()}

    def take(self, x: Floats, calls: Ints, outputs: Mapping[str, Any]) -> dict[str, Floats]:
        """The outputs of some calls, with those that were asked for in place of the curves."""
        over = self._simulator.over
        failed = not_finite(outputs, len(x))
        curves = {name: Curve(outputs[name], over[name]) for name in over.keys() & outputs}
        is_kept = (calls < self._room) & ~failed
        for name, (random_field, columns) in self._fields.items():
            if name in self._used or is_kept.any():
                curves[name] = Curve(random_field(x[:, columns]), random_field.axis)
        for name, curve in curves.items():
            self._kept[name][calls[is_kept]] = curve.values[is_kept]
        point = {name: x[:, place] for name, place in self._places.items()}
        values = {**self._constants, **point, **outputs, **curves}
        found = {name: each for name, each in outputs.items() if name not in over}
        for text, formula in self._formulas.items():
            found[text] = np.array(np.broadcast_to(formula(values), (len(x), *self.shapes[text])))
            for row in np.flatnonzero(not_finite({text: found[text]}, len(x)) & ~failed):
                where = dict(zip(self._columns, x[row].tolist(), strict=True))
                where = self._simulator.input_types.point(where)
                raise SimulationError(f"{text!r} is not defined at {describe_point(where)}", where)
            found[text][failed] = np.nan
        return found

    def copy(self, call: int, first: int) -> None:
        """A point that is repeated has the curves of its first call."""
        for values in self._kept.values() if call < self._room else ():
            values[call] = values[first]


def not_finite(outputs: Mapping[str, Floats], size: int) -> Mask:
    """The calls that lack a number, or part of a curve."""
    bad = np.zeros(size, dtype=bool)
    for values in outputs.values():
        bad |= ~np.isfinite(values).reshape(size, -1).all(axis=1)
    return bad
