"""Drives a running service through the generated Python client: python tour.py URL"""

import sys
from typing import TypeVar

from reliplan_client import Client, models as m
from reliplan_client.api.design_selection import (
    evaluate_design_selection,
    optimize_design_selection,
)
from reliplan_client.api.failure_mode_removal import (
    evaluate_failure_mode_removal,
    optimize_failure_mode_removal,
)
from reliplan_client.api.jobs import get_job
from reliplan_client.api.mission_loading import evaluate_mission_loading, optimize_mission_loading
from reliplan_client.api.redesign_investment import (
    evaluate_redesign_investment,
    optimize_redesign_investment,
)
from reliplan_client.api.reliability_allocation import (
    evaluate_reliability_allocation,
    optimize_reliability_allocation,
)
from reliplan_client.api.spare_replacement import (
    evaluate_spare_replacement,
    optimize_spare_replacement,
)
from reliplan_client.api.standby_design import (
    evaluate_standby_design,
    optimize_standby_design,
    simulate_standby_design,
)

T = TypeVar("T")

CLIENT = Client(sys.argv[1], raise_on_unexpected_status=True)
WAIT = "wait=60"
CONTRACT = m.Contract(periods=[m.Period(downtime_threshold=20, penalty_rate=100, repeat=3)])
LIFETIME = m.Weibull(type_="weibull", scale=2, shape=3)


def ok(answer: T | m.Problem | None) -> T:
    assert answer is not None
    assert not isinstance(answer, m.Problem), answer.detail
    return answer


def design_selection() -> None:
    rate = m.Gamma(type_="gamma", mean=2, sd=1)
    design = m.Design(
        name="standard", acquisition_cost=500, repair_cost=10, failure_rate=rate, repair_time=8
    )
    components = [m.Component(name="pump", designs=[design])]
    request = m.DesignSelectionEvaluateRequest(contract=CONTRACT, components=components)
    evaluation = ok(evaluate_design_selection.sync(client=CLIENT, body=request))
    search = m.DesignSelectionOptimizeRequest(contract=CONTRACT, components=components)
    submitted = ok(optimize_design_selection.sync(client=CLIENT, body=search))
    job = get_job.sync(submitted.id, client=CLIENT, wait=60)
    assert isinstance(job, m.DesignSelectionOptimizeJob)
    assert ok(job.result).exact_total == evaluation.cost.total
    design.repair_cost = -1
    problem = evaluate_design_selection.sync(client=CLIENT, body=request)
    assert isinstance(problem, m.Problem)
    assert problem.errors[0].pointer == "/components/0/designs/0/repair_cost"


def fleet_under_way() -> None:
    tiers = [m.Tier(availability=0.997, fine=200)]
    period = m.Period(
        repeat=3, availability_target=0.998, penalty_rate=100, penalty_cap=900, tiers=tiers
    )
    units = m.Units(time=m.TimeUnit.YEAR, repair_time=m.TimeUnit.HOUR)
    leak = m.DesignMode(
        name="leak",
        failure_rate=m.Gamma(type_="gamma", mean=2, sd=1),
        repair_time=8,
        repair_cost=10,
    )
    wear = m.DesignMode(name="wear", lifetime=LIFETIME, repair_time=20, repair_cost=30)
    worn = m.MultiModeDesign(name="worn", acquisition_cost=500, modes=[leak, wear])
    pair = m.SingleModeDesign(
        name="pair",
        acquisition_cost=500,
        failure_rate=2,
        repair_time=8,
        repair_cost=10,
        redundancy=m.Redundancy(units=2),
    )
    installed = m.Selection()
    installed["pump"] = "worn"
    failures = [m.ObservedFailures(component="pump", mode="leak", count=9)]
    search = m.DesignSelectionOptimizeRequest(
        contract=m.Contract(periods=[period], units=units, measured=m.Measured.FLEET_AVERAGE),
        fleet_size=3,
        components=[m.Component(name="pump", quantity=2, designs=[worn, pair])],
        history=m.ContractHistory(elapsed=0.5, installed=installed, failures=failures, downtime=12),
        frontier=True,
    )
    job = ok(optimize_design_selection.sync(client=CLIENT, body=search, prefer=WAIT))
    frontier = ok(job.result).frontier
    assert isinstance(frontier, list)
    assert frontier[-1].selection["pump"] == "pair"


def reliability_allocation() -> None:
    pump = m.AllocationComponent(
        name="pump",
        min_rate=0.5,
        max_rate=3,
        repair_time=8,
        repair_cost_share=0.2,
        production=m.ProductionCostCurve(base=100, slope=50),
        design=m.DesignCostCurve(base=1000, slope=500, difficulty=1, rate_floor=0.1),
    )
    rates = m.FailureRates()
    rates["pump"] = 3
    request = m.ReliabilityAllocationEvaluateRequest(
        contract=CONTRACT, fleet_size=10, components=[pump], failure_rates=rates
    )
    given = ok(evaluate_reliability_allocation.sync(client=CLIENT, body=request))
    search = m.ReliabilityAllocationOptimizeRequest(
        contract=CONTRACT, fleet_size=10, components=[pump]
    )
    job = ok(optimize_reliability_allocation.sync(client=CLIENT, body=search, prefer=WAIT))
    assert ok(job.result).evaluation.cost.total < given.cost.total


