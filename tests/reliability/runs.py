"""Running a method as a study does, but without a store."""

import numpy as np

from tests.support import covers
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


def coverage(truth, seeds, *arguments, of=run, **keys):
    results = [of(*arguments, seed=seed, **keys) for seed in range(seeds)]
    return np.mean([covers(result.interval, truth) for result in results])


def agrees(result, truth, within):
    """Converged, close, and no further off than twice its own interval allows."""
    found = result.probability if hasattr(result, "probability") else result.value
    low, high = result.interval
    assert result.converged, result.warnings
    assert abs(found / truth - 1) < within, found
    assert 2 * low - found <= truth <= 2 * high - found, result.interval
    return True
