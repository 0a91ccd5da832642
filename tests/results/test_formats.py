"""Each format is read back by an independent parser."""

import csv
import io
import json

import pyoxigraph as ox
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import vkg
from tests.results.handmade import BLANK, EX, IRI, STRING, result, typed
from vkg.results.escaping import blank_label, blank_text
from vkg.terms.vocabulary import RDF, RDF_TYPE, XSD

seeded = settings(max_examples=40, derandomize=True, deadline=None, database=None)

SOLUTIONS = {
    "json": ox.QueryResultsFormat.JSON,
    "xml": ox.QueryResultsFormat.XML,
    "tsv": ox.QueryResultsFormat.TSV,
}
GRAPHS = {
    "nt": ox.RdfFormat.N_TRIPLES,
    "nq": ox.RdfFormat.N_QUADS,
    "ttl": ox.RdfFormat.TURTLE,
    "trig": ox.RdfFormat.TRIG,
    "rdfxml": ox.RdfFormat.RDF_XML,
    "jsonld": ox.RdfFormat.JSON_LD,
}
DATATYPES = ["integer", "decimal", "double", "boolean", "date"]
KINDS = [IRI, BLANK, STRING, *map(typed, DATATYPES)]

awkward = ['"', "\\", "\n", "\r", "\t", ",", "<", "&", "]]>", "é", "😀", "\n{,", "'", "%", "\x7f", "¿", " "]
texts = st.lists(st.sampled_from([*awkward, "a", "1"]), max_size=4).map(lambda parts: f"x{''.join(parts)}x")
numerals = st.sampled_from(["1", "01", "-1.50", "1.", "1.0E6", "true", "TRUE", "INF", ""])
iris = st.sampled_from(["a", "a.", "b#c", "é", "q?x=1&y='2'", "", "1", "a%20b"]).map(lambda end: EX + end)
nodes = st.one_of(
    iris.map(lambda iri: ((iri, "0"), ox.NamedNode(iri))),
    texts.map(lambda text: ((text, "1"), ox.BlankNode(blank_label(text)))),
)
terms = st.one_of(
    nodes,
    texts.map(lambda text: ((text, "2"), ox.Literal(text))),
    texts.map(lambda text: ((text, "@en-gb"), ox.Literal(text, language="en-gb"))),
    texts.map(lambda text: ((text, f"^^{XSD}string"), ox.Literal(text))),
    st.builds(
        lambda text, iri: ((text, f"^^{iri}"), ox.Literal(text, datatype=ox.NamedNode(iri))), texts, iris
    ),
    st.builds(
        lambda text, n: ((text, str(3 + n)), ox.Literal(text, datatype=ox.NamedNode(XSD + DATATYPES[n]))),
        numerals,
        st.integers(0, len(DATATYPES) - 1),
    ),
)
unbound = st.sampled_from([((None, None), None), ((None, "0"), None)])
solutions = st.lists(st.tuples(terms | unbound, st.none() | texts, terms | unbound), max_size=7)


def select(rows):
    return result([(*a[0], b, *c[0]) for a, b, c in rows], a=KINDS, b=STRING, c=KINDS)


@seeded
@given(solutions)
def test_solutions_read_back(rows):
    expected = [(a[1], b and ox.Literal(b), c[1]) for a, b, c in rows]
    for name, format in SOLUTIONS.items():
        parsed = ox.parse_query_results(select(rows).serialize(format=name), format)
        assert [tuple(solution) for solution in parsed] == expected, name


@seeded
@given(solutions)
def test_csv_reads_back(rows):
    def cell(term):
        return "" if term is None else str(term) if isinstance(term, ox.BlankNode) else term.value

    parsed = list(csv.reader(io.StringIO(select(rows).serialize(format="csv"), newline="")))
    assert parsed == [["a", "b", "c"], *([cell(a[1]), b or "", cell(c[1])] for a, b, c in rows)]


