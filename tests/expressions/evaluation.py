"""Runs one SPARQL expression on PostgreSQL, with its constants stored in every way that a mapping can."""

from dataclasses import dataclass, field

import psycopg

from vkg.algebra import scalar, terms
from vkg.algebra.patterns import Extend, Function, Var
from vkg.algebra.plan import Col
from vkg.backends.postgresql.sql.dialect import PostgreSQL
from vkg.expressions import compiler
from vkg.sparql.parser import parse
from vkg.sql import printer
from vkg.sql.tree import ColumnName
from vkg.terms.rdf import IRI, BlankNode, Kind, Literal
from vkg.terms.vocabulary import RDF_LANG_STRING, XSD

DIALECT = PostgreSQL()
PREFIXES = f"BASE <http://a/b/c/d;p?q> PREFIX xsd: <{XSD}> PREFIX : <http://ex.org/> "

# "inlined" lets the planner see the values and fold them; "mixed" gives each operand other shapes too.
STORAGES = ("constant", "natural", "text", "inlined", "dynamic", "mixed")

_OTHER_SHAPES = [
    terms.constant(term)
    for term in (
        IRI("http://ex.org/other"),
        Literal("7", XSD + "integer"),
        Literal("7.5E0", XSD + "double"),
        Literal("other"),
        Literal("autre", RDF_LANG_STRING, "fr"),
        Literal("2001-01-01T00:00:00Z", XSD + "dateTime"),
    )
]


def expression(text):
    pattern = parse(f"{PREFIXES} SELECT ({text} AS ?result) {{}}").solutions.pattern
    assert isinstance(pattern, Extend)
    return pattern.expression


def sql(expr):
    return printer.text(DIALECT.value(expr, lambda column: ColumnName("t", column.name)))


@dataclass
class Row:
    """One solution, and the scope of an expression over it."""

    storage: str = "natural"
    bindings: dict = field(default_factory=dict)
    cells: list = field(default_factory=list)
    features: frozenset = frozenset()

    def binding(self, variable):
        return self.bindings.get(variable.name, ())

    def solution_id(self):
        return scalar.text("1")

    def column(self, const):
        self.cells.append(const)
        return Col(0, f"c{len(self.cells)}", const.type)

    def stored(self, node):
        if self.storage == "constant" or isinstance(node, Var):
            return node
        if isinstance(node, Function):
            fixed = {"REGEX": (1, 2), "REPLACE": (1, 3), "IRI": (1,)}.get(node.name, ())
            args = (arg if i in fixed else self.stored(arg) for i, arg in enumerate(node.args))
            return Function(node.name, tuple(args))
        name = f"v{len(self.bindings)}"
        self.bindings[name] = self._binding(node)
        return Var(name)

    def _binding(self, node):
        term = terms.constant(node)
        if isinstance(node, Literal) and self.storage in ("text", "inlined", "dynamic"):
            text = self.column(scalar.text(node.lexical))
            if self.storage != "dynamic":
                return (terms.literal(text, node.datatype, node.language),)
            qualifier = self.column(scalar.text(node.language or node.datatype))
            return (terms.dynamic_literal(text, qualifier, tagged=bool(node.language)),)
        if self.storage != "mixed":
            return (self._in_column(term),)
        tag = self.column(scalar.integer(0))
        return tuple(
            self._in_column(each)._replace(when=scalar.equal(tag, scalar.integer(i)))
            for i, each in enumerate([term, *_OTHER_SHAPES])
        )

    def _in_column(self, term):
        return terms.Term(term.shape._replace(among=None), (self.column(term.args[0]),))

    def select(self, connection, exprs):
        cells = ", ".join(f"{DIALECT.constant(cell)} AS c{i}" for i, cell in enumerate(self.cells, 1))
        fence = "" if self.storage == "inlined" else "OFFSET 0"
        outputs = ", ".join(map(sql, exprs))
        return connection.execute(f"SELECT {outputs} FROM (SELECT {cells} {fence}) AS t").fetchone()


def outputs(binding):
    return [
        expr
        for term in binding
        for expr in (scalar.guarded(terms.present(term), terms.text_of(term)), terms.qualifier(term))
    ]


def decoded(binding, cells):
    found = []
    for term, text, qualifier in zip(binding, cells[::2], cells[1::2], strict=True):
        if text is None:
            continue
        if term.shape.kind != Kind.LITERAL:
            found.append(IRI(text) if term.shape.kind == Kind.IRI else BlankNode(text))
        else:
            found.append(
                Literal(text, RDF_LANG_STRING, qualifier) if term.shape.language else Literal(text, qualifier)
            )
    assert len(found) <= 1, "the alternatives of a binding exclude each other"
    return found[0] if found else None


def evaluate(connection: psycopg.Connection, text, storage):
    """The term or None, and whether the expression and its negation pass as filters."""
    row = Row(storage)
    stored = row.stored(expression(text))
    binding = compiler.value(stored, row)
    filters = [compiler.condition(each, row) for each in (stored, Function("!", (stored,)))]
    kept, negation_kept, *cells = row.select(connection, [*filters, *outputs(binding)])
    return decoded(binding, cells), bool(kept), bool(negation_kept)


def check(connection, text, expected, storages=STORAGES):
    """`expected` is a term in SPARQL's syntax, or "error"."""
    term = None if expected == "error" else expression(expected)
    for storage in storages:
        actual, kept, negation_kept = evaluate(connection, text, storage)
        assert actual == term, f"{text} over {storage} operands"
        if expected in ("true", "false", "error"):
            assert (kept, negation_kept) == (expected == "true", expected == "false"), f"{text}, {storage}"


def table(text):
    """Lines of `expression => expected`."""
    return [tuple(part.strip() for part in line.split(" => ")) for line in text.splitlines() if line.strip()]
