"""The `inputs` section of a study."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from functools import cache, cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    StrictInt,
    ValidationInfo,
    WithJsonSchema,
    create_model,
    field_validator,
    model_validator,
)

from uq.errors import SpecError, under, unknown
from uq.hashing import hash_bytes
from uq.inputs.catalogue import DISTRIBUTIONS, OTHER_NAMES, build_marginal, keys_of
from uq.inputs.discrete import Discrete
from uq.inputs.estimators import ESTIMATORS, USUAL_CANDIDATES
from uq.inputs.fitting import KERNEL, Fit, fit
from uq.inputs.foreign import adopt, is_foreign
from uq.inputs.marginal import Marginal
from uq.inputs.mixture import Mixture
from uq.inputs.truncated import Truncated
from uq.language import Formula
from uq.sections import Expression, Section, choose, one_of, tagged
from uq.tables import TableSource

Constants = Mapping[str, float]


class Input(Section):
    """One uncertain input. Each value is a number, or an expression in the study's parameters."""

    truncate: tuple[Expression | None, Expression | None] | None = None
    """Keep the law between two bounds; null leaves a side open."""

    @field_validator("truncate", mode="before")
    @classmethod
    def _has_two_sides(cls, truncate: Any) -> Any:
        if not isinstance(truncate, list | tuple) or len(truncate) != 2:
            raise SpecError("expected [lower, upper], with null for an open side")
        return truncate

    @abstractmethod
    def _resolve(self, constants: Constants) -> dict[str, Any]: ...

    @abstractmethod
    def _build(self, constants: Constants) -> Marginal:
        """The law before any truncation."""

    def _expressions(self) -> Iterator[str | None]:
        yield from self.truncate or ()

    def resolve(self, constants: Constants) -> dict[str, Any]:
        """This section with every expression replaced by its value."""
        bounds = {"truncate": self._bounds(constants)} if self.truncate else {}
        return self._resolve(constants) | bounds

    def names(self) -> set[str]:
        """The parameters that this input depends on."""
        return {name for text in self._expressions() if text for name in Formula(text).names}

    def build(self, constants: Constants) -> Marginal:
        try:
            law = self._build(constants)
            law.moments()
        except OverflowError:
            raise SpecError("these values give a law too wide to compute with") from None
        low, high = self._bounds(constants)
        if low is None and high is None:
            return law
        bounds = -math.inf if low is None else low, math.inf if high is None else high
        with under("truncate"):
            if isinstance(law, Discrete):
                return law.between(*bounds)
            if len(law.atoms[0]):
                raise SpecError("this mixture has discrete values: truncate its components")
            return Truncated(law, *bounds)

    def _bounds(self, constants: Constants) -> list[float | None]:
        return [
            None if text in (None, open_side) else _value(str(text), constants, "truncate")
            for text, open_side in zip(self.truncate or (None, None), ("-inf", "inf"), strict=True)
        ]


class ParametricInput(Input):
    """Its subclasses add each law's own keys."""

    distribution: str
    quantiles: Annotated[dict[str, Expression], Field(min_length=1)] | None = None
    """Values by the probability of lying below them, such as {0.05: 20, 0.95: 40}."""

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
        resolved: dict[str, Any] = {"distribution": _main_name(self.distribution)}
        resolved |= {key: _value(text, constants, key) for key, text in self._numbers.items()}
        if self.quantiles:
            with under("quantiles"):
                resolved["quantiles"] = sorted(
                    [_level(key), _value(text, constants, key)]
                    for key, text in self.quantiles.items()
                )
                if len(dict(resolved["quantiles"])) < len(self.quantiles):
                    raise SpecError("a level is given twice")
        return resolved

    def _build(self, constants: Constants) -> Marginal:
        values = self._resolve(constants)
        distribution, quantiles = values.pop("distribution"), dict(values.pop("quantiles", ()))
        return build_marginal(distribution, values, quantiles)


