"""Cold standby: the sum of independent lifetimes, by convolution.

Discrete lifetimes are added outcome by outcome, and all others through their curves. A switch that
may fail makes the result a mixture of the sum and the first lifetime alone.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from reliplan.arrays import Floats
from reliplan.distributions import Atoms
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE, JUMP_SMOOTHING, ROUNDING
from reliplan.standby_design.evaluation.curves import Moments
from reliplan.standby_design.evaluation.lifetime import (
    MAX_JUMPS,
    MAX_KINKS,
    Lifetime,
    absolute_error,
    few_kinks,
    of_atoms,
)
from reliplan.standby_design.evaluation.pooling import MAX_OUTCOMES, MAX_PAIRS, pooled
from reliplan.standby_design.evaluation.settings import Settings, Tail


def cold_standby(members: Sequence[Lifetime], switch: float, settings: Settings) -> Lifetime:
    """Return the lifetime of members that run in turn, each after a switch that may fail."""
    discrete = [member for member in members if member.atoms]
    if switch == 1 and 0 < len(discrete) < len(members):
        # The order is free. Discrete lifetimes come in last, so that they add no kinks to curves.
        others = [member for member in members if not member.atoms]
        members = [cold_standby(discrete, 1, settings), cold_standby(others, 1, settings)]
    total = members[-1]
    for member in members[-2::-1]:
        total = _standby_pair(member, total, switch, settings)
        if len(members) > 50 and settings.tail is Tail.UPPER:
            # Cache the moments pair by pair; asked for at the end, they would recurse too deep.
            _ = total.moments
    return total


def pair_moments(first: Iterable[Any], second: Iterable[Any], switch: float) -> tuple[Any, Any]:
    """Return the mean and variance of a standby pair from its members': numbers or arrays."""
    (mean, variance), (added, added_variance) = first, second
    return mean + switch * added, variance + switch * (added_variance + (1 - switch) * added**2)


def _standby_pair(first: Lifetime, second: Lifetime, switch: float, settings: Settings) -> Lifetime:
    """Return the first lifetime, plus the second with the chance `switch`."""

    def moments() -> Moments:
        own, added = first.moments, second.moments
        return Moments(*pair_moments(own[:2], added[:2], switch), max(own.error, added.error))

    if first.atoms and second.atoms:
        error = first.error() + second.error()
        lifetime = _discrete_sum(first.atoms, second.atoms, switch, error, settings)
    else:
        lifetime = _continuous_sum(first, second, switch, settings)
    both, error = _sum_at_mission(first, second, settings)
    lifetime.at_mission = min(switch * both + (1 - switch) * first.at_mission, 1.0)
    lifetime.mission_error = (
        switch * absolute_error(error, both, settings) + (1 - switch) * first.mission_error
    )
    lifetime.known_moments = moments
    return lifetime


def _sum_at_mission(first: Lifetime, second: Lifetime, settings: Settings) -> tuple[float, float]:
    """Return the sum's tail probability at the mission time, and the error of its members.

    A sum of discrete outcomes that equals the mission time but for rounding fails the mission.
    """
    mission, tail = settings.mission, settings.tail
    margin = BOUNDARY_TOLERANCE * mission
    for one, other in (first, second), (second, first):
        if one.atoms and (other.atoms or not len(other.jumps)):
            left = mission - one.atoms.values
            left = left + margin if other.atoms else np.where(np.abs(left) <= margin, 0.0, left)
            # The curve stands in for a slow function only where there are many points to read.
            many = len(left) > 100
            chances = np.full(len(left), tail.initial)
            if (reached := left >= 0).any():
                read = other.quick_probability if many else other.probability
                chances[reached] = read(left[reached])
            error = one.error() + (other.quick_error() if many else other.error())
            return float(one.atoms.probabilities @ chances), error
    jumps, sizes = _summed_jumps(first, second, 1.0)
    tied = np.abs(jumps - mission) <= margin
    time, on_boundary = mission, 0.0
    if tail is Tail.UPPER and tied.any():
        time = max(mission, jumps[tied].max()) * (1 + ROUNDING)
    elif tail is Tail.LOWER:
        # Read just before a jump or kink on the mission time, and add the jump: just after it,
        # the density that starts there could outweigh a small result.
        onsets = np.add.outer(*(np.append(one.jumps, one.kinks) for one in (first, second)))
        if (close := onsets[np.abs(onsets - mission) <= margin]).size and mission:
            time, on_boundary = min(mission, close.min()) * (1 - 10 * ROUNDING), sizes[tied].sum()
    chance = first.curve.convolved(second.curve, np.array([time]))[0] + on_boundary
    return float(chance), first.curve_error + second.curve_error


