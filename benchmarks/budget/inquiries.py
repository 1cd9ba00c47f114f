"""A study under a budget, run without a store, and with its model as a plain function."""

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

import uq
from uq.emulation.shared.calls import TABLE, plain_labels
from uq.emulation.shared.inquiry import Inquiry
from uq.emulation.shared.setting import Setting
from uq.estimation.contract import Samples, Start


def answers(problem, analyses, calls, seed, *, as_table=False):
    """The JSON fields of each analysis, and the inquiry.

    `as_table` gives it no call, but a Latin hypercube that is 1.5 times as wide as the law.
    """
    keys = {"inputs": problem.inputs, "copula": problem.copula, "model": {"python": _declared}}
    study = uq.load({**keys, "analyses": analyses, "budget": calls})
    setting, rng = Setting(study.context, "law"), np.random.default_rng(seed)
    start, evaluate = Start(None, calls), problem.evaluator()
    if as_table:
        cube = stats.qmc.LatinHypercube(study.law.dimension, rng=rng).random(calls)
        x = study.law.from_standard(1.5 * stats.norm.ppf(cube))
        start = Start(Samples(x, evaluate(x), plain_labels(TABLE, calls), None), 0)
    with threadpool_limits(1):
        inquiry = Inquiry(evaluate, [setting], start, None, rng)
        posed = {name: each.pose(inquiry, setting, name) for name, each in study.emulated.items()}
        inquiry.run()
        results = {name: each.result() for name, each in posed.items()}
    assert len(inquiry.calls) <= calls
    fields = {n: {**each.answers(), "converged": each.converged} for n, each in results.items()}
    return fields, inquiry


def _declared(**inputs):
    raise AssertionError("runs call Problem.evaluator")
