"""Takes new values of `bindings=` straight to a reused plan, with no pass over the query."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import fields, is_dataclass
from typing import NamedTuple

from vkg.algebra.patterns import Query
from vkg.algebra.plan import Const
from vkg.compiler.plan_reuse import Prepared
from vkg.limits import checkpoint
from vkg.mapping.specification import Specification
from vkg.terms.rdf import Binding, RdfTerm
from vkg.unfolding import parameters


class Arguments(NamedTuple):
    """The bound terms, taken apart as the constants of a query are."""

    signature: Hashable  # the names, the shape of each term, and which terms are equal
    places: Mapping[RdfTerm, range]  # where each term's parts are among the values
    values: list[Const]


class Rebinding(NamedTuple):
    """Serves all arguments of one signature that are none of the query's own constants."""

    prepared: Prepared
    constants: frozenset[RdfTerm]
    values: list[Const]  # of the plan's parameters, for the first arguments
    numbers: list[int]  # of the parameter that takes each value of the arguments

    def values_for(self, arguments: Arguments) -> list[Const] | None:
        if not self.constants.isdisjoint(arguments.places):
            return None
        values = self.values.copy()
        for number, value in zip(self.numbers, arguments.values, strict=True):
            values[number] = value
        return values


def arguments(bindings: Mapping[str, Binding], spec: Specification) -> Arguments | None:
    """None if a plan would have to know one of the terms, or if there is a list."""
    terms = {name: term for name, term in bindings.items() if not isinstance(term, tuple)}
    if len(terms) < len(bindings):
        return None
    lifter = parameters.Lifter(spec)
    signature = tuple((name, lifter.node(term)) for name, term in terms.items())
    if all(term in lifter.places for term in terms.values()):
        return Arguments(signature, lifter.places, lifter.values)
    return None


def rebinding(
    parsed: Query, given: Arguments, generic: parameters.Generic, prepared: Prepared
) -> Rebinding | None:
    """None unless the bound terms have reached `generic` only as parameters of their own."""
    constants = frozenset(_terms(parsed))
    known = constants.union(_terms(generic.query))
    if not known.isdisjoint(given.places) or not given.places.keys() <= generic.places.keys():
        return None
    numbers = [number for term in given.places for number in generic.places[term]]
    return Rebinding(prepared, constants, generic.values, numbers)


def _terms(query: Query) -> Iterator[RdfTerm]:
    pending: list[object] = [query]
    while pending:
        checkpoint()
        if isinstance(part := pending.pop(), RdfTerm):
            yield part
        elif isinstance(part, tuple):
            pending += part
        elif is_dataclass(part):
            pending += (getattr(part, field.name) for field in fields(part))
