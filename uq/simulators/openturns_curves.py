"""A function of OpenTURNS that takes or gives curves, as an ordinary callable."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from uq.errors import SpecError


def signature_of(names: Sequence[str]) -> inspect.Signature:
    """That of a function which takes just these keywords."""
    return inspect.Signature([inspect.Parameter(n, inspect.Parameter.KEYWORD_ONLY) for n in names])


class OpenturnsCurves:
    """It is a `Function` of all values in a row, or one of the three kinds of field function.

    Args:
        arguments: The study's names for the function's inputs, in its order.
        ignored: The other inputs of the study, which every model is offered.
        outputs: The names of the function's outputs.
        over: The axis of each curve. Those of a field function are its outputs, in their order.
    """

    def __init__(
        self,
        function: Any,
        arguments: Sequence[str],
        ignored: Sequence[str],
        outputs: Sequence[str],
        over: Mapping[str, str],
    ) -> None:
        self._function, self._arguments, self._ignored = function, arguments, ignored
        gives_fields = hasattr(function, "getOutputMesh")
        if gives_fields and len(over) != len(outputs):
            problem = f"the function gives {len(outputs)} field(s): name each, with its axis"
            raise SpecError(problem, "over")
        if len(over) > 1 and not gives_fields:
            raise SpecError("a function's whole output is one curve, so name only one", "over")
        self.outputs = list(outputs if not over or {*over} == {*outputs} else over)
        self._is_one_curve = bool(over) and not gives_fields

    @property
    def __signature__(self) -> inspect.Signature:
        return signature_of([*self._arguments, *self._ignored])

    def __call__(self, /, **values: Any) -> dict[str, Any]:
        function, given = self._function, [values[name] for name in self._arguments]
        if hasattr(function, "getInputMesh"):
            found = function(np.column_stack(np.broadcast_arrays(*given)).astype(float))
        else:
            found = function(np.hstack(given).astype(float))
        columns = [np.array(found)] if self._is_one_curve else [*np.array(found).T]
        if hasattr(function, "getOutputMesh") and function.getOutputMesh().getDimension() == 1:
            steps = np.ravel(function.getOutputMesh().getVertices())
            return {name: (steps, each) for name, each in zip(self.outputs, columns, strict=True)}
        return dict(zip(self.outputs, columns, strict=True))
