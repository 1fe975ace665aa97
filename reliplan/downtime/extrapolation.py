"""Richardson extrapolation of lattices whose step is halved, with an estimate of the error.

A lattice errs by the square of its step where the distribution is smooth, and extrapolation removes
that term. What is left is judged by how the extrapolated values changed over the last four
lattices. Two lattices can agree and both be wrong, and each way in which they can is ruled out:

- A narrow peak on the point that is read is halved by every lattice alike. So changes are taken
  from a neighbourhood as wide as the lattice's blur, on whose flanks the peak shows.
- A repair time narrower than the step is rounded irregularly, which extrapolation cannot follow.
  So the change in the plain lattices is added: halving the step removes at least half of the
  variance that dispersal adds.
- Evenly spaced peaks merge into a smooth density on any lattice coarser than their spacing.
  `periodicity` looks for those in the repair times themselves.
"""

import math

import numpy as np

from reliplan.arrays import Floats
from reliplan.downtime.convolution import Convolution
from reliplan.downtime.periodicity import Periodicity
from reliplan.downtime.resolution import first_points, most_points

# Up to this size, halving the step costs less than a fresh start on a shorter range.
CHEAP_POINTS = 4096
# Near an atom, the error of an extrapolated value is at most this many times its last change.
_SAFETY = 6.0
_STENCIL = np.arange(-1, 3)[:, None]
_CUBIC = np.array([[0, -2, 3, -1], [6, -3, -6, 3], [0, 6, 3, -3], [0, -1, 0, 1]]) / 6


class Extrapolation:
    """P(0 < D <= y) and E(y - D; 0 < D <= y), for y up to the top of a convolution.

    Tables and results hold these two figures along their first axis.
    """

    def __init__(self, convolution: Convolution) -> None:
        self._convolution, self.top = convolution, convolution.top
        self._periodicity = Periodicity(convolution.sources, convolution.length, self.top)
        self._most_points = most_points(convolution.sources)
        first = first_points(convolution.sources, self.top)
        self.points = first // 8
        self._plain = self._values = self._tabulate()
        self._changes = np.zeros((3, *self._plain.shape), dtype=np.float32)
        while 2 * self.points < first:
            self._extrapolate()
        self.halve()

    @property
    def step(self) -> float:
        return self.top / self.points

    def can_halve(self, most_points: int) -> bool:
        return 2 * self.points <= min(most_points, self._most_points)

    def _tabulate(self) -> Floats:
        """Return both figures at the lattice points, the second in units of the top."""
        masses = self._convolution.on_lattice(self.step, self.points * 17 // 16 + 1)
        masses[0] -= self._convolution.chance_of_no_failure
        totals = masses.cumsum()
        # A point holds the probability of the half step to either side.
        return np.stack([totals - masses / 2, (totals.cumsum() - totals) / self.points])

    def halve(self) -> None:
        """Halve the step."""
        self._extrapolate()
        self._resolves_repairs = self._convolution.resolves_repairs(self.step)
        # About the standard deviation, in steps, that rounding every repair adds to the sum.
        blur = math.sqrt(min(self._convolution.roundings, self.points / 4) / 4)
        reach = 1 << np.arange(math.ceil(math.log2(2 + 1.5 * blur)) + 1)
        self._offsets = np.concatenate([-reach[::-1], [0], reach])[:, None]
        # A hidden staircase costs half a stair, and the area of that. Both are given a margin.
        longest = 3 * (1 + blur) * self.step
        spacing = self._periodicity.hidden_spacing(longest)
        self._stair = spacing * np.array([3 / 4, longest / self.top / 5])

    def _extrapolate(self) -> None:
        self.points *= 2
        plain = self._tabulate()
        plain_change = plain - _upsample(self._plain)
        values = plain + plain_change / 3
        changes = values - _upsample(self._values), _upsample(self._changes[0]), plain_change
        self._plain, self._values = plain, values
        self._changes = np.array(changes, dtype=np.float32)

    def sums(self, y: Floats, weights: Floats) -> Floats:
        """Return the weighted sum of each figure over the points y, by cubic interpolation."""
        positions = y / self.step
        points = np.maximum(positions.astype(np.int64), 1)
        t = positions - points
        # Lagrange's weights for the four points around each position.
        lagrange = _CUBIC @ np.array([np.ones_like(t), t, t * t, t * t * t])
        near = self._values.take((points + _STENCIL).ravel(), axis=1)
        return np.asarray(near @ (lagrange * weights).ravel() * (1, self.top))

    def errors(self, y: Floats, weights: Floats) -> Floats:
        """Estimate the errors of `sums`, for sorted points y."""
        points = (y / self.step).round().astype(np.int64)
        firsts = np.flatnonzero(np.diff(points, prepend=-1))
        points, weights = points[firsts], np.add.reduceat(weights, firsts)
        around = np.maximum(points + self._offsets, 0)
        # The last two changes of the extrapolated values, and the last change of the plain ones.
        last, earlier, plain = np.abs(self._changes[..., around] @ weights).max(axis=-1)
        # Where the distribution is smooth, each change is a sixteenth of the one before.
        errors = _SAFETY * np.maximum(last, earlier / 16)
        errors += 0 if self._resolves_repairs else plain
        density = np.ptp(self._values[0, around] @ weights) / (2 * self._offsets[-1, 0] * self.step)
        return np.asarray((errors + density * self._stair) * (1, self.top))


def _upsample(table: Floats) -> Floats:
    """Insert cubic interpolants between the points. Before the first point, all figures are 0."""
    padded = np.zeros((len(table), table.shape[1] + 2))
    padded[:, 1:-1], padded[:, -1] = table, 3 * (table[:, -1] - table[:, -2]) + table[:, -3]
    finer = np.empty((len(table), 2 * table.shape[1] - 1))
    finer[:, ::2] = table
    finer[:, 1::2] = (9 * (table[:, :-1] + table[:, 1:]) - padded[:, :-3] - padded[:, 3:]) / 16
    return finer
