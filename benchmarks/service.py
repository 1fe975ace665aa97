"""The running service, on loopback and with its default settings. Peak memory is the client's."""

import contextlib
import json
import os
import re
import socket
import statistics
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from benchmarks.harness import Row, Timed, timed
from reliplan.examples import example
from tests.design_selection.catalogues import first_designs, paper, thesis_bed
from tests.service.processes import ROOT, Process, Service, eventually, free_port, lasting

EVALUATE = "/v1/design-selection/evaluate"


@contextlib.contextmanager
def service(workers=2):
    with tempfile.TemporaryDirectory() as folder, Service(folder, workers) as running:
        # Its own start-up should not be timed.
        for job in [running.client.submit(lasting(0.5)) for _ in range(workers)]:
            running.client.result(job)
        yield running


def latencies(port, seconds):
    """Of the 27-component evaluation, back to back on one connection, by a cheap client."""
    body = json.dumps({**first_designs(paper()), "method": "full_uncertainty"})
    head = f"POST {EVALUATE} HTTP/1.1\r\nHost: x\r\nContent-Type: application/json\r\n"
    message, times = f"{head}Content-Length: {len(body)}\r\n\r\n{body}".encode(), []
    with socket.create_connection(("127.0.0.1", port)) as connection:
        end = time.perf_counter() + seconds
        while (start := time.perf_counter()) < end:
            connection.sendall(message)
            answer = connection.recv(1 << 16)
            assert answer.startswith(b"HTTP/1.1 200")
            size = (
                answer.index(b"\r\n\r\n") + 4 + int(re.search(rb"content-length: (\d+)", answer)[1])
            )
            while len(answer) < size:
                answer += connection.recv(1 << 16)
            times.append(time.perf_counter() - start)
    return times


def throughput(port, connections=4, seconds=9):
    """The median number of requests in a second."""
    with ThreadPoolExecutor(connections) as pool:
        arguments = [port] * connections, [1] * connections
        counts = [sum(map(len, pool.map(latencies, *arguments))) for _ in range(seconds)]
    rate = statistics.median(counts)
    return Timed(1 / rate, note=f"{rate:,.0f} a second")


def port_of(running):
    return int(running.url.rpartition(":")[2])


def our_throughput():
    with service() as running:
        return throughput(port_of(running))


def empty_throughput():
    port = free_port()
    command = [sys.executable, "-m", "uvicorn", "benchmarks.empty_route:app"]
    env = {**os.environ, "PYTHONPATH": str(ROOT)}
    with (
        tempfile.TemporaryDirectory() as folder,
        Process([*command, "--port", port], folder, env) as app,
    ):
        eventually(lambda: "Uvicorn running" in app.log.read_text())
        return throughput(port)


def p99(busy):
    large = thesis_bed(100, 0.5, 1)
    terms = large["contract"]["periods"][0]
    large["contract"]["periods"] = [{**terms, "length": t} for t in np.linspace(9, 10, 60)]
    stop = threading.Event()
    with service() as running, ThreadPoolExecutor() as pool:

        def evaluate_large():
            while not stop.is_set():
                running.client.post(EVALUATE, json=large).raise_for_status()

        for _ in range(2 * busy):
            running.process_of(running.client.submit(lasting(60)))
        others = [pool.submit(evaluate_large) for _ in range(2 * busy)]
        try:
            times = latencies(port_of(running), 6)
        finally:
            stop.set()
        for other in others:
            other.result()
    return Timed(statistics.quantiles(times, n=100)[98], note="p99")


def trivial_job():
    document = {**example("design-selection.evaluate"), "method": "zero_uncertainty"}
    with service() as running:

        def round_trip():
            job = running.client.submit(document, "design-selection.evaluate", Prefer="wait=10")
            assert job["status"] == "succeeded"

        return timed(round_trip)


def sweep(workers):
    vary = [{"pointer": "/contract/periods/0/penalty_rate", "values": list(range(500, 1500, 10))}]
    document = {"kind": "design-selection.optimize", "input": paper(), "vary": vary}
    with service(workers) as running:
        return timed(lambda: running.client.run(document, "sweep") and None)


ROWS = [
    Row(
        "HTTP: full_uncertainty evaluation of 27 components",
        our_throughput,
        "an empty route that validates and logs it",
        empty_throughput,
        target_ratio=0.6,
    ),
    Row(
        "HTTP: the same beside two jobs and two large evaluations",
        lambda: p99(busy=True),
        "idle",
        lambda: p99(busy=False),
        target_seconds=0.1,
    ),
    Row("A trivial job, submit to result", trivial_job, target_seconds=0.03),
    Row(
        "A sweep of 100 searches on two workers",
        lambda: sweep(2),
        "one worker",
        lambda: sweep(1),
        target_ratio=1.7,
    ),
]
