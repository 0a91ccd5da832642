"""Which tests enter a view, as the manual of PostgreSQL and its planner have it."""

import pytest

from tests.plans.schema import TABLES
from vkg.backends.postgresql.sources import SOURCES
from vkg.catalog.tables import Column, Table
from vkg.mapping.sources.opening import parse
from vkg.mapping.sources.outlines import outlines_of
from vkg.terms.sqltypes import SqlType


def stored(table, name):
    if not table.outlines:
        return {f"{table.name[-1]}.{name}"}
    places = [(outline, outline.reached[name]) for outline in table.outlines if name in outline.reached]
    return set().union(*(stored(outline.tables[i], column) for outline, (i, column) in places))


def outlined(sql):
    table = Table((), {name: Column(name, SqlType.INTEGER) for name in "ab"}, kind="query")
    known = {(name,): each for name, each in TABLES.items()}
    return Table((), table.columns, outlines=outlines_of(table, parse(sql, SOURCES), known, SOURCES))


@pytest.mark.parametrize(
    ("sql", "blocking", "a", "b"),
    [
        ("SELECT emp, count(*) FROM visit GROUP BY emp", True, "visit.emp", ""),
        ("SELECT emp, count(*) FROM visit GROUP BY ROLLUP (emp)", True, "", ""),
        ("SELECT DISTINCT emp, hours FROM visit", True, "visit.emp", "visit.hours"),
        ("SELECT DISTINCT ON (emp) emp, hours FROM visit ORDER BY emp, hours", True, "visit.emp", ""),
        ("SELECT emp, hours + rank() OVER (PARTITION BY emp) FROM visit", True, "visit.emp", ""),
        ("SELECT emp, rank() OVER (ORDER BY hours) FROM visit", True, "", ""),
        ("SELECT id, unnest(ARRAY[1, 2]) FROM emp", True, "emp.id", ""),
        ("SELECT id, n FROM emp, unnest(ARRAY[1, 2]) AS n", False, "emp.id", ""),
        ("SELECT id, n FROM emp CROSS JOIN LATERAL jsonb_each(name::jsonb) AS n", False, "emp.id", ""),
        (
            "SELECT e.id, v.hours FROM (emp e LEFT JOIN visit v ON ((v.emp = e.id)))",
            False,
            "emp.id",
            "visit.hours",
        ),
        ("SELECT emp, floor FROM visit JOIN desk USING (emp)", False, "visit.emp", "desk.floor"),
        (
            "SELECT id, name FROM emp UNION SELECT id, name FROM guest",
            True,
            "emp.id guest.id",
            "emp.name guest.name",
        ),
        ("SELECT id, 1 FROM emp UNION SELECT n, 2 FROM amount", True, "", ""),
        (
            "WITH c(x, y) AS (SELECT emp, sum(hours) FROM visit GROUP BY 1) SELECT * FROM c",
            True,
            "visit.emp",
            "",
        ),
        ("SELECT s.* FROM (SELECT emp, sum(hours) FROM visit GROUP BY 1) s", True, "visit.emp", ""),
    ],
)
def test_outline(sql, blocking, a, b):
    table = outlined(sql)
    assert table.outlines
    assert (table.is_blocking, stored(table, "a"), stored(table, "b")) == (
        blocking,
        {*a.split()},
        {*b.split()},
    )


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT emp, hours FROM visit LIMIT 5",
        "SELECT emp, random() FROM visit",
        "SELECT emp, id FROM visit, emp WHERE hours < pay",
        "SELECT emp, hours FROM visit WHERE emp IN (SELECT id FROM guest)",
        "WITH c AS (SELECT id FROM emp) SELECT x.id, y.id FROM c x JOIN c y USING (id)",
        "WITH c AS MATERIALIZED (SELECT id, pay FROM emp) SELECT * FROM c",
        "SELECT 1, 2",
    ],
)
def test_no_outline_where_a_look_up_might_read_everything(sql):
    assert not outlined(sql).outlines
