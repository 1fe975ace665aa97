"""What a benchmark row is, and how it is measured."""

import json
import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

PEER_PYTHON = Path(__file__).parents[1] / ".venv-peers" / "bin" / "python"


@dataclass(frozen=True)
class Timed:
    seconds: float
    answer: float | None = None
    # Says so where the time is extrapolated.
    note: str = ""


@dataclass(frozen=True)
class Row:
    """A piece of work. `ours` and `baseline` give None where they cannot run."""

    work: str
    ours: Callable[[], Timed]
    baseline_name: str = ""
    baseline: Callable[[], Timed | None] | None = None
    # The right answer, from neither of the two; without it, the baseline's answer serves.
    reference: Callable[[], float] | None = None
    target_seconds: float | None = None
    target_ratio: float | None = None


def timed(work, note=""):
    """The median time of `work`, which returns the answer, over about two seconds of runs."""
    times = []
    while not times or (sum(times) < 2 and len(times) < 200) or (len(times) < 3 and times[0] < 5):
        start = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - start)
    return Timed(statistics.median(times), answer, note)


def timed_operation(operation, document, answer):
    """An operation on a request that is already parsed; `answer` picks a number from its result."""
    request = operation.parse(document)
    return timed(lambda: answer(operation.run(request)))


def peer(script, document=None):
    """Run benchmarks/peers/<script>.py in the peers' own environment; it prints `Timed` as JSON.

    The document goes to its standard input.
    """
    if not PEER_PYTHON.exists():
        return None
    path = Path(__file__).parent / "peers" / f"{script}.py"
    given = json.dumps(document).encode()
    output = subprocess.run([PEER_PYTHON, path], input=given, capture_output=True, check=True)
    return Timed(**json.loads(output.stdout.splitlines()[-1]))


def peak_megabytes():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 2**20 if sys.platform == "darwin" else peak / 2**10
