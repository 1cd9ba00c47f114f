"""The first half of `auto`: calls that teach a belief where the event is."""

import copy
import math

import numpy as np

from uq.arrays import Floats, Mask
from uq.reliability.auto.memory import Memory, Moment
from uq.reliability.densities import squared_norms
from uq.reliability.learning.belief import Belief, Learner, own_units
from uq.reliability.learning.cloud import Cloud
from uq.reliability.learning.design import Design
from uq.reliability.learning.tracker import Tracker, nearest_points
from uq.reliability.mixture_fit import resample
from uq.reliability.problem import Goal
from uq.surrogates.batches import spread_out
from uq.surrogates.covariance import TRENDS
from uq.surrogates.modellers import FlexibleModeller
from uq.surrogates.partition import SLIGHT
from uq.surrogates.selection import Choices

_SEARCH_SHARE = 0.22  # of the budget, at most
_THOROUGH_SEARCH = 70
_SEARCH_STRIDE = 2.0  # how much further out a search may go than the one before it
_FARTHEST_SEARCH = 8.0  # where no event is known
_PROBE_STEP = 0.2
_GROSS = 0.3  # a surprise, over the usual size of the margin
_MARKED = 0.15  # the same, for a call that is still safe
_DENIAL = 4.0
_HIGH_RISK = 0.1
_MINOR = 0.6  # a design point this much beyond the nearest may be a region that is half learned
_MOST_DESCENTS = 5
_SETTLED = 0.7
_PROBE_SHARE = 0.65
_MOST_PROBES = 10
_PATIENCE = 2  # probes that may find no new piece
_BATCH_SHARE = 0.16
_CALM_ROUNDS = 2
_FINEST_RISK = 0.004


