"""The classifier of the learning methods. Unlike an SVM, it says how sure it is at each point.

It serves failed calls, pass-or-fail outputs, and the gates between pieces.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from uq.arrays import Floats, Mask
from uq.surrogates.categories import NO_CATEGORIES, Categories
from uq.surrogates.data import Data
from uq.surrogates.gaussian_process.selection import Fit, SearchSpace, fit
from uq.surrogates.gaussian_process.surrogate import GaussianProcess
from uq.surrogates.piecewise.steps import fit_steps
from uq.surrogates.prediction import Constant, Prediction, Surrogate, over_categories
from uq.surrogates.settings import Classification

_SPACE = SearchSpace(("matern",), warps=False)


@dataclass(frozen=True)
class HalfSpace:
    """A normal law for the coefficients of a plane, the last of which is its offset."""

    mean: Floats
    covariance: Floats

    def predict(self, u: Floats, level: float = 0.0) -> Prediction:
        terms = np.column_stack([u, np.ones(len(u))])
        variance = np.einsum("ij,ij->i", terms @ self.covariance, terms) + Classification.blur**2
        return Prediction(terms @ self.mean, (terms @ self.mean - level) / np.sqrt(variance))

    def median(self, u: Floats) -> Floats:
        return np.asarray(u @ self.mean[:-1] + self.mean[-1])


@dataclass(frozen=True)
class SignProcess:
    """A process that was fitted to the signs -1 and 1.

    Its mean never goes far beyond those, so its own score stays near 3 however deep a point lies
    on one side. Over all the likely inputs, that chance would outweigh a rare event. So the score
    is stretched, up to twice, as the mean nears a sign.
    """

    process: GaussianProcess

    def predict(self, u: Floats, level: float = 0.0) -> Prediction:
        median, score = self.process.predict(u, level)
        return Prediction(median, score * (1 + np.minimum(median**2, 1)))

    def median(self, u: Floats) -> Floats:
        return self.process.median(u)


class Classifier(NamedTuple):
    surrogate: Surrogate
    """It is at most 0 on the side of the marked points."""
    fit: Fit | None = None
    scattered: bool = False
    """Many of the marked points could not have been predicted from the others."""


def classify(
    u: Floats, marked: Mask, last: Classifier | None = None, categories: Categories = NO_CATEGORIES
) -> Classifier:
    """A step along one input, a plane or a process: whichever best predicts points left out."""
    signs = np.where(marked, -1.0, 1.0)
    if not np.ptp(signs):
        return Classifier(Constant(signs[0]))
    rarer = min(np.count_nonzero(marked), np.count_nonzero(~marked))
    embedded = categories.embedded(u)
    if rarer >= 6 and (step := fit_steps(embedded, signs, 1)):
        return Classifier(over_categories(step, categories))
    half_space, plane_scores = fit_half_space(embedded, signs)
    plane = over_categories(half_space, categories)
    if (signs * plane.median(u) > 0).all():
        return Classifier(plane)
    found = fit(Data(u, signs, categories=categories), _SPACE, last.fit if last else None)
    mean, std = found.kriging.leave_one_out()
    lead = log_ndtr(np.maximum(signs * mean / std, -4)).sum() - log_ndtr(plane_scores).sum()
    predicted = np.mean(
        (mean if lead > Classification.plane_advantage else -plane_scores)[marked] < 0
    )
    process = SignProcess(GaussianProcess(found))
    surrogate = process if lead > Classification.plane_advantage else plane
    return Classifier(surrogate, found, bool(predicted < Classification.predictable_share))


def fit_half_space(u: Floats, signs: Floats) -> tuple[HalfSpace, Floats]:
    """Probit regression by expectation propagation (Minka, 2001), and each point's cavity score.

    scikit-learn's classifiers give a plane, but not how well it is known.
    """
    terms = signs[:, None] * np.column_stack([u, np.ones(len(u))])
    prior = np.diag([*[float(u.shape[1])] * u.shape[1], Classification.offset_prior**-2])
    precisions, shifts = np.zeros((2, len(u)))
    for _ in range(Classification.sweeps):
        covariance = np.linalg.inv(prior + terms.T * precisions @ terms)
        mean = covariance @ (shifts @ terms)
        variances = np.einsum("ij,ij->i", terms @ covariance, terms)
        # The cavity law of each point is what the other points say of it.
        others = variances / np.maximum(1 - precisions * variances, 1e-9)
        centres = others * (terms @ mean / variances - shifts)
        spreads = np.sqrt(others + Classification.blur**2)
        scores = np.maximum(centres / spreads, -30)
        hazards = np.exp(-(scores**2) / 2 - log_ndtr(scores)) / np.sqrt(2 * np.pi)
        curvatures = hazards * (scores + hazards) / spreads**2
        kept = np.maximum(1 - others * curvatures, 1e-9)
        precisions += Classification.damping * (curvatures / kept - precisions)
        shifts += Classification.damping * (
            (hazards / spreads + centres * curvatures) / kept - shifts
        )
    return HalfSpace(mean, covariance), scores
