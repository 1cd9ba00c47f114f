"""Cases of unknown dependence, after Benoumechiara and others. A to D have closed forms."""

from pathlib import Path

import numpy as np

import uq
from benchmarks.reliability.problem import standard_normals
from uq.language import Formula

_FLOOD = uq.load(Path(__file__).parents[1] / "configs/flood.yaml").document.data["inputs"]
_DEPTH = "(Q / (B * Ks * sqrt((Zm - Zv) / L)))**0.6"
_PAIR = standard_normals(2)

CASES = {
    "A": (_PAIR, "x1 + x2", {"level": 0.01, "worse": "lower"}),
    "B": (_PAIR, "x1 + x2", {"event": "y > 6"}),
    "C": (_PAIR, "abs(x1 + x2 - 0.7)", {"level": 0.05, "tau": [-0.9, 0.9]}),
    "D": (standard_normals(6), "3*x1 - 2.5*x2 + 0.1*(x3 + x4 + x5 + x6)", {"level": 0.01}),
    "E": (_FLOOD, f"Zv + {_DEPTH} - Hd - Cb", {"level": 0.99, "tau": [-0.9, 0.9]}),
    "twenty": (
        standard_normals(20),
        " + ".join(f"{(-0.8) ** k:.4f}*x{k + 1}" for k in range(20)),
        {"event": "y > 6"},
    ),
}


def study(case, *, copula=None, **keys):
    inputs, formula, asked = CASES[case]
    analyses = {"a": {"kind": "dependence", **asked, **keys}}
    found = {"inputs": inputs, "model": {"formula": formula}, "analyses": analyses}
    return {**found, "copula": copula} if copula else found


def search(case, seed=0, **keys):
    """One analysis as a study runs it, but without a store."""
    loaded, formula = uq.load(study(case, **keys)), Formula(CASES[case][1])
    return loaded.spec.analyses["a"].run(
        lambda x: {"y": formula(loaded.law.columns(x))}, loaded.context, np.random.default_rng(seed)
    )