def _continuous_sum(
    first: Lifetime, second: Lifetime, switch: float, settings: Settings
) -> Lifetime:
    def probability(t: Floats) -> Floats:
        both = first.curve.convolved(second.curve, t)
        return both if switch == 1 else switch * both + (1 - switch) * first.curve(t)

    jumps, sizes = _summed_jumps(first, second, switch)
    starts = second.jumps if switch == 1 else np.append(second.jumps, 0.0)
    pairs = (first.kinks, starts), (first.jumps, second.kinks)
    kinks = few_kinks(np.concatenate([np.add.outer(*pair).ravel() for pair in pairs]))
    # Where two kinks meet the curvature jumps, which is worth an edge while there are few.
    if len(first.kinks) * len(second.kinks) <= 16:
        kinks = np.union1d(kinks, np.add.outer(first.kinks, second.kinks))
    noise, error = max(first.noise, second.noise), first.curve_error + second.curve_error
    # Each point costs as much as there are panels, so among many jumps the small are smoothed.
    if len(jumps) + len(first.jumps) + len(second.jumps) > MAX_KINKS:
        if settings.tail is Tail.LOWER:
            sizes = sizes / sizes.cumsum()
        largest = np.argsort(-sizes)[:MAX_JUMPS]
        jumps = np.sort(jumps[largest[sizes[largest] > 10 * JUMP_SMOOTHING]])
        noise, error = max(noise, JUMP_SMOOTHING), error + JUMP_SMOOTHING
    end = first.curve.end + second.curve.end
    return Lifetime(
        probability,
        math.nan,
        end,
        settings,
        jumps,
        kinks,
        noise=noise,
        slow=True,
        error=lambda: error,
    )


def _summed_jumps(first: Lifetime, second: Lifetime, switch: float) -> tuple[Floats, Floats]:
    """Return the times at which the sum's tail probability jumps, and the sizes of the jumps."""
    if not len(first.jumps):
        return np.empty(0), np.empty(0)
    weights = np.outer(_jump_sizes(first), np.append(switch * _jump_sizes(second), 1 - switch))
    if not (total := weights.sum()):
        return np.empty(0), np.empty(0)
    law = Atoms.merged(np.add.outer(first.jumps, np.append(second.jumps, 0.0)), weights)
    return law.values, law.probabilities * total


def _jump_sizes(lifetime: Lifetime) -> Floats:
    jumps, curve, tail = lifetime.jumps, lifetime.curve, lifetime.settings.tail
    before = np.where(jumps > 0, curve(jumps * (1 - 10 * ROUNDING)), tail.initial)
    return np.asarray(np.maximum(tail.sign * (curve(jumps * (1 + 10 * ROUNDING)) - before), 0.0))


def _discrete_sum(
    first: Atoms, second: Atoms, switch: float, error: float, settings: Settings
) -> Lifetime:
    second = Atoms(
        np.append(second.values, 0.0), np.append(switch * second.probabilities, 1 - switch)
    )
    short, long = sorted([first, second], key=lambda law: len(law.values))
    short, short_error = pooled(short, math.isqrt(MAX_PAIRS), settings)
    long, long_error = pooled(long, MAX_PAIRS // len(short.values), settings)
    if settings.tail is Tail.UPPER:
        # The outcomes of the other lifetime average the errors of pooling.
        short_error *= float(np.linalg.norm(long.probabilities))
        long_error *= float(np.linalg.norm(short.probabilities))
    settings.control.check()
    total, total_error = pooled(long.plus(short), MAX_OUTCOMES, settings)
    return of_atoms(total, settings, error + short_error + long_error + total_error)
