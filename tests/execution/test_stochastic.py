"""Models with their own randomness, declared or not."""

import shutil

import numpy as np
import pytest
from scipy import stats

import uq
from tests.support import (
    NORMAL,
    covers,
    digits,
    lines,
    monte_carlo,
    propagation,
    reliability,
    study,
    write,
)

SERVERS = {"x": {"distribution": "discrete", "values": [1, 2, 3]}}
MEANS = 10 / np.array([1, 2, 3])
SOURCES = {
    "its own generator": ("rng = np.random.default_rng(0)", "x", "rng.normal(10 / x, 2)"),
    "a seed": ("", "x, seed", "np.random.default_rng(seed).normal(10 / x, 2)"),
    "global generators": ("", "x", "10 / x + 2**0.5 * (np.random.randn() + random.gauss(0, 1))"),
    "a law that holds one": (
        "law = stats.norm(0, 2); law.random_state = np.random.RandomState(1)",
        "x",
        "10 / x + law.rvs()",
    ),
}


def waiting(source="its own generator", **keys):
    before, arguments, value = SOURCES[source]
    text = f"""
        import random, numpy as np
        {"from scipy import stats" * ("stats" in before)}
        {before}
        def f({arguments}):
            print(x, file=open("calls.log", "a"))
            return {value}
    """
    return {"python": f"{write('model.py', text)}:f", **keys}


def test_repeated_points_are_really_repeated(answer):
    analyses = {"spread": propagation(1024), "late": monte_carlo("y > 12", 2000)}
    result = uq.run(study(waiting(stochastic=True), inputs=SERVERS, analyses=analyses))
    summary = result.analyses["spread"]["outputs"]["y"]
    assert covers(summary["mean_interval"], MEANS.mean())
    assert covers(summary["std_interval"], np.hypot(MEANS.std(), 2))
    assert covers(result.analyses["late"]["interval"], stats.norm.sf(12, MEANS, 2).mean())
    seeds = np.concatenate([result.samples(name).seed.values for name in analyses])
    assert len(lines("calls.log")) == len(set(seeds)) == 3024
    assert seeds.min() > 0


@pytest.mark.parametrize("source", SOURCES)
def test_the_digits_depend_on_the_seed_alone(answer, source):
    plan = study(waiting(source, stochastic=True), propagation(40), inputs=SERVERS)
    assert answer(plan, overrides=["analyses.a.samples=25"])["new_calls"] == 25
    extended = answer(plan)
    assert extended["new_calls"] == 15
    assert digits(answer(plan, store="two", overrides=["compute.workers=2"])) == digits(extended)
    assert len(set(uq.run(plan).samples("a").outputs.values.ravel())) == 40


@pytest.mark.parametrize("vectorized", [False, True])
def test_noise_that_no_seed_controls_is_replayed_from_the_journal(answer, vectorized):
    def model(x):
        return x + np.random.default_rng().normal(size=np.shape(x))

    keys = {"python": model, "stochastic": True, "vectorized": vectorized}
    plan = study(keys, monte_carlo("y > 1", 6000 if vectorized else 100))
    first = answer(plan)
    shutil.rmtree(".uq/stages")
    assert answer(plan) == {**first, "new_calls": 0}


def test_a_solver_gets_its_seed_as_an_integer_or_the_user_gets_a_warning(answer):
    model = {"command": ["sh", "-c", "echo $(({{ seed }} % 1000)) # {{ x }}"], "stochastic": True}
    samples = uq.run(study(model, propagation(8))).samples("a")
    assert (samples.outputs.values[:, 0] == samples.seed.values % 1000).all()
    unseeded = answer(study({**model, "command": ["echo", "{{ x }}"]}, propagation(8)))
    assert "not given its seed" in " ".join(unseeded["warnings"])


def test_a_failed_call_names_its_seed(answer):
    plan = study({"python": lambda x, seed: 1 / (seed % 2), "stochastic": True})
    with pytest.raises(uq.SimulationError, match=r"seed=\d+[02468]: ZeroDivision"):
        answer(plan)
    samples = uq.run(plan, overrides=["model.on_failure=bound"]).samples("a")
    assert (samples.failure_inputs.values == samples.inputs.values[samples.seed % 2 == 0]).all()


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        (study({"python": lambda x, seed: x}), "set stochastic: true"),
        (study({"command": ["echo", "{{ x }}", "{{ seed }}"]}), "set stochastic: true"),
        (study({"formula": "x", "stochastic": True}, parameters={"seed": 1}), "rename"),
        *(
            (study({"formula": "x", "stochastic": True}, analysis), "this one is stochastic")
            for analysis in [
                *(reliability("y > 3", 500, method=m) for m in ("form", "line", "ak-mcs")),
                {"kind": "propagation", "method": "moments"},
                {"kind": "sensitivity", "method": "morris"},
                {"kind": "extremum", "method": "monte-carlo"},
            ]
        ),
    ],
)
def test_what_cannot_work_is_refused(plan, words):
    with pytest.raises(uq.StudyError, match=words):
        uq.load(plan)


PAIRED = [
    {"kind": "sensitivity", "options": {"estimator": "pick-freeze"}, "max_calls": 256},
    {"kind": "sensitivity", "method": "morris", "max_calls": 96},
    {"kind": "sensitivity", "method": "shapley", "max_calls": 384},
    {"kind": "sensitivity", "event": "y > 2", "max_calls": 500},
]
POSITIVE = {"x": {"distribution": "uniform", "lower": 1, "upper": 9}, "idle": NORMAL}


@pytest.mark.parametrize(
    ("inputs", "analysis"),
    [({**SERVERS, "idle": SERVERS["x"]}, propagation(200)), *((POSITIVE, a) for a in PAIRED)],
)
def test_undeclared_noise_stops_an_answer_that_it_would_spoil(answer, inputs, analysis):
    def plan(noise):
        source = f"""
            import numpy as np
            rng = np.random.default_rng(0)
            def f(x, idle):
                print(x, file=open("calls.log", "a"))
                return 10 / x + rng.normal(0, {noise})
        """
        return study({"python": f"{write('m.py', source)}:f"}, analysis, inputs=inputs)

    for _ in range(2):
        with pytest.raises(uq.SimulationError, match=r"(?s)at the same point.*stochastic: true"):
            answer(plan(1))
        assert len(lines("calls.log")) <= 17
    write("calls.log", "")
    result = answer(plan(1e-9))
    budget = analysis.get("max_calls") or analysis["samples"]
    assert len(lines("calls.log")) == result["new_calls"] <= result["calls"] <= budget
    shutil.rmtree(".uq/stages")
    assert answer(plan(1e-9)) == {**result, "new_calls": 0}


def test_undeclared_noise_does_no_harm_to_a_plain_sample(answer):
    result = answer(study(waiting(), propagation(64), inputs={"x": POSITIVE["x"]}))
    assert result["new_calls"] == len(lines("calls.log")) == 64
