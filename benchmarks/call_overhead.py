"""How busy the workers are kept, and what a call costs us, beside a bare pool of threads."""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import uq

WORKERS = 8


def run(model, samples, store, workers=1, seed=0):
    """The start and the end of each call, as the model itself saw them."""
    study = {
        "seed": seed,
        "inputs": {"x": {"distribution": "normal", "mean": 0, "std": 1}},
        "model": model,
        "compute": {"workers": workers},
        "analyses": {"a": {"kind": "propagation", "design": "random", "samples": samples}},
    }
    return uq.run(study, store=store).samples("a").outputs.values


def sleeper(seconds):
    def model(x):
        start = time.time()
        time.sleep(seconds)
        return {"start": start, "end": time.time()}

    return model


def busy_share(spans):
    """From the moment when the last worker is up to that when the first runs out of points."""
    starts = np.sort(spans[:, 0])
    first, last = starts[WORKERS - 1], starts[-1]
    return np.diff(np.clip(spans, first, last)).sum() / (WORKERS * (last - first))


def own_milliseconds(spans, workers):
    """The time per call in which a worker was not in the model."""
    spans = spans[np.argsort(spans[:, 0])][20:]
    return 1e3 * (workers * np.ptp(spans) - np.diff(spans).sum()) / len(spans)


def main(folder):
    with ThreadPoolExecutor(WORKERS) as pool:
        bare = np.array([[*span.values()] for span in pool.map(sleeper(0.5), range(80))])
    ours = run({"python": sleeper(0.5)}, 320, folder / "busy", WORKERS)
    print(f"{WORKERS} workers, 0.5 s a call: {busy_share(ours):.1%} busy")
    print(f"a bare pool of threads: {busy_share(bare):.1%} busy")

    # Calls of 2 ms are sent and committed one by one, as slower ones are.
    model = {"python": sleeper(0.002)}
    for filled in (10**3, 10**4, 10**5):
        store = folder / str(filled)
        run({"python": sleeper(0)}, filled, store)
        costs = [own_milliseconds(run(model, 1000, store, n, seed=n), n) / n for n in (1, 2)]
        print(f"{filled:,} calls in the journal: {costs[0]:.2f} ms a call, {costs[1]:.2f} on Dask")
    clock = {"command": ["date", '+{"start": %s.%N, "end": %s.%N, "x": {{ x }} }']}
    spans = run(clock, 1000, store)[:, :2]
    print(f"a command, the start of its process included: {own_milliseconds(spans, 1):.2f} ms")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
