"""What the containers would run, run without them. Addresses are swapped for loopback ones."""

import json
import re
import subprocess
import sys
from contextlib import ExitStack

import yaml

from tests.service.processes import (
    RELIPLAN,
    ROOT,
    Client,
    Process,
    environment,
    eventually,
    free_port,
    redis_server,
)

DOCKERFILE = (ROOT / "Dockerfile").read_text()
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
HEALTH_CHECK, IMAGE_COMMAND = map(json.loads, re.findall(r"CMD (\[.*\])", DOCKERFILE))


def local(command, port, folder):
    swaps = {"reliplan": RELIPLAN, "python": sys.executable, "redis-server": redis_server()}
    swaps |= {"0.0.0.0": "127.0.0.1", "/data": folder}
    return [swaps.get(word, word.replace("8000", str(port))) for word in command]


def test_the_compose_file_is_valid_asks_for_a_key_and_hides_redis():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    subprocess.run([*check, ROOT / "docker-compose.yml"], check=True)
    assert SERVICES["api"]["environment"]["RELIPLAN_API_KEYS"].startswith("${RELIPLAN_API_KEYS:?")
    assert [name for name, service in SERVICES.items() if "ports" in service] == ["api"]


def test_the_commands_of_the_compose_file(tmp_path, catalogue):
    port, redis_port = free_port(), free_port()
    env = environment(redis_url=f"redis://127.0.0.1:{redis_port}/0", api_keys="key")
    health_check = local(HEALTH_CHECK, port, tmp_path)
    assert subprocess.run(health_check, capture_output=True).returncode == 1
    with ExitStack() as stack, Client(f"http://127.0.0.1:{port}", "key") as client:
        for name, service in SERVICES.items():
            extra = ["--port", redis_port, "--bind", "127.0.0.1"] * (name == "redis")
            command = local(service["command"], port, tmp_path) + extra
            stack.enter_context(Process(command, tmp_path, env))
        eventually(client.is_ready)
        assert client.run(catalogue)["optimal"]
        assert subprocess.run(health_check).returncode == 0


def test_the_images_own_command(tmp_path):
    port = free_port()
    with Process(
        local(IMAGE_COMMAND, port, tmp_path), tmp_path, environment(api_keys="key")
    ) as image:
        eventually(lambda: "is ready" in image.log.read_text())
        assert subprocess.run(local(HEALTH_CHECK, port, tmp_path)).returncode == 0
        assert image.stop() == 0
