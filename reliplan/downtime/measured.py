"""The downtime that a contract measures, from a failure mode's rate and repair time.

Repairs that end within the grace time do not count. Leaving them out thins the Poisson process,
which multiplies its rate by the share that remains. Copies of a part share one uncertain rate, so
their pooled count is again mixed Poisson, with the rate multiplied by their number.
"""

import numpy as np

from reliplan.contract import Contract, Incident
from reliplan.distributions import Law, constant
from reliplan.downtime.source import Source
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE
from reliplan.schema import SMALLEST

_NO_DOWNTIME = Source(constant(0.0), constant(0.0))


def measured_source(
    rate: Law,
    repair: Law,
    contract: Contract,
    fleet_size: int = 1,
    rate_factor: float = 1.0,
    outage_share: float = 1.0,
) -> Source:
    """Return a mode's part in the measured downtime. `rate_factor` includes a system's copies."""
    pooled = contract.pooled_systems(fleet_size)
    counted, repair = beyond_grace_time(repair, contract.grace_time)
    rate_factor *= counted
    if not rate_factor or not outage_share:
        return _NO_DOWNTIME
    return Source(_times(rate, rate_factor * pooled), _times(repair, outage_share / pooled))


def beyond_grace_time(repair: Law, grace_time: float) -> tuple[float, Law]:
    """Return the share of the repairs that count, and the law of what they count for."""
    if not grace_time:
        return 1.0, repair
    counted = _chance_longer(repair, grace_time)
    return (counted, repair.residual(grace_time)) if counted >= SMALLEST else (0.0, constant(0.0))


def expected_fine(repair: Law, incident: Incident | None) -> float:
    """Return the incident fine that one failure owes on average."""
    if incident is None or incident.limit is None:
        return 0.0
    return incident.fine * _chance_longer(repair, incident.limit)


def _chance_longer(repair: Law, time: float) -> float:
    return float(repair.sf(np.array([time * (1 + BOUNDARY_TOLERANCE)]))[0])


def _times(law: Law, factor: float) -> Law:
    return law if factor == 1 else law.scaled(factor)
