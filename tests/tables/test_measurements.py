"""The keys `missing`, `censored` and `weights`."""

from pathlib import Path

import pytest
from pydantic import ValidationError

from uq.errors import SpecError
from uq.tables import read_table
from uq.tables.measurements import MeasurementKeys


def measure(cells, heading="other", values=(5, 7, 6, 8), **keys):
    rows = [f"{value};{cell}" for value, cell in zip(values, cells, strict=True)]
    Path("t").write_text("\n".join([f"life;{heading}", *rows]))
    return MeasurementKeys(**keys).measure(read_table(Path("t")), "life")


@pytest.mark.parametrize(
    ("cells", "value"),
    [
        ([1, 0, 1, 0], 0),
        (["1,0", "0,0", "1,0", "0,0"], False),
        (["TRUE", "FALSE", "TRUE", "FALSE"], False),
        (["WAHR", "FALSCH", "WAHR", "FALSCH"], 0),
        (["yes", "No", "yes", "no"], "no"),
        (["failed", "Runout", "failed", "runout"], "runout"),
        (["", "<", "", "<"], "<"),
        (["x", "", "x", ""], ""),
    ],
)
@pytest.mark.parametrize(("side", "sign"), [("right", 1), ("left", -1)])
def test_flags_as_people_save_them(cells, value, side, sign):
    found = measure(cells, censored={"column": "other", "value": value, "side": side})
    assert (found.side.tolist(), found.notes) == ([0, sign, 0, sign], ())
    assert (found.values.tolist(), found.weights.tolist()) == ([5, 7, 6, 8], [1] * 4)


def test_a_row_whose_flag_is_lost_is_left_out():
    found = measure([1, 0, "", -9], censored={"column": 2, "value": 0}, missing=-9)
    assert found.lines.tolist() == [2, 3]
    assert "lines 4, 5 (no value for 2)" in found.notes[0]


def test_further_flags_are_named():
    found = measure(["ok", "runout", "run-out", "ok"], censored={"column": 2, "value": "runout"})
    assert "'ok', 'run-out' in column 2 were all taken as exact" in found.notes[0]


def test_whole_weights_are_counts():
    found = measure([3, 0, "", 2], weights="other")
    assert (found.values.tolist(), found.weights.tolist()) == ([5, 8], [3, 2])
    assert "2 rows stand for 5 measurements" in found.notes[1]


@pytest.mark.parametrize("unit", [0.1, 2.5, 1e-9])
def test_other_weights_sum_to_kishs_size(unit):
    found = measure([f"{unit * w:e}" for w in (1, 1, 2, 4)], weights=2)
    assert found.weights == pytest.approx([w * 8 / 22 for w in (1, 1, 2, 4)])
    assert "worth 2.9 measurements" in found.notes[0]


@pytest.mark.parametrize(
    ("cells", "keys", "key", "words"),
    [
        ([1, -2, 1, 1], {"weights": 2}, ("weights",), "negative weight on line 3"),
        ([0] * 4, {"weights": 2}, ("weights",), "no weight above 0"),
        ([1, "many", 1, 1], {"weights": 2}, ("weights",), "line 3 has 'many'"),
        ([1] * 4, {"weights": 1}, ("weights",), "their own column"),
        ([0] * 4, {"censored": {"column": 2, "value": 0}}, ("censored",), "all 4 values"),
        ([0] * 4, {"censored": {"column": "othr", "value": 0}}, ("censored", "column"), "'other'"),
        ([0] * 4, {"censored": {"column": 1, "value": 5}}, ("censored", "column"), "themselves"),
        (
            ["runout", "", "", ""],
            {"censored": {"column": 2, "value": "runuot"}},
            ("censored", "value"),
            "did you mean 'runout'",
        ),
    ],
)
def test_mistakes_have_their_key(cells, keys, key, words):
    with pytest.raises(SpecError, match=words) as caught:
        measure(cells, **keys)
    assert caught.value.key == key


@pytest.mark.parametrize("keys", [{"missing": [True]}, {"weights": [1, 2]}, {"weights": 0}])
def test_keys_of_the_wrong_type(keys):
    with pytest.raises(ValidationError, match="expected a"):
        MeasurementKeys(**keys)


def test_an_undeclared_code_is_a_doubt_unless_the_study_denies_it():
    values = (5, 999.9, 6, 8)
    found = measure("abcd", values=values)
    assert found.doubts == found.notes
    assert "999.9 on line 3" in found.doubts[0]
    assert "missing: [999.9]" in found.doubts[0]
    assert measure("abcd", values=values, missing=-1).doubts
    assert not measure("abcd", values=values, missing=[]).notes


def test_the_limit_of_a_test_is_no_code():
    censored = {"column": 2, "value": 0}
    assert not measure([1, 0, 1, 0], values=(5, 9999, 6, 9999), censored=censored).notes


@pytest.mark.parametrize(
    ("heading", "cells", "is_warned"),
    [
        ("failed", [1, 0, 1, 1], True),
        ("isCensored", ["yes", "no", "", "no"], True),
        ("Run-out (y/n)", ["", "y", "", ""], True),
        ("event", [1, 2, 3, 4], False),
        ("status", ["ok"] * 4, False),
        ("batch", [1, 0, 1, 1], False),
    ],
)
def test_an_overlooked_column_of_flags(heading, cells, is_warned):
    found = measure(cells, heading)
    assert (any("censored: {column:" in note for note in found.notes), found.doubts) == (
        is_warned,
        (),
    )
