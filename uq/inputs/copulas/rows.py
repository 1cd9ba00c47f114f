"""The rows of a table that a copula is fitted to."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from uq.arrays import Floats, Mask
from uq.errors import SpecError
from uq.inputs.sections import FittedInput
from uq.tables import Columns, Table
from uq.tables.codes import Code, code_warnings, plain_number
from uq.tables.headings import Column
from uq.tables.sheet import left_out

_FEWEST_ROWS, _MOST_ROWS = 10, 20_000


class Rows(NamedTuple):
    values: Floats
    """Of shape (rows, inputs). A row with a count is there as many times."""
    warnings: list[str]
    doubts: list[str]


def read_rows(
    table: Table,
    columns: Mapping[str, Column],
    missing: Sequence[Code] | None,
    fitted: Mapping[str, FittedInput],
) -> Rows:
    """`missing` holds for all columns. The codes of a `fitted` input hold for its own."""
    weighted = {name: each.weights for name, each in fitted.items() if each.weights is not None}
    places = {table.position(column): column for column in weighted.values()}
    codes = [fitted[name].missing or () if name in fitted else () for name in columns]
    if len(places) == 1:
        codes.append(tuple(code for name in weighted for code in fitted[name].missing or ()))
    wanted = [*columns.values(), *places.values()][: len(codes)]
    read = _without_codes(table, wanted, missing or (), codes)
    values, counts, doubts = read.values[:, : len(columns)], None, []
    if len(places) == 1 and ((weights := read.values[:, -1]) % 1 == 0).all():
        counts = np.maximum(weights, 0)
    elif weighted:
        doubts.append(
            f"The copula ignores the weights of {', '.join(weighted)}: it can only use one column "
            "of whole numbers. Give counts, or state the dependence under 'pairs'."
        )
    if censored := [name for name, each in fitted.items() if each.censored]:
        doubts.append(
            f"The copula ignores that some values of {', '.join(censored)} are censored, and "
            "ranks them as if they were exact. State the dependence under 'pairs'."
        )
    if missing != ():
        # An input that is fitted to this table has checked its own column.
        for (name, column), found in zip(columns.items(), values.T, strict=True):
            if name not in fitted:
                doubts += code_warnings(table.name, column, found, read.lines)
    values = _expanded(values, counts)
    if len(values) < _FEWEST_ROWS:
        raise SpecError(f"a vine needs {_FEWEST_ROWS} complete rows or more, not {len(values)}")
    for name, found in zip(columns, values.T, strict=True):
        if not np.ptp(found):
            raise SpecError(f"{name} never varies here: list the others under 'inputs'")
    return Rows(values, list(read.notes), doubts)


def _without_codes(
    table: Table, columns: Sequence[Column], shared: Sequence[Code], own: Sequence[Sequence[Code]]
) -> Columns:
    """A number that is a code in one column, such as 99 for a speed, may be a value in another."""
    texts = [code for codes in own for code in codes if plain_number(code) is None]
    read = table.complete_rows(columns, missing=[*shared, *texts])
    coded = np.array([_is_code(x, codes) for x, codes in zip(read.values.T, own, strict=True)])
    if not (dropped := coded.any(axis=0)).any():
        return read
    lacking = " or ".join(repr(c) for c, rows in zip(columns, coded, strict=True) if rows.any())
    note = left_out(table.name, read.lines[dropped].tolist(), f"no value for {lacking}")
    return Columns(read.values[~dropped], read.lines[~dropped], (*read.notes, note))


def _is_code(values: Floats, codes: Sequence[Code]) -> Mask:
    numbers = np.array([number for code in codes if (number := plain_number(code)) is not None])
    with np.errstate(over="ignore"):  # Parquet may hold a code in single precision.
        return np.isin(values, [*numbers, *numbers.astype(np.float32).tolist()])


def _expanded(values: Floats, counts: Floats | None) -> Floats:
    """Each row as often as it counts, or a random sample of those. Their order has no effect."""
    order, rng = np.lexsort(values.T), np.random.default_rng(0)
    values = values[order]
    if counts is None:
        return values if len(values) <= _MOST_ROWS else rng.choice(values, _MOST_ROWS, False)
    if counts.sum() <= _MOST_ROWS:
        return np.repeat(values, counts[order].astype(int), axis=0)
    return rng.choice(values, _MOST_ROWS, p=counts[order] / counts.sum())
