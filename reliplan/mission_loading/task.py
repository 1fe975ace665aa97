"""A mission at one load, reduced to what its outcome depends on."""

import math
from dataclasses import dataclass

from reliplan.distributions import Atoms, Distribution, law_of
from reliplan.errors import Step
from reliplan.mission_loading.hazard import Hazard
from reliplan.mission_loading.types import AfterRepair, LoadLevel, Mission
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE


@dataclass(frozen=True)
class System:
    """How the system fails and is repaired. The loads of a range all share one."""

    lifetime: Atoms | Hazard
    repair: Atoms | Hazard
    retained_age: float
    conditional: bool
    # Where the request states the lifetime.
    path: tuple[Step, ...]

    @property
    def longest_life(self) -> float:
        return (self.lifetime if isinstance(self.lifetime, Atoms) else self.lifetime.law).high


@dataclass(frozen=True)
class Task:
    """A load's demands on the system."""

    system: System
    load: str | float
    # Infinite where the load does no work.
    running_time: float
    operating_cost: float
    # The running time on the clock of the stated lifetime: what the acceleration makes of it.
    exposure: float
    # The time left for repairs, with the allowance for ties; negative if the work cannot be done.
    slack: float


class Tasks:
    """The task that each load of a mission sets."""

    def __init__(self, mission: Mission) -> None:
        self.mission = mission
        self._repair = _prepared(mission.repair_time)
        self._levels = {level.name: index for index, level in enumerate(mission.loads or [])}
        self._shared: System | None = None
        self.allowance = tie_allowance(mission.deadline, self._repair)

    def at(self, load: str | float) -> Task:
        if isinstance(load, str):
            level: LoadLevel = (self.mission.loads or [])[self._levels[load]]
            system = self._system(level.lifetime, "loads", self._levels[load])
            return self._task(system, load, level.productivity, level.operating_cost_rate, 1.0)
        limits = self.mission.load_range
        assert limits is not None
        self._shared = self._shared or self._system(limits.lifetime, "load_range")
        curves = limits.productivity, limits.operating_cost_rate, limits.acceleration
        return self._task(self._shared, load, *(curve.at(load) for curve in curves))

    def _system(self, lifetime: Distribution, *path: Step) -> System:
        conditional = self.mission.after_repair is AfterRepair.CONDITIONAL
        retained = self.mission.retained_age
        return System(_prepared(lifetime), self._repair, retained, conditional, (*path, "lifetime"))

    def _task(
        self, system: System, load: str | float, productivity: float, rate: float, factor: float
    ) -> Task:
        deadline = self.mission.deadline
        running = self.mission.work / productivity if productivity > 1e-200 else math.inf
        if running > deadline * (1 + BOUNDARY_TOLERANCE):
            return Task(system, load, running, math.inf, math.inf, -1.0)
        slack = deadline - running if deadline - running > 1e-14 * deadline else 0.0
        # So short an exposure has no failures to speak of, and would underflow.
        exposure = running * factor if running * factor > 1e-150 else 0.0
        return Task(system, load, running, rate * running, exposure, slack + self.allowance)


def tie_allowance(deadline: float, repair: Atoms | Hazard) -> float:
    """How far repairs may overrun the slack and still just fill it.

    The slack is a difference, so its rounding is relative to the deadline. But the allowance stays
    a small part of a repair, lest it make room for one more.
    """
    if not isinstance(repair, Atoms):
        return 0.0
    shortest = float(repair.values[repair.values > 0].min(initial=math.inf))
    return max(min(BOUNDARY_TOLERANCE * deadline, 1e-3 * shortest), 1e-15 * deadline)


def _prepared(stated: Distribution) -> Atoms | Hazard:
    law = law_of(stated)
    return law if isinstance(law, Atoms) else Hazard(stated, law)
