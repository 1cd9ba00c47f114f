"""Do intervals hold the truth when a law is fitted to few values? And what does that cost?

laws: one input, whose probability under each drawn law is exact. It judges the draws alone.
runs: a fitted strength against a known load, through a whole analysis.
calls: the calls of `auto` with and without the error of the fits, on smooth models.
"""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from scipy import optimize, stats

import uq
from uq.imprecision.spread import envelope
from uq.inputs.estimators import USUAL_CANDIDATES
from uq.inputs.fitted_law import Fit
from uq.inputs.fitting import fit
from uq.inputs.observed import Observed

TRUTHS = {
    "normal": stats.norm(100, 10),
    "lognormal": stats.lognorm(0.15, scale=100),
    "weibull": stats.weibull_min(8, scale=100),
    "gumbel": stats.gumbel_r(100, 12),
}
SIZES, PROBABILITY, LOAD_STD = (15, 30, 100), 1e-3, 3.0
# The truth violates this requirement, but only just, so `met` is as likely as it can be.
LIMIT = 0.99 * PROBABILITY


def measured(truth, size, seed):
    return TRUTHS[truth].rvs(size, np.random.default_rng([seed, size, list(TRUTHS).index(truth)]))


def by_laws(given, truth, size, is_chosen, seed):
    """The intervals of the lower and the upper tail, and the first one's width over the exact."""
    data = measured(truth, size, seed)
    laws = Fit(fit(Observed.of(data), USUAL_CANDIDATES if is_chosen else [truth]))
    levels = TRUTHS[truth].ppf([PROBABILITY, 1 - PROBABILITY])
    draws = laws.draws(1000, np.random.default_rng(0))
    tails = np.array([np.diag(each.tails(levels)) for each in draws.laws])
    found = envelope(tails, draws.family).T
    has_exact = truth == "normal" and not is_chosen
    return found, _width_ratio(found[0], data, levels[0]) if has_exact else np.nan


def by_runs(given, truth, size, is_chosen, seed):
    data, law = measured(truth, size, seed), TRUTHS[truth]
    # A normal truth has no load, so that the noncentral t gives its exact interval.
    spread = 1e-9 if truth == "normal" else LOAD_STD
    steps, weights = np.polynomial.hermite_e.hermegauss(60)
    load = optimize.brentq(
        lambda mean: weights @ law.cdf(mean + spread * steps) / weights.sum() - PROBABILITY, 0, 200
    )
    inputs = {
        "r": {} if is_chosen else {"distribution": truth},
        "s": {"distribution": "normal", "mean": load, "std": spread},
    }
    interval = _answer({"r": data}, inputs, "r - s", given.method, seed)["interval"]
    has_exact = truth == "normal" and not is_chosen
    return [interval], _width_ratio(interval, data, load) if has_exact else np.nan


def _answer(columns, inputs, formula, method, seed):
    """The analysis alone, without a store or a report."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "tests.csv")
        np.savetxt(
            path,
            np.transpose([*columns.values()]),
            "%.17g",
            ",",
            header=",".join(columns),
            comments="",
        )
        inputs = {n: {**law, "data": path} if n in columns else law for n, law in inputs.items()}
        analysis = {"kind": "reliability", "event": "y <= 0", "method": method}
        study = uq.load(
            {"inputs": inputs, "model": {"formula": formula}, "analyses": {"a": analysis}}
        )
    calls = []

    def evaluate(x):
        calls.append(len(x))
        return study.simulator.runner.run(study.law.columns(x), None).outputs

    result = study.spec.analyses["a"].run(evaluate, study.context, np.random.default_rng(seed))
    return {**result.answers(), "calls": sum(calls), "converged": result.converged}


def _width_ratio(interval, data, threshold):
    root = len(data) ** 0.5
    seen = (data.mean() - threshold) / data.std(ddof=1) * root
    low, high = (
        optimize.brentq(
            lambda b, p=p: np.nan_to_num(stats.nct.cdf(seen, len(data) - 1, b * root)) - p, 0, 20
        )
        for p in (0.975, 0.025)
    )
    return np.ptp(stats.norm.isf(interval)) / (high - low)


def coverage(given):
    judge = by_laws if given.what == "laws" else by_runs
    print("Coverage (wrongly met) for each tail; the median and largest width over the exact one")
    with ProcessPoolExecutor(given.jobs) as pool:
        for is_chosen, truth, size in product(given.chosen, TRUTHS, SIZES):
            found = list(pool.map(partial(judge, given, truth, size, is_chosen), range(given.sets)))
            (low, high), widths = np.array([each for each, _ in found]).T, [w for _, w in found]
            covers = ((low <= PROBABILITY) & (high >= PROBABILITY) & (high < 1)).mean(axis=1)
            cells = [
                f"{c:.3f} ({w:.3f})"
                for c, w in zip(covers, (high < LIMIT).mean(axis=1), strict=True)
            ]
            if truth == "normal" and not is_chosen:
                cells.append(f"{np.median(widths):.2f} {np.max(widths):.2f}")
            print(f"{'chosen' if is_chosen else 'given':7}{truth:10}{size:4}  ", *cells, flush=True)


def calls(given):
    normal = {"distribution": "normal", "mean": 1, "std": 0.05}
    models = {
        "r - 62 * a": ({"r": "normal"}, {"a": normal}),
        "r * a * b**2 - 0.38 * s * c**0.5": (
            {"r": "lognormal", "s": "gumbel"},
            dict.fromkeys("abc", normal),
        ),
        "4.2 * a - s * b**3 / (r * c) - (s / 130)**2": (
            {"r": "weibull", "s": "gumbel"},
            dict.fromkeys("abc", normal),
        ),
    }
    for (formula, (fitted, others)), is_chosen in product(models.items(), given.chosen):
        rows = []
        for seed, fit_error in product(range(given.sets), (False, True)):
            columns = {name: measured(truth, 30, seed) for name, truth in fitted.items()}
            inputs = {
                name: {"fit_error": fit_error, **({} if is_chosen else {"distribution": truth})}
                for name, truth in fitted.items()
            }
            found = _answer(columns, inputs | others, formula, "auto", seed)
            rows.append([found["calls"], found["converged"]])
        (exact, carried), converged = np.reshape(rows, (-1, 2, 2)).transpose(2, 1, 0)
        print(
            f"{formula}, {'chosen' if is_chosen else 'given'}: {exact.tolist()} calls without, "
            f"{carried.tolist()} with; converged {converged.sum(axis=1).tolist()}",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.fit_error", description=__doc__)
    parser.add_argument("what", choices=["laws", "runs", "calls"])
    parser.add_argument("--sets", type=int, default=200, help="the number of data sets")
    parser.add_argument("--method", default="auto")
    parser.add_argument(
        "--chosen", type=int, nargs="+", default=[0, 1], help="0: the family is given"
    )
    parser.add_argument("--jobs", type=int, default=2)
    given = parser.parse_args()
    (calls if given.what == "calls" else coverage)(given)


if __name__ == "__main__":
    main()
