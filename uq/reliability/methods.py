"""The tables of methods, for a probability and for a quantile."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from uq.estimation.contract import Evidence, Result, left_open
from uq.estimation.fit_error import FitError
from uq.estimation.goal import Goal
from uq.extremes import PEAKS
from uq.reliability.approximation.form import FormOptions, SormOptions, form, sorm
from uq.reliability.approximation.saddlepoint import SaddlepointOptions, saddlepoint
from uq.reliability.probability import TailMethod, probability_by
from uq.reliability.quantile import monte_carlo_quantile, quantile_by
from uq.reliability.sampling.importance import (
    CLIMBING,
    DesignPointOptions,
    at_design_points,
    mean_shift,
)
from uq.reliability.sampling.lines import LineOptions, directional_sampling, line_sampling
from uq.reliability.sampling.monte_carlo import MonteCarloOptions, monte_carlo
from uq.reliability.sampling.peaks import probability_from_peaks, quantile_from_peaks
from uq.reliability.sampling.subset import (
    SplittingOptions,
    SubsetOptions,
    multilevel_splitting,
    subset,
)
from uq.reliability.surrogate.active import methods as active
from uq.reliability.surrogate.active.settings import Learning
from uq.reliability.surrogate.auto.method import AutoOptions, auto
from uq.sampling.regions import ExploringOptions
from uq.sections import Section

_ASSUMES_SURROGATE = (
    "This method's interval assumes the surrogate, and does not decide a requirement."
)


class Method(NamedTuple):
    run: Callable[[Any, Goal, Any, np.random.Generator], Result]
    """Its first argument is a `LimitState` for a probability, and a `Tail` for a quantile."""
    options: type[Section]
    needs_design_point: bool = False
    approximate: bool = False
    """It expands the limit state locally, and has no interval."""
    default_goal: Goal = Goal(max_calls=100_000, target_cov=0.1)
    """The goal of a study without `max_calls`."""
    takes_noise: bool = False
    """It only counts random points in the event, and so serves a stochastic model too."""
    assumes: Literal["nothing", "regions", "tail", "surrogate"] = "regions"
    """What its interval rests on: that all regions of the event were found, that a fitted tail
    holds, or that a surrogate does."""
    wide_law_by: str | None = "itself"
    """The method whose points are reweighted to the other laws that the inputs may have. With
    None, the result leaves those laws out."""
    learns_curves: bool = False
    """It fits a surrogate to the curves of a first passage."""

    def evidence(self, result: Mapping[str, Any], outwards: str) -> Evidence:
        """A region that the run missed would move the answer `outwards`: "higher" or "lower"."""
        interval = result["interval"]
        # Plain points under one law bound nothing under the others that the inputs may have.
        counted = None if "sampling_interval" in result else result.get("counted_interval")
        return Evidence(
            interval,
            result["converged"],
            assumption_free=interval if self.assumes == "nothing" else counted,
            at_least=left_open(interval, outwards) if self.assumes == "regions" else None,
            assumes_surrogate=self.assumes == "surrogate",
            fit_error=_fit_error(result),
        )


def _fit_error(result: Mapping[str, Any]) -> FitError | None:
    """With bounds as well, more data might still leave the requirement open."""
    if "fit_error" not in result or "bounds" in result:
        return None
    is_probability, own = "probability" in result, result["fit_error"]
    value = result["probability"] or result["predictive"] if is_probability else result["value"]
    sampling = result["sampling_interval"] if result["converged"] else (value, value)
    return FitError(
        value, result["interval"], sampling, own["shares"], own["sizes"], is_probability
    )


# These follow the margin down to any threshold, so each serves both kinds.
_SAMPLERS: dict[str, tuple[TailMethod, type[Section]]] = {
    "auto": (auto, AutoOptions),
    "subset": (subset, SubsetOptions),
    "splitting": (multilevel_splitting, SplittingOptions),
    **{name: (sampler, ExploringOptions) for name, sampler in CLIMBING.items()},
}


def _both_kinds(by: Callable[..., Result]) -> dict[str, Method]:
    found = {
        name: Method(
            partial(by, name, sampler), options, takes_noise=True, learns_curves=name == "auto"
        )
        for name, (sampler, options) in _SAMPLERS.items()
    }
    for samplers, options, calls in (
        (active.KRIGED, active.ActiveOptions, Learning.most_calls),
        (active.ADDITIVE, active.AdditiveOptions, _NO_TARGET.max_calls),
    ):
        for name, sampler in samplers.items():
            run = partial(_assuming_surrogate, partial(by, name, sampler))
            found[name] = Method(
                run, options, default_goal=Goal(calls), assumes="surrogate", wide_law_by=None
            )
    found[active.OF_CURVES] = found[active.OF_CURVES]._replace(learns_curves=True)
    return found


def _assuming_surrogate(run: Callable[..., Result], *arguments: Any) -> Result:
    result = run(*arguments)
    return replace(result, warnings=(_ASSUMES_SURROGATE, *result.warnings))


def _from_peaks(by: Callable[..., Result]) -> dict[str, Method]:
    return {
        name: Method(
            partial(by, name), keys, takes_noise=name == "pot", assumes="tail", wide_law_by=None
        )
        for name, keys in PEAKS.items()
    }


_NO_TARGET = Goal(max_calls=100_000)
_APPROXIMATE: Any = {
    "needs_design_point": True,
    "approximate": True,
    "default_goal": _NO_TARGET,
    "wide_law_by": None,
}

METHODS = {
    "monte-carlo": Method(monte_carlo, MonteCarloOptions, takes_noise=True, assumes="nothing"),
    **_both_kinds(probability_by),
    "importance": Method(
        partial(probability_by, "importance", at_design_points), DesignPointOptions, True
    ),
    "mean-shift": Method(partial(probability_by, "mean-shift", mean_shift), ExploringOptions, True),
    "line": Method(line_sampling, LineOptions, wide_law_by="cross-entropy"),
    "directional": Method(directional_sampling, LineOptions, wide_law_by="cross-entropy"),
    **_from_peaks(probability_from_peaks),
    "form": Method(form, FormOptions, **_APPROXIMATE),
    "sorm": Method(sorm, SormOptions, **_APPROXIMATE),
    "saddlepoint": Method(saddlepoint, SaddlepointOptions, **_APPROXIMATE),
}

QUANTILE_METHODS = {
    "monte-carlo": Method(
        monte_carlo_quantile, MonteCarloOptions, takes_noise=True, assumes="nothing"
    ),
    **_from_peaks(quantile_from_peaks),
    **_both_kinds(quantile_by),
}
