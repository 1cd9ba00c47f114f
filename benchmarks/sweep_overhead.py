"""Cheap variants through Prefect, beside the same without it."""

import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks.footprint import UQ
from benchmarks.reliability.problem import standard_normals


def seconds(variants, folder, *flags):
    study = {
        "parameters": {"c": 0},
        "inputs": standard_normals(2),
        "model": {"formula": "c - (x1 + x2)/sqrt(2)"},
        "analyses": {"pf": {"kind": "reliability", "event": "y <= 0"}},
        "sweep": {"grid": {"parameters.c": [2 + k / variants for k in range(variants)]}},
    }
    Path(folder, "study.json").write_text(json.dumps(study))
    command = [UQ, "run", "study.json", "--store", tempfile.mkdtemp(dir=folder), *flags]
    environment = {**os.environ, "PREFECT_HOME": folder, "PREFECT_API_URL": ""}
    started = time.perf_counter()
    subprocess.run(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - started


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        seconds(1, folder)  # creates Prefect's database
        for name, flags in (("Prefect", ()), ("--direct", ("--direct",))):
            one, ten, hundred = (seconds(count, folder, *flags) for count in (1, 10, 100))
            print(
                f"{name}: {one:.1f}, {ten:.1f} and {hundred:.1f} s for 1, 10 and 100 variants; "
                f"{(ten - one) / 9:.2f} s each up to 10, {(hundred - ten) / 90:.2f} s beyond",
                flush=True,
            )
