"""Testing whether the rows of a table can be a sample of the inputs' law."""

from itertools import combinations

import numpy as np

from uq.arrays import Floats
from uq.inputs import JointLaw
from uq.sampling.shared_rows import Layout

_FALSE_ALARMS = 0.002


def not_a_sample(x: Floats, law: JointLaw, layout: Layout | None) -> str | None:
    """Why not even the independent rows of a table can be draws from the law."""
    if not layout:
        return departure(x, law)
    if layout.group is None:
        return f"they are a design with no independent groups, as {layout.cause}"
    cause = departure(x[layout.independent], law)
    return cause and f"they are a design, as {layout.cause}, and {cause}"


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
