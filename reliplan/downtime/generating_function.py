"""Probability generating functions, by the FFT with exponential tilting (Grübel and Hermesmeier).

On a circle, convolution is multiplication. This circle's radius is below 1, which damps the
probability beyond the lattice before the FFT wraps it around, so a tail of any weight does no harm.
A sum of many sources has a generating function that vanishes on most of the circle, and those
frequencies are dropped as they go.
"""

import math
from functools import cached_property

import numpy as np
from scipy import fft, special

from reliplan.arrays import Complexes, Flags, Floats, Integers
from reliplan.control import UNWATCHED, Control
from reliplan.distributions.gamma import GammaLaw
from reliplan.downtime.discretisation import Masses, discretise, spread
from reliplan.downtime.mixed_poisson import DEPTH
from reliplan.downtime.source import Source
from reliplan.numerics.tolerances import NEGLIGIBLE_TERM

# What wraps around is damped by e^-30; rounding errors grow by at most e^(30 / 4).
_PADDING = 4
_DAMPING = 30.0
_BLOCK = 2048
_FEW_TERMS = 20_000
_MOST_KEPT = 2_000_000


class TiltedFFT:
    """The transform of a lattice of `size` points, at the frequencies that are still in use."""

    def __init__(self, step: float, size: int, control: Control = UNWATCHED) -> None:
        self.step, self.size, self._control = step, size, control
        self._period = 2 * fft.next_fast_len(_PADDING * size // 2, real=True)
        self._damping = np.exp(np.arange(size) * (-_DAMPING / self._period))
        self.frequencies = np.arange(self._period // 2 + 1)
        # The roots of unity at the multiples of each repair time, since many sources share one.
        self._multiples: dict[int, Complexes] = {}

    @cached_property
    def _roots(self) -> Complexes:
        return np.asarray(np.exp(np.arange(self._period) * (-2j * np.pi / self._period)))

    def keep(self, wanted: Flags) -> None:
        """Drop the frequencies that are not wanted."""
        self.frequencies = self.frequencies[wanted]
        self._multiples.clear()

    def _roots_at(self, points: Integers, stride: int) -> Complexes:
        if stride in self._multiples and len(self._multiples[stride]) >= len(points):
            return self._multiples[stride][: len(points)]
        roots: Complexes = self._roots[np.outer(points, self.frequencies) % self._period]
        if stride and sum(kept.size for kept in self._multiples.values()) < _MOST_KEPT:
            self._multiples[stride] = roots
        return roots

    def transform(self, masses: Masses) -> Complexes:
        """Return the generating function of the masses, in the quickest of three ways."""
        points, live = masses.points, len(self.frequencies)
        damped = masses.probabilities * self._damping[points]
        # The multiples of a constant repair time are evenly spaced.
        stride = int(points[1]) if len(points) > 1 else 0
        if (points != stride * np.arange(len(points))).any():
            stride = 0
        if len(points) * live < (min(self._period, _FEW_TERMS) if stride else self._period):
            return np.asarray((damped @ self._roots_at(points, stride).view(float)).view(complex))
        if stride and (math.isqrt(len(points)) + 8) * live < self._period:
            turns = stride * self.frequencies % self._period / self._period
            return _polynomial(damped, np.exp(-2j * np.pi * turns))
        dense = np.bincount(points, damped, self._period)
        return np.asarray(fft.rfft(dense)[self.frequencies])

    def invert(self, values: Complexes) -> Floats:
        """Return the probabilities at the lattice points."""
        full = np.zeros(self._period // 2 + 1, dtype=complex)
        full[self.frequencies] = values
        return np.asarray(fft.irfft(full)[: self.size] / self._damping)

    def weights(self, payoff: Floats) -> Complexes:
        """Return the w for which Re(w @ values) is the expectation of a payoff on the lattice."""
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
        """Return the generating function of a source's downtime, given its count probabilities."""
        if source.has_fixed_repair:
            return self.transform(self._repeated(source, counts))
        repair = self.transform(discretise(source.repair, self.step, self.size))
        return self.of_repairs(source, length, counts, repair)

    def of_repairs(
        self, source: Source, length: float, counts: Floats | None, repair: Complexes
    ) -> Complexes:
        """Return the same from the generating function of one repair.

        Without `counts` the rate is discretised, so that the work does not grow with the failures.
        """
        if isinstance(source.rate, GammaLaw):
            odds = source.rate.scale * length
            logs = np.asarray(special.log1p(odds * (1 - repair)))
            return exponential(-source.rate.shape * logs)
        if source.has_known_rate:
            return exponential(source.rate.mean * length * (repair - 1))
        if counts is not None:
            return _power_series(counts, repair, self._control)
        # The rate's step is the one that adds a lattice step of downtime. Bernstein's inequality
        # bounds how many of them can leave the downtime below the top.
        top = self.step * self.size
        mean = source.repair.limited_mean(top / 10)
        scatter = min((source.repair.mean**2 + source.repair.variance) / mean, top / 10)
        slack = DEPTH * (1 + scatter / self.step)
        last = math.ceil(self.size + slack + math.sqrt(slack * (slack + 2 * self.size)))
        rates = discretise(source.rate, self.step / mean / length, last)
        weights = np.bincount(rates.points, rates.probabilities, 1).astype(float)
        return _power_series(weights, exponential(self.step / mean * (repair - 1)), self._control)

    def masses_of_source(self, source: Source, length: float, counts: Floats) -> Masses:
        """Return a source's downtime on the lattice. All frequencies must still be in use."""
        if source.has_fixed_repair:
            return self._repeated(source, counts)
        return Masses(np.arange(self.size), self.invert(self.of_source(source, length, counts)))

    def _repeated(self, source: Source, counts: Floats) -> Masses:
        return spread(np.arange(len(counts)) * (source.repair.mean / self.step), counts, self.size)


def exponential(exponents: Complexes) -> Complexes:
    """Return the exponential, and save its cost where it is negligible."""
    live = exponents.real > math.log(NEGLIGIBLE_TERM)
    return np.asarray(np.exp(exponents, where=live, out=np.zeros_like(exponents)))


def _power_series(coefficients: Floats, z: Complexes, control: Control) -> Complexes:
    """Sum coefficients[k] z^k for |z| < 1. At most frequencies z is small, and few terms count."""
    if len(z) * math.isqrt(len(coefficients)) < _FEW_TERMS / 2:
        return _polynomial(coefficients, z)
    total, moduli = np.empty_like(z), np.abs(z)
    left, terms = np.ones(len(z), dtype=bool), 9
    while left.any():
        highest = NEGLIGIBLE_TERM ** (1 / terms) if terms < len(coefficients) else math.inf
        where = np.flatnonzero(left & (moduli <= highest))
        for start in range(0, len(where), _BLOCK):
            control.check()
            block = where[start : start + _BLOCK]
            total[block] = _polynomial(coefficients[:terms], z[block])
        left[where], terms = False, 9 * terms
    return total


def _polynomial(coefficients: Floats, z: Complexes) -> Complexes:
    """Evaluate by Paterson and Stockmeyer's method, which does most of it in a matrix product."""
    width = math.isqrt(len(coefficients) - 1) + 1
    square = np.zeros(width * width)
    square[: len(coefficients)] = coefficients
    powers = _powers(z, width)
    rows = (square.reshape(width, width) @ powers.view(float)).view(complex)
    return np.asarray((rows * _powers(powers[-1] * z, width)).sum(axis=0))


def _powers(z: Complexes, count: int) -> Complexes:
    """Return z^0, ..., z^(count - 1) as rows, by doubling."""
    powers, done = np.ones((count, len(z)), dtype=complex), 1
    while done < count:
        np.multiply(powers[: min(done, count - done)], z, out=powers[done : 2 * done])
        z, done = z * z, 2 * done
    return powers
