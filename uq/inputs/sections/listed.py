"""Inputs that list their values, categories or components, and fractions of a whole."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from uq.errors import SpecError, under
from uq.inputs.discrete import discrete
from uq.inputs.marginal import Marginal
from uq.inputs.rowwise import require
from uq.inputs.sections.base import Constants, Input, Value, value_of
from uq.sections import Positive


class Weighted(Input):
    weights: tuple[Value, ...] | None = None
    """In proportion to the probabilities. By default they are equal."""

    def _expressions(self) -> Iterator[str | None]:
        yield from (*super()._expressions(), *(self.weights or ()))

    def _weights(self, count: int, constants: Constants) -> list[Any]:
        if self.weights is None:
            return [1.0] * count
        with under("weights"):
            weights = [value_of(text, constants, i) for i, text in enumerate(self.weights)]
            if len(weights) != count:
                raise SpecError(f"expected {count} weights, not {len(weights)}")
            least = np.min(np.broadcast_arrays(*weights), axis=0)
            require((least >= 0) & (sum(weights) > 0), "must be 0 or more, and not all 0")
        return weights


class DiscreteInput(Weighted):
    distribution: Literal["discrete"]
    values: tuple[Value, ...] = Field(min_length=1)

    def _expressions(self) -> Iterator[str | None]:
        yield from (*super()._expressions(), *self.values)

    def _resolve(self, constants: Constants) -> dict[str, Any]:
        values = [value_of(text, constants, "values", i) for i, text in enumerate(self.values)]
        for place, value in enumerate(values if self.is_integer else ()):
            with under("values", place):
                require(value % 1 == 0, "an integer input cannot be {:g}", value)
        return {"values": values, "weights": self._weights(len(values), constants)}

    def _build(self, constants: Constants) -> Marginal:
        return discrete(**self._resolve(constants))


def _as_text(value: Any) -> Any:
    return str(value).lower() if isinstance(value, bool) else value


class CategoricalInput(Weighted):
    distribution: Literal["categorical"]
    values: tuple[
        Annotated[str, Field(min_length=1), BeforeValidator(_as_text, str | float | bool)], ...
    ] = Field(min_length=1)
    """Texts. The model gets one of them."""

    @model_validator(mode="after")
    def _has_no_order(self) -> Self:
        for key in sorted({"truncate", "type"} & self.model_fields_set):
            raise SpecError("categories are text, and have no order: remove this key", key)
        for place, text in enumerate(self.values):
            if text in self.values[:place]:
                raise SpecError(f"{text!r} is listed twice", "values", place)
        return self

    @property
    def categories(self) -> tuple[str, ...]:
        """Sorted, so that the order in which a study lists them changes nothing."""
        return tuple(sorted(self.values))

    def _resolve(self, constants: Constants) -> dict[str, Any]:
        weights = dict(zip(self.values, self._weights(len(self.values), constants), strict=True))
        return {"categories": self.categories, "weights": [weights[c] for c in self.categories]}

    def _build(self, constants: Constants) -> Marginal:
        return discrete(range(len(self.values)), self._resolve(constants)["weights"])


class FractionInput(Input):
    """One of several fractions that sum to a total, by Dirichlet's law."""

    distribution: Literal["dirichlet"]
    alpha: Value
    """The means of the fractions are in proportion to this. Larger values scatter less."""
    group: str | None = None
    """Any text, to tell apart several sets of fractions."""
    total: Positive = 1.0
    """What the fractions of the group sum to, such as 100."""

    @model_validator(mode="after")
    def _keeps_its_sum(self) -> Self:
        for key in sorted({"truncate", "type"} & self.model_fields_set):
            raise SpecError("the fractions would no longer sum to their total", key)
        return self

    def _expressions(self) -> Iterator[str | None]:
        yield self.alpha

    def weight(self, constants: Constants) -> Any:
        with under("alpha"):
            alpha = value_of(self.alpha, constants)
            require(alpha > 0, "must be above 0, not {:g}", alpha)
        return alpha

    def _resolve(self, constants: Constants) -> dict[str, Any]:
        return {"alpha": self.weight(constants), "group": self.group, "total": self.total}

    def _build(self, constants: Constants) -> Marginal:
        raise SpecError("a fraction's law depends on the others, so it cannot be a component")
