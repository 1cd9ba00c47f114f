import socket
import subprocess
import sys

import numpy as np
import pytest

import uq
from tests.support import NORMAL, propagation, study, write

SERVER = """
    import socket, sys, time, umbridge
    from aiohttp import web

    class Beam(umbridge.Model):
        def get_input_sizes(self, config): return [1, 1]
        def get_output_sizes(self, config): return [2]
        def supports_evaluate(self): return True

        def __call__(self, vectors, config):
            (a,), (b,) = vectors
            if a > 1:
                raise ValueError("diverged")
            time.sleep(config.get("delay", 0))
            return [[a + config["k"] * b, a * b]]

    # serve_models would listen on every interface.
    run_app = web.run_app
    web.run_app = lambda app, port: run_app(app, sock=socket.socket(fileno=int(sys.argv[1])))
    umbridge.serve_models([Beam("beam")])
"""


@pytest.fixture
def server():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        command = [sys.executable, write("server.py", SERVER), str(listener.fileno())]
        process = subprocess.Popen(command, pass_fds=[listener.fileno()])
        process.url = f"http://127.0.0.1:{listener.getsockname()[1]}"
    yield process
    process.kill()
    process.wait()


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
    model = {"umbridge": {"url": server.url, "config": {"delay": 60}}, "timeout": 0.5}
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
