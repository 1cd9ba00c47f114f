"""A function of OpenTURNS as an ordinary callable. The model's process imports this module."""

import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np

from uq.simulators.openturns_curves import signature_of


class OpenturnsModel:
    """It takes numbers or arrays as keywords, and returns a dict of the same.

    Args:
        arguments: The name in the study of each of the function's inputs, in its order.
        ignored: The other inputs of the study, which every model is offered.
    """

    def __init__(
        self,
        function: Any,
        arguments: Sequence[str],
        ignored: Sequence[str],
        outputs: Sequence[str],
    ) -> None:
        self._function = function
        self._arguments, self._ignored, self._outputs = arguments, ignored, outputs

    @property
    def __signature__(self) -> inspect.Signature:
        return signature_of([*self._arguments, *self._ignored])

    def __call__(self, /, **values: Any) -> dict[str, Any]:
        columns = np.broadcast_arrays(*(values[name] for name in self._arguments))
        points = np.stack(columns, axis=-1).astype(float)
        return dict(zip(self._outputs, np.array(self._function(points)).T, strict=True))
