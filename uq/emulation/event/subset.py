"""Subset simulation on a limit-state surrogate. It makes no call of the model."""

from typing import Any

import numpy as np

from uq.arrays import Floats
from uq.emulation.event.limit_state import LimitStateSurrogate, MarginPrediction
from uq.emulation.event.population import Population
from uq.emulation.settings import Errors, Integration
from uq.estimation.goal import Goal
from uq.sampling.margins import Margins
from uq.sampling.moves import MarkovKernel
from uq.sampling.splitting import chains, split


class _OptimisticMargin:
    """A margin function that leads to wherever the event is credible, and from there into it.

    It keeps its points and their predictions, in the order of its calls.
    """

    def __init__(self, limit_state: LimitStateSurrogate, dimension: int) -> None:
        self.dimension, self.calls, self._limit_state = dimension, 0, limit_state
        self.points: list[Floats] = []
        self.predictions: list[MarginPrediction] = []

    def at_standard(self, u: Floats, **columns: Any) -> Margins:
        prediction = self._limit_state.predict(u)
        self.calls += len(u)
        self.points.append(u)
        self.predictions.append(prediction)
        # Far from the event, scores are high wherever a call was made, so the margin leads better.
        excess, errors = (
            prediction.score - Errors.credible,
            prediction.errors(self._limit_state.level),
        )
        values = np.where(excess > 0, Errors.credible + excess * errors, prediction.score)
        return Margins(values, np.zeros(len(u), dtype=bool))


def subset_population(
    limit_state: LimitStateSurrogate, dimension: int, size: int, rng: np.random.Generator
) -> Population:
    """From each level it takes the particles that do not survive, so it stands for all space."""
    margin = _OptimisticMargin(limit_state, dimension)
    goal, kernel = Goal(Integration.most_subset_levels * size), MarkovKernel(margin, rng)
    run = split(margin, goal, size, Integration.subset_kept_share, chains, kernel, rng)
    columns, floors = [], [*(level.threshold for level in run.levels[1:]), -np.inf]
    for level, floor in zip(run.levels, floors, strict=True):
        rows = level.margin >= floor
        weight = np.full(np.count_nonzero(rows), level.mass / len(rows))
        columns.append((level.call[rows], weight, level.root[rows]))
    calls, weight, root = map(np.concatenate, zip(*columns, strict=True))
    prediction = MarginPrediction(*np.hstack(margin.predictions)[:, calls])
    u = np.vstack(margin.points)[calls]
    return Population(
        u, weight * limit_state.space.likelihood_ratio(u), root, run.roots, prediction
    )
