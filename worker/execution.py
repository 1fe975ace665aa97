"""What a worker process does when it is woken."""

import contextlib
import logging
import time
from collections.abc import Callable

from redis import RedisError

from reliplan.control import Canceled
from reliplan.job_error import Failure, FailureCode, overflow_as_refusal
from worker import logs
from worker.broker import Waker
from worker.plans import Plan, plan_for
from worker.settings import JobSettings
from worker.units import Outcome, Split, Unit, UnitStore
from worker.watch import Watch

_log = logging.getLogger(__name__)

# After this long a lane goes to the back of the queue, so that a sweep starves no other job.
_TURN_SECONDS = 0.5
_PLANS_KEPT = 8


class Executor:
    """Runs one unit at a time."""

    def __init__(self, settings: JobSettings, must_hand_back: Callable[[], bool]) -> None:
        self._settings, self._must_hand_back = settings, must_hand_back
        self._store, self._waker = UnitStore(settings), Waker(settings)
        # Of split jobs, whose lanes come back turn after turn.
        self._plans: dict[str, Plan] = {}
        self._piece: int | None = None

    def run_next(self) -> None:
        try:
            unit = self._store.claim()
        except RedisError as error:
            _log.warning("No job could be claimed: %s", error)
            return
        if unit is None:
            return
        logs.job_id.set(unit.job_id)
        logs.request_id.set(unit.request_id)
        watch = Watch(
            unit,
            self._store,
            self._settings,
            self._must_hand_back,
            lambda failure: self._fail(unit, failure),
        )
        self._piece = None
        with watch.running(), contextlib.suppress(Canceled):
            try:
                (self._run_lane if unit.is_lane else self._run_job)(unit, watch)
            except (Canceled, RedisError):
                raise
            except Exception as error:
                self._fail(unit, Failure.of(error))

    def _plan(self, unit: Unit) -> Plan:
        if plan := self._plans.pop(unit.job_id, None):
            return plan
        if (stored := self._store.input_of(unit)) is None:
            raise Canceled
        return plan_for(unit, stored)

    def _keep(self, unit: Unit, plan: Plan) -> None:
        self._plans = dict([*self._plans.items(), (unit.job_id, plan)][-_PLANS_KEPT:])

    def _run_job(self, unit: Unit, watch: Watch) -> None:
        plan, done = self._plan(unit), self._store.last_split(unit)
        if done is None:
            _log.info("Job started", extra={"fields": {"kind": unit.kind, "attempt": unit.attempt}})
        outcomes = self._store.outcomes(unit, done) if done else ()
        with watch.timing(plan.expected_seconds(None)), overflow_as_refusal():
            step = plan.advance(done, outcomes, watch)
        if isinstance(step, Split):
            self._keep(unit, plan)
            self._waker.wake(self._store.split(unit, step))
        else:
            self._finish(unit, self._size_failure(step) or step)

    def _run_lane(self, unit: Unit, watch: Watch) -> None:
        plan, start = self._plan(unit), time.monotonic()
        self._keep(unit, plan)
        turn = self._store.next_piece(unit, None, go_on=True)
        while turn.piece is not None:
            self._piece = turn.piece
            with watch.timing(plan.expected_seconds(turn.piece)), overflow_as_refusal():
                outcome = plan.do_piece(turn.piece, watch)
            if failure := self._size_failure(outcome, turn.stored_bytes):
                self._finish(unit, failure)
                return
            go_on = time.monotonic() - start < _TURN_SECONDS
            turn = self._store.next_piece(unit, (turn.piece, outcome), go_on)
        self._waker.wake(turn.queued)

    def _size_failure(self, outcome: Outcome, before: int = 0) -> Failure | None:
        limit = self._settings.max_result_mb
        if isinstance(outcome, Failure) or before + len(outcome) <= limit * 1e6:
            return None
        detail = f"The result is larger than {limit:g} MB (RELIPLAN_MAX_RESULT_MB)"
        return Failure(code=FailureCode.RESULT_TOO_LARGE, detail=detail, errors=[])

    def _fail(self, unit: Unit, failure: Failure) -> None:
        """The piece at hand fails if there is one, and else the job."""
        if self._piece is None:
            self._finish(unit, failure)
        else:
            self._waker.wake(self._store.next_piece(unit, (self._piece, failure), False).queued)

    def _finish(self, unit: Unit, outcome: Outcome) -> None:
        if self._store.finish(unit, outcome):
            error = outcome.code if isinstance(outcome, Failure) else None
            fields = {"kind": unit.kind, "attempt": unit.attempt, "error": error}
            _log.info("Job failed" if error else "Job succeeded", extra={"fields": fields})
