"""DuckDB passes the keys of a join down to a scan, where they change the order of a view's own conditions."""

from contextlib import closing

import duckdb

import vkg
from tests.backends.one_table import EX, mapping

SCRIPT = """
CREATE TABLE t (id double UNIQUE, s text, wanted text);
INSERT INTO t VALUES (350, 'B', 'yes'), (1e10, 'b', NULL), (2, '7', 'yes'), (1, 'b', 'yes');
INSERT INTO t SELECT 1000 + range, 'x', NULL FROM range(500);
CREATE VIEW numbers AS SELECT id, CAST(s AS integer) AS n FROM t WHERE id = 2 AND CAST(s AS integer) <> 1;
CREATE VIEW more AS SELECT id, CAST(s AS integer) AS n FROM t WHERE id = 2 AND CAST(s AS integer) <> 3;
"""
MAPS = "".join(
    f""". :{view} rr:logicalTable [ rr:tableName "{view}" ]; rr:subjectMap [ rr:template "{EX}{{id}}" ];
    rr:predicateObjectMap [ rr:predicate :s; rr:objectMap [ rr:column "n" ] ]"""
    for view in ("numbers", "more")
)


def test_a_join_brings_no_left_out_row_to_a_cast(tmp_path):
    with closing(duckdb.connect(config={"threads": 1})) as connection:
        connection.execute(SCRIPT)
        with vkg.connect(connection, mapping(tmp_path, "s wanted", more=MAPS)) as kg:
            rows = kg.query("SELECT ?s { ?x :s ?s ; :wanted ?w }")
            assert sorted(str(row[0]) for row in rows) == ["7", "7", "B", "b"]
