"""The time for a large answer to reach a data frame, beside psycopg's for the same SQL."""

import argparse
import gc
import os
import statistics
import tempfile
import time
from pathlib import Path

import psycopg

import vkg
from tests.benchmarks.workloads import PLANNER_OPTIONS
from tests.support.servers import scratch_database
from vkg.api.knowledge_graph import runtime_of
from vkg.compiler.compiler import Request

_TABLE = """
CREATE UNLOGGED TABLE sale AS SELECT n AS id, 'item ' || n AS name, n % 1000 AS customer,
  CASE WHEN n % 10 > 0 THEN n % 97 END AS units, (n / 100.0)::numeric(12, 2) AS price,
  n / 7.0::float8 AS weight, timestamp '2020-01-01' + n * interval '1 minute' AS sold
FROM generate_series(1, {rows}) AS n;
ALTER TABLE sale ADD PRIMARY KEY (id); ANALYZE sale"""
_MAPPING = """
@prefix rr: <http://www.w3.org/ns/r2rml#> . @prefix : <http://example.org/> .
:sales rr:logicalTable [ rr:tableName "sale" ] ;
  rr:subjectMap [ rr:template "http://example.org/sale/{id}" ] ;
  rr:predicateObjectMap
    [ rr:predicate :customer ; rr:objectMap [ rr:template "http://example.org/customer/{customer}" ] ]
""" + "".join(
    f', [ rr:predicate :{name} ; rr:objectMap [ rr:column "{name}" ] ]'
    for name in ("name", "units", "price", "weight", "sold")
)
QUERIES = {
    "An IRI and a string": "SELECT * { ?s :name ?name }",
    "Two IRIs": "SELECT * { ?s :customer ?customer }",
    "Seven mixed columns": "SELECT * { ?s :name ?name ; :customer ?customer ; :price ?price ;"
    " :weight ?weight ; :sold ?sold OPTIONAL { ?s :units ?units } }",
}


def measure(
    kg: vkg.KnowledgeGraph, connection: psycopg.Connection, query: str, rows: int, repeats: int
) -> dict:
    sent, shown = runtime_of(kg).compiler.compile(Request(query)).statement.sql, kg.sql(query)
    sides = {
        "psycopg, `kg.sql()`": lambda: connection.execute(shown).fetchall(),
        "psycopg, the SQL sent": lambda: connection.execute(sent).fetchall(),
        "`to_pandas()`": lambda: kg.query(query).to_pandas(),
        "`to_polars()`": lambda: kg.query(query).to_polars(),
        "`to_arrow()`": lambda: kg.query(query).to_arrow(),
    }
    samples = {name: [] for name in sides}
    for _ in range(repeats):
        for name, fetch in sides.items():
            gc.collect()
            start = time.perf_counter()
            answer = fetch()
            samples[name].append(time.perf_counter() - start)
            if len(answer) != rows:
                raise RuntimeError(f"{name} gave {len(answer)} rows for {rows}")
            del answer
    return {name: statistics.median(seconds) for name, seconds in samples.items()}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks.frames", description=__doc__)
    parser.add_argument(
        "--url", default=os.environ.get("VKG_BENCH_URL"), help="a server for a scratch database"
    )
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("-r", "--repeats", type=int, default=3)
    options = parser.parse_args()
    with (
        scratch_database(options.url) as url,
        psycopg.connect(url, autocommit=True, options=PLANNER_OPTIONS) as connection,
        tempfile.TemporaryDirectory() as scratch,
    ):
        connection.execute(_TABLE.format(rows=options.rows))
        mapping = Path(scratch, "mapping.ttl")
        mapping.write_text(_MAPPING + " .")
        with vkg.connect(url, mapping) as kg:
            first = kg.query("SELECT * { ?s :name ?name } LIMIT 1")
            first.to_pandas(), first.to_polars()  # the imports
            for number, (title, query) in enumerate(QUERIES.items()):
                times = measure(kg, connection, query, options.rows, options.repeats)
                if not number:
                    print(f"| {options.rows:,} rows | {' | '.join(times)} |\n|---|{'--:|' * len(times)}")
                least = min(seconds for name, seconds in times.items() if "psycopg" in name)
                cells = (f"{s:.2f} s" + f" ({s / least:.2f}x)" * ("to_" in name) for name, s in times.items())
                print(f"| {title} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
