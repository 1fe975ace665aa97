"""What a model tells the routes, the worker, sweeps and the command line about itself."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, cast, get_type_hints

from pydantic import ValidationError

from reliplan.control import UNWATCHED, Control
from reliplan.errors import InputError
from reliplan.examples import example
from reliplan.schema import Schema
from reliplan.simulation import SimulationResult, Simulator


@dataclass(frozen=True)
class Operation:
    """A function from a request to a result. Its annotations and docstring describe it."""

    function: Callable[[Any, Control], Schema]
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

    def run(self, request: Schema, control: Control = UNWATCHED) -> Schema:
        return self.function(request, control)


@dataclass(frozen=True)
class Model:
    """A decision problem and the three questions that it answers."""

    name: str
    question: str
    evaluate: Operation
    optimize: Operation
    simulate: Operation

    @property
    def operations(self) -> dict[str, Operation]:
        return {"evaluate": self.evaluate, "optimize": self.optimize, "simulate": self.simulate}

    def example(self, operation: str) -> dict[str, Any]:
        """A request that runs."""
        return example(f"{self.name}.{operation}")
