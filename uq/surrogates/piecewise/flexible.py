"""Choosing the kind of surrogate that suits an output: one process, pieces, or rounded values."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from uq.arrays import Floats, Mask
from uq.surrogates.classifiers.bayesian import classify
from uq.surrogates.data import Data
from uq.surrogates.gaussian_process.selection import Fit, SearchSpace, fit
from uq.surrogates.gaussian_process.surrogate import GaussianProcess
from uq.surrogates.piecewise.levels import Levels, Rounded, TwoValued, are_levels, plateau_of
from uq.surrogates.piecewise.partition import MAIN, OUTLIER, Partition, partition
from uq.surrogates.piecewise.pieces import Pieces, assemble
from uq.surrogates.piecewise.steps import Steps, fit_steps
from uq.surrogates.prediction import Composed, Constant, Prediction, Surrogate, over_categories
from uq.surrogates.settings import Partitioning


class Rivals(NamedTuple):
    """The two explanations of an output with many values: one process, or one for each piece."""

    single: Fit | None = None
    partition: Partition | None = None
    """None while the single process is the likelier."""
    lead: float = 0.0
    """Of the partition, in log-likelihood."""
    newest: int = MAIN
    """The piece that took the latest cluster of points."""
    tried_at: int = 0
    """The number of points when a partition was last tried from scratch."""


@dataclass(frozen=True)
class Flexible:
    """The chosen `model`, and what the next fit needs to know of the choice."""

    model: Surrogate
    description: str
    residuals: Floats
    """For each point of the data: see `Partition.residuals`."""
    rivals: Rivals = field(default_factory=Rivals)
    plateau: float | None = None
    clusters: int = 0
    """How many clusters of points the data had."""
    fitted: Mask | None = None
    """The points that the `rivals` were fitted to, if `model` is made of them."""

    @property
    def is_split(self) -> bool:
        return self.rivals.partition is not None

    @property
    def leave_one_out(self) -> Floats:
        """As in `Partition`. It is 0 for the points that no process was fitted to."""
        found = np.zeros((2, len(self.residuals)))
        if self.fitted is not None and self.rivals.single:
            pieces = self.rivals.partition or Partition.whole(self.rivals.single)
            found[:, self.fitted] = pieces.leave_one_out()
        return found

    @property
    def newest_piece(self) -> Surrogate | None:
        """The piece that the latest cluster started, if the likelihood kept it."""
        if isinstance(self.model, Composed):
            piece = replace(self, model=self.model.inner).newest_piece
            return piece and Composed(piece, self.model.embed)
        if not isinstance(self.model, Pieces) or self.rivals.newest == MAIN:
            return None
        return self.model.alone(self.rivals.newest)

    def predict(self, u: Floats, level: float = 0.0) -> Prediction:
        return self.model.predict(u, level)

    def median(self, u: Floats) -> Floats:
        return self.model.median(u)


def fit_flexible(
    space: SearchSpace, data: Data, previous: object, *, trusts_ties: bool = True
) -> Flexible:
    """The output's values decide: one, a few, or many with or without a plateau.

    Without `trusts_ties`, equal values are put down to the design of the points.
    """
    values, counts = np.unique(data.y, return_counts=True)
    plain = Flexible(Constant(float(values[0])), "a constant", np.zeros(len(data.y)))
    last = previous if isinstance(previous, Flexible) else plain
    clusters = 0 if data.clusters is None else len(data.clusters)
    chosen = replace(last, residuals=plain.residuals, clusters=clusters, fitted=None)
    if len(values) == 1:
        return replace(chosen, model=plain.model, description=plain.description)
    if trusts_ties and are_levels(values, counts):
        return _with_few_values(chosen, space, data, values)
    plateau = plateau_of(data.y) if trusts_ties else None
    return _with_many_values(chosen, space, data, plateau, has_new_cluster=clusters > last.clusters)


def _with_few_values(last: Flexible, space: SearchSpace, data: Data, values: Floats) -> Flexible:
    model: Surrogate
    levels, rivals = Levels.extending(values), last.rivals
    if len(values) == 2 and values[0] <= 0 < values[1]:
        before = last.model.classifier if isinstance(last.model, TwoValued) else None
        model = TwoValued(classify(data.u, data.y <= 0, before, data.categories), *values)
        description = "a classifier, as the output has two values"
    elif steps := _sum_of_steps(data, last.model):
        model, description = (
            Rounded(over_categories(steps, data.categories), levels, 0),
            "a sum of steps, as the output has few values",
        )
    else:
        border = levels.border(0)
        single = fit(data._replace(y=data.y - border), space, rivals.single)
        model, rivals = (
            Rounded(GaussianProcess(single), levels, border),
            rivals._replace(single=single),
        )
        description = "a rounded Gaussian process, as the output has few values"
    return replace(last, model=model, description=description, rivals=rivals)


def _sum_of_steps(data: Data, last: Surrogate) -> Steps | None:
    u = data.categories.embedded(data.u)
    most = min(2 * u.shape[1] + 4, 100)  # Two steps along each input, and a few to spare.
    before = last.inner if isinstance(last, Rounded) else None
    before = before.inner if isinstance(before, Composed) else before
    start = before if isinstance(before, Steps) else None
    return (start and fit_steps(u, data.y, most, start)) or fit_steps(u, data.y, most)


def _with_many_values(
    last: Flexible, space: SearchSpace, data: Data, plateau: float | None, *, has_new_cluster: bool
) -> Flexible:
    """Points on a plateau form a constant piece. The others go to the likelier of the rivals."""
    rivals = last.rivals
    if plateau != last.plateau:
        rivals = rivals._replace(partition=None, lead=0)
    varying = data.y != plateau
    rest = data.take(varying)
    rivals = _compare(rivals, space, rest, has_new_cluster=has_new_cluster)
    assert rivals.single
    found, residuals = rivals.partition or Partition.whole(rivals.single), np.zeros(len(data.y))
    residuals[varying] = found.residuals(rest)
    chosen = replace(last, residuals=residuals, rivals=rivals, plateau=plateau, fitted=varying)
    if rivals.partition is None and plateau is None:
        return replace(
            chosen, model=GaussianProcess(rivals.single), description="a Gaussian process"
        )
    before = last.model if isinstance(last.model, Pieces) else None
    model = assemble(found, rest, data.take(~varying), before)
    description = f"{len(model.pieces)} pieces, as the output has a plateau, jumps or several modes"
    return replace(chosen, model=model, description=description)


def _compare(last: Rivals, space: SearchSpace, data: Data, *, has_new_cluster: bool) -> Rivals:
    """Refit both rivals, and keep the partition while its likelihood is the higher."""
    size, is_decided = len(data.y), last.lead >= Partitioning.decisive_lead
    single = last.single if is_decided and last.single else fit(data, space, last.single)
    whole, tried_at = Partition.whole(single), last.tried_at
    clusters = [] if data.clusters is None else [np.flatnonzero(each) for each in data.clusters]
    if last.partition:
        clusters = clusters[-1:] if has_new_cluster else []  # The others have their pieces.
    else:
        is_due = size > Partitioning.retry_growth * tried_at
        has_outlier = whole.residuals(data).max() > Partitioning.slight_residual
        if not (has_new_cluster or (is_due and has_outlier)):
            return last._replace(single=single)
        tried_at = size
    found = partition(data, space, last.partition or whole, clusters)
    newest = last.newest
    if has_new_cluster and len(clusters[-1]):
        newest = int(found.owners[clusters[-1][0]])
        if last.partition:
            # The lead of the earlier pieces says nothing for this one, so it must pay for itself.
            without = partition(data, space, last.partition, [])
            if OUTLIER not in without.owners[clusters[-1]] and without.score(data) >= found.score(
                data
            ):
                found, newest = without, MAIN
    lead = last.lead if is_decided else found.lead_over(single, data)
    if not found.fits or lead <= 0:
        return Rivals(fit(data, space, single), tried_at=size)
    return Rivals(single, found, lead, newest, tried_at)
