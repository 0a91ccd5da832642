"""Measures the constants of the cost model (vkg.unfolding.covers.estimates.Costs) on a scratch database.

Each is the difference between two statements that differ in one operation, divided by how often they do it.
"""

import argparse
import os
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import psycopg

import vkg
from tests.benchmarks.report import _table as table
from tests.support.servers import scratch_database
from tests.unfolding.mappings import PREFIXES, triples_map, turtle
from vkg.api.knowledge_graph import runtime_of
from vkg.backends.postgresql.costs import COSTS
from vkg.compiler.compiler import Request

SOURCES = 3
_HASHED = "SET enable_nestloop = off; SET enable_mergejoin = off; SET enable_indexonlyscan = off;"
_PROBED = "SET enable_hashjoin = off; SET enable_mergejoin = off; SET enable_memoize = off;"
_UNION = "SELECT id, v FROM a UNION ALL SELECT id, v FROM b"
STATEMENTS = {
    "scans": "SELECT id FROM a WHERE v < 0 OR v IS NULL UNION ALL SELECT id FROM b WHERE v < 0 OR v IS NULL",
    "read": f"SELECT count(v) FROM ({_UNION}) AS u",
    "hashed": f"{_HASHED} SELECT count(b.v) FROM a JOIN b ON b.id = a.v",
    "probed": f"{_PROBED} SELECT count(b.v) FROM a JOIN b ON b.id = a.v",
    "stored": f"WITH u AS MATERIALIZED ({_UNION}) SELECT count(v) FROM u",
    "unique": f"SELECT count(v) FROM (SELECT DISTINCT id, v FROM ({_UNION}) AS u) AS d",
}


def _script(rows: int) -> str:
    sizes = {"a": rows, "b": rows} | {f"t{i}": 100 for i in range(3 * SOURCES)}
    return "".join(
        f"CREATE TABLE {name} AS SELECT id, (id::bigint * 7919 % {size})::integer + 1 AS v,"
        f" md5(id::text) AS padding FROM generate_series(1, {size}) AS id;"
        f"ALTER TABLE {name} ADD PRIMARY KEY (id);"
        for name, size in sizes.items()
    )


def _minima(actions: dict[str, Callable[[], object]], repeats: int) -> dict[str, float]:
    """Microseconds, from runs in turns."""
    runs: dict[str, list[float]] = {name: [] for name in actions}
    for _ in range(repeats):
        for name, action in actions.items():
            start = time.perf_counter()
            action()
            runs[name].append((time.perf_counter() - start) * 1e6)
    return {name: min(times) for name, times in runs.items()}


def _per_table(url: str, connection: psycopg.Connection, repeats: int) -> float:
    """A join of three unions of tiny, filtered tables, multiplied out and not."""
    source = "SELECT id, v FROM t{} WHERE v IN (1, 2, 3) OR v = 4 AND padding = 'a' OR padding = 'b'"
    maps = (triples_map(source.format(i), f":p{i % 3}") for i in range(3 * SOURCES))
    text = f"{PREFIXES} SELECT * {{ ?x :p0 ?a ; :p1 ?b ; :p2 ?c }}"

    def plan(kg) -> None:
        runtime_of(kg).compiler.clear()
        connection.execute(f"EXPLAIN {runtime_of(kg).compiler.compile(Request(text)).statement.sql}")

    with tempfile.TemporaryDirectory() as scratch:
        connect = partial(vkg.connect, url, mapping=turtle(Path(scratch) / "mapping.ttl", *maps))
        with connect(cover="ucq") as ucq, connect(cover="scq") as scq:
            times = _minima({"ucq": partial(plan, ucq), "scq": partial(plan, scq)}, repeats)
    return (times["ucq"] - times["scq"]) / (3 * SOURCES**3 - 3 * SOURCES)


def measure(url: str, rows: int, repeats: int) -> dict[str, float]:
    with psycopg.connect(url, autocommit=True, prepare_threshold=None) as connection:
        connection.execute(_script(rows))
        connection.execute("VACUUM ANALYZE")
        serial = "RESET ALL; SET jit = off; SET max_parallel_workers_per_gather = 0;"
        times = _minima({k: partial(connection.execute, serial + v) for k, v in STATEMENTS.items()}, repeats)
        connection.execute(serial)
        return {
            "scan": times["scans"] / (2 * rows),
            "probe": (times["probed"] - times["read"] / 2) / rows,
            "join": (times["hashed"] - times["read"]) / (2 * rows),
            "materialize": (times["stored"] - times["read"]) / (2 * rows),
            "unique": (times["unique"] - times["read"]) / (2 * rows),
            "table": _per_table(url, connection, repeats),
        }


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks.calibration", description=__doc__)
    parser.add_argument("--url", default=os.environ.get("VKG_BENCH_URL"), help="by default a private server")
    parser.add_argument("--rows", type=int, default=50_000)
    parser.add_argument("-r", "--repeats", type=int, default=15)
    options = parser.parse_args()
    with scratch_database(options.url) as url:
        found = measure(url, options.rows, options.repeats)
    rows = [[f"`{name}`", f"{time:.3g}", f"{getattr(COSTS, name):g}"] for name, time in found.items()]
    print(table(["Constant", "Measured (µs)", "In use (µs)"], rows))


if __name__ == "__main__":
    main()
