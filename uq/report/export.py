"""A run's answers and samples as CSV or netCDF files."""

import csv
import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, repeat
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from uq.arrays import Floats
from uq.axes import Axis
from uq.execution.input_types import InputTypes, stored_categories
from uq.store.curves import Along, has_axis, results_along, stored_axis, stored_curves
from uq.store.datasets import Dataset
from uq.store.files import writing
from uq.store.runs import RunRecord, StageRecord
from uq.text import shown, slug, variant_label

# A spreadsheet that splits at semicolons or tabs does not see our quotes. For it, a cell also
# starts after each of those and after each line break.
_FORMULA_START = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s"]*[-=+@＝＋－＠])""")


def export(
    run: RunRecord, datasets: Mapping[str, Dataset], folder: Path, suffix: str
) -> list[Path]:
    """Write `results.csv`, and the samples of each analysis as `.csv` or `.nc`.

    A netCDF file holds curves and results along an axis too. As CSV, each has a file of its own.
    """
    if run.sweep:
        return _export_sweep(run.sweep, datasets[run.sweep.dataset], folder, suffix)
    written = [folder / "results.csv"]
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        rows = [
            [name, field, value]
            for name, stage in run.analyses.items()
            for field, value in _numbers(stage.result)
        ]
        _write_csv(written[0], [["analysis", "field", "value"], *rows])
        for position, stage in enumerate(run.analyses.values(), 1):
            written.append(folder / f"{position}-{slug(stage.name)}{suffix}")
            if suffix == ".nc":
                _write_netcdf(written[-1], stage, datasets[stage.dataset])
            else:
                _write_csv(written[-1], _sample_rows(datasets[stage.dataset]))
                written += _write_curves(written[-1], stage, datasets[stage.dataset])
    return written


def _write_curves(samples: Path, stage: StageRecord, dataset: Dataset) -> list[Path]:
    """Each file has a row for each point of its axis."""
    tables = [(f"{e.name}-statistics", e.axis, e.columns) for e in results_along(stage.result)]
    for name, curves in stored_curves(dataset).items():
        by_call = {f"call {call}": values for call, values in enumerate(curves)}
        tables.append((f"{name}-curves", stored_axis(dataset, name), by_call))
    written: list[Path] = []
    for name, axis, columns in (table for table in tables if table[2]):
        path = samples.with_stem(f"{samples.stem}-{slug(name)}")
        written.append(path.with_stem(f"{path.stem}-{len(written)}") if path in written else path)
        _write_csv(written[-1], [[*axis.columns, *columns]], _point_rows(axis, columns))
    return written


def _point_rows(axis: Axis, columns: Mapping[str, Floats]) -> Iterator[list[float]]:
    return (row.tolist() for row in np.column_stack([axis.nodes, *columns.values()]))


def _write_sweep_curves(folder: Path, variants: Sequence[Mapping[str, Any]]) -> list[Path]:
    """A file for each curve of each analysis, with a row for each variant and point."""
    found: dict[tuple[str, str], list[tuple[str, Along]]] = {}
    for variant in variants:
        for analysis, result in variant["analyses"].items():
            for each in results_along(result):
                label = variant_label(variant["name"], variant["values"])
                found.setdefault((analysis, each.name), []).append((label, each))
    written = []
    for position, (names, parts) in enumerate(found.items(), 1):
        tables = [(label, {**each.axis.columns, **each.columns}) for label, each in parts]
        heading = list(dict.fromkeys(key for _, table in tables for key in table))
        rows = (
            [label, *row]
            for label, table in tables
            for row in zip(*(table.get(key, repeat(None)) for key in heading), strict=False)
        )
        written.append(folder / f"{position}-{'-'.join(map(slug, names))}-statistics.csv")
        _write_csv(written[-1], [["variant", *heading]], rows)
    return written


