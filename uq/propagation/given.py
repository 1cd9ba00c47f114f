"""Propagation on points that someone else chose."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from uq.arrays import Floats
from uq.estimation.contract import Evaluator
from uq.estimation.samples import SampleKeeper
from uq.inputs import JointLaw
from uq.propagation.sampling import DEFAULT_LEVELS, PropagationResult, summarise

_FALSE_ALARMS = 0.002


def propagate_given(
    evaluate: Evaluator,
    law: JointLaw,
    x: Floats,
    *,
    levels: Sequence[float] = DEFAULT_LEVELS,
    output: str | None = None,
) -> PropagationResult:
    """Every row counts the same. There are intervals only if the rows may be draws from `law`."""
    keeper = SampleKeeper(law.dimension)
    result = summarise(
        evaluate, [x], keeper, method="given", independent=True, levels=levels, output=output
    )
    if not (cause := departure(x, law)):
        assumption = "The intervals take the rows as independent draws from the law of the inputs."
        return replace(result, warnings=(*result.warnings, assumption))
    doubt = (
        f"The rows are not a sample of the law of the inputs: {cause}. The statistics describe "
        "these rows alone, and have no intervals."
    )
    outputs = {name: summary.without_intervals() for name, summary in result.outputs.items()}
    return replace(result, outputs=outputs, converged=False, warnings=(doubt, *result.warnings))


def departure(x: Floats, law: JointLaw) -> str | None:
    """How the points differ from a sample of the law, if that is beyond chance."""
    from scipy import stats

    level = _FALSE_ALARMS / (2 * law.dimension)
    scores, smooth = law.scores(x), []
    for index, (name, marginal) in enumerate(law.marginals.items()):
        column, (values, masses) = x[:, index], marginal.atoms
        if not marginal.density(column).all():
            return f"{name} takes values that its law rules out"
        # Kolmogorov's distance, with the steps of a discrete law.
        distinct, counts = np.unique(column, return_counts=True)
        half_step = np.where(np.isin(distinct, values), marginal.density(distinct), 0) / 2
        below, seen = marginal.tails(distinct)[0], np.cumsum(counts) / len(x)
        gaps = [seen - below - half_step, below - half_step - (seen - counts / len(x))]
        if stats.kstwo.sf(np.max(gaps), len(x)) < level / 2:
            return f"{name} does not follow its law"
        if not len(masses):
            smooth.append(index)
            # That distance is slow to notice a wrong spread.
            squares = stats.chi2.cdf(np.sum(np.clip(scores[:, index], -4, 4) ** 2), len(x))
            if min(squares, 1 - squares) < level / 4:
                return f"{name} does not have the spread of its law"
    if any(len(law.marginals[name].atoms[0]) for copula in law.copulas for name in copula.names):
        return None  # the map to standard space cannot undo such a dependence
    u = np.clip(law.to_standard(x), -4, 4)
    for i, j in combinations(smooth if len(x) > 3 else (), 2):
        if not np.ptp(u[:, i]) or not np.ptp(u[:, j]):
            continue
        if stats.pearsonr(u[:, i], u[:, j]).pvalue < _FALSE_ALARMS / law.dimension**2:
            return f"{law.names[i]} and {law.names[j]} do not have the dependence of the study"
    return None
