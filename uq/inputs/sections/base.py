"""What every entry under `inputs` shares."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import (
    Field,
    PrivateAttr,
    TypeAdapter,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from uq.errors import Key, SpecError, under
from uq.inputs.discrete import Discrete, rounded
from uq.inputs.marginal import Marginal
from uq.inputs.rowwise import RowTruncated, require
from uq.inputs.truncated import Truncated
from uq.language import Formula
from uq.sections import Expression, Section

Constants = Mapping[str, Any]
"""The values of the names in expressions. That of another input is an array, with one per point."""

_NUMBER = {"type": ["number", "string"]}
_BETWEEN = {
    "title": "Between",
    "type": "object",
    "properties": {"between": {"type": "array", "items": _NUMBER, "minItems": 2, "maxItems": 2}},
    "required": ["between"],
    "additionalProperties": False,
}
Value = Annotated[Expression, WithJsonSchema({"anyOf": [_NUMBER, _BETWEEN]})]


class Between(NamedTuple):
    """Bounds that stood in place of a number. A name now stands there."""

    key: Key
    ends: tuple[str, str]


class Input(Section):
    """One uncertain input. Each value is a number, an expression, or {between: [low, high]}."""

    truncate: tuple[Value | None, Value | None] | None = None
    """Keep the law between two bounds; null leaves a side open."""
    type: Literal["integer", "real"] | None = None
    """With `integer`, the values are whole numbers, and the model gets them as such."""
    unit: str | None = Field(default=None, exclude=True)
    """Shown beside its numbers. Nothing is converted."""
    description: str | None = Field(default=None, exclude=True)
    """Shown in the report."""

    _between: dict[str, Between] = PrivateAttr(default_factory=dict)

    @model_validator(mode="wrap")
    @classmethod
    def _name_bounds(cls, given: Any, validate: Callable[[Any], Self]) -> Self:
        found: dict[str, Between] = {}
        if isinstance(given, Mapping):
            given = {key: _named(value, (key,), found) for key, value in given.items()}
        section = validate(given)
        section._between |= found
        for name, (key, _) in found.items():
            if name not in section._mentioned():
                raise SpecError("only a number of a law can be given by bounds", *key)
        return section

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
        yield from (text for text in self.truncate or () if text not in ("-inf", "inf"))

    @property
    def is_integer(self) -> bool:
        return self.type == "integer"

    @property
    def categories(self) -> tuple[str, ...]:
        """Its texts, if it is categorical. A point holds the place of one in this list."""
        return ()

    def has_whole_values(self, law: Marginal) -> bool:
        """Whether its `law` has only whole values, although it is not declared as either type."""
        is_declared = self.type or self.is_integer or self.categories
        return not is_declared and isinstance(law, Discrete) and not (law.atoms[0] % 1).any()

    def names(self) -> set[str]:
        """The parameters and the other inputs that this input depends on."""
        ends = (text for each in self._between.values() for text in each.ends)
        return self._mentioned().union(*map(_names_in, ends)) - {*self._between}

    def ranges(self, constants: Constants) -> dict[str, tuple[Key, float, float]]:
        """For each number that is given by bounds, under the name that stands for it."""
        found = {}
        for name, (key, ends) in self._between.items():
            low, high = (value_of(text, constants, *key, "between") for text in ends)
            if low > high:
                problem = f"expected [lowest, highest], but {low:g} is above {high:g}"
                raise SpecError(problem, *key, "between")
            found[name] = key, low, high
        return found

    def resolve(self, constants: Constants) -> dict[str, Any]:
        """This section with each expression replaced by its value, if that is one number."""
        if self._between or not self.names() <= constants.keys():
            used = {name: constants[name] for name in sorted(self.names() & constants.keys())}
            written = self.model_dump(
                mode="json", fallback=repr, exclude_none=True, serialize_as_any=True
            )
            return written | {"between": list(self._between.values()), "parameters": used}
        bounds = {"truncate": self._bounds(constants)} if self.truncate else {}
        return self._resolve(constants) | bounds | ({"type": self.type} if self.type else {})

    def build(self, constants: Constants, law: Marginal | None = None) -> Marginal:
        """`law` replaces its own, and is truncated and rounded as that would be."""
        by_row = any(isinstance(value, np.ndarray) for value in constants.values())
        try:
            if law is None:
                law = self._build(constants)
                if not by_row:
                    law.moments()
        except OverflowError:
            raise SpecError("these values give a law too wide to compute with") from None
        if self.is_integer:
            with under("type"):
                law = rounded(law, by_row=by_row)
        low, high = self._bounds(constants)
        if low is None and high is None:
            return law
        bounds = -math.inf if low is None else low, math.inf if high is None else high
        with under("truncate"):
            if by_row:
                return RowTruncated(law, *bounds)
            if isinstance(law, Discrete):
                return law.between(*bounds)
            if len(law.atoms[0]):
                raise SpecError("this mixture has discrete values: truncate its components")
            return Truncated(law, *bounds)

    def _mentioned(self) -> set[str]:
        return {name for text in self._expressions() if text for name in _names_in(text)}

    def _bounds(self, constants: Constants) -> list[Any]:
        return [
            None if text in (None, open_side) else value_of(str(text), constants, "truncate")
            for text, open_side in zip(self.truncate or (None, None), ("-inf", "inf"), strict=True)
        ]


def value_of(text: str, constants: Constants, *key: str | int) -> Any:
    """A number, or an array of them if the expression names another input."""
    with under(*key):
        if text.lstrip("-") in ("inf", "nan") and text not in constants:
            raise SpecError(f"must be a finite number, not {text}")
        formula = Formula(text)
        try:
            formula.check_names(constants, "parameter or input")
        except SpecError as error:
            problem = f"expected a number or an expression in parameters and inputs: {error}"
            raise SpecError(problem) from None
        value = formula(constants)
        require(np.isfinite(value), "must be a finite number, but {} gives {}", repr(text), value)
    return value if value.ndim else float(value)


def _names_in(text: str) -> tuple[str, ...]:
    try:
        return Formula(text).variables
    except SpecError:  # `value_of` reports it, under its key.
        return ()


def _named(given: Any, key: Key, found: dict[str, Between]) -> Any:
    """`given`, with a name in place of each {between: ...}. Those are added to `found`."""
    if isinstance(given, list):
        return [_named(item, (*key, place), found) for place, item in enumerate(given)]
    if not isinstance(given, Mapping):
        return given
    if "between" not in given:
        return {name: _named(value, (*key, name), found) for name, value in given.items()}
    try:
        ends = TypeAdapter(tuple[Expression, Expression]).validate_python(given["between"])
    except ValueError:
        ends = None
    if ends is None or len(given) > 1:
        raise SpecError("expected {between: [lowest, highest]}", *key)
    found[name := f"_between_{len(found)}"] = Between(key, ends)
    return name
