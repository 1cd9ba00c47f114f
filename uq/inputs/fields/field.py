"""A random field: its marginal law, applied to a Gaussian field."""

import pickle
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from uq.arrays import Floats
from uq.axes import Axis
from uq.hashing import hash_value
from uq.inputs.fields.gaussian import Gaussian
from uq.inputs.joint import JointLaw
from uq.inputs.marginal import Marginal


@dataclass(frozen=True)
class Margins:
    """The law at each point of an axis."""

    law: Marginal
    rows: int | None = None
    """If it varies, its parameters are arrays that hold the whole axis so many times."""

    def __reduce__(self) -> tuple[Any, ...]:
        """It travels to the workers with the model, and some laws hold closures."""
        import cloudpickle

        return _unpickled, (cloudpickle.dumps(self.law), self.rows)

    def from_standard(self, z: Floats) -> Floats:
        """Of shape (n, points)."""
        if self.rows is None:
            return self.law.from_standard(z.ravel()).reshape(z.shape)
        padded = np.vstack([z, np.zeros((-len(z) % self.rows, z.shape[1]))])
        for block in padded.reshape(-1, self.rows * z.shape[1]):
            block[:] = self.law.from_standard(block)
        return padded[: len(z)]

    def signature(self, points: int) -> list[str]:
        """A few digits of the law. Another release may fit other numbers to the same data."""
        scores = np.repeat([[-3.0], [0.0], [3.0]], points, axis=1)
        low, middle, high = self.from_standard(scores).mean(axis=1)
        return [f"{high - low:.5g}", f"{round(middle / (high - low or 1), 4) + 0.0:.5g}"]


def _unpickled(law: bytes, rows: int | None) -> Margins:
    return Margins(pickle.loads(law), rows)


@dataclass(frozen=True, eq=False)
class Field:
    """It implements `uq.axes.RandomField`."""

    name: str
    axis: Axis
    gaussian: Gaussian
    margins: Margins
    identity: Any
    """All that the study says of it, as JSON."""
    warnings: Sequence[str] = ()
    doubts: Sequence[str] = ()
    """Warnings that keep every result from being converged."""
    left_out: Sequence[str] = ()
    """The errors of its fit, which no interval holds."""

    @cached_property
    def coordinates(self) -> tuple[str, ...]:
        return tuple(f"{self.name}[{number}]" for number in range(1, self.gaussian.size + 1))

    @cached_property
    def digest(self) -> str:
        gaussian = [self.gaussian.method, self.gaussian.size, self.gaussian.signature()]
        margins = self.margins.signature(len(self.axis))
        return hash_value([self.identity, self.axis.digest, gaussian, margins])

    def __call__(self, coordinates: Floats) -> Floats:
        flat = np.reshape(coordinates, (-1, self.gaussian.size))
        values = self.margins.from_standard(self.gaussian(flat))
        return values.reshape(*np.shape(coordinates)[:-1], len(self.axis))


def fields_of(law: JointLaw) -> dict[str, Field]:
    return {name: each for name, each in law.fields.items() if isinstance(each, Field)}
