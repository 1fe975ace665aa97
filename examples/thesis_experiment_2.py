"""Experiment 2 of Ge's thesis (243 instances) as sweeps, beside the averages of its Table 2.9.

With the service running:  python examples/thesis_experiment_2.py [URL]

The threshold depends on the failure rates, so each of the three sets of rates is one sweep.
"""

import itertools
import os
import sys
from statistics import fmean

import httpx

CHEAP = [0.15, 0.14, 0.12, 0.08, 0.06, 0.16, 0.18, 0.2, 0.04, 0.02]
# For the second and third set, Table 2.7 prints 0.08 as the fourth rate; 0.06 gives its results.
DEAR = [0.1, 0.12, 0.11, 0.06, 0.03, 0.13, 0.14, 0.15, 0.03, 0.01]
YEARS, REPAIR_HOURS = 10, 3
FACTORS = {
    "rates": (1, 0.75, 0.5),
    "price": (1.5, 2, 2.5),
    "cv": (0.3, 0.9, 1.5),
    "threshold": (1, 1.2, 1.4),
    "penalty": (5000, 10_000, 20_000),
}
# Dear designs chosen (%), chance of a penalty (%), excess (hours), excess over threshold (%).
TABLE_2_9 = {
    ("threshold", 1): (70.37, 25.99, 2.62, 9.21),
    ("threshold", 1.2): (61.11, 17.76, 1.78, 5.22),
    ("threshold", 1.4): (50.49, 12.71, 1.28, 3.24),
    ("price", 1.5): (73.83, 15.12, 1.44, 4.52),
    ("price", 2): (59.14, 18.82, 1.88, 5.83),
    ("price", 2.5): (49.01, 22.52, 2.36, 7.32),
    ("rates", 1): (48.52, 27.30, 3.20, 9.33),
    ("rates", 0.75): (65.68, 18.57, 1.73, 5.59),
    ("rates", 0.5): (67.78, 10.59, 0.75, 2.74),
    ("penalty", 5000): (45.80, 23.47, 2.49, 7.74),
    ("penalty", 10_000): (61.85, 17.95, 1.76, 5.45),
    ("penalty", 20_000): (74.32, 15.04, 1.43, 4.48),
    ("cv", 0.3): (53.83, 17.92, 1.27, 3.99),
    ("cv", 0.9): (60.86, 18.55, 1.77, 5.51),
    ("cv", 1.5): (67.28, 20.00, 2.64, 8.17),
    ("all", ""): (60.66, 18.82, 1.89, 5.89),
}


def design(name, price, rate, cv):
    return {
        "name": name,
        "acquisition_cost": price,
        "repair_cost": 0.3 * price,
        "failure_rate": {"type": "lognormal", "mean": rate, "sd": cv * rate},
        "repair_time": REPAIR_HOURS,
    }


def components(rates, price, cv):
    return [
        {
            "name": f"c{i}",
            "designs": [
                design("cheap", 500 * i, cheap, cv),
                design("dear", 500 * i * price, rates * dear, cv),
            ],
        }
        for i, (cheap, dear) in enumerate(zip(CHEAP, DEAR, strict=True), start=1)
    ]


def sweep(rates):
    typical = YEARS * REPAIR_HOURS * (sum(CHEAP) + rates * sum(DEAR)) / 2
    catalogues = [
        components(rates, *pair) for pair in itertools.product(FACTORS["price"], FACTORS["cv"])
    ]
    thresholds = [factor * typical for factor in FACTORS["threshold"]]
    return {
        "kind": "design-selection.optimize",
        "input": {"contract": {"periods": [{"length": YEARS}]}, "method": "full_uncertainty"},
        "vary": [
            {"pointer": "/components", "values": catalogues},
            {"pointer": "/contract/periods/0/downtime_threshold", "values": thresholds},
            {"pointer": "/contract/periods/0/penalty_rate", "values": FACTORS["penalty"]},
        ],
    }


def measures(result):
    period = result["evaluation"]["periods"][0]
    dear = fmean(name == "dear" for name in result["selection"].values())
    excess = period["expected_excess"]
    return (
        100 * dear,
        100 * period["penalty_probability"],
        excess,
        100 * excess / period["downtime_threshold"],
    )


def run_sweeps(url):
    key = os.environ.get("RELIPLAN_API_KEY")
    headers = {"Authorization": f"Bearer {key}"} if key else {}
    with httpx.Client(base_url=url, headers=headers, timeout=90) as client:
        jobs = [
            client.post("/v1/sweeps", json=sweep(r)).raise_for_status().json()
            for r in FACTORS["rates"]
        ]
        for job in jobs:
            while not job["finished_at"]:
                job = client.get(f"/v1/jobs/{job['id']}?wait=60").raise_for_status().json()
            yield from (measures(point["result"]) for point in job["result"]["points"])


def main(url="http://127.0.0.1:8000"):
    instances = [
        dict(zip(FACTORS, levels, strict=True)) for levels in itertools.product(*FACTORS.values())
    ]
    found = list(zip(instances, run_sweeps(url), strict=True))
    print(f"{'Ours (thesis)':16}{'dear %':>15}{'penalty %':>15}{'excess':>15}{'excess %':>15}")
    worst = 0.0
    for (factor, level), published in TABLE_2_9.items():
        group = [row for instance, row in found if instance.get(factor, "") == level]
        pairs = list(zip(map(fmean, zip(*group, strict=True)), published, strict=True))
        worst = max(worst, *(abs(ours - theirs) for ours, theirs in pairs))
        cells = "".join(f"{f'{ours:.2f} ({theirs:.2f})':>15}" for ours, theirs in pairs)
        print(f"{f'{factor} {level}':16}{cells}")
    print(f"{len(found)} instances; the largest difference is {worst:.3f}.")
    # The table has two decimals.
    return worst > 0.01


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
