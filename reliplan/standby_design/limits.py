"""What is refused before any work starts: blocks that are too large, and infinite variances."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import assert_never

import numpy as np

from reliplan.control import UNWATCHED
from reliplan.distributions import (
    Distribution,
    GeneralizedErlang,
    Weibull,
    law_of,
    missing_moment,
    phase_rates,
)
from reliplan.errors import Fault, InputError, refuse
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE
from reliplan.standby_design.components import OpenComponent, lifetime_of
from reliplan.standby_design.evaluation.markov_chains import MAX_STATES, ChainBuilder
from reliplan.standby_design.graph import reachable
from reliplan.standby_design.reduction import reduced
from reliplan.standby_design.search.candidates import count_candidates
from reliplan.standby_design.structure import (
    SINK,
    SOURCE,
    Coherent,
    KOutOfN,
    Leaf,
    Network,
    Node,
    SharedSpares,
    Standby,
    WarmStandby,
    dynamic_blocks,
    nodes_of,
)
from reliplan.standby_design.types import (
    StandbyDesignEvaluateRequest,
    StandbyDesignOptimizeRequest,
)

MAX_SAMPLED_ARCS = 60
MAX_WARM_MEMBERS = 100
# With importance measures, a standby or network block is solved twice for each of its components.
MAX_SOLVED_AGAIN = 60
_PURPOSE = "The system's lifetime"


def check_system(request: StandbyDesignEvaluateRequest) -> None:
    root = reduced(request.structure, request.names)
    lifetimes = request.lifetimes()
    _check_blocks(root, lifetimes, request.importance)
    for index in _too_heavy(root, [_tail_index(lifetime) for lifetime in lifetimes]):
        refuse(
            missing_moment(lifetimes[index], "variance", _PURPOSE, "components", index, "lifetime")
        )


def check_choices(request: StandbyDesignOptimizeRequest) -> None:
    """Every design must be within the limits, since any may be the answer."""
    count_candidates(request.components)
    root = reduced(request.structure, request.names)
    slowest = [
        slowest_lifetime(component, request.mission_time) for component in request.components
    ]
    _check_blocks(root, slowest, request.importance)
    # For each component, the options that may lack a variance, by their positions.
    stated = [
        {j: o.lifetime for j, o in enumerate(component.options) if o.lifetime is not None}
        for component in request.components
    ]
    heaviest = [min(map(_tail_index, own.values()), default=math.inf) for own in stated]
    required = [c.redundancy.required if c.redundancy else 1 for c in request.components]

    def faults(index: int) -> Iterator[Fault]:
        for position, lifetime in stated[index].items():
            if _tail_index(lifetime) == heaviest[index]:
                path = "components", index, "options", position, "lifetime"
                yield from missing_moment(lifetime, "variance", _PURPOSE, *path)

    indices = [index * units for index, units in zip(heaviest, required, strict=True)]
    refuse(fault for index in _too_heavy(root, indices) for fault in faults(index))


def slowest_lifetime(component: OpenComponent, mission: float) -> Distribution:
    """Return the kind that takes longest to solve: one without phases, or with the most."""
    if component.redundancy:
        # A subsystem may have too many states for a chain, so any law without phases stands in.
        return Weibull(scale=1, shape=2)
    lifetimes = [lifetime_of(option, mission) for option in component.options]
    lifetimes += [GeneralizedErlang(rates=[1.0] * len(grid.phases)) for grid in component.grids]
    return max(lifetimes, key=lambda lifetime: len(phase_rates(lifetime)) or math.inf)


def _check_blocks(root: Node, lifetimes: Sequence[Distribution], importance: bool) -> None:
    if importance and any(len(b.components) > MAX_SOLVED_AGAIN for b in dynamic_blocks(root)):
        raise InputError(
            f"Importance measures allow {MAX_SOLVED_AGAIN} components at most within one standby"
            " or network block",
            "importance",
        )
    chains = ChainBuilder([len(phase_rates(lifetime)) for lifetime in lifetimes], UNWATCHED)
    for node in nodes_of(root):
        if isinstance(node, WarmStandby) and len(node.members) > MAX_WARM_MEMBERS:
            detail = f"A standby block with dormancy may have {MAX_WARM_MEMBERS} members at most"
            raise InputError(detail, "structure")
        if (
            isinstance(node, Network)
            and len(node.links) > MAX_SAMPLED_ARCS
            and chains.size(node) > MAX_STATES
        ):
            raise InputError(
                f"{len(node.links)} arcs of this network do not reduce to simpler blocks."
                f" The limit is {MAX_SAMPLED_ARCS}, unless all its lifetimes are exponential or"
                f" generalized Erlang and its Markov chain has at most {MAX_STATES:,} states",
                *node.path,
            )


def _tail_index(lifetime: Distribution) -> float:
    return math.inf if phase_rates(lifetime) else law_of(lifetime).tail_index


def _too_heavy(node: Node, indices: Sequence[float]) -> Iterator[int]:
    """Yield the components whose tails leave the node without a finite variance."""
    if min(indices) < math.inf and _block_index(node, indices) <= 2 + BOUNDARY_TOLERANCE:
        if isinstance(node, Leaf):
            yield node.index
        for member in node.members:
            yield from _too_heavy(member, indices)


def _block_index(node: Node, indices: Sequence[float]) -> float:
    """Return the power with which the node's survival falls.

    It is the least sum of the powers of members that, by all lasting long, make the node last long.
    """
    members = [_block_index(member, indices) for member in node.members]
    match node:
        case Leaf():
            return indices[node.index]
        case Standby() | WarmStandby():
            return min(members)
        case SharedSpares():
            return node.needed * members[0]
        case Coherent():
            least = node.diagram.fold(
                np.array(members), lambda own, down, up: np.minimum(down, own + up), (math.inf, 0)
            )
            return float(least)
        case KOutOfN():
            return sum(sorted(members)[: node.needed])
        case Network():
            return _minimum_cut(node.links, members)
        case _:
            assert_never(node)


def _minimum_cut(links: Sequence[tuple[int, int]], capacities: Sequence[float]) -> float:
    """Return the maximum flow by the method of Edmonds and Karp; infinite once it passes 3."""
    room: defaultdict[tuple[int, int], float] = defaultdict(float)
    for link, capacity in zip(links, capacities, strict=True):
        room[link] += capacity
    flow = 0.0
    while SINK in (before := reachable([link for link in room if room[link] > 0], SOURCE)):
        path = [(before[SINK], SINK)]
        while (vertex := path[-1][0]) != SOURCE:
            path.append((before[vertex], vertex))
        added = min(room[link] for link in path)
        if (flow := flow + added) > 3:
            return math.inf
        for tail, head in path:
            room[tail, head] -= added
            room[head, tail] += added
    return flow
