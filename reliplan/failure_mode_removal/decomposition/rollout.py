"""Rollout of a policy on sampled beliefs, with each period's expected cost for its sampled one.

That conditional Monte Carlo has less noise than sampling the period's failures too.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from reliplan.arrays import Flags, Floats
from reliplan.control import Control
from reliplan.failure_mode_removal.problem import Policy, Problem
from reliplan.numerics.interpolation import PiecewiseCubic, adaptive_cubic, geometric_nodes
from reliplan.numerics.tolerances import ROLLOUT_COST_TOLERANCE
from reliplan.predictive.negative_binomial import count_range


def curve_error(problem: Problem, costs: Floats) -> Floats:
    """Return the error allowed in a period's interpolated cost."""
    return ROLLOUT_COST_TOLERANCE * (costs + problem.scale / len(problem.stages) / 10)


def cost_curves(problem: Problem, control: Control) -> list[PiecewiseCubic]:
    """Interpolate each period's expected gross cost against the total shape."""
    total = np.array(problem.total_shape)
    top = float(total + count_range(total, problem.horizon.odds, problem.tail_exponent)[1])
    nodes = geometric_nodes(min(problem.total_shape, 1.0) / 100, 2 * top, 1.5)
    curves = []
    for stage in problem.stages:
        control.check()
        curves.append(adaptive_cubic(stage.cost, nodes, partial(curve_error, problem), 2000))
    return curves


@dataclass(frozen=True)
class CostModel:
    """A period's expected cost is taken to be curve(weights · shapes) + slopes · shapes."""

    curve: PiecewiseCubic
    weights: Floats
    slopes: Floats


class Rollout:
    def __init__(self, problem: Problem, control: Control) -> None:
        self.problem, self.control = problem, control
        ones = np.ones(len(problem.shapes))
        self.models = [CostModel(curve, ones, 0 * ones) for curve in cost_curves(problem, control)]
        self._steps = len(problem.periods) - 1

    def paths(self, rng: np.random.Generator, size: int) -> Iterator[Floats]:
        """Draw each period's shapes, by mode and sample, had no mode been removed."""
        shapes = np.repeat(self.problem.shapes[:, None], size, axis=1)
        rates = rng.standard_gamma(shapes) / self.problem.rates[0, :, None]
        yield shapes
        for period in self.problem.periods[: self._steps]:
            self.control.check()
            shapes = shapes + rng.poisson(rates * period.length)
            yield shapes

    def play(self, policy: Policy, paths: Iterable[Floats]) -> Iterator[tuple[Floats, Floats]]:
        """Yield for each period the weighted shapes that are kept, and each sample's cost."""
        present: Flags | None = None
        for index, shapes in enumerate(paths):
            present, paid = self._decide(policy, index, shapes, present)
            kept = shapes * present
            yield kept, paid + np.maximum(self.models[index].curve(kept.sum(axis=0)), 0.0)

    def _decide(
        self, policy: Policy, index: int, shapes: Floats, present: Flags | None
    ) -> tuple[Flags, Floats]:
        """Return the modes that are left after a period's removals, and what those cost."""
        self.control.check()
        if present is None:
            present = np.ones(shapes.shape, dtype=bool)
            # Every sample starts from today's belief, so one decision serves all.
            removed = policy.removals(0, shapes[:, :1], present[:, :1])
        else:
            removed = policy.removals(index, shapes, present)
        return present & ~removed, np.einsum("m,ms->s", self.problem.prices[index], removed)

    def costs(self, policy: Policy, paths: Iterable[Floats]) -> Floats:
        return np.asarray(sum(costs for _, costs in self.play(policy, paths)))
