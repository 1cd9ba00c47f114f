import numpy as np
import pytest
from scipy import special

from benchmarks.sensitivity.cases import EIGHT, ISHIGAMI, JUMP, PAIR, TWENTY, B, C, Case, normals
from tests.coverage import assert_joint_coverage, not_excluded
from tests.sensitivity.checks import (
    assert_indices_cover,
    covered,
    intervals,
    ranked,
    says,
    values,
    with_model,
)
from uq.inputs import JointLaw
from uq.inputs.copulas.assembly import assemble
from uq.inputs.copulas.pair import Pair
from uq.inputs.discrete import Discrete
from uq.inputs.laws import Lognormal, Normal
from uq.sensitivity.paths import conditional_paths

BOTH = ("first", "total")


@pytest.mark.parametrize(("offset", "unit"), [(1e9, 1), (0, 1e-170)])
@pytest.mark.parametrize(("estimator", "calls"), [("pick-freeze", 2560), ("chaos", 200)])
def test_ishigami_whatever_the_offset_and_the_unit(estimator, calls, offset, unit):
    case = with_model(ISHIGAMI, lambda x: offset + unit * ISHIGAMI.model(x))
    result = case.run("sobol", calls, estimator=estimator)
    assert values(result, "first") == pytest.approx([0.3139, 0.4424, 0], abs=0.01)
    assert values(result, "total") == pytest.approx([0.5576, 0.4424, 0.2437], abs=0.01)
    assert (result.calls, result.converged) == (calls, True)
    assert ranked(result, "first") == ["x1", "x2"]


@pytest.mark.parametrize(
    ("case", "estimator", "calls", "seeds", "kinds"),
    [
        (JUMP, "pick-freeze", 1536, 10, BOTH),
        (ISHIGAMI, "ranks", 1000, 20, ["first"]),
        (JUMP, "chaos", 200, 4, BOTH),
    ],
)
def test_sobol_intervals_cover(case, estimator, calls, seeds, kinds):
    assert_indices_cover(case, "sobol", calls, seeds, kinds, estimator=estimator)


def test_ranks_are_not_biased_by_the_pattern_of_sobol_points():
    result = EIGHT.run("sobol", 16384, estimator="ranks")
    assert values(result, "first") == pytest.approx(EIGHT.truth["first"], abs=0.008)


def test_the_default_estimator_suits_the_points():
    runs = [(200, False), (2560, False), (200, True)]
    chosen = [ISHIGAMI.run("sobol", n, given=given).fields["estimator"] for n, given in runs]
    assert chosen == ["chaos", "pick-freeze", "chaos"]


def test_a_given_sample_of_a_smooth_model_gets_the_chaos():
    result = ISHIGAMI.run("sobol", 200, given=True)
    for kind in BOTH:
        assert values(result, kind) == pytest.approx(ISHIGAMI.truth[kind], abs=0.002)
    assert (result.converged, says(result, "is 'chaos': on held-out points")) == (True, True)


def test_a_given_sample_that_no_polynomial_follows_gets_ranks():
    result = with_model(JUMP, lambda x: np.sin(12 * x[:, 0])).run("sobol", 1000, given=True)
    assert values(result, "first") == pytest.approx([1, 0, 0, 0], abs=0.1)
    assert (result.fields["estimator"], result.converged) == ("ranks", True)
    assert says(result, f"leaves {result.fields['surrogate_error']:.1%} of the variance")


def test_a_fair_fit_gives_way_to_ranks_where_they_are_more_precise():
    result = JUMP.run("sobol", 2000, given=True)
    assert (result.fields["estimator"], says(result, "wide on average")) == ("ranks", True)
    assert max(map(np.ptp, intervals(result, "first"))) < 0.15


def test_the_validated_choice_covers_on_a_rough_model():
    assert_indices_cover(JUMP, "sobol", 150, 12, ["first"], given=True)


