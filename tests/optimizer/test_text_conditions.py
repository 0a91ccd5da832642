"""Conditions on text use the indexes that a table has, and an index changes no answer."""

import re
import sqlite3
from contextlib import closing
from random import Random

import psycopg
import pytest

import vkg
from tests.backends.postgresql.graphs import column, connect, run, texts
from tests.support.work import work_of_query

SCHEMA = """
CREATE TYPE state AS ENUM ('done', 'urgent', 'Unread');
CREATE TABLE item (
    id int PRIMARY KEY, state state NOT NULL, code char(2) NOT NULL, name text NOT NULL, mail varchar(20),
    token uuid UNIQUE, size text CHECK (size IN ('small', 'large')), tag text COLLATE "C" UNIQUE,
    other text COLLATE "POSIX");
INSERT INTO item SELECT i, (CASE i WHEN 77 THEN 'urgent' WHEN 78 THEN 'Unread' ELSE 'done' END)::state,
    CASE WHEN i = 77 THEN 'X' WHEN i % 2 = 0 THEN 'SE' ELSE 'DE' END, 'Name' || lpad(i::text, 4, '0'),
    'Kim' || i || '@x', (lpad(i::text, 8, '0') || '-0000-4000-8000-000000000000')::uuid,
    CASE i WHEN 77 THEN 'large' ELSE 'small' END, 'tag' || i, 'other' || i
FROM generate_series(1, 3000) i;
CREATE INDEX ON item (state);
CREATE INDEX ON item (code);
CREATE INDEX ON item (size);
CREATE INDEX ON item (other);
CREATE INDEX ON item (lower(name) text_pattern_ops);
CREATE INDEX ON item (upper(mail));
CREATE TABLE rule (state state PRIMARY KEY, owner text);
INSERT INTO rule VALUES ('urgent', 'Ann'), ('done', 'Bo');
CREATE VIEW shown AS SELECT id, state, name FROM item;
ANALYZE;
"""
COLUMNS = ("id", "state", "code", "name", "mail", "token", "size", "tag", "other")
SOURCES = {
    ":i{id} " + " ; ".join(f":{name} {{{name}}}" for name in COLUMNS): "SELECT * FROM item",
    ":r{state} :for {state} ; :owner {owner}": "SELECT * FROM rule",
    ":i{id} :shownState {state} ; :shownName {name}": "SELECT * FROM shown",
}


@pytest.fixture(scope="module")
def url(server):
    return server.create(SCHEMA)


@pytest.fixture(scope="module")
def kg(url, tmp_path_factory):
    with connect(url, tmp_path_factory.mktemp("items"), SOURCES) as graph:
        yield graph


