"""Requests for the tests and benchmarks: short ways to write them, the paper's, and random ones."""

import itertools

import numpy as np

from tests.support import FAMILIES, scaled


def exponential(mean):
    return {"type": "exponential", "mean": mean}


def erlang(*rates):
    return {"type": "generalized_erlang", "rates": list(rates)}


def weibull(scale, shape):
    return {"type": "weibull", "scale": scale, "shape": shape}


def lognormal(mean, sd):
    return {"type": "lognormal", "mean": mean, "sd": sd}


def loglogistic(scale, shape):
    return {"type": "loglogistic", "scale": scale, "shape": shape}


def gamma(shape, scale=1):
    return {"type": "gamma", "mean": shape * scale, "sd": shape**0.5 * scale}


def discrete(values, probabilities=None):
    chances = probabilities or [1 / len(values)] * len(values)
    return {"type": "discrete", "values": list(values), "probabilities": chances}


def series(*blocks):
    return {"type": "series", "blocks": list(blocks)}


def parallel(*blocks):
    return {"type": "parallel", "blocks": list(blocks)}


def standby(*blocks, switch=1):
    return {"type": "standby", "blocks": list(blocks), "switch_reliability": switch}


def k_of_n(k, *blocks):
    return {"type": "k_of_n", "k": k, "blocks": list(blocks)}


def network(links, blocks, source="s", sink="t"):
    pairs = zip(links, blocks, strict=True)
    arcs = [{"tail": tail, "head": head, "block": block} for (tail, head), block in pairs]
    return {"type": "network", "source": source, "sink": sink, "arcs": arcs}


BRIDGE = ["su", "sv", "uv", "ut", "vt"]


def complete_links(inner):
    """Every arc among the source, the sink and `inner` other nodes."""
    return list(itertools.permutations(["s", "t", *map(str, range(inner))], 2))


def system(structure, mission_time):
    """The request for a structure that has lifetimes where the components' names belong."""
    components = []

    def named(block):
        if isinstance(block, dict) and "blocks" in block:
            return {**block, "blocks": [named(member) for member in block["blocks"]]}
        if isinstance(block, dict) and "arcs" in block:
            return {
                **block,
                "arcs": [{**arc, "block": named(arc["block"])} for arc in block["arcs"]],
            }
        components.append({"name": f"c{len(components)}", "lifetime": block})
        return components[-1]["name"]

    return {"mission_time": mission_time, "structure": named(structure), "components": components}


def in_other_unit(request, factor):
    components = [{**c, "lifetime": scaled(c["lifetime"], factor)} for c in request["components"]]
    return {**request, "mission_time": request["mission_time"] * factor, "components": components}


def five_components():
    """Two standby groups in series."""
    first = standby(erlang(0.02, 0.02), erlang(0.02, 0.02))
    return system(series(first, standby(*map(exponential, (100, 50, 25)))), 100)


def units(count, lifetime):
    """Units of ten components in standby; `lifetime` makes one from a mean."""
    lives = (lifetime(1 + (7 * index % 23) / 10) for index in itertools.count())

    def some(size):
        return itertools.islice(lives, size)

    blocks = [
        series(standby(*some(3)), parallel(*some(2)), k_of_n(2, *some(3)), standby(*some(2)))
        for _ in range(count)
    ]
    return system(standby(*blocks), 1.3 * count)


def random_phases(rng):
    rates = rng.choice([0.5, 1.0, 1.0, 1.5, 2.0, 4.0], rng.integers(1, 4)).tolist()
    return erlang(*rates) if len(rates) > 1 else exponential(1 / rates[0])


def random_atoms(rng):
    values = (rng.choice(12, rng.integers(1, 4), replace=False) / 10).tolist()
    return discrete(values, rng.dirichlet([2] * len(values)).tolist()) if values[1:] else values[0]


def random_lifetime(rng):
    kinds = [*FAMILIES.values(), weibull(0.6, 0.5), weibull(1, 10), lognormal(1, 2)]
    return scaled(kinds[rng.integers(len(kinds))], float(rng.uniform(0.5, 2)))


