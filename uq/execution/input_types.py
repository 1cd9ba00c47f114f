"""From the floats of a point to the integers and texts that models and users are given."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from uq.errors import SimulationError
from uq.text import with_texts

if TYPE_CHECKING:
    from uq.store.datasets import Dataset


@dataclass(frozen=True)
class InputTypes:
    categories: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The texts of each categorical input. A point holds the place of one in that list."""
    integers: Collection[str] = ()

    def point(self, values: Mapping[str, float]) -> dict[str, Any]:
        whole = {name: int(values[name]) for name in self.integers}
        return with_texts(values, self.categories) | whole

    def columns(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The same for an array of each input."""
        import numpy as np  # A sandbox imports this module before it forks.

        typed = {name: values[name].astype(np.int64) for name in (*self.integers, *self.categories)}
        texts = {name: np.array(each)[typed[name]] for name, each in self.categories.items()}
        return {**values, **typed, **texts}

    def require_valid(self, columns: Mapping[str, Any]) -> None:
        """Rounding instead would give the outputs of another point than the one asked for."""
        for name in (*self.integers, *self.categories):
            values, kind = columns[name], "an integer"
            is_valid = (values.round() == values) & (abs(values) < 2.0**63)
            if name in self.categories:
                is_valid &= (values >= 0) & (values < len(self.categories[name]))
                kind = "categorical"
            if not is_valid.all():
                raise SimulationError(
                    f"{name} is {kind}, but the analysis asks for the model at {name} = "
                    f"{values[~is_valid][0]:.9g}. Correct the table that has this point, or choose "
                    "a method that samples the inputs."
                )


def stored_categories(dataset: "Dataset") -> dict[str, list[str]]:
    """The texts of each categorical input of a stage, in the order of their codes."""
    if not (table := dataset.table("category")):
        return {}
    return {
        name: texts
        for place, name in enumerate(dataset["input"].tolist())
        if (texts := table["text"][table["input"] == place].tolist())
    }
