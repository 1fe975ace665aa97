import subprocess

import pytest

from tests.service.processes import RELIPLAN, Client, Service, environment

KEYS = ["first-secret-key", "second-secret-key"]


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    settings = {"api_keys": " , ".join(KEYS), "log_level": "debug"}
    with Service(tmp_path_factory.mktemp("keyed"), 1, KEYS[0], **settings) as service:
        yield service


@pytest.mark.parametrize("key", [None, "wrong", KEYS[0][:-1], ",".join(KEYS)])
def test_every_v1_route_needs_a_key_and_no_other_does(keyed, key):
    with Client(keyed.url, key) as stranger:
        for path, methods in stranger.get("/openapi.json").json()["paths"].items():
            for method in methods:
                answer = stranger.request(method, path.format(job_id="x"))
                assert answer.status_code == (401 if path.startswith("/v1") else 200), path
        assert stranger.get("/v1/jobs").headers["WWW-Authenticate"] == "Bearer"


def test_a_key_sees_only_its_own_jobs_and_is_written_nowhere(keyed, catalogue):
    shared = {"Idempotency-Key": "same"}
    job = keyed.client.ended(keyed.client.submit(catalogue, **shared))
    with Client(keyed.url, KEYS[1]) as other:
        for route in (
            "GET ",
            "GET /input",
            "GET /report",
            "GET /table.csv",
            "POST /cancel",
            "DELETE ",
        ):
            method, suffix = route.split(" ")
            assert other.request(method, f"/v1/jobs/{job['id']}{suffix}").status_code == 404
        own = other.submit(catalogue, **shared)
        assert [listed["id"] for listed in other.get("/v1/jobs").json()["jobs"]] == [own["id"]]
    assert keyed.client.job(job) == job
    written = b"".join(path.read_bytes() for path in keyed.log.parent.rglob("*") if path.is_file())
    assert job["id"].encode() in written
    assert b"secret-key" not in written


def test_the_command_line_sends_its_key(keyed):
    def run(**settings):
        command = f"{RELIPLAN} example sweep | {RELIPLAN} run sweep - --url {keyed.url}"
        env = environment(**settings)
        return subprocess.run(command, shell=True, env=env, capture_output=True, text=True)

    assert "set RELIPLAN_API_KEY" in run().stderr
    assert '"points"' in run(api_key=KEYS[1]).stdout
