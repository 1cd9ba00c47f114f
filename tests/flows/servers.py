"""Real servers as processes, and a small client of Prefect's API."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psutil

from tests.support import free_port, program, wait_until

BIN = Path(sys.executable).parent
ENDED = ("COMPLETED", "FAILED", "CRASHED", "CANCELLED")
QUIET = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "no_proxy": "127.0.0.1",
}
# Each call is noted. From the `hold`th on they wait, for as long as the file `hold` exists.
HELD_MODEL = """
    import os, pathlib, time

    def f(x):
        calls, hold = pathlib.Path({folder!r}, "calls.log"), pathlib.Path({folder!r}, "hold")
        with calls.open("a") as log:
            print(os.getpid(), x, file=log)
        while hold.exists() and len(calls.read_text().splitlines()) >= {hold}:
            time.sleep(0.05)
        time.sleep(0.01)
        return x
"""


def environment(home, **more):
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("PREFECT")}
    return {**inherited, **QUIET, "PREFECT_HOME": str(home), **more}


def kill_tree(process):
    with suppress(psutil.NoSuchProcess):
        for each in [process, *process.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                each.kill()
    process.wait()


@contextmanager
def daemon(log, *command, **options):
    with open(log, "a") as file:
        process = psutil.Popen(
            [*map(str, command)], stdin=subprocess.DEVNULL, stdout=file, stderr=file, **options
        )
    try:
        yield process
    finally:
        kill_tree(process)


@contextmanager
def postgres(log):
    """Yield the URL of a new database."""
    program("pg_ctlcluster", "postgresql")
    programs, port = max(Path("/usr/lib/postgresql").glob("*/bin")), free_port()
    user = {"user": "postgres", "cwd": "/"} if os.geteuid() == 0 else {}  # it refuses root
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o777)
        data = ["-D", f"{folder}/data"]
        create = [programs / "initdb", *data, "-U", "uq", "-A", "trust", "-E", "UTF8", "--no-sync"]
        subprocess.run(create, check=True, capture_output=True, **user)
        address = ["-h", "127.0.0.1", "-p", str(port)]
        with daemon(log, programs / "postgres", *data, *address, "-k", folder, "-F", **user) as db:
            wait_until(lambda: not subprocess.call([programs / "pg_isready", "-q", *address]))
            yield f"postgresql+asyncpg://uq@127.0.0.1:{port}/postgres"
            db.send_signal(signal.SIGINT)
            db.wait(30)


def eventually(find, seconds=180):
    """What `find` returns, once that is something."""
    deadline = time.monotonic() + seconds
    while not (found := find()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.4)
    return found


class Api:
    def __init__(self, port, login=None):
        self.root = f"http://127.0.0.1:{port}"
        self.http = httpx.Client(
            base_url=f"{self.root}/api", auth=login, trust_env=False, timeout=120
        )

    def is_up(self):
        with suppress(httpx.TransportError):
            return self.http.get("/health").is_success

    def post(self, path, **body):
        # SQLite makes the server answer 503 while another request writes.
        answer = eventually(lambda: (r := self.http.post(path, json=body)).status_code != 503 and r)
        assert answer.is_success, answer.text
        return answer.json()

    def deployments(self):
        return {each["name"]: each for each in self.post("/deployments/filter")}

    def trigger(self, name, tags=(), **parameters):
        known = eventually(lambda: self.deployments().get(name))["id"]
        path = f"/deployments/{known}/create_flow_run"
        return self.post(path, parameters=parameters, tags=list(tags))["id"]

    def state(self, run):
        return self.http.get(f"/flow_runs/{run}").json()["state"]

    def ended(self, run):
        return eventually(lambda: (state := self.state(run))["type"] in ENDED and state)

    def set_state(self, run, kind):
        self.post(f"/flow_runs/{run}/set_state", state={"type": kind})

    def runs(self, name, *kinds):
        wanted = {"state": {"type": {"any_": kinds}}} if kinds else {}
        deployments = {"name": {"any_": [name]}}
        order = "EXPECTED_START_TIME_ASC"
        return self.post("/flow_runs/filter", deployments=deployments, flow_runs=wanted, sort=order)

    def artifacts(self, run):
        return self.post("/artifacts/filter", artifacts={"flow_run_id": {"any_": [run]}})
