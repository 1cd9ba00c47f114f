"""Coordinates of the order of 1 for a model's arguments. They do not depend on a law's bounds."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from uq.arrays import Floats, Ints, Mask
from uq.emulation.shared.setting import Setting
from uq.inputs import JointLaw
from uq.surrogates.categories import Categories

_SCORES = np.array([-7.0, -2, 0, 2, 7])
_NOTABLE_SKEW = 0.05  # Of Bowley's measure. A lognormal law with a c.o.v. of 5% has this much.
_WIDE_RATIO = 10  # Values of a parameter that span more are taken to be a geometric series.


class Scales(NamedTuple):
    """Each field has one entry for each argument."""

    is_log: Mask
    centre: Floats
    unit: Floats
    sizes: Ints
    """The number of an argument's categories, or 0. A categorical one keeps its codes."""

    @classmethod
    def of(cls, settings: Sequence[Setting], called: Floats) -> Self:
        """A positive input gets a logarithm if that makes its law more symmetric."""
        law = settings[0].law
        inputs = law.dimension
        scores = np.tile(_SCORES[:, None], inputs)
        values = np.array(
            [
                each.arguments(JointLaw(each.law.marginals).from_standard(scores))
                for each in settings
            ]
        )
        is_positive = np.vstack([*values, called]).min(axis=0) > 0
        logs = np.log(np.where(is_positive, values, 1))
        is_log = _skew(values) > np.abs(_skew(logs)) + _NOTABLE_SKEW
        # So does a fitted one that some plausible law brings near 0, where models have poles.
        imprecise = settings[0].context.imprecise
        is_fitted = np.isin(law.names, list(imprecise.fits) if imprecise else [])
        is_log[:inputs] |= (
            is_fitted & (logs[:, 2] - logs[:, 0] > np.log(_WIDE_RATIO)).any(axis=0)[:inputs]
        )
        is_log[inputs:] = np.ptp(logs, axis=(0, 1))[inputs:] > np.log(_WIDE_RATIO)
        mapped = np.where(is_log & is_positive, logs, values)
        # An input that nearly always has one value has no usual range.
        usual, whole = np.ptp(mapped[:, 1:-1], axis=(0, 1)), np.ptp(mapped, axis=(0, 1))
        span = np.where(usual > 0, usual, np.where(whole > 0, whole, 4))
        sizes = np.zeros(len(span), dtype=np.intp)
        sizes[:inputs] = [len(law.categories.get(name, ())) for name in law.names]
        centre, unit = np.where(sizes, 0, mapped[:, 2].mean(axis=0)), np.where(sizes, 1, span / 4)
        return cls(is_log & is_positive & (sizes == 0), centre, unit, sizes)

    @property
    def categories(self) -> Categories:
        return Categories.coded({at: size for at, size in enumerate(self.sizes.tolist()) if size})

    def as_data(self) -> dict[str, Any]:
        stored = {name: values.tolist() for name, values in self._asdict().items()}
        return {name: each for name, each in stored.items() if name != "sizes" or any(each)}

    @classmethod
    def from_data(cls, stored: Mapping[str, Any]) -> Self:
        stored = {"sizes": [0] * len(stored["unit"]), **stored}
        return cls(*(np.array(stored[name]) for name in cls._fields))

    def __call__(self, arguments: Floats) -> Floats:
        mapped = np.array(arguments, dtype=float)
        mapped[:, self.is_log] = np.log(np.maximum(mapped[:, self.is_log], 1e-300))
        return np.asarray((mapped - self.centre) / self.unit)


def _skew(values: Floats) -> Floats:
    low, middle, high = values[:, 1], values[:, 2], values[:, 3]
    return np.asarray(np.mean((high + low - 2 * middle) / np.maximum(high - low, 1e-300), axis=0))
