import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest

import uq
from tests.execution.models import logging_model
from tests.support import (
    UQ,
    digits,
    free_port,
    is_running,
    lines,
    propagation,
    reliability,
    study,
    wait_until,
    write,
)

DASK = [sys.executable, "-m", "distributed.cli.dask_{}"]


def test_one_worker_and_two_give_the_same_digits(answer):
    plan = study(logging_model("calls.log", 0.002), reliability("y > 5", 400))
    alone = answer(plan, store="one")
    Path("calls.log").unlink()
    assert answer(plan, store="two", overrides=["compute.workers=2"]) == alone
    assert len({line.split()[0] for line in lines("calls.log")}) == 2


def test_a_script_needs_no_guard_and_cheap_models_start_no_cluster():
    script = """
        import asyncio, sys, uq

        print("started")
        scale = 3

        def run(model):
            inputs = {"x": {"distribution": "normal", "mean": 1, "std": 1}}
            analyses = {"a": {"kind": "propagation", "samples": 64}}
            study = {"inputs": inputs, "model": model, "analyses": analyses}
            result = uq.run({**study, "compute": {"workers": 2}}).analyses["a"]
            print(round(result["outputs"]["y"]["mean"]), "distributed" in sys.modules)

        async def as_in_a_notebook():
            run({"python": lambda x: scale * x})

        run({"formula": "x"})
        run({"python": lambda x: 2 * x, "vectorized": True})
        asyncio.run(as_in_a_notebook())
    """
    done = subprocess.run([sys.executable, write("s.py", script)], capture_output=True, text=True)
    assert done.stdout.splitlines() == ["started", "1 False", "2 False", "3 True"], done.stderr
    assert done.stderr == ""


def test_a_costly_vectorised_model_gets_its_cluster(answer):
    plan = study({**logging_model("calls.log", 0.7), "vectorized": True}, propagation(512))
    answer(plan, overrides=["compute.workers=2"])
    assert len({line.split()[0] for line in lines("calls.log")}) >= 2


class Cluster:
    """A scheduler and workers, as processes with folders of their own."""

    def __init__(self, stack, folders):
        self._stack, self._folders = stack, folders
        port = free_port()
        self.address = f"tcp://127.0.0.1:{port}"
        self.scheduler = self._start("scheduler", "--port", str(port))

    def worker(self, name, **environment):
        arguments = self.address, "--nthreads", "1", "--no-nanny"
        return self._start("worker", *arguments, WORKER=name, **environment)

    def _start(self, role, *arguments, **environment):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        process = subprocess.Popen(
            [*(part.format(role) for part in DASK), *arguments, *local],
            cwd=self._folders.mktemp(role),
            env={**os.environ, **environment},
            stderr=subprocess.DEVNULL,
        )
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)
        return process


@pytest.fixture
def cluster(tmp_path_factory):
    with ExitStack() as stack:
        yield Cluster(stack, tmp_path_factory)


@pytest.mark.parametrize("kind", ["python", "command"])
def test_workers_need_none_of_the_drivers_files(answer, cluster, tmp_path_factory, kind):
    log = tmp_path_factory.mktemp("log") / "calls.log"
    model = logging_model(log)
    Path("lib/mesh.bin").write_bytes(os.urandom(200_000))  # too large to go with every call
    if kind == "command":
        model = {"command": [sys.executable, "model.py", "{{ x }}"], "files": ["lib", "helper.py"]}
    cluster.worker("remote")
    expected = answer(study(model, propagation(12)), store="local")
    loaded = uq.load(study(model, propagation(12), compute={"scheduler": cluster.address}))
    for path in (log, Path("model.py"), Path("helper.py"), Path("lib/scale.txt")):
        path.unlink()
    assert answer(loaded) == expected
    assert {line.split()[1] for line in lines(log)} == {"remote"}
    assert not any(is_running(line.split()[0]) for line in lines(log))


def start_run(cluster, model, samples):
    write("s.json", study(model, propagation(samples), compute={"scheduler": cluster.address}))
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*UQ, "run", "s.json", "--direct", "--json"], **pipes)


def test_the_calls_of_a_lost_worker_run_again(answer, cluster):
    doomed, _ = cluster.worker("doomed"), cluster.worker("other")
    model = logging_model("calls.log", 0.05)
    run = start_run(cluster, model, 100)
    wait_until(lambda: sum("doomed" in line for line in lines("calls.log")) >= 3)
    doomed.kill()
    result = json.loads(run.communicate()[0])["analyses"]["a"]
    assert result["failed_calls"] == 0
    assert len(lines("calls.log")) <= 102
    assert digits(result) == digits(answer(study(model, propagation(100)), store="local"))


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_the_end_of_the_driver_ends_its_solvers_on_the_workers(cluster, number):
    worker = cluster.worker("remote")
    run = start_run(cluster, logging_model("calls.log", 600), 4)
    wait_until(lambda: lines("calls.log"))
    run.send_signal(number)
    run.communicate()
    wait_until(lambda: not psutil.Process(worker.pid).children(), 20)
    assert worker.poll() is None


def test_losing_the_scheduler_is_an_error_and_keeps_the_calls(answer, cluster):
    cluster.worker("remote")
    model = logging_model("calls.log", 0.05)
    run = start_run(cluster, model, 60)
    wait_until(lambda: len(lines("calls.log")) >= 10)
    cluster.scheduler.kill()
    message = run.communicate(timeout=120)[1]
    assert run.returncode == 1
    assert "Dask scheduler" in message
    assert "Traceback" not in message
    assert answer(study(model, propagation(60)))["new_calls"] <= 53


def test_a_local_cluster_stays_on_the_loopback_address():
    script = """
        import sys, uq

        def watch(event, arguments):
            if event in ("socket.bind", "socket.connect") and isinstance(arguments[1], tuple):
                print(arguments[1][0])

        sys.addaudithook(watch)
        uq.run("s.json")
    """
    write("s.json", study(logging_model("calls.log"), propagation(4), compute={"workers": 2}))
    hosts = subprocess.check_output([sys.executable, write("s.py", script)], text=True).split()
    assert "127.0.0.1" in hosts
    assert set(hosts) <= {"127.0.0.1", "::1"}


def test_a_worker_on_another_python_is_refused_before_any_call(answer, cluster):
    """The worker only claims another version, as a machine may have just one Python."""
    claim = """
        import collections, sys
        Version = collections.namedtuple("Version", "major minor micro releaselevel serial")
        def dask_setup(worker): sys.version_info = Version(3, 99, 0, "final", 0)
    """
    cluster.worker(
        "other", DASK_DISTRIBUTED__WORKER__PRELOAD=repr([str(write("v.py", claim).absolute())])
    )
    model = {**logging_model("calls.log"), "on_failure": "event"}
    with pytest.raises(uq.UQError, match=r"runs Python 3\.99, and this machine runs Python 3"):
        answer(study(model, compute={"scheduler": cluster.address}))
    assert not lines("calls.log")
