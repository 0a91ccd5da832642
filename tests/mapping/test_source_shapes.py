"""Sources of many shapes give the triples of their own rows, and cost about what one scan of them does."""

import itertools

import psycopg
import pytest

import vkg
from tests.backends.graphs import texts
from tests.support.work import work_of_query

ITEMS = 2000
SCRIPT = f"""
CREATE TABLE shelf (id int PRIMARY KEY, label text, room int);
CREATE TABLE room (id int PRIMARY KEY, name text NOT NULL);
CREATE TABLE item (id int PRIMARY KEY, a text, b text, made date, shelf int REFERENCES shelf,
    price numeric, digits text, doc jsonb, tags text[]);
CREATE TABLE sale (item int, buyer text);
INSERT INTO room VALUES (1, 'north');
INSERT INTO shelf VALUES (1, 'top', 1), (2, NULL, 1), (3, 'low', NULL), (4, 'unused', 2);
INSERT INTO item SELECT i, 'a' || i, CASE WHEN i % 3 > 0 THEN 'b' END, date '2020-01-01' + i,
    nullif(i % 4, 0), i, i,
    jsonb_build_object('tags', CASE WHEN i % 5 > 0 THEN '[1, 2, 2]'::jsonb ELSE '[]' END),
    ARRAY['x', 'y']
FROM generate_series(1, {ITEMS}) i;
INSERT INTO sale SELECT i / 2, 'p' || i % 3 FROM generate_series(4, 400) i;
CREATE INDEX ON sale (item);
CREATE INDEX ON item (btrim(a));
CREATE FUNCTION shout(text) RETURNS text LANGUAGE sql STABLE AS 'SELECT upper($1)';
CREATE FUNCTION md5(int) RETURNS text LANGUAGE sql STABLE AS 'SELECT text(coalesce($1, 0))';
CREATE VIEW shelved AS SELECT item.id, a, b, label AS c FROM item LEFT JOIN shelf ON shelf.id = item.shelf;
CREATE VIEW sold AS SELECT id, a, b, buyer AS c FROM item LEFT JOIN sale ON sale.item = id;
CREATE VIEW parsed AS SELECT id, a, b, digits::int AS c FROM item;
CREATE VIEW taxed AS SELECT id, substr(a, 2) AS a, to_char(made, 'YYYY') AS b, price * 1.2 AS c
    FROM item WHERE price > 0;
CREATE VIEW counted AS SELECT id, a, b, (SELECT count(*) FROM sale WHERE item = id) AS c
    FROM item WHERE id > 0;
CREATE TABLE log AS SELECT i % 50 AS id, 'a' || i % 3 AS a, 'b' AS b, i % 7 AS c
    FROM generate_series(1, 1000) i;
ANALYZE;
"""
_SHELF = "FROM item LEFT JOIN shelf s ON s.id = shelf"
SOURCES = {
    "substr": "SELECT id, a, b, substr(a, 2) AS c FROM item",
    "tochar": "SELECT id, a, b, to_char(made, 'YYYY') AS c FROM item ORDER BY lower(a)",
    "own": "SELECT id, a, b, shout(a) AS c FROM item",
    "common": "WITH i AS (SELECT * FROM item) SELECT id, a, b, tags[1] AS c FROM i",
    "left": f"SELECT item.id, a, b, label AS c {_SHELF}",
    "chain": f"SELECT item.id, a, label AS b, name AS c {_SHELF} LEFT JOIN room r ON r.id = s.room",
    "lenient": f"SELECT item.id, a, b, name AS c {_SHELF} LEFT JOIN room r ON s.room IS NULL",
    "default": f"SELECT item.id, a, b, coalesce(label, 'none') AS c {_SHELF}",
    "product": f"SELECT item.id, a, upper(label) || '!' AS b, item.id * s.room AS c {_SHELF}",
    "nested": f"SELECT id, a, b, n + 1 AS c FROM (SELECT item.id, a, b, -s.room AS n {_SHELF}) t",
    "padded": f"SELECT id, a, b, n + 1 AS c FROM (SELECT item.id, a, b, coalesce(room, 0) AS n {_SHELF}) t",
    "joined": f"SELECT item.id, a, b, concat(a, label) AS c {_SHELF}",
    "appended": f"SELECT item.id, a, b, (tags || label)::text AS c {_SHELF}",
    "cast": f"SELECT item.id, a, b, ('{{}}'::text[] || label)::text AS c {_SHELF}",
    "overloaded": f"SELECT item.id, a, b, md5(room) AS c {_SHELF}",
    "divided": f"SELECT item.id, a, b, 9 / (s.room - 2) AS c {_SHELF}",
    "absent": f"SELECT item.id, a, b, made AS c {_SHELF} WHERE s.label IS NULL",
    "undone": f"SELECT item.id, a, b, made AS c {_SHELF} WHERE s.room = 1",
    "flag": "SELECT id, a, b, c FROM item LEFT JOIN (SELECT item, 1 AS c FROM sale) s ON item = id",
    "many": "SELECT id, a, b, buyer AS c FROM item LEFT JOIN sale ON item = id",
    "on": "SELECT DISTINCT ON (id) id, a, b, buyer AS c FROM item JOIN sale ON item = id ORDER BY id, buyer",
    "unnest": "SELECT id, a, b, c FROM item, jsonb_array_elements_text(doc -> 'tags') AS c",
    "pairs": "SELECT id, a, n AS b, c FROM item, unnest(tags) WITH ORDINALITY t (c, n)",
    "log": "SELECT * FROM log",
    "keyless": "SELECT id, a, b, n AS c FROM log, generate_series(c, 6) AS n",
    **{view: f"SELECT * FROM {view}" for view in ("shelved", "sold", "parsed", "taxed", "counted")},
}


