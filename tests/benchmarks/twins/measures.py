"""What a query and its twin cost: wall time, CPU time, or the work in their plans."""

import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

import psycopg
from psycopg.types.string import TextLoader

import vkg
from tests.benchmarks.twins.answers import difference
from tests.benchmarks.twins.workloads import Pair
from tests.support.work import work_of_query, work_of_sql

# Each is added to both sides, so that a trifle makes no large ratio.
SLACK_MS, SLACK_ROWS, SLACK_BUFFERS = 1, 1000, 100


class Cost(NamedTuple):
    unit: str
    ours: float
    twins: float
    slack: float

    @property
    def ratio(self) -> float:
        return (self.ours + self.slack) / (self.twins + self.slack)


class Sides:
    """vkg and psycopg on one database."""

    def __init__(self, kg, connection: psycopg.Connection) -> None:
        self.kg = kg
        self.connection = connection

    def difference(self, pair: Pair) -> str | None:
        """Runs both sides once, which also warms them up."""
        variables, ours = self._answer(pair)
        cursor = self.connection.cursor()
        for name in ("json", "jsonb"):
            cursor.adapters.register_loader(name, TextLoader)
        return difference(pair.sparql, variables, ours, cursor.execute(pair.twin).fetchall())

    def wall_time(self, pair: Pair, repeat: int) -> list[Cost]:
        return [Cost("ms", *self._best(pair, repeat, _wall_seconds), SLACK_MS)]

    def cpu_time(self, pair: Pair, repeat: int) -> list[Cost]:
        sql = "SELECT pid FROM pg_stat_activity WHERE application_name = current_setting('application_name')"
        backends = [Path(f"/proc/{pid}") for (pid,) in self.connection.execute(sql)]
        if not all((b / "schedstat").exists() and "post" in (b / "comm").read_text() for b in backends):
            raise SystemExit("--cpu needs Linux, and a server on this machine.")
        return [Cost("CPU ms", *self._best(pair, repeat, partial(_cpu_seconds, backends)), SLACK_MS)]

    def work(self, pair: Pair) -> list[Cost]:
        ours, twins = work_of_query(self.kg, pair.sparql), work_of_sql(self.connection, pair.twin)
        return [
            Cost("rows", ours.rows, twins.rows, SLACK_ROWS),
            Cost("buffers", ours.buffers, twins.buffers, SLACK_BUFFERS),
        ]

    def show(self, pair: Pair) -> None:
        print(f"{pair.sparql}\n== The twin ==\n{pair.twin}\n{work_of_sql(self.connection, pair.twin).plan}")
        try:
            explanation = self.kg.explain(pair.sparql, analyze=True)
        except vkg.LimitError as error:
            explanation = f"{self.kg.explain(pair.sparql)}\nThis plan is an estimate: {error}"
        print(f"\n== vkg ==\n{explanation.rpartition('== SQL ==')[2].strip()}")

    def _answer(self, pair: Pair) -> tuple[tuple[str, ...], list[tuple]]:
        result = self.kg.query(pair.sparql)
        if result.form.upper() == "ASK":
            return (), [(bool(result),)]
        return tuple(map(str, result.vars or ())), list(result)

    def _best(self, pair: Pair, repeat: int, seconds: Callable) -> tuple[float, float]:
        ours = twins = math.inf
        for _ in range(repeat):
            ours = min(ours, seconds(lambda: self._answer(pair)))
            twins = min(twins, seconds(lambda: self.connection.execute(pair.twin).fetchall()))
        return ours * 1000, twins * 1000


def _cpu_seconds(backends: list[Path], run: Callable) -> float:
    """That of this process and of its backends. Parallel workers are not counted."""

    def server() -> float:
        # The kernel brings the count up to date when a backend goes to sleep, just after its reply.
        time.sleep(0.001)
        return sum(int((backend / "schedstat").read_text().split()[0]) for backend in backends) / 1e9

    before, started = server(), time.process_time()
    run()
    return time.process_time() - started + server() - before


def _wall_seconds(run: Callable) -> float:
    started = time.perf_counter()
    run()
    return time.perf_counter() - started


@contextmanager
def open_sides(folder: Path, url: str, timeout: float) -> Iterator[Sides]:
    url += f"{'&' if '?' in url else '?'}application_name=twins-{os.getpid()}"
    with (
        vkg.connect(url, folder / "mapping.ttl", folder / "ontology.ttl", timeout=timeout) as kg,
        # psycopg would prepare a statement from its sixth run on, and the ratio would depend on --repeat.
        psycopg.connect(url, autocommit=True, prepare_threshold=None) as connection,
    ):
        connection.execute(f"SET statement_timeout = {math.ceil(timeout * 1000)}")
        yield Sides(kg, connection)
