"""What a model tells the routes, the worker, sweeps and the command line about itself."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic, Protocol, cast, get_type_hints

from typing_extensions import TypeVar

from reliplan.control import UNWATCHED, Control
from reliplan.examples import example
from reliplan.job_error import overflow_as_refusal
from reliplan.keywords import merged, with_keywords
from reliplan.result import Result
from reliplan.schema import Schema, validated
from reliplan.simulation import SimulationResult, Simulator

R_co = TypeVar("R_co", bound=Result, covariant=True, default=Result)
Evaluation = TypeVar("Evaluation", bound=Result, covariant=True, default=Result)
Optimum = TypeVar("Optimum", bound=Result, covariant=True, default=Result)
Simulation = TypeVar("Simulation", bound=Result, covariant=True, default=Result)

_USAGE = """\
Give the fields as keywords, or `request` as a dict or a `{}`.
Keywords replace the fields of `request`. `control` hears of progress and can cancel.
Bad input raises `InputError`."""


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
    # For a simulation, this builds its `Simulator`, so that several processes can share the draws.
    simulator: Callable[[Any, Control], Simulator[SimulationResult]] | None = None
    # True of a request whose estimate is sure to take microseconds, so the API needs no thread.
    is_trivial: Callable[[Any], bool] = field(default=lambda request: False)
    # Raises `InputError` for a request past a size limit that its schema cannot state.
    check_limits: Callable[[Any], None] = field(default=lambda request: None)

    @cached_property
    def request_type(self) -> type[Schema]:
        return cast(type[Schema], get_type_hints(self.function)["request"])

    @cached_property
    def result_type(self) -> type[R_co]:
        return cast(type[R_co], get_type_hints(self.function)["return"])

    @property
    def description(self) -> str:
        return inspect.getdoc(self.function) or ""

    def parse(self, document: Any) -> Schema:
        return validated(self.request_type, document)

    def seconds(self, request: Schema) -> float:
        """Refuse a request past a limit, and estimate the run time of any other. Both are quick."""
        self.check_limits(request)
        return self.estimate_seconds(request)

    def run(self, request: Schema, control: Control = UNWATCHED) -> R_co:
        return self.function(request, control)

    def entry_point(self) -> EntryPoint[R_co]:
        """Build the function that the operation's package exports."""

        def call(request: Any = None, control: Control = UNWATCHED, **fields: Any) -> R_co:
            request = merged(self.request_type, request, fields)
            with overflow_as_refusal():
                self.check_limits(request)
                return self.run(request, control).with_request(request)

        call.__name__ = call.__qualname__ = self.function.__name__.lstrip("_")
        # Pickle, and so a process pool, finds a function by its module and name.
        call.__module__ = ".".join(self.function.__module__.split(".")[:2])
        call.__doc__ = f"{self.description}\n\n{_USAGE.format(self.request_type.__name__)}"
        call.__annotations__ = {"return": self.result_type}
        return with_keywords(self.request_type)(call)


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
        """Return a request that runs."""
        return example(f"{self.name}.{operation}")
