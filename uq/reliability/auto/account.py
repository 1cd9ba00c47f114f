"""What `auto` says of itself: its route, its calls, and the regions of the event."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uq.arrays import Floats
from uq.reliability.densities import squared_norms
from uq.reliability.estimate import Estimate
from uq.reliability.learning.belief import Belief
from uq.reliability.learning.cloud import Cloud
from uq.reliability.learning.design import Design
from uq.reliability.learning.tracker import Tracker, nearest_points
from uq.reliability.mixture_fit import fit_mixture, tamed
from uq.reliability.problem import Goal
from uq.reliability.weights import WeightedSample

_LEAST_SHARE = 0.002
_ARC = np.linspace(0.1, 0.9, 9)[:, None]
_DIP = 0.1  # how far the boundary must recede between two design points for them to be two
_FINE_DEPTH = 5e-4  # it leaves a design point at the distance 5 within 0.07
_ALIGNED = 0.8  # the cosine between the centres of two groups of samples in one region
_PURPOSES = {
    "start": "to start",
    "search": "far out, in search of regions",
    "probe": "around surprises",
    "learn": "near the boundary",
    "check": "on checks",
    "sampling": "on sampling",
}


class Region(NamedTuple):
    share: float
    u: Floats
    """Its most likely point."""


def regions_believed(belief: Belief, tracker: Tracker, cloud: Cloud, goal: Goal) -> list[Region]:
    inside = cloud.take(cloud.outlook.score <= 0)
    starts = np.vstack([tracker.anchors, inside.u[np.argsort(squared_norms(inside.u))[:1]]])
    points = nearest_points(belief, starts[belief.outlook(starts).score <= 0], descents=20)
    points = points[np.argsort(squared_norms(points), kind="stable")]
    distances = np.linalg.norm(points, axis=1)
    directions = points / (distances[:, None] + 1e-9)
    leaders = np.arange(len(points))
    for row in range(1, len(points)):
        for other in range(row):
            arc = _ARC * directions[row] + (1 - _ARC) * directions[other]
            arc *= (distances[row] + _DIP) / (np.linalg.norm(arc, axis=1, keepdims=True) + 1e-9)
            if distances[other] < _DIP or (belief.outlook(arc).score <= 0).all():
                leaders[row] = leaders[other]
                break
    if not len(points):
        return []
    owners = leaders[np.argmax(inside.u @ directions.T - distances, axis=1)]
    shown = nearest_points(belief, points, depth=_FINE_DEPTH) if goal.shows_regions else points
    return _listed(np.bincount(owners, inside.weight, len(points)), shown)


def regions_sampled(
    sample: WeightedSample, threshold: float, rng: np.random.Generator
) -> list[Region]:
    """Groups of the samples in the event, each with the likeliest of its own points."""
    rows = np.flatnonzero(sample.terms(threshold)[: len(sample.u)])
    if not len(rows):
        return []
    u, weights = sample.u[rows], sample.weight[rows]
    mixture = fit_mixture(u, tamed(np.log(weights)), rng)
    centres = np.array([part.mean / (np.linalg.norm(part.mean) + 1e-9) for part in mixture.parts])
    leaders = np.argmax(centres @ centres.T + np.eye(len(centres)) > _ALIGNED, axis=1)
    owners = leaders[mixture.log_terms(u).argmax(axis=0)]
    distances = np.where(owners == np.arange(len(centres))[:, None], squared_norms(u), np.inf)
    return _listed(np.bincount(owners, weights, len(centres)), u[distances.argmin(axis=1)])


def _listed(masses: NDArray[Any], points: Floats) -> list[Region]:
    shares = masses / masses.sum()
    order = np.argsort(-shares, kind="stable")
    return [Region(float(shares[row]), points[row]) for row in order if shares[row] > _LEAST_SHARE]


def _counted(regions: Sequence[Region]) -> list[str]:
    several = f"{len(regions)} regions of the event were found."
    found = several if len(regions) > 1 else "One region of the event was found."
    return [f"{found} The interval assumes that no other lies between the calls."] * bool(regions)


class Account(NamedTuple):
    """It gives the JSON fields that are particular to `auto`."""

    design: Design
    goal: Goal
    last: Estimate

    def of_surrogate(
        self, forms: Sequence[str], checks: int, wrong: int, regions: Sequence[Region]
    ) -> dict[str, Any]:
        route = (
            f"A surrogate was learned ({'; '.join(dict.fromkeys(forms))}), and then corrected by "
            f"{checks:,} fresh calls. It had put {wrong:,} of them on the wrong side."
        )
        return self._written("surrogate", route, regions, checks, 0.5 if wrong else 1.0)

    def of_sampling(self, reason: str, regions: Sequence[Region]) -> dict[str, Any]:
        counted = self.design.state.calls - len(self.design)
        return self._written(
            "sampling", f"Cross-entropy was used, as {reason}.", regions, counted, 0.5
        )

    def of_noise(self, regions: Sequence[Region], *, guided: bool) -> dict[str, Any]:
        why = "The model is stochastic, and the inputs say little of where it fails: Monte Carlo "
        why += "was used."
        if guided:
            why = (
                "The model is stochastic, so a surrogate only guided importance sampling. The "
                "interval allows for a heavy tail of the noise, but not for rare shocks of which "
                "no call gave a sign."
            )
        counted = self.design.state.calls - len(self.design)
        return self._written("sampling", why, regions, counted, 0.5)

    def _written(
        self, route: str, why: str, regions: Sequence[Region], counted: int, rate: float
    ) -> dict[str, Any]:
        """The error falls with the power `rate` of the `counted` calls."""
        law, calls = self.design.state.law, self.design.state.calls
        spent = Counter(self.design.purposes) + Counter(sampling=calls - len(self.design))
        spending = ", ".join(
            f"{spent[key]:,} {use}" for key, use in _PURPOSES.items() if spent[key]
        )
        if self.last.cov is None or self.last.high == 1 > self.last.probability * 10:
            more = "What more calls would buy cannot be told yet: try four times as many."
        else:
            cov = self.last.cov * (counted / (counted + calls)) ** rate
            more = (
                f"With {2 * calls:,} calls, the coefficient of variation would be about {cov:.2g}."
            )
        return {
            "route": route,
            "explanation": [why, *_counted(regions), f"Calls went: {spending}.", more],
            "calls_by_purpose": {key: spent[key] for key in _PURPOSES if spent[key]},
            "regions": [
                {
                    "share": share,
                    "beta": float(np.linalg.norm(u)),
                    "standard": dict(zip(law.names, u.tolist(), strict=True)),
                    "point": dict(
                        zip(law.names, law.from_standard(u[None])[0].tolist(), strict=True)
                    ),
                }
                for share, u in regions
            ],
        }
