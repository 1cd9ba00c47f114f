import numpy as np
import pytest
from scipy import stats

from tests.extremes.cases import Case, arc, normal_pair
from tests.support import covers
from uq.errors import SpecError
from uq.extremes.region import fit_region

generator = np.random.default_rng


@pytest.mark.parametrize(("size", "published"), [(50, 0.9816), (100, 0.9923), (400, 0.9979)])
def test_t5_holds_at_least_the_published_mass(size, published):
    fresh = arc(5000, generator(99))
    regions = [fit_region(arc(size, generator(s)), 0.999, generator(s)) for s in range(12)]
    assert np.mean([region.contains(fresh).mean() for region in regions]) >= published
    assert not any(region.contains(np.array([[-40.0, 40.0]]))[0] for region in regions)


def test_the_region_follows_the_shape_of_the_points():
    region = fit_region(arc(2000, generator(0)), 0.95, generator(0))
    assert region.contains(np.array([[5.0, 0], [0, -5], [0, 0]])).tolist() == [True, True, False]


def test_a_normal_law_gets_its_ellipse():
    points = [{"a": 0, "b": 3000}, {"a": 6, "b": 0}]
    stretched = Case(2, lambda u: {"a": u[:, 0], "b": 1000 * u[:, 1]})
    found = stretched.analyse(method="region", level=0.9999, options={"points": points}).answers()
    area = 1000 * np.pi * stats.chi2(2).ppf(0.9999)
    assert covers(found["area_interval"], area)
    assert found["area"] == pytest.approx(area, rel=0.2)
    assert [(p["inside"], p["settled"]) for p in found["points"]] == [(True, True), (False, True)]


def test_a_point_between_the_contours_is_not_settled():
    edge = {"a": stats.chi(2).ppf(0.9999), "b": 0}
    keys = {"method": "region", "level": 0.9999, "samples": 500, "options": {"points": [edge]}}
    assert not normal_pair(0).analyse(**keys).answers()["points"][0]["settled"]


def test_a_region_of_three_columns(on_table):
    columns = dict(zip("abc", generator(0).standard_normal((3, 1500)), strict=True))
    points = [dict.fromkeys("abc", value) for value in (1.8, 3.5)]
    found = on_table(
        columns, method="region", column=[*"abc"], level=0.999, options={"points": points}
    )
    assert [point["inside"] for point in found["points"]] == [True, False]
    with pytest.raises(SpecError, match="all values of c are the same"):
        on_table({**columns, "c": np.ones(1500)}, method="region", column=[*"abc"], level=0.999)


def test_failed_calls_may_have_landed_anywhere():
    case = Case(2, lambda u: {"a": u[:, 0], "b": np.where(u[:, 1] > 2, np.nan, u[:, 1])})
    result = case.analyse(method="region", level=0.999, samples=500)
    assert (result.answers()["value"], result.converged) == (np.inf, False)
