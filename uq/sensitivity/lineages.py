"""Drawing some inputs anew, given the others, where conditional laws join them.

A free input that no held one descends from is drawn exactly, given its parents. The others have
standard normal scores a priori, and the held inputs' densities are their likelihood. They move by
elliptical slice sampling (Murray, Adams and MacKay, 2010), which has no step size to tune, and
takes discrete inputs too. The ellipses are those of a linear regression on the held inputs
(Nishihara, Murray and Adams, 2014): with the prior's own, chains hardly move in a far tail. They
start in their own law, so they need only forget their start.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache
from itertools import islice

import numpy as np

from uq.arrays import Floats, Ints, Mask
from uq.inputs import JointLaw
from uq.inputs.marginal import Marginal

_FARTHEST_SCORE = 30.0  # As for the scores of a copula.
_SURVEYED_SCORE = 7.0  # The marginal law of a conditional input is tabulated up to here.
_REGRESSED_POINTS = 8192  # The slopes are then good to 1%. They only steer, and bias nothing.
_RIDGE = 1e-6  # It keeps the regression regular where an input is constant.
_MOST_VALUES = 2**22  # This bounds the memory of the chains that run together.
_MOST_SHRINKS = 40  # The arc is then about 1e-6 long or less, and the chain may as well stay.
_PILOT_POINTS = 1024  # For one set of held inputs. Their mean squared jump is good to about 6%.
_PILOT_SETS = 12  # This bounds the time of the pilot.
_PILOT_MOVES = (2, 4, 8, 16, 32)  # Twice the last takes some ten seconds for Shapley effects.
# The squared jump after t moves goes as 1 - r^t. If half as many moves reach this share of it,
# r^(t/2) is at most 1/3, and 2 t moves leave a correlation of about 1% at most.
_LEVELLED_OFF = 0.75
_SLIGHT_JUMP = 0.02  # It stands for 1% of a score's variance.


class Lineage:
    """Some conditional laws, their ancestors, and the inputs that share a copula with those.

    Points and masks have the shape (n, inputs), with all the inputs of the law.
    """

    def __init__(self, law: JointLaw, members: set[str]) -> None:
        self._law, self._place = law, {name: law.names.index(name) for name in members}
        self.names = [name for name in law.names if name in members]
        self.columns = [self._place[name] for name in self.names]
        self._children = [name for name in law.conditionals if name in members]
        self._in_order = [*(n for n in self.names if n not in law.conditionals), *self._children]
        self._copulas = [
            (copula, [self._place[name] for name in copula.names])
            for copula in law.copulas
            if copula.names[0] in members
        ]
        self._centre = law.columns(law.from_standard(np.zeros((1, law.dimension))))

    def redrawn(
        self, x: Floats, held: Mask, drawn: Floats, normal: Floats, rng: np.random.Generator
    ) -> Floats:
        """The points `x`, with this lineage's inputs drawn anew unless they are `held`.

        `drawn` has the held values, and draws that would be right without the conditional laws.
        `normal` has fresh scores for the conditional ones.
        """
        informed, points = self._informed(held), drawn.copy()
        moving = np.flatnonzero(informed.any(axis=1))
        for rows in np.array_split(moving, len(moving) * x.shape[1] ** 2 // _MOST_VALUES + 1):
            if len(rows):
                chains = self._chains(x[rows], held[rows], rng)
                ends, _ = next(islice(chains, self.moves or 2 * _PILOT_MOVES[-1], None))
                points[rows] = np.where(informed[rows], ends, points[rows])
        for name in self._children:
            self._draw(name, points, normal, ~(held | informed)[:, self._place[name]])
        return points

    @cached_property
    def without_density(self) -> str | None:
        """An input that is neither continuous nor on a fixed list of values, given its parents."""
        rng = np.random.default_rng(0)
        x = self._law.sample(_PILOT_POINTS, rng)
        for name in self._children:
            again, place = x.copy(), self._place[name]
            self._draw(name, again, rng.standard_normal(x.shape), np.ones(len(x), dtype=bool))
            has_atoms = np.any(again[:, place] == x[:, place])
            if has_atoms and self._law.marginals[name].atoms[1].sum() < 1 - 1e-9:
                return name
        return None

    @cached_property
    def moves(self) -> int | None:
        """So many make a pilot's chains forget their start. None if that would take too long."""
        rng, most = np.random.default_rng(0), _PILOT_MOVES[0]
        for one in self._hardest_sets(rng):
            x, held = self._law.sample(_PILOT_POINTS, rng), np.tile(one, (_PILOT_POINTS, 1))
            chains, jumps = self._chains(x, held, rng), np.zeros(self._law.dimension)
            _, first = next(chains)
            least = _least_jumps(x, first, one) * self._informed(held)[0]
            for move, (_, z) in enumerate(islice(chains, _PILOT_MOVES[-1]), 1):
                if move == 1 or move in _PILOT_MOVES:
                    before, jumps = jumps, np.mean((z - first) ** 2, axis=0)
                    if move > 1 and np.all(before >= np.maximum(_LEVELLED_OFF * jumps, least)):
                        most = max(most, move)
                        break
            else:
                return None
        return 2 * most

    def _hardest_sets(self, rng: np.random.Generator) -> Iterator[Mask]:
        """All the conditional inputs, which hold the others most tightly, and then each alone."""
        places = [self._place[name] for name in self._children]
        alone = rng.permutation(places)[:_PILOT_SETS] if len(places) > 1 else ()
        return (np.isin(range(self._law.dimension), each) for each in (places, *alone))

    def _informed(self, held: Mask) -> Mask:
        """The free inputs about which a held conditional one says something."""
        found = np.zeros_like(held)
        for name in reversed(self._children):
            tells = (held | found)[:, self._place[name]]
            for parent in self._law.conditionals[name].parents:
                found[:, self._place[parent]] |= tells & ~held[:, self._place[parent]]
        for _, block in self._copulas:
            found[:, block] = found[:, block].any(axis=1, keepdims=True) & ~held[:, block]
        return found

    def _chains(
        self, x: Floats, held: Mask, rng: np.random.Generator
    ) -> Iterator[tuple[Floats, Floats]]:
        """The points and their scores: at the start, and after each move.

        A move is along a random ellipse, whose arc shrinks until it meets the slice.
        """
        x, z, informed = x.copy(), self._scores(x), self._informed(held)
        centre, root = self._regression(x, held, informed)
        offsets = (informed * (z - centre))[..., None]
        white = np.asarray(np.linalg.solve(root, offsets)[..., 0], dtype=float)

        def log_ratio(x: Floats, z: Floats, white: Floats, rows: Ints) -> Floats:
            """Of the density of the scores to that of the regression."""
            squares = np.sum(white**2 - informed[rows] * z**2, axis=1)
            return np.asarray(self._log_likelihood(x, z, held[rows]) + squares / 2)

        current = log_ratio(x, z, white, np.arange(len(x)))
        while True:
            yield x.copy(), z.copy()
            level, rows = current - rng.exponential(size=len(x)), np.arange(len(x))
            other, angle = informed * rng.standard_normal(z.shape), rng.uniform(0, math.tau, len(x))
            low, high = angle - math.tau, angle
            for _ in range(_MOST_SHRINKS):
                turned = white[rows] * np.cos(angle)[:, None] + other[rows] * np.sin(angle)[:, None]
                scores = centre[rows] + np.einsum("nij,nj->ni", root[rows], turned)
                trial, scores = x[rows], np.where(informed[rows], scores, z[rows])
                for name in self._in_order:
                    self._draw(name, trial, scores, informed[rows, self._place[name]])
                ratio = log_ratio(trial, scores, turned, rows)
                is_in = ratio >= level[rows]
                for state, new in ((x, trial), (z, scores), (white, turned), (current, ratio)):
                    state[rows[is_in]] = new[is_in]
                low, high = np.where(angle < 0, angle, low), np.where(angle < 0, high, angle)
                rows, low, high = rows[~is_in], low[~is_in], high[~is_in]
                if not len(rows):
                    break
                angle = rng.uniform(low, high)

    def _regression(self, x: Floats, held: Mask, informed: Mask) -> tuple[Floats, Floats]:
        """For each point, the mean of its informed scores, and a root of their covariance."""
        mean, covariance = self._moments
        size = x.shape[1]
        known = held & np.isin(range(size), self.columns)
        sets, which = np.unique(np.hstack([informed, known]), axis=0, return_inverse=True)
        among = covariance * sets[:, :, None] * sets[:, None, :]
        among += np.where(sets, _RIDGE, 1)[:, None] * np.eye(2 * size)
        slopes = np.linalg.solve(among[:, size:, size:], among[:, size:, :size])
        root = np.linalg.cholesky(among[:, :size, :size] - among[:, :size, size:] @ slopes)
        offsets = self._marginal_scores(x) - mean[size:]
        return mean[:size] + np.einsum("ni,nij->nj", offsets, slopes[which]), root[which]

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        """Of the scores in which the chains move, and then the marginal ones."""
        u = np.random.default_rng(0).standard_normal((_REGRESSED_POINTS, self._law.dimension))
        both = np.hstack(
            [self._law.scores_at(u), self._marginal_scores(self._law.from_standard(u))]
        )
        return both.mean(axis=0), np.cov(both.T)

    def _marginal_scores(self, x: Floats) -> Floats:
        found = np.zeros(x.shape)
        for name, place in self._place.items():
            found[:, place] = self._law.marginals[name].to_standard(x[:, place])
        return np.clip(found, -_SURVEYED_SCORE, _SURVEYED_SCORE)

    def _log_likelihood(self, x: Floats, z: Floats, held: Mask) -> Floats:
        total = np.zeros(len(x))
        for copula, block in self._copulas:
            total += copula.log_density(z[:, block])
        for name in self._children:
            if len(rows := np.flatnonzero(held[:, self._place[name]])):
                density = self._apply(name, lambda law, at: law.density(at), x, x, rows)
                with np.errstate(divide="ignore"):
                    total[rows] += np.log(density)
        return total

    def _draw(self, name: str, x: Floats, z: Floats, chosen: Mask) -> None:
        """Set one input of the `chosen` points, from its scores and its parents."""
        if len(rows := np.flatnonzero(chosen)):
            values = self._apply(name, lambda law, at: law.from_standard(at), z, x, rows)
            x[rows, self._place[name]] = values

    def _apply(
        self,
        name: str,
        function: Callable[[Marginal, Floats], Floats],
        points: Floats,
        x: Floats,
        rows: Ints,
    ) -> Floats:
        """`function` of an input's law given the parents in `x`, at its column of `points`."""
        column, factor = points[rows, self._place[name]], self._law.factors[name]
        if isinstance(factor, Marginal):
            return function(factor, column)
        parents = {parent: x[rows, self._place[parent]] for parent in factor.parents}
        # A trial may join values that never occur together, so no parameter is refused here.
        is_remote = np.ones(len(rows), dtype=bool)
        return factor.apply(
            lambda law: function(law, column),
            parents,
            is_remote,
            lambda: self._centre,
            self._law.categories,
        )

    def _scores(self, x: Floats) -> Floats:
        return np.clip(self._law.scores(x), -_FARTHEST_SCORE, _FARTHEST_SCORE)


def _least_jumps(x: Floats, z: Floats, held: Mask) -> Floats:
    """The mean squared jumps of chains that have forgotten their start, with room to spare.

    Chains that cannot leave a mode level off too. Points that are neighbours in a held input show
    how far they should get. With several held inputs, no neighbours are near enough.
    """
    if np.count_nonzero(held) > 1:
        return np.zeros(len(held))
    between = np.diff(z[np.argsort(x[:, held.argmax()])], axis=0)
    return np.asarray(_LEVELLED_OFF * np.mean(between**2, axis=0) - _SLIGHT_JUMP)


@lru_cache(maxsize=8)
def lineages(law: JointLaw) -> list[Lineage]:
    """They are independent of each other. They are kept, as each runs a pilot."""
    links = [{name, *each.parents} for name, each in law.conditionals.items()]
    groups: list[set[str]] = []
    for link in (*links, *(set(copula.names) for copula in law.copulas)):
        merged = link.union(*(group for group in groups if group & link))
        groups = [*(group for group in groups if not group & link), merged]
    return [Lineage(law, group) for group in groups if group & law.conditionals.keys()]
