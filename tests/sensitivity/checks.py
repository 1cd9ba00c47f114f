"""What the tests of the indices share."""

import numpy as np

from benchmarks.sensitivity.cases import Case
from tests.coverage import assert_joint_coverage
from tests.support import covers


def values(result, kind):
    return np.array([index.value for index in result.indices[kind].values()])


def intervals(result, kind):
    return [index.interval for index in result.indices[kind].values()]


def covered(result, kind, truth):
    pairs = zip(intervals(result, kind), rounded(truth), strict=True)
    return np.array([covers(*pair) or is_pinned_near_one(*pair) for pair in pairs])


def is_pinned_near_one(interval, truth):
    """An index close to 1 has its interval cut off there, and a narrow one still locates it."""
    return interval is not None and 0.99 < interval[0] <= truth <= interval[1] == 1


def rounded(truth):
    """A true index that is 0 or 1 but for rounding becomes exactly that."""
    return np.round(truth, 12)


def assert_indices_cover(case, method, calls, seeds, kinds, *, at_least=0.9, **options):
    results = [case.run(method, calls, seed, **options) for seed in range(seeds)]
    for kind in kinds:
        runs = [intervals(result, kind) for result in results]
        assert_joint_coverage(runs, rounded(case.truth[kind]), at_least=at_least)


def ranked(result, kind):
    return [name for name, i in result.indices[kind].items() if i.value > i.noise_floor]


def with_model(case, model):
    return Case(case.law, model, case.truth, case.event)


def says(result, words):
    return any(words in warning for warning in result.warnings)
