"""Work that is spread over processes: sweeps and large simulations."""

import copy
import itertools

import pytest

from reliplan import sweep
from reliplan.design_selection import MODEL
from reliplan.examples import example
from tests.design_selection.catalogues import thesis_bed
from tests.service.processes import Service, eventually, kill, lasting
from tests.service.test_problems import faults
from tests.support import run

PENALTY = "/contract/periods/0/penalty_rate"


@pytest.fixture(scope="module")
def single(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("single"), workers=1, lease_seconds=2) as service:
        yield service


def over(document, kind="design-selection.optimize", **factors):
    vary = [{"pointer": pointer, "values": values} for pointer, values in factors.items()]
    return {"kind": kind, "input": document, "vary": vary}


def test_each_point_is_the_operation_on_its_own_input(client):
    base, penalties, methods = (
        example("design-selection.evaluate"),
        range(1, 151),
        ["exact", "zero_uncertainty"],
    )
    document = over(
        base, "design-selection.evaluate", **{PENALTY: [*penalties], "/method": methods}
    )
    points = client.run(document, "sweep")["points"]
    for point, (penalty, method) in zip(points, itertools.product(penalties, methods), strict=True):
        alone = copy.deepcopy(base) | {"method": method}
        alone["contract"]["periods"][0]["penalty_rate"] = penalty
        result = run(MODEL.evaluate, alone).model_dump(mode="json")
        assert point == {"values": [penalty, method], "result": result, "error": None}
    assert run(sweep.OPERATION, document).model_dump(mode="json")["points"] == points


@pytest.mark.parametrize(
    ("factors", "pointer"),
    [
        ({PENALTY: [1, 2, -3]}, "/vary/0/values/2"),
        (
            {"/components/0/designs/0/failure_rate": [1, {"type": "exponential"}]},
            "/vary/0/values/1/mean",
        ),
        ({"/components/0/name": ["drive"]}, "/input/components/1/name"),
        ({"/contract/periods/1/length": [1]}, "/vary/0/pointer"),
        ({"/contract/discount": [1]}, "/vary/0/pointer"),
        ({"method": ["exact"]}, "/vary/0/pointer"),
        ({"/contract": [1], PENALTY: [1]}, "/vary/1/pointer"),
        ({PENALTY: [1] * 101, "/time_limit": [1] * 100}, "/vary"),
    ],
)
def test_points_are_validated_before_the_job_is_accepted(client, catalogue, factors, pointer):
    assert list(faults(client.post("/v1/sweeps", json=over(catalogue, **factors)))) == [pointer]


def test_a_point_that_fails_leaves_the_others(client):
    # Only the fit finds that no Weibull is most likely when all failures come at one time.
    document = {"records": [{"time": 5}, {"time": 7}], "families": ["weibull"]}
    factor = {"/records/0/time": [5, 7, 9]}
    points = client.run(over(document, "estimate.lifetime", **factor), "sweep")["points"]
    assert [point["result"] is None for point in points] == [False, True, False]
    assert points[1]["error"]["errors"][0]["pointer"] == "/records"


def test_a_sweep_uses_every_process(client):
    job = client.submit(over(lasting(600), **{"/time_limit": [600] * 3}), "sweep")
    eventually(lambda: "\nreliplan_busy_worker_processes 2.0" in client.get("/metrics").text)
    client.post(f"/v1/jobs/{job['id']}/cancel")
    assert "\nreliplan_busy_worker_processes 0.0" in client.get("/metrics").text


def test_on_one_process_a_sweep_lets_others_in_and_can_be_canceled(single, catalogue):
    client = single.client
    job = client.submit(over(lasting(0.2), **{"/time_limit": [0.2] * 1000}), "sweep")
    eventually(lambda: client.job(job)["progress"]["fraction"] > 0)
    assert client.run(catalogue)["optimal"]
    assert client.job(job)["status"] == "running"
    assert "\nreliplan_split_jobs 1.0" in client.get("/metrics").text
    assert client.post(f"/v1/jobs/{job['id']}/cancel").json()["status"] == "canceled"
    assert len(client.run(example("sweep"), "sweep")["points"]) == 12


def test_a_point_that_kills_its_process_three_times_fails_alone(single):
    job = single.client.submit(over(lasting(1), **{"/time_limit": [0.01, 600, 0.01]}), "sweep")
    eventually(lambda: single.client.job(job)["progress"]["fraction"] > 0)
    while not single.client.job(job, wait=1)["finished_at"]:
        if single.client.job(job)["progress"]["fraction"] < 0.5:
            kill(*single.part("worker").children())
            single.client.job(job, wait=3)
    points = single.client.result(job)["points"]
    assert [point["error"] and point["error"]["code"] for point in points] == [
        None,
        "worker_lost",
        None,
    ]


@pytest.mark.parametrize("precision", [None, 0.0025])
def test_a_large_simulation_is_the_same_on_any_number_of_processes(client, single, precision):
    document = {**thesis_bed(5, 1.4, 1), "seed": 5, "samples": 9e6, "relative_precision": precision}
    jobs = [each.submit(document, "design-selection.simulate") for each in (client, single.client)]
    if precision is None:
        eventually(lambda: single.client.job(jobs[1])["progress"]["fraction"] > 0)
        kill(single.part("worker"))
    expected = run(MODEL.simulate, document).model_dump(mode="json")
    assert client.result(jobs[0]) == single.client.result(jobs[1]) == expected
    assert (expected["samples"] < 9e6) == bool(precision)
