"""Translation to algebra, as section 18.2 gives it."""

import pytest

from vkg.algebra.patterns import (
    BGP,
    Aggregate,
    Alternative,
    Dataset,
    Extend,
    Filter,
    Function,
    Group,
    Inverse,
    Join,
    LeftJoin,
    NegatedSet,
    PathPattern,
    Repetition,
    Triple,
    Union,
    Values,
    Var,
)
from vkg.algebra.printer import show
from vkg.algebra.variables import always_bound, in_scope, mentioned
from vkg.sparql import generate, lalr
from vkg.sparql.parameters import bind
from vkg.sparql.parser import parse
from vkg.terms.rdf import IRI, BlankNode, Literal
from vkg.terms.vocabulary import RDF_LANG_STRING, XSD

a, b, c = map(Var, "abc")
p, q = IRI("e:p"), IRI("e:q")
AB, BC = Triple(a, p, b), Triple(b, q, c)


def query(text):
    return parse(text, prefixes={"": "e:"})


def where(text):
    return query(f"ASK {{ {text} }}").solutions.pattern


def expression(text):
    return where(f"FILTER({text})").condition


def test_the_shipped_tables_are_current():
    assert lalr.TABLES.read_text(encoding="utf-8") == generate.tables(), "run python -m vkg.sparql.generate"


def test_filters_and_paths_do_not_end_a_basic_pattern():
    assert where("?a :p ?b FILTER(?a) ?a :p+ ?c . ?b :q ?c FILTER(?b && ?c)") == Filter(
        Join((BGP((AB, BC)), PathPattern(a, Repetition(p, "+"), c))), Function("&&", (a, b, c))
    )


def test_bind_ends_a_basic_pattern():
    assert where("?a :p ?b BIND(?a AS ?c) ?b :q ?c") == Join((Extend(BGP((AB,)), c, a), BGP((BC,))))


def test_optional_takes_only_its_own_filter():
    assert where("?a :p ?b OPTIONAL { ?b :q ?c FILTER(?a) }") == LeftJoin(BGP((AB,)), BGP((BC,)), a)
    assert where("?a :p ?b OPTIONAL {{ ?b :q ?c FILTER(?a) }}") == LeftJoin(BGP((AB,)), Filter(BGP((BC,)), a))


def test_unions_are_flat():
    assert where("{{?a :p ?b} UNION {?b :q ?c}} UNION {}") == Union((BGP((AB,)), BGP((BC,)), BGP(())))


def test_sequences_and_inverses_become_triples():
    first, second = where("?a ^(:p/^:q) ?b").atoms
    assert (first, second) == (Triple(b, p, first.object), Triple(a, q, first.object))
    assert where("?a !(:p|^:q) ?b").path == Alternative((NegatedSet((p,)), Inverse(NegatedSet((q,)))))


def test_star_shows_users_variables_in_textual_order():
    text = "SELECT * { ?a ^:p/:q [ :p ?b ] MINUS { ?a :p ?x } FILTER(?y) } VALUES ?c { UNDEF }"
    assert query(text).solutions.variables == (a, b, c)


@pytest.mark.parametrize(
    ("text", "bracketed"),
    [
        ("?a -1*2 +3", "(?a - (1 * 2)) + 3"),
        ("?a / ?b * -?c", "(?a / ?b) * (-?c)"),
        ("?a || ?b && !?c = ?a", "?a || (?b && ((!?c) = ?a))"),
        ("?a not in (1)", "!(?a IN (1))"),
        ("isUri(uri(?a))", "ISIRI(IRI(?a))"),
    ],
)
def test_precedence_and_synonyms(text, bracketed):
    assert expression(text) == expression(bracketed)


