"""Collations, indexes, enum labels and CHECK constraints, in the catalog and under the watch."""

import json
from contextlib import closing
from decimal import Decimal

import pytest

import vkg
from tests.backends.postgresql.graphs import column, connect, run, write_mapping
from vkg.backends.registry import open_database
from vkg.catalog.facts import IndexKey, Promise
from vkg.mapping.loading import load_mapping

NOTHING = Promise()
FINITE = Promise(finite=True)
SAFE = Promise(iri_safe=True)
CHECKS = [
    ("date", "isfinite(x)", FINITE),
    ("date", "x <> 'infinity'", NOTHING),
    ("date", "x > '-infinity' AND x < 'infinity'", FINITE),
    ("date", "x >= '2000-01-01'", Promise(least="2000-01-01")),
    ("date", "x BETWEEN '2000-01-01' AND '2100-01-01'", Promise(True, False, "2000-01-01", "2100-01-01")),
    ("date", "x IS NULL OR isfinite(x)", FINITE),
    ("date", "x IS NOT NULL OR isfinite(x)", NOTHING),
    ("date", "isfinite(x) OR id > 0", NOTHING),
    ("date", "x <= current_date", NOTHING),
    ("date", "x > '0044-03-15 BC'", NOTHING),
    ("timestamp", "x < date '2100-01-01'", Promise(greatest="2100-01-01T00:00:00")),
    ("timestamptz", "x < date '2100-01-01'", NOTHING),  # it depends on the time zone
    ("timestamptz", "x < '2100-01-01 01:00+01'", Promise(greatest="2100-01-01T00:00:00Z")),
    ("numeric", "x >= 0", Promise(least=Decimal(0))),  # NaN passes
    ("numeric", "x BETWEEN -5 AND 1.5", Promise(True, True, Decimal(-5), Decimal("1.5"))),
    ("numeric", "10 > x", Promise(is_number=True, greatest=Decimal(10))),
    ("numeric", "x <> 'NaN'", Promise(is_number=True)),
    ("numeric", "x::int <= 1", NOTHING),
    ("numeric", "x <= 1.6::int", NOTHING),
    ("float8", "x > 0 AND x < 'Infinity'", Promise(True, True, 0.0)),
    ("int", "x IN (3, 1)", Promise(True, True, Decimal(1), Decimal(3))),
    ("text", "x IN ('a', 'b c')", Promise(values=("a", "b c"))),
    ("varchar(5)", "x IN ('a', 'it''s')", Promise(values=("a", "it's"))),
    ("text", "x = 'a' OR x = 'b'", Promise(iri_safe=True, values=("a", "b"))),
    ("char(2)", "x IN ('a', 'bc')", Promise(values=("a ", "bc"))),
    ("text", "x IN ('a', NULL)", NOTHING),  # never false
    ("text", "x NOT IN ('a', 'b')", NOTHING),
    ("text", "lower(x) IN ('a', 'b')", NOTHING),
    ("text", "x::varchar(1) IN ('a', 'b')", NOTHING),
    ("text", "x ~ '^[a-z0-9-]+$'", SAFE),
    ("varchar(9)", r"x ~* '^[A-Z]{2}-\d+(\.[a-z_]+|~)?$'", SAFE),
    ("text", "x ~ '^[a-z]+'", NOTHING),
    ("text", "x ~ '^[A-z]+$'", NOTHING),
    ("text", "x ~ '^[.-_]+$'", NOTHING),
    ("text", "x ~ '^[^a-z]+$'", NOTHING),
    ("text", "x ~ '^a|b$'", NOTHING),
    ("text", "x ~ '^a.b$'", NOTHING),
    ("varchar(9)", "x COLLATE \"C\" ~ '^[a-z.]+$'", SAFE),
    ("text", r"x ~ '^http://a[.]b\.c/[0-9]+$'", Promise(iri_start="http://a.b.c/")),
    ("text", "x ~ '^urn:ab?'", Promise(iri_start="urn:a")),
    ("text", "x ~ '^urn:a[.]{0,1}'", Promise(iri_start="urn:a")),
    ("text", "x ~ '^urn:a.b'", Promise(iri_start="urn:a")),
    ("text", "x ~ '^https?:'", NOTHING),
    ("text", "x ~ '^urn:a|b'", NOTHING),
    ("text", "x ~ '^urn:(?#c)?'", NOTHING),
    ("text", "x ~ 'urn:a'", NOTHING),
    ("text", "x ~* '^urn:a'", NOTHING),
    ("text", "x LIKE 'urn:a_b%'", Promise(iri_start="urn:a")),
    ("text", "x LIKE '^[a-z]+$'", NOTHING),
    ("text", "x NOT LIKE 'urn:%'", NOTHING),
    ("text", "x ILIKE 'urn:%'", NOTHING),
    ("text", "x LIKE 'urn:%' ESCAPE ':'", NOTHING),
    ("text", "x !~ '^[a-z]+$'", NOTHING),
]
SCHEMA = """
CREATE TYPE state AS ENUM ('new', 'done');
CREATE DOMAIN slug AS text CHECK (VALUE ~ '^[a-z]+$');
CREATE TABLE item (
    id int PRIMARY KEY, state state, slug slug, "Na me" varchar(9) COLLATE "C", note text,
    day date CONSTRAINT finite CHECK (isfinite(day)));
INSERT INTO item VALUES (1, 'new', 'a', 'b', 'c', '2024-01-01');
CREATE INDEX by_name ON item (lower("Na me") text_pattern_ops, day DESC NULLS LAST) WHERE id > 0;
CREATE INDEX ON item (note COLLATE "POSIX", (id + 1));
CREATE INDEX ON item USING brin (day);
"""
OTHERS = """
CREATE VIEW shown AS SELECT day AS due, day + 1 AS later FROM item;
CREATE MATERIALIZED VIEW stored AS SELECT day AS due FROM item;
CREATE TABLE unchecked (x date);
ALTER TABLE unchecked ADD CHECK (isfinite(x)) NOT VALID;
CREATE TABLE parent (x date CHECK (isfinite(x)) NO INHERIT);
CREATE TABLE child () INHERITS (parent);
CREATE FOREIGN DATA WRAPPER nothing;
CREATE SERVER nowhere FOREIGN DATA WRAPPER nothing;
CREATE FOREIGN TABLE far (x date CHECK (isfinite(x))) SERVER nowhere;
CREATE FUNCTION isfinite(numeric) RETURNS boolean LANGUAGE sql AS 'SELECT true';
CREATE TABLE own_function (x numeric CHECK (isfinite(x)));
CREATE TABLE parts (id int, x date CHECK (isfinite(x))) PARTITION BY RANGE (x);
"""


