"""The parts by which the published methods differ."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from uq.emulation.acquisition.selection import BatchRule
from uq.reliability.surrogate.active.populations import Sampler
from uq.surrogates.data import Data
from uq.surrogates.gaussian_process.curves import fit_curves
from uq.surrogates.gaussian_process.selection import SearchSpace
from uq.surrogates.gaussian_process.surrogate import fit_process
from uq.surrogates.prediction import Surrogate

Stop = Literal["bounds", "u", "signs"]


def _process(space: SearchSpace, rng: np.random.Generator, data: Data, last: object) -> Surrogate:
    """The likelihood of few points may favour a Gaussian kernel, which is far too sure at kinks."""
    return fit_process(replace(space, kernels=("matern",)), data, last)


def curve_process(
    space: SearchSpace, rng: np.random.Generator, data: Data, last: object
) -> Surrogate:
    """A comparison that is no first passage gets the usual process."""
    if data.curves is None:
        return _process(space, rng, data, last)
    return fit_curves(replace(space, kernels=("matern",)), data, last)


@dataclass(frozen=True)
class Recipe:
    population: Sampler
    surrogate: Callable[[SearchSpace, np.random.Generator, Data, object], Surrogate] = _process
    """A `FitSurrogate`, with the usual search space and a generator as its first arguments."""
    rare_population: Sampler | None = None
    """It takes over where the event is too rare for Monte Carlo to reach the sampling error."""
    criterion: str = "u"
    """A key of `LEARNING_FUNCTIONS`."""
    batch_rule: BatchRule = "believer"
    stop: Stop = "bounds"
    batch: int | None = None
    """None starts at `first_batch`, and grows with the training set."""
    first_batch: int = 1
    default_cov: float = 0.03
    explore: bool = True
    keeps_population: bool = False
    """Whether the same points are drawn each time."""
    per_comparison: bool = False
    """Whether each comparison of a system event has a surrogate, and not only their margin."""
