import numpy as np
import pytest

import uq
from tests.simulators.fmus import ONCE, build_fmi3, decay
from tests.support import propagation, study, write


@pytest.fixture
def model():
    return decay()


def uniform(lower, upper):
    return {"x": {"distribution": "uniform", "lower": lower, "upper": upper}}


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


@pytest.mark.parametrize("steps", [1000, 8000])
def test_the_declared_step_is_taken_however_fine(answer, steps):
    model = decay("-DEULER", edits=[('stepSize="0.1"', f'stepSize="{1 / steps}"')])
    samples = uq.run(study(model, propagation(4), inputs=uniform(1, 2))).samples("a")
    expected = (1 - samples.inputs.values / steps) ** steps
    assert samples.outputs.values == pytest.approx(expected, rel=1e-9)


def test_a_step_that_would_fill_the_memory_is_refused():
    with pytest.raises(uq.StudyError, match=r"model\.step: .*10,000,000 steps"):
        uq.load(study(decay(edits=[('stepSize="0.1"', 'stepSize="1e-9"')])))


def test_an_error_does_not_fail_the_later_calls_of_a_single_instance_fmu(answer):
    plan = study(decay("-DONCE", edits=[ONCE]), propagation(30), inputs=uniform(0, 2.2))
    samples = uq.run(plan).samples("a")
    assert len(samples.failure) == np.count_nonzero(samples.inputs > 2) > 0


@pytest.fixture
def arrays():
    return build_fmi3("arrays")


@pytest.mark.parametrize("keys", [{}, {"outputs": ["twice"]}])
def test_an_array_output_does_not_harm_the_others(answer, arrays, keys):
    samples = uq.run(study({**arrays, **keys}, propagation(4))).samples("a")
    assert samples.output.values.tolist() == ["twice"]
    assert (samples.outputs.values == 2 * samples.inputs.values).all()
    with pytest.raises(uq.StudyError, match="profile is an array"):
        uq.load(study({**arrays, "outputs": ["profile"]}))


def test_a_stochastic_fmu_gets_its_seed_or_a_warning(answer, arrays):
    model = {**arrays, "stochastic": True}
    assert "not given its seed" in " ".join(answer(study(model))["warnings"])
    samples = uq.run(study({**model, "variables": {"seed": "noise.seed"}})).samples("a")
    assert (samples.outputs.values[:, 0] == 2 * samples.inputs.values[:, 0] + samples.seed).all()
