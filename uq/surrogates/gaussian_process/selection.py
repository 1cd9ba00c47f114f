"""Choosing a process for data that grow: its kernel, its axes and the scale of its output.

Each fit starts from the last one, and tries a few other forms. Their likelihood decides.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from uq.arrays import Floats, Ints
from uq.surrogates.data import Data
from uq.surrogates.gaussian_process.covariance import TRENDS, Covariance, Kernel, Terms
from uq.surrogates.gaussian_process.kriging import Kriging
from uq.surrogates.gaussian_process.likelihood import Hyperparameters, log_likelihood, maximise
from uq.surrogates.gaussian_process.warps import NONLINEAR, Warp
from uq.surrogates.settings import Tuning


@dataclass(frozen=True)
class SearchSpace:
    """What a fit may choose from."""

    kernels: tuple[Kernel, ...] = ("matern", "gaussian")
    trend: tuple[Terms, ...] = TRENDS["quadratic"]
    ties: Floats | None = None
    """As in `Hyperparameters`. None gives each input a length, or each learned axis."""
    warps: bool = True
    shortest: float = Tuning.shortest_length
    """The least correlation length."""
    noisy: bool = False
    """The output is known to have noise."""


class Fit(NamedTuple):
    """A process for `warp(y)`."""

    kriging: Kriging
    parameters: Hyperparameters
    data: Data
    last_compared: tuple[int, int]
    """The number of points when other warps and axes were last tried, and when all forms were."""

    @property
    def warp(self) -> Warp:
        return self.parameters.warp

    def log_likelihood(self) -> float:
        return log_likelihood(self.kriging.factor, self.warp, self.data.y)


def fit(data: Data, space: SearchSpace, last: Fit | None = None) -> Fit:
    """Maximise the likelihood from the `last` fit. As the data grow, try other forms as well."""
    size = len(data.u)
    sample = (
        _rows(data, rows_by_relevance(data)[: Tuning.most_points])
        if size > Tuning.most_points
        else data
    )
    start = last.parameters if last else _default_start(space, data, space.kernels[0], Warp())
    start = start._replace(covariance=replace(start.covariance, categories=data.categories))
    if space.ties is not None:
        start = start._replace(ties=space.ties)
    best = maximise(start, sample, Tuning.steps // 2 if last else 2 * Tuning.steps, space.shortest)
    if space.noisy:
        best = max(
            best,
            maximise(_mostly_noise(best, data, space), sample, Tuning.steps, space.shortest),
            key=_penalised_likelihood,
        )
    some, every = last.last_compared if last else (0, 0)
    full = not every / Tuning.full_comparison_growth < size < every * Tuning.full_comparison_growth
    if (full or size >= Tuning.comparison_growth * some) and size > 3 and np.ptp(data.y):
        some, every = size, size if full else every
        for rival in (_restarts, _other_kernels) * full + (_other_warps, _learned_axes):
            for start in rival(best, sample, space):
                best = max(
                    best,
                    maximise(start, sample, Tuning.steps, space.shortest),
                    key=_penalised_likelihood,
                )
    return Fit(_condition(best, data), best, data, (some, every))


def _condition(parameters: Hyperparameters, data: Data) -> Kriging:
    return Kriging(parameters.covariance, data.u, parameters.warp(data.y), data.remoteness)


def conditioned(parameters: Hyperparameters, data: Data) -> Fit:
    """The process that these hyperparameters give, as when they were stored."""
    return Fit(_condition(parameters, data), parameters, data, (0, 0))


def extended(last: Fit, data: Data) -> Fit:
    """The same prior on other points, which costs no search."""
    edge, least, _ = last.warp.limits(data.y)
    parameters = last.parameters._replace(warp=last.warp.sized(max(last.warp.size, edge + least)))
    return Fit(_condition(parameters, data), parameters, data, last.last_compared)


def _penalised_likelihood(parameters: Hyperparameters) -> float:
    """Axes and warps are fitted to the points too, so their parameters are penalised."""
    penalty = Tuning.warp_penalty * (parameters.warp.kind != "plain")
    if parameters.covariance.axes is not None:
        penalty += 1 + len(parameters.ties) / 2
    return parameters.log_likelihood - penalty


def rows_by_relevance(data: Data) -> Ints:
    """All rows, in the order of their outputs' distance from 0, with the remote ones last."""
    ranks = np.argsort(np.argsort(np.abs(data.y), kind="stable")) / len(data.y)
    return np.argsort(ranks + (0 if data.remoteness is None else data.remoteness), kind="stable")


def _rows(data: Data, rows: Ints) -> Data:
    # The extremes keep a warp's pole clear of all the outputs.
    targets = data.targets.reshape(len(data.y), -1)
    return data.take(np.union1d(rows, [targets.min(axis=1).argmin(), targets.max(axis=1).argmax()]))


