"""How often the 95% intervals of extremes hold the true value, and how wide they are.

Usage: python -m benchmarks.extremes TABLE [SEEDS]
"""

import sys
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import stats
from scipy.special import ndtr

from tests.extremes import cases, records
from tests.extremes.cases import LAWS, Case
from uq.extremes.fit import fit_maxima, fit_peaks
from uq.extremes.inference import estimate_probability, estimate_quantile
from uq.extremes.region import fit_region
from uq.extremes.trend import check_trend

Rows = Iterator[Sequence[object]]
generator = np.random.default_rng


def coverage(intervals: Sequence[Sequence[float]], truth: float) -> str:
    return f"{np.mean([low <= truth <= high for low, high in intervals]):.3f}"


def median_interval(intervals: Sequence[Sequence[float]], truth: float) -> str:
    low, high = np.median(intervals, axis=0) / truth
    return f"{low:.3g} to {high:.3g}"


def quantiles(seeds: int = 200) -> Rows:
    yield "Law", "1 − 1e-4 quantile", "Interval / truth", "1 − 1e-6 quantile", "Probability 1e-4"
    for name, law in LAWS.items():
        rngs = map(generator, range(seeds))
        fits = [fit_peaks(law.rvs(5000, random_state=rng), rng) for rng in rngs]
        near, far = ([estimate_quantile(fit, tail)[1:3] for fit in fits] for tail in (1e-4, 1e-6))
        truth = law.isf(1e-4)
        chances = [estimate_probability(fit, truth)[1:3] for fit in fits]
        cells = coverage(near, truth), median_interval(near, truth), coverage(far, law.isf(1e-6))
        yield name, *cells, coverage(chances, 1e-4)


def estimators(seeds: int = 50) -> Rows:
    yield "Estimator", *LAWS
    for estimator in ("pwm", "moment", "pickands", "hill"):
        cells = []
        for law in LAWS.values():
            rngs = map(generator, range(seeds))
            fits = (fit_peaks(law.rvs(2000, random_state=r), r, estimator=estimator) for r in rngs)
            cells.append(
                coverage([estimate_quantile(fit, 1e-4)[1:3] for fit in fits], law.isf(1e-4))
            )
        yield estimator, *cells


def maxima(seeds: int = 200) -> Rows:
    shapes = (-0.7, -0.2, 0, 0.3)
    yield "Estimator", "Maxima", *(f"Shape {shape}" for shape in shapes)
    for estimator, size in (("ml", 20), ("ml", 50), ("pwm", 50)):
        cells = []
        for law in (stats.genextreme(-shape) for shape in shapes):
            rngs = map(generator, range(seeds))
            fits = (fit_maxima(law.rvs(size, random_state=r), r, estimator=estimator) for r in rngs)
            cells.append(
                coverage([estimate_quantile(fit, 0.01)[1:3] for fit in fits], law.isf(0.01))
            )
        yield estimator, size, *cells


def censored(seeds: int = 200) -> Rows:
    yield "Method", "Record", "Coverage", "Interval / truth", "Converged"
    methods = {
        "gev": (fit_maxima, stats.genextreme(-0.1, 5), 60, 1e-2, 0.1),
        "pot": (fit_peaks, stats.lognorm(0.5), 2000, 1e-4, 0.01),
    }
    for method, (fit, law, size, tail, share) in methods.items():
        kinds = [
            (f"top {share:.0%} saturated", records.saturated, share),
            (f"top {3 * share:.0%} saturated", records.saturated, 3 * share),
            (f"history of the top {share:.0%}", records.historical, share),
            ("a third censored at random, right", records.stopped, 1),
            ("a third censored at random, left", records.stopped, -1),
            ("weights unrelated to the values", records.weighted, 0),
            ("weights that fall into the tail", records.weighted, 0.5),
            ("weights that rise into the tail", records.weighted, -0.3),
        ]
        for name, record, how in kinds:
            rngs = map(generator, range(seeds))
            found = [estimate_quantile(fit(record(law, size, r, how), r), tail) for r in rngs]
            intervals, truth = [one[1:3] for one in found], law.isf(tail)
            converged = f"{np.mean([not one.doubts for one in found]):.2f}"
            yield (
                method,
                name,
                coverage(intervals, truth),
                median_interval(intervals, truth),
                converged,
            )


def trends(seeds: int = 1000) -> Rows:
    from scipy.signal import lfilter

    yield "Series", "Rise", "Warned", "Not converged"
    series = [
        ("60 maxima", 60, 0.0, (0, 1, 2)),
        ("60 maxima, correlated 0.3", 60, 0.3, (0,)),
        ("2,000 rows for pot", 2000, 0.0, (0, 1, 2)),
        ("2,000 rows for pot, correlated 0.8", 2000, 0.8, (0,)),
    ]
    for name, size, correlation, rises in series:
        for rise in rises:
            found = []
            for rng in map(generator, range(seeds)):
                noise = lfilter([1], [1, -correlation], rng.gumbel(size=size))
                values = noise + np.linspace(0, rise * stats.gumbel_r.std(), size)
                trend = check_trend("y", values, 1, are_maxima=size == 60)
                found.append([any(trend), bool(trend.doubts)])
            yield name, rise, *(f"{share:.3f}" for share in np.mean(found, axis=0))


