"""Generating functions on a circle, where convolution is multiplication.

The circle's radius is below 1. That damps the probability beyond the lattice before the FFT
wraps it around, so a tail of any weight does no harm. A sum of many sources has a generating
function that vanishes on most of the circle, and those frequencies are dropped as they go.
"""

from functools import cached_property

import numpy as np
from scipy import fft, special

from reliplan.arrays import Complexes, Flags, Floats, Integers
from reliplan.control import UNWATCHED, Control
from reliplan.distributions import Atoms
from reliplan.distributions.gamma import GammaLaw
from reliplan.downtime.discretisation import Masses, discretise, spread
from reliplan.downtime.source import Source

NEGLIGIBLE = 1e-18

# What wraps around is damped by e^-30; rounding errors grow by at most e^(30 / 4).
_PADDING = 4
_DAMPING = 30.0
_POWERS = 16
_MOST_KEPT = 2_000_000


class TiltedFFT:
    """The frequencies still in use for a lattice of `size` points."""

    def __init__(self, step: float, size: int, control: Control = UNWATCHED) -> None:
        self.step, self.size, self._control = step, size, control
        self._period = 2 * fft.next_fast_len(_PADDING * size // 2, real=True)
        self._damping = np.exp(np.arange(size) * (-_DAMPING / self._period))
        self.frequencies = np.arange(self._period // 2 + 1)
        # By repair time, of which a system has few: the roots at its multiples.
        self._multiples: dict[int, Complexes] = {}

    @cached_property
    def _roots(self) -> Complexes:
        return np.asarray(np.exp(np.arange(self._period) * (-2j * np.pi / self._period)))

    def keep(self, wanted: Flags) -> None:
        self.frequencies = self.frequencies[wanted]
        self._multiples.clear()

    def _roots_at(self, points: Integers) -> Complexes:
        stride = int(points[1]) if len(points) > 1 else 0
        regular = stride > 0 and (points == stride * np.arange(len(points))).all()
        if regular and len(self._multiples.get(stride, ())) >= len(points):
            return self._multiples[stride][: len(points)]
        roots: Complexes = self._roots[np.outer(points, self.frequencies) % self._period]
        if regular and sum(kept.size for kept in self._multiples.values()) < _MOST_KEPT:
            self._multiples[stride] = roots
        return roots

    def transform(self, masses: Masses) -> Complexes:
        damped = masses.probabilities * self._damping[masses.points]
        if len(damped) * len(self.frequencies) < self._period:
            return np.asarray((damped @ self._roots_at(masses.points).view(float)).view(complex))
        dense = np.bincount(masses.points, damped, self._period)
        return np.asarray(fft.rfft(dense)[self.frequencies])

    def invert(self, values: Complexes) -> Floats:
        """The probabilities at the lattice points."""
        full = np.zeros(self._period // 2 + 1, dtype=complex)
        full[self.frequencies] = values
        return np.asarray(fft.irfft(full)[: self.size] / self._damping)

    def weights(self, payoff: Floats) -> Complexes:
        """The w for which Re(w @ values) is the expectation of a payoff at the lattice points."""
        weights = 2 / self._period * fft.rfft(payoff / self._damping, self._period).conj()
        weights[..., [0, -1]] /= 2
        return np.asarray(weights[..., self.frequencies])

    def expectations(self, weights: Complexes) -> Floats:
        """Invert `weights`. All frequencies must still be in use.

        A payoff's weights times the generating function of D give E payoff(x + D) at each point x.
        """
        spectrum = weights.conj() * (self._period / 2)
        spectrum[..., [0, -1]] *= 2
        return np.asarray(fft.irfft(spectrum)[..., : self.size] * self._damping)

    def of_source(self, source: Source, length: float, counts: Floats) -> Complexes:
        """The generating function of a source's downtime, given its count probabilities."""
        if source.has_fixed_repair:
            return self.transform(self._repeated(source, counts))
        repair = self.transform(discretise(source.repair, self.step, self.size))
        if isinstance(source.rate, GammaLaw):
            odds = source.rate.scale * length
            return np.asarray(np.exp(-source.rate.shape * special.log1p(odds * (1 - repair))))
        if isinstance(source.rate, Atoms) and len(source.rate.values) == 1:
            return np.asarray(np.exp(source.rate.mean * length * (repair - 1)))
        return _power_series(counts, repair, self._control)

    def masses_of_source(self, source: Source, length: float, counts: Floats) -> Masses:
        """A source's downtime on the lattice. All frequencies must still be in use."""
        if source.has_fixed_repair:
            return self._repeated(source, counts)
        return Masses(np.arange(self.size), self.invert(self.of_source(source, length, counts)))

    def _repeated(self, source: Source, counts: Floats) -> Masses:
        return spread(np.arange(len(counts)) * (source.repair.mean / self.step), counts, self.size)


def _power_series(coefficients: Floats, z: Complexes, control: Control) -> Complexes:
    """Σ coefficients[k] z^k for |z| < 1. At most frequencies z is small, and few terms count."""
    size, total, low = np.abs(z), np.empty_like(z), -1.0
    for terms in (4, 8, 16, 48):
        high = 1e-17 ** (1 / terms) if terms < len(coefficients) else 2.0
        where = np.flatnonzero((low < size) & (size <= high))
        near, sums, low = z[where], np.zeros(len(where), dtype=complex), high
        for coefficient in coefficients[:terms][::-1] if len(where) else ():
            sums *= near
            sums += coefficient
        total[where] = sums
    total[size > low] = _long_series(coefficients, z[size > low], control)
    return total


def _long_series(coefficients: Floats, z: Complexes, control: Control) -> Complexes:
    """The same by matrix products, a block of terms at a time while z^k still counts."""
    blocks = np.pad(coefficients, (0, -len(coefficients) % _POWERS)).reshape(-1, _POWERS)
    total = np.zeros_like(z)
    for start in range(0, len(z), 2048):
        where = np.arange(start, min(start + 2048, len(z)))
        powers = np.vander(z[where], _POWERS + 1, increasing=True).T
        stride, powers = powers[-1], np.ascontiguousarray(powers[:-1])
        reached, done = np.ones_like(stride), 0
        while len(where) and done < len(blocks):
            control.check()
            rows = blocks[done : done + min(max(done, 1), 256)]
            sums = (rows @ powers.view(float)).view(complex)
            factors = np.vander(stride, len(rows) + 1, increasing=True).T
            total[where] += reached * (sums * factors[:-1]).sum(axis=0)
            reached, done = reached * factors[-1], done + len(rows)
            live = np.abs(reached) > NEGLIGIBLE
            where, stride, reached = where[live], stride[live], reached[live]
            powers = np.ascontiguousarray(powers[:, live])
    return total
