"""Sobol' indices of curves, and of fields as inputs, against their exact values.

Usage: python -m benchmarks.sensitivity.curves [SEEDS] [WORD ...]
       python -m benchmarks.sensitivity.curves size

Words select the rows whose labels contain one of them. `size` runs whole studies with long curves.
"""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

import uq
from uq.arrays import Floats
from uq.estimation.contract import Context
from uq.sensitivity.index import SensitivityResult
from uq.sensitivity.methods import measure
from uq.sensitivity.sobol import SobolOptions
from uq.sensitivity.subject import Subject

Factor = Callable[[Floats, Floats], Any] | None
"""A function of one input and of t. None stands for 1."""

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
UNIFORM = {"distribution": "uniform", "lower": 0, "upper": 1}


@dataclass(frozen=True)
class CurveCase:
    """y(t) = Σ_k Π_i g_ki(x_i, t), whose partial variances need only one integral per input.

    A field enters through its running sum, which is normal with a variance known from its kernel.
    """

    inputs: dict[str, dict[str, Any]]
    products: Sequence[Sequence[Factor]]
    t: Floats = field(default_factory=lambda: np.linspace(0, 1, 41))

    @cached_property
    def context(self) -> Context:
        study = {"axes": {"t": {"values": self.t.tolist()}}, "inputs": self.inputs}
        rest = {"model": {"formula": "t"}, "analyses": {"a": {"kind": "sensitivity"}}}
        return uq.load(study | rest).context

    def curves(self, x: Floats) -> Floats:
        law, y = self.context.law, np.zeros((len(x), len(self.t)))
        values = [
            law.fields[name](x[:, columns]).cumsum(axis=1) / self._sum_deviations(name)[-1]
            if name in law.fields
            else x[:, columns]
            for name, columns in law.inputs.items()
        ]
        for factors in self.products:
            product = np.ones(1)
            for g, value in zip(factors, values, strict=True):
                product = product * g(value, self.t) if g else product
            y += product
        return y

    def _sum_deviations(self, name: str) -> Floats:
        kernel, lag = self.inputs[name]["correlation"], np.abs(self.t[:, None] - self.t)
        lag = lag / kernel.get("length", 1e-9)
        matrix = np.exp(-(lag**2) / 2 if kernel["kernel"] == "squared-exponential" else -lag)
        return np.sqrt(matrix.cumsum(axis=0).cumsum(axis=1).diagonal())

    def _moments(self, place: int, name: str) -> tuple[Floats, Floats]:
        """E g_k E g_l and E[g_k g_l], of shape (products, products, points)."""
        is_field = "over" in self.inputs[name]
        nodes = (np.arange(cells := 200 if is_field else 8000)[:, None] + 0.5) / cells
        weights = np.ones(cells)
        if self.inputs[name]["distribution"] == "normal":
            nodes = 20 * nodes - 10
            weights = stats.norm.pdf(nodes[:, 0])
        if is_field:
            nodes = nodes * (deviations := self._sum_deviations(name)) / deviations[-1]
        weights, ones = weights / weights.sum(), np.ones((cells, len(self.t)))
        g = np.array([ones * (p[place](nodes, self.t) if p[place] else 1) for p in self.products])
        mean = weights @ g
        return mean[:, None] * mean, np.einsum("knt,lnt,n->klt", g, g, weights)

    @cached_property
    def truth(self) -> tuple[Floats, Floats]:
        """The first-order and then the total indices: at each point, and aggregated."""
        apart, joint = np.swapaxes([self._moments(*each) for each in enumerate(self.inputs)], 0, 1)

        def closed(held: Any) -> Floats:
            chosen = np.where(held[:, None, None, None], joint, apart)
            return np.asarray((chosen.prod(axis=0) - apart.prod(axis=0)).sum(axis=(0, 1)))

        alone = np.eye(len(self.inputs), dtype=bool)
        whole = closed(alone.any(axis=0))
        parts = np.array([*map(closed, alone), *(whole - closed(~each) for each in alone)])
        aggregated = np.trapezoid(parts, self.t) / np.trapezoid(whole, self.t)
        return parts / np.where(whole > 1e-14, whole, np.nan), aggregated

    def run(self, calls: int, seed: int, **options: Any) -> SensitivityResult:
        subject = Subject(
            lambda x: {"y": self.curves(x)},
            self.context,
            calls,
            output="y",
            curves={"y": self.context.over["t"]},
        )
        return measure("sobol", subject, SobolOptions(**options), np.random.default_rng(seed))


def _loaded(points: int, **correlation: Any) -> CurveCase:
    """The running sum of a field, times an uncertain gain, and a drift."""
    wind = {**NORMAL, "over": "t", "correlation": correlation}
    products = [(lambda w, t: w, lambda x, t: 1 + x / 2, None), (None, None, lambda x, t: x * t)]
    return CurveCase({"w": wind, "a": NORMAL, "b": NORMAL}, products, np.linspace(0, 1, points))


def _g_factor(place: int) -> Factor:
    return lambda x, t: 1 + (np.abs(4 * x - 2) - 1) / (1 + np.abs(place - 11 * t) ** 2)


