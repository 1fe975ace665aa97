"""What-if sweeps: one operation, on every combination of some input values."""

import functools
import json
import math
import operator
import secrets
from collections.abc import Callable
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any, Self, TypeVar

from pydantic import Field, JsonValue, WithJsonSchema, model_validator

from reliplan.control import UNWATCHED, Canceled, Control, Silenced
from reliplan.errors import Fault, InputError
from reliplan.job_error import Failure, overflow_as_refusal
from reliplan.kinds import KINDS
from reliplan.model import Operation
from reliplan.plain_values import as_document
from reliplan.registry import single_operation
from reliplan.result import Result
from reliplan.schema import Schema
from reliplan.simulation import SimulationFields

MAX_POINTS = 10_000
MAX_FACTORS = 20
# The number of points times the input's size, all of which is validated before the work starts.
MAX_VALIDATED_BYTES = 256_000_000

if TYPE_CHECKING:
    OperationKind = str
    AnyResult = Schema
else:
    OperationKind = StrEnum("OperationKind", {kind: kind for kind in KINDS})
    OperationKind.__doc__ = "A model and one of its operations, or an estimate."
    AnyResult = functools.reduce(
        operator.or_, (single_operation(kind).result_type for kind in KINDS)
    )

T = TypeVar("T")
AnyValue = Annotated[JsonValue, WithJsonSchema({})]


class _HoldsDocuments(Schema):
    """A sweep points into JSON, so objects such as a `Contract` are taken as their fields."""

    @classmethod
    def _from_python(cls, value: Any) -> Any:
        return value if isinstance(value, cls) else as_document(super()._from_python(value))


class SweepFactor(_HoldsDocuments):
    """An input field, and the values to try for it."""

    pointer: Annotated[str, Field(pattern=r"^(/([^~/]|~[01])*)+$", max_length=1000)]
    """A JSON Pointer into `input`. Its last step may name a field that `input` leaves out."""
    values: Annotated[list[AnyValue], Field(min_length=1, max_length=MAX_POINTS)]
    """Numbers, names or whole objects, in that field's unit."""

    @property
    def steps(self) -> list[str]:
        return [step.replace("~1", "/").replace("~0", "~") for step in self.pointer.split("/")[1:]]


class SweepRequest(_HoldsDocuments):
    """An operation, its input, and the fields to vary."""

    kind: OperationKind
    """The operation to run at each point."""
    input: dict[str, AnyValue]
    """Its request."""
    vary: Annotated[list[SweepFactor], Field(min_length=1, max_length=MAX_FACTORS)]
    """Every combination is run, the first factor varying slowest: at most 10,000 points."""

    @model_validator(mode="after")
    def _check_factors(self) -> Self:
        if self.point_count > MAX_POINTS:
            raise InputError(f"{self.point_count:,} points; the limit is {MAX_POINTS:,}", "vary")
        for index, factor in enumerate(self.vary):
            for other in self.vary[:index]:
                if all(a == b for a, b in zip(factor.steps, other.steps, strict=False)):
                    raise InputError(f"This overlaps {other.pointer}", "vary", index, "pointer")
            try:
                _replaced(self.input, factor.steps, None)
            except LookupError:
                raise InputError("The input has no such place", "vary", index, "pointer") from None
        return self

    @property
    def point_count(self) -> int:
        return math.prod(len(factor.values) for factor in self.vary)

    def positions(self, point: int) -> list[int]:
        """Find which of each factor's values a point has."""
        positions = []
        for factor in reversed(self.vary):
            point, position = divmod(point, len(factor.values))
            positions.append(position)
        return positions[::-1]

    def values(self, point: int) -> list[JsonValue]:
        return [f.values[at] for f, at in zip(self.vary, self.positions(point), strict=True)]

    def request_at(self, point: int) -> Schema:
        document = self.input
        for factor, value in zip(self.vary, self.values(point), strict=True):
            document = _replaced(document, factor.steps, value)
        return single_operation(self.kind).parse(document)


class SweepPoint(Schema):
    """One combination of values, with its result or the reason that it has none."""

    values: list[AnyValue]
    """The value of each factor, in the order of `vary`."""
    result: AnyResult | None
    """The result of the sweep's `kind`."""
    error: Failure | None
    """Why there is no result."""