class _Weighted(Input):
    weights: tuple[Expression, ...] | None = None
    """In proportion to the probabilities. By default they are equal."""

    def _expressions(self) -> Iterator[str | None]:
        yield from (*super()._expressions(), *(self.weights or ()))

    def _weights(self, count: int, constants: Constants) -> list[float]:
        if self.weights is None:
            return [1.0] * count
        with under("weights"):
            weights = [_value(text, constants, i) for i, text in enumerate(self.weights)]
            if len(weights) != count:
                raise SpecError(f"expected {count} weights, not {len(weights)}")
            if min(weights) < 0 or not sum(weights):
                raise SpecError("must be 0 or more, and not all 0")
        return weights


class DiscreteInput(_Weighted):
    distribution: Literal["discrete"]
    values: tuple[Expression, ...] = Field(min_length=1)

    def _expressions(self) -> Iterator[str | None]:
        yield from (*super()._expressions(), *self.values)

    def _resolve(self, constants: Constants) -> dict[str, Any]:
        values = [_value(text, constants, "values", i) for i, text in enumerate(self.values)]
        return {"values": values, "weights": self._weights(len(values), constants)}

    def _build(self, constants: Constants) -> Marginal:
        return Discrete(**self._resolve(constants))


def _component(given: Any, info: ValidationInfo) -> Input:
    given = _wrap_object(given)
    if not isinstance(given, Mapping):
        raise SpecError("expected a law, such as {distribution: normal, mean: 0, std: 1}")
    if "data" in given:
        raise SpecError("a component cannot be fitted: give its parameters", "data")
    return INPUTS[_pick(given)].model_validate(given, context=info.context)


class MixtureInput(_Weighted):
    distribution: Literal["mixture"]
    components: tuple[
        Annotated[Input, PlainValidator(_component), WithJsonSchema({"type": "object"})], ...
    ] = Field(min_length=1)
    """Laws, each written like an input."""

    def _expressions(self) -> Iterator[str | None]:
        yield from super()._expressions()
        for component in self.components:
            yield from component._expressions()

    def _resolve(self, constants: Constants) -> dict[str, Any]:
        components = [component.resolve(constants) for component in self.components]
        return {"components": components, "weights": self._weights(len(components), constants)}

    def _build(self, constants: Constants) -> Marginal:
        laws = []
        for index, component in enumerate(self.components):
            with under("components", index):
                laws.append(component.build(constants))
        return Mixture(laws, self._weights(len(laws), constants))


class ObjectInput(Input):
    """From Python: a distribution of SciPy or OpenTURNS."""

    distribution: Annotated[Any, WithJsonSchema({"not": {}})]

    def _resolve(self, constants: Constants) -> dict[str, Any]:
        # Equal objects may pickle differently, and unequal ones may print alike.
        law = self._build(constants)
        shape = np.concatenate([law.from_standard(np.linspace(-8, 8, 801)), *law.atoms])
        return {"object": type(self.distribution).__name__, "hash": hash_bytes(shape.tobytes())}

    def _build(self, constants: Constants) -> Marginal:
        return self._law

    @cached_property
    def _law(self) -> Marginal:
        return adopt(self.distribution)


