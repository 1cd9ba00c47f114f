"""Random fields as inputs: `python -m benchmarks.fields truncation | large | measured`."""

import argparse
import pickle
import resource
import tempfile
import time
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from scipy import stats

import uq
from uq.inputs.fields.modes import Modes

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
LINE = {"start": 0, "stop": 10, "points": 101}
KERNELS = {
    "squared-exponential": {"kernel": "squared-exponential"},
    "matern 2.5": {"kernel": "matern", "smoothness": 2.5},
    "matern 1.2": {"kernel": "matern", "smoothness": 1.2},
    "exponential": {"kernel": "exponential"},
}


def load(axis, **keys):
    study = {
        "axes": {"t": axis},
        "inputs": {"w": {"over": "t", **keys}},
        "model": {"formula": "max(w)"},
        "analyses": {"a": {"kind": "propagation"}},
    }
    return uq.load(study).law.fields["w"]


def passage(field, level=4.0, draws=400_000):
    """P(max > level), by drawing from one point's event and counting the events that hold."""
    size, rng = len(field.coordinates), np.random.default_rng(0)
    mean = field(np.zeros(size))
    basis = field(np.eye(size)) - mean
    std = np.linalg.norm(basis, axis=0)
    basis, levels = basis / std, (level - mean) / std
    correlation, tails, shares = basis.T @ basis, stats.norm.sf(levels), []
    for _ in range(draws // 20_000):
        z = rng.standard_normal((20_000, size)) @ basis
        chosen = rng.choice(len(tails), len(z), p=tails / tails.sum())
        value = stats.norm.isf(tails[chosen] * rng.random(len(z)))
        z += (value - z[np.arange(len(z)), chosen])[:, None] * correlation[chosen]
        shares.append(1 / np.maximum((z > levels).sum(axis=1), 1))
    return tails.sum() * np.mean(shares)


def truncation():
    """The error that each truncation leaves in P(max > 4). Sampling adds about 0.3%."""
    for name, kernel in KERNELS.items():
        keys = {**NORMAL, "correlation": {**kernel, "length": 2}}
        exact = passage(load(LINE, **keys, modes=101))
        print(f"{name}: {exact:.4g}")
        for keep in (None, 0.999, 0.99, 0.95):
            field = load(LINE, **keys, keep=keep)
            error = passage(field) / exact - 1
            print(f"  keep {keep or 'default'}: {len(field.coordinates)} modes, {error:+.1%}")


def _time_one(name, axis, keys):
    start = time.process_time()
    field = load(axis, **keys)
    seconds, gaussian = time.process_time() - start, field.gaussian
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    lost = f"drops {gaussian.dropped:.1g}" if isinstance(gaussian, Modes) else ""
    print(
        f"{name}: {seconds:.1f} s, {peak:.0f} MB at the peak, {len(pickle.dumps(field)) / 1e6:.0f} "
        f"MB to a worker, {gaussian.size:,} modes ({gaussian.method}), "
        f"{lost or f'correlations off by {gaussian.error:.1g}'}",
        flush=True,
    )


def large():
    """The CPU time to load a study with a field on 10,000 nodes, each in a process of its own."""
    rng, side = np.random.default_rng(0), np.linspace(0, 1, 100)
    meshes = {
        "grid": np.dstack(np.meshgrid(side, side)).reshape(-1, 2),
        "solid": rng.random((10_000, 3)),
    }
    with tempfile.TemporaryDirectory() as folder:
        axes = {"line": {"start": 0, "stop": 1, "points": 10_000}}
        for name, nodes in meshes.items():
            columns, path = [*"xyz"][: nodes.shape[1]], Path(folder, f"{name}.csv")
            np.savetxt(path, nodes, delimiter=",", header=",".join(columns), comments="")
            axes[name] = {"data": str(path), "columns": columns}
        cases = [("grid", kernel, 0.2) for kernel in KERNELS]
        cases += [("grid", "squared-exponential", length) for length in (0.04, 0.025)]
        cases += [("solid", "squared-exponential", 0.15), ("solid", "exponential", 0.2)]
        cases += [("line", "exponential", 0.2)]
        jobs = [
            (
                f"{axis}, {kernel}, length {length}",
                axes[axis],
                {**NORMAL, "correlation": {**KERNELS[kernel], "length": length}},
            )
            for axis, kernel, length in cases
        ]
        jobs.append(("line, spectrum", axes["line"], {"spectrum": "1 / (1 + (f / 100)**4)"}))
        for job in jobs:
            process = get_context("spawn").Process(target=_time_one, args=job)
            process.start()
            process.join()


def measured():
    """P(max > 4) of a field that is learned from some curves, over the true one, for 20 tables."""
    for name in ("squared-exponential", "exponential"):
        true = load(LINE, **NORMAL, correlation={**KERNELS[name], "length": 2})
        exact = passage(true)
        for count in (20, 100, 1000):
            ratios, warned, doubted = [], 0, 0
            for seed in range(20):
                u = np.random.default_rng(seed).standard_normal((count, len(true.coordinates)))
                with tempfile.TemporaryDirectory() as folder:
                    path = Path(folder, "curves.csv")
                    np.savetxt(path, np.vstack([true.axis.values, true(u)]), delimiter=",")
                    field = load(LINE, data=str(path))
                ratios.append(passage(field, draws=20_000) / exact)
                warned, doubted = warned + bool(field.warnings), doubted + bool(field.doubts)
            low, middle, high = np.quantile(ratios, [0.05, 0.5, 0.95])
            print(
                f"{name}, {count} curves: {middle:.2f} ({low:.2f} to {high:.2f}), "
                f"{warned} warned of unseen shapes, {doubted} doubted the law"
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["truncation", "large", "measured"])
    globals()[parser.parse_args().part]()
