import csv
import io
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyarrow import parquet

from uq.errors import SpecError
from uq.tables import read_table, sheet

VALUES = [[1.5, 1200], [-2.25, 1350.5], [3, 980]]
CLEAN = "site,span,load\nGenève,1.5,1200\nOslo,-2.25,1350.5\nBern,3,980\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def read(content, columns=("span", "load"), **keys):
    Path("t").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(Path("t"), **keys).complete_rows(columns)


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",,\n\n,,,,\n"),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", "|"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace(",", "\t").replace(".", ",").encode("utf-16-le"),
        CLEAN.replace(",", "   "),
        "# " + CLEAN.replace(",", " ").replace(".", ","),
        CLEAN.replace("span,load", "SPAN (m),Load [kN]").encode("utf-8-sig"),
        CLEAN.replace("1350.5", '"1,350.5"').replace("1200", '"1,200"').replace("-", "−"),
        CLEAN.replace("1.5", "0.15D+01").replace("Oslo", '"Oslo,\nNorway"'),
        EUROPEAN.encode("cp1252"),
        "sep=;\n" + EUROPEAN.replace("1350", "1.350").replace("1200", "1.200"),
        EUROPEAN.replace("1350", "1\u202f350"),
        "Span, as measured in 2024\nspan;12\n\n" + EUROPEAN,
        "Test 7, 3 rows\n" + CLEAN,
        'span,load\n"1,5",1200\n"-2,25","1350,5"\n3,980\n',
        "span load\n---- ----\n1.5 1200\n-2.25 1350.5\n3 980\n",
        workbook(
            notes=[["Read me"]],
            data=[["Title"], [], [None, "Span", "load"], *([None, *row] for row in VALUES)],
        ),
        workbook(data=[["span", "load"], ["1,5", 1200], [" -2,25", 1350.5], [], [3, "980"]]),
    ],
    ids=range(21),
)
def test_the_way_a_table_was_saved_does_not_matter(content):
    found = read(content)
    assert (found.values.tolist(), found.notes) == (VALUES, ())


@pytest.mark.parametrize(
    ("content", "column", "keys"),
    [
        ("span\n1,5\n-2,25\n3\n", "span", {}),
        ("Spans, by laser\n\nspan (m)\n1.5\n-2.25\n3\n", "span", {}),
        ("span in m\n1,5\n-2,25\n3,0\n", "span in m", {}),
        ("Span, m\n1,5\n-2,25\n3,0\n", "span, m", {"decimal": ","}),
        ('span\n"1,5"\n"-2,25"\n3\n', "span", {}),
        ("1.5\n-2.25\n3\n", 1, {}),
        ("7 1.5\n8 -2.25\n9 3\n", 2, {}),
        ("Title\nid,span\n7,1.5\n8,-2.25\n9,3\n", 2, {}),
        ("id;span\n1;1,500\n2;-2,250\n3;3,000\n", "span", {}),
        ("id,2024\n1,1.500\n2,-2.250\n3,3.000\n", "2024", {}),
        ("id;portée\n#1;1,5\n#2;-2,25\n#3;3\n".encode("cp1252"), "Portée", {}),
        (workbook(a=[["span"], [0]], b=[["span"], [1.5], [-2.25], [3]]), "span", {"sheet": "B"}),
    ],
    ids=range(12),
)
def test_one_column(content, column, keys):
    assert read(content, [column], **keys).values.ravel().tolist() == [1.5, -2.25, 3]


def test_two_columns_of_whole_numbers_are_not_one_with_decimal_commas():
    assert read("span,load\n1,5\n2,25\n").values.tolist() == [[1, 5], [2, 25]]
    assert read("span,load\n1,500\n2,250\n", ["span"]).values.tolist() == [[1], [2]]