@pytest.mark.parametrize(
    ("pattern", "ids"),
    [
        ("?x :state 'urgent'", [77]),
        ("?x :shownState 'urgent'", [77]),
        ("?x :state 'no label'", []),
        ("?x :state ?v FILTER (?v != 'done')", [77, 78]),
        ("?x :state ?v FILTER (?v NOT IN ('done', 'Unread', 'no label'))", [77]),
        ("?x :state ?v FILTER (?v > 'e')", [77]),
        ("?x :state ?v FILTER STRSTARTS(LCASE(?v), 'u')", [77, 78]),
        ("?x :state ?v FILTER REGEX(?v, 'read$|^URG', 'i')", [77, 78]),
        ("?x :state ?v VALUES ?v { 'urgent' 'no label' }", [77]),
        ("?x :state ?v VALUES (?v ?w) { ('urgent' 1) ('urgent' 2) }", [77, 77]),
        ("?x :state ?v . ?r :for ?v ; :owner 'Ann'", [77]),
        ("?x :code 'X '", [77]),
        ("?x :code 'X'", []),
        ("?x :code ?v VALUES ?v { 'X ' 'SE ' }", [77]),
        ("?x :size ?v FILTER CONTAINS(?v, 'g')", [77]),
        ("?x :size 'huge'", []),
        ("?x :other 'other77'", [77]),
        ("?x :token ?v FILTER STRSTARTS(STR(?v), '00000077-')", [77]),
        ("?x :token ?v FILTER STRSTARTS(STR(?v), '0000007G')", []),
        ("?x :name ?v FILTER (LCASE(?v) = 'name0077')", [77]),
        ("?x :shownName ?v FILTER ('name0077' = LCASE(?v))", [77]),
        ("?x :name ?v FILTER (UCASE(?v) IN ('NAME0077', 'NAME0078'))", [77, 78]),
        ("?x :name ?v VALUES ?w { 'name0077' 'name0078' } FILTER (LCASE(?v) = ?w)", [77, 78]),
        ("?x :name ?v FILTER STRSTARTS(LCASE(?v), 'name007')", range(70, 80)),
        ("?x :name ?v FILTER REGEX(?v, '^nAME007[78]?7$', 'i')", [77]),
        ("?x :other ?v FILTER (SUBSTR(?v, 1, 7) = 'other77')", [77, *range(770, 780)]),
        ("?x :name 'Name0077'", [77]),
        ("?x :name 'name0077'", []),
        ("?x :mail ?v FILTER (LCASE(?v) = 'kim77@x')", [77]),
    ],
)
def test_few_rows_are_read(kg, pattern, ids):
    query = f"SELECT ?i {{ ?x :id ?i . {pattern} }}"
    assert sorted(map(int, column(kg, query))) == list(ids)
    work = work_of_query(kg, query)
    assert work.rows < 300, work.plan


@pytest.mark.parametrize(
    "pattern",
    ["?x :code 'SE'", "?x :code ?v FILTER (?v IN ('SE', 'FR'))", "?x :code ?v FILTER STRSTARTS(?v, 'S')"],
)
def test_the_planner_knows_how_common_a_padded_code_is(kg, pattern):
    plan = kg.explain(f"SELECT ?x {{ {pattern} }}")
    assert 1400 < int(re.search(r"cost=\S+ rows=(\d+)", plan)[1]) < 1600, plan


def test_groups_of_an_enum(kg):
    query = "SELECT ?s (COUNT(*) AS ?n) (?s = 'done' AS ?d) { ?x :state ?s } GROUP BY ?s ORDER BY ?s"
    assert texts(kg, query) == [("Unread", "1", "false"), ("done", "2998", "true"), ("urgent", "1", "false")]
    assert "GROUP BY item.state\n" in kg.sql(query)


@pytest.mark.parametrize(
    ("property", "counts"),
    [
        ("code", {"X ": 1, "Y ": 0, "SE": 1500, "X": 0, "SE ": 0, "xxx": 0, "DE": 1499}),
        ("state", {"a": 0, "b": 0, "c": 0, "urgent": 1, "done": 2998, "d": 0}),
        ("name", {"Name0001": 1, "Name0002": 1, "Name0003": 1, "name0003": 0}),
    ],
)
def test_a_plan_is_reused_only_where_it_fits(kg, property, counts):
    for value, count in counts.items():
        assert len(kg.query(f"SELECT ?x {{ ?x :{property} ?v }}", {"v": value})) == count
        others = f"SELECT ?x {{ ?x :{property} ?w FILTER (?w != '{value}') }}"
        assert len(kg.query(others)) == 3000 - count


def test_an_answer_that_a_list_proves_empty_is_still_watched(server, tmp_path):
    url = server.create("CREATE TYPE state AS ENUM ('new'); CREATE TABLE item (id int, state state)")
    with connect(url, tmp_path, {":i{id} :state {state}": "SELECT * FROM item"}) as kg:
        assert column(kg, "SELECT ?x { ?x :state 'late' }") == []
        run(url, "ALTER TYPE state ADD VALUE 'late'")
        with pytest.raises(vkg.DatabaseError, match="other labels"):
            column(kg, "SELECT ?x { ?x :state 'late' }")


