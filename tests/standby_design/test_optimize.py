import itertools

import numpy as np
import pytest

from reliplan.control import Canceled, Control, Deadline, OutOfTime
from reliplan.standby_design import MODEL
from reliplan.standby_design.optimize import _sooner
from reliplan.standby_design.search import additive_bounds, local_search, pareto_front
from reliplan.standby_design.search.design_space import DesignSpace
from tests.standby_design.references import by_algebra
from tests.standby_design.systems import (
    BRIDGE,
    case_one,
    case_two,
    discrete,
    erlang,
    exponential,
    goals,
    grid,
    network,
    parallel,
    random_atoms,
    random_lifetime,
    random_phases,
    random_structure,
    series,
    standby,
    system,
    units,
    weibull,
    with_options,
)
from tests.support import close, run, scaled

MEASURES = {"cost": 1, "mttf": -1, "variance": 1, "reliability": -1}


def choices(component):
    """Every option, and every point of every grid, in every order."""
    yield from (
        {"cost": o["cost"], "lifetime": o["lifetime"]} for o in component.get("options", [])
    )
    for own in component.get("grids", []):
        for rates in itertools.product(*(phase["rates"] for phase in own["phases"])):
            pairs = zip(own["phases"], rates, strict=True)
            prices = [phase["coefficient"] / rate ** phase["exponent"] for phase, rate in pairs]
            yield {"cost": own["base_cost"] + sum(prices), "lifetime": erlang(*rates)}


def scores(design, stated=MEASURES):
    return [sign * getattr(design, name) for name, sign in MEASURES.items() if name in stated]


def every_design(request):
    fixed = {key: request[key] for key in ("mission_time", "structure")}
    named = [
        [{"name": c["name"], **choice} for choice in choices(c)] for c in request["components"]
    ]
    documents = ({**fixed, "components": list(chosen)} for chosen in itertools.product(*named))
    return np.array([scores(MODEL.evaluate.run(MODEL.evaluate.parse(d))) for d in documents])


def check_against_enumeration(request, table, tolerance):
    stated = request["goals"]
    table = table[:, [name in stated for name in MEASURES]]
    targets = np.array(
        [s * stated[name]["target"] for name, s in MEASURES.items() if name in stated]
    )
    weights = np.array([stated[name]["weight"] for name in MEASURES if name in stated])
    slack = 1e-9 * np.abs(targets)
    if "reliability" in stated:
        slack[-1] = min(slack[-1], 1e-6 * (1 + targets[-1]) + 1e-14)
    table = table[(table <= targets + slack)[:, weights == 0].all(axis=1)]
    result = run(MODEL.optimize, request)
    assert (result.feasible, result.optimal) == (len(table) > 0, True)
    if not result.feasible:
        assert (result.components, result.evaluation, result.attainment) == (None, None, None)
        return
    best = ((table - targets)[:, weights > 0] / weights[weights > 0]).max(axis=1).min()
    assert result.attainment == close(best, rel=tolerance, abs=100 * tolerance)
    listed = np.array([scores(d, stated) for d in [result.evaluation, *(result.front or [])]])
    for own in listed:
        no_worse = (table <= own + 1e-13 * np.abs(own)).all(axis=1)
        assert not (table[no_worse] < own - tolerance * np.abs(own) - 1e-13).any()
    if request.get("pareto"):
        assert (result.front_thinned, result.front_proven) == (False, True)
        for other in table:
            assert (listed[1:] <= other + tolerance * np.abs(other) + 1e-13).all(axis=1).any()


def random_problem(rng, size, lifetime, most=3):
    request = system(
        random_structure(rng, size, lifetime, networks=True), float(rng.choice([0.3, 1]))
    )
    for component in request["components"]:
        del component["lifetime"]
        component["options"] = [
            {"name": f"o{i}", "cost": int(rng.integers(1, 5)), "lifetime": lifetime(rng)}
            for i in range(rng.integers(2, most + 1))
        ]
    request["components"][0]["options"].pop()
    request["components"][0]["grids"] = [grid([1, 2], 0.5, 1, 2), grid([0.7], 1, 1, name="short")]
    return request


