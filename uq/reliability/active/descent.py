"""Subset simulation on a belief. It makes no call of the model."""

import math

import numpy as np

from uq.arrays import Floats
from uq.reliability.active.bounds import forecast_errors
from uq.reliability.learning.belief import Belief, Outlook
from uq.reliability.learning.cloud import CREDIBLE, Cloud

_KEPT_SHARE = 0.2
_MOST_LEVELS = 30
_ACCEPTED = 0.4


def descend(belief: Belief, dimension: int, size: int, rng: np.random.Generator) -> Cloud:
    """Each level leaves behind the points that do not go on, so the cloud stands for all space."""
    u = rng.standard_normal((size, dimension))
    cloud = Cloud(u, np.full(size, 1 / size), np.arange(size), size, belief.outlook(u))
    left, step = [], 0.8
    for _ in range(_MOST_LEVELS):
        heights = _heights(cloud.outlook, belief.level)
        cut = float(np.quantile(heights, _KEPT_SHARE, method="lower"))
        if cut <= -CREDIBLE or (heights <= cut).all():
            break
        left.append(cloud.take(heights > cut))
        links = [cloud.take(heights <= cut)]
        while (len(links) + 0.5) * len(links[0].u) < size:
            moved, accepted = _move(links[-1], belief, cut, step, rng)
            links.append(moved)
            step = min(step * math.exp(accepted - _ACCEPTED), 1.0)
        cloud = Cloud.joined(links)
        cloud = cloud._replace(weight=cloud.weight / len(links))
    return Cloud.joined([*left, cloud])


def _heights(outlook: Outlook, level: float) -> Floats:
    """They lead to wherever the event is credible, and from there into it, at -CREDIBLE."""
    excess = outlook.score - CREDIBLE
    return np.where(excess > 0, excess * forecast_errors(outlook, level), excess)


def _move(
    cloud: Cloud, belief: Belief, cut: float, step: float, rng: np.random.Generator
) -> tuple[Cloud, float]:
    trial = math.sqrt(1 - step**2) * cloud.u + step * rng.standard_normal(cloud.u.shape)
    seen = belief.outlook(trial)
    taken = _heights(seen, belief.level) <= cut
    outlook = Outlook(*np.where(taken, seen, cloud.outlook))
    u = np.where(taken[:, None], trial, cloud.u)
    return cloud._replace(u=u, outlook=outlook), float(taken.mean())
