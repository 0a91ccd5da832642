"""Each mistake draws one note, at its place, and sound queries draw none. A § marks the place."""

import pytest

import vkg

pytestmark = pytest.mark.filterwarnings("ignore::vkg.QueryWarning")

ARQ = "http://jena.apache.org/ARQ/function/aggregate#"
PATTERNS = [
    ("?x a §:Boook", "unmapped-term", "Did you mean :Book?"),
    ("?x a §other:Book", "unmapped-term", "in <http://ex.org/>, not in <http://other.org/>"),
    ("?x a :Book OPTIONAL { ?x §:titel ?t }", "unmapped-term", ":title?"),
    ("?x a :Book MINUS { ?x §:titel ?t }", "unmapped-term", ":title?"),
    ("?x a :Book FILTER NOT EXISTS { ?x §:titel ?t }", "unmapped-term", ":title?"),
    ("{ ?x a :Book } UNION { ?x a §:Laon }", "unmapped-term", ":Loan?"),
    ("{ ?x §:titel ?t } UNION { ?x :price ?t } FILTER(?t = 'a')", "unmapped-term", ":title?"),
    ("?x :of/(:title|§:prize) ?t", "unmapped-term", ":price?"),
    ("?x a :Loan; §:off* ?y", "unmapped-term", ":of?"),
    ("VALUES ?c { :Book §:Laon } ?x a ?c", "unmapped-term", ":Loan?"),
    ("?x a §:Novel", "unmapped-term", "the ontology has :Novel"),
    ("?x :author []; §:titel ?t", "unmapped-term", ":title?"),
    ("?c rdfs:subClassOf §:Wrok", "unmapped-term", ":Work?"),
    ("§<http://ex.org/books/1> :title ?t", "unmatched-constant", "<http://ex.org/book/1>?"),
    ("?x :label §'One'", "unmatched-constant", 'Write "One"@en'),
    ("?x :binding §'clothe'", "unmatched-constant", "clothe"),
    ("?x :title ?t . §?x :lent ?d", "never-joins", "<http://ex.org/loan/{integer}>"),
    ("?x :title ?t OPTIONAL { §?x :lent ?d }", "never-joins", "<http://ex.org/book/{integer}>"),
    ("?x :title ?t MINUS { §?x a :Loan }", "never-joins", "?x never joins"),
    ("?x :title ?t FILTER NOT EXISTS { §?x :of ?b }", "never-joins", "?x never joins"),
    ("{ ?x :title ?v } UNION { §?x :lent ?v } ?x a :Book", "never-joins", "?x never joins"),
    ("?x :lent ?d FILTER(§?d > '2024-01-15')", "type-error", '"2024-01-15T00:00:00"^^xsd:dateTime'),
    ("?x :lent ?d OPTIONAL { ?x :of ?b FILTER(§?d > 3) }", "type-error", "xsd:dateTime"),
    ("?x :title ?t BIND(§?t + 1 AS ?n) FILTER(?n > 1)", "type-error", "xsd:decimal(?t)"),
    ("?x :title ?t FILTER(CONTAINS(§?x, 'book'))", "type-error", "STR(?x)"),
    ("?x :of ?b FILTER(?b = §:book/1)", "type-error", r"<http://ex.org/book/1> or :book\/1"),
    ("?x :label ?t FILTER(?t = §'One')", "never-true", '"One"@en'),
    ("?x :label ?t FILTER(?t != §'One')", "never-true", "never false"),
    ("?x :price ?p FILTER(?p < 1 || ?p = §'2.5')", "never-true", "Write 2.5"),
    ("?x :of ?b FILTER(?b IN (<http://ex.org/book/1>, §:b2))", "never-true", ":b2"),
    ("?x :title ?t FILTER(!BOUND(§?t))", "never-true", "OPTIONAL"),
    ("?x :of ?b FILTER(§?b < ?x)", "type-error", "STR(?b)"),
    ("?x :of/§:lent ?d", "never-joins", "in between"),
    ("?x :price ?p FILTER(?p > §'1.5'^^xsd:integer)", "ill-typed-constant", "xsd:integer"),
    ("?x :binding ?b FILTER(§?b = 'clothe')", "never-true", "clothe"),
    ("?x :price ?p FILTER(?p > §'1,5'^^xsd:decimal)", "ill-typed-constant", "1.5"),
    ("?x :lent ?d FILTER(?d > §'2024-01-15'^^xsd:dateTime)", "ill-typed-constant", "2024-01-15T00:00:00"),
    ("?x :price ?p FILTER(?p > §'1'^^xsd:intger)", "unknown-datatype", "xsd:integer?"),
    ("?x :title ?t FILTER REGEX(?t, §'^(?!12)')", "invalid-regex", "lookahead"),
    ("?x :title ?t FILTER(!REGEX(?t, §'(a'))", "invalid-regex", 'the pattern "(a"'),
    ("VALUES ?r { 'O' §'[T' } ?x :title ?t FILTER REGEX(?t, ?r)", "invalid-regex", '"[T"'),
    ("?x :title ?t FILTER REGEX(?t, 'a', §'g')", "invalid-regex", "flags"),
    ("?x :title ?title FILTER(§?titel = 'One')", "unbound-variable", "?title?"),
    ("?x :title ?t { ?x :price ?p FILTER(§?t = 'One') }", "unbound-variable", "out of scope"),
    ("?book :title ?t . §?boook :price ?p", "lone-variable", "?book?"),
    ("?l :of ?b . §?bb :title ?t; :price ?p . ?b a :Book", "lone-variable", "?b?"),
    ("?x :lent ?d FILTER(?d > §'1'^^<http://w3.org/2001/XMLSchema#date>)", "unknown-datatype", "namespace"),
    ("?book :title ?t FILTER NOT EXISTS { ?l :of §?bok }", "lone-variable", "?book?"),
    ("?x :lent ?a . ?y :lent ?b FILTER(§?b - ?a > 7)", "type-error", '"P7D"^^xsd:dayTimeDuration'),
    ("?x :lent ?a . ?y :lent ?b FILTER(§?b - ?a > '36 Hours')", "type-error", '"PT36H"^^'),
    ("?x :lent ?a . ?y :lent ?b FILTER(§?b - ?a > 1.5)", "type-error", 'such as "P3DT4H30M"^^'),
    ("?x :lent ?a FILTER(?a + §'2 months'^^xsd:duration > NOW())", "ill-typed-constant", '"P2M"^^'),
    ("?x :lent ?a FILTER(§?a > 2024)", "type-error", '"2024-01-01T00:00:00"^^'),
    ("?x :lent ?a FILTER(§?a + 7 > NOW())", "type-error", "Add or subtract a duration"),
    ("?x :lent ?a BIND(xsd:date(?a) AS ?d) FILTER(§?d < NOW())", "type-error", "xsd:date(NOW())"),
    ("?x :lent ?a FILTER(xsd:integer(NOW() - §?a) > 7)", "type-error", '(NOW() - ?a) / "P1D"^^'),
    ("?x :lent ?a FILTER(xsd:integer(§?a) > 7)", "type-error", "YEAR(?a)"),
    ("?x :lent ?a FILTER(ADJUST(§?a, '+02:00') > NOW())", "type-error", '"PT2H"^^'),
    ("?x a :Loan . ?b a :Book FILTER(§?x = ?b)", "never-true", "Link the two"),
    ("?x :of ?b FILTER(?b = §1)", "never-true", "an IRI of that form"),
    ("?x rdfs:label §'One'", "unmatched-constant", 'Write "One"@en'),
    ("?x a :Book MINUS { §?y :title 'One' }", "idle-minus", "NOT EXISTS"),
]
QUERIES = [
    *((f"SELECT (COUNT(*) AS ?n0) {{\n  {pattern} }}", *rest) for pattern, *rest in PATTERNS),
    ("SELECT * { ?book :title ?t . §?bokk :price ?p . ?book a :Book }", "lone-variable", "?book?"),
    ("SELECT ?l { ?l :of ?book . ?m :of ?book, §?boko FILTER(?l != ?m) }", "lone-variable", "?book?"),
    ("SELECT §?titel { ?x :title ?title }", "unbound-variable", "?title?"),
    ("SELECT ?x { ?x :price ?price } ORDER BY §?prize", "unbound-variable", "?price?"),
    ("CONSTRUCT { ?x :name §?titel } { ?x :title ?title }", "unbound-variable", "?title?"),
    ("SELECT (SUM(§?t) AS ?s) { ?x :title ?t }", "not-a-number", "xsd:string"),
    (
        f"PREFIX agg: <{ARQ}> SELECT (agg:var_pop(§?t) AS ?s) {{ ?x :title ?t }}",
        "not-a-number",
        "agg:var_pop(xsd:",
    ),
    ("SELECT ?x (AVG(§?x) AS ?s) { ?x :title ?t } GROUP BY ?x", "not-a-number", "COUNT"),
    ("SELECT ?x { ?x :price ?p } GROUP BY ?x HAVING (COUNT(*) > §'1')", "type-error", "Write 1."),
    ("SELECT (STRLEN(§?p) AS ?n) { ?x :price ?p }", "type-error", "STR(?p)"),
    ("SELECT (REPLACE(?t, §'a*', '') AS ?n) { ?x :title ?t }", "invalid-regex", "empty string"),
    ("SELECT ?x { ?x :title ?t } ORDER BY YEAR(§?t)", "type-error", "xsd:dateTime(?t)"),
    ("SELECT ?a { ?x §:author ?a }", "unmapped-term", ":author"),
    ("DESCRIBE §<http://ex.org/bok/2>", "unmatched-constant", "<http://ex.org/book/2>?"),
]
SOUND = [
    "SELECT ?x { ?x :author ?a . ?a a :Person }",
    "SELECT ?x { ?x a :Work FILTER NOT EXISTS { ?x :author [] } }",
    "SELECT * { ?x :title 'Nothing' }",
    "SELECT * { <http://ex.org/book/99> ?p ?o }",
    "SELECT * { ?s ?p ?o FILTER(?o > 1 && !isBlank(?s)) }",
    "SELECT * { ?a a :Book . ?b a :Loan FILTER(?a != ?b) }",
    "SELECT (COUNT(*) AS ?n) { ?book1 a :Book . ?book2 a :Book }",
    "SELECT * { ?bookA a :Book . ?bookB a :Book }",
    "SELECT * { ?cat a :Book . ?car a :Loan }",
    "SELECT ?book ?books { ?book a :Book . ?books a :Book }",
    "SELECT ?x { ?x :title ?name; :label ?names }",
    "SELECT ?b (COUNT(*) AS ?loans) { ?loan :of ?b } GROUP BY ?b ORDER BY ?loans",
    "SELECT * { { ?book a :Book } UNION { ?books a :Loan } }",
    "SELECT * { ?x :title ?t OPTIONAL { ?l :of ?x FILTER(?t = 'One') } FILTER(!BOUND(?l)) }",
    "SELECT * { ?x :price ?p FILTER EXISTS { ?y :price ?q FILTER(?q > ?p) } }",
    "SELECT * { { ?x :title ?v } UNION { ?x :price ?v } FILTER(?v = 'One' || ?v > 1) }",
    "SELECT * { ?x :price ?p FILTER(false) } LIMIT 0",
    "SELECT * { ?x a/rdfs:subClassOf* :Work }",
    "SELECT * { :Novel rdfs:subClassOf ?c FILTER(?c != <http://www.w3.org/2002/07/owl#Thing>) }",
    "SELECT * { :Person rdfs:subClassOf :Book }",
    "SELECT * { VALUES ?x { :nowhere } ?x :of* ?y }",
    "SELECT * { VALUES ?c { :Novel } ?c ?p ?o }",
    "SELECT * { BIND('1'^^:mine AS ?x) }",
    "SELECT ?x (SUM(?p) AS ?s) { ?x :price ?p } GROUP BY ?x HAVING (SUM(?p) > 1) ORDER BY ?s",
    "SELECT (COUNT(?x) AS ?n) (GROUP_CONCAT(?t) AS ?all) { ?x :title ?t }",
]


@pytest.mark.parametrize(("marked", "code", "words"), QUERIES)
def test_a_mistake_draws_one_note(kg, marked, code, words):
    lines = marked.partition("§")[0].split("\n")
    notes = kg.query(marked.replace("§", "")).notes
    assert [(n.code, n.line, n.column) for n in notes] == [(code, len(lines), len(lines[-1]) + 1)], notes
    assert words in str(notes[0])
    assert notes[0].fix


@pytest.mark.parametrize("query", SOUND)
def test_a_sound_query_draws_none(kg, query):
    assert kg.query(query).notes == []


@pytest.mark.parametrize("query", SOUND)
def test_a_sound_part_beside_a_mistake_draws_none(kg, query):
    """The mistake makes sure that the sound part is examined."""
    notes = kg.query(f"ASK {{ {{ {query} }} UNION {{ ?z a :Boook }} }}").notes
    assert [note.cause for note in notes] == ["nothing is mapped to :Boook."]


def test_an_unknown_unit_of_time_is_named(kg):
    with pytest.raises(vkg.UnsupportedError, match="has no unit 'months'"):
        kg.query("ASK { ?x :lent ?d FILTER(<https://w3id.org/obda/functions#dateTrunc>(?d, 'months') < ?d) }")
