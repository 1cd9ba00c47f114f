import json
import os
import signal
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import httpx
import psutil
import pytest

import uq
from tests.support import (
    UQ,
    cli,
    is_running,
    lines,
    monte_carlo,
    propagation,
    study,
    wait_until,
    write,
)
from uq.flows.server.embedded import embedded_server

NAME = "{x} [a](b) <i>"
# Loaded by every Python process of a run: notes each host that it tries to reach.
WATCH = """
    import sys

    def watch(event, arguments):
        if event in ("socket.connect", "socket.getaddrinfo"):
            address = arguments[1] if event == "socket.connect" else arguments
            if isinstance(address, tuple):
                with open({log!r}, "a") as log:
                    print(address[0], file=log)

    sys.addaudithook(watch)
"""


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """Shared, because creating Prefect's database takes most of a first run's time."""
    return tmp_path_factory.mktemp("prefect")


@pytest.fixture(autouse=True)
def _study(_own_folder, home, monkeypatch):
    monkeypatch.setenv("PREFECT_HOME", str(home))
    write("m.py", "def f(x):\n    print('noise')\n    return x")
    write("tasks.py", "raise SystemExit('the tasks.py of the user was imported')")
    analyses = {"spread": propagation(40), NAME: monte_carlo("y > 1", 60)}
    write("s.json", study({"python": "m.py:f"}, analyses=analyses, name=NAME))


def last_run(home):
    """The state of the last flow run, its tasks with theirs, and its artifacts."""
    with closing(sqlite3.connect(home / "prefect.db")) as db:
        run, state = db.execute(
            "SELECT id, state_type FROM flow_run ORDER BY created DESC"
        ).fetchone()
        tasks = db.execute("SELECT name, state_type FROM task_run WHERE flow_run_id = ?", [run])
        artifacts = db.execute(
            "SELECT type, description FROM artifact WHERE flow_run_id = ?", [run]
        )
        return state, dict(tasks), artifacts.fetchall()


def test_the_embedded_server_gives_the_direct_digits_keeps_every_record_and_calls_nobody(home):
    write("site/sitecustomize.py", WATCH.format(log=str(Path("hosts").absolute())))
    path = os.pathsep.join(
        filter(None, [str(Path("site").absolute()), os.environ.get("PYTHONPATH")])
    )
    environment = {
        key: value for key, value in os.environ.items() if key not in ("CI", "DO_NOT_TRACK")
    }
    done = cli(
        "run",
        "s.json",
        "--json",
        "--set",
        "compute.workers=2",
        env={**environment, "PYTHONPATH": path},
    )
    direct = cli("run", "s.json", "--json", "--direct", "--store", "direct")
    assert json.loads(done.stdout)["analyses"] == json.loads(direct.stdout)["analyses"]
    assert done.stderr == ""
    assert set(lines("hosts")) == {"127.0.0.1"}

    state, tasks, artifacts = last_run(home)
    assert (state, tasks) == ("COMPLETED", dict.fromkeys(["inputs", "spread", NAME], "COMPLETED"))
    assert sorted(kind for kind, _ in artifacts) == ["image"] * 2 + ["progress"] + ["table"] * 3
    assert not any("<i>" in text or "[a]" in text for _, text in artifacts)


