"""Puts terms in the place of a query's variables."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from vkg.algebra.patterns import (
    BGP,
    Expression,
    Extend,
    Filter,
    Function,
    Graph,
    Group,
    Minus,
    Node,
    PathPattern,
    Pattern,
    Projection,
    Query,
    Triple,
    Values,
    Var,
)
from vkg.algebra.traversal import bottom_up, children, expressions, leaves, map_expressions
from vkg.algebra.variables import in_scope, is_hidden
from vkg.errors import QueryError, did_you_mean
from vkg.sparql.listed_bindings import with_values
from vkg.terms.rdf import Binding, BlankNode, Literal, RdfTerm
from vkg.terms.vocabulary import XSD_BOOLEAN

_TRUE = Literal("true", XSD_BOOLEAN)


def bind(query: Query, bindings: Mapping[str, Binding]) -> Query:
    """The query with each term throughout in the place of its variable, and each list as VALUES."""
    if not bindings:
        return query
    given = {Var(name[1:] if name.startswith(("?", "$")) else name): each for name, each in bindings.items()}
    _check_names(query.solutions, given)
    for variable, listed in given.items():
        if isinstance(listed, tuple):
            query = replace(query, solutions=with_values(query.solutions, variable, listed))
    terms = {variable: term for variable, term in given.items() if not isinstance(term, tuple)}
    solutions = bottom_up(query.solutions, _Substitution(terms).pattern)
    assert isinstance(solutions, Projection)

    # In a template a blank node would stand for a new one, so its variable stays and is shown instead.
    output = _Substitution({key: term for key, term in terms.items() if not isinstance(term, BlankNode)})
    shown = tuple(
        each for each in query.solutions.variables if query.form == "SELECT" or each not in output.terms
    )
    pattern = solutions.pattern
    for variable in shown:
        if variable in terms:
            pattern = Extend(pattern, variable, terms[variable])
    return replace(
        query,
        solutions=replace(solutions, pattern=pattern, variables=shown),
        template=tuple(map(output.triple, query.template)),
        described=tuple(map(output.node, query.described)),
    )


def _check_names(root: Pattern, variables: Iterable[Var]) -> None:
    found: set[Var] = set()
    pending = [root]
    while pending:
        pattern = pending.pop()
        pending += children(pattern)
        found.update(leaf for each in expressions(pattern) for leaf in leaves(each) if isinstance(leaf, Var))
        match pattern:
            case BGP() | PathPattern() | Values() | Group() | Projection():
                found.update(in_scope(pattern))
            case Extend(_, variable) | Graph(Var() as variable):
                found.add(variable)
    for variable in variables:
        if variable not in found or is_hidden(variable):
            names = sorted(f"?{each.name}" for each in found if not is_hidden(each))
            fix = did_you_mean(f"?{variable.name}", names) or f"It has {', '.join(names) or 'none'}."
            raise QueryError(f"the query has no variable ?{variable.name} to bind", fix=fix)


class _Substitution:
    def __init__(self, terms: Mapping[Var, RdfTerm]) -> None:
        self.terms = terms
        self._markers = 0

    def node(self, node: Node) -> Node:
        return self.terms.get(node, node) if isinstance(node, Var) else node

    def triple(self, triple: Triple) -> Triple:
        return Triple(self.node(triple.subject), self.node(triple.predicate), self.node(triple.object))

    def expression(self, expression: Expression) -> Expression:
        match expression:
            case Function("BOUND", (Var() as variable,)) if variable in self.terms:
                return _TRUE
            case Function(name, args):
                return Function(name, tuple(map(self.expression, args)))
            case Var():
                return self.node(expression)
        return expression

    def _free(self, variables: tuple[Var, ...]) -> tuple[Var, ...]:
        return tuple(variable for variable in variables if variable not in self.terms)

    def _marker(self) -> Var:
        """A constant variable, for where it matters that there is a variable at all."""
        self._markers += 1
        return Var(f"#parameter{self._markers}")

    def pattern(self, original: Pattern, pattern: Pattern) -> Pattern:
        """`pattern` is `original` over children that are already done."""
        pattern = map_expressions(pattern, self.expression)
        match pattern:
            case BGP(atoms):
                return BGP(
                    tuple(
                        self.triple(atom)
                        if isinstance(atom, Triple)
                        else replace(atom, subject=self.node(atom.subject))
                        for atom in atoms
                    )
                )
            case PathPattern(subject, path, object):
                return PathPattern(self.node(subject), path, self.node(object))
            case Graph(name, inner):
                return Graph(self.node(name), inner)
            case Extend(inner, variable, expression) if variable in self.terms:
                return Filter(inner, Function("SAMETERM", (expression, self.terms[variable])))
            case Values():
                return self._values(pattern)
            case Minus(left, right) if self._shares_parameter(original):
                marker = self._marker()
                return Minus(Extend(left, marker, _TRUE), Extend(right, marker, _TRUE))
            case Group(inner, keys, aggregates) if keys and not self._free(keys):
                marker = self._marker()  # with no key, no solutions would still make one group
                return Group(Extend(inner, marker, _TRUE), (marker,), aggregates)
            case Group():
                return replace(pattern, keys=self._free(pattern.keys))
            case Projection():
                return replace(pattern, variables=self._free(pattern.variables))
        return pattern

    def _shares_parameter(self, minus: Pattern) -> bool:
        left, right = children(minus)
        return bool(self.terms.keys() & in_scope(left) & set(in_scope(right)))

    def _values(self, values: Values) -> Values:
        wanted = [self.terms.get(variable) for variable in values.variables]
        rows = tuple(
            tuple(cell for cell, term in zip(row, wanted, strict=True) if term is None)
            for row in values.rows
            if all(term is None or cell in (None, term) for cell, term in zip(row, wanted, strict=True))
        )
        return Values(self._free(values.variables), rows)
