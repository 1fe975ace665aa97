"""Series, parallel and k-out-of-n blocks: order statistics of independent lifetimes.

At each time the number of members that work has a Poisson binomial distribution, whose tail is
found by the usual recursion over the members.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from reliplan.arrays import Floats
from reliplan.distributions import Atoms
from reliplan.numerics.tolerances import ROUNDING
from reliplan.standby_design.evaluation.lifetime import MAX_JUMPS, Lifetime, few_kinks, of_atoms
from reliplan.standby_design.evaluation.pooling import MAX_OUTCOMES, pooled
from reliplan.standby_design.evaluation.settings import Settings, Tail


def at_least(needed: int, chances: Sequence[Floats] | Floats) -> Floats:
    """Return the chance that `needed` or more independent events occur, in positive terms only."""
    spare = len(chances) - needed
    shape = np.broadcast_shapes(*(chance.shape for chance in chances))
    # Count whichever reaches its limit sooner: the events that occur, or those that do not.
    counting_misses = spare < needed
    counts = np.zeros((spare + 1 if counting_misses else needed, *shape))
    counts[0], enough = 1.0, np.zeros(shape)
    for chance in chances:
        hit, miss = (1 - chance, chance) if counting_misses else (chance, 1 - chance)
        moving = counts * hit
        counts *= miss
        counts[1:] += moving[:-1]
        enough += moving[-1]
    return np.minimum(counts.sum(axis=0) if counting_misses else enough, 1.0)


def k_out_of_n(members: Sequence[Lifetime], needed: int, settings: Settings) -> Lifetime:
    """Return the `needed`-th longest of the lifetimes."""
    spare, tail = len(members) - needed, settings.tail
    events = spare + 1 if tail is Tail.LOWER else needed

    def probability(t: Floats) -> Floats:
        rows = max(1, (1 << 24) // (len(members) * (8 + min(needed, spare))))
        parts = []
        for start in range(0, len(t), rows):
            settings.control.check()
            part = t[start : start + rows]
            parts.append(at_least(events, [member.quick_probability(part) for member in members]))
        return np.concatenate(parts)

    def error() -> float:
        return sum(member.quick_error() for member in members)

    if all(member.atoms for member in members):
        values = np.unique(np.concatenate([m.atoms.values for m in members if m.atoms]))
        weights = tail.sign * np.diff(probability(values), prepend=tail.initial)
        law, pooling_error = pooled(Atoms.merged(values, weights.clip(0)), MAX_OUTCOMES, settings)
        lifetime = of_atoms(law, settings, error() + pooling_error)
    else:
        lifetime = Lifetime(
            probability,
            math.nan,
            sorted(member.end for member in members)[-needed],
            settings,
            jumps=_largest(np.concatenate([member.jumps for member in members]), probability),
            kinks=few_kinks(np.concatenate([member.kinks for member in members])),
            noise=math.hypot(*(member.noise for member in members)),
            error=error,
        )
    # A member's error counts as far as it moves the result.
    ranges = [np.array([m.at_mission, min(m.at_mission + m.mission_error, 1.0)]) for m in members]
    lifetime.at_mission, moved = at_least(events, ranges).tolist()
    lifetime.mission_error = abs(moved - lifetime.at_mission)
    return lifetime


def _largest(jumps: Floats, probability: Callable[[Floats], Floats]) -> Floats:
    jumps = np.unique(jumps)
    if len(jumps) > MAX_JUMPS:
        jumps = jumps[np.append(True, np.diff(jumps) > 10 * ROUNDING * jumps[1:])]
    if len(jumps) <= MAX_JUMPS:
        return jumps
    jumps = jumps[:: -(-len(jumps) // (4 * MAX_JUMPS))]
    sizes = np.abs(probability(jumps * (1 - ROUNDING)) - probability(jumps * (1 + ROUNDING)))
    return np.sort(jumps[np.argsort(-sizes)[:MAX_JUMPS]])
