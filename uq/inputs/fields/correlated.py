"""A field with a marginal law and a correlation function."""

from collections.abc import Callable, Iterator
from difflib import get_close_matches
from typing import Annotated, Any, Self

from pydantic import (
    GetJsonSchemaHandler,
    PlainValidator,
    PrivateAttr,
    ValidationInfo,
    model_validator,
)

from uq.axes import Axis
from uq.errors import SpecError, under, unknown
from uq.inputs.fields.correlation import (
    Correlation,
    coarseness_warnings,
    gaussian_of,
    is_covariance_model,
    kernel_of_object,
)
from uq.inputs.fields.field import Field
from uq.inputs.fields.section import FieldInput, approximation_doubts, margins_of
from uq.inputs.sections import marginal_section
from uq.inputs.sections.base import Constants, Input
from uq.inputs.sections.fitted import FittedInput
from uq.inputs.sections.listed import FractionInput
from uq.tables.section import data_files

_OWN_KEYS = ("over", "correlation", "keep", "modes", "unit", "description")


def _correlation(given: Any) -> Any:
    if is_covariance_model(given):
        return given
    return Correlation.model_validate({"kernel": given} if isinstance(given, str) else given)


class CorrelatedField(FieldInput, title="Random field"):
    """A random process or field. Its other keys are those of any law, which each point has."""

    correlation: Annotated[Any, PlainValidator(_correlation, json_schema_input_type=Correlation)]
    """Its kernel and length. From Python, also a covariance model of OpenTURNS."""

    _marginal: Input = PrivateAttr()

    @classmethod
    def __get_pydantic_json_schema__(cls, core: Any, handler: GetJsonSchemaHandler) -> Any:
        schema = super().__get_pydantic_json_schema__(core, handler)
        handler.resolve_ref_schema(schema)["additionalProperties"] = True
        return schema

    @model_validator(mode="wrap")
    @classmethod
    def _split(cls, given: Any, validate: Callable[[Any], Self], info: ValidationInfo) -> Self:
        for key in (key for key in given if key not in _OWN_KEYS):
            if get_close_matches(str(key), _OWN_KEYS[:2], cutoff=0.85):
                raise SpecError(unknown("key", key, _OWN_KEYS), key)
        if given.get("correlation") is None:
            raise SpecError(
                "a field needs a 'correlation', such as {kernel: exponential, length: 2}, or "
                "{kernel: white} for independent values at all points. It may instead have a "
                "'spectrum', or 'data' with measured curves"
            )
        section = validate({key: given[key] for key in _OWN_KEYS if key in given})
        law = marginal_section({k: v for k, v in given.items() if k not in _OWN_KEYS}, info)
        if law.categories or isinstance(law, FractionInput):
            problem = "a field's values are numbers of their own: for classes, take discrete"
            raise SpecError(problem, "distribution")
        section._marginal, section._between = law, law._between
        section._refuse_bounds()
        return section

    def _expressions(self) -> Iterator[str | None]:
        yield from self._marginal._expressions()
        if isinstance(self.correlation, Correlation):
            yield from self.correlation.expressions()

    def _resolve(self, constants: Constants) -> dict[str, Any]:
        is_named = isinstance(self.correlation, Correlation)
        return {
            **self.model_dump(mode="json", exclude={"correlation"}, exclude_none=True),
            "correlation": self.correlation.model_dump(mode="json") if is_named else "object",
            "marginal": self._marginal.resolve(constants),
            "data_files": data_files(self._marginal),
        }

    def field(self, name: str, axis: Axis, constants: Constants) -> Field:
        margins = margins_of(self._marginal, axis, constants)
        with under("correlation"):
            if isinstance(self.correlation, Correlation):
                kernel = self.correlation.build(axis, constants)
            else:
                kernel = kernel_of_object(self.correlation, axis)
        if kernel is None:
            self._refuse("white noise has no modes to drop", "keep", "modes")
        gaussian = gaussian_of(kernel, axis, self._truncation())
        warnings = coarseness_warnings(name, kernel, axis)
        doubts, left_out = approximation_doubts(name, gaussian), []
        if isinstance(self._marginal, FittedInput):
            fit = self._marginal.fit
            warnings, doubts = [*warnings, *fit.warnings(name)], [*doubts, *fit.doubts(name)]
            left_out = [] if fit.is_exact else [f"the error of the fit of {name}"]
        numbers = kernel and [kernel.name, kernel.lengths, kernel.smoothness]
        # A new version of the library must not orphan the calls.
        law = {key: x for key, x in self._marginal.resolve(constants).items() if key != "openturns"}
        identity = [law, data_files(self._marginal), numbers]
        return Field(name, axis, gaussian, margins, identity, warnings, doubts, left_out)
