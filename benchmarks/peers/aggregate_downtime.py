"""The thesis's five components with gamma rates, by the aggregate library."""

import json
import statistics
import time
import warnings

import numpy as np
from aggregate import build

warnings.simplefilter("ignore")
FAILURES, REPAIRS, THRESHOLD = np.linspace(2, 0.2, 5), [1, 3, 5, 1, 3], 13.4
UNITS = [
    f"agg c{i} {count} claims dsev [{hours}] mixed gamma 0.8"
    for i, (count, hours) in enumerate(zip(FAILURES, REPAIRS, strict=True))
]


def excess():
    # The smallest lattice that keeps nine digits.
    density = build("port system\n\t" + "\n\t".join(UNITS), bs=1, log2=8).density_df
    return float(np.maximum(density.loss - THRESHOLD, 0) @ density.p_total)


times = []
for _ in range(9):
    start = time.perf_counter()
    answer = excess()
    times.append(time.perf_counter() - start)
print(json.dumps({"seconds": statistics.median(times), "answer": answer}))
