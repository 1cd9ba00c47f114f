"""Workbooks through openpyxl, and Parquet through Arrow."""

import io
import warnings
import zipfile
from decimal import Decimal

from uq.errors import SpecError
from uq.tables.sheet import (
    MOST_BYTES,
    MOST_CELLS,
    MOST_ROWS,
    Cell,
    Row,
    Sheet,
    too_large,
    within_limits,
)

_MOST_UNPACKED = 8 * MOST_BYTES


def read_workbook(content: bytes) -> list[Sheet]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MOST_UNPACKED:
            raise too_large()
        if not any(name.startswith("xl/") for name in archive.namelist()):
            raise SpecError("this is an archive, but no xlsx workbook: save it as xlsx or CSV")
    sheets = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # on styles and extensions
        workbook = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        for sheet in workbook.worksheets:
            sheet.reset_dimensions()  # some programs state too few rows
            rows = within_limits(
                Row(number, [_cell(value) for value in values])
                for number, values in enumerate(sheet.iter_rows(values_only=True), 1)
            )
            sheets.append(Sheet(rows, sheet.title, hidden=sheet.sheet_state != "visible"))
    return sheets


def read_parquet(content: bytes) -> Sheet:
    from pyarrow import parquet

    file = parquet.ParquetFile(io.BytesIO(content))
    size = file.metadata.num_rows
    if size > MOST_ROWS or size * file.metadata.num_columns > MOST_CELLS:
        raise too_large()
    table = file.read(use_threads=False)
    # pandas stores its row labels under such names.
    kept = [i for i, name in enumerate(table.column_names) if not name.startswith("__index_level_")]
    columns = [[_cell(value) for value in table.column(i).to_pylist()] for i in kept]
    # Every row is a record here, so one that holds only nulls is missing, not blank.
    rows = [
        Row(number, [cell if cell != "" else "null" for cell in cells])
        for number, cells in enumerate(zip(*columns, strict=True), 1)
    ]
    return Sheet([Row(0, [table.column_names[i] for i in kept]), *rows])


def _cell(value: object) -> Cell:
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).strip()
