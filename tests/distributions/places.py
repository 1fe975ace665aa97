"""Every place in a request where a distribution stands, each in a small problem."""

from dataclasses import dataclass

from reliplan import (
    design_selection,
    mission_loading,
    reliability_allocation,
    spare_replacement,
    standby_design,
)
from reliplan.model import Model

CONTRACT = {"periods": [{"length": 1, "downtime_threshold": 3.1, "penalty_rate": 40}]}
WEAR = {"type": "gamma", "mean": 1.5, "sd": 0.7}


@dataclass(frozen=True)
class Place:
    model: Model
    # The distribution's JSON Pointer in `evaluate`.
    pointer: str
    evaluate: dict
    optimize: dict


def _design_selection(field, stated):
    plain = {"acquisition_cost": 10, "repair_cost": 2, "failure_rate": 1.5, "repair_time": 1}
    designs = [plain | {"name": "tried", field: stated}, plain | {"name": "plain"}]
    if field == "lifetime":
        del designs[0]["failure_rate"]
    other = {"name": "drive", "designs": [plain | {"name": "plain", "repair_time": 0.5}]}
    problem = {"contract": CONTRACT, "components": [{"name": "pump", "designs": designs}, other]}
    selection = {"selection": {"pump": "tried", "drive": "plain"}}
    pointer = f"/components/0/designs/0/{field}"
    return Place(design_selection.MODEL, pointer, problem | selection, problem)


def _allocation(field, stated):
    pump = {"name": "pump", "min_rate": 0.5, "max_rate": 3, field: stated, "repair_cost_share": 0.1}
    pump["production"] = {"base": 10, "slope": 5}
    pump["design"] = {"base": 10, "slope": 8, "difficulty": 0.5, "rate_floor": 0.1}
    problem = {"contract": CONTRACT, "fleet_size": 1, "components": [pump]}
    rates = {"failure_rates": {"pump": 2}}
    return Place(reliability_allocation.MODEL, f"/components/0/{field}", problem | rates, problem)


def _mission(field, stated):
    given = {"lifetime": WEAR, "repair_time": 0.5, field: stated}
    loads = [
        {
            "name": "tried",
            "productivity": 1,
            "operating_cost_rate": 1,
            "lifetime": given["lifetime"],
        },
        {"name": "plain", "productivity": 0.9, "operating_cost_rate": 1, "lifetime": WEAR},
    ]
    problem = {"work": 2.6, "deadline": 4.3, "retained_age": 0.3, "loads": loads}
    problem |= {"repair_time": given["repair_time"], "repair_cost_rate": 2}
    pointer = "/loads/0/lifetime" if field == "lifetime" else "/repair_time"
    goal = {"min_success_probability": 0.1}
    return Place(mission_loading.MODEL, pointer, problem | {"load": "tried"}, problem | goal)


def _spares(field, stated):
    costs = {"downtime_rate": 180, "holding_rate": 10, "preventive": 150, "failure": 250}
    problem = {"operating_life": WEAR, "shelf_life": {"type": "exponential", "mean": 4}}
    problem |= {field: stated, "lead_time": 0.5, "costs": costs}
    policy = {"policy": {"type": "preventive_switching", "cycle": 2.2, "switch_time": 0.9}}
    return Place(spare_replacement.MODEL, f"/{field}", problem | policy, problem)


def _standby(field, stated):
    problem = {"mission_time": 2.1, "structure": {"type": "standby", "blocks": ["main", "spare"]}}
    tried, plain = {"cost": 2, field: stated}, {"cost": 1, field: WEAR}
    options = [tried | {"name": "tried"}, plain | {"name": "plain"}]
    parts = [tried | {"name": "main"}, plain | {"name": "spare"}]
    choices = [{"name": "main", "options": options}, {"name": "spare", "options": options[1:]}]
    goals = {"reliability": {"target": 1, "weight": 1}}
    return Place(
        standby_design.MODEL,
        f"/components/0/{field}",
        problem | {"components": parts},
        problem | {"components": choices, "goals": goals},
    )


_BUILDERS = {
    "selection": _design_selection,
    "allocation": _allocation,
    "mission": _mission,
    "spares": _spares,
    "standby": _standby,
}
# The highest moment that evaluating needs, and that optimising needs.
MOMENTS_NEEDED = {
    "selection.failure_rate": (2, 2),
    "selection.repair_time": (2, 2),
    "selection.lifetime": (0, 0),
    "allocation.repair_time": (2, 2),
    "mission.lifetime": (0, 0),
    "mission.repair_time": (0, 0),
    "spares.operating_life": (0, 1),
    "spares.shelf_life": (0, 0),
    "standby.lifetime": (2, 2),
}


def place(name, stated):
    model, field = name.split(".")
    return _BUILDERS[model](field, stated)


def answers(name, stated):
    """The results of all three operations, as JSON values."""
    at = place(name, stated)
    simulate = at.evaluate | {"samples": 500, "seed": 1}
    documents = {"evaluate": at.evaluate, "optimize": at.optimize, "simulate": simulate}
    return [
        operation.run(operation.parse(documents[kind])).model_dump(mode="json")
        for kind, operation in at.model.operations.items()
    ]