@pytest.fixture(scope="module")
def catalog(server):
    tables = (f"CREATE TABLE t{i} (id int, x {t} CHECK ({check}));" for i, (t, check, _) in enumerate(CHECKS))
    with closing(open_database(server.create(SCHEMA + OTHERS + "".join(tables)))) as database:
        yield database.catalog


def table(catalog, name):
    return catalog.tables([(name,)])[name,]


def test_what_checks_promise(catalog):
    tables = catalog.tables([(f"t{i}",) for i in range(len(CHECKS))])
    found = [(t, check, tables[f"t{i}",].columns["x"].promise) for i, (t, check, _) in enumerate(CHECKS)]
    assert found == CHECKS


@pytest.mark.parametrize("name", ["unchecked", "parent", "far", "own_function"])
def test_a_check_that_rows_may_break_promises_nothing(catalog, name):
    assert table(catalog, name).columns["x"].promise == NOTHING


def test_types_and_collations(catalog):
    columns = table(catalog, "item").columns
    assert columns["state"].enum and columns["state"].promise.values == ("new", "done")
    assert columns["slug"].promise == SAFE and not columns["slug"].enum
    assert columns["Na me"].code_point_order and not columns["id"].code_point_order


def test_indexes_and_partitions(catalog):
    _, partial, posix, brin = table(catalog, "item").indexes
    name, day = partial.keys
    assert (partial.kind, partial.predicate) == ("btree", "(id > 0)")
    assert name[:5] == ("Na me", "lower", "pattern", "", True)
    assert dict(name.cases) == {chr(code): chr(code + 32) for code in range(65, 91)}
    assert day == IndexKey("day", descending=True)
    assert posix.keys == (IndexKey("note", "", "", '"POSIX"', True), IndexKey("", expression="((id + 1))"))
    assert brin.kind == "brin"
    parts = table(catalog, "parts")
    assert parts.is_indexed("x") and not parts.is_indexed("id") and parts.columns["x"].promise == FINITE


