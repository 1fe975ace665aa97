"""A one-step lookahead policy, whose approximate cost to go is separable by mode.

In each period it removes the set that minimises the removal prices, plus the period's cost at the
(weighted) total shape kept, plus the future cost of each mode kept. That future comes from the
mode's own stopping problem, in which it pays what it adds to the cost of the others, as they are
under the policy itself. A fixed-point iteration samples the one and solves the other in turn.
Today's set is then improved by rollout.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from reliplan.arrays import Flags, Floats
from reliplan.failure_mode_removal.decomposition.rollout import CostModel, Rollout
from reliplan.failure_mode_removal.decomposition.stopping import StoppingProblems
from reliplan.numerics.interpolation import PiecewiseCubic
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE

# The others' total shape is summed up by its means between these quantiles.
_QUANTILES = np.array([0, 0.25, 0.5, 0.7, 0.85, 0.95, 1])
# The shapes at which a mode's marginal cost is worked out; it is linear between them.
_KNOTS = 64
_FIXED_POINT_ROUNDS = 5


@dataclass(frozen=True)
class StaticPolicy:
    """Removes a set now and nothing later."""

    now: Flags

    def removals(self, index: int, shapes: Floats, present: Flags) -> Flags:
        return present & self.now[:, None]


@dataclass(frozen=True)
class DecomposedPolicy:
    stopping: StoppingProblems
    models: list[CostModel]
    # For each period, by node and mode: a mode's price now, less its own costs if it is kept.
    net_prices: list[Floats]
    now: Flags | None = None

    def removals(self, index: int, shapes: Floats, present: Flags) -> Flags:
        if index == 0 and self.now is not None:
            return present & self.now[:, None]
        net_prices, model = self.stopping.read(self.net_prices[index], shapes), self.models[index]
        if not self.stopping.problem.homogeneous:
            shapes = model.weights[:, None] * shapes
        curve, totals = model.curve, (shapes * present).sum(axis=0)
        # Removing a mode saves no more than the cost's greatest slope below the total says.
        slopes = curve.slope(totals)
        if not self.stopping.problem.is_convex:
            steepest = np.maximum.accumulate(curve.slope(curve.nodes))
            slopes = np.maximum(slopes, np.interp(totals, curve.nodes, steepest))
        candidates = present & (net_prices < slopes * shapes)
        removed = np.zeros_like(present)
        if len(open_ := np.flatnonzero(candidates.any(axis=0))):
            removed[:, open_] = _best_sets(
                curve, totals[open_], shapes[:, open_], net_prices[:, open_], candidates[:, open_]
            )
        return removed


def _best_sets(
    curve: PiecewiseCubic, totals: Floats, shapes: Floats, net_prices: Floats, candidates: Flags
) -> Flags:
    """Choose a set for each column as for a knapsack: greedily, then by local search."""
    order = np.argsort(np.where(candidates, net_prices / shapes, np.inf), axis=0, kind="stable")
    order, columns = order[: candidates.sum(axis=0).max()], np.arange(len(totals))
    real = candidates[order, columns]
    shapes, net_prices = shapes[order, columns] * real, net_prices[order, columns] * real

    def cost(left: Floats) -> Floats:
        return curve(np.maximum(left, 0.0))

    def improved(chosen: Flags) -> tuple[Flags, Floats]:
        for _ in range(2):
            left = totals - (shapes * chosen).sum(axis=0)
            signs, standing = 1 - 2 * chosen, cost(left)
            changes = signs * net_prices + cost(left - signs * shapes) - standing
            best = changes.argmin(axis=0)
            gain = np.minimum(changes[best, columns], 0.0)
            objective = (net_prices * chosen).sum(axis=0) + standing + gain
            chosen[best, columns] ^= gain < 0
        return chosen, objective

    prefixes = net_prices.cumsum(axis=0) + cost(totals - shapes.cumsum(axis=0))
    lengths = np.vstack([cost(totals), prefixes]).argmin(axis=0)
    ranks = np.arange(len(order))[:, None]
    # The greedy order can end on a mode much larger than is needed: try without it too.
    whole, whole_cost = improved(ranks < lengths)
    short, short_cost = improved(ranks < lengths - 1)
    removed = np.zeros_like(candidates)
    removed[order, columns] = np.where(short_cost < whole_cost, short, whole) & real
    return removed


class PolicySearch:
    """Tries policies on the same sampled paths. What it tries depends on the problem alone."""

    def __init__(self, rollout: Rollout, stopping: StoppingProblems, paths: list[Floats]) -> None:
        self._rollout, self._stopping, self._paths = rollout, stopping, paths
        size = len(stopping.nodes)
        self._knots = np.unique(np.linspace(1, size - 1, _KNOTS).astype(int))
        at = np.interp(np.arange(size), self._knots, np.arange(len(self._knots)))
        self._below = np.minimum(at.astype(int), len(self._knots) - 2)
        self._share = (at - self._below)[:, None]

    def trials(self, swaps: int) -> Iterator[tuple[DecomposedPolicy, float]]:
        """Yield policies with their mean gross cost. `swaps` changes of today's set are tried."""
        problem = self._rollout.problem
        _, marginals = self._observe(StaticPolicy(problem.static_choice[0]))
        best_cost, best_marginals = np.inf, marginals
        for round_ in range(_FIXED_POINT_ROUNDS):
            policy = self._policy(marginals)
            cost, seen = self._observe(policy)
            yield policy, cost
            if cost < best_cost:
                best_cost, best_marginals = cost, marginals
            marginals = marginals + (seen - marginals) / (1 + round_ / 2)
        start = problem.shapes[:, None]
        everything = np.ones(start.shape, dtype=bool)
        policy = self._policy(best_marginals)
        now = policy.removals(0, start, everything)[:, 0]
        for changed in self._changes(policy, now)[:swaps]:
            trial = now.copy()
            trial[changed] = ~trial[changed]
            # The other modes' futures depend on today's set, so they are solved again for it.
            _, marginals = self._observe(replace(policy, now=trial))
            candidate = self._policy(marginals, trial)
            cost = self._cost(candidate)
            yield candidate, cost
            if cost < best_cost:
                best_cost, best_marginals, policy, now = cost, marginals, candidate, trial
        # The separable costs ignore that the other modes can go too, so they tend to be too high.
        for factor in (0.85, 0.7, 0.5, 1.2):
            candidate = self._policy(best_marginals * factor, now)
            yield candidate, self._cost(candidate)

    def _changes(self, policy: DecomposedPolicy, now: Flags) -> list[list[int]]:
        """List single changes and exchanges in today's set, the most promising first."""
        shapes, model = self._rollout.problem.shapes, policy.models[0]
        net_prices = self._stopping.read(policy.net_prices[0], shapes[:, None])[:, 0]
        shapes, curve, signs = model.weights * shapes, model.curve, 1 - 2 * now
        moves = [[int(mode)] for mode in range(len(now))]
        moves += [[int(a), int(b)] for a in np.flatnonzero(now) for b in np.flatnonzero(~now)]
        left = shapes[~now].sum() - np.array([signs[move] @ shapes[move] for move in moves])
        losses = curve(np.maximum(left, 0.0)) + [signs[move] @ net_prices[move] for move in moves]
        return [moves[index] for index in np.argsort(losses, kind="stable")]

    def _policy(self, marginals: Floats, now: Flags | None = None) -> DecomposedPolicy:
        """Build a policy from what a mode adds per unit of its shape, by period, knot and mode."""

        models, nodes = self._rollout.models, self._stopping.nodes[:, None]

        def keeping(index: int) -> Floats:
            at_knots = marginals[index] + models[index].slopes
            below, above = at_knots[self._below], at_knots[self._below + 1]
            return np.asarray(nodes * (below + self._share * (above - below)))

        net_prices = self._stopping.costs_to_go(keeping)
        for later, model, prices in zip(
            net_prices, models, self._rollout.problem.prices, strict=True
        ):
            # The margin makes ties go to waiting.
            np.subtract(prices * (1 + BOUNDARY_TOLERANCE), later, out=later)
            if model.slopes.any():
                later -= nodes * model.slopes
        return DecomposedPolicy(self._stopping, models, net_prices, now)

    def _cost(self, policy: DecomposedPolicy) -> float:
        return float(self._rollout.costs(policy, self._paths).mean())

    def _observe(self, policy: StaticPolicy | DecomposedPolicy) -> tuple[float, Floats]:
        """Return a policy's mean gross cost, and the marginal costs beside the modes it keeps."""
        total, marginals = 0.0, []
        knots = self._stopping.nodes[self._knots]
        played = self._rollout.play(policy, self._paths)
        for model, (kept, costs) in zip(self._rollout.models, played, strict=True):
            total += float(costs.mean())
            kept = kept[:, :2048]
            others = np.sort(np.maximum(kept.sum(axis=0) - kept, 0.0), axis=1)
            edges = np.rint(_QUANTILES * others.shape[1]).astype(int)
            means = np.add.reduceat(others, edges[:-1], axis=1) / np.diff(edges)
            with_mode = means[..., None] + model.weights[:, None, None] * knots
            added = model.curve(with_mode) - model.curve(means)[..., None]
            marginal = np.einsum("mqk,q->km", added, np.diff(_QUANTILES)) / knots[:, None]
            marginals.append(np.maximum(marginal, 0.0))
        return total, np.array(marginals)
