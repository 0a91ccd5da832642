"""spelling="ontop". Unless a comment says otherwise, the expected texts are Ontop 5.4.0's in UTC."""

import warnings
from decimal import Decimal
from urllib.parse import quote

import duckdb
import psycopg
import pytest
from rdflib import URIRef

import vkg
from tests.support import asking
from tests.support.answers import answer_of
from tests.support.terms import XSD, iri, literal

EX = "http://ex.org/"
# By table: its column's type, the natural datatype, and each value's text.
PRINTED = {
    "scaled": ("numeric(8,2)", "decimal", {"100.5": "100.50", "0": "0.00", "-0.01": "-0.01", "NaN": "NaN"}),
    "free": ("numeric", "decimal", {"100.50": "100.50", "100.5": "100.5", "1e-10": "0.0000000001", "7": "7"}),
    "single": ("real", "double", {"11.5": "11.5", "0.1": "0.1", "1e6": "1e+06", "123456.7": "123456.7"}),
    "wide": (
        "float8",
        "double",
        {"1": "1", "1e14": "100000000000000", "1e15": "1e+15", "1e-4": "0.0001", "1e-5": "1e-05"}
        | {
            "1.5e20": "1.5e+20",
            "1e100": "1e+100",
            "NaN": "NaN",
            "-Infinity": "-Infinity",
            "-0": "-0",
            "0": "0",
        },
    ),
    "instant": (
        "timestamptz",
        "dateTime",
        {"2020-01-02 03:04:05.12+02": "2020-01-02T01:04:05.12+00:00", "infinity": "infinity"},
    ),
    "moment": ("timestamp", "dateTime", {"2020-01-02 03:04:05.120": "2020-01-02T03:04:05.12"}),
    "zoned": ("timetz", "time", {"03:04:05+02": "03:04:05+02:00", "03:04:05-05:30": "03:04:05-05:30"}),
    "flag": ("bit(1)", "boolean", {"1": "1", "0": "0"}),
    "host": ("inet", "string", {"10.0.0.1": "10.0.0.1", "10.0.0.1/24": "10.0.0.1/24", "::1": "::1"}),
    "padded": ("char(5)", "string", {"ab": "ab   "}),
    "span": ("interval", "string", {"1 year 2 days 03:00": "1 year 2 days 03:00:00"}),
    "bytes": ("bytea", "hexBinary", {r"\xdeadbeef": "DEADBEEF"}),
}
# Ontop's own text for an infinity is no xsd:double, and a typed literal has one zero.
AS_DOUBLE = {"-Infinity": "-INF", "-0": "0"}
DRAWN = {
    "doubles": ("float8", [*asking.DOUBLES, *asking.NOT_FINITE, *asking.drawn_floats("d")]),
    "reals": ("real", [*asking.REALS, *asking.NOT_FINITE, *asking.drawn_floats("f")]),
}
SCHEMA = """
CREATE TABLE spot (id int PRIMARY KEY, lon float8, lat float8);
INSERT INTO spot VALUES (1, 11.5, 46.25);
CREATE TABLE code (n numeric PRIMARY KEY, name text);
CREATE TABLE item (id int PRIMARY KEY, n numeric REFERENCES code, tenth numeric(6,1), cent numeric(6,2));
INSERT INTO code VALUES (1.5, 'short'), (2, 'whole');
INSERT INTO item VALUES (2, 1.5, 1.5, 1.5), (3, 1.50, 2, 10), (4, 2, NULL, 9);
CREATE TABLE reading (
    sensor text, at timestamptz, level float8 UNIQUE, price numeric(9,2) UNIQUE, n numeric UNIQUE,
    PRIMARY KEY (sensor, at));
INSERT INTO reading SELECT 's_' || i, timestamptz '2020-01-01Z' + i * interval '1 hour', i + 0.5, i, i * 1.00
    FROM generate_series(1, 3000) i;
ANALYZE reading;
"""
TARGETS = {
    "SELECT * FROM spot": ':spot/{id} :at :point/{lon}/{lat} ; :wkt "POINT({lon} {lat})"^^:wkt ;'
    " :lonText {lon}^^xsd:string ; :lon {lon} .",
    "SELECT * FROM code": ":n/{n} :name {name} .",
    "SELECT * FROM item": ":item/{id} :code :n/{n} ; :tenth :n/{tenth} ; :own :n/{id} ;"
    " :n {n} ; :cent {cent} .",
    "SELECT id, 2.50 AS fixed, n * 2 AS twice FROM item": ":item/{id} :fixed {fixed} ; :twice {twice} .",
    "SELECT * FROM reading": ":reading/{sensor}_{at} :when {at} ; :level {level} ;"
    " :price {price} ; :amount {n} ;"
    " :levelOf :level/{level} ; :priceOf :price/{price} ; :amountOf :amount/{n} .",
} | {
    f"SELECT * FROM {t}": f":row/{{id}} :{t}_literal {{v}} ; :{t}_iri :{t}/{{v}} ; :{t}_blank _:{t}{{v}} ;"
    f' :{t}_text "<{{v}}>" ; :{t}_string {{v}}^^xsd:string ; :{t}_tagged {{v}}@en .'
    for t in (*PRINTED, *DRAWN)
}
READING = f"<{EX}reading/s_2_2020-01-01T02%3A00%3A00%2B00%3A00>"


