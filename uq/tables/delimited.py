"""Text tables, split by the csv module.

pandas is not used: it does not keep line numbers, and it guesses at types and missing values
without a word. `csv.Sniffer` takes a decimal comma for the separator.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from uq.errors import SpecError
from uq.tables.numbers import Mark, is_number, read_cell
from uq.tables.sheet import Row, Sheet, within_limits
from uq.text import decode

_SAMPLE_ROWS = 300
_DECLARED = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)
_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')


def read_delimited(content: bytes, decimal: Mark | None) -> Sheet:
    try:
        text = decode(content, "strict")
    except UnicodeDecodeError:
        # Digits are the same in every code page, so a wrong guess can only spoil a heading.
        text = decode(content.decode("cp1252", "replace").encode())
    text = text.rstrip("\x1a\x00").replace("\ufeff", "")
    if 100 * text.count("\x00") > max(len(text), 100):
        raise SpecError("this is not a table: save it as CSV, xlsx or Parquet")
    if declared := _DECLARED.match(text):
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        separator = _find_separator(text[: 1 << 20], decimal)
    return Sheet(within_limits(_split(text, separator)), separator=separator)


def _split(text: str, separator: str) -> Iterator[Row]:
    if separator in (" ", ""):
        for number, line in enumerate(io.StringIO(text), 1):
            line = line.strip()
            if separator:
                yield Row(number, [quoted or bare for quoted, bare in _WORD.findall(line)])
            else:
                yield Row(number, [line.rstrip(",;").strip('"').strip()])
        return
    # A lax reader lets a quote that is never closed swallow the rows after it.
    text = re.sub(rf'" +(?=[{re.escape(separator)}\n])', '"', text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    start = 1
    try:
        for cells in reader:
            yield Row(start, [cell.strip() for cell in cells])
            start = reader.line_num + 1
    except csv.Error as error:
        raise SpecError(f"line {start} has a quote that is not closed properly ({error})") from None


def _sample(text: str, separator: str) -> list[Row]:
    rows: list[Row] = []
    try:
        rows.extend(islice((row for row in _split(text, separator) if row.width), _SAMPLE_ROWS))
    except SpecError:  # another separator may explain the quotes
        return rows
    return rows


def _find_separator(text: str, decimal: Mark | None) -> str:
    samples = {separator: _sample(text, separator) for separator in ("\t", ";", "|", ",", " ", "")}
    # Between blanks, `"1","2"` would pass for a quoted number and a word.
    samples[" "] = [row for row in samples[" "] if not str(row.cells[-1]).startswith(',"')]
    data = {
        separator: [
            row
            for row in rows
            if len(row.cells) > bool(separator) and any(map(is_number, row.cells))
        ]
        for separator, rows in samples.items()
    }
    if not (most := max(map(len, data.values()))):
        return max("\t;,", key=text.count)
    likely = [separator for separator, rows in data.items() if 2 * len(rows) > most]
    headings = {s: _heading(samples[s], data[s]) for s in likely}
    if "," in likely and "" in likely and not {"\t", ";", "|"} & {*likely}:
        return _commas_or_one_column(headings[","], data[""], decimal)
    for separator in likely:
        if headings[separator] or separator in (";", "|"):
            return separator
    if "," in likely and " " in likely:  # no heading, and decimal commas between blanks
        return " " if all(map(is_number, data[" "][-1].cells)) else ","
    return "" if "" in likely else likely[0]


def _heading(rows: list[Row], data: list[Row]) -> Row | None:
    """The last row of text above the data that is as wide as they are."""
    ((width, _),) = Counter(len(row.cells) for row in data).most_common(1)
    start = next(row.line for row in data if len(row.cells) == width)
    above = [
        row
        for row in rows
        if row.line < start and len(row.cells) - (row.cells[0] in ("#", "%")) in (width, width - 1)
        if len(row.cells) >= width or not data[-1].cells[-1]
    ]
    return above[-1] if above else None


def _commas_or_one_column(heading: Row | None, lines: list[Row], decimal: Mark | None) -> str:
    """Each line is like `1,5`, which may be one number or two."""
    if decimal == "," or all(read_cell(row.cells[0], ",") is None for row in lines):
        return "" if decimal == "," or not heading else ","
    has_title = lines[0].line > 1
    if heading is None and has_title:
        return ""
    # In `Span, m`, what follows the comma is a unit.
    is_unit = heading and re.fullmatch(r"(in )?[(\[]?(.{1,3}|.*/.*)[)\]]?", str(heading.cells[-1]))
    if decimal == "." or (heading and not (is_unit and len(str(heading.cells[0])) > 3)):
        return ","
    raise SpecError(
        f"line {lines[0].line} has {lines[0].cells[0]!r}, which may be one number or two: "
        "set decimal: ',' for one, or decimal: '.' for two"
    )
