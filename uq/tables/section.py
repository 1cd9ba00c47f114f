"""The keys with which any section of a study names a table."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, PrivateAttr, ValidationInfo, model_validator

from uq.errors import under
from uq.sections import Section
from uq.tables.numbers import Mark
from uq.tables.table import Table, read_table


class Shelf:
    """A study's tables. Each is read once, so all sections see the same version of it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._tables: dict[tuple[str, str | None, Mark | None], Table] = {}

    def fetch(self, file: str, sheet: str | None, decimal: Mark | None) -> Table:
        if (file, sheet, decimal) not in self._tables:
            path = self._folder / Path(file.replace("\\", "/")).expanduser()
            table = read_table(path, name=file, sheet=sheet, decimal=decimal)
            self._tables[file, sheet, decimal] = table
        return self._tables[file, sheet, decimal]


class OptionalTable(Section):
    """It reads its file as it is validated, from the `Shelf` that is pydantic's context."""

    data: str | None = None
    """A CSV, TSV, text, xlsx or Parquet file."""
    sheet: str | None = None
    """The sheet of a workbook, where several have the columns."""
    decimal: Mark | None = None
    """The decimal mark, where the file leaves it open."""

    _table: Table = PrivateAttr()

    @model_validator(mode="after")
    def _read(self, info: ValidationInfo) -> Self:
        shelf = info.context or Shelf(Path.cwd())
        if self.data is not None:
            with under("data"):
                self._table = shelf.fetch(self.data, self.sheet, self.decimal)
        return self

    @property
    def table(self) -> Table:
        return self._table


class TableSource(OptionalTable):
    data: str
    """A CSV, TSV, text, xlsx or Parquet file."""


def data_files(*sections: Any) -> dict[str, str]:
    """The SHA-256 of each table named anywhere in these sections."""
    return {source.data: source.table.digest for source in _sources(sections) if source.data}


def _sources(value: Any) -> Iterator[OptionalTable]:
    if isinstance(value, OptionalTable):
        yield value
    if isinstance(value, BaseModel | dict):
        value = list(dict(value).values())
    for item in value if isinstance(value, list | tuple) else ():
        yield from _sources(item)
