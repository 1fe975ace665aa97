"""What a model tells the routes, the worker, sweeps and the command line about itself."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic, Protocol, cast, get_type_hints

from pydantic import ValidationError
from typing_extensions import TypeVar

from reliplan.control import UNWATCHED, Control
from reliplan.errors import InputError
from reliplan.examples import example
from reliplan.job_error import overflow_as_refusal
from reliplan.result import Result
from reliplan.schema import Schema
from reliplan.simulation import SimulationResult, Simulator

R_co = TypeVar("R_co", bound=Result, covariant=True, default=Result)
Evaluation = TypeVar("Evaluation", bound=Result, covariant=True, default=Result)
Optimum = TypeVar("Optimum", bound=Result, covariant=True, default=Result)
Simulation = TypeVar("Simulation", bound=Result, covariant=True, default=Result)


class EntryPoint(Protocol[R_co]):
    """An operation as Python callers see it."""

    def __call__(
        self,
        request: Schema | Mapping[str, Any] | None = None,
        control: Control = UNWATCHED,
        **fields: Any,
    ) -> R_co: ...


@dataclass(frozen=True)
class Operation(Generic[R_co]):
    """A function from a request to a result. Its annotations and docstring describe it."""

    function: Callable[[Any, Control], R_co]
    # The seconds of one core that a request within the limits needs, a search's time limit aside.
    estimate_seconds: Callable[[Any], float]
    # For a simulation, its rules: what lets several processes share the work.
    simulator: Callable[[Any, Control], Simulator[SimulationResult]] | None = None
    # True of a request whose estimate is sure to take microseconds, so the API needs no thread.
    is_trivial: Callable[[Any], bool] = field(default=lambda request: False)
    # Raises `InputError` for a request past a size limit that its schema cannot state.
    check_limits: Callable[[Any], None] = field(default=lambda request: None)

    @cached_property
    def request_type(self) -> type[Schema]:
        return cast(type[Schema], get_type_hints(self.function)["request"])

    @cached_property
    def result_type(self) -> type[Schema]:
        return cast(type[Schema], get_type_hints(self.function)["return"])

    @property
    def description(self) -> str:
        return inspect.getdoc(self.function) or ""

    def parse(self, document: Any) -> Schema:
        """The request that a JSON document states."""
        try:
            return self.request_type.model_validate(document)
        except ValidationError as error:
            raise InputError.from_validation(error, document) from None

    def seconds(self, request: Schema) -> float:
        """Refuse a request past a limit, and estimate the run time of any other. Both are quick."""
        self.check_limits(request)
        return self.estimate_seconds(request)

    def run(self, request: Schema, control: Control = UNWATCHED) -> R_co:
        return self.function(request, control)

    def entry_point(self) -> EntryPoint[R_co]:
        """Build the function that the operation's package exports."""

        def call(request: Any = None, control: Control = UNWATCHED, **fields: Any) -> R_co:
            if fields or not isinstance(request, self.request_type):
                request = self.parse({**dict(request or {}), **fields})
            with overflow_as_refusal():
                self.check_limits(request)
                return self.run(request, control).with_request(request)

        call.__name__ = call.__qualname__ = self.function.__name__
        # Pickle, and so a process pool, finds a function by its module and name.
        call.__module__ = ".".join(self.function.__module__.split(".")[:2])
        call.__doc__ = self.description
        return call


@dataclass(frozen=True)
class Model(Generic[Evaluation, Optimum, Simulation]):
    """A decision problem and the three questions that it answers."""

    name: str
    question: str
    evaluate: Operation[Evaluation]
    optimize: Operation[Optimum]
    simulate: Operation[Simulation]

    @property
    def operations(self) -> dict[str, Operation]:
        return {"evaluate": self.evaluate, "optimize": self.optimize, "simulate": self.simulate}

    def entry_points(
        self,
    ) -> tuple[EntryPoint[Evaluation], EntryPoint[Optimum], EntryPoint[Simulation]]:
        """Build the `evaluate`, `optimize` and `simulate` that the model's package exports."""
        return self.evaluate.entry_point(), self.optimize.entry_point(), self.simulate.entry_point()

    def example(self, operation: str) -> dict[str, Any]:
        """A request that runs."""
        return example(f"{self.name}.{operation}")
