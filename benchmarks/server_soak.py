"""Triggered runs in a row under `uq serve`: the processes that stay, and their memory."""

import tempfile
import time
from pathlib import Path

import psutil

from tests.flows.servers import Api, daemon, environment, eventually
from tests.support import UQ, free_port, propagation, study, write

RUNS = 30


def processes_in(folder):
    """By their environment, so that those which lost their parent count too."""
    return [
        each
        for each in psutil.process_iter(["environ"])
        if (each.info["environ"] or {}).get("PREFECT_HOME") == str(folder / "home")
    ]


def main(folder):
    write(folder / "m.py", "def f(x): return x")
    write(folder / "s.json", study({"python": "m.py:f"}, propagation(16), compute={"workers": 2}))
    api, env = Api(port := free_port()), environment(folder / "home")
    with daemon(folder / "log", *UQ, "serve", ".", "--port", port, cwd=folder, env=env):
        eventually(api.is_up)
        for run in range(1, RUNS + 1):
            started = time.perf_counter()
            assert api.ended(api.trigger("s", seed=run))["type"] == "COMPLETED"
            seconds = time.perf_counter() - started
            if run == 1 or run % 5 == 0:
                time.sleep(8)
                sizes = [f"{each.memory_info().rss / 1e6:.0f}" for each in processes_in(folder)]
                print(f"run {run}, {seconds:.0f} s: processes of {', '.join(sizes)} MB", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
