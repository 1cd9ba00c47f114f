"""Keys that several kinds of analysis share."""

from collections.abc import Collection, Mapping
from typing import Any, ClassVar, Protocol

from pydantic import Field, ValidationInfo, field_validator

from uq.errors import SpecError, under
from uq.estimation.contract import Analysis, Context
from uq.language import Formula
from uq.sections import Section, choose


class HasOptions(Protocol):
    @property
    def options(self) -> type[Section]: ...


def describe_methods(methods: Mapping[str, HasOptions], schema: dict[str, Any]) -> None:
    """Tell editors the methods, and the options of each."""
    schema["properties"]["method"]["enum"] = list(methods)
    schema["properties"]["options"] = {"type": "object", "description": "The method's options."}
    schema["allOf"] = [
        {
            "if": {"properties": {"method": {"const": name}}, "required": ["method"]},
            "then": {"properties": {"options": method.options.model_json_schema()}},
        }
        for name, method in methods.items()
    ]


class MethodChoice(Analysis):
    """A method from a table, with its own options."""

    methods: ClassVar[Mapping[str, HasOptions]]

    method: str
    options: Any = Field(default_factory=dict, validate_default=True)

    @field_validator("method")
    @classmethod
    def _find_method(cls, method: str) -> str:
        choose("method", method, cls.methods)
        return method

    @field_validator("options")
    @classmethod
    def _read_options(cls, options: Any, info: ValidationInfo) -> Section:
        if "method" not in info.data:  # already refused
            return Section()
        return cls.methods[info.data["method"]].options.model_validate(options or {})


class OneOutput(Analysis):
    output: str | None = None
    """An output, or an expression such as `hypot(east, north)`."""

    @field_validator("output")
    @classmethod
    def _parse_output(cls, output: str) -> str:
        return Formula(output).text

    def names(self) -> Collection[str]:
        return Formula(self.output).names if self.output else ()

    def check(self, context: Context, outputs: Collection[str]) -> None:
        if self.output:
            with under("output"):
                known = [*outputs, *context.law.names, *context.constants]
                Formula(self.output).check_names(known, "output")
        elif len(outputs) > 1:
            raise SpecError(f"say which 'output' is meant: {', '.join(outputs)}")
