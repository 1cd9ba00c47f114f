"""`model.data`: a table of runs made elsewhere."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from uq.arrays import Floats
from uq.errors import SpecError, under
from uq.execution.seeds import SEED
from uq.execution.simulator import Call, Runner, Simulator
from uq.sections import Name
from uq.simulators.section import Model, Surroundings
from uq.tables import Columns, TableSource
from uq.tables.headings import matches, plain_name


class RunsModel(TableSource, Model):
    outputs: Annotated[tuple[Name, ...], Field(min_length=1)] | None = None
    """The columns that are outputs. By default all with numbers, apart from the inputs."""

    def build(self, study: Surroundings) -> Simulator:
        for key in sorted({"timeout", "retries"} & self.model_fields_set):
            raise SpecError("a table is not run, so this would be ignored", key)
        for name in self.over:
            raise SpecError(
                "a table of runs holds only numbers: give each point of the curve that matters, or "
                "its maximum, a column as an output of its own",
                "over",
                name,
            )
        for name in study.fields:
            raise SpecError(f"a table of runs holds only numbers, but {name} is a field", "data")
        with under("data"):
            self.table.read(study.inputs, labels=dict(study.categories.items()))
            outputs, read = self.read(study)
            x, y = np.hsplit(read.values, [len(study.inputs)])
            self._check(read, x, y, list(outputs))
            require_whole(self.data, read, study.inputs, study.integers)
        files = {self.data: self.table.content}
        definition = {"runs": [*outputs.items()], "sheet": self.sheet, "decimal": self.decimal}
        return Simulator(
            runner=_Lookup(study.inputs, x, dict(zip(outputs, y.T, strict=True)), self.stochastic),
            stochastic=self.stochastic,
            seed_is_row=True,
            fingerprint=self.fingerprint(study, definition, {}, files),
            files=files,
            input_types=study.input_types,
            outputs=tuple(outputs),
            batch_size=2**62,
            in_driver=True,
        )

    def read(self, study: Surroundings) -> tuple[dict[str, str], Columns]:
        """The heading of each output, and the columns of the inputs and of those."""
        outputs = self._output_columns(study)
        columns = [*study.inputs, *outputs.values()]
        read = self.table.read(columns, outputs.values(), labels=dict(study.categories.items()))
        return outputs, read

    def _output_columns(self, study: Surroundings) -> dict[str, str]:
        """The heading of each output."""
        if self.outputs:
            return {name: name for name in self.outputs}
        return output_columns(
            self, study.inputs, [*study.inputs, *study.parameters, *self.seed_names]
        )

    def _check(self, read: Columns, x: Floats, y: Floats, outputs: Sequence[str]) -> None:
        if self.on_failure == "stop" and len(gaps := np.argwhere(np.isnan(y))):
            raise SpecError(
                f"{self.data}: line {read.lines[gaps[0, 0]]} has no value for "
                f"{outputs[gaps[0, 1]]}. Set on_failure: bound to count it as a failed run, or "
                "list the columns that matter under 'outputs'"
            )
        if self.stochastic:
            return
        _, first, twin = np.unique(x + 0.0, axis=0, return_index=True, return_inverse=True)
        earlier = first[twin.ravel()]
        differs = ~np.isclose(y, y[earlier], rtol=0, atol=0, equal_nan=True)
        if len(clashes := np.argwhere(differs)):
            row, output = clashes[0]
            raise SpecError(
                f"{self.data}: lines {read.lines[earlier[row]]} and {read.lines[row]} have the "
                f"same inputs but differ in {outputs[output]}: add the input that tells them "
                "apart, list the columns that matter under 'outputs', or set stochastic: true"
            )


def require_whole(
    table: str, read: Columns, columns: Sequence[str], integers: Collection[str]
) -> None:
    for name in integers:
        values = read.values[:, columns.index(name)]
        for row in np.flatnonzero(values % 1):
            raise SpecError(
                f"{table}: line {read.lines[row]} has {values[row]:.9g} for the integer {name}"
            )


def output_columns(
    source: TableSource, inputs: Sequence[str], given: Sequence[str]
) -> dict[str, str]:
    """The heading of each column of numbers that is none of `given`, by its name as an output."""
    headings = source.table.headings(inputs)
    taken = {place for name in given for place in matches(name, headings)}
    outputs: dict[str, str] = {}
    for place in source.table.numeric_places(inputs):
        if place not in taken and (name := plain_name(headings[place])):
            if name in outputs or name in inputs:
                raise SpecError(f"{source.data} has two columns for {name!r}: rename one")
            outputs[name] = headings[place]
    if not outputs:
        raise SpecError(f"{source.data} has no column of numbers besides the inputs")
    return outputs


@dataclass
class _Lookup(Runner):
    inputs: Sequence[str]
    points: Floats
    outputs: Mapping[str, Floats]
    stochastic: bool

    def __post_init__(self) -> None:
        self._rows = {point.tobytes(): row for row, point in enumerate(self.points + 0.0)}

    def start(self, scratch: Path) -> None:
        """A table needs nothing."""

    def run(self, point: Mapping[str, Any], timeout: float | None) -> Call:
        asked = np.column_stack([point[name] for name in self.inputs]) + 0.0
        rows = (
            point[SEED].astype(int) if self.stochastic else [self._rows[x.tobytes()] for x in asked]
        )
        return Call({name: values[rows] for name, values in self.outputs.items()})
