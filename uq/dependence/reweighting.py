"""Scoring all copulas on one recycled sample, by reweighting.

Under the copula density c, p = mean(1[g(z_i) <= 0] c(z_i) φ(z_i) / q(z_i)). The normal scores z
have shape (n, dimension), and q is the mixture of all proposals so far.

The sample grows in rounds. Each is drawn towards the event under the copulas that may yet be the
worst, so that those get a large effective size and the rest cost almost nothing.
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

TRUSTED_SIZE = 30  # A score with fewer effective points is ranked after all the others.
_BROAD_SHARE = 0.4  # This share of the points is spread widely, before any copula is favoured.
_BROAD_LAWS, _LEADERS, _KEPT_DENSITIES = 10, 6, 2
_ROUNDS = 3
_FITTED_POINTS = 400
_ELITE_SHARE = 0.1
_FARTHEST = 9.0  # Normal scores are clipped here, where the tail probability is about 1e-19.


class Reweighting:
    """`margins` maps scores to margins, and will be asked for at most `points` of them.

    `event_density` is a density near the event.
    """

    def __init__(
        self,
        margins: Callable[[Floats], Floats],
        criterion: Criterion,
        points: int,
        event_density: Mapped,
        rng: np.random.Generator,
    ) -> None:
        self._margins, self._criterion, self._rng = margins, criterion, rng
        self.recycled, self._points = RecycledSample(event_density.law.dimension), points
        self._densities: list[Density] = [event_density]
        self._latest = np.empty(0)

    def scores(self, laws: Sequence[ScoreLaw], share: float) -> list[Score]:
        """`share` is the part of the remaining points that these may use."""
        size = int(share * (self._points - len(self.recycled.u)))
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
        recycled = self.recycled
        rows = np.argsort(recycled.margin, kind="stable")
        if self._criterion.tail is None:
            rows = rows[recycled.margin[rows] <= 0]
        z, margins = np.asfortranarray(recycled.u[rows]), recycled.margin[rows]
        logs = recycled.log_weight[rows] - np.log(len(recycled.u))
        return [self._criterion.score(margins, _weights(law, z, logs)) for law in laws]

    def focus(self, contenders: Sequence[tuple[ScoreLaw, Score]], size: int) -> None:
        """Draw towards the event under the first few, or the next level on the way to it."""
        densities: list[Density] = []
        for law, score in contenders[:_LEADERS]:
            level = score.threshold
            if np.count_nonzero(self.recycled.margin <= level) < TRUSTED_SIZE:
                level = max(level, float(np.quantile(self._latest, _ELITE_SHARE, method="lower")))
            rows = np.flatnonzero(self.recycled.margin <= level)
            z = self.recycled.u[rows]
            target = Round(z, self.recycled.log_weight[rows] + law.log_ratio(z))
            densities.append(
                refit(target, partial(_fit_under, law), self._rng) or self._densities[0]
            )
        self._add(Mixture(densities, np.ones(len(densities))), size)
        self._densities = [self._densities[0], *densities[:_KEPT_DENSITIES]]

    def _broad(self, laws: Sequence[ScoreLaw]) -> Density:
        """A mixture of the known densities near the event, and of wide ones under a few laws."""
        dimension = laws[0].dimension
        wide = Gaussian.round(np.zeros(dimension), min((1 + 9 / dimension) ** 0.5, 2.0))
        anywhere = Mixture([standard(dimension), wide], [0.5, 0.5])
        some = self._rng.permutation(len(laws))[:_BROAD_LAWS]
        others = Mixture([Mapped(laws[row], anywhere) for row in some], np.ones(len(some)))
        return Mixture(
            [Mixture(self._densities, np.ones(len(self._densities))), others], [0.6, 0.4]
        )

    def _add(self, proposal: Density, size: int) -> None:
        # A model is not asked for inputs that are too unlikely to matter. It may not survive them.
        z = proposal.draw(max(size, 1), self._rng)
        self._latest = self._margins(np.clip(z, -_FARTHEST, _FARTHEST))
        self.recycled.add(proposal, z, self._latest)


def _fit_under(law: ScoreLaw, z: Floats, weights: Floats, rng: np.random.Generator) -> Density:
    """A mixture that is fitted in the law's own standard space, where its tail is nearly normal."""
    rows, counts = np.unique(resample(weights, _FITTED_POINTS, rng), return_counts=True)
    u = np.clip(law.to_standard(z[rows]), -_FARTHEST, _FARTHEST)
    fitted = defensive(fit_mixture(u, counts.astype(float), rng), wide_share=0.7)
    return Mapped(law, Mixture[Density]([fitted, standard(law.dimension)], [0.85, 0.15]))


def _weights(law: ScoreLaw, z: Floats, logs: Floats) -> Floats:
    """The probability mass of each point under the law, truncated at 1."""
    return np.exp(np.minimum(logs + law.log_ratio(z), 0)) if len(z) else logs


def contenders(scores: Sequence[Score]) -> list[int]:
    """The rows that may be the worst, the likeliest first."""
    bar = max(score.least for score in scores)
    rows = [row for row, score in enumerate(scores) if score.most >= bar]
    return sorted(rows, key=lambda row: (-scores[row].most, -scores[row].size))
