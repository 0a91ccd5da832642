"""Source SQL means what PostgreSQL says it means, whether it is opened or not."""

import psycopg
import pytest

from vkg.algebra.plan import Call, Col, Const
from vkg.backends.registry import open_database
from vkg.catalog.tables import ForeignKey
from vkg.errors import MappingError
from vkg.mapping.model import LogicalTable
from vkg.mapping.names import PORTABLE, bare_statement
from vkg.mapping.problems import Problems
from vkg.mapping.sources.logical_tables import resolve_sources
from vkg.terms.sqltypes import SqlType

CORE_CONDITIONS = [
    "active", "NOT active", "active = 't'", "dept IS NULL", "dept IS NOT NULL", "NOT dept IS NULL",
    "dept NOTNULL", "dept ISNULL", "id <> '2'", "id IN (1, '3')", "id NOT IN (1, NULL)", "dept NOT IN (1)",
    "id BETWEEN 2 AND 3", "id NOT BETWEEN 2 AND 3", "id > 1.5", "-1 < id", "\"Pay\" = '10.5'",
    "hired <> '9999-12-31'", "hired < DATE '2020-01-01'", "seen >= '2020-01-01 10:00:00'", "name = 'O''Neil'",
    "id = 1 OR id = 2 AND NOT active", "NOT (id = 1 OR dept = 2)", "id = dept", "mail::text = '12'::text",
    "code = 'ab'", "code = 'ab '",
]  # fmt: skip
VERBATIM_CONDITIONS = [
    "name < 'b'", "ratio = 0.1", "name LIKE 'A%'", "name NOT LIKE 'A%'",
    "p IS NULL", "p IS NOT NULL", "id % 2 = 0", "hired = '2020-1-1'", "span = '1 day'", "active IS NOT TRUE",
    "id BETWEEN SYMMETRIC 3 AND 2", "dept IS DISTINCT FROM 1", "doc ->> 'a' = 'x'", "name ~ '^A'",
    "id - -1 = 2", "lower(name) IN ('ann')",
]  # fmt: skip
CORE = [
    *(f"SELECT id FROM emp WHERE {condition}" for condition in CORE_CONDITIONS),
    "select * from EMP ; -- all; of them",
    "SELECT e.*, title FROM public.emp e, dept d WHERE e.dept = d.dept",
    "SELECT * FROM (SELECT id, dept FROM emp) e NATURAL JOIN (SELECT title, dept FROM dept) d",
    "SELECT dept, title FROM emp JOIN dept USING (dept)",
    "SELECT a.id, b.id AS other FROM (emp a JOIN dept d ON a.dept = d.dept) CROSS JOIN emp b",
    "SELECT x, k FROM (SELECT id, 'a' AS k FROM emp WHERE active) s (x) WHERE k = 'a' ORDER BY x",
    "SELECT DISTINCT name, code FROM emp",
    "SELECT id, name FROM emp UNION ALL (SELECT dept, title FROM dept) UNION SELECT 7, NULL",
    "WITH emp AS (SELECT 9 AS id) SELECT id FROM emp",
    "WITH a (n) AS (SELECT id FROM emp), b AS (SELECT n FROM a) SELECT a.n, b.n AS m FROM a, b",
    "WITH a AS (SELECT id FROM emp) SELECT * FROM (WITH emp AS (SELECT 9 AS id) SELECT id FROM a) s",
    "SELECT id > 1 AS later, -3 AS n FROM emp",
]
VERBATIM = [
    *(f"SELECT id FROM emp WHERE {condition}" for condition in VERBATIM_CONDITIONS),
    "SELECT name || '-' || id AS label, id / 2 AS half, upper(name) FROM emp",
    "SELECT CASE dept WHEN 1 THEN 'one' ELSE name END AS c, coalesce(dept, 0) AS d FROM emp",
    "SELECT n * 2 AS m FROM (SELECT id + 1 AS n FROM emp) s WHERE n > 2",
    'SELECT 21 / "Pay" AS q FROM emp WHERE "Pay" <> 0',
    "SELECT concat(name, mail) AS c, id::text AS t, extract(year FROM hired) AS y FROM emp",
    "SELECT id + 1 AS n FROM emp UNION SELECT dept FROM dept",
    "SELECT substr(name, 2) AS s, to_char(hired, 'YYYY \"in\" FMMon') AS y, btrim(name, 'A') AS b FROM emp",
    "SELECT date_trunc('month', seen) AS m, seen AT TIME ZONE 'Asia/Tokyo' AS z FROM emp",
    "SELECT (string_to_array(mail, '@'))[2] AS host, doc #>> '{a}' AS a, doc ? 'a' AS has FROM emp",
    "SELECT id FROM emp WHERE name = ANY (ARRAY['Ann', 'x']) AND hired < now() ORDER BY lower(name)",
    "SELECT pg_catalog.reverse(name) AS r, position('n' IN name) AS p FROM emp",
]
OPAQUE = [
    "SELECT count(*) AS n FROM emp",
    "SELECT id FROM emp ORDER BY id LIMIT 1 -- one",
    "SELECT id FROM emp ORDER BY id OFFSET 1",
    "SELECT title, id FROM dept FULL JOIN emp USING (dept)",
    "WITH e AS MATERIALIZED (SELECT id FROM emp) SELECT id FROM e",
    "WITH emp AS (SELECT id + 1 AS id FROM emp) SELECT id FROM emp",
    "SELECT DISTINCT ON (name) id FROM emp ORDER BY name, id",
    "SELECT DISTINCT span FROM emp",
    "SELECT user AS u FROM emp",
    "SELECT id, generate_series(1, 2) AS n FROM emp",
    "SELECT id FROM emp WHERE random() < 2",
    "SELECT id FROM emp WHERE dept IN (SELECT 1)",
    "SELECT id FROM ONLY emp",
    "SELECT id FROM emp EXCEPT SELECT dept FROM dept",
    'SELECT id FROM emp UNION SELECT "Pay" FROM emp',
    "SELECT name FROM emp UNION SELECT code FROM dept",
    "SELECT emp AS whole FROM emp",
    "VALUES (1, ';--')",
]
EITHER = [
    "TABLE dept;",
    "SELECT id FROM emp WHERE id = dept IS NULL",
    "SELECT id FROM emp WHERE dept IS NOT NULL = active",
    "SELECT id FROM emp WHERE NOT id = 1 IS TRUE",
    "SELECT id FROM emp WHERE id NOT IN (1) = active",
    "SELECT id FROM emp WHERE dept NOT IN (1) IS NULL",
    "SELECT id FROM emp WHERE name = E'A\\x6en' OR name = $$bob$$ OR name = U&'\\0041'",
    "SELECT id::float AS a, id::float(10) / 3 AS b, name::char AS c, 1e2 AS d, 2 ^ id AS e FROM emp",
    'SELECT id::real / 3 AS a, name::"char" AS b, substring(name FROM 2 FOR 1) AS c FROM emp',
    "SELECT doc -> 'a' AS a, doc ->> 0 AS b, doc ->> '0' AS c, trim(LEADING 'A' FROM name) AS d FROM emp",
    "SELECT k = 'ab ' AS same FROM (SELECT 'ab'::char(3) AS k) s",
]


