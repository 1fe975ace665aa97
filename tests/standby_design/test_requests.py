import pytest

from reliplan.standby_design import MODEL
from tests.standby_design.systems import (
    case_one,
    goals,
    grid,
    k_of_n,
    network,
    series,
    standby,
    system,
)
from tests.support import refusal, run


@pytest.mark.parametrize("name", MODEL.operations)
def test_the_examples_run(name):
    operation = MODEL.operations[name]
    result = run(operation, MODEL.example(name))
    assert operation.result_type.model_validate_json(result.model_dump_json()) == result


@pytest.mark.parametrize(
    ("structure", "pointer", "words"),
    [
        (series("c0", "c1", "x"), "/structure/blocks/2", "no component 'x'"),
        (series("c0", standby("c1", "c0")), "/structure/blocks/1/blocks/1", "more than once"),
        ("c0", "/components/1/name", "does not stand"),
        (series("c0", 7), "/structure/blocks/1", "string"),
        (series("c0", {"type": "chain"}), "/structure/blocks/1/type", "one of"),
        (series("c0", {"blocks": ["c1"]}), "/structure/blocks/1/type", "required"),
        (series(), "/structure/blocks", "at least 1"),
        (k_of_n(3, "c0", "c1"), "/structure/k", "must not exceed"),
        (standby("c0", "c1", switch=1.1), "/structure/switch_reliability", "less than or equal"),
        (network(["su", "tu"], ["c0", "c1"]), "/structure/sink", "No path"),
        (network(["su", "us"], ["c0", "c1"], sink="s"), "/structure/sink", "must differ"),
        (network(["su", "ut"], ["c0", k_of_n(0, "c1")]), "/structure/arcs/1/block/k", "greater"),
    ],
)
def test_a_bad_structure_has_one_fault(structure, pointer, words):
    faults = refusal(MODEL.evaluate, {**system(series(1, 2), 1), "structure": structure})
    assert list(faults) == [pointer]
    assert words in faults[pointer]


def test_nesting_is_limited():
    structure = 1
    for _ in range(30):
        structure = network(["st", "st"], [structure, 2])
    assert run(MODEL.evaluate, system(structure, 0.5)).mttf == 1
    assert "30 deep" in str(refusal(MODEL.evaluate, system(series(structure), 1)))


def test_duplicate_components():
    request = system(series(1, 2), 1)
    request["components"][1]["name"] = "c0"
    assert list(refusal(MODEL.evaluate, request)) == ["/components/1/name"]


@pytest.mark.parametrize(
    ("stated", "pointer"),
    [
        ({}, "/goals"),
        (goals(cost=(1, 0)), "/goals"),
        (goals(cost=(1, -1)), "/goals/cost/weight"),
        (goals(reliability=(95, 1)), "/goals/reliability/target"),
    ],
)
def test_bad_goals(stated, pointer):
    assert list(refusal(MODEL.optimize, {**case_one(), "goals": stated})) == [pointer]


@pytest.mark.parametrize(
    ("choices", "pointer"),
    [
        ({}, "/options"),
        ({"grids": [grid([1], 0, 1)] * 2}, "/grids/1/name"),
        (
            {"grids": [grid([1], 0, 1)], "options": [{"name": "grid", "cost": 1, "lifetime": 1}]},
            "/grids/0/name",
        ),
        ({"grids": [grid([1e-9, 1e9], 0, 1, 1)]}, "/grids/0/phases"),
        ({"grids": [grid([1e-9], 0, 1, exponent=50)]}, "/grids/0/phases/0"),
        ({"grids": [grid(list(range(1, 101)), 0, 1, 1, 1, 1)]}, ""),
    ],
)
def test_bad_choices(choices, pointer):
    request = case_one()
    request["components"][0] = {"name": "c1", **choices}
    assert list(refusal(MODEL.optimize, request)) == [f"/components/0{pointer}"]
