"""The one reader of tables: CSV, TSV, text columns, xlsx and Parquet."""

from uq.tables.section import Shelf, TableSource
from uq.tables.table import Columns, Table, read_table

__all__ = ["Columns", "Shelf", "Table", "TableSource", "read_table"]
