"""Laws that SciPy or OpenTURNS computes."""

import math
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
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


class _OpenturnsLaw(ForeignLaw):
    def __init__(self, law: Any) -> None:
        def on_sample(function: Any) -> Function:
            return lambda x: function(np.ascontiguousarray(x).reshape(-1, 1))

        def quantile(upper: bool) -> Function:
            return lambda mass: law.computeQuantile(mass.tolist(), upper)

        super().__init__(
            (on_sample(law.computeCDF), on_sample(law.computeComplementaryCDF)),
            (quantile(False), quantile(True)),
            on_sample(law.computePDF),
            lambda: (law.getMean()[0], law.getStandardDeviation()[0] ** 2),
        )

    def tails(self, x: Floats) -> tuple[Floats, Floats]:
        """Some laws give NaN at infinity, which is the open side of a truncation."""
        is_end = np.isinf(x)
        below, above = super().tails(np.where(is_end, 0.0, x))
        return np.where(is_end, x > 0, below), np.where(is_end, x < 0, above)

    def moments(self) -> tuple[float, float]:
        return self._known_moments

    @cached_property
    def _known_moments(self) -> tuple[float, float]:
        """The library's own where they surely exist, since quadrature can take seconds."""
        with suppress(TypeError, RuntimeError):  # One does not exist.
            if np.isfinite(moments := super().moments()).all():
                return moments
        return Marginal.moments(self)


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


def is_openturns(value: object, *classes: str) -> bool:
    """Whether it is of one of these classes. None can be while the library is not imported."""
    library = sys.modules.get("openturns")
    return bool(library) and isinstance(value, tuple(getattr(library, name) for name in classes))


def openturns() -> Any:
    """The library. It is slow to import, so only a study that uses it does."""
    try:
        import openturns
    except ImportError as error:
        raise SpecError(f"this needs OpenTURNS, which cannot be imported here: {error}") from None
    return openturns


def openturns_reason(error: Exception) -> str:
    """The library's complaint, without the name of its exception."""
    return str(error).rpartition("Exception : ")[2].removeprefix("Error: ").strip()[:300]


def is_on_whole_numbers(law: Any) -> bool:
    """Of a law of OpenTURNS. In 1.25, its `isIntegral` holds for any Dirac law."""
    return bool(law.isDiscrete() and not np.any(_support(law) % 1))


def adopt(law: Any) -> Marginal:
    """A distribution object of SciPy, of either generation, or of OpenTURNS."""
    try:
        adopted = _from_openturns(law) if hasattr(law, "computeCDF") else _from_any_scipy(law)
        if np.isfinite(adopted.from_standard(np.array([-1.0, 0.0, 1.0]))).all():
            return adopted
        cause = "its quantiles are not finite"
    except (TypeError, ValueError, AttributeError, RuntimeError) as error:
        cause = openturns_reason(error)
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
        values, masses = _support(law), np.ravel(law.getProbabilities())
        if len(masses) != len(values):  # as for a hypergeometric law
            masses = np.ravel(law.computePDF(values.reshape(-1, 1)))
        return Discrete(values, masses)
    return _OpenturnsLaw(law)


def _support(law: Any) -> Floats:
    """The library would list every value of a count, until the memory is used up."""
    ends = law.getRange()
    is_endless = not (ends.getFiniteLowerBound()[0] and ends.getFiniteUpperBound()[0])
    if is_endless and law.getStandardDeviation()[0] > MOST_VALUES:
        raise SpecError(f"this law has more than {MOST_VALUES:,} values")
    return np.ravel(law.getSupport())
