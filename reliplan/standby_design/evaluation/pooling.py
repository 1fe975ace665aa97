"""Discrete lifetimes with too many outcomes to list: neighbours are pooled at their mean."""

import numpy as np

from reliplan.distributions import Atoms
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE
from reliplan.standby_design.evaluation.settings import Settings, Tail

MAX_OUTCOMES = 1 << 17
# A sum of two discrete lifetimes forms so many pairs of outcomes at most.
MAX_PAIRS = 1 << 21


def pooled(law: Atoms, size: int, settings: Settings) -> tuple[Atoms, float]:
    """Return a law with about `size` outcomes at most, and the error of its tail probability.

    The pools have equal probabilities in the upper tail. In the lower they grow geometrically, so
    that the error is relative.
    """
    if len(law.values) <= size:
        return law, 0.0
    cumulative = law.probabilities.cumsum()
    if lower := settings.tail is Tail.LOWER:
        # The outcomes that outlast the mission make one pool, which has no effect.
        relevant = law.values <= settings.mission * (1 + BOUNDARY_TOLERANCE)
        level = np.log(np.maximum(cumulative, settings.floor / size))
        level = (level - level[0]) / max(level[relevant].max(initial=level[0]) - level[0], 1.0)
        pool = np.where(relevant, np.floor(level * size * 0.45), -1)
        new, heavy = np.diff(pool) != 0, relevant & (np.diff(level, prepend=0) * size * 0.45 > 1)
    else:
        relevant = np.ones(len(cumulative), dtype=bool)
        by_weight = np.floor(cumulative * size * 0.45)
        by_value = np.floor(law.values / law.high * size * 0.1)
        new = (np.diff(by_weight) > 0) | (np.diff(by_value) > 0)
        heavy = law.probabilities * size * 0.45 > 1
    starts = np.flatnonzero(np.append(True, new | heavy[:-1]))
    weights = np.add.reduceat(law.probabilities, starts)
    moved = weights / np.maximum(cumulative[starts], settings.floor) if lower else weights
    several = relevant[starts] & (np.diff(np.append(starts, len(law.values))) > 1)
    means = np.add.reduceat(law.probabilities * law.values, starts) / weights
    return Atoms(means, weights), float(moved[several].max(initial=0.0)) / 2
