"""Building blocks of the study file's schema. Each package declares its own section."""

import ast
import difflib
import inspect
import operator
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    PlainValidator,
    TypeAdapter,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from uq.errors import SpecError, unknown

Parameter = bool | int | float | str
Parameters = Mapping[str, Parameter]
_T = TypeVar("_T")


class Section(BaseModel):
    """A mapping in a study file. It is immutable, and refuses keys that it does not know."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            valid = [field.alias or name for name, field in cls.model_fields.items()]
            for key, value in given.items():
                if key in valid:
                    continue
                # `{std: 1,5}` is read by YAML as `std: 1` and an empty key `5`.
                if value is None and str(key)[:1].isdigit():
                    raise SpecError("write numbers with a decimal point and no comma", key)
                raise SpecError(unknown("key", key, valid), key)
            # A key with nothing after it is as good as absent.
            return {key: value for key, value in given.items() if value is not None}
        return given

    @classmethod
    def __get_pydantic_json_schema__(cls, core: Any, handler: GetJsonSchemaHandler) -> Any:
        # Pydantic can take descriptions from docstrings, but parses the source at every import.
        schema = handler(core)
        properties = handler.resolve_ref_schema(schema).get("properties", {})
        for name, description in _field_docstrings(cls).items():
            if name in cls.model_fields:
                properties[cls.model_fields[name].alias or name]["description"] = description
        return schema


def _field_docstrings(section: type[Section]) -> dict[str, str]:
    found = {}
    for base in reversed(section.__mro__[: section.__mro__.index(Section)]):
        try:
            definition: Any = ast.parse(inspect.getsource(base)).body[0]
        except (OSError, TypeError):  # made by create_model
            continue
        for pair in pairwise(definition.body):
            match pair:
                case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                    found[name] = " ".join(text.split())
    return found


def choose(what: str, word: object, table: Mapping[str, _T], *key: str) -> _T:
    """Look `word` up in `table`, or refuse it with the nearest valid word."""
    if not isinstance(word, str) or word not in table:
        raise SpecError(unknown(what, word, table), *key)
    return table[word]


def one_of(sections: Mapping[str, type[Section]], pick: Callable[[Mapping[str, Any]], str]) -> Any:
    """Annotations for a field that holds one of several sections, chosen by `pick`.

    A plain union would answer one mistake with the complaints of every section.
    """

    def validate(given: Any, info: ValidationInfo) -> Section:
        if not isinstance(given, Mapping):
            raise SpecError(f"expected a mapping of keys to values, not {given!r:.60}")
        return sections[pick(given)].model_validate(given, context=info.context)

    return _OneOf(PlainValidator(validate), sections)


@dataclass(frozen=True, eq=False)
class _OneOf:
    """It builds all its sections only for the JSON Schema, which a run does not need."""

    validator: PlainValidator
    sections: Mapping[str, type[Section]]

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> Any:
        return self.validator.__get_pydantic_core_schema__(source, handler)

    def __get_pydantic_json_schema__(self, core: Any, handler: GetJsonSchemaHandler) -> Any:
        either: Any = reduce(operator.or_, self.sections.values())
        return handler(TypeAdapter(either).core_schema)


def by_key(sections: Mapping[str, type[Section]]) -> Any:
    """`one_of` the sections, chosen by which of their names is a key."""

    def pick(given: Mapping[str, Any]) -> str:
        kinds = [key for key in sections if key in given]
        if len(kinds) == 1:
            return kinds[0]
        keys = [key for section in sections.values() for key in section.model_fields]
        for key in given:
            if key not in keys:
                raise SpecError(unknown("key", key, dict.fromkeys([*sections, *keys])), key)
        raise SpecError(f"give exactly one of {', '.join(sections)}")

    return one_of(sections, pick)


def by_tag(tag: str, sections: Mapping[str, type[Section]]) -> Any:
    """`one_of` the sections, chosen by the value of the key `tag`."""
    return one_of(sections, lambda given: tagged(given, tag, sections))


def tagged(given: Mapping[str, Any], tag: str, valid: Collection[str]) -> str:
    """The value of the key `tag`, which must be one of `valid`."""
    if given.get(tag) is None:
        for key in difflib.get_close_matches(tag, map(str, given.keys() - {tag}), n=1):
            raise SpecError(unknown("key", key, [tag]), key)
        raise SpecError(f"the key {tag!r} is missing (valid: {', '.join(valid)})")
    choose(tag, given[tag], dict.fromkeys(valid), tag)
    return str(given[tag])


def _refuse_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise SpecError(f"expected a number, not {str(value).lower()}")
    return value


def _check_name(name: str) -> str:
    if not re.fullmatch(r"[^\W\d]\w*", name):
        raise SpecError(
            f"{name!r} cannot be a name: use letters, digits and _, and do not start with a digit"
        )
    if name in ("and", "or", "not", "pi"):
        raise SpecError(f"{name!r} cannot be a name: it has a meaning in formulas")
    return name


def _as_formula_text(value: Any) -> Any:
    if not isinstance(_refuse_truth_value(value), int | float | str):
        raise SpecError(f"expected a number or an expression, not {value!r:.60}")
    return str(value)


Number = Annotated[float, BeforeValidator(_refuse_truth_value)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_refuse_truth_value)]
Share = Annotated[float, Field(gt=0, lt=1), BeforeValidator(_refuse_truth_value)]
Whole = Annotated[int, Field(ge=0), BeforeValidator(_refuse_truth_value)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_refuse_truth_value)]
Name = Annotated[str, AfterValidator(_check_name)]
Expression = Annotated[
    str, BeforeValidator(_as_formula_text), WithJsonSchema({"type": ["number", "string"]})
]
