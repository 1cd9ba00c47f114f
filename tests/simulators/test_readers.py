import math
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from uq.simulators.archive import STDERR, STDOUT, Archive, pack
from uq.simulators.readers import Reader, Unreadable, read_last_line, read_number, reduce_values
from uq.simulators.template import Template

finite = st.floats(allow_nan=False, allow_infinity=False)


def printed(text, encoding="utf-8"):
    Path("out").write_bytes(text.encode(encoding))
    Path("err").write_bytes(b"")
    return Archive(pack({STDOUT: Path("out"), STDERR: Path("err")}, [], 10**6))


def read(text, encoding="utf-8", **reader):
    reader = Reader(**reader)
    return reduce_values(reader.history(printed(text, encoding)), reader.reduce)


@given(finite, st.sampled_from("EeDd"))
def test_every_float_survives_a_template_and_fortrans_notation(value, letter):
    assert float(Template("{{ x }}", ["x"], {}).fill({"x": value})) == value
    assert read_number(f"{value:.17E}".replace("E", letter)) == value


@pytest.mark.parametrize(
    ("text", "value"),
    [("1.0D-03", 1e-3), ("-.5d+2", -50), ("0.25-101", 0.25e-101), ("+7.", 7), ("1-2", None)],
)
def test_numbers(text, value):
    assert read_number(text) == value


