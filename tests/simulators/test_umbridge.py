import numpy as np
import pytest

import uq
from tests.simulators.bridge import serving
from tests.support import NORMAL, propagation, study, write


@pytest.fixture
def server(request):
    with serving(threads=getattr(request, "param", 1)) as process:
        yield process


def plan(model):
    model = {"on_failure": "bound", **model}
    return study(model, propagation(30), inputs={"a": NORMAL, "b": NORMAL}, parameters={"k": 3})


def test_a_server_is_called_and_its_errors_are_counted(answer, server):
    samples = uq.run(plan({"umbridge": server.url})).samples("a")
    a, b = samples.inputs.values.T
    assert (
        pytest.approx(np.where(a > 1, np.nan, [a + 3 * b, a * b]), nan_ok=True)
        == samples.outputs.values.T
    )
    assert len(samples.failure) == np.count_nonzero(a > 1) > 0
    named = answer(plan({"umbridge": server.url, "outputs": ["sum", "product"]}))
    assert (list(named["outputs"]), named["new_calls"]) == (["sum", "product"], 0)


def test_a_slow_server_times_out(answer, server):
    model = {"umbridge": {"url": server.url, "config": {"delay": 1}}, "timeout": 0.5}
    with pytest.raises(uq.SimulationError, match="timed out"):
        answer(plan({**model, "on_failure": "stop"}), overrides=["inputs.a.mean=-9"])


def test_a_wrong_name_or_size_or_a_dead_server_is_no_failure_of_the_system(answer, server):
    for keys, words in [
        ({"name": "bean"}, "mean 'beam'"),
        ({"arguments": [*"abk"]}, "takes 2 values"),
    ]:
        with pytest.raises(uq.SimulationError, match=words):
            answer(plan({"umbridge": {"url": server.url, **keys}}))
    server.kill()
    server.wait()
    with pytest.raises(uq.SimulationError, match="cannot reach"):
        answer(plan({"umbridge": server.url}))


def test_a_short_outage_fails_no_call(answer, server):
    write("outages.json", [None, 502, None, 503, 504, None, 429])
    result = answer(plan({"umbridge": server.url}), overrides=["inputs.a.mean=-9"])
    assert (result["new_calls"], result["failed_calls"]) == (30, 0)


def test_a_long_outage_ends_the_run_and_is_not_stored(answer, server):
    write("outages.json", [None] * 5 + [503] * 7)
    with pytest.raises(uq.SimulationError, match=r"(?s)cannot reach.*HTTP 503"):
        answer(plan({"umbridge": server.url}), overrides=["inputs.a.mean=-9"])
    result = answer(plan({"umbridge": server.url}), overrides=["inputs.a.mean=-9"])
    assert (result["new_calls"], result["failed_calls"]) == (25, 0)


@pytest.mark.parametrize(
    ("server", "seconds", "workers"), [(1, 2, 1), (1, 2, 2), (8, 600, 1)], indirect=["server"]
)
def test_only_the_slow_calls_time_out(answer, server, seconds, workers):
    """The server runs one call at a time, or else several while the slow ones never end."""
    model = {"umbridge": {"url": server.url, "config": {"slow": seconds}}, "timeout": 0.6}
    overrides = [f"compute.workers={workers}", "analyses.a.samples=14"]
    samples = uq.run(plan(model), overrides=overrides).samples("a")
    a = samples.inputs.values[:, 0]
    assert samples.failure_inputs.values[:, 0].tolist() == a[a > 1].tolist() != []


def test_a_stochastic_model_finds_its_seed_in_the_config(answer, server):
    model = {"umbridge": server.url, "stochastic": True}
    samples = uq.run(plan(model), overrides=["inputs.a.mean=-9"]).samples("a")
    expected = samples.inputs.values.prod(axis=1) + samples.seed.values
    assert samples.outputs.values[:, 1] == pytest.approx(expected, rel=1e-12)
