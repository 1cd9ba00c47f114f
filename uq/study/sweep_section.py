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
from uq.text import shown, variant_label

MOST_VARIANTS = 1000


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


class Sweep(Section):
    @abstractmethod
    def _list(self, parameters: Parameters) -> list[Variant]: ...

    def listed(self, parameters: Parameters) -> list[Variant]:
        found = self._list(parameters)
        _check_count(len(found))
        labels: set[str] = set()
        for variant in found:
            if variant.label in labels:
                raise SpecError(f"the variant {variant.label!r} is there twice")
            labels.add(variant.label)
        return found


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
        with under("data"):
            headings, rows = self.table.records([*parameters, "name"])
        keys = [_key_of(heading, parameters) for heading in headings]
        for key in keys:
            if keys.count(key) > 1:
                raise SpecError(f"{self.data} has two columns for {key}", "data")
        found = []
        for row in rows:
            values = {key: cell for key, cell in zip(keys, row, strict=True) if cell is not None}
            name = values.pop("name", None)
            found.append(Variant(None if name is None else shown(name), values))
        return found


def _key_of(heading: str, parameters: Parameters) -> str:
    for name in sorted(parameters, key=lambda name: name != plain_name(heading)):
        if matches(name, [heading]) or matches(f"parameters.{name}", [heading]):
            return f"parameters.{name}"
    return next((key for key in ("name", "seed") if matches(key, [heading])), heading)


SWEEPS: dict[str, type[Sweep]] = {"grid": GridSweep, "variants": ListSweep, "data": TableSweep}