def write(folder, sources):
    path = folder / "mapping.obda"
    maps = (
        f"mappingId {n}\ntarget :i{{id}} :{n}_a {{a}} ; :{n}_b {{b}} ; :{n}_c {{c}} .\nsource {sql}\n"
        for n, sql in {"item": "SELECT id, a, b, made AS c FROM item", **sources}.items()
    )
    path.write_text(
        "[PrefixDeclaration]\n: urn:\n\n[MappingDeclaration] @collection [[\n" + "\n".join(maps) + "]]\n"
    )
    return path


@pytest.fixture(scope="module")
def url(server):
    return server.create(SCRIPT)


@pytest.fixture(scope="module")
def kg(url, tmp_path_factory):
    with vkg.connect(url, write(tmp_path_factory.mktemp("shapes"), SOURCES)) as kg:
        yield kg


def answers(kg, pattern):
    rows = kg.query(f"SELECT ?s ?a ?b ?c {{ {pattern} }}")
    return sorted(tuple("" if cell is None else str(cell) for cell in row) for row in rows)


@pytest.mark.parametrize("name", SOURCES)
def test_each_subject_has_all_combinations_of_its_values(url, kg, name):
    values = {}
    with psycopg.connect(url) as connection:
        for id, *row in connection.execute(f"SELECT id, a::text, b::text, c::text FROM ({SOURCES[name]}) s"):
            for known, value in zip(values.setdefault(f"urn:i{id}", (set(), set(), set())), row, strict=True):
                known.update([value.removesuffix(".0")] if value else [])
    pattern = f"?s :{name}_a ?a OPTIONAL {{ ?s :{name}_b ?b }} OPTIONAL {{ ?s :{name}_c ?c }}"
    padded = sorted(
        (s, *row) for s, (a, b, c) in values.items() for row in itertools.product(a, b or [""], c or [""])
    )
    assert answers(kg, pattern) == padded
    assert answers(kg, f"?s :{name}_a ?a ; :{name}_b ?b ; :{name}_c ?c") == [
        row for row in padded if all(row)
    ]


@pytest.mark.parametrize("name", sorted(SOURCES.keys() - {"pairs", "lenient", "flag", "log", "keyless"}))
def test_three_properties_read_the_source_once(kg, name):
    plan = work_of_query(kg, f"SELECT * {{ ?s :{name}_a ?a ; :{name}_b ?b ; :{name}_c ?c }}").plan
    assert str(plan).count(" on item") == 1


