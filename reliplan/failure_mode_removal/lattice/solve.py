"""The whole lattice where it is small enough, else ever denser parts of it until they agree."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from reliplan.arrays import Flags, Floats
from reliplan.failure_mode_removal.lattice.axes import axis_of, count_ranges
from reliplan.failure_mode_removal.lattice.induction import Decisions, backward_pass
from reliplan.failure_mode_removal.problem import Checkpoint, Problem

ACCURACY = 1e-4

# The most counts on an axis, rung by rung.
_RUNGS = (6, 8, 12, 17, 24, 34, 48, 68, 96, 136, 192, 272, 384, 544, 768)
_STATES_OF_A_PERIOD = 24_000_000
_STATES_IN_ALL = 400_000_000
_QUICK_STATES = 20_000_000
_SPARE_STATES = 60_000_000


@dataclass(frozen=True)
class LatticePolicy:
    """`doomed` marks the modes that go at once for certain, and so have no axis."""

    doomed: Flags
    decisions: list[Decisions]
    cost: float
    whole: bool
    # The error of the gross cost, once it is known to be small enough.
    error: float | None = None

    def removals(self, index: int, shapes: Floats, present: Flags) -> Flags:
        decisions, modes = self.decisions[index], np.flatnonzero(~self.doomed)
        removed = present & self.doomed[:, None]
        if len(modes):
            pairs = zip(decisions.axes, modes, strict=True)
            removed[modes] = decisions.removals(
                [axis.nearest(shapes[mode]) * present[mode] for axis, mode in pairs]
            )
        return removed & present


class Lattices:
    """The lattices of one problem, from the thinnest that is worth solving to the densest."""

    def __init__(self, problem: Problem, thresholds: Floats) -> None:
        self._problem = problem
        self._doomed = problem.shapes > 1.01 * thresholds[0]
        self._shapes = problem.shapes[~self._doomed]
        self._lows, self._highs = count_ranges(problem, self._shapes, thresholds[:, ~self._doomed])
        self._longest = int((self._highs - self._lows).max(initial=0)) + 1
        self.rungs = self._rungs()

    def states(self, most: int) -> Floats:
        """The size of each period's lattice, with at most this many counts on an axis."""
        sizes = np.minimum(self._highs - self._lows + 1, most) + 1
        return np.asarray(np.exp(np.minimum(np.log(sizes).sum(axis=1), 200)))

    @property
    def _usually_enough(self) -> int:
        """The counts on an axis that tend to confirm the cost. Vague beliefs need more."""
        odds = self._problem.outlook.odds
        failures = self._problem.total_shape * odds / len(self._problem.stages)
        most = 17 if odds < 50 else 24 if odds < 300 else 34 if failures < 150 else 48
        return min(most, self._longest)

    @property
    def likely_to_confirm(self) -> bool:
        return max(self.rungs, default=0) >= min(self._usually_enough, 34)

    @property
    def seconds(self) -> float:
        """The time of the rungs that usually suffice, or of all where none does."""
        count = max(sum(most < self._usually_enough for most in self.rungs) + 1, 3)
        steps, per_state = self._lows.size, 1e-8 * len(self._shapes)
        return sum(
            per_state * float(self.states(most).sum()) + steps * (3e-4 + 1e-5 * most)
            for most in self.rungs[:count]
        )

    def _rungs(self) -> list[int]:
        rungs = sorted({min(most, self._longest) for most in _RUNGS})
        sizes = {most: self.states(most) for most in rungs}
        rungs = [
            most
            for most in rungs
            if sizes[most].max() <= _STATES_OF_A_PERIOD and sizes[most].sum() <= _STATES_IN_ALL
        ]
        if self._longest in rungs and sizes[self._longest].sum() <= _QUICK_STATES:
            return [self._longest]
        # It takes three thinned lattices to tell the error of the last.
        if len(rungs) < 3:
            return [most for most in rungs if most == self._longest]
        cheap = sum(most <= 192 and sizes[most].sum() <= _QUICK_STATES for most in rungs)
        return rungs[max(cheap - 3, 0) :]

    def policies(self, checkpoint: Checkpoint) -> Iterator[LatticePolicy]:
        """Ever better policies, up to one whose cost is confirmed."""
        costs: list[float] = []
        confirmed = False
        for most in self.rungs:
            if confirmed and self.states(most).sum() > _SPARE_STATES:
                return
            policy = self.solve(most, checkpoint)
            gross = abs(policy.cost)
            net, error = abs(gross - self._problem.full_bonus), 0.0
            if policy.whole:
                policy = replace(policy, error=1e-6 * gross)
            elif len(costs) > 1:
                change, before = abs(policy.cost - costs[-1]), abs(costs[-1] - costs[-2])
                # Changes shrink some threefold from rung to rung, which leaves half of the last
                # to come. A much smaller change is chance, and says less than the one before.
                error = max(change / 2 if 3 * change <= before else change, before / 6)
                if error <= ACCURACY * max(net, gross / 2):
                    policy = replace(policy, error=max(error, 5e-5 * gross))
            yield policy
            confirmed = policy.error is not None
            # Where a bonus cancels most of the cost, what is left is worth denser lattices.
            if confirmed and error <= ACCURACY * net:
                return
            costs.append(policy.cost)

    def solve(self, most: int, checkpoint: Checkpoint) -> LatticePolicy:
        problem, lattices = self._problem, []
        odds = np.cumsum([0.0, *(stage.period.length for stage in problem.stages)]) / problem.rate
        for count, lows in enumerate(self._lows, start=1):
            checkpoint()
            ranges = zip(self._shapes, lows, self._highs[:count].T, strict=True)
            lattices.append(
                [axis_of(shape, odds[:count], low, highs, most) for shape, low, highs in ranges]
            )
        prices = problem.prices[:, ~self._doomed]
        values, decisions = backward_pass(problem, lattices, prices, checkpoint)
        # The first lattice's last state has every mode present.
        cost = float(values[-1] + problem.prices[0, self._doomed].sum())
        cost = min(max(cost, 0.0), problem.static_choice[1])
        return LatticePolicy(self._doomed, decisions, cost, most >= self._longest)
