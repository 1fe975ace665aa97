"""What reading a table gives."""

from typing import Literal

from pydantic import Field

from reliplan.contract import Units
from reliplan.design_selection import Component
from reliplan.design_selection.history import ObservedFailures
from reliplan.distributions import Distribution
from reliplan.estimation import FailureGroup, LifetimeRecord
from reliplan.result import Result
from reliplan.schema import Schema


class TableColumn(Schema):
    """What became of one of the table's columns."""

    letter: str
    """Its place, as a spreadsheet names it."""
    header: str
    """Its header; empty if it has none."""
    field: str | None
    """The field that it was read as; null if it was ignored."""
    unit: str | None
    """The one unit that the table states for it, before any conversion."""


class DesignsSummary(Schema):
    """Totals of a parts list, to check against the file."""

    rows: int
    """The rows of data that were read: one for each failure mode of each design."""
    components: int
    """The number of components."""
    designs: int
    """The number of designs, of all components."""
    parts: int
    """The sum of the components' quantities."""
    lowest_acquisition_cost: float
    """The price of one system with the cheapest design of each component, without development."""
    highest_acquisition_cost: float
    """The same with the dearest designs."""


class DesignsTable(Result):
    """The design options that a table lists."""

    components: list[Component]
    """As design selection takes them, in the table's order. Its units are kept, unless `time_unit`
    or `repair_unit` is given."""
    warnings: list[str]
    """What was skipped or assumed."""
    columns: list[TableColumn] = Field(default=[])
    """Which column became which field, and which were ignored."""
    totals: DesignsSummary | None = Field(default=None, alias="summary")
    """Totals to check against the file."""


class LifetimesSummary(Schema):
    """Totals of a table of lifetimes, to check against the file."""

    rows: int
    """The rows of data that were read."""
    units: int
    """The number of units, counts included."""
    failures: int
    """The units that failed."""
    running: int
    """The units that still worked when last seen."""
    in_intervals: int
    """The failures whose age is known only to lie in an interval."""
    total_time: float
    """The sum of all units' times."""
    shortest_time: float
    """The smallest time."""
    longest_time: float
    """The largest time."""


class LifetimesTable(Result):
    """The lifetimes that a table lists."""

    records: list[LifetimeRecord]
    """As the lifetime estimate takes them, in the table's order. Its unit is kept, unless
    `time_unit` is given."""
    warnings: list[str]
    """What was skipped or assumed."""
    columns: list[TableColumn] = Field(default=[])
    """Which column became which field, and which were ignored."""
    totals: LifetimesSummary | None = Field(default=None, alias="summary")
    """Totals to check against the file."""


class RepairTimes(Schema):
    """The repair times of one group, in `repair_unit`."""

    name: str
    """The group's name."""
    count: int
    """The number of its repairs whose length is known."""
    mean: float | None
    """Their mean; null if there is none."""
    sd: float | None
    """Their sample standard deviation; null with fewer than two."""
    distribution: Distribution | None
    """A design's `repair_time` with that mean and sd: a constant if there is no spread."""


class RateTrend(Schema):
    """The Laplace test of a constant failure rate, for one group."""

    name: str
    """The group's name."""
    statistic: float
    """About standard normal if the rate is constant, and positive if failures come late."""
    p_value: float | None
    """Two-sided; null with fewer than four failures, which are too few for the test."""
    direction: Literal["rising", "falling"] | None
    """The trend, where `p_value` is below 0.05."""


class WorkOrdersSummary(Schema):
    """Totals of a maintenance log, to check against the file."""

    rows: int
    """The rows of data that were read."""
    failures: int
    """The rows that are failures between `start` and `end`."""
    assets: int | None
    """The number of assets with such a failure; null without an `asset` column."""
    elapsed: float
    """The time from `start` to `end`, in `time_unit`: a history's `elapsed`."""
    exposure: float
    """That time for the whole fleet."""
    downtime: float
    """The sum of the known repair times, in `repair_unit`."""


class WorkOrdersTable(Result):
    """The failures that a maintenance log lists, by component and mode in order of appearance."""

    groups: list[FailureGroup]
    """As the failure-rate estimate takes them. The rates that follow are per system."""
    repair_times: list[RepairTimes]
    """For each group."""
    failures: list[ObservedFailures]
    """For each group, as the `history` of design selection takes them."""
    trends: list[RateTrend]
    """For each group."""
    units: Units
    """The units of the exposures and of the repair times."""
    warnings: list[str]
    """What was skipped or assumed."""
    columns: list[TableColumn]
    """Which column became which field, and which were ignored."""
    totals: WorkOrdersSummary = Field(alias="summary")
    """Totals to check against the file."""
