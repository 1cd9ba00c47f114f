"""The `inputs` section of a study."""

import math
from collections.abc import Mapping
from typing import Any, Literal

from pydantic import create_model, field_validator

from uq.errors import SpecError, under
from uq.inputs.catalogue import DISTRIBUTIONS, build_marginal, keys_of
from uq.inputs.marginal import Marginal
from uq.inputs.truncated import Truncated
from uq.language import Formula
from uq.sections import Expression, Section


class Input(Section):
    """One uncertain input. Each value is a number, or an expression in the study's parameters."""

    distribution: str
    truncate: tuple[Expression | None, Expression | None] | None = None
    """Keep the law between two bounds; null leaves a side open."""

    @field_validator("truncate", mode="before")
    @classmethod
    def _has_two_sides(cls, truncate: Any) -> Any:
        if not isinstance(truncate, list | tuple) or len(truncate) != 2:
            raise SpecError("expected [lower, upper], with null for an open side")
        return truncate

    def resolve(self, constants: Mapping[str, float]) -> dict[str, Any]:
        """This section with every expression replaced by its value."""
        resolved: dict[str, Any] = {"distribution": self.distribution}
        for key, text in self.model_dump(exclude={"distribution", "truncate"}).items():
            if text is not None:
                with under(key):
                    resolved[key] = _value(text, constants)
        if self.truncate:
            with under("truncate"):
                resolved["truncate"] = [
                    None if text in (None, open_side) else _value(str(text), constants)
                    for text, open_side in zip(self.truncate, ("-inf", "inf"), strict=True)
                ]
        return resolved

    def names(self) -> set[str]:
        """The parameters that this input depends on."""
        texts = [*self.model_dump(exclude={"distribution", "truncate"}).values()]
        texts += self.truncate or ()
        return {name for text in texts if text is not None for name in Formula(text).names}

    def build(self, constants: Mapping[str, float]) -> Marginal:
        values = self.resolve(constants)
        lower, upper = values.pop("truncate", (None, None))
        try:
            law = build_marginal(values.pop("distribution"), values)
            law.moments()
        except OverflowError:
            raise SpecError("these values give a law too wide to compute with") from None
        if lower is None and upper is None:
            return law
        with under("truncate"):
            return Truncated(
                law, -math.inf if lower is None else lower, math.inf if upper is None else upper
            )


def _value(text: str, constants: Mapping[str, float]) -> float:
    if text.lstrip("-") in ("inf", "nan") and text not in constants:
        raise SpecError(f"must be a finite number, not {text}")
    formula = Formula(text)
    try:
        formula.check_names(constants, "parameter")
    except SpecError as error:
        raise SpecError(f"expected a number or an expression in parameters: {error}") from None
    value = float(formula(constants))
    if not math.isfinite(value):
        raise SpecError(f"must be a finite number, but {text!r} gives {value}")
    return value


def _section(distribution: str) -> type[Input]:
    keys = [key for form in DISTRIBUTIONS[distribution] for key in keys_of(form)]
    fields: dict[str, Any] = dict.fromkeys(keys, (Expression | None, None))
    fields["distribution"] = (Literal[distribution], ...)
    return create_model(f"{distribution.title()}Input", __base__=Input, **fields)


INPUTS = {distribution: _section(distribution) for distribution in DISTRIBUTIONS}
