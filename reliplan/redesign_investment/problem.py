"""A request in the solver's terms: today's belief, the periods left, and what a redesign does."""

import math
from dataclasses import dataclass

import numpy as np

from reliplan.arrays import Floats
from reliplan.belief import Belief
from reliplan.contract import plausibility_warnings
from reliplan.errors import Step
from reliplan.numerics.tolerances import ROUNDING
from reliplan.predictive.costs import Horizon, full_bonus, stages_of
from reliplan.predictive.limits import check_belief
from reliplan.redesign_investment.types import MultiplicativeRedesign, RedesignCase

# A redesign that achieves less than this does nothing, to the precision of a float.
_LEAST_FRACTION = 1e-30


@dataclass(frozen=True)
class Effect:
    """What a redesign does to the belief's shape in one period. `size` is p, or p β if additive."""

    multiplicative: bool
    size: float

    def after(self, shapes: Floats, levels: Floats | float) -> Floats:
        if self.multiplicative:
            return np.asarray(shapes * np.exp(-self.size * levels))
        left = shapes - self.size * levels
        # A level that was chosen to remove all failures must not leave a rounding error of them.
        return np.where(left > ROUNDING * shapes, left, 0.0)

    def full_from(self, target: float) -> float:
        """Return the shape from which a full redesign leads to the target."""
        return target * math.exp(self.size) if self.multiplicative else target + self.size

    def level_to(self, shapes: Floats, target: float) -> Floats:
        """Return the level that comes nearest to the target shape."""
        if self.multiplicative:
            distance = np.log(np.maximum(shapes, 1e-290)) - math.log(max(target, 1e-290))
        else:
            distance = np.asarray(shapes - target, dtype=float)
        return np.asarray(np.minimum(np.maximum(distance, 0.0), self.size) / self.size)

    def fall_per_level(self, shapes: Floats) -> Floats | float:
        """Return the derivative of the shape by the level, without its sign."""
        return self.size * shapes if self.multiplicative else self.size


class Problem:
    """The belief after the history, and the periods that remain."""

    def __init__(self, case: RedesignCase) -> None:
        self._redesign = case.redesign
        self.price = case.redesign.cost
        self.shape, rate = case.prior.shape, case.prior.rate
        if case.history:
            for record, period in zip(case.history, case.contract.schedule(), strict=False):
                redesigned = self.effect(rate).after(np.array(self.shape), record.level)
                self.shape, rate = float(redesigned) + record.failures, rate + period.length
        self.belief = Belief.of(self.shape, rate)
        self.periods, self.units = case.contract.schedule(len(case.history)), case.contract.units
        self.stages = stages_of(
            case.contract, self.periods, rate, case.repair_cost, case.repair_time
        )
        self.horizon, self.full_bonus = Horizon(self.stages), full_bonus(self.periods)
        means = [self.belief.mean * stage.downtime * stage.period.length for stage in self.stages]
        self.warnings = plausibility_warnings(self.units, self.periods, means)

    def effect(self, rate: float) -> Effect:
        """Return the effect on a belief with this rate."""
        if isinstance(self._redesign, MultiplicativeRedesign):
            fraction = self._redesign.fraction
            return Effect(True, -math.log1p(-fraction) if fraction >= _LEAST_FRACTION else 0.0)
        return Effect(False, self._redesign.reduction * rate)


def check_limits(request: RedesignCase) -> None:
    problem = Problem(request)
    learned = problem.shape > 2 * request.prior.shape
    source: list[Step] = ["history"] if learned else ["prior", "shape"]
    shapes, rates = np.array([problem.shape]), np.array([problem.belief.rate])
    check_belief(problem.periods, shapes, rates, source, ["prior", "rate"])
