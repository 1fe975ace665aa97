"""Periodicity of the downtime, from the modulus of its characteristic function.

Repair times that lie close to the multiples of one spacing give the downtime a row of peaks, and
its distribution function is a staircase. A coarser lattice shows a smooth slope instead, and is off
by up to half a stair. The peaks hold a share of the probability that is about the modulus of the
characteristic function at 2π / spacing.
"""

import math
from collections.abc import Sequence

import numpy as np

from reliplan.arrays import Floats
from reliplan.distributions import Atoms
from reliplan.downtime.discretisation import common_step
from reliplan.downtime.source import Source, count_moments, minus_log_pgf

# The most frequent repair times are tried as multiples of the spacing, up to this many times it.
_MOST_DIVISIONS = 2048
_MOST_VALUES = 128
_FRACTIONS = 2.0 ** np.arange(-12, 0)


class Periodicity:
    """The spacings at which the downtime up to `top` may have peaks, and their shares."""

    def __init__(self, sources: Sequence[Source], length: float, top: float) -> None:
        self._top, self._length = top, length
        self._broad, peaks = list[Source](), [np.zeros((4, 0))]
        for source, mean, odds in zip(sources, *count_moments(sources, length), strict=True):
            repair = source.repair
            if isinstance(repair, Atoms):
                shares = repair.probabilities
                peaks.append(np.stack([repair.values, 0 * shares, mean * shares, odds * shares]))
            elif (sd := math.sqrt(repair.variance)) < repair.mean / 3:
                peaks.append(np.array([[repair.mean], [sd], [mean], [odds]]))
            else:
                self._broad.append(source)
        table = np.concatenate(peaks, axis=1)
        table = table[:, (table[0] > 0) & (table[0] < 1.1 * top)]
        values, sds, means, odds = table[:, np.argsort(-table[2])[:_MOST_VALUES]]
        self._spacings = _candidates(values, sds)
        # The real part of each repair time's characteristic function, were it normal.
        turns = values / self._spacings[:, None]
        cosines = np.cos((2 * np.pi * (turns - turns.round())).astype(np.float32)).astype(float)
        cosines[:, sds > 0] *= np.exp(-2 * (np.pi * sds[sds > 0] / self._spacings[:, None]) ** 2)
        self._none = math.exp(-minus_log_pgf(means, odds, 1.0).sum())
        # The stand-in for a given count overstates this chance, which would hide peaks.
        if any(source.count for source in sources):
            self._none = 0.0
        moduli = np.exp(-minus_log_pgf(means, odds, 1 - cosines).sum(axis=1))
        self._shares = np.abs(moduli - self._none)

    def hidden_spacing(self, longest: float) -> float:
        """Return the largest product of a spacing up to `longest` and the share in its peaks."""
        hidden = (self._spacings * self._shares).max(where=self._spacings <= longest, initial=0.0)
        if not hidden:
            return 0.0
        # A broad repair that is longer than the spacing wipes out the peaks. A shorter one, of
        # length b, does so in part: 1 - cos(2π b / spacing) is at least 8 (b / spacing)².
        spacing = min(longest, self._spacings.max(), self._top / 4)
        ends = np.append(spacing * _FRACTIONS, self._top / 4)
        parts = np.minimum(8 * _FRACTIONS**2, 1.0)
        wiping = np.array([-np.diff(source.repair.sf(ends)) @ parts for source in self._broad])
        spared = math.exp(-minus_log_pgf(*count_moments(self._broad, self._length), wiping).sum())
        # The atom at 0 is not on the lattice.
        return float(min(hidden * spared / max(1 - self._none * spared, 1e-300), longest))


def _candidates(values: Floats, sds: Floats) -> Floats:
    """Return the spacings worth trying. The most frequent values come first."""
    constants = np.flatnonzero(sds == 0)
    spacings = [np.zeros(0)]
    for k in {*range(min(len(values), 2)), *constants[:2].tolist()}:
        divisions = values[k] / max(sds[k], values[k] / _MOST_DIVISIONS)
        spacings.append(values[k] / np.arange(1, divisions + 1))
    if len(constants) and (step := common_step(values[constants], values[constants].min() / 1e7)):
        spacings.append(np.array([step]))
    return np.concatenate(spacings)
