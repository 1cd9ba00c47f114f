"""Columns of numbers from a table as people save it."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from uq.arrays import Floats, Ints
from uq.errors import SpecError, unknown
from uq.hashing import hash_bytes
from uq.tables.binary import read_parquet, read_workbook
from uq.tables.body import (
    cell_at,
    check_width,
    data_rows,
    has_label,
    has_word,
    is_record,
    mostly_numbers,
    without_codes,
    without_titles,
)
from uq.tables.codes import Code, Codes
from uq.tables.delimited import read_delimited
from uq.tables.headings import Column, find_header, headings_of, matches
from uq.tables.labels import Labels, as_text
from uq.tables.numbers import Mark, is_ambiguous, is_missing, is_number, proven_mark, read_cell
from uq.tables.sheet import MOST_BYTES, Cell, Row, Sheet, left_out, too_large

_SET_DECIMAL = "set decimal: ',' or decimal: '.'"


@dataclass(frozen=True)
class Columns:
    values: Floats
    """Of shape (rows, columns asked for). A missing value that was allowed is NaN."""
    lines: Ints
    """Where each row stands in the file."""
    notes: tuple[str, ...]
    """What was left out, for the user to see."""


@dataclass(frozen=True)
class Grid(Columns):
    """All columns of numbers. A header of nothing but numbers is still its first row."""

    headings: Sequence[str]
    """One for each column of `values`, or none."""
    labels: Sequence[Sequence[str]]
    """The columns of text, such as names or dates."""


@dataclass(frozen=True)
class Table:
    name: str
    content: bytes
    digest: str
    sheets: Sequence[Sheet]
    decimal: Mark | None

    def headings(self, beside: Sequence[Column] = ()) -> list[str]:
        """The names of all columns. Those in `beside` help to find the sheet and the header."""
        with _naming(self.name):
            sheet, header = self._locate(beside)
        return headings_of(header, sheet) if header else []

    def numeric_places(self, beside: Sequence[Column], missing: Collection[Code] = ()) -> list[int]:
        """The places, from 0, of the named columns in which numbers outnumber words."""
        with _naming(self.name):
            sheet, header = self._locate(beside)
        rows = [row for row in sheet.rows if header and row.line > header.line][:1000]
        places, codes = [], Codes(missing)
        for place in range(len(self.headings(beside))):
            cells = [cell for row in rows for cell in row.cells[place : place + 1]]
            cells = [cell for cell in cells if cell not in codes]
            if 2 * sum(map(is_number, cells)) > sum(not is_missing(cell) for cell in cells):
                places.append(place)
        return places

    def position(self, column: Column, beside: Sequence[Column] = ()) -> int:
        """The position of a column, from 1."""
        with _naming(self.name):
            sheet, header = self._locate([*beside, column])
            return _place(column, headings_of(header, sheet) if header else [], sheet) + 1

    def cells(self, column: Column, lines: Ints, beside: Sequence[Column]) -> list[Cell]:
        """What another column holds on the `lines` that were read for the columns `beside`."""
        place = self.position(column, beside) - 1
        if any(self.position(other, beside) == place + 1 for other in beside):
            raise SpecError(f"{self.name}: column {column!r} holds the values themselves")
        sheet, _ = self._locate(beside)
        rows = {row.line: row for row in sheet.rows}
        return [cell_at(rows[line], place) for line in lines.tolist()]

    def complete_rows(
        self,
        columns: Sequence[Column],
        *,
        missing: Collection[Code] = (),
        labels: Mapping[Column, Sequence[str]] | None = None,
    ) -> Columns:
        """The rows that have a value in each of `columns`. A note names the others."""
        read = self.read(columns, may_miss=columns, missing=missing, labels=labels)
        whole = ~np.isnan(read.values).any(axis=1)
        notes = list(read.notes)
        if not whole.all():
            lacking = " or ".join(map(repr, columns))
            notes.append(
                left_out(self.name, read.lines[~whole].tolist(), f"no value for {lacking}")
            )
        return Columns(read.values[whole], read.lines[whole], tuple(notes))

    def records(
        self, beside: Sequence[str], is_numeric: Callable[[str], bool | None]
    ) -> tuple[list[str], list[list[Cell | None]]]:
        """All named columns, and every row but the comments. An empty cell is None.

        `is_numeric` tells by its heading whether a column holds numbers or text, if it can.
        """
        with _naming(self.name):
            sheet, header = self._locate(beside)
            if header is None:
                raise SpecError("the table needs a header")
            headings, guessed = headings_of(header, sheet), self.numeric_places(beside)
            rows = [row for row in sheet.rows if row.line > header.line and is_record(row, header)]
            if not rows:
                raise SpecError("there are no rows below the header")
            for row in rows:
                check_width(row, sheet, headings, row)
            columns: dict[int, list[Cell | None]] = {}
            for place, heading in ((p, heading) for p, heading in enumerate(headings) if heading):
                cells = [cell_at(row, place) for row in rows]
                if (known := is_numeric(heading)) or (known is None and place in guessed):
                    numbers = self._numbers(sheet, rows, place, heading, True, Codes()).tolist()
                    cells = [int(n) if n.is_integer() else "" if n != n else n for n in numbers]
                else:
                    cells = list(map(as_text, cells))
                columns[place] = [None if cell in ("", "null") else cell for cell in cells]
        return [headings[p] for p in columns], list(map(list, zip(*columns.values(), strict=True)))

    def read(
        self,
        columns: Sequence[Column],
        may_miss: Collection[Column] = (),
        *,
        missing: Collection[Code] = (),
        labels: Mapping[Column, Sequence[str]] | None = None,
    ) -> Columns:
        """The numbers in `columns`. An empty cell is an error, or NaN in those of `may_miss`.

        The codes in `missing` count as empty cells. A column that is a key of `labels` holds
        text, and each of its cells is read as its place, from 0, in that list.
        """
        with _naming(self.name):
            sheet, header = self._locate(columns)
            headings = headings_of(header, sheet) if header else []
            places = [_place(column, headings, sheet) for column in columns]
            if len(set(places)) < len(places):
                raise SpecError(f"{', '.join(map(repr, columns))} must each have their own column")
            texts = {
                place: Labels(labels[column])
                for place, column in zip(places, columns, strict=True)
                if labels and column in labels
            }
            is_by_position = all(isinstance(column, int) for column in columns)
            if header and is_by_position and has_label(header, texts):
                header, headings = None, []
            if codes := Codes(missing):
                sheet = without_codes(sheet, header, places, codes, texts)
            rows, skipped = data_rows(sheet, header, headings, places, texts)
            if not rows:
                raise SpecError("there are no rows of numbers below the header")
            values = [
                _label_places(rows, place, column, texts[place], column in may_miss)
                if place in texts
                else self._numbers(sheet, rows, place, column, column in may_miss, codes)
                for place, column in zip(places, columns, strict=True)
            ]
        notes = tuple(left_out(self.name, lines, why) for why, lines in skipped.items())
        return Columns(np.column_stack(values), np.array([row.line for row in rows]), notes)

    def grid(self, beside: Sequence[str] = (), *, missing: Collection[Code] = ()) -> Grid:
        """The whole table, with one decimal mark. An empty cell or a code is NaN."""
        with _naming(self.name):
            named = beside if len(self.sheets) == 1 or self._has(beside) else ()
            sheet, header = self._locate(named)
            codes = Codes(missing)
            if header is None:
                sheet = without_titles(sheet)
            places = mostly_numbers(sheet, header, codes)
            if header is None and has_word(sheet.rows[0], places, codes):
                header = sheet.rows[0]
            headings = headings_of(header, sheet) if header else []
            if codes:
                sheet = without_codes(sheet, header, places, codes, {})
            rows, skipped = data_rows(sheet, header, headings, places, {})
            if not rows or not places:
                raise SpecError("there are no rows of numbers")
            cells = [cell_at(row, place) for row in rows for place in places]
            repeated = [row for row in rows for _ in places]
            marked = replace(self, decimal=self.decimal or _decimal_mark(sheet, repeated, cells))
            names = [headings[p] if p < len(headings) else "" for p in places]
            values = [
                marked._numbers(sheet, rows, place, name or place + 1, True, codes)
                for place, name in zip(places, names, strict=True)
            ]
        others = sorted(set(range(max(row.width for row in rows))).difference(places))
        labels = [[as_text(cell_at(row, place)) for row in rows] for place in others]
        return Grid(
            np.column_stack(values),
            np.array([row.line for row in rows]),
            tuple(left_out(self.name, lines, why) for why, lines in skipped.items()),
            names if header else [],
            [texts for texts in labels if any(texts)],
        )

    def _has(self, names: Sequence[str]) -> bool:
        headers = ((sheet, find_header(sheet, names)) for sheet in self.sheets)
        return any(
            matches(name, headings_of(header, sheet))
            for sheet, header in headers
            if header
            for name in names
        )

    def _locate(self, columns: Sequence[Column]) -> tuple[Sheet, Row | None]:
        names = [column for column in columns if isinstance(column, str)]
        located = [(sheet, find_header(sheet, names)) for sheet in self.sheets]
        counts = [
            sum(bool(matches(name, headings_of(header, sheet))) for name in names) if header else -1
            for sheet, header in located
        ]
        best = [found for found, count in zip(located, counts, strict=True) if count == max(counts)]
        if len(best) > 1:
            sheets = ", ".join(repr(sheet.name) for sheet, _ in best)
            if names and max(counts) < 1:
                raise SpecError(f"none of the sheets {sheets} has a column {names[0]!r}")
            raise SpecError(f"the data may be on any of the sheets {sheets}: name one as 'sheet'")
        return best[0]

    def _numbers(
        self,
        sheet: Sheet,
        rows: Sequence[Row],
        place: int,
        column: Column,
        may_miss: bool,
        codes: Codes,
    ) -> Floats:
        cells = [cell_at(row, place) for row in rows]
        mark = self.decimal or _decimal_mark(sheet, rows, cells)
        values = np.full(len(rows), np.nan)
        for index, (row, cell) in enumerate(zip(rows, cells, strict=True)):
            value = read_cell(cell, mark)
            # A cell like 9.999 can be told from a code only once the decimal mark is known.
            if value is not None and not (codes and value in codes):
                values[index] = value
            elif value is None and not is_missing(cell):
                cause = "which is not a finite number: correct it, or leave the cell empty"
                if is_number(cell):
                    cause = f"but the decimal mark of this column is {mark!r}"
                elif is_number(str(cell).removeprefix("(").removesuffix(")")):
                    cause = "which may be negative or just doubtful: write it without brackets"
                raise SpecError(f"line {row.line} has {cell!r:.60} in column {column!r}, {cause}")
            elif not may_miss:
                raise SpecError(f"line {row.line} has no value in column {column!r}")
        return values


def read_table(
    path: Path, *, name: str | None = None, sheet: str | None = None, decimal: Mark | None = None
) -> Table:
    """Read a file. Its format is told from its content. Messages call it `name`."""
    name = name or str(path)
    try:
        with path.open("rb") as stream:
            content = stream.read(MOST_BYTES + 1)
    except FileNotFoundError:
        beside = sorted(other.name for other in path.parent.glob("*") if other.is_file())
        raise SpecError(unknown("file", name, beside)) from None
    except (OSError, ValueError) as error:
        raise SpecError(f"cannot read {name}: {getattr(error, 'strerror', error)}") from None
    with _naming(name):
        sheets = _sheets(content, decimal)
        if sheet is None:
            sheets = [found for found in sheets if not found.hidden]
        else:
            titles = [found.name for found in sheets if found.name is not None]
            if not (places := matches(sheet, titles)):
                raise SpecError(unknown("sheet", sheet, titles))
            sheets = [sheets[place] for place in places]
        if not (sheets := [found for found in sheets if found.rows]):
            raise SpecError("the table is empty")
    return Table(name, content, hash_bytes(content), sheets, decimal)


def _sheets(content: bytes, decimal: Mark | None) -> list[Sheet]:
    if len(content) > MOST_BYTES:
        raise too_large()
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise SpecError("this is an old or encrypted workbook: save it as plain xlsx or CSV")
    if not content.startswith((b"PK\x03\x04", b"PAR1\x15")):
        return [read_delimited(content, decimal)]
    try:
        return read_workbook(content) if content.startswith(b"PK") else [read_parquet(content)]
    except SpecError:
        raise
    except Exception as error:  # these libraries have no common error
        raise SpecError(f"the file is damaged or incomplete ({error})") from None


@contextmanager
def _naming(file: str) -> Iterator[None]:
    try:
        yield
    except SpecError as error:
        raise SpecError(f"{file}: {error}", *error.key) from None


def _place(column: Column, headings: Sequence[str], sheet: Sheet) -> int:
    if isinstance(column, int):
        if column > (width := max(row.width for row in sheet.rows)):
            raise SpecError(f"there is no column {column}: the table has {width}")
        return column - 1
    places = matches(column, headings)
    if len(places) > 1:
        listed = " and ".join(str(place + 1) for place in places)
        raise SpecError(f"columns {listed} are both named {column!r}: rename one")
    if not headings:
        raise SpecError(f"no header has {column!r}: add one, or give the column's position from 1")
    if not places:
        message = unknown("column", column, [heading[:60] for heading in headings if heading])
        if sheet.separator is not None and not "".join([column, *headings]).isascii():
            message += ". If letters look wrong here, save the file as UTF-8"
        raise SpecError(message)
    return places[0]


def _label_places(
    rows: Sequence[Row], place: int, column: Column, labels: Labels, may_miss: bool
) -> Floats:
    values = np.full(len(rows), np.nan)
    for index, row in enumerate(rows):
        if (found := labels.place(cell := cell_at(row, place))) is not None:
            values[index] = found
        elif not is_missing(cell):
            problem = unknown("value", as_text(cell)[:60], labels.texts)
            raise SpecError(f"line {row.line}, column {column!r}: {problem}")
        elif not may_miss:
            raise SpecError(f"line {row.line} has no value in column {column!r}")
    return values


def _decimal_mark(sheet: Sheet, rows: Sequence[Row], cells: Sequence[Cell]) -> Mark:
    own = proven_mark(cells)
    other = "." if own == "," else ","
    doubtful = (
        (row.line, cell)
        for row, cell in zip(rows, cells, strict=True)
        if isinstance(cell, str) and (not own or other in cell) and is_ambiguous(cell)
    )
    line, cell = next(doubtful, (0, ""))
    texts = [text for text in cells if isinstance(text, str)]
    if not cell or (own and any(own in text and other in text for text in texts)):
        return own or "."
    # Here 1,234 stands among 1.5 and 2.25, or nothing in its column tells the mark.
    if not own:
        if beside := proven_mark(cell for row in rows[:1000] for cell in row.cells):
            return beside
        has_whole_numbers = any(text.lstrip("+-").isdigit() for text in texts)
        if "." in cell and sheet.separator == ",":
            return "."
        if not has_whole_numbers and ("," in cell) == (sheet.separator == ";"):
            return "," if "," in cell else "."
    raise SpecError(
        f"line {line} has {cell!r}, which may be {read_cell(cell, '.'):g} or "
        f"{read_cell(cell, ','):g}: {_SET_DECIMAL}"
    )
