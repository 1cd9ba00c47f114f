import csv
import json
import os
import pty
import subprocess
import sys
from pathlib import Path

import pytest
import xarray

import uq
from tests.support import UQ, cli, lines, monte_carlo, propagation, study, write
from uq.store import Store

HOSTILE = '=1+1;@x "<b>[red]../../up\x1b[2J'


def test_the_starter_checks_and_runs_as_it_is():
    cli("init")
    assert "exists already" in cli("init", status=2).stderr
    assert json.loads(Path("study.schema.json").read_text()) == json.loads(cli("schema").stdout)
    checked = cli("check", "study.yaml").stdout
    assert all(word in checked for word in ("40000", "6000", "95%", "spread", "failure"))
    assert not Path(".uq").exists()
    done = cli("run", "study.yaml", "--direct")
    assert "requirement below 0.001: met" in done.stdout
    assert "warning" not in done.stdout
    assert done.stderr == ""


@pytest.mark.parametrize(("limit", "verdict"), [(0.01, "violated"), (0.16, "undecided")])
def test_a_requirement_that_is_not_met_exits_3(limit, verdict):
    write("s.json", study("x", monte_carlo("y > 1", 200, require={"below": limit})))
    printed = json.loads(cli("run", "s.json", "--direct", "--json", status=3).stdout)
    assert printed["analyses"]["a"]["verdict"] == verdict


def test_a_failed_run_exits_1_and_a_bad_study_2():
    write("s.json", study("sqrt(x)"))
    failed = cli("run", "s.json", "--direct", "--json", status=1)
    assert (failed.stdout, "failed at x=-" in failed.stderr) == ("", True)
    assert "failed at x=-" in cli("show", "latest").stdout
    assert "did you mean 'seed'" in cli("run", "s.json", "--set", "sed=1", status=2).stderr
    assert "no store" in cli("runs", "--store", "elsewhere", status=2).stderr
    assert "unknown run" in cli("show", "../..", status=2).stderr


def test_a_name_that_the_locale_lacks_is_no_error():
    ascii_only = {**os.environ, "PYTHONIOENCODING": "ascii"}
    assert (
        "b\\xe9ton"
        in cli("check", write("s.json", study("x", name="béton")), env=ascii_only).stdout
    )


def test_help_loads_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *UQ[1:], "--help"], capture_output=True
    )
    assert b"lineage" in done.stdout
    assert not any(name in done.stderr for name in (b"numpy", b"prefect", b"matplotlib"))


def test_a_long_stage_shows_progress_on_a_terminal_only():
    write("m.py", "import time\ndef f(x): return time.sleep(0.1) or x")
    write("s.json", study({"python": "m.py:f"}, propagation(20)))
    assert cli("run", "s.json", "--direct", "--store", "piped").stderr == ""
    screen, terminal = pty.openpty()
    command, environment = (
        [*UQ, "run", "s.json", "--direct", "--json"],
        {**os.environ, "TERM": "xterm"},
    )
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=terminal, env=environment)
    assert b"of at most 20 calls" in os.read(screen, 10**5)
    assert json.loads(done.stdout)["analyses"]["a"]["calls"] == 20


@pytest.fixture
def result(answer):
    write("m.py", f"def f(x): return {{{HOSTILE!r}: -x, 'y': x if x < 1 else 1 / 0}}")
    plan = study({"python": "m.py:f", "on_failure": "bound"}, name=HOSTILE, seed=7)
    plan["analyses"] = {HOSTILE: monte_carlo("y > 0", 40)}
    return uq.run(write("s.json", plan))


def test_a_run_can_be_listed_shown_and_reported_again(result):
    assert result.run_id in cli("runs").stdout
    assert json.loads(cli("show", result.run_id[-6:], "--json").stdout) == result.to_dict()
    shown = cli("show", "latest").stdout
    assert "<b>[red]../../up" in shown
    assert "\x1b" not in shown
    result.report.unlink()
    assert cli("report", result.run_id).stdout.strip() == str(result.report)
    assert "Failed calls" in result.report.read_text()
    assert sorted(os.listdir()) == [".uq", "m.py", "s.json"]


def test_lineage_leads_back_to_what_made_a_number_even_after_edits(result):
    originals = [Path(name).read_text() for name in ("s.json", "m.py")]
    write("s.json", "{}")
    write("m.py", "")
    traced = json.loads(cli("lineage", result.run_id, "--json").stdout)
    copies = [traced["study"]["copy"], traced["model"]["files"]["m.py"]["copy"]]
    assert [Path(copy).read_text() for copy in copies] == originals
    samples = xarray.open_zarr(traced["stages"][1]["dataset"])
    assert samples.in_event.values.mean() == result.analyses[HOSTILE]["probability"]
    text = cli("lineage", result.run_id, HOSTILE).stdout
    assert all(word in text for word in (*copies, "P(y > 0)", "numpy", "40 samples", "seed"))


def test_exports_hold_every_digit_and_no_spreadsheet_formula(result):
    samples = result.samples(HOSTILE)
    answers, points = cli("export", "latest", "-o", "out").stdout.splitlines()
    rows = list(csv.reader(lines(points)))
    assert [float(row[0]) for row in rows[1:]] == samples.inputs.values[:, 0].tolist()
    defused = "'" + HOSTILE.replace(";@", ";'@")
    assert rows[0][1] == defused
    assert sum("ZeroDivisionError" in row[-1] for row in rows) == len(samples.failure) > 0
    assert [defused, "calls", "40"] in list(csv.reader(lines(answers)))

    for separator in ";\t":
        cells = [cell for row in csv.reader(lines(answers), delimiter=separator) for cell in row]
        assert not [cell for cell in cells if cell.strip().startswith(("=", "+", "-", "@"))]

    netcdf = cli("export", "latest", "--format", "netcdf", "-o", "out").stdout.splitlines()[1]
    with xarray.open_dataset(netcdf) as exported:
        assert exported.outputs.variable.equals(samples.outputs.variable)
        assert json.loads(exported.attrs["lineage"])["seed"] == 7


def test_gc_asks_first_and_keeps_calls_unless_told(answer):
    write("m.py", "def f(x): return x")
    plan = study({"python": "m.py:f"})
    old = uq.run(plan)
    new = uq.run(plan, overrides=["model.version=2"])
    for reply in ("", "n\n"):
        assert f"would remove runs/{old.run_id}" in cli("gc", "--keep", 1, input=reply).stdout
        assert old.report.exists()
    cli("gc", "--keep", 1, input="y\n")
    assert (old.report.exists(), len(os.listdir(".uq/stages"))) == (False, 2)
    assert new.samples("a").sizes["sample"] == 32
    assert answer(plan)["new_calls"] == 0
    assert "forgetting 32 calls" in cli("gc", "--keep", 1, "--calls", "--yes").stdout
    assert answer(plan, overrides=["model.version=2"])["new_calls"] == 32


def test_gc_leaves_a_store_in_use_alone():
    with Store(".uq", create=True).lock():
        assert "a run is using" in cli("gc", "--yes", status=1).stderr


def test_a_folder_of_the_users_is_not_taken_for_a_store():
    write("runs/mine.txt", "")
    assert "not a store" in cli("run", write("s.json", study("x")), "--store", ".", status=2).stderr
