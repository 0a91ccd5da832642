"""Conversions to a stated datatype, on each engine. PostgreSQL's are in tests/mapping."""

import pytest

import vkg
from tests.backends.stated import FORMS, TABLE, check_conversions, forms, stated


def test_conversions(engine, tmp_path):
    target = engine.create([TABLE], {})
    check_conversions(target, tmp_path, **engine.options(target))


def test_conversions_in_sql_for_other_clients(engine, tmp_path):
    target = engine.create([TABLE], {})
    names = ["x_decimal", "small_integer", "d_dateTime", "tz_gYearMonth"]
    with vkg.connect(target, stated(tmp_path, names), **engine.options(target)) as kg:
        statements = {name: kg.sql(f"SELECT ?v {{ ?s :{name} ?v }} ORDER BY ?s") for name in names}
    for name, sql in statements.items():
        assert [row[0] for row in engine.run(target, sql)[1]] == FORMS[name]


def test_mysqls_booleans_and_zero_dates_keep_what_they_hold(engine, tmp_path):
    if engine.sqlglot != "mysql":
        pytest.skip("for MySQL")
    target = engine.create([], {})
    engine.run(target, "CREATE TABLE t (id int PRIMARY KEY, b boolean, d date, ts datetime)")
    engine.run(target, "INSERT IGNORE INTO t VALUES (1, 5, '0000-00-00', '2020-00-00 10:00:00')")
    expected = {
        "b_integer": ["5"],
        "b_double": ["5.0E0"],
        "d_dateTime": ["0000-00-00"],
        "ts_date": ["2020-00-00"],
        "ts_gYear": ["2020-00-00T10:00:00"],
    }
    with vkg.connect(target, stated(tmp_path, expected)) as kg:
        assert {name: forms(kg, name) for name in expected} == expected
