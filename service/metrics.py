"""Prometheus metrics: this process's requests, and all workers' jobs as Redis counts them."""

from collections import defaultdict
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.metrics_core import Metric
from prometheus_client.registry import Collector

from worker.jobs import Statistics

_LATENCIES = (0.001, 0.005, 0.025, 0.1, 0.5, 2, 10, 60)


class Metrics:
    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        self._series: dict[tuple[str, str, int], tuple[Counter, Histogram]] = {}
        self._requests = Counter(
            "reliplan_http_requests",
            "Requests answered.",
            ["method", "route", "status"],
            registry=self._registry,
        )
        self._latency = Histogram(
            "reliplan_http_request_duration_seconds",
            "Time to answer a request, long polls included.",
            ["method", "route"],
            buckets=_LATENCIES,
            registry=self._registry,
        )

    def observe(self, method: str, route: str, status: int, seconds: float) -> None:
        if (labels := (method, route, status)) not in self._series:
            self._series[labels] = (
                self._requests.labels(*labels),
                self._latency.labels(method, route),
            )
        requests, latency = self._series[labels]
        requests.inc()
        latency.observe(seconds)

    def render(self, statistics: Statistics | None) -> bytes:
        """The exposition, without job figures when Redis did not give them."""
        return generate_latest(self._registry) + generate_latest(_Jobs(statistics))


class _Jobs(Collector):
    def __init__(self, statistics: Statistics | None) -> None:
        self._statistics = statistics

    def collect(self) -> Iterator[Metric]:
        found = self._statistics
        yield GaugeMetricFamily("reliplan_redis_up", "Whether Redis answers.", found is not None)
        if found is None:
            return
        for name, meaning, value in (
            ("queue_length", "Jobs that wait for a worker.", found.queued),
            ("oldest_queued_job_age_seconds", "The longest wait so far.", found.oldest_seconds),
            ("split_jobs", "Sweeps and large simulations that take turns.", found.split),
            ("worker_processes", "Processes of live workers.", found.worker_processes),
            ("busy_worker_processes", "Processes that hold a job.", found.busy),
        ):
            yield GaugeMetricFamily(f"reliplan_{name}", meaning, value)
        yield from _counted(found.counters)


def _counted(counters: dict[str, float]) -> Iterator[Metric]:
    ended = CounterMetricFamily("reliplan_jobs", "Jobs that ended.", labels=["kind", "status"])
    retries = CounterMetricFamily(
        "reliplan_job_retries", "Work that was run again after its process died.", labels=["kind"]
    )
    durations = HistogramMetricFamily(
        "reliplan_job_duration_seconds", "From a job's first start to its end.", labels=["kind"]
    )
    buckets: dict[str, list[tuple[str, float]]] = defaultdict(list)
    for key, value in sorted(counters.items()):
        match key.split():
            case ["ended", kind, status]:
                ended.add_metric([kind, status], value)
            case ["retries", kind]:
                retries.add_metric([kind], value)
            case ["within", kind, bound]:
                buckets[kind].append((bound, value))
    for kind, counts in buckets.items():
        counts.sort(key=lambda bucket: float(bucket[0]))
        durations.add_metric([kind], counts, counters[f"seconds {kind}"])
    yield from (ended, retries, durations)
