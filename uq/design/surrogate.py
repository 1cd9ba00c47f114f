"""The search for an optimal design on an emulator, which is refined where the optimum needs it.

Each round optimises on the emulator. It then calls the model where the emulator is least sure,
among the points that decide the optimum or a design that might beat it.
"""

from collections.abc import Collection
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from uq.arrays import Floats
from uq.design.assessment import Assessment, Assessor
from uq.design.emulator import EmulatedModel, Scaling, band_corners
from uq.design.optimiser import Optimiser, Solution
from uq.design.problem import Problem, means
from uq.design.search import SETTLED, SearchResult, screened_designs
from uq.emulation.emulator import Emulator, fit_emulator
from uq.emulation.loop import State, Strategy, learn, update
from uq.emulation.stopping import has_settled, in_a_row
from uq.emulation.training_set import Batch, TrainingSet
from uq.errors import SimulationError
from uq.estimation.contract import Evaluator, Outputs, Samples
from uq.language import Threshold
from uq.sampling.distances import maximin
from uq.sampling.sobol import sobol_sequence
from uq.surrogates.gaussian_process.selection import SearchSpace
from uq.surrogates.gaussian_process.surrogate import fit_process

_POINTS = 2048  # Of the sample on which a design is assessed in a round,
_FINAL_POINTS = 16_384  # and at the end, as the noise of a small sample moves a flat optimum.
_MOST_LEARNED = 400  # The time of a fit grows with the cube of its points.
_TOLERANCE = 0.002  # A smaller error, over the scale of the loss or of a slack, does not matter.


class _Optimum(NamedTuple):
    """The optimum on one round's emulator."""

    model: EmulatedModel
    optimiser: Optimiser
    solution: Solution
    uncertain: list[Floats]
    """The designs that more calls should decide: optima with wide bands, and possible rivals."""
    losses: tuple[float, ...]
    """The optimum's, in each round so far."""
    adapted_at: Floats
    """The design for which the samples of rare constraints were last adapted."""
    settled_rounds: int


