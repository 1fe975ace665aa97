import numpy as np
import pytest
from scipy import stats

from reliplan.failure_mode_removal import MODEL
from tests.failure_mode_removal.cases import drawn, period, request, thesis
from tests.support import close, refusal, run


def test_a_plan_against_direct_sums():
    contract = [period(25, 300, 20, length=0.5), period(5, 100, length=2)]
    document = request(contract, 2, [(3, 700), (0.5, 90)], 0.1, repair_cost=70, plan=[[], ["m1"]])
    failures, expected = np.arange(400), 700 * np.exp(-0.05)
    for terms, shape, start in zip(contract, (3.5, 0.5), (0, 0.5), strict=True):
        end, over = start + terms["length"], 10 * failures - terms["downtime_threshold"]
        fines = np.where(over > 0, terms["penalty_rate"], terms["bonus_rate"]) * over
        chances = stats.nbinom.pmf(failures, shape, 2 / (2 + terms["length"]))
        expected += chances @ fines * np.exp(-0.1 * end)
        expected += 70 * shape / 2 * (np.exp(-0.1 * start) - np.exp(-0.1 * end)) / 0.1
    assert run(MODEL.evaluate, document).expected_cost == close(expected, rel=1e-10)


def test_history_updates_the_beliefs():
    history = [
        {"failures": {"m1": 2, "m2": 5}},
        {"removed": ["m2"], "failures": {"m1": 1, "m2": 0}},
    ]
    beliefs = run(MODEL.evaluate, {**thesis(0), "history": history}).beliefs
    assert [(b.shape, b.rate, b.mean) for b in beliefs.values()] == [(4, 3, 4 / 3), (0, 3, 0)]


def test_a_system_without_modes_earns_the_whole_bonus():
    document = request([period(20, 100, 3, repeat=3)], 1, [(1, 50)], history=[{"removed": ["m1"]}])
    best = run(MODEL.optimize, document)
    assert (best.remove, best.expected_cost, best.optimal, best.thresholds) == ([], -120, True, [])
    assert run(MODEL.evaluate, document).expected_cost == -120
    assert run(MODEL.simulate, {**document, "samples": 9}).measures.total_cost.estimate == -120


@pytest.mark.parametrize("seed", range(10))
def test_splitting_a_period_never_lowers_the_penalty(seed):
    rng = np.random.default_rng(seed)
    (time, hours), modes = rng.uniform(0.05, 0.95, 2), rng.uniform(0.1, 3, (3, 2))
    halves = [period(40 * hours, length=time), period(40 * (1 - hours), length=1 - time)]
    split, whole = (run(MODEL.evaluate, request(c, 1, modes)) for c in (halves, [period(40)]))
    assert split.expected_cost > whole.expected_cost


@pytest.mark.parametrize(
    ("change", "pointer", "words"),
    [
        ({"history": [{}] * 4}, "/history", "one period must remain"),
        ({"history": [{}] * 5}, "/history", "covers 5 periods"),
        ({"history": [{"removed": ["m9"]}]}, "/history/0/removed/0", "no mode 'm9'"),
        ({"history": [{"failures": {"m9": 1}}]}, "/history/0/failures/m9", "no mode 'm9'"),
        (
            {"history": [{"removed": ["m1"], "failures": {"m1": 1}}]},
            "/history/0/failures/m1",
            "was removed",
        ),
        ({"history": [{"failures": {"m1": 10**8}}]}, "/history", "limit is 1,000,000"),
        ({"plan": [[]]}, "/plan", "each of the 4 periods"),
        ({"plan": [["m1"], [], ["m2", "m1"], []]}, "/plan/2/1", "already removed"),
        ({"history": [{"removed": ["m1"]}], "plan": [["m1"], [], []]}, "/plan/0/0", "already"),
        ({"modes": thesis(0)["modes"][:1] * 2}, "/modes/1/name", "more than once"),
        ({"modes": drawn(0, 201)["modes"]}, "/modes", "at most 200"),
        ({"prior_rate": 1e-9}, "/modes", "limit is 1,000,000"),
    ],
)
def test_refusals(change, pointer, words):
    assert words in refusal(MODEL.evaluate, {**thesis(0), **change})[pointer]


def test_only_the_search_limits_modes_times_periods():
    document = drawn(0, 100, 241)
    assert "24,000" in refusal(MODEL.optimize, document)["/modes"]
    assert "24,000" in refusal(MODEL.simulate, document)["/modes"]
    assert run(MODEL.evaluate, document).expected_cost > 0
