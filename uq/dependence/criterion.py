"""What is to be made worst: a probability or a quantile, and how it is read off weighted points."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from uq.arrays import Floats
from uq.estimation.contract import Context, Evaluator
from uq.estimation.goal import Goal
from uq.inputs import JointLaw
from uq.reliability import METHODS, QUANTILE_METHODS, RareEvent, Response
from uq.sampling.weights import effective_size

# A copula is notably worse if it raises the tail probability by about this share.
_LEAST_GAIN = 0.05
_DEVIATIONS = 2.5  # The bounds of a score lie this many standard errors away.


class Score(NamedTuple):
    """A search's estimate for one copula. The first four are higher where it is worse."""

    severity: float
    least: float
    most: float
    notably_worse: float
    threshold: float
    """The margin at the quantile, or 0 for an event."""
    size: float
    """The effective number of points beyond that."""


@dataclass(frozen=True)
class Criterion:
    """The probability of `event`, or without one the quantile of `output` at `level`."""

    context: Context
    event: str | None
    output: str | None
    level: float
    higher_is_worse: bool

    @property
    def asked(self) -> RareEvent:
        return RareEvent(self.event, self.output, self.level)

    @property
    def tail(self) -> float | None:
        return self.asked.tail

    def model(self, evaluate: Evaluator, law: JointLaw) -> Response:
        return self.asked.model(evaluate, replace(self.context, law=law))

    def estimate(
        self, evaluate: Evaluator, law: JointLaw, goal: Goal, rng: np.random.Generator
    ) -> Any:
        """The result of `auto` under one law."""
        method = (METHODS if self.event else QUANTILE_METHODS)["auto"]
        return method.run(self.model(evaluate, law), goal, method.options(), rng)

    def signed(self, value: Any) -> Any:
        """Turn a value into a severity, which is higher where it is worse, or turn it back."""
        return value if self.higher_is_worse else -value

    def threshold(self, value: float) -> float:
        """The margin that a value stands for."""
        return 0.0 if self.event else -value if self.level > 0.5 else value

    def score(self, margins: Floats, weights: Floats) -> Score:
        """Score sorted `margins` with the probability masses `weights`, both of shape (n,).

        A probability is Σ w_i 1[g_i <= 0]. A quantile is the margin at which the cumulative weight
        reaches the tail probability. The c.o.v. is taken as 1 / √(effective size).
        """
        if self.tail is None:
            count = int(margins.searchsorted(0, "right"))
        else:
            sums = np.cumsum(weights)
            count = min(int(sums.searchsorted(self.tail)) + 1, len(sums))
        size = effective_size(weights[:count])
        cov = 1 / math.sqrt(max(size, 0.5))
        shifts = np.array([0, -_DEVIATIONS * cov, _DEVIATIONS * cov, max(_LEAST_GAIN, cov)])
        if self.tail is None:
            found, threshold = float(weights[:count].sum()) * np.exp(shifts), 0.0
        else:
            deeper_is_worse = self.higher_is_worse == (self.level > 0.5)
            ranks = sums.searchsorted(self.tail * np.exp(-shifts if deeper_is_worse else shifts))
            ends = margins[np.minimum(ranks, len(margins) - 1)]
            found, threshold = (-ends if deeper_is_worse else ends), float(ends[0])
        severity, least, most, notable = found.tolist()
        return Score(severity, least, most, notable, threshold, size)
