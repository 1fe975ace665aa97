"""A structure's lifetime, block by block, each by the method that suits it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from reliplan.control import Control
from reliplan.distributions import Distribution, Exponential, GeneralizedErlang, law_of, moments
from reliplan.errors import InputError
from reliplan.standby_design import absorption, lives, paths
from reliplan.standby_design.chains import MAX_STATES, Chains
from reliplan.standby_design.curves import Precision
from reliplan.standby_design.lives import Life
from reliplan.standby_design.structure import Leaf, Network, Node, Standby, Vote
from reliplan.standby_design.types import LifetimeMethod

# Up to here a block's chain is quicker than combining its members' curves.
SMALL_CHAIN = 64
# Up to here dense matrices are quicker than collocation.
DENSE_CHAIN = 200

MARKOV_ACCURACY = 1e-8
ACCURACY = 1e-4

# Lifetimes of blocks met before, by their members, their components' labels, and tolerance.
Memory = dict[tuple[tuple[Node, ...], tuple[int, ...], float], tuple[Life, float, LifetimeMethod]]


def phase_rates(lifetime: Distribution) -> Sequence[float]:
    """The rates of a lifetime's exponential phases; none if it is of another kind."""
    if isinstance(lifetime, Exponential):
        return [1 / lifetime.mean]
    return lifetime.rates if isinstance(lifetime, GeneralizedErlang) else []


def nodes_of(node: Node) -> Iterator[Node]:
    yield node
    for member in node.members:
        yield from nodes_of(member)


def check_networks(root: Node, chains: Chains) -> None:
    """Refuse a network that is too large for both its chain and integration."""
    for node in nodes_of(root):
        if (
            isinstance(node, Network)
            and len(node.links) > paths.MAX_ARCS
            and chains.size(node) > MAX_STATES
        ):
            raise InputError(
                f"{len(node.links)} arcs of this network do not reduce to simpler blocks."
                f" The limit is {paths.MAX_ARCS}, unless all its lifetimes are exponential or"
                f" generalized Erlang and its Markov chain has at most {MAX_STATES:,} states",
                *node.path,
            )


def _floor_under(reliability: float) -> float:
    """How far down to follow the curves; in coarse steps, so that like designs share them."""
    return max(100.0 ** math.floor(math.log(max(reliability, 1e-30), 100)), 1e-30)


@dataclass(frozen=True)
class Solution:
    life: Life
    method: LifetimeMethod
    error: float
    # The error that the kind of system is promised.
    promised: float


