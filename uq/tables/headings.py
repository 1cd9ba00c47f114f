"""Finding a table's header, and a column in it."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence

from uq.tables.numbers import is_number
from uq.tables.sheet import Cell, Row, Sheet

Column = int | str
"""A heading, or a position from 1."""

_TOP_ROWS = 100
_UNIT = re.compile(r"\s*(\(.*\)|\[.*\])$")


def _folded(text: str) -> str:
    letters = unicodedata.normalize("NFKC", text).casefold().replace("_", " ")
    return " ".join(letters.replace("\u200b", "").split())


def matches(name: str, headings: Sequence[str]) -> list[int]:
    """The places of `name`: as it is written, else in any case, else with a unit after it."""
    ways: list[Callable[[str], bool]] = [
        lambda heading: heading == name,
        lambda heading: _folded(heading) == _folded(name),
        lambda heading: _UNIT.sub("", _folded(heading)) == _folded(name),
    ]
    for is_match in ways:
        if found := [index for index, heading in enumerate(headings) if is_match(heading)]:
            return found
    return []


def plain_name(heading: str) -> str:
    """A heading as a name that formulas can use, without its unit."""
    return re.sub(r"\W+", "_", _UNIT.sub("", heading) or heading).strip("_")


def headings_of(row: Row, sheet: Sheet) -> list[str]:
    names = [cell if isinstance(cell, str) else f"{cell:.15g}" for cell in row.cells]
    if sheet.separator is not None and names[0].startswith(("#", "%")):
        names[0] = names[0].lstrip("#% ")
        if sheet.separator == " " and not names[0]:
            del names[0]
    return names


def find_header(sheet: Sheet, names: Sequence[str]) -> Row | None:
    """The row near the top that holds most of `names`, or else the likeliest row of text."""
    top = sheet.rows[:_TOP_ROWS]

    def found(row: Row) -> int:
        return sum(bool(matches(name, headings_of(row, sheet))) for name in names)

    def words(row: Row) -> int:
        return sum(map(_is_word, row.cells))

    # A title or a remark may hold the name too, but has fewer words than the header.
    best = max(top, key=lambda row: (found(row), words(row)))
    if found(best):
        return best
    data = [row for row in top if any(map(is_number, row.cells))]
    if not data:
        return best
    ((width, _),) = Counter(row.width for row in data).most_common(1)
    start = next(row.line for row in data if row.width >= width)
    above = [row for row in top if row.line < start and row.width >= width]
    return max(reversed(above), key=words, default=None)


def _is_word(cell: Cell) -> bool:
    return cell != "" and not is_number(cell)
