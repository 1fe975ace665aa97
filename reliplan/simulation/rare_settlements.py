"""How far a simulated settlement may stray through events too rare for its standard error."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from reliplan.contract import AtThreshold, ScheduledPeriod
from reliplan.simulation.estimate import rare_event_allowance


def rare_settlement_allowance(
    periods: Sequence[ScheduledPeriod],
    at: Mapping[float, Mapping[float, AtThreshold]],
    samples: int,
) -> float:
    """Return the allowance for one system, given the downtime by period length and corner.

    A corner counts where the downtime is rarely above it, as a high tier is, or rarely below it,
    as a cap that is nearly always paid.
    """
    # By corner in the order of its period, the money on its rarer side and the chance of that side.
    money, chances = defaultdict[int, float](float), defaultdict[int, float](float)
    for period in periods:
        settlement = period.settlement
        for rank, corner in enumerate(settlement.corners):
            here = at[period.length][corner]
            above = here.probability < 0.5
            chance = here.probability if above else 1 - here.probability
            by_kink = abs(settlement.kinks.get(corner, 0.0)) * (
                here.excess if above else here.shortfall
            )
            money[rank] += period.end_discount * (
                by_kink + settlement.jumps.get(corner, 0.0) * chance
            )
            chances[rank] = max(chances[rank], chance, 1e-300)
    return sum(rare_event_allowance(money[rank], chances[rank], samples) for rank in money)
