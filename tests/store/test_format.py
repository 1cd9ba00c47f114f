"""format-1.tar.gz holds two studies and the store that they made. It must never be made anew."""

import json
import tarfile
from pathlib import Path

import pytest
import xarray

import uq
from tests.support import cli, lines


@pytest.fixture(autouse=True)
def _released(_own_folder):
    with tarfile.open(Path(__file__).with_name("format-1.tar.gz")) as archive:
        archive.extractall(filter="data")


def command(*arguments):
    return cli(*arguments, "--store", "store").stdout


def test_its_runs_open_whole():
    study, sweep = (run["run_id"] for run in json.loads(command("runs", "--json")))
    shown = json.loads(command("show", study, "--json"))["analyses"]
    assert shown["rare"]["probability"] == pytest.approx(0.0666, abs=1e-4)
    assert "no mesh" in Path(command("report", study).strip()).read_text()
    assert "model.py" in command("lineage", study)
    command("export", study, "-o", "out")
    assert lines("out/1-given.csv")[1:4] == ["-1.5,-3.0,0,", "-0.25,-0.5,1,", "0.5,1.0,2,"]
    assert "gain = 3" in Path(command("report", sweep).strip()).read_text()


def test_plain_xarray_opens_every_dataset():
    kinds = [xarray.open_zarr(path).load().attrs["kind"] for path in Path("store/stages").iterdir()]
    assert set(kinds) == {"inputs", "propagation", "reliability", "sweep"}


def test_its_calls_are_not_paid_for_again():
    """Another seed makes new stages of the same points."""
    study = uq.run("study.yaml", store="store", overrides=["seed=4", "analyses.rare=null"])
    sweep = uq.run("solver.yaml", store="store", overrides=["seed=4"])
    results = [study.analyses["given"], *(each["analyses"]["given"] for each in sweep.variants)]
    assert [(result["calls"], result["new_calls"]) for result in results] == [(4, 0)] * 3
