"""The distribution of the total of successive discrete lifetimes or repair times.

Where the values share a step, the total is found by convolution on that lattice. Otherwise every
total is enumerated. When totals become too many, close ones are pooled at their mean, and coarser
runs estimate the error of that.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from reliplan.arrays import Floats
from reliplan.control import Control
from reliplan.distributions import Atoms, PointMasses
from reliplan.downtime.discretisation import common_step, spread
from reliplan.mission_loading.evaluation.counts import AT_LEAST, EXACTLY, PARTIAL_MEAN, Counts
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE, FLUSH_TO_ZERO, TIE_TOLERANCE

_MAX_LATTICE_POINTS = 200_000
# An enumeration forms up to this many pairs of a total and a value for each event.
FIRST_PAIRS = 30_000
_MAX_PAIRS = 2_000_000
MAX_PAIRS_IN_ALL = 2e8


@dataclass(frozen=True)
class DiscreteProcess:
    """Discrete times under Kijima's model I, up to a `horizon` that already allows for ties."""

    law: Atoms
    horizon: float
    retained_age: float = 0.0
    conditional: bool = True

    @property
    def has_dense_totals(self) -> bool:
        """Tell whether it is a plain sum of so many values that a fine lattice serves it best."""
        return not self.retained_age and len(self.law.values) > 4

    def lattice_step(self) -> float | None:
        """Find the step of a lattice of modest size that holds every total, if there is one."""
        values = self.law.values[self.law.values <= self.horizon]
        if self.retained_age or not values.any():
            return None
        finest = min(self.horizon, 200 * values.max()) / _MAX_LATTICE_POINTS
        step = common_step(values, finest, 0.9 * BOUNDARY_TOLERANCE)
        # Two or three values have fewer totals than a fine lattice has points.
        return step if step and values.max() / step < 10.0 ** min(len(values), 9) else None


def discrete_sums(process: DiscreteProcess, control: Control) -> Counts:
    step = process.lattice_step()
    return _LatticeSums(process, step, control) if step else EnumeratedSums(process, control)


class _Sums(Counts):
    """Follows the total from event to event. The unit of `PARTIAL_MEAN` is the horizon."""

    def __init__(self, process: DiscreteProcess, control: Control) -> None:
        self._process, self._control = process, control
        self.totals: Floats = np.zeros(1)
        self.masses: Floats = np.ones(1)
        self._rows: list[tuple[float, float, float]] = []

    @abstractmethod
    def advance(self) -> float:
        """Add one more time, and return the probability that it passes the horizon."""

    def table(self, rows: int) -> Floats:
        while len(self._rows) < rows:
            self._control.check()
            within, mean = float(self.masses.sum()), float(self.masses @ self.totals)
            passed = self.advance() if within else 0.0
            self._rows.append((within, mean and mean / self._process.horizon, passed))
        return np.array(self._rows[:rows])


class _LatticeSums(_Sums):
    """Convolves on a lattice. Unless that is `exact`, each value is split between two points."""

    def __init__(
        self, process: DiscreteProcess, step: float, control: Control, exact: bool = True
    ) -> None:
        super().__init__(process, control)
        inside = process.law.values <= process.horizon
        positions = process.law.values[inside] / step
        self._least, self._pmf = _on_lattice(
            positions.round() if exact else positions, process.law.probabilities[inside]
        )
        self._beyond = float(process.law.probabilities[~inside].sum())
        self._support = np.flatnonzero(self._pmf)
        self._step, self._first = step, 0
        self._last = max(math.floor(process.horizon / step), round(positions[-1]) if exact else 0)

    def start_from(self, totals: Floats, masses: Floats) -> None:
        self._place(*_on_lattice(totals / self._step, masses))

    def _place(self, first: int, masses: Floats) -> None:
        self._first, self.masses = first, masses
        self.totals = np.arange(first, first + len(masses)).astype(np.float64) * self._step

    def advance(self) -> float:
        before, pmf, first = self.masses, self._pmf, self._first + self._least
        after: Floats
        if len(pmf) < 6 * len(self._support):
            after = np.convolve(before, pmf)
        else:
            after = np.zeros(len(before) + len(pmf) - 1)
            for point in self._support:
                after[point : point + len(before)] += pmf[point] * before
        room = min(max(self._last + 1 - first, 0), len(after))
        likely = np.flatnonzero(after[:room] > FLUSH_TO_ZERO)
        start, stop = (int(likely[0]), int(likely[-1]) + 1) if len(likely) else (0, 0)
        self._place(first + start, after[start:stop])
        return float(after[room:].sum() + self._beyond * before.sum())


def _on_lattice(positions: Floats, probabilities: Floats) -> tuple[int, Floats]:
    """Return the first lattice point in use and the probabilities from there on; the mean stays."""
    first = math.floor(positions.min())
    masses = spread(positions - first, probabilities, math.ceil(positions.max()) - first + 2)
    return first, np.bincount(masses.points, masses.probabilities).astype(float)


