"""FILTER, VALUES and LIMIT inside the matcher, against pyoxigraph."""

import warnings
from collections import Counter
from random import Random

import numpy as np
import pyoxigraph as ox
import pytest

import vkg
import vkg.errors
from tests.ontology.support import EX, PREFIXES
from vkg.memory import omatch, texts
from vkg.memory.budget import Budget
from vkg.memory.dictionary import Dictionary
from vkg.memory.filters import scalars
from vkg.terms.rdf import IRI

PEOPLE = 60
PARTS = ["ann", "Ann", "STRASSE", "straße", "İl", "\u212aelvin", "kelvin", "ΟΔΟΣ", "a.b", "n1", "", "😀x"]
PROLOGUE = f"PREFIX : <{EX}> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> "
PATTERN = "?x :name ?n ; :age ?a ; :knows ?y . ?y :label ?l ; :name ?m ; :likes ?z"
CONDITIONS = [
    "?x = :p1",
    ":p2 = ?y",
    "?x = :nobody",
    "?y IN (:p1, :p2, :nobody, 3)",
    "?y NOT IN (:p1, :p2)",
    "?x = :p3 || ?x = :p4",
    "?x = :p3 || ?z = :p4",
    "(?x = :p3 && ?a > 2) || ?x = ?z || ?l = 'ann'@en",
    f"STR(?z) = '{EX}p5'",
    "STR(?l) IN ('ann', 'kelvin')",
    "?l = 'ann'",
    "sameTerm(?a, 3)",
    "?a = 3",
    "?a = 3e0",
    "?a IN (1, 2.5)",
    "?a >= 2 && ?a < 4.5",
    "?a + 1 > STRLEN(?n)",
    "?a / 3 > 1",
    "?a",
    "?n > 'k'",
    "?n <= 'annn1'",
    "'S' < ?m",
    "STRLEN(?n) = 6",
    "CONTAINS(?n, 'ann')",
    "CONTAINS(?l, 'elvin'@en)",
    "CONTAINS(?a, '')",
    "CONTAINS(LCASE(?n), 'kelvin')",
    "CONTAINS(UCASE(?n), 'STRASSE')",
    "LCASE(?m) = 'annann'",
    "STRSTARTS(?n, 'ΟΔΟ')",
    "STRENDS(STR(?x), '/p11')",
    "STRENDS(?x, '/p11')",
    "SUBSTR(?n, 2, 3) = 'elv'",
    "STRAFTER(?n, 'ann') = ''",
    "xsd:integer(STRAFTER(STR(?y), '/p')) < 7",
    "REGEX(?n, '^ann.*n1$')",
    "REGEX(?l, 'KELVIN', 'i')",
    "REGEX(?n, '(ann|stra)+(a\\\\.b)?')",
    "REGEX(?n, 'a.b', 'q')",
    "REGEX(?n, 'ann|')",
    "REGEX(?n, '(kelvin)*x')",
    "REPLACE(?n, 'n+', '-') = 'a-'",
    "LANG(?l) = 'en'",
    "LANGMATCHES(LANG(?l), '*')",
    "DATATYPE(?a) = xsd:decimal",
    "isNumeric(?a)",
    "BOUND(?z)",
    "IF(?a > 2, ?n, ?m) = 'ann'",
    "COALESCE(?a + 1, 0) < 3",
    "?x = ?z",
    "?x != ?z",
    "?n = ?m",
    "sameTerm(?n, ?l)",
    "STR(?n) = STR(?l)",
    "STR(?x) = STR(?z)",
    "STR(?x) < STR(?y)",
    "CONTAINS(?n, ?m)",
    "CONCAT(?n, ?m) = 'annann'",
    "?unbound = 1 || ?x = :p1",
]


def turtle():
    random, lines = Random(0), []
    for number in range(PEOPLE):
        name = "".join(random.choices(PARTS, k=random.randint(1, 2)))
        label = f'"{random.choice(PARTS)}"{random.choice(["", "@en", "@de"])}'
        age = random.choice([1, 2, 3, 4, 2.5, 4.5, '"old"'])
        known, liked = (", ".join(f":p{random.randrange(12)}" for _ in range(n)) for n in (3, 2))
        lines.append(
            f':p{number} :name "{name}"; :label {label}; :age {age}; :knows {known}; :likes {liked} .'
        )
    return PREFIXES + "\n".join(lines)


