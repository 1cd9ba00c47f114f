"""Laws that SciPy or OpenTURNS computes."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from uq.arrays import Floats
from uq.errors import SpecError
from uq.inputs.discrete import MOST_VALUES, Discrete, rounded
from uq.inputs.marginal import Marginal

Function = Callable[[Floats], Any]


class ForeignLaw(Marginal):
    """Each tail goes through its own function, so that neither is a difference from one."""

    def __init__(
        self,
        tails: tuple[Function, Function],
        quantiles: tuple[Function, Function],
        density: Function,
        moments: Callable[[], tuple[float, float]] | None = None,
    ) -> None:
        self._tails, self._quantiles = tails, quantiles
        self._density, self._moments = density, moments

    def tails(self, x: Floats) -> tuple[Floats, Floats]:
        return _call(self._tails[0], x), _call(self._tails[1], x)

    def quantile(self, below: Floats, above: Floats) -> Floats:
        x, low = np.empty(below.shape), below <= above
        x[low] = _call(self._quantiles[0], below[low])
        x[~low] = _call(self._quantiles[1], above[~low])
        return x

    def density(self, x: Floats) -> Floats:
        return _call(self._density, x)

    def moments(self) -> tuple[float, float]:
        if self._moments is None:
            return super().moments()
        with np.errstate(all="ignore"):
            mean, variance = map(float, self._moments())
        # Where a moment does not exist, some of SciPy's formulas still give a number.
        by_quadrature = self._moments_by_quadrature(81)
        if not math.isfinite(by_quadrature[1]) or not variance >= 0:
            return mean if math.isfinite(by_quadrature[0]) else math.nan, math.inf
        return mean, math.sqrt(variance)


class _RowLaw(ForeignLaw):
    """Its parameters are arrays, so each function must be given every row."""

    def quantile(self, below: Floats, above: Floats) -> Floats:
        low = below <= above
        lower, upper = self._quantiles
        return np.where(
            low, _call(lower, np.where(low, below, 0.5)), _call(upper, np.where(low, 0.5, above))
        )


def _call(function: Function, values: Floats) -> Floats:
    if not values.size:
        return np.empty(values.shape)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # from far tails
        return np.asarray(function(values), dtype=float).reshape(values.shape)


def scipy_law(name: str, *arguments: Any) -> Marginal:
    """The law `scipy.stats.<name>`. It is not frozen, which takes a millisecond each time."""
    from scipy import stats  # slow to import

    return _from_scipy(getattr(stats, name), *arguments)


def scipy_counts(name: str, *arguments: Any) -> Marginal:
    """The same for a law on the whole numbers."""
    from scipy import stats

    law = getattr(stats, name)

    def quantile(function: Any) -> Function:
        # SciPy finds these upper quantiles as lower ones, which ends at the last digit of 1.
        return lambda mass: function(np.maximum(mass, 1e-15), *arguments)

    steps = _RowLaw(
        (lambda x: law.cdf(x, *arguments), lambda x: law.sf(x, *arguments)),
        (quantile(law.ppf), quantile(law.isf)),
        lambda x: law.pmf(x, *arguments),
    )
    return rounded(steps, by_row=any(map(np.ndim, arguments)))


def _from_scipy(law: Any, *arguments: Any) -> Marginal:
    def bound(function: Any) -> Function:
        return lambda values: function(values, *arguments)

    return (_RowLaw if any(map(np.ndim, arguments)) else ForeignLaw)(
        (bound(law.cdf), bound(law.sf)),
        (bound(law.ppf), bound(law.isf)),
        bound(law.pdf),
        lambda: law.stats(*arguments),
    )


def is_foreign(value: object) -> bool:
    return not isinstance(value, type) and any(
        hasattr(value, method) for method in ("cdf", "computeCDF")
    )


def adopt(law: Any) -> Marginal:
    """A distribution object of SciPy, of either generation, or of OpenTURNS."""
    try:
        adopted = _from_openturns(law) if hasattr(law, "computeCDF") else _from_any_scipy(law)
        if np.isfinite(adopted.from_standard(np.array([-1.0, 0.0, 1.0]))).all():
            return adopted
        cause = "its quantiles are not finite"
    except (TypeError, ValueError, AttributeError) as error:
        cause = str(error)
    raise SpecError(
        f"expected the law of one number, with valid values for its parameters: {cause}"
    )


def _from_any_scipy(law: Any) -> Marginal:
    is_new = hasattr(law, "icdf")
    if hasattr(getattr(law, "dist", law), "xk"):  # made from a list of values
        listed = getattr(law, "dist", law)
        return Discrete(listed.xk + (law.support()[0] - listed.xk[0]), listed.pk)
    lower, upper = (law.icdf, law.iccdf) if is_new else (law.ppf, law.isf)
    if hasattr(law, "pmf") and law.pmf(lower(0.5)) > 0:
        return _on_whole_steps(law, float(lower(0.5)))
    if is_new:
        return ForeignLaw((law.cdf, law.ccdf), (lower, upper), law.pdf)
    return _from_scipy(law)


def _on_whole_steps(law: Any, median: float) -> Marginal:
    # SciPy's own search for a far quantile of a heavy tail uses up all memory.
    values = median + np.arange(-MOST_VALUES // 2, MOST_VALUES // 2, dtype=np.float64)
    masses = _call(law.pmf, values)
    if not masses.sum() > 1 - 1e-9:
        raise ValueError(f"it has more than {MOST_VALUES:,} values")
    return Discrete(values[masses > 1e-30], masses[masses > 1e-30])


def _from_openturns(law: Any) -> Marginal:
    if law.getDimension() != 1:
        raise ValueError(f"it has {law.getDimension()} dimensions")
    if law.isDiscrete():
        return Discrete(np.ravel(law.getSupport()), np.ravel(law.getProbabilities()))

    def on_sample(function: Any) -> Function:
        return lambda x: function(np.ascontiguousarray(x).reshape(-1, 1))

    def quantile(upper: bool) -> Function:
        return lambda mass: law.computeQuantile(mass.tolist(), upper)

    return ForeignLaw(
        (on_sample(law.computeCDF), on_sample(law.computeComplementaryCDF)),
        (quantile(False), quantile(True)),
        on_sample(law.computePDF),
    )
