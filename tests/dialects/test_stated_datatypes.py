"""Conversions to a stated datatype, on each engine. PostgreSQL's are in tests/mapping."""

import vkg
from tests.dialects.stated import FORMS, TABLE, check_conversions, stated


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
