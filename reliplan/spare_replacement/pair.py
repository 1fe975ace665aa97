"""The running unit and its spare: how the one's age follows from the other's, and what survives."""

import numpy as np

from reliplan.arrays import Floats, Integers
from reliplan.control import Control
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE
from reliplan.spare_replacement.lives import CERTAIN, INSTANT, life_of
from reliplan.spare_replacement.quadrature import Integrand, RunningIntegrals
from reliplan.spare_replacement.types import SparedSystem

# An error that is not worth chasing, relative to the scale of its quantity.
NEGLIGIBLE = 1e-30

_EDGE_ODDS = np.array([-CERTAIN, -50, -32, -22, -14, -8, -4, -1, 2, 6, 13, 24, 45, CERTAIN])
_MAX_TURNS = 8


class Pair:
    def __init__(self, system: SparedSystem, control: Control) -> None:
        self.control = control
        self.unit = life_of(system.operating_life)
        control.check()
        self.shelf = None if system.shelf_life is None else life_of(system.shelf_life)
        self.rounding = self.unit.rounding + (self.shelf.rounding if self.shelf else 0)
        self._edges = self._panel_edges()
        # By then both units are gone, whenever the spare was installed.
        self.end = 2 * float(self._edges[-1])

    def running_age(self, time: Floats) -> Floats:
        """ω: the age of a running unit that is as likely to have failed as the spare."""
        if self.shelf is None:
            return np.zeros_like(time)
        age = self.unit.time_at(np.clip(self.shelf.log_odds(time), -1e100, CERTAIN))
        return np.where(time > self.shelf.law.low, age, 0.0)

    def spare_lost(self, time: Floats) -> Floats:
        """F2: the probability that the spare has failed on the shelf."""
        return self.shelf.law.cdf(time) if self.shelf else np.zeros_like(time)

    def spare_kept(self, time: Floats) -> Floats:
        """R2: the probability that it has not."""
        return self.shelf.law.sf(time) if self.shelf else np.ones_like(time)

    def time_kept(self, time: Floats) -> Floats:
        """∫ R2 from 0 to `time`."""
        return self.shelf.time_up(time) if self.shelf else time

    def snapped(self, switch_time: float) -> float:
        """ω can jump where the shelf life begins. Rounding must not carry a switch across."""
        begins = self.shelf.law.low if self.shelf else 0.0
        return begins if abs(switch_time - begins) <= BOUNDARY_TOLERANCE * begins else switch_time

    def system_life_at(self, log_odds: Floats) -> Floats:
        """When the system fails if both units fail at the given log odds: a guide to its spread."""
        life = self.unit.time_at(log_odds)
        return life + np.maximum(life - self.running_age(life), 0)

    def integrate(
        self,
        integrand: Integrand,
        limits: Floats,
        kinks: Floats,
        scales: list[float],
        throughout: bool = False,
    ) -> RunningIntegrals:
        """Integrals over the time at which the first unit fails, with a limit and a kink each."""
        common = np.broadcast_to(self._edges, (len(limits), len(self._edges)))
        edges = np.column_stack([common, kinks.clip(self._edges[0], self._edges[-1])])
        edges = np.minimum(np.sort(edges), limits[:, None])
        negligible = NEGLIGIBLE * np.array(scales)
        return RunningIntegrals(
            self.unit.law, integrand, edges, negligible, self.control, throughout
        )

    def reliability(self, times: Floats, switch_time: float) -> Floats:
        """R_s at the given times; `switch_time` is infinite under failure switching."""
        survival = self.unit.law.sf

        def spare_runs(rows: Integers, installed: Floats) -> Floats:
            return survival(times[rows] - installed + self.running_age(installed))[None]

        latest = np.minimum(times, switch_time)
        # A curve needs no relative accuracy in its far tail.
        after_failure = self.integrate(spare_runs, latest, latest, [1e-10 / NEGLIGIBLE]).total[0]
        after_switch = survival(latest) * spare_runs(np.arange(len(times)), latest)[0]
        unswitched = survival(times) * self.spare_lost(latest)
        return np.asarray(np.clip(unswitched + after_failure + after_switch, 0, 1))

    def _panel_edges(self) -> Floats:
        law = self.unit.law
        edges = self.unit.time_at(_EDGE_ODDS)
        first = max(edges[0], INSTANT * law.mean)
        last = edges[-1]
        if self.shelf:
            stored = [self.shelf.law.low, *self.shelf.time_at(_EDGE_ODDS[2:])]
            edges = np.unique(np.append(edges, stored).clip(first, last))
            edges = np.append(edges, self._turns(edges))
        return np.unique(edges.clip(first, last))

    def _turns(self, edges: Floats) -> Floats:
        """Where u - ω(u) turns. Between turns, the spare's age at any later time is monotone in u,
        so it cannot cross the end of a bounded life and come back between two nodes."""
        times = np.unique(np.geomspace(edges[:-1], edges[1:], 25))
        steps = np.diff(times - self.running_age(times))
        clear = np.flatnonzero(np.abs(steps) > 1e-9 * self.unit.law.mean)
        turns = np.flatnonzero(np.diff(np.sign(steps[clear])))[:_MAX_TURNS]
        near = np.linspace(times[clear[turns]], times[clear[turns + 1] + 1], 200)
        gained = (near - self.running_age(near)) * np.sign(steps[clear[turns]])
        return np.asarray(near[gained.argmax(axis=0), np.arange(len(turns))])
