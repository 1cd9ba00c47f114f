"""`fail_if` and `succeed_if`: what a solver says of its own outcome, whatever its exit status."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from uq.errors import SpecError
from uq.execution.simulator import Fault
from uq.simulators.archive import Archive
from uq.simulators.readers import InFile, check_regex


class Message(InFile):
    """Something that a solver may write."""

    regex: str
    """A regular expression. `^` and `$` match at each line, and `(?i)` ignores the case."""

    @model_validator(mode="after")
    def _can_tell(self) -> Self:
        if all(check_regex(self.regex).search(text) for text in ("", "?")):
            raise SpecError("this matches any text", "regex")
        return self

    def line_in(self, text: str) -> str | None:
        """The first line that holds it."""
        if not (match := check_regex(self.regex).search(text)):
            return None
        return text[text.rfind("\n", 0, match.start()) + 1 :].partition("\n")[0].strip()


def _spell_out(messages: Any) -> Any:
    if isinstance(messages, str | Mapping):
        messages = [messages]
    if not isinstance(messages, list | tuple):
        return messages
    return [{"regex": each} if isinstance(each, str) else each for each in messages]


Messages = Annotated[
    tuple[Message, ...],
    BeforeValidator(_spell_out, json_schema_input_type=list[str | Message] | str | Message),
]


def reported_fault(
    archive: Archive, fail_if: Sequence[Message], succeed_if: Sequence[Message]
) -> Fault | None:
    for message in fail_if:
        text = archive.text(message.source)
        if text is not None and (line := message.line_in(text)) is not None:
            # The cause leaves out the line, whose numbers would make every failure a new kind.
            cause = f"{message.file} has '{message.regex}', which fail_if names"
            return Fault("error", cause, f"{archive.log()}\n{message.file}: {line[:200]}")
    for message in succeed_if:
        text = archive.text(message.source)
        if text is None or message.line_in(text) is None:
            lacks = "was not written, so it lacks" if text is None else "lacks"
            cause = f"{message.file} {lacks} '{message.regex}', which succeed_if names"
            return Fault("error", cause, archive.log())
    return None
