"""A first passage in hundreds or thousands of inputs: importance sampling that a linear map guides.

1. A few calls test whether the curve is nearly linear in standard space.
2. Random calls fit a linear map from the inputs to the curve. Each instant is then a half-space.
3. The other calls are drawn from the union of those, blurred by the map's error. The estimate
   weighs these calls alone, so it is unbiased whatever the map says.
4. Each round refits the map, and moves its level to where the true calls have entered the event.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from uq.arrays import Floats
from uq.emulation.emulator import Emulator, OutputModel
from uq.emulation.event.limit_state import EventDomain
from uq.emulation.loop import State, Strategy, learn, update
from uq.emulation.training_set import Batch, TrainingSet
from uq.estimation.goal import Goal
from uq.estimation.intervals import binomial_bounds
from uq.estimation.probability import Estimate, TailRun, threshold_of, with_markov_interval
from uq.reliability.limit_state import Response
from uq.reliability.surrogate.auto.diagnostics import unexplained_calls
from uq.reliability.surrogate.auto.explanation import sampling_details
from uq.reliability.surrogate.auto.guided import Draw, pooled_draws, widen_for_few_calls
from uq.reliability.surrogate.auto.progress import AutoState
from uq.reliability.surrogate.auto.settings import Linear, Probing, ValidationSize
from uq.reliability.surrogate.auto.widening import Widened, with_bounds
from uq.sampling.densities import Density, Mixture, log_weights, standard
from uq.sampling.half_spaces import SoftUnion
from uq.sampling.weights import weight_doubts, weight_table
from uq.surrogates.gaussian_process.curves import critical_instants
from uq.surrogates.gaussian_process.warps import Kind, Warp
from uq.surrogates.prediction import Prediction
from uq.surrogates.ridge import LinearMap, fit_linear


@dataclass(frozen=True)
class LinearCurve:
    """The margin of one comparison: the least of a linear map's outputs, on a warped scale."""

    map: LinearMap
    warp: Warp
    errors: Floats
    """Of each instant, from the calls that were left out in turn."""
    shift: float = 0.0
    """Near the event, the true margin is `shift` + `gain` * the predicted one, ± `scatter`."""
    gain: float = 1.0
    scatter: float = 0.0

    def predict(self, u: Floats, level: float = 0.0) -> Prediction:
        median = self.median(u)
        gap = self.warp(median) - self.warp(np.array(level))
        return Prediction(median, gap / (self.scatter or self.errors.max()))

    def median(self, u: Floats) -> Floats:
        return self.warp.undo(self.shift + self.gain * self.map(u).min(axis=1))

    @property
    def spreads(self) -> Floats:
        return np.asarray(np.linalg.norm(self.map.slopes, axis=1))

    @property
    def unexplained(self) -> float:
        """The share of the variance that it misses, at the instants that vary most."""
        total = self.spreads**2 + self.errors**2
        return float(self.errors**2 @ total / (total @ total))

    def planes(self, level: float, widening: float, least: float) -> tuple[Floats, Floats, Floats]:
        """As for `SoftUnion.below_zero`. The softness is at least `least` of the spread."""
        errors = np.maximum(self.errors, self.scatter / self.gain)
        softness = np.hypot(widening * errors, least * self.spreads)
        moved = (self.warp(np.array(level)) - self.shift) / self.gain
        return self.map.offsets - moved, self.map.slopes, softness


class _Outlook(NamedTuple):
    curves: list[LinearCurve]
    run: TailRun | None

    @property
    def unexplained(self) -> float:
        return max(each.unexplained for each in self.curves)


def can_map(model: Response, goal: Goal) -> bool:
    if not (passage := model.passage) or not passage.is_union or model.stochastic:
        return False
    return _most_calls(model, goal) >= Linear.fewest_calls


