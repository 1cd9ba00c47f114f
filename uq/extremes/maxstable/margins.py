"""An extreme-value tail at each point of a curve, with one shape for all where the data allow.

The points' log-likelihoods are added as if they were independent. That leaves the estimate
consistent, and its error is then measured from the scatter of whole curves (Smith, 1990; Varin and
Vidoni, 2005). A point's tail is a `Tails` with the parameters log(rate), log(scale) and shape.
"""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from scipy.special import chdtrc, eval_legendre

from uq.arrays import Floats, Ints, Mask
from uq.extremes.likelihood import IRREGULAR_BELOW, Likelihood
from uq.extremes.tails import Tails, to_exponential

Form = Literal["constant", "common shape", "varying shape"]

_START_VALUES = 1000  # The first guess of the shape needs no more.
_MOST_STEPS, _MOST_HALVINGS = 60, 25
_SETTLED = 1e-4  # in log-likelihood, which is a hundredth of a standard error or less
_MOST_SKEW = 0.25  # Beyond this, the first term of an expansion says little.
_DIFFERENCE = 1e-7  # the step of the Hessian's finite differences
# Akaike's penalty is 1. A shape that varies by chance inflates a far probability, so it must earn
# more. With 2, that was still chosen for up to 18% of samples of 200 curves with one shape.
_SHAPE_PENALTY = 3.0
# These found lognormal margins in 65% of samples of 200 curves, and the degrees 3 and 4 in 20%.
_MISFIT_DEGREES = 2, 3


@dataclass(frozen=True)
class Margins:
    form: Form
    origin: Floats
    """Of shape (points,), as is each row of `parameters`."""
    parameters: Floats
    """log(rate), log(scale) and shape, of shape (3, points)."""
    floor: Floats
    """Values up to it count only as being no higher. It is -inf if all are fitted."""
    influence: Floats
    """How far each curve moves the coefficients, of shape (curves, coefficients)."""
    design: Floats
    """It maps the coefficients to `parameters`, and has the shape (3, points, coefficients)."""
    likelihood: "_Likelihood"
    log_likelihood: float
    freedom: float
    """The effective number of parameters, tr(H⁻¹ J)."""

    @property
    def tails(self) -> Tails:
        log_rate, log_scale, shape = self.parameters
        origin: Any = self.origin  # It broadcasts as the parameters do.
        return Tails(origin, np.exp(log_rate), shape, np.exp(log_scale), of_maxima=True)

    def log_count(self, values: Floats | float, shift: Floats | None = None) -> Floats:
        """log(-log F) at each point, perhaps after a `shift` of the coefficients."""
        parameters = self.parameters + (0 if shift is None else self.design @ shift)
        reduced = (values - self.origin) * np.exp(-parameters[1])
        return np.asarray(parameters[0] - to_exponential(reduced, parameters[2]))

    def slopes(self, values: Floats | float, points: Ints) -> Floats:
        """The derivatives of `log_count` at some points by their parameters: (3, those points)."""
        _, log_scale, shape = self.parameters[:, points]
        reduced = (values - self.origin[points]) * np.exp(-log_scale)
        return np.array([np.ones_like(reduced), *_slopes(reduced, shape)[1:]])

    def skewness(self, shift: Floats) -> float:
        """The share by which a likelihood interval would end short of `shift`, and past -`shift`.

        It comes from the likelihood's signed roots halfway out, taken to be quadratic in the step.
        """
        halves = (self.parameters + self.design @ shift * side for side in (0.5, -0.5))
        drops = [self.log_likelihood - self.likelihood.total(each) for each in halves]
        ahead, behind = np.sqrt(np.clip(drops, 1e-9, 1e9))
        return float(np.clip(2 * (ahead - behind) / (ahead + behind), -_MOST_SKEW, _MOST_SKEW))

    def misfit_p_value(self, values: Floats) -> float:
        """Neyman's smooth test that F(Y) is uniform, for margins that were fitted without a floor.

        The statistics are means of Legendre polynomials. Their variances allow for the dependence
        along each curve and for the fit.
        """

        def polynomials(parameters: Floats) -> Floats:
            uniform = np.exp(-np.exp(replace(self, parameters=parameters).log_count(values)))
            return np.array([eval_legendre(degree, 2 * uniform - 1) for degree in _MISFIT_DEGREES])

        terms = polynomials(self.parameters)
        moved = (self.parameters + _DIFFERENCE * unit[:, None] for unit in np.eye(3))
        slopes = np.array([(polynomials(each) - terms).sum(axis=1) for each in moved]) / _DIFFERENCE
        by_curve = (
            terms.sum(axis=2) + np.einsum("adp,apc->dc", slopes, self.design) @ self.influence.T
        )
        total, covariance = by_curve.sum(axis=1), len(values) * np.cov(by_curve)
        return float(chdtrc(len(total), total @ np.linalg.pinv(covariance) @ total))


