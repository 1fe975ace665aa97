"""Successive lifetimes or repairs that take finitely many values."""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from reliplan.arrays import Floats
from reliplan.control import Control
from reliplan.distributions import Atoms
from reliplan.downtime.discretisation import common_step, spread
from reliplan.mission_loading.series import Series
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE

MAX_LATTICE = 200_000
_FIRST_PAIRS = 30_000
_MAX_PAIRS = 2_000_000
_MAX_WORK = 2e8
_MANY_VALUES = 4
_NEGLIGIBLE = 1e-130


@dataclass(frozen=True)
class Steps:
    """Steps whose total may be at most `horizon`, which already allows for rounding."""

    law: Atoms
    horizon: float
    retained_age: float = 0.0
    conditional: bool = True

    @property
    def is_dense_sum(self) -> bool:
        return not self.retained_age and len(self.law.values) > _MANY_VALUES

    def lattice_step(self) -> float | None:
        """The step of a lattice of modest size that holds every total, if there is one."""
        values = self.law.values[self.law.values <= self.horizon]
        if self.retained_age or not values.any():
            return None
        finest = min(self.horizon, 200 * values.max()) / MAX_LATTICE
        step = common_step(values, finest, 0.9 * BOUNDARY_TOLERANCE)
        # Two or three values have fewer totals than a fine lattice has points.
        return step if step and values.max() / step < 10.0 ** min(len(values), 9) else None


def walk(steps: Steps, control: Control) -> "Walk":
    step = steps.lattice_step()
    return LatticeWalk(steps, step, control) if step else ListedWalk(steps, control)


class Walk(Series):
    """The distribution of the total, one step after another."""

    def __init__(self, steps: Steps, control: Control) -> None:
        self._steps, self._control = steps, control
        self.totals: Floats = np.zeros(1)
        self.masses: Floats = np.ones(1)
        self._rows: list[tuple[float, float, float]] = []

    @abstractmethod
    def advance(self) -> float:
        """Take a step. Gives the probability that passed the horizon with it."""

    def terms(self, count: int) -> Floats:
        while len(self._rows) < count:
            self._control.check()
            reached, total = float(self.masses.sum()), float(self.masses @ self.totals)
            passed = self.advance() if reached else 0.0
            self._rows.append((reached, total and total / self._steps.horizon, passed))
        return np.array(self._rows[:count])


class LatticeWalk(Walk):
    """By convolution: exact where the values lie on the lattice, as `snap` says they do."""

    def __init__(self, steps: Steps, step: float, control: Control, snap: bool = True) -> None:
        super().__init__(steps, control)
        inside = steps.law.values <= steps.horizon
        positions = steps.law.values[inside] / step
        self._least, self._kernel = _on_lattice(
            positions.round() if snap else positions, steps.law.probabilities[inside]
        )
        self._beyond = float(steps.law.probabilities[~inside].sum())
        self._used = np.flatnonzero(self._kernel)
        self._step, self._first = step, 0
        self._last = max(math.floor(steps.horizon / step), round(positions[-1]) if snap else 0)

    def start_from(self, totals: Floats, masses: Floats) -> None:
        self._first, self.masses = _on_lattice(totals / self._step, masses)
        self._place_totals()

    def _place_totals(self) -> None:
        points = np.arange(self._first, self._first + len(self.masses))
        self.totals = points.astype(np.float64) * self._step

    def advance(self) -> float:
        before, kernel = self.masses, self._kernel
        after: Floats
        if len(kernel) < 6 * len(self._used):
            after = np.convolve(before, kernel)
        else:
            after = np.zeros(len(before) + len(kernel) - 1)
            for point in self._used:
                after[point : point + len(before)] += kernel[point] * before
        self._first += self._least
        room = min(max(self._last + 1 - self._first, 0), len(after))
        likely = np.flatnonzero(after[:room] > _NEGLIGIBLE)
        start, stop = (int(likely[0]), int(likely[-1]) + 1) if len(likely) else (0, 0)
        self.masses, self._first = after[start:stop], self._first + start
        self._place_totals()
        return float(after[room:].sum() + self._beyond * before.sum())


def _on_lattice(positions: Floats, probabilities: Floats) -> tuple[int, Floats]:
    """The first lattice point in use, and the probabilities from there on, with the mean kept."""
    first = math.floor(positions.min())
    masses = spread(positions - first, probabilities, math.ceil(positions.max()) - first + 2)
    return first, np.bincount(masses.points, masses.probabilities).astype(float)


