"""Drawing some inputs anew, given the others.

A path starts from a point and an order of the inputs. Its step k keeps the first k inputs of that
order and draws the rest from their conditional law. All steps share their random numbers, so an
input that does not matter changes nothing from one step to the next.
"""

from collections.abc import Sequence

import numpy as np

from uq.arrays import Floats, Ints, Mask
from uq.inputs import JointLaw
from uq.inputs.copulas.copula import Copula
from uq.inputs.copulas.elliptical import GaussianCopula
from uq.sensitivity.fields import owners
from uq.sensitivity.lineages import Lineage, lineages

_DEGREES = 4  # The Student proposals must have heavier tails than their target.
_LEAST_MOVES = 8
_MOST_MOVES = 200
_STUCK = 0.002  # The chains stop once at most this share of them has never moved.
_CHEAP_COLUMNS = 16  # With fields of more coordinates, a surrogate gets as many values in all.


def dependent_inputs(law: JointLaw) -> list[str]:
    related = [name for each in lineages(law) if len(each.names) > 1 for name in each.names]
    return list(dict.fromkeys([*joined_by_copulas(law), *related]))


def joined_by_copulas(law: JointLaw) -> list[str]:
    return [
        name
        for copula in law.copulas
        if not isinstance(copula, GaussianCopula) or np.triu(copula.correlation, 1).any()
        for name in copula.names
    ]


def obstacle_to_paths(law: JointLaw) -> str | None:
    """Why some inputs cannot be drawn given the others, if so."""
    for name in joined_by_copulas(law):
        if len(law.marginals[name].atoms[0]):  # Its value does not tell its place in the copula.
            return f"{name} is both discrete and dependent, so the others cannot be drawn given it"
    for lineage in lineages(law):
        if fixed := lineage.without_density:
            parents = ", ".join(law.conditionals[fixed].parents)
            return (
                f"{fixed} is wholly or partly fixed by {parents}, so the others cannot be drawn "
                "given it"
            )
        if lineage.moves is None:
            return (
                f"conditional laws tie {', '.join(lineage.names)} too tightly for some to be "
                "drawn given the others"
            )
    return None


