"""Columns of text: categories, and the flags that mark rows."""

from collections.abc import Sequence

from uq.tables.codes import plain_number
from uq.tables.numbers import is_missing
from uq.tables.sheet import Cell

# Spreadsheets write truth values in the language of their user.
_TRUTH = dict.fromkeys(["true", "yes", "y", "wahr", "ja", "vrai", "oui", "verdadero"], 1.0)
_TRUTH |= dict.fromkeys(["false", "no", "n", "falsch", "nein", "faux", "non", "falso"], 0.0)


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def _meaning(cell: Cell) -> Cell:
    number = plain_number(cell)
    return " ".join(as_text(cell).casefold().split()) if number is None else number


class Labels:
    """The texts that a column may hold."""

    def __init__(self, texts: Sequence[str]) -> None:
        self.texts = list(texts)
        self._exact = {text: place for place, text in enumerate(texts)}
        meanings = [_meaning(text) for text in texts]
        self._loose = {m: place for place, m in enumerate(meanings) if meanings.count(m) == 1}

    def place(self, cell: Cell) -> int | None:
        """Of the label as it is written, else of the only one with that number or those letters."""
        exact = self._exact.get(as_text(cell))
        return self._loose.get(_meaning(cell)) if exact is None else exact


def read_flag(cell: Cell) -> Cell:
    """What a flag means: 0, 0.0, no and FALSE are all 0, and any empty cell is ''."""
    if is_missing(cell):
        return ""
    meaning = _meaning(cell)
    return _TRUTH.get(meaning, meaning) if isinstance(meaning, str) else meaning