class Learning:
    """`belief` and `cloud` agree with all the calls so far. `forms` describe the belief."""

    belief: Belief
    cloud: Cloud
    forms: list[str]

    def __init__(self, design: Design, goal: Goal, allowed: int, rng: np.random.Generator) -> None:
        self.design, self._goal, self._rng = design, goal, rng
        dimension, state = design.dimension, design.state
        choices = Choices(trend=(*TRENDS["quadratic"], *own_units(state.law)))
        self.modellers = [
            FlexibleModeller(choices, noisy=state.stochastic) for _ in range(state.comparisons)
        ]
        self.tracker = Tracker(dimension, rng)
        self.memory = Memory()
        self.learner = Learner(design, self.modellers)
        self._thorough = min(_THOROUGH_SEARCH, 10 * dimension)
        self._far_points = int(min(_SEARCH_SHARE * goal.max_calls, self._thorough))
        self._reach = 2.0
        self._probed: list[int] = []
        self._vain_probes = 0
        self._searching, self._settled = True, False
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
        dimension = self.design.dimension
        return found >= (min(15, 5 * dimension) if dimension > 1 else 2) or self.tracker.beta < 1.5

    @property
    def left_surprises(self) -> bool:
        """The output has several modes, and the calls ran out before all could be looked for."""
        cut_short = self._far_points < self._thorough or self._has_strays
        return bool(self._probed) and cut_short and not self._settled

    @property
    def _has_strays(self) -> bool:
        return any(np.isinf(modeller.shortfalls).any() for modeller in self.modellers)

    def learn(self, allowed: int) -> None:
        """Go on until the belief is sure, or has stopped gaining, or has had `allowed` calls."""
        self._learn(allowed)
        if len(self.design) > self._followed:  # the last calls were probes
            self._update(self.belief.level)
        if earlier := self.memory.better_than(self.risk, self.design):
            self.belief, self.cloud, self.forms = earlier.belief, earlier.cloud, earlier.forms
            self.tracker = copy.copy(earlier.tracker)

    def _learn(self, allowed: int) -> None:
        design, risks, calm = self.design, list[float](), 0
        if len(design) > self._learned:
            self._update(self.belief.level)
        wanted = max(0.5 * (self._goal.target_cov or 0), _FINEST_RISK)
        while (room := allowed - len(design)) > 0:
            before = self.cloud.probability
            if self._probe(allowed, struggling=len(risks) > 0 and self.risk > _HIGH_RISK):
                if self._is_split:  # a piece that is new has yet to be learned
                    calm, risks = 0, risks[-1:]
                continue
            searched = self._search(room)
            if self._searching and not searched:
                self._searching = False
                continue
            stalled = len(risks) > 6 and min(risks[-4:]) > 0.8 * min(risks[:-4]) and self.risk < 0.3
            if calm >= _CALM_ROUNDS and self._far_points < self._thorough:
                # Calls that the belief does not need are best spent on what it cannot know.
                self._far_points = self._thorough
                searched |= self._search(allowed - len(design))
            if not searched and (calm >= _CALM_ROUNDS or stalled or not self.has_event):
                self._settled = True
                return
            size = max(4, round(_BATCH_SHARE * len(design)))
            self._enrich(min(allowed - len(design), 3 if searched or self.risk < wanted else size))
            self._update(self.belief.level)
            steady = abs(self.cloud.probability - before) < 3 * before * min(self.cloud.cov(), 1)
            calm = calm + 1 if self.risk < wanted and (steady or self._goal.tail) else 0
            risks += [] if searched else [self.risk]

    def unexplained(self) -> int:
        """How many calls in the event hint at a region that the belief has not located."""
        return len(self.hints())

    def hints(self) -> Floats:
        """Their points."""
        if len(denied := self._denied()):
            return denied
        if self._vain_probes and not self._is_split and self.risk < _HIGH_RISK:
            return denied  # none: the output is one piece, and is only hard to predict far out
        rows = [row for row, _ in self._suspects()]
        return np.asarray(self.design.u[rows][~self._beyond_anchors(rows, _MINOR)])

    def _denied(self) -> Floats:
        """Calls in the event, at a distance that matters, which the belief is sure are not."""
        design = self.design
        u = design.u[design.margin <= self.belief.level]
        u = u[squared_norms(u) < design.dimension + (max(self.tracker.beta, 2) + 1) ** 2]
        return np.asarray(u[self.belief.outlook(u).score > _DENIAL] if len(u) else u)

    @property
    def _is_split(self) -> bool:
        return any(modeller.is_split for modeller in self.modellers)

    def _beyond_anchors(self, rows: list[int], within: float) -> Mask:
        """Whether each point lies beyond a design point that is at most this much further out."""
        distances = np.linalg.norm(self.tracker.anchors, axis=1)
        anchors = self.tracker.anchors[distances < distances.min(initial=np.inf) + within]
        return np.asarray((self.design.u[rows] @ anchors.T >= 0.9 * squared_norms(anchors)).any(1))

    def _update(self, level: float) -> None:
        self._refit(level)
        self.belief, self.cloud = self.tracker.follow(self.belief, self.design.u, self._goal.tail)
        self._followed = len(self.design)
        if self.has_event:
            tracker = copy.copy(self.tracker)
            self.memory.note(Moment(self.belief, self.cloud, tracker, self.risk, self.forms))

    def _refit(self, level: float) -> None:
        self.belief = self.learner.update(min(self.tracker.beta, _FARTHEST_SEARCH), level)
        self._learned, self.forms = len(self.design), [each.form for each in self.modellers]

    @property
    def _most_far_points(self) -> int:
        """Strides towards a far event may take more than one search, if the budget has room."""
        roomy = min(4 * self._far_points, _SEARCH_SHARE * self._goal.max_calls)
        return int(max(1.3 * self._far_points, roomy))

    def _search(self, room: int) -> bool:
        """Go out in strides, since a belief that has seen no failure may be far off."""
        design, seen = self.design, (self.design.margin <= self.belief.level).any()
        beta = self.tracker.beta if self.has_event else _FARTHEST_SEARCH
        if not seen and beta > self._reach + _SEARCH_STRIDE:
            self._reach += _SEARCH_STRIDE
            beta, size = self._reach, max(self._far_points // 4, 2)
        else:
            beta = self._reach = min(max(beta, self._reach - 1), self._reach + _SEARCH_STRIDE)
            size = min(
                self._far_points - len(design.searched(beta)),
                self._most_far_points - len(design.rows_for("search")),
                self._far_points // 2 + 1,
            )
        if size <= 0:
            return False
        design.search(beta, min(size, room), self._rng)
        return True

    def _suspects(self, least: float = _GROSS) -> list[tuple[int, int]]:
        """Calls that may belong to an unknown mode of failure, each with its comparison.

        Those in the event come first, and among them the nearest.
        """
        design, level, found = self.design, self.belief.level, []
        inside = design.margin <= level
        for part, modeller in enumerate(self.modellers):
            if not len(rows := np.flatnonzero(self.learner.known(part)[: self._learned])):
                continue
            strays, fails = np.isinf(modeller.shortfalls), design.parts[part, rows] <= level
            surprises = np.where(inside[rows] & fails & ~strays, modeller.shortfalls, 0)
            suspect = surprises > max(least, min(0.6 * surprises.max(), _GROSS))
            if strays.any():  # one that a piece puts in the event is no news
                scores = self.belief.parts[part].forecast(design.u[rows]).score
                suspect |= strays & ~(fails & (scores < 0.8))
            found += [(int(row), part) for row in rows[suspect] if row not in self._probed]
        return sorted(found, key=lambda pair: (~inside[pair[0]], np.sum(design.u[pair[0]] ** 2)))

    def _safe_surprises(self) -> list[tuple[int, int]]:
        """Safe calls far below a fit that is otherwise close: a jump, short of its event."""
        found = []
        for part, modeller in enumerate(self.modellers):
            rows, gaps = np.flatnonzero(self.learner.known(part)), modeller.shortfalls
            if len(gaps) and np.quantile(np.abs(gaps), 0.7, method="lower") < _MARKED / 3:
                order = np.argsort(-gaps, kind="stable")[: np.count_nonzero(gaps > _MARKED)]
                found += [(int(row), part) for row in rows[order] if row not in self._probed]
        return found

    def _probe(self, allowed: int, *, struggling: bool) -> bool:
        """Calls close around a surprise give the slope of its own mode of failure."""
        design, dimension = self.design, self.design.dimension
        cost, spent = dimension + 3, len(design.rows_for("probe"))
        if len(design) + cost > allowed or spent + cost > _PROBE_SHARE * allowed:
            return False
        patience = _PATIENCE if 12 * cost < allowed else 1
        suspects = self._suspects(np.inf)
        # Short of a stray it is a guess, only made once the search has shown all that it will.
        if guessing := not suspects:
            if self._vain_probes >= patience or self._searching:
                return False
            suspects = self._suspects(SLIGHT)
            near = self._beyond_anchors([row for row, _ in suspects], _MINOR) & (not struggling)
            suspects = [suspect for suspect, known in zip(suspects, near, strict=True) if not known]
            if not suspects and patience > 1:
                suspects = self._safe_surprises()
        if not suspects or len(self._probed) >= _MOST_PROBES:
            return False
        row, part = suspects[0]
        axes = np.linalg.qr(self._rng.standard_normal((dimension, dimension)))[0]
        # The last three show how much the piece bends.
        bends = _unit(self._rng.standard_normal((3, dimension))) * [[1], [2], [3]]
        steps = np.vstack([axes, bends]) * self._rng.uniform(0.9, 1.1, (cost, 1))
        design.add(design.u[row] + _PROBE_STEP * steps, "probe")
        rows, known = np.append(row, np.arange(-cost, 0) + len(design)), self.learner.known(part)
        self.modellers[part].seeds.append((np.cumsum(known) - 1)[rows[known[rows]]])
        self._probed.append(row)
        self._refit(self.belief.level)
        self._vain_probes += guessing and not self.modellers[part].seeded
        self._descend(part, design.u[row], allowed)
        self.belief, self.cloud = self.tracker.follow(self.belief, design.u, self._goal.tail)
        return True

    def _descend(self, part: int, u: Floats, allowed: int) -> None:
        """Follow a new piece to its design point. Its values only show from inside the event."""
        design, size = self.design, max(3, self.design.dimension // 3)
        for _ in range(_MOST_DESCENTS):
            if not (piece := self.modellers[part].seeded) or len(design) + size > allowed:
                return
            alone = Belief([piece], lambda parts: parts[0])
            starts = np.vstack([u, design.u[design.parts[part] <= self.belief.level]])
            if not len(starts := starts[alone.outlook(starts).score <= 0]):
                return
            nearest = nearest_points(alone, starts[np.argsort(squared_norms(starts))[:3]])
            moved = nearest[squared_norms(nearest).argmin()]
            if np.linalg.norm(moved - u) < _SETTLED:
                return
            u = moved
            outward = u * (1 + self._rng.uniform(0.2, 1.5, (300, 1)) / max(math.hypot(*u), 1))
            around = outward + self._rng.standard_normal(outward.shape)
            surest = np.argsort(np.maximum(alone.outlook(around).score, -1.5), kind="stable")
            design.add(around[surest[:size]], "probe")
            self._refit(self.belief.level)

    def _enrich(self, size: int) -> None:
        """Calls along the boundary, and where most probability is at risk, kept apart."""
        cloud = self.cloud
        if not size or not self.has_event:
            return
        closest = cloud.outlook.doubt <= max(0.7, np.quantile(cloud.outlook.doubt, 0.003))
        chances = sum(each / (each.sum() or 1) for each in (cloud.risk, cloud.weight * closest))
        rows = self._rng.permutation(np.unique(resample(np.asarray(chances), 3 * size, self._rng)))
        candidates = cloud.u[rows]
        self.design.add(candidates[spread_out(candidates, size, taken=self.design.u)], "learn")


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))
