import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from reliplan.examples import example
from tests.design_selection.catalogues import first_designs, graded, thesis_bed

EVALUATE = "/v1/design-selection/evaluate"
TEXT = json.dumps(example("design-selection.evaluate"))


def faults(answer):
    assert answer.status_code == answer.json()["status"] == 422
    assert answer.headers["content-type"] == "application/problem+json"
    return {fault["pointer"]: fault["detail"] for fault in answer.json()["errors"]}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_body_saved_on_windows_reads_the_same(client, encoding):
    plain = client.post(EVALUATE, content=TEXT)
    assert plain.status_code == 200
    assert client.post(EVALUATE, content=TEXT.encode(encoding)).json() == plain.json()


@pytest.mark.parametrize(
    ("old", "new", "pointer"),
    [
        *(
            ('"penalty_rate": 800', f'"penalty_rate": {value}', "/contract/periods/0/penalty_rate")
            for value in (
                "NaN",
                "-Infinity",
                "1e999",
                "1e300",
                "9" * 400,
                "null",
                '1, "penalty_rate": 2',
            )
        ),
        ('"repeat": 5', '"repeat": 5, "bonus_rate": 801', "/contract/periods/0/bonus_rate"),
        ('"repeat": 5', '"repeats": 5', "/contract/periods/0/repeats"),
        ('"repeat": 5', '"repeat": 2.5', "/contract/periods/0/repeat"),
        ('"repeat": 5', '"\\udc00": 5', "/contract/periods/0"),
        ('"pump": "sealed"', '"pump": "gold"', "/selection/pump"),
        ('"name": "belt"', '"name": "\\ud800"', "/components/1/designs/0/name"),
    ],
)
def test_a_fault_is_pointed_at(client, old, new, pointer):
    assert old in TEXT
    assert list(faults(client.post(EVALUATE, content=TEXT.replace(old, new)))) == [pointer]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (b"", "line 1"),
        (b'{"contract":\n}', "line 2"),
        (b'{"a": "\xff"}', "UTF-8"),
        (b"[]", "object"),
        (b"9" * 5000, "digits"),
        (b"[" * 101 + b"]" * 101, "100 levels"),
        (b'{"a":' * 200_000, "100 levels"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_body_that_is_no_request(client, body, words):
    assert words in faults(client.post(EVALUATE, content=body))[""]


def test_brackets_in_a_name_are_no_nesting(client):
    answer = client.post(EVALUATE, content=TEXT.replace("pump", '\\"' + "[" * 150 + "\\\\"))
    assert answer.status_code == 200


@pytest.mark.parametrize("chunked", [False, True])
def test_a_body_past_the_limit(client, chunked):
    chunks = [b" " * 1_000_000] * 17
    answer = client.post(EVALUATE, content=iter(chunks) if chunked else b"".join(chunks))
    assert answer.status_code == 413
    assert "16 MB" in answer.json()["detail"]


def test_a_long_evaluation_is_sent_to_its_job_route(client):
    document = thesis_bed(100, 0.5, 1)
    terms = document["contract"]["periods"][0]
    document["contract"]["periods"] = [{**terms, "length": t} for t in np.linspace(9, 10, 400)]
    assert f"POST {EVALUATE}-job" in faults(client.post(EVALUATE, json=document))[""]
    assert client.delete(
        f"/v1/jobs/{client.submit(document, 'design-selection.evaluate')['id']}"
    ).is_success


def test_a_job_of_too_much_work_is_refused(client):
    answer = client.post(
        "/v1/design-selection/simulate", json={**thesis_bed(100, 1, 1), "samples": 1e9}
    )
    assert "3,600 s" in faults(answer)["/samples"]


def test_a_large_evaluation_runs_aside_and_its_faults_come_back(client):
    large = first_designs(graded(1000, 3))
    with ThreadPoolExecutor() as pool:
        slow, answered = pool.submit(client.post, EVALUATE, json=large), 0
        while not slow.done():
            answered += client.post(EVALUATE, content=TEXT).status_code == 200
    assert len(slow.result().json()["components"]) == 1000
    assert answered > 10
    large["selection"]["c7"] = "gold"
    assert list(faults(client.post(EVALUATE, json=large))) == ["/selection/c7"]


def test_faults_outside_the_body(client):
    assert list(faults(client.get("/v1/jobs", params={"limit": 0}))) == ["/query/limit"]
    assert list(faults(client.get("/v1/jobs/x", params={"wait": "nan"}))) == ["/query/wait"]
    assert client.get("/v1/nothing").json()["status"] == 404
    assert client.get(EVALUATE).json()["status"] == 405