@seeded
@given(st.lists(st.tuples(nodes, st.sampled_from([EX + "p", EX + "1é", RDF_TYPE]), terms), max_size=7))
def test_graphs_read_back(triples):
    rows = [(*s[0], p, *o[0]) for s, p, o in triples]
    expected = {ox.Quad(s[1], ox.NamedNode(p), o[1]) for s, p, o in triples}
    prefixes = (("", EX), ("xsd", XSD), ("not a prefix", RDF))
    for name, format in GRAPHS.items():
        answer = result(rows, "CONSTRUCT", prefixes, subject=KINDS, predicate=IRI, object=KINDS)
        assert set(ox.parse(answer.serialize(format=name), format)) == expected, name


@seeded
@given(st.text())
def test_blank_labels_are_valid_and_reversible(text):
    assert ox.BlankNode(blank_label(text)).value.isascii()
    assert blank_text(blank_label(text)) == text


def test_texts_that_look_encoded_get_labels_of_their_own():
    assert len({blank_label(text) for text in (" ", "_20_", "_5F_20_5F_", "", "b")}) == 5


def test_the_conventions_of_csv_and_tsv():
    rows = [("4", "3", None), ("5.5", "4", "a,b"), ("1.0E6", "5", 'say "x"'), ("a", "1", "\t")]
    answer = result(rows, o=KINDS, t=STRING)
    assert answer.serialize(format="csv") == 'o,t\r\n4,\r\n5.5,"a,b"\r\n1.0E6,"say ""x"""\r\n_:ba,\t\r\n'
    assert answer.serialize(format="tsv") == '?o\t?t\n4\t\n5.5\t"a,b"\n1.0E6\t"say \\"x\\""\n_:ba\t"\\t"\n'


def test_csv_of_one_column_has_no_blank_line():
    assert result([(None,), ("",), ("a",)], x=STRING).serialize(format="csv") == 'x\r\n""\r\n""\r\na\r\n'


def test_a_plain_string_has_no_datatype_in_json():
    assert json.loads(result([("a",)], x=STRING).serialize()) == {
        "head": {"vars": ["x"]},
        "results": {"bindings": [{"x": {"type": "literal", "value": "a"}}]},
    }


@pytest.mark.parametrize("row", [(), ("1",)])
def test_solutions_without_variables(row):
    assert json.loads(result([row, row]).serialize())["results"]["bindings"] == [{}, {}]


@pytest.mark.parametrize("name", SOLUTIONS)
@pytest.mark.parametrize("rows", [[], [("1",)]])
def test_ask(name, rows):
    parsed = ox.parse_query_results(result(rows, "ASK").serialize(format=name), SOLUTIONS[name])
    assert bool(parsed) is bool(rows)


@pytest.mark.parametrize("character", ["\x01", "\x1b", "\uffff"])
def test_xml_refuses_what_it_cannot_hold_and_the_others_hold_it(character):
    answer = result([(f"a{character}",)], x=STRING)
    with pytest.raises(vkg.UnsupportedError, match=rf"U\+{ord(character):04X}"):
        answer.serialize(format="xml")
    for name in ("json", "tsv"):
        (solution,) = ox.parse_query_results(answer.serialize(format=name), SOLUTIONS[name])
        assert solution["x"].value == f"a{character}"


@pytest.mark.parametrize("predicate", [EX, EX + "12", RDF + "li"])
def test_rdfxml_refuses_a_property_that_is_no_element_name(predicate):
    answer = result([(EX, predicate, EX)], "CONSTRUCT", subject=IRI, predicate=IRI, object=IRI)
    with pytest.raises(vkg.UnsupportedError, match="RDF/XML cannot hold"):
        answer.serialize(format="rdfxml")


def test_an_iri_or_a_language_cannot_break_out_of_its_place():
    answer = result([(f"{EX}a> <b", EX, EX)], "CONSTRUCT", subject=IRI, predicate=IRI, object=IRI)
    assert answer.serialize(format="nt") == f"<{EX}a%3E%20%3Cb> <{EX}> <{EX}> .\n"
    with pytest.raises(vkg.Error, match="not a language tag"):
        result([("a", "@en .\n")], x=KINDS).serialize(format="tsv")


@pytest.mark.parametrize(("name", "message"), [("jsn", "Did you mean json"), ("ttl", "not for SELECT")])
def test_wrong_formats(name, message):
    with pytest.raises(vkg.Error, match=message):
        result([], x=IRI).serialize(format=name)
