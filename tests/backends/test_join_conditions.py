"""A join condition is the database's `=`: the expected pairs are those of the join, written in SQL."""

import sqlite3
from contextlib import closing

import duckdb
import psycopg
import pytest

import vkg
from tests.backends.graphs import EX, mapping, texts

WORDS = "'ann'", "'Ann'", "'ann '"
NUMBERS = "'1'", "'01'", "'2'"
DAYS = "'2020-01-01'", "'2020-01-02'", "'2020-01-03'"
MOMENTS = "'2020-01-01 00:00:00'", "'2020-01-01T00:00:00'", "'2020-01-02 10:00:00'"
# For each case, the child's type and values, and the parent's.
POSTGRESQL = [
    ("char(5)", WORDS, "varchar(9)", WORDS),
    ("char(5)", WORDS, "text", WORDS),
    ("char(5)", WORDS, "char(7)", WORDS),
    ('char(5) COLLATE "C"', WORDS, "varchar(9)", WORDS),
    ('char(5) COLLATE "POSIX"', WORDS, "char(7)", WORDS),
    ("name", WORDS, "char(7)", WORDS),
    ("mood", WORDS, "mood", WORDS),
    ("int", NUMBERS, "numeric(4, 2)", NUMBERS),
    ("real", ("0.1", "'-0'", "2"), "float8", ("0.1", "0", "2")),
    ("date", DAYS, "timestamp", MOMENTS),
    ("interval(3)", ("'1 day'", "'1 hour'", "NULL"), "interval", ("'24 hours'", "'1 day'", "'2 hours'")),
    ("inet", ("'10.0.0.1'", "'10.0.0.2'", "NULL"), "cidr", ("'10.0.0.1/32'", "'10.0.0.0/8'", "NULL")),
]
WITH_ICU = [
    ("varchar(100) COLLATE any_case", WORDS, "varchar(50) COLLATE any_case", WORDS),
    ("text", WORDS, "text COLLATE any_case", WORDS),
    ("char(5) COLLATE any_case", WORDS, "char(7)", WORDS),
    ("citext", WORDS, "citext", WORDS),
    ("citext", WORDS, "char(5)", WORDS),
]
SQLITE = [
    ("text COLLATE nocase", WORDS, "varchar(9)", WORDS),
    ("text", WORDS, "text COLLATE nocase", WORDS),
    ("text COLLATE rtrim", WORDS, "text", WORDS),
    ("integer", NUMBERS, "text", NUMBERS),
    ("", ("1", "2", "3"), "text", NUMBERS),
    ("real", NUMBERS, "text", NUMBERS),
    ("datetime", MOMENTS, "datetime", MOMENTS),
    ("date", DAYS, "datetime", MOMENTS),
]
DUCKDB = [
    ("ENUM ('ann', 'Ann', 'ann ')", WORDS, "text COLLATE nocase", WORDS),
    ("text COLLATE nocase", WORDS, "ENUM ('ann', 'Ann', 'ann ')", WORDS),
    ("text COLLATE nocase", WORDS, "text", WORDS),
    ("text", WORDS, "text COLLATE nocase", WORDS),
    ("integer", NUMBERS, "text", NUMBERS),
    ("text", NUMBERS, "double", NUMBERS),
    ("date", DAYS, "timestamp", MOMENTS),
    ("text", MOMENTS, "timestamp", MOMENTS),
]
MYSQL = [
    ("varchar(9)", WORDS, "char(5)", WORDS),
    ("varchar(9) COLLATE utf8mb4_bin", WORDS, "varchar(9) COLLATE utf8mb4_general_ci", WORDS),
    ("integer", NUMBERS, "varchar(9)", NUMBERS),
    ("varbinary(9)", WORDS, "varchar(9)", WORDS),
    ("boolean", NUMBERS, "integer", NUMBERS),
    ("date", DAYS, "datetime", MOMENTS),
]
_MOOD = "CREATE TYPE mood AS ENUM ('ann', 'Ann', 'ann ');"


def statements(cases):
    for table, side in (("child", 0), ("parent", 2)):
        columns = ", ".join(f"c{i} {case[side]}" for i, case in enumerate(cases))
        yield f"CREATE TABLE {table} (id integer PRIMARY KEY, {columns})"
        for row in range(3):
            yield f"INSERT INTO {table} VALUES ({row}, {', '.join(case[side + 1][row] for case in cases)})"


def joined(i):
    return f"SELECT child.id, parent.id AS s{i} FROM child JOIN parent ON child.c{i} = parent.c{i}"