def redesign_investment() -> None:
    request = m.RedesignInvestmentEvaluateRequest(
        contract=CONTRACT,
        prior=m.GammaPrior(shape=2, rate=1),
        repair_time=10,
        redesign=m.AdditiveRedesign(type_="additive", reduction=1, cost=300),
    )
    never = ok(evaluate_redesign_investment.sync(client=CLIENT, body=request))
    search = m.RedesignInvestmentOptimizeRequest.from_dict(request.to_dict())
    job = ok(optimize_redesign_investment.sync(client=CLIENT, body=search, prefer=WAIT))
    assert ok(job.result).expected_cost < never.expected_cost


def failure_mode_removal() -> None:
    modes = [m.FailureMode(name="leak", prior_shape=2, removal_cost=300)]
    request = m.FailureModeRemovalEvaluateRequest(
        contract=CONTRACT, prior_rate=1, repair_time=10, modes=modes
    )
    assert (
        ok(evaluate_failure_mode_removal.sync(client=CLIENT, body=request)).beliefs["leak"].mean
        == 2
    )
    search = m.FailureModeRemovalOptimizeRequest.from_dict(request.to_dict())
    job = ok(optimize_failure_mode_removal.sync(client=CLIENT, body=search, prefer=WAIT))
    assert ok(job.result).remove == ["leak"]


def mission_loading() -> None:
    loads = [m.LoadLevel(name="half", productivity=5, operating_cost_rate=1, lifetime=LIFETIME)]
    search = m.MissionLoadingOptimizeRequest(
        work=10, deadline=3, repair_time=0.6, repair_cost_rate=2, retained_age=0, loads=loads
    )
    best = ok(ok(optimize_mission_loading.sync(client=CLIENT, body=search, prefer=WAIT)).result)
    request = m.MissionLoadingEvaluateRequest(
        work=10,
        deadline=3,
        repair_time=0.6,
        repair_cost_rate=2,
        retained_age=0,
        loads=loads,
        load=ok(best.load),
    )
    assert ok(evaluate_mission_loading.sync(client=CLIENT, body=request)) == best.evaluation


def spare_replacement() -> None:
    costs = m.SpareCosts(downtime_rate=180, holding_rate=10, preventive=150, failure=250)
    policy = m.FailureSwitching(type_="failure_switching", cycle=0.6)
    request = m.SpareReplacementEvaluateRequest(
        operating_life=LIFETIME, lead_time=0.5, costs=costs, policy=policy
    )
    given = ok(evaluate_spare_replacement.sync(client=CLIENT, body=request))
    search = m.SpareReplacementOptimizeRequest(operating_life=LIFETIME, lead_time=0.5, costs=costs)
    job = ok(optimize_spare_replacement.sync(client=CLIENT, body=search, prefer=WAIT))
    assert ok(job.result).failure_switching.evaluation.cost_rate < given.cost_rate


def standby_design() -> None:
    pair = m.StandbyBlock(type_="standby", blocks=["b", "c"])
    structure = m.SeriesBlock(type_="series", blocks=["a", pair])
    parts = [m.StandbyComponent(name=name, lifetime=LIFETIME) for name in "abc"]
    request = m.StandbyDesignEvaluateRequest(mission_time=1, structure=structure, components=parts)
    given = ok(evaluate_standby_design.sync(client=CLIENT, body=request))
    run = m.StandbyDesignSimulateRequest(
        mission_time=1, structure=structure, components=parts, seed=1, samples=10_000
    )
    job = ok(simulate_standby_design.sync(client=CLIENT, body=run, prefer=WAIT))
    assert ok(job.result).measures.mttf.analytic == given.mttf


def redundancy_allocation() -> None:
    resources = m.ResourceAmounts.from_dict({"weight": 4})
    unit = m.ComponentOption(name="unit", cost=1, reliability=0.9, resources=resources)
    subsystem = m.RedundancyChoices(max_units=5, strategies=[m.RedundancyStrategy.COLD])
    link = m.DiagramArc(tail="in", head="out", block="pumps", two_way=True)
    search = m.StandbyDesignOptimizeRequest(
        mission_time=1,
        structure=m.DiagramBlock(type_="diagram", source="in", sink="out", arcs=[link]),
        components=[m.OpenComponent(name="pumps", options=[unit], redundancy=subsystem)],
        goals=m.DesignGoals(reliability=m.DesignGoal(target=1, weight=1)),
        limits=m.ResourceAmounts.from_dict({"weight": 12}),
    )
    job = ok(optimize_standby_design.sync(client=CLIENT, body=search, prefer=WAIT))
    chosen = ok(ok(job.result).components)[0]
    assert isinstance(chosen, m.ChosenSubsystem)
    assert chosen.units[0].count == 3


design_selection()
fleet_under_way()
reliability_allocation()
redesign_investment()
failure_mode_removal()
mission_loading()
spare_replacement()
standby_design()
redundancy_allocation()
print("All seven models answered.")
