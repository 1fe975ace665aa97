"""Running an operation on a server."""

import contextlib
import json
import os
import time
import uuid
from typing import Any

import httpx

from reliplan.control import Control
from reliplan.operations import SWEEP
from service.cli.arguments import BAD_INPUT, CommandError, refusal

# How long a busy or restarting server is waited for.
_PATIENCE_SECONDS = 60


def run_remotely(url: str, kind: str, body: bytes, control: Control) -> bytes:
    """The result as JSON. Evaluations go as jobs too, so that none is too large."""
    headers = {"Content-Type": "application/json", "Idempotency-Key": uuid.uuid4().hex}
    if key := os.environ.get("RELIPLAN_API_KEY"):
        headers["Authorization"] = f"Bearer {key.strip()}"
    path = (
        "sweeps" if kind == SWEEP else kind.replace(".evaluate", ".evaluate-job").replace(".", "/")
    )
    try:
        with httpx.Client(
            base_url=f"{url.rstrip('/')}/v1/", headers=headers, timeout=120
        ) as client:
            answer = _ask(client, "POST", path, body)
            result = answer if kind.startswith("estimate.") else _follow(client, answer, control)
    except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
        raise CommandError(f"Cannot reach {url}: {error}") from None
    return json.dumps(result).encode()


def _follow(client: httpx.Client, job: Any, control: Control) -> Any:
    path = f"jobs/{job['id']}"
    try:
        while job["status"] in ("queued", "running"):
            control.report(job["progress"]["fraction"], job["progress"]["message"] or job["status"])
            job = _ask(client, "GET", f"{path}?wait=0.5")
    except KeyboardInterrupt:
        with contextlib.suppress(httpx.HTTPError):
            client.post(f"{path}/cancel", timeout=2)
        raise
    if job["status"] == "canceled":
        raise CommandError("The job was canceled.")
    if job["status"] == "failed":
        raise CommandError(f"The job failed: {job['error']['detail']}")
    return job["result"]


def _ask(client: httpx.Client, method: str, path: str, body: bytes | None = None) -> Any:
    give_up = time.monotonic() + _PATIENCE_SECONDS
    while True:
        try:
            answer = client.request(method, path, content=body)
            if answer.status_code not in (429, 503) or time.monotonic() > give_up:
                return _read(answer)
        except httpx.TransportError:
            # An accepted job outlives a restart of the server. A first contact fails at once.
            if method == "POST" or time.monotonic() > give_up:
                raise
        time.sleep(1)


def _read(answer: httpx.Response) -> Any:
    media_type = answer.headers.get("content-type", "")
    if answer.is_success and media_type.startswith("application/json"):
        return answer.json()
    if not media_type.startswith("application/problem+json"):
        raise CommandError(f"{answer.url} answered {answer.status_code}, and not as Reliplan does.")
    problem = answer.json()
    if answer.status_code == 401:
        raise CommandError("The server needs a valid key: set RELIPLAN_API_KEY.")
    if problem["errors"]:
        raise refusal([(fault["pointer"], fault["detail"]) for fault in problem["errors"]])
    raise CommandError(problem["detail"], BAD_INPUT if answer.status_code == 413 else 1)
