"""Inputs whose law another library computes: an object from Python, or a law that is named."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache, cached_property
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import (
    AfterValidator,
    GetJsonSchemaHandler,
    TypeAdapter,
    WithJsonSchema,
    create_model,
    model_validator,
)

from uq.errors import SpecError, under, unknown
from uq.hashing import hash_bytes
from uq.inputs.catalogue import DISTRIBUTIONS
from uq.inputs.foreign import adopt, is_on_whole_numbers, openturns, openturns_reason
from uq.inputs.marginal import Marginal
from uq.inputs.sections.base import Constants, Input, value_of

OWN_LAWS = (*DISTRIBUTIONS, "discrete", "categorical", "mixture", "dirichlet")

Form = tuple[str, ...]
"""The keys that a constructor takes, in its order."""

# OpenTURNS describes the parameters of these laws number by number, or by those of their parts.
_FORMS: dict[str, tuple[Form, ...]] = {
    "Dirichlet": (("theta",),),
    "FiniteDiscreteDistribution": (("points",), ("points", "weights")),
    "Histogram": (("first", "width", "height"), ("ticks", "frequencies")),
    "KernelMixture": (("kernel", "bandwidth", "sample"),),
    "Mixture": (("distributions",), ("distributions", "weights")),
    "TruncatedDistribution": (("base", "lowerBound", "upperBound"),),
    "UserDefined": (("points",), ("points", "weights")),
}
_SAMPLES = ("points", "sample")
_SHIFTS = ("gamma", "u")
# A release has one name of each pair.
_RENAMED = (
    ("UserDefined", "FiniteDiscreteDistribution"),
    ("RandomMixture", "LinearCombinationDistribution"),
    ("NegativeBinomial", "Polya"),
)
_ABSTRACT = ("DistributionImplementation", "EllipticalDistribution")
_PREFIX = re.compile(r"(openturns|ot)\.")
_NO_SUCH_CONSTRUCTOR = "Wrong number or type"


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


def _argument(given: Any) -> Any:
    """An expression, a law, or a list of these."""
    if isinstance(given, list | tuple):
        return TypeAdapter(list[Argument]).validate_python(given)
    if not isinstance(given, Mapping):
        if isinstance(given, bool) or not isinstance(given, int | float | str):
            raise SpecError(f"expected a number, an expression or a list, not {given!r:.60}")
        return str(given)
    if not (name := openturns_name(given.get("distribution"))):
        raise SpecError(unknown("law of OpenTURNS", given.get("distribution"), openturns_laws()))
    for key in sorted(given.keys() & Input.model_fields.keys()):
        raise SpecError("only the input as a whole takes this key", key)
    return openturns_section(name).model_validate(given)


Argument = Annotated[Any, AfterValidator(_argument)]


class OpenturnsInput(Input):
    """A law of OpenTURNS. Its parameters are further keys, under the names that they have there."""

    law: ClassVar[str]

    distribution: str
    """The name of its class, such as `Rice`, `rice` or `openturns.Rice`."""
    parameters: list[Argument] | None = None
    """In place of those keys: the arguments of its constructor, in their order."""

    @classmethod
    def __get_pydantic_json_schema__(cls, core: Any, handler: GetJsonSchemaHandler) -> Any:
        schema = super().__get_pydantic_json_schema__(core, handler)
        own = handler.resolve_ref_schema(schema)
        names = list(openturns_laws())
        lower = [re.sub(r"(?<=.)(?=[A-Z])", "[-_]?", name).lower() for name in names]
        own["properties"]["distribution"] |= {
            "pattern": f"^({_PREFIX.pattern})?({'|'.join([*names, *lower])})$",
            "not": {"enum": list(OWN_LAWS)},
        }
        own["additionalProperties"] = {"type": ["number", "string", "array", "object"]}
        return schema

    @model_validator(mode="after")
    def _has_a_form(self) -> "OpenturnsInput":
        self._arguments()
        return self

    @cached_property
    def is_integer(self) -> bool:
        if self.type:
            return self.type == "integer"
        if self.law not in (*_FORMS, "Dirac") and _forms(self.law):
            return bool(openturns_laws()[self.law]().isDiscrete())
        with suppress(SpecError):  # Its values depend on something, or `build` will refuse them.
            return is_on_whole_numbers(self._instance({}))
        return False

    def resolve(self, constants: Constants) -> dict[str, Any]:
        resolved = super().resolve(constants) | {"openturns": openturns().__version__}
        if "parameters" in resolved:  # Those of the study, which have replaced the law's own.
            resolved["arguments"] = self.model_dump(mode="json")["parameters"]
        return resolved

    def _expressions(self) -> Iterator[str | None]:
        yield from super()._expressions()
        waiting = [argument for _, _, argument in self._arguments()]
        while waiting:
            match waiting.pop(0):
                case OpenturnsInput() as part:
                    yield from part._expressions()
                case list() as items:
                    waiting += items
                case text:
                    yield text

    def _resolve(self, constants: Constants) -> dict[str, Any]:
        values = [_value(each, constants, *key) for _, key, each in self._arguments()]
        return {"distribution": f"openturns.{self.law}", "arguments": values}

    def _build(self, constants: Constants) -> Marginal:
        return adopt(self._instance(constants))

    def _instance(self, constants: Constants) -> Any:
        values = []
        for name, key, argument in self._arguments():
            value = _value(argument, constants, *key, builds=True)
            is_flat = isinstance(value, list) and all(isinstance(x, float) for x in value)
            values.append([[x] for x in value] if name in _SAMPLES and is_flat else value)
        for form in _forms(self.law)[:1]:  # Not every constructor has a default for the shift.
            values += [0.0 for name in form[len(values) :] if name in _SHIFTS]
        try:
            return _construct(self.law, values)
        except Exception as error:  # The library raises many kinds.
            reason = openturns_reason(error)
            if reason.startswith(_NO_SUCH_CONSTRUCTOR):
                reason = f"{self._usage()}, with a list or a whole number wherever it needs one"
            raise SpecError(f"OpenTURNS refuses these values: {reason}") from None

    def _arguments(self) -> list[tuple[str, tuple[str | int, ...], Any]]:
        """For each argument of the constructor: its name, its key in the study, and its value."""
        forms = _forms(self.law)
        named = {key: value for key, value in self if key in _keys(self.law) and value is not None}
        keys = {_plain_key(key): (key,) for key in named}
        if len(keys) < len(named) or (named and self.parameters is not None):
            raise SpecError("give each parameter once, by its name or under 'parameters'")
        if self.parameters is not None:
            listed = [(("parameters", place), each) for place, each in enumerate(self.parameters)]
            names = next((form for form in forms if len(form) == len(listed)), None)
            if names is not None or (listed and not forms):
                pairs = zip(names or [""] * len(listed), listed, strict=True)
                return [(name, *each) for name, each in pairs]
        else:
            for form in (form for form in forms if set(form) == keys.keys()):
                return [(name, keys[name], named[keys[name][0]]) for name in form]
        given = ", ".join(named) if self.parameters is None else f"{len(self.parameters)} of them"
        raise SpecError(f"{self._usage()}, but has ({given})")

    def _usage(self) -> str:
        forms = " or ".join(f"({', '.join(form)})" for form in _forms(self.law))
        return f"{self.law} takes {forms or 'the arguments of its class under parameters'}"


def _value(argument: Any, constants: Constants, *key: str | int, builds: bool = False) -> Any:
    """A law among the arguments becomes its object if `builds`, and otherwise its identity."""
    if isinstance(argument, list):
        return [_value(x, constants, *key, i, builds=builds) for i, x in enumerate(argument)]
    if isinstance(argument, OpenturnsInput):
        with under(*key):
            return (argument._instance if builds else argument._resolve)(constants)
    if np.ndim(value := value_of(argument, constants, *key)):
        raise SpecError(
            "a law of OpenTURNS cannot depend on another input or on an axis, as it has one value "
            "of each parameter for all points: take a law of the catalogue, or combine the inputs "
            "in the model",
            *key,
        )
    return value


def _construct(name: str, values: Sequence[Any]) -> Any:
    """Floats come first: with whole numbers, some classes pick another constructor."""
    if name == "TruncatedDistribution":  # It would take an upper bound of 1 for the flag UPPER.
        values = [values[0], openturns().Interval(*values[1:])]
    try:
        return openturns_laws()[name](*values)
    except TypeError as error:
        if not str(error).startswith(_NO_SUCH_CONSTRUCTOR):
            raise
    whole = [int(x) if isinstance(x, float) and x.is_integer() else x for x in values]
    return openturns_laws()[name](*whole)


@cache
def openturns_laws() -> dict[str, Any]:
    """The classes that a study can name. Nothing else of the library is within its reach."""
    library = openturns()
    found = {
        name: each
        for name, each in vars(library).items()
        if isinstance(each, type) and issubclass(each, library.DistributionImplementation)
        if not name.endswith("Copula") and name not in _ABSTRACT
    }
    for pair in _RENAMED:
        found |= {name: found[other] for name in pair for other in pair if other in found}
    return dict(sorted(found.items()))


def openturns_name(word: object) -> str | None:
    """The class that `word` names, in any case, and with or without a prefix and hyphens."""
    if not isinstance(word, str):
        return None
    wanted = re.sub("[-_]", "", word[len(prefix[0]) :] if (prefix := _PREFIX.match(word)) else word)
    return next((name for name in openturns_laws() if name.lower() == wanted.lower()), None)


@cache
def _described(name: str) -> list[str] | None:
    """The names of a law's parameters, if they are the arguments of its constructor."""
    with suppress(Exception):  # The library raises many kinds.
        usual = openturns_laws()[name]()
        values = list(usual.getParameter())
        if usual.getDimension() == 1 and _construct(name, values).getDimension() == 1:
            return (
                list(usual.getParameterDescription()) if values or name == "Epanechnikov" else None
            )
    return None


def _plain_key(key: str) -> str:
    """The library numbers some parameters by dimension, as in `mu_0`."""
    return key.removesuffix("_0")


@cache
def _forms(name: str) -> tuple[Form, ...]:
    """There are none for a law that is made of other laws in a way that is not listed here."""
    if name in _FORMS:
        return _FORMS[name]
    if (described := _described(name)) is None:
        return ()
    form = tuple(map(_plain_key, described))
    if name == "Student":
        return form, form[:1]
    return (form, form[:-1]) if form[-1:] and form[-1] in _SHIFTS else (form,)


def _keys(name: str) -> Collection[str]:
    numbered = () if name in _FORMS else _described(name) or ()
    return dict.fromkeys([*(key for form in _forms(name) for key in form), *numbered])


@cache
def openturns_section(name: str) -> type[OpenturnsInput]:
    fields: dict[str, Any] = dict.fromkeys(_keys(name), (Argument, None))
    section = create_model(f"Openturns{name}Input", __base__=OpenturnsInput, **fields)
    section.law = name
    return section
