"""What the law of the inputs means for trust in an answer."""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from uq.arrays import Floats
from uq.errors import SpecError
from uq.estimation.contract import Context, Result, Samples
from uq.inputs import JointLaw
from uq.inputs.copulas.section import Dependence
from uq.inputs.copulas.sums import constant_sums
from uq.inputs.fields.field import fields_of
from uq.inputs.fitted_law import Fit
from uq.inputs.fitting import FEWEST_VALUES, KERNEL
from uq.inputs.sections import FittedInput, Input

# An event with fewer expected measurements in it rests on a kernel's own shape, if more than this
# share of its points lies beyond the data.
_FEWEST_IN_KERNEL, _BEYOND_KERNEL = 5, 0.1


def event_warnings(samples: Samples, law: JointLaw, fits: Mapping[str, Fit]) -> list[str]:
    """Warn of an event that lies beyond the data, or beyond the reach of a copula."""
    if "in_event" not in samples.columns or not len(samples.inputs):
        return []
    inside = samples.columns["in_event"].astype(bool)
    if not inside.any():
        return [
            f"No point was in the event. Beyond the range of the data, that rests on the laws "
            f"fitted to {', '.join(fits)}."
        ] * bool(fits) + _beyond_reach(samples.inputs, np.ones(len(inside)), law, 0)
    x, weights = samples.inputs[inside], _weights(samples)[inside]
    warnings = []
    for name, fit in fits.items():
        values, (low, high) = x[:, law.names.index(name)], fit.range
        outside = (values < low) | (values > high)
        if (share := np.average(outside, weights=weights)) > 0.5:
            typical = np.quantile(
                values[outside], 0.5, weights=weights[outside], method="inverted_cdf"
            )
            warnings.append(
                f"The event rests on values of {name} beyond its data: {share:.0%} of it lies "
                f"outside the measured {low:.4g} to {high:.4g}, typically at {typical:.4g}. "
                f"That is an extrapolation of the fitted {fit.best.distribution} law"
                + (
                    ", whose error the interval leaves out."
                    if fit.is_exact
                    else ", and of the other candidates."
                )
            )
    return warnings + _beyond_reach(x, weights, law, 0.02)


def reach_doubts(result: Result, law: JointLaw, fits: Mapping[str, Fit]) -> list[str]:
    """A kernel estimate and a nonparametric copula know nothing beyond their data."""
    answers, samples = result.answers(), result.samples
    level = answers.get("level")
    rarity = answers.get("probability", level and min(level, 1 - level))
    if rarity is None:
        return []
    doubts = [
        f"The nonparametric copula of {', '.join(each.names)} has too few rows to tell a "
        f"probability below {each.least_probability:.2g}."
        for each in law.copulas
        if rarity < each.least_probability
    ]
    inside = samples.columns.get("in_event", np.zeros(len(samples.inputs))).astype(bool)
    for name, fit in fits.items():
        if (
            fit.best.distribution == KERNEL
            and not fit.is_exact
            and rarity < _FEWEST_IN_KERNEL / fit.size
        ):
            values, (low, high) = samples.inputs[inside, law.names.index(name)], fit.range
            if not inside.any() or np.mean((values < low) | (values > high)) > _BEYOND_KERNEL:
                doubts.append(
                    f"The answer lies beyond the data of {name}, of which a kernel estimate knows "
                    "nothing. Fit a law with a tail."
                )
    return doubts


def left_out(result: Result, context: Context, fits: Mapping[str, Fit]) -> list[str]:
    """The doubts about the inputs' law that the intervals of a result do not hold."""
    imprecise = context.imprecise
    found = imprecise.in_words() if imprecise and not result.allows_for_law else []
    carried = imprecise.fits if imprecise else {}
    if fractions := [name for name, fit in fits.items() if not (fit.is_exact or name in carried)]:
        found.append(f"the error of the fitted fractions {', '.join(fractions)}")
    return found + [text for each in fields_of(context.law).values() for text in each.left_out]


def sum_warnings(inputs: Mapping[str, Input], dependence: Dependence) -> list[str]:
    """Warn of inputs that are fitted one by one, though their rows have a fixed sum."""
    by_table, warnings = defaultdict[str, dict[str, FittedInput]](dict), []
    for name, each in inputs.items():
        if isinstance(each, FittedInput) and name not in dependence.factors:
            by_table[each.table.digest][name] = each
    for group in (group for group in by_table.values() if len(group) > 1):
        names, first = list(group), next(iter(group.values()))
        with suppress(SpecError):  # They may share a column, or be on different sheets.
            rows = first.table.complete_rows([each.column or 1 for each in group.values()]).values
            warnings += [
                f"The rows of {', '.join(names[i] for i in columns)} sum to {total:g}, and their "
                f"draws do not. To keep that sum, add copula: {{data: {first.data}}}."
                for columns, total in (constant_sums(rows) if len(rows) >= FEWEST_VALUES else ())
            ]
    return warnings


def _weights(samples: Samples) -> Floats:
    """In proportion to the probability that each point stands for, where a method says so."""
    with np.errstate(divide="ignore"):
        logs = samples.columns.get("log_weight", np.log(samples.columns.get("weight", 1.0)))
    logs = np.broadcast_to(logs, len(samples.inputs))
    known = np.isfinite(logs) & samples.columns["in_event"].astype(bool)
    if not known.any():
        return np.ones(len(logs))
    return np.exp(np.where(known, logs - logs[known].max(), -np.inf))


def _beyond_reach(x: Floats, weights: Floats, law: JointLaw, allowed: float) -> list[str]:
    warnings = []
    for copula in (copula for copula in law.copulas if np.isfinite(copula.reach)):
        z = law.scores(x)[:, [law.names.index(name) for name in copula.names]]
        farthest = np.abs(np.hstack([z, copula.to_standard(z)])).max(axis=1)
        if np.average(farthest > copula.reach, weights=weights) > allowed:
            warnings.append(
                f"The event lies beyond {copula.reach:g} standard deviations in the vine of "
                f"{', '.join(copula.names)}, where it cannot be computed: do not trust this "
                "probability. A correlation matrix or Gaussian pairs have no such limit."
            )
    return warnings
