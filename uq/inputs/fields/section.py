"""An entry under `inputs` that has the key `over`."""

from abc import abstractmethod
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from uq.axes import Axis
from uq.errors import SpecError
from uq.inputs.fields.field import Field, Margins
from uq.inputs.fields.gaussian import Gaussian
from uq.inputs.fields.modes import DROPPED, NOTABLE_DROP, Truncation
from uq.inputs.marginal import Marginal
from uq.inputs.rowwise import InvalidRows
from uq.inputs.sections.base import Constants, Input
from uq.sections import Count, Share

# Of a correlation. With a smaller error, the variances on 10,000 nodes were right to about 0.5%.
_NOTABLE_ERROR = 0.025
_BLOCK = 4096  # So many values share the fixed cost of one call to a law.


class FieldInput(Input):
    """What all kinds of random field share."""

    over: str
    """The axis along which this input is a curve."""
    keep: Share | None = None
    """The share of the variance to keep at every point. By default 0.99999."""
    modes: Count | None = None
    """In place of `keep`, the number of modes."""

    @model_validator(mode="after")
    def _has_one_truncation(self) -> Self:
        if self.keep and self.modes:
            raise SpecError("give only one of 'keep' and 'modes'", "modes")
        self._refuse_bounds()
        return self

    def _refuse_bounds(self) -> None:
        for key, _ in self._between.values():
            problem = "a field takes no bounds: make the number a parameter, and sweep over it"
            raise SpecError(problem, *key)

    @abstractmethod
    def field(self, name: str, axis: Axis, constants: Constants) -> Field: ...

    def names(self) -> set[str]:
        return self._mentioned()

    def resolve(self, constants: Constants) -> dict[str, Any]:
        used = {name: constants[name] for name in sorted(self.names() & constants.keys())}
        return {**self._resolve(constants), "parameters": used}

    def _resolve(self, constants: Constants) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_none=True)

    def _build(self, constants: Constants) -> Marginal:
        raise SpecError("a field cannot be a part of another law", "over")

    def _truncation(self) -> Truncation:
        return Truncation(1 - self.keep if self.keep else DROPPED, self.modes)

    def _refuse(self, reason: str, *keys: str) -> None:
        for key in (key for key in keys if key in self.model_fields_set):
            raise SpecError(f"{reason}: remove this key", key)


def margins_of(section: Input, axis: Axis, constants: Constants) -> Margins:
    """A law that names the axis is built like a conditional one, with a value for each point."""
    columns = {name: each for name, each in axis.columns.items() if name not in constants}
    if not section.names() & columns.keys():
        return Margins(section.build(constants))
    rows = max(_BLOCK // len(axis), 1)
    tiled = {name: np.tile(column, rows) for name, column in columns.items()}
    try:
        with np.errstate(all="ignore"):
            margins = Margins(section.build({**constants, **tiled}), rows)
            margins.from_standard(np.zeros((1, len(axis))))
    except InvalidRows as error:
        place = ", ".join(f"{name} = {x[error.rows][0]:g}" for name, x in tiled.items())
        raise SpecError(f"{error}, where {place}", *error.key) from None
    return margins


def approximation_doubts(name: str, gaussian: Gaussian) -> list[str]:
    doubts = []
    if gaussian.dropped > NOTABLE_DROP * (1 + 1e-9):
        doubts.append(
            f"The {gaussian.size:,} modes of {name} drop up to {100 * gaussian.dropped:.2g}% of "
            "its variance at a point. They are scaled up to make that good, but the field is "
            "smoother than asked for, which can make its extremes far too rare. Keep more."
        )
    if gaussian.error > _NOTABLE_ERROR:
        doubts.append(
            f"The correlation of {name} is off by up to {gaussian.error:.2g}, as it has too many "
            "modes to be exact on so many points. Take fewer points."
        )
    return doubts
