"""What the report says and draws of real contracts."""

import numpy as np

from reliplan.design_selection import optimize, simulate
from tests.design_selection.catalogues import farm, first_designs, under_terms
from tests.support import close


def test_the_settlement_is_drawn_over_the_availability():
    result = optimize(farm(6))
    chances, money = result.plot("settlement").axes
    assert (chances.get_xlabel(), money.get_ylabel()) == ("Availability (%)", "Owed per system")
    availability, owed = money.lines[0].get_data()
    # 540 an hour below 97% of 8,760 hours, up to 30,000.
    assert owed == close(np.clip(540 * 87.6 * (97 - availability), 0, 30_000), abs=1e-6)
    heights, edges, _ = chances.patches[0].get_data()
    assert heights.sum() == close(100, abs=1.5)
    mean = heights @ (edges[1:] + edges[:-1]) / 2 / heights.sum()
    assert mean == close(100 * result.evaluation.periods[0].availability_mean, abs=0.05)


def test_a_contract_under_way_is_reported_as_retrofits():
    document = farm(6)
    history = {"elapsed": 2.5, "installed": first_designs(document)["selection"], "downtime": 150}
    result = optimize(document, history=history, frontier=True)
    changed = next(name for name, design in result.selection.items() if design == "upgrade")
    assert f"Retrofit {changed} with upgrade" in " ".join(result.summary().split())
    assert [row["Period"] for row in result.table("by period")] == list(range(3, 11))
    assert len(result.table("failures so far")) == 28
    assert [row["Expected total"] for row in result.table("frontier")] == [
        p.total for p in result.frontier
    ]
    assert len(result.plot("less risk").axes[0].lines[0].get_xdata()) == len(result.frontier)


def test_a_limit_that_no_selection_meets_is_not_blamed_on_the_budget():
    summary = optimize(under_terms(3, 2, "cap"), max_penalty_probability=0.001).summary()
    assert "keeps the chance of a penalty at or below 0.1%" in " ".join(summary.split())


def test_a_simulation_lists_the_fees():
    result = simulate(first_designs(under_terms(3, 2, "cap")), samples=500, seed=1)
    row = result.table("fee")[2]
    assert list(row.values()) == [
        "Loses money with chance 10%",
        result.break_even_fee_quantiles[2].value,
    ]
