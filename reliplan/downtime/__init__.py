"""The downtime of a series system in a period.

Each source fails as a Poisson process whose rate is drawn once, and each failure adds an
independent repair time. Sources are independent, so the downtime's distribution is a
convolution. Since E(D - d)+ = E D - d + E(d - D)+, only the part below the threshold d is needed,
and heavy tails cost nothing.

Read from the top: `exact` refines a `distribution` until every figure is accurate. That is the sum
of exact `atoms` and a rest, which `extrapolation` reads from the lattices of a `convolution`.
Where discrete repair times have too many atoms to list, `meet_in_the_middle` may still be exact.
"""

from reliplan.downtime.exact import exact_downtime
from reliplan.downtime.resolution import exact_seconds
from reliplan.downtime.source import MAX_EXPECTED_FAILURES, Source
from reliplan.downtime.summary import Downtime, period_result
from reliplan.downtime.two_moment import fitted_downtime

__all__ = [
    "MAX_EXPECTED_FAILURES",
    "Downtime",
    "Source",
    "exact_downtime",
    "exact_seconds",
    "fitted_downtime",
    "period_result",
]
