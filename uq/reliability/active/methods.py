"""The published methods, each a choice of parts for the loop.

Written here because OpenTURNS' learner is experimental, and leaves the surrogate's error out of
its interval. docs/active-learning.md has the sources.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from uq.errors import SpecError
from uq.reliability.active import candidates
from uq.reliability.active.criteria import BatchRule, CriterionName
from uq.reliability.active.loop import Loop, Recipe, Stop
from uq.reliability.active.modelling import ANCHOR_TRIALS, Cuts, Processes
from uq.reliability.evidence import Sampled, Sampler, threshold_of
from uq.reliability.learning.checks import Checker
from uq.reliability.learning.design import Design
from uq.reliability.learning.picture import picture
from uq.reliability.problem import Goal, Response
from uq.reliability.regions import ExploringOptions
from uq.reliability.weights import distrusted
from uq.sections import Count, Section
from uq.surrogates.additive import cut_count

MOST_CALLS = 1500  # the time of a fit grows with their cube
_CHECKS, _FEWEST_CHECKS = 100, 40
_PLATEAU_SHARE = 0.15
_MOST_MISPLACED = 0.3  # of the probability, for an additive model to pass
_MOST_GROWTH = 2.0  # it is 1.00 for additive models, and 6 to 700 for Griewank's function


class AdditiveOptions(Section):
    criterion: CriterionName | None = None
    """The learning function."""
    batch: Count | None = None
    """The points that are asked for at once. By default it grows with the calls."""
    stop: Stop | None = None
    """`bounds` on the probability, min `u` of 2, or 99% that all `signs` are right."""


class ActiveOptions(AdditiveOptions, ExploringOptions):
    batch_rule: BatchRule | None = None
    """How the points of a batch are kept apart."""
    explore: bool = True
    """Spend a few calls far out, in search of other regions of the event."""


def _loop(state: Response, goal: Goal, recipe: Recipe, rng: np.random.Generator) -> Loop:
    design = Design(state, merged=not recipe.per_comparison)
    return Loop(design, goal, recipe, goal.max_calls, rng)


def _with(recipe: Recipe, options: AdditiveOptions) -> Recipe:
    return replace(recipe, **options.model_dump(exclude_none=True))


def _kriged(
    recipe: Recipe, state: Response, goal: Goal, options: ActiveOptions, rng: np.random.Generator
) -> Sampled:
    goal = replace(goal, max_calls=min(goal.max_calls, MOST_CALLS))
    loop = _loop(state, goal, _with(recipe, options), rng)
    is_sure, history = loop.run(goal.max_calls), loop.history
    doubts = _faults(loop) or _plateaus(loop.design)
    if doubts or not (loop.is_tested and loop.has_searched):
        # Unlike a sampler's, this estimate may as well be far too high.
        history[-1] = history[-1]._replace(low=0.0, high=1.0)
    if (
        not doubts
        and loop.cloud.cov() > 3 * loop.wanted
        and (is_sure or not loop.cloud.probability)
    ):
        doubts = ["Too few of this method's candidates lie in the event. Use 'ak-ss' or 'auto'."]
    elif not doubts and not is_sure:
        doubts = [f"The surrogate was not yet sure after {state.calls:,} calls. Try method 'auto'."]
    return Sampled(loop.evidence, history, doubts, picture(loop.design, loop.belief))


def _faults(loop: Loop) -> list[str]:
    if not loop.has_seen_event:
        return ["No call was in the event, so the surrogate alone vouches for any estimate."]
    return loop.learner.doubts()


def _plateaus(design: Design) -> list[str]:
    for rows in (np.arange(len(design)), design.rows_for("learn")):
        rows = rows[np.unique(design.u[rows], axis=0, return_index=True)[1]]
        counts = np.unique(design.margin[rows[~design.crashed[rows]]], return_counts=True)[1]
        if counts.max(initial=0) >= max(3, _PLATEAU_SHARE * len(rows)):
            return [
                "The output has plateaus or steps, where a Gaussian process misjudges its own "
                "error. Use method 'auto'."
            ]
    return []


def fewest_additive_calls(order: int, dimension: int) -> int:
    return ANCHOR_TRIALS + cut_count(dimension, order) + _FEWEST_CHECKS


def refuse_budget(method: str, dimension: int, max_calls: int) -> None:
    if method in _ORDERS and max_calls < (
        needed := fewest_additive_calls(_ORDERS[method], dimension)
    ):
        raise SpecError(
            f"method {method!r} needs at least {needed:,} calls for {dimension} inputs: "
            "raise max_calls, or use 'auto'",
            "max_calls",
        )


def _additive(
    order: int, state: Response, goal: Goal, options: AdditiveOptions, rng: np.random.Generator
) -> Sampled:
    """Its error bars ignore interactions, so fresh calls off the cuts make the estimate."""
    fewest = fewest_additive_calls(order, state.law.dimension)
    checks = min(_CHECKS, _FEWEST_CHECKS + goal.max_calls - fewest)
    allowed = min(goal.max_calls - checks, fewest + fewest // 4)
    recipe = Recipe(candidates.adapted, partial(Cuts, order=order), first_batch=5, explore=False)
    loop = _loop(state, replace(goal, max_calls=allowed), _with(recipe, options), rng)
    loop.run(allowed)
    checker = Checker(loop.design, loop.belief, loop.tracker.density, rng)
    checker.check(checks)
    evidence = checker.refine(loop.wanted / 3)
    threshold = threshold_of(evidence, goal)
    last, doubts = evidence.estimate(threshold, state.calls), _faults(loop)
    wrong = evidence.disagreements(threshold)
    if not doubts and wrong.sum() > _MOST_MISPLACED:
        doubts = [
            f"The additive model failed its validation: it put {len(wrong)} of {checks} fresh "
            "calls on the wrong side, so the inputs interact. Use method 'auto'."
        ]
    elif not doubts and (growth := evidence.growth_by_errors(threshold)) > _MOST_GROWTH:
        doubts = [
            f"The additive model failed its validation: its errors at {checks} fresh calls could "
            f"make the probability {growth:,.0f} times as high. Use method 'auto'."
        ]
    history = [*loop.history, distrusted(last) if doubts else last]
    return Sampled(evidence, history, doubts, picture(loop.design, loop.belief))


_POPULATION = Recipe(candidates.plain, keeps_population=True)
_RECIPES = {
    "ak-mcs": _POPULATION,
    "ak-mcsi": Recipe(candidates.plain, batch_rule="k-means", first_batch=5),
    "ak-is": Recipe(candidates.at_design_points),
    "meta-ak-is": Recipe(candidates.adapted, batch_rule="k-means", first_batch=3),
    "ak-ss": Recipe(candidates.subsets),
    "ak-ssis": Recipe(candidates.around_subsets),
    "ak-ls": Recipe(candidates.lines, criterion="h"),
    "ak-rbis": Recipe(candidates.radial),
    "ak-sys": replace(_POPULATION, per_comparison=True),
    "sur": Recipe(candidates.adapted, criterion="sur-entropy"),
    # With many inputs the bounds close slowly, and long after the estimate has settled.
    "ak-pca": replace(
        _POPULATION, modelling=partial(Processes, principal=True), first_batch=5, default_cov=0.08
    ),
}
_ORDERS = {"ak-hdmr1": 1, "ak-hdmr2": 2}

KRIGED: dict[str, Sampler] = {name: partial(_kriged, each) for name, each in _RECIPES.items()}
ADDITIVE: dict[str, Sampler] = {name: partial(_additive, each) for name, each in _ORDERS.items()}
