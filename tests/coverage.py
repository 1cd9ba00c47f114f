"""The check of 95% intervals that the tests of all estimators share.

An interval that says nothing is a miss: see `covers`. Over independent seeds the number of misses
is binomial, and it is judged by the exact tail of that law. `estimation/test_coverage.py` shows
which estimators the check rejects, and how often.
"""

import math

import numpy as np
from scipy import stats

from tests.support import covers

MISS_RATE = 0.05
FALSE_ALARM = 0.01
"""The binomial bound rejects a correct estimator at most this often."""
FALSE_ALARM_PER_LOOK = 1e-4
"""The sequential test judges after every run, and hundreds of tests use it, so it asks for more."""
RUNS_PER_MISS = 4
"""The sequential test is content once it has this many runs for each miss."""


def allowed_misses(runs, false_alarm=FALSE_ALARM):
    """The smallest count of misses that 95% intervals exceed at most `false_alarm` of the time."""
    return int(stats.binom.isf(false_alarm, runs, MISS_RATE))


def assert_coverage(intervals, truth, *, at_least=0):
    """Judge the intervals of independent runs. `truth` is one value, or one for each run.

    `at_least` is a share of the intervals that must cover, whatever the bound allows. It suits a
    method with cautious intervals: one that covers exactly 95% may often fail it.
    """
    intervals = list(intervals)
    runs = len(intervals)
    assert runs, "there is no interval to judge"
    _assert_misses(intervals, truth, min(allowed_misses(runs), _spare(runs, at_least), runs - 1))


def assert_joint_coverage(runs, truths, *, at_least=0):
    """Judge runs that each give one interval for each of the `truths`, such as a set of indices.

    The intervals of one run depend on each other. So each quantity is judged apart, with its part
    of the false-alarm rate (Bonferroni). `at_least` applies to all the intervals together.
    """
    columns = list(zip(zip(*runs, strict=True), truths, strict=True))
    for intervals, truth in columns:
        _assert_misses(intervals, truth, allowed_misses(len(intervals), FALSE_ALARM / len(columns)))
    hits = [covers(interval, truth) for intervals, truth in columns for interval in intervals]
    misses, allowed = hits.count(False), min(_spare(len(hits), at_least), len(hits) - 1)
    assert misses <= allowed, f"{misses} of {len(hits)} miss, and {allowed} may"


def assert_sequential_coverage(intervals, truth):
    """Take intervals of independent runs from an endless iterator, until they settle the matter.

    If the first covers, no other is taken. After a miss, runs are added until at most a quarter
    have missed, or until the binomial bound rejects them. That rejects a correct estimator once
    in 11,000 times. One that covers half of the time often passes, so a method still needs a test
    over a fixed number of seeds.
    """
    seen = []
    for interval in intervals:
        seen.append(interval)
        misses = sum(not covers(each, truth) for each in seen)
        if misses * RUNS_PER_MISS <= len(seen):
            return
        _assert_misses(seen, truth, allowed_misses(len(seen), FALSE_ALARM_PER_LOOK))
    raise AssertionError(f"the runs ended before they settled whether {truth} is covered: {seen}")


def assert_admits_doubt(result, truth):
    """The run says that it has not converged, and its interval does not exclude the truth.

    The interval may be open or end at 1. So this shows honesty, and is no evidence of coverage.
    """
    assert not result.converged
    assert not_excluded(result.interval, truth), result.interval


def not_excluded(interval, truth):
    return interval[0] <= truth <= interval[1]


def _assert_misses(intervals, truth, allowed):
    runs = len(intervals)
    pairs = zip(intervals, np.broadcast_to(truth, runs).tolist(), strict=True)
    misses = [(interval, value) for interval, value in pairs if not covers(interval, value)]
    assert len(misses) <= allowed, f"{len(misses)} of {runs} miss, and {allowed} may: {misses}"


def _spare(count, share):
    """How many of `count` may miss, if `share` of them must cover."""
    return math.floor(count * (1 - share) + 1e-9)
