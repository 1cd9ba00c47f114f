"""How well `method: max-stable` recovers a process, and how often its 95% intervals cover.

Usage: python -m benchmarks.max_stable coverage [SEEDS [CURVES [WORDS OF A CASE'S NAME]]]
       python -m benchmarks.max_stable speed
"""

import resource
import sys
import time

import numpy as np

from tests.curves.max_stable_cases import CASES, fitted, smith
from tests.support import covers
from uq.axes import Axis
from uq.extremes.inference import NONE_EXCLUDED, estimate_probability
from uq.extremes.maxstable import answers
from uq.extremes.maxstable.models import fit_models

PROBABILITIES = 1e-2, 1e-3, 1e-4
PARAMETERS = {"Smith": {"variance": 1.0}, "Brown-Resnick": {"range": 1.0, "exponent": 1.0}}


def show(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def width(estimates: list, truth: float) -> str:
    low, high = np.median([each[1:3] for each in estimates], axis=0) / truth
    return f"{low:.2g} to {high:.2g}"


def coverage(seeds: str = "100", count: str = "200", words: str = "") -> None:
    show("Case", "As maxima", "Coverage", "Converged", "Interval / truth", "Alone", "Parameters")
    for name, case in CASES.items():
        if words not in name:
            continue
        levels = [case.level(each) for each in PROBABILITIES]
        found, alone, models, as_maxima = [], [], [], []
        for rng in map(np.random.default_rng, range(int(seeds))):
            fit = fitted(case.draw(rng, int(count)), rng)
            found.append([answers.probability(fit, level, NONE_EXCLUDED) for level in levels])
            alone.append(estimate_probability(fit.alone, levels[1]))
            models.append([each.describe() for each in fit_models(fit.pairs, fit.theta, None)])
            as_maxima.append(fit.alone.best.of_maxima)
        by_level = list(zip(*found, strict=True))
        shares = (
            np.mean([covers(each[1:3], truth) for each in column])
            for column, truth in zip(by_level, PROBABILITIES, strict=True)
        )
        converged = (np.mean([not each.doubts for each in column]) for column in by_level)
        show(
            name,
            f"{np.mean(as_maxima):.2f}",
            ", ".join(f"{share:.3f}" for share in shares),
            ", ".join(f"{share:.2f}" for share in converged),
            width(by_level[1], PROBABILITIES[1]),
            width(alone, PROBABILITIES[1]),
            recovery(name.partition(",")[0], models),
        )


def recovery(process: str, models: list) -> str:
    if process not in PARAMETERS:
        return ""
    own = [each for pair in models for each in pair if each["model"] == process.lower()]
    parts = [f"chosen {np.mean([pair[0]['model'] == process.lower() for pair in models]):.2f}"]
    for name, truth in PARAMETERS[process].items():
        errors = np.abs([each["parameters"][name] / truth - 1 for each in own])
        share = np.mean([covers(each["parameter_intervals"][name], truth) for each in own])
        parts.append(
            f"{name}: RMS error {np.sqrt(np.mean(errors**2)):.3f}, within 20% "
            f"{np.mean(errors < 0.2):.3f}, covered {share:.3f}"
        )
    return "; ".join(parts)


def speed() -> None:
    show("Curves", "Points", "CPU seconds to thin and fit", "Variance", "Peak MB, with the curves")
    for count, points in ((200, 101), (200, 10_000), (5000, 101), (2000, 10_000)):
        rng, axis = np.random.default_rng(0), Axis.line("t", np.linspace(0, 10, points))
        curves = np.vstack([smith(rng, 100, axis.values) for _ in range(count // 100)])
        start = time.process_time()
        fit = fitted(curves, rng, axis)
        variance = fit_models(fit.pairs, fit.theta, "smith")[0].describe()["parameters"]["variance"]
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        show(count, points, f"{time.process_time() - start:.1f}", f"{variance:.3f}", peak)


if __name__ == "__main__":
    {"coverage": coverage, "speed": speed}[sys.argv[1]](*sys.argv[2:])
