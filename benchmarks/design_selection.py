"""Design selection beside Monte Carlo, enumeration and plain cutting planes."""

import time

import numpy as np
from scipy import special

from benchmarks import cutting_planes
from benchmarks.harness import Row, Timed, peer, timed, timed_operation
from reliplan.design_selection import MODEL
from tests.design_selection.catalogues import first_designs, graded, paper, thesis_bed


def excess(document):
    return timed_operation(
        MODEL.evaluate, document, lambda result: result.periods[0].expected_excess
    )


def proven(document):
    def total(result):
        assert result.optimal
        return result.evaluation.cost.total

    return timed_operation(MODEL.optimize, document, total)


def columns(document, *fields):
    def field(design, name):
        return design.get(name, design["failure_rate"].get(name))

    catalogue = [component["designs"] for component in document["components"]]
    return [np.array([[field(d, name) for d in row] for row in catalogue]) for name in fields]


def threshold_of(document):
    return document["contract"]["periods"][0]["downtime_threshold"]


def monte_carlo(document, samples=200_000):
    """Until the 95% interval is 0.1% of the estimate wide, as in the thesis."""
    mean, sd, repair = (column[:, 0] for column in columns(document, "mean", "sd", "repair_time"))
    variance, rng, start = np.log1p((sd / mean) ** 2), np.random.default_rng(0), time.perf_counter()
    downtime = np.zeros(samples)
    for m, v, r in zip(mean, variance, repair, strict=True):
        downtime += r * rng.poisson(10 * m * rng.lognormal(-v / 2, np.sqrt(v), samples))
    over = np.maximum(downtime - threshold_of(document), 0)
    needed = (2 * 1.96 * over.std() / over.mean() / 1e-3) ** 2
    seconds = (time.perf_counter() - start) * needed / samples
    return Timed(seconds, over.mean(), f"extrapolated from {samples:,} samples")


def by_convolution(document):
    """The expected excess from the baseline's own convolution."""
    threshold = threshold_of(document)
    designs = [
        cutting_planes.Downtime(c["designs"][0], 10, threshold) for c in document["components"]
    ]
    shortfall = cutting_planes.cut_at(designs, [[design] for design in designs], threshold)[0]
    mean, repair = columns(document, "mean", "repair_time")
    return 10 * (mean * repair).sum() - threshold + shortfall


def enumeration(document, inner=18):
    """The Erlang fit for every selection, 2^18 at a time."""
    names = "acquisition_cost", "repair_cost", "mean", "sd", "repair_time"
    price, repair_cost, rate, sd, hours = columns(document, *names)
    traits = np.stack(
        [price + 10 * repair_cost * rate, 10 * hours * rate, hours**2 * (100 * sd**2 + 10 * rate)]
    )
    sums, threshold = np.zeros((3, 1)), threshold_of(document)
    for component in range(inner):
        sums = (sums[:, None] + traits[:, component, :, None]).reshape(3, -1)

    def block():
        cost, mean, variance = sums + traits[:, inner:, 1].sum(axis=1, keepdims=True)
        cv2 = variance / mean**2
        k = np.floor(1 / cv2) + 1
        y = (k - (k * cv2 - np.sqrt(k * (1 + cv2) - k * k * cv2)) / (1 + cv2)) / mean * threshold
        last = np.exp((k - 1) * np.log(y) - y - special.gammaln(k))
        return (
            cost + 1000 * ((mean - threshold) * special.gammaincc(k, y) + threshold * last)
        ).min()

    blocks = 2 ** (len(price) - inner)
    return Timed(timed(block).seconds * blocks, note=f"extrapolated from 1 block in {blocks}")


def against_cutting_planes(work, make, target_seconds):
    baseline = "plain cutting planes", lambda: timed(lambda: cutting_planes.solve(make()))
    return Row(work, lambda: proven(make()), *baseline, target_seconds=target_seconds)


def random_repairs(count):
    document = thesis_bed(count, 1.1, 1.1)
    for component in document["components"]:
        design = component["designs"][0]
        design["repair_time"] = {"type": "lognormal", "mean": design["repair_time"], "sd": 1}
    return document


def simulated(count):
    document = {**first_designs(graded(count, 1)), "seed": 1, "samples": 100_000}
    return timed_operation(MODEL.simulate, document, lambda result: None)


ROWS = [
    Row(
        "Exact evaluation, 100 components, lognormal rates",
        lambda: excess(thesis_bed(100, 1.1, 1.1)),
        "Monte Carlo to 0.1%",
        lambda: monte_carlo(thesis_bed(100, 1.1, 1.1)),
        lambda: by_convolution(thesis_bed(100, 1.1, 1.1)),
        target_seconds=0.02,
        target_ratio=1000,
    ),
    Row("Exact evaluation, 1,000 components", lambda: excess(thesis_bed(1000, 1.1, 1.1))),
    Row("Exact evaluation, 10 lognormal repair times", lambda: excess(random_repairs(10))),
    Row("Exact evaluation, 100 lognormal repair times", lambda: excess(random_repairs(100))),
    Row(
        "Exact evaluation, 5 components, gamma rates",
        lambda: excess(thesis_bed(5, 0.8, 1, "gamma")),
        "aggregate",
        lambda: peer("aggregate_downtime"),
        target_ratio=50,
    ),
    Row(
        "27 x 2 designs, full_uncertainty, proven",
        lambda: proven({**paper(), "method": "full_uncertainty"}),
        "enumeration in NumPy",
        lambda: enumeration(paper()),
        target_seconds=0.05,
        target_ratio=1000,
    ),
    against_cutting_planes("27 x 2 designs, exact, proven", paper, 0.3),
    against_cutting_planes(
        "100 x 5 designs, exact, gap 1e-4", lambda: {**graded(100, 5), "relative_gap": 1e-4}, 1
    ),
    against_cutting_planes(
        "1,000 x 5 designs, exact, gap 1e-4", lambda: {**graded(1000, 5), "relative_gap": 1e-4}, 15
    ),
    Row("Design simulation, 10 components, 100,000 samples", lambda: simulated(10)),
    Row("Design simulation, 100 components, 100,000 samples", lambda: simulated(100)),
]
