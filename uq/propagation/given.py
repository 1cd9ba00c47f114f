"""Propagation on the rows of a user's table."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from uq.arrays import Floats
from uq.estimation.contract import Evaluator
from uq.estimation.samples import SampleKeeper
from uq.inputs import JointLaw
from uq.propagation.sampling import DEFAULT_LEVELS, PropagationResult, summarise
from uq.propagation.shared_rows import Layout, shared_coordinates

_SIGNIFICANCE = 0.002


def propagate_given(
    evaluate: Evaluator,
    law: JointLaw,
    x: Floats,
    *,
    levels: Sequence[float] = DEFAULT_LEVELS,
    output: str | None = None,
) -> PropagationResult:
    """Summarise the outputs at given points `x`, of shape (n, dimension).

    There are intervals only if the rows pass as independent draws from `law`. If rows share
    coordinates, the statistics use a subset of rows that share none.
    """
    outputs, keeper = evaluate(x), SampleKeeper(law.dimension)
    keeper.add(x, outputs)
    layout = shared_coordinates(x, law)
    cause = not_a_sample(x, law, layout)
    rows = layout.independent if layout and not cause else slice(None)
    result = summarise(
        lambda _: {name: values[rows] for name, values in outputs.items()},
        [x[rows]],
        SampleKeeper(law.dimension),
        method="given",
        independent=True,
        levels=levels,
        output=output,
    )
    result = replace(result, calls=len(x), samples=keeper.finish())
    if not cause:
        assumption = "The intervals take the rows as independent draws from the law of the inputs."
        if layout:
            assumption = (
                f"The rows are not independent: {layout.cause}. So the statistics are those of "
                f"the {layout.independent.sum():,} rows that share no value."
            )
        return replace(result, warnings=(*result.warnings, assumption))
    doubt = (
        f"The rows are not a sample of the law of the inputs: {cause}. The statistics describe "
        "these rows alone, and have no intervals."
    )
    summaries = {name: summary.without_intervals() for name, summary in result.outputs.items()}
    return replace(result, outputs=summaries, converged=False, warnings=(doubt, *result.warnings))


def not_a_sample(x: Floats, law: JointLaw, layout: Layout | None) -> str | None:
    """The reason why the independent rows of `x` cannot be draws from the law, or None."""
    if not layout:
        return lack_of_fit(x, law)
    if layout.group is None:
        return f"they are a design with no independent groups, as {layout.cause}"
    cause = lack_of_fit(x[layout.independent], law)
    return cause and f"they are a design, as {layout.cause}, and {cause}"


def lack_of_fit(x: Floats, law: JointLaw) -> str | None:
    """How the points differ significantly from a sample of the law, or None.

    Each input has a Kolmogorov-Smirnov test, and a chi-squared test of the variance of its normal
    scores. Each pair has a test of zero correlation in standard space. The significance level is
    divided among these tests.
    """
    from scipy import stats

    level = _SIGNIFICANCE / (2 * law.dimension)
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
            # The Kolmogorov-Smirnov test has little power against a wrong variance.
            squares = stats.chi2.cdf(np.sum(np.clip(scores[:, index], -4, 4) ** 2), len(x))
            if min(squares, 1 - squares) < level / 4:
                return f"{name} does not have the spread of its law"
    if any(len(law.marginals[name].atoms[0]) for copula in law.copulas for name in copula.names):
        return None  # the map to standard space cannot undo such a dependence
    u = np.clip(law.to_standard(x), -4, 4)
    for i, j in combinations(smooth if len(x) > 3 else (), 2):
        if not np.ptp(u[:, i]) or not np.ptp(u[:, j]):
            continue
        if stats.pearsonr(u[:, i], u[:, j]).pvalue < _SIGNIFICANCE / law.dimension**2:
            return f"{law.names[i]} and {law.names[j]} do not have the dependence of the study"
    return None
