"""What the solver models share: batches of points, and a folder to run a program in."""

import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np


def in_batches(solve, x, size):
    """Solve `size` points at a time, since a solver's cost grows faster than its model."""
    parts = [solve(x[start : start + size]) for start in range(0, len(x), size)]
    return np.concatenate([np.empty(0), *parts])


def run_program(command, deck, lines, result):
    """Write `lines` to the file `deck`, run the command, and return the bytes of `result`."""
    with TemporaryDirectory() as folder:
        Path(folder, deck).write_text("\n".join(lines) + "\n")
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)
        if done.returncode or not Path(folder, result).exists():
            raise RuntimeError(f"{command[0]} failed:\n{done.stdout[-1000:]}{done.stderr[-1000:]}")
        return Path(folder, result).read_bytes()
