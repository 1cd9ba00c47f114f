"""y = exp(a / 2 + b / 4) for standard normal inputs. It is lognormal, so all has a closed form."""

import numpy as np
from scipy import stats

from tests.support import NORMAL, write

FORMULA = "exp(a / 2 + b / 4)"
LAW = stats.lognorm(np.hypot(1 / 2, 1 / 4))
_OWN = np.expm1([1 / 4, 1 / 16]) / np.expm1(1 / 4 + 1 / 16)
FIRST = dict(zip("ab", _OWN, strict=True))
TOTAL = dict(zip("ab", 1 - _OWN[::-1], strict=True))
SPREAD = {"kind": "propagation", "quantiles": [0.99]}
DRIVERS = {"kind": "sensitivity"}


def above(limit, **keys):
    return {"kind": "reliability", "event": f"y > {limit}", **keys}


def study(budget, model=None, keys=None, **analyses):
    return {
        "inputs": {"a": NORMAL, "b": NORMAL},
        "model": model or {"formula": FORMULA},
        "budget": budget,
        "analyses": analyses,
        **(keys or {}),
    }


def logged(**keys):
    """The same as a function that writes a line to calls.log for each call."""
    write(
        "model.py",
        """
        import math, pathlib
        def f(a, b, k=1.0):
            with (pathlib.Path(__file__).parent / "calls.log").open("a") as log:
                print(a, b, file=log)
            return k * math.exp(a / 2 + b / 4)
        """,
    )
    return {"python": "model.py:f", **keys}


def table(name, x, factor=1.0):
    rows = np.c_[x, factor * np.exp(x @ [1 / 2, 1 / 4])]
    np.savetxt(name, rows, "%.6g", ",", header="a,b,y", comments="")
    return name


def grid(side, reach):
    ticks = np.linspace(-reach, reach, side)
    return np.reshape(np.meshgrid(ticks, ticks), (2, -1)).T
