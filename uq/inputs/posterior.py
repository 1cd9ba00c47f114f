"""The parameters of one family that the data allow.

The prior is flat in a location and in the logarithm of a scale. For a location-scale family, or
one in logarithms, that gives intervals with exact coverage for the law's own probabilities and
quantiles (Lawless, Statistical Models and Methods for Lifetime Data). A bootstrap of the fit errs
on the unsafe side in small samples. The posterior is drawn by adaptive importance sampling.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import stdtrit

from uq.arrays import Floats, Mask
from uq.errors import SpecError
from uq.inputs.catalogue import build_marginal, is_positive
from uq.inputs.estimators import Parameters
from uq.inputs.observed import Observed
from uq.inputs.rowwise import InvalidRows

_MOST_VALUES = 200  # More are grouped, which changes the posterior's width by under 1%.
_ADAPTING_POINTS, _FINAL_POINTS, _MOST_ROUNDS = 512, 4096, 20
_DEGREES = 4  # Of the Student proposal. Its tails are heavier than those that five values leave.
_FEWEST_EFFECTIVE = 25  # The weights are tempered until so many points shape the next proposal.
_STEPS = np.geomspace(1e-12, 1e3, 46)
# With a flat prior these would have no posterior. The first lets the degrees of freedom vary by a
# factor of 20. The second has the shapes of natural extremes, from -1 to 1, within two deviations.
_PRIOR_STD = {"dof": 1.5, "signed shape": 0.5}


@dataclass(frozen=True)
class Likelihood:
    """A function of free coordinates, which are the logarithms of positive parameters."""

    distribution: str
    start: Parameters
    observed: Observed

    @cached_property
    def _is_log(self) -> Mask:
        return np.array([is_positive(self.distribution, key) for key in self.start])

    @cached_property
    def origin(self) -> Floats:
        values = np.array(list(self.start.values()))
        return np.where(self._is_log, np.log(np.where(self._is_log, values, 1)), values)

    def parameters(self, free: Floats) -> dict[str, Floats]:
        with np.errstate(over="ignore"):
            return dict(zip(self.start, np.where(self._is_log, np.exp(free), free).T, strict=True))

    def __call__(self, free: Floats) -> Floats:
        """The log-likelihood at points of shape (n, parameters). It is -inf for an invalid one."""
        found, rows, size = (
            np.full(len(free), -np.inf),
            np.arange(len(free)),
            len(self.observed.values),
        )
        while len(rows):
            repeated = {key: np.repeat(x, size) for key, x in self.parameters(free[rows]).items()}
            try:
                with np.errstate(all="ignore"):
                    law = build_marginal(self.distribution, repeated)
            except InvalidRows as error:
                rows = rows[~error.rows[::size]]
                continue
            found[rows] = self.observed.log_likelihood(law, len(rows))
            break
        return np.where(found == np.inf, -np.inf, found)

    def log_posterior(self, free: Floats) -> Floats:
        found = self(free)
        for place, key in enumerate(self.start):
            if key == "dof":
                found -= ((free[:, place] - math.log(5)) / _PRIOR_STD[key]) ** 2 / 2
            elif key == "shape" and not self._is_log[place]:
                found -= (free[:, place] / _PRIOR_STD["signed shape"]) ** 2 / 2
        return found

    def scales(self) -> Floats:
        """For each coordinate, about the longest step that lowers the log-likelihood by under 1."""
        top, found = self(self.origin[None])[0], []
        for unit in np.diag(
            np.where(self._is_log, 1, np.maximum(np.abs(self.origin), self.observed.values.std()))
        ):
            steps = _STEPS[:, None] * unit
            is_near = np.maximum(self(self.origin + steps), self(self.origin - steps)) > top - 1
            found.append(steps[max(int(np.argmin(np.append(is_near, False))) - 1, 0)].sum())
        return np.array(found)


def likeliest(distribution: str, start: Parameters, observed: Observed) -> Parameters:
    """Maximum likelihood for censored or weighted values. SciPy's fits take no weights."""
    from scipy.optimize import minimize

    for _ in range(2):  # The second search begins with steps that suit the first one's result.
        likelihood = Likelihood(distribution, start, observed)
        origin, scales = likelihood.origin, likelihood.scales()
        simplex = np.vstack([np.zeros(len(origin)), 2 * np.eye(len(origin))])
        with np.errstate(invalid="ignore"):
            found = minimize(
                lambda steps, own, centre, unit: -own((centre + unit * steps)[None])[0],
                simplex[0],
                (likelihood, origin, scales),
                "Nelder-Mead",
                options={"initial_simplex": simplex, "xatol": 1e-5, "fatol": 1e-9},
            )
        start = {
            key: float(x) for key, x in likelihood.parameters(origin + scales * found.x).items()
        }
    return start


def posterior_draws(
    distribution: str, fitted: Parameters, observed: Observed, count: int, rng: np.random.Generator
) -> list[Parameters]:
    """So many equally likely sets of parameters, spread more evenly than random ones."""
    is_large = len(observed.values) > _MOST_VALUES
    likelihood = Likelihood(
        distribution, fitted, observed.grouped(_MOST_VALUES) if is_large else observed
    )
    centre, root = likelihood.origin, np.diag(likelihood.scales())
    for _ in range(_MOST_ROUNDS):
        steps, logs = _weighted(likelihood, centre, root, _ADAPTING_POINTS, rng)
        weights = _tempered(logs)
        mean = weights @ steps
        change: Any = np.eye(len(centre))
        with suppress(np.linalg.LinAlgError):
            change = np.linalg.cholesky((steps - mean).T * weights @ (steps - mean))
        centre, root = centre + root @ mean, root @ change
        if np.abs(np.log(np.linalg.svd(change, compute_uv=False))).max() < 0.25:
            break
    steps, logs = _weighted(likelihood, centre, root, _FINAL_POINTS, rng)
    # Systematic resampling along strips of the first coordinate spreads the draws in two.
    strips = np.argsort(np.argsort(steps[:, 0])) * math.isqrt(count) // len(steps)
    order = np.lexsort([steps[:, -1], strips])
    total = np.cumsum(np.exp(logs - logs.max())[order])
    free = (
        centre
        + steps[order[total.searchsorted((np.arange(count) + 0.5) / count * total[-1])]] @ root.T
    )
    if is_large:  # Grouping moves the peak a little, and the fit had every value.
        free += (
            likelihood.origin - np.exp(logs - logs.max()) @ (centre + steps @ root.T) / total[-1]
        )
    columns = likelihood.parameters(free)
    return [{key: float(x[row]) for key, x in columns.items()} for row in range(count)]


def _weighted(
    likelihood: Likelihood, centre: Floats, root: Floats, size: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Steps from the centre in units of `root`, and their log weights."""
    from scipy.stats import qmc

    steps = stdtrit(_DEGREES, qmc.Sobol(len(centre), bits=32, rng=rng).random(size) + 2.0**-33)
    proposal = -(_DEGREES + 1) / 2 * np.log1p(steps**2 / _DEGREES).sum(axis=1)
    logs = likelihood.log_posterior(centre + steps @ root.T) - proposal
    if not np.isfinite(logs).any():
        raise SpecError(f"the error of its {likelihood.distribution} fit cannot be found")
    return steps, logs


def _tempered(logs: Floats) -> Floats:
    for power in 0.5 ** np.arange(40):
        weights = np.exp(power * (logs - logs.max()))
        weights /= weights.sum()
        if 1 / (weights @ weights) >= _FEWEST_EFFECTIVE:
            break
    return np.asarray(weights)
