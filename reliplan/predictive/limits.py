"""The histories, plans and beliefs that redesign and removal refuse."""

from collections.abc import Iterator, Sequence
from typing import Annotated

from pydantic import Field

from reliplan.arrays import Floats
from reliplan.contract import Contract, ScheduledPeriod
from reliplan.errors import Fault, InputError, Step
from reliplan.schema import WHOLE

MAX_SHAPE = 1e9
MAX_FAILURES = 1_000_000
# The contract's remaining length over the belief's rate.
MAX_ODDS = 1e7
# Thresholds are looked for up to this shape, far beyond what the limits above let a belief reach.
HIGHEST_SHAPE = 1e12

FailureCount = Annotated[int, Field(ge=0, le=1_000_000_000), WHOLE]


def history_faults(contract: Contract, over: int) -> Iterator[Fault]:
    if over >= (count := contract.period_count):
        detail = f"The history covers {over} periods and the contract has {count}"
        yield Fault(("history",), f"{detail}; at least one period must remain")


def plan_faults(contract: Contract, over: int, planned: int) -> Iterator[Fault]:
    if 0 < (left := contract.period_count - over) != planned:
        detail = f"The plan needs an entry for each of the {left} periods that remain"
        yield Fault(("plan",), f"{detail}; it has {planned}")


def check_belief(
    periods: Sequence[ScheduledPeriod],
    shapes: Floats,
    rates: Floats,
    shape_path: list[Step],
    rate_path: list[Step],
) -> None:
    """Refuse today's beliefs if they are past a limit, naming the field at the given path."""
    lengths, shape = [period.length for period in periods], shapes.sum()
    failures, odds = max(lengths) * (shapes / rates).sum(), sum(lengths) / rates.min()
    if shape > MAX_SHAPE:
        detail = f"The belief's shape is {shape:.3g}; the limit is {MAX_SHAPE:,.0f}"
        raise InputError(detail, *shape_path)
    if failures > MAX_FAILURES:
        detail = f"{failures:.3g} failures are expected in a period; the limit is {MAX_FAILURES:,}"
        raise InputError(detail, *shape_path)
    if odds > MAX_ODDS:
        detail = f"The contract's remaining length is {odds:.3g} times the belief's rate"
        raise InputError(f"{detail}; the limit is {MAX_ODDS:,.0f}", *rate_path)
