"""The figures that /metrics gives to Prometheus."""

import os

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest
from prometheus_client.multiprocess import MultiProcessCollector

# If it is set when prometheus_client is imported, each process keeps its figures in files in that folder.
FOLDER_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"
MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_SECONDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)


class Metrics:
    """Has a registry of its own, so that a process may hold several applications."""

    def __init__(self) -> None:
        registry = self._registry = CollectorRegistry()

        def gauge(name: str, meaning: str) -> Gauge:
            return Gauge(name, meaning, registry=registry, multiprocess_mode="livesum")

        self._requests = Counter(
            "vkg_requests", "Requests that ended", ("route", "status"), registry=registry
        )
        self._bytes = Counter("vkg_response_bytes", "Bytes of answers sent", ("route",), registry=registry)
        self._seconds = Histogram(
            "vkg_request_duration_seconds",
            "Time of a request",
            ("route",),
            registry=registry,
            buckets=_SECONDS,
        )
        self.in_progress = gauge("vkg_requests_in_progress", "Requests that have begun and not ended")
        self.waiting = gauge("vkg_requests_waiting", "Requests in the queue")
        self.compiling = gauge("vkg_long_compilations", "Compilations that take turns")
        gauge("vkg_workers", "Workers that are up").set(1)

    def count(self, route: str, status: int, seconds: float, sent_bytes: int) -> None:
        self._requests.labels(route, status).inc()
        self._seconds.labels(route).observe(seconds)
        self._bytes.labels(route).inc(sent_bytes)

    def text(self) -> bytes:
        if not os.environ.get(FOLDER_VARIABLE):
            return generate_latest(self._registry)
        MultiProcessCollector(registry := CollectorRegistry())  # type: ignore[no-untyped-call]
        return generate_latest(registry)
