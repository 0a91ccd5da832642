"""The catalog reports what PostgreSQL guarantees, and no more."""

from contextlib import closing
from itertools import pairwise

import psycopg
import pytest

from vkg.backends.registry import open_database
from vkg.catalog.tables import Column, ForeignKey
from vkg.terms.sqltypes import SqlType

SCHEMA = """
CREATE SCHEMA other;
CREATE TABLE dept (id int PRIMARY KEY, code char(3) UNIQUE, day date UNIQUE);
CREATE TABLE other.dept (name text);
CREATE TABLE "Odd ""na.me" (gone int, "A b" int NOT NULL);
ALTER TABLE "Odd ""na.me" DROP gone;
CREATE TABLE emp (
    id int PRIMARY KEY, dept bigint REFERENCES dept DEFERRABLE, a int, b int, c int, d text, e int,
    code char(5) REFERENCES dept (code), moment timestamp REFERENCES dept (day), UNIQUE (b, a) DEFERRABLE);
CREATE UNIQUE INDEX ON emp (c) INCLUDE (d);
CREATE UNIQUE INDEX ON emp (e) WHERE e > 0;
CREATE UNIQUE INDEX ON emp (e, lower(d));
ALTER TABLE emp ADD FOREIGN KEY (e) REFERENCES dept NOT VALID;
CREATE TABLE parent (id int PRIMARY KEY, dept int REFERENCES dept);
CREATE TABLE child () INHERITS (parent);
CREATE TABLE secret (id int PRIMARY KEY);
ALTER TABLE secret ENABLE ROW LEVEL SECURITY;
CREATE TABLE parts (id int PRIMARY KEY) PARTITION BY RANGE (id);
CREATE TABLE low PARTITION OF parts FOR VALUES FROM (0) TO (10);
CREATE TABLE high PARTITION OF parts FOR VALUES FROM (10) TO (20);
CREATE TABLE half (id int) PARTITION BY RANGE (id);
CREATE TABLE half_low PARTITION OF half FOR VALUES FROM (0) TO (10);
CREATE UNIQUE INDEX ON ONLY half (id);
CREATE TABLE links (p int REFERENCES parent, s int REFERENCES secret, q int REFERENCES parts);
CREATE TABLE unchecked (dept int REFERENCES dept);
ALTER TABLE unchecked DISABLE TRIGGER ALL;
CREATE FOREIGN DATA WRAPPER nothing;
CREATE SERVER nowhere FOREIGN DATA WRAPPER nothing;
CREATE FOREIGN TABLE far (id int NOT NULL) SERVER nowhere;
CREATE VIEW names AS SELECT name FROM other.dept;
CREATE MATERIALIZED VIEW frozen AS SELECT id FROM dept;
CREATE UNIQUE INDEX ON frozen (id);
CREATE DOMAIN short AS varchar(5);
CREATE DOMAIN shorter AS short;
CREATE TYPE mood AS ENUM ('up');
CREATE TYPE other.int4 AS ENUM ('one');
CREATE TABLE plain (a text COLLATE "C", b text);
CREATE TABLE posix (a text COLLATE "POSIX");
CREATE TABLE keyed (a text COLLATE "POSIX" PRIMARY KEY);
CREATE TABLE searched (a text COLLATE "C", b text COLLATE "C");
CREATE INDEX ON searched (a, b);
CREATE TABLE wide (a text COLLATE "POSIX", b text COLLATE "POSIX", c text COLLATE "POSIX");
CREATE SEQUENCE counter;
"""
TYPES = {
    SqlType.INTEGER: ["smallint", "integer", "bigint"],
    SqlType.DECIMAL: ["numeric(5,2)"],
    SqlType.FLOAT: ["real"],
    SqlType.DOUBLE: ["double precision"],
    SqlType.BOOLEAN: ["boolean"],
    SqlType.TEXT: ["text", "varchar(3)", "shorter"],
    SqlType.CHAR: ["char(2)"],
    SqlType.DATE: ["date"],
    SqlType.TIME: ["time"],
    SqlType.TIMESTAMP: ["timestamp"],
    SqlType.TIMESTAMPTZ: ["timestamptz"],
    SqlType.BINARY: ["bytea"],
    SqlType.UUID: ["uuid"],
    SqlType.OTHER: ["name", "mood", "jsonb", "int[]", "interval", "timetz", "money", "other.int4", "oid"],
}


@pytest.fixture(scope="module")
def url(server):
    columns = ", ".join(f'"{name}" {name}' for names in TYPES.values() for name in names)
    return server.create(f"{SCHEMA} CREATE TABLE typed ({columns})")


@pytest.fixture
def catalog(url):
    with closing(open_database(url)) as database:
        yield database.catalog


def table(catalog, *name):
    return catalog.tables([name])[name]


def test_names_resolve_as_in_a_query(catalog, url):
    database = psycopg.conninfo.conninfo_to_dict(url)["dbname"]
    same = [("dept",), ("public", "dept"), (database, "public", "dept")]
    unknown = [("DEPT",), ("no", "dept"), ("no", "public", "dept"), ("counter",), ("",), ("a\0",), ()]
    found = catalog.tables([*same, *unknown, ("other", "dept"), ('Odd "na.me',)])
    assert not set(found) & set(unknown)
    assert {found[name] for name in same} == {table(catalog, "dept")}
    assert found["other", "dept"].name == ("other", "dept")
    assert found['Odd "na.me',].columns == {"A b": Column("A b", SqlType.INTEGER, False, "integer")}
    assert catalog.tables([("no",)]) == {}
    assert {("other", "dept"), ("public", "names")} <= set(catalog.table_names())


