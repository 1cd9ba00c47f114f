"""Runs that were made elsewhere, as the calls that an emulator starts from."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from uq.arrays import Floats, Ints, Mask
from uq.errors import SimulationError, SpecError, under
from uq.estimation.contract import Outputs
from uq.execution.input_types import InputTypes
from uq.sampling.distances import maximin
from uq.simulators.runs import output_columns, require_whole
from uq.tables import TableSource
from uq.tables.headings import Column, matches

_ALL_FLOATS = InputTypes()
_TRIED_ROWS = 3
# Of an output's standard deviation in the table. Rounding to four digits stays below this, and a
# larger difference would move a mean by several times the half-width that is aimed at.
_TOLERANCE = 0.02
_ROUNDING = 1e-3  # A relative difference in a parameter, or in an output that does not vary.


class GivenRuns(NamedTuple):
    source: str
    arguments: Floats
    outputs: Mapping[str, Floats]
    """By the heading of the column. An empty cell is NaN."""
    lines: Ints
    notes: Sequence[str]

    def take(self, rows: Mask | Ints) -> "GivenRuns":
        outputs = {name: values[rows] for name, values in self.outputs.items()}
        return self._replace(
            arguments=self.arguments[rows], outputs=outputs, lines=self.lines[rows]
        )

    def named(self, names: Sequence[str]) -> Outputs:
        """An output that the table lacks is NaN."""
        headings, absent = list(self.outputs), np.full(len(self.lines), np.nan)
        places = {name: matches(name, headings) for name in names}
        return {n: self.outputs[headings[at[0]]] if at else absent for n, at in places.items()}

    def rows_to_try(self, can_run: Mask) -> Ints:
        """The most typical row, and those that differ most from it in their outputs."""
        rows = np.flatnonzero(can_run)
        y = np.nan_to_num(np.column_stack([*self.outputs.values()])[rows])
        y = (y - np.median(y, axis=0)) / np.maximum(y.std(axis=0), 1e-300) if len(rows) else y
        return rows[
            maximin(y, _TRIED_ROWS, int(np.abs(y).sum(axis=1).argmin()) if len(rows) else 0)
        ]

    def require_same(self, rows: Ints, live: Outputs) -> None:
        for name, given in self.named(list(live)).items():
            if np.isnan(given[rows]).all():
                continue
            allowed = _TOLERANCE * np.nanstd(given) or _ROUNDING * np.nanmax(np.abs(given))
            differs = ~(np.abs(given[rows] - live[name]) <= allowed) & ~np.isnan(given[rows])
            for place in np.flatnonzero(differs):
                found = "fails" if np.isnan(live[name][place]) else f"gives {live[name][place]:.6g}"
                raise SimulationError(
                    f"{self.source} contradicts the model: line {self.lines[rows[place]]} has "
                    f"{name} = {given[rows[place]]:.6g}, and the model {found} there. Check the "
                    "table's units and the version of the model that made it, or take it out of "
                    "start_from."
                )


def read_runs(
    source: TableSource,
    arguments: Sequence[str],
    fixed: Mapping[str, float],
    needed: Collection[str],
    types: InputTypes = _ALL_FLOATS,
) -> GivenRuns:
    """It leaves out the rows that lack a `needed` output, or have other `fixed` parameters."""
    table, labels = source.table, dict[Column, Sequence[str]](types.categories.items())
    with under("data"):
        table.read(arguments, labels=labels)
        headings = table.headings(arguments)
        parameters = [name for name in fixed if matches(name, headings)]
        columns = list(output_columns(source, arguments, [*arguments, *fixed]).values())
        table.read([*arguments, *needed], needed, labels=labels)
        read = table.read([*arguments, *parameters, *columns], columns, labels=labels)
        require_whole(source.data, read, arguments, types.integers)
    x, values, y = np.hsplit(read.values, [len(arguments), len(arguments) + len(parameters)])
    runs = GivenRuns(source.data, x, dict(zip(columns, y.T, strict=True)), read.lines, read.notes)
    is_ours = np.isclose(values, [fixed[name] for name in parameters], _ROUNDING, 0).all(axis=1)
    is_whole = ~np.isnan([*runs.named(list(needed)).values()] if needed else y.T).any(axis=0)
    reasons = {"have other parameters than the study": ~is_ours, "lack an output": ~is_whole}
    notes = [
        f"{int(rows.sum()):,} row(s) of {source.data} {reason}, and are left out."
        for reason, rows in reasons.items()
        if rows.any()
    ]
    if not is_whole.any():
        raise SpecError(f"no row of {source.data} has every output that is needed", "data")
    return runs._replace(notes=[*read.notes, *notes]).take(np.flatnonzero(is_ours & is_whole))
