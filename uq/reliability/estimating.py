"""From a question about a rare event to the runs of a method that answer it."""

from dataclasses import replace
from typing import Any

import numpy as np

from uq.emulation.shared.inquiry import Inquiry, Posed
from uq.emulation.shared.setting import Setting
from uq.estimation.contract import Context, Evaluator, Result, Start
from uq.estimation.curve_log import CurveLog
from uq.estimation.goal import Goal
from uq.imprecision.allowance import Allowance
from uq.inputs import JointLaw
from uq.reliability.emulated import PosedEvent, RareEvent, Wishes
from uq.reliability.imprecise import EXTREMES, PosedUnderLaws, run_in_turn
from uq.reliability.methods import METHODS, QUANTILE_METHODS
from uq.reliability.surrogate.auto.method import can_learn


def estimate(
    evaluate: Evaluator,
    context: Context,
    asked: RareEvent,
    name: str,
    options: Any,
    goal: Goal,
    rng: np.random.Generator,
    *,
    curves: bool = False,
) -> Result:
    """With `curves`, the evaluator also gives those of the question's `passage`."""
    methods = METHODS if asked.event else QUANTILE_METHODS
    method, imprecise = methods[name], context.imprecise
    if passage := curves and asked.passage(context):
        log = CurveLog(context.law.names, passage.curves, learns=method.learns_curves)
        evaluate, context = log.taking(evaluate), _logging(context, log)
    if not method.wide_law_by or not Allowance.of(imprecise, EXTREMES).suffices(goal.max_calls):
        context, imprecise = context.under(context.law), None
    if (
        name == "auto"
        and can_learn(context, goal.max_calls)
        and (context.start or options.batch or imprecise)
    ):
        # In rounds of a given size, from earlier calls or for several laws, it is an inquiry.
        setting, start = Setting(context), context.start or Start(None, goal.max_calls)
        inquiry = Inquiry(evaluate, [setting], start, options.batch, rng)
        posed = pose(
            inquiry, setting, asked, Wishes("", goal.target_cov, usual_cov=None, is_alone=True)
        )
        inquiry.run()
        return posed.result()

    def run(law: JointLaw, own: RareEvent, aim: Goal, is_wide: bool) -> Result:
        # Plain points do not depend on the level, so a further one would only make it miss its aim.
        own = asked if method.assumes == "nothing" else own
        model = own.model(evaluate, context.under(law))
        if is_wide and method.wide_law_by != "itself":
            other = methods[str(method.wide_law_by)]
            return other.run(model, aim, other.options(), rng)
        return method.run(model, aim, options, rng)

    return (
        run_in_turn(run, imprecise, asked, goal, rng)
        if imprecise
        else run(context.law, asked, goal, False)
    )


def _logging(context: Context, log: CurveLog) -> Context:
    """The calls that it starts from have come with their curves."""
    if (start := context.start) and (samples := start.samples):
        numbers = log.add(samples.inputs, samples.outputs)
        start = start._replace(samples=replace(samples, outputs=numbers))
    return replace(context, curve_log=log, start=start)


def pose(inquiry: Inquiry, setting: Setting, asked: RareEvent, wishes: Wishes) -> Posed:
    kind = PosedUnderLaws if setting.context.imprecise else PosedEvent
    return kind(inquiry, setting, asked, wishes).posed()
