"""Estimation beside a general optimiser on SciPy's distributions, and the reading of tables."""

import numpy as np
from scipy import stats

from benchmarks.harness import Row, timed, timed_operation
from reliplan.estimation import FAILURE_RATE, LIFETIME
from tests.estimation.fleets import fleet, inspected, plain_fit
from tests.tables.files import designs, edited, lifetimes, work_orders, workbook

# The default families whose fit needs a search.
SEARCHED = ("weibull", "lognormal", "gamma")


def records(size, watch=1.5):
    """Distinct times, with censoring and late entry."""
    return fleet(stats.weibull_min(2), size, seed=1, watch=watch, latest_entry=watch / 2)


def inspections(size):
    """Nearly every unit has failed, each within an interval of its own, after a late entry."""
    return inspected(stats.weibull_min(2), size, seed=1, gap=0.2, watch=30, latest_entry=0.7)


def fitted(sample):
    def greatest(result):
        assert len(result.fits) == 4
        return max(fit.log_likelihood for fit in result.fits)

    return timed_operation(LIFETIME, {"records": sample}, greatest)


def plainly_fitted(sample):
    return timed(lambda: max(plain_fit(family, sample) for family in SEARCHED), "no intervals")


def pooled(size):
    generator = np.random.default_rng(1)
    exposures = generator.lognormal(2, 1.5, size)
    failures = generator.poisson(generator.gamma(2, 0.1, size) * exposures)
    groups = [
        {"name": str(index), "failures": int(failures[index]), "exposure": float(exposures[index])}
        for index in range(size)
    ]
    return timed_operation(FAILURE_RATE, {"groups": groups}, lambda result: result.prior.shape)


def as_csv(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows).encode()


def log_read(size, save):
    data = save([["time", "failed", "entry"], *(list(each.values()) for each in records(size))])
    return timed(lambda: len(lifetimes(data).records))


def parts_read(size):
    header = ["component", "design", "acquisition_cost", "repair_cost", "mtbf", "repair_time"]
    data = as_csv([header, *([n // 5, n % 5, 1000 + n, 95.5, 2.5, 12] for n in range(size))])
    return timed(lambda: len(designs(data).components))


def packed_workbook_read():
    """A workbook of about 80 KB that unpacks to nearly the limit of XML tags."""
    rows = (b"<row>" + b"<c><v>1</v></c>" * 7 + b"</row>") * 195_000
    data = edited(workbook([["time", "failed"]]), b"</sheetData>", rows + b"</sheetData>")
    return timed(lambda: len(lifetimes(data).records))


def work_orders_read(size):
    days = np.datetime64("2024-01-01T00:00") + np.random.default_rng(1).integers(0, 10**6, size)
    rows = ([n % 10, f"part {n % 28}", day, day + 60 + n % 600] for n, day in enumerate(days))
    data = as_csv([["asset", "component", "date", "end"], *rows])
    return timed(lambda: work_orders(data).totals.failures)


ROWS = [
    Row("Lifetime fits with intervals, 1,000 records", lambda: fitted(records(1000))),
    Row(
        "Lifetime fits with intervals, 10,000 records",
        lambda: fitted(records(10_000)),
        "Nelder-Mead on scipy.stats",
        lambda: plainly_fitted(records(10_000)),
    ),
    Row(
        "Lifetime fits with intervals, 100,000 records",
        lambda: fitted(records(100_000)),
        target_seconds=3,
    ),
    Row(
        "Lifetime fits with intervals, 100,000 records, few failures",
        lambda: fitted(records(100_000, watch=0.02)),
        target_seconds=3,
    ),
    Row(
        "Lifetime fits and Turnbull's curve, 10,000 inspection records",
        lambda: fitted(inspections(10_000)),
        "Nelder-Mead on scipy.stats",
        lambda: plainly_fitted(inspections(10_000)),
    ),
    Row(
        "Lifetime fits and Turnbull's curve, 100,000 inspection records",
        lambda: fitted(inspections(100_000)),
        target_seconds=3,
    ),
    Row("Failure rates by empirical Bayes, 100 groups", lambda: pooled(100)),
    Row("Failure rates by empirical Bayes, 1,000 groups", lambda: pooled(1000)),
    Row("Designs from CSV, 500 rows", lambda: parts_read(500)),
    Row("Designs from CSV, 5,000 rows", lambda: parts_read(5000)),
    Row("Lifetimes from CSV, 10,000 rows", lambda: log_read(10_000, as_csv)),
    Row("Lifetimes from CSV, 100,000 rows", lambda: log_read(100_000, as_csv)),
    Row("Lifetimes from XLSX, 10,000 rows", lambda: log_read(10_000, workbook)),
    Row("Lifetimes from XLSX, 1,365,000 cells", packed_workbook_read, target_seconds=3),
    Row("Work orders from CSV, 10,000 rows", lambda: work_orders_read(10_000)),
]
