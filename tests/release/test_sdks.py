"""The clients that `make sdk` generates, type-checked and run against a live service."""

import os
import subprocess
import sys

import pytest

from tests.service.processes import ROOT, Service

SDK = ROOT / "sdk"
PYTHON_CLIENT = {**os.environ, "PYTHONPATH": "build/python", "MYPYPATH": "build/python"}


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("service"), workers=1) as service:
        yield service.url


def run(*command, env=None):
    ended = subprocess.run(command, cwd=SDK, env=env, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    return ended.stdout


def test_the_python_client(url):
    options = ["--config-file=", "--strict", "--follow-imports=silent", "--cache-dir=build/mypy"]
    run(sys.executable, "-m", "mypy", *options, "tour.py", env=PYTHON_CLIENT)
    assert "All seven" in run(sys.executable, "tour.py", url, env=PYTHON_CLIENT)


def test_the_typescript_client(url):
    run("npx", "tsc")
    assert "All seven" in run("node", "build/js/tour.js", url)
