"""What the contract models report of each period."""

from reliplan.schema import Quantile, Schema


class DowntimePoint(Schema):
    """A point of the downtime's distribution function."""

    downtime: float
    """On the repair clock."""
    probability: float
    """The chance that the period's downtime is at most this."""


class PeriodResult(Schema):
    """A period's measured downtime: one system's, or under `fleet_average` the fleet's average.

    Times are on the repair clock. Money is per system, and not discounted.
    """

    period: int
    """The period's number, from 1."""
    downtime_threshold: float
    """The downtime allowed without penalty."""
    downtime_mean: float
    """The expected downtime."""
    downtime_sd: float
    """The standard deviation of the downtime."""
    expected_excess: float
    """The expected downtime above the threshold."""
    penalty_probability: float
    """The chance that the downtime exceeds the threshold."""
    downtime_quantiles: list[Quantile]
    """The downtime at probabilities 0.5, 0.8, 0.9, 0.95 and 0.99."""
    downtime_curve: list[DowntimePoint] | None
    """The distribution function, when `curves` is true."""
    expected_penalty: float | None = None
    """The expected penalty for the downtime, without incident fines."""
    expected_bonus: float | None = None
    """The expected bonus."""
    cap_probability: float | None = None
    """The chance of passing the downtime at which the penalty reaches its cap; null without one."""
    availability_mean: float | None = None
    """One less the expected downtime's share of the covered time; null where that is unknown."""
    availability_quantiles: list[Quantile] | None = None
    """The availability that is reached or bettered with probability 0.5, 0.8, 0.9, 0.95 and 0.99:
    what can be guaranteed at that confidence."""