def test_search_path(url):
    with closing(open_database(url + "&options=-csearch_path%3Dother")) as database:
        assert table(database.catalog, "dept").name == ("other", "dept")


def test_types(catalog):
    expected = {name: family for family, names in TYPES.items() for name in names}
    [described] = catalog.describe(["SELECT * FROM typed"])
    assert {column.name: column.type for column in described} == expected
    # Only a table tells of enum labels and of the order of collations.
    assert [c[:5] for c in table(catalog, "typed").columns.values()] == [c[:5] for c in described]
    assert table(catalog, "typed").columns["shorter"].declared == "character varying(5)"


@pytest.mark.parametrize(
    ("name", "keys", "foreign_keys"),
    [
        ("emp", [("id",), ("c",), ("b", "a")], [ForeignKey(("dept",), ("public", "dept"), ("id",))]),
        ("parent", [], []),
        ("parts", [("id",)], []),
        ("half", [], []),
        ("links", [], [ForeignKey(("q",), ("public", "parts"), ("id",))]),
        ("unchecked", [], []),
        ("frozen", [("id",)], []),
    ],
)
def test_only_constraints_that_hold(catalog, name, keys, foreign_keys):
    found = table(catalog, name)
    assert (list(found.keys), list(found.foreign_keys)) == (keys, foreign_keys)


def test_not_null_is_trusted_only_where_enforced(catalog):
    nullable = {name: table(catalog, name).columns["id"].nullable for name in ("parts", "parent", "far")}
    assert nullable == {"parts": False, "parent": True, "far": True}


def test_views(catalog):
    view = table(catalog, "names")
    assert (view.kind, table(catalog, "frozen").kind) == ("view", "materialized view")
    assert catalog.describe([view.sql]) == [(Column("name", SqlType.TEXT, True, "text"),)]


@pytest.mark.parametrize(
    ("winner", "loser"), [("keyed", "searched"), ("searched", "wide"), ("wide", "plain")]
)
def test_of_two_collations_only_the_more_used_is_text(catalog, winner, loser):
    found = catalog.tables([(loser,), (winner,)])
    assert [found[name,].columns["a"].type for name in (winner, loser)] == [SqlType.TEXT, SqlType.OTHER]


def test_a_second_collation_in_a_query(catalog):
    assert table(catalog, "plain").columns["a"].type == SqlType.TEXT
    [columns] = catalog.describe(["SELECT lower(p.a), lower(q.a), nextval('counter') FROM plain p, posix q"])
    assert [column.type for column in columns] == [SqlType.TEXT, SqlType.OTHER, SqlType.INTEGER]


def test_nondeterministic_collation(server):
    try:
        url = server.create("""
            CREATE COLLATION loose (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
            CREATE TABLE t (a text COLLATE loose PRIMARY KEY, b text REFERENCES t)""")
    except psycopg.errors.FeatureNotSupported:
        pytest.skip("this server has no ICU")
    with closing(open_database(url)) as database:
        found = table(database.catalog, "t")
        assert (found.columns["a"].type, found.foreign_keys) == (SqlType.OTHER, ())
        assert database.catalog.describe(["SELECT a || '' FROM t"])[0][0].type == SqlType.OTHER


def test_describe_runs_nothing(catalog):
    rejected = [
        "SELECT 1; DROP TABLE links",
        "SELECT 1) AS a; COMMIT; DROP TABLE links; SELECT * FROM (SELECT 1",
        "DELETE FROM links RETURNING p",
        "SELECT $1::int",
        "SELECT '\0'",
        "",
        "SELECT nope FROM dept",
    ]
    *reasons, slow = catalog.describe([*rejected, "SELECT pg_sleep(600)::text AS a, 1 AS a -- 100%"])
    assert all(isinstance(reason, str) and reason for reason in reasons)
    assert '"nope"' in reasons[-1]
    assert [column.name for column in slow] == ["a", "a"]
    assert ("links",) in catalog.tables([("links",)])


def test_describe_many(catalog):
    described = catalog.describe([f"SELECT id AS c{i} /* {'x' * 500} */ FROM dept" for i in range(1500)])
    assert [columns[0].name for columns in described] == [f"c{i}" for i in range(1500)]


def test_fingerprint(server):
    url = server.create("CREATE TABLE t (a int); CREATE TABLE u (a int PRIMARY KEY); CREATE TABLE q (a int)")
    changes = [
        "ALTER TABLE t ALTER a SET NOT NULL",
        "CREATE UNIQUE INDEX ON t (a)",
        "ALTER TABLE t ADD FOREIGN KEY (a) REFERENCES u",
        "ALTER TABLE u ENABLE ROW LEVEL SECURITY",
        "CREATE TABLE heir () INHERITS (t)",
        "CREATE VIEW later AS SELECT 1 AS a",
        "CREATE OR REPLACE VIEW later AS SELECT 2 AS a",
        "ALTER TABLE q ALTER a TYPE text",
        'ALTER TABLE q ALTER a TYPE text COLLATE "C"',
    ]
    with closing(open_database(url)) as database, psycopg.connect(url, autocommit=True) as owner:

        def after(change):
            owner.execute(change)
            return database.catalog.fingerprint([("t",), ("later",)], ["SELECT a FROM q"])

        first = after("SELECT")
        assert after("INSERT INTO u VALUES (1); ANALYZE; CREATE TABLE unrelated (a int)") == first
        for earlier, later in pairwise([first, *map(after, changes)]):
            assert earlier != later
