"""Lenses give the rows that their definitions say, and their constraints remove joins."""

import json
import re

import pytest

import vkg
from tests.mapping.native import obda, rows, write

SCHEMA = """
CREATE TABLE emp (id int, name text, dept int, city text, land text, tags jsonb, marks int[]);
INSERT INTO emp VALUES (1, 'Ann', 1, 'Oslo', 'no', '["a", 2]', '{7,NULL,8}'),
    (2, 'Bob', 1, 'Oslo', 'no', '{}', NULL),
    (3, '12', 2, 'Bonn', 'de', NULL, '{}');
CREATE TABLE dept (id int, title text);
INSERT INTO dept VALUES (1, 'R&D'), (2, 'Sales');
CREATE TABLE old (title text, id int);
INSERT INTO old VALUES ('R&D', 1), ('Gone', 9);
"""
KEY = {"uniqueConstraints": {"added": [{"name": "k", "determinants": ["id"]}]}}


def lens(name, type, **fields):
    return {"name": ["l", name], "type": type, **fields}


def basic(name, base, **fields):
    return lens(name, "BasicLens", baseRelation=base.split("."), **fields)


def flatten(name, base, column):
    columns = {"kept": ["id"], "new": "e", "position": "pos"}
    return lens(
        name,
        "FlattenLens",
        baseRelation=base.split("."),
        flattenedColumn={"name": column, "datatype": "x"},
        columns=columns,
    )


def refers(column, target):
    return {
        "foreignKeys": {
            "added": [{"from": [column], "to": {"relation": target.split("."), "columns": ["id"]}}]
        }
    }


LENSES = [
    basic("staff", "emp", **KEY, **refers("dept", "l.units"), nonNullConstraints={"added": ["dept"]}),
    basic("units", "dept", **KEY),
    basic("few", "emp", filterExpression="id < 3"),
    basic("keyed", "l.few", **KEY),
    basic("some", "emp", filterExpression="id < 3", **KEY),
    basic(
        "numeric",
        "emp",
        filterExpression="lower(trim(name)) ~ '^[0-9]+$'",
        columns={"added": [{"name": "name", "expression": "name::int"}], "hidden": []},
    ),
    basic(
        "places",
        "emp",
        otherFunctionalDependencies={"added": [{"determinants": ["city"], "dependents": ["land"]}]},
    ),
    lens(
        "joined",
        "JoinLens",
        join={"relations": [["l", "some"], ["dept"]], "columnPrefixes": ["", "D_"]},
        filterExpression='dept = "D_id"',
    ),
    lens("sizes", "SQLLens", query="SELECT dept, count(*) AS n FROM l.some GROUP BY l.some.dept;"),
    lens("both", "UnionLens", unionRelations=[["l", "units"], ["old"]], provenanceColumn="origin"),
    lens("merged", "UnionLens", unionRelations=[["dept"], ["old"]], makeDistinct=True),
    flatten("tags", "l.some", "tags"),
    flatten("marks", "l.some", "marks"),
]


@pytest.fixture(scope="module")
def url(server):
    return server.create(SCHEMA)


@pytest.fixture
def connect(url, tmp_path):
    def connect(*pairs, lenses=LENSES):
        return vkg.connect(
            url, write(tmp_path / "m.obda", obda(*pairs)), lenses=write(tmp_path / "l.json", lenses)
        )

    return connect


def scans(kg, sparql, table):
    return len(re.findall(rf'(?:FROM|JOIN|,)\s+(?:"?public"?\.)?"?{table}\b(?!\.)', kg.sql(sparql)))


@pytest.mark.parametrize(
    ("template", "source", "expected"),
    [
        ("{name}", "SELECT * FROM l.some", ["Ann", "Bob"]),
        ("{n}", "SELECT name + 1 AS n FROM l.numeric", ["13"]),
        ("{name} {D_title}", 'SELECT j.name, "D_title" FROM L.Joined j', ["Ann R&D", "Bob R&D"]),
        ("{dept} {n}", "SELECT * FROM l.sizes", ["1 2"]),
        ("{origin} {id}", "SELECT * FROM l.both WHERE id <> 2", ["l.units 1", "old 1", "old 9"]),
        ("{n}", "SELECT count(*) AS n FROM l.merged", ["3"]),
        ("{id} {pos} {e}", "SELECT id, pos, e #>> '{}' AS e FROM l.tags", ["1 1 a", "1 2 2"]),
        ("{pos} {e}", "SELECT * FROM l.marks", ["1 7", "3 8"]),
        ("{name}", "SELECT name FROM l.staff WHERE dept NOT IN (SELECT dept FROM l.sizes)", ["12"]),
    ],
)
def test_rows(connect, template, source, expected):
    with connect((f':s :p "{template}" .', source)) as kg:
        assert rows(kg, "SELECT * { :s :p ?v }") == [f'"{text}"' for text in expected]


@pytest.mark.parametrize(
    ("name", "count"), [("l.staff", 1), ("l.some", 1), ("l.keyed", 1), ("l.few", 2), ("emp", 2)]
)
def test_a_key_merges_a_self_join(connect, name, count):
    with connect((":e{id} :name {name} ; :city {city} .", f"SELECT * FROM {name}")) as kg:
        assert scans(kg, "SELECT * { ?e :name ?n ; :city ?c }", "emp") == count


def test_a_position_extends_the_key_of_the_base(connect):
    with connect((":m{id}/{pos} :mark {e} ; :of :e{id} .", "SELECT * FROM l.marks")) as kg:
        assert kg.sql("SELECT * { ?m :mark ?v ; :mark ?w }").count("unnest") == 1


