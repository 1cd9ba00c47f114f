"""Which rows of a sheet are data, and which are titles, comments or totals."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from uq.errors import SpecError
from uq.tables.codes import Codes
from uq.tables.labels import Labels
from uq.tables.numbers import is_missing, is_number
from uq.tables.sheet import Cell, Row, Sheet

SUMMARY = re.compile(
    r"((grand |sub-?)?totals?|sum|mean|average|median|std|st\.? ?dev|min|max|count|summe|gesamt"
    r"|mittelwert|somme|moyenne)\W*",
    re.IGNORECASE,
)
_RULE = re.compile(r"[-=:+_` ]{3,}|")
_SPOILT = re.compile(r"(^|\s)[-+<>~]?\d(?!/)|^[-+]?inf|^#[A-Z]", re.IGNORECASE)  # meant as a value
_EMPTY = math.nan  # no label can be mistaken for it, as one could for "NA"
_SAMPLED_ROWS = 30  # They tell a column of numbers from one of text.


def cell_at(row: Row, place: int) -> Cell:
    return row.cells[place] if place < len(row.cells) else ""


def without_titles(sheet: Sheet) -> Sheet:
    """From the first row that is mostly numbers, or has as many as most rows."""
    counts = [sum(map(is_number, row.cells)) for row in sheet.rows[:_SAMPLED_ROWS]]
    usual = np.median([count for count in counts if count] or [0])
    start = next(
        index
        for index, (row, count) in enumerate(zip(sheet.rows, counts, strict=False))
        if count >= usual or 2 * count > row.width
    )
    return replace(sheet, rows=sheet.rows[start:])


def mostly_numbers(sheet: Sheet, header: Row | None, codes: Codes) -> list[int]:
    """The places of the columns in which numbers outnumber words, or that are named but empty."""
    rows = [row for row in sheet.rows if header is None or row.line > header.line]
    rows = [row for row in rows[:_SAMPLED_ROWS] if any(map(is_number, row.cells))]
    places = []
    for place in range(max((row.width for row in rows), default=0)):
        cells = [cell_at(row, place) for row in rows]
        filled = [cell for cell in cells if not (is_missing(cell) or (codes and cell in codes))]
        if 2 * sum(map(is_number, filled)) > len(filled) or (
            not filled and any(cell != "" for cell in [*cells, cell_at(header or rows[0], place)])
        ):
            places.append(place)
    return places


def has_word(row: Row, places: Sequence[int], codes: Codes) -> bool:
    """Whether a column of numbers starts with a heading, as `id` does in `id, 0, 0.1`."""
    cells = (cell_at(row, place) for place in places)
    return any(
        not (is_number(cell) or is_missing(cell) or cell in codes or _SPOILT.match(str(cell)))
        for cell in cells
    )


def has_label(row: Row, texts: Mapping[int, Labels]) -> bool:
    return any(labels.place(cell_at(row, place)) is not None for place, labels in texts.items())


def without_codes(
    sheet: Sheet,
    header: Row | None,
    places: Sequence[int],
    codes: Codes,
    texts: Mapping[int, Labels],
) -> Sheet:
    """With an empty value for each code, so that its row is not taken for a remark."""
    rows = []
    for row in sheet.rows:
        coded = [
            place
            for place in places
            if (cell := cell_at(row, place)) in codes
            and (place not in texts or texts[place].place(cell) is None)
        ]
        cells = row.cells
        if coded and row is not header:
            cells = [_EMPTY if place in coded else cell for place, cell in enumerate(cells)]
        rows.append(Row(row.line, cells))
    return replace(sheet, rows=rows)


def data_rows(
    sheet: Sheet,
    header: Row | None,
    headings: Sequence[str],
    places: Sequence[int],
    texts: Mapping[int, Labels],
) -> tuple[list[Row], dict[str, list[int]]]:
    """The rows of data, and the lines of all others below the header, by the reason."""
    below = [row for row in sheet.rows if header is None or row.line > header.line]
    rows: list[Row] = []
    skipped: dict[str, list[int]] = {}

    def is_labelled(row: Row) -> bool:
        # With no numbers to go by, a full row is data, so that a misspelt label is an error.
        is_full = len(texts) == len(places) and row.width >= len(headings)
        return has_label(row, texts) or (is_full and not SUMMARY.fullmatch(str(row.cells[0])))

    end = len(below)
    while end and _is_footer(below[end - 1], sheet) and not is_labelled(below[end - 1]):
        end -= 1
    for index, row in enumerate(below):
        first = row.cells[0]
        is_text = not (rows or is_labelled(row) or any(_SPOILT.search(str(c)) for c in row.cells))
        wanted = [row.cells[place] for place in places if place < len(row.cells)]
        if isinstance(first, str) and all(_RULE.fullmatch(str(cell)) for cell in row.cells):
            continue
        if header and row.cells == header.cells:
            why = "the header again"
        elif (
            isinstance(first, str)
            and _is_comment(first, row, sheet, places)
            and not (0 in texts and texts[0].place(first) is not None)
        ):
            why = "a comment"
        elif is_text and not all(map(is_missing, wanted)) and not any(map(is_number, row.cells)):
            why = "text above the numbers, such as units"
        elif index >= end:
            why = "a total or a remark below the numbers"
        else:
            check_width(row, sheet, headings, rows[0] if rows else row)
            rows.append(row)
            continue
        skipped.setdefault(why, []).append(row.line)
    return rows, skipped


def is_record(row: Row, header: Row) -> bool:
    is_rule = all(_RULE.fullmatch(str(cell)) for cell in row.cells)
    return not (is_rule or row.cells == header.cells or re.match(r"#(\s|$)", str(row.cells[0])))


def _is_comment(first: str, row: Row, sheet: Sheet, places: Sequence[int]) -> bool:
    if sheet.separator is None or not first.startswith(("#", "%")):
        return False
    is_label = first[1:2].isdigit() and 0 not in places and row.width > 1  # such as #12
    return not is_label and not re.fullmatch(r"#[A-Z/0]+[!?]?|#+", first if 0 in places else "")


def _is_footer(row: Row, sheet: Sheet) -> bool:
    filled = [cell for cell in row.cells if cell != ""]
    if isinstance(filled[0], str) and SUMMARY.fullmatch(filled[0]):
        return True
    is_prose = len(filled) == 1 or sheet.separator in (" ", ",")
    has_letters = isinstance(filled[0], str) and filled[0].lstrip("*( ")[:1].isalpha()
    return is_prose and has_letters and not any(is_number(c) or is_missing(c) for c in filled)


def check_width(row: Row, sheet: Sheet, headings: Sequence[str], first: Row) -> None:
    """In text, a cell too many or too few moves all that follow into the wrong columns."""
    width = len(headings or first.cells)
    if sheet.separator is None or row.width == width:
        return
    if row.width > width or sheet.separator == " ":
        advice = {
            ",": ". With decimal commas, separate the columns by semicolons",
            " ": ". Between blanks, write NA for a missing value, and quote a name with a space",
        }
        raise SpecError(
            f"line {row.line} has {row.width} cells, but the table has {width} columns"
            + advice.get(sheet.separator, "")
        )
