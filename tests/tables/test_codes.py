"""Codes for missing values, declared or not, and columns of labels."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import parquet

from uq.errors import SpecError
from uq.tables import read_table
from uq.tables.codes import undeclared_codes

LEVELS = np.random.default_rng(0).gumbel(12, 3, 60).round(1)
FLOWS = np.random.default_rng(0).gumbel(1200, 400, 60).round(1)


def table(text):
    Path("t").write_text(text)
    return read_table(Path("t"))


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        ("x\n1.5\n999.9\n2\n-99.0\n", [999.9, -99]),
        ("id;x\n1;1,5\n2;999,9\n3;2\n4;999.90\n", [999.9]),
        ("id;x\n1;1,5\n2;9,999\n3;2\n4;-99\n", [9.999, "-99"]),
        ("x\n1.5\nN.D.\n2\nn.d.\n", ["n.d."]),
        ("x\n1.5\ninf\n2\n1.0E+20\n", ["inf", 1e20]),
    ],
)
def test_a_code_is_an_empty_cell(text, codes):
    found = table(text).complete_rows(["x"], missing=codes)
    assert found.values.ravel().tolist() == [1.5, 2]
    assert found.notes == ("t: 2 rows were left out, on lines 3, 5 (no value for 'x').",)
    with pytest.raises(SpecError, match="line 3 has no value"):
        table(text).read(["x"], missing=codes)


def test_a_code_in_single_precision():
    values = np.float32([*LEVELS, 999.9])
    parquet.write_table(pa.table({"x": values}), "t")
    assert len(read_table(Path("t")).complete_rows(["x"], missing=[999.9]).values) == 60
    assert undeclared_codes(values.astype(float)) == [999.9]


@pytest.mark.parametrize(
    "code",
    [99, 99.9, 999.9, -999, 9999, -99.9, 99999, -9999.99, 8888, -32768, 1e20, 9.97e36, -1e34],
)
def test_a_single_code_is_found(code):
    assert undeclared_codes(np.append(LEVELS, [code, np.nan])) == [code]


def test_codes_within_reach_of_the_data_are_found():
    assert undeclared_codes(np.append(FLOWS, [-99, 9999, 99999])) == [-99, 9999, 99999]
    assert undeclared_codes(np.append(FLOWS, [999.9] * 3)) == [999.9]
    assert undeclared_codes(np.append(FLOWS * 800 / FLOWS.max(), [999.9] * 2)) == [999.9]


@pytest.mark.parametrize(
    "values",
    [
        [*FLOWS, 999.9, 999],
        [99.1, 99.3, 99.4, 99.7, 99.9, 99.9],
        [97, 98, 99],
        [0, 0, 0, 99, 99, 250],
        [*LEVELS, 1234.5],
        LEVELS * 1e20,
        np.geomspace(1e15, 1e23, 50),
        [999.9] * 5,
    ],
    ids=range(8),
)
def test_ordinary_values_are_no_codes(values):
    assert undeclared_codes(np.array(values, float)) == []


def test_false_alarms_are_rare_in_rounded_data():
    rng = np.random.default_rng(1)
    medians, spreads = 10 ** rng.uniform(0.5, 3.5, 2000), rng.uniform(0.05, 1, 2000)
    samples = (rng.lognormal(np.log(m), s, 30) for m, s in zip(medians, spreads, strict=True))
    assert sum(bool(undeclared_codes(x.round(i % 2))) for i, x in enumerate(samples)) <= 4


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("soil\nmax\n2.0\nNone\nmax\n", "soil"),
        ("max\n2\nnone\nmax\n", 1),
        ("soil,site\nmax,a\n2,b\nnone,c\nMax,d\n\nSource: the survey\n", "soil"),
    ],
)
def test_labels_are_read_as_their_places(text, column):
    found = table(text).read([column], labels={column: ["none", "max", "2"]})
    assert found.values.ravel().tolist() == [1, 2, 0, 1]


def test_labels_beside_numbers():
    text = "soil,depth\n-,m\nclay,NA\nsand,2\nn.d.,3\nclay,4\n"
    keys = {"missing": ["n.d."], "labels": {"soil": ["sand", "clay"]}}
    found = table(text).complete_rows(["soil", "depth"], **keys)
    assert (found.values.tolist(), found.lines.tolist()) == ([[0, 2], [1, 4]], [4, 6])


@pytest.mark.parametrize(("rows", "line"), [("caly\nsand", 2), ("sand\ncaly", 3)])
def test_a_misspelt_label_is_no_remark(rows, line):
    with pytest.raises(SpecError, match=f"line {line}.*'caly'; did you mean 'clay'"):
        table(f"soil\n{rows}\n").read(["soil"], labels={"soil": ["sand", "clay"]})