@pytest.fixture(scope="module")
def graphs(school, tmp_path_factory):
    (facts := tmp_path_factory.mktemp("people") / "people.ttl").write_text(turtle(), encoding="utf-8")
    store = ox.Store()
    store.load(path=facts)
    with vkg.connect(**school, facts=facts, engine="memory") as kg:
        yield kg, store


@pytest.fixture(autouse=True)
def small_thresholds(monkeypatch):
    """Makes this small graph take the ways of a large one."""
    monkeypatch.setattr(texts, "PAGE_TERMS", 64)
    monkeypatch.setattr(texts, "_BLOCK_TERMS", 16)
    monkeypatch.setattr(omatch, "FIRST_SAMPLE", 1)
    monkeypatch.setattr(omatch, "_GROWTH", 2)


def ours(graphs, query):
    with warnings.catch_warnings(action="ignore", category=vkg.errors.VkgWarning):
        answer = graphs[0].query(PROLOGUE + query).serialize(format="json")
    return rows_of(ox.parse_query_results(answer, ox.QueryResultsFormat.JSON))


def theirs(graphs, query):
    return rows_of(graphs[1].query(PROLOGUE + query))


def rows_of(solutions):
    if isinstance(solutions, ox.QueryBoolean):
        return [bool(solutions)]
    variables = sorted(solutions.variables, key=str)
    return [tuple(row[variable] for variable in variables) for row in solutions]


def check(graphs, query):
    assert Counter(ours(graphs, query)) == Counter(theirs(graphs, query)), query


def check_page(graphs, query, offset=1, limit=3):
    whole, page = (
        Counter(theirs(graphs, query)),
        Counter(ours(graphs, f"{query} OFFSET {offset} LIMIT {limit}")),
    )
    assert page <= whole and page.total() == min(limit, max(0, whole.total() - offset)), query


@pytest.mark.parametrize("condition", CONDITIONS)
def test_a_condition_and_its_negation(graphs, condition):
    check(graphs, f"SELECT ?x ?z {{ {PATTERN} FILTER({condition}) }}")
    check(graphs, f"SELECT DISTINCT ?x ?y {{ {PATTERN} FILTER(!({condition})) }}")


@pytest.mark.parametrize("run", [1, 3, 256])
def test_the_first_search_builds_no_index(monkeypatch, run):
    monkeypatch.setattr(texts, "_RUN_TERMS", run)
    words = ["Straße", "ab\0c STRASSE", "stras", "se", "", "no", "the strasse", "ΟΔΟΣ", "οδοσ"]
    dictionary = Dictionary()
    ids = np.array([dictionary.add(IRI(word)) for word in words])
    for needles, expected in [(["strasse"], {0, 1, 6}), (["οδοσ"], {7, 8}), (["the", "stras"], {0, 1, 2, 6})]:
        index = texts.TextIndex(dictionary)
        for is_first in (True, False):
            found = index.may_contain(ids, [needles], Budget(None, 1 << 30))
            assert expected <= {*found.nonzero()[0]} and (index.bytes == 0) == is_first
            assert run > 1 or not found[5]


def test_combinations_with_every_modifier(graphs, monkeypatch):
    monkeypatch.setattr(scalars, "MOST_FOLDED", 4)  # DuckDB takes the numbers.
    random = Random(1)
    for _ in range(12):
        a, b, c = random.sample(CONDITIONS, 3)
        where = f"{{ {PATTERN} FILTER(({a}) || ({b})) FILTER({random.choice('! ')}({c})) }}"
        check(graphs, f"ASK {where}")
        check_page(graphs, f"SELECT {random.choice(['', 'DISTINCT'])} ?y ?a {where}")
        check(graphs, f"SELECT ?y (COUNT(*) AS ?k) {where} GROUP BY ?y")


