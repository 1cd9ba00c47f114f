"""The `sweep` section of a study: the values that each variant gives to some keys."""

import json
import math
from abc import abstractmethod
from itertools import product
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, Field

from uq.errors import SpecError, under
from uq.sections import Parameters, Section
from uq.tables import TableSource
from uq.tables.headings import matches, plain_name
from uq.text import variant_label

MOST_VARIANTS = 1000
_TRUTHS = {
    **dict.fromkeys(["true", "yes", "1", "wahr", "vrai"], True),
    **dict.fromkeys(["false", "no", "0", "falsch", "faux"], False),
}


def _is_plain(value: Any) -> Any:
    try:
        json.dumps(value, allow_nan=False)
    except (TypeError, ValueError):
        raise SpecError(f"expected a value that a study file can hold, not {value!r:.60}") from None
    return value


Value = Annotated[Any, AfterValidator(_is_plain)]


class Variant(NamedTuple):
    name: str | None
    values: dict[str, Any]
    """By dotted key."""

    @property
    def label(self) -> str:
        return variant_label(self.name, self.values)

    def is_like(self, other: "Variant") -> bool:
        return self.name == other.name and (self.name is not None or self.values == other.values)


class Sweep(Section):
    @abstractmethod
    def _list(self, parameters: Parameters) -> list[Variant]: ...

    def listed(self, parameters: Parameters) -> list[Variant]:
        found = self._list(parameters)
        _check_count(len(found))
        for index, variant in enumerate(found):
            if any(variant.is_like(other) for other in found[:index]):
                raise SpecError(f"the variant {variant.label!r} is there twice")
            for key, value in variant.values.items():
                _check_type(key, value, parameters, variant)
        return found


def _check_type(key: str, value: Any, parameters: Parameters, variant: Variant) -> None:
    kinds = {bool: "true or false", int: "a number", float: "a number", str: "text"}
    name = key.removeprefix("parameters.").removesuffix(".value")
    if key.startswith("parameters.") and name in parameters:
        expected = kinds[type(parameters[name])]
        if kinds.get(type(value)) != expected:
            raise SpecError(
                f"in the variant {variant.label}, {name} must be {expected} as in the study, "
                f"not {value!r:.60}"
            )


def _check_count(count: int) -> None:
    if count > MOST_VARIANTS:
        raise SpecError(f"this makes {count:,} variants, and the limit is {MOST_VARIANTS:,}")


class GridSweep(Sweep):
    """One variant for each combination of values."""

    grid: dict[str, Annotated[tuple[Value, ...], Field(min_length=1)]] = Field(min_length=1)
    """The values of each key, such as `parameters.width: [0.1, 0.12]`."""

    def _list(self, parameters: Parameters) -> list[Variant]:
        _check_count(math.prod(map(len, self.grid.values())))
        points = product(*self.grid.values())
        return [Variant(None, dict(zip(self.grid, point, strict=True))) for point in points]


class NamedVariant(Section):
    name: Annotated[str, Field(min_length=1, max_length=200)]
    values: dict[str, Value] = Field(default_factory=dict)
    """By key, such as `inputs.load.mean: 1800`. The other keys stay as they are."""


class ListSweep(Sweep):
    variants: tuple[NamedVariant, ...] = Field(min_length=1)

    def _list(self, parameters: Parameters) -> list[Variant]:
        return [Variant(each.name, dict(each.values)) for each in self.variants]


class TableSweep(TableSource, Sweep):
    """One variant for each row. A heading is a key, the name of a parameter, or `name`."""

    def _list(self, parameters: Parameters) -> list[Variant]:
        def is_numeric(heading: str) -> bool | None:
            key = _key_of(heading, parameters)
            if key == "name" or key.startswith("parameters."):
                return type(parameters.get(key.removeprefix("parameters."))) in (int, float)
            return None

        with under("data"):
            headings, rows = self.table.records([*parameters, "name"], is_numeric)
        keys = [_key_of(heading, parameters) for heading in headings]
        for key in keys:
            if keys.count(key) > 1:
                raise SpecError(f"{self.data} has two columns for {key}", "data")
        found = []
        for row in rows:
            cells = {key: cell for key, cell in zip(keys, row, strict=True) if cell is not None}
            name = cells.pop("name", None)
            values = {key: _typed(cell, key, parameters) for key, cell in cells.items()}
            found.append(Variant(None if name is None else str(name), values))
        return found


def _typed(cell: Any, key: str, parameters: Parameters) -> Any:
    """A truth value is text in a table. For a parameter, the study's own value tells its type."""
    usual = (
        parameters.get(key.removeprefix("parameters.")) if key.startswith("parameters.") else None
    )
    word = str(cell).casefold()
    if isinstance(usual, bool) or (usual is None and word in ("true", "false")):
        return _TRUTHS.get(word, cell)
    return cell


def _key_of(heading: str, parameters: Parameters) -> str:
    for name in sorted(parameters, key=lambda name: name != plain_name(heading)):
        if matches(name, [heading]) or matches(f"parameters.{name}", [heading]):
            return f"parameters.{name}"
    return next((key for key in ("name", "seed") if matches(key, [heading])), heading)


SWEEPS: dict[str, type[Sweep]] = {"grid": GridSweep, "variants": ListSweep, "data": TableSweep}
