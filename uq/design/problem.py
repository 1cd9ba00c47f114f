"""A design problem. Designs are points of the unit cube, which spans the variables' bounds."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from uq.arrays import Floats
from uq.design.section import Constraint, Objective
from uq.estimation.contract import Context, Outputs
from uq.inputs import JointLaw
from uq.inputs.imprecise import ImpreciseLaw
from uq.inputs.marginal import Marginal


class LawAt(Protocol):
    """From the values of the variables to the law of the inputs."""

    def __call__(self, values: Mapping[str, float]) -> JointLaw: ...

    def imprecise(self, values: Mapping[str, float]) -> ImpreciseLaw | None: ...


_FORMULATIONS = (
    ("", "optimal", "robust"),
    ("admissible", "optimal admissible", "robust admissible"),
    ("reliable", "RBDO", "RBRDO"),
)


@dataclass(frozen=True)
class Problem:
    """The model's arguments are the inputs, and then the variables in `passed`."""

    bounds: Mapping[str, tuple[float, float]]
    passed: Sequence[str]
    law_at: LawAt
    context: Context
    objective: Objective | None
    constraints: Sequence[Constraint]

    @property
    def is_robust(self) -> bool:
        return bool(self.objective and self.objective.robustness)

    @property
    def is_random(self) -> bool:
        return self.is_robust or any(each.event for each in self.constraints)

    @property
    def formulation(self) -> str:
        rows = [2 if each.event else 1 for each in self.constraints]
        return _FORMULATIONS[max(rows, default=0)][bool(self.objective) + self.is_robust]

    def values(self, design: Floats) -> dict[str, float]:
        pairs = zip(self.bounds.items(), np.clip(design, 0, 1).tolist(), strict=True)
        return {name: low + share * (high - low) for (name, (low, high)), share in pairs}

    def constants(self, design: Floats) -> dict[str, float]:
        """A variable that names an input is that input's mean, and no constant."""
        moved = {k: v for k, v in self.values(design).items() if k not in self.context.law.names}
        return {**self.context.constants, **moved}

    def law(self, design: Floats) -> JointLaw:
        return self.law_at(self.values(design))

    def context_at(self, design: Floats) -> Context:
        imprecise = self.law_at.imprecise(self.values(design))
        constants = self.constants(design)
        return Context(self.law(design), constants, self.context.on_failure, imprecise=imprecise)

    @property
    def has_bounds(self) -> bool:
        return bool(self.context.imprecise and self.context.imprecise.ranges)

    def arguments(self, design: Floats, x: Floats) -> Floats:
        values = self.values(design)
        return np.hstack([x, np.tile([values[name] for name in self.passed], (len(x), 1))])

    def named(
        self, design: Floats, arguments: Floats, outputs: Outputs
    ) -> dict[str, Floats | float]:
        """Every value that a formula may name."""
        inputs = dict(zip(self.context.law.names, arguments.T, strict=False))
        return {**self.constants(design), **inputs, **outputs}


def means(law: JointLaw) -> Floats:
    """As one point. A count is at the nearest whole number, and a category is the likeliest."""
    return np.array(
        [
            [
                _typical(each, name in law.categories, name in law.integers)
                for name, each in law.marginals.items()
            ]
        ]
    )


def _typical(marginal: Marginal, is_categorical: bool, is_integer: bool) -> float:
    """An input without a mean is at its median."""
    (values, masses), mean = marginal.atoms, marginal.moments()[0]
    if is_categorical or is_integer:
        return float(values[masses.argmax() if is_categorical else np.abs(values - mean).argmin()])
    return mean if math.isfinite(mean) else float(marginal.from_standard(np.zeros(1))[0])
