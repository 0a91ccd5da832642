"""Joins hash or use an index, and so do tests on IRIs. The expected rows follow from the data's formulas."""

import pytest

import vkg
from tests.support.work import work_of_query

SIZE = 2000
SCHEMA = f"""
CREATE TABLE person (id int PRIMARY KEY, name text NOT NULL, at timestamptz NOT NULL);
CREATE TABLE staff (id int PRIMARY KEY, name text NOT NULL);
CREATE TABLE ticket (id int PRIMARY KEY, author int NOT NULL REFERENCES person, assignee int REFERENCES staff,
  code text, tag text);
CREATE TABLE product (sku text COLLATE "C" PRIMARY KEY, name text NOT NULL);
CREATE TABLE device (id uuid PRIMARY KEY, name text NOT NULL);
CREATE TABLE stock (site int, sku text, name text NOT NULL, PRIMARY KEY (site, sku));
CREATE TABLE page (iri text COLLATE "C" PRIMARY KEY, title text NOT NULL);
CREATE TABLE note (iri text PRIMARY KEY, title text NOT NULL);
CREATE TABLE pick (id int PRIMARY KEY, page text COLLATE "C" REFERENCES page, about text, sku text);
CREATE TABLE slug (id text PRIMARY KEY CHECK (id ~ '^[a-z0-9]+$'), title text NOT NULL);
CREATE VIEW n AS SELECT generate_series(1, {SIZE}) AS i;
INSERT INTO person SELECT i, 'p' || i, timestamptz '2024-01-01 00:00+00' + i * interval '1 min' FROM n;
INSERT INTO staff SELECT i, 's' || i FROM n;
INSERT INTO ticket SELECT i, i, CASE WHEN i % 2 = 0 THEN i END,
  nullif('p' || i, 'p1'), nullif('t' || i, 't2') FROM n;
INSERT INTO product SELECT 'k' || i, 'n' || i FROM n UNION ALL VALUES ('a b', 'spaced'), ('é', 'accented');
INSERT INTO device SELECT (lpad(to_hex(i), 8, '0') || '-0000-0000-0000-000000000000')::uuid, 'd' || i FROM n;
INSERT INTO stock SELECT i % 500, 'k' || i, 'st' || i FROM n;
INSERT INTO page SELECT 'http://ex.org/page/' || i, 'title' || i FROM n
  UNION ALL VALUES ('http://ex.org/a b', 'raw'), ('http://ex.org/c%20d', 'escaped'),
  ('http://ex.org/person/9', 'nine');
INSERT INTO note SELECT 'http://ex.org/page/' || i, 'note' || i FROM n;
INSERT INTO pick VALUES (1, 'http://ex.org/page/7', 'http://ex.org/page/8', 'k5'),
  (2, 'http://ex.org/a b', 'http://ex.org/a%20b', 'a b'), (3, NULL, 'http://ex.org/c d', 'é'),
  (4, NULL, 'http://ex.org/person/12', 'a%20b'), (5, NULL, 'http://ex.org/person/012', NULL),
  (6, NULL, 'http://ex.org/device/0000000a-0000-0000-0000-000000000000', NULL),
  (7, NULL, 'http://ex.org/stock/5/k505', NULL), (8, NULL, 'http://ex.org/product/k9', NULL);
INSERT INTO slug VALUES ('ab', 'safe');
CREATE INDEX ON person (at);
ANALYZE;
"""
SOURCES = {
    "person": "<http://ex.org/person/{id}> :name {name} ; :at {at} ; :personName {name} .",
    "staff": "<http://ex.org/staff/{id}> :name {name} .",
    "ticket": "<http://ex.org/ticket/{id}> :author <http://ex.org/person/{author}> ; :number {id} ;"
    " :assignee <http://ex.org/staff/{assignee}> ; :code {code} ; :tag {tag} .",
    "product": "<http://ex.org/product/{sku}> :name {name} .",
    "device": "<http://ex.org/device/{id}> :name {name} .",
    "stock": "<http://ex.org/stock/{site}/{sku}> :name {name} .",
    "page": "<{iri}> :title {title} ; :label {title} .",
    "note": "<{iri}> :label {title} .",
    "pick": "<http://ex.org/pick/{id}> :page <{page}> ; :about <{about}> ; :sku {sku} .",
    "slug": "<http://ex.org/slug/{id}> :slogan {title} .",
}
PREFIXES = "PREFIX : <http://ex.org/> PREFIX pick: <http://ex.org/pick/> "


