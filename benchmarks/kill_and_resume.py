"""Kill whole runs at random moments, run them again, and compare with an unbroken run."""

import json
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TRIALS, WORKERS = 24, 2
MODEL = """
import time

def f(a, b):
    with open("calls.log", "a") as log:
        print(a, b, file=log)
    time.sleep(0.004)
    return a + b
"""
NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
STUDY = {
    "inputs": {"a": NORMAL, "b": NORMAL},
    "model": {"python": "model.py:f"},
    "compute": {"workers": WORKERS},
    "analyses": {
        "spread": {"kind": "propagation", "samples": 64, "design": "random"},
        "rare": {"kind": "reliability", "event": "y > 4.5", "method": "subset", "max_calls": 500},
    },
}


def calls():
    return Path("calls.log").read_text().count("\n")


def start(store):
    command = [sys.executable, "-m", "uq", "run", "s.json", "--direct", "--json", "--store", store]
    return subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True)


def finish(store):
    analyses = json.loads(start(store).communicate()[0])["analyses"]
    return [{**result, "new_calls": None} for result in analyses.values()]


def main():
    Path("model.py").write_text(MODEL)
    Path("s.json").write_text(json.dumps(STUDY))
    expected, needed = finish("unbroken"), calls()
    rng, same, repeats, in_subset = random.Random(0), 0, [], 0
    for trial in range(TRIALS):
        Path("calls.log").write_text("")
        # Some kills fall in the start-up, and some while a dataset or the report is written.
        after_calls = (0, 64, needed)[trial % 3] if trial < 6 else rng.randrange(needed)
        with start(f"store{trial}") as process:
            while calls() < after_calls:
                time.sleep(0.002)
            time.sleep(rng.uniform(0, 0.05 if after_calls else 2))
            os.killpg(process.pid, signal.SIGKILL)
        in_subset += 64 < calls() < needed
        same += finish(f"store{trial}") == expected
        repeats.append(calls() - needed)
    print(f"{same} of {TRIALS} runs gave the same digits; {in_subset} kills fell in subset")
    print(f"calls repeated per kill, on {WORKERS} workers: at most {max(repeats)}, all {repeats}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main()
