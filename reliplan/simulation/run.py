"""The course of a simulation.

Samples come in numbered chunks, each with a random stream of its own, and are tallied in the
order of those numbers. So it makes no difference which process drew which chunk.
"""

import secrets
from abc import ABC, abstractmethod
from typing import Generic, TypeVar

import numpy as np

from reliplan.control import Control
from reliplan.simulation.estimate import Estimate
from reliplan.simulation.tally import COST, Columns, Tally
from reliplan.simulation.types import SimulationFields, SimulationResult

ResultT = TypeVar("ResultT", bound=SimulationResult, covariant=True)

_MAX_CHUNK = 1 << 16
_DRAWS_PER_CHUNK = 1 << 22
# With fewer samples, the standard error is itself too rough to stop on.
_LEAST_TO_STOP = 1000


class Simulator(ABC, Generic[ResultT]):
    """A model's rules, ready to be played.

    Every process that takes part builds its own, so building one depends on the request alone:
    not on the clock, nor on the seed.
    """

    chunk_size: int

    @abstractmethod
    def draw(self, rng: np.random.Generator, size: int, control: Control) -> Columns:
        """The outcomes of `size` independent samples."""

    def first_measure(self, tally: Tally) -> Estimate:
        """The estimate that `relative_precision` refers to: by default, the mean total cost."""
        return tally.mean(COST)

    @abstractmethod
    def result(self, tally: Tally, seed: int, control: Control) -> ResultT:
        """The estimates beside their analytic values."""


def chunk_size_for(draws_per_sample: float) -> int:
    """The number of samples that take a fraction of a second and tens of megabytes."""
    return int(min(max(_DRAWS_PER_CHUNK / max(draws_per_sample, 1.0), 1), _MAX_CHUNK))


class Run(Generic[ResultT]):
    """A simulation under way."""

    def __init__(self, simulator: Simulator[ResultT], fields: SimulationFields, seed: int) -> None:
        self._simulator, self._fields, self._seed = simulator, fields, seed
        self.chunks = -(-fields.samples // simulator.chunk_size)
        self.chunks_added = 0
        self.tally: Tally | None = None

    def draw(self, chunk: int, control: Control) -> Tally:
        full = self._simulator.chunk_size
        size = min(full, self._fields.samples - chunk * full)
        rng = np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(chunk,)))
        return Tally.of(self._simulator.draw(rng, size, control))

    def add(self, chunk: Tally) -> None:
        """Take in the next chunk in order."""
        self.tally = self.tally.merged(chunk) if self.tally else chunk
        self.chunks_added += 1

    @property
    def is_consistent(self) -> bool:
        """Whether the chunks added have this simulator's size. Another release's may not."""
        expected = min(self.chunks_added * self._simulator.chunk_size, self._fields.samples)
        return (
            self.chunks_added <= self.chunks and (self.tally.count if self.tally else 0) == expected
        )

    @property
    def finished(self) -> bool:
        if self.chunks_added == self.chunks:
            return True
        precision = self._fields.relative_precision
        if precision is None or self.tally is None or self.tally.count < _LEAST_TO_STOP:
            return False
        return self._simulator.first_measure(self.tally).is_within(precision)

    def advance(self, control: Control) -> None:
        """Draw and add the next chunk."""
        drawn = self.tally.count if self.tally else 0
        control.report(self.chunks_added / self.chunks, f"{drawn:,} samples drawn")
        self.add(self.draw(self.chunks_added, control))

    def result(self, control: Control) -> ResultT:
        assert self.tally is not None
        return self._simulator.result(self.tally, self._seed, control)


def run_simulation(
    simulator: Simulator[ResultT], fields: SimulationFields, control: Control
) -> ResultT:
    """The whole simulation, in this process."""
    run = Run(simulator, fields, secrets.randbits(32) if fields.seed is None else fields.seed)
    while not run.finished:
        run.advance(control)
    return run.result(control)
