"""Testing whether the rows of a table can be a sample of the inputs' law."""

from itertools import combinations

import numpy as np

from uq.arrays import Floats
from uq.inputs import JointLaw
from uq.inputs.laws import Normal
from uq.sampling.shared_rows import Layout

_SIGNIFICANCE = 0.002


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
        if name in law.conditionals:  # Its scores are those given its parents.
            if len(masses) or not scores[:, index].any():
                continue
            column, marginal = np.clip(scores[:, index], -40, 40), Normal(0, 1)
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
