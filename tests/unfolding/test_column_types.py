"""Whatever a column's type, each value gives one term, and that term finds its rows again."""

import re
from collections import Counter

import psycopg
import pytest

import vkg
from tests.support.answers import answer_of
from tests.unfolding.mappings import PREFIXES, texts, triples_map, turtle

VALUES = {
    "numeric": ["1.50", "1.5", "NaN", "Infinity"],
    "float8": ["0", "NaN", "-Infinity", "1e300", "5e-324"],
    "bpchar": ["a", "a "],
    "date": ["infinity", "0001-01-01 BC", "12345-01-01"],
    "timetz": ["10:00+02", "08:00+00"],
    "interval": ["1 day", "24 hours"],
    "json": ['{"a": 1}', '{"a":1}', "null"],
    "jsonb": ["1.0", "1.00"],
    "box": ["(1,1),(0,0)", "(2,2),(1,1)"],
    "int[]": ["{1,NULL}", "{}"],
    "pair": ["(,)", "(1,)", "(1,a)"],
}
TABLES = {type: f"t{number}" for number, type in enumerate(VALUES)}


@pytest.fixture(scope="module")
def database(server):
    script = "CREATE TYPE pair AS (a int, b text);"
    for type, table in TABLES.items():
        rows = ", ".join(f"('{value}')" for value in VALUES[type])
        script += f"CREATE TABLE {table} (id serial PRIMARY KEY, v {type});"
        script += f"INSERT INTO {table} (v) VALUES (NULL), {rows};"
    return server.create(script)


@pytest.fixture(scope="module")
def kg(database, tmp_path_factory):
    maps = [
        triples_map(f"SELECT * FROM {table}", f":{table}{use}", object_map)
        for table in TABLES.values()
        for use, object_map in (("literal", 'rr:column "v"'), ("iri", 'rr:template "http://ex.org/k/{v}"'))
    ]
    with vkg.connect(database, mapping=turtle(tmp_path_factory.mktemp("types") / "m.ttl", *maps)) as kg:
        yield kg


@pytest.mark.parametrize("use", ["literal", "iri"])
@pytest.mark.parametrize("type", VALUES)
def test_every_value_gives_a_term(kg, type, use):
    p = f":{TABLES[type]}{use}"
    counts = Counter(term for (term,) in answer_of(kg, f"{PREFIXES} SELECT ?v {{ ?x {p} ?v }}").rows)
    assert counts.total() == len(VALUES[type])
    assert len(texts(kg, f"SELECT DISTINCT ?v {{ ?x {p} ?v }} ORDER BY ?v")) == len(counts)
    assert len(texts(kg, f"SELECT * {{ ?x {p} ?v . ?y {p} ?v }}")) == sum(n * n for n in counts.values())
    for term, n in counts.items():
        assert len(texts(kg, f"SELECT ?x {{ ?x {p} {term} }}")) == n


def test_time_with_zone_is_in_the_lexical_space_of_xsd_time(kg):
    times = texts(kg, f"SELECT ?v {{ ?x :{TABLES['timetz']}literal ?v }}")
    assert [bool(re.fullmatch(r"\d\d:\d\d:\d\d(Z|[+-]\d\d:\d\d)", time)) for (time,) in times] == [True] * 2


@pytest.mark.parametrize("type", VALUES)
def test_sql_gives_the_same_iris_in_a_plain_session(kg, database, type):
    sparql = f"{PREFIXES} SELECT ?v {{ ?x :{TABLES[type]}iri ?v }}"
    with psycopg.connect(database) as connection:
        rows = connection.execute(kg.sql(sparql)).fetchall()
    assert sorted(rows) == sorted((str(row.v),) for row in kg.query(sparql))
