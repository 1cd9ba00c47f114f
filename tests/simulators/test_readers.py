import math
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from uq.simulators.archive import STDERR, STDOUT, Archive, pack
from uq.simulators.readers import Reader, Unreadable, read_last_line, read_number
from uq.simulators.template import Template

finite = st.floats(allow_nan=False, allow_infinity=False)


def printed(text, encoding="utf-8"):
    Path("out").write_bytes(text.encode(encoding))
    Path("err").write_bytes(b"")
    return Archive(pack({STDOUT: Path("out"), STDERR: Path("err")}, [], 10**6))


def read(text, encoding="utf-8", **reader):
    return Reader(**reader).read(printed(text, encoding))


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
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_readers(text, reader, value, encoding):
    assert read(text.replace("\n", "\r\n"), encoding, **reader) == value


@pytest.mark.parametrize("cell", ["NaN", "-nan", "Infinity", "********"])
def test_a_history_that_diverged_has_no_extreme(cell):
    assert math.isnan(read(f"0 1\n1 {cell}\n2 3\n", column=2, reduce="min"))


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
