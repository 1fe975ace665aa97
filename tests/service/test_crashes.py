"""No accepted job is lost, whichever process is killed."""

import signal

import pytest
import redis

from reliplan.design_selection import MODEL
from reliplan.examples import example
from tests.design_selection.catalogues import graded
from tests.service.processes import Service, eventually, is_alive, kill, lasting
from tests.service.test_jobs import OPTIMIZE, metrics
from tests.support import run
from worker.broker import WAKE_QUEUE

LEASE = {"lease_seconds": 2}


@pytest.fixture(scope="module")
def victim(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("victim"), workers=1, **LEASE) as service:
        yield service


class Load:
    """A finished job, a running one and some that are queued."""

    def __init__(self, service, catalogue):
        eventually(service.client.is_ready)
        self.finished = service.client.ended(service.client.submit(catalogue))
        self.running = service.client.submit(lasting(2))
        self.budgets = [{**catalogue, "acquisition_budget": b} for b in (15_000, 20_000, 30_000)]
        self.queued = [service.client.submit(document) for document in self.budgets]
        self.process = service.process_of(self.running)

    def check(self, service):
        client = service.client
        for job, document in zip(self.queued, self.budgets, strict=True):
            assert client.result(job) == run(MODEL.optimize, document).model_dump(mode="json")
        best = run(MODEL.optimize, {**lasting(60), "search": "auto"})
        assert (
            best.lower_bound <= client.result(self.running)["exact_total"] < 1.01 * best.exact_total
        )
        assert client.job(self.finished) == self.finished
        for job in (self.running, *self.queued):
            recorded = eventually(
                lambda job=job: service.entries("Job succeeded", job_id=job["id"])
            )
            assert len(recorded) == 1
        return client.job(self.running)["attempt"]


@pytest.mark.parametrize(
    ("part", "attempts"), [("pool", 2), ("worker", 2), ("api", 1), ("valkey-server", 1)]
)
def test_one_part_is_killed(victim, catalogue, part, attempts):
    load = Load(victim, catalogue)
    kill(load.process if part == "pool" else victim.part(part))
    assert load.check(victim) == attempts


def test_everything_is_killed_and_started_again(tmp_path, catalogue):
    with Service(tmp_path, workers=1, **LEASE) as service:
        load = Load(service, catalogue)
    with Service(tmp_path, workers=1, **LEASE) as service:
        assert load.check(service) == 2


def test_a_job_that_always_kills_its_process_fails_and_the_queue_moves_on(victim, catalogue):
    before = metrics(victim.client).get(
        ("reliplan_job_retries_total", "design-selection.optimize"), 0
    )
    poison = victim.client.submit(lasting(600))
    for attempt in (1, 2, 3):
        kill(victim.process_of(poison, attempt))
    job = victim.client.ended(poison)
    assert (job["status"], job["attempt"], job["error"]["code"]) == ("failed", 3, "worker_lost")
    assert metrics(victim.client)["reliplan_job_retries_total", job["kind"]] == before + 2
    assert victim.client.run(catalogue)["optimal"]


def test_a_process_given_up_for_dead_records_nothing_when_it_wakes(service):
    """Deleting its lease stands in for the wait until that runs out."""
    job = service.client.submit(lasting(3))
    stalled = service.process_of(job)
    stalled.send_signal(signal.SIGSTOP)
    try:
        with redis.Redis(unix_socket_path=str(service.log.parent / "data/redis.sock")) as store:
            store.zadd("reliplan:leases", {job["id"]: 0})
        finished = service.client.ended(job)
    finally:
        stalled.send_signal(signal.SIGCONT)
    for again in [service.client.submit(lasting(1)) for _ in range(2)]:
        service.client.result(again)
    assert (finished["attempt"], service.client.job(job)) == (2, finished)
    assert len(service.entries("Job succeeded", job_id=job["id"])) == 1


def test_lost_wake_up_calls_are_replaced(victim, catalogue):
    load = Load(victim, catalogue)
    with redis.Redis(unix_socket_path=str(victim.log.parent / "data/redis.sock")) as store:
        eventually(lambda: store.llen(WAKE_QUEUE) >= 3)
        store.delete(WAKE_QUEUE)
    assert load.check(victim) == 1


def test_a_frozen_redis_stops_jobs_but_not_evaluations(victim, catalogue):
    load, client, store = Load(victim, catalogue), victim.client, victim.part("valkey-server")
    store.send_signal(signal.SIGSTOP)
    try:
        for answer in (
            client.post(OPTIMIZE, json=catalogue),
            client.get(f"/v1/jobs/{load.running['id']}?wait=30"),
            client.get("/v1/jobs"),
            client.get("/health/ready"),
        ):
            assert (answer.status_code, answer.headers["Retry-After"]) == (503, "2")
        document = example("design-selection.evaluate")
        assert client.post("/v1/design-selection/evaluate", json=document).status_code == 200
        assert metrics(client)["reliplan_redis_up",] == 0
    finally:
        store.send_signal(signal.SIGCONT)
    assert load.check(victim) == 1, "its lease is not held against a job that could not renew it"


def test_a_full_redis_takes_no_jobs_but_harms_none(victim, catalogue):
    job = victim.client.submit(lasting(4))
    victim.process_of(job)
    with redis.Redis(unix_socket_path=str(victim.log.parent / "data/redis.sock")) as store:
        store.config_set("maxmemory", 1)
        try:
            assert victim.client.post(OPTIMIZE, json=catalogue).json()["detail"].endswith("is full")
            assert not victim.client.is_ready()
            assert victim.client.ended(job)["attempt"] == 1
        finally:
            store.config_set("maxmemory", 0)
    assert victim.client.run(catalogue)["optimal"]


def test_work_past_its_memory_fails_and_the_queue_moves_on(tmp_path, catalogue):
    with Service(tmp_path, workers=1, job_memory_mb=230) as service:
        client = service.client
        # This search holds about 400 MB until its time limit.
        hungry = client.submit(graded(300, 30))
        process = service.process_of(hungry)
        assert client.ended(hungry)["error"]["code"] == "memory_exceeded"
        eventually(lambda: not is_alive(process))
        assert client.run(catalogue)["optimal"]


def test_work_past_its_time_or_size_fails_and_the_queue_moves_on(tmp_path, catalogue):
    with Service(tmp_path, job_timeout_seconds=6, max_result_mb=0.02) as service:
        client = service.client
        overdue = client.submit({**lasting(600), "method": "full_uncertainty"})
        assert client.ended(overdue)["error"]["code"] == "time_exceeded"
        wordy = client.submit(example("sweep"), "sweep")
        assert client.ended(wordy)["error"]["code"] == "result_too_large"
        assert client.run(catalogue)["optimal"]