@pytest.mark.parametrize(
    ("text", "reader", "value"),
    [
        ("u = 1\nu = 3\nu = 2\n", {"regex": r"u = (\S+)"}, 2),
        ("u = 1\nu = 3\nu = 2\n", {"regex": r"^u = (.*)$", "reduce": "max"}, 3),
        ('{"modes": [{"f": 1.5D+01}], "a.b": 2}', {"json": "modes.0.f"}, 15),
        ('log\n{"a.b": [2, 5, "3"]}', {"json": "a.b", "reduce": "min"}, 2),
        (
            "title\n\n t  u\n---\n 0  1.0D0\n 1  4\n t  u\n 2  3\nend",
            {"column": "u", "reduce": "max"},
            4,
        ),
        ("# t u\n0 1\n1 4\n", {"column": "U", "reduce": "mean"}, 2.5),
        ('"t","max u"\n0,1\n1,4\n', {"column": "max u"}, 4),
        ("t;u\n0;1,5\n1;4,5\n", {"column": 2, "reduce": "first"}, 1.5),
        ("t\tmax u\n0\t1\n", {"column": "max u"}, 1),
        ("node u\nA 1\nB 2\n", {"column": "u"}, 2),
        ("t (s)  u (mm)  v (mm)\n0 1 2\n", {"column": "u"}, 1),
        ("max u  v  w\n0 1 2\n", {"column": "v"}, 1),
        ("     u    v\n0  1.5  2.5\n", {"column": "u"}, 1.5),
        ("t u v\n0 1 2\nnow u is large\n1 3 4\n", {"column": "u"}, 3),
        ("t u\n0 1\nu exceeded\n1 3\n", {"column": "u"}, 3),
        ("t u v\n0 1 2\nnode force\n7 9\n", {"column": "u"}, 1),
        ("t u\n0 1\nu t\n3 1\n", {"column": "u"}, 3),
        ("0 1 2\nstep 2\n1 3 4\ntotal 7\n", {"column": 2, "reduce": "mean"}, 2),
        ("0 1.5\n1 9.5 cut back, tried again\n2 2.5\n", {"column": 2, "reduce": "max"}, 9.5),
        ("1 --- 9\n2 0.5 3\n", {"column": 3, "reduce": "max"}, 9),
        ("0 1.0\n1 0.5 0.3\n", {"column": 2, "reduce": "first"}, 1),
        ("2024-01-05 3\n2024-01-06 4\n", {"column": 2}, 4),
        ("05.01.2024 3\n06.01.2024 4\n", {"column": 2}, 4),
        ("*********\n  1  2.50\n*********\n*** END ***\n", {"column": 2}, 2.5),
        ("  UX 1.0E+00\n  UY-9.5E-01\n", {"column": 2}, -0.95),
        ("    1  0.50   7\n    2  0.50-105\n", {"column": 3}, -105),
        ("    1   12\n    2-1234\n", {"column": 2}, -1234),
        ("u = 0.1234+105", {"regex": r"u = (\S+)"}, 0.1234e105),
        ("u = 1.5\nu = -2.5\n", {"regex": r"u = ([\d.]+)"}, -2.5),
        ("u = 1.0E+00\nu =-2.0E+00\n", {"regex": r"u =\s+(\S+)"}, -2),
        ("x=-2.5 17\n", {"regex": r"^\S+\s+(\S+)"}, 17),
        ("u  1.50\nu-12.50\n", {"regex": r"u +([\d.]+)"}, -12.5),
        ("time response\n7 8 9\n\nstep time\n0 1\n", {"column": "step"}, 0),
        ("the u response\n7 8\n\nt u\n0 1\n", {"column": "u"}, 1),
        ("t u\n0 1\n\nelapsed 3.2\n", {"column": "u"}, 1),
        ("0 1 2\n\nstep 2\n\n1 3 4\n10...20...30\n", {"column": 2, "reduce": "mean"}, 2),
        ("u=1.5\nu=-2.5\n", {"regex": r"u=(\S+)"}, -2.5),
        (" 1.0E+00-2.0E+00", {"regex": r"^.{8}(.{8})"}, -2),
        ("*** info ***\n 2.5\n**********\n", {"regex": r"(\d+\.\d+)", "reduce": "max"}, 2.5),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_readers(text, reader, value, encoding):
    assert read(text.replace("\n", "\r\n"), encoding, **reader) == value


@pytest.mark.parametrize("cell", ["NaN", "-nan", "Infinity", "********"])
def test_a_history_that_diverged_has_no_extreme(cell):
    assert math.isnan(read(f"0 1\n1 {cell}\n2 3\n", column=2, reduce="min"))
    assert math.isnan(read(f"{1:9.3f}\n{cell:>9}\n{3:9.3f}\n", column=1, reduce="min"))
    assert math.isnan(read(f"u = 1.0\nu = {cell}\n", regex=r"u = (\d+\.\d+)"))


@pytest.mark.parametrize(
    ("text", "reader", "words"),
    [
        ("u = 1.5D-03", {"regex": r"u = ([\d.eE+-]+)"}, "takes only '1.5'"),
        ("u = -1.5", {"regex": r"([\d.]+)"}, "takes only '1.5'"),
        ("u = 1,5", {"regex": r"u = ([\d.]+)"}, "takes only '1'"),
        ("u = failed", {"regex": r"u = (\S+)"}, "not a number"),
        ('{"stress": 1}', {"json": "stres"}, "did you mean 'stress'"),
        ('{"stress": null}', {"json": "stress"}, "not a number"),
        ("t force\n0 1\n", {"column": "forc"}, "did you mean 'force'"),
        ("0 1\n1\n", {"column": 2}, "line 2"),
        ("t u\n0 1\n1 diverged\n", {"column": 2}, "line 3"),
        ("t u\n", {"column": "u"}, "finds nothing"),
        ("u = 0.1234+105", {"regex": r"u = ([-+]?\d*\.?\d+(?:[eE][-+]?\d+)?)"}, "takes only"),
        ("u = 0.1234-105", {"regex": r"u = ([\d.]+)"}, "takes only"),
        ("1234.5671234.567   1.000\n", {"column": 2}, "numbers that touch"),
        ("    11.00000E-01-9.50000E-01\n", {"column": 2}, "numbers that touch"),
        ("   1        2.5\n   2   0.5  3.5\n", {"column": 2}, "fewer columns"),
        ("0 1.5\n\nIteration 5\n\n1 2.5\n", {"column": 2}, "a row of the table or a remark"),
        ("   1  1.5\n*  2  2.5\nR  3  3.5\n", {"column": 2}, "line"),
        ("    1****************   3.000\n", {"column": 3}, "numbers that touch"),
        ("1 1,234\n2 2,468\n", {"column": 2}, "several ways"),
        ("0 1.25 2\n1 1.2", {"column": 2}, "fewer columns"),
        ("0 1.5 2\n1 2.5WARNING\n2 3.5 4\n", {"column": 2}, "line 2"),
        ("0 1.5\nIteration 5\n1 2.5\n", {"column": 2}, "a row of the table or a remark"),
        ("t u\n1 1\n2 2\nnode force\n1 9\n", {"column": "u"}, "may or may not belong"),
        ("max u v\n1 2\n", {"column": "u"}, "3 headings for 2 columns"),
    ],
)
def test_a_doubtful_reading_is_refused(text, reader, words):
    with pytest.raises(Unreadable, match=words):
        read(text, **reader)


def test_the_last_line():
    assert read_last_line(printed('1\n{"a": 1.0D-03, "b": 2, "c": "1D2"}\n\n')) == {
        "a": 1e-3,
        "b": 2,
    }
    assert read_last_line(printed("log\n  0.5D1\n")) == {"y": 5}
    with pytest.raises(Unreadable, match="'done'"):
        read_last_line(printed('{"a": 1}\ndone'))
