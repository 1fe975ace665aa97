"""The loads of a range at which something happens: its ends, turning points and jumps."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy.optimize import minimize_scalar

from reliplan.arrays import Floats
from reliplan.control import Control
from reliplan.distributions import Atoms
from reliplan.mission_loading import halves
from reliplan.mission_loading.task import Task, Tasks
from reliplan.mission_loading.walks import ListedWalk, Steps
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE
from reliplan.schema import SMALLEST

_MAX_JUMPS = 200_000


def between(low: float, high: float) -> float:
    """The middle of two loads: geometric where they differ by orders of magnitude."""
    if high > 8 * low:
        return max(float(np.sqrt(low * high)) if low else high / 8, min(SMALLEST, high))
    return (low + high) / 2


def last_where(holds: Callable[[float], bool], inside: float, outside: float) -> float:
    """The load nearest to `outside` at which a monotone condition still holds."""
    while (middle := between(*sorted((inside, outside)))) not in (inside, outside):
        inside, outside = (middle, outside) if holds(middle) else (inside, middle)
    return inside


def workable(tasks: Tasks) -> tuple[float, float] | None:
    """The part of the range that is productive enough to meet the deadline without failures."""
    limits, deadline = tasks.mission.load_range, tasks.mission.deadline
    assert limits is not None
    slow, fast = sorted((limits.low, limits.high), key=limits.productivity.at)
    if tasks.at(fast).slack < 0:
        return None
    if tasks.at(slow).slack < 0:
        slow = last_where(lambda load: tasks.at(load).running_time <= deadline, fast, slow)
    return min(slow, fast), max(slow, fast)


def grid(low: float, high: float, size: int) -> list[float]:
    """Evenly spaced loads; in a wide range, evenly spaced logarithms as well."""
    loads = np.linspace(low, high, size)
    if high > 8 * low:
        loads = np.append(loads, np.geomspace(low or 1e-6 * high, high, size // 2)[1:-1])
    loads = loads[(loads >= SMALLEST) | (loads == 0)]
    return sorted(set(loads.clip(low, high).tolist()))


def turning_points(tasks: Tasks, low: float, high: float) -> list[float]:
    """Where the operating cost or the exposure turns. Between such loads both are monotone."""
    loads = grid(low, high, 257)
    found = []
    for field in ("operating_cost", "exposure"):
        values = np.array([getattr(tasks.at(load), field) for load in loads])
        changes = np.diff(values)
        moving = np.flatnonzero(np.abs(changes) > 1e-13 * values[1:])
        for before, after in pairwise(moving):
            if (sign := np.sign(changes[after])) != np.sign(changes[before]):

                def height(load: float, sign: float = sign, field: str = field) -> float:
                    return float(sign * getattr(tasks.at(float(load)), field))

                found.append(lowest(height, loads[before], loads[after + 1], 1e-9))
    return found


def lowest(height: Callable[[float], float], low: float, high: float, precision: float) -> float:
    """A local minimum between two loads, by Brent's method."""

    def load_at(share: float) -> float:
        return min(max(low + float(share) * (high - low), low, min(SMALLEST, high)), high)

    options = {"xatol": min(precision * high / (high - low), 0.1)}
    found = minimize_scalar(lambda t: height(load_at(t)), bounds=(0, 1), options=options)  # type: ignore[call-overload]
    return load_at(found.x)


class Jumps:
    """The slacks at which one more repair fits, and the exposures at which a failure sets in."""

    def __init__(self, tasks: Tasks, span: list[Task], steps: int, control: Control) -> None:
        self._tasks, system = tasks, span[0].system
        self._slacks: Floats = np.empty(0)
        self._exposures: Floats = np.empty(0)
        if isinstance(system.repair, Atoms):
            most = max(task.slack for task in span)
            self._slacks = _totals(Steps(system.repair, most), steps, control)
        if isinstance(system.lifetime, Atoms):
            most = max(task.exposure for task in span)
            self._exposures = _totals(halves.lifetime_steps(system, most), steps, control)

    def _passed(self, task: Task) -> tuple[int, int]:
        fitting = self._slacks.searchsorted(task.slack, side="right")
        failing = self._exposures.searchsorted(task.exposure * (1 - BOUNDARY_TOLERANCE), "right")
        return int(fitting), int(failing)

    def count(self, first: Task, second: Task) -> int:
        """The number of jumps between two loads that have no turning point between them."""
        return sum(
            abs(a - b) for a, b in zip(self._passed(first), self._passed(second), strict=True)
        )

    def sides(self, first: Task, second: Task) -> list[float]:
        """The load exactly on the middle jump between two, and one just clear of it.

        The second is clear by twice the allowance for ties, so no change of units can move it back.
        """
        fitting, failing = zip(self._passed(first), self._passed(second), strict=True)
        if fitting[0] != fitting[1]:
            field, allowance = "slack", self._tasks.allowance
            total = float(self._slacks[sum(fitting) // 2])
            levels = [total + allowance, total - 2 * allowance]
        else:
            field, total = "exposure", float(self._exposures[sum(failing) // 2])
            levels = [total, total * (1 + 3 * BOUNDARY_TOLERANCE)]
        below, above = sorted((first, second), key=lambda task: getattr(task, field))

        def reaching(level: float) -> float:
            if getattr(below, field) >= level or getattr(above, field) <= level:
                return float((below if getattr(below, field) >= level else above).load)
            return last_where(
                lambda load: bool(getattr(self._tasks.at(load), field) >= level),
                float(above.load),
                float(below.load),
            )

        return sorted(map(reaching, levels))


def _totals(steps: Steps, count: int, control: Control) -> Floats:
    """The totals of up to `count` steps, for as long as they can be listed."""
    walk, size = ListedWalk(steps, control), 0
    found: list[Floats] = [np.empty(0)]
    for _ in range(count):
        control.check()
        walk.advance()
        if (walk.pooled and size) or size > _MAX_JUMPS or not len(walk.totals):
            break
        found.append(steps.law.values if walk.pooled else walk.totals)
        size += len(found[-1])
    totals = np.unique(np.concatenate(found))
    return totals[np.diff(totals, prepend=0.0) > 1e-11 * totals]
