"""Importance measures: Birnbaum's, criticality, and risk achievement and reduction worth.

The system's unreliability is linear in that of each member of a static block, so the chain rule
carries the intercept and the slope from the root down, in positive terms. A component within a
standby or network block matters through its whole lifetime, and that block is solved again with the
component failed from the start, and with it lasting for ever.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from reliplan.arrays import Floats
from reliplan.control import Control
from reliplan.distributions import Distribution
from reliplan.standby_design.evaluation.pointwise import tail_probability
from reliplan.standby_design.evaluation.run_time import RunTime
from reliplan.standby_design.evaluation.settings import Tail
from reliplan.standby_design.evaluation.solver import Cache, Solver
from reliplan.standby_design.structure import Leaf, Node, Static, dynamic_blocks, substituted
from reliplan.standby_design.types import ComponentImportance


def importance_seconds(root: Node, run_time: RunTime) -> float:
    again = sum(
        2 * len(block.components) * max(run_time.seconds(block), 4e-3 * len(block.components))
        for block in dynamic_blocks(root)
    )
    return 2 * run_time.seconds(root) + again


class Importance:
    """The measures of one system. `subsystems` are the blocks that some components stand for."""

    def __init__(
        self,
        root: Node,
        lifetimes: Sequence[Distribution],
        subsystems: Mapping[int, Node],
        mission: float,
        control: Control,
    ) -> None:
        self._lifetimes, self._subsystems = lifetimes, subsystems
        self._mission, self._control = mission, control
        self._cache: Cache = {}
        self._solver = Solver(lifetimes, mission, control, [0] * len(lifetimes), self._cache)
        self._known: dict[Node, Floats] = {}
        # The largest estimated relative error of any unreliability that was used.
        self.error = 0.0
        # For each component: the system's unreliability if it works, and what its failure adds.
        self._effects: dict[int, tuple[float, float]] = {}
        self._total = float(self._chances(root)[0])
        self._descend(root, 0.0, 1.0)

    def measures(self, names: Sequence[str]) -> list[ComponentImportance]:
        return [self._measures(index, name) for index, name in enumerate(names)]

    def _measures(self, index: int, name: str) -> ComponentImportance:
        working, birnbaum = self._effects.get(index, (self._total, 0.0))
        own = float(self._chances(Leaf(index))[0])
        return ComponentImportance(
            name=name,
            birnbaum=birnbaum,
            criticality=_ratio(birnbaum * own, self._total),
            risk_achievement_worth=_ratio(working + birnbaum, self._total),
            risk_reduction_worth=_ratio(self._total, working),
        )

    def _chances(self, node: Node) -> Floats:
        """Return the node's unreliability and reliability."""
        if node not in self._known:
            if isinstance(node, Static):
                members = np.array([self._chances(member) for member in node.members])
                self._known[node] = _both_tails(node, members[:, :, None])[:, 0]
            else:
                self._known[node] = self._solved(self._solver, substituted(node, self._subsystems))
        return self._known[node]

    def _solved(self, solver: Solver, node: Node) -> Floats:
        mission = solver.mission(node)
        self.error = max(self.error, mission.error)
        return np.array([mission.unreliability, mission.reliability])

    def _with_lifetime(self, node: Node, index: int, lifetime: float) -> Floats:
        lifetimes, choices = list(self._lifetimes), [0] * len(self._lifetimes)
        lifetimes[index], choices[index] = lifetime, 1 if lifetime else 2
        solver = Solver(lifetimes, self._mission, self._control, choices, self._cache)
        others = {i: block for i, block in self._subsystems.items() if i != index}
        return self._solved(solver, substituted(node, others))

    def _descend(self, node: Node, intercept: float, slope: float) -> None:
        """The system's unreliability is `intercept` plus `slope` times the node's."""
        self._control.check()
        if isinstance(node, Leaf):
            self._effects[node.index] = intercept, slope
        elif isinstance(node, Static):
            chances = np.array([self._chances(member) for member in node.members])[:, :, None]
            # Column j has member j failed, or working, and the others as they are.
            own = np.eye(len(chances), dtype=bool)[:, None]
            failed = _both_tails(node, np.where(own, [[1.0], [0.0]], chances))
            working = _both_tails(node, np.where(own, [[0.0], [1.0]], chances))
            for member, down, up in zip(node.members, failed.T, working.T, strict=True):
                added = max(_difference(down, up), 0.0)
                self._descend(member, intercept + slope * float(up[0]), slope * added)
        else:
            for index in node.components:
                # Up to the mission time, any longer lifetime is the same as an endless one.
                down, up = (
                    self._with_lifetime(node, index, t) for t in (0.0, 2 * self._mission or 1.0)
                )
                self._effects[index] = (
                    intercept + slope * float(up[0]),
                    slope * _difference(down, up),
                )


def _both_tails(node: Static, members: Floats) -> Floats:
    lower = tail_probability(node, Tail.LOWER, members[:, 0])
    return np.array([lower, tail_probability(node, Tail.UPPER, members[:, 1])])


def _difference(failed: Floats, working: Floats) -> float:
    """Subtract the unreliabilities or the reliabilities, whichever cancel less."""
    return float(failed[0] - working[0] if working[0] <= failed[1] else working[1] - failed[1])


def _ratio(numerator: float, denominator: float) -> float | None:
    return ratio if denominator and math.isfinite(ratio := numerator / denominator) else None
