"""The calls that the released code stored are reused, unless one of its faults made them wrong."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from tests.simulators.bridge import serving
from tests.simulators.fmus import ONCE, decay
from tests.support import NORMAL, ROOT, covers, propagation, reliability, study, write

RELEASE = "db4539d"
SCRIPT = """
    import json, uq, uq.report.figures
    uq.report.figures.Plot.data_uri = lambda plot, form: ""
    {before}
    result = uq.run({plan})
    print(json.dumps({{**result.analyses["a"], "x": result.samples("a").inputs.values.tolist()}}))
"""


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"needs the commit {RELEASE} in the checkout's history")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


@pytest.fixture
def upgrade(released):
    """Run a study with the released code and then with today's, and return both results."""

    def run(plan, before="", function=None):
        text = repr(plan).replace("'FUNCTION'", str(function))
        script = write("script.py", SCRIPT.format(plan=text, before=before))
        return [
            json.loads(subprocess.check_output([sys.executable, script], env=environment))
            for environment in (
                {**os.environ, "PYTHONPATH": str(code)} for code in (released, ROOT)
            )
        ]

    return run


@pytest.mark.parametrize(
    ("before", "function", "new_calls"),
    [
        ("import numpy as np, scipy.stats; k = np.ones(2)", "lambda x: np.sum(k * x)", 0),
        ("import openturns as ot; f = ot.SymbolicFunction('x', 'x')", "lambda x: f([x])[0]", 0),
        ("import scipy.constants as c; c.g = 1.62", "lambda x: c.g * x", 8),
    ],
)
def test_callables(upgrade, before, function, new_calls):
    old, new = upgrade(study({"python": "FUNCTION"}, propagation(8)), before, function)
    assert (old["new_calls"], new["new_calls"]) == (8, new_calls)
    assert (old["outputs"] == new["outputs"]) == (new_calls == 0)


def test_a_paired_design_pays_only_for_its_check(upgrade):
    write("m.py", "def f(x, z): return x + z**2")
    analysis = {"kind": "sensitivity", "method": "shapley", "max_calls": 384}
    _, new = upgrade(study({"python": "m.py:f"}, analysis, inputs={"x": NORMAL, "z": NORMAL}))
    assert (new["calls"], new["new_calls"]) == (384, 1)


def test_a_solver_that_was_killed_in_its_wrapper(upgrade):
    Path("marks").mkdir()
    mark = f"mkdir {Path('marks').absolute()}/$1"
    write("run.sh", f"case $1 in -*) {mark} && exit 137;; 1.*) exit 1;; esac; echo $1")
    model = {"command": ["sh", "run.sh", "{{ x }}"], "on_failure": "bound"}
    old, new = upgrade(study(model, propagation(20)))
    x = np.ravel(new["x"])
    assert new["new_calls"] == old["failed_calls"] - new["failed_calls"] == np.sum(x < 0)
    assert new["failed_calls"] == np.sum((x >= 1) & (x < 2)) > 0


@pytest.mark.parametrize(("step", "new_calls"), [("0.001", 0), ("0.0002", 4)])
def test_an_fmu_that_ran_at_the_right_or_at_the_wrong_step(upgrade, step, new_calls):
    model = decay(edits=[('stepSize="0.1"', f'stepSize="{step}"')])
    inputs = {"x": {"distribution": "uniform", "lower": 0, "upper": 1}}
    assert upgrade(study(model, propagation(4), inputs=inputs))[1]["new_calls"] == new_calls


def test_an_fmu_that_could_not_be_instantiated_again(upgrade):
    inputs = {"x": {"distribution": "uniform", "lower": 0, "upper": 2.3}}
    old, new = upgrade(study(decay("-DONCE", edits=[ONCE]), propagation(30), inputs=inputs))
    assert new["new_calls"] == old["failed_calls"] - 1
    assert new["failed_calls"] == np.sum(np.ravel(new["x"]) > 2) < old["failed_calls"]


def test_an_outage_that_was_stored_as_a_failure(upgrade):
    with serving() as server:
        write("outages.json", [None, 502, 503, 504])
        model = {"umbridge": server.url, "on_failure": "bound"}
        inputs = {"a": NORMAL, "b": NORMAL}
        old, new = upgrade(study(model, propagation(20), inputs=inputs, parameters={"k": 1}))
    assert (new["new_calls"], new["failed_calls"]) == (3, np.sum(np.array(new["x"])[:, 0] > 1))
    assert old["failed_calls"] > new["failed_calls"] > 0


def test_auto_learns_from_its_earlier_calls_and_pays_only_to_validate(upgrade):
    write("m.py", "def f(x, z): return x + z**3 / 9")
    plan = study({"python": "m.py:f"}, reliability("y > 4", 150), inputs={"x": NORMAL, "z": NORMAL})
    old, new = upgrade(plan)
    assert new["new_calls"] <= old["new_calls"] / 3
    z = np.linspace(-9, 9, 9001)
    assert covers(new["interval"], stats.norm.sf(4 - z**3 / 9) @ stats.norm.pdf(z) * 0.002)
    assert new["converged"]
