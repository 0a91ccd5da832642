"""SPARQL algebra as an indented tree."""

import json
import re
from collections.abc import Iterable, Mapping

from vkg.algebra.patterns import (
    BGP,
    Aggregate,
    Alternative,
    Atom,
    Certain,
    Concept,
    DataSome,
    ExistsPattern,
    Expression,
    Extend,
    Filter,
    Function,
    Graph,
    Group,
    Inverse,
    LeftJoin,
    Member,
    NegatedSet,
    Pairs,
    Path,
    PathPattern,
    Pattern,
    Projection,
    Query,
    Repetition,
    Role,
    SequencePath,
    Values,
    Var,
)
from vkg.algebra.traversal import children, operands
from vkg.terms.rdf import IRI, BlankNode, Literal
from vkg.terms.vocabulary import RDF_TYPE, XSD, XSD_BOOLEAN, XSD_DECIMAL, XSD_INTEGER, XSD_STRING

Prefixes = Mapping[str, str] | Iterable[tuple[str, str]]

_ROWS_SHOWN = 10
_BARE = {XSD_INTEGER: r"[+-]?[0-9]+", XSD_DECIMAL: r"[+-]?[0-9]*\.[0-9]+", XSD_BOOLEAN: "true|false"}
_INFIX = ("||", "&&", "=", "!=", "<", "<=", ">", ">=", "+", "-", "*", "/")

_Line = tuple[int, str | Pattern]  # with its depth


def show(item: Query | Pattern, prefixes: Prefixes = ()) -> str:
    """Prints one node a line, with its operands below it. The pattern of each EXISTS follows them."""
    printer = Printer({**dict(prefixes), **dict(item.prefixes if isinstance(item, Query) else ())})
    pending = (printer.query(item) if isinstance(item, Query) else [(0, item)])[::-1]
    lines = []
    while pending:
        depth, line = pending.pop()
        if isinstance(line, str):
            lines.append("  " * depth + line)
        else:
            pending += [(depth + deeper, part) for deeper, part in reversed(printer.node(line))]
    return "\n".join(lines)


