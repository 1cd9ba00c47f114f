"""Cells as a file holds them, before any is taken for a heading or a number."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from uq.errors import SpecError

MOST_BYTES = 64 << 20
MOST_ROWS = 1_000_000
MOST_CELLS = 5_000_000
_HEADING_ROWS = 100  # allowed on top of the limits

Cell = str | float
"""A float where the file's format has numbers of its own. An empty cell is ''."""


class Row(NamedTuple):
    line: int
    cells: Sequence[Cell]

    @property
    def width(self) -> int:
        """The number of cells up to the last that is not empty."""
        width = len(self.cells)
        while width and self.cells[width - 1] == "":
            width -= 1
        return width


@dataclass(frozen=True)
class Sheet:
    rows: list[Row]
    """Those that are not empty."""
    name: str | None = None
    separator: str | None = None
    """In a text file. It is ' ' for any run of blanks, and '' for a single column."""
    hidden: bool = False


def within_limits(rows: Iterable[Row]) -> list[Row]:
    kept, cells = [], 0
    for row in rows:
        if width := row.width:
            kept.append(row)
            cells += width * (len(kept) > _HEADING_ROWS)
        if row.line > 2 * MOST_ROWS + _HEADING_ROWS or len(kept) > MOST_ROWS + _HEADING_ROWS:
            raise too_large()
        if cells > MOST_CELLS:
            raise too_large()
    return kept


def too_large() -> SpecError:
    return SpecError(
        f"the table exceeds the limit of {MOST_ROWS:,} rows, {MOST_CELLS:,} cells or "
        f"{MOST_BYTES >> 20} MiB"
    )


def name_lines(lines: Sequence[int]) -> str:
    listed = ", ".join(map(str, lines[:8])) + (", ..." if len(lines) > 8 else "")
    return f"line {listed}" if len(lines) == 1 else f"lines {listed}"


def left_out(file: str, lines: Sequence[int], why: str) -> str:
    if len(lines) == 1:
        return f"{file}: {name_lines(lines)} was left out ({why})."
    return f"{file}: {len(lines):,} rows were left out, on {name_lines(lines)} ({why})."
