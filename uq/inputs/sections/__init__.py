"""The `inputs` section of a study."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from difflib import get_close_matches
from importlib import import_module
from typing import Annotated, Any, Literal, cast

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, ValidationInfo, WithJsonSchema

from uq.errors import SpecError, under, unknown
from uq.inputs.catalogue import DISTRIBUTIONS, OTHER_NAMES
from uq.inputs.fitting import KERNEL
from uq.inputs.foreign import is_foreign
from uq.inputs.marginal import Marginal
from uq.inputs.mixture import Mixture
from uq.inputs.rowwise import RowMixture
from uq.inputs.sections.base import Constants, Input
from uq.inputs.sections.fitted import FittedInput
from uq.inputs.sections.listed import CategoricalInput, DiscreteInput, FractionInput, Weighted
from uq.inputs.sections.objects import (
    OWN_LAWS,
    ObjectInput,
    OpenturnsInput,
    openturns_laws,
    openturns_name,
    openturns_section,
)
from uq.inputs.sections.parametric import section_of
from uq.sections import one_of, tagged

__all__ = ["INPUTS", "AnyInput", "FittedInput", "FractionInput", "Input", "name_columns"]


def marginal_section(given: Mapping[str, Any], info: ValidationInfo) -> Input:
    return INPUTS[_pick_law(given)].model_validate(given, context=info.context)


def _component(given: Any, info: ValidationInfo) -> Input:
    given = _wrap_object(given)
    if not isinstance(given, Mapping):
        raise SpecError("expected a law, such as {distribution: normal, mean: 0, std: 1}")
    if "data" in given:
        raise SpecError("a component cannot be fitted: give its parameters", "data")
    component = marginal_section(given, info)
    if component.categories:
        raise SpecError("a component must be a law of numbers", "distribution")
    return component


class MixtureInput(Weighted):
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
        by_row = any(isinstance(value, np.ndarray) for value in constants.values())
        return (RowMixture if by_row else Mixture)(laws, self._weights(len(laws), constants))


_OTHER_SECTIONS: dict[str, type[Input]] = {
    "discrete": DiscreteInput,
    "categorical": CategoricalInput,
    "mixture": MixtureInput,
    "dirichlet": FractionInput,
    "data": FittedInput,
    "object": ObjectInput,
    "openturns": OpenturnsInput,
}
_FIELDS = {
    "correlated field": ("correlated", "CorrelatedField"),
    "spectral field": ("spectrum", "SpectralField"),
    "measured field": ("measured", "MeasuredField"),
}


class _Sections(Mapping[str, type[Input]]):
    """A law's section is made when it is first used: making all would slow every start."""

    def __getitem__(self, name: str) -> type[Input]:
        if name.startswith("openturns."):
            return openturns_section(name.removeprefix("openturns."))
        if name in _FIELDS:
            module, section = _FIELDS[name]
            return cast(type[Input], getattr(import_module(f"uq.inputs.fields.{module}"), section))
        return _OTHER_SECTIONS.get(name) or section_of(name)

    def __iter__(self) -> Iterator[str]:
        return iter([*DISTRIBUTIONS, *_OTHER_SECTIONS, *_FIELDS])

    def __len__(self) -> int:
        return len(DISTRIBUTIONS) + len(_OTHER_SECTIONS) + len(_FIELDS)


INPUTS = _Sections()


def _wrap_object(given: Any) -> Any:
    return {"distribution": given} if is_foreign(given) else given


def _pick(given: Mapping[str, Any]) -> str:
    if given.get("over") is None:
        for key in sorted(given.keys() & {"correlation", "spectrum"}):
            raise SpecError("only a field takes this key: name its axis under 'over'", key)
        return _pick_law(given)
    if "spectrum" in given:
        for key in sorted(given.keys() & {"correlation", "std"}):
            raise SpecError("the spectrum decides this already: remove this key", key)
        return "spectral field"
    is_curves = "data" in given and not given.keys() & {"correlation", "column"}
    return "measured field" if is_curves else "correlated field"


def _pick_law(given: Mapping[str, Any]) -> str:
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
    if isinstance(distribution, str) and distribution not in OWN_LAWS:
        return _pick_of_openturns(distribution, given.keys())
    return tagged(given, "distribution", OWN_LAWS)


def _pick_of_openturns(word: str, keys: Collection[str]) -> str:
    """`Normal` with `mean` and `std` is a misspelling of our own law, and is refused as one."""
    try:
        name, theirs = openturns_name(word), list(openturns_laws())
    except SpecError as error:
        problem = f"{unknown('distribution', word, OWN_LAWS)}. If it is none of these, {error}"
        raise SpecError(problem, "distribution") from None
    if name is None:
        if "." in word:
            problem = unknown("law of OpenTURNS", word.partition(".")[2], theirs)
        else:
            # Among so many names, one is always somewhat alike.
            alike = get_close_matches(word.title(), _unlike_ours(theirs), cutoff=0.7)
            problem = unknown("distribution", word, [*OWN_LAWS, *alike])
            problem += ". A law of OpenTURNS can be named too"
        raise SpecError(problem, "distribution")
    section = openturns_section(name)
    if "." not in word and not _unlike_ours([name]) and not {*keys} <= {*section.model_fields}:
        own_keys = [key for key in section.model_fields if key not in OpenturnsInput.model_fields]
        raise SpecError(
            f"{unknown('distribution', word, OWN_LAWS)}. The {name} of OpenTURNS takes other "
            f"keys: {', '.join(own_keys)}",
            "distribution",
        )
    return f"openturns.{name}"


def _unlike_ours(names: Iterable[str]) -> list[str]:
    ours = {name.replace("-", "") for name in OWN_LAWS}
    return [name for name in names if name.lower() not in ours]


def name_columns(inputs: Any) -> Any:
    """An input that is fitted without a `column` takes the one with its own name."""
    if not isinstance(inputs, Mapping):
        return inputs
    return {
        name: {**law, "column": name}
        if isinstance(law, Mapping)
        and "data" in law
        and law.get("column") is None
        and (law.get("over") is None or "correlation" in law)
        else law
        for name, law in inputs.items()
    }


AnyInput = Annotated[Input, one_of(INPUTS, _pick), BeforeValidator(_wrap_object)]
