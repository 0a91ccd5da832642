"""Any term from the other databases can be asked for again, over the whole range of each type."""

import pytest

import vkg
from tests.backends.data import Column, Table
from tests.support import asking

_TEXTS = [*asking.TEXTS, "a\0b"]
_DOUBLES = [*asking.DOUBLES, *asking.drawn_floats("d")]
_REALS = [*asking.REALS, *asking.drawn_floats("f")]
_DAYS = ["0001-01-01", "2024-02-29", "9999-12-31"]
_MOMENTS = [f"{day} 23:59:59.999999" for day in _DAYS]
_FAR_MOMENTS = [*_MOMENTS, "290000-01-01 00:00:00", "290000-01-01 (BC) 00:00:00", "infinity", "-infinity"]
_TIMES = ["00:00:00", "23:59:59.999999", "10:00:00.5"]
_COMMON = {"bigint": asking.INTEGERS, "boolean": [True, False], "bytea": [b"", b"\0", b"\xff\\'"]}
VALUES = {
    "duckdb": {
        **_COMMON,
        "text": _TEXTS,
        # vkg does not read integers beyond 64 signed bits, nor decimals beyond 20 whole digits.
        "ubigint": [0, 2**63 - 1],
        "hugeint": [2**63 - 1, -(2**63)],
        "decimal(38,18)": ["0", "1.50", "-1e-18", "9" * 20 + "." + "9" * 18],
        "decimal(38,0)": ["0", "9" * 20],
        "real": [*_REALS, *asking.NOT_FINITE],
        "double": [*_DOUBLES, *asking.NOT_FINITE],
        "date": [*_DAYS, "5881580-07-10", "5877642-06-25 (BC)", "0001-02-29 (BC)", "infinity", "-infinity"],
        "time": [*_TIMES, "24:00:00"],
        "timetz": ["24:00:00+00", "10:00:00+00", "11:00:00+01"],
        "timestamp": _FAR_MOMENTS,
        "timestamptz": [moment + "+00" * moment[-1].isdigit() for moment in _FAR_MOMENTS],
        "timestamp_ns": ["2024-01-01 00:00:00.123456789", "2262-04-11 23:47:16"],
        "interval": ["0 seconds", "1 day", "24 hours", "1 month -1 day"],
        "uuid": ["00000000-0000-0000-0000-000000000000", "ffffffff-ffff-ffff-ffff-ffffffffffff"],
        "bit": ["0", "00", "101"],
        "json": ["null", '{"a":  1}', "1.0"],
        "int[]": ["[]", "[NULL, 1]"],
        "enum('', 'so so', 'OK')": ["", "so so", "OK"],
    },
    "sqlite": {
        **_COMMON,
        "text": _TEXTS,
        "text collate nocase": ["a", "A", ""],
        "numeric": [0, 0.1, 1e-300, -1 / 3, 2**63 - 1, 123456789012345.6],
        "double": [*_DOUBLES, *asking.NOT_FINITE[:2]],
        "date": [*_DAYS, "0000-01-01"],
        "time": [*_TIMES, "10:00:00.500", "10:00:00.123456789"],
        "timestamp": [*_MOMENTS, "2024-01-01T00:00:00.000", "2024-01-01 00:00:00.123456789"],
        "timestamptz": ["2024-01-01 00:00:00+05:30", "0001-01-01T00:00:00.5Z", "2023-12-31T18:30:00Z"],
        "": [1, "1", 1.5, 1e300, b"\x01", "a"],
    },
    "mysql": {
        **_COMMON,
        "text": _TEXTS,
        "char(3)": ["", "a", "A", " a"],
        "bigint unsigned": [0, 2**63, 2**64 - 1],
        "decimal(65,30)": ["0", "1.50", "-1e-30", "9" * 35 + "." + "9" * 30],
        "real": _REALS,
        "double": _DOUBLES,
        "date": [*_DAYS, "0000-01-01"],
        "time": [*_TIMES, "24:00:00", "-838:59:59"],
        "timestamp": _MOMENTS,
        "timestamptz": ["1970-01-01 00:00:01", "2038-01-19 03:14:07.999999"],
        "year": [1901, 2155],
        "bit(64)": [0, 2**64 - 1],
        "json": ["null", '{"a":  1}', "1.0"],
        "enum('', 'so so', 'OK')": ["", "so so", "OK"],
        "set('a', 'b')": ["", "a,b"],
    },
}


def test_each_term_is_found_again(engine, tmp_path):
    if engine.sqlglot not in VALUES:
        pytest.skip("each term takes a job of its own, which is too slow on this engine")
    tables = [
        Table(f"t{number}", [Column("id", "integer"), Column("v", type)], [*enumerate(values)], ("id",))
        for number, (type, values) in enumerate(VALUES[engine.sqlglot].items())
    ]
    target = engine.create(tables, {})
    with vkg.connect(target, asking.mapping(tmp_path, [table.name for table in tables])) as kg:
        faults = [
            f"{table.columns[1].type}: {fault}"
            for table in tables
            for fault in asking.faults(kg, table.name, len(table.rows))
        ]
    assert not faults, "\n".join(faults)
