"""Numbers as solvers, spreadsheets and people write them."""

import math
import re
from collections.abc import Iterable
from typing import Literal

from uq.tables.sheet import Cell

Mark = Literal[".", ","]

# Fortran writes D for E, and drops the letter when the exponent has three digits.
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[eEdDqQ]([-+]?\d+)|([-+]\d{3}))?")
# How solvers write what is not a number. Fortran fills a field that overflows with stars.
_NOT_A_NUMBER = re.compile(r"[-+]?(nan(\(\w*\))?|inf(inity)?|1\.#\w+)|\*{4,}", re.IGNORECASE)
_RANGE = re.compile(r"\d+[-+]\d{3}")
_PLAIN = str.maketrans("−–\u00a0\u202f\u2009’．，－＋", "--   '.,-+")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other} '])\d{{3}}(\1\d{{3}})*([{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_MISSING = frozenset(
    {"", "-", "--", "–", "—", "?", ".", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "-nan"}
    | {"null", "none", "missing"}
)


def read_number(text: str) -> float | None:
    """A number that a program wrote. An overflow or an infinity is NaN."""
    text = text.strip()
    if match := _NUMBER.fullmatch(text):
        return float(f"{match[1]}e{match[2] or match[3] or 0}")
    return math.nan if _NOT_A_NUMBER.fullmatch(text) else None


def read_cell(cell: Cell, mark: Mark) -> float | None:
    """The finite number in a cell, if it holds one with this decimal mark."""
    if not isinstance(cell, str):
        return cell if math.isfinite(cell) else None
    text = cell if cell.isascii() else cell.translate(_PLAIN)
    if text.endswith("-"):  # as some ledgers write it
        text = f"-{text[:-1]}"
    if grouped := _GROUPED[mark].fullmatch(text):
        text = text.replace(grouped[1], "")
    if (mark == "," and "." in text) or _RANGE.fullmatch(text):
        return None
    value = read_number(text.replace(mark, "."))
    return value if value is not None and math.isfinite(value) else None


def is_number(cell: Cell) -> bool:
    return read_cell(cell, ".") is not None or read_cell(cell, ",") is not None


def is_missing(cell: Cell) -> bool:
    return cell.casefold() in _MISSING if isinstance(cell, str) else math.isnan(cell)


def is_ambiguous(cell: Cell) -> bool:
    """Whether it is like 1,234: a thousand times larger with one mark than with the other."""
    point, comma = read_cell(cell, "."), read_cell(cell, ",")
    return point is not None and comma is not None and point != comma


def proven_mark(cells: Iterable[Cell]) -> Mark | None:
    """The decimal mark of the first cell that can be read in one way only."""
    for cell in cells:
        if isinstance(cell, str) and not cell.isdigit():
            point, comma = read_cell(cell, "."), read_cell(cell, ",")
            if (point is None) != (comma is None):
                return "." if comma is None else ","
    return None
