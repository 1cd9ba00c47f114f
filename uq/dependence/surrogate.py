"""Scoring copulas on a surrogate, which is refined wherever a contender needs it."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from uq.arrays import Floats
from uq.dependence.criterion import Criterion, Score
from uq.dependence.laws import Mapped, ScoreLaw
from uq.dependence.pooled import Pooled, contenders
from uq.reliability.learning.belief import Learner, own_units
from uq.reliability.learning.cloud import CREDIBLE
from uq.reliability.learning.design import Design
from uq.reliability.mixture_fit import resample
from uq.surrogates.batches import spread_out
from uq.surrogates.covariance import TRENDS
from uq.surrogates.modellers import FlexibleModeller
from uq.surrogates.selection import Choices

POINTS_PER_ROUND = 12_000
_SETTLED_RISK = 0.02
_LEAST_BATCH = 8
_WATCHED = 2000
_BETA = 6.0  # dependence puts likely points far from the origin of the scores


class OnSurrogate:
    """`design` is in the space of the scores. It may grow by `calls`."""

    def __init__(
        self,
        design: Design,
        criterion: Criterion,
        calls: int,
        rounds: int,
        start: tuple[Mapped, float],
        rng: np.random.Generator,
    ) -> None:
        """`start` is a density near the event, and the threshold there."""
        self._design, self._criterion, self._rng = design, criterion, rng
        self._allowed = len(design) + calls
        choices = Choices(trend=(*TRENDS["quadratic"], *own_units(design.state.law)))
        self._learner = Learner(design, [FlexibleModeller(choices) for _ in design.parts])
        self._belief = self._learner.update(_BETA, start[1])
        points = POINTS_PER_ROUND * min(rounds, 8)
        self._pooled = Pooled(self._margins, criterion, points, start[0], rng)
        self.risk = 0.0
        """The most that the surrogate was left to misplace, over the worst probability."""

    def scores(self, laws: Sequence[ScoreLaw], share: float) -> list[Score]:
        design, pool = self._design, self._pooled.pool
        until = len(design) + int(share * (self._allowed - len(design)))
        scores, tested = self._pooled.scores(laws, share), False
        while True:
            leader = max(contenders(scores), key=lambda row: scores[row].least)
            risk, z = self._doubtful(laws, leader, scores[leader])
            size = min(max(_LEAST_BATCH, len(design) // 10), until - len(design))
            if size <= 0 or (tested and risk < _SETTLED_RISK):
                self.risk = max(self.risk, risk)
                return scores
            design.add(z[spread_out(z, size, taken=design.u)], "learn")
            self._belief, tested = self._learner.update(_BETA, self._belief.level), True
            pool.margin = self._margins(pool.u)
            scores = self._pooled.rescored(laws)
            if (rows := contenders(scores))[0] != leader and scores[rows[0]].size < 300:
                self._pooled.focus([(laws[row], scores[row]) for row in rows], _WATCHED)
                scores = self._pooled.rescored(laws)

    def _margins(self, z: Floats) -> Floats:
        return self._belief.margin(z)

    def _doubtful(
        self, laws: Sequence[ScoreLaw], leader: int, score: Score
    ) -> tuple[float, Floats]:
        """The largest risk under any law, and points at risk under those laws and the leader."""
        pool = self._pooled.pool
        if math.isfinite(score.threshold):
            self._belief = self._belief.at_level(score.threshold)
        rows = self._rng.permutation(len(pool.u))[: 10 * _WATCHED]
        doubts = self._belief.outlook(pool.u[rows]).doubt
        near = np.argsort(doubts, kind="stable")[: max(int(np.sum(doubts < CREDIBLE)), 200)]
        kept = self._rng.permutation(near)[:_WATCHED]
        z, doubts = np.asfortranarray(pool.u[rows[kept]]), doubts[kept]
        logs = pool.log_weight[rows[kept]] + math.log(len(near) / len(kept) / len(rows))
        masses = np.exp(np.minimum([logs + law.log_ratio(z) for law in laws], 0))
        risks = masses @ (ndtr(-doubts) * (doubts < CREDIBLE))
        wanted = masses[[leader, *np.argsort(-risks, kind="stable")[:3]]] / (1 + doubts) ** 2
        chances = (wanted / np.maximum(wanted.sum(axis=1, keepdims=True), 1e-300)).sum(axis=0)
        picked = np.unique(resample(chances + 1e-9, 150, self._rng))
        return float(risks.max()) / (self._criterion.tail or score.severity or 1e-300), z[picked]