def test_a_run_goes_to_the_server_in_the_environment_and_fails_there_too(home, monkeypatch):
    write("m.py", "def f(x): raise ValueError('no mesh')")
    with embedded_server(home) as url:
        monkeypatch.setenv("PREFECT_API_URL", url)
        monkeypatch.setenv("PREFECT_HOME", "unused")
        assert "no mesh" in cli("run", "s.json", "--set", "name=remote", status=1).stderr
        runs = httpx.post(f"{url}/flow_runs/filter", trust_env=False).json()
    assert [run["state_type"] for run in runs if run["name"] == "remote"] == ["FAILED"]
    assert last_run(home)[1] == {"inputs": "COMPLETED", "spread": "FAILED"}
    assert not Path("unused/prefect.db").exists()
    assert "cannot reach the Prefect server" in cli("run", "s.json", status=1).stderr


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_leaves_no_process_behind(home, number):
    write("m.py", "import time\ndef f(x): print(x, file=open('started', 'w')); time.sleep(600)")
    default = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with subprocess.Popen([*UQ, "run", "s.json"], stderr=subprocess.PIPE, **default) as process:
        wait_until(Path("started").exists, 200)
        children = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(number)
        assert b"Traceback" not in process.communicate(timeout=100)[1]
    wait_until(lambda: not any(is_running(child.pid) for child in children), 30)
    if number != signal.SIGKILL:
        assert process.returncode == 130
        assert last_run(home)[:2] == ("CRASHED", {"inputs": "COMPLETED", "spread": "CRASHED"})


def test_a_requirement_that_is_not_met_fails_the_flow_but_keeps_its_exit_status(home):
    write("r.json", study("x", monte_carlo("y > 0", 100, require={"below": 0.1})))
    assert "violated" in cli("run", "r.json", status=3).stdout
    assert last_run(home)[:2] == ("FAILED", {"inputs": "COMPLETED", "a": "COMPLETED"})


def test_a_study_of_data_alone_has_one_task(home):
    write("peaks.csv", "\n".join(["y", *(str((i * 0.618 % 1) ** 2) for i in range(200))]))
    write("d.json", {"analyses": {"a": {"kind": "extremes", "data": "peaks.csv", "level": 0.999}}})
    assert json.loads(cli("run", "d.json", "--json").stdout)["analyses"]["a"]["calls"] == 0
    state, tasks, artifacts = last_run(home)
    assert (state, tasks) == ("COMPLETED", {"a": "COMPLETED"})
    assert [kind for kind, _ in artifacts].count("image") == 4


def test_a_sweep_has_a_subflow_for_each_variant_and_fails_if_one_does(home):
    sweep = {"grid": {"parameters.c": [9, -9, 8]}}
    write("w.json", study("sqrt(c + x)", parameters={"c": 9}, sweep=sweep, name="swept"))
    found = json.loads(cli("run", "w.json", "--json", status=1).stdout)["variants"]
    direct = uq.run("w.json", store="direct").variants
    assert [each["analyses"] for each in found] == [each["analyses"] for each in direct]
    with closing(sqlite3.connect(home / "prefect.db")) as db:
        runs = db.execute(
            "SELECT name, state_type, parent_task_run_id IS NOT NULL FROM flow_run "
            "ORDER BY created DESC LIMIT 4"
        )
        assert set(runs) == {
            ("swept", "FAILED", 0),
            ("c = 9", "COMPLETED", 1),
            ("c = -9", "FAILED", 1),
            ("c = 8", "COMPLETED", 1),
        }


def test_the_server_of_a_run_asks_for_a_login_and_hides_no_proxy_setting(home):
    """The model stands for another account, which knows only the server's port."""
    source = """
        import os, httpx, psutil

        def f(x):
            driver = psutil.Process().parent().parent()
            [server] = (p for p in driver.children() if "brief" in p.cmdline())
            [port] = (c.laddr.port for c in server.net_connections() if c.status == "LISTEN")
            url = f"http://127.0.0.1:{port}/api/flow_runs/filter"
            hosts = [os.environ[name].split(",") for name in ("no_proxy", "NO_PROXY")]
            return {
                "status": httpx.post(url, trust_env=False).status_code,
                "bypassed": all("solver.invalid" in each for each in hosts),
            }
    """
    write("s.json", study({"python": f"{write('m.py', source)}:f"}, propagation(1)))
    env = {key: value for key, value in os.environ.items() if key != "no_proxy"}
    done = cli("run", "s.json", "--json", env={**env, "NO_PROXY": "solver.invalid"})
    outputs = json.loads(done.stdout)["analyses"]["a"]["outputs"]
    assert (outputs["status"]["mean"], outputs["bypassed"]["mean"]) == (401, 1)
