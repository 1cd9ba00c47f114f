"""A polynomial chaos of the curves as a control variate, for a study with a `budget`.

Each call is predicted by a chaos that was fitted without its replicate. A statistic is then that
of many draws of those fits, corrected by what they missed at the calls.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from uq.arrays import Floats
from uq.estimation.contract import Evaluator, Outputs
from uq.estimation.intervals import TAIL
from uq.inputs import JointLaw
from uq.propagation.curves import Curves
from uq.propagation.sampling import OutputSummary, PropagationResult, propagate
from uq.propagation.statistics import CurveStream, Statistic
from uq.sampling.designs import sobol
from uq.surrogates.chaos.sparse import Chaos, fit_chaos

_FOLDS = 8  # Each is two replicates of the design.
_FEWEST_CALLS, _MOST_CALLS = 32, 1024  # With more, the fits take longer than they are worth.
_COMPONENTS = 12  # These choose the terms, which are then fitted at every point.
_MOST_MISSED = 0.1  # Of the variance. A Sobol' design alone removes about as much.
_DRAWN_VALUES, _FEWEST_DRAWS, _MOST_DRAWS = 2**24, 2**12, 2**15
# A polynomial errs most in the tails, beyond the calls. So many more calls with the largest error
# seen are allowed for. `benchmarks.curve_propagation` measures the coverage that this gives.
_UNSEEN = 3


def propagate_learning(
    evaluate: Evaluator,
    law: JointLaw,
    *,
    samples: int,
    curves: Curves,
    rng: np.random.Generator,
    **asked: Any,
) -> PropagationResult:
    """As `propagate`, with the same calls. Each interval is the narrower of the two ways'."""
    seen: list[tuple[Floats, Outputs]] = []
    is_held = _FEWEST_CALLS <= samples <= min(curves.room, _MOST_CALLS)

    def watched(x: Floats) -> Outputs:
        outputs = evaluate(x)
        seen.extend([(x, outputs)] * is_held)
        return outputs

    result = propagate(watched, law, samples=samples, curves=curves, rng=rng, **asked)
    outputs, missed = dict(result.outputs), {}
    for name in curves.axes if seen else ():
        x = np.concatenate([points for points, _ in seen])
        y = np.concatenate([found[name] for _, found in seen])
        if not (np.isfinite(y).all() and np.ptp(y, axis=0).any()):
            continue
        fits, predicted = _cross_fitted(law, x, y)
        if (share := np.mean((y - predicted) ** 2) / y.var(axis=0).mean()) < _MOST_MISSED:
            drawn = _drawn(law, fits, Curves({name: curves.axes[name]}), rng)
            outputs[name], missed[name] = _corrected(outputs[name], drawn, y, predicted), share
    explanation = [
        f"A polynomial chaos of {name} misses {share:.2g} of its variance at calls that it has not "
        "seen, and serves as a control variate."
        for name, share in missed.items()
    ]
    return replace(result, outputs=outputs, details={"explanation": explanation} if missed else {})


def _cross_fitted(law: JointLaw, x: Floats, y: Floats) -> tuple[list[Chaos], Floats]:
    centred = y - y.mean(axis=0)
    products, fits, predicted = centred @ centred.T, [], np.empty_like(y)
    for fold in range(_FOLDS):
        is_used = np.arange(len(x)) % _FOLDS != fold
        own = products[np.ix_(is_used, is_used)]
        sizes, vectors = np.linalg.eigh(own - own.mean(0) - own.mean(1)[:, None] + own.mean())
        components = (vectors * np.sqrt(np.maximum(sizes, 0)))[:, : -_COMPONENTS - 1 : -1]
        fits.append(fit_chaos(law, x[is_used], components).refitted(x[is_used], y[is_used]))
        predicted[~is_used] = fits[-1](x[~is_used])
    return fits, predicted


def _drawn(
    law: JointLaw, fits: Sequence[Chaos], curve: Curves, rng: np.random.Generator
) -> CurveStream:
    """Each fit has its own replicates, so the intervals also hold the scatter between the fits."""
    size = int(np.clip(2 ** int(np.log2(_DRAWN_VALUES / curve.points)), _FEWEST_DRAWS, _MOST_DRAWS))
    stream = CurveStream(curve.points, curve.for_calls(size).room)
    for x in curve.cut(map(law.from_uniform, sobol(size, law.dimension, rng))):
        folds, y = (
            (stream.ranks.size + np.arange(len(x))) % _FOLDS,
            np.empty((len(x), curve.points)),
        )
        for fold in np.unique(folds):
            y[folds == fold] = fits[fold](x[folds == fold])
        stream.add(y)
    return stream


def _corrected(
    sampled: OutputSummary, drawn: CurveStream, y: Floats, predicted: Floats
) -> OutputSummary:
    errors, spread = y - predicted, y.std(axis=0)
    mean = _sum(_rows(drawn.mean(independent=False)), errors, spread)
    squares = (y - mean[0]) ** 2 - (predicted - mean[0]) ** 2
    variance = _rows(drawn.std(independent=False)) ** 2 + errors.mean(axis=0) ** 2
    std = np.sqrt(np.maximum(_sum(variance, squares, spread**2), 0))
    # At most this share of all curves has an error beyond the largest seen, with 97.5% confidence.
    beyond, size = 1 - TAIL ** (1 / len(y)), drawn.ranks.size

    def quantile(level: float) -> Floats:
        found = np.full((3, y.shape[1]), [[0], [-np.inf], [np.inf]])
        found[0] = drawn.quantile(level, size).value
        for row, shifted, error in (
            (1, level - beyond, errors.min(axis=0, initial=0)),
            (2, level + beyond, errors.max(axis=0, initial=0)),
        ):
            if 0 < shifted < 1:
                found[row] = _rows(drawn.quantile(shifted, size))[row] + error
        return found

    return replace(
        sampled,
        mean=_narrower(sampled.mean, mean),
        std=_narrower(sampled.std, std),
        quantiles={p: _narrower(own, quantile(p)) for p, own in sampled.quantiles.items()},
    )


def _rows(statistic: Statistic) -> Floats:
    """The values, the lows and the highs."""
    ends = statistic.interval or (-np.inf, np.inf)
    return np.array(np.broadcast_arrays(np.asarray(statistic.value), *ends))


def _sum(drawn: Floats, terms: Floats, scale: Floats) -> Floats:
    """The statistic of the draws plus the mean of some terms, with the errors of both."""
    stream = CurveStream(terms.shape[1], 0)
    stream.add(terms)
    # A kink that the calls have met at one point may be rare at another, where all fit exactly.
    largest = np.abs(terms).max(axis=0)
    unseen = _UNSEEN * np.maximum(largest, scale * largest.max() / scale.max()) / len(terms)
    return np.asarray(drawn + _rows(stream.mean(independent=True)) + np.outer([0, -1, 1], unseen))


def _narrower(sampled: Statistic, learned: Floats) -> Statistic:
    """At each point. A quantile that neither way can bound keeps the calls' own value."""
    own = _rows(sampled)
    value, low, high = np.where(learned[2] - learned[1] < own[2] - own[1], learned, own)
    return Statistic(value, (low, high) if np.isfinite(high - low).all() else None)
