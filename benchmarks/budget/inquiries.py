"""A study under a budget, run without a store, and with its model as a plain function."""

import numpy as np
from threadpoolctl import threadpool_limits

import uq
from uq.emulation.shared.inquiry import Inquiry
from uq.emulation.shared.setting import Setting
from uq.estimation.contract import Start


def answers(problem, analyses, calls, seed, batch=None):
    """The JSON fields of each analysis, and the calls."""
    keys = {"inputs": problem.inputs, "copula": problem.copula, "model": {"python": _declared}}
    study = uq.load({**keys, "analyses": analyses, "budget": calls})
    setting, rng = Setting(study.context, "law"), np.random.default_rng(seed)
    with threadpool_limits(1):
        inquiry = Inquiry(problem.evaluator(), [setting], Start(None, calls), batch, rng)
        posed = {name: each.pose(inquiry, setting, name) for name, each in study.emulated.items()}
        inquiry.run()
        results = {name: each.result() for name, each in posed.items()}
    assert len(inquiry.calls) <= calls
    fields = {n: {**each.answers(), "converged": each.converged} for n, each in results.items()}
    return fields, inquiry.calls


def _declared(**inputs):
    raise AssertionError("runs call Problem.evaluator")
