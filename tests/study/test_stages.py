import json
import os
import shutil
import subprocess
import warnings
from importlib import metadata
from pathlib import Path

import pytest
import xarray

import uq
from tests.support import NORMAL, ROOT, UQ, digits, lines, monte_carlo, propagation, study, write
from uq.study.plan import versions

MODEL = """
    from helper import offset

    def f(x, k):
        with open("calls.log", "a") as log:
            print(x, file=log)
        return k * x + offset
"""
STUDY = {
    "parameters": {"k": 2, "limit": 1},
    "inputs": {"x": NORMAL},
    "model": {"python": "model.py:f"},
    "analyses": {"spread": propagation(40), "pf": monte_carlo("y > limit", 50)},
}


@pytest.fixture
def first(answer):
    write("model.py", MODEL)
    write("helper.py", "offset = 0")
    return uq.run(STUDY)


def stages():
    return {path.name for path in Path(".uq/stages").iterdir()}


def test_an_unchanged_study_is_read_back(first):
    before = {path: path.stat().st_mtime_ns for path in Path(".uq/stages").rglob("*")}
    again = uq.run(STUDY)
    assert {path: path.stat().st_mtime_ns for path in Path(".uq/stages").rglob("*")} == before
    assert len(lines("calls.log")) == 90
    for name, result in again.analyses.items():
        assert result == {**first.analyses[name], "new_calls": 0}


@pytest.mark.parametrize(
    ("override", "rerun", "new_calls"),
    [
        ("analyses.pf.max_calls=60", {"pf"}, 10),
        ("parameters.limit=0", {"pf"}, 0),
        ("parameters.k=3", {"spread", "pf"}, 90),
        ("seed=5", {"spread", "pf"}, 90),
        ("inputs.x.std=2", {"inputs", "spread", "pf"}, 90),
        ("model.version=b", {"spread", "pf"}, 90),
        ("analyses.pf.require.below=0.9", set(), 0),
        ("compute.workers=2", set(), 0),
        ("name=other", set(), 0),
    ],
)
def test_a_change_reruns_what_depends_on_it_and_nothing_else(first, override, rerun, new_calls):
    before = stages()
    result = uq.run(STUDY, overrides=[override])
    assert {name.partition("-")[0] for name in stages() - before} == rerun
    assert sum(found["new_calls"] for found in result.analyses.values()) == new_calls
    assert len(lines("calls.log")) == 90 + new_calls


def test_editing_a_module_that_the_model_imports_invalidates_it(first):
    write("helper.py", "offset = 5")
    means = [run.analyses["spread"]["outputs"]["y"]["mean"] for run in (first, uq.run(STUDY))]
    assert means[1] - means[0] == pytest.approx(5)


def test_moving_the_study_with_its_store_costs_nothing(first, tmp_path_factory, monkeypatch):
    moved = shutil.copytree(".", tmp_path_factory.mktemp("moved"), dirs_exist_ok=True)
    monkeypatch.chdir(moved)
    assert [found["new_calls"] for found in uq.run(STUDY).analyses.values()] == [0, 0]


def test_a_result_does_not_depend_on_the_other_analyses(first, answer):
    alone = answer(STUDY, overrides=["analyses.spread=null"], store="other")
    assert alone == first.analyses["pf"]


def test_changing_a_methods_code_invalidates_its_stages_only(first):
    shutil.copytree(ROOT / "uq", "copy/uq", ignore=shutil.ignore_patterns("__pycache__"))
    with open("copy/uq/reliability/monte_carlo.py", "a") as source:
        source.write("_FIRST_BATCH = 7\n")
    before, environment = stages(), {**os.environ, "PYTHONPATH": "copy"}
    subprocess.run([*UQ, "run", write("s.json", STUDY), "--direct"], env=environment, check=True)
    assert [name.partition("-")[0] for name in stages() - before] == ["pf"]
    assert len(lines("calls.log")) == 90


@pytest.mark.parametrize(
    ("library", "rerun"),
    [
        *((name, True) for name in ("numpy", "scipy", "scikit-learn", "pyvinecopulib")),
        ("distributed", False),
    ],
)
def test_a_new_version_of_a_numerical_library_replays_the_stages(
    first, monkeypatch, library, rerun
):
    assert versions()[library] == metadata.version(library)
    before = stages()
    monkeypatch.setitem(versions(), library, "99.0")
    uq.run(STUDY)
    assert len(stages() - before) == (3 if rerun else 0)
    assert len(lines("calls.log")) == 90


def test_plain_xarray_opens_a_dataset_with_its_lineage(first):
    (path,), (parent,) = (Path(".uq/stages").glob(f"{name}-*.zarr") for name in ("pf", "inputs"))
    with warnings.catch_warnings(action="error"):
        dataset = xarray.open_zarr(path)
    assert dataset.equals(first.samples("pf"))
    x, y = dataset.inputs.sel(input="x").values, dataset.outputs.sel(output="y").values
    assert (y == 2 * x).all()
    assert (y > 1).mean() == dataset.in_event.values.mean() == first.analyses["pf"]["probability"]
    lineage = dataset.attrs["lineage"]
    assert lineage["parents"] == {parent.name: xarray.open_zarr(parent).attrs["checksum"]}
    assert set(lineage["model_files"]) == {"model.py", "helper.py"}
    assert lineage["seed"] == 0
    assert {"numpy", "scipy", "python", "uq-pipeline"} <= set(lineage["versions"])


def flip_a_byte(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(
    "damage",
    [
        lambda folder: (folder / "outputs/0.0").unlink(),
        lambda folder: flip_a_byte(folder / "inputs/0.0"),
        lambda folder: (folder / ".zmetadata").write_text("{"),
        lambda folder: shutil.rmtree(folder / "in_event"),
        shutil.rmtree,
    ],
)
def test_a_damaged_dataset_is_rebuilt_from_the_journal(first, damage):
    expected = first.samples("pf")
    (path,) = Path(".uq/stages").glob("pf-*.zarr")
    damage(path)
    assert first.samples("pf").identical(expected)
    damage(path)
    assert digits(uq.run(STUDY).analyses["pf"]) == digits(first.analyses["pf"])
    assert xarray.open_zarr(path).equals(expected)
    assert len(lines("calls.log")) == 90


def test_opening_an_old_run_never_calls_a_model(first):
    shutil.rmtree(".uq/stages")
    for path in Path(".uq").glob("journal*"):
        path.unlink()
    with pytest.raises(uq.StoreError, match="journal does not hold"):
        first.samples("pf")
    assert len(lines("calls.log")) == 90


def test_a_store_of_a_newer_format_is_refused():
    write(".uq/store.json", {"format": 99})
    with pytest.raises(uq.StoreError, match="format 99"):
        uq.run(study("x"))
    assert os.listdir(".uq") == ["store.json"]


def test_the_result_is_strict_json(answer):
    result = uq.run(study("x", monte_carlo("y > 50", 100))).to_dict()
    assert json.loads(json.dumps(result, allow_nan=False)) == result
    assert list(result) == ["run_id", "report", "calls", "new_calls", "analyses"]