@pytest.mark.parametrize("name", ["unnest", "sold"])
def test_optional_properties_read_the_source_once(kg, name):
    pattern = f"?s :{name}_c ?c OPTIONAL {{ ?s :{name}_a ?a }} FILTER NOT EXISTS {{ ?s :{name}_b ?b }}"
    assert str(work_of_query(kg, f"SELECT * {{ {pattern} }}").plan).count(" on item") == 1


def test_a_limit_stops_an_unnest(kg):
    assert work_of_query(kg, "SELECT * { ?s :unnest_a ?a ; :unnest_b ?b ; :unnest_c ?c } LIMIT 10").rows < 200


@pytest.mark.parametrize("end", ["", "LIMIT 10"])
@pytest.mark.parametrize(("name", "rows"), [("log", 1000), ("keyless", 4000)])
def test_the_rows_of_one_subject_do_not_multiply(kg, name, rows, end):
    work = work_of_query(kg, f"SELECT * {{ ?s :{name}_a ?a ; :{name}_b ?b ; :{name}_c ?c }} {end}")
    assert work.rows < 20 * rows  # A subject has 20 rows or more, so one plain self-join would give more.


def test_an_unread_left_join_goes(kg):
    assert work_of_query(kg, "SELECT * { ?s :many_a ?a ; :item_b ?b }").rows <= ITEMS


@pytest.mark.parametrize("name", ["product", "nested", "divided"])
def test_a_left_join_with_a_strict_output_is_opened(kg, name):
    assert "JOIN" not in kg.sql(f"SELECT * {{ ?s :{name}_a ?a }}")
    assert "LEFT JOIN" not in kg.sql(f"SELECT * {{ ?s :{name}_c ?c }}")


@pytest.mark.parametrize("name", ["parsed", "taxed", "counted"])
def test_a_column_that_needs_no_guard_has_no_fence(kg, name):
    assert "OFFSET" not in kg.sql(f"SELECT * {{ ?s :{name}_a ?a ; :{name}_b ?b ; :{name}_c ?c }}")


def test_a_source_guards_the_column_of_a_view(server, tmp_path):
    url = server.create("""
        CREATE TABLE item (id int PRIMARY KEY, a text, b text, made date);
        INSERT INTO item VALUES (1, '7', 'n'), (2, 'red', 'w');
        CREATE VIEW parsed AS SELECT id, a, b, a::int AS c FROM item;
        CREATE VIEW kept AS SELECT * FROM parsed WHERE upper(lower(upper(b))) = 'N'""")
    sources = {"own": "SELECT * FROM parsed WHERE upper(lower(upper(b))) = 'N'", "view": "SELECT * FROM kept"}
    with vkg.connect(url, write(tmp_path, sources)) as kg:
        for name in sources:
            assert len(texts(kg, f"SELECT ?s {{ ?s :{name}_c 7 }}")) == 1


def test_a_condition_keeps_its_expression_index(url, tmp_path):
    source = "SELECT id, a, b, made AS c FROM item WHERE b = 'b' AND btrim(a) = 'a7'"
    with vkg.connect(url, write(tmp_path, {"one": source})) as kg:
        assert work_of_query(kg, "SELECT * { ?s :one_c ?c }").rows < 10


def test_an_overload_that_returns_a_set(server, tmp_path):
    """Both the open connection and the disk cache notice it."""
    url = server.create("""
        CREATE TABLE item (id int PRIMARY KEY, a varchar, b text, made date);
        INSERT INTO item VALUES (1, 'xy', 'b')""")
    path = write(tmp_path, {"s": "SELECT id, a, b, substr(a, 2) AS c FROM item"})
    query = "SELECT ?c ?d { ?s :s_c ?c , ?d }"
    with vkg.connect(url, path) as kg, psycopg.connect(url, autocommit=True) as connection:
        assert len(list(kg.query(query))) == 1
        connection.execute("""CREATE FUNCTION substr(varchar, int) RETURNS SETOF text LANGUAGE sql
            AS $$VALUES ('p'), ('q')$$""")
        with pytest.raises(vkg.DatabaseError, match="substr may now return a set"):
            list(kg.query("SELECT ?a { ?s :s_a ?a }"))
    with vkg.connect(url, path) as kg:
        assert len(list(kg.query(query))) == 4
