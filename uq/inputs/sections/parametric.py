"""An input whose law is one of the catalogue."""

import math
from collections.abc import Iterator
from functools import cache
from operator import itemgetter
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, create_model

from uq.errors import SpecError, under
from uq.inputs.catalogue import COUNTS, OTHER_NAMES, build_marginal, keys_of, main_name
from uq.inputs.marginal import Marginal
from uq.inputs.sections.base import Constants, Input, Value, value_of


class ParametricInput(Input):
    """Its subclasses add each law's own keys."""

    distribution: str
    quantiles: Annotated[dict[str, Value], Field(min_length=1)] | None = None
    """Values by the probability of lying below them, such as {0.05: 20, 0.95: 40}."""

    @property
    def is_integer(self) -> bool:
        return super().is_integer or (self.type is None and self.distribution in COUNTS)

    @property
    def _numbers(self) -> dict[str, str]:
        return self.model_dump(exclude={*ParametricInput.model_fields}, exclude_none=True)

    def _expressions(self) -> Iterator[str | None]:
        yield from (
            *super()._expressions(),
            *self._numbers.values(),
            *(self.quantiles or {}).values(),
        )

    def _resolve(self, constants: Constants) -> dict[str, Any]:
        resolved: dict[str, Any] = {"distribution": main_name(self.distribution)}
        resolved |= {key: value_of(text, constants, key) for key, text in self._numbers.items()}
        if self.quantiles:
            with under("quantiles"):
                resolved["quantiles"] = sorted(
                    (
                        [_level(key), value_of(text, constants, key)]
                        for key, text in self.quantiles.items()
                    ),
                    key=itemgetter(0),
                )
                if len(dict(resolved["quantiles"])) < len(self.quantiles):
                    raise SpecError("a level is given twice")
        return resolved

    def _build(self, constants: Constants) -> Marginal:
        values = self._resolve(constants)
        distribution, quantiles = values.pop("distribution"), dict(values.pop("quantiles", ()))
        if self.is_integer and distribution == "uniform" and values.keys() == {"lower", "upper"}:
            # Rounding would give the two ends only half the probability of the others.
            values = {
                "lower": np.ceil(values["lower"]) - 0.5,
                "upper": np.floor(values["upper"]) + 0.5,
            }
        return build_marginal(distribution, values, quantiles)


def _level(text: str) -> float:
    try:
        level = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        level = math.nan
    if not 0 < level < 1:
        raise SpecError("expected a level between 0 and 1, such as 0.05 or 5%", text)
    return level


@cache
def section_of(distribution: str) -> type[Input]:
    names = (distribution, *(other for other, main in OTHER_NAMES.items() if main == distribution))
    fields: dict[str, Any] = dict.fromkeys(keys_of(distribution), (Value | None, None))
    fields["distribution"] = (Literal[names], ...)
    title = distribution.title().replace("-", "")
    return create_model(f"{title}Input", __base__=ParametricInput, **fields)