# Kelvin, the dotted and the dotless i, long s, sharp s, a ligature, the sigmas, and a combining dot.
LETTERS = "kK\u212aiI\u0130\u0131sS\u017f\xdf\ufb01fF\xe9\xc9\u03a3\u03c3\u03c2\u0307%a"
TESTS = {
    "{} = '{}'": str.__eq__,
    "STRSTARTS({}, '{}')": str.startswith,
    "STRENDS({}, '{}')": str.endswith,
    "CONTAINS({}, '{}')": str.__contains__,
}
CASES = {"LCASE(?w)": str.lower, "UCASE(?w)": str.upper, "?w": str}
TRIGRAMS = "CREATE EXTENSION pg_trgm"


def icu(locale, rest=""):
    return f"CREATE COLLATION own (provider = icu, locale = '{locale}'{rest})"


@pytest.mark.parametrize(
    ("setup", "type", "index"),
    [
        ("", 'text COLLATE "C"', "(lower(w))"),
        ("", "text", "(upper(w) text_pattern_ops)"),
        ("CREATE COLLATION own (locale = 'C.UTF-8')", "text COLLATE own", "(lower(w) text_pattern_ops)"),
        (icu("tr"), "text COLLATE own", "(lower(w) text_pattern_ops)"),
        (icu("lt"), "text COLLATE own", "(upper(w) text_pattern_ops)"),
        (icu("und-u-ks-level1", ", deterministic = false"), "text COLLATE own", "(w)"),
        (TRIGRAMS, "text", "USING gin (w gin_trgm_ops)"),
        (TRIGRAMS, "varchar(9)", "USING gist (lower(w) gist_trgm_ops)"),
        ("CREATE EXTENSION citext", "citext", "(w)"),
    ],
)
def test_an_index_changes_no_answer(server, tmp_path, setup, type, index):
    random = Random(index)
    words = sorted({"".join(random.choices(LETTERS, k=random.randint(1, 4))) for _ in range(500)})
    url = server.create()
    with psycopg.connect(url, autocommit=True) as connection:
        try:
            connection.execute(setup)
        except psycopg.DatabaseError:
            pytest.skip("needs ICU, a locale or an extension that this server lacks; set VKG_TEST_PG_BIN")
        connection.execute(f"CREATE TABLE word (w {type}); CREATE INDEX ON word {index}")
        connection.execute("INSERT INTO word SELECT unnest(%s::text[])", [words])
        connection.execute(f"ALTER DATABASE {connection.info.dbname} SET enable_seqscan = off")
    probed = 0
    with connect(url, tmp_path, {":a :word {w}": "SELECT w FROM word"}) as kg:
        for _ in range(60):
            (form, test), (call, convert) = random.choice([*TESTS.items()]), random.choice([*CASES.items()])
            needle = convert(random.choice(words))[random.choice([0, 0, 1]) :][: random.choice([3, 9])]
            query = f"SELECT ?w {{ :a :word ?w FILTER ({form.format(call, needle)}) }}"
            expected = [word for word in words if test(convert(word), needle)]
            assert sorted(column(kg, query)) == expected, query
            probed += "nullif" in kg.sql(query)
    assert probed >= 2


def test_a_regular_expression_is_preceded_on_other_databases_too(tmp_path):
    words = ["special requests", "Special Requests", "requests special", "special\nrequests", None]
    with closing(sqlite3.connect(file := tmp_path / "words.db")) as connection, connection:
        connection.execute("CREATE TABLE word (id INTEGER PRIMARY KEY, w TEXT)")
        connection.executemany("INSERT INTO word VALUES (?, ?)", enumerate(words))
    query = "SELECT ?i {{ ?x :id ?i ; :word ?w FILTER ({}REGEX(?w, 'special.*requests')) }} ORDER BY ?i"
    with connect(file, tmp_path, {":w{id} :id {id} ; :word {w}": "SELECT * FROM word"}) as kg:
        assert column(kg, query.format("")) == ["0"]
        assert column(kg, query.format("!")) == ["1", "2", "3"]
        assert "'requests'" in kg.explain(query.format("")).partition("== SQL")[2]
