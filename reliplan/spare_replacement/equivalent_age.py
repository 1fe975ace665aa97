"""The running unit and its spare: the spare's equivalent age, and the system's survival.

The equivalent age is that of the cumulative exposure model: a spare is as old as a running unit
that has the same probability of having failed.
"""

import numpy as np

from reliplan.arrays import Floats, Integers
from reliplan.control import Control
from reliplan.distributions import law_of
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE, SPARE_CURVE_ACCURACY, SPARE_NEGLIGIBLE
from reliplan.spare_replacement.lives import MAX_LOG_ODDS, NEVER, Life
from reliplan.spare_replacement.quadrature import Integrand, RunningIntegrals
from reliplan.spare_replacement.tabulated import SHORTEST_TIME
from reliplan.spare_replacement.types import SparedSystem

# The first panels of every integral end at these log odds of either life.
_EDGE_ODDS = np.array(
    [-MAX_LOG_ODDS, -50, -32, -22, -14, -8, -4, -1, 2, 6, 13, 24, 45, MAX_LOG_ODDS]
)
_MAX_TURNS = 8


class UnitAndSpare:
    """A running unit, and a spare that ages on the shelf unless `shelf` is None."""

    def __init__(self, system: SparedSystem, control: Control) -> None:
        self.control = control
        self.unit = Life(law_of(system.operating_life))
        control.check()
        self.shelf = None if system.shelf_life is None else Life(law_of(system.shelf_life))
        self.rounding = self.unit.rounding + (self.shelf.rounding if self.shelf else 0)
        self._edges = self._panel_edges()
        # By then both units are gone, whenever the spare was installed.
        self.end = NEVER if self.unit.has_power_tail else 2 * float(self._edges[-1])

    def equivalent_age(self, time: Floats) -> Floats:
        """Return ω, the age of a running unit that is as likely to have failed as the spare."""
        if self.shelf is None:
            return np.zeros_like(time)
        age = self.unit.time_at(np.clip(self.shelf.log_odds(time), -1e100, self.unit.last_odds))
        return np.where(time > self.shelf.law.low, age, 0.0)

    def shelf_cdf(self, time: Floats) -> Floats:
        """Return F2, the probability that the spare has failed on the shelf."""
        return self.shelf.law.cdf(time) if self.shelf else np.zeros_like(time)

    def shelf_sf(self, time: Floats) -> Floats:
        """Return R2, the probability that it has not."""
        return self.shelf.law.sf(time) if self.shelf else np.ones_like(time)

    def shelf_time(self, time: Floats) -> Floats:
        """Return ∫ R2 from 0 to `time`."""
        return self.shelf.restricted_mean(time) if self.shelf else time

    def snap_switch(self, switch_time: float) -> float:
        """Keep rounding from carrying a switch past the shelf life's start, where ω can jump."""
        begins = self.shelf.law.low if self.shelf else 0.0
        return begins if abs(switch_time - begins) <= BOUNDARY_TOLERANCE * begins else switch_time

    def system_life_at(self, log_odds: Floats) -> Floats:
        """Return the system's life if both units fail at these log odds: a guide to its spread."""
        life = self.unit.time_at(log_odds)
        return life + np.maximum(life - self.equivalent_age(life), 0)

    def integrate(
        self,
        integrand: Integrand,
        limits: Floats,
        kinks: Floats,
        scales: list[float],
        at_all_times: bool = False,
    ) -> RunningIntegrals:
        """Integrate over the time at which the first unit fails, up to each of the limits.

        Each limit has a kink that gets a panel edge, and each quantity a scale for its error.
        """
        common = np.broadcast_to(self._edges, (len(limits), len(self._edges)))
        edges = np.column_stack([common, kinks.clip(self._edges[0], self._edges[-1])])
        edges = np.minimum(np.sort(edges), limits[:, None])
        negligible = SPARE_NEGLIGIBLE * np.array(scales)
        return RunningIntegrals(
            self.unit.law, integrand, edges, negligible, self.control, at_all_times
        )

    def reliability(self, times: Floats, switch_time: float) -> Floats:
        """Return R_s at the given times; `switch_time` is infinite under failure switching."""
        survival = self.unit.law.sf

        def spare_runs(rows: Integers, installed: Floats) -> Floats:
            return survival(times[rows] - installed + self.equivalent_age(installed))[None]

        latest = np.minimum(times, switch_time)
        # This scale makes the error that is neglected SPARE_CURVE_ACCURACY.
        scale = SPARE_CURVE_ACCURACY / SPARE_NEGLIGIBLE
        after_failure = self.integrate(spare_runs, latest, latest, [scale]).total[0]
        after_switch = survival(latest) * spare_runs(np.arange(len(times)), latest)[0]
        unswitched = survival(times) * self.shelf_cdf(latest)
        return np.asarray(np.clip(unswitched + after_failure + after_switch, 0, 1))

    def unresolved_probability(self) -> float:
        """Return the probability that lies before or after every panel and may be misplaced."""
        first = self._edges[:1]
        return float(
            2 * np.exp(-MAX_LOG_ODDS) + (self.unit.law.cdf(first) * self.shelf_cdf(first))[0]
        )

    def unresolved_time(self, cycle: float) -> float:
        """Return what a power tail may add to a cycle's times beyond every panel and every age."""
        if not (self.shelf and self.unit.has_power_tail):
            return 0.0
        last = self._edges[-1:]
        held = self.shelf_sf(last) * self.unit.downtime_and_uptime(last, (cycle - last).clip(0))[1]
        # A spare whose equivalent age is past `NEVER` is taken to have no life left.
        left = self.unit.law.excess(np.array([NEVER / 2])) if cycle >= NEVER else 0.0
        return float((held + left)[0])

    def _panel_edges(self) -> Floats:
        edges = self.unit.time_at(_EDGE_ODDS)
        first = max(edges[0], SHORTEST_TIME * self.unit.scale)
        last = edges[-1]
        if self.shelf:
            stored = [self.shelf.law.low, *self.shelf.time_at(_EDGE_ODDS[2:])]
            edges = np.unique(np.append(edges, stored).clip(first, last))
            edges = np.append(edges, self._turning_points(edges))
        return np.unique(edges.clip(first, last))

    def _turning_points(self, edges: Floats) -> Floats:
        """Find the turning points of u - ω(u), which become panel edges.

        Between them, the age at any later time of a spare installed at u is monotone in u. So it
        cannot cross the end of a bounded life and come back, unseen, between two nodes.
        """
        times = np.unique(np.geomspace(edges[:-1], edges[1:], 25))
        steps = np.diff(times - self.equivalent_age(times))
        clear = np.flatnonzero(np.abs(steps) > BOUNDARY_TOLERANCE * self.unit.scale)
        turns = np.flatnonzero(np.diff(np.sign(steps[clear])))[:_MAX_TURNS]
        near = np.linspace(times[clear[turns]], times[clear[turns + 1] + 1], 200)
        gained = (near - self.equivalent_age(near)) * np.sign(steps[clear[turns]])
        return np.asarray(near[gained.argmax(axis=0), np.arange(len(turns))])
