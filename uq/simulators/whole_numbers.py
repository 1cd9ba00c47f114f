"""Integers for a Python function that turns out to need them.

An input that only lists whole values arrives as a float, since an integer could change the results
of a function that works: arrays of them overflow, and truncate what is assigned to them.
"""

import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

# How Python and NumPy refuse a float as a count, an index or a set of bits.
_WANTS_AN_INTEGER = re.compile(
    r"cannot be interpreted as an integer|indices must be|only integers, slices|non-int of type"
    r"|integer argument expected|an integer is required|or a single integer|must be (an )?integer"
    r"|format code '[bcdoxX]'|Cannot cast .*float.* to .*int|non-integer key"
    r"|unsupported operand type\(s\) for (<<|>>|&|\||\^).*float|ufunc '(bitwise_|\w+_shift)"
)


class WholeNumbers:
    def __init__(self, names: Collection[str]) -> None:
        self._names, self._is_needed = names, False

    def call(self, function: Callable[[Mapping[str, Any]], Any], point: Mapping[str, Any]) -> Any:
        """With floats, until the function refuses one and integers get it past that."""
        if not self._names:
            return function(point)
        if self._is_needed:
            return function(self._with_integers(point))
        try:
            # It may change its arrays before it raises.
            return function({n: v.copy() if np.ndim(v) else v for n, v in point.items()})
        except Exception as error:
            if not _wants_an_integer(error):
                raise
        self._is_needed = True
        try:
            return function(self._with_integers(point))
        except Exception as error:
            self._is_needed = not _wants_an_integer(error)  # Or another float was to blame.
            raise

    def _with_integers(self, point: Mapping[str, Any]) -> dict[str, Any]:
        # A table of points may hold other values than those listed.
        whole = {name: point[name] for name in self._names if not np.any(point[name] % 1)}
        return {
            **point,
            **{name: v.astype(np.int64) if np.ndim(v) else int(v) for name, v in whole.items()},
        }


def _wants_an_integer(error: Exception) -> bool:
    is_about_a_value = isinstance(error, TypeError | IndexError | ValueError)
    return is_about_a_value and bool(_WANTS_AN_INTEGER.search(str(error)))
