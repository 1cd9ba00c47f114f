"""Functions of OpenTURNS that give or take curves."""

import numpy as np
import openturns as ot
import pytest

import uq
from tests.support import NORMAL, propagation, study

T = np.linspace(0, 2, 5)
AXES = {"t": {"values": T.tolist()}}
FIELD = {**NORMAL, "over": "t", "correlation": {"kernel": "exponential", "length": 5}}


def samples(model, output="max(y)", **keys):
    return uq.run(study(model, propagation(2, output=output), axes=AXES, **keys)).samples("a")


@pytest.mark.parametrize(
    "function",
    [
        ot.SymbolicFunction(["x"], [f"x + {t}" for t in T]),
        ot.VertexValuePointToFieldFunction(
            ot.SymbolicFunction(["t", "x"], ["x + t"]), ot.RegularGrid(0, 1, 4)
        ),
    ],
)
def test_a_function_gives_a_curve(function):
    found = samples({"python": function, "over": {"y": "t"}})
    assert found.curve_y.values == pytest.approx(found.inputs.values + T)


def test_a_function_takes_a_field():
    square = ot.ValueFunction(ot.SymbolicFunction(["w"], ["w^2"]), ot.RegularGrid(0, 0.5, 5))
    found = samples({"python": square, "over": {"y": "t"}}, inputs={"w": FIELD})
    assert found.curve_y.values == pytest.approx(found.curve_w.values**2)
    last = ot.SymbolicFunction([*"xabcdf"], ["f"])
    found = samples({"python": last}, "y0", inputs={"x": NORMAL, "w": FIELD})
    assert found.outputs.values[:, 0] == pytest.approx(found.curve_w.values[:, -1])
