"""The mean, the 99% quantile and the total Sobol' indices of the yardstick's smaller models.

They come from scrambled Sobol' points, with NumPy and SciPy alone. A model with a copula has no
Sobol' indices.
"""

import json
from pathlib import Path

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

from benchmarks.yardstick.models import CASES

FILE = Path(__file__).with_suffix(".json")
LEVEL, MOST_INPUTS = 0.99, 10
REPLICATES, POINTS, BLOCKS = 8, 2**17, 8


def recorded():
    return json.loads(FILE.read_text())


def replicate(function, inputs, has_indices, seed):
    """`function` takes standard normal points. The indices are Jansen's."""
    u = stats.norm.ppf(stats.qmc.Sobol(2 * inputs, rng=seed).random(POINTS))
    y = function(u[:, :inputs])
    base, other = np.hsplit(u, 2)
    changes = [
        function(np.where(np.arange(inputs) == place, other, base)) - y
        for place in range(inputs * has_indices)
    ]
    totals = [np.mean(change**2) / 2 / y.var() for change in changes]
    return [y.mean(), y.std(), np.quantile(y, LEVEL), *totals]


def compute(case):
    def function(u):
        return np.concatenate([case.function(case.from_standard(b)) for b in np.split(u, BLOCKS)])

    found = [replicate(function, len(case.laws), not case.copula, s) for s in range(REPLICATES)]
    keys = ["mean", "std", "quantile", *(case.laws if not case.copula else ())]
    pairs = zip(keys, np.mean(found, axis=0), stats.sem(found), strict=True)
    values = {key: [float(f"{value:.8g}"), float(f"{error:.2g}")] for key, value, error in pairs}
    return {**{key: values.pop(key) for key in keys[:3]}, "total": values}


if __name__ == "__main__":
    with threadpool_limits(1):
        cases = [case for case in CASES if len(case.laws) <= MOST_INPUTS]
        lines = [f" {json.dumps(case.name)}: {json.dumps(compute(case))}" for case in cases]
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