@pytest.mark.parametrize(
    "where",
    [
        "VALUES ?x { :p1 :p2 :nobody } ?x :knows ?y",
        "VALUES ?x { :p1 :p1 } ?x :knows ?y",
        "VALUES ?x { } ?x :knows ?y",
        "?x :knows ?y VALUES (?x ?y) { (:p1 UNDEF) (UNDEF :p2) }",
        "?x :knows ?y ; :age ?a VALUES (?y ?a) { (:p1 3) (:p2 2.5) (:p3 'old') }",
        "VALUES (?l ?tag) { ('ann'@en 1) ('ann' 2) } ?x :label ?l OPTIONAL { ?x :likes ?z }",
        "VALUES ?x { :p1 } { ?y :likes ?z FILTER(?x = ?z) }",
        "?x :name ?n . ?y :label ?l FILTER(?n = ?l)",
        "?x :age ?a . ?y :age ?b FILTER(?a = ?b && ?x = :p1)",
        "?x :name ?n BIND(LCASE(?n) AS ?s) FILTER(CONTAINS(?s, 'ann'))",
        "?x :age ?a BIND(?a + 1 AS ?s) FILTER(!BOUND(?s))",
        "?x :name ?n OPTIONAL { ?x :age ?a FILTER(?a > 2 && ?n > 'k') }",
        "?x :knows ?y FILTER NOT EXISTS { ?y :likes ?z FILTER(?z != ?x && ?z = :p1) }",
        "?x :knows ?y FILTER EXISTS { ?x :likes :p1 ; :knows :p2 }",
        "?x :knows ?y MINUS { ?y :age ?a FILTER(?a < 4) }",
        "{ ?x :knows ?y } UNION { ?x :likes ?y } FILTER(?y != :p1)",
        "{ SELECT ?y (COUNT(*) AS ?k) { ?x :knows ?y } GROUP BY ?y } ?y :name ?n",
        "{ SELECT ?x { ?x :knows ?y FILTER(?y = :p1) } LIMIT 900 } ?x :name ?n",
    ],
)
def test_conditions_and_limits_among_other_operators(graphs, where):
    check(graphs, f"SELECT * {{ {where} }}")
    check_page(graphs, f"SELECT * {{ {where} }}")


@pytest.mark.parametrize("head", ["*", "?y", "DISTINCT ?y ?z"])
def test_pages_cover_the_answer_once(graphs, head):
    query = f"SELECT {head} {{ ?x :knows ?y . ?y :likes ?z FILTER(?x != ?z) }}"
    pages = [row for n in range(0, 40, 10) for row in ours(graphs, f"{query} OFFSET {n} LIMIT 10")]
    assert Counter(pages + ours(graphs, f"{query} OFFSET 40")) == Counter(theirs(graphs, query))


def test_a_subquery_stops_at_its_limit(graphs):
    query = "SELECT (COUNT(*) AS ?k) { SELECT * { ?a :link ?b . ?c :link ?d . ?e :link ?f } LIMIT 7 }"
    assert ours(graphs, query) == [(ox.Literal(7),)]


def test_few_matches_reach_the_operators(graphs):
    def explained(query):
        return graphs[0].explain(PROLOGUE + query, analyze=True)

    assert "matches1: 1 rows" in explained("SELECT * { ?x :link ?y FILTER(?y = :n7) } ORDER BY ?x")
    assert "matches1: 20 rows" in explained("SELECT * { ?x :link ?y OPTIONAL { ?y :link ?z } } LIMIT 5")
    assert "?x: 1 candidates" in explained("SELECT * { ?x :link ?y FILTER(STRENDS(STR(?y), '/n77')) }")


def test_a_filter_names_its_variable_and_keeps_the_unnamed_out(graphs):
    """Both PhDs have an advisor, and only ann's has a name."""
    ann, bob, cat = ((ox.NamedNode(EX + name),) for name in ("ann", "bob", "cat"))
    assert Counter(ours(graphs, "SELECT ?x { ?x :advisor ?y FILTER(?x != :cat) }")) == Counter([ann, bob])
    assert Counter(ours(graphs, "SELECT ?x { ?x :advisor ?y FILTER(?y != :cat) }")) == Counter([ann, cat])
    assert ours(graphs, "SELECT ?x { VALUES ?x { :bob } ?x :advisor [ a :Professor ] }") == [bob]


def test_an_unknown_function_is_refused_although_nothing_matches(graphs):
    with pytest.raises(vkg.UnsupportedError, match="unknown"):
        ours(graphs, "SELECT * { :nobody :knows ?y FILTER(:unknown(?y)) }")


def test_a_text_has_one_folded_form_in_every_case():
    """The screens rest on this."""
    for letter in map(chr, range(0x1F000)):
        assert texts.folded(letter) == texts.folded(letter.lower()) == texts.folded(letter.upper())


def test_long_and_deep_conditions(graphs):
    many = " || ".join(f"?y = :n{n}" for n in range(2, 1502))
    deep = "STR(" * 300 + "?y" + ")" * 300
    assert len(ours(graphs, f"SELECT ?x {{ ?x :link ?y FILTER({many}) }}")) == 1500
    assert len(ours(graphs, f"SELECT ?x {{ ?x :link ?y FILTER(STRENDS({deep}, '/n77')) }}")) == 1
