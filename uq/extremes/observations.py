"""The rows that an analysis of extremes works on: from a table, or from calls to the model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from uq.arrays import Floats, Mask
from uq.errors import SpecError
from uq.estimation.contract import Context, Evaluator, Samples
from uq.estimation.samples import SampleKeeper, row_limit
from uq.extremes.quantities import spell
from uq.extremes.single import Series
from uq.language.formula import evaluate as evaluate_node
from uq.language.parser import Node
from uq.tables import Table
from uq.tables.headings import Column, plain_name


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

    def series(self, quantity: Node, sign: float) -> Series:
        with np.errstate(all="ignore"):
            values = sign * evaluate_node(quantity, {**self.constants, **self.columns})
        if (undefined := np.flatnonzero(~np.isfinite(values) & ~self.absent)).size:
            place = ", ".join(f"{n}={column[undefined[0]]:g}" for n, column in self.columns.items())
            raise SpecError(f"{spell(quantity)} is not defined at {place}")
        is_data = self.on_failure is None
        values = np.where(self.absent, np.nan if is_data else np.inf, values)
        return Series(spell(quantity), values, sign, is_data, self.on_failure == "event")


def column_names(table: Table, columns: Sequence[Column]) -> dict[str, Column]:
    """The name by which a formula knows each column. Without a header, it is `y` or `y2`."""
    headings, names = table.headings(columns), {}
    for column in columns:
        heading = column if isinstance(column, str) else "".join(headings[column - 1 : column])
        names[plain_name(heading) or ("y" if len(columns) == 1 else f"y{column}")] = column
    if len(names) < len(columns):
        raise SpecError("these columns do not have distinct names")
    return names


def only_column(table: Table) -> Column:
    headings = table.headings()
    if not headings and max(row.width for sheet in table.sheets for row in sheet.rows) == 1:
        return 1
    if len(places := table.numeric_places([])) != 1:
        raise SpecError(f"say which 'column' is meant: {', '.join(headings) or 'its position'}")
    return places[0] + 1


def from_table(
    table: Table, columns: Mapping[str, Column], constants: Mapping[str, float]
) -> Observations:
    wanted = list(columns.values())
    read = table.read(wanted, may_miss=wanted)
    absent = np.asarray(np.isnan(read.values).any(axis=1))
    named = dict(zip(columns, read.values.T, strict=True))
    rows = np.arange(len(absent))
    samples = Samples(np.empty((len(rows), 0)), named, {"call": rows, "line": read.lines}, None)
    notes = table.complete_rows(wanted).notes if absent.any() else read.notes
    return Observations(named, constants, absent, samples, notes=notes)


def from_model(
    evaluate: Evaluator, context: Context, size: int, names: Sequence[str], rng: np.random.Generator
) -> Observations:
    """Independent draws. Only the columns in `names` are held whole, or else all the outputs."""
    law = context.law
    keeper, block = SampleKeeper(law.dimension), row_limit(law.dimension)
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