class ListedWalk(Walk):
    """Exact while the totals are few enough to list; then close neighbours are pooled.

    A plain sum of many values goes on along a fine lattice instead, which is much quicker.
    """

    def __init__(self, steps: Steps, control: Control, pairs: int = _FIRST_PAIRS) -> None:
        super().__init__(steps, control)
        self._pairs = pairs
        self._capacity = max(pairs // len(steps.law.values), pairs // 100)
        self.pooled = False
        self._lattice: LatticeWalk | None = None
        self._coarser: list[ListedWalk] = []
        self._errors: Floats = np.zeros(3)

    def advance(self) -> float:
        if self._lattice is None:
            return self._advance_list()
        passed = self._lattice.advance()
        self.totals, self.masses = self._lattice.totals, self._lattice.masses
        return passed

    def _fine_step(self) -> float:
        """A step that puts the horizon midway between two points, where it errs least."""
        law, horizon = self._steps.law, self._steps.horizon
        scale = min(math.sqrt(law.variance), law.mean, horizon)
        step = max(scale, min(law.high, horizon) / 30) * 600 / self._pairs
        return horizon / (math.ceil(horizon / step) + 0.5)

    def _advance_list(self) -> float:
        steps, law = self._steps, self._steps.law
        ages = steps.retained_age * self.totals
        # A system of age 0 is new. Any other has outlived the values up to its age.
        possible = (law.values[:, None] > ages * (1 + BOUNDARY_TOLERANCE)) | (ages == 0)
        chances = law.probabilities[:, None] * possible
        if steps.conditional and steps.retained_age:
            chances /= np.maximum(chances.sum(axis=0), 1e-300)
        totals, masses = law.values[:, None] + (self.totals - ages), chances * self.masses
        short = totals <= steps.horizon
        kept = short & (masses > _NEGLIGIBLE)
        self._merge(totals[kept], masses[kept])
        return float(masses[~short].sum())

    def _merge(self, totals: Floats, masses: Floats) -> None:
        if len(totals) > 1 and not self.pooled:
            order = totals.argsort(kind="stable")
            totals, masses = totals[order], masses[order]
            # The same steps in another order differ by rounding.
            firsts = np.flatnonzero(np.diff(totals, prepend=-totals[-1] - 1) > 1e-12 * totals)
            totals, masses = totals[firsts], np.add.reduceat(masses, firsts)
        self.pooled |= len(totals) > self._capacity
        if self.pooled and self._steps.is_dense_sum:
            self._lattice = LatticeWalk(self._steps, self._fine_step(), self._control, snap=False)
            self._lattice.start_from(totals, masses)
        elif len(totals) > self._capacity:
            # Pools are narrowest where the probability is, and keep their own means.
            mean = masses @ totals / masses.sum()
            width = math.sqrt(masses @ (totals - mean) ** 2 / masses.sum()) + 1e-12 * mean
            scores = np.arcsinh((totals - mean) / (2 * width))
            pools = ((scores - scores.min()) * (self._capacity / (np.ptp(scores) or 1))).astype(int)
            sums, moments = np.bincount(pools, masses), np.bincount(pools, masses * totals)
            totals, masses = moments[sums > 0] / sums[sums > 0], sums[sums > 0].astype(float)
        self.totals, self.masses = totals, masses

    def errors(self, weights: Floats) -> Floats:
        if not self.pooled:
            return super().errors(weights)
        # Pooling errs erratically, so one coarser run could agree by chance.
        self._coarser = self._coarser or [
            ListedWalk(self._steps, self._control, int(share * self._pairs))
            for share in (0.37, 0.61)
        ]
        own, gaps = self.terms(len(weights)), []
        for coarser in self._coarser:
            gaps.append(np.einsum("jc,jcg->g", own - coarser.terms(len(weights)), weights))
        self._errors = 2 * np.abs(gaps).sum(axis=0)
        return np.asarray(self._errors)

    def refined(self, allowed: Floats) -> Series | None:
        # A finer run costs several times as much, so a near miss is left alone.
        if (self._errors <= 1.5 * allowed).all():
            return None
        pairs = 4 * self._capacity * len(self._steps.law.values)
        if self._lattice:
            pairs = max(4 * self._pairs, len(self._rows) * self._pairs // 50)
        if not self.pooled or pairs > _MAX_PAIRS or pairs * len(self._rows) > _MAX_WORK:
            return None
        return ListedWalk(self._steps, self._control, 4 * self._pairs)