def on_surrogate(
    evaluate: Evaluator,
    problem: Problem,
    needed: Collection[str],
    calls: int,
    known: Samples | None,
    rng: np.random.Generator,
) -> SearchResult:
    """The method `surrogate`: the problem of `on_true_calls`, solved on Gaussian processes.

    They are fitted to arguments of shape (n, inputs + passed variables). `needed` are the outputs
    that the objective and the constraints name. The `known` calls are learned at no cost.
    """
    names, max_points = list(needed), min(calls, _MOST_LEARNED)
    assessor, screened = Assessor(problem, _POINTS, rng), screened_designs(problem, rng)
    cover = _space_filling(problem, 256, rng)
    scaling = Scaling.covering(cover, problem.context.law)

    def simulate(arguments: Floats) -> Floats:
        return as_rows(evaluate(arguments), len(arguments))

    def as_rows(outputs: Outputs, size: int) -> Floats:
        y = np.reshape([outputs[name] for name in names], (len(names), size))
        return np.where(np.isfinite(y), y, np.nan)

    def assess(training: TrainingSet, last: State[_Optimum] | None, emulator: Emulator) -> _Optimum:
        model = EmulatedModel(emulator, names, scaling)
        return _optimise(model, assessor, screened, last.answer if last else None)

    strategy = Strategy(simulate, partial(_fit, scaling), assess, [partial(_acquire, assessor)])
    size = max(1, min(6 * scaling(cover).shape[1] + 16, max_points // 2))
    initial = TrainingSet.of([Batch(cover[:size], "start")], simulate)
    if known:
        y = as_rows(known.outputs, len(known.inputs))
        initial = initial.extended([Batch(known.inputs, "start")], lambda _: y)
        max_points += len(known.inputs)
    state = learn(strategy, update(strategy, initial), max_points)
    optimiser, doubts = _final_optimiser(problem, state.answer, screened, rng), []
    if not state.answer.settled_rounds:
        doubts.append("The surrogate was not yet sure of the optimum. Raise max_calls.")
    if state.emulator.failed_calls:
        doubts.append(
            "Calls failed, and the surrogate knows nothing of them, so a better design may exist."
        )
    return SearchResult(optimiser.solve(starts=1), optimiser, doubts, state.answer.model)


def _space_filling(problem: Problem, size: int, rng: np.random.Generator) -> Floats:
    """Arguments over all designs, with the inputs spread halfway to the rarest constraint."""
    count, dimension = len(problem.bounds), problem.context.law.dimension
    tails = [each.probability for each in problem.constraints if each.probability]
    spread = max(1.3, -float(ndtri(min(tails, default=0.5))) / 2)
    points = []
    for point in sobol_sequence(count + dimension, rng)(size):
        law, u = problem.law(point[:count]), np.clip(spread * ndtri(point[None, count:]), -7, 7)
        x = law.from_standard(u) if problem.is_random else means(law)
        points.append(problem.arguments(point[:count], x))
    return np.vstack(points)


def _fit(scaling: Scaling, training: TrainingSet, last: State[_Optimum] | None) -> Emulator:
    """No level matters more than another, so each output is centred on its first values."""
    values = [y[~np.isnan(y)] for y in training.y]
    if any(len(each) < 3 for each in values):
        raise SimulationError("nearly all of the first calls failed, so nothing can be learned")
    foci = [Threshold(float(np.median(each[:10]))) for each in values]
    surrogate, previous = partial(fit_process, SearchSpace()), last.emulator if last else None
    return fit_emulator(
        training,
        surrogate,
        foci,
        previous,
        coordinates=scaling(training.u),
        categories=scaling.categories,
    )


def _optimise(
    model: EmulatedModel, assessor: Assessor, screened: Floats, last: _Optimum | None
) -> _Optimum:
    before, losses, settled = screened[0], tuple[float, ...](), 0
    adapted_at = np.full(len(before), np.inf)
    if last:
        before, losses, settled = last.solution.best, last.losses, last.settled_rounds
        adapted_at = last.adapted_at
    assess = partial(assessor.assess, respond=model)
    optimiser = Optimiser(assessor.problem, assess, np.vstack([before, screened]))
    # Most rounds only follow the optimum that is known.
    starts = 1 if len(losses) % 4 and not settled else 3
    solution = optimiser.solve(with_others=settled > 0, starts=starts)
    best = solution.best
    losses = (*losses, optimiser.at(best).loss)
    has_stayed = np.abs(best - before).max() < SETTLED
    if assessor.adapts and np.abs(best - adapted_at).max() > 10 * SETTLED:
        assessor.adapt(best, model)
        adapted_at, has_stayed = best, False
    # An optimum may be one of many that are as good, and then need not stay in its place.
    is_level = len(losses) > 3 and np.ptp(losses[-3:]) < _TOLERANCE * optimiser.loss_scale / 20
    bounds = partial(_at_band_ends, model, assessor)
    wide = [each for each in (best, *solution.others) if _is_wide(bounds(each), each, optimiser)]
    gains = np.nan_to_num(
        [_possible_gain(assessor.problem, bounds(d), d, solution, optimiser) for d in screened]
    )
    order = np.argsort(-gains, kind="stable")[:2]
    rivals = [screened[row] for row in order if gains[row] > 2 * _TOLERANCE]
    settled = in_a_row(settled, bool(has_stayed or is_level) and not wide and not rivals)
    uncertain = [*(wide or [best]), *rivals]
    return _Optimum(model, optimiser, solution, uncertain, losses, adapted_at, settled)


def _at_band_ends(model: EmulatedModel, assessor: Assessor, design: Floats) -> list[Assessment]:
    points = assessor.points(design)
    ends, _ = model.bands(np.vstack(list(points.values())))
    return [assessor.judge(design, points, outputs) for outputs in band_corners(ends)]


def _is_wide(ends: list[Assessment], design: Floats, optimiser: Optimiser) -> bool:
    """Whether the emulator's error matters for the loss, or for a constraint that may bind."""
    slacks = np.array([each.slacks / optimiser.slack_scales for each in ends])
    may_bind = slacks.min(axis=0) < _TOLERANCE
    scale = min(optimiser.loss_scale, 3 * optimiser.at(design).std or np.inf)
    is_loss_wide = np.ptp([each.loss for each in ends]) > _TOLERANCE * scale
    return bool(is_loss_wide or (may_bind & (np.ptp(slacks, axis=0) > _TOLERANCE)).any())


def _possible_gain(
    problem: Problem, ends: list[Assessment], design: Floats, best: Solution, optimiser: Optimiser
) -> float:
    """How much better than the optimum a design is, if all of the emulator's errors favour it."""
    floor = min(float(optimiser.slacks(best.best).min(initial=0)), 0)
    slack = np.max([each.slacks / optimiser.slack_scales for each in ends], axis=0)
    if not (slack >= floor).all():
        return 0.0
    if not best.feasible:
        return float(slack.min(initial=0)) - floor
    if problem.objective is None:  # Any design counts that may be feasible after all.
        return float(slack.min()) if slack.min() >= 0 > optimiser.slacks(design).min() else 0.0
    return (optimiser.at(best.best).loss - min(each.loss for each in ends)) / optimiser.loss_scale


def _acquire(assessor: Assessor, state: State[_Optimum], room: int) -> list[Batch]:
    if has_settled(state.answer.settled_rounds):
        return []
    model, size, chosen = state.answer.model, 2 + len(state.training) // 40, []
    for design in state.answer.uncertain:
        for group in _deciding_points(model, assessor, design):
            widest = group[np.argsort(-model.bands(group)[1], kind="stable")[: 4 * size]]
            places = model.scaling.categories.embedded(model.scaling(widest))
            chosen.append(widest[maximin(places, size)])
    return [Batch(np.vstack(chosen)[:room], "learn")]


def _deciding_points(model: EmulatedModel, assessor: Assessor, design: Floats) -> list[Floats]:
    """Groups of arguments: the nominal point, the inputs' bulk, and each constraint's quantile."""
    points, problem = assessor.points(design), assessor.problem
    groups = [points["nominal"]] if "nominal" in points else []
    groups += [points["wide"][:256]] if problem.is_robust else []
    for index, (key, each) in enumerate(zip(assessor.keys, problem.constraints, strict=True)):
        if each.probability:
            margins = assessor.margins(index, design, points[key], model(points[key]))
            order = np.argsort(margins, kind="stable")
            weights = assessor.samples[key].weight[order]
            rank = int(np.cumsum(weights).searchsorted(each.probability))
            near = np.arange(max(rank - 40, 0), min(rank + 40, len(order)))
            groups.append(points[key][order[near[weights[near] >= np.median(weights[near]) / 2]]])
    return groups


def _final_optimiser(
    problem: Problem, last: _Optimum, screened: Floats, rng: np.random.Generator
) -> Optimiser:
    if not problem.is_random:
        return last.optimiser
    assessor, best = Assessor(problem, _FINAL_POINTS, rng), last.solution.best
    assessor.adapt(best, last.model)
    starts = np.vstack([best, *last.solution.others, *screened[: 16 * len(best)]])
    return Optimiser(problem, partial(assessor.assess, respond=last.model), starts, last.optimiser)
