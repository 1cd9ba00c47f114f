"""One measured quantity as it comes: with codes for missing values, censored rows and weights."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, PlainValidator

from uq.arrays import Floats, Ints, Mask
from uq.errors import SpecError, under, unknown
from uq.sections import Section
from uq.tables.codes import Code, Codes, code_warnings
from uq.tables.headings import Column, plain_name
from uq.tables.labels import as_text, read_flag
from uq.tables.sheet import Cell, left_out, name_lines
from uq.tables.table import Table

_FLAG_HEADING = re.compile(
    r"(^|_)(fail(ed|ures?)?|cens(or\w*)?|status|event|run_?outs?|suspen(ded|sion)|survived"
    r"|broken?|dead|died|(non_?)?detect(ed)?|saturated)($|_)"
)


def _read_column(given: Any) -> Column:
    if isinstance(given, str) or (type(given) is int and given >= 1):
        return given
    raise SpecError(f"expected a heading, or a position from 1, not {given!r:.60}")


def _read_codes(given: Any) -> tuple[Code, ...]:
    codes = given if isinstance(given, list | tuple) else [given]
    for code in codes:
        if isinstance(code, bool) or not isinstance(code, int | float | str):
            raise SpecError(f"expected a number or a text as a code, not {code!r:.60}")
    return tuple(
        c if isinstance(c, str) else float(c) if math.isfinite(c) else str(c) for c in codes
    )


def _read_flag_value(given: Any) -> bool | float | str:
    if not isinstance(given, bool | int | float | str):
        raise SpecError(f"expected one number, text or truth value, not {given!r:.60}")
    return given if isinstance(given, bool | str) else float(given)


_Column = Annotated[Column, PlainValidator(_read_column, json_schema_input_type=int | str)]


class Censoring(Section):
    """Which rows hold a bound in place of a measurement."""

    column: _Column
    """The heading of the column of flags, or its position from 1."""
    value: Annotated[
        bool | float | str,
        PlainValidator(_read_flag_value, json_schema_input_type=bool | float | str),
    ]
    """The flag of the censored rows: a number, a text, true or false."""
    side: Literal["right", "left"] = "right"
    """`right` if the true value is larger, or `left` if it is smaller, as at a detection limit."""


@dataclass(frozen=True)
class Measurements:
    """In the file's order, without the rows that are missing or have weight 0."""

    values: Floats
    """Of shape (n,). A censored value is a bound."""
    side: Ints
    """0 where the value is exact, +1 where the true one is larger, -1 where it is smaller."""
    weights: Floats
    """How many measurements each row stands for."""
    lines: Ints
    notes: tuple[str, ...] = ()
    """All that the user should see, `doubts` included."""
    doubts: tuple[str, ...] = ()
    """The warning on undeclared codes. An answer that rests on one is not converged."""


class MeasurementKeys(Section):
    """The keys of any section that fits a law to a column."""

    missing: Annotated[
        tuple[Code, ...] | None,
        BeforeValidator(_read_codes, json_schema_input_type=Code | list[Code]),
    ] = None
    """Codes that count as an empty cell, such as 999.9 or n.d. `[]` says that there are none."""
    censored: Censoring | None = None
    """The rows whose value is only a bound."""
    weights: _Column | None = None
    """The heading or position of a column of counts, or of relative weights."""

    def measure(self, table: Table, column: Column) -> Measurements:
        """Read `column`. Errors in it have the key `column`, and all others their own key."""
        codes = self.missing or ()
        with under("column"):
            read = table.complete_rows([column], missing=codes)
        values, lines, notes = read.values[:, 0], read.lines, list(read.notes)
        side, weights = np.zeros(len(values), np.intp), np.ones(len(values))
        kept = np.ones(len(values), bool)
        if self.censored:
            with under("censored", "column"):
                cells = table.cells(self.censored.column, lines, beside=[column])
            with under("censored", "value"):
                side, kept = _sides(self.censored, cells, Codes(codes), table.name, lines, notes)
        if self.weights is not None:
            with under("weights"):
                weights = _weights(table, column, self.weights, codes, lines, kept, notes)
            kept = weights > 0
        values, side, weights, lines = values[kept], side[kept], weights[kept], lines[kept]
        if len(side) and side.all():
            raise SpecError(
                f"{table.name}: all {len(side):,} values of column {column!r} are censored, so no "
                "law can be fitted. Check that 'value' is the flag of the censored rows",
                "censored",
            )
        if not self.censored:
            notes += overlooked_flags(table, column, lines)
        # A bound that all censored rows share is the limit of a test or a gauge, and may be 999.
        checked = (side == 0) | (len(np.unique(values[side != 0])) > 1)
        doubts = self.code_doubts(table, column, values[checked], lines[checked])
        return Measurements(values, side, weights, lines, (*notes, *doubts), doubts)

    def code_doubts(
        self, table: Table, column: Column, values: Floats, lines: Ints
    ) -> tuple[str, ...]:
        """The warning on undeclared codes, unless the study says that there are none."""
        return () if self.missing == () else code_warnings(table.name, column, values, lines)


