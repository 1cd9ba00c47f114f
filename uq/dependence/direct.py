"""Scoring each copula by its own true calls, on common random numbers."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from uq.dependence.criterion import Criterion, Score
from uq.dependence.laws import ScoreLaw
from uq.dependence.space import Trial
from uq.estimation.samples import row_limit
from uq.reliability import Response
from uq.sampling.densities import Gaussian, log_weights
from uq.sampling.sobol import sobol_sequence

ENOUGH_IN_TAIL = 100  # So many points in the tail give a c.o.v. of about 10%.


class Direct:
    """Estimates p_c = Σ w_i 1[g(T_c(u_i)) <= 0] for each copula c, whose map to scores is T_c.

    All copulas share the Sobol' points u, of shape (size, dimension). `tail` is about the
    probability of interest. If too few points would lie in it, they are drawn with a wider spread,
    and w holds their importance weights.
    """

    def __init__(
        self,
        model: Response,
        criterion: Criterion,
        size: int,
        tail: float,
        rng: np.random.Generator,
    ) -> None:
        self._model, self._criterion = model, criterion
        dimension, spread = model.law.dimension, 1.0
        size = min(size, row_limit(dimension))
        if size * tail < ENOUGH_IN_TAIL:
            spread = math.sqrt(1 + min(float(ndtri(tail)) ** 2, 36) / dimension)
        self._u = spread * ndtri(sobol_sequence(dimension, rng)(size))
        density = Gaussian.round(np.zeros(dimension), spread)
        self._weights = np.exp(log_weights(density, self._u)) / size
        self._known: dict[Trial, Score] = {}

    def scores(self, laws: Sequence[ScoreLaw], share: float) -> list[Score]:
        """Many copulas go into one batch, so that they run side by side."""
        fresh = list({law.trial: law for law in laws if law.trial not in self._known}.values())
        together = row_limit(self._u.shape[1]) // len(self._u)
        for start in range(0, len(fresh), together):
            batch = fresh[start : start + together]
            z = np.vstack([law.from_standard(self._u) for law in batch])
            margins = self._model.at_standard(z).values.reshape(len(batch), -1)
            for law, own in zip(batch, margins, strict=True):
                order = np.argsort(own, kind="stable")
                self._known[law.trial] = self._criterion.score(own[order], self._weights[order])
        return [self._known[law.trial] for law in laws]
