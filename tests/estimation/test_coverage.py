"""The shared check accepts a correct estimator, and rejects those that are wrong or say nothing."""

from dataclasses import replace
from functools import cache, partial
from itertools import chain, repeat
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from tests.coverage import (
    FALSE_ALARM,
    allowed_misses,
    assert_admits_doubt,
    assert_coverage,
    assert_joint_coverage,
    assert_sequential_coverage,
)
from tests.reliability.runs import assert_agrees, run
from tests.support import covers

TRUTH, ERROR = 0.3, 0.01
HIT, MISS = (0.2, 0.4), (0.4, 0.5)
USELESS = [
    None,
    (0.2, 1),
    (0.2, 1 - 1e-15),
    (0.2, None),
    (0.2, np.inf),
    (-np.inf, 0.4),
    (np.nan, 0.4),
]


def normal_intervals(rng, runs, bias=0, width=1):
    """Exact 95% intervals, moved by `bias` standard errors and scaled by `width`."""
    centres = TRUTH + ERROR * (bias + rng.standard_normal((runs, 1)))
    return (centres + width * ERROR * np.array(stats.norm.ppf([0.025, 0.975]))).tolist()


def is_rejected(check, *arguments):
    try:
        check(*arguments)
    except AssertionError:
        return True
    return False


def rejected_share(runs, **fault):
    rng = np.random.default_rng(0)
    trials = np.reshape(normal_intervals(rng, 400 * runs, **fault), (400, runs, 2)).tolist()
    return np.mean([is_rejected(assert_coverage, each, TRUTH) for each in trials])


@pytest.mark.parametrize("runs", [4, 8, 20, 60, 300])
def test_the_bound_is_the_tightest_that_keeps_the_false_alarm_rate(runs):
    allowed, misses = allowed_misses(runs), stats.binom(runs, 0.05)
    assert misses.sf(allowed) <= FALSE_ALARM < misses.sf(allowed - 1)
    assert_coverage([MISS] * allowed + [HIT] * (runs - allowed), TRUTH)
    assert is_rejected(
        assert_coverage, [MISS] * (allowed + 1) + [HIT] * (runs - allowed - 1), TRUTH
    )


@pytest.mark.parametrize("runs", [8, 20, 60])
def test_a_correct_estimator_is_accepted(runs):
    assert rejected_share(runs) < 0.03


@pytest.mark.parametrize(
    ("runs", "fault", "power"),
    [
        (8, {"bias": 2}, 0.875),
        (20, {"bias": 2}, 0.996),
        (60, {"bias": 1}, 0.82),
        (8, {"width": 0.5}, 0.52),
        (20, {"width": 0.5}, 0.83),
        (60, {"width": 0.5}, 1),
    ],
    ids=str,
)
def test_a_biased_or_overconfident_estimator_is_rejected(runs, fault, power):
    """The power is the binomial tail at the faulty estimator's own rate of misses."""
    assert rejected_share(runs, **fault) == pytest.approx(power, abs=0.08)


@pytest.mark.parametrize("interval", USELESS, ids=str)
def test_an_interval_that_says_nothing_is_a_miss(interval):
    assert not covers(interval, TRUTH)
    for runs in (1, 4, 10):
        assert is_rejected(assert_coverage, [interval] * runs, TRUTH)
        assert is_rejected(assert_joint_coverage, [[interval]] * runs, [TRUTH])
    assert is_rejected(assert_sequential_coverage, repeat(interval), TRUTH)


def test_an_interval_may_end_at_one_where_the_truth_does():
    assert covers((0.99, 1), 1)
    assert not covers((0, 1), 1)


def test_no_runs_show_nothing():
    assert is_rejected(assert_coverage, [], TRUTH)
    assert is_rejected(assert_sequential_coverage, [], TRUTH)


def test_a_demanded_share_tightens_the_bound_and_never_loosens_it():
    assert_coverage([MISS] + [HIT] * 9, TRUTH, at_least=0.9)
    assert is_rejected(partial(assert_coverage, at_least=0.9), [MISS] * 2 + [HIT] * 8, TRUTH)
    assert is_rejected(partial(assert_coverage, at_least=0.5), [MISS] * 4 + [HIT] * 6, TRUTH)


def test_one_wrong_quantity_cannot_hide_among_many_right_ones():
    check = partial(assert_joint_coverage, at_least=0.9)
    check([[HIT] * 12] * 8, [TRUTH] * 12)
    assert is_rejected(check, [[MISS] + [HIT] * 11] * 8, [TRUTH] * 12)


def test_the_sequential_test_takes_further_runs_only_after_a_miss():
    assert_sequential_coverage([HIT], TRUTH)
    assert_sequential_coverage([MISS, HIT, HIT, HIT], TRUTH)
    assert is_rejected(assert_sequential_coverage, [MISS, HIT, HIT], TRUTH)
    assert is_rejected(assert_sequential_coverage, chain([MISS] * 4, repeat(HIT)), TRUTH)


@pytest.mark.parametrize(
    ("fault", "lowest", "highest"),
    [({}, 0, 0.01), ({"bias": 3}, 0.75, 0.95), ({"width": 0.25}, 0.48, 0.7)],
    ids=str,
)
def test_the_error_rates_of_the_sequential_test(fault, lowest, highest):
    endless = iter(normal_intervals(np.random.default_rng(0), 10_000, **fault))
    rejected = [is_rejected(assert_sequential_coverage, endless, TRUTH) for _ in range(300)]
    assert lowest <= np.mean(rejected) <= highest


def test_an_admission_of_doubt_must_be_unconverged_and_must_not_exclude_the_truth():
    assert_admits_doubt(SimpleNamespace(converged=False, interval=(0, 1)), TRUTH)
    assert is_rejected(assert_admits_doubt, SimpleNamespace(converged=True, interval=HIT), TRUTH)
    assert is_rejected(assert_admits_doubt, SimpleNamespace(converged=False, interval=MISS), TRUTH)


TAIL = stats.norm.sf(3)


@cache
def cross_entropy(seed):
    return run("cross-entropy", "y > 3", 2000, seed=seed)


def faulty(seed, bias=0, width=1):
    """A real run, moved by `bias` of its standard errors, with its interval scaled by `width`."""
    result = cross_entropy(seed)
    moved = result.probability * (1 + bias * result.cov)
    ends = moved + width * (np.array(result.interval) - result.probability)
    return replace(result, probability=moved, interval=tuple(ends))


@pytest.mark.parametrize(("seeds", "bias", "width"), [(8, 4, 0.1), (20, 2.5, 0.25), (60, 1.5, 0.5)])
def test_a_real_method_is_rejected_once_a_fault_is_put_in(seeds, bias, width):
    """The fewer the seeds, the grosser a fault must be to show for certain."""

    def check(**fault):
        assert_coverage([faulty(seed, **fault).interval for seed in range(seeds)], TAIL)

    check()
    assert is_rejected(partial(check, bias=bias))
    assert is_rejected(partial(check, bias=-bias))
    assert is_rejected(partial(check, width=width))


def test_a_run_agrees_only_by_its_plain_interval():
    def beside(seed):
        """The truth lies outside the interval, but inside one of twice the width."""
        return replace(cross_entropy(0), probability=TRUTH + 0.03, interval=(0.31, 0.35))

    assert_agrees(faulty, TAIL, 0.3)
    assert is_rejected(assert_agrees, beside, TRUTH, 0.3)
