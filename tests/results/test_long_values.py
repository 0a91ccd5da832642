"""Long values make small batches, so that streaming them takes little memory."""

import subprocess
import sys
from contextlib import closing

import pytest

from tests.backends.adapter import adapter
from tests.backends.postgresql.graphs import connect, write_mapping
from tests.results.handmade import STRING, Runs, result
from tests.server.running import path_of, running
from vkg.api.knowledge_graph import runtime_of
from vkg.backends.registry import open_database
from vkg.batching import BATCH_CHARACTERS, BATCH_ROWS, batches
from vkg.cli.table import table

LONG = 100_000
SHORT_ROWS, LONG_ROWS = 2500, 3000
# A view, so that the 300 MB are never stored.
DATA = f"""
CREATE TABLE size (id int PRIMARY KEY, length int);
INSERT INTO size SELECT g, CASE WHEN g > {SHORT_ROWS} THEN {LONG} ELSE 1 END
FROM generate_series(1, {SHORT_ROWS + LONG_ROWS}) g;
CREATE VIEW document AS
SELECT id, repeat(repeat('x', least(length, 100)), greatest(length / 100, 1)) AS body FROM size
"""
SOURCES = {":d{id} :body {body}": "SELECT id, body FROM document"}
BODIES = "SELECT * { ?d :body ?b }"
STREAM = f"""
import os, sys, vkg
with vkg.connect(*sys.argv[1:]) as kg, open(os.devnull, "wb") as sink:
    kg.query("{BODIES}").serialize(sink, format="json")
    print(open("/proc/self/status").read())
"""
needs_proc = pytest.mark.skipif(sys.platform != "linux", reason="the peak memory is read from /proc")


@pytest.fixture(scope="module")
def url(server):
    return server.create(DATA)


def peak_megabytes(status):
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def lengths(batch):
    return sum(len(cell) for row in batch for cell in row if cell)


@pytest.mark.parametrize("piece", [1, 16, 5000])
def test_batches_keep_the_rows_and_both_bounds(piece):
    rows = [(str(n), None, "x" * LONG if 2500 <= n < 2600 else "") for n in range(5000)]
    found = list(batches(rows[start : start + piece] for start in range(0, len(rows), piece)))
    assert [row for batch in found for row in batch] == rows
    assert len(found[0]) == max(map(len, found)) == BATCH_ROWS
    assert all(lengths(batch[:-1]) < BATCH_CHARACTERS for batch in found)


@needs_proc
def test_streaming_300_megabytes(url, tmp_path):
    command = [sys.executable, "-c", STREAM, url, write_mapping(tmp_path, SOURCES)]
    assert peak_megabytes(subprocess.check_output(command, text=True)) < 200


@needs_proc
def test_serving_300_megabytes(url, tmp_path):
    mapping = write_mapping(tmp_path, SOURCES)
    with running(tmp_path, "--db", url, "--mapping", mapping, "--workers", 1) as server:
        with closing(server.begin(path_of(BODIES), accept="text/tab-separated-values")) as connection:
            response = connection.getresponse()
            assert sum(map(len, iter(lambda: response.read(1 << 20), b""))) > LONG * LONG_ROWS
        with open(f"/proc/{server.process.pid}/status") as status:
            assert peak_megabytes(status.read()) < 200


@pytest.mark.parametrize(
    "length", ["5000", "CASE WHEN g % 40 = 0 THEN 200000 END", "CASE g WHEN 1 THEN 200000 ELSE 5000 END"]
)
def test_postgresql_keeps_near_the_bound(url, length):
    sql = f"SELECT g, repeat('x', {length}) FROM generate_series(1, 2500) g"
    with closing(open_database(url)) as database:
        found = list(database.stream(sql))
    assert [row[0] for batch in found for row in batch] == [str(n) for n in range(1, 2501)]
    assert max(map(lengths, found)) < 5 * BATCH_CHARACTERS


@pytest.mark.parametrize("name", ["duckdb", "sqlite"])
def test_other_engines(name, tmp_path):
    numbers = "WITH RECURSIVE c (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM c WHERE n < 100)"
    sql = f"{numbers} SELECT n, CASE WHEN n > 50 THEN '{'x' * LONG}' END FROM c"
    with closing(open_database(adapter(name)(tmp_path).create([], {"one": "SELECT 1 AS n"}))) as database:
        found = list(database.stream(sql))
    assert [row[0] for batch in found for row in batch] == [str(n) for n in range(1, 101)]
    assert all(lengths(batch[:-1]) < BATCH_CHARACTERS for batch in found)


def test_one_long_value_does_not_pad_a_whole_batch_at_once(server, tmp_path):
    rows = f"SELECT g AS id, repeat('x', {LONG} * (g = 1)::int) AS body FROM generate_series(1, 50) g"
    with connect(server.create("SELECT"), tmp_path, {":d{id} :body {body}": rows}) as kg:
        runtime = runtime_of(kg)
        stream = runtime.stream(runtime.request("SELECT ?b ?d { ?d :body ?b }", None))
        chunks = list(stream.chunks(lambda parts: table(parts, on_terminal=False)))
    assert chunks[-1] == "(50 rows)\n"
    assert max(map(len, chunks)) < BATCH_CHARACTERS + 2 * LONG


def test_few_long_rows_are_not_read_ahead():
    runs = Runs([("x" * BATCH_CHARACTERS,)] * 50, size=1)
    answer = result(runs, b=STRING)
    assert runs.open == 1
    assert sum(1 for _ in answer) == 50


def test_parquet_takes_long_values_in_small_groups(tmp_path):
    parquet = pytest.importorskip("pyarrow.parquet")
    result(Runs([("x" * LONG,)] * 300, size=10), b=STRING).serialize(path := tmp_path / "long.parquet")
    metadata = parquet.read_metadata(path)
    assert metadata.num_rows == 300
    assert metadata.num_row_groups >= 3
