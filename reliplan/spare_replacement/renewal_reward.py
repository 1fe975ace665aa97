"""The long-run cost rate by the renewal-reward theorem: a cycle's mean cost over its mean length.

Many policies are evaluated at once, each stated by its order time: the cycle less the lead time.
Given when the spare is installed, all else follows from the operating life in closed form, so one
integral is left. Small quantities are integrated themselves, never taken from their complements.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reliplan.arrays import Floats, Integers
from reliplan.spare_replacement.equivalent_age import UnitAndSpare
from reliplan.spare_replacement.quadrature import Integrand
from reliplan.spare_replacement.types import SpareCosts


@dataclass(frozen=True)
class Expectations:
    """Times and probabilities per cycle, with an entry for each policy."""

    cycle: Floats
    length: Floats
    uptime: Floats
    downtime: Floats
    holding: Floats
    survival: Floats
    failure: Floats
    failure_switch: Floats
    preventive_switch: Floats
    salvage: Floats

    def cost_rates(self, costs: SpareCosts) -> Floats:
        """Return rows for downtime, holding, preventive and failure replacements, and salvage."""
        parts = [
            costs.downtime_rate * self.downtime,
            costs.holding_rate * self.holding,
            costs.preventive * (self.survival + self.preventive_switch),
            costs.failure * (self.failure + self.failure_switch),
            costs.salvage * np.exp(-costs.salvage_decay * self.cycle) * self.salvage,
        ]
        return np.asarray(np.array(parts) / self.length)

    def cost_rate(self, costs: SpareCosts) -> Floats:
        rates = self.cost_rates(costs)
        return np.asarray(rates[:-1].sum(axis=0) - rates[-1])


class Storage:
    """The spare's wait on the shelf, in which the order time plays no part.

    It is accurate up to `limit` itself or, with `at_all_times`, up to every earlier time too.
    """

    def __init__(self, pair: UnitAndSpare, limit: float, at_all_times: bool) -> None:
        self._pair = pair

        def at_failure(_: Integers, time: Floats) -> Floats:
            return np.array([pair.shelf_sf(time), pair.shelf_time(time)])

        limits = np.array([limit])
        scales = [1e-10, 1e-10 * pair.unit.scale] if at_all_times else [0.0, 0.0]
        integrals = pair.integrate(at_failure, limits, limits, scales, at_all_times)
        self._up_to = integrals.antiderivative()
        self.switch_error, self.holding_error = integrals.error[:, 0]

    def until(self, time: Floats) -> tuple[Floats, Floats, Floats]:
        """Return by each time P(failure switch), the mean holding time, and P(both still work)."""
        pair, unit = self._pair, self._pair.unit
        switched, held = self._up_to(np.zeros(len(time), dtype=int), time)
        running = unit.law.sf(time)
        # A spare that cannot fail is held for the unit's life, however heavy its tail.
        held = held + running * pair.shelf_time(time) if pair.shelf else unit.restricted_mean(time)
        return switched, held, running * pair.shelf_sf(time)


class Cycles:
    """The cycles with the given order times. Each is integrated up to its time in `limits`."""

    def __init__(
        self,
        storage: Storage,
        pair: UnitAndSpare,
        lead_time: float,
        order_times: Floats,
        limits: Floats,
    ) -> None:
        self._storage, self._pair, self._lead_time = storage, pair, lead_time
        self._order_times, self._cycles = order_times, order_times + lead_time
        unit = pair.unit
        scales = [1, 1, lead_time, unit.scale, unit.scale]
        self._integrals = pair.integrate(self._after_installing, limits, order_times, scales)
        self.failure_error, self.survival_error, self.downtime_error, self.length_error, _ = (
            self._integrals.error
        )
        # Without its spare, the first unit has this survival at the arrival, this uptime before
        # the order, and this uptime in the lead time.
        waiting = unit.downtime_and_uptime(order_times, np.full_like(order_times, lead_time))[1]
        before = unit.restricted_mean(order_times)
        self._alone = np.array([unit.law.sf(self._cycles), before, waiting])

    def _after_installing(self, rows: Integers, time: Floats) -> Floats:
        """Return five expectations, given that the spare is called for at `time`.

        They are the probabilities of failure and of survival at the arrival, the downtime, and the
        spare's uptime before the order and in the lead time.
        """
        unit, age = self._pair.unit, self._pair.equivalent_age(time)
        to_order = self._order_times[rows] - time
        before = np.maximum(to_order, 0)
        waiting = np.maximum(self._lead_time + to_order.clip(None, 0), 0)
        final_age = age + before + waiting
        down, up_waiting = unit.downtime_and_uptime(age + before, waiting)
        up_before = unit.downtime_and_uptime(age, before)[1]
        return np.array(
            [unit.law.cdf(final_age), unit.law.sf(final_age), down, up_before, up_waiting]
        )

    @cached_property
    def _up_to(self) -> Integrand:
        return self._integrals.antiderivative()

    def failure_switching(self) -> Expectations:
        """Evaluate failure switching. The limits must reach the cycles' ends."""
        failure, survival, downtime, up_before, up_waiting = self._integrals.total
        switched, holding, both_work = self._storage.until(self._cycles)
        up_before = up_before + self._alone[1]
        return Expectations(
            cycle=self._cycles,
            length=self._lead_time + up_before,
            uptime=up_before + up_waiting + self._alone[2],
            downtime=downtime,
            holding=holding,
            survival=survival + self._alone[0],
            failure=failure,
            failure_switch=switched,
            preventive_switch=np.zeros_like(both_work),
            salvage=both_work,
        )

    def preventive_switching(self, rows: Integers, switch_times: Floats) -> Expectations:
        """Evaluate switch times, each within its row's order time and limit."""
        pair, unit = self._pair, self._pair.unit
        at_switch = unit.law.sf(switch_times) * self._after_installing(rows, switch_times)
        sums = self._up_to(rows, switch_times) + at_switch
        failure, survival, downtime, up_before, up_waiting = sums
        # These sums install even a spare that has failed on the shelf. In truth the switch is
        # then called off, and the first unit runs on.
        runs_on, on_before, on_waiting = pair.shelf_cdf(switch_times) * self._alone[:, rows]
        up_before += on_before + pair.shelf_sf(switch_times) * unit.restricted_mean(switch_times)
        switched, holding, both_work = self._storage.until(switch_times)
        return Expectations(
            cycle=self._cycles[rows],
            length=self._lead_time + up_before,
            uptime=up_before + up_waiting + on_waiting,
            downtime=np.maximum(downtime - on_waiting, 0),
            holding=holding,
            survival=survival + runs_on,
            failure=np.maximum(failure - runs_on, 0),
            failure_switch=switched,
            preventive_switch=both_work,
            salvage=np.zeros_like(both_work),
        )