def suits_map(model: Response, goal: Goal, state: AutoState) -> bool:
    """Whether a process is in doubt on many inputs, of which its calls are roughly linear."""
    training, limit_state = state.training, state.answer.event.limit_state
    needed = Linear.calls_per_input * model.dimension
    if model.dimension < Linear.fewest_inputs or goal.max_calls - model.calls < needed:
        return False
    is_sound = state.answer.misclassified < Probing.high_misclassified
    if not can_map(model, goal) or (is_sound and not len(unexplained_calls(state))):
        return False
    if _room(model) < len(training) + needed or limit_state.space.axes or training.failed.any():
        return False
    return all(
        _linear_curve(training.u, each, Warp())[0].unexplained < Linear.most_unexplained
        for each in _margins(model, limit_state.domain, training)
    )


def sample_by_linear_map(
    model: Response, goal: Goal, rng: np.random.Generator, earlier: TrainingSet | None = None
) -> TailRun | None:
    """None if no linear map explains the curve. Some calls have then been spent."""
    simulate, domain = model.as_outputs()
    spent, most, dimension = model.calls, _most_calls(model, goal), model.dimension
    pairs = rng.standard_normal((2, Linear.triples, dimension))
    first = Batch(np.vstack([*pairs, pairs.sum(axis=0) / math.sqrt(2)]), "start")
    training = TrainingSet.of([first], simulate)
    shares = [_straightest(each)[1] for each in _margins(model, domain, training)]
    if max(shares) > Linear.most_nonlinear:
        return None
    exact = dimension + Linear.spare_points
    size = exact if exact + Linear.fewest_sampled <= most else most // 2
    if (size := min(size, Linear.most_fitted, _room(model) - spent) - len(training)) <= 0:
        return None
    training = training.extended([Batch(rng.standard_normal((size, dimension)), "start")], simulate)
    if np.count_nonzero(~training.failed) < len(training) / 2:
        return None

    def fit(training: TrainingSet, last: State[_Outlook] | None) -> Emulator:
        # A map that has stayed exact on calls in the event has nothing more to learn.
        is_exact = last and last.answer.run and last.answer.unexplained < Linear.exact
        if last and (is_exact or len(training) == most):
            return last.emulator
        margins = _margins(model, domain, training)
        fitted = [_fit(training, each, goal.tail is not None) for each in margins]
        return Emulator(
            [OutputModel(*each) for each in zip(domain.thresholds, fitted, strict=True)]
        )

    def assess(training: TrainingSet, last: State[_Outlook] | None, emulator: Emulator) -> _Outlook:
        curves = [o.surrogate for o in emulator.outputs if isinstance(o.surrogate, LinearCurve)]
        if not training.batches_of(Draw):
            return _Outlook(curves, None)
        return _Outlook(
            curves, _pooled(training, domain, goal, last.answer.run if last else None, spent)
        )

    acquisitions = [partial(_teach, _room(model), rng), partial(_draw, goal, rng)]
    strategy = Strategy(simulate, fit, assess, acquisitions)
    state = learn(strategy, update(strategy, training), most)
    if not (run := state.answer.run):
        return None
    calls = state.training
    if earlier:
        calls = TrainingSet(earlier.rounds + calls.rounds, np.hstack([earlier.y, calls.y]))
    why = (
        "Importance sampling was guided by a linear map from the inputs to the curve, which leaves "
        f"{state.answer.unexplained:.1%} of its variance unexplained. The interval assumes that "
        "the event has no part far from where that map expects it."
    )
    return run._replace(details=sampling_details(why, model, calls, run, []))