def scanned(catalog, folder, source, lenses=()):
    mapping = load_mapping([write_mapping(folder, {":a :b {due}": source})], catalog, None, lenses=lenses)
    return mapping.assertions[0].block.sources[0].table


@pytest.mark.parametrize("source", ["SELECT * FROM shown", "SELECT * FROM shown LIMIT 5"])
def test_facts_pass_through_views_and_queries(catalog, tmp_path, source):
    view = scanned(catalog, tmp_path, source)
    assert view.columns["due"].promise == FINITE and view.is_indexed("due")
    assert view.columns["later"].promise == NOTHING and not view.is_indexed("later")


def test_facts_do_not_pass_through_a_materialized_view(catalog, tmp_path):
    view = scanned(catalog, tmp_path, "SELECT * FROM stored")
    assert view.columns["due"].promise == NOTHING and not view.indexes


def test_a_lens_declares_a_column_iri_safe(catalog, tmp_path):
    lens = {"name": ["lens"], "type": "BasicLens", "baseRelation": ["item"]}
    file = tmp_path / "lenses.json"
    file.write_text(json.dumps({"relations": [lens | {"iriSafeConstraints": {"added": ["note"]}}]}))
    columns = scanned(catalog, tmp_path, "SELECT note AS due FROM lens", [file]).columns
    assert columns["note"].promise == SAFE and columns["Na me"].promise == NOTHING


@pytest.fixture(scope="module")
def database(server):
    return server.create()


@pytest.fixture
def url(database):
    run(database, f"DROP SCHEMA public CASCADE; CREATE SCHEMA public; {SCHEMA}")
    return database


ITEMS = {":i{id} :state {state} ; :due {day}": "SELECT * FROM item"}
STATES = "SELECT ?s { ?i :state ?s }"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("ALTER TABLE item DROP CONSTRAINT finite", "item.day has lost a CHECK"),
        ("ALTER DOMAIN slug DROP CONSTRAINT slug_check", "item.slug has lost a CHECK"),
        ("ALTER TYPE state RENAME VALUE 'done' TO 'closed'", "item.state has other labels"),
        ("ALTER TYPE state ADD VALUE 'late'", "item.state has other labels"),
    ],
)
def test_the_watch_and_the_disk_cache_notice(url, tmp_path, change, message):
    with connect(url, tmp_path, ITEMS) as kg, closing(open_database(url)) as database:
        before = database.catalog.fingerprint([("item",)], [])
        assert column(kg, STATES) == ["new"]
        run(url, change)
        with pytest.raises(vkg.DatabaseError, match=message):
            column(kg, STATES)
        assert database.catalog.fingerprint([("item",)], []) != before


def test_other_indexes_and_stricter_checks_do_no_harm(url, tmp_path):
    with connect(url, tmp_path, ITEMS) as kg:
        assert column(kg, STATES) == ["new"]
        run(url, "DROP INDEX by_name; CREATE INDEX ON item (state)")
        run(
            url,
            "ALTER TABLE item DROP CONSTRAINT finite, ADD CHECK (day BETWEEN '2000-01-01' AND '2100-01-01')",
        )
        assert column(kg, STATES) == ["new"]
