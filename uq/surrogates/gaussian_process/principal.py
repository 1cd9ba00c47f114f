"""AK-PCA's surrogate: a process whose many lengths are searched along a few directions.

Reference: Lelièvre (2018).
"""

from dataclasses import dataclass, replace

import numpy as np

from uq.arrays import Floats
from uq.surrogates.data import Data
from uq.surrogates.gaussian_process.likelihood import Objective
from uq.surrogates.gaussian_process.selection import Fit, SearchSpace, fit
from uq.surrogates.gaussian_process.surrogate import GaussianProcess
from uq.surrogates.settings import PrincipalLengths


@dataclass(frozen=True)
class PrincipalProcess(GaussianProcess):
    searched_at: int
    """The number of points when the directions were last found."""


def fit_principal(
    space: SearchSpace, rng: np.random.Generator, data: Data, previous: object
) -> PrincipalProcess:
    """The first fit has one length for all inputs."""
    size, dimension = data.u.shape
    if not isinstance(previous, PrincipalProcess):
        return PrincipalProcess(fit(data, replace(space, ties=np.ones((dimension, 1)))), 0)
    ties, searched_at = previous.fit.parameters.ties, previous.searched_at
    if size >= PrincipalLengths.growth * searched_at:
        ties, searched_at = principal_ties(previous.fit, rng), size
    return PrincipalProcess(fit(data, replace(space, ties=ties), previous.fit), searched_at)


def principal_ties(last: Fit, rng: np.random.Generator) -> Floats:
    """The directions of the log-lengths in which the likelihood changes most around `last`.

    The published method takes the components of likely lengths instead. Those spread most where
    the likelihood is flat, and need hundreds of times as many trials.
    """
    dimension = last.data.u.shape[1]
    objective = Objective(last.parameters._replace(ties=np.eye(dimension)), last.data)
    shifts = np.zeros((PrincipalLengths.trials, len(objective.start)))
    shifts[:, :dimension] = 0.5 * rng.standard_normal((PrincipalLengths.trials, dimension))
    slopes = np.array([objective(objective.start + shift)[1][:dimension] for shift in shifts])
    _, strengths, components = np.linalg.svd(slopes - slopes.mean(axis=1, keepdims=True), False)
    count = 1 + np.cumsum(strengths**2).searchsorted(
        PrincipalLengths.kept_variance * strengths @ strengths
    )
    # The common length and the present ones stay within reach.
    spanning = np.vstack([np.ones(dimension), objective.start[:dimension], components[:count]])
    basis, sizes = np.linalg.qr(spanning.T)
    basis = basis[:, np.abs(sizes.diagonal()) > 1e-9]
    basis[:, 0] = 1
    return np.asarray(basis / np.abs(basis).max(axis=0))
