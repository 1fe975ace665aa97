"""A block's lifetime, as one tail probability with an estimate of its error."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from reliplan.arrays import Floats
from reliplan.distributions import Atoms, Law
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE, NEGLIGIBLE_SURVIVAL
from reliplan.standby_design.evaluation.curves import Curve, Moments, fit
from reliplan.standby_design.evaluation.settings import Settings, Tail
from reliplan.standby_design.types import LifetimeMethod

# So many jumps and kinks get an edge of their own. The fit finds any others that matter.
MAX_JUMPS = 2000
MAX_KINKS = 200


@dataclass
class Lifetime:
    """The curve and the moments are computed only if they are asked for.

    Errors are estimates of what comes on top of the settings' tolerance. They are 0 unless a
    network was sampled, outcomes were pooled, or a fit ran out of panels.
    """

    # P(T <= t) or P(T > t), as the settings' tail says.
    probability: Callable[[Floats], Floats]
    # Its value at the mission time, which is often known better than the function knows it.
    at_mission: float
    # Longer lifetimes are negligible.
    end: float
    settings: Settings
    # The times at which the probability jumps, and those at which its slope does.
    jumps: Floats = field(default_factory=lambda: np.empty(0))
    kinks: Floats = field(default_factory=lambda: np.zeros(1))
    known_moments: Callable[[], Moments] | None = None
    # This is set if there are only finitely many outcomes.
    atoms: Atoms | None = None
    # The scatter of `probability`, which a fit should not follow.
    noise: float = 0.0
    # Whether `probability` is so slow that other blocks should read the curve.
    slow: bool = False
    # The absolute error of `at_mission`.
    mission_error: float = 0.0
    # The error of `probability`: absolute in the upper tail, and relative in the lower.
    error: Callable[[], float] = field(default=lambda: 0.0)
    method: LifetimeMethod = LifetimeMethod.EXACT

    @cached_property
    def curve(self) -> Curve:
        breakpoints = np.union1d(self.jumps, self.kinks)
        return fit(self.probability, self.end, breakpoints, self.noise, self.settings)

    @cached_property
    def curve_error(self) -> float:
        return self.error() + self.curve.error

    @cached_property
    def moments(self) -> Moments:
        """Return the mean and the variance. Only the upper tail has them."""
        if self.known_moments:
            return self.known_moments()
        mean, variance, error = self.curve.moments()
        return Moments(mean, variance, error + self.curve_error)

    def quick_probability(self, t: Floats) -> Floats:
        return self.curve(t) if self.slow else self.probability(t)

    def quick_error(self) -> float:
        return self.curve_error if self.slow else self.error()


def absolute_error(error: float, probability: float, settings: Settings) -> float:
    """Turn the error of a function into the absolute error of one of its values."""
    return error * probability if settings.tail is Tail.LOWER else error


def of_law(law: Law, settings: Settings) -> Lifetime:
    if isinstance(law, Atoms):
        return of_atoms(law, settings)
    probability, end = partial(settings.tail.of, law), law.high
    # A power tail may carry a share of the variance however small the survival is.
    if settings.tail is Tail.UPPER and law.tail_index == np.inf:
        far = law.mean * 4.0 ** np.arange(1, 60)
        end = min(end, float(far[law.sf(far) < NEGLIGIBLE_SURVIVAL].min(initial=np.inf)))
    return Lifetime(
        probability,
        float(probability(np.array([settings.mission]))[0]),
        end,
        settings,
        kinks=np.array([law.low, law.high] if law.high == end < np.inf else [law.low]),
        known_moments=lambda: Moments(law.mean, law.variance),
    )


def of_atoms(law: Atoms, settings: Settings, error: float = 0.0) -> Lifetime:
    """An outcome that equals the mission time but for rounding fails the mission."""
    weights = law.probabilities
    if settings.tail is Tail.LOWER:
        if law.high > 2 * settings.horizon:
            # Outcomes past the horizon are all alike, and one of them makes sums shorter.
            law = Atoms(
                np.where(law.values > settings.horizon, 2 * settings.horizon, law.values), weights
            )
        weights = law.probabilities / law.probabilities.cumsum()
    probability = partial(settings.tail.of, law)
    at_mission = float(probability(np.array([settings.mission * (1 + BOUNDARY_TOLERANCE)]))[0])
    return Lifetime(
        probability,
        at_mission,
        law.high,
        settings,
        jumps=np.sort(law.values[np.argsort(-weights)[:MAX_JUMPS]]),
        kinks=np.empty(0),
        known_moments=lambda: Moments(law.mean, law.variance, error),
        atoms=law,
        mission_error=absolute_error(error, at_mission, settings),
        error=lambda: error,
    )


def few_kinks(kinks: Floats) -> Floats:
    kinks = np.unique(kinks)
    return kinks if len(kinks) <= MAX_KINKS else np.zeros(1)
