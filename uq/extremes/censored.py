"""The likelihood of peaks and of maxima that are censored or weighted.

With z as in `likelihood.py`, x = log(rate) - z / scale is the logarithm of the expected number of
values beyond a row. Each row adds its weight times this to the log-likelihood:

    row                      peaks                         maxima
    exact                    x - log(scale) - theta z      the same, less e^x
    true value is higher     x                             log(1 - exp(-e^x))
    true value is lower      log(1 - e^x)                  -e^x

For peaks, the rows below the threshold count as lower than it. Given theta, every term is concave
in log(rate) and 1 / scale, so Newton's method finds those, and the search keeps its one dimension.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import exprel

from uq.arrays import Floats, Ints, Mask
from uq.extremes.likelihood import MOST_CELLS, Likelihood, regular_if_possible
from uq.extremes.sample import Sample
from uq.extremes.tails import to_exponential

_MOST_STEPS, _TOLERANCE = 40, 1e-7  # Newton's method usually needs 3 to 8 steps.
_FAR = 1e100  # stands for the infinite z of a bound that lies outside the law's support
_LEAST_X, _MOST_X = -700.0, 50.0  # e^x neither vanishes nor overflows in any product


@dataclass(frozen=True, kw_only=True)
class CensoredLikelihood(Likelihood):
    """`values` holds the distinct rows, bounds included. See `Sample` for `side`."""

    weights: Floats
    side: Ints

    @cached_property
    def count(self) -> float:
        return float(self.weights[self.side == 0].sum())

    @cached_property
    def _range(self) -> tuple[float, float]:
        # A bound may lie beyond the end of the law, if it points back into it.
        lowest = self.origin if self.size else self.values[self.side <= 0][0]
        return lowest, self.values[self.side >= 0][-1]

    @cached_property
    def _linear(self) -> Floats:
        """The weight of the term x in each row."""
        return np.where(self.side >= 0 if self.size else self.side == 0, self.weights, 0)

    @cached_property
    def _curved(self) -> Mask:
        """The rows with a term that is not linear in x."""
        return np.asarray(self.side < 0) if self.size else np.ones(len(self.side), bool)

    @cached_property
    def _rate_dispersion(self) -> float:
        z = self._z(np.array([self.best.shape / self.best.scale]))[:, self._curved]
        bends = self._terms(np.log(self.best.rate) - z / self.best.scale)[2]
        information = -float(bends.sum())
        return self.count / information if information else 0.0

    def _z(self, theta: Floats) -> Floats:
        return np.clip(to_exponential(self.values - self.origin, theta[:, None]), -_FAR, _FAR)

    def _terms(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The weighted terms of the curved rows, along the last axis, and two derivatives in x."""
        weights, expected = self.weights[self._curved], np.exp(np.clip(x, _LEAST_X, _MOST_X))
        if self.size:
            odds = expected / (1 - expected)
            return weights * np.log1p(-expected), -weights * odds, -weights * odds * (1 + odds)
        value, slope, bend = -expected, -expected, -expected
        higher = expected[..., self.side > 0]
        slope[..., self.side > 0] = ratio = 1 / exprel(higher)
        value[..., self.side > 0] = np.log(-np.expm1(-higher))
        bend[..., self.side > 0] = ratio * (1 - higher - ratio)
        return weights * value, weights * slope, weights * bend

    def _best_log_rate(self, reduced: Floats) -> Floats:
        """For z / scale of the curved rows, along the last axis.

        Newton's method runs on the logarithm of the ratio of the score's two opposite parts, which
        is nearly straight. It starts where the rows that make it curved are left out.
        """
        hits = self._linear.sum()
        if self.size:
            log_rate = np.full(reduced.shape[:-1], np.log(hits / self.size))
            for _ in range(_MOST_STEPS if reduced.shape[-1] > 1 else 0):
                _, slope, bend = (t.sum(-1) for t in self._terms(log_rate[..., None] - reduced))
                log_rate -= (step := np.log(-slope / hits) * slope / bend)
                if np.abs(step).max() < _TOLERANCE:
                    break
            return log_rate
        lower, higher = reduced[..., self.side <= 0], reduced[..., self.side > 0]
        total = np.exp(lower[..., :1] - lower) @ self.weights[self.side <= 0]
        offset, weights = lower[..., 0] - np.log(total), self.weights[self.side > 0]
        log_rate = offset + np.log(hits)
        for _ in range(_MOST_STEPS if len(weights) else 0):
            expected = np.exp(np.clip(log_rate[..., None] - higher, _LEAST_X, _MOST_X))
            ratio = 1 / exprel(expected)
            pull, bend = hits + ratio @ weights, (ratio * (1 - expected - ratio)) @ weights
            log_rate += (step := (offset + np.log(pull) - log_rate) / (1 - bend / pull))
            if np.abs(step).max() < _TOLERANCE:
                break
        return np.asarray(log_rate)

    def _best_scale(self, theta: Floats) -> Floats:
        if len(theta) > 1 and len(theta) * len(self.values) > MOST_CELLS:
            return np.concatenate([self._best_scale(half) for half in np.array_split(theta, 2)])
        z = self._z(theta)
        total, curved = z @ self._linear, z[:, self._curved]
        if self.size and curved.shape[1] <= 1:
            return np.asarray(total / self.count)
        inverse = self.count / total if self.size else 1 / z[:, self.side == 0].std(axis=1)
        low, high = np.zeros(len(theta)), np.full(len(theta), np.inf)
        for _ in range(_MOST_STEPS):
            reduced = inverse[:, None] * curved
            _, slope, bend = self._terms(self._best_log_rate(reduced)[:, None] - reduced)
            score = self.count / inverse - total - (slope * curved).sum(axis=1)
            # The rate follows the scale, which takes the mean out of z.
            centre = (bend * curved).sum(axis=1) / bend.sum(axis=1)
            spread = (bend * (curved - centre[:, None]) ** 2).sum(axis=1)
            step = score / (self.count / inverse**2 - spread)
            if (np.abs(step) < _TOLERANCE * inverse).all():
                return np.asarray(1 / (inverse + step))
            low, high = np.where(score > 0, inverse, low), np.where(score < 0, inverse, high)
            tried = np.clip(inverse + step, inverse / 4, inverse * 4)
            inverse = np.where((low <= tried) & (tried <= high), tried, (low + high) / 2)
        return np.asarray(1 / inverse)

    def _evaluate(self, theta: Floats, scale: Floats) -> tuple[Floats, Floats]:
        if (
            len(theta) > 1
            and len(theta) * len(self.values) + scale.size * self._curved.sum() > MOST_CELLS
        ):
            halves = map(self._evaluate, np.array_split(theta, 2), np.array_split(scale, 2))
            log_likelihood, rate = map(np.concatenate, zip(*halves, strict=True))
            return log_likelihood, rate
        z = self._z(theta)
        reduced = z[:, None, self._curved] / scale[:, :, None]
        log_rate = self._best_log_rate(reduced)
        exact, values = z[:, self.side == 0], self.values[self.side == 0]
        if self.irregular and np.nextafter(values[-1], np.inf) >= self._range[1]:
            exact = np.minimum(exact, exact[:, [-2]])
        log_likelihood = (
            self._linear.sum() * log_rate
            - (z @ self._linear)[:, None] / scale
            - self.count * np.log(scale)
            - (theta * (exact @ self.weights[self.side == 0]))[:, None]
            + self._terms(log_rate[..., None] - reduced)[0].sum(axis=-1)
        )
        return log_likelihood, np.exp(log_rate)