def fit_margins(values: Floats, nodes: Floats, kept: int) -> Margins | None:
    """The best form by the composite likelihood information criterion, or None if none fits.

    Args:
        values: Of shape (curves, points).
        nodes: The points' coordinates, of shape (points, coordinates).
        kept: How many of the highest values are fitted at each point.
    """
    forms: list[Form] = ["constant", "common shape", "varying shape"]
    constant, common, varying = (fit_form(form, values, nodes, kept) for form in forms)
    if common is None:
        return None
    if varying and varying.log_likelihood - common.log_likelihood > _SHAPE_PENALTY * max(
        varying.freedom - common.freedom, 1
    ):
        return varying
    rivals = [each for each in (constant, common) if each]
    return max(rivals, key=lambda each: each.log_likelihood - each.freedom)


def fit_form(form: Form, values: Floats, nodes: Floats, kept: int) -> Margins | None:
    """None if the likelihood has no regular maximum, as where a tail ends abruptly."""
    count, points = values.shape
    floor = np.full(points, -np.inf)
    if kept < count:
        floor = np.partition(values, -kept - 1, axis=0)[-kept - 1]
    design = _design(form, nodes)
    origin, start = _first_guess(values, floor, is_constant=form == "constant")
    likelihood = _Likelihood(np.maximum(values, floor) - origin, values > floor)
    flat = design.reshape(3 * points, -1)
    parameters, best = start, likelihood.total(start)
    for _ in range(_MOST_STEPS):
        scores = likelihood.scores(parameters)
        gradient = scores.sum(axis=1).ravel() @ flat
        blocks = likelihood.information(parameters, scores.sum(axis=1))
        information = flat.T @ np.einsum("abp,bpc->apc", blocks, design).reshape(flat.shape)
        if not np.isfinite(information).all():
            return None
        sizes, directions = np.linalg.eigh(information)
        inverse = directions / np.maximum(np.abs(sizes), 1e-9) @ directions.T
        step = inverse @ gradient
        if step @ gradient < _SETTLED:
            break
        for halving in range(_MOST_HALVINGS):
            tried = parameters + design @ step / 2**halving
            if (total := likelihood.total(tried)) > best:
                parameters, best = tried, total
                break
        else:
            return None
    else:
        return None
    if sizes[0] <= 0 or parameters[2].min() < IRREGULAR_BELOW:
        return None
    by_curve = np.hstack([*scores]) @ flat
    influence = by_curve @ inverse
    freedom = float(np.sum(influence * by_curve))
    return Margins(form, origin, parameters, floor, influence, design, likelihood, best, freedom)


def _design(form: Form, nodes: Floats) -> Floats:
    from scipy.linalg import block_diag, orth

    ones = np.ones((len(nodes), 1))
    own = ones if form == "constant" else np.eye(len(nodes))
    shapes = ones
    if form == "varying shape":  # a parabola in each coordinate
        scaled = (nodes - nodes.mean(axis=0)) / np.maximum(np.ptp(nodes, axis=0), 1e-300)
        shapes = orth(np.hstack([ones, scaled, scaled**2]))
    return np.asarray(block_diag(own, own, shapes).reshape(3, len(nodes), -1))


