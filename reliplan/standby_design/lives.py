"""Lifetimes, and the ways in which independent ones combine."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from reliplan.arrays import Floats
from reliplan.distributions import Atoms, Law
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE
from reliplan.standby_design.curves import NUDGE, Curve, Precision, fit

# Outcomes that a discrete lifetime lists, and pairs of them that a sum forms at once.
MAX_OUTCOMES = 1 << 17
_MAX_PAIRS = 1 << 21
# Jumps and bends that get an edge of their own. The fit finds any others that matter.
MAX_JUMPS = 2000
_MAX_BENDS = 200
_SMOOTHING = 1e-5

_NONE: Floats = np.empty(0)
_ZERO: Floats = np.zeros(1)


@dataclass
class Life:
    """A block's lifetime. Its curve and its moments are worked out only if they are asked for."""

    sf: Callable[[Floats], Floats]
    # The chance of outlasting the mission, which is often known better than `sf` knows it.
    reliability: float
    # From here on the survival is negligible.
    end: float
    precision: Precision
    # Where the survival function jumps, and where its slope does.
    jumps: Floats = field(default_factory=lambda: _NONE)
    bends: Floats = field(default_factory=lambda: _ZERO)
    known_moments: Callable[[], tuple[float, float]] | None = None
    # Set if there are only finitely many outcomes.
    atoms: Atoms | None = None
    # The scatter of `sf`, where it comes from samples.
    noise: float = 0.0
    # Whether `sf` is so slow that other blocks should read the curve.
    slow: bool = False

    @cached_property
    def curve(self) -> Curve:
        corners = np.union1d(self.jumps, self.bends)
        return fit(self.sf, self.end, corners, self.noise, self.precision)

    @cached_property
    def moments(self) -> tuple[float, float]:
        return self.known_moments() if self.known_moments else self.curve.moments()

    def quick_sf(self, t: Floats) -> Floats:
        return self.curve.sf(t) if self.slow else self.sf(t)


def outlasting(sf: Callable[[Floats], Floats], jumps: Floats, mission: float) -> float:
    """P(T > mission), where a lifetime that equals the mission time but for rounding fails."""
    tied = jumps[np.abs(jumps - mission) <= BOUNDARY_TOLERANCE * mission]
    time = max(mission, tied.max()) * (1 + NUDGE) if len(tied) else mission
    return float(sf(np.array([time]))[0])


def of_law(law: Law, mission: float, precision: Precision) -> Life:
    if isinstance(law, Atoms):
        return of_atoms(law, mission, precision)
    far = law.mean * 4.0 ** np.arange(1, 60)
    end = min(law.high, float(far[np.argmax(law.sf(far) < 1e-70)]))
    bends = np.array([law.low, law.high] if law.high == end else [law.low])
    reliability = outlasting(law.sf, _NONE, mission)
    return Life(law.sf, reliability, end, precision, _NONE, bends, lambda: (law.mean, law.variance))


def of_atoms(law: Atoms, mission: float, precision: Precision) -> Life:
    order = np.argsort(-law.probabilities)
    jumps = np.sort(law.values[order[:MAX_JUMPS]])
    reliability = outlasting(law.sf, law.values, mission)
    life = Life(law.sf, reliability, law.high, precision, jumps, _NONE, atoms=law)
    life.known_moments = lambda: (law.mean, law.variance)
    return life


def merged_atoms(values: Floats, weights: Floats) -> Atoms:
    """Outcomes that differ only by rounding become one."""
    order = np.argsort(values := values.ravel())
    values, weights = values[order], weights.ravel()[order]
    starts = np.flatnonzero(np.append(True, np.diff(values) > 10 * NUDGE * values[1:]))
    return Atoms(values[starts], np.add.reduceat(weights, starts))


def _coarsened(law: Atoms, size: int, precision: Precision, added: Atoms | None = None) -> Atoms:
    """At most about `size` outcomes: light neighbours are pooled at their mean."""
    if len(law.values) <= size:
        return law
    by_weight = np.floor(law.probabilities.cumsum() * size * 0.45)
    by_value = np.floor(law.values / law.high * size * 0.1)
    new = (np.diff(by_weight) > 0) | (np.diff(by_value) > 0)
    heavy = law.probabilities > 1 / (size * 0.45)
    starts = np.flatnonzero(np.append(True, new | heavy[:-1]))
    weights = np.add.reduceat(law.probabilities, starts)
    pooled = np.diff(np.append(starts, len(law.values))) > 1
    # The outcomes of a lifetime that is then `added` average the errors of pooling.
    averaging = float(np.linalg.norm(added.probabilities)) if added else 1.0
    precision.missed += averaging * float(weights[pooled].max()) / 2
    return Atoms(np.add.reduceat(law.probabilities * law.values, starts) / weights, weights)


def at_least(needed: int, chances: Sequence[Floats]) -> Floats:
    """The chance that `needed` or more of independent events occur, in positive terms only."""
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


