"""Monte Carlo simulation: each component's lifetime is drawn, and combined as the blocks say."""

import math
from collections.abc import Sequence

import numpy as np

from reliplan.arrays import Floats
from reliplan.control import UNWATCHED, Control, Silenced
from reliplan.distributions import phase_rates, sample
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE, FINEST_CURVE_TOLERANCE, ROUNDING
from reliplan.simulation import Columns, Estimate, Simulator, Tally, chunk_size_for, run_simulation
from reliplan.standby_design.blocks import (
    Block,
    DiagramArc,
    DiagramBlock,
    KOfNBlock,
    NetworkArc,
    NetworkBlock,
    ParallelBlock,
    StandbyBlock,
    members_of,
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
    draws = sum(len(phase_rates(lifetime)) or 1 for lifetime in request.lifetimes())
    return 2 + draws + _extra_work(request.structure) - len(request.components) / 4


def _extra_work(block: Block) -> float:
    """Count, in draws, the work for each place of a component and each arc of a diagram."""
    members = members_of(block)
    own = len(members) if isinstance(block, DiagramBlock) else 0.25 * isinstance(block, str)
    return own + sum(_extra_work(member) for member, _ in members)


class Missions(Simulator[StandbyDesignSimulation]):
    def __init__(self, request: StandbyDesignSimulateRequest, control: Control) -> None:
        self._request = request
        self._lifetimes = dict(zip(request.names, request.lifetimes(), strict=True))
        self.chunk_size = chunk_size_for(_draws_per_sample(request))
        # Squares are tallied about a typical lifetime and in its unit, so that they neither
        # cancel nor overflow. Any such value gives the same estimates.
        pilot = self._systems(np.random.default_rng(0), 64, control)
        self._centre = float(np.median(pilot))
        self._unit = max(float(pilot.max()), 1e-30)

    def _systems(self, rng: np.random.Generator, size: int, control: Control) -> Floats:
        # A component is drawn once, however many places it stands in.
        drawn: dict[str, Floats] = {}

        def play(block: Block) -> Floats:
            control.check()
            if isinstance(block, str):
                if block not in drawn:
                    drawn[block] = sample(self._lifetimes[block], rng, size)
                return drawn[block]
            members = np.array([play(member) for member, _ in members_of(block)])
            if isinstance(block, NetworkBlock | DiagramBlock):
                return _best_path(block, members, control)
            if isinstance(block, StandbyBlock):
                return _in_turn(block, members, rng)
            if isinstance(block, KOfNBlock):
                return np.asarray(np.partition(members, -block.k, axis=0)[-block.k])
            longest = isinstance(block, ParallelBlock)
            return np.asarray(members.max(axis=0) if longest else members.min(axis=0))

        return play(self._request.structure)

    def draw(self, rng: np.random.Generator, size: int, control: Control) -> Columns:
        lifetimes = self._systems(rng, size, control)
        return {
            "lifetime": lifetimes,
            "squares": ((lifetimes - self._centre) / self._unit) ** 2,
            "scaled": (lifetimes - self._centre) / self._unit,
            "outlasts": lifetimes > self._request.mission_time * (1 + BOUNDARY_TOLERANCE),
        }

    def first_measure(self, tally: Tally) -> Estimate:
        return tally.mean("lifetime")

    def result(self, tally: Tally, seed: int, control: Control) -> StandbyDesignSimulation:
        _, solution, importance = solve(self._request, Silenced(control))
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
            importance=importance.measures(self._request.names) if importance else None,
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


def _in_turn(block: StandbyBlock, members: Floats, rng: np.random.Generator) -> Floats:
    """Run the members one after another, each from the age that it reached while waiting."""
    time, running = members[0].copy(), np.ones(members.shape[1], dtype=bool)
    for life in members[1:]:
        age = block.dormancy * time
        takes_over = life > age * (1 + ROUNDING) if block.dormancy else np.True_
        if block.switch_reliability < 1:
            running &= (rng.random(len(time)) < block.switch_reliability) | ~takes_over
        time += (life - age) * (running & takes_over)
    return np.asarray(time)


def _best_path(block: NetworkBlock | DiagramBlock, lives: Floats, control: Control) -> Floats:
    """Apply the Bellman-Ford method to all samples at once.

    A network lasts as long as its shortest path. A diagram lasts as long as the path whose first
    failure comes last, and the negated times make that a least value too.
    """
    network = isinstance(block, NetworkBlock)
    extend, lengths = (np.add, lives) if network else (np.maximum, -lives)
    reached = {block.source: np.full(lives.shape[1], 0.0 if network else -np.inf)}
    leaving: dict[str, list[tuple[str, Floats]]] = {}
    arcs: Sequence[NetworkArc | DiagramArc] = block.arcs
    for arc, length in zip(arcs, lengths, strict=True):
        leaving.setdefault(arc.tail, []).append((arc.head, length))
        if isinstance(arc, DiagramArc) and arc.two_way:
            leaving.setdefault(arc.head, []).append((arc.tail, length))
    changed = {block.source: None}
    while changed:
        control.check()
        tails, changed = changed, {}
        for tail in tails:
            for head, length in leaving.get(tail, []):
                time = extend(reached[tail], length)
                if head not in reached or (time < reached[head]).any():
                    reached[head] = np.minimum(time, reached.get(head, time))
                    changed[head] = None
    return np.asarray(np.abs(reached[block.sink]))
