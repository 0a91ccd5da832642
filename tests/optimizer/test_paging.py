"""A query that wants a few rows handles a few. Each answer is held against that of SQL written by hand."""

from pathlib import Path

import psycopg
import pytest

import vkg
from tests.support.work import work_of_query

HERE = Path(__file__).parent / "paging"
PREFIX = "PREFIX : <http://example.org/> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> "
PERSON = "'http://example.org/person/' || id"
KNOWN = "8f14e45f-ceea-167a-5a36-dedd4bea2543"
DAYS = "(SELECT day FROM ticket UNION ALL SELECT day FROM log GROUP BY day, action) d"
TICKETS = "(SELECT count(*) FROM ticket WHERE author = p.id)"

PAGES = {
    "text in a collation that has code point order": (
        "SELECT ?n { ?x :name ?n } ORDER BY ?n LIMIT 3",
        'SELECT name FROM person ORDER BY name COLLATE "C" LIMIT 3',
    ),
    "text with pattern operators": (
        "SELECT ?n { ?x :nick ?n FILTER (?n < 'é') } ORDER BY DESC(?n) LIMIT 3",
        """SELECT nick FROM person WHERE nick COLLATE "C" < 'é' ORDER BY nick COLLATE "C" DESC LIMIT 3""",
    ),
    "distinct text with pattern operators": (
        "SELECT DISTINCT ?n { ?x :nick ?n FILTER (?n >= 'z') } ORDER BY ?n LIMIT 3",
        """SELECT nick FROM person WHERE nick COLLATE "C" >= 'z' ORDER BY nick COLLATE "C" LIMIT 3""",
    ),
    "IRIs with a uuid": (
        "SELECT ?x { ?x a :Person } ORDER BY ?x LIMIT 2 OFFSET 3",
        f'SELECT {PERSON} FROM person ORDER BY id::text COLLATE "C" LIMIT 2 OFFSET 3',
    ),
    "the page after an IRI": (
        f"SELECT ?x {{ ?x a :Person FILTER (STR(?x) > 'http://example.org/person/{KNOWN}') }}"
        " ORDER BY STR(?x) LIMIT 2",
        f"""SELECT {PERSON} FROM person WHERE id::text COLLATE "C" > '{KNOWN}' ORDER BY id LIMIT 2""",
    ),
    "an optional value, the greatest first": (
        "SELECT ?i { ?x :id ?i OPTIONAL { ?x :closed ?c } } ORDER BY DESC(?c) LIMIT 2",
        "SELECT id FROM ticket ORDER BY closed DESC NULLS LAST LIMIT 2",
    ),
    "an optional value, the unbound first": (
        "SELECT ?i { ?x :id ?i OPTIONAL { ?x :closed ?c } } ORDER BY ?c ?i LIMIT 3",
        "SELECT id FROM ticket ORDER BY closed NULLS FIRST, id LIMIT 3",
    ),
    "a falling expression": (
        "SELECT ?i { ?x :id ?i } ORDER BY (10 - 2 * ?i) LIMIT 3",
        "SELECT id FROM ticket ORDER BY 10 - 2 * id LIMIT 3",
    ),
    "an expression of a decimal, which may be NaN": (
        "SELECT ?i { ?x :id ?i ; :price ?p } ORDER BY DESC(?p * 1.2) LIMIT 3",
        "SELECT id FROM ticket ORDER BY price * 1.2 DESC LIMIT 3",
    ),
    "distinct values": (
        "SELECT DISTINCT ?d { ?x :due ?d } ORDER BY DESC(?d) LIMIT 3",
        "SELECT DISTINCT day FROM ticket ORDER BY 1 DESC LIMIT 3",
    ),
    "a table without a key": (
        "SELECT ?d ?a { ?x :day ?d ; :action ?a } ORDER BY ?d ?a LIMIT 5",
        "SELECT DISTINCT day, action FROM log ORDER BY 1, 2 LIMIT 5",
    ),
    "a union": (
        "SELECT ?d { ?x :day ?d } ORDER BY DESC(?d) LIMIT 9",
        f"SELECT day FROM {DAYS} ORDER BY 1 DESC LIMIT 9",
    ),
    "the distinct values of a union": (
        "SELECT DISTINCT ?d { ?x :day ?d } ORDER BY ?d LIMIT 4 OFFSET 2",
        f"SELECT DISTINCT day FROM {DAYS} ORDER BY 1 LIMIT 4 OFFSET 2",
    ),
    "groups": (
        "SELECT ?d (COUNT(*) AS ?n) { ?x :due ?d } GROUP BY ?d ORDER BY DESC(?d) LIMIT 3",
        "SELECT day, count(*) FROM ticket GROUP BY 1 ORDER BY 1 DESC LIMIT 3",
    ),
    "an optional count for each row": (
        "SELECT ?k (COUNT(?t) AS ?n) { ?x :number ?k OPTIONAL { ?t :author ?x } } GROUP BY ?x ?k"
        " ORDER BY ?k LIMIT 3 OFFSET 2999",
        f"SELECT number, {TICKETS} FROM person p ORDER BY 1 LIMIT 3 OFFSET 2999",
        3500,
    ),
    "a count for each row that has partners": (
        "SELECT ?k (COUNT(?t) AS ?n) { ?x :number ?k . ?t :author ?x } GROUP BY ?x ?k ORDER BY ?k LIMIT 3",
        f"SELECT number, {TICKETS} FROM person p WHERE {TICKETS} > 0 ORDER BY 1 LIMIT 3",
    ),
    "a count for each value of a key": (
        "SELECT ?k (COUNT(?t) AS ?n) { ?x :number ?k OPTIONAL { ?t :author ?x } } GROUP BY ?k"
        " ORDER BY ?k LIMIT 3",
        f"SELECT number, {TICKETS} FROM person p ORDER BY 1 LIMIT 3",
    ),
    "a count of distinct values for each row": (
        "SELECT ?k (COUNT(DISTINCT ?p) AS ?n) { ?x :number ?k OPTIONAL { ?t :author ?x ; :priority ?p } }"
        " GROUP BY ?x ?k ORDER BY ?k LIMIT 3 OFFSET 1",
        "SELECT number, (SELECT count(DISTINCT priority) FROM ticket WHERE author = p.id) FROM person p"
        " ORDER BY 1 LIMIT 3 OFFSET 1",
    ),
    "a flag for each row": (
        "SELECT ?k ?f { ?x :number ?k BIND (EXISTS { ?t :author ?x } AS ?f) FILTER (?k < 3005) }"
        " ORDER BY DESC(?k) LIMIT 3 OFFSET 1",
        f"SELECT number, ({TICKETS} > 0)::text FROM person p WHERE number < 3005"
        " ORDER BY 1 DESC LIMIT 3 OFFSET 1",
    ),
    "distinct rows in the order of another variable": (
        "SELECT DISTINCT ?i { ?x :id ?i ; :price ?p } ORDER BY DESC(?p) LIMIT 3",
        "SELECT id FROM ticket ORDER BY price DESC LIMIT 3",
    ),
    "a keyset": (
        "SELECT ?i { ?x :due ?d ; :id ?i FILTER (?d > '2004-01-01'^^xsd:date"
        " || ?d = '2004-01-01'^^xsd:date && ?i > 4383) } ORDER BY ?d ?i LIMIT 4",
        "SELECT id FROM ticket WHERE (day, id) > ('2004-01-01', 4383) ORDER BY day, id LIMIT 4",
    ),
    "a keyset with many ties": (
        "SELECT ?i { ?x :priority ?p ; :id ?i FILTER (?p < 1 || ?p = 1 && ?i < 5) }"
        " ORDER BY DESC(?p) DESC(?i) LIMIT 4",
        "SELECT id FROM ticket WHERE (priority, id) < (1, 5) ORDER BY priority DESC, id DESC LIMIT 4",
    ),
    "the least and the greatest IRI": (
        "SELECT (MIN(?x) AS ?a) (MAX(?x) AS ?b) { ?x a :Person }",
        f'SELECT min({PERSON}::text COLLATE "C"), max({PERSON}::text COLLATE "C") FROM person',
    ),
    "the greatest value in a join": (
        "SELECT (MAX(?d) AS ?m) { ?t :due ?d ; :author/:number ?k FILTER (?k > 5) }",
        "SELECT max(day) FROM ticket JOIN person p ON p.id = author WHERE number > 5",
    ),
    "the greatest value in a union": (
        "SELECT (MAX(?d) AS ?m) { ?x :day ?d }",
        f"SELECT max(day) FROM {DAYS}",
    ),
    "the classes in use": (
        "SELECT DISTINCT ?c { ?x a ?c } ORDER BY ?c",
        "SELECT 'http://example.org/' || unnest('{Entry,Person,Ticket}'::text[])",
    ),
    "the classes in use, by grouping": (
        "SELECT ?c { ?x a ?c } GROUP BY ?c ORDER BY ?c",
        "SELECT 'http://example.org/' || unnest('{Entry,Person,Ticket}'::text[])",
    ),
    "the number of properties in use": ("SELECT (COUNT(DISTINCT ?p) AS ?n) { ?s ?p ?o }", "SELECT 15"),
    "the few values of a column": (
        "SELECT DISTINCT ?q { ?x a :Ticket OPTIONAL { ?x :queue ?q } } ORDER BY ?q",
        "SELECT DISTINCT queue FROM ticket ORDER BY 1 NULLS FIRST",
    ),
    "the number of values of a column": (
        "SELECT (COUNT(DISTINCT ?p) AS ?n) { ?x :priority ?p }",
        "SELECT count(DISTINCT priority) FROM ticket",
    ),
    "the labels of an enum in use": (
        "SELECT DISTINCT ?s { ?x :state ?s } ORDER BY ?s",
        "SELECT DISTINCT state::text FROM ticket ORDER BY 1",
    ),
    "any few distinct values": (
        "SELECT (COUNT(DISTINCT ?v) AS ?n) { { SELECT DISTINCT ?v { ?x :note ?v } LIMIT 5 } }",
        "SELECT 5",
    ),
    "any few triples": ("SELECT (COUNT(*) AS ?n) { { SELECT * { ?s ?p ?o } LIMIT 5 } }", "SELECT 5"),
}


