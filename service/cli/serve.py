"""`reliplan serve`: the API, a worker and Redis, kept running together."""

import argparse
import http.client
import json
import os
import signal
import socket
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing

from service.cli.arguments import CommandError
from service.cli.parts import listen, load_settings
from service.settings import Settings
from service.supervisor import Child
from worker.embedded import DataDirectoryError, EmbeddedRedis

_TICK = 0.05
_DEATHS_BEFORE_READY = 3
_TELL_AFTER = 20
# -P keeps a folder named `service` or `worker` in the current directory from being imported.
_RELIPLAN = [sys.executable, "-P", "-m", "service"]
_TRY_THIS = {
    "contract": {"periods": [{"downtime_threshold": 24, "penalty_rate": 800}]},
    "components": [
        {
            "name": "pump",
            "designs": [
                {
                    "name": "standard",
                    "acquisition_cost": 8000,
                    "repair_cost": 900,
                    "failure_rate": 1.5,
                    "repair_time": 12,
                }
            ],
        }
    ],
}


def serve(options: argparse.Namespace) -> None:
    settings, signals = load_settings(), list[int]()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: signals.append(received))
    with ExitStack() as stack:
        listener = stack.enter_context(listen(options, settings))
        environment, stores = dict(os.environ), []
        storage = "the Redis at RELIPLAN_REDIS_URL"
        if settings.redis_url is None:
            try:
                redis = EmbeddedRedis(options.data_dir, stack)
            except DataDirectoryError as error:
                raise CommandError(str(error)) from None
            environment["RELIPLAN_REDIS_URL"], storage = redis.url, str(redis.log.parent)
            # Redis holds the lock too, so the directory stays taken for as long as it lives.
            stores.append(
                Child(f"Redis (see {redis.log})", redis.command, {}, [redis.lock.fileno()])
            )
            stack.callback(stores[0].kill)
        descriptor = listener.fileno()
        api = Child("API", [*_RELIPLAN, "api", f"--socket={descriptor}"], environment, [descriptor])
        stack.callback(api.kill)
        worker = Child(
            "worker", [*_RELIPLAN, "worker", f"--workers={options.workers}"], environment
        )
        stack.callback(worker.kill)

        if _await_readiness([*stores, api, worker], listener, signals):
            _greet(listener, storage, settings)
        while not signals:
            for child in (*stores, api, worker):
                child.keep_alive()
            time.sleep(_TICK)
        listener.close()
        draining = signals[0] == signal.SIGTERM
        api.send(signal.SIGTERM)
        worker.send(signal.SIGTERM if draining else signal.SIGINT)
        _await_exit([api, worker], 5 + draining * settings.drain_seconds, signals, stores)
        for store in stores:
            store.send(signal.SIGTERM)
        _await_exit(stores, 10, signals)


def _address(listener: socket.socket) -> tuple[str, int]:
    host, port = listener.getsockname()[:2]
    return {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host), port


def _is_ready(listener: socket.socket) -> bool:
    try:
        with closing(http.client.HTTPConnection(*_address(listener), timeout=0.5)) as connection:
            connection.request("GET", "/health/ready")
            return connection.getresponse().status == 200
    except (OSError, http.client.HTTPException):
        return False


def _await_readiness(children: list[Child], listener: socket.socket, signals: list[int]) -> bool:
    """False if a signal came first."""
    tell_at = time.monotonic() + _TELL_AFTER
    while not signals:
        if _is_ready(listener):
            return True
        for child in children:
            child.keep_alive()
            if child.deaths >= _DEATHS_BEFORE_READY:
                raise CommandError(f"The {child.name} does not start.")
        if time.monotonic() > tell_at:
            print("reliplan: still waiting for Redis and the worker.", file=sys.stderr)
            tell_at += 3 * _TELL_AFTER
        time.sleep(2 * _TICK)
    return False


def _await_exit(
    children: list[Child], seconds: float, signals: list[int], needed: Sequence[Child] = ()
) -> None:
    """A further Ctrl-C ends the wait. Other repeats do not: `make` passes its own signal on."""
    until, interrupts = time.monotonic() + seconds, signals.count(signal.SIGINT)
    while any(child.is_running for child in children) and time.monotonic() < until:
        if signals.count(signal.SIGINT) > interrupts:
            return
        for child in needed:
            child.keep_alive()
        time.sleep(_TICK)


def _greet(listener: socket.socket, storage: str, settings: Settings) -> None:
    host, port = _address(listener)
    url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    key = ' -H "Authorization: Bearer $RELIPLAN_API_KEY"' if settings.keys else ""
    print(
        f"Reliplan is ready at {url} (reference: {url}/docs). Ctrl-C stops it.\n"
        f"Jobs are kept in {storage}. Try:\n\n"
        f"  curl {url}/v1/design-selection/evaluate{key} -H 'Content-Type: application/json'"
        f" -d '{json.dumps(_TRY_THIS, separators=(',', ':'))}'\n",
        flush=True,
    )
