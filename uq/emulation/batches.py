"""Choosing several points at once, so that they do not all carry the same information."""

from collections.abc import Callable

import numpy as np

from uq.arrays import Floats, Ints
from uq.sampling.distances import maximin, squared_distances
from uq.surrogates.gaussian_process.kriging import Kriging

Merit = Callable[[Floats, list[int]], Floats]
"""The candidates' standard deviations, and the rows already chosen, to the merit of each."""


def kriging_believer(kriging: Kriging, candidates: Floats, size: int, merit: Merit) -> Ints:
    """Choose the best candidate, take its prediction for true, and repeat (Ginsbourger).

    That lowers the variance of its neighbours, and so their merit. It returns the chosen rows.
    """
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


def k_means_batch(candidates: Floats, weights: Floats, size: int) -> Ints:
    """The candidates nearest to the centres of weighted K-means, which start far apart."""
    rows = maximin(candidates, size, int(np.argmax(weights)))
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
