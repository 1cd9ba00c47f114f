import csv
import json
import shutil
import signal
import subprocess
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import xarray
from scipy import stats

import uq
from tests.support import (
    NORMAL,
    ROOT,
    UQ,
    cli,
    covers,
    digits,
    is_running,
    lines,
    monte_carlo,
    propagation,
    study,
    wait_until,
    write,
)
from uq.study.variants import variants_of


def swept(sweep, model="c + x", analysis=None, **keys):
    return study(model, analysis, parameters={"c": 0}, sweep=sweep, **keys)


def means(result):
    return [each["analyses"]["a"]["outputs"]["y"]["mean"] for each in result.variants]


def logging_model(seconds, signature="x, c"):
    """Each call notes its process, its start and its end."""
    log = Path("log").resolve()
    source = f"""
        import os, time
        def f({signature}):
            start = time.time()
            with open({str(log)!r} + ".pids", "a") as file:
                print(os.getpid(), file=file)
            time.sleep({seconds})
            with open({str(log)!r}, "a") as file:
                print(start, time.time(), file=file)
            return x
    """
    return {"python": f"{write('model.py', source)}:f"}


def test_from_a_certain_event_to_a_rare_one():
    given = {
        "parameters": {"c": 1},
        "inputs": {"x1": NORMAL, "x2": NORMAL},
        "model": {"formula": "c - (x1 + x2)/sqrt(2)"},
        "analyses": {"pf": {"kind": "reliability", "event": "y <= 0", "require": {"below": 1e-3}}},
        "sweep": {"grid": {"parameters.c": [-9, 0, 2, 5]}},
    }
    result = uq.run(given)
    assert set(result.to_dict()) == {"run_id", "report", "calls", "new_calls", "variants"}
    for variant in result.variants:
        found, truth = variant["analyses"]["pf"], stats.norm.sf(variant["values"]["parameters.c"])
        assert found["probability"] == pytest.approx(truth, rel=0.1)
        assert (found["converged"], covers(found["interval"], truth)) == (True, True)
    dataset = result.samples("sweep")
    at_five = dataset.sel({"parameters.c": 5, "quantity": "pf.probability", "analysis": "pf"})
    assert (at_five.low < 2.8665e-7 < at_five.high, at_five.verdict.item()) == (True, "met")
    assert "is met by 1 of 4 variants: c = 5" in result.report.read_text()
    assert (
        result.variant(3).samples("pf").sizes["sample"]
        == result.variants[3]["analyses"]["pf"]["calls"]
    )


def test_variants_share_random_numbers_and_do_not_depend_on_each_other():
    first = uq.run(swept({"grid": {"parameters.c": [1, 2]}}))
    assert np.diff(means(first)) == pytest.approx([1], abs=1e-12)
    second = uq.run(swept({"grid": {"parameters.c": [3, 2, 1]}}))
    assert [each["analyses"]["a"]["new_calls"] for each in second.variants] == [32, 0, 0]
    alone = uq.run(swept(None), store="other", overrides=["parameters.c=2"])
    assert digits(alone.analyses["a"]) == digits(second.variants[1]["analyses"]["a"])


def test_two_keys_make_two_dimensions_and_a_heat_map():
    result = uq.run(ROOT / "configs/dike-heights.yaml")
    estimate = result.samples("sweep").estimate.sel(quantity="overflow.probability")
    assert estimate.dims == ("parameters.height", "inputs.Ks.mean")
    assert (np.diff(estimate, axis=0) < 0).all()
    assert (np.diff(estimate, axis=1) < 0).all()
    assert "over both keys" in result.report.read_text()


