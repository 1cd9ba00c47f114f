"""The special mechanisms of `auto` and the surrogates, and how each is switched off."""

import math
from contextlib import ExitStack
from typing import NamedTuple
from unittest.mock import patch

_AUTO = "uq.reliability.surrogate.auto"
_SURROGATES = "uq.surrogates.settings"
_SELECTION = "uq.surrogates.gaussian_process.selection"
_FLEXIBLE = "uq.surrogates.piecewise.flexible"


class Mechanism(NamedTuple):
    replacements: dict
    """The dotted names whose replacement switches it off."""
    problems: str
    """Those for which it was made."""
    calls: int = 500
    method: str = "auto"


def _nothing(*arguments):
    return []


def _unweighted(training, fit, foci, previous, coordinates, remoteness):
    from uq.emulation.emulator import fit_emulator

    return fit_emulator(training, fit, foci, previous, coordinates=coordinates)


def _unscreened(kernel, start, density, screen):
    return kernel._independent(start, density)


def _by_cross_entropy(reason, model, goal, state, training, simulate, rng):
    from uq.reliability.surrogate.auto.fallback import sample_by_cross_entropy

    return sample_by_cross_entropy(reason, model, goal, rng, training)


_MODES, _JUMPS, _COUNTS = "regions:0-7", "jumps:0-6 jumps:102", "counts:0-7"
_CURVED = "very_rare:0-7"

MECHANISMS = {
    "exploration": Mechanism(
        {
            f"{_AUTO}.exploring.explore": _nothing,
            f"{_AUTO}.settings.Convergence.fewest_far_points": 0,
        },
        _MODES,
    ),
    "more exploration once settled": Mechanism(
        {f"{_AUTO}.learning.has_settled": lambda rounds: False}, "regions:0-31 hard", calls=150
    ),
    "probes of outliers": Mechanism({f"{_AUTO}.probing.probe_outlier": _nothing}, "regions:0-23"),
    "speculative probes": Mechanism({f"{_AUTO}.settings.Probing.most_fruitless": 0}, _JUMPS),
    "following a new piece": Mechanism({f"{_AUTO}.settings.Following.most_steps": 0}, _MODES),
    "pieces": Mechanism({f"{_SURROGATES}.Partitioning.piece_penalty": math.inf}, _MODES),
    "censoring": Mechanism({f"{_SURROGATES}.Censoring.rounds": 0}, "regions:0-23"),
    "gates": Mechanism({f"{_SURROGATES}.Censoring.gated_share": 1.0}, _JUMPS),
    "sums of steps": Mechanism({f"{_FLEXIBLE}._sum_of_steps": _nothing}, _COUNTS),
    "levels and plateaus": Mechanism(
        {f"{_FLEXIBLE}.are_levels": _nothing, f"{_FLEXIBLE}.plateau_of": lambda y: None}, _COUNTS
    ),
    "stopping when stalled": Mechanism(
        {f"{_AUTO}.settings.Refining.stalled_misclassified": 0}, _COUNTS
    ),
    "remote points count less": Mechanism(
        {"uq.emulation.event.limit_state.fit_emulator": _unweighted}, _CURVED
    ),
    "warps": Mechanism({f"{_SELECTION}._other_warps": _nothing}, _CURVED),
    "learned axes": Mechanism({f"{_SELECTION}._learned_axes": _nothing}, _CURVED),
    "trend in physical units": Mechanism(
        {"uq.emulation.trends.physical_terms": _nothing}, "many_inputs:0-3"
    ),
    "calibrated errors": Mechanism({f"{_SURROGATES}.Calibration.limits": (1, 1)}, _CURVED),
    "design points": Mechanism({"uq.emulation.settings.DesignPoints.most_inputs": 0}, _MODES),
    "atoms": Mechanism({"uq.emulation.settings.Atoms.most": 0}, "rare_levels:0-7"),
    "anomalies": Mechanism({f"{_AUTO}.settings.Convergence.anomaly": math.inf}, "thin_bands:0-7"),
    "networks": Mechanism(
        {f"{_AUTO}.fallback.sample_with_networks": _by_cross_entropy}, "maxima:0-3", calls=5000
    ),
    "screened moves": Mechanism(
        {"uq.sampling.guided_moves.GuidedKernel._screened": _unscreened},
        "published",
        calls=15_000,
        method="subset",
    ),
}


def switched_off(name):
    """A context without that mechanism. None switches nothing off."""
    stack = ExitStack()
    for target, replacement in MECHANISMS[name].replacements.items() if name else ():
        stack.enter_context(patch(target, replacement))
    return stack
