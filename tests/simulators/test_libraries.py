"""Callables that rest on the state of installed libraries."""

import decimal
import hashlib
import itertools
import math
import subprocess
import sys

import mpmath
import numpy as np
import openturns as ot
import pytest
import scipy.constants

import uq
from tests.support import monte_carlo, propagation, study, write
from uq.simulators.callables import capture
from uq.simulators.callables.walker import Walker


def value_of(answer, function):
    result = answer(study({"python": function}, propagation(4)))
    return result["outputs"]["y"]["mean"], result["new_calls"], " ".join(result["warnings"])


def test_a_changed_constant_reaches_the_model_and_makes_it_another(answer, monkeypatch):
    def weight(x):
        return scipy.constants.g

    assert value_of(answer, weight)[:2] == (9.80665, 4)
    with monkeypatch.context() as patch:
        patch.setattr(scipy.constants, "g", 1.62)
        value, calls, warnings = value_of(answer, weight)
    assert (value, calls, "scipy.constants.g = 1.62" in warnings) == (1.62, 4, True)
    assert value_of(answer, weight)[:2] == (9.80665, 0)


def test_openturns_resources_reach_the_model(answer):
    key = "Distribution-DefaultQuantileEpsilon"
    ot.ResourceMap.SetAsScalar(key, 0.25)
    try:
        assert value_of(answer, lambda x: ot.ResourceMap.GetAsScalar(key))[0] == 0.25
    finally:
        ot.ResourceMap.Reset()


def test_precisions_and_replaced_functions_reach_the_model(answer, monkeypatch):
    def digits(x):
        from scipy.constants import convert_temperature

        return mpmath.mp.dps + decimal.getcontext().prec + math.tau + convert_temperature()

    monkeypatch.setattr(math, "tau", 100.0)
    monkeypatch.setattr(scipy.constants, "convert_temperature", lambda: 1000)
    with mpmath.workdps(40), decimal.localcontext(prec=7):
        assert value_of(answer, digits)[0] == 1147


def test_numpy_raises_in_the_model_if_it_was_told_to(answer):
    with np.errstate(over="raise"), pytest.raises(uq.SimulationError, match="FloatingPointError"):
        answer(study({"python": lambda x: min(np.exp(1e9 * abs(x)), 1)}))


LIBRARY = """
    import os, sys, time
    import scipy.constants as constants

    STARTED, PROCESS, OPTIONS, _scale, _calls = int(time.time()), os.getpid(), {"shift": 0}, 1, 0

    class Solver:
        tolerance = 0

    for leftover in [sys.argv[0].endswith("settings.py")]:  # as by chance, after a loop over a set
        pass

    def set_scale(scale):
        global _scale
        _scale = scale

    def solve():
        global _calls
        _calls += 1
        return _scale * (OPTIONS["shift"] + Solver.tolerance + constants.g)
"""
USER = """
    import solverlib, scipy.constants, uq

    def run():
        result = uq.run({plan}).analyses["a"]
        print(result["outputs"]["y"]["mean"], result["new_calls"])

    run()
    solverlib.solve()
    run()
    solverlib.set_scale(2)
    solverlib.OPTIONS["shift"], solverlib.Solver.tolerance, scipy.constants.g = 100, 20, 3.0
    run()
"""


def test_settings_count_and_caches_and_times_do_not(monkeypatch, tmp_path):
    monkeypatch.setenv("PYTHONUSERBASE", str(tmp_path / "user"))
    packages = subprocess.getoutput(f"{sys.executable} -m site --user-site")
    write(f"{packages}/solverlib.py", LIBRARY)
    monkeypatch.setenv("PYTHONPATH", packages, prepend=":")
    plan = repr(study({"python": "F"}, propagation(4))).replace(
        "'F'", "lambda x: solverlib.solve()"
    )
    printed = subprocess.check_output([sys.executable, write("s.py", USER.format(plan=plan))])
    assert printed.decode().splitlines() == ["9.80665 4", "9.80665 0", "246.0 4"]


MAKERS = {
    "python": "ot.PythonFunction(1, 1, lambda v, k={k}: [k * v[0]])",
    "symbolic": "ot.SymbolicFunction('x', '{k} * x')",
    "parametric": "ot.ParametricFunction(ot.SymbolicFunction(['k', 'x'], ['k * x']), [0], [{k}])",
    "law": "ot.Normal(0, {k})",
    "scipy": "scipy.stats.norm(0, {k})",
}


def test_objects_of_libraries_have_one_fingerprint_in_every_process():
    script = """
        import openturns as ot, scipy.stats, sys
        from uq.simulators.callables import capture

        others = [ot.Point(2) for _ in range(int(sys.argv[1]))]
        for text in sys.argv[2:]:
            held = eval(text)
            if others and callable(held):
                held([1.0])
            print(capture(lambda x: held)[0])
    """
    texts = [maker.format(k=k) for maker in MAKERS.values() for k in (2, 3)]
    first, second = (
        subprocess.check_output([sys.executable, write("s.py", script), others, *texts]).split()
        for others in ("0", "5")
    )
    assert first == second
    assert len(set(first)) == len(texts)


def test_a_callable_with_an_openturns_function_pays_once(answer):
    twice = ot.PythonFunction(1, 1, lambda v: [2 * v[0]])
    results = [uq.run(study({"python": lambda x: twice([x])[0]})) for _ in range(2)]
    assert [result.analyses["a"]["new_calls"] for result in results] == [32, 0]
    samples = results[1].samples("a")
    assert (samples.outputs.values == 2 * samples.inputs.values).all()


def test_a_fingerprint_that_is_not_stable_is_reported(answer):
    class Session:
        def __reduce__(self, serial=itertools.count()):  # noqa: B008
            return int, (next(serial),)

    session = Session()
    assert "not stable: it holds a Session" in " ".join(capture(lambda x: session).warnings)


def test_a_callable_is_walked_no_more_often_than_it_needs(monkeypatch):
    class Mesh:
        size = 3

    table, mesh, walks, hashed = np.arange(1000.0), Mesh(), [], []
    sha256, start = hashlib.sha256, Walker.__init__
    monkeypatch.setattr(hashlib, "sha256", lambda data=b"": hashed.append(data) or sha256(data))
    monkeypatch.setattr(Walker, "__init__", lambda *a, **k: walks.append(k) or start(*a, **k))
    capture(lambda x: table[x])
    assert len(walks) == 1
    capture(lambda x: (table[x], mesh))
    assert (len(walks), hashed.count(table.tobytes())) == (1 + 3, 2)


def test_an_object_whose_state_differs_from_the_last_run_is_reported(answer, caplog):
    for _ in range(2):
        assert not caplog.text
        rng = np.random.default_rng()
        answer(study({"python": lambda x, rng=rng: x}, monte_carlo("y > 0", 4)))
    assert "its fingerprint is not stable" in caplog.text
