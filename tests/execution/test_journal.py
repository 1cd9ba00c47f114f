import json
import os
import random
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from tests.support import (
    NORMAL,
    UQ,
    cli,
    digits,
    is_running,
    lines,
    monte_carlo,
    propagation,
    reliability,
    study,
    wait_until,
    write,
)
from uq.execution.journal import Entry, Journal, Points
from uq.execution.simulator import Call


def counted(seconds=0):
    source = f"""
        import time

        def f(**point):
            with open("calls.log", "a") as log:
                print(point, file=log)
            time.sleep({seconds})
            return sum(point.values())
    """
    return {"python": f"{write('model.py', source)}:f"}


def start(*arguments, **options):
    command = [*UQ, "run", "s.json", "--direct", "--json", *arguments]
    return subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True, **options)


def finish(*arguments):
    return json.loads(cli("run", "s.json", "--direct", "--json", *arguments).stdout)["analyses"][
        "a"
    ]


@pytest.mark.parametrize("kind", ["formula", "scalar", "vectorised"])
@pytest.mark.parametrize(
    "analysis",
    [lambda n: monte_carlo("y > 1", n), lambda n: propagation(n, design="sobol"), propagation],
)
def test_a_larger_sample_pays_only_for_the_difference(answer, kind, analysis):
    model = "x" if kind == "formula" else {**counted(), "vectorized": kind == "vectorised"}
    assert answer(study(model, analysis(1024)))["new_calls"] == 1024
    larger = answer(study(model, analysis(2048)))
    assert (larger["calls"], larger["new_calls"]) == (2048, 1024)
    if kind == "scalar":
        assert len(lines("calls.log")) == 2048
    assert digits(larger) == digits(answer(study(model, analysis(2048)), store="fresh"))


def test_a_point_that_comes_twice_is_paid_for_once(answer):
    narrow = {"distribution": "uniform", "lower": 1, "upper": 1 + 2**-51}  # holds three floats
    result = answer(study(counted(), propagation(50), inputs={"x": narrow}))
    # One of the three is run twice, to check that the model repeats itself.
    assert (result["calls"], result["new_calls"], len(lines("calls.log"))) == (50, 4, 4)


def test_after_kill_9_a_run_ends_with_the_digits_of_an_unbroken_one():
    """benchmarks/kill_and_resume.py does this more often."""
    inputs, kills = {"a": NORMAL, "b": NORMAL}, 5
    write("s.json", study(counted(0.005), reliability("y > 4", 500), inputs=inputs))
    expected = finish("--store", "unbroken")
    Path("calls.log").unlink()
    rng = random.Random(0)
    for moment in sorted(rng.sample(range(1, expected["calls"] - 30), kills)):
        with start("--set", "compute.workers=2") as process:
            wanted = max(moment, len(lines("calls.log")) + 1)
            wait_until(lambda wanted=wanted: len(lines("calls.log")) >= wanted)
            os.killpg(process.pid, signal.SIGKILL)
    assert digits(finish()) == digits(expected)
    assert len(lines("calls.log")) - expected["calls"] <= 2 * 2 * kills
    statuses = [run["status"] for run in json.loads(cli("runs", "--json").stdout)]
    assert statuses == ["interrupted"] * kills + ["completed"]


HANGS_AT_THE_SIXTH = """
    import os, subprocess, time

    def f(x):
        with open("calls.log", "a") as log:
            print(x, file=log)
        if len(open("calls.log").readlines()) == 6:
            child = subprocess.Popen(["sleep", "600"])
            with open("pids", "w") as pids:
                print(child.pid, os.getpid(), sep="\\n", file=pids)
            time.sleep(600)
        return x
"""


@pytest.mark.parametrize(
    ("number", "workers"),
    [(signal.SIGINT, 1), (signal.SIGINT, 2), (signal.SIGTERM, 2), (signal.SIGKILL, 2)],
)
def test_a_signal_ends_the_solver_and_loses_no_finished_call(number, workers):
    write("model.py", HANGS_AT_THE_SIXTH.replace("return x", "return time.sleep(0.02) or x"))
    write("s.json", study({"python": "model.py:f"}, propagation(8), compute={"workers": workers}))
    with start(preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as process:
        wait_until(lambda: len(lines("pids")) == 2)
        time.sleep(1)
        os.killpg(process.pid, number)
    assert process.returncode == (-9 if number == signal.SIGKILL else 130)
    wait_until(lambda: not any(map(is_running, lines("pids"))), 10)
    finish()
    assert len(lines("calls.log")) == 9


def test_a_damaged_journal_is_named_and_left_alone():
    write("s.json", study("x"))
    write(".uq/journal.sqlite", "no database" * 100)
    assert ".recover" in cli("run", "s.json", "--direct", status=1).stderr
    assert lines(".uq/journal.sqlite") == ["no database" * 100]


def test_two_runs_at_once_do_not_harm_each_other():
    write("s.json", study(counted(0.003), propagation(300)))
    processes = [start(), start(), start("--set", "seed=2")]
    results = [json.loads(process.communicate()[0])["analyses"]["a"] for process in processes]
    assert digits(results[0]) == digits(results[1]) == digits(finish("--store", "alone"))
    shutil.rmtree(".uq/stages")
    assert finish("--set", "seed=2") == {**results[2], "new_calls": 0}


def test_a_journal_that_cannot_grow_loses_no_call():
    write("s.json", study(counted(0.002), propagation(300), compute={"workers": 2}))

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))

    refused = cli("run", "s.json", "--direct", status=1, preexec_fn=limit_files)
    assert "Every finished call is kept" in refused.stderr
    assert 0 < len(lines("calls.log")) < 300
    finish()
    assert len(lines("calls.log")) == 300


FILLS_A_DISK = """
    mount -t tmpfs -o size=2m tmpfs disk || exit 77
    "$@" --store disk/store && exit 1
    wc -l < calls.log > calls-before
    mount -o remount,size=50m disk
    "$@" --store disk/store
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs a mount namespace")
def test_a_full_disk_loses_no_call():
    write("s.json", study(counted(0.002), propagation(400), compute={"workers": 2}))
    Path("disk").mkdir()
    private = ["unshare", "--map-root-user", "--mount"]
    if subprocess.run([*private, "true"]).returncode:
        pytest.skip("this user cannot mount a small disk")
    command = [*private, "sh", "-c", FILLS_A_DISK, "sh", *UQ, "run", "s.json", "--direct"]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode == 77:
        pytest.skip("this user cannot mount a small disk")
    assert done.returncode == 0, done.stderr
    assert "disk is full" in done.stderr
    assert 0 < int(lines("calls-before")[0]) < 400 == len(lines("calls.log"))


def test_calls_are_adopted_without_a_scan_of_the_journal():
    x, entry = np.array([[1.0]]), Entry(Call({"y": 2.0}), 1, None, "")
    with closing(Journal(Path("journal.sqlite"))) as journal:
        journal.record(Points("former", ["x"], x), {0: entry})
        for _ in range(2):
            journal.adopt("former", "new")
        assert [found for _, found in journal.find(Points("new", ["x"], x).keys)] == [entry]
    with closing(sqlite3.connect("journal.sqlite")) as db:
        [plan] = db.execute("EXPLAIN QUERY PLAN SELECT * FROM calls WHERE model = 'former'")
    assert "USING INDEX" in plan[-1]