class FittedInput(TableSource, Input):
    """A law fitted to a column of a table."""

    column: Annotated[StrictInt, Field(ge=1)] | str | None = None
    """A heading, or a position from 1. By default the input's name."""
    candidates: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    """The laws to choose from."""
    distribution: str | None = None
    """The one law to fit, or `kernel` for a kernel estimate."""

    @model_validator(mode="after")
    def _can_be_fitted(self) -> Self:
        if self.distribution is not None:
            if self.candidates:
                raise SpecError("give only one of 'distribution' and 'candidates'", "candidates")
            laws = dict.fromkeys([*ESTIMATORS, KERNEL])
            choose("law to fit", _main_name(self.distribution), laws, "distribution")
        for name in self.candidates or ():
            if name == KERNEL:
                raise SpecError("a kernel is not ranked: write distribution: kernel", "candidates")
            choose("law to fit", _main_name(name), ESTIMATORS, "candidates")
        return self

    @cached_property
    def fit(self) -> Fit:
        column = self.column or 1
        with under("column"):
            read = self.table.complete_rows([column])
        data, source = np.sort(read.values[:, 0]), f"column {column!r} of {self.data}"
        asked = [self.distribution] if self.distribution else self.candidates
        names = [_main_name(name) for name in asked or USUAL_CANDIDATES]
        try:
            candidates = fit(data, names)
        except SpecError as error:
            raise SpecError(f"{source}: {error}", "data") from None
        notes = list(read.notes)
        if asked and (unfit := sorted({*names} - {found.distribution for found in candidates})):
            notes.append(f"{' and '.join(unfit)} could not be fitted to {source}.")
        return Fit(data, candidates, source, notes)

    def _resolve(self, constants: Constants) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude={"truncate"}, exclude_none=True)

    def _build(self, constants: Constants) -> Marginal:
        return self.fit.best.law


def _main_name(distribution: str) -> str:
    return OTHER_NAMES.get(distribution, distribution)


def _value(text: str, constants: Constants, *key: str | int) -> float:
    with under(*key):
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


def _level(text: str) -> float:
    try:
        level = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        level = math.nan
    if not 0 < level < 1:
        raise SpecError("expected a level between 0 and 1, such as 0.05 or 5%", text)
    return level


@cache
def _section(distribution: str) -> type[Input]:
    names = (distribution, *(other for other, main in OTHER_NAMES.items() if main == distribution))
    fields: dict[str, Any] = dict.fromkeys(keys_of(distribution), (Expression | None, None))
    fields["distribution"] = (Literal[names], ...)
    title = distribution.title().replace("-", "")
    return create_model(f"{title}Input", __base__=ParametricInput, **fields)


_OTHER_SECTIONS: dict[str, type[Input]] = {
    "discrete": DiscreteInput,
    "mixture": MixtureInput,
    "data": FittedInput,
    "object": ObjectInput,
}


class _Sections(Mapping[str, type[Input]]):
    """A law's section is made when it is first used: making all would slow every start."""

    def __getitem__(self, name: str) -> type[Input]:
        return _OTHER_SECTIONS.get(name) or _section(name)

    def __iter__(self) -> Iterator[str]:
        return iter([*DISTRIBUTIONS, *_OTHER_SECTIONS])

    def __len__(self) -> int:
        return len(DISTRIBUTIONS) + len(_OTHER_SECTIONS)


INPUTS = _Sections()


def _wrap_object(given: Any) -> Any:
    return {"distribution": given} if is_foreign(given) else given


def _pick(given: Mapping[str, Any]) -> str:
    distribution = given.get("distribution")
    if "data" in given:
        return "data"
    if is_foreign(distribution):
        return "object"
    if distribution == KERNEL or (distribution is None and "column" in given):
        for key in given.keys() - FittedInput.model_fields.keys():
            raise SpecError(unknown("key", key, FittedInput.model_fields), key)
        raise SpecError("the key 'data' is missing: it names the table to fit")
    if isinstance(distribution, str) and distribution in OTHER_NAMES:
        return OTHER_NAMES[distribution]
    return tagged(given, "distribution", [*DISTRIBUTIONS, "discrete", "mixture"])


def name_columns(inputs: Any) -> Any:
    """An input that is fitted without a `column` takes the one with its own name."""
    if not isinstance(inputs, Mapping):
        return inputs
    return {
        name: {**law, "column": name}
        if isinstance(law, Mapping) and "data" in law and law.get("column") is None
        else law
        for name, law in inputs.items()
    }


AnyInput = Annotated[Input, one_of(INPUTS, _pick), BeforeValidator(_wrap_object)]
