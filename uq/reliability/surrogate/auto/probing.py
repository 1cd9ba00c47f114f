"""Probing: finding out whether a badly explained call belongs to a failure mode of its own.

A probe is a cluster of calls close around it, which gives the local slope. The piecewise surrogate
starts a new piece from that cluster. It keeps its pieces while they are together likelier than one
process for all the points.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile
from operator import itemgetter

import numpy as np

from uq.arrays import Floats
from uq.emulation.emulator import Emulator, OutputModel
from uq.emulation.event.design_points import towards_design_points
from uq.emulation.event.limit_state import EventDomain, LimitStateSurrogate
from uq.emulation.space import LearningSpace
from uq.emulation.training_set import Batch, Cluster
from uq.language import Threshold
from uq.reliability.surrogate.auto import residuals
from uq.reliability.surrogate.auto.progress import AutoState, flexible_surrogates
from uq.reliability.surrogate.auto.residuals import Suspect
from uq.reliability.surrogate.auto.settings import Following, Probing
from uq.sampling.densities import squared_norms
from uq.surrogates.prediction import Surrogate
from uq.surrogates.settings import Partitioning


@dataclass(frozen=True)
class Probe(Cluster):
    is_speculative: bool
    """Its centre only had a large residual, and was no outlier."""


@dataclass(frozen=True)
class Step(Batch):
    """Calls just beyond the `design_point` that a new piece of one output predicted."""

    output: int
    design_point: Floats


def probe_outlier(rng: np.random.Generator, state: AutoState, room: int) -> list[Batch]:
    if not _can_probe(state, room) or not (suspects := residuals.outliers(state)):
        return []
    return [_probe(state, suspects[0], rng, is_speculative=False)]


def probe_large_residual(rng: np.random.Generator, state: AutoState, room: int) -> list[Batch]:
    """A smooth process can bend to a call of another mode, which then is no outlier.

    Its leave-one-out residual is still large. But so are those of a hard, smooth output, so these
    probes end after a few have found nothing.
    """
    progress, max_points = state.answer, len(state.training) + room
    is_cheap = _cost(state) < Probing.cheap_share * max_points
    patience = Probing.most_fruitless if is_cheap else min(Probing.most_fruitless, 1)
    if progress.fruitless_probes >= patience or not _can_probe(state, room):
        return []
    suspects = residuals.overpredicted_in_event(state, Partitioning.slight_residual)
    # A call in a known region is worth a probe only if refining leaves the surrogate inaccurate.
    if not (progress.history and progress.misclassified > Probing.high_misclassified):
        known = residuals.beyond_design_points(state, suspects)
        suspects = [each for each, is_known in zip(suspects, known, strict=True) if not is_known]
    if is_cheap and not suspects:
        suspects = residuals.overpredicted_safe(state)
    return [_probe(state, suspects[0], rng, is_speculative=True)] if suspects else []


def follow_new_piece(rng: np.random.Generator, state: AutoState, room: int) -> list[Batch]:
    """Right after a probe has found a piece, step towards that piece's design point.

    The output is the least of its pieces, so this one shows only inside its own part of the event.
    Each step therefore calls points that lie a little beyond its predicted design point.
    """
    training, limit_state = state.training, state.answer.event.limit_state
    probes = [_probe_among(batches) for batches in reversed(training.rounds)]
    last, size = probes[0], max(Following.fewest_calls, training.dimension // 3)
    steps = list(takewhile(lambda batch: isinstance(batch, Step), probes))
    if not isinstance(last, Probe | Step) or len(steps) >= Following.most_steps or size > room:
        return []
    if not (piece := _newest_piece(state.emulator, last.output)):
        return []
    alone = _limit_state_of(piece, limit_state.space)
    here = last.design_point if isinstance(last, Step) else training.u[last.centre]
    is_past_threshold = limit_state.domain.margins(training.y)[last.output] <= limit_state.level
    starts = np.vstack([here, training.u[is_past_threshold]])
    if not len(starts := starts[alone.predict(starts).score <= 0]):
        return []
    found = towards_design_points(alone, starts[np.argsort(squared_norms(starts))[:3]])
    point = found[squared_norms(found).argmin()]
    if np.linalg.norm(point - here) < Following.least_move:
        return []
    depths = rng.uniform(*Following.depths, (Following.candidates, 1))
    around = point * (1 + depths / max(math.hypot(*point), 1))
    around += rng.standard_normal(around.shape)
    surest = np.argsort(
        np.maximum(alone.predict(around).score, Following.sure_score), kind="stable"
    )
    return [Step(around[surest[:size]], "probe", last.output, point)]


def was_fruitless(batch: Batch, emulator: Emulator) -> bool:
    """Whether this was a speculative probe, after which the emulator has no new piece."""
    if not isinstance(batch, Probe):
        return False
    return batch.is_speculative and not _newest_piece(emulator, batch.output)


def _probe_among(batches: Sequence[Batch]) -> Batch | None:
    return next((batch for batch in batches if batch.purpose == "probe"), None)


def _cost(state: AutoState) -> int:
    return state.training.dimension + len(Probing.curvature_steps)


def _can_probe(state: AutoState, room: int) -> bool:
    training = state.training
    spent, max_points = len(training.rows_for("probe")), len(training) + room
    fits = _cost(state) <= min(room, Probing.budget_share * max_points - spent)
    return fits and len(training.batches_of(Probe)) < Probing.most_probes


def _probe(
    state: AutoState, suspect: Suspect, rng: np.random.Generator, *, is_speculative: bool
) -> Probe:
    """One step along each of a random set of axes, and some longer ones for the curvature."""
    dimension, lengths = state.training.dimension, np.array(Probing.curvature_steps)[:, None]
    axes = np.linalg.qr(rng.standard_normal((dimension, dimension)))[0]
    others = rng.standard_normal((len(lengths), dimension))
    steps = np.vstack([axes, others / np.linalg.norm(others, axis=1, keepdims=True) * lengths])
    steps *= Probing.step * rng.uniform(0.9, 1.1, (len(steps), 1))
    centres = np.tile(state.training.u[suspect.row], (len(steps), 1))
    points = state.answer.event.limit_state.space.on_same_atoms(centres + steps, centres)
    return Probe(points, "probe", *suspect, is_speculative)


def _newest_piece(emulator: Emulator, output: int) -> Surrogate | None:
    surrogate = flexible_surrogates(emulator).get(output)
    return surrogate.newest_piece if surrogate else None


def _limit_state_of(piece: Surrogate, space: LearningSpace) -> LimitStateSurrogate:
    """A piece is fitted to a margin, so its event is where it is at most 0."""
    zero = Threshold(0.0)
    domain = EventDomain([zero], itemgetter(0), space=space)
    return LimitStateSurrogate(Emulator([OutputModel(zero, piece)]), domain)
