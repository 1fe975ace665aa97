"""The generalized Erlang law, as a chain of phases.

Partial fractions break down when rates repeat or nearly do. The chain's transition matrix over
a time x is instead built from the binary digits of x, by sums and products of positive numbers.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from reliplan.arrays import Floats
from reliplan.distributions.law import Law

_SERIES_TERMS = 18
_BATCH = 1 << 14


class ErlangLaw(Law):
    def __init__(self, rates: Sequence[float]) -> None:
        self.rates = np.array(rates)
        self.mean = float((1 / self.rates).sum())
        self.variance = float((1 / self.rates**2).sum())
        self._remaining = np.append((1 / self.rates)[::-1].cumsum()[::-1], 0.0)
        # In a tick the fastest phase ends at rate 1; the last state is absorption.
        self._tick = 1 / self.rates.max()
        self._leaving = np.append(self.rates * self._tick, 0.0)
        self._doublings: list[Floats] = []

    def _uniformised(self, start: Floats) -> Iterator[Floats]:
        """The terms start P^k / k! of the series within a tick, where P is one jump."""
        for k in range(1, len(self.rates) + _SERIES_TERMS + 1):
            yield start
            moving = start * self._leaving
            start = (start - moving + np.roll(moving, 1, axis=-1)) / k

    @cached_property
    def _series(self) -> Floats:
        return np.array(list(self._uniformised(np.eye(len(self._leaving))[0])))

    def _over(self, digit: int) -> Floats:
        """The transition matrix over 2^digit ticks."""
        if not self._doublings:
            terms = self._uniformised(np.eye(len(self._leaving)))
            self._doublings.append(sum(terms, np.zeros(1)) / np.e)
        while len(self._doublings) <= digit:
            squared = self._doublings[-1] @ self._doublings[-1]
            # Squaring would double the diagonal's rounding error each time.
            np.fill_diagonal(squared, np.exp(-self._leaving * 2.0 ** len(self._doublings)))
            self._doublings.append(squared)
        return self._doublings[digit]

    def _expect(self, x: Floats, by_phase: Floats) -> Floats:
        """The expectation at each time x of a value that depends on the phase."""
        ticks = np.minimum(x, 800 * self.mean).ravel() / self._tick
        result: Floats = np.empty_like(ticks)
        for start in range(0, len(ticks), _BATCH):
            part, whole = np.modf(ticks[start : start + _BATCH])
            states = np.vander(part, len(self._series), increasing=True) @ self._series
            digits = whole.astype(np.int64)
            for digit in range(int(digits.max()).bit_length()):
                chosen = np.flatnonzero(digits >> digit & 1)
                states[chosen] = states[chosen] @ self._over(digit)
            result[start : start + _BATCH] = np.exp(-part) * (states @ by_phase)
        return result.reshape(np.shape(x))

    def cdf(self, x: Floats) -> Floats:
        return np.minimum(self._expect(x, 1.0 * (self._leaving == 0)), 1.0)

    def sf(self, x: Floats) -> Floats:
        return np.minimum(self._expect(x, 1.0 * (self._leaving > 0)), 1.0)

    def pdf(self, x: Floats) -> Floats:
        exits = np.zeros_like(self._leaving)
        exits[-2] = self.rates[-1]
        return self._expect(x, exits)

    def excess(self, x: Floats) -> Floats:
        return self._expect(x, self._remaining)
