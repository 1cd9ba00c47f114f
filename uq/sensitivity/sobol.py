"""Sobol' indices of first order, and total ones.

Pick-freeze is written here because SciPy's gives indices of 0 after a failed call, and because its
bootstrap, like SALib's, takes Sobol' points for independent ones.
"""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from uq.arrays import Floats
from uq.estimation.samples import row_limit
from uq.propagation import designs
from uq.sensitivity.chaos import cross_fits
from uq.sensitivity.contrasts import first_by_ranks
from uq.sensitivity.index import FOLDS, Bracket, Findings, Index, of_means
from uq.sensitivity.subject import FEWEST_DRAWS, Needs, Options, Subject, standardised
from uq.sensitivity.surrogate_shares import corrected_shares, fit_doubts

_ENOUGH_GROUPS = 512


class SobolOptions(Options):
    estimator: Literal["auto", "pick-freeze", "chaos", "ranks"] = "auto"
    """By default ranks on a given sample, chaos on a small budget, and otherwise pick-freeze."""

    def needs(self, dimension: int) -> Needs:
        usual = {"chaos": 1000, "ranks": 5000}.get(self.estimator, 1024 * (dimension + 2))
        if self.estimator == "pick-freeze":
            return Needs(usual, FEWEST_DRAWS * (dimension + 2), own_points=True, independence=True)
        return Needs(usual, independence=True)


def sobol(subject: Subject, options: SobolOptions, rng: np.random.Generator) -> Findings:
    estimator = options.estimator
    if estimator == "auto":
        ample = subject.max_calls >= _ENOUGH_GROUPS * (subject.law.dimension + 2)
        estimator = "ranks" if subject.given else "pick-freeze" if ample else "chaos"
    fields = {"estimator": estimator}
    if estimator == "pick-freeze":
        return Findings(_named(subject, _pick_freeze(subject, rng)), fields=fields)
    draws = subject.draws(rng)
    subject.doubt_heavy_tail(draws.y)
    if estimator == "ranks":
        return Findings({"first": first_by_ranks(subject, draws, rng)}, fields=fields)
    parts, residuals, folds = [], [], []
    for chaos, held_out in cross_fits(subject.law, draws._replace(y=standardised(draws.y))):
        involved = chaos.degrees.T > 0
        chosen = np.vstack([involved & (involved.sum(axis=0) == 1), involved, involved.any(axis=0)])
        residuals.append(held_out.y - chaos(held_out.x))
        parts.append(
            chosen @ chaos.coefficients**2 + 2 * (chaos.sums(held_out.x, chosen) * residuals[-1]).T
        )
        folds.append(held_out.fold)
    terms = np.vstack(parts)
    shares, error = corrected_shares(
        terms[:, :-1], terms[:, -1], np.concatenate(residuals), np.concatenate(folds)
    )
    return Findings(
        _named(subject, shares), fit_doubts(error), fields={**fields, "surrogate_error": error}
    )


def _named(subject: Subject, both: Bracket) -> dict[str, dict[str, Index]]:
    first, total = (Bracket(*half) for half in np.hsplit(np.array(both), 2))
    return {"first": first.indices(subject.law.names), "total": total.indices(subject.law.names)}


def paired_points(count: int, dimension: int, rng: np.random.Generator) -> Iterator[Floats]:
    """Two points of the unit cube for each group of calls, in blocks of shape (2, n, inputs)."""
    most = max(1, row_limit(dimension) // (dimension + 2))
    for block in designs.sobol(count, 2 * dimension, rng):
        for start in range(0, len(block), most):
            yield np.array(np.hsplit(block[start : start + most], 2))


def one_at_a_time(base: Floats, other: Floats) -> Floats:
    """Each base point, and then it with each input in turn taken from `other`."""
    swapped = np.eye(base.shape[1] + 1, base.shape[1], -1, dtype=bool)
    return np.where(swapped, other[:, None], base[:, None])


def _pick_freeze(subject: Subject, rng: np.random.Generator) -> Bracket:
    """Saltelli's estimator of first order (2010), and Jansen's of the total (1999)."""
    law, blocks, bases = subject.law, [], []
    for cubes in paired_points(subject.max_calls // (law.dimension + 2), law.dimension, rng):
        a, b = map(law.from_uniform, cubes)
        blocks.append(subject.at(np.hstack([b[:, None], one_at_a_time(a, b)])))
        bases.append(a)
    y = np.vstack(blocks)
    whole = subject.complete(y, "pick-freeze groups", FOLDS)
    subject.show(np.vstack(bases)[whole], y[whole, 1])
    subject.require_variance(y[whole])
    subject.doubt_heavy_tail(y[whole])
    y = standardised(y[whole])
    change = y[:, 2:] - y[:, 1:2]
    terms = np.c_[y[:, :1] * change, change**2 / 2, y.mean(axis=1), (y**2).mean(axis=1)]
    return of_means(
        lambda mean: mean[:-2] / max(mean[-1] - mean[-2] ** 2, 1e-12),
        terms,
        np.flatnonzero(whole) % FOLDS,
    ).unless_flat(len(y))
