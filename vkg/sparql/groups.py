"""The grammar's rules for triples, paths and group graph patterns (section 18.2.2)."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from vkg.algebra.patterns import (
    BGP,
    Alternative,
    ExistsPattern,
    Expression,
    Extend,
    Filter,
    Function,
    Graph,
    Inverse,
    Join,
    LeftJoin,
    Minus,
    NegatedSet,
    Node,
    Path,
    PathPattern,
    Pattern,
    Repetition,
    SequencePath,
    Triple,
    Union,
    Values,
    Var,
)
from vkg.algebra.variables import in_scope, mentioned
from vkg.sparql.expressions import ExpressionRules, connect
from vkg.sparql.source import QueryText
from vkg.terms.rdf import IRI, Literal
from vkg.terms.vocabulary import RDF

EMPTY = BGP(())

Triples = list[Triple | PathPattern]
_Property = tuple[Var | Path, tuple[Node, ...]]
_Row = tuple[IRI | Literal | None, ...]


class Braces(NamedTuple):
    """A group with its own filters still apart, because OPTIONAL takes them as its condition."""

    unfiltered: Pattern
    condition: Expression | None

    @property
    def pattern(self) -> Pattern:
        return self.unfiltered if self.condition is None else Filter(self.unfiltered, self.condition)


class _Optional(NamedTuple):
    right: Braces


class _Minus(NamedTuple):
    right: Pattern


class _Filter(NamedTuple):
    condition: Expression


class _Bind(NamedTuple):
    expression: Expression
    variable: Var
    offset: int


def join(parts: Iterable[Pattern]) -> Pattern:
    flat: list[Pattern] = []
    for part in parts:
        flat += part.parts if isinstance(part, Join) else () if part == EMPTY else (part,)
    return Join(tuple(flat)) if len(flat) > 1 else flat[0] if flat else EMPTY


def _repeats(pattern: Pattern, variable: Var, expression: Expression) -> bool:
    """Tells whether the last run of BINDs has given the variable this very value, which Ontop allows."""
    while isinstance(pattern, Extend) and pattern.variable not in mentioned(expression):
        if pattern.variable == variable:
            return pattern.expression == expression
        pattern = pattern.pattern
    return False


class GroupRules(ExpressionRules):
    def __init__(self, source: QueryText, base: str | None, prefixes: Mapping[str, str]) -> None:
        super().__init__(source, base, prefixes)
        self._nested: Triples = []  # from the [ ] and ( ) of the subject being read
        self._used_labels: set[Var] = set()

    # Paths

    def path(self, *choices: Path) -> Path:
        return Alternative(choices)

    def sequence(self, *steps: Path) -> Path:
        return SequencePath(steps)

    def inverse(self, path: Path) -> Path:
        return Inverse(path)

    def repeated(self, path: Path, modifier: str) -> Path:
        return Repetition(path, "?" if modifier == "?" else "*" if modifier == "*" else "+")

    def negated_set(self, *excluded: Path) -> Path:
        forward = NegatedSet(tuple(each for each in excluded if isinstance(each, IRI)))
        inverted = [each.path for each in excluded if isinstance(each, Inverse)]
        if not inverted:
            return forward
        backward = Inverse(NegatedSet(tuple(each for each in inverted if isinstance(each, IRI))))
        return Alternative((forward, backward)) if forward.properties else backward

    # Triples

    def property(self, verb: Var | Path, *objects: Node) -> _Property:
        return verb, objects

    def _statements(self, subject: Node, properties: Iterable[_Property]) -> Triples:
        found: Triples = []
        pending = [(subject, verb, object) for verb, objects in properties for object in objects][::-1]
        while pending:
            start, verb, end = pending.pop()
            if isinstance(verb, IRI | Var):
                found.append(Triple(start, verb, end))
            elif isinstance(verb, Inverse):
                pending.append((end, verb.path, start))
            elif isinstance(verb, SequencePath):
                stops = [start, *(self.fresh("step") for _ in verb.steps[1:]), end]
                pending += reversed(list(zip(stops, verb.steps, stops[1:], strict=False)))
            else:
                found.append(PathPattern(start, verb, end))
        return found

    def described_node(self, properties: tuple[_Property, ...]) -> Node:
        node = self.anonymous_node()
        self._nested += self._statements(node, properties)
        return node

    def collection(self, *members: Node) -> Node:
        cells: list[Node] = [*(self.anonymous_node() for _ in members), IRI(RDF + "nil")]
        for cell, member, rest in zip(cells, members, cells[1:], strict=False):
            self._nested += (Triple(cell, IRI(RDF + "first"), member), Triple(cell, IRI(RDF + "rest"), rest))
        return cells[0]

    def triples(self, subject: Node, properties: tuple[_Property, ...] = ()) -> Triples:
        nested, self._nested = self._nested, []
        return self._statements(subject, properties) + nested

    def basic(self, triples: Triples) -> Pattern:
        """Builds one basic graph pattern, joined with the paths that stand among its triples."""
        if self.places:
            nodes = (node for each in triples for node in (each.subject, each.object))
            labels = {node for node in nodes if isinstance(node, Var) and node in self.places}
            if reused := labels & self._used_labels:
                label = min(reused, key=self.places.__getitem__)
                cause = f"the blank node _:{label.name[2:]} is used in two basic graph patterns"
                raise self.text.error(self.places[label], cause, "Use a variable to connect them.")
            self._used_labels |= labels
        atoms = tuple(each for each in triples if isinstance(each, Triple))
        return join([BGP(atoms), *(each for each in triples if isinstance(each, PathPattern))])

    # Groups

    def group(self, *elements: Triples | Pattern | _Optional | _Minus | _Filter | _Bind) -> Braces:
        parts: list[Pattern] = []
        triples: Triples = []
        conditions: list[Expression] = []
        for element in elements:
            if isinstance(element, list):
                triples += element
                continue
            if isinstance(element, _Filter):
                conditions.append(element.condition)
                continue
            parts.append(self.basic(triples))
            triples = []
            match element:
                case _Optional(right):
                    parts = [LeftJoin(join(parts), right.unfiltered, right.condition)]
                case _Minus(subtracted):
                    parts = [Minus(join(parts), subtracted)]
                case _Bind(expression, variable, offset) if self.first_seen[variable.name] > offset:
                    parts = [Extend(join(parts), variable, expression)]  # a new name needs no scope check
                case _Bind(expression, variable, offset):
                    if not _repeats(before := join(parts), variable, expression):
                        parts = [self.extend(before, variable, expression, offset)]
                case _:
                    parts.append(element)
        return Braces(join([*parts, self.basic(triples)]), connect("&&", conditions) if conditions else None)

    def extend(self, pattern: Pattern, variable: Var, expression: Expression, offset: int) -> Pattern:
        if variable in in_scope(pattern):
            raise self.text.error(
                offset, f"?{variable.name} is already in scope", "Give the result a new name."
            )
        return Extend(pattern, variable, expression)

    def union(self, *groups: Braces) -> Pattern:
        flat: list[Pattern] = []
        for pattern in (group.pattern for group in groups):
            flat += pattern.parts if isinstance(pattern, Union) else (pattern,)
        return Union(tuple(flat)) if len(flat) > 1 else flat[0]

    def optional(self, group: Braces) -> _Optional:
        return _Optional(group)

    def minus(self, group: Braces) -> _Minus:
        return _Minus(group.pattern)

    def graph(self, name: Node, group: Braces) -> Pattern:
        return Graph(name, group.pattern)

    def service(self, endpoint: Node, group: Braces) -> Pattern:
        self.refuse(
            "SERVICE (federated query) is not supported",
            "Query that endpoint, and pass its answers as VALUES.",
        )
        return group.pattern

    def filter(self, condition: Expression) -> _Filter:
        return _Filter(self.without_aggregates(condition, "FILTER"))

    def bind(self, expression: Expression, variable: Var) -> _Bind:
        return _Bind(self.without_aggregates(expression, "BIND"), variable, self.offset)

    def exists(self, group: Braces) -> Expression:
        return ExistsPattern(group.pattern)

    def not_exists(self, group: Braces) -> Expression:
        return Function("!", (self.exists(group),))

    # Inline data

    def one_column(self, variable: Var, *cells: IRI | Literal | None) -> Values:
        return Values((variable,), tuple((cell,) for cell in cells))

    def columns(self, *variables: Var) -> tuple[Var, ...]:
        if len(set(variables)) < len(variables):
            raise self.text.error(self.offset, "VALUES names a variable twice")
        return variables

    def row(self, *cells: IRI | Literal | None) -> tuple[_Row, int]:
        return cells, self.offset

    def values(self, variables: tuple[Var, ...], *rows: tuple[_Row, int]) -> Values:
        for cells, offset in rows:
            if len(cells) != len(variables):
                cause = (
                    f"each row needs one value per variable, {len(variables)} here, but this has {len(cells)}"
                )
                raise self.text.error(offset, cause, "Write UNDEF for a missing value.")
        return Values(variables, tuple(cells for cells, _ in rows))