def obda(path, targets):
    entries = (f"mappingId m{i}\ntarget {t}\nsource {s}\n" for i, (s, t) in enumerate(targets.items()))
    body = "\n".join(entries)
    path.write_text(f"[PrefixDeclaration]\n: {EX}\n\n[MappingDeclaration] @collection [[\n{body}]]\n")
    return path


@pytest.fixture(scope="module")
def url(server):
    url = server.create(SCHEMA)
    tables = {name: (type, values) for name, (type, _, values) in PRINTED.items()} | DRAWN
    with psycopg.connect(url) as connection:
        for name, (type, values) in tables.items():
            connection.execute(f"CREATE TABLE {name} (id int PRIMARY KEY, v {type})")
            rows = [(i, str(value)) for i, value in enumerate(values)]
            connection.cursor().executemany(f"INSERT INTO {name} VALUES (%s, %s)", rows)
    return url


@pytest.fixture(scope="module")
def mapping(tmp_path_factory):
    return obda(tmp_path_factory.mktemp("spelling") / "mapping.obda", TARGETS)


@pytest.fixture(scope="module", params=["sql", "memory"])
def either(request, url, mapping):
    with vkg.connect(url, mapping, spelling="ontop", engine=request.param) as kg:
        yield kg


@pytest.fixture(scope="module")
def kg(url, mapping):
    with vkg.connect(url, mapping, spelling="ontop") as kg:
        yield kg


def texts(kg, sparql, **options):
    rows = answer_of(kg, sparql, **options).rows
    found = [" ".join(term.text.removeprefix(EX) if term else "-" for term in row) for row in rows]
    return found if "ORDER BY" in sparql else sorted(found)


@pytest.mark.parametrize("table", PRINTED)
def test_each_type_is_written_as_ontop_writes_it(either, table):
    _, datatype, values = PRINTED[table]
    patterns = " ; ".join(
        f":{table}_{kind} ?{kind}" for kind in ("iri", "text", "string", "tagged", "literal")
    )
    rows = answer_of(either, f"SELECT ?iri ?text ?string ?tagged ?literal {{ ?s {patterns} }}").rows
    assert sorted(rows) == sorted(
        (
            iri(f"{EX}{table}/{quote(text, safe='')}"),
            literal(f"<{text}>"),
            literal(text),
            literal(text, language="en"),
            literal(AS_DOUBLE.get(text, text), XSD + datatype),
        )
        for text in values.values()
    )


@pytest.mark.parametrize("table", ["scaled", "free", "single", "wide", "instant", "zoned", "host", *DRAWN])
def test_each_term_can_be_asked_for_again(kg, table):
    assert asking.faults(kg, table, len((PRINTED | DRAWN)[table][-1])) == []