def likelihood_of_maxima(sample: Sample) -> Likelihood:
    if sample.is_plain:
        return regular_if_possible(Likelihood(sample.values, float(np.median(sample.values)), None))
    rows = replace(sample, weights=sample.worth_in_fit(-np.inf) * sample.weights)
    return _of_rows(rows, float(np.median(np.unique(sample.exact.values))), None)


def likelihood_of_peaks(sample: Sample, threshold: float) -> Likelihood:
    """The likelihood of the tail beyond a threshold, and of the share of the values in it."""
    tail = sample.above(threshold)
    if sample.is_plain:
        return regular_if_possible(Likelihood(tail.values, threshold, sample.total))
    worth = sample.worth_in_fit(tail.values[0])
    reached = tail.weights[tail.side >= 0].sum()
    below = sample.weights[: len(sample.values) - len(tail.values)].sum() + sample.unlisted
    if (sample.side > 0).any():
        # A lower bound short of the threshold leaves open on which side its row lies. The share in
        # the tail is then Kaplan and Meier's, with Peto's effective size.
        below = max(reached / float(sample.share(threshold, strictly=True)) - reached, 0)
    elif (tail.side < 0).any():
        below = max(below, 0.5 / worth)  # half a row keeps the rate below 1
    rows = replace(
        tail,
        values=np.append(threshold, tail.values),
        weights=worth * np.append(below, tail.weights),
        side=np.append(-1, tail.side),
    )
    return _of_rows(rows, threshold, worth * (reached + below))


def _of_rows(rows: Sample, origin: float, size: float | None) -> Likelihood:
    """Equal rows are merged, as the time grows with the number of distinct bounds."""
    used = rows.weights > 1e-12 * rows.weights.max() * (rows.side < 0)
    values, weights, side = rows.values[used], rows.weights[used], rows.side[used]
    starts = np.flatnonzero(np.append(True, (np.diff(values) != 0) | (np.diff(side) != 0)))
    weights = np.add.reduceat(weights, starts)
    return regular_if_possible(
        CensoredLikelihood(values[starts], origin, size, weights=weights, side=side[starts])
    )
