"""The functions that a formula may call."""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np


class Function(NamedTuple):
    apply: Callable[..., Any]
    arguments: int | None = 1  # None: any number


def _where(condition: Any, if_true: Any, if_false: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, if_true, if_false))


def _special(name: str) -> Function:
    def apply(x: Any) -> Any:
        from scipy import special  # slow to import, and seldom needed

        return getattr(special, name)(x)

    return Function(apply)


_FROM_NUMPY = (
    *("abs", "sign", "floor", "ceil", "round", "sqrt", "cbrt"),
    *("exp", "expm1", "log", "log10", "log2", "log1p"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "radians", "degrees"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
)

FUNCTIONS: dict[str, Function] = {
    **{name: Function(getattr(np, name)) for name in _FROM_NUMPY},
    **{name: _special(name) for name in ("erf", "erfc", "gamma")},
    "ln": Function(np.log),
    "atan2": Function(np.arctan2, 2),
    "hypot": Function(np.hypot, 2),
    "mod": Function(np.mod, 2),
    "min": Function(lambda *values: reduce(np.minimum, values), None),
    "max": Function(lambda *values: reduce(np.maximum, values), None),
    "where": Function(_where, 3),
}