def random_goals(rng, table):
    names = rng.permutation(list(MEASURES))[: rng.integers(1, 5)].tolist()
    stated = {}
    for name in names:
        column = table[:, list(MEASURES).index(name)]
        hard = name != names[0] and rng.random() < 0.3
        target = abs(np.quantile(column, rng.uniform(0, 0.5)))
        stated[name] = float(target), 0 if hard else float(rng.choice([0.02, 0.3, 1]))
    return goals(**stated)


@pytest.mark.parametrize("tables", [True, False])
@pytest.mark.parametrize(
    ("lifetime", "size", "seed"),
    [
        *((random_phases, 3 + seed % 3, seed) for seed in range(4)),
        *((random_atoms, 3, seed) for seed in range(2)),
        (random_lifetime, 3, 1),
    ],
)
def test_random_problems_against_enumeration(lifetime, size, seed, tables, monkeypatch):
    if not tables:
        # Every unit is then bounded on the lattice, as a large one would be.
        monkeypatch.setattr(additive_bounds, "_MAX_ROWS", 0)
    rng = np.random.default_rng(seed)
    request = random_problem(rng, size, lifetime, most=2)
    table = every_design(request)
    for trial in range(5):
        stated = {"goals": random_goals(rng, table), "pareto": trial == 0}
        check_against_enumeration({**request, **stated}, table, 1e-6)


def test_a_bridge_against_enumeration():
    stated = goals(cost=(45, 10), variance=(1, 0.5), reliability=(0.8, 0.05))
    request = with_options(system(network(BRIDGE, [erlang(1, 2)] * 5), 2), 2, stated)
    check_against_enumeration({**request, "pareto": True}, every_design(request), 1e-8)


@pytest.mark.parametrize("switch", [1, 0.8])
def test_standby_units_with_binding_reliability_against_enumeration(switch, monkeypatch):
    def no_lattice(*_):
        raise AssertionError("The last unit's table should serve")

    monkeypatch.setattr(DesignSpace, "bound_hazard", no_lattice)
    rng = np.random.default_rng(0)
    one = exponential(1)
    units = erlang(2, 3), parallel(one, erlang(4, 4)), exponential(0.5), series(one, one)
    request = with_options(system(standby(*units, switch=switch), 2.5), 2, {})
    request["components"][0]["grids"] = [grid([0.9], 9, 1)]
    table = every_design(request)
    for trial in range(8):
        cost, mttf, variance, reliability = np.abs(table[rng.integers(len(table))]).tolist()
        stated = goals(
            cost=(0.9 * cost, 5),
            mttf=(mttf, 0.5),
            variance=(variance, 1),
            reliability=(reliability, 0.02 * (trial % 2)),
        )
        check_against_enumeration({**request, "goals": stated, "pareto": trial < 2}, table, 1e-8)


def test_case_one_beats_the_paper():
    # By brute force over all 11^7 choices; the paper's choice attains 19.01.
    result = run(MODEL.optimize, case_one())
    assert result.optimal
    assert result.attainment == close(18.679399240754652, rel=1e-10)
    assert [c.lifetime.rates for c in result.components] == [[2, 2], [2, 2, 2], [1.4], [1.2]]


def test_case_two_confirms_the_paper():
    # The choice and its cost are published; the attainment is by brute force.
    result = run(MODEL.optimize, case_two())
    assert (result.optimal, result.evaluation.cost) == (True, 89)
    assert result.attainment == close(38.080132601737546, rel=1e-10)
    assert result.components[1].option == "two phases"
    assert {rate for c in result.components for rate in c.lifetime.rates} == {1}


@pytest.mark.parametrize(
    ("case", "rates", "published"),
    [
        (case_one(), [[2, 2], [2, 2, 2], [1.3], [1.2]], (31.134, 1.977, 0.78, 1.73, 9.19)),
        (case_two(), [[1], [1, 1], *[[1]] * 8], (89, 2.043, 1.125, 1.25, 7.77)),
    ],
)
def test_the_last_rows_of_tables_3_and_6(case, rates, published):
    # The paper gives approximate moments, and their distances from the exact ones in percent.
    # Table 6 prints 7.02 for the last; see the next test.
    cost, mean, variance, *distances = published
    components = [
        {"name": c["name"], **next(x for x in choices(c) if x["lifetime"]["rates"] == own)}
        for c, own in zip(case["components"], rates, strict=True)
    ]
    fixed = {key: case[key] for key in ("mission_time", "structure")}
    result = run(MODEL.evaluate, {**fixed, "components": components})
    assert result.cost == close(cost, abs=5e-4)
    found = 100 * (1 - mean / result.mttf), 100 * (1 - variance / result.variance)
    assert found == close(distances, abs=0.06)


