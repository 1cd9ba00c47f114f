"""Calls are shared out without loss, and never beyond the budget."""

from hypothesis import given
from hypothesis import strategies as st

import uq
from tests.budget.cases import SPREAD, study
from tests.support import monte_carlo
from uq.emulation.shared.rounds import apportion
from uq.study.plan import plan


@given(st.integers(0, 10**4), st.lists(st.floats(0.01, 100), min_size=1, max_size=30))
def test_each_gets_its_part_within_one_call(total, weights):
    counts = apportion(total, weights)
    assert sum(counts) == total
    assert all(abs(n - total * w / sum(weights)) <= 1 for n, w in zip(counts, weights, strict=True))


@given(st.integers(5, 5000), st.lists(st.none() | st.integers(1, 5000), max_size=4))
def test_the_stages_share_the_whole_budget(calls, caps):
    sampled = {f"m{place}": monte_carlo("y > 1", cap) for place, cap in enumerate(caps)}
    stages = {each.name: each.budget for each in plan(uq.load(study(calls, s=SPREAD, **sampled)))}
    assert sum(stages.values()) == calls
    assert stages["emulator"] >= 1
    assert all(stages[name] <= (cap or calls) for name, cap in zip(sampled, caps, strict=True))