@pytest.fixture(scope="module")
def url(server):
    return server.create((HERE / "schema.sql").read_text())


@pytest.fixture(scope="module")
def kg(url):
    with vkg.connect(url, HERE / "mapping.obda") as graph:
        yield graph


@pytest.fixture(scope="module")
def connection(url):
    with psycopg.connect(url, autocommit=True) as opened:
        yield opened


def as_text(rows):
    return [[None if cell is None else str(cell) for cell in row] for row in rows]


@pytest.mark.parametrize("name", PAGES)
def test_a_page_handles_few_rows(kg, connection, name):
    query, sql, most = (*PAGES[name], 500)[:3]
    assert as_text(kg.query(PREFIX + query)) == as_text(connection.execute(sql))
    work = work_of_query(kg, PREFIX + query)
    assert 0 < work.rows <= most, work.plan


def test_ask_stops_at_the_first_row(kg):
    query = PREFIX + "ASK { ?x :day ?d }"
    assert kg.query(query)
    assert work_of_query(kg, query).rows < 20


def test_the_advised_indexes_are_used(server):
    url = server.create(
        """CREATE TABLE item (id int PRIMARY KEY, name text COLLATE "C" NOT NULL);
        INSERT INTO item SELECT i, 'n' || i FROM generate_series(1, 10000) i;
        ANALYZE;"""
    )
    with psycopg.connect(url, autocommit=True) as connection:
        found = connection.execute(
            "SELECT collname FROM pg_collation WHERE collname IN ('en-x-icu', 'en_US.utf8', 'C.utf8')"
            " ORDER BY collname DESC"
        ).fetchone()
        if found is None:
            pytest.skip("this server has no collation but C")
        connection.execute(f'ALTER TABLE item ALTER name TYPE text COLLATE "{found[0]}"')
        connection.execute("CREATE INDEX ON item (name)")
        with vkg.connect(url, HERE / "items.obda") as graph:
            fixes = [each.fix for each in graph.check(data=False).findings if each.code == "missing-order"]
        assert 'CREATE INDEX ON public.item ((id::text) COLLATE "C");' in fixes
        connection.execute(" ".join([*fixes, "ANALYZE"]))
    with vkg.connect(url, HERE / "items.obda") as graph:
        assert not [each for each in graph.check(data=False).findings if each.code == "missing-order"]
        for key in ("?x", "?n"):
            query = f"{PREFIX} SELECT ?n {{ ?x :name ?n }} ORDER BY {key} LIMIT 3"
            assert as_text(graph.query(query)) == [["n1"], ["n10"], ["n100"]]
            assert work_of_query(graph, query).rows < 20
