"""Telling two kinds of points apart, when the output says nothing of how near the border is."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from uq.arrays import Floats, Mask
from uq.surrogates.forecast import Constant, Forecast, Smooth, Surrogate
from uq.surrogates.likelihood import Data
from uq.surrogates.selection import Choices, Fit, fit
from uq.surrogates.steps import fit_steps

_BLUR = 0.003  # of a border, in units of the inputs
_OFFSET = 3.0  # the prior deviation of its distance from the origin
_SWEEPS = 60
_PLANE_ADVANTAGE = 3.0  # a process has been tuned on the points that it is scored on
_FORESEEN_SHARE = 0.5
_CHOICES = Choices(("matern",), warps=False)


@dataclass(frozen=True)
class HalfSpace:
    """A normal law for the coefficients of a plane, the last of which is its offset."""

    mean: Floats
    covariance: Floats

    def forecast(self, u: Floats, level: float = 0.0) -> Forecast:
        terms = np.column_stack([u, np.ones(len(u))])
        variance = np.einsum("ij,ij->i", terms @ self.covariance, terms) + _BLUR**2
        return Forecast(terms @ self.mean, (terms @ self.mean - level) / np.sqrt(variance))

    def median(self, u: Floats) -> Floats:
        return np.asarray(u @ self.mean[:-1] + self.mean[-1])


class Classifier(NamedTuple):
    surrogate: Surrogate
    """It is at most 0 on the side of the marked points."""
    fit: Fit | None = None
    scattered: bool = False
    """Many of the marked points could not have been foreseen from the others."""


def classify(u: Floats, marked: Mask, last: Classifier | None = None) -> Classifier:
    """A step along one input, a plane or a process: whichever best predicts points left out."""
    signs = np.where(marked, -1.0, 1.0)
    if not np.ptp(signs):
        return Classifier(Constant(signs[0]))
    rarer = min(np.count_nonzero(marked), np.count_nonzero(~marked))
    if rarer >= 6 and (step := fit_steps(u, signs, 1)):
        return Classifier(step)
    plane, plane_scores = fit_half_space(u, signs)
    if (signs * plane.median(u) > 0).all():
        return Classifier(plane)
    found = fit(Data(u, signs), _CHOICES, last.fit if last else None)
    mean, std = found.kriging.leave_one_out()
    lead = log_ndtr(np.maximum(signs * mean / std, -4)).sum() - log_ndtr(plane_scores).sum()
    foreseen = np.mean((mean if lead > _PLANE_ADVANTAGE else -plane_scores)[marked] < 0)
    surrogate = Smooth(found) if lead > _PLANE_ADVANTAGE else plane
    return Classifier(surrogate, found, bool(foreseen < _FORESEEN_SHARE))


def fit_half_space(u: Floats, signs: Floats) -> tuple[HalfSpace, Floats]:
    """Expectation propagation (Minka, 2001). Also how surely each point is put on its own side.

    scikit-learn's classifiers give a plane, but not how well it is known.
    """
    terms = signs[:, None] * np.column_stack([u, np.ones(len(u))])
    prior = np.diag([*[float(u.shape[1])] * u.shape[1], _OFFSET**-2])
    precisions, pulls = np.zeros((2, len(u)))
    for _ in range(_SWEEPS):
        covariance = np.linalg.inv(prior + terms.T * precisions @ terms)
        mean = covariance @ (pulls @ terms)
        variances = np.einsum("ij,ij->i", terms @ covariance, terms)
        # What the other points say of each one.
        others = variances / np.maximum(1 - precisions * variances, 1e-9)
        centres = others * (terms @ mean / variances - pulls)
        spreads = np.sqrt(others + _BLUR**2)
        scores = np.maximum(centres / spreads, -30)
        hazards = np.exp(-(scores**2) / 2 - log_ndtr(scores)) / np.sqrt(2 * np.pi)
        bends = hazards * (scores + hazards) / spreads**2
        kept = np.maximum(1 - others * bends, 1e-9)
        precisions += 0.4 * (bends / kept - precisions)
        pulls += 0.4 * ((hazards / spreads + centres * bends) / kept - pulls)
    return HalfSpace(mean, covariance), scores
