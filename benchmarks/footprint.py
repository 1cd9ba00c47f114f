"""The command's start-up time and its peak memory, beside those of importing its libraries."""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.monte_carlo_speed import FLOOD, monte_carlo

UQ = Path(sys.executable).with_name("uq")
STARTER = Path(__file__).parents[1] / "uq/cli/starter.yaml"


def seconds(command):
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        subprocess.run(command, cwd=folder, stdout=subprocess.DEVNULL, check=True)
        return time.perf_counter() - started


def peak_megabytes(command):
    """The resident memory of a process and its children together, looked at 50 times a second."""
    peak = 0
    with tempfile.TemporaryDirectory() as folder:
        process = psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
        while process.poll() is None:
            try:
                peak = max(peak, sum(p.memory_info().rss for p in [process, *process.children()]))
            except psutil.NoSuchProcess:
                continue
            time.sleep(0.02)
    assert process.returncode == 0
    return peak / 1e6


if __name__ == "__main__":
    imports = [sys.executable, "-c", "import scipy.stats, zarr, matplotlib.figure"]
    commands = {
        "uq --help": [UQ, "--help"],
        "the starter study, --direct": [UQ, "run", STARTER, "--direct"],
        "importing scipy.stats, zarr and Matplotlib": imports,
    }
    rounds = [[seconds(command) for command in commands.values()] for _ in range(9)]
    for name, times in zip(commands, zip(*rounds, strict=True), strict=True):
        print(f"{name}: median {statistics.median(times):.2f} s, slowest {max(times):.2f} s")

    print(f"importing them: {peak_megabytes(imports):.0f} MB")
    for samples in (10**7, 10**8):
        spread = f"analyses={{levels: {{kind: propagation, samples: {samples}}}}}"
        ways = {"Monte Carlo": monte_carlo(samples), "propagation": ["budget=null", spread]}
        for name, overrides in ways.items():
            options = [part for each in overrides for part in ("--set", each)]
            megabytes = peak_megabytes([UQ, "run", FLOOD, "--direct", *options])
            print(f"{name}, {samples:.0e} samples: {megabytes:.0f} MB")