class SweepResult(Result):
    """The outcome of a sweep."""

    points: list[SweepPoint]
    """Every combination, the first factor varying slowest."""


def _sweep(request: SweepRequest, control: Control = UNWATCHED) -> SweepResult:
    """Run an operation on every combination of the given input values.

    All points are validated first. A point that fails while it runs gets an `error`, and the
    others still run. Simulations without a seed share one, so that they differ by their inputs.
    """
    seed, points = secrets.randbits(32), []
    for point in range(request.point_count):
        control.report(point / request.point_count, f"{point:,} of {request.point_count:,} points")
        points.append(run_point(request, point, seed, Silenced(control)))
    return SweepResult(points=points)


def run_point(request: SweepRequest, point: int, seed: int, control: Control) -> SweepPoint:
    try:
        with overflow_as_refusal():
            at_point = request.request_at(point)
            if isinstance(at_point, SimulationFields) and at_point.seed is None:
                at_point = at_point.model_copy(update={"seed": seed})
            result = single_operation(request.kind).run(at_point, control)
    except Canceled:
        raise
    except Exception as error:
        return SweepPoint(values=request.values(point), result=None, error=Failure.of(error))
    return SweepPoint(values=request.values(point), result=result, error=None)


def check_sweep_limits(request: SweepRequest) -> None:
    _at_each_point(request, single_operation(request.kind).check_limits)


def sweep_seconds(request: SweepRequest) -> float:
    """Check and estimate every point in one pass, since validating them is most of the work."""
    return math.fsum(_at_each_point(request, single_operation(request.kind).seconds))


def _at_each_point(request: SweepRequest, action: Callable[[Schema], T]) -> list[T]:
    longest = (max(len(json.dumps(value)) for value in factor.values) for factor in request.vary)
    size = len(json.dumps(request.input, separators=(",", ":"))) + sum(longest)
    if size * request.point_count > MAX_VALIDATED_BYTES:
        raise InputError(
            f"{request.point_count:,} points of {size:,} bytes each; the limit is"
            f" {MAX_VALIDATED_BYTES:,} bytes in all",
            "vary",
        )
    found = []
    for point in range(request.point_count):
        try:
            found.append(action(request.request_at(point)))
        except InputError as error:
            raise InputError.of(
                [_fault_in_sweep(fault, request, point) for fault in error.faults]
            ) from None
    return found


def _fault_in_sweep(fault: Fault, request: SweepRequest, point: int) -> Fault:
    """Place a point's fault at the value that caused it or else in the input."""
    path = [str(step) for step in fault.path]
    for index, (factor, at) in enumerate(zip(request.vary, request.positions(point), strict=True)):
        if path == factor.steps and fault.detail == "Unknown field":
            return Fault(("vary", index, "pointer"), f"{request.kind} has no such field")
        if path[: len(factor.steps)] == factor.steps:
            return Fault(("vary", index, "values", at, *path[len(factor.steps) :]), fault.detail)
    values = json.dumps(request.values(point))[:200]
    return Fault(("input", *fault.path), f"{fault.detail} (at the point {values})")


def _replaced(document: Any, steps: list[str], value: JsonValue) -> Any:
    """Return a copy with the value in place. It shares all that is off the path."""
    if not steps:
        return value
    step, rest = steps[0], steps[1:]
    if isinstance(document, dict):
        return {**document, step: _replaced(document[step], rest, value) if rest else value}
    if not (isinstance(document, list) and step.isdecimal() and str(int(step)) == step):
        raise LookupError(step)
    copy = list(document)
    copy[int(step)] = _replaced(copy[int(step)], rest, value)
    return copy


class _SweepOperation(Operation[SweepResult]):
    def seconds(self, request: Schema) -> float:
        """Skip `check_limits`: the estimate validates each point, and checks it then."""
        return self.estimate_seconds(request)


OPERATION = _SweepOperation(_sweep, sweep_seconds, check_limits=check_sweep_limits)
sweep = run_sweep = OPERATION.entry_point()
