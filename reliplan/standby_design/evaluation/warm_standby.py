"""Warm standby for any lifetimes, by the cumulative exposure model.

If the members so far end at time T, the next has reached the age d T, for the dormancy d. With its
lifetime X <= d T it is passed over. Otherwise it takes a switch, and runs until (1 - d) T + X.

The recursion follows the law of T given that no switch has failed. Each switch that may fail ends
the block at T, and adds a term to the mixture that is the block's lifetime.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from reliplan.arrays import Floats
from reliplan.distributions import Atoms
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE, ROUNDING
from reliplan.standby_design.evaluation.curves import Curve
from reliplan.standby_design.evaluation.lifetime import (
    Lifetime,
    absolute_error,
    few_kinks,
    of_atoms,
)
from reliplan.standby_design.evaluation.pointwise import largest_jumps
from reliplan.standby_design.evaluation.pooling import MAX_OUTCOMES, MAX_PAIRS, pooled
from reliplan.standby_design.evaluation.settings import Settings, Tail
from reliplan.standby_design.structure import WarmStandby

_Function = Callable[[Floats], Floats]


def warm_standby(node: WarmStandby, members: Sequence[Lifetime], settings: Settings) -> Lifetime:
    """Return the block's lifetime, given its members' when they work."""
    if all(member.atoms for member in members):
        return _discrete(node, members, settings)
    running, weight = members[0], 1.0
    stopped: list[tuple[float, _Function]] = []
    jumps = [running.jumps]
    for member in members[1:]:
        takeover = _Takeover(node, running, member, settings)
        if node.switch < 1:
            stopped.append((weight, takeover.stopped))
        running, weight = takeover.running(), weight * takeover.share
        jumps.append(running.jumps)

    def probability(t: Floats) -> Floats:
        total = sum((share * term(t) for share, term in stopped), weight * running.probability(t))
        return total.clip(0, 1)

    all_jumps = np.concatenate(jumps)
    # An outcome that equals the mission time but for rounding fails the mission.
    tied = all_jumps[np.abs(all_jumps - settings.mission) <= BOUNDARY_TOLERANCE * settings.mission]
    time = max(settings.mission, tied.max(initial=0.0) * (1 + 10 * ROUNDING))
    at_mission = float(probability(np.array([time]))[0])
    return Lifetime(
        probability,
        at_mission,
        running.end,
        settings,
        largest_jumps(all_jumps, probability),
        running.kinks,
        noise=running.noise,
        slow=True,
        mission_error=absolute_error(running.error(), at_mission, settings),
        error=running.error,
    )


class _Takeover:
    """The step from the time T at which the members so far end, to the end of the next one."""

    def __init__(
        self, node: WarmStandby, before: Lifetime, member: Lifetime, settings: Settings
    ) -> None:
        self._before, self._member, self._settings = before, member, settings
        self._switch, self._dormancy = node.switch, node.dormancy
        self._ends: Curve = before.curve
        self._lower = settings.tail is Tail.LOWER
        # The survival function is divided by the chance that this switch does not fail. The
        # distribution function, which is not known that far, is left to end below 1.
        self.share = 1.0
        if not self._lower and node.switch < 1:
            self.share = max(1 - float(self.stopped(np.array([-1.0]))[0]), node.switch)

    def _while_waiting(self, t: Floats) -> Floats:
        """Return the chance that T is in the tail at t, and X in the same tail at d T."""
        low, high = (
            (np.full_like(t, -1.0), t) if self._lower else (t, np.maximum(t, self._ends.end))
        )
        # A member that fails just as it is needed, but for rounding, is passed over.
        tied = len(self._before.jumps) and len(self._member.jumps)
        pace = self._dormancy * (1 + ROUNDING if tied else 1)
        return self._ends.expectation(self._member.curve, np.zeros_like(t), pace, low, high)

    def stopped(self, t: Floats) -> Floats:
        """Return the chance that this switch fails, at a time in the tail at t."""
        needed = self._ends(t) - self._while_waiting(t) if self._lower else self._while_waiting(t)
        return (1 - self._switch) * needed

    def _continued(self, t: Floats) -> Floats:
        before = np.full_like(t, -1.0)
        total = self._switch * self._ends.expectation(
            self._member.curve, t, self._dormancy - 1, before, t
        )
        if self._switch < 1:
            total += self._settings.tail.sign * (1 - self._switch) * self._while_waiting(t)
        return (total if self._lower else (total + self._ends(t)) / self.share).clip(0, 1)

    def running(self) -> Lifetime:
        """Return the time at which the next member ends, where no switch has failed."""
        before, member, dormancy = self._before, self._member, self._dormancy
        jumps = np.append(before.jumps, np.add.outer((1 - dormancy) * before.jumps, member.jumps))
        earlier, own = (np.append(x.jumps, x.kinks) for x in (before, member))
        sums = np.add.outer((1 - dormancy) * few_kinks(earlier), few_kinks(own)).ravel()
        # From these times on, the member's own jumps and kinks are passed while it waits.
        passed = own[own < dormancy * self._settings.horizon] / dormancy
        error = before.curve_error + member.curve_error
        return Lifetime(
            self._continued,
            math.nan,
            math.inf if self._lower else self._ends.end + member.curve.end,
            self._settings,
            largest_jumps(jumps, self._continued),
            np.union1d(few_kinks(sums), few_kinks(np.append(before.kinks, passed))),
            noise=max(before.noise, member.noise),
            error=lambda: error,
        )


def _discrete(node: WarmStandby, members: Sequence[Lifetime], settings: Settings) -> Lifetime:
    """Follow every outcome, pooling neighbours where there are too many."""
    running, *spares = (member.atoms for member in members if member.atoms)
    error, weight = sum(member.error() for member in members), 1.0
    values, weights = np.empty(0), np.empty(0)
    for spare in spares:
        settings.control.check()
        lives, own_error = pooled(spare, math.isqrt(MAX_PAIRS), settings)
        running, running_error = pooled(running, MAX_PAIRS // len(lives.values), settings)
        error += own_error + running_error
        ends = running.values[:, None]
        alive = lives.values > node.dormancy * ends * (1 + ROUNDING)
        chances = np.outer(running.probabilities, lives.probabilities)
        values = np.append(values, running.values)
        weights = np.append(weights, weight * (1 - node.switch) * (chances * alive).sum(axis=1))
        chances *= np.where(alive, node.switch, 1.0)
        weight *= float(chances.sum())
        later = np.where(alive, (1 - node.dormancy) * ends + lives.values, ends)
        running = Atoms.merged(later, chances)
    law = Atoms.merged(
        np.append(values, running.values), np.append(weights, weight * running.probabilities)
    )
    law, last_error = pooled(law, MAX_OUTCOMES, settings)
    return of_atoms(law, settings, error + last_error)