def test_a_foreign_key_between_lenses_removes_a_join(connect):
    with connect(
        (":e{id} :in :d{dept} .", "SELECT * FROM l.staff"), (":d{id} a :D .", "SELECT * FROM l.units")
    ) as kg:
        query = "SELECT ?e { ?e :in ?d . ?d a :D }"
        assert (scans(kg, query, "dept"), rows(kg, query)) == (0, ["<e1>", "<e2>", "<e3>"])
        assert "dept IS NOT NULL" not in kg.sql(query)


def test_a_functional_dependency_merges_a_self_join(connect):
    with connect((":c{city} :name {city} ; :land {land} .", "SELECT * FROM l.places")) as kg:
        query = "SELECT ?n ?l { ?c :name ?n ; :land ?l }"
        assert (scans(kg, query, "emp"), rows(kg, query)) == (1, ['"Bonn" "de"', '"Oslo" "no"'])


def test_a_lens_hides_a_table_and_a_common_table_hides_a_lens(connect):
    lenses = [{**basic("", "public.old", filterExpression="id = 9"), "name": ["dept"]}]
    pairs = (
        (":s :p {id} .", "SELECT * FROM dept"),
        (":s :q {id} .", "WITH dept AS (SELECT id + 1 AS id FROM dept) SELECT * FROM dept"),
    )
    with connect(*pairs, lenses=lenses) as kg:
        assert rows(kg, "SELECT ?a ?b { :s :p ?a ; :q ?b }") == ['"9"^^<integer> "10"^^<integer>']


@pytest.mark.parametrize(
    ("lenses", "message"),
    [
        ("{", r"l.json:1:2: not valid JSON"),
        ("// a comment\n{}", "l.json:1:1: not valid JSON"),
        ('{"relations": [],}', "not valid JSON"),
        ([basic("x", "emp", filterExpression="true\0 AND false")], "NUL"),
        ("[]", "must be an object"),
        ([{"type": "BasicLens"}], "name is missing"),
        ([lens("x", "BasikLens")], "Did you mean BasicLens"),
        ([basic("x", "emp", filterExpresion="id = 1")], "Did you mean filterExpression"),
        ([basic("x", "epm")], "lens l.x: there is no table epm"),
        ([basic("x", "emp", filterExpression="nope")], "lens l.x: the database rejects it"),
        ([basic("x", "emp", columns={"hidden": ["nmae"]})], "Did you mean name"),
        ([basic("x", "l.y"), basic("y", "l.x")], "defined by itself"),
        ([basic("x", "emp"), basic("x", "dept")], "two lenses"),
        ([lens("x", "UnionLens", unionRelations=[["emp"], ["dept"]])], "only some of its relations"),
        ([flatten("x", "emp", "name")], "neither an array nor JSON"),
        ([basic("xx", "emp")], "Did you mean l.xx"),
    ],
)
def test_faults(connect, lenses, message):
    with pytest.raises(vkg.MappingError, match=message):
        connect((":s :p {id} .", "SELECT * FROM l.x"), lenses=lenses)


SAMPLE_TABLES = """
CREATE TABLE statuses (status_id int PRIMARY KEY, description text);
CREATE TABLE country (acronym text PRIMARY KEY, name text, continent text);
CREATE TABLE person (id int PRIMARY KEY, "fullName" text, status int,
    "statusDescription" text, country text, locality text);
CREATE TABLE company_data (id int PRIMARY KEY, days jsonb, income jsonb, workers jsonb, managers jsonb);
CREATE TABLE "tableDifferentOrder" (name text, id int PRIMARY KEY);
CREATE TABLE "specializedA" (id int PRIMARY KEY, a text);
CREATE TABLE "specializedAx" (id int PRIMARY KEY, a text);
CREATE TABLE "specializedB" (id int PRIMARY KEY, b text);
INSERT INTO statuses VALUES (1, 'x');
INSERT INTO country VALUES ('it', 'Italy', 'Europe');
INSERT INTO person VALUES (1, 'Ada', 1, 'x', 'it', 'Botzen');
INSERT INTO company_data VALUES (1, '["2020-01-01"]', '[5]', '[["Ada"]]',
    '[{"firstName": "B", "lastName": "C", "age": 4}]');
INSERT INTO "specializedA" VALUES (1, 'a');
INSERT INTO "specializedAx" VALUES (1, 'a');
INSERT INTO "specializedB" VALUES (1, 'b');
""" + "".join(
    f"CREATE TABLE {name} (id int PRIMARY KEY, name text);"
    + f"INSERT INTO {name} VALUES (1, 'n');" * name.endswith("1")
    for name in ("table1", "table2", "table3", '"tableNullable"', "extra1", "extra2")
)


@pytest.mark.filterwarnings("ignore:.*unavailable_table")
def test_the_public_samples(server, shared, tmp_path):
    url, files = server.create(SAMPLE_TABLES), sorted(shared.glob("suites/mappings/lenses/*.json"))
    assert len(files) == 5
    for file in files:
        names = [".".join(each["name"]) for each in json.loads(file.read_text())["relations"]]
        pairs = [(f":l{n} :id {{id}} .", f"SELECT * FROM {name}") for n, name in enumerate(names)]
        with vkg.connect(url, write(tmp_path / "m.obda", obda(*pairs)), lenses=file) as kg:
            assert rows(kg, "SELECT ?l { ?l :id 1 }") == sorted(f"<l{n}>" for n in range(len(names)))