def random_structure(rng, size, lifetime, networks=False):
    if size == 1:
        return lifetime(rng)
    kind = rng.integers(6 if networks else 5)
    count = min(size, rng.integers(5, 9) if kind == 5 else rng.integers(2, 5))
    sizes = 1 + rng.multinomial(size - count, [1 / count] * count)
    blocks = [random_structure(rng, part, lifetime, networks) for part in sizes]
    if kind == 5:
        links = (["su", "ut"] + [str(x) for x in rng.permutation(["sv", "uv", "vt", "vu"])])[:count]
        links += ["".join(rng.choice(list("suvwt"), 2)) for _ in range(count - len(links))]
        return network(links, blocks)
    if kind in (3, 4):
        return standby(*blocks, switch=1 if kind == 3 else float(rng.choice([0.5, 0.9])))
    return [series(*blocks), parallel(*blocks), k_of_n(int(count + 1) // 2, *blocks)][kind]


def goals(**pairs):
    return {name: {"target": target, "weight": weight} for name, (target, weight) in pairs.items()}


def grid(rates, base_cost, *coefficients, exponent=1, name="grid"):
    phases = [{"rates": rates, "coefficient": c, "exponent": exponent} for c in coefficients]
    return {"name": name, "base_cost": base_cost, "phases": phases}


def _from_paper(structure, mission_time, grids, targets):
    weights = 0.7547, 0.0377, 0.0189, 0.1887
    names = "cost", "mttf", "variance", "reliability"
    return {
        "mission_time": mission_time,
        "structure": structure,
        "components": [{"name": f"c{i}", "grids": own} for i, own in enumerate(grids, start=1)],
        "goals": goals(**dict(zip(names, zip(targets, weights, strict=True), strict=True))),
    }


def case_one(rates=tuple(n / 10 for n in range(10, 21))):
    """Azaron et al., Table 1."""
    rates = list(rates)
    grids = [
        [grid(rates, 4, 2, 3)],
        [grid(rates, 3, 1, 5, 2)],
        [grid(rates, 5, 6, exponent=2)],
        [grid(rates, 7, 3, exponent=2)],
    ]
    structure = standby("c1", series("c2", standby("c3", "c4")))
    return _from_paper(structure, 2, grids, (30, 2.7, 0.5, 0.7))


def case_two():
    """Azaron et al., Table 5."""
    rates = [n / 10 for n in range(5, 11)]
    grids = [
        [grid(rates, 5, 7, exponent=2)],
        [grid(rates, 2, 2, name="one phase"), grid(rates, 2, 1, 1, name="two phases")],
        *([grid(rates, *prices)] for prices in [(6, 8), (3, 4), (3, 4), (4, 10)]),
        [grid(rates, 7, 3, exponent=2)],
        *([grid(rates, 2, 5)] for _ in range(3)),
    ]
    structure = standby(
        series("c1", "c2"),
        series("c3", standby("c4", "c5"), "c6"),
        series("c7", standby("c8", "c9", "c10")),
    )
    return _from_paper(structure, 1.8, grids, (100, 3.5, 0.5, 0.8))


def with_options(request, count, stated, seed=0):
    """A system's components made open: longer-lived versions of each at rising prices."""
    rng = np.random.default_rng(seed)
    components = []
    for component in request["components"]:
        factors = np.linspace(0.7, 1.6, count)
        costs = (rng.uniform(5, 15) * factors ** rng.uniform(1, 2)).round(2)
        options = [
            {"name": f"o{i}", "cost": cost, "lifetime": scaled(component["lifetime"], factor)}
            for i, (factor, cost) in enumerate(zip(factors.tolist(), costs.tolist(), strict=True))
        ]
        components.append({"name": component["name"], "options": options})
    return {**request, "components": components, "goals": stated}


def rarely_short(rng):
    """A lifetime of any family for a mission of 1: from far shorter to a billion times longer."""
    scale = float(
        10 ** rng.choice([rng.uniform(-6, 0), rng.uniform(-0.7, 0.5), *rng.uniform(0, [2, 5, 9])])
    )
    shape, rare = float(rng.choice([0.4, 0.7, 1.5, 3, 8, 25])), float(10 ** rng.uniform(-12, -1))
    low = float(rng.choice([0, rng.uniform(0, 0.6)]))
    kinds = [
        exponential(scale),
        weibull(scale, shape),
        lognormal(scale, scale * 2 / shape),
        {"type": "gamma", "mean": scale, "sd": scale / shape**0.5},
        loglogistic(scale, 2 + shape),
        {"type": "uniform", "low": low, "high": low + scale},
        {"type": "truncated_normal", "mu": scale, "sigma": scale / 6, "low": 0, "high": 3 * scale},
        discrete([low, 0.61 + low / 2, 1 + scale], [rare**1.5, rare, 1 - rare - rare**1.5]),
        float(rng.uniform(0.05, 0.999)),
    ]
    return kinds[rng.integers(len(kinds))]


def rarely_failing(rng, sums=2, size=4, lifetime=rarely_short):
    """A structure of about `size` components, with convolutions nested `sums` deep at most."""
    if size <= 1:
        return lifetime(rng)
    if sums and rng.random() < 0.65:
        first = int(rng.integers(1, size))
        members = [rarely_failing(rng, sums - 1, n, lifetime) for n in (first, size - first)]
        return standby(*members, switch=float(rng.choice([1, 1, 0.9, 1 - 1e-7])))
    count = int(rng.integers(2, min(size, 3) + 1))
    sizes = 1 + rng.multinomial(size - count, [1 / count] * count)
    members = [rarely_failing(rng, sums, int(n), lifetime) for n in sizes]
    return k_of_n(int(rng.integers(1, count + 1)), *members)


def diagram(links, blocks, two_way=(), source="s", sink="t"):
    """`two_way` holds the links that can be passed both ways."""
    block = {**network(links, blocks, source, sink), "type": "diagram"}
    for link, arc in zip(links, block["arcs"], strict=True):
        arc["two_way"] = link in two_way
    return block


def warm(*blocks, dormancy, switch=1):
    return {**standby(*blocks, switch=switch), "dormancy": dormancy}


def named_system(structure, lifetimes, mission_time=1):
    components = [{"name": name, "lifetime": lifetime} for name, lifetime in lifetimes.items()]
    return {"mission_time": mission_time, "structure": structure, "components": components}


def square_grid(side, reliability=0.9):
    """Two-way links between neighbours, from one corner to the opposite one."""
    links = [(f"{n}", f"{n + 1}") for n in range(side**2) if (n + 1) % side]
    links += [(f"{n}", f"{n + side}") for n in range(side**2 - side)]
    names = [f"e{index}" for index in range(len(links))]
    return {
        "mission_time": 1,
        "structure": diagram(links, names, links, "0", str(side**2 - 1)),
        "components": [{"name": name, "reliability": reliability} for name in names],
    }


def random_static(rng, places, diagrams=True):
    """A structure without standby that has these names at its places, in order."""
    if len(places) == 1:
        return places[0]
    kind = rng.integers(4 if diagrams else 3)
    count = min(len(places), rng.integers(4, 9) if kind == 3 else rng.integers(2, 5))
    ends = np.cumsum(1 + rng.multinomial(len(places) - count, [1 / count] * count))
    blocks = [random_static(rng, places[a:b], diagrams) for a, b in itertools.pairwise([0, *ends])]
    if kind < 3:
        return [series(*blocks), parallel(*blocks), k_of_n(int(count + 1) // 2, *blocks)][kind]
    links = ["su", "ut", *("".join(rng.choice(list("suvwt"), 2)) for _ in blocks[2:])]
    return diagram(links, blocks, [link for link in links if rng.random() < 0.5])


def with_repeats(size, repeated, seed=0):
    """Weibull components, of which some stand in a second place anywhere in a random tree."""
    rng, names = np.random.default_rng(seed), [f"c{index}" for index in range(size)]
    places = rng.permutation(names + names[:repeated]).tolist()
    lifetimes = {name: weibull(8 + index % 7, 1.5) for index, name in enumerate(names)}
    return named_system(random_static(rng, places, diagrams=False), lifetimes, 3)
