import psycopg
import pytest
from rdflib import Graph

import vkg
from tests.support.work import read_plan, work_of_query, work_of_sql

MAPPING = """
@prefix rr: <http://www.w3.org/ns/r2rml#> .
<urn:map> rr:logicalTable [ rr:tableName "t" ] ; rr:subjectMap [ rr:template "http://e/{id}" ] ;
  rr:predicateObjectMap [ rr:predicate <http://e/n> ; rr:objectMap [ rr:column "n" ] ] .
"""


@pytest.fixture(scope="module")
def url(server):
    return server.create(
        "CREATE TABLE t (id int PRIMARY KEY, n int NOT NULL);"
        "INSERT INTO t SELECT i, i FROM generate_series(1, 5000) i; ANALYZE t"
    )


def test_removed_rows_and_loops_count(url):
    with psycopg.connect(url) as connection:
        scan = work_of_sql(connection, "SELECT * FROM t WHERE n = 7")
        probe = work_of_sql(connection, "SELECT * FROM t WHERE id = 7")
        misses = work_of_sql(
            connection, "SELECT (SELECT n FROM t WHERE id = -i) FROM generate_series(1, 10) i"
        )
        pages = connection.execute("SELECT relpages FROM pg_class WHERE relname = 't'").fetchone()[0]
    assert (scan.rows, probe.rows, misses.rows) == (5000, 1, 20)
    assert 0 < probe.buffers < scan.buffers == pages


def test_work_of_a_query(url):
    with vkg.connect(url, Graph().parse(data=MAPPING, format="turtle")) as kg:
        assert 1 <= work_of_query(kg, "SELECT * { <http://e/7> <http://e/n> ?n }").rows < 10
        assert work_of_query(kg, "SELECT * { ?s <http://e/n> 7 }").rows >= 5000
        assert work_of_query(kg, "SELECT * { ?s <http://e/unmapped> 7 }").rows == 0


def test_a_plan_that_was_not_run_is_refused():
    with pytest.raises(ValueError, match="not a plan of EXPLAIN ANALYZE"):
        read_plan("Seq Scan on t  (cost=0.00..73.00 rows=5000 width=8)")
