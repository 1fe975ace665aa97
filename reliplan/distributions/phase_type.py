"""Acyclic phase-type laws: the time until a Markov chain that only moves forward is absorbed.

Partial fractions break down when rates repeat or nearly do. Uniformisation and squaring use only
sums and products of positive numbers, so the smallest probabilities keep their relative accuracy.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse, special

from reliplan.arrays import Floats, Integers
from reliplan.control import Control
from reliplan.distributions.law import Law

_SERIES_TERMS = 18
_BATCH = 1 << 14


class AcyclicChain:
    """A chain that starts in state 0. Every move leads to a later state; the last one absorbs.

    The moves are sorted by origin. `rates` has a row for each, and may have a column for each of
    many cases that share the moves; results then have that axis too.
    """

    def __init__(self, origins: Integers, targets: Integers, rates: Floats) -> None:
        self.origins, self.targets, self.rates = origins, targets, rates
        # The number of transient states, and so the index of the absorbing one.
        self.size = int(origins[-1]) + 1
        self._starts = origins.searchsorted(np.arange(self.size + 1))
        # The total rate out of each transient state.
        self.leaving: Floats = np.add.reduceat(rates, self._starts[:-1])

    def _backwards(self) -> Iterator[tuple[int, slice]]:
        starts = self._starts.tolist()
        return ((s, slice(starts[s], starts[s + 1])) for s in reversed(range(self.size)))

    @cached_property
    def levels(self) -> Integers:
        """The most moves that each transient state can still make."""
        levels, targets = [0] * (self.size + 1), self.targets.tolist()
        for state, moves in self._backwards():
            levels[state] = 1 + max(levels[target] for target in targets[moves])
        return np.array(levels[:-1])

    def moments(self) -> tuple[Floats, Floats]:
        """Return the mean and variance of the time left from each state, by back substitution."""
        # Plain numbers are quicker than arrays for one case.
        rates = list(self.rates) if self.rates.ndim > 1 else self.rates.tolist()
        flows = list(zip(self.targets.tolist(), rates, strict=True))
        means = [0.0 * rates[0]] * (self.size + 1)
        variances = means.copy()
        for state, moves in self._backwards():
            stay = 1 / sum(rate for _, rate in flows[moves])
            later = stay * sum(rate * means[to] for to, rate in flows[moves])
            spread = sum(r * (variances[to] + (means[to] - later) ** 2) for to, r in flows[moves])
            means[state], variances[state] = stay + later, stay * (stay + spread)
        return np.array(means), np.array(variances)

    def uniformised(self, pace: float, steps: int, control: Control, absorbed: bool) -> Floats:
        """Return the probability of being absorbed, or of not being, after 0, 1, ... steps.

        `pace` is the uniformisation rate, at least `leaving.max()`. The steps are the last axis.
        """
        moves = len(self.origins)
        by_origin = sparse.csr_array((np.ones(moves), np.arange(moves), self._starts))
        moving, staying = self.rates / pace, 1 - self.leaving / pace
        values = np.full((self.size + 1, *self.rates.shape[1:]), float(not absorbed))
        values[-1] = absorbed
        from_start = np.empty((steps, *values.shape[1:]))
        for step in range(steps):
            control.check()
            from_start[step] = values[0]
            values[:-1] = values[:-1] * staying + by_origin @ (moving * values[self.targets])
        return from_start.T


def step_weights(pace: float, times: Floats, extra: int) -> Floats:
    """Return the Poisson chances of 0, 1, ... steps by each time, to `extra` past their bulk."""
    jumps = pace * float(times.max())
    k, mean = np.arange(int(jumps + 8 * jumps**0.5) + extra)[:, None], pace * times
    return np.asarray(np.exp(special.xlogy(k, mean) - mean - special.gammaln(k + 1)))


class PhaseType(Law):
    """The time to absorption of a chain of up to a few hundred states, with one set of rates.

    Uniformisation covers one tick, in which the fastest state is left at rate 1. Squaring covers
    the binary digits of the rest, so the work grows with the logarithm of rate times time.
    """

    def __init__(self, chain: AcyclicChain) -> None:
        self.chain = chain
        self._mean_time_left, variances = chain.moments()
        self.mean, self.variance = float(self._mean_time_left[0]), float(variances[0])
        self.cost = 5.0 + chain.size
        self._tick = 1 / float(chain.leaving.max())
        self._leaving = np.append(chain.leaving * self._tick, 0.0)
        # By this time the survival has underflowed, even along a path of the slowest states.
        self._end = (3 * chain.size + 1000) / float(chain.leaving.min())
        self._squares: list[Floats] = []

    @cached_property
    def _jump(self) -> Floats:
        """The transition matrix of one step of the uniformised chain."""
        jump = np.diag(1 - self._leaving)
        np.add.at(jump, (self.chain.origins, self.chain.targets), self.chain.rates * self._tick)
        return jump

    def _terms(self, start: Floats) -> Iterator[Floats]:
        for k in range(1, int(self.chain.levels[0]) + _SERIES_TERMS + 1):
            yield start
            start = start @ self._jump / k

    @cached_property
    def _series(self) -> Floats:
        return np.array(list(self._terms(np.eye(len(self._leaving))[0])))

    def _transitions(self, digit: int) -> Floats:
        """Return the transition matrix over 2^digit ticks."""
        if not self._squares:
            self._squares.append(sum(self._terms(np.eye(len(self._leaving))), np.zeros(1)) / np.e)
        while len(self._squares) <= digit:
            squared = self._squares[-1] @ self._squares[-1]
            # Squaring would double the diagonal's rounding error each time.
            np.fill_diagonal(squared, np.exp(-self._leaving * 2.0 ** len(self._squares)))
            self._squares.append(squared)
        return self._squares[digit]

    def state_probabilities(self, x: Floats) -> Floats:
        """Return a row for each time: the probability of each state, the absorbing one last."""
        part, whole = np.modf(np.minimum(x, self._end) / self._tick)
        states = np.vander(part, len(self._series), increasing=True) @ self._series
        states *= np.exp(-part)[:, None]
        for digit in range(int(whole.max(initial=0)).bit_length()):
            half = np.floor(whole / 2)
            chosen, whole = np.flatnonzero(whole > 2 * half), half
            states[chosen] = states[chosen] @ self._transitions(digit)
        return np.asarray(states)

    def _expect(self, x: Floats, by_state: Floats) -> Floats:
        times, result = np.ravel(x), np.empty(np.size(x))
        for start in range(0, len(times), _BATCH):
            batch = slice(start, start + _BATCH)
            result[batch] = self.state_probabilities(times[batch]) @ by_state
        return result.reshape(np.shape(x))

    def cdf(self, x: Floats) -> Floats:
        return np.minimum(self._expect(x, 1.0 * (self._leaving == 0)), 1.0)

    def sf(self, x: Floats) -> Floats:
        return np.minimum(self._expect(x, 1.0 * (self._leaving > 0)), 1.0)

    def pdf(self, x: Floats) -> Floats:
        return self._expect(x, np.append(self._jump[:-1, -1] / self._tick, 0.0))

    def excess(self, x: Floats) -> Floats:
        return self._expect(x, self._mean_time_left)
