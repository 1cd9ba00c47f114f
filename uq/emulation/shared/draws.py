"""Random calls over the bulk of a law. They teach the emulator, and each also checks the others."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import ndtri

from uq.arrays import Floats
from uq.emulation.settings import Bulk, Sharing
from uq.emulation.shared.calls import Calls, Request
from uq.emulation.shared.question import Question
from uq.emulation.shared.setting import Setting
from uq.sampling.densities import Gaussian, Mixture, log_weights, standard
from uq.sampling.sobol import sobol_sequence


class WideSample:
    """Sobol' points, half from a law and half from a wider one, so that no weight exceeds 2."""

    def __init__(self, setting: Setting, rng: np.random.Generator) -> None:
        self._setting, dimension = setting, setting.law.dimension
        self._spread = min(Bulk.spread, math.sqrt(1 + Bulk.added_variance / dimension))
        wide = Gaussian.round(np.zeros(dimension), self._spread)
        self._density = Mixture([standard(dimension), wide], [1, 1])
        self._sequence = sobol_sequence(dimension + 1, rng)

    def __call__(self, size: int) -> tuple[Floats, Floats]:
        """The next arguments, and their weights."""
        cube = self._sequence(size)
        v = ndtri(cube[:, 1:]) * np.where(cube[:, :1] < 0.5, 1, self._spread)
        weight = np.exp(log_weights(self._density, v)) * self._setting.space.likelihood_ratio(v)
        return self._setting.at(v), weight


class BulkQuestion(Question):
    """Its calls are alike whether the inquiry learns or validates, as no process is ever fixed."""

    def requests(self, size: int) -> list[Request]:
        raise NotImplementedError

    def wanted_checks(self, room: int) -> int:
        size = max(Bulk.smallest_batch, round(Bulk.batch_share * self.spent))
        return size if self.shortfall > 1 else 0

    def checks(self, size: int) -> list[Request]:
        return self.requests(size)

    def learning_calls(self, room: int, asked: Sequence[Request]) -> list[Request]:
        return self.requests(size) if (size := min(self.wanted_checks(room), room)) else []

    def filling_calls(self, size: int) -> list[Request]:
        return self.requests(size)


class Draws(BulkQuestion):
    """One for each law. All the analyses of its bulk share it."""

    weight = Sharing.draws_weight

    def __init__(self, setting: Setting, rng: np.random.Generator) -> None:
        self._key, self._sample = setting.key, WideSample(setting, rng)
        self._aims: list[tuple[Callable[[], float], float]] = []
        self._shortfall = 0.0

    def aim_at(self, shortfall: Callable[[], float], max_calls: int | None) -> None:
        """`shortfall` gives an analysis's present error over its target."""
        self._aims.append((shortfall, max_calls or math.inf))
        self._shortfall = math.inf  # until it is assessed
        self.max_calls = max(most for _, most in self._aims)

    def update(self, calls: Calls) -> None:
        count = int(calls.in_stream(self._key, checks=False).sum())
        self._shortfall = max((aim() for aim, most in self._aims if count < most), default=0.0)
        if self._aims and count < Bulk.usual_draws:
            self._shortfall = max(self._shortfall, Bulk.usual_draws / max(count, 1))

    @property
    def shortfall(self) -> float:
        return self._shortfall

    def requests(self, size: int) -> list[Request]:
        arguments, weight = self._sample(size)
        return [Request(arguments, "draw", stream=self._key, weight=weight)]
