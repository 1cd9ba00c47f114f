"""The check of the optimal design on fresh true calls."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from uq.arrays import Floats
from uq.design import measures
from uq.design.assessment import moment_spread
from uq.design.emulator import EmulatedModel
from uq.design.problem import Problem, means
from uq.design.search import SearchResult
from uq.design.section import Constraint, Objective
from uq.emulation.correction import corrected_terms
from uq.estimation.contract import Evaluator, Outputs, Requirement
from uq.estimation.goal import Goal
from uq.inputs import JointLaw
from uq.language import Event, Formula
from uq.reliability import METHODS, RareEvent, estimate
from uq.sampling.densities import Gaussian, log_weights
from uq.sampling.sobol import sobol_sequence

_FIELDS = ("probability", "interval", "sampling_interval", "predictive", "bounds", "fit_error")
_REPLICATES, _REPLICATE_SIZE = 16, 2048
_RESAMPLES = 400
# A relative error in each moment, as a few calls cannot check a surrogate's far tails.
_TAIL_ALLOWANCE = 0.002
# With a larger relative error in the standard deviation, there is no interval.
_MOST_STD_ERROR = 0.12
_DEVIATIONS = 2.3  # It exceeds 1.96, as the variance of a few skewed residuals is itself uncertain.


class Confirmation:
    def __init__(
        self, evaluate: Evaluator, problem: Problem, design: Floats, rng: np.random.Generator
    ) -> None:
        self._evaluate, self._problem, self._design, self._rng = evaluate, problem, design, rng
        self._context = problem.context_at(design)
        self._law = self._context.law
        self._nominal: dict[str, Floats | float] | None = None
        self._corners: list[dict[str, Floats | float]] = []
        self.doubts: list[str] = []

    def constraint(self, constraint: Constraint, goal: Goal) -> dict[str, Any]:
        if constraint.probability is None:
            return self._holds(constraint.condition)
        method, asked = METHODS["auto"], RareEvent(constraint.condition.text)
        rng = self._rng.spawn(1)[0]
        found: Any = estimate(
            self._outputs, self._context, asked, "auto", method.options(), goal, rng
        )
        answers = found.answers()
        evidence = method.evidence({**answers, "converged": found.converged}, "higher")
        verdict = evidence.verdict(Requirement(below=constraint.probability))
        if not found.converged and verdict != "met":
            self.doubts += [f"For P({found.event}): {warning}" for warning in found.warnings]
        if self._context.imprecise and not found.allows_for_law:
            verdict, left_out = "undecided", " and ".join(self._context.imprecise.in_words())
            self.doubts.append(f"P({found.event}) leaves out {left_out}. Raise max_calls.")
        return {
            "event": found.event,
            "limit": constraint.probability,
            **{key: answers[key] for key in _FIELDS if key in answers},
            "verdict": verdict,
        }

    def _holds(self, event: Event) -> dict[str, Any]:
        """With bounds, it is also tried at their corners."""
        named, imprecise = [self._at_means()], self._context.imprecise
        if imprecise and imprecise.ranges:
            self._corners = self._corners or [
                self._named(imprecise.at(place)) for place in imprecise.corners()
            ]
            named += self._corners
        margins = np.array([0.0 - event.combine(event.margins(each, 1))[0] for each in named])
        verdict = (
            "met" if (margins >= 0).all() else "undecided" if (margins >= 0).any() else "violated"
        )
        bounds = {"bounds": [margins.min(), margins.max()]} if len(margins) > 1 else {}
        return {"holds": event.text, "margin": float(margins[0]), **bounds, "verdict": verdict}

    def objective(self, objective: Objective, calls: int, found: SearchResult) -> dict[str, Any]:
        formula = Formula(objective.output)
        if objective.robustness:
            fields = self._robust(objective, calls, found)
        else:
            value = float(np.broadcast_to(formula(self._at_means()), 1)[0])
            fields = {"value": value, "interval": None}
        if not np.isfinite(fields["value"]):
            self.doubts.append("The objective has no value at this design, as calls failed there.")
        return {"output": formula.text, "robustness": objective.robustness, **fields}

    def _robust(self, objective: Objective, calls: int, found: SearchResult) -> dict[str, Any]:
        expected = found.optimiser.at(self._design)
        groups = self._moment_terms(objective, calls, found.emulated, centre := expected.mean)
        moments = sum((group.mean(axis=1) for group in groups), np.zeros(3))
        resampled = np.zeros((3, _RESAMPLES))
        for group in groups:
            size = group.shape[1]
            counts = self._rng.multinomial(size, np.full(size, 1 / size), _RESAMPLES)
            resampled += group @ counts.T / size
        if found.emulated:
            resampled *= 1 + _TAIL_ALLOWANCE * self._rng.standard_normal(resampled.shape)
        value = float(measures.reported(objective, moments, centre))
        half_width = _DEVIATIONS * float(measures.reported(objective, resampled, centre).std())
        mean, std = map(float, measures.mean_and_std(moments, centre))
        interval: Any = (value - half_width, value + half_width)
        std_error = float(measures.mean_and_std(resampled, centre)[1].std())
        if max(std_error, abs(std - expected.std) / 2) > _MOST_STD_ERROR * std + 1e-9 * abs(mean):
            interval = None
            self.doubts.append(
                f"The search took the standard deviation for {expected.std:.3g}, and fresh calls "
                f"give about {std:.3g}. A few rare values may drive it, so the objective has no "
                "interval. Bound them by a constraint on their probability."
            )
        return {"value": value, "interval": interval, "mean": mean, "std": std}

    def _moment_terms(
        self, objective: Objective, calls: int, emulator: EmulatedModel | None, centre: float
    ) -> list[Floats]:
        """Groups of columns whose means add up: a surrogate's moments, and what it misses."""
        dimension = self._law.dimension
        density = Gaussian.round(np.zeros(dimension), moment_spread(dimension))

        def terms(u: Floats, respond: Evaluator) -> Floats:
            arguments = self._problem.arguments(self._design, self._law.from_standard(u))
            named = self._problem.named(self._design, arguments, respond(arguments))
            values = np.broadcast_to(Formula(objective.output)(named), len(u))
            weights = np.exp(log_weights(density, u))
            return np.asarray(measures.terms(objective, values, centre) * weights)

        true = terms(u := density.draw(calls, self._rng), self._evaluate)
        if emulator is None:
            return [true]
        cubes = (sobol_sequence(dimension, self._rng)(_REPLICATE_SIZE) for _ in range(_REPLICATES))
        own = [terms(density.scale * ndtri(cube), emulator).mean(axis=1) for cube in cubes]
        # The surrogate's mean has a sampling error of its own, so it stays a group by itself.
        return [corrected_terms(true, terms(u, emulator), np.zeros(1)), np.transpose(own)]

    def _outputs(self, x: Floats) -> Outputs:
        return self._evaluate(self._problem.arguments(self._design, x))

    def _at_means(self) -> dict[str, Floats | float]:
        self._nominal = self._nominal or self._named(self._law)
        return self._nominal

    def _named(self, law: JointLaw) -> dict[str, Floats | float]:
        x = means(law)
        return self._problem.named(self._design, x, self._outputs(x))
