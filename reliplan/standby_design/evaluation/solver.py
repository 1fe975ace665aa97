"""A structure's lifetime, block by block, each by the method that suits it.

The survival function gives the moments, and the reliability unless that is close to 1. A small
unreliability comes from a second pass, over the distribution function up to the mission time.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from types import UnionType
from typing import assert_never

import numpy as np

from reliplan.arrays import Floats
from reliplan.control import Control
from reliplan.distributions import Distribution, Law, law_of, phase_rates
from reliplan.distributions.phase_type import PhaseType
from reliplan.numerics.tolerances import (
    ACCURACY,
    BOUNDARY_TOLERANCE,
    CURVE_TOLERANCE,
    DISTRIBUTION_FLOOR,
    FINE_CURVE_TOLERANCE,
    FINEST_CURVE_TOLERANCE,
    LEAST_FLOOR,
    MARKOV_ACCURACY,
    ROUNDING,
    SAMPLING_ACCURACY,
    SAMPLING_FLOOR,
    SURVIVAL_FLOOR,
)
from reliplan.standby_design.evaluation import absorption, importance_sampling, quasi_monte_carlo
from reliplan.standby_design.evaluation.convolution import cold_standby
from reliplan.standby_design.evaluation.curves import Moments
from reliplan.standby_design.evaluation.lifetime import Lifetime, of_law
from reliplan.standby_design.evaluation.markov_chains import MAX_STATES, ChainBuilder
from reliplan.standby_design.evaluation.pointwise import pointwise
from reliplan.standby_design.evaluation.settings import Settings, Tail
from reliplan.standby_design.evaluation.warm_standby import warm_standby
from reliplan.standby_design.structure import (
    Coherent,
    KOutOfN,
    Leaf,
    Network,
    Node,
    SharedSpares,
    Standby,
    WarmStandby,
    nodes_of,
)
from reliplan.standby_design.types import LifetimeMethod

# Up to so many states, a block's chain is quicker than combining its members' curves.
SMALL_CHAIN = 64
# Up to so many states, dense matrices are quicker than collocation.
DENSE_CHAIN = 200
# A tail probability P gives 1 - P accurately too, if that is at least this.
LEAST_COMPLEMENT = 0.02
# The same for a survival function by quadrature. Its first panel may be far longer than the
# mission, and beside a pole of the density the error there is several times the tolerance.
_LEAST_UNRELIABILITY = 0.3
# No curve goes beyond these times, which are far outside the range of the inputs.
_SHORTEST, _LONGEST = 1e-100, 1e60

# The lifetimes of blocks met before, by kind, members, components' choices and settings.
Cache = dict[tuple[type, tuple[Node, ...], tuple[int, ...], Settings], Lifetime]


@dataclass(frozen=True)
class Mission:
    """The chances of outlasting and of failing the mission, each accurate where it is small."""

    reliability: float
    unreliability: float
    # The estimated relative error of the unreliability, beyond what the tolerance allows.
    error: float
    method: LifetimeMethod

    @classmethod
    def of(cls, lifetime: Lifetime) -> "Mission":
        chance, settings = lifetime.at_mission, lifetime.settings
        if settings.tail is Tail.LOWER:
            chances, scale = complementary(1 - chance, chance), max(chance, settings.floor)
        else:
            chances, scale = complementary(chance, 1 - chance), max(1 - chance, ROUNDING)
        return cls(*chances, lifetime.mission_error / scale, lifetime.method)


def complementary(reliability: float, unreliability: float) -> tuple[float, float]:
    """Make the two add up to 1 to the last digit, at no cost to the digits of a small one."""
    if reliability < 1e-3:
        return reliability, 1 - reliability
    return 1 - unreliability, unreliability


@dataclass(frozen=True)
class Solution:
    # The upper tail of the system's lifetime.
    lifetime: Lifetime
    mission: Mission
    # The accuracy that this kind of system is promised.
    promised: float

    @property
    def method(self) -> LifetimeMethod:
        return _least_exact(self.lifetime.method, self.mission.method)

    @property
    def errors(self) -> dict[str, float]:
        """The estimated relative errors, by the figures that they concern."""
        exact = self.method is LifetimeMethod.EXACT
        usual = 100 * ROUNDING if exact else self.promised / 10
        return {
            "the mean and the variance": usual + self.lifetime.moments.error,
            "the unreliability": usual + self.mission.error,
        }


class Solver:
    """Solves blocks for one choice of lifetimes.

    Solvers of one structure can share a `cache`, if `choices` say which lifetime each component
    has. A search sets `fine`, so that the usual errors are smaller than what counts as a tie.
    """

    def __init__(
        self,
        lifetimes: Sequence[Distribution],
        mission: float,
        control: Control,
        choices: Sequence[int] = (),
        cache: Cache | None = None,
        fine: bool = False,
    ) -> None:
        self._lifetimes, self._mission, self._control = lifetimes, mission, control
        self._choices, self._cache, self._fine = choices, cache, fine
        self._rates = [phase_rates(lifetime) for lifetime in lifetimes]
        self._laws: dict[int, Law] = {}
        self.chains = ChainBuilder([len(rates) for rates in self._rates], control)

    def solve(self, node: Node) -> Solution:
        lifetime = self.survival(node)
        if lifetime.at_mission < 0.5:
            lifetime = self._with_lower_floor(node, lifetime)
        promised = MARKOV_ACCURACY if self._is_markovian(node) else ACCURACY
        # A search must report the same chances that it compared, to the last digit.
        mission = self.mission(node) if self._fine else self._from_either_tail(node, lifetime)
        return Solution(lifetime, mission, promised)

    def survival(self, node: Node) -> Lifetime:
        """Return the upper tail of the node's lifetime, closely enough for its moments."""
        lifetime = self._lifetime(node, self._settings(node, Tail.UPPER))
        if lifetime.method is LifetimeMethod.QUADRATURE and not isinstance(node, Standby):
            mean, variance, _ = lifetime.moments
            # A variance far below the squared mean needs a finer curve.
            if variance < 1e-3 * mean**2:
                finest = replace(lifetime.settings, tolerance=FINEST_CURVE_TOLERANCE)
                return self._lifetime(node, finest)
        return lifetime

    def mission(self, node: Node) -> Mission:
        """Return the chances alone. They need only the times up to the mission's, as a rule."""
        return self._from_either_tail(node, self._in_tail(node, Tail.LOWER))

    def _from_either_tail(self, node: Node, lifetime: Lifetime) -> Mission:
        """Take the chances from this tail if they are accurate, and otherwise try the other."""
        found, lower = Mission.of(lifetime), lifetime.settings.tail is Tail.LOWER
        coarse = not lower and lifetime.method is LifetimeMethod.QUADRATURE
        complement = 1 - lifetime.at_mission
        enough = complement >= (_LEAST_UNRELIABILITY if coarse else LEAST_COMPLEMENT)
        if enough and found.error <= SAMPLING_ACCURACY:
            return found
        other = self._in_tail(node, Tail.UPPER if lower else Tail.LOWER)
        if complement >= LEAST_COMPLEMENT and (
            1 - other.at_mission < LEAST_COMPLEMENT or found.error < Mission.of(other).error
        ):
            return found
        return Mission.of(other)

    def _in_tail(self, node: Node, tail: Tail) -> Lifetime:
        return self._with_lower_floor(node, self._lifetime(node, self._settings(node, tail)))

    def _with_lower_floor(self, node: Node, lifetime: Lifetime) -> Lifetime:
        """Lower the floor until the probability at the mission time is no longer far below it."""
        settings = lifetime.settings
        if settings.tail is Tail.UPPER and lifetime.method is LifetimeMethod.QUASI_MONTE_CARLO:
            return lifetime
        while (
            lifetime.at_mission < settings.floor / 10
            and settings.floor > LEAST_FLOOR
            and lifetime.method is not LifetimeMethod.EXACT
            and self._has_large(node, Standby | WarmStandby | Network, SMALL_CHAIN)
        ):
            # A value below the last attempt's rounding error says nothing of the true size. Floors
            # are powers of 100, so that similar designs share their blocks' cached curves.
            guide = max(lifetime.at_mission, settings.floor * ROUNDING)
            floor = max(100.0 ** math.floor(math.log(guide, 100)), LEAST_FLOOR)
            settings = replace(settings, floor=floor)
            lifetime = self._lifetime(node, settings)
        return lifetime

    def _has_large(self, node: Node, kind: type | UnionType, states: int) -> bool:
        """Say whether the node holds a block of this kind that has no chain of so few states."""
        return any(
            isinstance(inner, kind) and self.chains.size(inner) > states for inner in nodes_of(node)
        )

    def _is_markovian(self, node: Node) -> bool:
        return all(self._rates[index] for index in node.components)

    def _settings(self, node: Node, tail: Tail) -> Settings:
        fine = self._fine or tail is Tail.LOWER or self._is_markovian(node)
        tolerance = FINE_CURVE_TOLERANCE if fine else CURVE_TOLERANCE
        tolerance /= max(1.0, len(node.components) / 100)
        if tail is Tail.LOWER:
            sampled = self._has_large(node, Network, MAX_STATES)
            floor = SAMPLING_FLOOR if sampled else DISTRIBUTION_FLOOR
            resolution = max(ROUNDING * self._mission, _SHORTEST)
            horizon = max(self._mission * (1 + 10 * BOUNDARY_TOLERANCE), _SHORTEST)
        else:
            floor = SURVIVAL_FLOOR
            scales = [s for s in (self._mission, *map(self._scale, node.components)) if s]
            resolution, horizon = max(1e-40 * min(scales, default=1.0), _SHORTEST), _LONGEST
        return Settings(tail, self._mission, tolerance, floor, resolution, horizon, self._control)

    def _scale(self, index: int) -> float:
        """Return a typical lifetime of the component: its mean, or its median if it has none."""
        if rates := self._rates[index]:
            return sum(1 / rate for rate in rates)
        law = self._law(index)
        return law.mean if law.mean < math.inf else float(law.quantile(np.array([0.5]))[0])

    def _law(self, index: int) -> Law:
        if index not in self._laws:
            self._laws[index] = law_of(self._lifetimes[index])
        return self._laws[index]

    def _lifetime(self, node: Node, settings: Settings) -> Lifetime:
        self._control.check()
        if self._cache is None:
            return self._build(node, settings)
        choices = tuple(self._choices[index] for index in node.components)
        key = type(node), tuple(node.members) or (node,), choices, settings
        # Each lifetime is put back last, so that the cache is in the order of use.
        lifetime = self._cache.pop(key) if key in self._cache else self._build(node, settings)
        self._cache[key] = lifetime
        return lifetime

    def _build(self, node: Node, settings: Settings) -> Lifetime:
        if self.chains.size(node) <= (MAX_STATES if isinstance(node, Network) else SMALL_CHAIN):
            return self._of_chain(node, settings)
        if isinstance(node, Leaf):
            return of_law(self._law(node.index), settings)
        inner = grouped_members(node, self.chains)
        members = [self._lifetime(member, settings) for member in inner]
        method = LifetimeMethod.QUADRATURE
        match node:
            case Standby():
                lifetime = cold_standby(members, node.switch, settings)
            case WarmStandby():
                lifetime = warm_standby(node, members, settings)
            case KOutOfN() | Coherent() | SharedSpares():
                lifetime = pointwise(node, members, settings)
            case Network():
                if listed := quasi_monte_carlo.enumerated(node, members, settings):
                    lifetime = listed
                elif settings.tail is Tail.UPPER:
                    lifetime = quasi_monte_carlo.integrated(node, members, settings)
                else:
                    lifetime = importance_sampling.early_failure(node, members, settings)
                method = method if listed else LifetimeMethod.QUASI_MONTE_CARLO
            case _:
                assert_never(node)
        if lifetime.atoms and not lifetime.error():
            method = LifetimeMethod.EXACT
        lifetime.method = _least_exact(method, *(member.method for member in members))
        return lifetime

    def _of_chain(self, node: Node, settings: Settings) -> Lifetime:
        chain = absorption.with_rates(self.chains.chain(node), self._rates)
        probability: Callable[[Floats], Floats]
        if chain.size <= DENSE_CHAIN:
            law = PhaseType(chain)
            probability, moments = partial(settings.tail.of, law), Moments(law.mean, law.variance)
            # No path is slower than all of its states at the slowest rate.
            end, method = (3 * chain.size + 200) / float(chain.leaving.min()), LifetimeMethod.EXACT
        else:
            probability = curve = absorption.collocate(chain, settings)
            moments = Moments(*(float(by_state[0]) for by_state in chain.moments()))
            end, method = curve.end, LifetimeMethod.QUADRATURE
        at_mission = float(probability(np.array([self._mission]))[0])
        return Lifetime(
            probability, at_mission, end, settings, known_moments=lambda: moments, method=method
        )


def grouped_members(node: Node, chains: ChainBuilder) -> Sequence[Node]:
    """Return the members. In a standby block with perfect switches, whose order is free, small
    chains are joined into as few as will still be small."""
    if not (isinstance(node, Standby) and node.switch == 1):
        return node.members
    groups: list[list[Node]] = []
    others, room = [], 0.0
    for member in node.members:
        if (size := chains.size(member)) > SMALL_CHAIN:
            others.append(member)
        elif size <= room:
            groups[-1].append(member)
            room -= size
        else:
            groups.append([member])
            room = SMALL_CHAIN - size
    return others + [Standby(group, 1) if group[1:] else group[0] for group in groups]


def _least_exact(*methods: LifetimeMethod) -> LifetimeMethod:
    return max(methods, key=list(LifetimeMethod).index)