class EnumeratedSums(_Sums):
    """Lists the totals exactly while they are few. Then it pools them, or moves to a lattice."""

    def __init__(
        self, process: DiscreteProcess, control: Control, pairs: int = FIRST_PAIRS
    ) -> None:
        super().__init__(process, control)
        self._pairs = pairs
        self._capacity = pairs // min(len(process.law.values), 100)
        self.pooled = False
        self._lattice: _LatticeSums | None = None
        self._coarser: list[EnumeratedSums] = []
        self._errors: Floats = np.zeros(3)
        # For each row on the fine lattice, the mass at the horizon and the greatest mass.
        self._lattice_masses: list[tuple[float, float]] = []

    def advance(self) -> float:
        if self._lattice is not None:
            passed = self._lattice.advance()
            self.totals, self.masses = self._lattice.totals, self._lattice.masses
            peak = self.masses.max(initial=FLUSH_TO_ZERO)
            self._lattice_masses.append((self.masses[-3:].max(initial=0.0), peak))
            return passed
        process, law = self._process, self._process.law
        ages = process.retained_age * self.totals
        # A system of virtual age 0 is new. Any other has outlived the values up to its age.
        possible = (law.values[:, None] > ages * (1 + BOUNDARY_TOLERANCE)) | (ages == 0)
        chances = law.probabilities[:, None] * possible
        if process.conditional and process.retained_age:
            chances /= np.maximum(chances.sum(axis=0), 1e-300)
        totals, masses = law.values[:, None] + (self.totals - ages), chances * self.masses
        within = totals <= process.horizon
        kept = within & (masses > FLUSH_TO_ZERO)
        self._store(totals[kept], masses[kept])
        return float(masses[~within].sum())

    def _store(self, totals: Floats, masses: Floats) -> None:
        if len(totals) > 1 and not self.pooled:
            merged = PointMasses.merged(totals, masses)
            totals, masses = merged.values, merged.probabilities
        self.pooled |= len(totals) > self._capacity
        if self.pooled and self._process.has_dense_totals:
            self._lattice = _LatticeSums(self._process, self._fine_step(), self._control, False)
            self._lattice.start_from(totals, masses)
        elif len(totals) > self._capacity:
            totals, masses = _pool(totals, masses, self._capacity)
        self.totals, self.masses = totals, masses

    def _fine_step(self) -> float:
        """Choose a step that puts the horizon midway between two points, where it errs least."""
        law, horizon = self._process.law, self._process.horizon
        scale = min(math.sqrt(law.variance), law.mean, horizon)
        step = max(scale, min(law.high, horizon) / 30) * 600 / self._pairs
        return horizon / (math.ceil(horizon / step) + 0.5)

    def errors(self, weights: Floats) -> Floats:
        if not self.pooled:
            return super().errors(weights)
        # Pooling errs erratically, so a single coarser run could agree by chance.
        self._coarser = self._coarser or [
            EnumeratedSums(self._process, self._control, int(share * self._pairs))
            for share in (0.37, 0.61)
        ]
        own, gaps = self.table(len(weights)), []
        for coarser in self._coarser:
            gaps.append(np.einsum("jc,jcg->g", own - coarser.table(len(weights)), weights))
        self._errors = np.hypot(2 * np.abs(gaps).sum(axis=0), 3 * self._splitting_error(weights))
        return np.asarray(self._errors)

    def _splitting_error(self, weights: Floats) -> Floats:
        """Estimate the standard error from splitting the totals near the horizon between points.

        Coarser lattices split the same masses, so they do not show it. Those masses lie as if at
        random, and their typical size follows from the chance that two histories have one total.
        """
        steps = np.arange(1.0, len(self._lattice_masses))
        if not len(steps):
            return np.zeros(weights.shape[2])
        rows = np.arange(len(weights) - len(steps), len(weights))
        at_horizon, peak = np.array(self._lattice_masses[:-1]).T
        # This is the chance that two multinomial counts are equal, in a Poisson approximation.
        shares = self._process.law.probabilities
        equal = special.i0e(2 * np.outer(rows, shares)).prod(axis=1) / special.i0e(2.0 * rows)
        # Each split adds a variance of 1/6 to a total, in steps of the lattice.
        sd = at_horizon * np.sqrt(equal * np.sqrt((steps + 1) / 6) / (3 * peak))
        effect = weights[rows, AT_LEAST] + weights[rows, PARTIAL_MEAN]
        effect += weights[rows, EXACTLY] - weights[rows - 1, EXACTLY]
        return np.asarray(np.sqrt(sd**2 @ effect**2))

    def refined(self, allowed: Floats) -> Counts | None:
        # A finer run costs several times as much, so a near miss is left alone.
        if (self._errors <= 1.5 * allowed).all():
            return None
        pairs = 4 * self._capacity * len(self._process.law.values)
        if self._lattice:
            pairs = max(4 * self._pairs, len(self._rows) * self._pairs // 50)
        if not self.pooled or pairs > _MAX_PAIRS or pairs * len(self._rows) > MAX_PAIRS_IN_ALL:
            return None
        return EnumeratedSums(self._process, self._control, 4 * self._pairs)


def _pool(totals: Floats, masses: Floats, count: int) -> tuple[Floats, Floats]:
    """Gather the totals into bins that are narrowest near the mean; each bin keeps its own mean."""
    mean = masses @ totals / masses.sum()
    sd = math.sqrt(masses @ (totals - mean) ** 2 / masses.sum()) + TIE_TOLERANCE * mean
    scores = np.arcsinh((totals - mean) / (2 * sd))
    bins = ((scores - scores.min()) * (count / (np.ptp(scores) or 1))).astype(int)
    sums, moments = np.bincount(bins, masses), np.bincount(bins, masses * totals)
    return moments[sums > 0] / sums[sums > 0], sums[sums > 0].astype(float)
