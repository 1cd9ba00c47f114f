"""The emulator that a run has kept."""

import json
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from uq.arrays import Floats
from uq.emulation.shared.process import OutputProcess
from uq.errors import UsageError, unknown
from uq.execution.input_types import stored_categories
from uq.store import Store
from uq.store.datasets import Dataset
from uq.store.runs import RunRecord, and_its_variants
from uq.study.rebuild import open_datasets
from uq.tables.labels import Labels

if TYPE_CHECKING:
    import xarray


class Emulator:
    """Predicts a model's outputs, with 95% intervals, without calling it."""

    def __init__(self, dataset: Dataset) -> None:
        self.inputs: tuple[str, ...] = tuple(dataset["input"].tolist())
        """What a point must give. In a sweep, the model's swept parameters are among them."""
        self.categories: dict[str, list[str]] = stored_categories(dataset)
        """The texts that each categorical input can take."""
        self._processes: dict[str, tuple[OutputProcess, float]] = {}
        for name, text, values in zip(
            dataset["output"], dataset["process"], dataset["outputs"].T, strict=True
        ):
            if text:  # No call gave the others.
                stored = json.loads(text)
                process = OutputProcess.from_data(stored, dataset["inputs"], values)
                self._processes[str(name)] = process, stored["band"]
        self.outputs: tuple[str, ...] = tuple(self._processes)

    def __repr__(self) -> str:
        return f"<Emulator of {', '.join(self.outputs)} from {', '.join(self.inputs)}>"

    def predict(self, points: Any) -> "xarray.Dataset":
        """`mean`, `low`, `high` and `outside`, along `point` and `output`.

        Args:
            points: A mapping or a DataFrame, with a number or a column for each of `inputs`.
                A categorical input is given as text.

        Warns:
            UserWarning: Some points lie outside the region that it has learned.
        """
        import xarray

        found = self.columns(self._arguments(points))
        if warning := outside_warning(found["outside"]):
            warnings.warn(warning, stacklevel=2)
        variables = {name: (("point", "output"), values) for name, values in found.items()}
        coordinates = {"point": np.arange(len(found["mean"])), "output": list(self.outputs)}
        return xarray.Dataset(variables, coordinates)

    def columns(self, arguments: Floats) -> dict[str, Any]:
        """Each has the shape (points, outputs). It is for `uq predict`, and not public."""
        found = []
        for process, band in self._processes.values():
            mean, std = process.normal(arguments)
            ends = (process.value(mean + side * band * std) for side in (0, -1, 1))
            found.append([*ends, process.is_outside(arguments)])
        mean, low, high, outside = np.transpose(found, (1, 2, 0))
        return {"mean": mean, "low": low, "high": high, "outside": outside.astype(bool)}

    def _arguments(self, points: Mapping[str, Any]) -> Floats:
        if not hasattr(points, "keys"):
            raise TypeError(f"give the points as a mapping or a DataFrame, not as {type(points)}")
        if missing := [name for name in self.inputs if name not in points]:
            raise ValueError(f"the points give no value for {', '.join(missing)}")
        columns = []
        for name in self.inputs:
            given = points[name]
            if name in self.categories:
                given = _codes(name, given, self.categories[name])
            try:
                columns.append(np.atleast_1d(np.asarray(given, dtype=float)))
            except (TypeError, ValueError):
                raise ValueError(f"{name} must hold numbers") from None
            if columns[-1].ndim > 1 or not np.isfinite(columns[-1]).all():
                raise ValueError(f"{name} must be a finite number, or one column of such numbers")
        if len(sizes := {len(column) for column in columns} - {1}) > 1:
            raise ValueError(f"the columns differ in length: {', '.join(map(str, sorted(sizes)))}")
        return np.column_stack(np.broadcast_arrays(*columns))


def _codes(name: str, given: Any, texts: Sequence[str]) -> Floats:
    """As in a table, so that a DataFrame may hold the category "2" as a number."""
    cells, labels = np.asarray(given, dtype=object), Labels(texts)
    codes = []
    for cell in map(str, cells.flat):
        if (code := labels.place(cell)) is None:
            raise ValueError(f"{name} has an {unknown('category', cell, texts)}")
        codes.append(code)
    return np.reshape(codes, cells.shape).astype(float)


def outside_warning(outside: Any) -> str | None:
    if not (count := int(outside.any(axis=1).sum())):
        return None
    return (
        f"{count:,} of {len(outside):,} points lie outside the region that the emulator has "
        "learned. Their predictions are extrapolated, and their intervals may not hold."
    )


def emulator_of(store: Store, run: RunRecord) -> Emulator:
    """That of a sweep is the one that its variants share."""
    records = and_its_variants(store, run)
    found = {each.emulator.dataset: each for each in records if each.emulator}
    if len(found) != 1:
        problem = "several emulators: name the run of one variant"
        problem = problem if found else "no emulator: give its study a 'budget'"
        raise UsageError(f"run {run.run_id} has {problem}")
    ((name, record),) = found.items()
    return Emulator(open_datasets(store, record)[name])
