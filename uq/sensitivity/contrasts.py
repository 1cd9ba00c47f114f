"""Indices from any sample: how much knowing one input lowers the loss in predicting the output.

Written here because the rank estimators of OpenTURNS and SciPy assume independent points, and those
of our designs are not.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from uq.arrays import Floats, Mask
from uq.sections import Share
from uq.sensitivity.index import Findings, Index, IndexEstimate, Undefined, jackknife, of_means
from uq.sensitivity.ranks import Pairs, each_input
from uq.sensitivity.subject import Draws, Needs, Options, Subject, standardised

_TAIL_POINTS = 5  # Each class needs about this many points beyond its quantile.


def first_by_ranks(subject: Subject, draws: Draws, rng: np.random.Generator) -> dict[str, Index]:
    """First-order Sobol' indices from ranks (Gamboa, Gremaud, Klein and Lagnoux, 2022).

    S_i = 1 - mean((y - y')²) / (2 Var y), where y and y' are outputs of points that are neighbours
    in input i. `draws.x` has shape (n, inputs).
    """
    statistic = partial(_by_neighbours, np.square, lambda y: 2 * y.var(ddof=1))
    return each_input(statistic, draws._replace(y=standardised(draws.y)), subject.law, rng)


def cramer_von_mises(subject: Subject, options: Options, rng: np.random.Generator) -> Findings:
    """Chatterjee's coefficient (2021), which estimates the Cramér-von Mises index.

    It is 1 - mean |r - r'| over neighbours in the input / mean |r - r'| over all pairs, where r, of
    shape (n,), holds the ranks of the output. This form allows for ties.
    """
    draws = subject.draws(rng)
    below = np.searchsorted(np.sort(draws.y), draws.y) / len(draws.y)
    statistic = partial(_by_neighbours, np.abs, _mean_distance, rerank=True)
    found = each_input(statistic, draws._replace(y=below), subject.law, rng)
    return Findings({"cramer_von_mises": found})


def _mean_distance(y: Floats) -> float:
    size = len(y)
    return float(2 * np.sort(y) @ (2 * np.arange(size) + 1 - size) / (size * (size - 1)))


def _by_neighbours(
    loss: Callable[[Floats], Floats],
    between_any: Callable[[Floats], float],
    pairs: Pairs,
    *,
    rerank: bool = False,
) -> IndexEstimate:
    """Compare each output with those of its neighbours in the input, and with all others."""
    order = np.argsort(pairs.u)
    y, fold = pairs.y[order], pairs.fold[order]
    category = pairs.classes(1)[0][order]  # No neighbour lies in another one.
    reach = int(np.clip(len(y) ** (1 / 3) / 2, 1, 16))
    ascending = np.argsort(y)
    place = np.searchsorted(y[ascending], y)

    def index(reach: int, used: Mask) -> float:
        kept = np.r_[0, np.cumsum(used[ascending])][place][used] / used.sum() if rerank else y[used]
        # Neighbours from one Sobol' sequence differ in the other inputs more than by chance.
        own, within, total, count = fold[used], category[used], 0.0, 0
        for lag in range(1, reach + 1):
            apart = (own[lag:] != own[:-lag]) & (within[lag:] == within[:-lag])
            total += float(loss(kept[lag:] - kept[:-lag]) @ apart)
            count += int(np.count_nonzero(apart))
        near = total / max(count, 1)
        return float(1 - near / spread) if (spread := between_any(kept)) else 0.0

    found = jackknife(partial(index, reach), fold)
    # Neighbours differ a little in the input. Using twice as many shows the bias from that.
    smoothing_bias = 2 * abs(found.value - index(2 * reach, np.ones(len(y), dtype=bool)))
    return found.widened(1 / len(y), smoothing_bias + 1 / len(y))


class QuantileOptions(Options):
    level: Share = 0.95
    """The level of the output's quantile."""

    def needs(self, dimension: int) -> Needs:
        fewest = round(8 * _TAIL_POINTS / min(self.level, 1 - self.level))
        return Needs(max(5000, 4 * fewest), fewest, numbers=True)


def quantile_contrast(
    subject: Subject, options: QuantileOptions, rng: np.random.Generator
) -> Findings:
    """The share of the pinball loss that an input removes (Fort, Klein and Rachdi, 2016).

    S_i = 1 - E ψ(Y - q(X_i)) / E ψ(Y - q), with ψ(e) = e (level - 1[e < 0]). q is the output's
    quantile, and q(X_i) is its quantile within a class of input i.
    """
    draws, level = subject.draws(rng), options.level
    classes = int(min(len(draws.y) ** 0.5, len(draws.y) * min(level, 1 - level) / _TAIL_POINTS))
    if classes < 2:
        raise Undefined(f"Too few points lie beyond the {level:g} quantile to give any index.")
    order = np.argsort(draws.y)
    draws = draws._replace(y=standardised(draws.y)).take(order)
    found = each_input(partial(_by_classes, level, classes), draws, subject.law, rng)
    return Findings({"quantile_contrast": found}, fields={"level": level})


def _by_classes(level: float, classes: int, pairs: Pairs) -> IndexEstimate:
    """Average the in-sample and the held-out index, whose biases are about equal and opposite."""
    plain = _pinball_losses(level, 1, pairs._replace(category=None)).mean(axis=1)

    def index(count: int) -> IndexEstimate:
        terms = np.c_[_pinball_losses(level, count, pairs), plain]
        return of_means(lambda mean: 1 - mean[:2] / max(mean[2], 1e-300), terms, pairs.fold)

    fine, coarse = index(classes), index(classes // 2)
    value = fine.value.mean()
    smoothing_bias = max(value - coarse.value.mean(), 0) + abs(value) / classes
    return IndexEstimate(value, fine.low.min(), fine.high.max() + smoothing_bias)


def _pinball_losses(level: float, classes: int, pairs: Pairs) -> Floats:
    """Each point's held-out and in-sample loss, of shape (n, 2). `pairs.y` must be sorted."""
    label, classes = pairs.classes(classes)
    order = np.argsort(label, kind="stable")

    def quantiles(rows: Mask) -> Floats:
        sizes = np.bincount(label[rows], minlength=classes)
        places = np.cumsum(sizes) - sizes + (level * sizes).astype(int)
        found = np.asarray(pairs.y[order[rows[order]]].take(places, mode="clip"))
        if pairs.category is not None:  # An unseen category has no neighbour to stand in for it.
            found[sizes == 0] = pairs.y[int(level * len(label))]
        return found

    predictions = np.empty((len(label), 2))
    predictions[:, 1] = quantiles(label >= 0)[label]
    for fold in np.unique(pairs.fold):
        own = pairs.fold == fold
        predictions[own, 0] = quantiles(~own)[label[own]]
    excess = pairs.y[:, None] - predictions
    return np.asarray(excess * (level - (excess < 0)))
