"""Markov moves that are guided by earlier calls, mainly those of a pilot run.

Each is a Metropolis move whose test comes before the call, so most rejections cost no call, and a
poor guide slows the chains without biasing them. Only a small share of a run's own points is used
to fit the guides, because a guide that is fitted to the particles it moves would bias them.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import log_expit

from uq.arrays import Floats, Mask
from uq.sampling.densities import Density, Mixture, defensive, log_weights, squared_norms
from uq.sampling.margins import MarginFunction
from uq.sampling.mixture_fit import fit_mixture
from uq.sampling.moves import HalfSpaces, MarkovKernel, Particles, StepSize, join
from uq.sampling.regions import Regions
from uq.sampling.screen import Screen, fit_screen

_CHAIN_CORRELATION = 6  # So many states of a chain are worth one independent point.
_FEWEST_TO_FIT = 10
_SCREENED_STEPS = 8
_LAST_VISITS = 8
_REFIT_RATIO = 3.5  # The guides are refitted once a level is this many times rarer.
_NEGLIGIBLE_SHARE = 0.02
_MOST_RECORDED = 60  # So many points of each batch, at most, are used to fit the guides.
# Each move keeps a share, as only plain steps move a particle that the screen misjudges.
_LEAST_SHARES = (0.12, 0.05, 0.05)
_STEP, _INDEPENDENT, _SCREENED = range(3)


class PilotKernel(MarkovKernel):
    """The kernel of the pilot run. It records its particles, and every margin that it saw."""

    def __init__(self, model: MarginFunction, rng: np.random.Generator) -> None:
        super().__init__(model, rng)
        self._visits: list[tuple[Particles, float, float]] = []
        self._seen: list[tuple[Floats, Floats]] = []

    def _record(self, moved: Particles, u: Floats, margin: Floats) -> None:
        self.add(moved, u, margin, self._level_threshold, self._mass)

    def add(
        self, moved: Particles, u: Floats, margin: Floats, level_threshold: float, mass: float
    ) -> None:
        self._visits.append((moved, level_threshold, mass))
        self._seen.append((u, margin))

    def half_spaces_towards(self, regions: Regions) -> HalfSpaces | None:
        """Half-spaces towards the regions that the pilot's last particles did not approach."""
        means = np.array([part.mean for part in regions.mixture.parts])
        squares = squared_norms(means)
        unseen = squares > 1  # A part around the origin has no direction.
        for particles, _, _ in self._visits[-_LAST_VISITS:]:
            unseen &= (particles.u @ means.T).max(axis=0) < 0.7 * squares
        shares = regions.mixture.shares[unseen]
        if shares.sum() < _NEGLIGIBLE_SHARE:
            return None
        directions = means[unseen] / np.sqrt(squares[unseen, None])
        return HalfSpaces(directions, np.sqrt(shares) / np.sqrt(shares).sum())

    def density_below(self, level_threshold: float) -> Density | None:
        """A fit of the inputs' law given `margin < level_threshold`."""
        if not self._visits:
            return None
        seen = join([particles for particles, _, _ in self._visits])
        seen = seen.take(seen.margin < level_threshold)
        _, rows, repeats = np.unique(seen.u[:, 0], return_index=True, return_counts=True)
        if len(rows) < _FEWEST_TO_FIT:
            return None
        margin = seen.margin[rows]
        intensity = sum(
            (margin < its_threshold) * len(p.u) / mass for p, its_threshold, mass in self._visits
        )
        fit = fit_mixture(seen.u[rows], repeats / intensity, self._rng, _CHAIN_CORRELATION)
        return defensive(fit, wide_share=0.5)

    def screen_near(self, level_threshold: float) -> Screen | None:
        if not self._seen:
            return None
        u, margin = map(np.concatenate, zip(*self._seen, strict=True))
        rows = np.abs(margin) < 1e100  # Leave out failed calls and refused moves.
        return fit_screen(u[rows], margin[rows], level_threshold)


class _Guide(NamedTuple):
    density: Density
    screen: Screen