@pytest.mark.parametrize(
    ("sparql", "expected"),
    [
        (
            "SELECT ?p ?w ?t { ?s :at ?p ; :wkt ?w ; :lonText ?t }",
            ["point/11.5/46.25 POINT(11.5 46.25) 11.5"],
        ),
        ('SELECT (CONCAT(STR(?o), " degrees") AS ?l) { ?s :lon ?o }', ["11.5 degrees"]),
        (f"SELECT ?s {{ ?s :at <{EX}point/11.5/46.25> }}", ["spot/1"]),
        # The rest follows from SPARQL, given those terms.
        (f"SELECT ?s {{ VALUES ?p {{ <{EX}point/1.15E1/4.625E1> <{EX}point/11.50/46.25> }} ?s :at ?p }}", []),
        ("SELECT ?s { ?s :n 1.5 }", ["item/2"]),
        ("SELECT ?s { ?s :n 1.50 }", ["item/3"]),
        ("SELECT ?s { ?s :cent 1.5 }", []),
        ("SELECT ?s ?n { VALUES ?n { 1.5 1.500 2.0 } ?s :n ?n }", ["item/2 1.5"]),
        ("SELECT ?s ?n { ?s :n ?n FILTER(?n = 1.5) }", ["item/2 1.5", "item/3 1.50"]),
        ("SELECT DISTINCT ?n { ?s :n ?n }", ["1.5", "1.50", "2"]),
        ("SELECT ?n (COUNT(*) AS ?c) { ?s :code ?n } GROUP BY ?n", ["n/1.5 1", "n/1.50 1", "n/2 1"]),
        ("SELECT ?s ?name { ?s :code [ :name ?name ] }", ["item/2 short", "item/4 whole"]),
        ("SELECT ?s ?name { ?s :tenth [ :name ?name ] }", ["item/2 short"]),
        ("SELECT ?s ?name { ?s :own [ :name ?name ] }", ["item/2 whole"]),
        ("SELECT ?a ?b { ?a :n ?n . ?b :cent ?n }", ["item/3 item/2"]),
        ("SELECT ?f ?t { ?s :fixed ?f ; :twice ?t }", ["2.50 3.0", "2.50 3.00", "2.50 4"]),
        ("SELECT ?c { ?s :cent ?c } ORDER BY DESC(?c)", ["10.00", "9.00", "1.50"]),
        ("SELECT (MIN(?c) AS ?a) (MAX(?c) AS ?b) (SUM(?c) AS ?t) { ?s :cent ?c }", ["1.50 10.00 20.5"]),
        ("SELECT (MAX(?n) AS ?m) { ?s :n ?n FILTER(?n = 1.5 && ?s != :item\\/2) }", ["1.50"]),
        ("SELECT (MAX(?n) AS ?m) { ?s :n ?n } GROUP BY ?s HAVING(MAX(?n) = 1.5)", ["1.5", "1.50"]),
        (
            "SELECT (MAX(?n) AS ?m) (SUM(?n) AS ?t)"
            " { SELECT DISTINCT ?n { ?s :n|:cent ?n FILTER(?n < 9.5) } }",
            ["9.00 14"],
        ),
        ("SELECT (MAX(?v) AS ?m) { ?s :single_literal ?v }", ["1e+06"]),
        ("SELECT ?s { ?s :flag_literal ?v FILTER(?v) }", ["row/0"]),
        (
            "SELECT (TZ(?t) AS ?z) (xsd:date(?t) AS ?d) { ?s :instant_literal ?t"
            ' FILTER(?t = "2020-01-02T01:04:05.12Z"^^xsd:dateTime) }',
            ["+00:00 2020-01-02+00:00"],
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::vkg.QueryWarning")
def test_answers(either, sparql, expected):
    assert texts(either, sparql) == expected


def test_a_plan_for_one_spelling_of_a_number_does_not_serve_another(kg):
    for text, expected in [("1.5", ["item/2"]), ("2", ["item/4"]), ("1.50", ["item/3"]), ("2.0", [])] * 2:
        assert texts(kg, "SELECT ?s { ?s :code ?n }", bindings={"n": URIRef(f"{EX}n/{text}")}) == expected


@pytest.mark.parametrize(
    "pattern",
    [
        f"{READING} :price ?s",
        f"VALUES ?r {{ {READING} {READING.replace('s_2', 's_3')} }} ?r :price ?s",
        f"?s :levelOf <{EX}level/2.5>",
        f"?s :priceOf <{EX}price/2.00>",
        f"?s :amountOf <{EX}amount/2.00>",
        f"VALUES ?o {{ <{EX}amount/2.00> <{EX}amount/3.0> }} ?s :amountOf ?o",
        "VALUES ?o { 2.00 3.0 } ?s :price ?o",
        '?s :level "2.5"^^xsd:double',
        "?s :level ?v ; :price ?p ; :amount ?n FILTER(?n < 1.5)",
        "?s :level ?v FILTER(?v < 2)",
        f"?s :amountOf ?a . {READING} :amountOf ?a",
    ],
)
def test_keys_and_indexes_serve_a_lookup(kg, url, pattern):
    sql = kg.sql(f"SELECT ?s {{ {pattern} }}")
    with psycopg.connect(url) as connection:
        assert len(connection.execute(sql).fetchall()) == 1
        plan = "\n".join(line for (line,) in connection.execute(f"EXPLAIN {sql}"))
    assert "Seq Scan" not in plan
    assert plan.count(" on reading ") == 1
    assert "DISTINCT" not in sql


def test_a_decimal_is_not_read_back_from_its_text(kg, url):
    sql = kg.sql("SELECT DISTINCT ?n { ?s :n|:cent ?n } ORDER BY DESC(?n) LIMIT 2")
    with psycopg.connect(url) as connection:
        assert connection.execute(sql).fetchall() == [(Decimal(10),), (Decimal(9),)]
    assert "~" not in sql


def test_a_check_knows_that_the_text_of_an_instant_cannot_be_divided_in_two_ways(kg):
    assert "can give one IRI" not in str(kg.check(data=False))


@pytest.mark.filterwarnings("ignore::vkg.VkgWarning")
def test_sql_views_and_materialising_give_the_same_terms(kg, url, tmp_path):
    kg.materialize(tmp_path / "graph.nt", on_error="skip")
    assert f"<{EX}spot/1> <{EX}at> <{EX}point/11.5/46.25> ." in (tmp_path / "graph.nt").read_text()
    kg.views(schema="kg", apply=True)
    with psycopg.connect(url) as connection:
        sql = kg.sql("SELECT ?p ?t ?lon { ?s :at ?p ; :lonText ?t ; :lon ?lon }")
        assert connection.execute(sql).fetchall() == [(f"{EX}point/11.5/46.25", "11.5", 11.5)]
        assert connection.execute("SELECT max(object) FROM kg.cent").fetchall() == [(Decimal(10),)]
        codes = connection.execute("SELECT object FROM kg.code ORDER BY 1").fetchall()
        assert codes == [(f"{EX}n/1.5",), (f"{EX}n/1.50",), (f"{EX}n/2",)]


def test_with_ontops_properties_one_warning_names_the_columns_until_a_spelling_is_stated(url, tmp_path):
    (properties := tmp_path / "ontop.properties").write_text("")
    mapping = obda(tmp_path / "m.obda", {"SELECT * FROM spot": ":s/{id} :at :p/{lat} ; :lon {lon}, {lat} ."})

    def opened(**options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            with vkg.connect(url, mapping, **options) as kg:
                return texts(kg, "SELECT ?p { ?s :at ?p }"), [str(each.message) for each in caught]

    for _ in ("read", "from the disk cache"):
        points, (warning,) = opened(properties=properties)
        assert points == ["p/4.625E1"]
        assert "of spot.lat, spot.lon differently" in warning
        assert "--spelling ontop" in warning
    assert opened() == opened(properties=properties, spelling="canonical") == (["p/4.625E1"], [])
    assert opened(properties=properties, spelling="ontop") == (["p/46.25"], [])
    obda(mapping, {"SELECT * FROM spot": ":s/{id} :at :p/{id} ."})
    assert opened(properties=properties) == (["p/1"], [])


def test_another_database_refuses_only_the_columns_that_it_would_spell_differently(tmp_path):
    with duckdb.connect(path := tmp_path / "d.duckdb") as connection:
        connection.execute("CREATE TABLE t AS SELECT 1::DECIMAL(9) AS id, 1.5::DOUBLE AS x")
    mapping = obda(tmp_path / "m.obda", {"SELECT * FROM t": ":t/{id} a :T ."})
    with vkg.connect(path, mapping, spelling="ontop") as kg:
        assert texts(kg, "SELECT ?s { ?s a :T }") == ["t/1"]
    obda(mapping, {"SELECT * FROM t": ":t/{x} a :T ."})
    with pytest.raises(vkg.UnsupportedError, match=r'spelling="ontop" needs PostgreSQL for the column t\.x'):
        vkg.connect(path, mapping, spelling="ontop")
