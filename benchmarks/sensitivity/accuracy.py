"""The error of each index, and how often its 95% interval holds the true value.

Usage: python -m benchmarks.sensitivity.accuracy [SEEDS] [WORD ...]

Words select the rows whose labels contain one of them. Slow rows take a quarter of the seeds.
"""

import sys
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from benchmarks.sensitivity import awkward, cases


class Trial(NamedTuple):
    case: str
    method: str
    calls: int
    options: dict[str, Any] = {}  # noqa: RUF012
    given: bool = False
    slow: bool = False

    @property
    def label(self) -> str:
        parts = [self.method, *map(str, self.options.values()), *["given"] * self.given]
        return f"{self.case} | {', '.join(parts)} | {self.calls:,}"


TRIALS = [
    Trial("ISHIGAMI", "sobol", 5120, {"estimator": "pick-freeze"}),
    Trial("ISHIGAMI", "sobol", 200, {"estimator": "chaos"}),
    Trial("ISHIGAMI", "sobol", 5000, {"estimator": "ranks"}),
    *(
        Trial(case, "sobol", 6144, {"estimator": "pick-freeze"})
        for case in ("JUMP", "HEAVY", "PARETO", "FACTORS")
    ),
    *(
        Trial(case, "sobol", 300, {"estimator": "chaos"})
        for case in ("JUMP", "KINK", "PLATEAU", "RIDGE")
    ),
    Trial("RIDGE", "sobol", 1500, {"estimator": "chaos"}, slow=True),
    *(Trial(case, "sobol", 300, given=True) for case in ("ISHIGAMI", "JUMP", "RIDGE")),
    *(Trial(case, "delta", 5000) for case in "ABCEG"),
    *(Trial(case, "delta", 5000, given=True) for case in "BE"),
    *(Trial(case, "delta", 5000, given=True) for case in ("PRODUCT", "WAVE", "BOX", "LARGER")),
    *(
        Trial(case, "delta", 5000, {"estimator": estimator}, slow=True)
        for estimator in ("max-entropy", "kernel", "partition")
        for case in "AE"
    ),
    *(Trial(case, "delta", 50_000, {"estimator": "double-loop"}) for case in "AE"),
    *(Trial(case, "shapley", 5000) for case in ("PAIR", "B", "JUMP")),
    Trial("B", "shapley", 5000, given=True),
    Trial("KINK", "shapley", 1000, given=True),
    Trial("TWENTY", "shapley", 5000, slow=True),
    *(Trial(case, "delta-shapley", 5000, slow=True) for case in ("B", "TWENTY")),
    *(
        Trial(case, "failure", 25_000, {"sampler": sampler})
        for sampler in ("cross-entropy", "subset")
        for case in "DE"
    ),
    *(Trial(case, "failure", 25_000) for case in ("TEN", "TAILS")),
    Trial("SUM-KL", "failure", 25_000, {"divergence": "kullback-leibler"}),
    Trial("SUM-H", "failure", 25_000, {"divergence": "hellinger"}),
    Trial("A", "cramer-von-mises", 5000),
    Trial("A", "quantile-contrast", 5000),
    Trial("ISHIGAMI", "dgsm", 1024),
    Trial("E", "morris", 192),
]


def rows(trial: Trial, seeds: int) -> Iterator[list[str]]:
    case = getattr(cases, trial.case, None) or awkward.CASES[trial.case]()
    start = time.process_time()
    results = [
        case.run(trial.method, trial.calls, seed, given=trial.given, **trial.options)
        for seed in range(seeds)
    ]
    seconds = (time.process_time() - start) / seeds
    for kind in results[0].indices:
        # On given samples, only the runs that choose the chaos have total indices.
        if kind not in case.truth or any(kind not in result.indices for result in results):
            continue
        found = [result.indices[kind].values() for result in results]
        value, low, high = np.array([[(i.value, *i.interval) for i in f] for f in found]).T
        truth = np.array(case.truth[kind])[:, None]
        covered = (low - 1e-9 <= truth) & (truth <= high + 1e-9)
        yield [
            kind,
            str(seeds),
            f"{np.sqrt(np.mean((value - truth) ** 2, axis=1)).max():.4f}",
            f"{np.abs(value - truth).max():.4f}",
            f"{covered.mean():.0%}",
            f"{covered.mean(axis=1).min():.0%}",
            f"{np.median(high - low, axis=1).max():.3f}",
            f"{np.mean([result.converged for result in results]):.0%}",
            f"{seconds:.2f}",
        ]


def main(seeds: str = "100", *words: str) -> None:
    print(
        "| Case | Method | Calls | Index | Seeds | RMSE | Worst error | Coverage | Least | Width "
        "| Converged | CPU s |"
    )
    print("|---" * 12 + "|")
    for trial in TRIALS:
        if not words or any(word in trial.label for word in words):
            for cells in rows(trial, max(1, int(seeds) // (4 if trial.slow else 1))):
                print(f"| {trial.label} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
