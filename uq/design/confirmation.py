"""What fresh true calls say of the design that was found."""

from typing import Any

import numpy as np

from uq.arrays import Floats
from uq.design import measures
from uq.design.emulator import Emulator
from uq.design.problem import Problem, means
from uq.design.section import Constraint, Objective
from uq.estimation.contract import Evaluator, Outputs, Requirement
from uq.estimation.sobol import sobol_sequence
from uq.language import Formula
from uq.reliability.auto.estimator import AutoOptions
from uq.reliability.methods import METHODS
from uq.reliability.problem import Goal, LimitState

_REPLICATES, _REPLICATE_SIZE = 16, 2048
_RESAMPLES = 400
_DEVIATIONS = 2.3  # above 1.96, as the scatter of a few skewed residuals is itself uncertain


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
        state = LimitState(
            self._outputs,
            self._law,
            constraint.condition.text,
            constants=self._problem.constants(self._design),
            on_failure=context.on_failure,
        )
        found: Any = METHODS["auto"].run(state, goal, AutoOptions(), self._rng.spawn(1)[0])
        verdict = Requirement(below=constraint.probability).judge(found.interval)
        if not found.converged and verdict != "met":
            self.doubts += [f"For P({found.event}): {warning}" for warning in found.warnings]
        return {
            "event": found.event,
            "limit": constraint.probability,
            "probability": found.probability,
            "interval": found.interval,
            "verdict": verdict,
        }

    def objective(
        self, objective: Objective, calls: int, emulator: Emulator | None
    ) -> dict[str, Any]:
        formula = Formula(objective.output)
        if objective.robustness:
            found = self._robust(objective, calls, emulator)
        else:
            value = float(np.broadcast_to(formula(self._at_means()), 1)[0])
            found = {"value": value, "interval": None}
        if not np.isfinite(found["value"]):
            self.doubts.append("The objective has no value at this design, as calls failed there.")
        return {"output": formula.text, "robustness": objective.robustness, **found}

    def _robust(
        self, objective: Objective, calls: int, emulator: Emulator | None
    ) -> dict[str, Any]:
        """The surrogate's moments, corrected by what it misses on random true calls."""

        def values(x: Floats, outputs: Outputs) -> Floats:
            named = self._problem.named(self._design, x, outputs)
            return np.broadcast_to(Formula(objective.output)(named), len(x))

        def predicted(x: Floats) -> Floats:
            assert emulator
            outputs = emulator(self._problem.arguments(self._design, x))
            return measures.terms(objective, values(x, outputs), centre)

        x = self._law.sample(calls, self._rng)
        centre = float((true := values(x, self._outputs(x)))[0])
        groups = [measures.terms(objective, true, centre)]
        if emulator:
            groups[0] = groups[0] - predicted(x)
            cubes = (
                sobol_sequence(x.shape[1], self._rng)(_REPLICATE_SIZE) for _ in range(_REPLICATES)
            )
            groups.append(
                np.transpose([predicted(self._law.from_uniform(c)).mean(axis=1) for c in cubes])
            )
        moments = sum((group.mean(axis=1) for group in groups), np.zeros(3))
        resampled = np.zeros((3, _RESAMPLES))
        for group in groups:
            size = group.shape[1]
            resampled += (
                group @ self._rng.multinomial(size, np.full(size, 1 / size), _RESAMPLES).T / size
            )
        value = float(measures.reported(objective, moments, centre))
        reach = _DEVIATIONS * float(measures.reported(objective, resampled, centre).std())
        mean, std = measures.mean_and_std(moments, centre)
        return {
            "value": value,
            "interval": (value - reach, value + reach),
            "mean": float(mean),
            "std": float(std),
        }

    def _outputs(self, x: Floats) -> Outputs:
        return self._evaluate(self._problem.arguments(self._design, x))

    def _at_means(self) -> dict[str, Floats | float]:
        if self._nominal is None:
            x = means(self._law)
            self._nominal = self._problem.named(self._design, x, self._outputs(x))
        return self._nominal
