"""Running a method as a study does, but without a store."""

from itertools import chain, count

import numpy as np

from tests.coverage import assert_sequential_coverage
from tests.support import is_informative
from uq.estimation.contract import Context
from uq.inputs import JointLaw
from uq.inputs.laws import Normal
from uq.study.kinds import KINDS

SPLITTING = ["subset", "splitting"]
CLIMBING = ["cross-entropy", "nais", "scaling", "translation", "twisting"]
SAMPLING = ["monte-carlo", *SPLITTING, *CLIMBING, "importance", "mean-shift", "line", "directional"]
APPROXIMATIONS = ["form", "sorm", "saddlepoint"]


def total(x):
    return x.sum(axis=1)


def analyse(keys, *, model=total, dimension=1, inputs=None, seed=0, on_failure="bound", **more):
    """`model` maps points to the output `y`. The inputs are standard normal unless given."""
    marginals = inputs or [Normal(0, 1)] * dimension
    law = JointLaw({f"x{index + 1}": marginal for index, marginal in enumerate(marginals)})
    analysis = KINDS[keys["kind"]].model_validate({**keys, **more})
    context = Context(law, {}, on_failure)
    return analysis.run(lambda x: {"y": model(x)}, context, np.random.default_rng(seed))


def run(method, event, calls=None, *, cov=None, **keys):
    given = {"method": method, "event": event, "max_calls": calls, "target_cov": cov}
    return analyse({"kind": "reliability", **given}, **keys)


def quantile(method, level, calls, **keys):
    given = {"method": method, "level": level, "max_calls": calls}
    return analyse({"kind": "quantile", **given}, **keys)


def intervals(seeds, *arguments, of=run, **keys):
    return [of(*arguments, seed=seed, **keys).interval for seed in range(seeds)]


def assert_agrees(seeded, truth, within, *, seed=0):
    """Check that `seeded(seed=seed)` is converged and close, and return that result.

    A 95% interval misses one time in twenty. So if this one misses narrowly, further seeds are
    run, and the shared check judges all their intervals as they are.
    """
    result = seeded(seed=seed)
    found = result.probability if hasattr(result, "probability") else result.value
    assert result.converged, result.warnings
    assert abs(found / truth - 1) < within, found
    assert is_informative(result.interval, truth), result.interval
    # Chance does not explain a miss by more than the interval's own reach, so that fails at once.
    low, high = result.interval
    assert low - truth <= found - low, result.interval
    assert truth - high <= high - found, result.interval
    further = (seeded(seed=other).interval for other in count(1000 * (seed + 1)))
    assert_sequential_coverage(chain([result.interval], further), truth)
    return result
