"""The interval of the worst case, which the report draws at the end of a greedy search."""

from benchmarks.dependence_cases import search
from tests.coverage import assert_coverage


def test_the_confirmed_interval_covers():
    results = [
        search("A", seed, evaluation="reweighting", max_calls=4000, target_cov=0.2)
        for seed in range(6)
    ]
    # The sum of two standard normal inputs, at a tau of 0.8.
    assert_coverage([result.fields["worst"]["interval"] for result in results], -4.5954)
