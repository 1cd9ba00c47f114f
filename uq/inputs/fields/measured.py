"""A field that is learned from a table of measured curves."""

from functools import partial
from typing import Any, Literal, Self

import numpy as np
from pydantic import StrictBool, model_validator

from uq.arrays import Floats
from uq.axes import Axis
from uq.axes.tables import read_curves
from uq.errors import SpecError, under
from uq.hashing import hash_bytes
from uq.inputs.fields.decomposition import most_modes, remembered
from uq.inputs.fields.field import Field, Margins
from uq.inputs.fields.gaussian import Gaussian
from uq.inputs.fields.modes import Truncation, expand
from uq.inputs.fields.section import FieldInput, approximation_doubts
from uq.inputs.laws import Lognormal, Normal
from uq.inputs.sections.base import Constants
from uq.tables import TableSource
from uq.tables.codes import Code

_FEWEST_CURVES = 3
_TESTED_POINTS, _TESTED_MODES, _TESTED_CURVES = 5, 3, 5000
_REJECTED = 0.01  # Of all those tests together, so one normal table in 100 is doubted at most.
_UNSEEN = 0.02  # Of a new curve's variance. 20 rough curves leave more, and 20 smooth ones less.
_FOLDS = 10


class MeasuredField(TableSource, FieldInput, title="Field from measured curves"):
    """A field with the mean and the covariance of the curves in a table."""

    distribution: Literal["normal", "lognormal"] = "normal"
    """With `lognormal`, those of the curves' logarithms."""
    missing: tuple[Code, ...] = ()
    """A list of the codes that stand for a missing value. A curve with one is left out."""
    fit_error: StrictBool = True
    """Whether results say that they leave out the error of this fit. If not, it counts as exact."""

    @model_validator(mode="after")
    def _takes_its_law_from_the_table(self) -> Self:
        self._refuse("the curves decide the values", "truncate", "type")
        return self

    def field(self, name: str, axis: Axis, constants: Constants) -> Field:
        with under("data"):
            read = read_curves(self.table, axis, self.missing)
            values = self._normal_values(read.values, axis)
        mean, std = values.mean(axis=0), values.std(axis=0, ddof=1) * (np.ptp(values, axis=0) > 0)
        # A point that never moves, such as a support, borrows the scores of one that does.
        source = np.where(std > 0, np.arange(len(axis)), std.argmax())
        scores = (values - mean)[:, source] / std[source]
        truncation = self._truncation()
        key = hash_bytes(scores.tobytes()), axis.weighted_digest, truncation
        gaussian = remembered(key, partial(_principal_components, scores, axis, truncation))
        law: Any = Normal if self.distribution == "normal" else Lognormal
        warnings = [*read.notes, *_unseen_warnings(name, values, axis)]
        doubts = approximation_doubts(name, gaussian) + self._shape_doubts(name, scores)
        left_out = [f"the error of the fit of {name} to {len(values):,} curves"] * self.fit_error
        identity = [self.distribution, self.table.digest, self.sheet, self.decimal, self.missing]
        margins = Margins(law(mean, std), rows=1)
        return Field(name, axis, gaussian, margins, identity, warnings, doubts, left_out)

    def _normal_values(self, values: Floats, axis: Axis) -> Floats:
        if len(values) < _FEWEST_CURVES:
            raise SpecError(f"a field needs at least {_FEWEST_CURVES} curves, not {len(values)}")
        if min(values.shape) > (most := most_modes(len(axis))):
            raise SpecError(
                f"on {len(axis):,} points, a field is learned from at most {most:,} curves"
            )
        if not np.ptp(values, axis=0).any():
            raise SpecError("all the curves are the same, so there is nothing random to learn")
        if self.distribution == "normal":
            return values
        if values.min() <= 0:
            raise SpecError(f"a lognormal field is above 0, but the table has {values.min():g}")
        return np.log(values)

    def _shape_doubts(self, name: str, scores: Floats) -> list[str]:
        """Shapiro and Wilk's test, at a few points and along a few of the longest waves."""
        from scipy.stats import shapiro

        some, count = scores[:_TESTED_CURVES], scores.shape[1]
        points = ((np.arange(_TESTED_POINTS) + 0.5) / _TESTED_POINTS * count).astype(int)
        waves = np.cos(np.pi * np.outer(np.linspace(0, 1, count), np.arange(_TESTED_MODES)))
        tested = [x for x in np.hstack([some[:, points], some @ waves]).T if np.ptp(x) > 1e-6]
        if (p_value := len(tested) * min(shapiro(x).pvalue for x in tested)) >= _REJECTED:
            return []
        other = "lognormal" if self.distribution == "normal" else "normal"
        return [
            f"The curves of {name} are not {self.distribution} (p-value {p_value:.1g}), so the "
            f"field has the wrong tails. Try distribution: {other}, or give it a law and a "
            "correlation."
        ]


def _principal_components(scores: Floats, axis: Axis, truncation: Truncation) -> Gaussian:
    factor = scores / np.sqrt(len(scores) - 1)
    if len(factor) > len(axis):
        factor = np.linalg.qr(factor, mode="r")
    return expand(factor, axis.shares, truncation)


def _unseen_warnings(name: str, values: Floats, axis: Axis) -> list[str]:
    """Every draw is a blend of the curves. Cross-validation shows what a new one has besides."""
    if len(values) > 1.2 * len(axis):
        return []
    centred = (values - values.mean(axis=0)) * np.sqrt(axis.shares)
    own, unseen = np.asarray(np.linalg.qr(centred.T, mode="r")), 0.0
    for fold in range(min(_FOLDS, len(values))):
        is_held = np.arange(len(values)) % _FOLDS == fold
        middle = own[:, ~is_held].mean(axis=1, keepdims=True)
        span = np.linalg.qr((own[:, ~is_held] - middle)[:, 1:])[0]
        held = own[:, is_held] - middle
        unseen += (held**2).sum() - ((span.T @ held) ** 2).sum()
    if (share := min(unseen / (own**2).sum(), 1)) <= _UNSEEN:
        return []
    return [
        f"{len(values):,} curves are too few to show all the shapes of {name}: about {share:.0%} "
        "of a new curve's variance lies outside them, in shapes that the field never takes."
    ]
