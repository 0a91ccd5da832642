from typing import NamedTuple

import psycopg
import pytest

from vkg.backends.postgresql.sql.dialect import PostgreSQL
from vkg.backends.registry import open_database
from vkg.mapping.loading import load_mapping
from vkg.sql import printer
from vkg.sql.spellings import AND
from vkg.sql.tree import ColumnName

SCHEMA = """
CREATE TYPE pair AS (a int, b int);
CREATE TABLE dept (dept int PRIMARY KEY, title text NOT NULL, code char(4), ref text);
CREATE TABLE emp (
    id int PRIMARY KEY, name text NOT NULL, mail varchar(20) UNIQUE, dept int REFERENCES dept, "Pay" numeric,
    hired date, seen timestamp, active boolean, code char(4), ratio real, doc jsonb, span interval,
    p pair, "user" text);
INSERT INTO dept VALUES (1, 'R&D', 'ab', '1'), (2, 'Sales', 'cd', '02'), (3, 'Empty', NULL, NULL);
INSERT INTO emp VALUES
    (1, 'Ann', 'a@x', 1, 10.50, '2020-01-01', '2020-01-01 10:00', true, 'ab', 0.1, '{"a": "x"}', '1 day',
        (1, NULL), 'u'),
    (2, 'bob', NULL, 2, 0, '9999-12-31', '2021-01-01', false, 'cd', 0.5, '{"a": 1}', '24 hours',
        (NULL, NULL), 'v'),
    (3, 'O''Neil', '12', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL),
    (4, 'Ann', 'd@x', 1, 3, '2019-05-05', NULL, true, 'x', 2, NULL, NULL, (1, 2), NULL);
CREATE VIEW staff AS
    SELECT e.id, e.name, e.dept, d.title FROM emp e JOIN dept d ON e.dept = d.dept WHERE e.name <> 'x';
CREATE VIEW first_staff (n, unit) AS SELECT id, dept FROM staff WHERE md5(name) > '1' ORDER BY id LIMIT 2;
CREATE VIEW pairs AS SELECT e.id, d.dept FROM emp e, dept d;
CREATE VIEW repeated AS SELECT id, generate_series(1, 2) AS n FROM emp;
CREATE VIEW padded AS SELECT e.id, d.title FROM dept d LEFT JOIN emp e USING (dept);
CREATE VIEW totals AS SELECT dept, count(*) AS n FROM emp GROUP BY dept;
CREATE MATERIALIZED VIEW frozen AS SELECT id, dept FROM emp;
CREATE SCHEMA hidden;
CREATE TABLE hidden.t (id int PRIMARY KEY);
CREATE VIEW window_on AS SELECT id FROM hidden.t;
CREATE ROLE mapping_reader LOGIN;
GRANT SELECT ON window_on TO mapping_reader;
"""
HEADER = "@prefix rr: <http://www.w3.org/ns/r2rml#> . @prefix : <http://ex.org/> .\n"


class Company(NamedTuple):
    url: str
    catalog: object
    connection: psycopg.Connection

    def run(self, scans, where, exprs):
        """The set of rows that a block gives."""
        dialect = PostgreSQL()

        def leaf(column):
            return ColumnName(f"t{column.alias}", dialect.identifier(column.name))

        sources = [
            f"{'.'.join(table.name) if table.name else f'({table.sql})'} t{alias}" for alias, table in scans
        ]
        sql = f"SELECT {', '.join(printer.text(dialect.value(expr, leaf)) for expr in exprs)}"
        sql += f" FROM {', '.join(sources)}" if sources else ""
        tests = (printer.operand(dialect.condition(test, leaf), AND) for test in where)
        sql += f" WHERE {' AND '.join(['true', *tests])}"
        return self.rows(sql)

    def rows(self, sql):
        result = self.connection.execute(sql).pgresult
        cells = ([result.get_value(r, c) for c in range(result.nfields)] for r in range(result.ntuples))
        return {tuple(None if cell is None else cell.decode() for cell in row) for row in cells}


@pytest.fixture(scope="session")
def company(server):
    url = server.create(SCHEMA)
    database = open_database(url)
    with psycopg.connect(url, autocommit=True) as connection:
        yield Company(url, database.catalog, connection)
    database.close()


@pytest.fixture
def load(company, tmp_path):
    def load(turtle, base=None, **options):
        path = tmp_path / "mapping.ttl"
        path.write_text(HEADER + turtle)
        return load_mapping([path], company.catalog, base, **options).assertions

    return load