def relation(catalog, text, is_query=True, constraints=None):
    source = LogicalTable(text, is_query)
    problems = Problems()
    relations = resolve_sources({source: "here"}, catalog, constraints or {}, problems)
    if problems.errors:
        raise problems.errors[0]
    return relations[source]


def table(catalog, text, **options):
    ((scan,),) = (branch.scans for branch in relation(catalog, text, " " in text, **options))
    return scan.table


@pytest.mark.parametrize("sql", CORE + VERBATIM + OPAQUE + EITHER)
def test_same_rows_as_the_database(company, sql):
    branches = relation(company.catalog, sql)
    rows = set().union(*(company.run(b.scans, b.where, [o.expr for o in b.outputs]) for b in branches))
    assert rows == company.rows(sql)
    assert [o.name for o in branches[0].outputs] == [
        c.name for c in company.connection.execute(sql).description
    ]
    if sql not in EITHER:
        assert any(scan.table.kind == "query" for scan in branches[0].scans) == (sql in OPAQUE)
        assert ("verbatim" in repr(branches)) == (sql in VERBATIM)


def test_constants_take_their_column_type(company):
    (branch,) = relation(company.catalog, "SELECT id FROM emp WHERE hired <> '9999-12-31' AND id <> '44576'")
    assert branch.where == (
        Call("<>", (Col(0, "hired", SqlType.DATE), Const("9999-12-31", SqlType.DATE)), SqlType.BOOLEAN),
        Call("<>", (Col(0, "id", SqlType.INTEGER), Const(44576, SqlType.INTEGER)), SqlType.BOOLEAN),
    )


