"""The first half of `auto`: calls that teach a belief where the event is."""

import numpy as np
from scipy.special import ndtr

from uq.arrays import Floats
from uq.reliability.densities import squared_norms
from uq.reliability.learning.belief import Belief, Learner, own_units
from uq.reliability.learning.cloud import Cloud
from uq.reliability.learning.design import Design
from uq.reliability.learning.tracker import Tracker
from uq.reliability.mixture_fit import resample
from uq.reliability.problem import Goal
from uq.surrogates.batches import spread_out
from uq.surrogates.covariance import TRENDS
from uq.surrogates.modellers import FlexibleModeller
from uq.surrogates.selection import Choices

_SEARCH_SHARE = 0.22  # of the budget, at most
_SEARCH_STRIDE = 2.0  # how much further out a search may go than the one before it
_FARTHEST_SEARCH = 8.0  # where no event is known
_PROBE_STEP = 0.2
_PROBE_SHARE = 0.5
_MOST_PROBES = 10
_PATIENCE = 2  # probes that may find no new piece
_BATCH_SHARE = 0.16
_CALM_ROUNDS = 2
_FINEST_RISK = 0.004


class Learning:
    """`belief` and `cloud` are always those of all the calls so far."""

    belief: Belief
    cloud: Cloud

    def __init__(self, design: Design, goal: Goal, allowed: int, rng: np.random.Generator) -> None:
        self.design, self._goal, self._rng = design, goal, rng
        dimension, state = design.dimension, design.state
        choices = Choices(trend=(*TRENDS["quadratic"], *own_units(state.law)))
        self.modellers = [FlexibleModeller(choices) for _ in range(state.comparisons)]
        self.tracker = Tracker(dimension, rng)
        self._learner = Learner(design, self.modellers)
        thorough = 40 if (goal.target_cov or 0) >= 0.05 else 70
        self._far_points = int(min(_SEARCH_SHARE * goal.max_calls, thorough, 10 * dimension))
        self._reach = 2.0
        self._probed: list[int] = []
        self._vain_probes = 0
        design.start(max(1, min(dimension + 10, int(0.6 * allowed))), rng)
        finite = design.margin[np.isfinite(design.margin)]
        self._update(float(finite.min()) if goal.tail and len(finite) else 0.0)

    @property
    def risk(self) -> float:
        """The probability that is expected to lie on the wrong side, over the event's."""
        return float(self.cloud.risk.sum() / (self.cloud.probability or 1e-300))

    @property
    def has_event(self) -> bool:
        return self.cloud.probability > 0

    @property
    def searched_enough(self) -> bool:
        """Common events need no search: the checks would meet any region that matters."""
        found = len(self.design.searched(self.tracker.beta))
        return found >= min(15, 5 * self.design.dimension) or self.tracker.beta < 1.5

    def learn(self, allowed: int) -> None:
        """Go on until the belief is sure, or has stopped gaining, or has had `allowed` calls."""
        design, risks, calm = self.design, list[float](), 0
        if len(design) > self._learned:
            self._update(self.belief.level)
        wanted = max(0.5 * (self._goal.target_cov or 0), _FINEST_RISK)
        while (room := allowed - len(design)) > 0:
            before = self.cloud.probability
            searched = self._search(room)
            if not searched and self._probe(allowed):
                continue
            stalled = len(risks) > 6 and min(risks[-4:]) > 0.8 * min(risks[:-4]) and self.risk < 0.3
            if not searched and (calm >= _CALM_ROUNDS or stalled or not self.has_event):
                return
            size = min(allowed - len(design), max(4, round(_BATCH_SHARE * len(design))))
            self._enrich(size if self.risk > wanted else min(size, 3))
            self._update(self.belief.level)
            steady = abs(self.cloud.probability - before) < 3 * before * min(self.cloud.cov(), 1)
            calm = calm + 1 if self.risk < wanted and (steady or self._goal.tail) else 0
            risks += [] if searched else [self.risk]

    def unexplained(self) -> int:
        """How many calls in the event hint at a region that the belief has not located."""
        if self._vain_probes and not any(modeller.pieces for modeller in self.modellers):
            return 0  # the output is one piece, and is only hard to predict far out
        anchors = self.tracker.anchors
        u = self.design.u[[row for row, _ in self._suspects()]]
        return int(np.count_nonzero(~(u @ anchors.T > 0.9 * squared_norms(anchors)).any(axis=1)))

    def _update(self, level: float) -> None:
        belief = self._learner.update(min(self.tracker.beta, _FARTHEST_SEARCH), level)
        self.belief, self.cloud = self.tracker.follow(belief, self.design.u, self._goal.tail)
        self._learned = len(self.design)

    def _search(self, room: int) -> bool:
        """Go out in strides, since a belief that has seen no failure may be far off."""
        design, seen = self.design, (self.design.margin <= self.belief.level).any()
        beta = self.tracker.beta if self.has_event else _FARTHEST_SEARCH
        if not seen and beta > self._reach + _SEARCH_STRIDE:
            self._reach += _SEARCH_STRIDE
            beta, size = self._reach, max(self._far_points // 3, 2)
        else:
            beta = self._reach = min(beta, self._reach + _SEARCH_STRIDE)
            size = min(
                self._far_points - len(design.searched(beta)),
                2 * self._far_points - len(design.rows_for("search")),
                self._far_points // 2 + 1,
            )
        if size <= 0:
            return False
        design.search(beta, min(size, room), self._rng)
        return True

    def _suspects(self) -> list[tuple[int, int]]:
        """Calls in the event that were not foreseen, the nearest first, with their comparison."""
        design, found = self.design, []
        for part, modeller in enumerate(self.modellers):
            rows = np.flatnonzero(self._learner.known(part)[: self._learned])
            rows = rows[modeller.surprises()] if len(rows) else rows
            inside = np.maximum(design.parts[part, rows], design.margin[rows]) <= self.belief.level
            found += [(int(row), part) for row in rows[inside] if row not in self._probed]
        return sorted(found, key=lambda pair: design.u[pair[0]] @ design.u[pair[0]])

    def _probe(self, allowed: int) -> bool:
        """Calls close around a surprise give the slope of its own mode of failure."""
        design, dimension = self.design, self.design.dimension
        cost, spent = dimension + 3, len(design.rows_for("probe"))
        if len(design) + cost > allowed or spent + cost > _PROBE_SHARE * allowed:
            return False
        patience = _PATIENCE if 12 * cost < allowed else 1
        if self._vain_probes >= patience or len(self._probed) >= _MOST_PROBES:
            return False
        if not (suspects := self._suspects()):
            return False
        row, part = suspects[0]
        axes = np.linalg.qr(self._rng.standard_normal((dimension, dimension)))[0]
        # The last three show how much the piece bends.
        steps = np.vstack(
            [axes, _unit(self._rng.standard_normal((3, dimension))) * [[1], [2], [3]]]
        )
        design.add(
            design.u[row] + _PROBE_STEP * steps * self._rng.uniform(0.9, 1.1, (cost, 1)), "probe"
        )
        rows, known = np.append(row, np.arange(-cost, 0) + len(design)), self._learner.known(part)
        self.modellers[part].seeds = (np.cumsum(known) - 1)[rows[known[rows]]]
        self._probed.append(row)
        self._update(self.belief.level)
        self._vain_probes += not self.modellers[part].pieces
        return True

    def _enrich(self, size: int) -> None:
        """Calls where most probability may lie on the wrong side, kept apart."""
        cloud = self.cloud
        risk = cloud.weight * ndtr(-cloud.outlook.doubt / 1.2)
        if not size or not self.has_event:
            return
        if not risk.any():
            risk = cloud.weight * (cloud.outlook.doubt <= np.quantile(cloud.outlook.doubt, 0.01))
        rows = self._rng.permutation(np.unique(resample(risk, 4 * size, self._rng)))
        candidates = cloud.u[rows]
        self.design.add(candidates[spread_out(candidates, size, taken=self.design.u)], "learn")


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))