def cable(seeds: int = 100) -> Rows:
    yield "Mean estimate", "Coverage of 0.00770", "Interval / truth"
    found = [cases.CABLE.analyse(seed, event=cases.CABLE_EVENT).answers() for seed in range(seeds)]
    intervals, truth = [answer["interval"] for answer in found], cases.CABLE_PROBABILITY
    mean = f"{np.mean([answer['probability'] for answer in found]):.5f}"
    yield mean, coverage(intervals, truth), median_interval(intervals, truth)


def joint(seeds: int = 30) -> Rows:
    yield "Law", "Event", "Truth", "Coverage", "Estimate / truth", "Interval / truth", "Most often"
    both, either, far = "a > 3.3 and b > 3.3", "a > 8 or b > 9", "a > 8 and b > 8"
    problems = [
        ("logistic 0.5", cases.logistic_pair(0.5), either, cases.logistic_either(0.5, 8, 9)),
        *(
            (f"logistic {alpha}", cases.logistic_pair(alpha), far, cases.logistic_both(alpha, 8, 8))
            for alpha in (0.5, 0.8)
        ),
        *(
            (f"normal {rho}", cases.normal_pair(rho), both, cases.normal_both(rho, 3.3, 3.3))
            for rho in (0, 0.5, 0.9)
        ),
    ]
    for name, case, event, truth in problems:
        found = [case.analyse(seed, event=event).answers() for seed in range(seeds)]
        intervals = [answer["interval"] for answer in found]
        ratio = np.median([answer["probability"] for answer in found]) / truth
        ((model, count),) = Counter(a["dependence"]["model"] for a in found).most_common(1)
        cells = coverage(intervals, truth), f"{ratio:.2f}", median_interval(intervals, truth)
        yield name, f"`{event}`", f"{truth:.3g}", *cells, f"{model} ({count / seeds:.0%})"


def region(seeds: int = 50) -> Rows:
    yield "Points", "Mean mass", "Published", "Contours enclose 0.999"
    fresh = cases.arc(30_000, generator(2**31))
    for size, published in ((50, 0.9816), (100, 0.9923), (200, 0.9964), (400, 0.9979)):
        masses = []
        for rng in map(generator, range(seeds)):
            found = fit_region(cases.arc(size, rng), 0.999, rng)
            scores = found.remoteness(fresh)
            masses.append([np.mean(scores <= limit) for limit in found.limit[:3]])
        mean = f"{np.mean(masses, axis=0)[0]:.4f}"
        yield size, mean, published, coverage([mass[1:] for mass in masses], 0.999)


def filtered(seeds: int = 50) -> Rows:
    yield "Problem", "Calls", "Method", "RMS error / truth", "Coverage", "Converged"
    sphere = Case(20, lambda u: {"y": (u**2).sum(axis=1)})
    hidden = Case(2, lambda u: {"y": np.maximum(u[:, 0], -8 * u[:, 1] - 21)})
    plane = Case(10, lambda u: {"y": u.sum(axis=1)})
    problems = [
        *(
            ("T3", cases.WING, cases.WING_EVENT, cases.WING_PROBABILITY, n)
            for n in (200, 500, 1000)
        ),
        ("plane in 10 inputs", plane, "y > 11.5", ndtr(-11.5 / 10**0.5), 1000),
        ("sphere in 20 inputs", sphere, "y > 50.6", stats.chi2(20).sf(50.6), 1000),
        ("hidden second region", hidden, "y > 3.5", ndtr(-3.5) + ndtr(-24.5 / 8), 1000),
    ]
    for name, case, event, truth, calls in problems:
        for method in ("pot", "filtered-evt"):
            keys = {"kind": "reliability", "event": event, "method": method, "max_calls": calls}
            found = [case.analyse(seed, **keys) for seed in range(seeds)]
            error = np.sqrt(np.mean([(one.probability / truth - 1) ** 2 for one in found]))
            covered = coverage([one.interval for one in found], truth)
            converged = np.mean([one.converged for one in found])
            yield name, calls, method, f"{error:.2f}", covered, f"{converged:.2f}"


def endpoints(seeds: int = 30) -> Rows:
    yield "Problem", "Calls", "Method", "Mean", "Scatter", "Truth", "Coverage", "Converged"
    problems = [
        *(("T6", cases.SQUARED_SUM, cases.SQUARED_SUM_MAXIMUM, calls) for calls in (730, 10_040)),
        *(("T7", cases.PI_CELL, cases.PI_CELL_MAXIMUM, calls) for calls in (200, 800)),
    ]
    for name, case, truth, calls in problems:
        for method in ("pot", "filtered-evt"):
            keys = {"kind": "extremum", "method": method, "max_calls": calls}
            found = [case.analyse(seed, **keys) for seed in range(seeds)]
            values = [one.value for one in found]
            cells = f"{np.mean(values):.4g}", f"{float(f'{np.std(values):.2g}'):g}", f"{truth:g}"
            covered = coverage([one.interval for one in found], truth)
            yield (
                name,
                calls,
                method,
                *cells,
                covered,
                f"{np.mean([f.converged for f in found]):.2f}",
            )


TABLES = {
    table.__name__: table
    for table in (
        quantiles,
        estimators,
        maxima,
        censored,
        trends,
        cable,
        joint,
        region,
        filtered,
        endpoints,
    )
}


def main(table: str, *seeds: str) -> None:
    for index, cells in enumerate(TABLES[table](*map(int, seeds))):
        print(f"| {' | '.join(map(str, cells))} |", flush=True)
        if not index:
            print("|---" * len(cells) + "|")


if __name__ == "__main__":
    main(*sys.argv[1:])