@pytest.mark.parametrize(
    ("sql", "message"),
    [
        ("SELECT nmae FROM emp", "Did you mean name"),
        ("SELECT pay FROM emp", 'Did you mean "Pay"'),
        ("SELECT id FROM emps", "Did you mean emp"),
        ("SELECT id FROM t", r"Did you mean hidden\.t"),
        ("SELECT id FROM emp WHERE name = 1", "operator does not exist"),
        ("SELECT id FROM emp WHERE id = '1.5'", "invalid input syntax"),
        ("SELECT dept FROM emp, dept", "ambiguous"),
        ("SELECT id FROM emp JOIN dept", "syntax error"),
        ("SELECT id, name AS id FROM emp", "two columns named id"),
        ("DELETE FROM emp", "rejects"),
        ("SELECT 1; SELECT 2", "syntax error"),
        ("", "rejects"),
    ],
)
def test_invalid_sql(company, sql, message):
    with pytest.raises(MappingError, match=f"(?s)^here: .*{message}"):
        relation(company.catalog, sql)


@pytest.mark.parametrize(
    ("text", "keys", "required"),
    [
        ("SELECT dept, row_number() OVER (ORDER BY dept) AS n FROM emp", {("n",)}, {"n"}),
        ("SELECT dept, row_number() OVER (PARTITION BY dept) AS n FROM emp", {("dept", "n")}, {"n"}),
        ("SELECT generate_series(1, 2) AS i, row_number() OVER () AS n FROM emp", set(), {"n"}),
        ("staff", {("id",)}, {"id", "name", "dept", "title"}),
        ("first_staff", {("n",)}, {"n", "unit"}),
        ("pairs", {("id", "dept")}, {"id", "dept"}),
        ("frozen", set(), set()),
        ("totals", {("dept",)}, {"n"}),
        ("repeated", set(), {"id"}),
        ("padded", {("id",)}, {"title"}),
        ("SELECT name AS n, max(id) AS m FROM emp e GROUP BY e.name", {("n",)}, {"n"}),
        ("SELECT name, max(id) AS m FROM emp GROUP BY name, dept", set(), {"name"}),
        ("SELECT name, max(id) AS m FROM emp GROUP BY ROLLUP (name)", set(), set()),
        ("SELECT name, unnest(array_agg(id)) AS m FROM emp GROUP BY name", set(), {"name"}),
        ("SELECT max(id) AS dept FROM emp GROUP BY dept", set(), set()),
        ("SELECT DISTINCT span FROM emp", {("span",)}, set()),
    ],
)
def test_derived_constraints(company, text, keys, required):
    derived = table(company.catalog, text)
    assert set(derived.keys) == keys
    assert {column.name for column in derived.columns.values() if not column.nullable} == required


def test_only_plain_views_get_foreign_keys(company):
    assert table(company.catalog, "first_staff").foreign_keys == (
        ForeignKey(("unit",), ("public", "dept"), ("dept",)),
    )
    assert table(company.catalog, "frozen").foreign_keys == ()


def test_a_role_that_sees_only_the_view(company):
    database = open_database(psycopg.conninfo.make_conninfo(company.url, user="mapping_reader"))
    try:
        assert table(database.catalog, "window_on").name == ("public", "window_on")
    finally:
        database.close()


def test_one_object_for_each_relation(company):
    sources = [LogicalTable(text, " " in text) for text in ("staff", "public.STAFF", "SELECT id FROM staff")]
    relations = resolve_sources(dict.fromkeys(sources, "here"), company.catalog, {}, Problems())
    assert len({branch.scans[0].table for (branch,) in relations.values()}) == 1


def test_declared_constraints_reach_views(company):
    assert ("name",) in table(company.catalog, "staff", constraints={"emp": {"keys": [["name"]]}}).keys


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        ({"emps": {}}, "Did you mean emp"),
        ({"emp": {"key": []}}, "unknown entry key"),
        ({"emp": {"keys": ["id"]}}, "list of its own"),
        ({"emp": {"not_null": ["nam"]}}, "Did you mean name"),
        ({"emp": {"foreign_keys": [{"columns": ["id"]}]}}, "malformed"),
        (
            {"emp": {"foreign_keys": [{"columns": ["id"], "references": "dept", "referenced": ["ref"]}]}},
            "type",
        ),
    ],
)
def test_invalid_constraints(company, constraints, message):
    with pytest.raises(MappingError, match=message):
        table(company.catalog, "emp", constraints=constraints)


def test_the_end_of_a_statement():
    assert bare_statement("SELECT ';--' ; /* a /* b */ ; */ ; -- c", PORTABLE) == "SELECT ';--'"
    assert (
        bare_statement("SELECT $a$;$a$, E'\\';' -- x\n, 1;", PORTABLE) == "SELECT $a$;$a$, E'\\';' -- x\n, 1"
    )
