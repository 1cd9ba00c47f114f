"""The interval of HSIC against quadrature."""

import numpy as np
from scipy import stats

from benchmarks.sensitivity.cases import linear
from tests.coverage import assert_joint_coverage
from tests.sensitivity.checks import intervals


def hsic_of_normals(correlation):
    nodes = np.linspace(-5, 5, 201)
    law = stats.multivariate_normal(cov=[[1, correlation], [correlation, 1]])
    joint = law.pdf(np.stack(np.meshgrid(nodes, nodes), axis=-1))
    joint /= joint.sum()
    ranks, marginal = stats.norm.cdf(nodes), joint.sum(axis=0)
    kernel = np.exp(-6 * (ranks[:, None] - ranks) ** 2)
    excess, own = (table - np.outer(marginal, marginal) for table in (joint, np.diag(marginal)))
    return np.sum(excess * (kernel @ excess @ kernel)) / np.sum(own * (kernel @ own @ kernel))


def test_the_intervals_cover():
    results = [linear([0.8, 0.6]).run("hsic", 400, seed, given=True) for seed in range(10)]
    truths = [hsic_of_normals(0.8), hsic_of_normals(0.6)]
    assert_joint_coverage([intervals(result, "hsic") for result in results], truths)
