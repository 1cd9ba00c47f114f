"""What a search for the worst case is given, and what it returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from uq.arrays import Floats
from uq.errors import SimulationError, SpecError
from uq.estimation.contract import Evaluator, Interval, Result
from uq.estimation.samples import SampleKeeper
from uq.inputs import JointLaw
from uq.inputs.marginal import Marginal
from uq.language import Formula
from uq.text import abridged, describe_point, with_texts

Worse = Literal["higher", "lower"]
ONLY_FOUND = "This is the worst value found. It has no interval: a worse one may exist."
SOME_FAILED = "The worst case may lie where calls failed."


def ends(marginal: Marginal) -> Floats:
    with np.errstate(all="ignore"):
        return marginal.quantile(np.array([0.0, 1.0]), np.array([1.0, 0.0]))


def refuse_unbounded(law: JointLaw) -> None:
    for name in law.fields:
        raise SpecError(
            f"a worst case is searched in a box, but {name!r} is a random field, whose "
            "coordinates have no bounds: ask for a far quantile instead"
        )
    for name in law.conditionals:
        raise SpecError(
            f"a worst case is searched in a box, but the range of {name!r} depends on other "
            "inputs: ask for a far quantile instead"
        )
    for name, marginal in law.marginals.items():
        if not np.isfinite(ends(marginal)).all():
            raise SpecError(
                f"a worst case needs bounded inputs, but {name!r} is not: give it "
                "'truncate: [low, high]', or ask for a far quantile instead"
            )


@dataclass(frozen=True, kw_only=True)
class ExtremumResult(Result):
    output: str | None
    worse: Worse
    value: float
    point: Mapping[str, float | str]
    interval: Interval | None = None

    def answers(self) -> dict[str, Any]:
        keys = ("output", "worse", "value", "interval", "point")
        return {key: getattr(self, key) for key in keys}


class Severity:
    """An output, signed so that more is worse. It counts and keeps the calls of a search.

    `output` is an expression, or None for the model's only output.
    """

    def __init__(
        self,
        evaluate: Evaluator,
        law: JointLaw,
        output: str | None,
        worse: Worse,
        constants: Mapping[str, float] | None = None,
    ) -> None:
        self.law, self.output, self.worse = law, output, worse
        self.sign = 1.0 if worse == "higher" else -1.0
        self.keeper = SampleKeeper(law.dimension)
        self.failed_calls = 0
        self.worst, self._point = -np.inf, np.full(law.dimension, np.nan)
        self._records: list[tuple[int, float]] = []
        self._evaluate, self._constants = evaluate, dict(constants or {})
        self._formula = Formula(output) if output else None

    @property
    def calls(self) -> int:
        return self.keeper.calls

    def in_cube(self, cube: Floats) -> Floats:
        """At points of the unit cube, whose faces are the bounds of the inputs."""
        columns = zip(self.law.marginals.values(), np.clip(cube, 0, 1).T, strict=True)
        return self.at(np.column_stack([_along(*column) for column in columns]))

    def at(self, x: Floats, **columns: Any) -> Floats:
        """The severity at `x` of shape (n, dimension), of shape (n,). A failed call gives NaN."""
        outputs = self._evaluate(x)
        failed = ~np.isfinite([np.zeros(len(x)), *outputs.values()]).all(axis=0)
        if failed.all():
            values = np.full(len(x), np.nan)
        elif self._formula:
            values = self._formula({**self._constants, **self.law.columns(x), **outputs})
        elif len(outputs) > 1:
            raise SpecError(f"say which 'output' is meant: {', '.join(outputs)}")
        else:
            self.output, values = next(iter(outputs.items()))
        severity = np.where(failed, np.nan, self.sign * values)
        if (undefined := np.flatnonzero(~failed & ~np.isfinite(severity))).size:
            point = self._named(x[undefined[0]])
            problem = f"{self.output!r} is not defined at {describe_point(point)}"
            raise SimulationError(problem, point)
        running = np.fmax.accumulate(np.append(self.worst, severity))
        for row in np.flatnonzero(np.diff(np.nan_to_num(running)) > 0):
            self.worst, self._point = float(severity[row]), x[row]
            self._records.append((self.calls + int(row) + 1, self.sign * self.worst))
        self.failed_calls += int(np.count_nonzero(failed))
        self.keeper.add(x, outputs, **columns)
        return severity

    def conclude(self, method: str, doubts: Sequence[str]) -> ExtremumResult:
        """The worst point so far. Any doubt turns `converged` off."""
        if self.failed_calls:
            doubts = [*doubts, SOME_FAILED]
        value = self.sign * self.worst if self._records else np.nan
        calls, values = np.array([*self._records, (self.calls, value)]).T
        return ExtremumResult(
            method=method,
            output=self.output,
            worse=self.worse,
            value=value + 0.0,
            point=abridged(self._named(self._point)),
            calls=self.calls,
            converged=not doubts,
            warnings=(*doubts, ONLY_FOUND),
            samples=self.keeper.finish(),
            tables={"record": {"calls": calls, "value": values}},
        )

    def _named(self, x: Floats) -> dict[str, Any]:
        return with_texts(dict(zip(self.law.names, x.tolist(), strict=True)), self.law.categories)


def _along(marginal: Marginal, shares: Floats) -> Floats:
    """Map shares linearly between the bounds, or by quantiles if the law has atoms or gaps."""
    low, high = ends(marginal)
    if len(marginal.atoms[0]) or not marginal.density(np.linspace(low, high, 200)[1:-1]).all():
        return marginal.quantile(shares, 1 - shares)
    return np.asarray(np.clip(low * (1 - shares) + high * shares, low, high))
