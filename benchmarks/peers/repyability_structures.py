"""A request of standby design, read from standard input, by RePyability.

It takes the three shapes that the benchmarks have: subsystems in series to allocate, a two-way
diagram, and a tree of static blocks.
"""

import json
import math
import statistics
import sys
import time
from itertools import pairwise

from repyability import ComponentOption, FaultTree, Network, NonRepairableRBD
from surpyval import Exponential, Gamma, Weibull

request = json.load(sys.stdin)
mission, structure = request["mission_time"], request["structure"]


def model(part):
    if "reliability" in part:
        return Exponential.from_params([-math.log(part["reliability"]) / mission])
    life = part["lifetime"]
    if life["type"] == "weibull":
        return Weibull.from_params([life["scale"], life["shape"]])
    return Gamma.from_params([len(life["rates"]), life["rates"][0]])


def allocate():
    options = {
        component["name"]: [
            ComponentOption(o["name"], model(o), {"cost": o["cost"], **o["resources"]})
            for o in component["options"]
        ]
        for component in request["components"]
    }
    nodes = ["in", *options, "out"]
    models = {name: own[0].reliability for name, own in options.items()}
    choices = request["components"][0]["redundancy"]
    strategies = choices.get("strategies", ["active"])
    best = NonRepairableRBD(pairwise(nodes), models).allocate_redundancy(
        options,
        budget={"cost": request["goals"]["cost"]["target"], **request["limits"]},
        t=mission,
        max_units=choices["max_units"],
        mixing=choices.get("mixing", False),
        strategy="choose" if strategies[1:] else strategies[0],
        switching_probability=choices.get("switch_reliability", 1),
    )
    return best.reliability


def add_gate(block, gates):
    """Add the event that the block has failed, and return its name."""
    if isinstance(block, str):
        return block
    inputs = [add_gate(member, gates) for member in block["blocks"]]
    for position, event in enumerate(inputs):
        # A gate may list an input only once, so a repeat goes through a gate of its own.
        if event in inputs[:position]:
            inputs[position] = add_gate({"type": "series", "blocks": [event]}, gates)
    needed = {"series": len(inputs), "parallel": 1}.get(block["type"], block.get("k"))
    name = f"gate {len(gates)}"
    gates[name] = "vote", len(inputs) - needed + 1, inputs
    return name


def evaluate():
    models = {component["name"]: model(component) for component in request["components"]}
    if structure["type"] == "diagram":
        links = {a["block"]: (a["tail"], a["head"], models[a["block"]]) for a in structure["arcs"]}
        system = Network(links, structure["source"], structure["sink"])
    else:
        gates = {}
        add_gate(structure, gates)
        system = FaultTree(gates, models)
    system.sf(mission)
    return system.mean()


times = []
while sum(times) < 2:
    start = time.perf_counter()
    answer = float(allocate() if "goals" in request else evaluate())
    times.append(time.perf_counter() - start)
print(json.dumps({"seconds": statistics.median(times), "answer": answer}))
