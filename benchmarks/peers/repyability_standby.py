"""Two standby groups in series by RePyability: the mean life and the reliability at 100."""

import json
import statistics
import time

from repyability import NonRepairableRBD, StandbyModel
from surpyval import Exponential, Gamma


def evaluate():
    groups = {
        "first": StandbyModel([Gamma.from_params([2, 0.02])] * 2),
        "second": StandbyModel([Exponential.from_params([1 / mean]) for mean in (100, 50, 25)]),
    }
    system = NonRepairableRBD([("in", "first"), ("first", "second"), ("second", "out")], groups)
    system.sf(100)
    return float(system.mean())


times = []
for _ in range(15):
    start = time.perf_counter()
    answer = evaluate()
    times.append(time.perf_counter() - start)
print(json.dumps({"seconds": statistics.median(times), "answer": answer}))
