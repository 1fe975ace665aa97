"""Monte Carlo simulation: each component's lifetime is drawn, and combined as the blocks say."""

import math

import numpy as np

from reliplan.arrays import Floats
from reliplan.control import UNWATCHED, Control, Silenced
from reliplan.distributions import phase_rates, sample
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE, FINEST_CURVE_TOLERANCE
from reliplan.simulation import Columns, Estimate, Simulator, Tally, chunk_size_for, run_simulation
from reliplan.standby_design.blocks import (
    Block,
    KOfNBlock,
    NetworkBlock,
    ParallelBlock,
    StandbyBlock,
)
from reliplan.standby_design.evaluate import evaluate_seconds, solve
from reliplan.standby_design.evaluation.lifetime import Lifetime
from reliplan.standby_design.types import (
    StandbyDesignMeasures,
    StandbyDesignSimulateRequest,
    StandbyDesignSimulation,
)


def simulate(
    request: StandbyDesignSimulateRequest, control: Control = UNWATCHED
) -> StandbyDesignSimulation:
    """Check a system's mean lifetime, variance and reliability by Monte Carlo.

    Each sample is one system, run until it fails.
    """
    return run_simulation(Missions(request, control), request, control)


def simulate_seconds(request: StandbyDesignSimulateRequest) -> float:
    return evaluate_seconds(request) + 2.5e-8 * request.samples * _draws_per_sample(request)


def _draws_per_sample(request: StandbyDesignSimulateRequest) -> float:
    lifetimes = [component.lifetime for component in request.components]
    return 2 + sum(len(phase_rates(lifetime)) or 1 for lifetime in lifetimes)


class Missions(Simulator[StandbyDesignSimulation]):
    def __init__(self, request: StandbyDesignSimulateRequest, control: Control) -> None:
        self._request = request
        self._lifetimes = {component.name: component.lifetime for component in request.components}
        self.chunk_size = chunk_size_for(_draws_per_sample(request))
        # Squares are tallied about a typical lifetime and in its unit, so that they neither
        # cancel nor overflow. Any such value gives the same estimates.
        pilot = self._play(request.structure, np.random.default_rng(0), 64, control)
        self._centre = float(np.median(pilot))
        self._unit = max(float(pilot.max()), 1e-30)

    def _play(self, block: Block, rng: np.random.Generator, size: int, control: Control) -> Floats:
        control.check()
        if isinstance(block, str):
            return sample(self._lifetimes[block], rng, size)
        if isinstance(block, NetworkBlock):
            lengths = [self._play(arc.block, rng, size, control) for arc in block.arcs]
            return _shortest_path(block, lengths, control)
        members = np.array([self._play(member, rng, size, control) for member in block.blocks])
        if isinstance(block, StandbyBlock):
            if block.switch_reliability < 1:
                works = rng.random((len(members) - 1, size)) < block.switch_reliability
                members[1:] *= np.logical_and.accumulate(works)
            return np.asarray(members.sum(axis=0))
        if isinstance(block, KOfNBlock):
            return np.asarray(np.partition(members, -block.k, axis=0)[-block.k])
        longest = isinstance(block, ParallelBlock)
        return np.asarray(members.max(axis=0) if longest else members.min(axis=0))

    def draw(self, rng: np.random.Generator, size: int, control: Control) -> Columns:
        lifetimes = self._play(self._request.structure, rng, size, control)
        return {
            "lifetime": lifetimes,
            "squares": ((lifetimes - self._centre) / self._unit) ** 2,
            "scaled": (lifetimes - self._centre) / self._unit,
            "outlasts": lifetimes > self._request.mission_time * (1 + BOUNDARY_TOLERANCE),
        }

    def first_measure(self, tally: Tally) -> Estimate:
        return tally.mean("lifetime")

    def result(self, tally: Tally, seed: int, control: Control) -> StandbyDesignSimulation:
        solution = solve(self._request, Silenced(control))[1]
        life, reliability = solution.lifetime, solution.mission.reliability
        error = max(solution.errors.values())
        mean, variance, _ = life.moments
        scaled = tally.variance("scaled", "squares")
        spread = Estimate(*(x and x * self._unit**2 for x in (scaled.value, scaled.standard_error)))
        unseen_mean, unseen_variance = _unseen(life, tally.count)
        # The standard error of a variance is of first order, and vanishes for two equal chances.
        second_order = 16 * variance / tally.count + FINEST_CURVE_TOLERANCE * mean**2
        # A draw within rounding of the mission time counts as failed, whether it is an atom or not.
        beyond = max(
            self._request.mission_time * (1 + BOUNDARY_TOLERANCE), life.settings.resolution
        )
        on_boundary = max(reliability - float(life.probability(np.array([beyond]))[0]), 0.0)
        return StandbyDesignSimulation(
            seed=seed,
            samples=tally.count,
            measures=StandbyDesignMeasures(
                mttf=tally.mean("lifetime").against(mean, error * mean + unseen_mean),
                variance=spread.against(
                    variance, error * variance + unseen_variance + second_order
                ),
                reliability=tally.proportion("outlasts").against(reliability, error + on_boundary),
            ),
        )


def _unseen(life: Lifetime, samples: int) -> tuple[float, float]:
    """Return the parts of the mean and the variance that come from tails too rare for the samples.

    A run that meets none of a heavy tail is short by that much, and its standard error cannot
    show it.
    """
    mean = life.moments.mean
    times, survival = life.curve.table(16)
    chances, away = -np.diff(survival), (times[1:] + times[:-1]) / 2 - mean
    rare = min(5 / samples, 0.01)
    tails = (survival[:-1] <= rare) | (survival[1:] >= 1 - rare)
    return math.fsum((chances * np.abs(away))[tails]), math.fsum((chances * away**2)[tails])


def _shortest_path(network: NetworkBlock, lengths: list[Floats], control: Control) -> Floats:
    """Apply the Bellman-Ford method to all samples at once."""
    reached = {network.source: np.zeros_like(lengths[0])}
    leaving: dict[str, list[tuple[str, Floats]]] = {}
    for arc, length in zip(network.arcs, lengths, strict=True):
        leaving.setdefault(arc.tail, []).append((arc.head, length))
    changed = {network.source: None}
    while changed:
        control.check()
        tails, changed = changed, {}
        for tail in tails:
            for head, length in leaving.get(tail, []):
                time = reached[tail] + length
                if head not in reached or (time < reached[head]).any():
                    reached[head] = np.minimum(time, reached.get(head, time))
                    changed[head] = None
    return reached[network.sink]
