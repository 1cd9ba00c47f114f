"""What long curves cost around a solver. `cat` is given a field as a table, and prints it back.

python benchmarks/solver_curves.py
"""

import resource
import tempfile
import time
from pathlib import Path

import uq


def measure(points: int, calls: int) -> tuple[float, float]:
    """The driver's and the workers' CPU seconds, and the journal's bytes."""
    correlation = {"kernel": "squared-exponential", "length": 0.2}
    field = {"over": "t", "distribution": "normal", "mean": 0, "std": 1, "correlation": correlation}
    study = {
        "axes": {"t": {"start": 0, "stop": 1, "points": points}},
        "inputs": {"load": field},
        "model": {
            "command": ["cat", "load.csv"],
            "tables": {"load.csv": ["t:.6e", "load:.6e"]},
            "outputs": {"y": {"column": "load"}},
            "over": {"y": "t"},
        },
        "analyses": {"a": {"kind": "propagation", "output": "max(y)", "samples": calls}},
    }

    def seconds() -> float:
        return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    with tempfile.TemporaryDirectory() as store:
        start = seconds()
        uq.run(study, store=store)
        size = sum(path.stat().st_size for path in Path(store).glob("journal.sqlite*"))
        return seconds() - start, size


if __name__ == "__main__":
    measure(100, 32)  # The first run also pays for imports.
    for points in (1_000, 10_000):
        few, many = measure(points, 32), measure(points, 128)
        seconds, size = ((b - a) / 96 for a, b in zip(few, many, strict=True))
        print(f"{points:,} points: {1e3 * seconds:.0f} ms of CPU and {size / 1e3:.0f} kB a call")
