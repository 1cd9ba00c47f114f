"""Peak memory and processor time of `uq run --direct` on many long curves.

Each study runs twice. The second time its stages are gone, so it is replayed from the journal.

    python -m benchmarks.curve_memory [CALLS [POINTS [MODEL ...]]]
"""

import json
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.footprint import UQ

SOURCE = """\
import numpy as np

def one(a, b, t):
    return (3 + a) * np.sin((2 + 0.1 * b) * t)

def many(a, b, t):
    return one(a[:, None], b[:, None], t)
"""
MODELS = {
    "python": {"python": "model.py:one", "over": {"y": "t"}},
    "vectorized": {"python": "model.py:many", "over": {"y": "t"}, "vectorized": True},
    "formula": {"formula": "(3 + a) * sin((2 + 0.1 * b) * t)"},
}
ANALYSES = {
    "propagation": {"kind": "propagation", "output": "y"},
    # No call meets this event, so the method makes all that it may.
    "monte-carlo": {"kind": "reliability", "event": "max(y) > 9", "method": "monte-carlo"},
}


def measure(path):
    """Megabytes of the driver and its sandbox together, and their seconds on a processor."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    command, sizes = [UQ, "run", path, "--direct", "--store", path.with_name("store")], []
    driver = psutil.Popen(command, stdout=subprocess.DEVNULL)
    while driver.poll() is None:
        with suppress(psutil.NoSuchProcess):  # The model runs in a grandchild.
            family = driver, *driver.children(recursive=True)
            sizes.append(sum(each.memory_info().rss for each in family))
        time.sleep(0.01)
    assert not driver.returncode
    return max(sizes) / 1e6, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def line(model, analysis, calls, points):
    study = {
        "axes": {"t": {"start": 0, "stop": 10, "points": points}},
        "inputs": {name: {"distribution": "normal", "mean": 0, "std": 1} for name in "ab"},
        "model": MODELS[model],
        "analyses": {"a": {**ANALYSES[analysis], "max_calls": calls}},
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model.py").write_text(SOURCE)
        (path := folder / "study.json").write_text(json.dumps(study))
        runs = [measure(path)]
        shutil.rmtree(folder / "store/stages")
        runs.append(measure(path))
        journal = sum(each.stat().st_size for each in folder.glob("store/journal.sqlite*")) / 1e6
    cells = [f"{megabytes:.0f} MB, {seconds:.1f} s" for megabytes, seconds in runs]
    return f"| {model} | {analysis} | {calls:,} | {' | '.join(cells)} | {journal:.0f} MB |"


if __name__ == "__main__":
    sizes = [int(sys.argv[1])] if sys.argv[1:] else [1000, 10_000]
    points = int(sys.argv[2]) if sys.argv[2:] else 10_000
    print("| Model | Analysis | Calls | First run | Replay | Journal |")
    for model in sys.argv[3:] or MODELS:
        for analysis in ANALYSES:
            for calls in sizes:
                print(line(model, analysis, calls, points), flush=True)
