"""The `budget` section of a study."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, ValidationInfo, model_validator

from uq.errors import SpecError
from uq.sections import Count, Section, Whole
from uq.tables import TableSource


def as_table(entry: Any) -> Mapping[str, Any] | None:
    """The keys of the table that an entry of `start_from` names. A run's id has no dot or slash."""
    if isinstance(entry, str) and set(entry) & set("./\\"):
        return {"data": entry}
    return entry if isinstance(entry, Mapping) else None


def as_list(entries: Any) -> Any:
    return [entries] if isinstance(entries, str | Mapping) else entries


def _read_source(entry: Any, info: ValidationInfo) -> Any:
    if table := as_table(entry):
        return TableSource.model_validate(table, context=info.context)
    if isinstance(entry, bool) or not isinstance(entry, str | int) or entry == "":
        raise SpecError(f"expected a table, a run's id or 'latest', not {entry!r:.60}")
    return str(entry)


class Budget(Section):
    """The calls of the whole study. A number alone is short for `calls`."""

    calls: Whole = 0
    """The most calls that the study may make. In a sweep, it is for all variants together."""
    batch: Count | None = None
    """How many calls can run at once."""
    start_from: Annotated[
        tuple[Annotated[str | TableSource, BeforeValidator(_read_source)], ...],
        BeforeValidator(as_list),
    ] = ()
    """Tables of runs, ids of earlier runs, or `latest`. Their calls are free."""

    @model_validator(mode="before")
    @classmethod
    def _from_number(cls, given: Any) -> Any:
        return given if isinstance(given, Mapping) else {"calls": given}

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if "calls" not in self.model_fields_set and not self.start_from:
            raise SpecError("this key is missing", "calls")
        return self

    @classmethod
    def __get_pydantic_json_schema__(cls, core: Any, handler: Any) -> Any:
        return {"anyOf": [super().__get_pydantic_json_schema__(core, handler), {"type": "integer"}]}

    @property
    def tables(self) -> list[TableSource]:
        return [each for each in self.start_from if isinstance(each, TableSource)]

    @property
    def runs(self) -> list[str]:
        return [each for each in self.start_from if isinstance(each, str)]
