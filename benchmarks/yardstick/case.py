"""A model with its inputs and its event. Nothing here depends on uq."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from benchmarks.yardstick.copulas import Gaussian, SurvivalClayton
from benchmarks.yardstick.laws import Law


@dataclass(frozen=True)
class Case:
    function: Callable
    """In NumPy, from points of shape (n, inputs) to outputs of shape (n,)."""
    event: str
    """Either `y > limit` or `y < limit`."""
    laws: Mapping[str, Law]
    copula: Gaussian | SurvivalClayton | None = None
    solver: Callable | None = None
    """The same model in a real solver. Methods call it, and `function` gives the reference."""

    @property
    def name(self):
        return self.function.__name__

    @property
    def limit(self):
        return float(self.event.split()[2])

    def from_standard(self, u):
        """The inputs at independent standard normal points, both of shape (n, inputs)."""
        scores = dict(zip(self.laws, u.T, strict=True))
        if self.copula:
            first, second = self.copula.inputs
            scores[second] = self.copula.second(scores[first], scores[second])
        return np.array([law.from_standard(scores[name]) for name, law in self.laws.items()]).T

    def margin(self, u):
        """How far the output is from its limit at standard points. It is negative in the event."""
        sign = {"<": 1, ">": -1}[self.event.split()[1]]
        return sign * (self.function(self.from_standard(u)) - self.limit)


def case(event, laws, **keys):
    """A decorator that turns a model's function into its `Case`."""
    return lambda function: Case(function, event, laws, **keys)
