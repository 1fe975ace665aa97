"""Separate API processes and workers, on a Redis of their own."""

import subprocess
from contextlib import ExitStack

import httpx
import pytest
import redis

from tests.service.processes import (
    RELIPLAN,
    Client,
    Process,
    Service,
    environment,
    eventually,
    free_port,
    kill,
    lasting,
    redis_server,
)
from tests.service.relay import Relay
from worker.broker import create_celery
from worker.settings import JobSettings

PASSWORD, IN_URL = "p@ss/w:rd", "p%40ss%2Fw%3Ard"
REDIS = ["--bind", "127.0.0.1", "--requirepass", PASSWORD, "--appendonly", "yes"]


def start_api(stack, folder, env):
    port = free_port()
    process = stack.enter_context(Process([RELIPLAN, "api", "--port", port], folder, env))
    return process, stack.enter_context(Client(f"http://127.0.0.1:{port}"))


def test_two_apis_and_two_workers_through_a_restart_of_redis(tmp_path, catalogue):
    port = free_port()
    command = [redis_server(), "--port", port, *REDIS, "--appendfsync", "always"]
    env = environment(redis_url=f"redis://:{IN_URL}@127.0.0.1:{port}/3", log_level="DEBUG")
    with ExitStack() as stack:
        store = stack.enter_context(Process(command, tmp_path))
        (_, first), (_, second) = (start_api(stack, tmp_path, env) for _ in range(2))
        eventually(lambda: answers(first, second))
        early = first.submit(catalogue)
        assert second.get("/health/ready").json()["detail"] == "No worker is running"
        worker = [RELIPLAN, "worker", "--workers", 1]
        workers = [stack.enter_context(Process(worker, tmp_path, env)) for _ in range(2)]
        expected = second.result(early)

        long = first.submit(lasting(600))
        eventually(lambda: second.job(long)["status"] == "running")
        assert [second.run(catalogue) for _ in range(4)] == [expected] * 4

        kill(store.process)
        store.popen.wait()
        assert first.get("/v1/jobs").status_code == 503
        stack.enter_context(Process(command, tmp_path))
        eventually(first.is_ready)
        assert second.run(catalogue) == expected
        assert (first.job(long)["status"], first.job(long)["attempt"]) == ("running", 1)
        assert first.post(f"/v1/jobs/{long['id']}/cancel").status_code == 200
        assert [worker.stop() for worker in workers] == [0, 0]
        logs = "".join(path.read_text() for path in tmp_path.glob("*.log"))
        assert PASSWORD not in logs
        assert IN_URL not in logs


def answers(*clients):
    try:
        return all(client.get("/v1/jobs").status_code == 200 for client in clients)
    except httpx.TransportError:
        return False


def test_a_worker_notices_a_connection_that_went_silent(tmp_path, catalogue):
    port = free_port()
    with ExitStack() as stack:
        stack.enter_context(Process([redis_server(), "--port", port, *REDIS], tmp_path))
        relay = stack.enter_context(Relay(port))
        url = f"redis://:{IN_URL}@127.0.0.1:{relay.port}"
        service = stack.enter_context(Service(tmp_path, 1, redis_url=url))
        expected = service.client.run(catalogue)
        relay.cut_at = b"BRPOP"
        eventually(lambda: relay.cut_at is None)
        assert service.client.run(catalogue) == expected


def test_tls_with_the_certificate_verified(tmp_path, catalogue, program):
    certificate, key, port = tmp_path / "redis.crt", tmp_path / "redis.key", free_port()
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    command = [program("openssl"), *request.split(), "-out", certificate, "-keyout", key]
    subprocess.run(command, check=True, capture_output=True)
    tls = ["--tls-cert-file", certificate, "--tls-key-file", key, "--tls-auth-clients", "no"]
    server = [program("redis-server"), "--port", 0, "--tls-port", port, *tls, *REDIS]
    url = f"rediss://:{IN_URL}@127.0.0.1:{port}"
    trusting = f"{url}?ssl_ca_certs={certificate}"
    with Process(server, tmp_path), Service(tmp_path, 1, redis_url=trusting) as service:
        assert service.client.run(catalogue)["optimal"]
        assert not (tmp_path / "data").exists()
        untrusting = create_celery(JobSettings(redis_url=url)).connection()
        with untrusting, pytest.raises(redis.ConnectionError, match="CERTIFICATE_VERIFY_FAILED"):
            untrusting.connect()
