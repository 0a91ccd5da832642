"""The names of vkg's common tables hide no table from a mapping's SQL."""

import sqlite3
from contextlib import closing

import duckdb
import pytest

import vkg
from tests.backends.graphs import EX, mapping, texts

SCRIPT = """
CREATE TABLE product (id int PRIMARY KEY, maker text);
CREATE TABLE product_groups (id int PRIMARY KEY);
CREATE TABLE reached (id int, next int);
INSERT INTO product VALUES (1, 'a'), (2, 'a'), (3, 'b');
INSERT INTO product_groups VALUES (1), (2), (3), (4), (5);
INSERT INTO reached VALUES (1, 2), (2, 3);
"""
SOURCES = (
    ("product", "maker"),
    ("SELECT 0 AS id, count(*) AS total FROM Product_GROUPS", "total"),
    ('SELECT id, max(next) AS next FROM "reached" GROUP BY id', "next"),
)
TWICE = """SELECT ?a ?b ?total {
    { SELECT ?a (COUNT(*) AS ?n) { ?p :maker ?a } GROUP BY ?a }
    { SELECT ?b (COUNT(*) AS ?k) { ?p :maker ?b } GROUP BY ?b }
    FILTER(?n > ?k) :0 :total ?total }"""


@pytest.mark.parametrize("system", ["postgresql", "duckdb", "sqlite"])
def test_common_tables(server, tmp_path, system):
    target = server.create(SCRIPT) if system == "postgresql" else tmp_path / f"shop.{system}"
    if system != "postgresql":
        with closing((duckdb if system == "duckdb" else sqlite3).connect(target)) as connection:
            (connection.execute if system == "duckdb" else connection.executescript)(SCRIPT)
    with vkg.connect(target, mapping(tmp_path, *SOURCES)) as kg:
        assert texts(kg, TWICE) == [("a", "b", "5")]
        assert sorted(texts(kg, "SELECT ?a ?b { ?a :next+ ?b }")) == [("1", "2"), ("2", "3")]


def test_an_outer_column_does_not_hide_a_whole_row(server, tmp_path):
    url = server.create("""
        CREATE TABLE dept (id int PRIMARY KEY); INSERT INTO dept VALUES (1);
        CREATE TABLE emp (id int PRIMARY KEY, dept int); INSERT INTO emp VALUES (1, 5), (2, 5)""")
    sources = ("emp", "dept"), ("SELECT id, to_json(dept)::text AS doc FROM dept", "doc")
    pattern = """{ ?x :dept ?d FILTER EXISTS { ?x :doc '{"id":1}' } }"""
    with vkg.connect(url, mapping(tmp_path, *sources)) as kg:
        assert texts(kg, f"SELECT ?x {pattern}") == [("1",)]
        assert kg.query(f"PREFIX : <{EX}> ASK {pattern}")
        assert texts(kg, "SELECT ?v { :1 :doc+ ?v }") == [('{"id":1}',)]
