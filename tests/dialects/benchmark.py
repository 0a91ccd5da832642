"""LUBM on each engine, at its usual size and at a multiple of it. Prints a Markdown table."""

import argparse
import os
import tempfile
import time
from contextlib import ExitStack, closing
from itertools import chain
from pathlib import Path

import psycopg

import vkg
from tests.benchmarks.workloads import WORKLOADS
from tests.dialects.adapter import Engine, adapter, chosen
from tests.dialects.data import Table, snapshot, translated_mapping
from tests.support.servers import private_server

LUBM = WORKLOADS["lubm"]
_UNIVERSITIES = {"universityid", "uniid", "degreeuniid", "underd", "masterd", "docd"}


class _PostgreSQL(Engine):
    sqlglot = "postgres"

    def create(self, tables, views):
        self._stack = ExitStack()
        url = self._stack.enter_context(private_server()).create()
        with psycopg.connect(url, autocommit=True) as connection:
            for table in tables:
                connection.execute(table.definition({}))
                connection.execute(f"ALTER TABLE {table.name} DISABLE TRIGGER ALL")
                with connection.cursor().copy(f"COPY {table.name} FROM STDIN") as copy:
                    for row in table.rows:
                        copy.write_row(row)
                connection.execute(f"ALTER TABLE {table.name} ENABLE TRIGGER ALL")
                for columns in table.indexes:
                    connection.execute(f"CREATE INDEX ON {table.name} ({', '.join(columns)})")
            connection.execute("VACUUM ANALYZE")
        return url

    def drop(self, target):
        self._stack.close()


def multiplied(table: Table, times: int) -> Table:
    """Each copy has universities of its own, so a query about University0 keeps its answer."""
    moved = [column.name in _UNIVERSITIES for column in table.columns]
    copies = (
        tuple(
            cell + 10_000 * copy if move and cell is not None else cell
            for cell, move in zip(row, moved, strict=True)
        )
        for copy in range(1, times)
        for row in table.rows
    )
    return table._replace(rows=[*chain(table.rows, copies)])


def measure(engine: Engine, tables: list[Table], runs: int) -> dict[str, tuple[int, float]]:
    """For each query its rows, and the least time to write them as CSV."""
    target, figures = engine.create(tables, {}), {}
    mapping = translated_mapping(LUBM.mapping, engine.translate, engine.folder / "mapping.ttl")
    try:
        with vkg.connect(
            target, mapping, LUBM.ontology, reasoning="hierarchy", **engine.options(target)
        ) as kg:
            for query in LUBM.queries("hierarchy"):
                times = []
                for _ in range(runs):
                    start = time.perf_counter()
                    rows = kg.query(query.text).serialize(format="csv").count("\n") - 1
                    times.append(time.perf_counter() - start)
                figures[query.name] = rows, min(times)
    finally:
        engine.drop(target)
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tests.dialects.benchmark", description=__doc__)
    parser.add_argument("--engines", nargs="+", default=["postgresql", *chosen()])
    parser.add_argument("--scales", nargs="+", type=int, default=[1, 10])
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument(
        "--url", default=os.environ.get("VKG_BENCH_URL"), help="a server with the database lubm"
    )
    arguments = parser.parse_args()
    with ExitStack() as stack:
        url = (
            LUBM.url_on(arguments.url)
            if arguments.url
            else stack.enter_context(private_server()).create(LUBM.dump)
        )
        usual, _ = snapshot(url)
    for scale in arguments.scales:
        tables, columns = [multiplied(table, scale) for table in usual], {}
        for name in arguments.engines:
            kind = _PostgreSQL if name == "postgresql" else adapter(name)
            with tempfile.TemporaryDirectory() as folder, closing(kind(Path(folder))) as engine:
                columns[name] = measure(engine, tables, arguments.runs)
        print(f"\n{sum(len(table.rows) for table in tables):,} rows; milliseconds\n")
        print(f"| Query | Answers | {' | '.join(columns)} |\n|---|{'---:|' * (len(columns) + 1)}")
        for query in LUBM.queries("hierarchy"):
            counts, times = zip(*(figures[query.name] for figures in columns.values()), strict=True)
            if len({*counts}) > 1:
                raise SystemExit(f"the engines disagree on {query.name}: {counts}")
            print(
                f"| {query.name} | {counts[0]:,} | {' | '.join(f'{t * 1000:,.0f}' for t in times)} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
