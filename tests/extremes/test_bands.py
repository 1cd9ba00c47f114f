"""The bands in the evidence for a fitted tail."""

import numpy as np
import pytest
from scipy import stats

from tests.coverage import assert_coverage, assert_joint_coverage
from tests.extremes import cases
from uq.extremes.evidence import evidence_tables
from uq.extremes.fit import fit_maxima, fit_peaks
from uq.extremes.joint.diagnostics import chi_curves
from uq.extremes.joint.marginals import rank_scores
from uq.extremes.region import fit_region

generator = np.random.default_rng


@pytest.mark.parametrize(
    ("fit", "law", "size"),
    [(fit_peaks, stats.genpareto(0.2), 1000), (fit_maxima, stats.genextreme(0.1), 60)],
)
def test_the_return_levels_and_the_shapes_cover(fit, law, size):
    fits = [fit(law.rvs(size, random_state=generator(s)), generator(s)) for s in range(12)]
    tables = [evidence_tables("y", each, 1e-4) for each in fits]
    levels = [each["return"] for each in tables]
    for row in (0, 15, -1):
        truths = [law.isf(1 / each["period"][row]) for each in levels]
        assert_coverage([(each["low"][row], each["high"][row]) for each in levels], truths)
    if fit is fit_peaks:
        scans = [each["thresholds"] for each in tables]
        for row in (0, 8, -1):
            assert_coverage([(s["shape_low"][row], s["shape_high"][row]) for s in scans], 0.2)


def test_the_bands_of_chi_and_chi_bar_cover():
    def curves_of(seed):
        pair = cases.normal_pair(0.5).model(generator(seed).standard_normal((2000, 2)))
        return chi_curves(rank_scores(np.argsort([*pair.values()]), np.ones(2000, dtype=int)))

    runs, rows = [curves_of(seed) for seed in range(40)], [0, 8, 16]
    tails = runs[0]["tail"][rows]
    both = np.array([cases.normal_both(0.5, level, level) for level in stats.norm.isf(tails)])
    for name, truths in (
        ("chi", 2 - np.log1p(both - 2 * tails) / np.log1p(-tails)),
        ("chi_bar", 2 * np.log(tails) / np.log(both) - 1),
    ):
        bands = [np.transpose([run[f"{name}_low"], run[f"{name}_high"]])[rows] for run in runs]
        assert_joint_coverage(bands, truths)


def test_the_contours_around_the_edge_of_a_region_enclose_its_mass():
    fresh = generator(99).standard_normal((10_000, 2))
    regions = [
        fit_region(generator(s).standard_normal((150, 2)), 0.98, generator(s)) for s in range(6)
    ]
    edges = [np.quantile(region.remoteness(fresh), 0.98) for region in regions]
    assert_coverage([(region.limit.low, region.limit.high) for region in regions], edges)
