"""Lookups and joins on generated views, against the same SQL on the base tables.

python -m tests.benchmarks.views [URL of a server on which a scratch database may be made]
"""

import statistics
import sys
import time
from collections import Counter
from pathlib import Path

import psycopg

import vkg
from tests.support.servers import scratch_database

EXAMPLE = Path(__file__).parents[2] / "examples" / "parcels"
RUNS = 300

ROWS = """
INSERT INTO facility SELECT 'F' || i, 'Facility ' || i, 'D' FROM generate_series(0, 99) i;
INSERT INTO customer SELECT i, 'Company ' || i, 'F' || i % 100 FROM generate_series(0, 9999) i;
INSERT INTO parcel SELECT i, i % 10000, i * 7 % 10000, (ARRAY['STD', 'EXP', 'CHL'])[i % 3 + 1],
  i % 30, i % 90, date '2024-01-01' + i % 365 FROM generate_series(0, 99999) i;
INSERT INTO claim SELECT i, 'paid', 10 FROM generate_series(0, 99999, 50) i;
"""

PARTY = "(SELECT id, sender AS who FROM parcel UNION SELECT id, recipient FROM parcel) party"
PARTY_LOOKUP = f"SELECT who FROM {PARTY} WHERE id = {{key}}"
PARTY_JOIN = f"SELECT p.price FROM {PARTY} JOIN parcel p USING (id) WHERE who = {{key}}"

# What is measured, the SQL on the views, the SQL on the tables, and the share of RUNS to take.
CASES = [
    (
        "Class, by key",
        "SELECT price FROM kg.parcel WHERE id = {key}",
        "SELECT price FROM parcel WHERE id = {key}",
        1,
    ),
    (
        "Class, by key, with its IRI",
        "SELECT iri, price FROM kg.parcel WHERE id = {key}",
        "SELECT 'http://example.org/parcels/parcel/' || id, price FROM parcel WHERE id = {key}",
        1,
    ),
    (
        "Property, by key",
        "SELECT subject_id FROM kg.sender WHERE object_id = {key}",
        "SELECT id FROM parcel WHERE sender = {key}",
        1,
    ),
    (
        "Two classes, one customer",
        "SELECT p.price, c.name FROM kg.parcel p JOIN kg.customer c ON c.id = p.sender_id WHERE c.id = {key}",
        "SELECT p.price, c.company FROM parcel p JOIN customer c ON c.id = p.sender WHERE c.id = {key}",
        1,
    ),
    (
        "Two properties, one customer",
        "SELECT p.object FROM kg.sender s JOIN kg.price p USING (subject_id) WHERE s.object_id = {key}",
        "SELECT p.price FROM parcel s JOIN parcel p USING (id) WHERE s.sender = {key}",
        1,
    ),
    (
        "Two classes, all rows",
        "SELECT sum(p.price), max(c.name) FROM kg.parcel p JOIN kg.customer c ON c.id = p.sender_id",
        "SELECT sum(p.price), max(c.company) FROM parcel p JOIN customer c ON c.id = p.sender",
        0.05,
    ),
    (
        "With duplicates, by key, materialized",
        "SELECT object_id FROM stored.party WHERE subject_id = {key}",
        PARTY_LOOKUP,
        1,
    ),
    (
        "With duplicates, join, materialized",
        "SELECT p.price FROM stored.party JOIN stored.parcel p ON id = subject_id WHERE object_id = {key}",
        PARTY_JOIN,
        1,
    ),
]


def measure(connection: psycopg.Connection, statements: tuple[str, str], runs: int) -> list[float]:
    """Median milliseconds of each, planning included. They take turns to go first."""
    times: list[list[float]] = [[], []]
    for run in range(runs):
        answers = []
        for side in (run % 2, 1 - run % 2):
            sql, start = statements[side].format(key=run * 31 % 10000), time.perf_counter()
            rows = connection.execute(sql, prepare=False).fetchall()
            times[side].append((time.perf_counter() - start) * 1000)
            answers.append(Counter(rows))
        assert answers[0] and answers[0] == answers[1], statements
    return [statistics.median(each) for each in times]


def main() -> None:
    with (
        scratch_database(next(iter(sys.argv[1:]), None)) as url,
        psycopg.connect(url, autocommit=True) as connection,
    ):
        connection.execute((EXAMPLE / "schema.sql").read_text(encoding="utf-8") + ROWS)
        with vkg.open(EXAMPLE, db=url) as kg:
            kg.views(apply=True)
            kg.views("stored", terms=[":party", ":Parcel"], materialized=True, apply=True)
        connection.execute("VACUUM ANALYZE")
        print("| Statement | Views (ms) | Tables (ms) | Ratio | By index |\n|---|---:|---:|---:|---|")
        for name, on_views, on_tables, share in CASES:
            views, tables = measure(connection, (on_views, on_tables), int(RUNS * share))
            plan = str(connection.execute("EXPLAIN " + on_views.format(key=1)).fetchall())
            indexed = "no" if "Seq Scan" in plan else "yes"
            print(f"| {name} | {views:.3f} | {tables:.3f} | {views / tables:.2f} | {indexed} |")


if __name__ == "__main__":
    main()
