"""One Gaussian process for each output, over the inputs and the design variables together."""

from collections.abc import Collection, Iterator
from itertools import product

import numpy as np

from uq.arrays import Floats
from uq.estimation.contract import Evaluator, Outputs
from uq.surrogates.forecast import Smooth
from uq.surrogates.likelihood import Data
from uq.surrogates.selection import Choices, Fit, fit

_BAND = 2.0
_MOST_CROSSED = 3  # outputs whose errors are tried in every combination of signs


class Emulator:
    """It learns the outputs in `needed`. `cover` spans the arguments that may be asked for."""

    def __init__(self, evaluate: Evaluator, needed: Collection[str], cover: Floats) -> None:
        self._evaluate, self._needed = evaluate, needed
        low, self._centre, high = np.quantile(cover, [0.02, 0.5, 0.98], axis=0)
        self._varies = np.ptp(cover, axis=0) > 0
        self._unit = np.where(high > low, high - low, np.ptp(cover, axis=0) + ~self._varies) / 4
        self.arguments = np.empty((0, cover.shape[1]))
        self._outputs: dict[str, Floats] = {name: np.empty(0) for name in needed}
        self._fits: dict[str, Fit] = {}
        self._smooth: dict[str, tuple[Smooth, float]] = {}
        self.failed = 0

    @property
    def is_ready(self) -> bool:
        return len(self._smooth) == len(self._needed)

    def scaled(self, arguments: Floats) -> Floats:
        scaled = ((arguments - self._centre) / self._unit)[:, self._varies]
        return np.asarray(scaled if self._varies.any() else np.zeros((len(arguments), 1)))

    def learn(self, arguments: Floats) -> None:
        outputs = self._evaluate(arguments)
        self.arguments = np.vstack([self.arguments, arguments])
        for name, old in self._outputs.items():
            self._outputs[name] = values = np.append(old, outputs[name])
            self.failed = int(np.count_nonzero(~(known := np.isfinite(values))))
            if np.count_nonzero(known) > 2:
                middle = float(np.median(values[known][:10]))
                data = Data(self.scaled(self.arguments[known]), values[known] - middle)
                self._fits[name] = fit(data, Choices(), self._fits.get(name))
                self._smooth[name] = Smooth(self._fits[name]), middle

    def __call__(self, arguments: Floats) -> Outputs:
        u = self.scaled(arguments)
        return {name: each.median(u) + middle for name, (each, middle) in self._smooth.items()}

    def bands(self, arguments: Floats) -> tuple[dict[str, Floats], Floats]:
        """Each output's low and high end, and how unsure each point is, over their spread."""
        u, ends, doubt = self.scaled(arguments), {}, np.zeros(len(arguments))
        for name, (each, middle) in self._smooth.items():
            kriging = each.fit.kriging
            mean, std = kriging.predict(u)
            reach = _BAND * each.calibration * std
            ends[name] = each.fit.warp.undo(np.array([mean - reach, mean + reach])) + middle
            doubt = np.maximum(doubt, reach / (np.ptp(kriging.y) or 1))
        return ends, doubt


def extremes(ends: dict[str, Floats]) -> Iterator[Outputs]:
    """The outputs, each at one end of its band."""
    for sides in product((0, 1), repeat=min(len(ends), _MOST_CROSSED)):
        yield {name: both[sides[k % len(sides)]] for k, (name, both) in enumerate(ends.items())}