def vote(members: Sequence[Life], needed: int, mission: float, precision: Precision) -> Life:
    """The `needed`-th longest of the lifetimes."""

    def sf(t: Floats) -> Floats:
        rows = max(1, (1 << 24) // (len(members) * (8 + min(needed, len(members) - needed))))
        parts = []
        for start in range(0, len(t), rows):
            precision.control.check()
            parts.append(at_least(needed, [m.quick_sf(t[start : start + rows]) for m in members]))
        return np.concatenate(parts)

    if all(member.atoms for member in members):
        values = np.unique(np.concatenate([m.atoms.values for m in members if m.atoms]))
        law = merged_atoms(values, np.maximum(-np.diff(sf(values), prepend=1.0), 0.0))
        return of_atoms(_coarsened(law, MAX_OUTCOMES, precision), mission, precision)
    reliability = float(at_least(needed, [np.array([m.reliability]) for m in members])[0])
    end = sorted(member.end for member in members)[-needed]
    jumps = _heaviest(np.concatenate([member.jumps for member in members]), sf)
    bends = _few(np.concatenate([member.bends for member in members]))
    noise = math.hypot(*(member.noise for member in members))
    return Life(sf, reliability, end, precision, jumps, bends, noise=noise)


def then(first: Life, second: Life, switch: float, mission: float, precision: Precision) -> Life:
    """The first lifetime, and with chance `switch` the second after it."""

    def moments() -> tuple[float, float]:
        (mean, variance), (added, spread) = first.moments, second.moments
        return mean + switch * added, variance + switch * (spread + (1 - switch) * added**2)

    if first.atoms and second.atoms:
        life = _discrete_sum(first.atoms, second.atoms, switch, mission, precision)
    else:
        life = _sum(first, second, switch, mission, precision)
    life.known_moments = moments
    return life


def _sum(first: Life, second: Life, switch: float, mission: float, precision: Precision) -> Life:
    one, other = first.curve, second.curve

    def sf(t: Floats) -> Floats:
        both = one.sum_sf(other, t, precision.control)
        return both if switch == 1 else switch * both + (1 - switch) * one.sf(t)

    starts = second.jumps if switch == 1 else np.append(second.jumps, 0.0)
    all_jumps, drops = _summed_jumps(first, second, switch)
    jumps, noise = all_jumps, max(first.noise, second.noise)
    pairs = (first.bends, starts), (first.jumps, second.bends)
    bends = _few(np.concatenate([np.add.outer(*pair).ravel() for pair in pairs]))
    # Where two bends meet the curvature jumps, which is worth an edge while there are few.
    if len(first.bends) * len(second.bends) <= 16:
        bends = np.union1d(bends, np.add.outer(first.bends, second.bends))
    # Each point costs as much as there are panels, so among many the small steps are smoothed.
    if len(jumps) + len(first.jumps) + len(second.jumps) > _MAX_BENDS:
        heaviest = np.argsort(-drops)[:MAX_JUMPS]
        jumps = np.sort(jumps[heaviest[drops[heaviest] > 10 * _SMOOTHING]])
        noise = max(noise, _SMOOTHING)
        precision.missed += _SMOOTHING / 4
    reliability, end = outlasting(sf, all_jumps, mission), one.end + other.end
    return Life(sf, reliability, end, precision, jumps, bends, noise=noise, slow=True)


def _summed_jumps(first: Life, second: Life, switch: float) -> tuple[Floats, Floats]:
    """Where the survival function of the sum drops, and by how much."""
    drops = [
        life.curve.sf(life.jumps * (1 - 10 * NUDGE))
        - life.curve.sf(life.jumps * (1 + 10 * NUDGE))
        + (life.jumps == 0) * (1 - life.curve.sf(_ZERO))
        for life in (first, second)
    ]
    weights = np.outer(drops[0], np.append(switch * drops[1], 1 - switch)).clip(0)
    if not (total := weights.sum()):
        return _NONE, _NONE
    law = merged_atoms(np.add.outer(first.jumps, np.append(second.jumps, 0.0)), weights)
    return law.values, law.probabilities * total


def _discrete_sum(
    first: Atoms, second: Atoms, switch: float, mission: float, precision: Precision
) -> Life:
    second = Atoms(
        np.append(second.values, 0.0), np.append(switch * second.probabilities, 1 - switch)
    )
    short, long = sorted([first, second], key=lambda law: len(law.values))
    left = mission * (1 + BOUNDARY_TOLERANCE) - short.values
    reliability = min(float(short.probabilities @ long.sf(left)), 1.0)
    short = _coarsened(short, math.isqrt(_MAX_PAIRS), precision, long)
    long = _coarsened(long, _MAX_PAIRS // len(short.values), precision, short)
    precision.control.check()
    total = merged_atoms(
        np.add.outer(short.values, long.values), np.outer(short.probabilities, long.probabilities)
    )
    life = of_atoms(_coarsened(total, MAX_OUTCOMES, precision), mission, precision)
    life.reliability = reliability
    return life


def _heaviest(jumps: Floats, sf: Callable[[Floats], Floats]) -> Floats:
    jumps = np.unique(jumps)
    if len(jumps) > MAX_JUMPS:
        jumps = jumps[np.append(True, np.diff(jumps) > 10 * NUDGE * jumps[1:])]
    if len(jumps) <= MAX_JUMPS:
        return jumps
    jumps = jumps[:: -(-len(jumps) // (4 * MAX_JUMPS))]
    drops = sf(jumps * (1 - NUDGE)) - sf(jumps * (1 + NUDGE))
    return np.sort(jumps[np.argsort(-drops)[:MAX_JUMPS]])


def _few(bends: Floats) -> Floats:
    bends = np.unique(bends)
    return bends if len(bends) <= _MAX_BENDS else _ZERO
