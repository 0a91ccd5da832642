"""Aggregates and ordering, by SPARQL 1.1, sections 18.5.1 and 15.1."""

import random

import pytest

from tests.expressions.evaluation import DIALECT, decoded, expression, outputs, sql, table
from vkg.algebra import scalar, terms
from vkg.algebra.patterns import Aggregate
from vkg.algebra.plan import Col
from vkg.expressions.aggregates import aggregate
from vkg.expressions.ordering import sort_keys
from vkg.sql import printer
from vkg.sql.tree import Token
from vkg.terms.rdf import Kind, Literal
from vkg.terms.sqltypes import SqlType

CASES = """
COUNT 1 ; UNDEF ; "a" => 2
COUNT => 0
SUM => 0
AVG => 0
MAX => error
GROUP_CONCAT => ""
SUM 9223372036854775807 ; 1 => 9223372036854775808
SUM 1 ; 2.5 => 3.5
SUM 1 ; 2.5 ; 1e0 => 4.5E0
SUM "1.5"^^xsd:float ; 1 => "2.5E0"^^xsd:float
SUM 1.0E308 ; 1.0E308 => "INF"^^xsd:double
SUM 1.0E300 ; -1.0E300 => 0.0E0
SUM 1 ; "a" => error
SUM 1 ; UNDEF => error
SUM 1.5 ; "NaN"^^xsd:decimal => error
AVG 9223372036854775807 ; 0 => 4611686018427387903.5
AVG 1 ; 2 => 1.5
AVG 1.0E200 ; -1.0E200 ; 0.0E0 => 0.0E0
AVG 1.0E0 ; 2 => 1.5E0
AVG :a => error
MIN 10 ; 09 ; 9.5 => 09
MAX 10 ; 9.5 ; 2e0 => 10
MIN "a" ; "Z" => "Z"
MIN 1 ; :b ; :a => :a
MAX 1 ; :b => 1
MIN 1 ; UNDEF => error
MAX 1 ; UNDEF => 1
MIN true ; false => false
MAX "2000-01-01T01:00:00+02:00"^^xsd:dateTime ; "2000-01-01T00:00:00Z"^^xsd:dateTime ; :a => \
"2000-01-01T00:00:00Z"^^xsd:dateTime
SAMPLE UNDEF ; "a"@en => "a"@en
GROUP_CONCAT "1"@en ; 1 => "1|1"
GROUP_CONCAT "a" ; UNDEF => error
"""

TAG = Col(0, "tag", SqlType.INTEGER)
KEPT = Col(0, "kept", SqlType.BOOLEAN)


def stored(items, as_text, masked=()):
    """A binding, and the table that holds one of the items in each row."""
    rows = []
    for item in [*items, *masked]:
        node = None if item == "UNDEF" else expression(item)
        term = node and terms.constant(node)
        if as_text and isinstance(node, Literal):
            term = terms.literal(scalar.text(node.lexical), node.datatype, node.language)
        rows.append(term and term._replace(shape=term.shape._replace(among=None)))
    shapes = list(dict.fromkeys(term.shape for term in rows if term))
    columns = [Col(0, f"c{i}", shape.template.types[0]) for i, shape in enumerate(shapes)]
    binding = tuple(
        terms.Term(
            shape, (column,), scalar.equal(TAG, scalar.integer(i)) if shapes[1:] else scalar.boolean(True)
        )
        for i, (shape, column) in enumerate(zip(shapes, columns, strict=True))
    )
    lines = []
    for n, term in enumerate(rows):
        tag = shapes.index(term.shape) if term else -1
        cells = [term.args[0] if i == tag else scalar.null(column.type) for i, column in enumerate(columns)]
        lines.append(f"({', '.join([str(n), str(n < len(items)), str(tag), *map(DIALECT.constant, cells)])})")
    names = ", ".join(["n", "kept", "tag", *(column.name for column in columns)])
    return binding, f"(VALUES {', '.join(lines)}) AS t ({names})"


@pytest.mark.parametrize(("call", "expected"), table(CASES))
def test_aggregate(connection, call, expected):
    name, _, listed = call.partition(" ")
    items = listed.split(" ; ") if listed else []
    for as_text in (False, True):
        for masked in ([items[0]] if items else ["1"], ["7.5", "UNDEF", "1.0E0"]):
            binding, source = stored(items, as_text, masked)
            for keyed in {False, bool(items)}:
                result = aggregate(Aggregate(name, None, separator="|"), binding, KEPT, keyed=keyed)
                query = f"SELECT {', '.join(['count(*)', *map(sql, outputs(result))])} FROM {source}"
                actual = decoded(result, connection.execute(query).fetchone()[1:])
                assert actual == (None if expected == "error" else expression(expected))


ASCENDING = [
    'UNDEF ; :B ; :a ; "-INF"^^xsd:double ; -1 ; 0.5 ; 1e0 ; 02 ; 9007199254740992 ; 9007199254740993',
    'UNDEF ; :a ; "" ; "Z" ; "a" ; "é"',
    'UNDEF ; "2000-01-01T01:00:00+02:00"^^xsd:dateTime ; "2000-01-01T00:00:00Z"^^xsd:dateTime',
    'UNDEF ; false ; "1"^^xsd:boolean',
]


@pytest.mark.parametrize("listed", ASCENDING)
@pytest.mark.parametrize("as_text", [False, True])
def test_order(connection, listed, as_text):
    items = listed.split(" ; ")
    shuffled = random.Random(1).sample(items, len(items))
    binding, source = stored(shuffled, as_text)
    keys = ", ".join(
        printer.text(DIALECT.sort_key(Token(sql(key)), False, True)) for key in sort_keys(binding)
    )
    assert [shuffled[n] for (n,) in connection.execute(f"SELECT n FROM {source} ORDER BY {keys}")] == items


def test_iris_sort_as_their_text(connection):
    binding = (terms.from_template(Kind.IRI, ["http://ex.org/", ""], [Col(0, "n", SqlType.INTEGER)]),)
    (key,) = sort_keys(binding)
    query = f"SELECT n FROM (VALUES (9), (10)) AS t (n) ORDER BY {sql(key)}"
    assert connection.execute(query).fetchall() == [(10,), (9,)]
