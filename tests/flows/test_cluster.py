"""Prefect on PostgreSQL with a login, a worker, and a Dask cluster: each a process of its own."""

import json
import secrets
import shutil
import subprocess
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

import uq
from tests.flows.servers import (
    BIN,
    HELD_MODEL,
    Api,
    daemon,
    environment,
    eventually,
    kill_tree,
    postgres,
)
from tests.support import (
    ROOT,
    UQ,
    cli,
    digits,
    free_port,
    is_running,
    lines,
    propagation,
    study,
    wait_until,
    write,
)
from uq.flows.server.deployments import JOB_TEMPLATE

LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder, port, dask_port = tmp_path_factory.mktemp("site"), free_port(), free_port()
    login, scheduler = ("uq", secrets.token_hex()), f"tcp://127.0.0.1:{dask_port}"
    (folder / "configs").mkdir()
    with ExitStack() as stack:
        env = environment(
            folder / "home",
            PREFECT_SERVER_DATABASE_CONNECTION_URL=stack.enter_context(postgres(folder / "db.log")),
            PREFECT_SERVER_API_AUTH_STRING=":".join(login),
            PREFECT_API_AUTH_STRING=":".join(login),
            PREFECT_API_URL=f"http://127.0.0.1:{port}/api",
            PREFECT_WORKER_QUERY_SECONDS="2",
            PREFECT_WORKER_PREFETCH_SECONDS="1",
        )

        def start(name, *command):
            return stack.enter_context(
                daemon(folder / f"{name}.log", *command, cwd=folder, env=env)
            )

        def start_worker():
            options = ["--pool", "uq", "--type", "process", "--no-create-pool-if-not-found"]
            return start("worker", BIN / "prefect", "worker", "start", *options)

        start("server", BIN / "prefect", "server", "start", "--no-ui", "--port", port)
        start("dask", BIN / "dask", "scheduler", "--port", dask_port, *LOCAL)
        worker = [BIN / "dask", "worker", scheduler, "--nthreads", 1, "--no-nanny", *LOCAL]
        dask_workers = [start("dask", *worker) for _ in range(2)]
        eventually((api := Api(port, login)).is_up)
        start("serve", *UQ, "serve", "configs", "--pool", "uq")
        eventually(lambda: api.http.get("/work_pools/uq").is_success)
        yield SimpleNamespace(
            api=api,
            folder=folder,
            env=env,
            compute={"scheduler": scheduler},
            dask_workers=dask_workers,
            worker=start_worker(),
            start_worker=start_worker,
        )


def latest(site):
    return json.loads(cli("show", "latest", "--json", cwd=site.folder).stdout)


def test_a_scheduled_study_runs_and_then_costs_nothing(site):
    write(site.folder / "configs/m.py", "def f(x, c): return c * x")
    keys = {"parameters": {"c": 2}, "compute": site.compute, "schedule": {"interval": "12 s"}}
    path = write(site.folder / "configs/often.json", study({"python": "m.py:f"}, **keys))
    runs = eventually(lambda: len(found := site.api.runs("often", "COMPLETED")) > 1 and found, 300)
    site.api.http.post(f"/deployments/{runs[0]['deployment_id']}/pause_deployment")
    assert runs[0]["auto_scheduled"]
    assert runs[0]["state"]["message"] == "32 new calls."
    assert runs[1]["state"]["message"].startswith("No new calls. No estimate has moved")
    eventually(lambda: not site.api.runs("often", "PENDING", "RUNNING"))
    expected = uq.run(path, overrides=["compute=null"]).analyses["a"]
    assert digits(latest(site)["analyses"]["a"]) == digits(expected)


def test_a_sweep_deployed_by_prefect_yaml_takes_its_values_from_the_form(site):
    shutil.copytree(ROOT / "deploy", site.folder / "deploy")
    deploy = ["deploy", "--all", "--prefect-file", "deploy/prefect.yaml"]
    command = [BIN / "prefect", "--no-prompt", *deploy]
    subprocess.run(command, cwd=site.folder, env=site.env, check=True, capture_output=True)
    site.api.http.delete(f"/deployments/{site.api.deployments()['flood']['id']}")
    # Under another name, so that `uq serve` makes no deployment in the place of this one.
    write(site.folder / "configs/m.py", "def f(x, c): return c * x")
    keys = {"parameters": {"c": 2}, "sweep": {"grid": {"parameters.c": [1, 2]}}, "name": "other"}
    path = site.folder / "configs/dike-heights.yaml"
    write(path, study({"python": "m.py:f"}, compute=site.compute, **keys))
    state = site.api.ended(site.api.trigger("dike-heights", sweep={"parameters.c": [3, 4, 5]}))
    assert state["type"] == "COMPLETED", state["message"]
    same = ["compute=null", "sweep.grid.parameters.c=[3, 4, 5]"]
    expected = [each["analyses"] for each in uq.run(path, overrides=same).variants]
    assert [each["analyses"] for each in latest(site)["variants"]] == expected


def test_a_run_cannot_be_given_a_command(site):
    assert json.loads((ROOT / "deploy/work-pool.json").read_text()) == JOB_TEMPLATE
    write(site.folder / "configs/plain.json", study("x"))
    known = eventually(lambda: site.api.deployments().get("plain"))["id"]
    body = {"job_variables": {"command": "touch chosen"}}
    assert site.api.http.post(f"/deployments/{known}/create_flow_run", json=body).is_client_error


def test_a_missing_login_is_named(site):
    env = {key: value for key, value in site.env.items() if "AUTH" not in key}
    assert "set PREFECT_API_AUTH_STRING" in cli("serve", ".", env=env, status=1).stderr


def held_run(site, name):
    """Start a run, and return once it is in a call that waits."""
    (folder := site.folder / name).mkdir()
    write(site.folder / f"configs/{name}.py", HELD_MODEL.format(folder=str(folder), hold=11))
    given = study({"python": f"{name}.py:f"}, propagation(20), compute=site.compute)
    path = write(site.folder / f"configs/{name}.json", given)
    write(folder / "hold", "")
    run = site.api.trigger(name)
    wait_until(lambda: len(lines(folder / "calls.log")) >= 11, 180)
    return run, path, folder


def assert_unbroken(site, run, path, folder):
    state = site.api.ended(run)
    assert state["type"] == "COMPLETED", state["message"]
    assert len(lines(folder / "calls.log")) <= 20 + 4
    expected = uq.run(path, overrides=["compute=null"]).analyses["a"]
    assert digits(latest(site)["analyses"]["a"]) == digits(expected)


def test_a_killed_prefect_worker_and_a_retry_give_the_same_digits(site):
    run, path, folder = held_run(site, "retried")
    kill_tree(site.worker)
    assert site.api.ended(run)["type"] == "CRASHED"
    wait_until(lambda: not is_running(lines(folder / "calls.log")[-1].split()[0]), 60)
    (folder / "hold").unlink()
    site.start_worker()
    retry = [BIN / "prefect", "flow-run", "retry", run]
    subprocess.run(retry, env=site.env, check=True, capture_output=True)
    assert_unbroken(site, run, path, folder)


def test_a_killed_dask_worker_gives_the_same_digits(site):
    run, path, folder = held_run(site, "survived")
    solver = int(lines(folder / "calls.log")[-1].split()[0])
    for worker in site.dask_workers:
        if solver in [child.pid for child in worker.children(recursive=True)]:
            worker.kill()
    wait_until(lambda: not is_running(solver), 30)
    (folder / "hold").unlink()
    assert_unbroken(site, run, path, folder)
