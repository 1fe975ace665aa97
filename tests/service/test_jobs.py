import json
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import pytest
from prometheus_client.parser import text_string_to_metric_families

from reliplan.design_selection import MODEL
from tests.service.processes import Service, eventually, lasting
from tests.support import run

OPTIMIZE = "/v1/design-selection/optimize"


def test_a_job_from_submission_to_deletion(service, client, catalogue):
    answer = client.post(OPTIMIZE, json=catalogue, headers={"X-Request-ID": "trace-1"})
    job, address = answer.json(), answer.headers["Location"]
    assert (answer.status_code, address) == (202, f"/v1/jobs/{job['id']}")
    assert (job["kind"], job["status"], job["result"]) == (
        "design-selection.optimize",
        "queued",
        None,
    )
    job = client.get(address, params={"wait": 1000}).json()
    assert job["result"] == run(MODEL.optimize, catalogue).model_dump(mode="json")
    assert (job["attempt"], job["progress"]["fraction"], job["error"]) == (1, 1, None)
    times = [
        datetime.fromisoformat(job[f"{at}_at"])
        for at in ("created", "started", "finished", "expires")
    ]
    assert times == sorted(times)
    assert (times[3] - times[2]).days == 7
    assert client.get(f"{address}/input").json() == catalogue
    assert client.post(f"{address}/cancel").json() == job
    assert eventually(
        lambda: service.entries("Job succeeded", job_id=job["id"], request_id="trace-1")
    )
    assert client.delete(address).status_code == 204
    assert client.get(address).status_code == 404


def test_prefer_wait_holds_the_answer_until_the_end_or_the_time(client, catalogue):
    assert client.submit(catalogue, Prefer="respond-async, wait=60")["status"] == "succeeded"
    unfinished = client.submit(lasting(600), Prefer="wait=1")
    assert unfinished["finished_at"] is None
    client.delete(f"/v1/jobs/{unfinished['id']}")


@pytest.mark.parametrize(
    "route", ["GET ", "GET /input", "GET /report", "GET /table.csv", "POST /cancel", "DELETE "]
)
def test_an_unknown_id_is_not_found(client, route):
    method, suffix = route.split(" ")
    answer = client.request(method, f"/v1/jobs/no-such-job{suffix}")
    assert (answer.status_code, answer.headers["content-type"]) == (404, "application/problem+json")


def test_cancelling_frees_the_processes_and_skips_a_queued_job(service, client, catalogue):
    running = [client.submit(lasting(3000)) for _ in range(2)]
    processes = [service.process_of(job) for job in running]
    eventually(lambda: client.job(running[0])["progress"]["fraction"] > 0)
    queued = client.submit(catalogue)
    assert client.get(f"/v1/jobs/{queued['id']}/report").status_code == 409
    for job in (queued, *running):
        assert client.post(f"/v1/jobs/{job['id']}/cancel").json()["status"] == "canceled"
    after = [client.submit(lasting(1)) for _ in range(2)]
    assert all(client.result(job)["feasible"] for job in after)
    assert all(process.is_running() for process in processes), "they stop by themselves"
    assert client.job(queued)["started_at"] is None
    assert client.job(running[0])["result"] is None


def test_jobs_are_listed_newest_first_in_pages(client, catalogue):
    submitted = [client.submit(catalogue)["id"] for _ in range(5)]
    first = client.get("/v1/jobs", params={"limit": 3}).json()
    second = client.get("/v1/jobs", params={"limit": 2, "cursor": first["next_cursor"]}).json()
    assert [job["id"] for job in first["jobs"] + second["jobs"]] == submitted[::-1]


def test_an_idempotency_key_gives_one_job_even_in_a_race(client, catalogue):
    key = {"Idempotency-Key": "order 17"}
    with ThreadPoolExecutor(12) as pool:
        jobs = list(pool.map(lambda _: client.submit(catalogue, **key), range(12)))
    assert len({job["id"] for job in jobs}) == 1
    result = client.result(jobs[0])
    respaced = json.dumps(dict(reversed(catalogue.items())), indent=3)
    assert client.post(OPTIMIZE, content=respaced, headers=key).json()["result"] == result
    other = client.post(OPTIMIZE, json={**catalogue, "time_limit": 5}, headers=key)
    assert (other.status_code, other.json()["errors"][0]["pointer"]) == (
        422,
        "/header/Idempotency-Key",
    )
    client.delete(f"/v1/jobs/{jobs[0]['id']}")
    assert client.submit(catalogue, **key)["id"] != jobs[0]["id"]


def metrics(client):
    families = text_string_to_metric_families(client.get("/metrics").text)
    return {(s.name, *sorted(s.labels.values())): s.value for f in families for s in f.samples}


def test_a_full_queue_expiry_and_what_the_metrics_say(tmp_path, catalogue):
    with Service(tmp_path, workers=1, max_queued_jobs=2, job_ttl_seconds=2) as service:
        client = service.client
        blocker = client.submit(lasting(600))
        service.process_of(blocker)
        waiting = [client.submit(catalogue, **{"Idempotency-Key": key}) for key in "ab"]
        refused = client.post(OPTIMIZE, json=catalogue)
        assert (refused.status_code, refused.headers["Retry-After"]) == (429, "5")
        assert client.submit(catalogue, **{"Idempotency-Key": "a"})["id"] == waiting[0]["id"]
        eventually(lambda: metrics(client)["reliplan_oldest_queued_job_age_seconds",] > 2.5)
        assert metrics(client)["reliplan_queue_length",] == 2, "unfinished jobs do not expire"
        client.delete(f"/v1/jobs/{blocker['id']}")
        assert client.result(waiting[1])["optimal"]
        found = metrics(client)
        assert found["reliplan_job_duration_seconds_count", "design-selection.optimize"] == 2
        assert found["reliplan_http_requests_total", OPTIMIZE, "429", "POST"] == 1
        assert found["reliplan_http_request_duration_seconds_count", OPTIMIZE, "POST"] == 5
        eventually(lambda: client.get(f"/v1/jobs/{waiting[1]['id']}").status_code == 404)
        assert client.get("/v1/jobs").json() == {"jobs": [], "next_cursor": None}
        assert client.submit(catalogue, **{"Idempotency-Key": "a"})["id"] != waiting[0]["id"]
