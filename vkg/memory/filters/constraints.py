"""FILTERs and VALUES as constraints of a pattern's network."""

from collections.abc import Sequence
from functools import partial
from itertools import product
from math import prod

import numpy as np

from vkg.algebra.patterns import Expression, Function, Values, Var
from vkg.algebra.variables import mentioned
from vkg.memory.filters import screens
from vkg.memory.filters.evaluation import Evaluator
from vkg.memory.network import Network, Table, Test
from vkg.memory.relations import Candidates, Relation
from vkg.memory.snapshot import Snapshot
from vkg.terms.rdf import Kind, Literal
from vkg.unfolding.filters import conjuncts

# It reads only variables that are never omitted. VALUES has no UNDEF, and its repeated rows count once.
Constraint = Expression | Values

_MOST_CASES = 8


def cases(constraints: Sequence[Constraint]) -> list[list[Constraint]]:
    """Gives conjunctions whose matches together are those of the constraints.

    A disjunction over several variables narrows none of them, but each of its parts may.
    """
    choices: list[list[Sequence[Constraint]]] = []
    for constraint in constraints:
        parts = _narrowing_disjuncts(constraint)
        fits = parts and prod(map(len, choices)) * len(parts) <= _MOST_CASES
        choices.append(list(parts) if fits else [[constraint]])
    return [[each for part in case for each in part] for case in product(*choices)]


def _narrowing_disjuncts(constraint: Constraint) -> list[list[Expression]]:
    if isinstance(constraint, Values) or len(mentioned(constraint)) < 2:
        return []
    alike: dict[frozenset[Var], list[Expression]] = {}
    for part in _disjuncts(constraint):
        alike.setdefault(mentioned(part), []).append(part)
    parts: list[list[Expression]] = []
    for read, own in alike.items():
        parts += [[Function("||", tuple(own))]] if len(read) == 1 and own[1:] else map(conjuncts, own)
    narrows = all(any(len(mentioned(each)) == 1 or equated(each) for each in part) for part in parts)
    return parts if narrows and len(parts) > 1 and all(mentioned(c) for p in parts for c in p) else []


def _disjuncts(condition: Expression) -> list[Expression]:
    if isinstance(condition, Function) and condition.name == "||":
        return [part for argument in condition.args for part in _disjuncts(argument)]
    return [condition]


def constrained(network: Network, constraints: Sequence[Constraint], evaluator: Evaluator) -> Network:
    """A constraint whose rows can be listed becomes a table, and any other a test."""
    tables, tests = list(network.tables), list(network.tests)
    for constraint in constraints:
        if table := _table(constraint, network, evaluator.snapshot):
            tables.append(table)
        else:
            assert not isinstance(constraint, Values)
            read = tuple(sorted(mentioned(constraint), key=lambda variable: variable.name))
            tests.append(Test(read, partial(evaluator.holds, constraint)))
    return Network(tables, tests)


def _table(constraint: Constraint, network: Network, snapshot: Snapshot) -> Table | None:
    dictionary = snapshot.dictionary
    if isinstance(constraint, Values):
        found = ([term and dictionary.find(term) for term in row] for row in constraint.rows)
        cells = np.array([row for row in found if None not in row], np.int64)
        rows = Relation(list(cells.reshape(-1, len(constraint.variables)).T))
        return Table.of(constraint.variables, [rows.distinct()])
    read = mentioned(constraint)
    if len(read) == 1 and (listed := screens.listed(constraint, dictionary)) is not None:
        return Table.of(tuple(read), [Relation([Candidates.of(np.array(listed, np.int64)).ids])])
    return identity(constraint, network, snapshot)


def equated(condition: Expression) -> tuple[Var, Var] | None:
    match condition:
        case Function("=" | "SAMETERM", (Var() as left, Var() as right)) if left != right:
            return left, right
        case Function("=", (Function("STR", (Var() as left,)), Function("STR", (Var() as right,)))):
            return (left, right) if left != right else None
    return None


def identity(condition: Expression, network: Network, snapshot: Snapshot) -> Table | None:
    """Gives the edge that joins two variables, if the condition holds just where they have one term."""
    if not (pair := equated(condition)):
        return None
    # A dummy of an omitted neighbour is never in these columns, so all the ids are terms.
    few, many = sorted(map(network.candidates, pair), key=len)
    assert isinstance(condition, Function)
    if not isinstance(condition.args[0], Var):  # Equal texts are one term only within one kind.
        alike = {kind for own in (few, many) for kind in snapshot.dictionary.kinds(own.ids)[0]}
        if len(alike) > 1 or any(kind.kind == Kind.BLANK for kind in alike):
            return None
    elif condition.name == "=":
        kinds = (kind for kind in snapshot.dictionary.kinds(few.ids)[0] if kind.datatype)
        if not all(screens.equals_only_itself(Literal("", k.datatype or "", k.language)) for k in kinds):
            return None
    shared = (few & many).ids
    return Table.of(pair, [Relation([shared, shared])])
