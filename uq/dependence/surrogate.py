"""Scoring copulas on a surrogate, which is refined wherever a contender needs it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from uq.arrays import Floats
from uq.dependence.criterion import Criterion, Score
from uq.dependence.laws import Mapped, ScoreLaw
from uq.dependence.reweighting import Reweighting, contenders
from uq.dependence.space import Space
from uq.emulation.emulator import Emulator
from uq.emulation.event.limit_state import LimitStateSurrogate, fit_near_event
from uq.emulation.loop import State, Strategy, learn
from uq.emulation.settings import Errors
from uq.emulation.space import LearningSpace
from uq.emulation.training_set import Batch, TrainingSet
from uq.inputs import JointLaw
from uq.reliability import Response
from uq.sampling.densities import Gaussian, Mixture, standard
from uq.sampling.distances import maximin
from uq.sampling.weights import resample
from uq.surrogates.gaussian_process.selection import SearchSpace
from uq.surrogates.gaussian_process.trends import trend_for
from uq.surrogates.piecewise.flexible import fit_flexible

POINTS_PER_ROUND = 12_000
WANTED_ERROR = 0.02  # Below the 5% by which one copula must beat another.
POOR_ERROR = 0.15  # A surrogate that misclassifies so much of the probability cannot rank them.
_SMALLEST_BATCH = 8
# Each point near the limit state is weighted under every law, which takes time.
_NEAR_POINTS = 2000
_BETA = 6.0  # Dependence puts likely points far from the origin of the scores.


class _Ranking(NamedTuple):
    scores: list[Score]
    leader: int
    error: float
    """The most probability that is misclassified under any law, over the leader's probability."""
    candidates: Floats


def density_at(space: Space, law: JointLaw, x: Floats, shares: Floats) -> Mapped:
    """A mixture of unit Gaussians at the regions `x` of the baseline's event."""
    base = ScoreLaw(space, ())
    centres = base.to_standard(np.clip(law.scores(x), -12, 12)) if len(x) else x
    parts = [standard(law.dimension), *map(Gaussian.round, centres)]
    return Mapped(base, Mixture(parts, [0.2, *np.sqrt(shares)]))


class OnSurrogate:
    """Its surrogate works in the space of the inputs' normal scores, which all copulas share."""

    def __init__(
        self,
        model: Response,
        known: Floats,
        criterion: Criterion,
        calls: int,
        rounds: int,
        start: tuple[Mapped, float],
        rng: np.random.Generator,
        *,
        trusts_ties: bool = True,
    ) -> None:
        """It learns the points `known`, and up to `calls` more.

        `start` is a density near the event, and the threshold there. `trusts_ties` is as for
        `fit_flexible`.
        """
        self._criterion, self._rng, self._max_points = criterion, rng, len(known) + calls
        self._simulate, domain = model.as_outputs()
        forms = SearchSpace(trend=trend_for(model.law))
        self._surrogate = partial(fit_flexible, forms, trusts_ties=trusts_ties)
        self._training = TrainingSet.of(
            [Batch(known, "start")], self._simulate, LearningSpace().categories(model.law)
        )
        emulator = fit_near_event(self._training, self._surrogate, domain, start[1], _BETA, None)
        self._limit_state = LimitStateSurrogate(emulator, domain, start[1])
        points = POINTS_PER_ROUND * min(rounds, 8)
        self._reweighting = Reweighting(
            lambda z: self._limit_state.margin(z), criterion, points, start[0], rng
        )
        self.error = 0.0
        """The largest error with which any ranking was left."""
        self.candidates: list[Floats] = []
        """For each ranking, the scores at which calls would help it most."""

    def scores(self, laws: Sequence[ScoreLaw], share: float) -> list[Score]:
        """`share` is the part of the remaining calls that these laws may use."""
        known = len(self._training)

        def acquire(state: State[_Ranking], room: int) -> list[Batch]:
            training, z = state.training, state.answer.candidates
            # New laws may lie where the surrogate is untested, so they get at least one batch.
            if len(training) > known and state.answer.error < WANTED_ERROR:
                return []
            size = min(max(_SMALLEST_BATCH, len(training) // 10), room)
            return [Batch(z[maximin(z, size, taken=training.u)], "learn")]

        strategy = Strategy(self._simulate, self._fit, partial(self._assess, laws), [acquire])
        ranking = self._ranking(laws, self._reweighting.scores(laws, share))
        state = State(self._training, self._limit_state.emulator, ranking)
        state = learn(strategy, state, known + int(share * (self._max_points - known)))
        self._training, self.error = state.training, max(self.error, state.answer.error)
        self.candidates.append(state.answer.candidates)
        return state.answer.scores

    def _fit(self, training: TrainingSet, last: State[_Ranking] | None) -> Emulator:
        domain, level = self._limit_state.domain, self._limit_state.level
        previous = self._limit_state.emulator
        return fit_near_event(training, self._surrogate, domain, level, _BETA, previous)

    def _assess(
        self,
        laws: Sequence[ScoreLaw],
        training: TrainingSet,
        last: State[_Ranking] | None,
        emulator: Emulator,
    ) -> _Ranking:
        self._limit_state, reweighting = (
            replace(self._limit_state, emulator=emulator),
            self._reweighting,
        )
        reweighting.recycled.margin = self._limit_state.margin(reweighting.recycled.u)
        rows = contenders(scores := reweighting.rescored(laws))
        if last and rows[0] != last.answer.leader and scores[rows[0]].size < 300:
            # The sample was drawn for another leader, and has few points where this one needs them.
            reweighting.focus([(laws[row], scores[row]) for row in rows], _NEAR_POINTS)
            scores = reweighting.rescored(laws)
        return self._ranking(laws, scores)

    def _ranking(self, laws: Sequence[ScoreLaw], scores: list[Score]) -> _Ranking:
        """The candidates have a low U under the leader, or under the laws with the most error."""
        leader, recycled = (
            max(contenders(scores), key=lambda row: scores[row].least),
            self._reweighting.recycled,
        )
        if math.isfinite(scores[leader].threshold):
            self._limit_state = self._limit_state.at_level(scores[leader].threshold)
        rows = self._rng.permutation(len(recycled.u))[: 10 * _NEAR_POINTS]
        u_value = self._limit_state.predict(recycled.u[rows]).u_value
        near = np.argsort(u_value, kind="stable")[
            : max(int(np.sum(u_value < Errors.credible)), 200)
        ]
        kept = self._rng.permutation(near)[:_NEAR_POINTS]
        z, u_value = np.asfortranarray(recycled.u[rows[kept]]), u_value[kept]
        logs = recycled.log_weight[rows[kept]] + math.log(len(near) / len(kept) / len(rows))
        masses = np.exp(np.minimum([logs + law.log_ratio(z) for law in laws], 0))
        misclassified = masses @ (ndtr(-u_value) * (u_value < Errors.credible))
        wanted = (
            masses[[leader, *np.argsort(-misclassified, kind="stable")[:3]]] / (1 + u_value) ** 2
        )
        chances = (wanted / np.maximum(wanted.sum(axis=1, keepdims=True), 1e-300)).sum(axis=0)
        candidates = z[np.unique(resample(chances + 1e-9, 150, self._rng))]
        probability = self._criterion.tail or scores[leader].severity or 1e-300
        return _Ranking(scores, leader, float(misclassified.max()) / probability, candidates)