def test_the_exact_variance_of_case_two():
    # In rational arithmetic. The paper's 1.125 is 7.77% below it.
    one = exponential(1)
    chosen = standby(
        series(one, erlang(1, 1)),
        series(one, standby(one, one), one),
        series(one, standby(one, one, one)),
    )
    variance = by_algebra(chosen, 1.8)[1]
    assert variance == close(1.2197, abs=5e-5)
    assert run(MODEL.optimize, case_two()).evaluation.variance == close(variance, rel=1e-12)


def test_case_one_where_reliability_binds():
    # By brute force.
    stated = goals(cost=(36, 1), mttf=(2, 1), variance=(3, 1), reliability=(0.95, 0.01))
    result = run(MODEL.optimize, {**case_one([0.6, 1.1, 1.9]), "goals": stated})
    assert result.attainment == close(4.887777294475853, rel=1e-10)


def one_of(*lifetimes, mission_time=6, costs=None, **stated):
    pairs = enumerate(zip(lifetimes, costs or [1] * len(lifetimes), strict=True))
    options = [{"name": str(i), "cost": cost, "lifetime": life} for i, (life, cost) in pairs]
    return {
        "mission_time": mission_time,
        "structure": "a",
        "components": [{"name": "a", "options": options}],
        "goals": goals(**stated),
    }


def test_a_better_mean_and_variance_say_nothing_of_reliability():
    request = one_of(
        erlang(*[4 / 2.05] * 4),
        exponential(2),
        mttf=(2, 1),
        variance=(4, 1),
        reliability=(0.1, 0.01),
    )
    assert run(MODEL.optimize, request).components[0].option == "1"


def test_a_tie_goes_to_the_undominated_design():
    request = one_of(2, 4, 3, 4, costs=[5, 5, 5, 6], cost=(0, 1), mttf=(1, 1))
    assert run(MODEL.optimize, request).components[0].option == "1"


def test_a_hard_limit_may_be_met_exactly():
    request = one_of(1, discrete([1, 9]), costs=[0.1, 0.1 + 0.2], cost=(0.3, 0), mttf=(3, 1))
    result = run(MODEL.optimize, request)
    assert (result.components[0].option, result.attainment) == ("1", -2)


def test_infeasibility_is_proven():
    stated = goals(cost=(30, 0), mttf=(2.7, 0), variance=(1, 1))
    result = run(MODEL.optimize, {**case_one(), "goals": stated, "pareto": True})
    assert (result.feasible, result.optimal, result.components, result.front) == (
        False,
        True,
        None,
        [],
    )


@pytest.mark.parametrize("unit", [3.15e7, 1e-2])
def test_units_do_not_change_the_choice(unit):
    request = MODEL.example("optimize")
    del request["components"][2]["grids"]
    plain = run(MODEL.optimize, request)
    request["mission_time"] *= unit
    request["goals"]["mttf"] = {key: x * unit for key, x in request["goals"]["mttf"].items()}
    for option in (option for c in request["components"] for option in c["options"]):
        option["lifetime"] = scaled(option["lifetime"], unit)
    other = run(MODEL.optimize, request)
    assert [c.option for c in other.components] == [c.option for c in plain.components]
    assert other.attainment == close(plain.attainment, rel=1e-6)


def knapsack(request, value, budget):
    """The greatest sum of the options' values within a budget, by dynamic programming on cents."""
    best = np.zeros(round(100 * budget) + 1)
    for component in request["components"]:
        shifted = [
            np.append(np.full(cents := round(100 * o["cost"]), -np.inf), best[:-cents])
            + value(o["lifetime"])
            for o in component["options"]
        ]
        best = np.max(shifted, axis=0)
    return best[-1]


