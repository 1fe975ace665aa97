"""The time limit that every search shares."""

import pytest

from reliplan.control import Canceled, Control, TimeLimit


class Recorder(Control):
    def __init__(self):
        self.reports, self.canceled = [], False

    def check(self):
        if self.canceled:
            raise Canceled

    def report(self, fraction, message):
        self.reports.append((fraction, message))
        self.check()


def test_only_enforced_work_is_ended():
    limit, done = TimeLimit(1e-9, Control()), []
    with limit.enforced():
        limit.check()
        done.append("search")
    limit.check()
    assert limit.expired
    assert not done


def test_a_step_ends_without_ending_the_search():
    limit, done = TimeLimit(1000, Control()), []
    with limit.enforced():
        with limit.enforced(0):
            limit.check()
            done.append("step")
        limit.check()
        done.append("search")
    assert done == ["search"]


def test_a_step_cannot_outlast_the_block_around_it():
    limit, done = TimeLimit(1000, Control()), []
    with limit.enforced(0), limit.enforced(1000):
        limit.check()
        done.append("step")
    assert not done


def test_progress_never_falls_and_cancellation_passes_through():
    outer = Recorder()
    limit = TimeLimit(1e6, outer)
    limit.report(0.5, "first")
    limit.report(0.2, "second")
    assert outer.reports == [(0.5, "first"), (0.5, "second")]
    outer.canceled = True
    with pytest.raises(Canceled), limit.enforced():
        limit.check()