CASES = {
    "Polynomial": CurveCase(
        {"a": NORMAL, "b": NORMAL},
        [
            (lambda x, t: (3.5 + 0.3 * x) ** 2, lambda x, t: 3.5 + 0.3 * x),
            (lambda x, t: -5 * (3.5 + 0.3 * x) * t, None),
            (None, lambda x, t: (4.5 + 0.3 * x) * t**2),
        ],
        np.linspace(0, 5, 101),
    ),
    "Oscillator": CurveCase(
        dict.fromkeys("abc", UNIFORM),
        [
            (
                lambda x, t: 1 + x,
                lambda x, t: np.exp(-(1 + 2 * x) * t),
                lambda x, t: np.sin((15 + 5 * x) * t),
            )
        ],
        np.linspace(0, 1, 41) ** 2,
    ),
    "Pulse": CurveCase(
        dict.fromkeys("ab", NORMAL),
        [(lambda x, t: np.exp(-((10 * t - 5 - x) ** 2)), lambda x, t: 1 + x / 3)],
    ),
    "Front": CurveCase(
        dict.fromkeys("ab", NORMAL), [(lambda x, t: 8 * t - 4 > x, lambda x, t: 1 + x / 3)]
    ),
    "Growth": CurveCase(
        dict.fromkeys("ab", NORMAL),
        [(lambda x, t: np.exp(x * t), None), (None, lambda x, t: np.sign(x))],
    ),
    "Twelve": CurveCase({f"x{k}": UNIFORM for k in range(12)}, [[*map(_g_factor, range(12))]]),
    "Smooth field": _loaded(101, kernel="squared-exponential", length=0.2),
    "Rough field": _loaded(101, kernel="exponential", length=0.2),
    "White noise": _loaded(1000, kernel="white"),
}
TRIALS = [
    ("Polynomial", 64),
    ("Oscillator", 200),
    ("Oscillator", 5120),
    *((name, calls) for name in ("Pulse", "Front", "Growth") for calls in (300, 4096)),
    ("Twelve", 1000),
    ("Twelve", 14_336),
    ("Smooth field", 200),
    ("Smooth field", 5120),
    ("Rough field", 300),
    ("White noise", 200),
    ("White noise", 5120),
]


def estimates(indices: Any) -> Floats:
    """The values and the two ends, for the first-order and then the total indices."""
    found = [(i.value, *i.interval) for kind in ("first", "total") for i in indices[kind].values()]
    return np.array(found, dtype=float).swapaxes(0, 1)


def _accuracy(found: Floats, truth: Floats) -> list[str]:
    """`found` has the shape (seeds, 3, *truth.shape). A null index counts in no column."""
    value, low, high = found.swapaxes(0, 1)
    is_given = np.isfinite(value + truth)
    covered = (low - 1e-6 <= truth) & (truth <= high + 1e-6)
    often = is_given.sum(axis=0) > len(found) / 2
    least = (covered.sum(axis=0)[often] / is_given.sum(axis=0)[often]).min()
    return [
        f"{np.sqrt(np.nanmean((value - truth) ** 2)):.4f}",
        f"{covered[is_given].mean():.0%}",
        f"{least:.0%}",
        f"{np.nanmedian((high - low).max(axis=1)):.3f}",
    ]


def accuracy(seeds: str = "100", *words: str) -> None:
    columns = "RMSE | Coverage | Least | Width"
    print(f"| Case | Calls | Estimator | {columns} | {columns} | Converged | CPU s |")
    print("|---" * 13 + "|")
    for name, calls in TRIALS:
        if words and not any(word in f"{name} {calls}" for word in words):
            continue
        case, start = CASES[name], time.process_time()
        results = [case.run(calls, seed) for seed in range(int(seeds))]
        seconds = (time.process_time() - start) / len(results)
        cells = [
            results[0].fields["estimator"],
            *_accuracy(np.array([estimates(each.aggregated) for each in results]), case.truth[1]),
            *_accuracy(np.array([estimates(each.indices) for each in results]), case.truth[0]),
            f"{np.mean([each.converged for each in results]):.0%}",
            f"{seconds:.2f}",
        ]
        print(f"| {name} | {calls:,} | {' | '.join(cells)} |", flush=True)


def one_size(points: str, inputs: str, calls: str) -> None:
    """A whole study, with its store and its report."""
    names = [f"x{k}" for k in range(int(inputs))]
    waves = " + ".join(f"{name} * sin({k + 1} * t)" for k, name in enumerate(names))
    study = {
        "axes": {"t": {"start": 0, "stop": 1, "points": int(points)}},
        "inputs": dict.fromkeys(names, UNIFORM),
        "model": {"formula": f"{waves} + x0 * x1 * t"},
        "analyses": {"a": {"kind": "sensitivity", "max_calls": int(calls)}},
    }
    with tempfile.TemporaryDirectory() as store:
        estimator = uq.run(study, store=store).analyses["a"]["estimator"]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    sizes = " | ".join(f"{int(each):,}" for each in (points, inputs, calls))
    print(f"| {sizes} | {estimator} | {time.process_time():.0f} | {peak:.0f} |", flush=True)


def sizes() -> None:
    print("| Points | Inputs | Calls | Estimator | CPU s | Peak MB |\n" + "|---" * 6 + "|")
    for size in ("1000 3 10000", "10000 3 1000", "10000 3 10000", "10000 20 10000"):
        command = [sys.executable, "-m", "benchmarks.sensitivity.curves", "one", *size.split()]
        subprocess.run(command, check=True)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["size"]:
            sizes()
        case ["one", *arguments]:
            one_size(*arguments)
        case arguments:
            accuracy(*arguments)
