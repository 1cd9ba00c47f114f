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
from uq.language import Formula
from uq.reliability import METHODS, LimitState
from uq.sampling.densities import Gaussian, log_weights
from uq.sampling.sobol import sobol_sequence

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
        self._law = problem.law(design)
        self._nominal: dict[str, Floats | float] | None = None
        self.doubts: list[str] = []

    def constraint(self, constraint: Constraint, goal: Goal) -> dict[str, Any]:
        if constraint.probability is None:
            event = constraint.condition
            margin = float(event.combine(event.margins(self._at_means(), 1))[0])
            verdict = "met" if margin <= 0 else "violated"
            return {"holds": event.text, "margin": 0.0 - margin, "verdict": verdict}
        context = self._problem.context
        model = LimitState(
            self._outputs,
            self._law,
            constraint.condition.text,
            constants=self._problem.constants(self._design),
            on_failure=context.on_failure,
        )
        found: Any = METHODS["auto"].run(
            model, goal, METHODS["auto"].options(), self._rng.spawn(1)[0]
        )
        evidence = METHODS["auto"].evidence(
            {**found.answers(), "converged": found.converged}, "higher"
        )
        verdict = evidence.verdict(Requirement(below=constraint.probability))
        if not found.converged and verdict != "met":
            self.doubts += [f"For P({found.event}): {warning}" for warning in found.warnings]
        return {
            "event": found.event,
            "limit": constraint.probability,
            "probability": found.probability,
            "interval": found.interval,
            "verdict": verdict,
        }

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
        if self._nominal is None:
            x = means(self._law)
            self._nominal = self._problem.named(self._design, x, self._outputs(x))
        return self._nominal
