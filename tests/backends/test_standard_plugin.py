"""An outside backend with next to no dialect, on a real server that follows the standard."""

from contextlib import closing

import pytest

import vkg
from tests.backends.one_table import mapping
from tests.backends.test_plugins import install
from vkg.backends import plugin
from vkg.backends.plugin import SqlType
from vkg.backends.registry import open_database

SCHEMA = """
CREATE TABLE t (id integer PRIMARY KEY, price numeric(8, 3), whole numeric(5), seen timestamp, hour time,
                size float8, "order" text, zoned timestamptz);
INSERT INTO t VALUES (1, 1.5, 100, '2020-01-10 03:04:50', '10:00:00', 2.5, 'b', now()),
                     (2, -0.05, 0, '2021-10-20 00:00:00.120', '23:59:50.50', 0, 'a', NULL),
                     (3, 200, NULL, NULL, NULL, '-Infinity', NULL, NULL),
                     (4, 0, NULL, NULL, NULL, 1e22, NULL, NULL);
"""


class Dialect(plugin.Dialect):
    name = "Plain"
    bare_types = plugin.Dialect.bare_types | {SqlType.DOUBLE}


class Database(plugin.SQLAlchemyDatabase):
    syntax = plugin.Syntax("postgres")

    def dialect(self):
        return Dialect()


class Backend(plugin.SQLAlchemyBackend):
    name = "Plain"
    schemes = ("plain",)
    driver = "postgresql+psycopg"
    database = Database


@pytest.fixture(scope="module")
def url(server, tmp_path_factory):
    install(folder := tmp_path_factory.mktemp("site"), "vkg_plain", {"plain": f"{__name__}:Backend"})
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield "plain:" + server.create(SCHEMA).partition(":")[2]


@pytest.fixture(scope="module")
def kg(url, tmp_path_factory):
    columns = "id price whole seen hour size order zoned"
    with vkg.connect(url, mapping(tmp_path_factory.mktemp("mapping"), columns)) as kg:
        yield kg


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("SELECT ?v { ?x :price ?v } ORDER BY ?v", ["-0.05", "0", "1.5", "200"]),
        ("SELECT ?v { ?x :whole ?v } ORDER BY ?v", ["0", "100"]),
        ("SELECT ?v { ?x :seen ?v } ORDER BY ?v", ["2020-01-10T03:04:50", "2021-10-20T00:00:00.12"]),
        ("SELECT ?v { ?x :hour ?v ; :id ?n } ORDER BY ?n", ["10:00:00", "23:59:50.5"]),
        ("SELECT ?v { ?x :size ?v ; :id ?n } ORDER BY ?n", ["2.5E0", "0.0E0", "-INF", "1.0E22"]),
        ("SELECT ?v { ?x :order ?v } ORDER BY ?v", ["a", "b"]),
        ("SELECT (SUM(?n) AS ?v) { ?x :id ?n }", ["10"]),
        ("SELECT (SUM(?p) AS ?v) { ?x :price ?p }", ["201.45"]),
        ("SELECT (?n * 2 + 1 AS ?v) { ?x :id ?n ; :price ?p FILTER(?p > 1.5) }", ["7"]),
        ("SELECT ?v { ?x :id ?v ; :seen ?t FILTER(?t > '2021-01-01T00:00:00'^^xsd:dateTime) }", ["2"]),
        ("SELECT ?v { ?x :id ?v ; :price ?p FILTER(?p < 0) }", ["2"]),
        ("SELECT ?v { ?x :id 3 OPTIONAL { ?x :seen ?v } }", ["None"]),
    ],
)
def test_it_answers(kg, query, expected):
    rows = kg.query("PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> " + query)
    assert [str(row[0]) for row in rows] == expected


def test_a_type_without_a_text_is_named(kg):
    with pytest.raises(vkg.UnsupportedError, match=r"text .*\(timestamptz\) is not supported on Plain"):
        kg.query("SELECT ?v { ?x :zoned ?v }")


def test_the_defaults_forbid_writing_and_stop_a_statement(url):
    with closing(open_database(url)) as database:
        with pytest.raises(vkg.DatabaseError, match="read-only"):
            [*database.stream("SELECT id FROM t FOR UPDATE")]
        with pytest.raises(vkg.LimitError, match="timeout"):
            [*database.stream("SELECT pg_sleep(30)", timeout=0.1)]
