"""The loss and the slack of a design, on common random numbers so that both are smooth in it."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from uq.arrays import Floats
from uq.design import measures
from uq.design.problem import Problem, means
from uq.estimation.contract import Outputs
from uq.language import Formula
from uq.sampling.densities import Density, Gaussian, Mixture, defensive, log_weights, standard
from uq.sampling.importance.adaptation import Round, adapt
from uq.sampling.mixture_fit import fit_mixture
from uq.sampling.sobol import sobol_sequence

Respond = Callable[[Floats], Outputs]
"""The model's arguments to its outputs, or to a surrogate's."""

_COMMON_HITS = 80  # An event with this many expected points needs no importance sampling.
_WINDOW = 0.12  # This is the least width of a quantile's kernel, in log probability.
_ADAPTATIONS = 3


class Assessment(NamedTuple):
    """A failed call makes the loss or a slack NaN."""

    loss: float
    mean: float
    std: float
    slacks: Floats
    """At least 0 where a constraint is kept: a margin, or its quantile at the allowed share."""


class Sample(NamedTuple):
    u: Floats
    weight: Floats


def moment_spread(dimension: int) -> float:
    """The spread of the points that estimate moments. It exceeds 1, so as to reach the tails."""
    return min(2.0, math.sqrt(1 + 4 / dimension))


class Assessor:
    """`samples` has the nominal point under "nominal", and standard points under other keys."""

    def __init__(self, problem: Problem, size: int, rng: np.random.Generator) -> None:
        self.problem, self._size, self._rng = problem, size, rng
        objective, dimension = problem.objective, problem.context.law.dimension
        self._output = Formula(objective.output) if objective else None
        self._events = [each.condition for each in problem.constraints]
        self._scales: dict[int, Floats] = {}
        self.keys: list[str | int] = [
            "nominal"
            if not each.probability
            else "plain"
            if each.probability * size >= _COMMON_HITS
            else index
            for index, each in enumerate(problem.constraints)
        ]
        """For each constraint, the sample that it is judged on."""
        self.objective_key = "wide" if problem.is_robust else "nominal" if objective else None
        self.samples: dict[str | int, Sample] = {}
        for key in dict.fromkeys(k for k in (self.objective_key, *self.keys) if k is not None):
            if key == "nominal":
                self.samples[key] = Sample(np.zeros((1, dimension)), np.ones(1))
                continue
            tail = problem.constraints[key].probability if isinstance(key, int) else None
            spread = math.sqrt(1 + float(ndtri(tail or 0.5)) ** 2 / dimension)
            spread = moment_spread(dimension) if key == "wide" else spread
            u = spread * ndtri(sobol_sequence(dimension, rng)(size))
            self.samples[key] = self._weighted(Gaussian.round(np.zeros(dimension), spread), u)

    @property
    def cost(self) -> int:
        """The points of one assessment."""
        return sum(len(sample.u) for sample in self.samples.values())

    @property
    def adapts(self) -> bool:
        return any(isinstance(key, int) for key in self.samples)

    def points(self, design: Floats) -> dict[str | int, Floats]:
        law = self.problem.law(design)
        return {
            key: self.problem.arguments(
                design, means(law) if key == "nominal" else law.from_standard(u)
            )
            for key, (u, _) in self.samples.items()
        }

    def assess(self, design: Floats, respond: Respond) -> Assessment:
        points = self.points(design)
        outputs = respond(np.vstack(list(points.values())))
        return self.judge(design, points, outputs)

    def judge(
        self, design: Floats, points: dict[str | int, Floats], outputs: Outputs
    ) -> Assessment:
        """`outputs` are those at all the `points`, one sample after another."""
        own = self.split(points, outputs)
        slacks = []
        for index, (key, constraint) in enumerate(
            zip(self.keys, self.problem.constraints, strict=True)
        ):
            margins = self.margins(index, design, points[key], own[key])
            if constraint.probability:
                slacks.append(_quantile(margins, self.samples[key].weight, constraint.probability))
            else:
                slacks.append(-float(margins[0]))
        objective, used = self.problem.objective, self.objective_key
        if not (objective and self._output and used):
            return Assessment(0.0, 0.0, 0.0, np.array(slacks))
        named = self.problem.named(design, points[used], own[used])
        values = np.where(_failed(own[used], len(points[used])), np.nan, self._output(named))
        centre = float(values[0])
        if not objective.robustness:
            return Assessment(
                float(measures.distance(objective, values)[0]), centre, 0.0, np.array(slacks)
            )
        moments = np.average(
            measures.terms(objective, values, centre), 1, self.samples[used].weight
        )
        mean, std = measures.mean_and_std(moments, centre)
        return Assessment(
            float(measures.loss(objective, moments, centre)),
            float(mean),
            float(std),
            np.array(slacks),
        )

    def split(self, points: dict[str | int, Floats], outputs: Outputs) -> dict[str | int, Outputs]:
        ends = np.cumsum([len(each) for each in points.values()])
        return {
            key: {name: values[end - len(points[key]) : end] for name, values in outputs.items()}
            for key, end in zip(points, ends, strict=True)
        }

    def margins(self, index: int, design: Floats, arguments: Floats, outputs: Outputs) -> Floats:
        """At most 0 where the condition of a constraint is true, and NaN for a failed call."""
        event = self._events[index]
        parts = event.margins(self.problem.named(design, arguments, outputs), len(arguments))
        if index not in self._scales:  # fixed once, so that all designs share one margin
            sizes = np.nanmean(
                np.abs(np.hstack([parts, 0 * np.ones((len(parts), 1))])), axis=1, keepdims=True
            )
            self._scales[index] = np.where((sizes > 0) & (len(parts) > 1), sizes, 1)
        return np.where(
            _failed(outputs, len(arguments)), np.nan, event.combine(parts / self._scales[index])
        )

    def adapt(self, design: Floats, respond: Respond) -> None:
        """Move the points of each rare constraint to its tail at this design, by cross-entropy."""
        for index in (key for key in self.samples if isinstance(key, int)):
            draw = partial(self._tail_points, index, design, respond)
            fitted = adapt(None, draw, self._defensive_mixture, _ADAPTATIONS, self._rng)
            self._redraw(index, fitted)

    def _tail_points(
        self,
        index: int,
        design: Floats,
        respond: Respond,
        proposal: Density | None,
        rounds: Sequence[Round],
    ) -> Round:
        """The constraint's points with the lowest margins, up to twice its allowed probability."""
        self._redraw(index, proposal)
        arguments, (u, weight) = self.points(design)[index], self.samples[index]
        margins = self.margins(index, design, arguments, respond(arguments))
        order = np.argsort(np.nan_to_num(margins, nan=-np.inf), kind="stable")
        tail = self.problem.constraints[index].probability or 0
        count = int(np.cumsum(weight[order]).searchsorted(2 * tail))
        rows = order[: max(count, len(order) // 20, 2)]
        return Round(u[rows], np.log(weight[rows] + 1e-300))

    def _redraw(self, index: int, proposal: Density | None) -> None:
        if proposal:
            self.samples[index] = self._weighted(proposal, proposal.draw(self._size, self._rng))

    @staticmethod
    def _defensive_mixture(u: Floats, weights: Floats, rng: np.random.Generator) -> Density | None:
        fitted = defensive(fit_mixture(u, weights, rng), 0.8)
        return Mixture[Density]([fitted, standard(u.shape[1])], [0.9, 0.1])

    @staticmethod
    def _weighted(density: Density, u: Floats) -> Sample:
        return Sample(u, np.exp(log_weights(density, u)) / len(u))


def _failed(outputs: Outputs, size: int) -> Floats:
    return np.asarray(
        sum((~np.isfinite(values) for values in outputs.values()), np.zeros(size)) > 0
    )


def _quantile(margins: Floats, weights: Floats, tail: float) -> float:
    """The `tail` quantile as a kernel mean, which is smoother than an order statistic."""
    order = np.argsort(np.nan_to_num(margins, nan=-np.inf), kind="stable")
    weights = weights[order]
    places = np.log((np.cumsum(weights) - weights / 2) / tail + 1e-300)
    width = max(_WINDOW, 1.5 * float(np.abs(places).min()))
    near = np.abs(places) < 2 * width
    kernel = weights[near] * np.exp(-places[near]) * (1 - (places[near] / (2 * width)) ** 2) ** 2
    return float(kernel @ margins[order[near]] / kernel.sum())