@pytest.mark.parametrize(("estimator", "calls"), [("pick-freeze", 500), ("chaos", 100)])
def test_no_first_order_index_exceeds_its_total(estimator, calls):
    """Without interactions the two are equal, so raw estimates cross in half of the runs."""
    case = Case(normals(1, 1, 1), lambda x: np.sign(x[:, 0]) + np.abs(x[:, 1]) + x[:, 2] / 9, {})
    parts = np.array([1, 1 - 2 / np.pi, 1 / 81])
    results = [case.run("sobol", calls, seed, estimator=estimator) for seed in range(8)]
    for result in results:
        first, total = (np.c_[values(result, kind), intervals(result, kind)] for kind in BOTH)
        assert (first[:, 0] <= total[:, 0]).all()
        for value, low, high in (first.T, total.T):
            assert ((low <= value) & (value <= high)).all()
    for kind in BOTH:
        assert_joint_coverage([intervals(each, kind) for each in results], parts / parts.sum())


def test_the_chaos_owns_up_to_a_model_that_it_cannot_follow():
    result = with_model(JUMP, lambda x: np.sin(30 * x[:, 0])).run("sobol", 300)
    assert (result.converged, says(result, "unexplained")) == (False, True)
    assert all(map(not_excluded, intervals(result, "first"), [1, 0, 0, 0]))


@pytest.mark.parametrize(
    ("method", "calls", "kind"),
    [("sobol", 200, "total"), ("sobol", 4096, "first"), ("shapley", 300, "shapley")],
)
def test_a_kink_does_not_send_the_chaos_wild_beyond_its_points(method, calls, kind):
    result = Case(normals(1, 1), lambda x: np.abs(x[:, 0]) + x[:, 1], {}).run(method, calls)
    truth = np.array([1 - 2 / np.pi, 1]) / (2 - 2 / np.pi)
    assert values(result, kind) == pytest.approx(truth, abs=0.02)
    assert covered(result, kind, truth).all()


def test_the_intervals_allow_for_corners_that_no_point_reaches():
    # Two maxima that share one input have the mean product 1/3 + sqrt(3) / (2 pi).
    first = (1 / 3 + 3**0.5 / (2 * np.pi) - 1 / np.pi) / (1 - 1 / np.pi)
    case = Case(normals(1, 1), lambda x: x.max(axis=1), {"first": [first] * 2})
    assert_indices_cover(case, "sobol", 300, 4, ["first"], at_least=1)


def test_the_chaos_takes_discrete_and_skewed_inputs():
    coin = Discrete(np.array([0.0, 1.0]), np.array([0.5, 0.5]))
    case = Case(JointLaw({"a": coin, "b": Lognormal(0, 0.6)}), lambda x: x[:, 0] * x[:, 1], {})
    mean, square = np.exp(0.18), np.exp(0.72)
    first = np.array([mean**2, square - mean**2]) / 4 / (square / 2 - mean**2 / 4)
    result = case.run("sobol", 500)
    assert values(result, "first") == pytest.approx(first, abs=0.01)
    assert values(result, "total") == pytest.approx(1 - first[::-1], abs=0.01)


def test_an_idle_input_has_an_interval_with_some_width():
    index = JUMP.run("sobol", 6000).indices["total"]["x4"]
    assert index.value == index.interval[0] == 0 < index.interval[1] < 0.01


def test_failed_calls_drop_whole_groups():
    rng = np.random.default_rng(1)
    case = with_model(
        ISHIGAMI, lambda x: np.where(rng.random(len(x)) < 0.02, np.nan, 100 + ISHIGAMI.model(x))
    )
    result = case.run("sobol", 20_000)
    lost = np.isnan(result.samples.outputs["y"]).reshape(-1, 5).any(axis=1).sum()
    assert says(result, f"left out {lost} of 4,000 pick-freeze groups")
    assert values(result, "total") == pytest.approx(ISHIGAMI.truth["total"], abs=0.03)
    assert not result.converged


def test_a_heavy_tail_is_named():
    assert says(C.run("sobol", 6000), "One value carries")
    milder = Case(normals(1, 1), lambda x: np.exp(1.5 * x[:, 0]) + 9 * np.sign(x[:, 1]), {})
    assert not any(milder.run("sobol", 4096, seed).converged for seed in range(6))


def test_pick_freeze_intervals_cover_on_a_heavy_tail():
    share = np.e * (np.e - 1) / (np.e * (np.e - 1) + 4)
    truth = dict.fromkeys(BOTH, (share, 1 - share))
    case = Case(normals(1, 1), lambda x: np.exp(x[:, 0]) + 2 * np.sign(x[:, 1]), truth)
    assert_indices_cover(case, "sobol", 6144, 80, BOTH)


