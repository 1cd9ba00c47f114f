"""Screening by changing one input at a time: by a long step, or by a very short one.

Written here because SALib's Morris grid needs bounded inputs, and neither of its methods can
leave out failed calls.
"""

from collections.abc import Callable
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.special import ndtri

from uq.arrays import Floats, Ints
from uq.sections import Positive
from uq.sensitivity.index import FOLDS, POSITIVE, Findings, IndexEstimate, of_means
from uq.sensitivity.pick_freeze import one_at_a_time, paired_points
from uq.sensitivity.subject import Needs, Options, Subject, standardised

_FEW_GROUPS = 30


class MorrisOptions(Options):
    """This method has no options."""

    def needs(self, dimension: int) -> Needs:
        return Needs(
            64 * (dimension + 1),
            8 * (dimension + 1),
            own_points=True,
            independence=True,
            order=True,
            determinism=True,
        )


class DerivativeOptions(Options):
    step: Annotated[Positive, Field(le=0.5)] = 1e-3
    """The step of the finite differences, in standard normal space."""

    def needs(self, dimension: int) -> Needs:
        calls = 256 * (dimension + 1), FOLDS * (dimension + 1)
        return Needs(
            *calls,
            own_points=True,
            independence=True,
            continuity=True,
            order=True,
            determinism=True,
        )


def morris(subject: Subject, options: MorrisOptions, rng: np.random.Generator) -> Findings:
    """Morris's elementary effects, by radial steps (Campolongo, Saltelli and Cariboni, 2011).

    An effect is e = std(X_i) Δy / Δx_i, and the effects have shape (groups, inputs). `mu_star` is
    mean |e|, and `sigma` is std(e). Radial steps are used because a grid can miss a periodic
    effect.
    """
    law = subject.law
    steps, y, fold = _steps(subject, lambda a, b: law.from_uniform(b), rng)
    # A discrete input may draw the same value twice, which shows nothing.
    moved = steps != 0
    spreads = np.array([marginal.moments()[1] for marginal in law.marginals.values()])
    central = np.ptp(law.from_standard(np.outer([-1, 1], np.ones(law.dimension))), axis=0) / 2
    effects = (y[:, 1:] - y[:, :1]) / np.where(moved, steps, 1)
    effects *= np.where(np.isfinite(spreads), spreads, central)
    unit = float(np.abs(effects).max()) or 1.0
    effects /= unit
    # Uncentred, the variance of a constant effect would be rounding error with a positive interval.
    centred = moved * (effects - effects.sum(axis=0) / np.maximum(moved.sum(axis=0), 1))

    def measures(mean: Floats) -> Floats:
        absolute, signed, squared = mean[1:] / np.maximum(mean[0], 1e-12)
        return np.array([absolute, np.sqrt(np.maximum(squared - signed**2, 0))])

    found = of_means(measures, np.stack([moved, np.abs(effects), centred, centred**2], 1), fold)
    mu_star, sigma = (
        IndexEstimate(*unit * np.array(IndexEstimate(*each).widened_if_degenerate(len(y)))).indices(
            law.names, 0, POSITIVE
        )
        for each in np.array(found).swapaxes(0, 1)
    )
    if still := [name for name, column in zip(law.names, moved.T, strict=True) if not column.any()]:
        subject.doubts.append(f"No step changed {', '.join(still)}. Raise max_calls.")
    return Findings({"mu_star": mu_star, "sigma": sigma})


def dgsm(subject: Subject, options: DerivativeOptions, rng: np.random.Generator) -> Findings:
    """The derivative-based measure E[(∂y / ∂u_i)²] / Var y (Sobol' and Kucherenko, 2009).

    The derivatives, of shape (groups, inputs), are forward differences in standard normal space. By
    Poincaré's inequality the measure is at least the total Sobol' index, for any input law.
    """
    law = subject.law
    _, y, fold = _steps(subject, lambda a, b: law.from_standard(ndtri(a) + options.step), rng)
    subject.require_variance(y[:, 0])
    y = standardised(y)
    terms = np.c_[((y[:, 1:] - y[:, :1]) / options.step) ** 2, y[:, 0], y[:, 0] ** 2]
    found = of_means(lambda mean: mean[:-2] / max(mean[-1] - mean[-2] ** 2, 1e-12), terms, fold)
    # A mean of squares falls short more often than it overshoots.
    half_width = found.high - found.value
    found = found.widened(0, half_width**2 / np.maximum(found.value, half_width + 1e-300))
    doubts = []
    if found.high.sum() < 0.9:
        doubts.append(
            f"The slopes of {subject.name} are too small for its variance, so it must jump, or be "
            "rounded. Slopes cannot show that: use method 'morris', or a longer 'step'."
        )
    return Findings(
        {"dgsm": found.widened_if_degenerate(len(y)).indices(law.names, 0, POSITIVE)}, doubts
    )


def _steps(
    subject: Subject, ends: Callable[[Floats, Floats], Floats], rng: np.random.Generator
) -> tuple[Floats, Floats, Ints]:
    """Each group's steps, its values before and after each, and its fold."""
    law, blocks = subject.law, []
    for a, b in paired_points(subject.paired_calls() // (law.dimension + 1), law.dimension, rng):
        base, end = law.from_uniform(a), ends(a, b)
        blocks.append((base, end - base, subject.at(one_at_a_time(base, end))))
    x, steps, y = map(np.vstack, zip(*blocks, strict=True))
    whole = subject.complete(y, "groups of steps")
    subject.show(x[whole], y[whole, 0])
    subject.require_variety(y[whole], "groups of steps")
    if whole.sum() < _FEW_GROUPS:
        subject.doubts.append(f"With under {_FEW_GROUPS} steps per input, the intervals are rough.")
    return steps[whole], y[whole], np.flatnonzero(whole) % FOLDS
