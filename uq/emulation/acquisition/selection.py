"""The table of learning functions for an event, and the choice of a batch by one of them."""

from typing import Literal

import numpy as np

from uq.arrays import Floats, Ints
from uq.emulation.acquisition.band_entropy import band_entropy
from uq.emulation.acquisition.candidates import Candidates, LearningFunction
from uq.emulation.acquisition.expected_feasibility import expected_feasibility
from uq.emulation.acquisition.u_function import u_function
from uq.emulation.acquisition.uncertainty_reduction import bound_reduction, entropy_reduction
from uq.emulation.batches import k_means_batch, kriging_believer
from uq.emulation.settings import Batches

LEARNING_FUNCTIONS: dict[str, LearningFunction] = {
    "u": u_function,
    "eff": expected_feasibility,
    "h": band_entropy,
    "sur-bound": bound_reduction,
    "sur-entropy": entropy_reduction,
}

BatchRule = Literal["k-means", "believer"]


def select(candidates: Candidates, function: LearningFunction, rule: BatchRule, size: int) -> Ints:
    """The rows of a batch. The believer needs a process, and K-means serves without one."""
    if rule == "believer" and candidates.kriging and size > 1:
        before = candidates.kriging.predict(candidates.u)[1]

        def merit(stds: Floats, chosen: list[int]) -> Floats:
            share = stds / before
            u_value = np.maximum(candidates.u_value, Batches.least_u_value if chosen else 0) / share
            return function(candidates._replace(u_value=u_value, error=candidates.error * share))

        return kriging_believer(candidates.kriging, candidates.u, size, merit)
    merits = np.maximum(function(candidates), 1e-300)
    best = np.argsort(-merits, kind="stable")[: 1 if size == 1 else Batches.per_cluster * size]
    return best[k_means_batch(candidates.u[best], merits[best] / merits.max(), size)]