@pytest.fixture(scope="module")
def kg(server, tmp_path_factory):
    mapping = tmp_path_factory.mktemp("joins") / "mapping.obda"
    blocks = (f"mappingId {t}\ntarget {target}\nsource SELECT * FROM {t}\n" for t, target in SOURCES.items())
    head = "[PrefixDeclaration]\n: http://ex.org/\n\n[MappingDeclaration] @collection [[\n"
    mapping.write_text(head + "\n".join(blocks) + "]]\n")
    with vkg.connect(server.create(SCHEMA), mapping) as kg:
        yield kg


def check(kg, query, expected, most):
    assert sorted(str(value) for (value,) in kg.query(PREFIXES + query)) == sorted(map(str, expected))
    work = work_of_query(kg, PREFIXES + query)
    assert work.rows <= most, work.plan


MAYBE = "?t :number ?i OPTIONAL { ?t :code ?c }"  # ticket 1 has no code, and each other has its author's name
BOTH = "{ ?%s :number [] OPTIONAL { ?%s :code ?c } OPTIONAL { ?%s :tag ?g } }"  # ticket 2 has no tag


@pytest.mark.parametrize(
    ("pattern", "count"),
    [
        ("?t :author ?a OPTIONAL { ?t :assignee ?s } BIND (COALESCE(?s, ?a) AS ?w) ?w :name ?n", SIZE),
        ("?t :number ?i ; :author ?a ; :assignee ?s BIND (IF(?i < 9, ?a, ?s) AS ?w) ?w :name ?n", SIZE // 2),
        (MAYBE + " ?p :personName ?c", SIZE - 1 + SIZE),
        (MAYBE + " OPTIONAL { ?p :personName ?c }", SIZE - 1 + SIZE),
        ("?p :personName ?c OPTIONAL { " + MAYBE + " }", SIZE - 1 + SIZE),
        (MAYBE + " FILTER EXISTS { ?p :personName ?c }", SIZE),
        (MAYBE + " FILTER NOT EXISTS { ?p :personName ?c FILTER (?p != <http://ex.org/person/5>) }", 1),
        # Each ticket fits itself, and 1 and 2 fit each other as each lacks what the other has.
        (BOTH % ("x", "x", "x") + BOTH % ("y", "y", "y"), SIZE + 2),
        (
            BOTH % ("x", "x", "x")
            + " MINUS { ?y :number ?i ; :code ?c OPTIONAL { ?y :tag ?g } FILTER (?i > 9) }",
            9,
        ),
        ("?t :code ?c ; :tag ?g . ?p :personName ?n FILTER (?n = ?c || ?n = ?g)", SIZE - 2),
        ("?t :author ?a ; :assignee ?s . ?w :name ?n FILTER (?w = ?a || ?w = ?s)", SIZE),
        ("?t :code ?c ; :tag ?g OPTIONAL { ?p :personName ?n FILTER (?n = ?c || ?n = ?g) }", SIZE - 2),
        ("?t :author ?a . ?p :name ?n FILTER (STR(?a) = STR(?p))", SIZE),
    ],
)
def test_a_join_is_not_quadratic(kg, pattern, count):
    check(kg, f"SELECT (COUNT(*) AS ?count) {{ {pattern} }}", [count], 40 * SIZE)


def built(kind, value):
    return f'BIND (IRI(CONCAT("http://ex.org/{kind}/", {value})) AS ?x) ?x :name ?n'


@pytest.mark.parametrize(
    ("pattern", "names"),
    [
        ("{ SELECT (MAX(?t) AS ?at) { ?y :at ?t } } ?x :at ?at ; :name ?n", f"p{SIZE}"),
        ('?x :name ?n FILTER (STR(?x) = "http://ex.org/person/77")', "p77"),
        ('?x :name ?n FILTER (STR(?x) = "http://ex.org/person/077")', ""),
        (
            '?x :name ?n FILTER (STR(?x) IN ("http://ex.org/staff/7", "http://ex.org/product/a%20b"))',
            "s7 spaced",
        ),
        ('?x :name ?n FILTER (STR(?x) = "http://ex.org/product/a b")', ""),
        (
            'VALUES ?s { "http://ex.org/stock/5/k5" "http://ex.org/staff/3" "x" }'
            " ?x :name ?n FILTER (STR(?x) = ?s)",
            "st5 s3",
        ),
        ('?x :name ?n FILTER STRSTARTS(STR(?x), "http://ex.org/person/200")', "p200 p2000"),
        ('?x :name ?n FILTER STRSTARTS(STR(?x), "http://ex.org/product/a%2")', "spaced"),
        ('?x :name ?n FILTER STRSTARTS(STR(?x), "http://ex.org/device/0000000a")', "d10"),
        ('?x :name ?n FILTER STRSTARTS(STR(?x), "http://ex.org/stock/5/")', "st5 st505 st1005 st1505"),
        ('?x :name ?n FILTER REGEX(STR(?x), "^http://ex.org/product/k200[0-9]")', "n2000"),
        ('?x :personName ?n FILTER (STRAFTER(STR(?x), "/person/") = "77")', "p77"),
        ('?x :personName ?n FILTER (SUBSTR(STR(?x), 22) = "77")', "p77"),
        ('?x :personName ?n FILTER (REPLACE(STR(?x), "^http://ex.org/person/", "") = "77")', "p77"),
        ("VALUES ?i { 11 12 } " + built("person", "STR(?i)"), "p11 p12"),
        ('VALUES ?k { "a b" "k1" "é" } ' + built("product", "ENCODE_FOR_URI(?k)"), "spaced n1"),
        ('VALUES ?i { "11" "012" } ' + built("person", "?i"), "p11"),
        ("?p :sku ?k " + built("product", "ENCODE_FOR_URI(?k)"), "n5 spaced"),
        ("pick:1 :sku ?k " + built("product", "?k"), "n5"),
        (
            "VALUES ?x { <http://ex.org/page/7> <http://ex.org/a%20b> <http://ex.org/c%20d> } ?x :title ?n",
            "title7 raw escaped",
        ),
        (
            "VALUES ?x { <http://ex.org/page/7> <http://ex.org/none> } OPTIONAL { ?x :title ?n }",
            "title7 None",
        ),
        ("<http://ex.org/a%20b> :title ?n", "raw"),
        ('?x :title ?n FILTER (STR(?x) = "http://ex.org/a b")', ""),
        ('?x :title ?n FILTER STRSTARTS(STR(?x), "http://ex.org/a%20")', "raw"),
        ("?p :page/:title ?n", "title7 raw"),
        ("pick:1 :about/:title ?n", "title8"),
        ("pick:1 :about/:label ?n", "title8 note8"),
        ("pick:1 :about ?x OPTIONAL { ?x :label ?n }", "title8 note8"),
        ("VALUES ?x { <http://ex.org/page/7> <http://ex.org/a%20b> } ?x :label ?n", "title7 note7 raw"),
        ("pick:1 :about ?x OPTIONAL { ?x :title ?n }", "title8"),
        ("pick:4 :about/:name ?n", "p12"),
        ("pick:5 :about/:name ?n", ""),
        ("pick:6 :about/:name ?n", "d10"),
        ("pick:7 :about/:name ?n", "st505"),
        ("pick:8 :about/:name ?n", "n9"),
        ("<http://ex.org/ticket/9> :author/:title ?n", "nine"),
    ],
)
def test_an_index_finds_the_rows(kg, pattern, names):
    check(kg, f"SELECT ?n {{ {pattern} }}", names.split(), 300)


@pytest.mark.parametrize(
    ("pattern", "names"),
    [
        ("?p :about/:title ?n", "title8 raw escaped"),
        ("pick:2 :about ?x OPTIONAL { ?x :title ?n }", "raw"),
        ("pick:4 :sku ?k " + built("product", "?k"), "spaced"),
    ],
)
def test_a_text_with_an_escape_finds_the_value_without_it(kg, pattern, names):
    check(kg, f"SELECT ?n {{ {pattern} }}", names.split(), 4 * SIZE)


def test_a_reused_plan_looks_up_the_text_of_an_iri(kg):
    query = PREFIXES + "SELECT ?n { ?x :name ?n FILTER (STR(?x) = ?text) }"
    names = {"person/1": "p1", "person/2": "p2", "person/3": "p3", "staff/3": "s3", "person/03": None}
    names |= {"product/k1": "n1", "product/k2": "n2", "product/a%20b": "spaced", "product/a b": None}
    for end, name in names.items():
        bindings = {"text": "http://ex.org/" + end}
        assert [str(n) for (n,) in kg.query(query, bindings)] == ([name] if name else [])
        assert work_of_query(kg, query, bindings).rows < 20


def test_an_iri_safe_column_is_not_encoded(kg):
    query = PREFIXES + "SELECT ?x { ?x :slogan ?s }"
    assert [str(x) for (x,) in kg.query(query)] == ["http://ex.org/slug/ab"]
    assert "CASE" not in kg.sql(query)


def test_many_possibly_unbound_joins_give_few_cases(kg):
    links = " ".join(f"OPTIONAL {{ ?t :code ?c{i} }} ?p{i} :personName ?c{i} ." for i in range(6))
    assert kg.sql(f"{PREFIXES} SELECT * {{ ?t :number ?i {links} }}").count("UNION ALL") < 12