def test_a_light_tail_hardly_widens_pick_freeze_intervals():
    results = [JUMP.run("sobol", 6144, seed) for seed in range(30)]
    errors = [values(result, "total") - JUMP.truth["total"] for result in results]
    widths = [np.ptp(intervals(result, "total"), axis=1) for result in results]
    # An exact 95% interval from 16 replicates is 4.3 standard errors wide.
    assert np.mean(widths) < 1.25 * 4.3 * np.sqrt(np.mean(np.square(errors), axis=0)).mean()
    assert all(result.converged for result in results)


def test_the_input_with_a_heavy_tail_is_named():
    case = Case(normals(1, 1), lambda x: np.exp(2 * x[:, 0]) + 90 * np.sign(x[:, 1]), {})
    result = case.run("sobol", 4096)
    assert (result.converged, says(result, "effect of x1 has a heavy tail")) == (False, True)


def test_a_heavy_tail_does_no_harm_to_an_exact_chaos():
    result = Case(normals(1, 1), lambda x: x[:, 0] ** 3 + x[:, 1], {}).run("sobol", 500)
    assert values(result, "first") == pytest.approx([15 / 16, 1 / 16])
    assert result.converged


@pytest.mark.parametrize("method", ["sobol", "cramer-von-mises"])
def test_an_output_that_is_nearly_always_the_same_has_no_indices(method):
    result = with_model(ISHIGAMI, lambda x: 1.0 * (x[:, 0] > 3.135)).run(method, 5000)
    assert (result.converged, says(result, "differs from 0 in only")) == (False, True)
    assert {i.value for found in result.indices.values() for i in found.values()} == {None}


@pytest.mark.parametrize("given", [False, True])
def test_shapley_effects_of_dependent_inputs(given):
    pair, four = (case.run("shapley", 5000, given=given) for case in (PAIR, B))
    assert values(pair, "shapley") == pytest.approx([0.68, 0.32], abs=0.01)
    assert values(four, "shapley") == pytest.approx([0.2074, 0.2623, 0.2804, 0.2499], abs=0.01)


def test_shapley_effects_of_twenty_inputs():
    result = TWENTY.run("shapley", 5000)
    assert values(result, "shapley") == pytest.approx(TWENTY.truth["shapley"], abs=0.015)
    assert ranked(result, "shapley") == [f"x{k}" for k in range(1, 7)]


@pytest.mark.parametrize("given", [False, True])
def test_shapley_intervals_cover_where_the_surrogate_is_poor(given):
    assert_indices_cover(JUMP, "shapley", 1000, 1, ["shapley"], given=given)


def test_shapley_effects_under_a_clayton_copula():
    pairs = [Pair(inputs=("a", "b"), family="clayton", tau=0.5)]
    law = JointLaw({name: Normal(0, 1) for name in "ab"}, assemble("ab", pairs).copulas)
    # The conditional quantiles of Clayton's copula, whose parameter is 2 here.
    v = (np.arange(2000) + 0.5) / 2000
    means = special.ndtri(((v[:, None] ** (-2 / 3) - 1) / v**2 + 1) ** -0.5).mean(axis=0)
    half = means.var() / 2
    result = Case(law, lambda x: x[:, 0], {}).run("shapley", 1000)
    assert values(result, "shapley") == pytest.approx([1 - half, half], abs=0.015)


def test_a_path_keeps_some_inputs_and_draws_the_others_given_them():
    matrix = np.array([[1, 0.8, 0.3], [0.8, 1, -0.2], [0.3, -0.2, 1]])
    start, place = np.tile([0.5, 2.0, -1.0], (20_000, 1)), np.tile([1, 2, 0], (20_000, 1))
    points = conditional_paths(
        normals(1, 1, 1, correlation=matrix), start, place, np.random.default_rng(0)
    )
    assert np.cov(points[:, 0].T) == pytest.approx(matrix, abs=0.04)
    assert points[:, 1].mean(axis=0) == pytest.approx([-0.3, 0.2, -1], abs=0.03)
    slopes = np.linalg.solve(matrix[::2, ::2], matrix[::2, 1])
    assert points[:, 2].mean(axis=0) == pytest.approx([0.5, slopes @ [0.5, -1], -1], abs=0.01)
    assert points[:, 2, 1].var() == pytest.approx(1 - slopes @ matrix[::2, 1], rel=0.05)
    assert (points[:, 3] == start).all()
