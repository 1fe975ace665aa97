"""The choice of a method to count a mission's failures and its repairs.

A closed form is taken where there is one. Otherwise discrete times are summed directly, and the
renewal equation is solved for continuous ones, whatever their family.
"""

import math

import numpy as np

from reliplan.control import Control
from reliplan.distributions import Atoms
from reliplan.distributions.gamma import GammaLaw
from reliplan.mission_loading.evaluation.counts import (
    Counts,
    constant_repairs,
    gamma_repairs,
    poisson_failures,
)
from reliplan.mission_loading.evaluation.discrete_sums import DiscreteProcess, discrete_sums
from reliplan.mission_loading.evaluation.kernel import RenewalProcess
from reliplan.mission_loading.evaluation.renewal import RenewalSolver
from reliplan.mission_loading.evaluation.time_scales import age_at_hazard, cumulative_hazard
from reliplan.mission_loading.operating_point import System
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE, TIE_TOLERANCE


def is_poisson(system: System) -> bool:
    """Tell whether repairs leave the hazard as it was, so that failures are a Poisson process."""
    if isinstance(law := system.lifetime, Atoms):
        return False
    if isinstance(law, GammaLaw) and law.shape == 1:
        return system.conditional or not system.retained_age
    return system.conditional and system.retained_age == 1


def discrete_failures(system: System, equivalent_time: float) -> DiscreteProcess:
    """Describe the failures of a discrete lifetime. One just as the work ends needs no repair."""
    assert isinstance(system.lifetime, Atoms)
    horizon = equivalent_time * (1 - BOUNDARY_TOLERANCE)
    return DiscreteProcess(system.lifetime, horizon, system.retained_age, system.conditional)


def failure_counts(
    system: System, equivalent_time: float, cutoff: float, control: Control
) -> Counts:
    """Count the failures. `EXACTLY` is the probability of finishing the work with j of them."""
    life = system.lifetime
    if not equivalent_time:
        return poisson_failures(0.0)
    if isinstance(life, Atoms):
        return discrete_sums(discrete_failures(system, equivalent_time), control)
    if is_poisson(system) or equivalent_time <= life.low:
        return poisson_failures(float(cumulative_hazard(life, np.array([equivalent_time]))[0]))
    process = RenewalProcess(life, equivalent_time, cutoff, system.retained_age, system.conditional)
    return RenewalSolver(process, control)


def repair_counts(
    system: System, slack: float, cutoff: float, control: Control
) -> tuple[Counts, float]:
    """Count the repairs that fit in the slack, and give the unit of `PARTIAL_MEAN`."""
    repair = system.repair
    if isinstance(repair, Atoms):
        if len(repair.values) > 1:
            return discrete_sums(DiscreteProcess(repair, slack), control), slack
        return constant_repairs(repair.mean, slack), repair.mean
    if slack <= repair.low:
        return constant_repairs(1.0, 0.0), 0.0  # Not even one repair fits.
    if isinstance(repair, GammaLaw):
        return gamma_repairs(repair.shape, repair.scale, slack), repair.mean
    if repair.tail_index < 3:
        # Part of the mean of so heavy a tail comes from repairs however long and unlikely.
        horizon, cutoff = slack, cutoff + math.log(slack / repair.limited_mean(slack))
    else:
        # A slack of 100,000 of the longest likely repairs is as good as infinite.
        horizon = min(slack, 1e5 * float(age_at_hazard(repair, np.array([80.0]))[0]))
    return RenewalSolver(RenewalProcess(repair, horizon, cutoff), control), horizon


def is_impossible(system: System, equivalent_time: float, slack: float) -> bool:
    """Tell whether even the longest lives and the shortest repairs cannot finish in time."""
    longest, retained = system.lifetime.high, system.retained_age
    if slack < 0 or (equivalent_time and not longest):
        return True
    discrete = isinstance(system.lifetime, Atoms)
    # A discrete lifetime can be as long as its limit; a continuous one stays below it.
    needed = equivalent_time * (1 - BOUNDARY_TOLERANCE if discrete else 1 + BOUNDARY_TOLERANCE)
    if needed <= longest:
        return False
    # Failures accumulate as the virtual age nears the limit, and the system never gets past it.
    if retained * equivalent_time >= longest * (1 - BOUNDARY_TOLERANCE):
        return True
    # The longest possible lives shrink geometrically, by the factor 1 - retained.
    lives = needed / longest
    if 1e-200 < retained < 1:
        lives = math.log1p(-min(retained * lives, 1 - 1e-16)) / math.log1p(-retained)
    fewest, repair = max(math.ceil(lives - TIE_TOLERANCE) - 1, 1), system.repair
    if isinstance(repair, Atoms):
        return fewest * repair.low > slack
    return fewest * repair.low >= slack * (1 - BOUNDARY_TOLERANCE)
