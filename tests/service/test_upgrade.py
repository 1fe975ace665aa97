"""A simulation that another release left half done, with chunks of another size."""

import json

import pytest

from reliplan.control import UNWATCHED
from reliplan.examples import example
from reliplan.simulation import run
from worker.plans import plan_for
from worker.units import Split, Unit

KIND = "design-selection.simulate"


def plan():
    request = {**example(KIND), "samples": 300_000, "relative_precision": 1e-9}
    return plan_for(Unit("0" * 32, "token", KIND, 100.0, 1, ""), json.dumps(request).encode())


def next_step(current, split):
    outcomes = [current.do_piece(piece, UNWATCHED) for piece in range(split.start, split.stop)]
    return current.advance(split, outcomes, UNWATCHED)


def finished(current, step):
    while isinstance(step, Split):
        step = next_step(current, step)
    return json.loads(step)


@pytest.mark.parametrize("old_chunk", [500, 19_999, 30_000])
def test_it_ends_as_if_it_had_just_begun(old_chunk, monkeypatch):
    monkeypatch.setattr(run, "_MAX_CHUNK", old_chunk)
    old = plan()
    half_done = next_step(old, old.advance(None, [], UNWATCHED))
    assert half_done.state
    monkeypatch.setattr(run, "_MAX_CHUNK", 20_000)
    resumed = finished(plan(), half_done)
    assert resumed["samples"] == 300_000
    assert resumed == finished(plan(), plan().advance(None, [], UNWATCHED))
