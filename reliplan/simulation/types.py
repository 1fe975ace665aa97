"""What every simulation takes and gives."""

from typing import Annotated

from pydantic import Field

from reliplan.result import Result
from reliplan.schema import WHOLE, Quantile, Schema

MAX_SAMPLES = 1_000_000_000
# The largest whole number that a JavaScript client reads exactly.
MAX_SEED = 2**53 - 1


class SimulationFields(Schema):
    """What a simulation takes beyond the request to evaluate."""

    seed: Annotated[int, Field(ge=0, le=MAX_SEED), WHOLE] | None = None
    """In one release, the same seed gives the same result on any number of workers. Random when
    absent."""
    samples: Annotated[int, Field(ge=1, le=MAX_SAMPLES), WHOLE] = 1_000_000
    """The most samples to draw."""
    relative_precision: Annotated[float, Field(strict=True, gt=0, le=1)] | None = None
    """Stop early once the 95% half-width of the first measure is this share of it."""


class Measure(Schema):
    """A simulated quantity beside its computed value, in the unit of that quantity."""

    estimate: float | None
    """The estimate; null when no sample bears on it."""
    standard_error: float | None
    """Its standard error; null with fewer than two samples."""
    low: float | None
    """The lower end of the 95% confidence interval."""
    high: float | None
    """The upper end of the 95% confidence interval."""
    analytic: float | None
    """The value computed without simulation, where there is one."""
    agrees: bool | None
    """Whether the two lie within four standard errors plus the analytic method's accuracy."""


class SimulationResult(Result):
    """What every simulation reports."""

    seed: int
    """The seed that repeats this run."""
    samples: int
    """The number of samples drawn."""


class CostSimulationResult(SimulationResult):
    """A simulation that also gives the spread of the total cost."""

    cost_quantiles: list[Quantile]
    """The total cost at probabilities 0.5, 0.8, 0.9, 0.95 and 0.99, in money."""
    cost_cvar_95: float
    """The mean total cost of the dearest 5% of outcomes, in money."""
