"""Ontop's `obdaf:queryId()`: one identifier throughout a query."""

from dataclasses import replace
from uuid import uuid4

from vkg.algebra.patterns import Expression, Function, Projection, Query
from vkg.algebra.traversal import bottom_up, map_expressions
from vkg.terms.rdf import Literal

_CALL = Function("https://w3id.org/obda/functions#queryId", ())


def with_query_id(query: Query) -> Query:
    """Puts a new UUID, as a string, in the place of every call."""
    identifier = Literal(str(uuid4()))

    def filled(expression: Expression) -> Expression:
        if not isinstance(expression, Function):
            return expression
        return (
            identifier
            if expression == _CALL
            else Function(expression.name, tuple(map(filled, expression.args)))
        )

    solutions = bottom_up(query.solutions, lambda _, node: map_expressions(node, filled))
    assert isinstance(solutions, Projection)
    return replace(query, solutions=solutions)
