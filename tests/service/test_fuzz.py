"""No request gives a 500."""

import copy
import random
import subprocess
import sys
from pathlib import Path

import pytest

from reliplan.examples import example
from reliplan.operations import KINDS
from tests.service.processes import Service

EXTREMES = [0, 1e-300, 1e-30, 1e-9, 1e9, 1e30, 1e300, -1, [], {}, None, ""]


def test_schemathesis_on_every_route(tmp_path):
    # Few jobs may wait, so that the work left behind is bounded too.
    with Service(
        tmp_path, workers=1, max_queued_jobs=20, max_job_seconds=5, max_sweep_seconds=5
    ) as service:
        checks = "not_a_server_error,status_code_conformance,content_type_conformance"
        command = [
            *(Path(sys.executable).with_name("schemathesis"), "run", f"{service.url}/openapi.json"),
            *("--checks", f"{checks},response_schema_conformance", "--phases", "fuzzing"),
            *("--seed", "1", "--max-examples", "6", "--mode", "all", "--no-shrink"),
            *("--generation-database", "none", "--suppress-health-check", "all"),
            *("--request-timeout", "90", "--warnings", "off"),
        ]
        run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=900)
        assert run.returncode == 0, run.stdout[-6000:]
        assert not service.entries(level="ERROR")


def places(value, path=()):
    children = (
        value.items()
        if isinstance(value, dict)
        else enumerate(value)
        if isinstance(value, list)
        else ()
    )
    for step, child in children:
        yield (*path, step)
        yield from places(child, (*path, step))


def with_extremes(kind, count, seed=0):
    """The example, each time with an extreme value in one or two places."""
    rng, base = random.Random(seed), example(kind)
    base |= (
        {"samples": 200} if "samples" in base else {"time_limit": 0.3} if "optimize" in kind else {}
    )
    paths = [path for path in places(base) if path[0] not in ("samples", "time_limit")]
    for _ in range(count):
        document = copy.deepcopy(base)
        for *steps, last in sorted(rng.sample(paths, rng.choice([1, 1, 2])), key=len, reverse=True):
            place = document
            for step in steps:
                place = place[step]
            numeric = type(place[last]) in (int, float)
            place[last] = rng.choice(EXTREMES[:7] if numeric else EXTREMES)
        yield document


@pytest.mark.parametrize("kind", KINDS)
def test_extreme_values_are_answered_or_refused(client, kind):
    for document in with_extremes(kind, 25):
        answer = client.post(f"/v1/{kind.replace('.', '/')}", json=document)
        assert answer.status_code in (200, 202, 422), document
        if answer.status_code == 202:
            error = client.ended(answer.json())["error"]
            assert error is None or error["code"] == "invalid_input", document
