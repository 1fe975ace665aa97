"""From a request's body to an answer or a job. These functions may run in another process."""

import hashlib
import json
import time

from reliplan.control import Control
from reliplan.errors import InputError
from reliplan.job_error import overflow_as_refusal
from reliplan.json_input import read_json
from reliplan.operations import SWEEP, operation
from reliplan.schema import Schema
from reliplan.simulation import SimulationFields
from reliplan.sweep import SweepRequest
from service.settings import Settings
from worker.jobs import Submission
from worker.record import pack

# An evaluation is stopped when it takes this many times the limit on its estimate.
_OVERRUN = 15


def reading_seconds(body: bytes) -> float:
    """About how long it takes to parse and validate a body."""
    return 6e-8 * len(body)


def parse(kind: str, body: bytes) -> Schema:
    return operation(kind).parse(read_json(body))


def _use_a_job(kind: str, why: str) -> InputError:
    route = f"POST /v1/{kind.partition('.')[0]}/evaluate-job"
    return InputError(f"{why}; send it to {route}" if kind.endswith(".evaluate") else why)


def evaluation_seconds(kind: str, request: Schema, settings: Settings) -> float:
    """The estimated work, if it is within the limit."""
    with overflow_as_refusal():
        seconds = operation(kind).seconds(request)
    limit = settings.max_evaluation_seconds
    # Estimates from field data have no job route; their size limits bound them.
    if seconds > limit and kind.endswith(".evaluate"):
        why = f"This would take about {seconds:.3g} s, and the limit is {limit:g} s"
        raise _use_a_job(kind, why)
    return seconds


class _Impatient(Control):
    def __init__(self, kind: str, seconds: float) -> None:
        self._kind, self._seconds, self._start = kind, seconds, time.monotonic()

    def check(self) -> None:
        if time.monotonic() - self._start > self._seconds:
            raise _use_a_job(self._kind, f"This was stopped after {self._seconds:g} s")


def answer(kind: str, request: Schema, settings: Settings) -> bytes:
    control = _Impatient(kind, max(_OVERRUN * settings.max_evaluation_seconds, 30))
    with overflow_as_refusal():
        return operation(kind).run(request, control).to_json()


def check_and_answer(kind: str, body: bytes, settings: Settings) -> bytes:
    request = parse(kind, body)
    evaluation_seconds(kind, request, settings)
    return answer(kind, request, settings)


def submission(kind: str, body: bytes, settings: Settings) -> Submission:
    document = read_json(body)
    request = operation(kind).parse(document)
    with overflow_as_refusal():
        seconds = operation(kind).seconds(request)
    setting = "max_sweep_seconds" if kind == SWEEP else "max_job_seconds"
    if seconds > (limit := getattr(settings, setting)):
        by_type = {SweepRequest: "vary", SimulationFields: "samples"}
        path = [field for type_, field in by_type.items() if isinstance(request, type_)]
        raise InputError(
            f"This job would take about {seconds:,.0f} s of one core, and the limit is"
            f" {limit:,g} s (RELIPLAN_{setting.upper()})",
            *path,
        )
    stored = json.dumps(document, separators=(",", ":")).encode()
    canonical = json.dumps([kind, document], sort_keys=True).encode()
    return Submission(kind, pack(stored), hashlib.sha256(canonical).hexdigest(), seconds)
