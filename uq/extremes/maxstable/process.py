"""Fitting curves: as maxima or by their tails, and whether they are max-stable at all."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from uq.arrays import Floats, Mask
from uq.extremes.fit import TailFit, check_maxima, fit_maxima, fit_peaks, lowest_threshold
from uq.extremes.maxstable.coefficients import Jackknife, Pairs, rise
from uq.extremes.maxstable.exceedance import Exceedance
from uq.extremes.maxstable.margins import fit_margins
from uq.extremes.maxstable.thinning import Thinned
from uq.extremes.sample import Sample
from uq.extremes.single import Series
from uq.extremes.threshold import (
    FEWEST_FITTED,
    FEWEST_VALUES,
    TailFitError,
    heavy_ties,
    most_exceedances,
)

MarginLaw = Literal["auto", "gev", "pot"]

# Max-stable curves pass both of these tests in about 99% of samples.
_MISFIT_BELOW, _RISE_ERRORS = 0.003, 3.5
# Short of that, a misfit only widens the interval. Lognormal margins then show in 65% of samples.
_SUSPECT_BELOW = 0.05
_LOPSIDED_ERRORS = 1.65  # 50 curves of Smith's process give 3.5 on average, and Gaussian ones 0.
_LOW_POWER, _HIGH_POWER = 0.25, 4  # About all values, and about the highest quarter.
# Even a normal law's 1e-9 quantile lies within this many times the span from its median to the
# highest of 30 values, and a point must fall short of the typical maximum by more to be left out.
_OUT_OF_REACH = 3
_SUSPECT = (
    "The values may not quite follow an extreme-value law, so the interval also spans that of a "
    "fit to their tails alone."
)


@dataclass(frozen=True)
class ProcessFit:
    alone: TailFit
    """The fit to each curve's maximum, which owes nothing to the process."""
    exceedance: Exceedance | None
    exposed: Mask
    """The stretches that `exceedance` was fitted to."""
    pairs: Pairs
    theta: Jackknife
    is_usable: bool
    """Whether the answer may rest on `exceedance`."""
    doubts: tuple[str, ...]
    notes: tuple[str, ...]
    rival: Exceedance | None = None
    """A fit to the tails alone, where the law of maxima is suspect but not rejected."""


def check_curves(maxima: Series, curves: Thinned, law: MarginLaw) -> None:
    """Refuse curves that are too few, or that have too many ties."""
    sample = maxima.sample()
    if sample.number < FEWEST_VALUES:
        raise TailFitError(
            f"too few curves: there are {sample.number}, and a max-stable process needs at least "
            f"{FEWEST_VALUES}"
        )
    if law == "gev":
        check_maxima(sample)
    else:
        lowest_threshold(sample, None, maxima.sign)
    if _varies(curves.probes).sum() < 2:
        raise TailFitError(
            "fewer than two points of the curves have a tail without many ties, so there is no "
            f"process to fit: ask method 'pot' about {maxima.name}"
        )


def fit_process(
    maxima: Series, curves: Thinned, law: MarginLaw, rng: np.random.Generator
) -> ProcessFit:
    """`maxima` has a row for each call, and `curves` for each that did not fail."""
    sample, thinning, count = maxima.sample(), curves.thinning, len(curves.peaks)
    varies, kept = _varies(curves.probes), _tail_size(count)
    pairs = Pairs.of(curves.probes[:, varies], thinning.axis.nodes[thinning.probes[varies]], rng)
    low, theta, high, mirrored, of_tail = pairs.coefficients(
        _LOW_POWER, 1, _HIGH_POWER, -_HIGH_POWER, count / kept
    )
    change = rise(low, high, telling=theta)
    exposed = _exposed(curves.peaks)
    values, nodes = curves.peaks[:, exposed], thinning.middles.nodes[exposed]
    doubts, notes = list[str](), list[str]()
    if law != "pot":
        against = ["their extremal coefficient changes with the level"] * (
            abs(change) > _RISE_ERRORS
        )
        # Ordinary curves must not pass for maxima just because they are too few to be rejected.
        if law == "auto" and rise(high, mirrored, telling=theta) < _LOPSIDED_ERRORS:
            against = against or ["their high values are not clearly more dependent than the low"]
        if law == "gev" or not against:
            whole = _exceedance(values, nodes, count)
            p_value = whole.margins.misfit_p_value(values) if whole else 0.0
            if p_value < _MISFIT_BELOW:
                against.append("no extreme-value law fits the values at their points")
            elif heavy_ties(sample, "maxima") or fit_maxima(sample, rng).doubts:
                against.append("no extreme-value law fits their maxima")
        reasons = " and ".join(against)
        if law == "gev" or not against:
            if against:
                doubts.append(f"The curves do not look like maxima: {reasons}. Use margins: pot.")
            alone = fit_maxima(sample, rng)
            rival = _exceedance(values, nodes, kept) if whole and p_value < _SUSPECT_BELOW else None
            notes += [_SUSPECT] * bool(rival)
            return ProcessFit(
                alone, whole, exposed, pairs, theta, bool(whole), (*doubts,), (*notes,), rival
            )
        if change <= _RISE_ERRORS:
            notes.append(
                f"The curves were taken as ordinary ones, since {reasons}. So only their tails "
                "were fitted. If each is a maximum already, as of a year, set margins: gev."
            )
    tails = _exceedance(values, nodes, kept)
    if change > _RISE_ERRORS:
        doubts.append(
            "The curves look asymptotically independent, as a Gaussian process is: their extremal "
            "coefficient rises with the level, which that of a max-stable process does not. The "
            f"estimate is that of method 'pot' for {maxima.name}, which assumes no such process."
        )
    elif not tails:
        doubts.append(
            "No regular tail fits the points of the curves, as happens where values are bounded "
            f"or clipped. The estimate is that of method 'pot' for {maxima.name}."
        )
    alone = fit_peaks(sample, rng)
    return ProcessFit(alone, tails, exposed, pairs, of_tail, not doubts, (*doubts,), (*notes,))


def _tail_size(curves: int) -> int:
    """Half of what one quantity starts from, since the points lend each other strength."""
    return max(most_exceedances(curves) // 2, FEWEST_FITTED)


def _exceedance(values: Floats, nodes: Floats, kept: int) -> Exceedance | None:
    if not _varies(values).all():
        return None
    margins = fit_margins(values, nodes, kept)
    return Exceedance(values, margins, kept) if margins else None


def _varies(values: Floats) -> Mask:
    """The points whose highest values have few enough ties for a fit."""
    highest = np.sort(values, axis=0)[-_tail_size(len(values)) :]
    return np.array([not heavy_ties(Sample.of(column), "values") for column in highest.T])


def _exposed(values: Floats) -> Mask:
    """The points at which a curve may have a high maximum. Others must not lend it their shape."""
    middle, highest = np.median(values, axis=0), values.max(axis=0)
    return np.asarray(middle + _OUT_OF_REACH * (highest - middle) >= np.median(values.max(axis=1)))
