import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

import uq
from benchmarks.sensitivity.cases import Case
from tests.sensitivity.checks import covered, says, values
from tests.support import NORMAL
from uq.errors import StudyError
from uq.estimation.contract import Context, Samples
from uq.inputs import JointLaw
from uq.inputs.discrete import Discrete
from uq.inputs.laws import Normal
from uq.sensitivity.methods import METHODS, measure
from uq.sensitivity.subject import Given, Subject

MASSES = np.array([0.2, 0.05, 0.15, 0.1, 0.2, 0.05, 0.15, 0.1])
EFFECTS = np.array([1.0, -2, 0.8, -1, 1.5, -1.5, 0, -0.5])
GRID, STEP = np.linspace(-9, 9, 3601, retstep=True)
DENSITIES, BELOW = norm.pdf(GRID[:, None], EFFECTS), norm.cdf(GRID[:, None], EFFECTS)


def shifted(masses=MASSES, effects=EFFECTS, event=""):
    """The output is a category's effect plus a standard normal input."""
    texts = [f"kind {each:03}" for each in range(len(masses))]
    law = JointLaw({"k": Discrete(range(len(masses)), masses), "x": Normal(0, 1)}, (), {"k": texts})
    return Case(law, lambda x: effects[x[:, 0].astype(int)] + x[:, 1], {}, event)


def variance_share(masses=MASSES, effects=EFFECTS):
    variance = masses @ (effects - masses @ effects) ** 2
    return variance / (variance + 1)


def delta(masses=MASSES, densities=DENSITIES):
    return STEP / 2 * np.abs(densities - (densities @ masses)[:, None]).sum(axis=0) @ masses


def cramer_von_mises():
    spread = (BELOW - (BELOW @ MASSES)[:, None]) ** 2 @ MASSES
    return 6 * STEP * spread @ (DENSITIES @ MASSES)


def quantile_contrast(level=0.95):
    quantile = brentq(lambda y: norm.cdf(y - EFFECTS) @ MASSES - level, -9, 9)
    loss = STEP * ((GRID - quantile) * (level - (quantile > GRID))) @ (DENSITIES @ MASSES)
    return 1 - norm.pdf(norm.ppf(level)) / loss


def hsic():
    """With Kronecker's kernel for the input, and a Gaussian one for the output's ranks."""
    ranks, joint = (BELOW @ MASSES)[::4], (4 * STEP * DENSITIES * MASSES)[::4]
    kernel, own = np.exp(-6 * (ranks[:, None] - ranks) ** 2), joint.sum(axis=1)
    excess, of_output = joint - np.outer(own, MASSES), np.diag(own) - np.outer(own, own)
    of_input = np.sum((np.diag(MASSES) - np.outer(MASSES, MASSES)) ** 2)
    scale = of_input * np.trace(of_output @ kernel @ of_output @ kernel)
    return np.trace(excess.T @ kernel @ excess) / scale**0.5


@pytest.mark.parametrize(
    ("method", "options", "kind", "truth"),
    [
        ("sobol", {"estimator": "ranks"}, "first", variance_share),
        ("delta", {}, "delta", delta),
        ("delta", {"estimator": "max-entropy"}, "delta", delta),
        ("hsic", {}, "hsic", hsic),
        ("cramer-von-mises", {}, "cramer_von_mises", cramer_von_mises),
        ("quantile-contrast", {}, "quantile_contrast", quantile_contrast),
    ],
)
def test_indices_take_categories_as_classes(method, options, kind, truth):
    index = shifted().run(method, 4096, 1, **options).indices[kind]["k"]
    assert index.value == pytest.approx(truth(), abs=0.015)
    assert index.interval[0] <= truth() <= index.interval[1]


@pytest.mark.parametrize(
    ("method", "options", "kind"),
    [("hsic", {}, "hsic"), ("sobol", {"estimator": "chaos"}, "total"), ("delta", {}, "delta")],
)
def test_an_index_does_not_depend_on_the_names(method, options, kind):
    """The table is the same, but for the codes of its categories."""
    x = shifted().law.sample(600, np.random.default_rng(0))
    y, found = np.abs(shifted().model(x)), []
    for order in (np.arange(8), np.argsort(EFFECTS)):
        renamed = np.c_[np.argsort(order)[x[:, 0].astype(int)], x[:, 1]]
        table = Given(Samples(renamed, {"y": y}, {"call": np.arange(len(y))}, None))
        subject = Subject(None, Context(shifted(MASSES[order]).law, {}, "bound"), 0, given=table)
        result = measure(
            method, subject, METHODS[method].options(**options), np.random.default_rng(1)
        )
        found.append(values(result, kind))
    assert found[0] == pytest.approx(found[1], abs=1e-5)


def test_a_chaos_is_exact_for_more_categories_than_it_has_degrees():
    masses, effects = np.full(24, 1 / 24), np.random.default_rng(0).standard_normal(24)
    result = shifted(masses, effects).run("sobol", 400, estimator="chaos")
    share = variance_share(masses, effects)
    assert values(result, "total") == pytest.approx([share, 1 - share], abs=1e-6)


def test_shapley_effects_of_a_sum():
    truth = [variance_share(), 1 - variance_share()]
    assert covered(shifted().run("shapley", 1000), "shapley", truth).all()


def test_an_idle_input_with_many_categories_stays_below_its_floor():
    case = shifted(np.full(40, 1 / 40), np.zeros(40))
    index = case.run("delta", 1000, given=True).indices["delta"]["k"]
    assert index.value <= index.noise_floor < 0.15


@pytest.mark.parametrize("divergence", ["total-variation", "kullback-leibler"])
def test_failure_indices_of_categories(divergence):
    result = shifted(event="y > 3").run("failure", 12_000, divergence=divergence, shapley=False)
    tails = norm.sf(3 - EFFECTS)
    within = MASSES * tails / (MASSES @ tails)
    densities = DENSITIES * (GRID[:, None] > 3) / tails
    target, conditional = np.abs(within - MASSES).sum() / 2, delta(within, densities)
    if divergence == "kullback-leibler":
        beyond = densities[GRID > 3]
        target = within @ np.log(within / MASSES)
        conditional = STEP * np.sum(beyond * np.log(beyond / (beyond @ within)[:, None]) @ within)
    for kind, truth in (("target", target), ("conditional", conditional)):
        index = result.indices[kind]["k"]
        assert index.interval[0] <= truth <= index.interval[1]
        assert index.value == pytest.approx(truth, abs=0.04)


def test_a_published_estimator_says_that_it_left_the_categories_to_the_default():
    assert says(
        shifted().run("delta", 600, estimator="partition"), "default estimator serves for k"
    )


@pytest.mark.parametrize("method", ["morris", "dgsm"])
def test_slopes_are_refused(method):
    study = {
        "inputs": {
            "x": NORMAL,
            "soil": {"distribution": "categorical", "values": ["clay", "sand"]},
        },
        "model": {"formula": "x"},
        "analyses": {"s": {"kind": "sensitivity", "method": method}},
    }
    with pytest.raises(StudyError, match="the categories of soil have no order"):
        uq.run(study)
