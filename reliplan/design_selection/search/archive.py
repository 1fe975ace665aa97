"""The best selections so far: the cheapest within the limits, or all that no other dominates.

A selection's risk is its highest chance, of any period, of passing the threshold. The objective
gives lower bounds on totals and risks. Unless those are exact, a selection that they leave in the
running is priced by the evaluator.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reliplan.arrays import Flags, Floats, Integers
from reliplan.control import Control
from reliplan.design_selection.evaluate import Priced
from reliplan.design_selection.search.objective import Objective
from reliplan.numerics.tolerances import BOUNDARY_TOLERANCE, RISK_RESOLUTION

Pricing = Callable[[Integers], Priced]

_WORK_AT_ONCE = 50_000_000
# The rest of the gap is left for the final evaluation, which may refine the total.
_SHARE_OF_GAP = 0.9
_PRICED_BEFORE_REFINING = 12


class Member(NamedTuple):
    choice: Integers
    total: float
    risk: float


class Archive:
    def __init__(
        self,
        objective: Objective,
        price: Pricing,
        relative_gap: float,
        control: Control,
        risk_limit: float | None = None,
        *,
        frontier: bool = False,
    ) -> None:
        self._objective, self._options = objective, objective.options
        self._price, self._control, self.is_frontier = price, control, frontier
        self._gap = _SHARE_OF_GAP * max(relative_gap, BOUNDARY_TOLERANCE)
        self._minds_risk = frontier or risk_limit is not None
        self._stated_limit = (1.0 if risk_limit is None else risk_limit) * (1 + BOUNDARY_TOLERANCE)
        # A selection whose risk is computed to be higher than this surely misses the stated limit.
        self.risk_limit = self._stated_limit + self._options.risk_error
        # From the safest to the cheapest.
        self.members: list[Member] = []
        # The members' risks and totals as a staircase: a new member must cost less than
        # ceilings[k], where k of the steps lie at or below its risk.
        self._steps, self._ceilings = np.zeros(0), np.array([self._options.highest_total()])
        self._least_discarded = math.inf
        # Lower bounds on the totals of priced selections; infinite for those surely too risky.
        self._priced: dict[bytes, float] = {}
        # It screens selections for the evaluator, and is refined when too many pass in vain.
        self._finest, self._in_vain = objective, 0

    def highest_target(self, fine: float, lowest: float, highest: float) -> float:
        """Return the highest total + fine * risk of any new member with a risk in this range."""
        highest = min(highest, self.risk_limit)
        ends = np.append(self._steps[(lowest < self._steps) & (self._steps <= highest)], highest)
        ceilings = self._ceilings[self._steps.searchsorted(ends)]
        return float((ceilings + fine * ends).max())

    def bound_on_others(self) -> float:
        """Return a lower bound on the offered selections within the limits, the cheapest apart."""
        best = self.members and _key(self.members[-1].choice)
        return min([self._least_discarded, *(v for k, v in self._priced.items() if k != best)])

    def offer(self, choices: Integers) -> None:
        """Consider these selections, the cheapest first, while their bounds leave them a chance."""
        choices = self._options.within_budget(choices)
        work = choices.shape[1] * (self._objective.work_per_selection + 1)
        rows = max(int(_WORK_AT_ONCE / work), 1)
        for start in range(0, len(choices), rows):
            batch, used = choices[start : start + rows], self._objective
            totals, risks = self._lower_bounds(used, batch)
            while True:
                self._control.check()
                wanted = self._in_the_running(totals, risks)
                batch, totals, risks = batch[wanted], totals[wanted], risks[wanted]
                if not len(batch):
                    break
                if used is not self._finest:
                    used = self._finest
                    totals, risks = np.maximum((totals, risks), self._lower_bounds(used, batch))
                    continue
                cheapest = int(totals.argmin())
                self._consider(batch[cheapest], float(totals[cheapest]), float(risks[cheapest]))
                totals[cheapest] = np.inf

    def _lower_bounds(self, objective: Objective, choices: Integers) -> tuple[Floats, Floats]:
        if self._minds_risk:
            totals, risks = objective.totals_and_risks(choices)
            return totals - objective.rounding_error, risks.max(axis=1) - objective.risk_error
        return objective.totals(choices) - objective.rounding_error, np.zeros(len(choices))

    def _in_the_running(self, totals: Floats, risks: Floats) -> Flags:
        ceilings = self._ceilings[self._steps.searchsorted(np.maximum(risks, 0), side="right")]
        safe, cheap = risks <= self.risk_limit, totals < ceilings
        self._least_discarded = float(
            totals.min(where=safe & ~cheap, initial=self._least_discarded)
        )
        return safe & cheap

    def _consider(self, choice: Integers, least_total: float, least_risk: float) -> None:
        objective, key = self._finest, _key(choice)
        if key in self._priced:
            return
        total, risk = least_total + objective.rounding_error, least_risk + objective.risk_error
        in_doubt = objective.rounding_error > self._gap * abs(total) / 2
        in_doubt |= risk + objective.risk_error > self._stated_limit
        if in_doubt or not objective.is_exact:
            total, error, risk, risk_error = self._price(choice)
            risk *= self._minds_risk
            too_risky = risk - risk_error > self._stated_limit
            self._priced[key] = math.inf if too_risky else max(least_total, total - error)
        else:
            self._priced[key] = least_total
        if not self._admit(Member(choice.copy(), total, min(max(risk, 0.0), 1.0))):
            self._in_vain += 1
        if self._in_vain == _PRICED_BEFORE_REFINING:
            finer = self._finest.refined(self._control)
            self._finest, self._in_vain = (finer, 0) if finer else (self._finest, self._in_vain + 1)

    def _admit(self, new: Member) -> bool:
        """Add a selection unless a member dominates it, and drop the members that it dominates."""

        def step(member: Member) -> float:
            """Return the risk from which on a rival is no safer than the member."""
            return member.risk - RISK_RESOLUTION if self.is_frontier else -math.inf

        rivals = [member for member in self.members if step(member) <= new.risk]
        if new.risk > self._stated_limit or any(member.total <= new.total for member in rivals):
            return False
        kept = [m for m in self.members if m.total < new.total or m.risk < step(new)]
        self.members = sorted([*kept, new], key=lambda member: -member.total)
        totals = np.array([member.total for member in self.members])
        self._steps = np.array([step(member) for member in self.members])
        self._ceilings = np.append(self._ceilings[0], totals - self._gap * np.abs(totals))
        return True


def _key(choice: Integers) -> bytes:
    return choice.astype(np.uint8).tobytes()
