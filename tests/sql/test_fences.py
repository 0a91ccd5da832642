"""A source is fenced only for the columns that can fail."""

import pytest

import vkg
from tests.backends.graphs import mapping, texts

SCRIPT = """
CREATE TABLE t (id int PRIMARY KEY, s text);
INSERT INTO t SELECT i, CASE WHEN i % 2 = 0 THEN i::text ELSE 'x' END FROM generate_series(1, 5000) AS i;
CREATE VIEW v AS SELECT id, upper(s) AS safe, s::int AS risky FROM t WHERE lower(trim(s)) ~ '^[0-9]+$';
CREATE VIEW w AS SELECT id, safe, risky AS renamed FROM v;
ANALYZE"""


@pytest.mark.parametrize(("view", "column"), [("v", "risky"), ("w", "renamed")])
def test_fence(server, tmp_path, view, column):
    with vkg.connect(server.create(SCRIPT), mapping(tmp_path, (view, "safe", column))) as kg:
        assert "OFFSET 0" not in kg.sql("SELECT * { ?x :safe ?v }")
        assert texts(kg, f"SELECT ?x {{ ?x :{column} 12 }}") == [("12",)]
        assert "t_pkey" in kg.explain(f"SELECT ?v {{ :12 :{column} ?v }}")
