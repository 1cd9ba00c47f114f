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
from uq.sensitivity.fields import number_columns, owners
from uq.sensitivity.index import FOLDS, POSITIVE, Findings, Index, IndexEstimate, of_means
from uq.sensitivity.pick_freeze import one_at_a_time, paired_points
from uq.sensitivity.subject import Needs, Options, Subject, standardised

_FEW_GROUPS = 30
_MEAN_STEP = 2 / np.pi**0.5  # E|Z - Z'| for two standard normal values.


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

    A field is drawn anew as a whole, and its step counts as the mean one of a normal input. So a
    linear effect has its standard deviation as `mu_star`, as that of a number has. The step has no
    sign, so a field has no `sigma` (Campolongo, Cariboni and Saltelli, 2007).
    """
    law = subject.law
    steps, y, fold = _steps(subject, lambda a, b: law.from_uniform(b), rng)
    first, is_field = (
        [each[0] for each in law.inputs.values()],
        [n in law.fields for n in law.inputs],
    )
    steps = np.where(is_field, _MEAN_STEP, steps)
    # A discrete input may draw the same value twice, which shows nothing.
    moved = steps != 0
    spreads = np.array([law.marginals[law.names[column]].moments()[1] for column in first])
    central = np.ptp(law.from_standard(np.outer([-1, 1], np.ones(law.dimension))), axis=0) / 2
    effects = (y[:, 1:] - y[:, :1]) / np.where(moved, steps, 1)
    effects *= np.where(np.isfinite(spreads), spreads, central[first])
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
            law.inputs, 0, POSITIVE
        )
        for each in np.array(found).swapaxes(0, 1)
    )
    if still := [
        name for name, column in zip(law.inputs, moved.T, strict=True) if not column.any()
    ]:
        subject.doubts.append(f"No step changed {', '.join(still)}. Raise max_calls.")
    sigma |= dict.fromkeys(law.fields, Index(None, None, None))
    notes = [f"A step in a field has no sign, so {name} has no sigma." for name in law.fields]
    return Findings({"mu_star": mu_star, "sigma": sigma}, notes=notes)


def dgsm(subject: Subject, options: DerivativeOptions, rng: np.random.Generator) -> Findings:
    """The derivative-based measure E[(∂y / ∂u_i)²] / Var y (Sobol' and Kucherenko, 2009).

    The derivatives, of shape (groups, inputs), are forward differences in standard normal space. By
    Poincaré's inequality the measure is at least the total Sobol' index, for any input law.

    That of a field is the sum over its coordinates. One step along all of them, each with a random
    sign, has that sum as its mean square (Hutchinson, 1989).
    """
    law = subject.law
    is_number = np.isin(np.arange(law.dimension), [*number_columns(law).values()])

    def ends(a: Floats, b: Floats) -> Floats:
        # Short Sobol' sequences have too few patterns of leading digits to give the signs.
        signs = np.where(is_number, 1, rng.choice([-1, 1], a.shape))
        return law.from_standard(ndtri(a) + options.step * signs)

    _, y, fold = _steps(subject, ends, rng)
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
        {"dgsm": found.widened_if_degenerate(len(y)).indices(law.inputs, 0, POSITIVE)}, doubts
    )


def _steps(
    subject: Subject, ends: Callable[[Floats, Floats], Floats], rng: np.random.Generator
) -> tuple[Floats, Floats, Ints]:
    """Each group's steps in each input's first column, its values, and its fold."""
    law, blocks = subject.law, []
    first = [columns[0] for columns in law.inputs.values()]
    count = subject.paired_calls() // (len(first) + 1)
    for a, b in paired_points(count, law.dimension, rng, len(first)):
        base, end = law.from_uniform(a), ends(a, b)
        y = subject.at(one_at_a_time(base, end, owners(law)))
        blocks.append((base, (end - base).take(first, axis=1), y))
    x, steps, y = map(np.vstack, zip(*blocks, strict=True))
    whole = subject.complete(y, "groups of steps")
    subject.show(x[whole], y[whole, 0])
    subject.require_variety(y[whole], "groups of steps")
    if whole.sum() < _FEW_GROUPS:
        subject.doubts.append(f"With under {_FEW_GROUPS} steps per input, the intervals are rough.")
    return steps[whole], y[whole], np.flatnonzero(whole) % FOLDS