def _first_guess(values: Floats, floor: Floats, *, is_constant: bool) -> tuple[Floats, Floats]:
    """The origins, and parameters from one fit to the standardised values of all points."""
    is_whole, ones = np.isinf(floor).all(), np.ones(len(floor))
    share = np.mean(values > floor)
    levels = (0.5, 0.8) if is_whole else (1 - share, 1 - share / 2)
    origin, upper = np.quantile(values, levels, axis=None if is_constant else 0).reshape(2, -1)
    unit = np.where(upper > origin, upper - origin, values.max(axis=0) - origin)
    reduced = (np.maximum(values, floor) - origin) / unit
    pooled = np.sort(reduced.ravel() if is_whole else reduced[reduced > 0])
    size = min(len(pooled), _START_VALUES)
    pooled = pooled[((np.arange(size) + 0.5) * len(pooled) / size).astype(int)]
    tail = Likelihood(pooled, 0.0, None if is_whole else size / share).best
    shape = max(tail.shape, IRREGULAR_BELOW / 2)
    # Each value must lie well inside the support.
    least = 1.1 * np.max(-shape * reduced, axis=None if is_constant else 0)
    scale = np.maximum(tail.scale, least) * unit
    scale = scale.max() if is_constant else scale
    return origin * ones, np.array([np.log(tail.rate) * ones, np.log(scale) * ones, shape * ones])


def _slopes(reduced: Floats, shape: Floats) -> tuple[Floats, Floats, Floats]:
    """z = log(1 + shape x) / shape, and the derivatives of -z by log(scale) and by the shape."""
    with np.errstate(all="ignore"):
        z = to_exponential(reduced, shape)
        by_scale = reduced / (1 + shape * reduced)
        by_shape = (z - by_scale) / shape
    if (is_small := np.abs(shape) < 1e-5).any():  # The difference would lose its digits.
        by_shape = np.where(is_small, reduced**2 / 2 - 2 * shape * reduced**3 / 3, by_shape)
    return z, by_scale, by_shape


@dataclass(frozen=True)
class _Likelihood:
    """A value adds -Λ, where Λ = rate exp(-z). One above the floor adds log(-dΛ/dy) too."""

    excesses: Floats
    """The values, or the floor if that is higher, less the origin."""
    is_exact: Mask

    def total(self, parameters: Floats) -> float:
        log_rate, log_scale, shape = parameters
        with np.errstate(all="ignore"):
            z = to_exponential(self.excesses * np.exp(-log_scale), shape)
            terms = self.is_exact * (log_rate - log_scale - (1 + shape) * z) - np.exp(log_rate - z)
            total = float(terms.sum())
        return total if np.isfinite(total) and shape.min() > -1 else -np.inf

    def scores(self, parameters: Floats) -> Floats:
        """Of shape (3, curves, points)."""
        log_rate, log_scale, shape = parameters
        z, by_scale, by_shape = _slopes(self.excesses * np.exp(-log_scale), shape)
        with np.errstate(all="ignore"):
            by_rate = self.is_exact - np.exp(log_rate - z)
            pull = by_rate + self.is_exact * shape
            return np.array(
                [by_rate, pull * by_scale - self.is_exact, pull * by_shape - self.is_exact * z]
            )

    def information(self, parameters: Floats, gradient: Floats) -> Floats:
        """Minus the Hessian at each point, of shape (3, 3, points)."""
        moved = (parameters + _DIFFERENCE * unit[:, None] for unit in np.eye(3))
        blocks = np.array([gradient - self.scores(each).sum(axis=1) for each in moved])
        return np.asarray((blocks + blocks.transpose(1, 0, 2)) / (2 * _DIFFERENCE))
