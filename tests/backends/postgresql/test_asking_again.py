"""Any term from PostgreSQL can be asked for again, over the whole range of each type."""

import psycopg
import pytest

import vkg
from tests.support import asking

_DAYS = ["0001-01-01", "2024-02-29", "9999-12-31", "10000-01-01"]
_MOMENTS = [f"{day} 23:59:59.999999" for day in (*_DAYS, "294276-12-31")]
_MOMENTS += [
    "4714-11-24 00:00:00 BC",
    "0001-12-31 12:00:00.5 BC",
    "1883-01-01 00:00:00",
    "infinity",
    "-infinity",
]
VALUES = {
    "smallint": [-32768, 0, 32767],
    "bigint": asking.INTEGERS,
    "oid": [0, 2**32 - 1],
    "numeric": ["0.00", "1.0", "1", "-1e-40", 2**63, "1e400", "1e-400", "9" * 5000, *asking.NOT_FINITE],
    "real": [*asking.REALS, *asking.NOT_FINITE, *asking.drawn_floats("f")],
    "float8": [*asking.DOUBLES, *asking.NOT_FINITE, *asking.drawn_floats("d")],
    "money": ["0", "-92233720368547758.08", "1234.5"],
    "boolean": [True, False],
    "text": asking.TEXTS,
    "char(3)": ["", "a", " a", "a\t", "é"],
    "bpchar": ["a", "a ", ""],
    "name": ["", "a", "x" * 63],
    '"char"': ["a", "", "\\377"],
    "date": [
        *_DAYS,
        "5874897-12-31",
        "4714-11-24 BC",
        "0001-02-29 BC",
        "0002-01-01 BC",
        "infinity",
        "-infinity",
    ],
    "time": ["00:00", "24:00", "23:59:59.999999", "10:00:00.5"],
    "timetz": ["00:00+15:59", "24:00+00", "12:00:00.5-03:30:15", "10:00+00", "11:00+01"],
    "timestamp": _MOMENTS,
    "timestamptz": [moment.replace(" BC", "+00 BC") + "+00" * moment[-1].isdigit() for moment in _MOMENTS],
    "interval": ["0", "1 day", "24 hours", "1 mon -1 day", "-0.000001 s", "178000000 years", "2562047788 h"],
    "bytea": ["\\x", "\\x00", "\\xff5c27"],
    "uuid": ["0" * 32, "f" * 32],
    "inet": ["10.0.0.1", "10.0.0.1/8", "::ffff:1.2.3.4"],
    "macaddr": ["08:00:2b:01:02:03"],
    "varbit": ["", "0", "00", "101"],
    "json": ["null", '{"a": 1,  "a": "\\u00e9"}', "1.0", "1.00"],
    "jsonb": ["null", '"a"', "1.0", "1.00"],
    "int[]": ["{}", "{NULL}", "{{1,2},{3,4}}", "[0:0]={1}"],
    "text[]": ['{"a b",""}', '{"\\\\"}'],
    "daterange": ["empty", "[2020-01-01,)"],
    "point": ["(0.1,-0)", "(NaN,1e308)"],
    "mood": ["", "so so", "OK"],
    "pair": ["(,)", '(1,"a b")'],
}
TABLES = {type: f"t{number}" for number, type in enumerate(VALUES)}


@pytest.fixture(scope="module")
def kg(server, tmp_path_factory):
    url = server.create("CREATE TYPE mood AS ENUM ('', 'so so', 'OK'); CREATE TYPE pair AS (a int, b text)")
    with psycopg.connect(url) as connection:
        for type, table in TABLES.items():
            connection.execute(f"CREATE TABLE {table} (id serial PRIMARY KEY, v {type})")
            for value in VALUES[type]:
                connection.execute(f"INSERT INTO {table} (v) VALUES (%s)", [str(value)])
    with vkg.connect(url, asking.mapping(tmp_path_factory.mktemp("asking"), TABLES.values())) as kg:
        yield kg


@pytest.mark.parametrize("type", VALUES)
def test_each_term_is_found_again(kg, type):
    faults = asking.faults(kg, TABLES[type], len(VALUES[type]))
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(
    ("where", "count"),
    [
        ("?x {p}_literal ?v FILTER(?v = '\\u0000')", 0),
        ("VALUES ?v {{ '\\u0000' 'a' }} ?x {p}_literal ?v", 1),
        ("?x {p}_iri <http://ex.org/{table}/%00> ; {p}_literal ?v", 0),
    ],
)
def test_text_with_nul_equals_nothing(kg, where, count):
    where = where.format(p=f":{TABLES['text']}", table=TABLES["text"])
    assert len(kg.query(f"SELECT ?v {{ {where} }}")) == count
