"""SPARQL algebra (SPARQL 1.1 Query, section 18), with two nodes that rewriting adds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal as OneOf
from typing import NamedTuple

from vkg.terms.rdf import IRI, BlankNode, Literal


@dataclass(frozen=True, slots=True)
class Var:
    """A name that starts with `#` is no user's: a blank node, a step of a path or an aggregate."""

    name: str


Node = Var | IRI | BlankNode | Literal


# Expressions


@dataclass(frozen=True, slots=True)
class Function:
    """An operator, a built-in or a function named by its IRI.

    Operators are `||` and `&&` (any number of arguments), `!`, `=`, `!=`, `<`, `<=`, `>`, `>=`, `*`, `/`,
    `+` and `-` (one argument or two), and `IN` (the needle first). Built-ins are in upper case, with URI
    and ISURI spelled IRI and ISIRI. IRI has the query's base, if any, as a second argument.
    """

    name: str
    args: tuple[Expression, ...]


@dataclass(frozen=True, slots=True)
class ExistsPattern:
    pattern: Pattern


Expression = Var | IRI | BlankNode | Literal | Function | ExistsPattern


@dataclass(frozen=True, slots=True)
class Aggregate:
    name: OneOf[
        "COUNT",
        "SUM",
        "AVG",
        "MIN",
        "MAX",
        "SAMPLE",
        "GROUP_CONCAT",
        "VAR_SAMP",
        "VAR_POP",
        "STDDEV_SAMP",
        "STDDEV_POP",
        "COLLECT",  # of geometries; each spatial aggregate is a function of it
    ]
    argument: Expression | None  # None for COUNT(*)
    distinct: bool = False
    separator: str = " "


# Property paths


@dataclass(frozen=True, slots=True)
class Inverse:
    path: Path


@dataclass(frozen=True, slots=True)
class SequencePath:
    steps: tuple[Path, ...]


@dataclass(frozen=True, slots=True)
class Alternative:
    choices: tuple[Path, ...]


@dataclass(frozen=True, slots=True)
class Repetition:
    path: Path
    modifier: OneOf["?", "*", "+"]


@dataclass(frozen=True, slots=True)
class NegatedSet:
    """This path takes one forward step along any property but these."""

    properties: tuple[IRI, ...]


@dataclass(frozen=True, slots=True)
class Pairs:
    """This path takes one step along any of these pairs. It stands only within a Repetition."""

    rows: tuple[tuple[IRI, IRI], ...]


Path = IRI | Inverse | SequencePath | Alternative | Repetition | NegatedSet | Pairs


# Basic concepts of DL-Lite


class Role(NamedTuple):
    """A property or its inverse. As a concept, whatever has a successor along it."""

    property: str
    inverse: bool = False


class DataSome(NamedTuple):
    """Whatever has a value of `property` that lies in the value space of `datatype`."""

    property: str
    datatype: str


Concept = str | Role | DataSome


# Graph patterns


@dataclass(frozen=True, slots=True)
class Triple:
    subject: Node
    predicate: Node
    object: Node


@dataclass(frozen=True, slots=True)
class Member:
    """`subject` is a named term that the ontology makes an instance of one of these concepts."""

    subject: Node
    concepts: frozenset[Concept]


Atom = Triple | Member


@dataclass(frozen=True, slots=True)
class BGP:
    """A BGP has each solution once, over all its variables. With no atoms, it has the one empty solution."""

    atoms: tuple[Atom, ...]


@dataclass(frozen=True, slots=True)
class Certain:
    """The bag of `named`, and one row for each further binding of `variables` that `rewriting` has.

    `rewriting` binds all of `variables` and finds every certain answer, those of `named` included, any
    number of times. Its other variables, and those of `named`, are not seen outside.
    """

    named: Pattern
    rewriting: Pattern
    variables: tuple[Var, ...]


@dataclass(frozen=True, slots=True)
class PathPattern:
    subject: Node
    path: Path
    object: Node


@dataclass(frozen=True, slots=True)
class Join:
    parts: tuple[Pattern, ...]


@dataclass(frozen=True, slots=True)
class LeftJoin:
    left: Pattern
    right: Pattern
    condition: Expression | None = None


@dataclass(frozen=True, slots=True)
class Union:
    """A union of no parts has no solution."""

    parts: tuple[Pattern, ...]


@dataclass(frozen=True, slots=True)
class Minus:
    left: Pattern
    right: Pattern


@dataclass(frozen=True, slots=True)
class Filter:
    pattern: Pattern
    condition: Expression


@dataclass(frozen=True, slots=True)
class Extend:
    pattern: Pattern
    variable: Var
    expression: Expression


@dataclass(frozen=True, slots=True)
class Values:
    variables: tuple[Var, ...]
    rows: tuple[tuple[IRI | BlankNode | Literal | None, ...], ...]


@dataclass(frozen=True, slots=True)
class Graph:
    name: Node
    pattern: Pattern


@dataclass(frozen=True, slots=True)
class Group:
    """With no keys there is one group, even of no solutions. A key expression is an Extend in `pattern`."""

    pattern: Pattern
    keys: tuple[Var, ...]
    aggregates: tuple[tuple[Var, Aggregate], ...]


@dataclass(frozen=True, slots=True)
class Ordering:
    expression: Expression
    descending: bool = False


@dataclass(frozen=True, slots=True)
class Projection:
    """A SELECT's solution modifiers, in their order: ORDER BY, projection, DISTINCT, OFFSET and LIMIT."""

    pattern: Pattern
    variables: tuple[Var, ...]
    order: tuple[Ordering, ...] = ()
    distinct: bool = False
    reduced: bool = False
    offset: int = 0
    limit: int | None = None


Pattern = (
    BGP
    | Certain
    | PathPattern
    | Join
    | LeftJoin
    | Union
    | Minus
    | Filter
    | Extend
    | Values
    | Graph
    | Group
    | Projection
)


@dataclass(frozen=True, slots=True)
class Dataset:
    default: tuple[IRI, ...]
    named: tuple[IRI, ...]


Form = OneOf["SELECT", "ASK", "CONSTRUCT", "DESCRIBE"]


@dataclass(frozen=True, slots=True)
class Query:
    """For CONSTRUCT and DESCRIBE, `solutions` projects the variables that `template` or `described` use."""

    form: Form
    solutions: Projection
    template: tuple[Triple, ...] = ()  # the one place where a blank node of the text stays a BlankNode
    described: tuple[Node, ...] = ()
    dataset: Dataset | None = None
    prefixes: tuple[tuple[str, str], ...] = ()
    axioms: tuple[tuple[IRI, IRI, IRI], ...] = ()  # of the described terms; rewriting adds them
    incoming: bool = False  # DESCRIBE also gives the triples whose object is a described term
