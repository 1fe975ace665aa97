"""Pricing policies on sampled beliefs. Charging each period its expected cost cuts the noise."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from reliplan.arrays import Floats
from reliplan.failure_mode_removal.problem import Checkpoint, Policy, Problem
from reliplan.numerics.interpolation import Curve, fit, geometric_nodes
from reliplan.predictive import reach


def cost_curves(problem: Problem, tolerance: float, checkpoint: Checkpoint) -> list[Curve]:
    """Each period's expected gross cost against the total shape."""
    total, floor = np.array(problem.total_shape), problem.scale / len(problem.stages) / 10
    top = float(total + reach(total, problem.outlook.odds, problem.depth)[1])
    nodes = geometric_nodes(min(problem.total_shape, 1.0) / 100, 2 * top, 1.5)
    curves = []
    for stage in problem.stages:
        checkpoint()
        curves.append(fit(stage.cost, nodes, lambda costs: tolerance * (costs + floor), 2000))
    return curves


def belief_paths(problem: Problem, rng: np.random.Generator, size: int) -> Iterator[Floats]:
    """Each period's shapes, by mode and sample, had no mode been removed."""
    shapes = np.repeat(problem.shapes[:, None], size, axis=1)
    rates = rng.standard_gamma(shapes) / problem.rate
    yield shapes
    for stage in problem.stages[:-1]:
        shapes = shapes + rng.poisson(rates * stage.period.length)
        yield shapes


@dataclass(frozen=True)
class Rollout:
    problem: Problem
    curves: list[Curve]
    checkpoint: Checkpoint

    def play(self, policy: Policy, paths: Iterable[Floats]) -> Iterator[tuple[Floats, Floats]]:
        """For each period, the shapes that are kept, and each sample's cost."""
        for index, shapes in enumerate(paths):
            self.checkpoint()
            if index == 0:
                present = np.ones(shapes.shape, dtype=bool)
                # Every sample starts from today's belief, so one decision serves all.
                removed = policy.removals(0, shapes[:, :1], present[:, :1])
            else:
                removed = policy.removals(index, shapes, present)
            present = present & ~removed
            kept = shapes * present
            paid = np.einsum("m,ms->s", self.problem.prices[index], removed)
            yield kept, paid + np.maximum(self.curves[index](kept.sum(axis=0)), 0.0)

    def costs(self, policy: Policy, paths: Iterable[Floats]) -> Floats:
        return np.asarray(sum(costs for _, costs in self.play(policy, paths)))


def mean_and_error(samples: Floats) -> tuple[float, float]:
    return float(samples.mean()), float(samples.std(ddof=1)) / math.sqrt(len(samples))
