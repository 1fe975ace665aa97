"""How a job's work is divided: not at all, into batches of points, or into chunks of samples."""

import json
import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

from reliplan.control import Control, Silenced
from reliplan.job_error import Failure
from reliplan.operations import operation
from reliplan.simulation import SimulationFields, SimulationResult, Simulator, Tally
from reliplan.simulation.run import Run
from reliplan.sweep import SweepPoint, SweepRequest, run_point
from worker.units import Outcome, Split, Unit

# A piece should take about this long, so that storing it is a small part of the work.
_PIECE_SECONDS = 0.1
_LARGE_SIMULATION_SECONDS = 1.5
# Tallies are merged after this many pieces, which bounds what Redis holds.
_WAVE = 128


class Plan:
    """A job that one process does whole."""

    def __init__(self, unit: Unit, request: Any) -> None:
        self._operation, self._request, self._seconds = operation(unit.kind), request, unit.seconds
        # Every process and attempt needs the same seed.
        self._seed = int(unit.job_id[:8], 16)

    def expected_seconds(self, piece: int | None) -> float:
        """The work of a piece, or of `advance`, with the time that a search is allowed."""
        return self._seconds + float(getattr(self._request, "time_limit", 0))

    def advance(
        self, done: Split | None, outcomes: Iterable[Outcome], control: Control
    ) -> Outcome | Split:
        """Given the pieces done last, if any: the job's outcome, or the pieces to do next."""
        return self._operation.run(self._request, control).to_json()

    def do_piece(self, piece: int, control: Control) -> bytes:
        raise NotImplementedError("This job has no pieces")


class SweepPlan(Plan):
    _request: SweepRequest

    @cached_property
    def _batch(self) -> int:
        """Only evaluations share a piece: a search's time is not known beforehand."""
        if not self._request.kind.endswith(".evaluate"):
            return 1
        count = self._request.point_count
        return int(max(min(_PIECE_SECONDS * count / (self._seconds + 1e-9), count / 32, 50), 1))

    def _points(self, piece: int) -> range:
        return range(self._request.point_count)[piece * self._batch : (piece + 1) * self._batch]

    def expected_seconds(self, piece: int | None) -> float:
        if piece is None or self._batch > 1:
            return self._seconds
        request = self._request.request_at(piece)
        seconds = operation(self._request.kind).seconds(request)
        return seconds + float(getattr(request, "time_limit", 0))

    def advance(
        self, done: Split | None, outcomes: Iterable[Outcome], control: Control
    ) -> Outcome | Split:
        if done is None:
            pieces = math.ceil(self._request.point_count / self._batch)
            return Split(0, pieces, pieces)
        batches = (
            self._failed(piece, outcome) if isinstance(outcome, Failure) else outcome
            for piece, outcome in enumerate(outcomes)
        )
        return b'{"points":[%b]}' % b",".join(batches)

    def _failed(self, piece: int, failure: Failure) -> bytes:
        values = map(self._request.values, self._points(piece))
        return b",".join(SweepPoint(values=v, result=None, error=failure).to_json() for v in values)

    def do_piece(self, piece: int, control: Control) -> bytes:
        points = (run_point(self._request, at, self._seed, control) for at in self._points(piece))
        return b",".join(point.to_json() for point in points)


class SimulationPlan(Plan):
    """Chunks are drawn anywhere but added in order, so the result is that of a single process."""

    _request: SimulationFields
    _simulator: Simulator[SimulationResult] | None = None

    def _new_run(self, control: Control) -> Run[SimulationResult]:
        assert self._operation.simulator
        self._simulator = self._simulator or self._operation.simulator(self._request, control)
        seed = self._seed if self._request.seed is None else self._request.seed
        return Run(self._simulator, self._request, seed)

    def _chunks_per_piece(self, run: Run[SimulationResult]) -> int:
        return min(math.ceil(_PIECE_SECONDS * run.chunks / self._seconds), 16)

    def advance(
        self, done: Split | None, outcomes: Iterable[Outcome], control: Control
    ) -> Outcome | Split:
        run = self._new_run(Silenced(control))
        if self._seconds < _LARGE_SIMULATION_SECONDS or run.chunks == 1:
            while not run.finished:
                run.advance(control)
        if done and done.state:
            run.chunks_added, tally = json.loads(done.state)
            run.tally = Tally.from_json(tally)
        for outcome in outcomes:
            if isinstance(outcome, Failure) and not run.finished:
                return outcome
            for chunk in json.loads(outcome) if isinstance(outcome, bytes) else ():
                if not run.finished:
                    run.add(Tally.from_json(chunk))
        start, total = done.stop if done else 0, math.ceil(run.chunks / self._chunks_per_piece(run))
        if not run.is_consistent or (done and done.total != total):
            # Another release began the job. Its chunks cannot be continued, so it starts afresh.
            run, start = self._new_run(Silenced(control)), 0
        if run.finished:
            return run.result(Silenced(control)).to_json()
        # A run that may stop early grows in small steps, so that little is drawn in vain.
        wave = min(start // 3 + 4, _WAVE) if self._request.relative_precision else _WAVE
        state = json.dumps([run.chunks_added, run.tally.to_json()]) if run.tally else ""
        return Split(start, min(start + wave, total), total, state.encode())

    def do_piece(self, piece: int, control: Control) -> bytes:
        run = self._new_run(control)
        size = self._chunks_per_piece(run)
        chunks = range(run.chunks)[piece * size : (piece + 1) * size]
        return json.dumps([run.draw(chunk, control).to_json() for chunk in chunks]).encode()


def plan_for(unit: Unit, stored_input: bytes) -> Plan:
    request = operation(unit.kind).parse(json.loads(stored_input))
    if isinstance(request, SweepRequest):
        return SweepPlan(unit, request)
    return (SimulationPlan if isinstance(request, SimulationFields) else Plan)(unit, request)
