"""Scoring all copulas on one pool of points, by reweighting.

The pool grows in rounds. Each is drawn towards the event under the copulas that may yet be the
worst, so that those get a large effective size and the rest cost next to nothing.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from uq.arrays import Floats
from uq.dependence.criterion import Criterion, Score
from uq.dependence.laws import Mapped, ScoreLaw
from uq.sampling.densities import Density, Gaussian, Mixture, defensive, standard
from uq.sampling.importance.adaptation import Round, refit
from uq.sampling.importance.recycling import RecycledSample
from uq.sampling.mixture_fit import fit_mixture
from uq.sampling.weights import resample

TRUSTED_SIZE = 30
_BROAD_SHARE = 0.4
_BROAD_LAWS, _LEADERS, _KEPT_LEADS = 10, 6, 2
_ROUNDS = 3
_FITTED_POINTS = 400
_ELITE_SHARE = 0.1
_FARTHEST = 9.0


class Pooled:
    """`margins` maps scores to margins, and will be asked for at most `points` of them.

    `lead` is a density near the event.
    """

    def __init__(
        self,
        margins: Callable[[Floats], Floats],
        criterion: Criterion,
        points: int,
        lead: Mapped,
        rng: np.random.Generator,
    ) -> None:
        self._margins, self._criterion, self._rng = margins, criterion, rng
        self.pool, self._points = RecycledSample(lead.law.dimension), points
        self._leads: list[Density] = [lead]
        self._latest = np.empty(0)

    def scores(self, laws: Sequence[ScoreLaw], share: float) -> list[Score]:
        """`share` is the part of the remaining points that these may use."""
        size = int(share * (self._points - len(self.pool.u)))
        self._add(self._broad(laws), int(_BROAD_SHARE * size))
        scores = self.rescored(laws)
        for _ in range(_ROUNDS):
            rows = contenders(scores)
            self.focus(
                [(laws[row], scores[row]) for row in rows],
                (size - int(_BROAD_SHARE * size)) // _ROUNDS,
            )
            for row, score in zip(rows, self.rescored([laws[row] for row in rows]), strict=True):
                scores[row] = score
        return self.rescored(laws)

    def rescored(self, laws: Sequence[ScoreLaw]) -> list[Score]:
        pool = self.pool
        rows = np.argsort(pool.margin, kind="stable")
        if self._criterion.tail is None:
            rows = rows[pool.margin[rows] <= 0]
        z, margins = np.asfortranarray(pool.u[rows]), pool.margin[rows]
        logs = pool.log_weight[rows] - np.log(len(pool.u))
        return [self._criterion.score(margins, _weights(law, z, logs)) for law in laws]

    def focus(self, contenders: Sequence[tuple[ScoreLaw, Score]], size: int) -> None:
        """Draw towards the event under the first few, or the next level on the way to it."""
        leads: list[Density] = []
        for law, score in contenders[:_LEADERS]:
            level = score.threshold
            if np.count_nonzero(self.pool.margin <= level) < TRUSTED_SIZE:
                level = max(level, float(np.quantile(self._latest, _ELITE_SHARE, method="lower")))
            rows = np.flatnonzero(self.pool.margin <= level)
            z = self.pool.u[rows]
            target = Round(z, self.pool.log_weight[rows] + law.log_ratio(z))
            leads.append(refit(target, partial(_fit_under, law), self._rng) or self._leads[0])
        self._add(Mixture(leads, np.ones(len(leads))), size)
        self._leads = [self._leads[0], *leads[:_KEPT_LEADS]]

    def _broad(self, laws: Sequence[ScoreLaw]) -> Density:
        """Near the event as it is known, and anywhere under a few of the laws."""
        dimension = laws[0].dimension
        wide = Gaussian.round(np.zeros(dimension), min((1 + 9 / dimension) ** 0.5, 2.0))
        anywhere = Mixture([standard(dimension), wide], [0.5, 0.5])
        some = self._rng.permutation(len(laws))[:_BROAD_LAWS]
        others = Mixture([Mapped(laws[row], anywhere) for row in some], np.ones(len(some)))
        return Mixture([Mixture(self._leads, np.ones(len(self._leads))), others], [0.6, 0.4])

    def _add(self, proposal: Density, size: int) -> None:
        # A model is not asked for inputs that are too unlikely to matter. It may not survive them.
        z = proposal.draw(max(size, 1), self._rng)
        self._latest = self._margins(np.clip(z, -_FARTHEST, _FARTHEST))
        self.pool.add(proposal, z, self._latest)


def _fit_under(law: ScoreLaw, z: Floats, weights: Floats, rng: np.random.Generator) -> Density:
    """A mixture that is fitted in the law's own standard space, where its tail is nearly normal."""
    rows, counts = np.unique(resample(weights, _FITTED_POINTS, rng), return_counts=True)
    u = np.clip(law.to_standard(z[rows]), -_FARTHEST, _FARTHEST)
    fitted = defensive(fit_mixture(u, counts.astype(float), rng), wide_share=0.7)
    return Mapped(law, Mixture[Density]([fitted, standard(law.dimension)], [0.85, 0.15]))


def _weights(law: ScoreLaw, z: Floats, logs: Floats) -> Floats:
    """No point stands for more than all the probability."""
    return np.exp(np.minimum(logs + law.log_ratio(z), 0)) if len(z) else logs


def contenders(scores: Sequence[Score]) -> list[int]:
    """The rows that may be the worst, the likeliest first."""
    bar = max(score.least for score in scores)
    rows = [row for row, score in enumerate(scores) if score.most >= bar]
    return sorted(rows, key=lambda row: (-scores[row].most, -scores[row].size))
