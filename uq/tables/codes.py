"""Codes that stand for a missing value: those that a study declares, and those it overlooked."""

import re
from collections.abc import Iterable

import numpy as np

from uq.arrays import Floats, Ints
from uq.tables.numbers import is_ambiguous, read_cell
from uq.tables.sheet import Cell, name_lines

Code = float | str

# Runs of 9, 8 or 7, and the limits of 16-bit integers.
_USUAL_CODE = re.compile(
    r"-9|-?(9{2,}(\.9+)?|9\.9+(e\+\d+)?|([78])\4{2,}(\.\4+)?|3276[78])|65535",
)
_LEAST_FILL_VALUE = 1e20  # CMIP's; netCDF has 9.97e36, and GIS programs have -3.4e38


class Codes:
    """Declared codes. Texts match in any letter case, and numbers with either decimal mark."""

    def __init__(self, codes: Iterable[Code] = ()) -> None:
        self._texts: set[str] = set()
        self._numbers: set[float] = set()
        for code in codes:
            if (number := plain_number(code)) is None:
                self._texts.add(str(code).strip().casefold())
                continue
            with np.errstate(over="ignore"):  # Parquet may hold it in single precision
                self._numbers |= {number, float(np.float32(number))}

    def __bool__(self) -> bool:
        return bool(self._texts or self._numbers)

    def __contains__(self, cell: Cell) -> bool:
        is_text = isinstance(cell, str) and cell.casefold() in self._texts
        return is_text or (bool(self._numbers) and plain_number(cell) in self._numbers)


def plain_number(cell: Cell) -> float | None:
    """The number in a cell, if it does not depend on knowing the decimal mark."""
    if is_ambiguous(cell):
        return None
    number = read_cell(cell, ".")
    return read_cell(cell, ",") if number is None else number


def undeclared_codes(values: Floats) -> list[float]:
    """The values that look like a code for a missing value and stand apart from the others.

    NaN is ignored. `tests/tables/test_codes.py` measures the rate of false alarms.
    """
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    if len(distinct) < 2:
        return []
    sizes = np.abs(distinct)
    # No measured quantity spans nine orders of magnitude above its lower quartile.
    is_fill = sizes >= max(_LEAST_FILL_VALUE, 1e9 * np.quantile(sizes, 0.25, method="lower"))
    is_usual = np.array([bool(_USUAL_CODE.fullmatch(_written(v))) for v in distinct.tolist()])
    is_other = ~(is_fill | is_usual)
    others, repeats = distinct[is_other], counts[is_other]
    return [
        float(_written(code))
        for code, count, fill in zip(
            distinct[~is_other], counts[~is_other], is_fill[~is_other], strict=True
        )
        if fill or _lies_apart(code, others) or _is_heaped(code, count, others, repeats)
    ]


def code_warnings(file: str, column: object, values: Floats, lines: Ints) -> tuple[str, ...]:
    """A warning on the undeclared codes among the `values` of a column, if there are any."""
    if not (codes := undeclared_codes(values)):
        return ()
    found = lines[np.isclose(values[:, None], codes, rtol=1e-7, atol=0).any(axis=1)]
    written = [_written(code) for code in codes]
    return (
        f"{file}: column {column!r} has {' and '.join(written)} on {name_lines(found.tolist())}, "
        "which looks like a code for a missing value, but was taken as measured. If it is a code, "
        f"list it, as in missing: [{', '.join(written)}]. If it was measured, write missing: [].",
    )


def _written(value: float) -> str:
    """A value as it was typed, before any rounding to single precision."""
    if abs(value) < np.finfo(np.float32).max:
        short = f"{value:.7g}"
        if float(np.float32(short)) == value and not (value.is_integer() and abs(value) < 1e15):
            return short
    return repr(float(value)).removesuffix(".0")


def _lies_apart(code: float, others: Floats) -> bool:
    """Whether a wide gap, or the sign, parts it from the sorted distinct `others`."""
    if not len(others):
        return False
    gap = max(others[0] - code, code - others[-1])
    if len(others) == 1:
        return bool(gap > abs(others[0]))
    if code <= -99 and others[0] >= 0:
        return True
    # The second bound spares the last of a few evenly spaced values, as in 97, 98, 99.
    return bool(gap > max(0.5 * (others[-1] - others[0]), 5 * np.median(np.diff(others))))


def _is_heaped(code: float, count: int, others: Floats, repeats: Ints) -> bool:
    """Whether a long code, within reach of the data, recurs far more than its neighbours do."""
    if len(others) < 10 or sum(map(str.isdigit, _written(code))) < 4:
        return False
    if not others[0] < code < others[-1] and count > repeats.max():
        return bool(np.abs(others - code).min() > 5 * np.median(np.diff(others)))
    nearest = np.argsort(np.abs(others - code))[:20]
    return bool(count >= 3 * repeats[nearest].max())
