"""The two ways to an optimum: on true calls, or on a surrogate that is refined around it."""

from collections.abc import Collection
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from uq.arrays import Floats
from uq.design.assessment import Assessment, Assessor
from uq.design.emulator import Emulator, extremes
from uq.design.optimiser import Optimiser, Solution
from uq.design.problem import Problem, means
from uq.errors import SimulationError
from uq.estimation.contract import Evaluator, Outputs
from uq.estimation.sobol import sobol_sequence
from uq.reliability.problem import OutOfCalls
from uq.surrogates.batches import spread_out

_SURROGATE_POINTS, _FEWEST_DIRECT_POINTS = 2048, 256
_MOST_DIRECT_POINTS = 8192
_FEWEST_LEARNED, _MOST_LEARNED = 16, 400
_FINAL_POINTS = 16_384
_TOLERANCE = 0.002  # of the scale of the loss or of a slack
_SETTLED = 0.005  # of a variable's range
_CALM_ROUNDS = 2
_MOST_ROUNDS = 4


class Found(NamedTuple):
    solution: Solution
    optimiser: Optimiser
    doubts: list[str]
    emulator: Emulator | None = None


def screened_count(variables: int) -> int:
    return 16 * min(variables + 1, 8)


def fewest_calls(problem: Problem, method: str) -> int:
    if method == "surrogate":
        return _FEWEST_LEARNED
    return 2 * screened_count(len(problem.bounds)) * (1 + _samples(problem) * _FEWEST_DIRECT_POINTS)


def _samples(problem: Problem) -> int:
    return problem.is_robust + sum(bool(each.event) for each in problem.constraints)


def assessments_needed(problem: Problem) -> int:
    """About what an optimisation takes."""
    count = len(problem.bounds)
    further = problem.objective is None or problem.objective.robustness == "pareto"
    return screened_count(count) + 60 * (count + 1) * (1 + 2 * further)


def _screen(problem: Problem, rng: np.random.Generator) -> Floats:
    count = len(problem.bounds)
    corners = np.array([np.zeros(count), np.ones(count)])
    return np.vstack([corners, sobol_sequence(count, rng)(screened_count(count) - 2)])


def directly(evaluate: Evaluator, problem: Problem, calls: int, rng: np.random.Generator) -> Found:
    samples = max(1, _samples(problem))
    size = np.clip(
        calls / samples / assessments_needed(problem) / 3,
        _FEWEST_DIRECT_POINTS,
        _MOST_DIRECT_POINTS,
    )
    assessor, spent = Assessor(problem, 2 ** int(np.log2(size)), rng), 0

    def respond(arguments: Floats) -> Outputs:
        nonlocal spent
        if spent + len(arguments) > calls:
            raise OutOfCalls
        spent += len(arguments)
        return evaluate(arguments)

    assess = partial(assessor.assess, respond=respond)
    optimiser = Optimiser(problem, assess, _screen(problem, rng))
    solution = optimiser.solve(with_others=not assessor.adapts)
    try:
        for _ in range(_MOST_ROUNDS if assessor.adapts else 0):
            assessor.adapt(before := solution.best, respond)
            again = Optimiser(problem, assess, before[None], optimiser)
            optimiser, solution = again, again.solve()
            if np.abs(solution.best - before).max() < 10 * _SETTLED:
                break
    except OutOfCalls:
        optimiser.cut_short = True
    doubt = "The optimiser ran out of calls. Raise max_calls, or use method 'surrogate'."
    return Found(solution, optimiser, [doubt] * optimiser.cut_short)


