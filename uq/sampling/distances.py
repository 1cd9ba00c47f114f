"""Distances between points, and subsets that keep them large."""

import numpy as np

from uq.arrays import Floats, Ints


def squared_distances(a: Floats, b: Floats) -> Floats:
    return np.asarray(as_rows(a) @ as_columns(b))


def as_rows(z: Floats) -> Floats:
    """With `as_columns`, this makes all squared distances one product of matrices."""
    return np.column_stack([z, np.einsum("ij,ij->i", z, z), np.ones(len(z))])


def as_columns(z: Floats) -> Floats:
    columns = np.ones((z.shape[1] + 2, len(z)))
    np.multiply(z.T, -2, out=columns[:-2])
    columns[-1] = np.einsum("ij,ij->j", columns[:-2], columns[:-2]) / 4
    return columns


def maximin(candidates: Floats, size: int, first: int = 0, taken: Floats | None = None) -> Ints:
    """The rows of a greedy maximin design.

    Each is the candidate that lies farthest from those before it, and from the points `taken`.
    """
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