def _most_calls(model: Response, goal: Goal) -> int:
    most = max(Linear.most_values // model.dimension, Linear.most_fitted)
    return min(goal.max_calls - model.calls, most)


def _room(model: Response) -> int:
    assert model.passage
    return model.passage.log.room


def _margins(model: Response, domain: EventDomain, training: TrainingSet) -> list[Floats]:
    """Each comparison's curves. One that is no first passage counts as a single instant."""
    assert model.passage
    curves = model.passage.along(model.law.from_standard(training.u[: _room(model)]))
    return [
        threshold.margin(y[:, None] if curve is None else curve)
        for threshold, y, curve in zip(domain.thresholds, training.y, curves, strict=True)
    ]


def _straightest(margins: Floats) -> tuple[Warp, float]:
    """The scale on which the test's calls are most nearly linear, and the share that is not.

    A logarithm makes a lognormal field linear. Its pole stays clear of all the margins.
    """
    from scipy.optimize import minimize_scalar

    triples = margins[: 3 * Linear.triples].reshape(3, Linear.triples, -1)
    triples = triples[:, np.isfinite(triples).all(axis=(0, 2))]
    if triples.shape[1] < Linear.triples / 2:
        return Warp(), math.inf
    plain = _nonlinear_share(triples)
    found, ends = [(Warp(), plain)], np.array([np.nanmin(margins), np.nanmax(margins)])
    kinds: tuple[Kind, ...] = ("log-below", "log-above") if Linear.exact < plain < math.inf else ()
    for kind in kinds:
        edge = Warp(kind).limits(ends)[0]

        def warp(log_excess: float, kind: Kind = kind, edge: float = edge) -> Warp:
            return Warp(kind, edge + np.ptp(ends) * math.exp(log_excess))

        best = minimize_scalar(lambda x: _nonlinear_share(warp(x)(triples)), bounds=(-12, 3))
        found += [(warp(best.x), best.fun)] if best.fun < Linear.warp_gain * plain else []
    return min(found, key=lambda each: each[1])


def _nonlinear_share(triples: Floats) -> float:
    """A linear f has f((a + b) / √2) = (f(a) + f(b)) / √2, up to a constant."""
    (a, b, both), total = triples, triples.var(axis=(0, 1))
    misfit = (both - (a + b) / math.sqrt(2)).var(axis=0)
    return float(misfit @ total / (total @ total)) if total.any() else math.inf


def _fit(training: TrainingSet, margins: Floats, is_quantile: bool) -> LinearCurve:
    # The test's third points lie in the span of the others, and would flatter the held-out errors.
    is_used = np.isfinite(margins.sum(axis=1))
    is_used[2 * Linear.triples : 3 * Linear.triples] = False
    rows = np.flatnonzero(is_used)[-Linear.most_fitted :]
    moved = margins[rows] - is_quantile * margins[rows].min()
    instants = critical_instants(moved, Linear.most_instants)
    warp = _straightest(margins[:, instants])[0]
    curve, held_out = _linear_curve(training.u[rows], margins[np.ix_(rows, instants)], warp)
    least = warp(margins[rows].min(axis=1))
    drawn = ~np.isin(rows, training.rows_for("start"))
    if np.count_nonzero(drawn) < Linear.pilot // 2 or not np.ptp(held_out[drawn]):
        return curve
    near = drawn & (held_out <= np.quantile(held_out[drawn], Linear.calibrated_share))
    gain = float(np.clip(np.polyfit(held_out[near], least[near], 1)[0], *Linear.gains))
    misses = least[near] - gain * held_out[near]
    return replace(curve, shift=misses.mean(), gain=gain, scatter=misses.std())


def _linear_curve(u: Floats, margins: Floats, warp: Warp) -> tuple[LinearCurve, Floats]:
    """With each call's least value as it is predicted without that call."""
    found = fit_linear(u, y := warp(margins))
    errors = np.sqrt(np.mean(found.residuals**2, axis=0)) + 1e-9 * (y.std(axis=0).max() or 1)
    bare = found._replace(residuals=np.empty(0))
    return LinearCurve(bare, warp, errors), (y - found.residuals).min(axis=1)


def _teach(most: int, rng: np.random.Generator, state: State[_Outlook], room: int) -> list[Batch]:
    """More random calls, while the map is rough for lack of them."""
    training = state.training
    limit = min(Linear.learning_share * (len(training) + room), most, Linear.most_fitted)
    size = int(min(limit, Linear.learned_per_input * training.dimension)) - len(training)
    if size < Linear.pilot or state.answer.unexplained < Linear.good or len(training.rounds) > 2:
        return []
    return [Batch(rng.standard_normal((size, training.dimension)), "start")]


def _draw(goal: Goal, rng: np.random.Generator, state: State[_Outlook], room: int) -> list[Batch]:
    training, (curves, run) = state.training, state.answer
    if run and not run.doubts:
        cov = run.history[-1].cov or math.inf
        if goal.reached(cov) or cov <= ValidationSize.finest_cov:
            return []
    if not run and state.answer.unexplained > Linear.most_unexplained:
        return []
    level = threshold_of(run.estimator, goal) if run else math.nan
    density = _proposal(curves, level if math.isfinite(level) else _first_level(curves, goal))
    if state.answer.unexplained > Linear.exact and not len(training.rows_for("learn")) and not run:
        # These show how the map errs near the event. Their weights might spoil the estimate.
        return [Batch(density.draw(min(Linear.pilot, room // 3), rng), "learn")]
    size = max(Linear.pilot, Linear.growth * len(training.rows_for("sampling")))
    u = density.draw(room if room < 1.5 * size else size, rng)
    return [Draw(u, "sampling", np.exp(log_weights(density, u)) / len(u), len(u), 0.0)]


def _proposal(curves: list[LinearCurve], level: float) -> Mixture[Density]:
    """Ever softer unions, and the inputs' own law, which bounds every weight."""
    parts: list[Density] = [standard(curves[0].map.slopes.shape[1])]
    for softening in zip(Linear.widenings, Linear.least_softness, strict=True):
        planes = (each.planes(level, *softening) for each in curves)
        parts.append(SoftUnion.below_zero(*map(np.concatenate, zip(*planes, strict=True))))
    return Mixture(parts, Linear.shares)


def _first_level(curves: list[LinearCurve], goal: Goal) -> float:
    """For a quantile, the level at which a few times its tail is the sum over the half-spaces."""
    from scipy.optimize import brentq

    if (tail := goal.tail) is None:
        return 0.0
    means = np.concatenate([c.shift + c.gain * c.map.offsets for c in curves])
    stds = np.concatenate([c.gain * np.hypot(c.spreads, c.errors) for c in curves])
    wanted = min(Linear.overlap * tail, 0.9)
    ends = np.min(means - 40 * stds), np.max(means + 40 * stds)
    found = brentq(lambda level: ndtr((level - means) / stds).sum() - wanted, *ends)
    return float(curves[0].warp.undo(np.array(found)))


def _pooled(
    training: TrainingSet, domain: EventDomain, goal: Goal, last: TailRun | None, spent: int
) -> TailRun:
    sample = pooled_draws(training, domain)
    threshold = threshold_of(sample, goal)
    plain = domain.margin(training.y[:, training.rows_for("start")])
    unmapped = _unmapped(plain, threshold, sample.estimate(threshold, 0))

    def widen(estimate: Estimate, at: float) -> Estimate:
        estimate = widen_for_few_calls(sample, 0.0, 0.0, estimate, at)
        is_more = unmapped and estimate.probability
        return (
            with_bounds(estimate, estimate.low, estimate.high + unmapped) if is_more else estimate
        )

    estimator = Widened(sample, widen)
    estimate, terms = estimator.estimate(threshold, spent + len(training)), sample.terms(threshold)
    if (doubts := weight_doubts(terms, "calls")) or not estimate.probability:
        counted = binomial_bounds(np.sum(plain <= threshold), len(plain))[1]
        high = max(float(counted), estimate.probability)
        estimate = with_markov_interval(estimate)._replace(high=high)
    if unmapped > estimate.probability:
        doubts.append(
            "Some random calls failed, or were in the event, where the linear map does not expect "
            "it. The interval is widened. Try method 'subset'."
        )
    history = [*(last.history if last else ()), estimate]
    return TailRun(estimator, history, doubts, {"weights": weight_table(terms)})


def _unmapped(margins: Floats, threshold: float, estimate: Estimate) -> float:
    """The probability that the random calls hint at, and the drawn ones may have missed.

    The map leads to no failed call. Other calls in the event count if they are too many.
    """
    counts = np.array([np.sum(margins == -np.inf), np.sum(margins <= threshold)])
    low, high = binomial_bounds(counts, len(margins))
    # One sound run in forty passes the 97.5% bound, so it has to be passed by far.
    return float(high[1] if low[1] > 2 * estimate.high else high[0] * bool(counts[0]))