def test_named_variants_can_change_any_key():
    write("double.py", "def f(x, c):\n    return 2 * x + c\n")
    write("plain.py", "def f(x, c):\n    return x + c\n")
    variants = [
        {"name": "as it is"},
        {"name": "<b>shifted</b>", "values": {"inputs.x.mean": 10}},
        {"name": "other model", "values": {"model.python": "double.py:f", "parameters.c": 1}},
    ]
    result = uq.run(swept({"variants": variants}, {"python": "plain.py:f"}))
    base = means(result)[0]
    assert means(result) == pytest.approx([base, base + 10, 2 * base + 1])
    dataset = result.samples("sweep")
    assert dataset.estimate.sel(variant="other model", quantity="a.y.mean") == means(result)[2]
    assert np.isnan(dataset["inputs.x.mean"].values).tolist() == [True, False, True]
    assert "<b>shifted" not in result.report.read_text()


@pytest.mark.parametrize(
    "content",
    [
        b"name,c,inputs.x.mean\nlow,1.5,\nh\xc3\xb6her,2,10\n",
        "Variants\r\n\r\nName;C (m);inputs.x.mean\r\nlow;1,5;\r\nhöher;2;10\r\n\r\n".encode(
            "cp1252"
        ),
        "name\tparameters.c\tinputs.x.mean\nlow\t1.5\t\nhöher\t2\t10\n".encode("utf-16"),
    ],
)
def test_the_rows_of_a_table_as_people_save_it(content):
    Path("variants.csv").write_bytes(content)
    result = uq.run(swept({"data": "variants.csv"}))
    assert [(each["name"], each["values"]) for each in result.variants] == [
        ("low", {"parameters.c": 1.5}),
        ("höher", {"parameters.c": 2, "inputs.x.mean": 10}),
    ]


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_every_row_of_a_table_is_a_variant_with_the_types_of_the_study(suffix):
    rows = [
        ["name", "c", "braced", "steel"],
        ["Min", 1, False, 304],
        [2, 2.5, True, "316L"],
        ["Max", 3, "no", None],
        ["as built", None, None, None],
    ]
    if suffix == "csv":
        write("v.csv", "\n".join(",".join(str(c) * (c is not None) for c in row) for row in rows))
    else:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save("v.xlsx")
    parameters = {"c": 0, "braced": True, "steel": "S235"}
    loaded = uq.load({**swept({"data": f"v.{suffix}"}), "parameters": parameters})
    found = [(name, list(map(repr, values.values()))) for name, values in variants_of(loaded)]
    assert found == [
        ("Min", ["1", "False", "'304'"]),
        ("2", ["2.5", "True", "'316L'"]),
        ("Max", ["3", "False"]),
        ("as built", []),
    ]


def test_a_cell_that_is_no_number_is_refused():
    write("v.csv", "name,c\nfirst,tbd\nb,2\nc,3\n")
    with pytest.raises(uq.StudyError, match="line 2 has 'tbd'"):
        uq.load(swept({"data": "v.csv"}))


def test_a_key_can_be_swept_to_null_and_cannot_be_set_as_well():
    given = swept({"grid": {"inputs.x.truncate": [[0, None], None]}})
    truncated, whole = means(uq.run(given))
    assert truncated > whole + 0.5
    with pytest.raises(uq.StudyError, match="--set would have no effect"):
        uq.load(given, overrides=["inputs.x.truncate=[1, 2]"])


def test_a_variant_that_fails_does_not_lose_the_others():
    write("study.json", swept({"grid": {"parameters.c": [9, -9, 8]}}, "sqrt(c + x)"))
    found = json.loads(cli("run", "study.json", "--direct", "--json", status=1).stdout)
    assert [each["status"] for each in found["variants"]] == ["completed", "failed", "completed"]
    assert found["variants"][1]["error"]
    assert "Failed: c = -9" in Path(found["report"]).read_text()
    assert [run["status"] for run in json.loads(cli("runs", "--json").stdout)] == ["failed"]
    assert "1 of 3 variants failed" in cli("show", "latest").stdout


