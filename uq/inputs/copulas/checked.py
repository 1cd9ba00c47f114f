"""Fitting a vine, testing it, and trying again if it fails."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple, get_args

from uq.inputs.copulas.assembly import assemble
from uq.inputs.copulas.dependence import CopulaFit, Dependence
from uq.inputs.copulas.fitting import VineFit, fit_vine
from uq.inputs.copulas.goodness import Misfit, model_size, worst_misfit
from uq.inputs.copulas.pair import NONPARAMETRIC_NAMES, Family, NonparametricPair
from uq.inputs.copulas.posterior import draw_copulas
from uq.inputs.copulas.ranks import Ranks

_FEW_ROWS = 50


class _Tested(NamedTuple):
    fit: VineFit
    misfit: Misfit


def checked_vine(ranks: Ranks, families: Sequence[str] | None, names: Sequence[str]) -> Dependence:
    """Without `families`, it takes the parametric ones, and the nonparametric one if they fail.

    `names` are all the study's inputs, in their order.
    """
    parametric = [f for f in get_args(Family) if families is None or f in families]
    nonparametric = any(family in NONPARAMETRIC_NAMES for family in families or ())
    fit, misfit = _tested(ranks, parametric, nonparametric)
    warnings, doubts = [], []
    if misfit.rejects and families is None:
        nonparametric, again = True, _tested(ranks, parametric, True)
        if again.misfit.p_value >= misfit.p_value:
            warnings.append(
                f"The parametric copula does not fit the data: {misfit}. So it was fitted again, "
                "with the nonparametric family allowed."
            )
            fit, misfit = again
    if misfit.rejects:
        doubts.append(_rejection(misfit, nonparametric))
    if len(ranks) < _FEW_ROWS:
        warnings.append(
            f"The copula is fitted to only {len(ranks)} rows, too few to show its tails."
        )
    if kernels := [pair for pair in fit.pairs if isinstance(pair, NonparametricPair)]:
        warnings.append(
            f"The copula of {', and of '.join(' and '.join(pair.inputs) for pair in kernels)} is "
            f"nonparametric. Its {len(ranks):,} rows say nothing of joint events with a "
            f"probability below {kernels[0].least_probability:.2g}."
        )
    return Dependence(
        *assemble(names, fit.pairs),
        warnings,
        is_complete=True,
        doubts=doubts,
        fit=CopulaFit(len(ranks), partial(draw_copulas, fit, nonparametric or families is None)),
        p_value=misfit.p_value,
    )


def _tested(ranks: Ranks, families: Sequence[Family], nonparametric: bool) -> _Tested:
    fit = fit_vine(ranks, families, nonparametric=nonparametric)
    return _Tested(fit, worst_misfit(ranks, fit.copula().even_sample(model_size(len(ranks)))))


def _rejection(misfit: Misfit, tried_nonparametric: bool) -> str:
    first, second = misfit.inputs
    advice = (
        "Give one of the two a law whose parameters name the other, or fit each regime in the "
        "data on its own."
        if tried_nonparametric
        else "Add nonparametric to the copula's 'families', or leave that key out."
    )
    return f"The fitted copula of {first} and {second} does not fit the data: {misfit}. {advice}"
