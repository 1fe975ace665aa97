"""The series of a task's failures and of its repairs: in closed form where there is one."""

import math

import numpy as np
from scipy import special

from reliplan.arrays import Floats
from reliplan.control import Control
from reliplan.distributions import Atoms
from reliplan.distributions.closed_forms import GammaLaw
from reliplan.mission_loading.chain import Chain
from reliplan.mission_loading.hazard import Hazard
from reliplan.mission_loading.series import Formula, Series
from reliplan.mission_loading.task import System
from reliplan.mission_loading.transition import Restarts
from reliplan.mission_loading.walks import Steps, walk
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE


def is_poisson(system: System) -> bool:
    """Whether repairs leave the hazard as it was."""
    if not isinstance(system.lifetime, Hazard):
        return False
    law = system.lifetime.law
    if isinstance(law, GammaLaw) and law.shape == 1:
        return system.conditional or not system.retained_age
    return system.conditional and system.retained_age == 1


def lifetime_steps(system: System, exposure: float) -> Steps:
    """A failure just as the work is done needs no repair."""
    assert isinstance(system.lifetime, Atoms)
    horizon = exposure * (1 - BOUNDARY_TOLERANCE)
    return Steps(system.lifetime, horizon, system.retained_age, system.conditional)


def failures(system: System, exposure: float, depth: float, control: Control) -> Series:
    """`LAST` is the probability of finishing the work with exactly j failures."""
    life = system.lifetime
    if not exposure:
        return _poisson(0.0)
    if isinstance(life, Atoms):
        return walk(lifetime_steps(system, exposure), control)
    if is_poisson(system) or exposure <= life.law.low:
        return _poisson(float(life.at(np.array([exposure]))[0]))
    return Chain(Restarts(life, exposure, depth, system.retained_age, system.conditional), control)


def repairs(system: System, slack: float, depth: float, control: Control) -> tuple[Series, float]:
    """`REACHED` is the probability that j repairs fit. Also gives the unit of `TOTAL`."""
    repair = system.repair
    if isinstance(repair, Atoms):
        if len(repair.values) > 1:
            return walk(Steps(repair, slack), control), slack
        return _constant(repair.mean, slack), repair.mean
    law = repair.law
    if slack <= law.low:
        return _constant(1.0, 0.0), 0.0
    if isinstance(law, GammaLaw):
        return _gamma(law, slack), law.mean
    # Repairs that can never use up the slack need not be followed to its end.
    horizon = min(slack, 1e5 * float(repair.age_at(np.array([80.0]))[0]))
    return Chain(Restarts(repair, horizon, depth), control), horizon


def is_hopeless(system: System, exposure: float, slack: float) -> bool:
    """Whether even the longest lives and the shortest repairs cannot finish in time."""
    longest, retained = system.longest_life, system.retained_age
    if slack < 0 or (exposure and not longest):
        return True
    listed = isinstance(system.lifetime, Atoms)
    # A listed lifetime can be as long as its limit; a continuous one stays below it.
    needed = exposure * (1 - BOUNDARY_TOLERANCE if listed else 1 + BOUNDARY_TOLERANCE)
    if needed <= longest:
        return False
    # Failures pile up as the retained age nears the limit, and the system never gets past it.
    if retained * exposure >= longest * (1 - BOUNDARY_TOLERANCE):
        return True
    lives = needed / longest
    if 1e-200 < retained < 1:
        lives = math.log1p(-min(retained * lives, 1 - 1e-16)) / math.log1p(-retained)
    fewest, repair = max(math.ceil(lives - 1e-12) - 1, 1), system.repair
    if isinstance(repair, Atoms):
        return fewest * repair.low > slack
    return fewest * repair.law.low >= slack * (1 - BOUNDARY_TOLERANCE)


def _poisson(mean: float) -> Series:
    def columns(j: Floats) -> tuple[Floats, Floats, Floats]:
        reached = np.where(j > 0, special.gammainc(np.maximum(j, 1), mean), 1.0)
        exactly = np.exp(special.xlogy(j, mean) - mean - special.gammaln(j + 1))
        return reached, np.zeros_like(j), exactly

    return Formula(columns)


def _constant(time: float, slack: float) -> Series:
    def columns(j: Floats) -> tuple[Floats, Floats, Floats]:
        fits = 1.0 * (j * time <= slack)
        return fits, j * fits * (time > 0), np.zeros_like(j)

    return Formula(columns)


def _gamma(law: GammaLaw, slack: float) -> Series:
    def columns(j: Floats) -> tuple[Floats, Floats, Floats]:
        shapes, room = np.maximum(j, 1) * law.shape, slack / law.scale
        fits = np.where(j > 0, special.gammainc(shapes, room), 1.0)
        return fits, j * special.gammainc(shapes + 1, room), np.zeros_like(j)

    return Formula(columns)
