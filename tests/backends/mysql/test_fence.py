"""MariaDB reads a bad number as zero, but an overflow is an error there too."""

import pytest

import vkg
from tests.backends.graphs import mapping, texts


def test_an_overflow_in_a_row_that_a_view_leaves_out(engine, tmp_path):
    if engine.sqlglot != "mysql":
        pytest.skip("the other engines are tested with casts")
    target = engine.create([], {})
    for statement in (
        "CREATE TABLE size (name varchar(9), small int)",
        "CREATE TABLE fact (id int PRIMARY KEY, name varchar(9), value bigint)",
        "INSERT INTO size VALUES ('a', 1), ('b', 0), ('c', 1), ('d', 1)",
        "INSERT INTO fact VALUES (1, 'a', 3), (2, 'b', 9000000000000000000)",
        "CREATE VIEW small AS SELECT STRAIGHT_JOIN id, value FROM fact JOIN size USING (name) WHERE small",
    ):
        engine.run(target, statement)
    with vkg.connect(target, mapping(tmp_path, ("SELECT id, value * 2 AS n FROM small", "n"))) as kg:
        assert texts(kg, "SELECT ?x { ?x :n 6 }") == [("1",)]
