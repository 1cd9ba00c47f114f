"""Reference values for configs/fallout.yaml, by fixed importance sampling with NumPy alone."""

import runpy
from pathlib import Path

import numpy as np

MODEL = Path(__file__).parents[2] / "configs/fallout/descent.py"
STDS = {"heading": 5, "slope": 5, "position": 1, "speed": 5, "mass": 15, "wind": 3}
REPLICATES, POINTS = 40, 10_000
CLEARED = 22
# Heading and slope decide nearly all. They are drawn on a ring, by their squared radius.
INNER, MEAN_EXCESS = 12, 14


def estimates(impact, seed):
    rng = np.random.default_rng(seed)
    squares = INNER + rng.exponential(MEAN_EXCESS, POINTS)
    angles = rng.uniform(0, 2 * np.pi, POINTS)
    ring = np.sqrt(squares) * [np.cos(angles), np.sin(angles)]
    u = np.vstack([ring, rng.standard_normal((len(STDS) - 2, POINTS))])
    weights = MEAN_EXCESS / 2 * np.exp((squares - INNER) / MEAN_EXCESS - squares / 2) / POINTS
    errors = {name: std * row for (name, std), row in zip(STDS.items(), u, strict=True)}
    distance = np.hypot(*impact(**errors).values())
    order = np.argsort(-distance)
    radius = np.interp(1e-6, np.cumsum(weights[order]) - weights[order] / 2, distance[order])
    return radius, weights[distance > CLEARED].sum()


if __name__ == "__main__":
    impact = runpy.run_path(str(MODEL))["impact"]
    found = np.array([estimates(impact, seed) for seed in range(REPLICATES)])
    for name, values in zip(["radius at 1e-6", f"P(beyond {CLEARED} km)"], found.T, strict=True):
        error = values.std(ddof=1) / REPLICATES**0.5
        print(f"{name}: {values.mean():.5g}, standard error {error:.1g}")