class Solver:
    """One choice of lifetimes. With `labels` for them, solvers can share a `memory`."""

    def __init__(
        self,
        lifetimes: Sequence[Distribution],
        mission: float,
        control: Control,
        labels: Sequence[int] = (),
        memory: Memory | None = None,
    ) -> None:
        self._lifetimes, self._mission, self._control = lifetimes, mission, control
        self._labels, self._memory = labels, memory
        self._rates = [phase_rates(lifetime) for lifetime in lifetimes]
        self.chains = Chains([len(rates) for rates in self._rates], control)
        self._method = LifetimeMethod.EXACT

    def solve(self, node: Node, with_moments: bool = True, far_tail: bool = True) -> Solution:
        markovian = all(self._rates[index] for index in node.components)
        tolerance = (3e-11 if markovian else 1e-7) / max(1.0, len(node.components) / 100)
        solution = self._attempt(node, tolerance, 1e-3, markovian, with_moments)
        if solution.method is not LifetimeMethod.QUADRATURE:
            return solution
        # A far tail, or a spread that is small beside the mean, shows only once it is computed.
        mean, variance = solution.life.moments if with_moments else (0.0, 0.0)
        narrow = variance < 1e-3 * mean**2 and not isinstance(node, Standby)
        remote = far_tail and solution.life.reliability < 1e-4 and self._is_convolved(node)
        if narrow or remote:
            floor = _floor_under(solution.life.reliability - tolerance / 10) if remote else 1e-3
            tolerance = 1e-12 if narrow else tolerance
            return self._attempt(node, tolerance, floor, markovian, with_moments)
        return solution

    def _is_convolved(self, node: Node) -> bool:
        return any(
            isinstance(inner, Standby | Network) and self.chains.size(inner) > SMALL_CHAIN
            for inner in nodes_of(node)
        )

    def _attempt(
        self, node: Node, tolerance: float, floor: float, markovian: bool, with_moments: bool
    ) -> Solution:
        scales = [self._mission, *(self._mean(index) for index in node.components)]
        resolution = 1e-40 * min((scale for scale in scales if scale > 0), default=1.0)
        precision = Precision(tolerance, floor, max(resolution, 1e-100), self._control)
        life = self._life(node, precision)
        if with_moments:
            _ = life.moments
        promised = MARKOV_ACCURACY if markovian else ACCURACY
        nominal = 1e-11 if self._method is LifetimeMethod.EXACT else promised / 10
        return Solution(life, self._method, nominal + precision.missed, promised)

    def _mean(self, index: int) -> float:
        rates = self._rates[index]
        return sum(1 / rate for rate in rates) if rates else moments(self._lifetimes[index])[0]

    def _note(self, method: LifetimeMethod) -> None:
        self._method = max(self._method, method, key=list(LifetimeMethod).index)

    def _life(self, node: Node, precision: Precision) -> Life:
        self._control.check()
        if self._memory is None:
            return self._build(node, precision)
        labels = tuple(self._labels[index] for index in node.components)
        key = tuple(node.members) or (node,), labels, precision.tolerance * precision.floor
        if known := self._memory.pop(key, None):
            precision.missed += known[1]
            self._note(known[2])
        else:
            missed = precision.missed
            known = self._build(node, precision), precision.missed - missed, self._method
        # Put back last, so that the memory is in the order of use.
        self._memory[key] = known
        return known[0]

    def _build(self, node: Node, precision: Precision) -> Life:
        size = self.chains.size(node)
        if size <= (MAX_STATES if isinstance(node, Network) else SMALL_CHAIN):
            return self._of_chain(node, precision)
        if isinstance(node, Leaf):
            return lives.of_law(law_of(self._lifetimes[node.index]), self._mission, precision)
        if isinstance(node, Standby):
            life = self._in_turn(node, precision)
        else:
            members = [self._life(member, precision) for member in node.members]
            if isinstance(node, Vote):
                life = lives.vote(members, node.needed, self._mission, precision)
            else:
                assert isinstance(node, Network)
                life = self._shortest_path(node, members, precision)
        if not life.atoms or precision.missed:
            self._note(LifetimeMethod.QUADRATURE)
        return life

    def _shortest_path(self, node: Network, arcs: list[Life], precision: Precision) -> Life:
        if exact := paths.listed(node, arcs, self._mission, precision):
            return exact
        self._note(LifetimeMethod.QUASI_MONTE_CARLO)
        return paths.integrated(node, arcs, self._mission, precision)

    def _of_chain(self, node: Node, precision: Precision) -> Life:
        chain = self.chains.chain(node)
        survival = (
            absorption.Doubling(chain, self._rates)
            if len(chain) <= DENSE_CHAIN
            else absorption.collocate(chain, self._rates, precision)
        )
        if len(chain) > DENSE_CHAIN:
            self._note(LifetimeMethod.QUADRATURE)
        reliability = float(survival.sf(np.array([self._mission]))[0])
        known = absorption.moments(chain, self._rates)
        return Life(survival.sf, reliability, survival.end, precision, known_moments=lambda: known)

    def _in_turn(self, node: Standby, precision: Precision) -> Life:
        members = self.batched(node) if node.switch == 1 else node.members
        remaining = [self._life(member, precision) for member in members]
        if node.switch == 1:
            # The order is free. Discrete lifetimes add exactly among themselves, so they go first.
            remaining.sort(key=lambda life: life.atoms is not None)
        life = remaining.pop()
        while remaining:
            life = lives.then(remaining.pop(), life, node.switch, self._mission, precision)
            if len(node.members) > 50:
                # Found now, the moments need not recurse through the whole row later.
                _ = life.moments
        return life

    def batched(self, node: Standby) -> list[Node]:
        """The members, with small chains joined into as few as will still be small."""
        batches: list[list[Node]] = []
        others, room = [], 0.0
        for member in node.members:
            if (size := self.chains.size(member)) > SMALL_CHAIN:
                others.append(member)
            elif size <= room:
                batches[-1].append(member)
                room -= size
            else:
                batches.append([member])
                room = SMALL_CHAIN - size
        return others + [Standby(batch, 1) if batch[1:] else batch[0] for batch in batches]

    def seconds(self, node: Node) -> float:
        """About how long the node takes."""
        size = self.chains.size(node)
        if size <= (DENSE_CHAIN if isinstance(node, Network) else SMALL_CHAIN):
            return 2e-4 + 2e-5 * size + 4e-9 * size**3
        if isinstance(node, Leaf):
            return 2e-4 + 3e-6 * len(self._rates[node.index]) ** 2
        if isinstance(node, Network) and size <= MAX_STATES:
            return 0.03 + size * (2e-5 + 2e-6 * len(node.links))
        joined = isinstance(node, Standby) and node.switch == 1
        members = self.batched(node) if joined and isinstance(node, Standby) else node.members
        inner = sum(self.seconds(member) for member in members)
        outcomes = [self._outcomes(member) for member in members]
        if isinstance(node, Vote):
            counted = min(node.needed, len(members) - node.needed + 1)
            points = 1000 + 14 * min(sum(outcomes), lives.MAX_JUMPS)
            return inner + 1e-3 + len(members) * points * (1.5e-7 + 2e-9 * counted)
        discrete = all(self._outcomes(Leaf(index)) for index in node.components)
        if isinstance(node, Network):
            few = discrete and math.prod(outcomes) <= paths.MAX_LISTED
            return inner + (0.02 if few else min(0.03 * len(members) ** 2, 6.0))
        so_far = 1.0
        for count in outcomes:
            pairs = min(so_far * max(count, 1), 2e6)
            inner += 3e-4 + 2e-7 * pairs if discrete else 5e-3 + 2e-4 * min(pairs, lives.MAX_JUMPS)
            so_far = min(pairs, lives.MAX_OUTCOMES) if count else 1
        return inner

    def _outcomes(self, node: Node) -> float:
        """Roughly how many jumps the node's survival function has."""
        if isinstance(node, Leaf):
            lifetime = self._lifetimes[node.index]
            return 1 if isinstance(lifetime, float) else len(getattr(lifetime, "values", ()))
        counts = [float(self._outcomes(member)) for member in node.members]
        if isinstance(node, Vote):
            return sum(counts)
        return min(math.prod(counts), lives.MAX_OUTCOMES) if all(counts) else 0
