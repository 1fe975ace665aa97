"""The time until a chain fails. No method here divides by a difference of rates."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy import linalg, sparse, special

from reliplan.arrays import Complexes, Floats
from reliplan.control import Control
from reliplan.standby_design.chains import FAILED, Chain
from reliplan.standby_design.curves import NODES, POINTS, TO_CHEBYSHEV, Curve, Precision

# The rate of each phase of each component: a number, or an array with one for each design.
Rates = Mapping[int, Any] | Sequence[Any]

# The most expected jumps for which plain uniformisation is quick, and its weights do not underflow.
MAX_JUMPS = 500
_SERIES_TERMS = 18


def moments(chain: Chain, rates: Rates) -> tuple[Any, Any]:
    """The mean and variance, by back substitution in positive terms."""
    means: list[Any] = [0.0] * (len(chain) + 1)
    variances = means.copy()
    for state in reversed(range(len(chain))):
        flows = [(m.target, rates[m.component][m.phase] * m.share) for m in chain[state]]
        stay = 1 / sum(flow for _, flow in flows)
        later = stay * sum(flow * means[to] for to, flow in flows)
        spread = sum(flow * (variances[to] + (means[to] - later) ** 2) for to, flow in flows)
        means[state], variances[state] = stay + later, stay * (stay + spread)
    return means[0], variances[0]


def _flows(chain: Chain, rates: Rates) -> tuple[Any, Any, Floats]:
    """The origin, target and rate of every move; failure is the state after the last."""
    origins = [state for state, moves in enumerate(chain) for _ in moves]
    moves = [move for moves in chain for move in moves]
    targets = [len(chain) if move.target == FAILED else move.target for move in moves]
    flows = [rates[move.component][move.phase] * move.share for move in moves]
    return np.array(origins), np.array(targets), np.array(flows)


def _levels(chain: Chain) -> list[int]:
    """The most moves that each state can make."""
    levels = [0] * (len(chain) + 1)
    for state in reversed(range(len(chain))):
        levels[state] = 1 + max(levels[move.target] for move in chain[state])
    return levels[:-1]


def step_weights(pace: float, times: Floats, spare: int) -> Floats:
    """The Poisson chances of 0, 1, ... steps by each time, with `spare` rows past their bulk."""
    jumps = pace * float(times.max())
    k, mean = np.arange(int(jumps + 8 * jumps**0.5) + spare)[:, None], pace * times
    return np.asarray(np.exp(special.xlogy(k, mean) - mean - special.gammaln(k + 1)))


class Uniformised:
    """One chain with the rates of many designs, as steps that come at an even pace."""

    def __init__(self, chain: Chain, rates: Rates) -> None:
        origins, targets, flows = _flows(chain, rates)
        ones, moves = np.ones(len(origins)), np.arange(len(origins))
        collect = sparse.csr_array((ones, (origins, moves)))
        self._leaving = collect @ flows
        self.least_pace = float(self._leaving.max())
        inner = targets < len(chain)
        self._collect = collect[:, moves[inner]]
        self._targets, self._flows = targets[inner], flows[inner]

    def survival(self, pace: float, steps: int, control: Control) -> Floats:
        """A row for each design: its chances of outlasting 0, 1, ... steps."""
        flows, staying = self._flows / pace, 1 - self._leaving / pace
        alive = np.ones_like(staying)
        from_start = np.empty((steps, alive.shape[1]))
        for step in range(steps):
            control.check()
            from_start[step] = alive[0]
            alive = alive * staying + self._collect @ (flows * alive[self._targets])
        return from_start.T


def batch_survival(chain: Chain, rates: Rates, times: Floats, control: Control) -> Floats | None:
    """A row of survival for each design, by uniformisation; None if the rates are too stiff."""
    uniformised = Uniformised(chain, rates)
    if (pace := uniformised.least_pace) * float(times.max()) > MAX_JUMPS:
        return None
    weights = step_weights(pace, times, 12 + min(len(chain), 20))
    return np.asarray(np.minimum(uniformised.survival(pace, len(weights), control) @ weights, 1.0))


class Doubling:
    """A small chain's survival at any time, from the time's binary digits.

    Uniformisation covers one tick, in which the fastest state is left at rate 1. Squaring covers
    the rest, so the work grows with the logarithm of rate times time.
    """

    def __init__(self, chain: Chain, rates: Rates) -> None:
        origins, targets, flows = _flows(chain, rates)
        size = len(chain)
        leaving = np.bincount(origins, flows)
        self._tick = 1 / leaving.max()
        self._leaving = leaving * self._tick
        jump = np.zeros((size, size + 1))
        np.add.at(jump, (origins, targets), flows * self._tick)
        jump = jump[:, :size] + np.diag(1 - self._leaving)
        power, one_tick, series = np.eye(size), np.zeros_like(jump), []
        for k in range(1, _levels(chain)[0] + _SERIES_TERMS + 1):
            one_tick += power
            series.append(power[0])
            power = power @ jump / k
        self._series = np.array(series)
        self._doublings: list[Floats] = [one_tick / np.e]
        # No path is slower than all of its states at the slowest rate.
        self.end = float((3 * size + 200) / leaving.min())

    def _over(self, digit: int) -> Floats:
        while len(self._doublings) <= digit:
            squared = self._doublings[-1] @ self._doublings[-1]
            # Squaring would double the diagonal's rounding error each time.
            np.fill_diagonal(squared, np.exp(-self._leaving * 2.0 ** len(self._doublings)))
            self._doublings.append(squared)
        return self._doublings[digit]

    def sf(self, t: Floats) -> Floats:
        part, whole = np.modf(np.minimum(t, 5 * self.end) / self._tick)
        states = np.vander(part, len(self._series), increasing=True) @ self._series
        digit = 0
        while whole.any():
            whole, odd = np.divmod(whole, 2)
            chosen = np.flatnonzero(odd)
            states[chosen] = states[chosen] @ self._over(digit)
            digit += 1
        return np.asarray(np.minimum(np.exp(-part) * states.sum(axis=1), 1.0))


@cache
def _derivative() -> tuple[Complexes, Complexes]:
    """The Schur form of differentiation on a panel of length 1, for functions that start at 0."""
    slopes = np.polynomial.chebyshev.chebder(TO_CHEBYSHEV)
    matrix = 2 * np.polynomial.chebyshev.chebval(NODES, slopes).T
    triangle, basis = linalg.schur(matrix[1:, 1:], output="complex")
    return triangle, basis


def collocate(chain: Chain, rates: Rates, precision: Precision) -> Curve:
    """A large chain's survival, from the backward equations, one panel of time after another.

    The steps are implicit, so they grow past the fast rates. Within a panel the states are
    solved level by level, from those next to failure back to the start.
    """
    origins, targets, flows = _flows(chain, rates)
    size, levels = len(chain), np.array(_levels(chain))
    leaving = np.bincount(origins, flows)
    onward = sparse.csr_array((flows, (origins, targets)), shape=(size, size + 1))[:, :size]
    groups = [np.flatnonzero(levels == level) for level in range(1, levels[0] + 1)]
    rows = [onward[group] for group in groups]
    triangle, basis = _derivative()
    constant = basis.conj().sum(axis=0)
    mean = moments(chain, rates)[0]

    def advance(alive: Floats, step: float) -> Floats:
        change = np.zeros((size, POINTS - 1), dtype=complex)
        slope = onward @ alive - leaving * alive
        for group, row in zip(groups, rows, strict=True):
            precision.control.check()
            known = step * (row @ change + np.outer(slope[group], constant)).T
            pivots = triangle.diagonal()[:, None] + step * leaving[group]
            for k in reversed(range(POINTS - 1)):
                known[k] = (known[k] - triangle[k, k + 1 :] @ known[k + 1 :]) / pivots[k]
            change[group] = known.T
        return np.column_stack([alive, alive[:, None] + (change @ basis.T).real])

    alive, step = np.ones(size), 1 / leaving.max()
    edges, panels = [0.0], []
    while alive[0] > (floor := precision.floor * (mean / max(edges[-1], mean)) ** 2) * 1e-14:
        values = advance(alive, step)
        error = np.abs(values @ TO_CHEBYSHEV[-2:].T).sum(axis=1)
        scale = np.maximum(values[:, -1], max(values[0, -1], floor))
        excess = float((error / scale).max()) / max(precision.tolerance, 1e-12)
        if excess <= 1:
            alive = values[:, -1].clip(0, 1)
            edges.append(edges[-1] + step)
            panels.append(values[0])
        step *= min(0.85 * max(excess, 1e-9) ** (-1 / POINTS), 3.0)
    return Curve(np.array(edges), np.array(panels))
