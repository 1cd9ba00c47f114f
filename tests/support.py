"""What tests share, apart from fixtures."""

import json
import math
import os
import shutil
import socket
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import psutil
import pytest

ROOT = Path(__file__).parents[1]
UQ = [sys.executable, "-P", "-m", "uq"]
NORMAL = {"distribution": "normal", "mean": 0, "std": 1}


def study(model, analysis=None, **keys):
    """A study of one standard normal input `x`, with one analysis `a`."""
    return {
        "inputs": {"x": NORMAL},
        "model": model if isinstance(model, dict) else {"formula": model},
        "analyses": {"a": analysis or propagation(32)},
        **keys,
    }


def propagation(samples, **keys):
    return {"kind": "propagation", "samples": samples, "design": "random", **keys}


def monte_carlo(event, max_calls, **keys):
    return reliability(event, max_calls, method="monte-carlo", **keys)


def reliability(event, max_calls, **keys):
    return {"kind": "reliability", "event": event, "max_calls": max_calls, **keys}


def write(name, content):
    """Write text, or a study as JSON, and return the path."""
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    text = (
        textwrap.dedent(content).lstrip("\n") if isinstance(content, str) else json.dumps(content)
    )
    path.write_text(text, encoding="utf-8")
    return path


def cli(*arguments, status=0, **options):
    """Run the `uq` command, and check its exit status and that it shows no traceback."""
    options.setdefault("input", "")
    done = subprocess.run(
        [*UQ, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options
    )
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def digits(result):
    """A result without the one field that depends on what the store held."""
    return {key: value for key, value in result.items() if key != "new_calls"}


def is_informative(interval, value):
    """The interval exists, has two finite ends, and does not end at 1 above a smaller value.

    A method that cannot bound a probability or a share from above ends its interval at 1. Where
    the value is 1 itself, that end is right, but the whole range from 0 to 1 still says nothing.
    """
    if interval is None or not all(end is not None and math.isfinite(end) for end in interval):
        return False
    low, high = interval
    return not math.isclose(high, 1) or (value >= 1 and low > 0)


def covers(interval, value):
    """The interval is informative and holds the value."""
    return is_informative(interval, value) and bool(interval[0] <= value <= interval[1])


def lines(name):
    return Path(name).read_text().splitlines() if Path(name).exists() else []


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)


def is_running(pid):
    try:
        return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def program(name, package):
    """The path of a program from Debian. Only outside CI may a test be skipped for lack of it."""
    if not shutil.which(name) and not os.environ.get("CI"):
        pytest.skip(f"needs {name}: apt install {package}")
    assert shutil.which(name), f"{name} is not installed"
    return shutil.which(name)
