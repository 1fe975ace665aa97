"""Backward induction on the complete grid if it is small, else on ever denser thinned grids.

Only a complete grid proves a policy optimal. A thinned grid's error is estimated from how its cost
differs from those of the two before it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from reliplan.arrays import Flags, Floats, Integers
from reliplan.control import Control
from reliplan.failure_mode_removal.induction.axes import axis_of, count_ranges
from reliplan.failure_mode_removal.induction.backward_pass import (
    MAX_COSTS_SECONDS,
    Decisions,
    backward_pass,
    costs_seconds,
)
from reliplan.failure_mode_removal.induction.error_bound import induction_error
from reliplan.failure_mode_removal.problem import Problem
from reliplan.numerics.tolerances import ACCURACY, HIGH_ACCURACY, TINY_COST
from reliplan.predictive.costs import Stage

# The most counts on an axis, for each grid in turn.
_RESOLUTIONS = (6, 8, 12, 17, 24, 34, 48, 68, 96, 136, 192, 272, 384, 544, 768)
_MAX_STATES_OF_A_PERIOD = 24_000_000
_MAX_STATES = 400_000_000
# Grids up to this size take a fraction of a second.
_QUICK_STATES = 20_000_000
# Once the cost has converged, no grid larger than this is solved.
_SPARE_STATES = 60_000_000


@dataclass(frozen=True)
class GridPolicy:
    # The modes that are past their sure thresholds today. They go at once, and have no axis.
    at_once: Flags
    decisions: list[Decisions]
    cost: float
    complete: bool
    # The error of the gross cost, once it is small enough: a bound if `proven`, else an estimate.
    error: float | None = None
    proven: bool = False

    def removals(self, index: int, shapes: Floats, present: Flags) -> Flags:
        decisions, modes = self.decisions[index], np.flatnonzero(~self.at_once)
        removed = present & self.at_once[:, None]
        if len(modes):
            pairs = zip(decisions.axes, modes, strict=True)
            removed[modes] = decisions.removals(
                [axis.nearest(shapes[mode]) * present[mode] for axis, mode in pairs]
            )
        return removed & present


class StateGrids:
    """The grids of one problem, from the thinnest that is worth solving to the densest."""

    def __init__(self, problem: Problem, thresholds: Floats) -> None:
        self._problem = problem
        self._at_once = problem.shapes > 1.01 * thresholds[0]
        self._modes = np.flatnonzero(~self._at_once)
        self._lows, self._highs = count_ranges(problem, thresholds)
        self._ends_past_threshold = (problem.shapes + self._highs > thresholds)[:, self._modes]
        self._lengths = self._highs - self._lows + 1
        self._longest = int(self._lengths[:, self._modes].max(initial=1))
        self.resolutions = self._resolutions()

    def states(self, most: int) -> Floats:
        """Return the size of each period's grid, with at most this many counts on an axis."""
        sizes = np.minimum(self._lengths[:, self._modes], most) + 1
        return np.asarray(np.exp(np.minimum(np.log(sizes).sum(axis=1), 200)))

    @property
    def _usually_enough(self) -> int:
        """The counts on an axis that tend to make the cost converge. Vague beliefs need more."""
        problem = self._problem
        odds = problem.lengths.sum() / problem.rates[0].min(initial=np.inf)
        failures = problem.expected_failures / len(problem.periods)
        most = 17 if odds < 50 else 24 if odds < 300 else 34 if failures < 150 else 48
        return min(most, self._longest)

    @property
    def likely_to_converge(self) -> bool:
        return max(self.resolutions, default=0) >= min(self._usually_enough, 34)

    @property
    def seconds(self) -> float:
        """The time of the grids that usually suffice, or of all where none does."""
        count = max(sum(most < self._usually_enough for most in self.resolutions) + 1, 3)
        steps, per_state = len(self._lows) * len(self._modes), 1e-8 * len(self._modes)
        return sum(
            per_state * float(self.states(most).sum())
            + steps * (3e-4 + 1e-5 * most)
            + self._costs_seconds(most)
            for most in self.resolutions[:count]
        )

    def _costs_seconds(self, most: int) -> float:
        highest = (self._problem.shapes + self._highs)[:, self._modes]
        sizes = np.minimum(self._lengths[:, self._modes], most) + 1
        return costs_seconds(self._problem, self._modes, highest, sizes)

    def _resolutions(self) -> list[int]:
        """Return the most counts on an axis, for each grid that is affordable and worth solving."""
        resolutions = sorted({min(most, self._longest) for most in _RESOLUTIONS})
        sizes = {most: self.states(most) for most in resolutions}
        resolutions = [
            most
            for most in resolutions
            if sizes[most].max() <= _MAX_STATES_OF_A_PERIOD
            and sizes[most].sum() <= _MAX_STATES
            and self._costs_seconds(most) <= MAX_COSTS_SECONDS
        ]
        if self._longest in resolutions and sizes[self._longest].sum() <= _QUICK_STATES:
            return [self._longest]
        # It takes three thinned grids to tell the error of the last.
        if len(resolutions) < 3:
            return [most for most in resolutions if most == self._longest]
        cheap = sum(most <= 192 and sizes[most].sum() <= _QUICK_STATES for most in resolutions)
        return resolutions[max(cheap - 3, 0) :]

    def policies(self, control: Control) -> Iterator[GridPolicy]:
        """Yield ever better policies, up to one whose cost has converged."""
        costs: list[float] = []
        converged = False
        for most in self.resolutions:
            if converged and self.states(most).sum() > _SPARE_STATES:
                return
            policy = self.solve(most, control)
            net = abs(policy.cost - self._problem.full_bonus)
            allowed = ACCURACY * max(net, policy.cost / 2) + TINY_COST
            # A proof checks that removal is best past the thresholds. A thinned grid takes that on
            # trust, since there the check would only measure interpolation in unlikely states.
            trusted = self._ends_past_threshold & (not policy.complete)
            error = induction_error(
                self._problem, self._modes, policy.decisions, policy.cost, trusted
            )
            if policy.complete:
                error = max(error, HIGH_ACCURACY * policy.cost)
                # This stands if the time limit ends the proof that follows.
                yield replace(policy, error=error if error <= allowed else None)
                if (error := error + self._regret_at_once(control)) <= allowed:
                    yield replace(policy, error=error, proven=True)
                return
            if len(costs) > 1:
                change, before = abs(policy.cost - costs[-1]), abs(costs[-1] - costs[-2])
                # Changes shrink some threefold from grid to grid, which leaves half of the last
                # to come. A much smaller change is chance, and says less than the one before.
                error = max(error, change / 2 if 3 * change <= before else change, before / 6)
                if not self._problem.is_convex:
                    # The kinks lie anywhere among the counts, so the changes are more erratic.
                    error = max(error, change, before / 2)
                if error <= allowed:
                    # The differences can be small by chance, so at least the goal is reported.
                    goal = min(ACCURACY * policy.cost, allowed)
                    policy = replace(policy, error=max(error, goal))
            yield policy
            converged = policy.error is not None
            # Where a bonus cancels most of the cost, what is left is worth denser grids.
            if converged and error <= ACCURACY * net:
                return
            costs.append(policy.cost)

    def solve(self, most: int, control: Control) -> GridPolicy:
        """Return the best policy on the grid with at most this many counts on an axis."""
        problem = self._problem
        cost, decisions = self._induct(self._modes, most, control)
        cost = max(cost + float(problem.prices[0, self._at_once].sum()), 0.0)
        if problem.homogeneous:
            cost = min(cost, problem.static_choice[1])
        return GridPolicy(self._at_once, decisions, cost, most >= self._longest)

    def _induct(
        self, modes: Integers, most: int, control: Control, stages: list[Stage] | None = None
    ) -> tuple[float, list[Decisions]]:
        """Return the least gross cost of a system with only these modes, and the decisions."""
        problem, grids, convex = self._problem, [], self._problem.is_convex
        odds = (problem.starts / problem.rates[0]).T
        for count, lows in enumerate(self._lows, start=1):
            control.check()
            highs = self._highs[:count].T
            grids.append(
                [
                    axis_of(problem.shapes[m], odds[m, :count], lows[m], highs[m], most, convex)
                    for m in modes
                ]
            )
        values, decisions = backward_pass(problem, modes, grids, control, stages)
        # The first grid's last state has every mode present.
        return float(values[-1]), decisions

    def _regret_at_once(self, control: Control) -> float:
        """Bound what is lost by the removals that have no axis, without trusting the thresholds.

        Each loses at most its price, less the least that the mode can add if it is kept. A quick
        bound on that is what it adds if it never fails again.
        """
        problem, regret = self._problem, 0.0
        for kind in problem.kinds:
            modes, stages = kind.modes[self._at_once[kind.modes]], kind.least_increments
            # Nothing is lost where a period with the mode costs more than removing all the modes.
            modes = modes[kind.stages[0].cost(problem.shapes[modes]) < problem.prices[0].sum()]
            if not len(modes):
                continue
            kept = np.cumsum([stage.cost(problem.shapes[modes]) for stage in stages], axis=0)
            kept[:-1] += problem.prices[1:, modes]
            for mode, least in zip(modes, kept.min(axis=0), strict=True):
                price, most = problem.prices[0, mode], _RESOLUTIONS[-1]
                if least < price and self._lengths[:, mode].max() <= most:
                    least = self._induct(np.array([mode]), most, control, stages)[0]
                regret += max(float(price - least), 0.0)
        return regret