def _sides(
    keys: Censoring, cells: Sequence[Cell], codes: Codes, file: str, lines: Ints, notes: list[str]
) -> tuple[Ints, Mask]:
    """The side of each row, and whether it is known."""
    wanted = read_flag(float(keys.value) if isinstance(keys.value, bool) else keys.value)
    meanings = {cell: read_flag(cell) for cell in dict.fromkeys(cells)}
    meanings |= {cell: "" for cell, flag in meanings.items() if flag != wanted and cell in codes}
    others = {flag: as_text(cell) for cell, flag in meanings.items() if flag not in (wanted, "")}
    is_censored = np.array([meanings[cell] == wanted for cell in cells], bool)
    where = f"column {keys.column!r}"
    if not is_censored.any():
        if len(set(meanings.values())) > 1:
            value = keys.value if isinstance(keys.value, bool) else as_text(keys.value)
            raise SpecError(f"{file}: {where}: {unknown('flag', value, others.values())}")
        notes.append(f"{file}: no row is censored, since all have the same flag in {where}.")
    elif len(others) > 1:
        listed = ", ".join(map(repr, list(others.values())[:8])) + ", ..." * (len(others) > 8)
        notes.append(f"{file}: the rows with {listed} in {where} were all taken as exact.")
    # Where only the censored rows are marked, an empty cell means an exact value.
    is_known = np.array([meanings[cell] != "" or not others for cell in cells], bool) | is_censored
    if not is_known.all():
        notes.append(left_out(file, lines[~is_known].tolist(), f"no value for {keys.column!r}"))
    return is_censored.astype(np.intp) * (1 if keys.side == "right" else -1), is_known


def _weights(
    table: Table,
    measured: Column,
    column: Column,
    codes: Sequence[Code],
    lines: Ints,
    kept: Mask,
    notes: list[str],
) -> Floats:
    """The weight of each of `lines`. It is 0 for those that are left out."""
    read = table.read([measured, column], [measured, column], missing=codes)
    by_line = dict(zip(read.lines.tolist(), read.values[:, 1].tolist(), strict=True))
    weights = np.where(kept, [by_line.get(line, np.nan) for line in lines.tolist()], 0.0)
    where = f"{table.name}: column {column!r}"
    if (weights < 0).any():
        raise SpecError(
            f"{where} has a negative weight on {name_lines(lines[weights < 0].tolist())}: "
            "correct it, or list it under 'missing' if it is a code"
        )
    if not (weights > 0).any():
        raise SpecError(f"{where} has no weight above 0")
    if (absent := np.isnan(weights)).any():
        notes.append(left_out(table.name, lines[absent].tolist(), f"no value for {column!r}"))
    weights[absent] = 0
    rows = np.count_nonzero(weights)
    if (weights == np.round(weights)).all():
        notes.append(
            f"{where} has whole numbers, which were taken as counts: {rows:,} rows stand for "
            f"{weights.sum():,.0f} measurements."
        )
        return weights
    shares = weights / weights.sum()
    size = float(1 / (shares @ shares))
    notes.append(
        f"{where} has fractions, which were taken as relative weights: {rows:,} rows are worth "
        f"{size:,.1f} measurements of equal weight (Kish's effective size)."
    )
    return np.asarray(size * shares)


def overlooked_flags(table: Table, column: Column, lines: Ints) -> list[str]:
    """A warning for each other column that seems to tell censored rows from exact ones."""
    warnings = []
    for position, heading in enumerate(table.headings([column]), 1):
        words = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", plain_name(heading)).casefold()
        if not _FLAG_HEADING.search(words) or position == table.position(column):
            continue
        cells = table.cells(position, lines, beside=[column])
        flags = {read_flag(cell): as_text(cell) for cell in dict.fromkeys(cells)}
        if len(flags) == 2 or (len(flags) == 3 and flags.pop("", None) is not None):
            first, second = sorted(text or "an empty cell" for text in flags.values())
            warnings.append(
                f"{table.name}: column {heading!r} holds only {first} and {second}, yet every "
                f"value of {column!r} was taken as exact. If some are only bounds, as for a test "
                f"that was stopped, write censored: {{column: {heading}, value: ...}} with the "
                "flag of those rows."
            )
    return warnings
