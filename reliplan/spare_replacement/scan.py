"""The search's first grid: a union of grids that is fine wherever the cost can turn."""

import math

import numpy as np

from reliplan.arrays import Floats
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE
from reliplan.schema import LARGEST, SMALLEST
from reliplan.spare_replacement.equivalent_age import UnitAndSpare
from reliplan.spare_replacement.types import SparedSystem

# The log odds of failure at which each life contributes a time.
_ODDS = 2 * np.sinh(np.linspace(-3.2, 3.2, 33))
_EVEN_STEPS = 40


def scan_times(system: SparedSystem, pair: UnitAndSpare) -> Floats:
    """Return order times, which serve as switch times too. The first stands for 'at once'."""
    lead_time, unit = system.lead_time, pair.unit
    lives = [life for life in (unit, pair.shelf) if life]
    typical = max(float(unit.time_at(np.zeros(1))[0]), 1e-3 * unit.scale)
    first_failures = min(float(life.time_at(np.array([-23.0]))[0]) for life in lives)
    last = min(pair.end, LARGEST - lead_time)
    first = max(min(1e-12 * typical, first_failures), 1e-24 * typical, SMALLEST)
    if lead_time:
        first = max(min(first, 1e-9 * lead_time), SMALLEST)
    if last <= first:
        return np.array([first])

    # A life's features show in the cost both when the order is placed and when it arrives.
    features = [life.time_at(_ODDS) for life in lives] + [pair.system_life_at(_ODDS)]
    bulk = max(float(pair.system_life_at(np.linspace(0, 6, 7)).max()), typical)
    grids = [
        *features,
        *(times - lead_time for times in features),
        np.linspace(0, bulk, _EVEN_STEPS + 1),
        np.geomspace(1e-2 * typical, bulk, 20),
        np.geomspace(1e-6 * typical, 1e-2 * typical, 9),
        np.geomspace(first, 1e-6 * typical, 8),
    ]
    if system.costs.salvage and system.costs.salvage_decay:
        grids.append(np.geomspace(0.01, 20, 12) / system.costs.salvage_decay)

    limits = [time for life in lives for time in (life.law.low, life.law.high)]
    limits += [2 * unit.law.low, 2 * unit.law.high]
    kinks = [first, last, *limits, *(time - lead_time for time in limits)]
    candidates = [(time, 0.0) for time in kinks]
    for grid in map(np.sort, grids):
        candidates += zip(grid.tolist(), np.gradient(grid).tolist(), strict=True)
    return _thinned([(time, step) for time, step in candidates if first <= time <= last])


def _thinned(candidates: list[tuple[float, float]]) -> Floats:
    """Keep a time unless a finer grid has one within half of its own step."""
    kept = np.array([math.inf])
    for time, step in sorted(candidates, key=lambda candidate: candidate[1]):
        if np.abs(kept - time).min() > max(step / 2, BOUNDARY_TOLERANCE * time):
            kept = np.append(kept, time)
    return np.sort(kept[1:])
