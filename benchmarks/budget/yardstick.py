"""Four questions on one budget, on the yardstick's models with up to 10 inputs."""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from benchmarks.budget import peers
from benchmarks.budget.inquiries import answers
from benchmarks.budget.references import LEVEL, recorded
from benchmarks.reliability.problems import select
from benchmarks.yardstick.models import CASES
from uq.emulation.shared.outputs import Quantity

KINDS = ("mean", "std", "quantile", "total", "probability", "prediction")


def run(given, name, seed):
    """For each kind: the error, the half-width and the share of its intervals that cover."""
    (problem,), truth = select([name]), recorded()[name]
    problem = replace(problem, model=next(case.function for case in CASES if case.name == name))
    analyses = {
        "spread": {"kind": "propagation", "quantiles": [LEVEL]},
        "failure": {"kind": "reliability", "event": problem.event},
        **({"drivers": {"kind": "sensitivity"}} if truth["total"] else {}),
    }
    started = time.process_time()
    found, inquiry = answers(problem, analyses, given.calls, seed, as_table=given.table)
    made = inquiry.calls
    spread, std, failure = found["spread"]["outputs"]["y"], truth["std"][0], found["failure"]
    quantile = spread["quantiles"][str(LEVEL)], spread["quantile_intervals"][str(LEVEL)]
    scores = {
        "mean": _score(spread["mean"], spread["mean_interval"], truth["mean"], std),
        "std": _score(spread["std"], spread["std_interval"], truth["std"], std),
        "quantile": _score(*quantile, truth["quantile"], std),
        "probability": _score(
            failure["probability"],
            failure["interval"] if failure["interval"][1] < 1 else None,
            [problem.probability, 0],
            problem.probability,
        ),
    }
    if truth["total"]:
        indices = found["drivers"]["indices"]["total"]
        each = [_score(v["value"], v["interval"], truth["total"][n], 1) for n, v in indices.items()]
        scores["total"] = [*np.max(each, axis=0)[:2], np.mean(each, axis=0)[2]]
    facts = {"calls": len(made), "seconds": time.process_time() - started}
    facts |= {"converged": failure["converged"]}
    scores["prediction"] = _predictions(problem, inquiry, std)
    rivals = peers.errors(problem, truth, made, seed) if seed < given.peers else {}
    return scores, facts, rivals


def _predictions(problem, inquiry, std):
    """Of the kept emulator, at new points of the law."""
    setting = inquiry.events.views[0].setting
    x, process = setting.law.sample(2000, inquiry.rng), inquiry.outputs.kept("y")
    band, (mean, error) = inquiry.errors(Quantity("y"), setting).band_factor, process.normal(x)
    value, low, high = (process.value(mean + side * band * error) for side in (0, -1, 1))
    y = problem.model(x)
    return [
        np.median(abs(y - value)) / std,
        np.median(high - low) / 2 / std,
        np.mean((low <= y) & (y <= high)),
    ]


def _score(value, interval, reference, unit):
    """An interval covers if it comes within the reference's own standard error."""
    truth, error = reference
    if interval is None:
        return [abs(value - truth) / unit, np.inf, 0]
    covers = interval[0] - error <= truth <= interval[1] + error
    return [abs(value - truth) / unit, (interval[1] - interval[0]) / 2 / unit, covers]


def _line(label, runs):
    cells = []
    for kind in KINDS:
        rows = np.array([scores[kind] for scores, _, _ in runs if kind in scores]).reshape(-1, 3)
        figures = [*np.median(rows[:, :2], axis=0), rows[:, 2].mean()] if len(rows) else []
        cells.append("{:.4f} ±{:.3f} {:.2f}".format(*figures) if figures else "")
    facts = {
        key: np.mean([each[key] for _, each, _ in runs])
        for key in ("calls", "seconds", "converged")
    }
    close = np.mean([scores["probability"][0] <= 0.2 for scores, _, _ in runs])
    tail = "{:5.2f} {converged:5.2f} {calls:5.0f} {seconds:5.1f}".format(close, **facts)
    return f"{label:20}" + "".join(f"{cell:21}" for cell in cells) + tail


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.budget.yardstick", description=__doc__)
    parser.add_argument("problems", nargs="+", help="development, set-aside, or models")
    parser.add_argument("--calls", type=int, default=300)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--peers", type=int, default=0, help="set OpenTURNS beside so many seeds")
    parser.add_argument("--table", action="store_true", help="from a table of runs, with no model")
    given = parser.parse_args()
    names = [each.name for each in select(given.problems) if each.name in recorded()]
    jobs = list(product(names, range(given.seeds)))
    with ProcessPoolExecutor(given.jobs) as pool:
        runs = list(pool.map(partial(run, given), *zip(*jobs, strict=True)))
    print("Median error, median half-width and coverage; then P within 20%, converged, calls, s")
    print(" " * 20 + "".join(f"{kind:21}" for kind in KINDS))
    for place, name in enumerate(names):
        print(_line(name, runs[place * given.seeds : (place + 1) * given.seeds]))
    print(_line("all", runs))
    wrong = sum(
        f["converged"] and s["probability"][0] > 0.5 > s["probability"][2] for s, f, _ in runs
    )
    print(f"Converged, more than 50% off and not covered: {wrong} of {len(runs)} probabilities")
    for peer in runs[0][2]:
        found = [rivals[peer] for _, _, rivals in runs if rivals]
        medians = {
            k: np.median([e[k] for e in found if k in e]) for k in ("mean", "quantile", "total")
        }
        close = np.mean([each["probability"] <= 0.2 for each in found])
        errors = ", ".join(f"{kind} {value:.4f}" for kind, value in medians.items())
        print(f"{peer}: {errors}, P within 20% {close:.2f}")


if __name__ == "__main__":
    main()
