"""Copulas fitted to tables with ties, odd shapes, few rows, fractions and codes."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import uq
from benchmarks.fitted_copulas import TRUTHS, clayton, dry, gaussian, gumbel, wind
from tests.support import NORMAL, study
from uq.inputs.copulas.elliptical import GaussianCopula
from uq.inputs.copulas.goodness import model_size, worst_misfit
from uq.inputs.copulas.ranks import Ranks
from uq.inputs.copulas.sums import constant_sums
from uq.report.inputs import pair_table

BETA = {"distribution": "beta", "alpha": 2, "beta": 4}
FRACTIONS = dict.fromkeys("abc", BETA)
CORNER = TRUTHS["gumbel 0.5"]


def rng(seed=0):
    return np.random.default_rng(seed)


def plan(table, inputs=None, **keys):
    names = "abcdef"[: table.shape[1]]
    np.savetxt("x.csv", table, "%.10g", ",", header=",".join(names), comments="")
    inputs = inputs or dict.fromkeys(names, NORMAL)
    return study("a", inputs=inputs, copula={"data": "x.csv", **keys})


def fitted(table, inputs=None, **keys):
    return uq.load(plan(table, inputs, **keys)).dependence


def gumbel_corner(tau):
    return 1 - 2 * 0.95 + 0.95 ** (2 ** (1 - tau))


@pytest.mark.parametrize(
    "recorded", [dry, lambda u: np.maximum(u, 0.6), lambda u: stats.poisson.ppf(u, 1.5)]
)
def test_ties_do_not_bias_the_latent_copula(recorded):
    found = fitted(recorded(gumbel(0.5, 1000, rng())), families=["gaussian", "gumbel", "frank"])
    (pair,) = found.pairs
    assert (pair.family, pair.rotation, pair.tau) == ("gumbel", 0, pytest.approx(0.5, abs=0.04))
    assert CORNER.estimate(found.copulas) == pytest.approx(gumbel_corner(0.5), rel=0.08)
    assert not found.doubts


def test_dependence_through_a_tied_input_is_not_counted_twice():
    rain, *noise = rng().normal(size=(3, 1000))
    table = np.column_stack([np.maximum(rain, 0.25), *(0.9 * rain + 0.19**0.5 * e for e in noise)])
    found = fitted(table, families=["gaussian"])
    (copula,) = found.copulas
    assert copula.correlation[np.triu_indices(3, 1)] == pytest.approx([0.9, 0.9, 0.81], abs=0.025)


def test_a_rejected_parametric_fit_gives_way_to_a_nonparametric_one():
    table = wind(1500, rng())
    loaded = uq.load(plan(table))
    found = loaded.dependence
    assert [pair.family for pair in found.pairs] == ["nonparametric"]
    assert "fitted again" in found.warnings[0]
    assert not found.doubts
    assert found.p_value > 0.01
    assert found.copulas[0].least_probability == 3 / 1500
    direction, speed = ndtr(loaded.law.sample(100_000, rng())).T
    # Independence gives 0.01. The truth comes from two million draws of `wind`.
    share = np.mean((abs(direction - 0.5) < 0.1) & (speed > 0.95))
    assert share == pytest.approx(0.0298, rel=0.15)


def test_a_rejected_fit_is_a_doubt_that_reaches_the_answer(answer):
    asked = plan(wind(300, rng()), families=["gaussian", "clayton"])
    found = uq.load(asked).dependence
    assert found.p_value < 1e-4
    (doubt,) = found.doubts
    assert "does not fit the data" in doubt
    assert "Add nonparametric" in doubt
    result = answer(asked)
    assert doubt in result["warnings"]
    assert not result["converged"]


def test_a_nonparametric_pair_is_found_among_others_and_beside_ties():
    direction, speed = wind(600, rng()).T
    gust = stats.norm.ppf(speed) + rng(1).normal(size=600)
    table = np.column_stack([np.floor(direction * 12), gust, speed])
    found = fitted(table, families=["gaussian", "tll"])
    first_tree = {frozenset(pair.inputs): pair.family for pair in found.pairs if not pair.given}
    assert first_tree == {frozenset("ac"): "nonparametric", frozenset("bc"): "gaussian"}
    assert not found.doubts


def test_a_nonparametric_pair_is_reported_and_kept_in_a_search_but_cannot_be_given(answer):
    asked = plan(wind(300, rng()), dict.fromkeys("abc", NORMAL), fit_error=False)
    search = {"kind": "dependence", "event": "b + c > 2", "pairs": [["b", "c"]], "max_calls": 20000}
    asked |= {"model": {"formula": "b + c"}, "analyses": {"a": search}}
    copula = answer(asked)["worst"]["copula"]
    kept, opened = copula["pairs"]
    assert opened["tau"] > 0.3
    assert pair_table({"pairs": [{"given": []} | kept]})[1][2] == "nonparametric"
    with pytest.raises(uq.StudyError, match=r"pairs\.0\.family: .*can only be fitted"):
        uq.load(asked | {"copula": copula})


def test_the_test_spares_the_true_copula_and_rejects_one_with_the_wrong_tails():
    rho = np.sin(np.pi / 4)
    model = GaussianCopula("ab", np.array([[1, rho], [rho, 1]])).even_sample(model_size(500))

    def rejections(sample):
        tables = (sample(0.5, 500, rng(seed)) for seed in range(60))
        return sum(worst_misfit(Ranks.of("ab", table), model).rejects for table in tables)

    assert rejections(gaussian) <= 2
    assert rejections(lambda *asked: dry(gaussian(*asked))) <= 2
    assert rejections(clayton) >= 48


def test_the_draws_have_the_spread_of_a_rank_estimate():
    fit = fitted(gaussian(0.5, 400, rng()), families=["gaussian"]).fit
    drawn = fit.draw(400, rng())
    assert (fit.rows, len(drawn), len({id(each) for each in drawn})) == (400, 400, 100)
    rhos = [copula.correlation[0, 1] for (copula,) in drawn]
    # Klaassen and Wellner's standard error, (1 - rho²) / √n. The draws are wider on purpose.
    assert 1 < np.std(rhos) / (0.5 / 20) < 1.6
    assert np.mean(rhos) == pytest.approx(0.5**0.5, abs=0.06)


def test_the_draws_cover_a_joint_tail_that_few_rows_cannot_show():
    covered = 0
    for found in CORNER.fits(40, 12):
        drawn = [CORNER.estimate(copulas) for copulas in found.fit.draw(40, rng())]
        covered += min(drawn) < gumbel_corner(0.5) < max(drawn)
    assert covered >= 10


def test_the_draws_allow_weak_dependence_where_none_was_found():
    found = fitted(rng(1).random((100, 2)))
    assert not found.copulas
    drawn = [CORNER.estimate(copulas) for copulas in found.fit.draw(100, rng())]
    low, middle, high = np.quantile(drawn, [0.05, 0.5, 0.95]) / 0.05**2
    assert low < 0.8 < middle < 1.5 < high < 6


def test_a_nonparametric_pair_is_drawn_by_the_bootstrap():
    truth, fit = TRUTHS["wind"], fitted(wind(400, rng())).fit
    drawn = [truth.estimate(copulas) for copulas in fit.draw(40, rng())]
    assert 0.04 < np.std(drawn) / 0.0298 < 0.3
    assert drawn[:3] == [truth.estimate(copulas) for copulas in fit.draw(40, rng())[:3]]


def test_the_fit_can_be_taken_as_exact():
    assert fitted(gaussian(0.5, 50, rng()), fit_error=False).fit is None


def test_constant_sums_are_found_within_rounding():
    soil, mix = rng().dirichlet([2, 2, 2], 200), 100 * rng(1).dirichlet([1, 5], 200)
    table = np.column_stack([rng().random(200), soil.round(2), mix.round(), soil[:, 0].round(2)])
    assert constant_sums(table) == [([1, 2, 3], 1), ([4, 5], 100)]
    assert constant_sums(soil[:, :2]) == []
    assert constant_sums(soil + rng().uniform(0, 0.05, soil.shape)) == []
    assert constant_sums(rng().integers(2, size=(30, 4)).astype(float)) == []


@pytest.mark.parametrize("unit", [1, 100])
def test_fractions_keep_their_sum_beside_a_vine(unit):
    shares = rng().dirichlet([2, 2, 2], 600).round(4) * unit
    table = np.column_stack([shares, gaussian(0.5, 600, rng(1))])
    loaded = uq.load(plan(table, FRACTIONS | {"d": NORMAL, "e": NORMAL}))
    x = loaded.law.sample(4000, rng())
    assert x[:, :3].sum(axis=1) == pytest.approx(1, abs=1e-12)
    assert stats.kstest(x[:, 2], stats.beta(2, 4).cdf).pvalue > 0.01
    assert stats.kendalltau(x[:, 3], x[:, 4]).statistic == pytest.approx(0.5, abs=0.06)
    assert "alphas 2, 2, 2" in loaded.dependence.warnings[0]
    assert not loaded.dependence.doubts


def test_what_dirichlets_law_loses_is_a_doubt():
    shares = rng().dirichlet([2, 2, 2], 500)
    narrow = {"distribution": "normal", "mean": 1 / 3, "std": 0.03}
    assert "changes the law of c" in fitted(shares, FRACTIONS | {"c": narrow}).doubts[0]
    assert "does not fit their data" in fitted(rng().dirichlet([9, 2, 2], 500), FRACTIONS).doubts[0]
    table = np.column_stack([shares, shares[:, 0] + rng(1).normal(0, 0.1, 500)])
    assert "a depends on d" in fitted(table, FRACTIONS | {"d": NORMAL}).doubts[0]
    count = {"distribution": "discrete", "values": list(range(10))}
    table = rng().multinomial(9, [1 / 3] * 3, 100)
    found = fitted(table, dict.fromkeys("abc", count), families=["gaussian"])
    assert "does not keep that sum" in found.doubts[0]


def test_codes_for_missing_values_are_left_out_or_doubted():
    table = gaussian(0.5, 80, rng())
    expected = fitted(table).pairs
    coded = np.vstack([table, [[999.9, 0.1], [999.9, 0.2]]])
    assert "looks like a code" in fitted(coded).doubts[0]
    assert not fitted(coded, missing=[]).doubts
    assert fitted(coded, missing=999.9).pairs == expected
    own = {"a": {"data": "x.csv", "distribution": "normal", "missing": [999.9]}, "b": NORMAL}
    assert fitted(coded, own).pairs == expected
    # The code of one column is a value in another.
    assert fitted(coded[:, ::-1], own, missing=[]).fit.rows == 82
    asked = plan(table, own | {"a": own["a"] | {"missing": ["lost"]}})
    Path("x.csv").write_text(Path("x.csv").read_text() + "lost,0.5\n")
    assert uq.load(asked).dependence.pairs == expected


def test_counts_weigh_the_rows_and_other_weights_or_censoring_are_doubts():
    cells, counts = np.unique((gaussian(0.5, 600, rng()) * 6).round(), axis=0, return_counts=True)

    def with_third_column(column, **keys):
        inputs = {"a": {"data": "x.csv", "distribution": "normal", **keys}, "b": NORMAL}
        return fitted(np.column_stack([cells, column]), inputs, families=["gaussian"])

    found = with_third_column(counts, weights="c")
    assert (found.fit.rows, found.pairs[0].tau) == (600, pytest.approx(0.5, abs=0.05))
    assert "ignores the weights of a" in with_third_column(counts / 7, weights="c").doubts[0]
    found = with_third_column(counts == 1, censored={"column": "c", "value": 1})
    assert "values of a are censored" in found.doubts[0]
