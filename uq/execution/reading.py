"""Taking a stage's outputs from its calls, as they come."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from uq.axes.history import BadCurve, lost_range, onto_axis
from uq.errors import SimulationError
from uq.execution.batch import value_fault
from uq.execution.signs import Signs
from uq.execution.simulator import Call, CallFailed, Fault, Reading, Simulator


class OutputReader:
    """It learns the outputs' names from the calls, where the model does not declare them.

    `needed` are the outputs that the stage uses, or none if it uses all. `check` is given the
    names of the first result, and raises if the stage cannot work with them.
    """

    def __init__(
        self, simulator: Simulator, needed: Collection[str], check: Callable[[Sequence[str]], None]
    ) -> None:
        self.needed, self.has_result = needed, False
        self._simulator, self._check = simulator, check
        self._required = simulator.outputs or [*needed, *simulator.over]
        self.names: dict[str, None] = dict.fromkeys(self._required)
        self._signs = Signs()

    def read(self, call: Call) -> dict[str, Any] | Fault:
        """The outputs of a call, or why it has none. Raises `NotKept`."""
        if call.fault:
            return call.fault
        try:
            reading = self._simulator.read(call)
        except CallFailed as unreadable:
            if unreadable.fault.kind == "setup":
                raise SimulationError(unreadable.fault.message) from None
            return unreadable.fault
        if fault := value_fault(reading.outputs):
            return fault
        outputs = dict(self._numbers(reading))
        for name, axis in self._simulator.over.items():
            if name in outputs:
                returned = np.asarray(outputs[name])
                try:
                    outputs[name] = onto_axis(returned, axis)
                except BadCurve as cause:
                    return Fault("error", f"output {name} {cause}")
                self._signs.add_lost_range(name, lost_range(returned, outputs[name], axis))
        missing = [name for name in self._required if name not in outputs]
        # A call that lacks a declared output is no sign that the model works.
        if not (missing and self._simulator.outputs) and outputs.keys() >= {*self._simulator.over}:
            self._learn(outputs)
        return Fault("error", f"it gave no number for output {missing[0]}") if missing else outputs

    def read_columns(self, call: Call) -> dict[str, Any]:
        """The outputs of a vectorised call, whose failed points are the caller's to find."""
        self._learn(outputs := self._numbers(self._simulator.read(call)))
        return outputs

    def warnings(self) -> list[str]:
        return [*self._simulator.warnings, *self._signs.warnings(self.needed)]

    def _numbers(self, reading: Reading) -> dict[str, Any]:
        """Something else than a number is an error only if it was asked for."""
        self._signs.add(reading)
        if not (left_out := self._signs.left_out):
            return reading.outputs
        numbers = {name: v for name, v in reading.outputs.items() if name not in left_out}
        for name, reason in left_out.items():
            if not numbers or name in self._required:
                raise SimulationError(f"output {name} {reason}. Return several outputs as a dict.")
            self.names.pop(name, None)
        return numbers

    def _learn(self, names: Collection[str]) -> None:
        if not self.has_result:
            self._check(list(names))
            self.has_result = True
            self.names = dict.fromkeys(self._simulator.outputs or names)
        elif not self.needed and not self.names.keys() >= set(names):
            self.names.update(dict.fromkeys(names))