@pytest.mark.parametrize(
    ("text", "term"),
    [
        ("'x'@EN-gb", Literal("x", RDF_LANG_STRING, "en-gb")),
        ("+01", Literal("+01", XSD + "integer")),
        ("1.E3", Literal("1.E3", XSD + "double")),
        ("TRUE", Literal("true", XSD + "boolean")),
        (r'"\\u0041 \u0022\U0001F600\n"', Literal('\\u0041 "\U0001f600\n')),
        ('"""a""b\n#"""', Literal('a""b\n#')),
        (r":a\.b%20.\u0063", IRI("e:a.b%20.c")),
        ("$é·", Var("é·")),
    ],
)
def test_terms(text, term):
    assert expression(text) == term


def test_bases_and_prefixes_resolve_in_order():
    parsed = parse("BASE <b/> PREFIX : <../c#> ASK FROM :d FROM NAMED <> { FILTER IRI(?a) }", base="x://h/a/")
    assert parsed.dataset == Dataset((IRI("x://h/a/c#d"),), (IRI("x://h/a/b/"),))
    assert parsed.solutions.pattern.condition == Function("IRI", (a, IRI("x://h/a/b/")))


def test_grouping_then_having_then_values_then_select():
    text = "SELECT (SUM(?b) AS ?c) { ?a :p ?b } GROUP BY ?a HAVING (SUM(?b)) ORDER BY ?b ?c VALUES ?a { :p }"
    solutions = query(text).solutions
    total, sample = solutions.pattern.expression, solutions.order[0].expression
    group = Group(BGP((AB,)), (a,), ((total, Aggregate("SUM", b)), (sample, Aggregate("SAMPLE", b))))
    assert solutions.pattern == Extend(Join((Filter(group, total), Values((a,), ((p,),)))), c, total)
    assert solutions.order[1].expression == c


def test_blank_nodes_stay_only_in_a_template():
    parsed = query("CONSTRUCT WHERE { _:x :p ?b }")
    assert isinstance(parsed.template[0].subject, BlankNode)
    assert isinstance(parsed.solutions.pattern.atoms[0].subject, Var)
    assert parsed.solutions.variables == (b,)


def test_variables_of_a_pattern():
    pattern = where(
        "?a :p ?b OPTIONAL { ?b :q ?c } MINUS { ?m :p ?a } { SELECT ?s { ?s :p ?inner } } "
        "VALUES (?v ?u) { (1 UNDEF) } { ?l :p ?r } UNION { ?l :q 1 } FILTER EXISTS { ?e :p ?a }"
    )
    assert in_scope(pattern) == tuple(map(Var, "abcsvulr"))
    assert always_bound(pattern) == set(map(Var, "absvl"))
    assert mentioned(pattern) == set(map(Var, "abcmsvulre"))


def test_printing():
    parsed = query("SELECT DISTINCT ?a { ?a a :C ; :p* 'x'@en FILTER NOT EXISTS { ?a :q 1 } } LIMIT 0")
    assert show(parsed).splitlines() == [
        "SELECT",
        "  Projection DISTINCT (?a) LIMIT 0",
        "    Filter !EXISTS",
        "      Join",
        "        BGP",
        "          ?a a :C",
        '        PathPattern ?a :p* "x"@en',
        "      EXISTS",
        "        BGP",
        "          ?a :q 1",
    ]


@pytest.mark.parametrize(
    ("body", "lines"),
    [
        ("".join(f"?a :p ?v{i} . " for i in range(500)), 503),
        ("".join(f"OPTIONAL {{ ?a :p ?v{i} }} BIND(?a AS ?w{i})" for i in range(1000)), 4003),
        (" UNION ".join(["{ ?a :p ?b }"] * 1000), 2003),
        ("?a :p ?b VALUES (?b) {" + "(:p) " * 100_000 + "}", 17),
    ],
    ids=["triples", "optionals", "unions", "values"],
)
def test_long_queries_need_no_recursion(body, lines):
    parsed = bind(query(f"SELECT ?b {{ {body} }}"), {"a": p})
    assert a not in mentioned(parsed.solutions.pattern) | always_bound(parsed.solutions.pattern)
    assert len(show(parsed).splitlines()) == lines
