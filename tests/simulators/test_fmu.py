import subprocess
import zipfile
from pathlib import Path

import fmpy
import numpy as np
import pytest

import uq
from tests.support import program, propagation, study, write

SOURCE = Path(__file__).with_name("decay")


@pytest.fixture
def model():
    library = f"decay{fmpy.sharedLibraryExtension}"
    compiler = program("gcc", "gcc")
    subprocess.run(
        [compiler, "-shared", "-fPIC", SOURCE / "decay.c", "-o", library, "-lm"], check=True
    )
    with zipfile.ZipFile("decay.fmu", "w") as fmu:
        fmu.write(SOURCE / "modelDescription.xml", "modelDescription.xml")
        fmu.write(library, f"binaries/{fmpy.platform}/{library}")
    return {"fmu": "decay.fmu", "variables": {"x": "tank.rate"}, "on_failure": "bound"}


def test_an_fmu_follows_its_closed_form_and_its_failures_are_counted(answer, model):
    plan = study({**model, "stop_time": 2}, propagation(40), parameters={"full": 3})
    plan["inputs"] = {"x": {"distribution": "uniform", "lower": -1.3, "upper": 2.5}}
    samples = uq.run(plan).samples("a")
    rate, level = samples.inputs.values[:, 0], samples.outputs.sel(output="level").values
    expected = np.where((rate > -1) & (rate < 2), 3 * np.exp(-2 * rate), np.nan)
    assert level == pytest.approx(expected, nan_ok=True)
    reasons = " ".join(samples.failure_reason.values.tolist())
    assert "SIGABRT" in reasons
    assert "fmi2DoStep" in reasons

    plan["model"]["outputs"] = {"top": {"variable": "level", "reduce": "max"}}
    again = uq.run(plan)
    assert again.analyses["a"]["new_calls"] == 0
    top = again.samples("a").outputs.values[:, 0]
    assert top == pytest.approx(np.maximum(expected, 3), nan_ok=True)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"variables": {"x": "tank.rat"}}, "did you mean 'tank.rate'"),
        ({"variables": {}}, "cannot set x"),
        ({"outputs": ["levle"]}, "did you mean 'level'"),
        ({"fmu": "text.fmu"}, "not a readable FMU"),
    ],
)
def test_an_fmu_is_checked_before_any_call(model, change, words):
    write("text.fmu", "no archive")
    with pytest.raises(uq.StudyError, match=words):
        uq.load(study({**model, **change}))
