"""The graded mesh of the renewal solver on [0, 1], refined by Dörfler's bulk marking."""

import math
from collections.abc import Iterator

import numpy as np

from reliplan.arrays import Floats
from reliplan.mission_loading.evaluation.kernel import DEGREE, RenewalProcess
from reliplan.mission_loading.evaluation.time_scales import (
    age_at_hazard,
    cumulative_hazard,
    mean_residual_life,
    variation,
)
from reliplan.numerics.tolerances import ROUNDING

MAX_PANELS = 3000
# These place the edges around a narrow peak, in its standard deviations.
_AROUND_PEAK = np.array([-18, -9, -4.5, -1.5, 1.5, 4.5, 9])


def initial_edges(process: RenewalProcess) -> Floats:
    """Grade the panels towards both ends, down to about a lifetime, and add the known kinks."""
    law, horizon, retained = process.law, process.horizon, process.retained_age
    lives = mean_residual_life(law, np.array([0.0, retained * horizon]), horizon) / horizon
    first, last = np.clip(lives, 1e-40, 1.0)
    # A law that varies more than the exponential may have a pole at 0, and is graded further.
    if variation(law) > 1.05:
        last *= 1e-2
        if retained:
            # The first panel's error is about the square of the cumulative hazard across it.
            early = 3e-3 * min(float(cumulative_hazard(law, np.array([horizon]))[0]), 1.0)
            first = np.clip(age_at_hazard(law, np.array([early]))[0] / horizon, 1e-80, first)
    from_start = 0.5 * 4.0 ** -np.arange(1, math.log(1 / first, 4))
    to_end = 1 - 0.5 * 2.5 ** -np.arange(1, math.log(1 / max(last, 1e-6), 2.5))
    return sorted_edges(np.concatenate([[0.5], from_start, to_end, *_kinks(process)]))


def _kinks(process: RenewalProcess) -> Iterator[Floats]:
    """Yield the times at which the ends of a bounded law make the adjoint solution bend."""
    law, retained = process.law, process.retained_age
    limits = np.array([end for end in (law.low, law.high) if 0 < end < math.inf]) / process.horizon
    kinks: Floats = np.ones(1)
    if retained and (limits < retained).any():
        # Here the virtual age reaches one of them.
        kinks = np.append(kinks, limits[limits < retained] / retained)
        yield kinks
    # A milder kink lies where the shortest or longest life would end on another kink.
    for _ in range(5 if retained < 1 else 0):
        kinks = np.unique((kinks[:, None] - limits).ravel().round(14)) / (1 - retained)
        kinks = kinks[(kinks > 0) & (kinks < 1)]
        if len(kinks) > 6:
            return
        yield kinks


def splitting_edges(edges: Floats, errors: Floats) -> list[Floats]:
    """Return edges that split the worst panels. Their errors are shares of the total allowed."""
    # The best panels, which together use up half of what is allowed, are left alone.
    ranked = np.sort(errors)
    least = ranked[min(int(ranked.cumsum().searchsorted(0.5)), len(ranked) - 1)]
    marked = np.flatnonzero(errors >= max(least, 1e-7 * ranked[-1]))
    added: list[Floats] = []
    for panel in marked:
        low, high = edges[panel : panel + 2]
        reduction = 2 * len(marked) * errors[panel]
        parts = min(max(math.ceil(reduction ** (1 / (DEGREE - 1))), 2), 4)
        added.append(np.linspace(low, high, parts + 1)[1:-1])
        # The adjoint solution is singular at both ends when the density has a pole, so the mesh
        # is graded there.
        if panel in (0, len(errors) - 1):
            from_end = (high - low) / parts * 4.0 ** -np.arange(1, parts - 1)
            added.append(1 - from_end if panel else from_end)
    return added


def edges_around_peaks(process: RenewalProcess, failures: int) -> Iterator[Floats]:
    """Yield edges around each failure of a nearly constant life, while the peaks stand apart."""
    if variation(process.law) > 1:  # Such a life has no peaks, and may have no mean.
        return
    life = process.law.mean / process.horizon
    life_sd, retained = life * variation(process.law), process.retained_age
    centre, sd = 0.0, 0.0
    for _ in range(min(failures, MAX_PANELS // (len(_AROUND_PEAK) + 3))):
        gap = life - retained * centre
        centre, sd = centre + gap, math.hypot(life_sd, (1 - retained) * sd)
        if centre + _AROUND_PEAK[0] * sd > 1 or np.ptp(_AROUND_PEAK) * sd > gap:
            return
        yield centre + sd * _AROUND_PEAK


def sorted_edges(edges: Floats) -> Floats:
    """Sort the edges from 0 to 1, and drop those that only rounding keeps apart."""
    inner = np.unique(edges[(edges > 1e-100) & (edges < 1 - ROUNDING)])
    inner = inner[np.diff(inner, prepend=0.0) > ROUNDING * inner]
    return np.concatenate([[0.0], inner, [1.0]])
