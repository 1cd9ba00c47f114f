"""The rows that an analysis of extremes works on: from a table, or from calls to the model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from uq.arrays import Floats, Ints, Mask
from uq.errors import SpecError, under
from uq.estimation.contract import Context, Evaluator, Samples
from uq.estimation.samples import SampleKeeper, row_limit
from uq.extremes.quantities import spell
from uq.extremes.single import Series
from uq.language.formula import evaluate as evaluate_node
from uq.language.parser import Node, Variable
from uq.tables import Table
from uq.tables.headings import Column, plain_name
from uq.tables.measurements import MeasurementKeys, overlooked_flags


@dataclass(frozen=True)
class Observations:
    columns: Mapping[str, Floats]
    constants: Mapping[str, float]
    absent: Mask
    """The rows with a missing value, or whose call failed."""
    samples: Samples
    on_failure: str | None = None
    """None for a table."""
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    """The warnings on undeclared codes for missing values."""
    side: Ints | None = None
    """Of the one column, if it is censored: see `Measurements`."""
    weights: Floats | None = None

    def series(self, quantity: Node, sign: float) -> Series:
        with np.errstate(all="ignore"):
            values = sign * evaluate_node(quantity, {**self.constants, **self.columns})
        if (undefined := np.flatnonzero(~np.isfinite(values) & ~self.absent)).size:
            place = ", ".join(f"{n}={column[undefined[0]]:g}" for n, column in self.columns.items())
            raise SpecError(f"{spell(quantity)} is not defined at {place}")
        is_data = self.on_failure is None
        values = np.where(self.absent, np.nan if is_data else np.inf, values)
        if self.side is not None and not isinstance(quantity, Variable):
            raise SpecError(
                f"a bound on a column need not be one on {spell(quantity)}: ask about the column "
                "itself",
                "censored",
            )
        side = None if self.side is None else int(sign) * self.side
        is_event = self.on_failure == "event"
        return Series(spell(quantity), values, sign, is_data, is_event, side, self.weights)


def column_names(table: Table, columns: Sequence[Column]) -> dict[str, Column]:
    """The name by which a formula knows each column. Without a header, it is `y` or `y2`."""
    headings, names = table.headings(columns), {}
    for column in columns:
        heading = column if isinstance(column, str) else "".join(headings[column - 1 : column])
        names[plain_name(heading) or ("y" if len(columns) == 1 else f"y{column}")] = column
    if len(names) < len(columns):
        raise SpecError("these columns do not have distinct names")
    return names


def only_column(table: Table, keys: MeasurementKeys) -> Column:
    """The one column of numbers, besides those of flags and of weights."""
    headings = table.headings()
    if not headings and max(row.width for sheet in table.sheets for row in sheet.rows) == 1:
        return 1
    positions = {place + 1 for place in table.numeric_places([], keys.missing or ())}
    if keys.censored:
        with under("censored", "column"):
            positions.discard(table.position(keys.censored.column))
    if keys.weights is not None:
        with under("weights"):
            positions.discard(table.position(keys.weights))
    if len(positions) != 1:
        listed = ", ".join(headings) or "its position"
        raise SpecError(f"say which 'column' is meant: {listed}", "data")
    return positions.pop()


def from_table(
    table: Table,
    columns: Mapping[str, Column],
    constants: Mapping[str, float],
    keys: MeasurementKeys,
    key: str,
) -> Observations:
    """Every row keeps its place, even if it is missing. Errors in the columns are under `key`."""
    wanted, codes = list(columns.values()), keys.missing or ()
    if keys.censored and len(wanted) > 1:
        raise SpecError("this takes one column: it cannot tell which value is a bound", "censored")
    with under(key):
        read = table.read(wanted, may_miss=wanted, missing=codes)
    absent = np.asarray(np.isnan(read.values).any(axis=1))
    notes = table.complete_rows(wanted, missing=codes).notes if absent.any() else read.notes
    doubts: tuple[str, ...] = ()
    side = weights = None
    if keys.censored or keys.weights is not None:
        measured = keys.measure(table, wanted[0])
        places = np.searchsorted(read.lines, measured.lines)
        side, weights = np.zeros(len(absent), np.intp), np.zeros(len(absent))
        side[places], weights[places] = measured.side, measured.weights
        absent |= weights == 0
        doubts = measured.doubts
        notes = tuple(note for note in dict.fromkeys(notes + measured.notes) if note not in doubts)
    else:
        notes += tuple(overlooked_flags(table, wanted[0], read.lines[~absent]))
    for column, values in list(zip(wanted, read.values.T, strict=True))[side is not None :]:
        doubts += keys.code_doubts(table, column, values[~absent], read.lines[~absent])
    named = dict(zip(columns, read.values.T, strict=True))
    rows = np.arange(len(absent))
    samples = Samples(np.empty((len(rows), 0)), named, {"call": rows, "line": read.lines}, None)
    return Observations(
        named,
        constants,
        absent,
        samples,
        notes=notes,
        doubts=doubts,
        side=side if keys.censored else None,
        weights=None if keys.weights is None else weights,
    )


def from_model(
    evaluate: Evaluator,
    context: Context,
    size: int,
    names: Sequence[str],
    rng: np.random.Generator,
    block: int | None = None,
) -> Observations:
    """Independent draws. Only the columns in `names` are held whole, or else all the outputs.

    No more than `block` calls are asked for at once.
    """
    law = context.law
    keeper, block = SampleKeeper(law.dimension), min(row_limit(law.dimension), block or size)
    blocks, failed = [], []
    while keeper.calls < size:
        x = law.sample(min(block, size - keeper.calls), rng)
        keeper.add(x, outputs := evaluate(x))
        lost = np.full(len(x), not outputs)
        for values in outputs.values():
            lost |= ~np.isfinite(values)
        failed.append(lost)
        known = {**law.columns(x), **outputs}
        blocks.append({name: known[name].copy() for name in names or outputs})
    columns = {name: np.concatenate([part[name] for part in blocks]) for name in blocks[0]}
    absent = np.concatenate(failed)
    return Observations(columns, context.constants, absent, keeper.finish(), context.on_failure)
