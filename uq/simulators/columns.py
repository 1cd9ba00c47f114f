"""One column of the tables in a solver's output.

A log has text between its rows, and Fortran writes fields that touch. A line of numbers is read
only where its columns are certain. Any other such line makes the column unreadable.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, groupby

from uq.errors import unknown
from uq.simulators.fields import split_at_separator, with_decimal_points
from uq.simulators.rows import Line, lines_of
from uq.simulators.unreadable import Unreadable
from uq.tables.headings import matches, plain_name

# A heading with the unit that follows it, as in `stress (MPa)`.
_HEADING = re.compile(r"\S+(?:\s+(?:\([^()]*\)|\[[^][]*\])(?=\s|$))?")
_SPACED_HEADING = re.compile(r"\S+(?: \S+)*")


@dataclass
class _Block:
    """A run of rows, with the text between it and the run before it."""

    above: list[Line]
    rows: list[Line]

    @cached_property
    def fullest(self) -> Line:
        """The row with the most fields."""
        return max(self.rows, key=lambda row: row.size)

    @cached_property
    def headers(self) -> list[list[str]]:
        """The words of each line above that has one word for each column."""
        return [names for line in self.above if (names := _headings(line, self.fullest))]

    def header_with(self, name: str) -> list[str] | None:
        return next((names for names in reversed(self.headers) if matches(name, names)), None)

    def is_as_wide_as(self, row: Line) -> bool:
        return self.fullest.width == row.width


class Tables:
    """The tables in a text. A column is given by its heading, or by its position from 1."""

    def __init__(self, text: str) -> None:
        self._lines = lines_of(with_decimal_points(text))
        self._blocks = list(_blocks(self._lines))

    def column(self, column: int | str) -> list[float]:
        found = [value for rows, at in self._rows(column) for value in _values(rows, at, column)]
        if not found and isinstance(column, str):
            _explain_missing(column, self._lines, self._blocks)
        return found

    def heading(self, name: str) -> str | None:
        """As it is written, with its unit. The case of a single letter counts: T is not t."""
        for block in self._blocks:
            for word in chain(*block.headers, *map(_words, block.above[-2:])):
                plain = plain_name(word)
                if plain == name or (len(name) > 1 and plain.casefold() == name.casefold()):
                    return word
        return None

    def beside(self, column: int | str, other: int | str | None) -> list[float]:
        """The numbers of `other` in the rows that have `column`: none if it is no such column."""
        if other is None:
            return []
        own = {rows[0].number for rows, _ in self._rows(column)}
        shared = [(rows, at) for rows, at in self._rows(other) if rows[0].number in own]
        if isinstance(other, int) and any(row.is_labelled for rows, _ in shared for row in rows):
            return []
        return [value for rows, at in shared for value in _values(rows, at, other)]

    def _rows(self, column: int | str) -> Iterator[tuple[list[Line], int]]:
        if isinstance(column, int):
            return ((each.rows, column - 1) for each in self._blocks)
        return _by_heading(self._blocks, column)


def read_column(text: str, column: int | str) -> list[float]:
    return Tables(text).column(column)


def _blocks(lines: Sequence[Line]) -> Iterator[_Block]:
    above: list[Line] = []
    for is_row, run in groupby(lines, key=lambda line: line.is_row):
        if is_row:
            yield _Block(above, list(run))
        else:
            above = [line for line in run if line.text.strip()]


def _values(rows: Sequence[Line], index: int, column: int | str) -> Iterator[float]:
    widest = max(rows, key=lambda row: row.width)
    width = widest.width
    for row in rows:
        if row.is_plain and index < row.size == width:
            yield float(row.plain_words()[index])  # none of the checks below can fail
            continue
        if row.is_doubtful:
            raise row.refused("may be a row of the table or a remark, so read it by 'regex'")
        if row.is_garbled(index + 1):
            raise row.refused("has numbers that touch, or that can be read in several ways")
        if index >= len(row.fields) or (value := row.fields[index].value) is None:
            raise row.refused(f"has no number in column {column}")
        if len(row.fields) < width and not row.separated:
            # A short last row was cut off, or is the end of a record that fills several lines.
            is_padded = "  " in row.text or "  " in widest.text
            if row is rows[-1] or (is_padded and not row.lines_up_with(widest, index + 1)):
                raise row.refused(f"has fewer columns than line {widest.number}")
        yield value


def _by_heading(blocks: Sequence[_Block], name: str) -> Iterator[tuple[list[Line], int]]:
    """The rows under this heading, with the column's index in them."""
    index: int | None = None
    last: Line | None = None  # the last row that was read, for as long as its table goes on
    header: list[str] = []
    for block in blocks:
        named = block.header_with(name)
        if named and not (last and block.is_as_wide_as(last) and _is_remark(named, header, name)):
            header, index = named, matches(name, named)[0]
        elif last is None:
            index = _under_heading(block.above, block.fullest, name)
        elif _is_summary(block, last):
            continue
        elif not _continues_table(block, last, name):
            index = None
        last = None if index is None else block.rows[-1]
        if index is not None:
            yield block.rows, index


