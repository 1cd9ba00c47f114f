"""A problem with a known answer, and what a run on it gives."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import uq
from uq.language import Formula

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}


def standard_normals(dimension):
    return {f"x{index + 1}": NORMAL for index in range(dimension)}


@dataclass(frozen=True)
class Problem:
    name: str
    inputs: Mapping
    """As under `inputs` in a study."""
    model: str | Callable
    """A formula for `y`, or a function from points of shape (n, inputs) to `y` or to a dict."""
    probability: float
    source: str
    """Where the problem and its answer come from."""
    event: str = "y <= 0"
    copula: Mapping | None = None

    def study(self, **analysis):
        """The loaded study. Its model is only declared: runs call `evaluator`, with no store."""
        analyses = {"a": {"kind": "reliability", "event": self.event, **analysis}}
        keys = {"inputs": self.inputs, "model": {"python": _declared}, "analyses": analyses}
        return uq.load({**keys, "copula": self.copula} if self.copula else keys)

    def evaluator(self):
        formula = Formula(self.model) if isinstance(self.model, str) else None

        def evaluate(x):
            found = formula(dict(zip(self.inputs, x.T, strict=True))) if formula else self.model(x)
            return found if isinstance(found, Mapping) else {"y": found}

        return Timed(evaluate)


class Timed:
    """A function that adds up the processor time spent in it."""

    def __init__(self, function):
        self.function, self.seconds = function, 0.0

    def __call__(self, x):
        started = time.process_time()
        try:
            return self.function(x)
        finally:
            self.seconds += time.process_time() - started


def _declared(**inputs):
    raise AssertionError("runs call Problem.evaluator")


class Outcome(NamedTuple):
    probability: float
    interval: tuple[float, float] | None
    converged: bool
    calls: int
    seconds: float
    """The method's own processor time, without the model's."""
