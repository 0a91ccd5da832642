import io

import pyoxigraph as ox
import pytest

import vkg
from tests.results.handmade import EX, IRI, STRING, Runs, fields, typed
from vkg.algebra.answers import Statement
from vkg.results.materialization import Counts, PartRun, materialize
from vkg.results.validity import invalid_texts
from vkg.terms.vocabulary import XSD

P = EX + "p"
DIRTY = [
    (EX + "good", P, "1", "1"),
    (EX + "a b|%", P, "2", "1"),
    (EX + "c", P, "three", "1"),
    (EX + "d", P, "three", "0"),
    ("relative", P, "4", "1"),
]


def source(rows, **variables):
    statement = Statement("CONSTRUCT", "", fields(subject=IRI, predicate=IRI, **variables))
    return PartRun(statement, Runs(rows), ("triples map <#Wells>",), True)


def run(sources, on_error="stop", format="nq"):
    out = io.StringIO()
    return materialize(sources, out, format, on_error, None), out.getvalue()


def dirty(rows=DIRTY):
    return [source(rows, object=[STRING, typed("integer")])]


@pytest.mark.parametrize(
    ("row", "message"),
    [(1, r"a b\|%' is not a valid IRI"), (2, "'three' is not a valid xsd:integer"), (4, "--base-iri")],
)
def test_stop_names_the_map_the_row_and_the_option(row, message):
    sources = dirty([DIRTY[0], DIRTY[row]])
    with pytest.raises(vkg.MappingError, match=message) as caught:
        run(sources)
    assert all(word in str(caught.value) for word in ("<#Wells>", DIRTY[row][0], "--on-error skip"))
    assert sources[0].run.open == 0


def test_skip_drops_and_counts():
    counts, text = run(dirty(), "skip")
    assert counts == Counts(triples=2, skipped=3)
    assert [quad.subject.value for quad in ox.parse(text, ox.RdfFormat.N_QUADS)] == [EX + "good", EX + "d"]


def test_repair_encodes_iris_and_keeps_literals():
    counts, text = run(dirty(), "repair")
    assert counts == Counts(triples=4, skipped=1, repaired=1, ill_typed=1)
    assert f"<{EX}a%20b%7C%25> " in text
    assert f'"three"^^<{XSD}integer>' in text


@pytest.mark.parametrize("format", [ox.RdfFormat.N_QUADS, ox.RdfFormat.TRIG, ox.RdfFormat.JSON_LD])
def test_named_graphs(format):
    sources = [
        source([(EX, P, "a")], object=STRING),
        source([(EX, P, "b", EX + "g"), (EX, P, "c", None)], object=STRING, graph=IRI),
    ]
    _, text = run(sources, format=format.file_extension)
    graphs = {quad.object.value: quad.graph_name for quad in ox.parse(text, format)}
    assert graphs == {"a": ox.DefaultGraph(), "b": ox.NamedNode(EX + "g"), "c": ox.DefaultGraph()}


@pytest.mark.parametrize("format", ["nt", "ttl", "rdfxml"])
def test_named_graphs_do_not_fit_a_format_of_triples(format):
    with pytest.raises(vkg.Error, match="cannot hold named graphs"):
        run([source([(EX, P, "b", EX + "g")], object=STRING, graph=IRI)], format=format)


@pytest.mark.parametrize(
    ("datatype", "valid", "invalid"),
    [
        ("integer", ["-0", "+007", "9" * 5000], ["", " 1", "1.0", "\u0661", "1\n"]),
        ("byte", ["-128", "0" * 40 + "127"], ["128", "9" * 5000]),
        ("unsignedLong", [str(2**64 - 1), "-0"], [str(2**64), "-1"]),
        ("positiveInteger", ["1", "9" * 5000], ["0"]),
        ("decimal", ["1.", ".5"], [".", "1e1", "NaN"]),
        ("double", ["1e1", "-INF", "NaN"], ["inf", "e1"]),
        ("boolean", ["true", "0"], ["True", "t"]),
        (
            "date",
            ["2000-02-29", "-0001-12-31Z", "12345-01-01+14:00"],
            ["1900-02-29", "2021-04-31", "infinity"],
        ),
        (
            "dateTime",
            ["2020-01-01T24:00:00", "2020-01-01T00:00:00.5Z"],
            ["2020-01-01 00:00:00", "2020-01-01"],
        ),
        ("gMonthDay", ["--02-29"], ["--02-30"]),
        ("duration", ["P1Y", "-PT1.5S", "P1DT1M"], ["P", "PT", "P1YT", "1 day"]),
        ("hexBinary", ["", "0aFF"], ["0", "\\x00"]),
        ("base64Binary", ["", "YQ==", "YWI=", "YWJj"], ["YQ", "YR=="]),
    ],
)
def test_lexical_spaces(datatype, valid, invalid):
    assert invalid_texts(typed(datatype), valid + invalid) == set(invalid)
