"""A policy that prices this period exactly and each mode's future on its own.

In each period it removes the set that minimises the removal prices, plus the period's cost at the
total shape kept, plus the future cost of each mode kept. That future comes from the mode's own
stopping problem, in which it pays what it adds to the cost of the others, as they are under the
policy itself. Sampling and solving in turn settle the two; today's set is then improved by rollout.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from reliplan.arrays import Flags, Floats
from reliplan.failure_mode_removal.decomposition.rollout import Rollout
from reliplan.failure_mode_removal.decomposition.stopping import Stopping
from reliplan.numerics.interpolation import Curve

# The others' total shape is summed up by its means between these quantiles.
_QUANTILES = np.array([0, 0.25, 0.5, 0.7, 0.85, 0.95, 1])
_KNOTS = 64
_SETTLING_ROUNDS = 5


@dataclass(frozen=True)
class StaticPolicy:
    """Removes a set now and nothing later."""

    now: Flags

    def removals(self, index: int, shapes: Floats, present: Flags) -> Flags:
        return present & self.now[:, None]


@dataclass(frozen=True)
class DecomposedPolicy:
    stopping: Stopping
    curves: list[Curve]
    # For each period, by node and mode: a mode's price now, less its future cost if it is kept.
    savings: list[Floats]
    now: Flags | None = None

    def removals(self, index: int, shapes: Floats, present: Flags) -> Flags:
        if index == 0 and self.now is not None:
            return present & self.now[:, None]
        curve, totals = self.curves[index], (shapes * present).sum(axis=0)
        savings = self.stopping.read(self.savings[index], shapes)
        # The cost is convex, so no mode relieves more than its tangent says.
        suspects = present & (savings < curve.slope(totals) * shapes)
        removed = np.zeros_like(present)
        if len(open_ := np.flatnonzero(suspects.any(axis=0))):
            removed[:, open_] = _best_sets(
                curve, totals[open_], shapes[:, open_], savings[:, open_], suspects[:, open_]
            )
        return removed


def _best_sets(
    curve: Curve, totals: Floats, shapes: Floats, savings: Floats, suspects: Flags
) -> Flags:
    """A knapsack for each column: a greedy prefix, then single changes while they pay."""
    order = np.argsort(np.where(suspects, savings / shapes, np.inf), axis=0, kind="stable")
    order, columns = order[: suspects.sum(axis=0).max()], np.arange(len(totals))
    real = suspects[order, columns]
    shapes, savings = shapes[order, columns] * real, savings[order, columns] * real

    def cost(left: Floats) -> Floats:
        return curve(np.maximum(left, 0.0))

    def improved(chosen: Flags) -> tuple[Flags, Floats]:
        for _ in range(2):
            left = totals - (shapes * chosen).sum(axis=0)
            signs, standing = 1 - 2 * chosen, cost(left)
            changes = signs * savings + cost(left - signs * shapes) - standing
            best = changes.argmin(axis=0)
            gain = np.minimum(changes[best, columns], 0.0)
            objective = (savings * chosen).sum(axis=0) + standing + gain
            chosen[best, columns] ^= gain < 0
        return chosen, objective

    prefixes = savings.cumsum(axis=0) + cost(totals - shapes.cumsum(axis=0))
    lengths = np.vstack([cost(totals), prefixes]).argmin(axis=0)
    ranks = np.arange(len(order))[:, None]
    # The greedy order can end on a mode much larger than is needed: try without it too.
    whole, whole_cost = improved(ranks < lengths)
    short, short_cost = improved(ranks < lengths - 1)
    removed = np.zeros_like(suspects)
    removed[order, columns] = np.where(short_cost < whole_cost, short, whole) & real
    return removed


class Tuner:
    """Tries policies on the same sampled paths. What it tries depends on the problem alone."""

    def __init__(self, rollout: Rollout, stopping: Stopping, paths: list[Floats]) -> None:
        self._rollout, self._stopping, self._paths = rollout, stopping, paths
        size = len(stopping.nodes)
        self._knots = np.unique(np.linspace(1, size - 1, _KNOTS).astype(int))
        at = np.interp(np.arange(size), self._knots, np.arange(len(self._knots)))
        self._below = np.minimum(at.astype(int), len(self._knots) - 2)
        self._share = (at - self._below)[:, None]

    def trials(self, swaps: int) -> Iterator[tuple[DecomposedPolicy, float]]:
        """Policies with their mean gross cost. `swaps` changes of today's set are tried."""
        problem = self._rollout.problem
        _, burdens = self._observe(StaticPolicy(problem.static_choice[0]))
        best_cost, best_burdens = np.inf, burdens
        for round_ in range(_SETTLING_ROUNDS):
            policy = self._policy(burdens)
            cost, seen = self._observe(policy)
            yield policy, cost
            if cost < best_cost:
                best_cost, best_burdens = cost, burdens
            burdens = burdens + (seen - burdens) / (1 + round_ / 2)
        start = problem.shapes[:, None]
        everything = np.ones(start.shape, dtype=bool)
        policy = self._policy(best_burdens)
        now = policy.removals(0, start, everything)[:, 0]
        for changed in self._changes(policy, now)[:swaps]:
            trial = now.copy()
            trial[changed] = ~trial[changed]
            # The other modes' futures depend on today's set, so they are solved again for it.
            _, burdens = self._observe(replace(policy, now=trial))
            candidate = self._policy(burdens, trial)
            cost = self._cost(candidate)
            yield candidate, cost
            if cost < best_cost:
                best_cost, best_burdens, policy, now = cost, burdens, candidate, trial
        for factor in (0.85, 0.7, 0.5, 1.2):
            candidate = self._policy(best_burdens * factor, now)
            yield candidate, self._cost(candidate)

    def _changes(self, policy: DecomposedPolicy, now: Flags) -> list[list[int]]:
        """Single changes and exchanges in today's set, the most promising first."""
        shapes, curve = self._rollout.problem.shapes, policy.curves[0]
        savings = self._stopping.read(policy.savings[0], shapes[:, None])[:, 0]
        signs = 1 - 2 * now
        moves = [[int(mode)] for mode in range(len(now))]
        moves += [[int(a), int(b)] for a in np.flatnonzero(now) for b in np.flatnonzero(~now)]
        left = shapes[~now].sum() - np.array([signs[move] @ shapes[move] for move in moves])
        losses = curve(np.maximum(left, 0.0)) + [signs[move] @ savings[move] for move in moves]
        return [moves[index] for index in np.argsort(losses, kind="stable")]

    def _policy(self, burdens: Floats, now: Flags | None = None) -> DecomposedPolicy:
        """`burdens` is what a mode adds per unit of its shape, by period, knot and mode."""

        def keeping(index: int) -> Floats:
            below, above = burdens[index][self._below], burdens[index][self._below + 1]
            return np.asarray(
                self._stopping.nodes[:, None] * (below + self._share * (above - below))
            )

        savings = self._stopping.futures(keeping)
        for future, prices in zip(savings, self._rollout.problem.prices, strict=True):
            # The margin makes ties go to waiting.
            np.subtract(prices * (1 + 1e-9), future, out=future)
        return DecomposedPolicy(self._stopping, self._rollout.curves, savings, now)

    def _cost(self, policy: DecomposedPolicy) -> float:
        return float(self._rollout.costs(policy, self._paths).mean())

    def _observe(self, policy: StaticPolicy | DecomposedPolicy) -> tuple[float, Floats]:
        """A policy's mean gross cost, and the burdens beside the modes that it keeps."""
        total, burdens = 0.0, []
        knots = self._stopping.nodes[self._knots]
        played = self._rollout.play(policy, self._paths)
        for curve, (kept, costs) in zip(self._rollout.curves, played, strict=True):
            total += float(costs.mean())
            kept = kept[:, :2048]
            others = np.sort(np.maximum(kept.sum(axis=0) - kept, 0.0), axis=1)
            edges = np.rint(_QUANTILES * others.shape[1]).astype(int)
            means = np.add.reduceat(others, edges[:-1], axis=1) / np.diff(edges)
            added = curve(means[..., None] + knots) - curve(means)[..., None]
            burden = np.einsum("mqk,q->km", added, np.diff(_QUANTILES)) / knots[:, None]
            burdens.append(np.maximum(burden, 0.0))
        return total, np.array(burdens)