def links(folder, count):
    properties = ", ".join(
        f"""[ rr:predicate :r{i} ; rr:objectMap [ rr:parentTriplesMap :Parent ;
            rr:joinCondition [ rr:child "c{i}" ; rr:parent "c{i}" ] ] ]"""
        for i in range(count)
    )
    path = folder / "links.ttl"
    path.write_text(f"""@prefix rr: <http://www.w3.org/ns/r2rml#> . @prefix : <{EX}> .
        :Parent rr:logicalTable [ rr:tableName "parent" ] ; rr:subjectMap [ rr:template "{EX}{{id}}" ] .
        :Child rr:logicalTable [ rr:tableName "child" ] ; rr:subjectMap [ rr:template "{EX}{{id}}" ] ;
            rr:predicateObjectMap {properties} .""")
    return path


def expected_pairs(cursor, cases):
    """Makes the tables too."""
    for statement in statements(cases):
        cursor.execute(statement)
    pairs = []
    for number in range(len(cases)):
        cursor.execute(joined(number))
        pairs.append(sorted((str(a), str(b)) for a, b in cursor.fetchall()))
    return pairs


def check(target, folder, cases, expected):
    sources = mapping(folder, *((joined(i), f"s{i}") for i in range(len(cases))))
    with vkg.connect(target, [links(folder, len(cases)), sources]) as kg:
        for kind in "rs":
            found = [sorted(texts(kg, f"SELECT ?a ?b {{ ?a :{kind}{i} ?b }}")) for i in range(len(cases))]
            assert [*zip(cases, found, strict=True)] == [*zip(cases, expected, strict=True)]


@pytest.mark.parametrize("cases", [POSTGRESQL, WITH_ICU], ids=["built in", "icu and citext"])
def test_postgresql(server, tmp_path, cases):
    loose = """CREATE EXTENSION citext;
        CREATE COLLATION any_case (provider = icu, locale = 'und-u-ks-level2', deterministic = false)"""
    try:
        url = server.create(loose if cases is WITH_ICU else _MOOD)
    except (psycopg.errors.FeatureNotSupported, psycopg.errors.UndefinedFile):
        pytest.skip("this server has no ICU or no citext")
    with psycopg.connect(url) as connection:
        expected = expected_pairs(connection.cursor(), cases)
    check(url, tmp_path, cases, expected)


def test_other_engines(engine, tmp_path):
    cases = {"sqlite": SQLITE, "duckdb": DUCKDB, "mysql": MYSQL}.get(engine.sqlglot)
    if cases is None:
        pytest.skip("there are no cases for this engine")
    target = engine.create([], {})
    connect = {"sqlite": sqlite3.connect, "duckdb": duckdb.connect}.get(engine.sqlglot) or engine.client
    with closing(connect(target)) as connection, closing(connection.cursor()) as cursor:
        expected = expected_pairs(cursor, cases)
        connection.commit()
    check(target, tmp_path, cases, expected)


def test_where_postgresql_has_no_equality(server, tmp_path):
    """Then equal text joins."""
    cases = [
        ("feeling", WORDS, "feeling", WORDS),
        ("mood", WORDS, "text", WORDS),
        ('text COLLATE "C"', WORDS, 'text COLLATE "POSIX"', WORDS),
    ]
    url = server.create(f"{_MOOD} CREATE DOMAIN feeling AS mood; {';'.join(statements(cases))}")
    with vkg.connect(url, links(tmp_path, len(cases))) as kg:
        for i in range(len(cases)):
            assert sorted(texts(kg, f"SELECT ?a ?b {{ ?a :r{i} ?b }}")) == [(n, n) for n in "012"]


@pytest.mark.parametrize("others", [(), (("note", "body"),)], ids=["alone", "beside another collation"])
def test_padding_does_not_depend_on_what_else_is_mapped(server, tmp_path, others):
    url = server.create("""
        CREATE TABLE country (id int, code char(5) COLLATE "C" PRIMARY KEY);
        CREATE TABLE office (id int PRIMARY KEY, country char(5));
        CREATE TABLE note (id int PRIMARY KEY, body text COLLATE "POSIX");
        INSERT INTO country VALUES (1, 'ab'); INSERT INTO office VALUES (2, 'ab')""")
    opaque = ("SELECT id, max(code) AS most FROM country GROUP BY id", "most")
    with vkg.connect(
        url, mapping(tmp_path, ("country", "code"), ("office", "country"), opaque, *others)
    ) as kg:
        assert texts(kg, "SELECT ?v { ?c :code ?v ; :most ?v . ?o :country ?v }") == [("ab   ",)]
        assert texts(kg, 'SELECT ?c { ?c :code "ab   " }') == [("1",)]
        assert texts(kg, 'SELECT ?c { ?c :code "ab" }') == []
