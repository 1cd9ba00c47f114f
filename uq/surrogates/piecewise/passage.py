"""Choosing between a surrogate of a whole curve, and one of its least value alone."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from uq.arrays import Floats
from uq.surrogates.data import Data
from uq.surrogates.gaussian_process.curves import CurveProcess, fit_curves
from uq.surrogates.gaussian_process.selection import SearchSpace, rows_by_relevance
from uq.surrogates.piecewise.flexible import Flexible, fit_flexible
from uq.surrogates.piecewise.partition import typical_size
from uq.surrogates.prediction import Composed
from uq.surrogates.settings import Calibration, Instants


@dataclass(frozen=True, kw_only=True)
class WithCurve(Flexible):
    """Its `model` is either of the two. The curve's tells when and where in any case."""

    curve: CurveProcess
    scalar: Flexible | None
    """The last that was fitted."""
    uses_curve: bool
    embed: Callable[[Floats], Floats] = np.asarray
    """From the points at which it predicts to those of `curve`."""

    @property
    def leave_one_out(self) -> Floats:
        return self.curve.leave_one_out if self.uses_curve else super().leave_one_out

    def composed(self, embed: Callable[[Floats], Floats]) -> Self:
        return replace(self, model=Composed(self.model, embed), embed=embed)


def fit_curve_or_value(
    space: SearchSpace, data: Data, previous: object, *, trusts_ties: bool = True
) -> Flexible:
    """The one that predicts the calls near 0 better when each is left out.

    A front that moves or a phase that varies makes each instant harder than the least value.
    """
    last = previous if isinstance(previous, WithCurve) else None
    scalar = last.scalar if last else previous if isinstance(previous, Flexible) else None
    if data.curves is None or not np.ptp(data.y):
        return fit_flexible(space, data._replace(curves=None), scalar, trusts_ties=trusts_ties)
    curve = fit_curves(space, data, last.curve if last else None)
    rows = rows_by_relevance(data)[: max(Calibration.fewest_points, len(data.y) // 2)]
    errors = curve.leave_one_out[1]
    error = float(np.abs(errors[rows]).mean())
    if np.abs(errors).max() > Instants.exact_error * data.y.std():
        scalar = fit_flexible(space, data._replace(curves=None), scalar, trusts_ties=trusts_ties)
        rival = np.abs(scalar.leave_one_out[1])
        # An outlier belongs to no piece. It counts against neither, as a probe may yet place it.
        rival = np.where(np.isfinite(rival), rival, np.abs(errors))
        if rival[rows].mean() < Instants.scalar_lead * error:
            return WithCurve(**vars(scalar), curve=curve, scalar=scalar, uses_curve=False)
    description, residuals = "a Gaussian process of the whole curve", errors / typical_size(data)
    return WithCurve(curve, description, residuals, curve=curve, scalar=scalar, uses_curve=True)


def curve_of(surrogate: object) -> tuple[CurveProcess, Callable[[Floats], Floats]] | None:
    """The process of a surrogate's curve if it has one, and the map to its coordinates."""
    if isinstance(surrogate, WithCurve):
        return surrogate.curve, surrogate.embed
    return (surrogate, np.asarray) if isinstance(surrogate, CurveProcess) else None


def predicts_by_curve(surrogate: object) -> bool:
    is_chosen = isinstance(surrogate, WithCurve) and surrogate.uses_curve
    return is_chosen or isinstance(surrogate, CurveProcess)
