"""The errors that reach users, and the wording that they share."""

import difflib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

Key = tuple[str | int, ...]


class UQError(Exception):
    """A run could not be completed. The message is meant for the user."""


class StudyError(UQError):
    """The study is not valid."""


class SimulationError(UQError):
    """A simulator call failed. `point` holds its inputs, if one call is to blame."""

    def __init__(self, message: str, point: Mapping[str, float | str] | None = None) -> None:
        super().__init__(message)
        self.point = dict(point) if point is not None else None


class StoreError(UQError):
    """The store cannot be read or written."""


class UsageError(UQError):
    """A command was given something that it cannot work with."""


class SpecError(ValueError):
    """Something is wrong at `key` of a study. The loader adds the file and the line."""

    def __init__(self, message: str, *key: str | int) -> None:
        super().__init__(message)
        self.key: Key = key


@contextmanager
def under(*key: str | int) -> Iterator[None]:
    """Place any `SpecError` raised inside below `key`."""
    try:
        yield
    except SpecError as error:
        error.key = (*key, *error.key)
        raise


def unknown(what: str, word: object, valid: Iterable[str]) -> str:
    """Say that `word` is not a known `what`, with the nearest valid word and the choices."""
    choices = list(valid)
    message = f"unknown {what} {word!r}"
    folded = {choice.casefold(): choice for choice in choices}
    if near := difflib.get_close_matches(str(word).casefold(), folded, n=1, cutoff=0.5):
        message += f"; did you mean {folded[near[0]]!r}?"
    if not choices:
        return f"{message} (there are none here)"
    listed = ", ".join(choices[:25]) + (", ..." if len(choices) > 25 else "")
    return f"{message} (valid: {listed})"
