"""What the tests of the indices share."""

import numpy as np

from benchmarks.sensitivity.cases import Case


def values(result, kind):
    return np.array([index.value for index in result.indices[kind].values()])


def covered(result, kind, truth):
    low, high = np.transpose([index.interval for index in result.indices[kind].values()])
    return (low - 1e-9 <= truth) & (truth <= high + 1e-9)


def coverage(case, method, calls, seeds, kinds, **options):
    results = [case.run(method, calls, seed, **options) for seed in range(seeds)]
    return min(np.mean([covered(r, kind, case.truth[kind]) for r in results]) for kind in kinds)


def ranked(result, kind):
    return [name for name, i in result.indices[kind].items() if i.value > i.noise_floor]


def with_model(case, model):
    return Case(case.law, model, case.truth, case.event)


def says(result, words):
    return any(words in warning for warning in result.warnings)
