"""An emulator: a surrogate for each of a model's outputs, and a classifier of its failed calls."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from uq.arrays import Floats
from uq.emulation.settings import Emulation
from uq.emulation.training_set import TrainingSet
from uq.language import Threshold
from uq.surrogates.categories import Categories
from uq.surrogates.classifiers.bayesian import Classifier, classify
from uq.surrogates.data import Data
from uq.surrogates.prediction import Constant, FitSurrogate, Prediction, Surrogate


@dataclass(frozen=True)
class OutputModel:
    """Predicts one output in its own units, at any level. It is most accurate near its `focus`."""

    focus: Threshold
    surrogate: Surrogate
    """It was fitted to `focus.margin(y)`."""

    def predict(self, u: Floats, level: float) -> Prediction:
        median, score = self.surrogate.predict(u, self.focus.distance(level))
        return Prediction(self.focus.value_at(median), self.focus.sign * score)

    def median(self, u: Floats) -> Floats:
        return np.asarray(self.focus.value_at(self.surrogate.median(u)))


@dataclass(frozen=True)
class Emulator:
    outputs: Sequence[OutputModel]
    """One for each row of the training set's `y`."""
    failed_calls: Classifier | None = None
    """At most 0 where a call is expected to fail. It is None while no call has failed."""


def fit_emulator(
    training: TrainingSet,
    fit: FitSurrogate,
    foci: Sequence[Threshold],
    previous: Emulator | None,
    *,
    coordinates: Floats | None = None,
    remoteness: Floats | None = None,
    categories: Categories | None = None,
    curves: Sequence[Floats | None] = (),
) -> Emulator:
    """Fit each output to the calls that gave it a value. A failed call is never a number.

    The fits start from those of `previous`. `coordinates` replace the training points, as where
    those are not of the order of 1. `remoteness` is as in `Data`. `categories` are those of the
    `coordinates`, if they differ from the training points'. `curves` has for each output the
    curves whose extreme it is, or None. They count only if every call that has a value has one.
    """
    u, outputs = training.u if coordinates is None else coordinates, []
    categories = training.categories if categories is None else categories
    for index, (y, focus) in enumerate(zip(training.y, foci, strict=True)):
        data = Data(u, focus.margin(y), remoteness, training.clusters(index), categories)
        if curves and (own := curves[index]) is not None and np.isfinite(own[~np.isnan(y)]).all():
            data = data._replace(curves=focus.margin(own))
        data = data.take(~np.isnan(y))
        start = previous.outputs[index].surrogate if previous else None
        outputs.append(OutputModel(focus, fit(data, start) if len(data.y) else Constant(1)))
    return Emulator(outputs, classify_failed_calls(u, training, previous, categories))


def classify_failed_calls(
    u: Floats,
    training: TrainingSet,
    previous: Emulator | None,
    categories: Categories | None = None,
) -> Classifier | None:
    first = slice(Emulation.most_classified)
    if not (failed := training.failed[first]).any():
        return None
    last = previous.failed_calls if previous else None
    return classify(
        u[first], failed, last, training.categories if categories is None else categories
    )
