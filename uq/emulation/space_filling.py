"""Batches that need no surrogate: the first one, and far points in search of regions."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from uq.arrays import Ints
from uq.emulation.settings import SpaceFilling
from uq.emulation.training_set import Batch, TrainingSet
from uq.sampling.regions import far_points, search_radius
from uq.sampling.sobol import sobol_sequence
from uq.surrogates.categories import Categories


@dataclass(frozen=True)
class Exploration(Batch):
    """Far points, in search of regions of an event at the distance `beta` from the origin."""

    beta: float


def initial_design(dimension: int, most: int, rng: np.random.Generator) -> Batch:
    return spread_design(dimension, max(1, min(dimension + SpaceFilling.spare_points, most)), rng)


def balanced_design(
    dimension: int, most: int, categories: Categories, rng: np.random.Generator
) -> Batch:
    """An initial design with equally many points in each category, as the others say little of it.

    Where `most` allows, they are enough for its offset and a few slopes.
    """
    each = min(dimension - len(categories.inputs) + 1, SpaceFilling.per_category)
    wanted = [dimension + SpaceFilling.spare_points, *(each * c.size for c in categories.inputs)]
    design = spread_design(dimension, max(1, min(max(wanted), most)), rng)
    for categorical in categories.inputs:
        if len(places := categorical.places):
            cycle = np.resize(rng.permutation(places), len(design.u))
            design.u[:, categorical.column] = rng.permutation(cycle)
    return design


def spread_design(dimension: int, size: int, rng: np.random.Generator) -> Batch:
    """The origin, and Sobol' points that spread somewhat more than the inputs do."""
    u = SpaceFilling.spread * ndtri(sobol_sequence(dimension, rng)(size))
    u[0] = 0
    return Batch(np.clip(u, -SpaceFilling.reach, SpaceFilling.reach), "start")


def explored_rows(training: TrainingSet, beta: float) -> Ints:
    """The far points that lie far enough out to find a region at the distance `beta`."""
    rows, radius = training.rows_for("search"), search_radius(beta, training.dimension)
    return rows.compress(np.linalg.norm(training.u[rows], axis=1) > SpaceFilling.far * radius)


def exploration(
    training: TrainingSet, beta: float, size: int, rng: np.random.Generator
) -> Exploration:
    """Far points in the directions that earlier ones have left emptiest."""
    taken = training.u if training.dimension == 1 else training.u[explored_rows(training, beta)]
    return Exploration(far_points(beta, size, taken, rng), "search", beta)
