"""LUBM on each engine, at its usual size and at a multiple. It starts the servers, and checks the answers.

A copy of the data has every university's number raised by a multiple of 1000. So the copies share no
individual, and the expected answers follow from those of the original.
"""

import argparse
import re
import sqlite3
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from statistics import geometric_mean, median

import psycopg

import vkg
from tests.backends.adapter import adapter
from tests.backends.data import Table, snapshot, translated_mapping
from tests.benchmarks.workloads import WORKLOADS, Query
from tests.support.servers import private_server

LUBM = WORKLOADS["lubm"]
ENGINES = {
    "postgresql": "PostgreSQL",
    "duckdb": "DuckDB",
    "sqlite": "SQLite",
    "mysql": "MariaDB",
    "spark": "Spark",
}
UNIVERSITY_COLUMNS = {"uniid", "universityid", "degreeuniid", "underd", "masterd", "docd"}
STRIDE = 1000
_UNIVERSITY = re.compile(r"(?<=University)[0-9]+(?=\.edu)")


def copies(table: Table, numbers: range) -> str:
    """A query for these copies of the table's rows."""
    cells = (
        f"{c.name} + copy_offset AS {c.name}" if c.name in UNIVERSITY_COLUMNS else c.name
        for c in table.columns
    )
    offsets = " UNION ALL ".join(f"SELECT {STRIDE * number} AS copy_offset" for number in numbers)
    return f"SELECT {', '.join(cells)} FROM {table.name} CROSS JOIN ({offsets}) AS offsets"


def growth(tables: list[Table], scale: int, analyze: str) -> list[str]:
    inserts = [f"INSERT INTO {table.name} {copies(table, range(1, scale))}" for table in tables if scale > 1]
    return [*inserts, *(f"{analyze} {table.name}" for table in tables if analyze)]


@contextmanager
def loaded(name: str, url: str, tables: list[Table], scale: int, folder: Path) -> Iterator[dict]:
    """The arguments of `vkg.connect`. PostgreSQL's database, at `url`, grows in place."""
    if name == "postgresql":
        with psycopg.connect(url, autocommit=True) as connection:
            connection.execute("SET session_replication_role = replica")  # no checks of foreign keys
            for statement in growth(tables, scale, "VACUUM ANALYZE"):
                connection.execute(statement)
        yield {"db": url, "mapping": LUBM.mapping}
        return
    with closing(adapter(name)(folder)) as engine:
        target = engine.create(tables, {})
        if name == "spark":
            for table in tables:
                path = folder / table.name
                target.sql(copies(table, range(scale))).repartitionByRange(
                    2, *table.primary_key
                ).write.parquet(str(path))
                target.read.parquet(str(path)).createOrReplaceTempView(table.name)
        else:
            with closing(_writer(name, engine, target)) as connection:
                cursor = connection.cursor()
                for statement in growth(tables, scale, {"mysql": "ANALYZE TABLE"}.get(name, "ANALYZE")):
                    cursor.execute(statement)
        mapping = translated_mapping(LUBM.mapping, engine.translate, folder / "mapping.ttl")
        yield {"db": target, "mapping": mapping, **engine.options(target)}


def _writer(name: str, engine, target):
    if name == "mysql":
        return engine.client(target, init_command="SET foreign_key_checks = 0")
    if name == "sqlite":
        return sqlite3.connect(target, isolation_level=None)
    import duckdb

    return duckdb.connect(target)


def expected_lines(query: Query, variables: list[str], scale: int) -> Counter[int]:
    """The hashes of the lines of CSV. A query that names a university matches in the original alone."""
    lines = [",".join(term.text for term in row) for row in query.expected().select(tuple(variables)).rows]
    offsets = [0] if _UNIVERSITY.search(query.text) else range(0, STRIDE * scale, STRIDE)
    return Counter(hash(_shifted(line, offset)) for offset in offsets for line in lines)


def _shifted(line: str, offset: int) -> str:
    return _UNIVERSITY.sub(lambda found: str(int(found[0]) + offset), line) if offset else line


def measure(kg, query: Query, scale: int, options, file: Path) -> tuple[float | None, int]:
    """The median milliseconds to write the whole answer, after a first run; and its rows."""
    times = []
    try:
        while len(times) <= options.repeats and sum(times) < options.patience:
            start = time.perf_counter()
            kg.query(query.text, timeout=options.timeout).serialize(destination=file, format="csv")
            times.append(time.perf_counter() - start)
    except vkg.LimitError:
        return None, 0
    header, *lines = file.read_text(encoding="utf-8").splitlines()
    if Counter(map(hash, lines)) != expected_lines(query, header.split(","), scale):
        raise SystemExit(f"{query.name} has a wrong answer")
    return 1000 * median(times[1:] or times), len(lines)


def report(scale: int, size: int, times: dict[str, dict[str, float | None]], counts: dict[str, int]) -> None:
    names = [name for name in ENGINES if name in times]
    rows = [["Query", "Answers", *map(ENGINES.get, names)], ["---", *["---:"] * (len(names) + 1)]]
    for query, count in counts.items():
        rows.append([query, f"{count:,}", *(_cell(times[name][query]) for name in names)])
    means = (None if None in times[n].values() else geometric_mean(times[n].values()) for n in names)
    rows.append(["Geometric mean", "", *map(_cell, means)])
    print(f"\nLUBM times {scale}: {size * scale:,} rows. Milliseconds, to the last line of CSV.\n")
    print("\n".join(f"| {' | '.join(row)} |" for row in rows), flush=True)


def _cell(milliseconds: float | None) -> str:
    return "timeout" if milliseconds is None else f"{milliseconds:,.{int(milliseconds < 10)}f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--engines", nargs="+", choices=ENGINES, default=list(ENGINES))
    add("--queries", nargs="+", metavar="NAME", help="such as q01 q09")
    add("--scale", nargs="+", type=int, default=[1, 10])
    add("--repeats", type=int, default=3)
    add("--patience", type=float, default=10, help="seconds after which a query is not repeated")
    add("--timeout", type=float, default=300)
    add("--url", help="a PostgreSQL database with LUBM, to read the data from; it is not changed")
    options = parser.parse_args()
    queries = [
        query for query in LUBM.queries("hierarchy") if query.name in (options.queries or [query.name])
    ]
    if not queries:
        parser.error(f"no such query in {LUBM.folder}")
    warnings.simplefilter("ignore", vkg.errors.VkgWarning)
    with ExitStack() as stack:
        own = "postgresql" in options.engines or not options.url
        server = stack.enter_context(private_server()) if own else None
        tables, _ = snapshot(options.url or server.create(LUBM.dump))
        for scale in options.scale:
            times, counts = {}, Counter()
            for name in options.engines:
                url = server.create(LUBM.dump) if name == "postgresql" else ""
                with (
                    tempfile.TemporaryDirectory() as folder,
                    loaded(name, url, tables, scale, Path(folder)) as arguments,
                    vkg.connect(**arguments, ontology=LUBM.ontology, reasoning="hierarchy") as kg,
                ):
                    for query in queries:
                        taken, count = measure(kg, query, scale, options, Path(folder) / "answer.csv")
                        times.setdefault(name, {})[query.name] = taken
                        counts[query.name] = max(counts[query.name], count)
            report(scale, sum(len(table.rows) for table in tables), times, counts)


if __name__ == "__main__":
    main()
