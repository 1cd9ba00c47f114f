"""The model of a design study, emulated over the inputs and the design variables together."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from uq.arrays import Floats, Mask
from uq.emulation.emulator import Emulator
from uq.emulation.settings import Errors
from uq.estimation.contract import Outputs
from uq.inputs import JointLaw
from uq.surrogates.categories import Categories
from uq.surrogates.gaussian_process.surrogate import GaussianProcess

_MOST_CROSSED = 3  # The errors of so many outputs are tried in every combination of signs.


class Scaling(NamedTuple):
    """Maps the model's arguments to coordinates of the order of 1, without the constant ones."""

    centre: Floats
    unit: Floats
    varies: Mask
    categories: Categories
    """Among the coordinates. A categorical input keeps its codes."""

    @classmethod
    def covering(cls, arguments: Floats, law: JointLaw) -> Self:
        low, centre, high = np.quantile(arguments, [0.02, 0.5, 0.98], axis=0)
        ranges = np.ptp(arguments, axis=0)
        unit, varies = np.where(high > low, high - low, ranges + (ranges == 0)) / 4, ranges > 0
        sizes = {law.names.index(name): len(texts) for name, texts in law.categories.items()}
        centre[list(sizes)], unit[list(sizes)], varies[list(sizes)] = 0, 1, True
        categories = Categories.coded(sizes).among(np.flatnonzero(varies).tolist())
        return cls(centre, unit, varies, categories)

    def __call__(self, arguments: Floats) -> Floats:
        scaled = ((arguments - self.centre) / self.unit)[:, self.varies]
        return np.asarray(scaled if self.varies.any() else np.zeros((len(arguments), 1)))


@dataclass(frozen=True)
class EmulatedModel:
    """It can stand in for the evaluator. `names` are those of the emulator's outputs."""

    emulator: Emulator
    names: Sequence[str]
    scaling: Scaling

    def __call__(self, arguments: Floats) -> Outputs:
        u, outputs = self.scaling(arguments), zip(self.names, self.emulator.outputs, strict=True)
        return {name: output.median(u) for name, output in outputs}

    def bands(self, arguments: Floats) -> tuple[dict[str, Floats], Floats]:
        """Each output's low and high end, of shape (2, points), and each point's widest band.

        That width is relative to the output's range.
        """
        u, ends, widest = self.scaling(arguments), {}, np.zeros(len(arguments))
        for name, output in zip(self.names, self.emulator.outputs, strict=True):
            process = output.surrogate
            assert isinstance(process, GaussianProcess)
            mean, std = process.fit.kriging.predict(u)
            half_width = Errors.band * process.calibration * std
            both = process.fit.warp.undo(np.array([mean - half_width, mean + half_width]))
            ends[name] = output.focus.value_at(both)
            widest = np.maximum(widest, half_width / (np.ptp(process.fit.kriging.y) or 1))
        return ends, widest


def band_corners(ends: dict[str, Floats]) -> Iterator[Outputs]:
    """The outputs, each at one end of its band."""
    for sides in product((0, 1), repeat=min(len(ends), _MOST_CROSSED)):
        yield {name: both[sides[k % len(sides)]] for k, (name, both) in enumerate(ends.items())}
