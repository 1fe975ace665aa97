"""A mission at one load, reduced to what its outcome depends on."""

import math
from dataclasses import dataclass

from reliplan.distributions import Atoms, Distribution, Law, law_of
from reliplan.errors import Step
from reliplan.mission_loading.types import AfterRepair, LoadLevel, Mission
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE, SUM_ROUNDING


@dataclass(frozen=True)
class System:
    """How the system fails and is repaired. The loads of a range all share one."""

    lifetime: Law
    repair: Law
    # After x of running time, a repair leaves the virtual age retained_age * x (Kijima's model I).
    retained_age: float
    # Whether the life after a repair is conditioned on survival to the virtual age.
    conditional: bool
    # The lifetime as the request states it, and where.
    stated_lifetime: Distribution
    path: tuple[Step, ...]


@dataclass(frozen=True)
class OperatingPoint:
    """A load, and what it asks of the system."""

    system: System
    load: str | float
    # This is infinite where the load does no work.
    running_time: float
    operating_cost: float
    # The running time multiplied by the acceleration factor, as in an accelerated life model.
    equivalent_time: float
    # The time left for repairs, with the allowance for ties; negative if the work cannot be done.
    slack: float

    @property
    def label(self) -> str:
        return repr(self.load) if isinstance(self.load, str) else f"{self.load:g}"


class OperatingPoints:
    """Gives the operating point of each load of a mission."""

    def __init__(self, mission: Mission) -> None:
        self.mission = mission
        self._repair = law_of(mission.repair_time)
        self._levels = {level.name: index for index, level in enumerate(mission.loads or [])}
        self._shared: System | None = None
        self.tie_allowance = _tie_allowance(mission.deadline, self._repair)

    def at(self, load: str | float) -> OperatingPoint:
        if isinstance(load, str):
            level: LoadLevel = (self.mission.loads or [])[self._levels[load]]
            system = self._system(level.lifetime, "loads", self._levels[load])
            return self._point(system, load, level.productivity, level.operating_cost_rate, 1.0)
        load_range = self.mission.load_range
        assert load_range is not None
        self._shared = self._shared or self._system(load_range.lifetime, "load_range")
        curves = load_range.productivity, load_range.operating_cost_rate, load_range.acceleration
        return self._point(self._shared, load, *(curve.at(load) for curve in curves))

    def _system(self, lifetime: Distribution, *path: Step) -> System:
        conditional = self.mission.after_repair is AfterRepair.CONDITIONAL
        retained, path = self.mission.retained_age, (*path, "lifetime")
        return System(law_of(lifetime), self._repair, retained, conditional, lifetime, path)

    def _point(
        self, system: System, load: str | float, productivity: float, rate: float, factor: float
    ) -> OperatingPoint:
        deadline = self.mission.deadline
        running = self.mission.work / productivity if productivity > 1e-200 else math.inf
        if running > deadline * (1 + BOUNDARY_TOLERANCE):
            return OperatingPoint(system, load, running, math.inf, math.inf, -1.0)
        slack = deadline - running if deadline - running > SUM_ROUNDING * deadline else 0.0
        # A shorter time has no failures to speak of, and would underflow.
        equivalent = running * factor if running * factor > 1e-150 else 0.0
        slack += self.tie_allowance
        return OperatingPoint(system, load, running, rate * running, equivalent, slack)


def _tie_allowance(deadline: float, repair: Law) -> float:
    """Return how far discrete repairs may overrun the slack and still count as just filling it.

    The slack is a difference, so its rounding is relative to the deadline. But the allowance stays
    a small part of a repair, so that it cannot make room for one more.
    """
    if not isinstance(repair, Atoms):
        return 0.0
    shortest = float(repair.values[repair.values > 0].min(initial=math.inf))
    return max(min(BOUNDARY_TOLERANCE * deadline, 1e-3 * shortest), SUM_ROUNDING / 10 * deadline)