def surrogate_points(law: JointLaw) -> int:
    """How many points of paths a surrogate can be given in a few seconds."""
    gaussian = all(isinstance(copula, GaussianCopula) for copula in law.copulas)
    points = 2**19 if gaussian and not law.conditionals else 2**16
    return (
        min(points, max(2**19 * _CHEAP_COLUMNS // law.dimension, 2**13)) if law.fields else points
    )


def random_orders(count: int, dimension: int, rng: np.random.Generator) -> Ints:
    """Each input's place in each order."""
    return rng.permuted(np.tile(np.arange(dimension), (count, 1)), axis=1)


def increments(along: Floats, place: Ints) -> Floats:
    """What each input adds to values along paths, of shape (n, inputs + 1), as it is kept."""
    return np.take_along_axis(np.diff(along, axis=1), place, axis=1)


def conditional_paths(
    law: JointLaw,
    x: Floats,
    place: Ints,
    rng: np.random.Generator,
    steps: Sequence[int] | None = None,
) -> Floats:
    """The points of these steps, by default of all, with the shape (n, steps, columns)."""
    counts = np.arange(len(law.inputs) + 1) if steps is None else np.array(steps)
    place = place[:, owners(law)]
    kept = place[:, None, :] < counts[:, None]
    fresh = law.sample(len(x), rng)
    points = np.where(kept, x[:, None], fresh[:, None])
    for copula in law.copulas:
        block = [law.names.index(name) for name in copula.names]
        marginals = [law.marginals[name] for name in copula.names]
        z = np.column_stack([m.to_standard(x[:, i]) for m, i in zip(marginals, block, strict=True)])
        held = kept[:, :, block].sum(axis=2)
        scores = _redraw(copula, np.clip(z, -30, 30), np.argsort(place[:, block]), held, rng)
        for marginal, i, drawn in zip(marginals, block, scores.transpose(2, 0, 1), strict=True):
            free = ~kept[:, :, i]
            points[:, :, i][free] = marginal.from_standard(drawn[free])
    for lineage in lineages(law):
        points[:, :, lineage.columns] = _along_lineage(lineage, x, kept, points, rng)
    return points


def _along_lineage(
    lineage: Lineage, x: Floats, kept: Mask, points: Floats, rng: np.random.Generator
) -> Floats:
    """Its inputs at each step. They change only at the steps that hold one more of them."""
    is_new = np.diff(kept[:, :, lineage.columns].sum(axis=2), prepend=-1) != 0
    paths, normal = np.nonzero(is_new)[0], rng.standard_normal(x.shape)
    states = lineage.redrawn(x[paths], kept[is_new], points[is_new], normal[paths], rng)
    return states[:, lineage.columns].take(np.cumsum(is_new).reshape(is_new.shape) - 1, axis=0)


def _redraw(copula: Copula, z: Floats, order: Ints, held: Ints, rng: np.random.Generator) -> Floats:
    """One copula's scores at each step, of which `held` tells how many of its inputs stay."""
    size, gaussian = z.shape[1], isinstance(copula, GaussianCopula)
    if isinstance(copula, GaussianCopula):
        matrix = copula.correlation
    else:
        matrix = np.asarray(np.corrcoef(copula.from_standard(rng.standard_normal((1000, size))).T))
    # In the order of a path, column k of the Cholesky factor is the effect of input k's innovation.
    root = np.linalg.cholesky(matrix[order[:, :, None], order[:, None, :]])
    each = np.arange(len(z))[:, None]
    innovations = z[each, order]
    for k in range(size):
        innovations[:, k] -= np.einsum("nj,nj->n", root[:, k, :k], innovations[:, :k])
        innovations[:, k] /= root[:, k, k]
    root = root[each, np.argsort(order)]
    states = np.repeat(z[:, None], size + 1, axis=1)
    if gaussian:
        changes = root * (rng.standard_normal(z.shape) - innovations)[:, None]
        for k in reversed(range(size)):
            states[:, k] = states[:, k + 1] + changes[:, :, k]
    else:
        states[:, 0] = copula.from_standard(rng.standard_normal(z.shape))
        for count in range(1, size):
            if (rows := (held == count).any(axis=1)).any():
                states[rows, count] = _metropolis(copula, root[rows], innovations[rows], count, rng)
    return states[each, held]


def _metropolis(
    copula: Copula, root: Floats, innovations: Floats, held: int, rng: np.random.Generator
) -> Floats:
    """A vine can be conditioned exactly in a few orders only.

    The chains start in their own law, so they need only forget their start. With independent
    proposals that takes an accepted move or two.
    """
    free = innovations.shape[1] - held

    def scores_and_weight(at: Floats) -> tuple[Floats, Floats]:
        z = np.einsum("nij,nj->ni", root, at)
        proposal = -(_DEGREES + free) / 2 * np.log1p(np.sum(at[:, held:] ** 2, axis=1) / _DEGREES)
        density = copula.log_density(np.clip(z, -30, 30)) - np.sum(z**2, axis=1) / 2
        return z, density - proposal

    z, weight = scores_and_weight(innovations)
    stuck = np.ones(len(z), dtype=bool)
    for move in range(_MOST_MOVES):
        if move >= _LEAST_MOVES and stuck.mean() <= _STUCK:
            break
        scale = np.sqrt(_DEGREES / rng.chisquare(_DEGREES, (len(z), 1)))
        trial = np.c_[innovations[:, :held], scale * rng.standard_normal((len(z), free))]
        trial_z, trial_weight = scores_and_weight(trial)
        accepted = trial_weight > weight - rng.exponential(size=len(z))
        z[accepted], weight[accepted] = trial_z[accepted], trial_weight[accepted]
        stuck &= ~accepted
    return z
