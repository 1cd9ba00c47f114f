"""Telling the rows of a solver's tables from the text between them."""

import math
import re
from bisect import bisect_left
from collections.abc import Sequence
from itertools import takewhile

from uq.simulators.fields import (
    Field,
    is_plain,
    is_plain_and_separated,
    split_at_separator,
    split_at_spaces,
    split_like,
)
from uq.simulators.unreadable import Unreadable


class Line:
    """A line of output. Plain rows are most of a table, so their fields are made only on demand."""

    is_doubtful = False
    """It may be a row or a remark."""
    is_confirmed = False
    """A row without stars has its fields at the same places."""

    def __init__(
        self, number: int, text: str, fields: list[Field] | None, separated: bool, is_row: bool
    ) -> None:
        """`fields` is None for a plain row: ordinary numbers, which need no closer look."""
        self.number, self.text, self.is_row = number, text, is_row
        self.separated = separated
        """Its fields lie between commas, semicolons or tabs, so their places say nothing."""
        self._fields = fields
        self.is_plain = fields is None
        self.size = len(self.plain_words() if fields is None else fields)
        """The number of its fields."""

    @property
    def fields(self) -> list[Field]:
        if self._fields is None:
            separated = self.separated and split_at_separator(self.text)
            self._fields = separated or split_at_spaces(self.text)
        return self._fields

    def read_as_row(self, fields: list[Field]) -> None:
        """Replace its fields by those that other rows show it to have."""
        self._fields, self.size, self.is_row, self.is_plain = fields, len(fields), True, False

    def plain_words(self) -> list[str]:
        """The text of each field of a plain row."""
        return self.text.replace(",", " ").split()

    @property
    def width(self) -> int:
        """The number of its fields, without a remark after them."""
        if self.is_plain:
            return self.size
        return 1 + len(list(takewhile(lambda each: each.starts_as_number, self.fields[1:])))

    def is_garbled(self, count: int | None = None) -> bool:
        """Whether any of its first `count` fields is, or may be more fields than one."""
        if self.is_plain or self.separated:
            return False
        fields = self.fields[:count]
        # Neighbours that overflow make one run of stars, which starts where a field ends.
        ends = {0, *(each.end for each in fields)}
        may_be_several = any(
            each.text.startswith("**") and each.start in ends for each in fields[:-1]
        )
        return (may_be_several and not self.is_confirmed) or any(f.is_garbled for f in fields)

    @property
    def is_stars(self) -> bool:
        return set("".join(each.text for each in self.fields)) == {"*"}

    @property
    def is_labelled(self) -> bool:
        return not self.is_plain and not self.fields[0].starts_as_number

    def lines_up_with(self, other: "Line", count: int) -> bool:
        pairs = zip(self.fields[:count], other.fields, strict=False)
        return all(ours.end == theirs.end for ours, theirs in pairs)

    def refused(self, problem: str) -> Unreadable:
        return Unreadable(f"line {self.number} {problem}: {self.text[:80]!r}")


def lines_of(text: str) -> list[Line]:
    """Every line with its fields. Those that touch are parted as far as other rows show how."""
    lines = [_line(number, line) for number, line in enumerate(text.split("\n"), 1)]
    _part_touching_fields(lines)
    _settle_doubtful_lines(lines)
    return lines


def _line(number: int, text: str) -> Line:
    if is_plain(text):
        return Line(number, text, None, False, True)
    if is_plain_and_separated(text):
        return Line(number, text, None, True, True)
    if text.lstrip().startswith(("#", "%")):
        return Line(number, text, [], False, False)
    separated = split_at_separator(text)
    if separated and _is_data(separated) and not _holds_a_row(separated[0]):
        return Line(number, text, separated, True, True)
    # The comma may belong to a remark after the numbers.
    if _is_data(fields := split_at_spaces(text)) or not separated:
        return Line(number, text, fields, False, _is_data(fields))
    return Line(number, text, separated, True, _is_data(separated))


