"""Choosing a process for a design that grows: its kernel, its axes and the scale of its output.

Each fit starts from the last one, and tries a few rivals. Their likelihood decides.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from uq.arrays import Floats, Ints
from uq.surrogates.covariance import TRENDS, Covariance, Kernel, Terms
from uq.surrogates.kriging import Kriging
from uq.surrogates.likelihood import SHORTEST, Data, Hypothesis, log_likelihood, maximise
from uq.surrogates.warps import BENT, Warp

_STEPS = 20
_OWN_LENGTHS = 8  # of the learned axes. The others share one.
_GRADIENTS = 80
_CONTEST_GROWTH = 1.15
_FULL_CONTEST_GROWTH = 1.7
_MOST_TO_TUNE = 400
_WARP_PENALTY = 2.0


@dataclass(frozen=True)
class Choices:
    """What a fit may choose from."""

    kernels: tuple[Kernel, ...] = ("matern", "gaussian")
    trend: tuple[Terms, ...] = TRENDS["quadratic"]
    ties: Floats | None = None
    """As in `Hypothesis`. None gives each input a length, or each learned axis."""
    warps: bool = True
    shortest: float = SHORTEST
    """Of the lengths."""
    noisy: bool = False
    """The output is known to have noise."""


class Fit(NamedTuple):
    """A process for `warp(y)`."""

    kriging: Kriging
    hypothesis: Hypothesis
    data: Data
    contested: tuple[int, int]
    """The number of points when some rivals were last tried, and when all were."""

    @property
    def warp(self) -> Warp:
        return self.hypothesis.warp

    def log_likelihood(self) -> float:
        return log_likelihood(self.kriging.factor, self.warp, self.data.y)


def fit(data: Data, choices: Choices, last: Fit | None = None) -> Fit:
    size, dimension = data.u.shape
    sample = _rows(data, telling_rows(data)[:_MOST_TO_TUNE]) if size > _MOST_TO_TUNE else data
    start = last.hypothesis if last else _fresh(choices, dimension, choices.kernels[0], Warp())
    if choices.ties is not None:
        start = start._replace(ties=choices.ties)
    best = maximise(start, sample, _STEPS // 2 if last else 2 * _STEPS, choices.shortest)
    if choices.noisy:
        best = max(
            best,
            maximise(_mostly_noise(best, choices), sample, _STEPS, choices.shortest),
            key=_merit,
        )
    some, every = last.contested if last else (0, 0)
    full = not every / _FULL_CONTEST_GROWTH < size < every * _FULL_CONTEST_GROWTH
    if (full or size >= _CONTEST_GROWTH * some) and size > 3 and np.ptp(data.y):
        some, every = size, size if full else every
        for rival in (_restarts, _other_kernels) * full + (_other_warps, _learned_axes):
            for start in rival(best, sample, choices):
                best = max(best, maximise(start, sample, _STEPS, choices.shortest), key=_merit)
    return Fit(_condition(best, data), best, data, (some, every))


def _condition(hypothesis: Hypothesis, data: Data) -> Kriging:
    return Kriging(hypothesis.covariance, data.u, hypothesis.warp(data.y), data.looseness)


def extended(last: Fit, data: Data) -> Fit:
    """The same prior on other points, which costs no search."""
    edge, least, _ = last.warp.limits(data.y)
    hypothesis = last.hypothesis._replace(warp=last.warp.sized(max(last.warp.size, edge + least)))
    return Fit(_condition(hypothesis, data), hypothesis, data, last.contested)


def _merit(hypothesis: Hypothesis) -> float:
    """Axes and warps are fitted to the points too, so they have to earn their place."""
    penalty = _WARP_PENALTY * (hypothesis.warp.kind != "plain")
    if hypothesis.covariance.axes is not None:
        penalty += 1 + len(hypothesis.ties) / 2
    return hypothesis.log_likelihood - penalty


def telling_rows(data: Data) -> Ints:
    """The rows, those first whose outputs are near 0. Those at the far end of space come last."""
    ranks = np.argsort(np.argsort(np.abs(data.y), kind="stable")) / len(data.y)
    return np.argsort(ranks + (0 if data.looseness is None else data.looseness), kind="stable")


def _rows(data: Data, rows: Ints) -> Data:
    # The extremes keep a warp's pole clear of all the outputs.
    return data.take(np.union1d(rows, [data.y.argmin(), data.y.argmax()]))


def _fresh(choices: Choices, dimension: int, kernel: Kernel, warp: Warp) -> Hypothesis:
    lengths = np.full(dimension, 2.5 * dimension**0.5)
    trend = (0.03,) * len(choices.trend)
    covariance = Covariance(kernel, lengths, None, choices.trend, trend, 1.0, 1e-7, 1e-4)
    return Hypothesis(covariance, np.eye(dimension) if choices.ties is None else choices.ties, warp)


def _mostly_noise(best: Hypothesis, choices: Choices) -> Hypothesis:
    """A start from the other side. Once the nugget is near 0, no slope leads a search back."""
    dimension = len(best.covariance.lengths)
    start = _fresh(choices, dimension, choices.kernels[0], best.warp)
    return start._replace(covariance=replace(start.covariance, variance=1e-2, nugget=1e-2))


def _restarts(best: Hypothesis, data: Data, choices: Choices) -> Iterator[Hypothesis]:
    """One start that follows every point, and one that leans on the trend and on noise."""
    start = _fresh(choices, data.u.shape[1], choices.kernels[0], best.warp)
    yield start._replace(covariance=replace(start.covariance, lengths=start.covariance.lengths / 2))
    if choices.trend:
        smooth = replace(start.covariance, variance=1e-3, nugget=1e-4)
        yield start._replace(covariance=smooth, warp=Warp())


def _other_kernels(best: Hypothesis, data: Data, choices: Choices) -> Iterator[Hypothesis]:
    for kernel in set(choices.kernels) - {best.covariance.kernel}:
        lengths = best.covariance.lengths * (0.5 if kernel == "gaussian" else 2)
        yield best._replace(covariance=replace(best.covariance, kernel=kernel, lengths=lengths))


def _other_warps(best: Hypothesis, data: Data, choices: Choices) -> Iterator[Hypothesis]:
    """The most promising one. With the covariance held, trying a warp costs next to nothing."""
    if not choices.warps:
        return
    factor, warps = _condition(best, data).factor, [Warp()]
    for kind in BENT:
        edge, least, most = Warp(kind).limits(data.y)
        warps += [Warp(kind, edge + excess) for excess in np.geomspace(least, most / 100, 8)]
    others = [warp for warp in warps if warp.kind != best.warp.kind]
    yield best._replace(warp=max(others, key=lambda warp: log_likelihood(factor, warp, data.y)))


def _learned_axes(best: Hypothesis, data: Data, choices: Choices) -> Iterator[Hypothesis]:
    """The directions in which the mean changes near 0, as in active subspaces (Constantine)."""
    dimension, prior = data.u.shape[1], best.covariance
    # An axis has as many parameters as there are inputs. With fewer points it fits them by chance.
    if choices.ties is not None or dimension == 1 or len(data.y) < 2 * dimension + 10:
        return
    points = data.u[telling_rows(data)[:_GRADIENTS]]
    shifted = points[:, None] + 0.02 * np.vstack([np.zeros(dimension), np.eye(dimension)])
    values = _condition(best, data).mean(shifted.reshape(-1, dimension)).reshape(len(points), -1)
    slopes = values[:, 1:] - values[:, :1]
    slopes /= np.abs(slopes).max() or 1
    slopes /= np.maximum(np.linalg.norm(slopes, axis=1, keepdims=True), 1e-100)
    strengths, axes = (part[..., ::-1] for part in np.linalg.eigh(slopes.T @ slopes))
    lengths = 1 / np.linalg.norm(prior.stretched(axes.T), axis=1)
    lengths *= (strengths.mean() / np.maximum(strengths, 1e-4 * strengths[0] + 1e-100)) ** 0.15
    groups = np.minimum(np.arange(dimension), _OWN_LENGTHS)
    ties = np.eye(groups[-1] + 1)[groups]
    if strengths[0] > 0:
        yield Hypothesis(replace(prior, axes=axes, lengths=lengths), ties, best.warp)
