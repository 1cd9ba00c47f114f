"""The earlier calls that a stage starts from.

They are chosen once, and recorded before the stage's first new call. So a killed run resumes with
the same ones, whatever the store has gained or lost meanwhile.
"""

import json
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from uq.arrays import Floats, Ints, Mask
from uq.emulation.shared.calls import plain_labels
from uq.errors import StoreError
from uq.estimation.contract import Table
from uq.store import Store
from uq.store.files import write_atomically


@dataclass(frozen=True)
class Inheritance:
    points: Floats
    """The inputs alone. The journal has their outputs."""
    models: tuple[str, ...] = ()
    """The fingerprint of each call's model."""
    columns: Table = field(default_factory=lambda: plain_labels("", 0))
    """What each call was made for."""
    charged: int = 0
    """How much of the stage's cap they use up. The rest of them are free."""
    sources: tuple[str, ...] = ()
    """The names of the datasets that they come from."""
    notes: tuple[str, ...] = ()
    forbids_calls: bool = False
    """The stage is only tried, to see whether the journal has all that it asks for."""

    @classmethod
    def nothing(cls, inputs: int) -> Self:
        return cls(np.empty((0, inputs)))

    def take(self, rows: Mask | Ints) -> Self:
        models = tuple(np.array(self.models, dtype=object)[rows])
        columns = {key: values[rows] for key, values in self.columns.items()}
        return replace(self, points=self.points[rows], models=models, columns=columns)

    def joined(self, other: Self) -> Self:
        """A call that both have is kept as it is here."""
        known = set(zip(self.models, map(bytes, self.points), strict=True))
        pairs = zip(other.models, map(bytes, other.points), strict=True)
        new = other.take(np.array([pair not in known for pair in pairs], dtype=bool))
        later = {
            **new.columns,
            "batch": new.columns["batch"] + self.columns["batch"].max(initial=0) + 1,
        }
        return type(self)(
            np.vstack([self.points, new.points]),
            self.models + new.models,
            {key: np.concatenate([values, later[key]]) for key, values in self.columns.items()},
            self.charged + other.charged,
            tuple(dict.fromkeys(self.sources + other.sources * bool(len(new.points)))),
            self.notes + other.notes,
        )


def record_inheritance(store: Store, dataset: str, inherited: Inheritance) -> None:
    stored: dict[str, Any] = {
        "points": inherited.points.tolist(),
        "columns": {key: values.tolist() for key, values in inherited.columns.items()},
        **{key: getattr(inherited, key) for key in ("models", "charged", "sources", "notes")},
    }
    write_atomically(store.start(dataset), json.dumps(stored))


def recorded_inheritance(store: Store, dataset: str, inputs: int) -> Inheritance | None:
    if not (path := store.start(dataset)).exists():
        return None
    try:
        stored = json.loads(path.read_bytes())
        columns = {
            key: np.array(stored["columns"][key], dtype=empty.dtype)
            for key, empty in plain_labels("", 0).items()
        }
        return Inheritance(
            np.reshape(stored["points"], (-1, inputs)),
            tuple(stored["models"]),
            columns,
            stored["charged"],
            tuple(stored["sources"]),
            tuple(stored["notes"]),
        )
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise StoreError(f"{path} is damaged ({error}). Deleting it loses no call.") from error