class GuidedKernel(MarkovKernel):
    """Each particle makes one of three moves, chosen at random by their recent success.

    The first is the plain step. The second is an independent draw from a fitted density, and may
    land in another region. The third is a series of both on the screen, a cheap surrogate of the
    margin, with one call at its end (delayed acceptance: Liu, 2001; Christen and Fox, 2005).
    """

    def __init__(
        self,
        model: MarginFunction,
        pilot_kernel: PilotKernel,
        regions: Regions | None,
        rng: np.random.Generator,
    ) -> None:
        super().__init__(model, rng)
        self._pilot = pilot_kernel
        self._regions = defensive(regions.mixture, wide_share=0.7) if regions else None
        self._guides: list[tuple[float, _Guide | None]] = []
        self._runs, self._last_fit = 0, np.inf
        self._screened_step = StepSize()
        self._guide: _Guide | None = None
        self._success = np.array([0.2, 0.2, 0.5])
        self._least_shares = np.array(_LEAST_SHARES)
        self.half_spaces = pilot_kernel.half_spaces_towards(regions) if regions else None
        if self.half_spaces:
            self._least_shares[_STEP] += 2  # The guides know nothing of the half-spaces.

    def enter(
        self, level: int, level_threshold: float, mass: float, half_space_mass: float
    ) -> None:
        super().enter(level, level_threshold, mass, half_space_mass)
        if level == 1:
            self._runs += 1
            self._screened_step = StepSize()
        # The first run fits the guides as it goes. Later ones take the last that still applies.
        if self._runs == 1 and mass < self._last_fit / _REFIT_RATIO:
            self._guides.append((level_threshold, self._fit(level_threshold)))
            self._last_fit = mass
        self._guide = next(
            (
                guide
                for its_threshold, guide in self._guides[::-1]
                if its_threshold >= level_threshold
            ),
            None,
        )

    def _fit(self, level_threshold: float) -> _Guide | None:
        density, screen = (
            self._pilot.density_below(level_threshold),
            self._pilot.screen_near(level_threshold),
        )
        if self._regions:
            density = Mixture([density or self._regions, self._regions], [0.6, 0.4])
        return _Guide(density, screen) if density and screen else None

    def _record(self, moved: Particles, u: Floats, margin: Floats) -> None:
        if self._runs == 1:
            rows = np.arange(min(len(u) // 5 + 1, _MOST_RECORDED))
            self._pilot.add(
                moved.take(rows), u[rows], margin[rows], self._level_threshold, self._mass
            )

    def move(self, particles: Particles) -> Particles:
        if self._guide is None:
            return super().move(particles)
        density, screen = self._guide
        shares = self._least_shares + self._success**3 / np.sum(self._success**3)
        kinds = self._rng.choice(3, len(particles.u), p=shares / shares.sum())
        u, log_ratio = self._step.take(particles.u, self._rng), np.zeros(len(kinds))
        if (rows := kinds == _INDEPENDENT).any():
            u[rows], log_ratio[rows] = self._independent(particles.u[rows], density)
        if (rows := kinds == _SCREENED).any():
            u[rows], log_ratio[rows] = self._screened(particles.u[rows], density, screen)
        moved, accepted = self._try(particles, u, self._metropolis(log_ratio))
        self._step.tune(accepted[kinds == _STEP])
        # An accepted step stays near its start, so it is worth less than the others.
        worth = np.bincount(kinds, accepted * np.where(kinds == _STEP, 0.6, 1), 3)
        self._success = (worth + 30 * self._success + 0.01) / (np.bincount(kinds, None, 3) + 30)
        return moved

    def _metropolis(self, log_ratio: Floats) -> Mask:
        return log_ratio > -self._rng.exponential(size=len(log_ratio))

    def _independent(self, u: Floats, density: Density) -> tuple[Floats, Floats]:
        landed = density.draw(len(u), self._rng)
        weights = log_weights(density, np.vstack([landed, u]))
        return landed, weights[: len(u)] - weights[len(u) :]

    def _screened(self, start: Floats, density: Density, screen: Screen) -> tuple[Floats, Floats]:
        def log_chance(u: Floats) -> Floats:
            """The log probability of lying within the level, according to the screen."""
            return np.asarray(
                log_expit(1.5 + 5 * (self._level_threshold - screen(u)) / screen.error)
            )

        u, first = start, log_chance(start)
        current, steps = first, []
        # The move is reversible only because the series reads the same in both directions.
        for index in range(_SCREENED_STEPS + 1):
            is_independent = index == _SCREENED_STEPS // 2
            if is_independent:
                trial, log_ratio = self._independent(u, density)
            else:
                trial, log_ratio = self._screened_step.take(u, self._rng), np.zeros(len(u))
            chance = log_chance(trial)
            passed = self._metropolis(log_ratio + chance - current)
            u, current = np.where(passed[:, None], trial, u), np.where(passed, chance, current)
            steps += [] if is_independent else [passed]
        self._screened_step.tune(np.concatenate(steps))
        return u, np.where((u == start).all(axis=1), -np.inf, first - current)