def _holds_a_row(label: Field) -> bool:
    parts = split_at_spaces(label.text)
    return len(parts) > 1 and all(each.value is not None for each in parts[:2])


def _is_data(fields: Sequence[Field]) -> bool:
    """Whether a line is a row by itself: numbers after at most one label."""
    filled = [each for each in fields if each.text]
    if not any(each.text.strip("*") for each in filled):
        return False
    first, *rest = filled
    if not rest:
        return first.value is not None or first.is_garbled
    if all(each.value is not None or each.is_garbled for each in rest):
        return any(each.text.strip("*") for each in rest) or first.starts_as_number
    return first.starts_as_number and rest[0].starts_as_number and first.text.strip("*") != ""


def _part_touching_fields(lines: Sequence[Line]) -> None:
    """Rows of one format have one length. Those with the most fields show where the fields end."""
    by_length: dict[int, list[Line]] = {}
    for line in lines:
        if line.size and not line.separated:
            by_length.setdefault(len(line.text.rstrip()), []).append(line)
    for alike in by_length.values():
        if all(line.is_plain and line.size == alike[0].size for line in alike):
            continue
        rows = [each for each in alike if each.is_row and each.width == len(each.fields)]
        clear = [row for row in rows if not row.is_garbled()]
        if not (model := max(clear, key=lambda row: row.width, default=None)):
            continue
        if any(
            row.width == model.width and not row.lines_up_with(model, row.width) for row in clear
        ):
            continue  # these lines have one length by chance
        for line in alike:
            if len(line.fields) < model.width and not line.is_stars:
                ends = {each.end for each in model.fields}
                fits = all(each.end in ends for each in line.fields)
                if fits and (fields := split_like(line.text, model.fields)):
                    line.read_as_row(fields)
            is_whole = len(line.fields) == model.width
            line.is_confirmed = is_whole and line.lines_up_with(model, model.width)


def _settle_doubtful_lines(lines: Sequence[Line]) -> None:
    """Some lines are rows or text only by comparison with the nearest row of plain numbers."""
    plain = [line for line in lines if line.is_row and not line.is_labelled]
    if not plain:
        return
    numbers = [line.number for line in plain]
    for line in lines:
        if not line.size or (line.is_row and not line.is_labelled):
            continue
        before = bisect_left(numbers, line.number)
        leads = before < len(plain) and numbers[before] == line.number + 1
        row = plain[before if leads else max(before - 1, 0)]
        if line.is_stars:
            _settle_stars(line, row)
        elif not line.is_row:
            # A row may have a word in place of a number. Above the table, that is a title.
            values = [each.value is not None and each.text.strip("*") != "" for each in line.fields]
            is_alike = values[0] and len(line.fields) == len(row.fields) > 1
            line.is_row = is_alike and (before > 0 or sum(values) > 1)
        elif not line.separated:
            around = lines[max(line.number - 2, 0) : line.number + 1]
            is_lone = sum(each.is_row and each.is_labelled for each in around) == 1
            if abs(line.number - row.number) == 1 or (is_lone and 0 < before < len(plain)):
                _settle_label(line, row)


def _settle_stars(line: Line, row: Line) -> None:
    """Stars alone are a rule, unless they fill the fields of a row that has no counter."""
    has_counter = len(row.fields) > 1 and row.fields[0].text.isdigit()
    if row.separated:
        fills = len(line.fields) == len(row.fields)
    else:
        fills = line.fields[-1].end == row.fields[-1].end and len(line.fields) <= len(row.fields)
        fills &= line.fields[0].start <= row.fields[0].start
    if fills and not has_counter:
        line.read_as_row([each._replace(value=math.nan) for each in row.fields])
        line.is_confirmed = True


def _settle_label(line: Line, row: Line) -> None:
    """A word and numbers among rows that start with a number, such as `step 2`."""
    if line.width < row.width:
        line.is_row = bool(re.search(r"\d", line.fields[0].text))  # then fields may have touched
    else:
        line.is_doubtful = line.width > row.width or not line.lines_up_with(row, row.width)
