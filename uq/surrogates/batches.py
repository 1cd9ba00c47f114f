"""Choosing several points at once, so that they do not all teach the same."""

from collections.abc import Callable

import numpy as np

from uq.arrays import Floats, Ints
from uq.surrogates.covariance import squared_distances
from uq.surrogates.kriging import Kriging

Merit = Callable[[Floats, list[int]], Floats]
"""The candidates' standard deviations, and the rows already chosen, to the merit of each."""


def believed(kriging: Kriging, candidates: Floats, size: int, merit: Merit) -> Ints:
    """The kriging believer: each choice is taken to give its predicted value (Ginsbourger)."""
    variances = (kriging.predict(candidates)[1] / kriging.scale) ** 2
    floor, chosen = 1e-6 * variances, list[int]()
    explained = np.empty((0, len(candidates)))
    for _ in range(min(size, len(candidates))):
        merits = np.array(merit(kriging.scale * np.sqrt(variances), chosen))
        merits[chosen] = -np.inf
        chosen.append(row := int(np.argmax(merits)))
        shared = (
            kriging.covariances(candidates[[row]], candidates)[0] - explained[:, row] @ explained
        )
        explained = np.vstack(
            [explained, shared / np.sqrt(variances[row] + kriging.covariance.nugget)]
        )
        variances = np.maximum(variances - explained[-1] ** 2, floor)
    return np.array(chosen)


def clustered(candidates: Floats, weights: Floats, size: int) -> Ints:
    """The candidates nearest to the centres of weighted K-means, which start far apart."""
    rows = spread_out(candidates, size, int(np.argmax(weights)))
    centres = candidates[rows]
    for _ in range(10):
        nearest = squared_distances(candidates, centres).argmin(axis=1)
        members = (nearest == np.arange(len(centres))[:, None]) * weights
        totals = members.sum(axis=1, keepdims=True)
        centres = np.where(totals > 0, members @ candidates / np.maximum(totals, 1e-300), centres)
    distances = squared_distances(centres, candidates)
    for index, row in enumerate(distances):
        rows[index] = row.argmin()
        distances[:, rows[index]] = np.inf
    return rows


def spread_out(candidates: Floats, size: int, first: int = 0, taken: Floats | None = None) -> Ints:
    """Each choice is the candidate farthest from those before it, and from the points `taken`."""
    gaps, chosen = np.full(len(candidates), np.inf), []
    if taken is not None and len(taken) and len(candidates):
        gaps = squared_distances(candidates, taken).min(axis=1)
        first = int(gaps.argmax())
    for _ in range(min(size, len(candidates))):
        chosen.append(first)
        gaps = np.minimum(gaps, ((candidates - candidates[first]) ** 2).sum(axis=1))
        gaps[chosen] = -1
        first = int(gaps.argmax())
    return np.array(chosen, dtype=np.intp)