def _export_sweep(stage: StageRecord, dataset: Dataset, folder: Path, suffix: str) -> list[Path]:
    """`results.csv` has a row for each variant. The samples belong to the variants' own runs."""
    variants = stage.result["variants"]
    rows = [
        {
            **{key: each[key] for key in ("name", "run_id", "status", "error")},
            **{
                key: shown(v) if isinstance(v, dict | list) else v
                for key, v in each["values"].items()
            },
            **{k: v for k, v in _numbers(each["analyses"]) if not k.endswith("warnings")},
            **{f"{n}.warnings": " ".join(r["warnings"]) for n, r in each["analyses"].items()},
        }
        for each in variants
    ]
    heading, written = (
        list(dict.fromkeys(key for row in rows for key in row)),
        [folder / "results.csv"],
    )
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        _write_csv(written[0], [heading, *([row.get(key) for key in heading] for row in rows)])
        if suffix == ".nc":
            written.append(folder / "sweep.nc")
            _write_netcdf(written[-1], stage, dataset)
        written += _write_sweep_curves(folder, variants)
    return written


def _numbers(result: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """All fields but the lists along an axis, which would give thousands of rows."""
    lists = {".".join([*e.path, key]) for e in results_along(result) for key in e.columns}

    def kept(value: Any, path: str) -> Any:
        if not isinstance(value, dict):
            return value
        fields = {**value, "axis": value["axis"]["name"]} if has_axis(value) else value
        return {
            key: kept(item, f"{path}{key}.")
            for key, item in fields.items()
            if isinstance(item, dict) or lists.isdisjoint([f"{path}{key}", f"{path}{key}.low"])
        }

    return _flatten(kept(result, ""), "")


def _flatten(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, list) and path.endswith("warnings"):
        yield from ((path, item) for item in value)
    elif isinstance(value, dict | list):
        is_interval = isinstance(value, list) and "interval" in path and len(value) == 2
        keys = value if isinstance(value, dict) else ("low", "high") if is_interval else None
        items = value.values() if isinstance(value, dict) else value
        for key, item in zip(keys or range(len(value)), items, strict=True):
            yield from _flatten(item, f"{path}.{key}" if path else str(key))
    else:
        yield path, value


def _sample_rows(dataset: Dataset) -> Iterator[Sequence[Any]]:
    columns = dataset.table("sample")
    del columns["inputs"]
    inputs, outputs = _inputs(dataset).values(), columns.pop("outputs")
    if failures := dataset.table("failure"):
        reasons = dict(zip(failures["call"].tolist(), failures["reason"], strict=True))
        columns["failure"] = np.array([reasons.get(call, "") for call in columns["call"].tolist()])
    names = [*dataset["input"], *dataset["output"]]
    yield [*names, *(f"uq:{name}" if name in names else name for name in columns)]
    yield from zip(*(c.tolist() for c in (*inputs, *outputs.T, *columns.values())), strict=True)


def _inputs(dataset: Dataset) -> dict[str, Any]:
    """The column of each input, with texts in place of codes."""
    columns = dict(zip(dataset["input"].tolist(), dataset["inputs"].T, strict=False))
    return InputTypes(stored_categories(dataset)).columns(columns)


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return _FORMULA_START.sub("'", value)  # or a spreadsheet would run it
    return "" if value != value else value


def _write_csv(path: Path, *parts: Iterable[Sequence[Any]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        write_rows(file, chain(*parts))


def write_rows(file: TextIO, rows: Iterable[Sequence[Any]]) -> None:
    plain, quoted = csv.writer(file), csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
    for row in rows:
        cells = [_cell(value) for value in row]
        # Where the list separator is a semicolon or a tab, it would start a new cell.
        splits = any(isinstance(cell, str) and (";" in cell or "\t" in cell) for cell in cells)
        (quoted if splits else plain).writerow(cells)


def _write_netcdf(path: Path, stage: StageRecord, dataset: Dataset) -> None:
    import xarray

    variables = {
        name: (dimensions, values.astype(object) if values.dtype.kind == "T" else values)
        for name, (dimensions, values) in dataset.variables.items()
    }
    if categorical := list(stored_categories(dataset)):
        inputs = _inputs(dataset)
        texts = np.column_stack([inputs[name] for name in categorical]).astype(object)
        variables["categorical_input"] = ("categorical_input",), np.array(categorical, dtype=object)
        variables["categorical_inputs"] = ("sample", "categorical_input"), texts
    # netCDF attributes cannot nest.
    attributes = {
        name: value if isinstance(value, str) else json.dumps(value)
        for name, value in {**dataset.attributes, "result": stage.result}.items()
    }
    xarray.Dataset(variables, attrs=attributes).to_netcdf(path, engine="h5netcdf")