class Printer:
    def __init__(self, prefixes: Prefixes) -> None:
        self._prefixes = sorted(({"xsd": XSD} | dict(prefixes)).items(), key=lambda item: -len(item[1]))

    def iri(self, iri: str) -> str:
        for prefix, namespace in self._prefixes:
            if iri.startswith(namespace) and re.fullmatch(r"(\w([\w.-]*[\w-])?)?", iri[len(namespace) :]):
                return f"{prefix}:{iri[len(namespace) :]}"
        return f"<{iri}>"

    def expression(self, expression: Expression, *, nested: bool = False) -> str:
        match expression:
            case Var(name):
                return f"?{name}"
            case IRI(value):
                return self.iri(value)
            case BlankNode(label):
                return f"_:{label}"
            case Literal():
                return self._literal(expression)
            case ExistsPattern():
                return "EXISTS"
            case Function("!" | "+" | "-" as name, (operand,)):
                return name + self.expression(operand, nested=True)
            case Function("IN", args):
                text = f"{self.expression(args[0], nested=True)} IN ({self._list(args[1:], ', ')})"
            case Function(name, args) if name in _INFIX:
                text = f" {name} ".join([self.expression(arg, nested=True) for arg in args])
            case Function(name, args):
                return f"{self.iri(name) if ':' in name else name}({self._list(args, ', ')})"
        return f"({text})" if nested else text

    def _literal(self, literal: Literal) -> str:
        if literal.datatype in _BARE and re.fullmatch(_BARE[literal.datatype], literal.lexical):
            return literal.lexical
        quoted = json.dumps(literal.lexical, ensure_ascii=False)
        if literal.language:
            return f"{quoted}@{literal.language}"
        return quoted if literal.datatype == XSD_STRING else f"{quoted}^^{self.iri(literal.datatype)}"

    def _list(self, items: Iterable[Expression | None], separator: str = " ") -> str:
        return separator.join(["UNDEF" if item is None else self.expression(item) for item in items])

    def path(self, path: Path) -> str:
        match path:
            case IRI(value):
                return self.iri(value)
            case Inverse(inner):
                return f"^{self.path(inner)}"
            case SequencePath(steps):
                return f"({'/'.join(map(self.path, steps))})"
            case Alternative(choices):
                return f"({'|'.join(map(self.path, choices))})"
            case Repetition(Inverse() | Repetition() as inner, modifier):
                return f"({self.path(inner)}){modifier}"
            case Repetition(inner, modifier):
                return self.path(inner) + modifier
            case Pairs(rows):
                return f"[{len(rows):,} pairs from the ontology]"
            case NegatedSet(properties):
                return f"!({self._list(properties, '|')})"

    def concept(self, concept: Concept) -> str:
        if isinstance(concept, Role):
            return f"some({'^' * concept.inverse}{self.iri(concept.property)})"
        if isinstance(concept, DataSome):
            return f"some({self.iri(concept.property)}, {self.iri(concept.datatype)})"
        return self.iri(concept)

    def atom(self, atom: Atom) -> str:
        subject = self.expression(atom.subject)
        if isinstance(atom, Member):
            return f"{subject} in {' | '.join(sorted(map(self.concept, atom.concepts)))}"
        predicate = "a" if atom.predicate == IRI(RDF_TYPE) else self.expression(atom.predicate)
        return f"{subject} {predicate} {self.expression(atom.object)}"

    def _aggregate(self, aggregate: Aggregate) -> str:
        argument = "*" if aggregate.argument is None else self.expression(aggregate.argument)
        if aggregate.separator != " ":
            argument += f"; SEPARATOR={self._literal(Literal(aggregate.separator))}"
        return f"{aggregate.name}({'DISTINCT ' * aggregate.distinct}{argument})"

    def _details(self, pattern: Pattern) -> str:
        match pattern:
            case Filter(_, condition) | LeftJoin(_, _, condition) if condition is not None:
                return self.expression(condition)
            case PathPattern(subject, path, object):
                return f"{self.expression(subject)} {self.path(path)} {self.expression(object)}"
            case Extend(_, variable, expression):
                return f"?{variable.name} := {self.expression(expression)}"
            case Graph(name):
                return self.expression(name)
            case Values() | Certain():
                return self._list(pattern.variables)
            case Group(_, keys, aggregates):
                computed = ", ".join(f"?{name.name} := {self._aggregate(each)}" for name, each in aggregates)
                return f"({self._list(keys)}) {computed}"
            case Projection():
                return " ".join(self._modifiers(pattern))
        return ""

    def _modifiers(self, pattern: Projection) -> Iterable[str]:
        if pattern.distinct:
            yield "DISTINCT"
        if pattern.reduced:
            yield "REDUCED"
        yield f"({self._list(pattern.variables)})"
        if pattern.order:
            yield "ORDER BY"
        for each in pattern.order:
            yield f"{'DESC' if each.descending else 'ASC'}({self.expression(each.expression)})"
        if pattern.offset:
            yield f"OFFSET {pattern.offset}"
        if pattern.limit is not None:
            yield f"LIMIT {pattern.limit}"

    def node(self, pattern: Pattern) -> list[_Line]:
        lines: list[_Line] = [(0, f"{type(pattern).__name__} {self._details(pattern)}".rstrip())]
        match pattern:
            case BGP(atoms):
                lines += [(1, self.atom(atom)) for atom in atoms]
            case Values(_, rows):
                lines += [(1, f"({self._list(row)})") for row in rows[:_ROWS_SHOWN]]
                if len(rows) > _ROWS_SHOWN:
                    lines.append((1, f"... {len(rows):,} rows in all"))
            case Certain(named, rewriting):
                lines += [(1, "named"), (2, named), (1, "rewriting"), (2, rewriting)]
            case _:
                lines += [(1, operand) for operand in operands(pattern)]
                for tested in children(pattern)[len(operands(pattern)) :]:
                    lines += [(1, "EXISTS"), (2, tested)]
        return lines

    def query(self, query: Query) -> list[_Line]:
        lines: list[_Line] = [(0, f"{query.form} {self._list(query.described)}".rstrip())]
        lines += [(1, self.atom(triple)) for triple in query.template]
        if query.dataset:
            lines += [(1, f"FROM {self.iri(graph.value)}") for graph in query.dataset.default]
            lines += [(1, f"FROM NAMED {self.iri(graph.value)}") for graph in query.dataset.named]
        return [*lines, (1, query.solutions)]
