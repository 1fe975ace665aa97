"""The time to absorption of a block's Markov chain, where one dense matrix will not do.

Many designs of a small chain are solved side by side by uniformisation. One design of a large
chain is solved by implicit Chebyshev collocation of Kolmogorov's backward equations.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy import linalg, sparse

from reliplan.arrays import Complexes, Floats
from reliplan.control import Control
from reliplan.distributions.phase_type import AcyclicChain, step_weights
from reliplan.numerics.tolerances import FINEST_CURVE_TOLERANCE, ROUNDING
from reliplan.standby_design.evaluation.curves import RULE, Curve
from reliplan.standby_design.evaluation.markov_chains import FAILED, Chain
from reliplan.standby_design.evaluation.settings import Settings, Tail

# The rate of each phase of each component: a number, or an array with one for each design.
Rates = Mapping[int, Any] | Sequence[Any]

# Up to so many expected steps, plain uniformisation is quick and its weights do not underflow.
_MAX_STEPS = 500
# A small chance of failing comes from the fewest steps that can fail, and a few more.
SPARE_STEPS = 14


def with_rates(chain: Chain, rates: Rates) -> AcyclicChain:
    origins = [state for state, moves in enumerate(chain) for _ in moves]
    moves = [move for moves in chain for move in moves]
    targets = [len(chain) if move.target == FAILED else move.target for move in moves]
    flows = [rates[move.component][move.phase] * move.share for move in moves]
    return AcyclicChain(np.array(origins), np.array(targets), np.array(flows))


def uniformise(chain: AcyclicChain, times: Floats, tail: Tail, control: Control) -> Floats | None:
    """Return a row of tail probabilities for each design, or None if the rates are too stiff."""
    if (pace := float(chain.leaving.max())) * float(times.max()) > _MAX_STEPS:
        return None
    weights = step_weights(pace, times, SPARE_STEPS + int(chain.levels[0]))
    by_step = chain.uniformised(pace, len(weights), control, absorbed=tail is Tail.LOWER)
    return np.asarray(np.minimum(by_step @ weights, 1.0))


@cache
def _derivative() -> tuple[Complexes, Complexes]:
    """Return the Schur form of differentiation on [0, 1], for functions that start at 0."""
    triangle, basis = linalg.schur(2 * RULE.differentiation[1:, 1:], output="complex")
    return triangle, basis


def collocate(chain: AcyclicChain, settings: Settings) -> Curve:
    """Return the tail probability, found for all states on one panel of time after another.

    The steps are implicit, so they grow past the fast rates. Within a panel the states are
    solved level by level, from those next to failure back to the start.
    """
    size, leaving, lower = chain.size, chain.leaving, settings.tail is Tail.LOWER
    generator = sparse.csr_array((chain.rates, (chain.origins, chain.targets)), (size, size + 1))
    onward, inflow = generator[:, :size], generator @ np.append(np.zeros(size), float(lower))
    groups = [np.flatnonzero(chain.levels == level) for level in range(1, chain.levels[0] + 1)]
    rows = [onward[group] for group in groups]
    triangle, basis = _derivative()
    constant = basis.conj().sum(axis=0)
    mean = float(chain.moments()[0][0])

    def advance(start: Floats, step: float) -> Floats:
        change = np.zeros((size, RULE.degree), dtype=complex)
        slope = onward @ start + inflow - leaving * start
        for group, row in zip(groups, rows, strict=True):
            settings.control.check()
            known = step * (row @ change + np.outer(slope[group], constant)).T
            pivots = triangle.diagonal()[:, None] + step * leaving[group]
            for k in reversed(range(RULE.degree)):
                known[k] = (known[k] - triangle[k, k + 1 :] @ known[k + 1 :]) / pivots[k]
            change[group] = known.T
        return np.column_stack([start, start[:, None] + (change @ basis.T).real])

    current, step = np.full(size, settings.tail.initial), 1 / leaving.max()
    edges, panels = [0.0], []
    while edges[-1] < settings.horizon:
        floor = settings.floor * (1 if lower else (mean / max(edges[-1], mean)) ** 2)
        if not lower and current[0] < floor * ROUNDING / 10:
            break
        step = min(step, settings.horizon)
        values = advance(current, step)
        # Each state's error is relative to its own value, or to the least of the first state's.
        least = max(min(values[0, 0], values[0, -1]), floor)
        scale = np.append(least, np.maximum(values[1:, -1], least))
        tolerance = max(settings.tolerance, FINEST_CURVE_TOLERANCE)
        excess = float((RULE.error(values) / scale).max()) / tolerance
        if excess <= 1:
            current = values[:, -1].clip(0, 1)
            edges.append(edges[-1] + step)
            panels.append(values[0])
        step *= min(0.85 * max(excess, 1e-9) ** (-1 / (RULE.degree + 1)), 3.0)
    return Curve(np.array(edges), np.array(panels), settings)
