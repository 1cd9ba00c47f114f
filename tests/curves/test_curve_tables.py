"""Measured curves are read alike from each layout, and an ambiguous one is refused."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from uq.axes import Axis
from uq.axes.tables import read_curves
from uq.errors import SpecError
from uq.tables import read_table

T = np.linspace(0, 3, 7)
AXIS = Axis.line("t", T)
CURVES = np.random.default_rng(0).normal(size=(5, 7)).round(4)
DATES = [f"2020-01-0{day}" for day in range(1, 6)]


def rows(headings=None):
    return pd.DataFrame(CURVES, columns=headings)


def columns(name="t", headings="abcde"):
    return pd.DataFrame(CURVES.T, columns=[*headings], index=pd.Index(T, name=name))


def long_form(ids):
    frame = {"curve": np.repeat(ids, 7), "t": np.tile(T, 5), "sway": CURVES.ravel()}
    return pd.DataFrame(frame)


def read(folder: Path, text: str, axis=AXIS, **keys):
    (folder / "curves.csv").write_text(text)
    return read_curves(read_table(folder / "curves.csv", name="curves.csv"), axis, **keys)


WITH_AXIS = {
    "columns": columns().to_csv(),
    "columns with a unit": columns("T (s)").to_csv(sep=";", decimal=","),
    "numbered columns": columns(headings=range(1, 6)).to_csv(),
    "columns from the top down": columns()[::-1].to_csv(),
    "columns with row numbers": columns().reset_index().to_csv(),
    "columns and their mean": columns().assign(Mean=CURVES.mean(axis=0)).to_csv(),
    "values as headings": rows(T).to_csv(index=False),
    "values and row numbers": rows(T).to_csv(),
    "values and ids": rows(T).to_csv(index_label="id"),
    "values in quotes": rows(T).to_csv(index_label="id", quoting=1),
    "dashes for units": columns().to_csv().replace("\n", "\n-,-,-,-,-,-\n", 1),
    "values and dates": rows(T).set_axis(DATES).to_csv(index_label="date"),
    "values and years": rows(T).set_axis(range(1990, 1995)).to_csv(index_label="winter"),
    "values below a title": "Test 3 of the mast\n\n" + rows(T).to_csv(index=False),
    "named values": rows([f"t={t}" for t in T]).to_csv(index=False),
    "values with a unit": rows([f"{t} s" for t in T]).to_csv(index=False),
    "long": long_form(range(5)).to_csv(index=False),
    "long and shuffled": long_form(DATES).sort_values("t", kind="stable").to_csv(index=False),
    "long with row numbers": long_form(range(5)).to_csv(),
}
WITHOUT_AXIS = {
    "bare rows": rows().to_csv(index=False, header=False),
    "bare rows with ids": rows().to_csv(header=False),
    "bare rows with dates": rows().set_axis(DATES).to_csv(header=False),
    "rows from pandas": rows().to_csv(),
    "numbered headings": rows().to_csv(index=False),
    "t0, t1": rows([f"t{k}" for k in range(7)]).to_csv(index=False),
    "other headings": rows([f"sway_{k}" for k in range(7)]).to_csv(index_label="run"),
    "bare columns": columns().to_csv(index=False, header=False),
    "bare columns with the axis": columns().to_csv(header=False, sep=" "),
    "another name for the axis": columns("Time").to_csv(),
    "another name and numbers": columns("Time", range(5)).to_csv(),
    "no name for the axis": columns(None, range(5)).to_csv(),
}


@pytest.mark.parametrize("layout", [*WITH_AXIS, *WITHOUT_AXIS])
def test_each_layout_gives_the_same_curves(tmp_path, layout):
    found = read(tmp_path, (WITH_AXIS | WITHOUT_AXIS)[layout])
    np.testing.assert_allclose(found.values, CURVES)


@pytest.mark.parametrize("layout", WITH_AXIS)
def test_the_axis_can_come_from_the_table(tmp_path, layout):
    found = read(tmp_path, WITH_AXIS[layout], "t")
    np.testing.assert_allclose(found.axis.values, T)
    np.testing.assert_allclose(found.values, CURVES)


@pytest.mark.parametrize("layout", ["columns", "values as headings", "long"])
def test_other_steps_are_interpolated(tmp_path, layout):
    axis = Axis.line("t", np.linspace(0, 3, 11))
    found = read(tmp_path, WITH_AXIS[layout], axis)
    np.testing.assert_allclose(found.values, [np.interp(axis.values, T, c) for c in CURVES])
    assert "interpolated" in found.notes[0]


def test_nodes_are_matched_in_any_order(tmp_path):
    mesh = Axis("plate", {"x": np.array([0.0, 1, 0]), "y": np.array([0.0, 0, 1])})
    found = read(tmp_path, "node_id,y,x,a,b\n7,1,0,3,6\n8,0,0,1,4\n9,0,1,2,5\n", mesh)
    assert found.values.tolist() == [[1, 2, 3], [4, 5, 6]]
    with pytest.raises(SpecError, match="no row has the node of plate at x = 1, y = 0"):
        read(tmp_path, "y,x,a\n1,0,3\n0,0,1\n0,2,2\n", mesh)


def test_incomplete_curves_are_left_out_and_counted(tmp_path):
    frame = rows(T)
    frame.iloc[1, 6], frame.iloc[3, 0] = np.nan, -999
    found = read(tmp_path, frame.to_csv(index=False), missing=[-999.0])
    np.testing.assert_allclose(found.values, CURVES[[0, 2, 4]])
    assert found.notes == (
        "curves.csv: 2 of 5 curves were left out for missing values (line 3, line 5).",
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2,4,8,9,11,20\n" + WITHOUT_AXIS["bare rows"], "line 1 rise, so they may be a header"),
        (pd.DataFrame(np.eye(7)).to_csv(index=False, header=False), "either may be the curves"),
        (rows().iloc[:, :6].to_csv(index=False, header=False), "5 rows of 6 numbers, but t has 7"),
        (columns().iloc[:5].to_csv(), "each curve ends early, at t = 2,"),
        (columns().to_csv().replace("1.304", "1.3o4"), "line 8 has '1.3o4' in column 'a'"),
        (long_form([1, 1, 2, 3, 4]).to_csv(index=False), "lines 2 and 9 have the same point"),
    ],
)
def test_a_doubtful_table_is_refused(tmp_path, text, message):
    with pytest.raises(SpecError, match=f"curves.csv: .*{message}"):
        read(tmp_path, text)
