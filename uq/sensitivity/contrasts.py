"""Indices from any sample: how much knowing one input lessens a loss in guessing the output.

Written here because the rank estimators of OpenTURNS and SciPy take the points for independent,
which those of our designs are not.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from uq.arrays import Floats, Mask
from uq.sections import Share
from uq.sensitivity.index import Bracket, Findings, Index, Undefined, jackknife, of_means
from uq.sensitivity.ranks import Pairs, each_input
from uq.sensitivity.subject import Draws, Needs, Options, Subject, standardised

_TAIL_POINTS = 5  # in each class, beyond its quantile


def first_by_ranks(subject: Subject, draws: Draws, rng: np.random.Generator) -> dict[str, Index]:
    """Sobol' indices of first order (Gamboa, Gremaud, Klein and Lagnoux, 2022)."""
    statistic = partial(_by_neighbours, np.square, lambda y: 2 * y.var(ddof=1))
    return each_input(statistic, draws._replace(y=standardised(draws.y)), subject.law.names, rng)


def cramer_von_mises(subject: Subject, options: Options, rng: np.random.Generator) -> Findings:
    """Chatterjee's coefficient (2021), in its form for ties."""
    draws = subject.draws(rng)
    below = np.searchsorted(np.sort(draws.y), draws.y) / len(draws.y)
    statistic = partial(_by_neighbours, np.abs, _mean_distance, rerank=True)
    found = each_input(statistic, draws._replace(y=below), subject.law.names, rng)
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
) -> Bracket:
    """Compare each output with those of its neighbours in the input, and with all others."""
    order = np.argsort(pairs.u)
    y, fold = pairs.y[order], pairs.fold[order]
    reach = int(np.clip(len(y) ** (1 / 3) / 2, 1, 16))
    ascending = np.argsort(y)
    place = np.searchsorted(y[ascending], y)

    def index(reach: int, used: Mask) -> float:
        kept = np.r_[0, np.cumsum(used[ascending])][place][used] / used.sum() if rerank else y[used]
        # Neighbours from one Sobol' sequence differ in the other inputs more than by chance.
        own, total, count = fold[used], 0.0, 0
        for lag in range(1, reach + 1):
            apart = own[lag:] != own[:-lag]
            total += float(loss(kept[lag:] - kept[:-lag]) @ apart)
            count += int(np.count_nonzero(apart))
        near = total / max(count, 1)
        return float(1 - near / spread) if (spread := between_any(kept)) else 0.0

    found = jackknife(partial(index, reach), fold)
    # Neighbours differ a little in the input. Twice as many show what that costs.
    blur = 2 * abs(found.value - index(2 * reach, np.ones(len(y), dtype=bool)))
    return found.widened(1 / len(y), blur + 1 / len(y))


class QuantileOptions(Options):
    level: Share = 0.95
    """The level of the output's quantile."""

    def needs(self, dimension: int) -> Needs:
        fewest = round(8 * _TAIL_POINTS / min(self.level, 1 - self.level))
        return Needs(max(5000, 4 * fewest), fewest)


def quantile_contrast(
    subject: Subject, options: QuantileOptions, rng: np.random.Generator
) -> Findings:
    """The share of the pinball loss that an input removes (Fort, Klein and Rachdi, 2016)."""
    draws, level = subject.draws(rng), options.level
    classes = int(min(len(draws.y) ** 0.5, len(draws.y) * min(level, 1 - level) / _TAIL_POINTS))
    if classes < 2:
        raise Undefined(f"Too few points lie beyond the {level:g} quantile to give any index.")
    order = np.argsort(draws.y)
    draws = draws._replace(y=standardised(draws.y)).take(order)
    found = each_input(partial(_by_classes, level, classes), draws, subject.law.names, rng)
    return Findings({"quantile_contrast": found}, fields={"level": level})


def _by_classes(level: float, classes: int, pairs: Pairs) -> Bracket:
    """A class's quantile is too good on its own points, and as much too poor on others."""
    plain = _pinball_losses(level, 1, pairs).mean(axis=1)

    def index(count: int) -> Bracket:
        terms = np.c_[_pinball_losses(level, count, pairs), plain]
        return of_means(lambda mean: 1 - mean[:2] / max(mean[2], 1e-300), terms, pairs.fold)

    fine, coarse = index(classes), index(classes // 2)
    value = fine.value.mean()
    blur = max(value - coarse.value.mean(), 0) + abs(value) / classes
    return Bracket(value, fine.low.min(), fine.high.max() + blur)


def _pinball_losses(level: float, classes: int, pairs: Pairs) -> Floats:
    """Of each point, from its class's quantile without its fold and with it. `y` is sorted."""
    label = (pairs.u * classes).astype(int)
    order = np.argsort(label, kind="stable")

    def quantiles(rows: Mask) -> Floats:
        sizes = np.bincount(label[rows], minlength=classes)
        places = np.cumsum(sizes) - sizes + (level * sizes).astype(int)
        return np.asarray(pairs.y[order[rows[order]]].take(places, mode="clip"))

    guesses = np.empty((len(label), 2))
    guesses[:, 1] = quantiles(label >= 0)[label]
    for fold in np.unique(pairs.fold):
        own = pairs.fold == fold
        guesses[own, 0] = quantiles(~own)[label[own]]
    excess = pairs.y[:, None] - guesses
    return np.asarray(excess * (level - (excess < 0)))
