"""Blocks whose tail probability at a time is a function of their members' at that time.

In a series, parallel or k-out-of-n block, the number of members that work has a Poisson binomial
distribution, whose tail is found by the usual recursion over the members. Any other coherent block
has a binary decision diagram. Units with shared cold spares are superposed renewal processes.
"""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias, assert_never

import numpy as np

from reliplan.arrays import Floats
from reliplan.distributions import Atoms
from reliplan.numerics.tolerances import ROUNDING
from reliplan.standby_design.evaluation.lifetime import MAX_JUMPS, Lifetime, few_kinks, of_atoms
from reliplan.standby_design.evaluation.pooling import MAX_OUTCOMES, pooled
from reliplan.standby_design.evaluation.settings import Settings, Tail
from reliplan.standby_design.structure import Coherent, KOutOfN, SharedSpares, Static

Pointwise: TypeAlias = Static | SharedSpares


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


def tail_probability(node: Pointwise, tail: Tail, members: Sequence[Floats] | Floats) -> Floats:
    """Return the node's tail probability, given the same tail of each member."""
    lower = tail is Tail.LOWER
    match node:
        case KOutOfN():
            return at_least(len(members) - node.needed + 1 if lower else node.needed, members)
        case Coherent():
            return (node.diagram.unreliability if lower else node.diagram.reliability)(members)
        case SharedSpares():
            return _with_shared_spares(node, tail, np.array(np.broadcast_arrays(*members)))
        case _:
            assert_never(node)


def _with_shared_spares(node: SharedSpares, tail: Tail, sums: Floats) -> Floats:
    """Add up the failures in all positions. Each takes one spare and one switch."""
    # The chances of exactly 0, 1, ... failures in one position, up to the number of spares.
    one = (-tail.sign * np.diff(sums, axis=0, prepend=1 - tail.initial)).clip(0)
    total, exhausted = np.zeros_like(one), np.zeros_like(one[0])
    total[0] = 1
    for _ in range(node.needed):
        exhausted += (total * sums[::-1]).sum(axis=0)
        total = np.array([(total[: n + 1] * one[n::-1]).sum(axis=0) for n in range(len(one))])
    switched = node.switch ** np.arange(len(one))
    if tail is Tail.UPPER:
        return np.minimum(np.tensordot(switched, total, 1), 1.0)
    return np.asarray(np.minimum(exhausted + np.tensordot(1 - switched, total, 1), 1.0))


def _end(node: Pointwise, ends: Sequence[float]) -> float:
    """Return the node's lifetime if its members last until these times."""
    if not isinstance(node, Coherent):
        return sorted(ends)[-node.needed] if isinstance(node, KOutOfN) else ends[-1]
    longest = node.diagram.fold(
        np.array(ends), lambda end, down, up: np.maximum(down, np.minimum(end, up)), (0, math.inf)
    )
    return float(longest)


def pointwise(node: Pointwise, members: Sequence[Lifetime], settings: Settings) -> Lifetime:
    """Return the node's lifetime, given its members'."""
    tail = settings.tail
    # This is roughly the work for each time.
    if isinstance(node, Coherent):
        work = node.diagram.size
    else:
        work = len(members) * (8 + min(node.needed, abs(len(members) - node.needed)))

    def probability(t: Floats) -> Floats:
        rows = max(1, (1 << 24) // work)
        parts = []
        for start in range(0, len(t), rows):
            settings.control.check()
            part = t[start : start + rows]
            parts.append(tail_probability(node, tail, [m.quick_probability(part) for m in members]))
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
            _end(node, [member.end for member in members]),
            settings,
            jumps=largest_jumps(np.concatenate([member.jumps for member in members]), probability),
            kinks=few_kinks(np.concatenate([member.kinks for member in members])),
            noise=math.hypot(*(member.noise for member in members)),
            error=error,
        )
    # A member's error counts as far as it moves the result.
    ranges = [np.array([m.at_mission, min(m.at_mission + m.mission_error, 1.0)]) for m in members]
    lifetime.at_mission, moved = tail_probability(node, tail, ranges).tolist()
    lifetime.mission_error = abs(moved - lifetime.at_mission)
    return lifetime


def largest_jumps(jumps: Floats, probability: Callable[[Floats], Floats]) -> Floats:
    """Return the times of the `MAX_JUMPS` largest jumps of a function."""
    jumps = np.unique(jumps)
    if len(jumps) > MAX_JUMPS:
        jumps = jumps[np.append(True, np.diff(jumps) > 10 * ROUNDING * jumps[1:])]
    if len(jumps) <= MAX_JUMPS:
        return jumps
    jumps = jumps[:: -(-len(jumps) // (4 * MAX_JUMPS))]
    sizes = np.abs(probability(jumps * (1 - ROUNDING)) - probability(jumps * (1 + ROUNDING)))
    return np.sort(jumps[np.argsort(-sizes)[:MAX_JUMPS]])