def _default_start(space: SearchSpace, data: Data, kernel: Kernel, warp: Warp) -> Hyperparameters:
    dimension, categories = data.u.shape[1], data.categories
    lengths = np.full(dimension, Tuning.first_length * dimension**0.5)
    trend = (0.03,) * (len(space.trend) + len(categories.trend(dimension)))
    covariance = Covariance(kernel, lengths, None, space.trend, trend, 1.0, 1e-7, 1e-4, categories)
    return Hyperparameters(
        covariance, np.eye(dimension) if space.ties is None else space.ties, warp
    )


def _mostly_noise(best: Hyperparameters, data: Data, space: SearchSpace) -> Hyperparameters:
    """A start with a large nugget, since no gradient leads a search back from one near 0."""
    start = _default_start(space, data, space.kernels[0], best.warp)
    return start._replace(covariance=replace(start.covariance, variance=1e-2, nugget=1e-2))


def _restarts(best: Hyperparameters, data: Data, space: SearchSpace) -> Iterator[Hyperparameters]:
    """One start that follows every point, and one that leans on the trend and on noise."""
    start = _default_start(space, data, space.kernels[0], best.warp)
    yield start._replace(covariance=replace(start.covariance, lengths=start.covariance.lengths / 2))
    if space.trend:
        smooth = replace(start.covariance, variance=1e-3, nugget=1e-4)
        yield start._replace(covariance=smooth, warp=Warp())


def _other_kernels(
    best: Hyperparameters, data: Data, space: SearchSpace
) -> Iterator[Hyperparameters]:
    for kernel in set(space.kernels) - {best.covariance.kernel}:
        lengths = best.covariance.lengths * (0.5 if kernel == "gaussian" else 2)
        yield best._replace(covariance=replace(best.covariance, kernel=kernel, lengths=lengths))


def _other_warps(
    best: Hyperparameters, data: Data, space: SearchSpace
) -> Iterator[Hyperparameters]:
    """The likeliest warp of another kind. With the covariance fixed, each is cheap to try."""
    if not space.warps:
        return
    factor, warps = _condition(best, data).factor, [Warp()]
    for kind in NONLINEAR:
        edge, least, most = Warp(kind).limits(data.targets)
        warps += [Warp(kind, edge + excess) for excess in np.geomspace(least, most / 100, 8)]
    others = [warp for warp in warps if warp.kind != best.warp.kind]
    likeliest = max(others, key=lambda warp: log_likelihood(factor, warp, data.targets))
    yield best._replace(warp=likeliest)


def _learned_axes(
    best: Hyperparameters, data: Data, space: SearchSpace
) -> Iterator[Hyperparameters]:
    """The directions in which the mean changes near 0, as in active subspaces (Constantine)."""
    inputs, prior = data.u.shape[1], best.covariance
    ordered = np.delete(np.arange(inputs), data.categories.columns)
    dimension = len(ordered)
    # An axis has as many parameters as there are inputs. With fewer points it fits them by chance.
    if space.ties is not None or dimension <= 1 or len(data.y) < 2 * dimension + 10:
        return
    points = data.u[rows_by_relevance(data)[: Tuning.gradient_points]]
    shifted = points[:, None] + 0.02 * np.vstack([np.zeros(inputs), np.eye(inputs)[ordered]])
    values = _condition(best, data).mean(shifted.reshape(-1, inputs)).reshape(len(points), -1)
    slopes = values[:, 1:] - values[:, :1]
    slopes /= np.abs(slopes).max() or 1
    slopes /= np.maximum(np.linalg.norm(slopes, axis=1, keepdims=True), 1e-100)
    strengths, axes = (part[..., ::-1] for part in np.linalg.eigh(slopes.T @ slopes))
    within = np.ix_(ordered, ordered)
    along = axes.T if prior.axes is None else axes.T @ prior.axes[within]
    lengths = 1 / np.linalg.norm(along / prior.lengths[ordered], axis=1)
    lengths *= (strengths.mean() / np.maximum(strengths, 1e-4 * strengths[0] + 1e-100)) ** 0.15
    groups = np.minimum(np.arange(dimension), Tuning.own_lengths)
    if data.categories:  # Each keeps its axis and its length.
        whole = np.eye(inputs), prior.lengths.copy(), np.arange(inputs) + dimension
        whole[0][within], whole[1][ordered], whole[2][ordered] = axes, lengths, groups
        axes, lengths, groups = *whole[:2], np.unique(whole[2], return_inverse=True)[1]
    ties = np.eye(groups.max() + 1)[groups]
    if strengths[0] > 0:
        yield Hyperparameters(replace(prior, axes=axes, lengths=lengths), ties, best.warp)