def test_the_commands_work_on_a_sweep():
    variants = [{"name": "=cmd", "values": {"parameters.c": 1}}, {"name": "b"}]
    uq.run(swept({"grid": {"parameters.c": [7]}}))
    result = uq.run(swept({"variants": variants}))
    cli("gc", "--keep", "1", "--yes")
    assert len(list(Path(".uq/runs").iterdir())) == 3
    shutil.rmtree(next(Path(".uq/stages").glob("sweep-*")))
    cli("export", "latest", "--format", "netcdf", "-o", "out")
    rows = list(csv.DictReader(lines("out/results.csv")))
    assert [(row["name"], float(row["a.outputs.y.mean"])) for row in rows] == [
        *zip(["'=cmd", "b"], means(result), strict=True)
    ]
    assert xarray.load_dataset("out/sweep.nc").sizes["variant"] == 2
    variant = result.variants[0]["run_id"]
    assert variant in cli("lineage", "latest", status=2).stderr
    assert "parameters.c=1" in cli("lineage", variant).stdout
    assert "mean of y" in Path(cli("report", variant).stdout.strip()).read_text()


@pytest.mark.parametrize("workers", [1, 3])
def test_variants_share_the_workers(workers):
    sweep, compute = {"grid": {"parameters.c": [1, 2, 3, 4]}}, {"workers": workers}
    uq.run(
        swept(sweep, logging_model(1.0 if workers > 1 else 0.2), propagation(2), compute=compute)
    )
    starts, ends = np.loadtxt("log").T
    assert max(np.sum((starts <= moment) & (moment < ends)) for moment in starts) == workers


def test_variants_that_need_the_same_calls_pay_once():
    analysis = monte_carlo("y > c", 20)
    result = uq.run(
        swept({"grid": {"parameters.c": [0, 1, 2]}}, logging_model(0.01, "x"), analysis)
    )
    assert (len(lines("log")), len(result.variants)) == (20, 3)


def test_ctrl_c_ends_every_variant_and_keeps_their_calls():
    sweep = {"grid": {"parameters.c": [1, 2, 3, 4, 5]}}
    write("study.json", swept(sweep, logging_model(0.2), propagation(4), compute={"workers": 2}))
    with subprocess.Popen([*UQ, "run", "study.json", "--direct"], stderr=subprocess.DEVNULL) as run:
        wait_until(lambda: len(lines("log")) >= 5)
        run.send_signal(signal.SIGINT)
        assert run.wait(60) == 130
    wait_until(lambda: not any(map(is_running, lines("log.pids"))), 20)
    assert len(lines("log")) < 20
    assert {each["status"] for each in uq.run("study.json").variants} == {"completed"}
    assert len(lines("log")) <= 24


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"grid": {"parameters.cc": [1]}}, r"sweep.grid.parameters.cc: unknown key 'cc'; did you"),
        ({"grid": {"c": [1]}}, "write it as parameters.c"),
        ({"grid": {"parameters.c": [1, "abc"]}}, "c must be a number as in the study, not 'abc'"),
        ({"grid": {"inputs.z.mean": [1]}}, "unknown key 'z'"),
        ({"grid": {"inputs.x.sdt": [1]}}, "did you mean 'std'"),
        ({"grid": {"inputs.x.std": [1, -1]}}, r"(?s)in the variant inputs.x.std = -1:.*inputs.x"),
        ({"grid": {"compute.workers": [1]}}, "cannot be swept"),
        ({"grid": {"parameters.c": []}}, "must not be empty"),
        ({"grid": {"parameters.c": [1, 1.0]}}, "is there twice"),
        ({"grid": {"parameters.c": [*range(99)], "seed": [*range(99)]}}, "9,801 variants.*1,000"),
        ({"grid": {"seed": [1]}, "variants": []}, "exactly one of"),
    ],
)
def test_a_mistake_in_any_variant_is_refused_before_any_call(sweep, message):
    with pytest.raises(uq.StudyError, match=message):
        uq.run(swept(sweep))
    assert not Path(".uq").exists()