def _is_summary(block: _Block, last: Line) -> bool:
    """Whether a table without labels is followed by labelled lines, such as `elapsed 3.2`."""
    return not last.is_labelled and all(r.is_labelled and not r.is_doubtful for r in block.rows)


def _continues_table(block: _Block, last: Line, name: str) -> bool:
    """Whether rows that lack the heading belong to the table before them. Raises if in doubt."""
    if block.is_as_wide_as(last):
        if not block.headers or _goes_on(last, block.rows[0]):
            return True
    elif block.headers:
        return False
    raise block.rows[0].refused(f"may or may not belong to the table that has {name!r}")


def _explain_missing(name: str, lines: Sequence[Line], blocks: Sequence[_Block]) -> None:
    for block in blocks:
        for line in block.above:
            if matches(name, words := _words(line)):
                raise line.refused(
                    f"has {len(words)} headings for {block.rows[0].size} columns, so give the "
                    "column by its position"
                )
    texts = [line for block in blocks for line in block.above[:-3:-1]] or lines
    if not matches(name, words := [word for line in texts for word in _words(line)]):
        raise Unreadable(unknown("column", name, dict.fromkeys(words)))


def _words(line: Line) -> list[str]:
    separated = split_at_separator(text := _uncommented(line))
    return [each.text for each in separated] if separated else _HEADING.findall(text)


def _uncommented(line: Line) -> str:
    return re.sub(r"^\s*[#%]+", lambda marks: " " * len(marks[0]), line.text)


def _headings(line: Line, row: Line) -> list[str] | None:
    """The words of a line, if it has one for each column of the row."""
    text = _uncommented(line)
    ways = _words(line), _HEADING.findall(text), _SPACED_HEADING.findall(text)
    return next((names for names in ways if len(names) in (row.width, len(row.fields))), None)


def _under_heading(above: Sequence[Line], row: Line, name: str) -> int | None:
    """Where the headings are more or fewer than the columns, only their places can tell."""
    for line in reversed(above):
        if not (found := matches(name, _words(line))):
            continue
        if row.separated and len(_words(line)) > len(row.fields):
            return found[0]
        spans = [heading.span() for heading in _HEADING.finditer(_uncommented(line))]
        over = [
            [place for place, (start, end) in enumerate(spans) if start < f.end and f.start < end]
            for f in row.fields
        ]
        if not row.separated and sum(found[0] in each for each in over) == 1 and found[:1] in over:
            return over.index(found[:1])
    return None


def _is_remark(names: Sequence[str], headings: Sequence[str], name: str) -> bool:
    """Whether a line only mentions the column, as in `stress exceeded`."""
    moved = matches(name, names) != matches(name, headings)
    return moved and len(set(names) & set(headings)) < 2


def _goes_on(last: Line, first: Line) -> bool:
    """Whether the first column, a step or a time, rises across the text between two rows."""
    before, after = last.fields[0].value, first.fields[0].value
    return before is not None and after is not None and after > before