def test_forty_components_in_series_against_a_knapsack():
    request = system(series(*(weibull(8 + i % 7, 1.5) for i in range(40))), 1)
    request = with_options(request, 4, goals(cost=(450, 0), reliability=(1, 1)))
    result = run(MODEL.optimize, request)
    expected = np.exp(knapsack(request, lambda life: -(life["scale"] ** -1.5), 450))
    assert (result.optimal, result.evaluation.reliability) == (True, close(expected, rel=1e-9))


def test_thirty_spares_against_a_knapsack():
    request = system(standby(*(exponential(1 + i / 9) for i in range(30))), 1)
    request = with_options(request, 4, goals(cost=(350, 0), mttf=(200, 1)))
    result = run(MODEL.optimize, request)
    expected = knapsack(request, lambda life: life["mean"], 350)
    assert (result.optimal, result.evaluation.mttf) == (True, close(expected, rel=1e-8))


def test_a_thinned_front_keeps_the_answer_and_the_extremes():
    request = {**case_one([1, 1.5, 2]), "pareto": True, "front_size": 1000}
    whole, thin = run(MODEL.optimize, request), run(MODEL.optimize, {**request, "front_size": 12})
    assert (whole.front_thinned, thin.front_thinned, len(thin.front)) == (False, True, 12)
    assert thin.warnings == [f"The front of {len(whole.front)} designs was thinned to 12."]
    assert thin.components in [design.components for design in thin.front]
    assert all(design in whole.front for design in thin.front)
    extremes = [np.min([scores(d) for d in result.front], axis=0) for result in (thin, whole)]
    assert extremes[0] == close(extremes[1], rel=1e-12)


def test_a_front_too_large_to_list_is_probed(monkeypatch):
    request = {**case_one([1, 1.5, 2]), "pareto": True, "front_size": 1000}
    whole = np.array([scores(design) for design in run(MODEL.optimize, request).front])
    monkeypatch.setattr(pareto_front, "_MAX_COMPARED", 10)
    probed = run(MODEL.optimize, {**request, "front_size": 12})
    assert (probed.front_thinned, probed.front_proven) == (True, True)
    assert len(probed.front) >= 6
    for design in probed.front:
        assert np.abs(whole - scores(design)).max(axis=1).min() < 1e-9


def large_problem():
    return with_options(units(3, exponential), 4, goals(cost=(300, 10), reliability=(0.9, 0.01)))


@pytest.mark.parametrize("seconds", [1e-6, 0.3])
def test_the_time_limit_leaves_the_best_design_found(seconds):
    result = run(MODEL.optimize, {**large_problem(), "time_limit": seconds, "pareto": True})
    assert (result.feasible, result.optimal, result.front_proven) == (True, False, False)
    shortfalls = (result.evaluation.cost - 300) / 10, (0.9 - result.evaluation.reliability) / 0.01
    assert result.attainment == close(max(shortfalls), rel=1e-12)


@pytest.mark.parametrize(("aside", "left"), [(1000, 9000), (8000, 5000)])
def test_time_is_set_aside_for_the_answer_but_half_at_most(aside, left):
    assert _sooner(Deadline(10_000), aside).remaining == close(left, abs=100)


def test_a_descent_that_is_cut_short_is_not_lost(monkeypatch):
    def out_of_time(*_):
        raise OutOfTime

    monkeypatch.setattr(local_search.LocalSearch, "_neighbours", out_of_time)
    request = {**large_problem(), "goals": goals(cost=(300, 10), mttf=(4, 0.05))}
    attainments = []
    for seconds in 1e9, 0:
        monkeypatch.setattr(local_search, "_OFFER_SECONDS", seconds)
        attainments.append(run(MODEL.optimize, request).attainment)
    assert attainments[1] < attainments[0] / 2


def test_a_search_can_be_canceled():
    class Impatient(Control):
        checks = 0

        def check(self):
            self.checks += 1
            if self.checks > 1000:
                raise Canceled

    with pytest.raises(Canceled):
        MODEL.optimize.run(MODEL.optimize.parse(large_problem()), Impatient())