def test_parquet():
    columns = {"load": [1200, None, 1350.5, 980], "Span": [1.5, None, -2.25, 3]}
    parquet.write_table(pa.table(columns), "t.parquet")
    found = read(Path("t.parquet").read_bytes())
    assert found.values.tolist() == VALUES
    assert "line 2" in found.notes[0]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN + "Rome,,7\nRiga,n/a,8\n", "2 rows were left out, on lines 5, 6 (no value"),
        (CLEAN.replace("load\n", "load\n,m,kN\n"), "line 2 was left out (text above"),
        (CLEAN + "Total,2.25,3530.5\n", "line 5 was left out (a total"),
        (CLEAN + "\nSource: the laboratory\n", "line 6 was left out (a total or a remark"),
        (CLEAN + "#Rome,1,2\n", "line 5 was left out (a comment"),
        (CLEAN.replace("Bern", "site,span,load\nBern"), "line 4 was left out (the header"),
    ],
)
def test_no_row_is_dropped_silently(content, words):
    found = read(content)
    assert found.values.tolist() == VALUES
    assert words in found.notes[0]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("span\tload\n1,234\t1\n2,345\t2\n", r"line 2 has '1,234', which may be 1234 or 1\.234"),
        ("span;load\n987;1\n1.234;2\n", "line 3 .*set decimal"),
        ("span;load\n1.5;1\n1,234;2\n", "line 3 .*set decimal"),
        ("span;load\n1.5;1\n2,5;2\n", "line 3 .*decimal mark"),
        ("Span, m\n1,5\n2,5\n", "one number or two"),
        ("span,load\n1,5,2,5\n2,5,3,5\n", "line 2 has 4 cells.*semicolons"),
        ("id span load\n1 2 3\n2 4\n3 4 5\n", "line 3 has 2 cells"),
        (CLEAN.replace("-2.25", "<0.1"), "line 3 has '<0.1' in column 'span'"),
        (CLEAN.replace("1.5", "10-100"), "line 2 has '10-100'"),
        (CLEAN.replace("-2.25", "(2.25)"), "without brackets"),
        ("span,load\n#DIV/0!,\n1.5,2\n", "line 2 has '#DIV/0!'"),
        (CLEAN.replace("Oslo", '"Oslo'), "line 3 has a quote"),
        (CLEAN.replace("span", "spam"), "did you mean 'spam'"),
        (CLEAN.replace("site", "span"), "columns 1 and 2"),
        ("span,load\n", "no rows"),
        ("1.5,2\n2.5,3\n", "no header"),
        ("", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0", "not a table"),
        (workbook(a=[["span", "load"], [1, 2]])[:900], "damaged"),
        (workbook(a=[["span", "load"], [1, 2]], b=[["span", "load"], [1, 2]]), "'a', 'b'"),
    ],
    ids=range(20),
)
def test_what_is_ambiguous_or_wrong_is_named(content, words):
    with pytest.raises(SpecError, match=f"^t: .*{words}"):
        read(content)


def test_the_limit_on_size_is_stated():
    with pytest.raises(SpecError, match="limit of 1,000,000 rows"):
        read(b"span\n" + b"1" * sheet.MOST_BYTES)


finite = st.floats(allow_nan=False, allow_infinity=False)


@given(
    st.lists(st.tuples(st.text('ab ;,"', max_size=4), finite, finite), min_size=1, max_size=6),
    st.sampled_from([",", ";", "\t"]),
    st.sampled_from(".,"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_what_the_csv_module_writes_is_read_back(rows, separator, mark, encoding):
    text = io.StringIO()
    written = [[label, *(f"{x:.17e}".replace(".", mark) for x in row)] for label, *row in rows]
    csv.writer(text, delimiter=separator).writerows([["é", "span", "load"], *written])
    assert np.array_equal(read(text.getvalue().encode(encoding)).values, [row[1:] for row in rows])


@given(st.text('spanload,;\t "\n\n#.-1234', max_size=40))
def test_any_text_is_read_or_refused_with_a_message(text):
    for column in ("span", 2):
        try:
            assert np.isfinite(read(text, [column]).values).all()
        except SpecError as error:
            assert str(error).startswith("t: ")  # noqa: PT017
