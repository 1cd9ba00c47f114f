"""One run of one of our methods, configured as a study would."""

import time

import numpy as np

from benchmarks.reliability.mechanisms import switched_off
from benchmarks.reliability.problem import Outcome


def run(method, problem, calls, seed, *, options=None, target_cov=None, without=None):
    """`without` names a mechanism to switch off."""
    study = problem.study(method=method, max_calls=calls, options=options, target_cov=target_cov)
    evaluate = problem.evaluator()
    with switched_off(without):
        started = time.process_time()
        result = study.spec.analyses["a"].run(evaluate, study.context, np.random.default_rng(seed))
        seconds = time.process_time() - started - evaluate.seconds
    assert result.calls <= calls, f"{method} made {result.calls} calls on {problem.name}"
    probability = np.nan_to_num(result.probability)  # no answer counts as 0
    return Outcome(probability, result.interval, result.converged, result.calls, seconds)