class _Refinement:
    def __init__(
        self,
        evaluate: Evaluator,
        problem: Problem,
        needed: Collection[str],
        calls: int,
        rng: np.random.Generator,
    ) -> None:
        self._problem, self._rng, self._allowed = problem, rng, min(calls, _MOST_LEARNED)
        self._assessor = Assessor(problem, _SURROGATE_POINTS, rng)
        self._screened = _screen(problem, rng)
        cover = self._spread_points(256)
        self.emulator = Emulator(evaluate, needed, cover)
        varying = self.emulator.scaled(cover).shape[1]
        self.emulator.learn(cover[: max(1, min(6 * varying + 16, self._allowed // 2))])

    def run(self) -> Found:
        problem, emulator, assessor = self._problem, self.emulator, self._assessor
        if not emulator.is_ready:
            raise SimulationError("nearly all of the first calls failed, so nothing can be learned")
        losses, calm, adapted_at = list[float](), 0, np.full(len(problem.bounds), np.inf)
        best = self._screened[0]
        while True:
            assess = partial(assessor.assess, respond=emulator)
            optimiser = Optimiser(problem, assess, np.vstack([best, self._screened]))
            room = self._allowed - len(emulator.arguments)
            # Most rounds only follow the optimum that is known.
            solution = optimiser.solve(
                with_others=calm > 0, starts=1 if len(losses) % 4 and not calm else 3
            )
            moved, best = np.abs(solution.best - best).max(), solution.best
            losses.append(optimiser.at(best).loss)
            if assessor.adapts and np.abs(best - adapted_at).max() > 10 * _SETTLED and room:
                assessor.adapt(adapted_at := best, emulator)
                moved = np.inf
            watched = [best, *solution.others]
            unsure = [design for design in watched if self._is_unsure(design, optimiser)]
            rivals = self._rivals(solution, optimiser)
            # An optimum may be one of many that are as good, and then need not stay in its place.
            level = np.ptp(losses[-3:]) < _TOLERANCE * optimiser.loss_scale / 20
            steady = moved < _SETTLED or (len(losses) > 3 and level)
            calm = calm + 1 if steady and not unsure and not rivals else 0
            if calm >= _CALM_ROUNDS or not room:
                doubt = "The surrogate was not yet sure of the optimum. Raise max_calls."
                optimiser = self._finer(solution, optimiser)
                return Found(optimiser.solve(starts=1), optimiser, [doubt] * (not calm), emulator)
            chosen = [self._telling(design) for design in [*(unsure or [best]), *rivals]]
            emulator.learn(np.vstack(chosen)[:room])

    def _finer(self, solution: Solution, rough: Optimiser) -> Optimiser:
        """The same surrogate on many more points, as the noise of a few moves a flat optimum."""
        if not self._problem.is_random:
            return rough
        assessor = Assessor(self._problem, _FINAL_POINTS, self._rng)
        assessor.adapt(solution.best, self.emulator)
        starts = np.vstack(
            [solution.best, *solution.others, *self._screened[: 16 * len(solution.best)]]
        )
        return Optimiser(
            self._problem, partial(assessor.assess, respond=self.emulator), starts, rough
        )

    def _spread_points(self, size: int) -> Floats:
        problem = self._problem
        count, dimension = len(problem.bounds), problem.context.law.dimension
        tails = [each.probability for each in problem.constraints if each.probability]
        spread = max(1.3, -float(ndtri(min(tails, default=0.5))) / 2)
        points = []
        for point in sobol_sequence(count + dimension, self._rng)(size):
            law, u = problem.law(point[:count]), np.clip(spread * ndtri(point[None, count:]), -7, 7)
            x = law.from_standard(u) if problem.is_random else means(law)
            points.append(problem.arguments(point[:count], x))
        return np.vstack(points)

    def _extremes(self, design: Floats) -> list[Assessment]:
        points = self._assessor.points(design)
        ends, _ = self.emulator.bands(np.vstack(list(points.values())))
        return [self._assessor.judge(design, points, outputs) for outputs in extremes(ends)]

    def _is_unsure(self, design: Floats, optimiser: Optimiser) -> bool:
        found = self._extremes(design)
        slacks = np.array([each.slacks / optimiser.slack_scales for each in found])
        may_bind = slacks.min(axis=0) < _TOLERANCE
        scale = min(optimiser.loss_scale, 3 * optimiser.at(design).std or np.inf)
        wide = np.ptp([each.loss for each in found]) > _TOLERANCE * scale
        return bool(wide or (may_bind & (np.ptp(slacks, axis=0) > _TOLERANCE)).any())

    def _rivals(self, solution: Solution, optimiser: Optimiser) -> list[Floats]:
        """Up to two designs elsewhere that might be better, for all that the surrogate knows."""
        best, hopes = optimiser.at(solution.best), []
        floor = min(float(optimiser.slacks(solution.best).min(initial=0)), 0)
        for design in self._screened:
            found = self._extremes(design)
            slack = np.max([each.slacks / optimiser.slack_scales for each in found], axis=0)
            gain = (best.loss - min(each.loss for each in found)) / optimiser.loss_scale
            if not solution.feasible:
                gain = float(slack.min(initial=0)) - floor
            elif self._problem.objective is None:  # any design that may lie on the other side
                gain = float(slack.min() >= 0 > optimiser.slacks(design).min()) * float(slack.min())
            hopes.append(gain if (slack >= floor).all() else 0.0)
        order = np.argsort(-np.nan_to_num(hopes), kind="stable")[:2]
        return [self._screened[row] for row in order if hopes[row] > 2 * _TOLERANCE]

    def _telling(self, design: Floats) -> Floats:
        """The nominal point, and the least sure ones of the bulk and of each constraint's edge."""
        assessor, emulator, chosen = self._assessor, self.emulator, []
        points = assessor.points(design)
        groups = [points["nominal"]] if "nominal" in points else []
        groups += [points["wide"][:256]] if self._problem.is_robust else []
        for index, (key, each) in enumerate(
            zip(assessor.keys, self._problem.constraints, strict=True)
        ):
            if each.probability:
                margins = assessor.margins(index, design, points[key], emulator(points[key]))
                order = np.argsort(margins, kind="stable")
                weights = assessor.samples[key].weight[order]
                rank = int(np.cumsum(weights).searchsorted(each.probability))
                near = np.arange(max(rank - 40, 0), min(rank + 40, len(order)))
                groups.append(
                    points[key][order[near[weights[near] >= np.median(weights[near]) / 2]]]
                )
        size = 2 + len(emulator.arguments) // 40
        for group in groups:
            unsure = group[np.argsort(-emulator.bands(group)[1], kind="stable")[: 4 * size]]
            chosen.append(unsure[spread_out(emulator.scaled(unsure), size)])
        return np.vstack(chosen)


def on_surrogate(
    evaluate: Evaluator,
    problem: Problem,
    needed: Collection[str],
    calls: int,
    rng: np.random.Generator,
) -> Found:
    found = _Refinement(evaluate, problem, needed, calls, rng).run()
    if found.emulator and found.emulator.failed:
        doubt = (
            "Calls failed, and the surrogate knows nothing of them, so a better design may exist."
        )
        return found._replace(doubts=[*found.doubts, doubt])
    return found
