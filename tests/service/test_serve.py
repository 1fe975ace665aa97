"""Starting and stopping."""

import json
import re
import signal
import subprocess

import pytest

from tests.service.processes import (
    RELIPLAN,
    Service,
    environment,
    eventually,
    is_alive,
    lasting,
)


def refusal(*arguments, **settings):
    command = [RELIPLAN, *map(str, arguments)]
    ended = subprocess.run(command, env=environment(**settings), capture_output=True, timeout=60)
    assert ended.returncode
    assert ended.stderr.count(b"\n") == 1, ended.stderr
    return ended.stderr.decode()


def test_the_greetings_command_works(service):
    command = re.search(r"curl .*", service.log.read_text())[0]
    answer = subprocess.run(f"{command} --noproxy '*'", shell=True, capture_output=True, check=True)
    assert json.loads(answer.stdout)["cost"]["acquisition"] == 8000


def test_what_is_in_use_or_wrong_is_refused_in_a_sentence(service, tmp_path):
    port, data = service.url.rsplit(":", 1)[1], service.log.parent / "data"
    assert f"Port {port}" in refusal("serve", "--port", port, "--data-dir", tmp_path)
    assert "is using the data directory" in refusal("serve", "--port", 0, "--data-dir", data)
    assert "Cannot use" in refusal("serve", "--port", 0, "--data-dir", service.log)
    assert "--allow-no-keys" in refusal("serve", "--host", "0.0.0.0", "--port", 0)
    assert "RELIPLAN_REDIS_URL" in refusal("worker")
    assert "RELIPLAN_API_KEYS" in refusal("serve", api_keys=" , ")
    assert "hunter2" not in refusal("api", redis_url="http://:hunter2@localhost")
    assert service.client.is_ready()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_no_process_is_left_behind(tmp_path, number):
    # A long path with a space, in which Redis's socket cannot lie.
    folder = tmp_path / ("a long name " * 9)
    folder.mkdir()
    with Service(folder) as service:
        service.process_of(service.client.submit(lasting(600)))
        family = service.family()
        assert service.stop(number) == (0 if number == signal.SIGINT else -number)
        eventually(lambda: not any(map(is_alive, family)), "the children to end")
        assert len(family) > 6


def test_sigterm_finishes_short_jobs_and_hands_long_ones_back(tmp_path, catalogue):
    with Service(tmp_path, drain_seconds=5) as service:
        jobs = [service.client.submit(lasting(seconds)) for seconds in (2, 600)]
        for job in jobs:
            service.process_of(job)
        queued = service.client.submit(catalogue)
        # As an init system does it: to the pool's processes and to Redis too.
        for process in (*map(service.process_of, jobs), service.part("valkey-server")):
            process.terminate()
        assert service.stop() == 0
        assert service.entries("Job succeeded", job_id=jobs[0]["id"])
    with Service(tmp_path, lease_seconds=600) as service:
        assert service.client.result(queued)["optimal"]
        assert service.process_of(jobs[1], attempt=1)
