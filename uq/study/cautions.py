"""What the law of the inputs means for trust in an answer."""

from collections.abc import Mapping

import numpy as np

from uq.arrays import Floats
from uq.estimation.contract import Samples
from uq.inputs import JointLaw
from uq.inputs.fitting import Fit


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
        values, low, high = x[:, law.names.index(name)], fit.data[0], fit.data[-1]
        outside = (values < low) | (values > high)
        if (share := np.average(outside, weights=weights)) > 0.5:
            typical = np.quantile(
                values[outside], 0.5, weights=weights[outside], method="inverted_cdf"
            )
            warnings.append(
                f"The event rests on values of {name} beyond its data: {share:.0%} of it lies "
                f"outside the measured {low:.4g} to {high:.4g}, typically at {typical:.4g}. "
                f"That is an extrapolation of the fitted {fit.best.distribution} law, whose error "
                "the interval leaves out."
            )
    return warnings + _beyond_reach(x, weights, law, 0.02)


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
