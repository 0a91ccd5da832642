"""The triples that a query can match: one system of inequalities for its whole pattern.

Patterns that are joined share their unknowns. The right side of an OPTIONAL has its own, each within the
unknown of the same name that its left side always binds. So has each branch of a UNION, and what all branches
bind lies within the union of theirs: that takes the place of the paper's exponential union-free form.

An optional side is bounded by its own left side alone, never by a pattern further out. So it keeps every
extension of a solution that is kept, and the answer is unchanged even if the query is not well designed.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping
from itertools import count

import numpy as np

from vkg.algebra import patterns as p
from vkg.algebra.traversal import children, operands
from vkg.errors import UnsupportedError
from vkg.memory.budget import Budget
from vkg.memory.relations import ID_BYTES, Relation, either
from vkg.memory.simulation import Edge, Inclusion, Inequality, Solution, solve
from vkg.memory.snapshot import Extent, Snapshot
from vkg.rewriting.atoms import terms, variables
from vkg.rewriting.schema_atoms import asks_ontology
from vkg.terms.rdf import IRI, RdfTerm

_ANYTHING = p.Triple(p.Var("s"), p.Var("p"), p.Var("o"))


def surviving_triples(
    root: p.Pattern, snapshot: Snapshot, budget: Budget, is_large: Callable[[p.Atom], bool]
) -> Relation:
    """Subjects, predicates and objects, on which `root` has the answer that it has on the whole graph."""
    system = _System(root)
    extents = _extents(system, snapshot, budget, is_large)
    found = _survivors(system, extents, snapshot, budget)
    triples = Relation.concatenated(found, 3).distinct()

    # In an extract the axioms that were asked for are plain triples, which other patterns could match too.
    asked = [rows for (_, atom), rows in zip(system.atoms, found, strict=True) if asks_ontology(atom)]
    if (axioms := Relation.concatenated(asked, 3).distinct()).size:
        wider = []
        for (_, atom), (names, rows) in zip(system.atoms, extents, strict=True):
            more = snapshot.selection(terms(atom), axioms).relation
            wider.append(Extent(names, Relation.concatenated([rows, more], len(names)).distinct()))
        widened = _survivors(system, wider, snapshot, budget)
        if any(after.size > before.size for before, after in zip(found, widened, strict=True)):
            raise refusal("a pattern about the ontology whose axioms another pattern would take for data")
    return triples


def _extents(
    system: "_System", snapshot: Snapshot, budget: Budget, is_large: Callable[[p.Atom], bool]
) -> list[Extent]:
    """A large axiom template is loaded last, and only for the candidates that the atoms before it leave."""
    atoms = list(enumerate(system.atoms))
    found = {n: snapshot.extent(atom, budget) for n, (_, atom) in atoms if not is_large(atom)}
    if len(found) < len(atoms):  # VALUES may list names that only the template has.
        snapshot.ids(value for _, _, values in system.tables for value in values)
    for n, (scope, atom) in atoms:
        if n not in found:
            _, solution = _solved(system, found, snapshot, budget)
            bounds = {v: solution[scope, v].ids for v in variables([atom]) if (scope, v) in solution}
            if (least := min(bounds, key=lambda variable: len(bounds[variable]), default=None)) is None:
                found[n] = snapshot.extent(atom, budget)
            else:
                found[n] = snapshot.narrowed_extent(atom, least, bounds[least], budget)
    return [found[n] for n, _ in atoms]


def _solved(
    system: "_System", extents: Mapping[int, Extent], snapshot: Snapshot, budget: Budget
) -> tuple[list[Edge], Solution]:
    """Solves the system with only the atoms of these numbers, and gives an edge for each of them."""
    edges = [
        Edge([(system.atoms[n][0], variable) for variable in extent.variables], [extent.relation])
        for n, extent in extents.items()
    ]
    inequalities: list[Inequality] = [*edges, *system.inclusions]
    for scope, variable, values in system.tables:
        listed = either([snapshot.singleton(value) for value in values])
        inequalities.append(Edge([(scope, variable)], [Relation([listed.ids])]))
    return edges, solve(inequalities, budget)


def _survivors(
    system: "_System", extents: list[Extent], snapshot: Snapshot, budget: Budget
) -> list[Relation]:
    """The triples of each atom."""
    edges, _ = _solved(system, dict(enumerate(extents)), snapshot, budget)

    # The parts of a conjunction may share no variable, and yet none matches unless all do.
    dead = {scope for (scope, _), edge in zip(system.atoms, edges, strict=True) if not edge.parts}
    for scope, parent in system.parents.items():
        if parent in dead:
            dead.add(scope)
    size = sum(part.size for edge in edges for part in edge.parts)
    budget.check_room(6 * ID_BYTES * size, "the extract")
    found = []
    for (scope, atom), edge in zip(system.atoms, edges, strict=True):
        rows = edge.rows.sliced(0, 0 if scope in dead else None)
        columns = [
            rows.columns[edge.unknowns.index((scope, term))]
            if isinstance(term, p.Var)
            else np.repeat(snapshot.ids([term]), rows.size)
            for term in terms(atom)
        ]
        found.append(Relation(columns))
    return found


class _System:
    """A scope is a number for patterns that match together. An unknown is a scope and a variable."""

    def __init__(self, root: p.Pattern) -> None:
        self.atoms: list[tuple[int, p.Atom]] = []
        self.tables: list[tuple[int, p.Var, list[RdfTerm]]] = []
        self.inclusions: list[Inclusion] = []
        self.parents: dict[int, int] = {}
        self._scopes = count()
        self._mandatory = _mandatory_variables(root)
        self._pending = [(root, next(self._scopes))]
        paths: list[tuple[p.PathPattern, int]] = []
        while self._pending:
            pattern, scope = self._pending.pop()
            if isinstance(pattern, p.PathPattern):
                paths.append((pattern, scope))
            else:
                self._add(pattern, scope)
        nodes = {(scope, term) for scope, atom in self.atoms for term in terms(atom)[::2]}
        for path, scope in paths:
            self._keep_path(
                path, anchored=not nodes.isdisjoint({(scope, path.subject), (scope, path.object)})
            )

    def _add(self, pattern: p.Pattern, scope: int) -> None:
        match pattern:
            case p.BGP(atoms):
                self.atoms += ((scope, atom) for atom in atoms)
            case p.Values(columns, rows):
                for n, column in enumerate(columns):
                    values = [value for row in rows if (value := row[n]) is not None]
                    if len(values) == len(rows):
                        self.tables.append((scope, column, values))
            case p.LeftJoin(left, right):
                self._pending.append((left, scope))
                self._nested(right, scope, self._mandatory[id(left)])
            case p.Union(parts):
                branches = [self._nested(part, scope, self._mandatory[id(part)]) for part in parts]
                for variable in self._mandatory[id(pattern)]:
                    self.inclusions.append(Inclusion((scope, variable), [(b, variable) for b in branches]))
            case p.Minus(left, right):
                self._pending += ((left, scope), (right, next(self._scopes)))
            case p.Projection(inner) | p.Group(inner):
                self._pending.append((inner, next(self._scopes)))
            case p.Graph():
                raise refusal("GRAPH")
            case _:
                self._pending += ((operand, scope) for operand in operands(pattern))
        for tested in children(pattern)[len(operands(pattern)) :]:
            self._keep_everything(tested)

    def _nested(self, pattern: p.Pattern, outer: int, bounded: frozenset[p.Var]) -> int:
        scope = next(self._scopes)
        self.parents[scope] = outer
        self._pending.append((pattern, scope))
        shared: list[Hashable] = [*bounded & self._mandatory[id(pattern)]]
        self.inclusions += (Inclusion((scope, variable), [(outer, variable)]) for variable in shared)
        return scope

    def _keep_everything(self, root: p.Pattern) -> None:
        """Inside EXISTS, outer solutions put terms in the place of variables, so each atom stands alone."""
        pending = [root]
        while pending:
            pending += children(pattern := pending.pop())
            if isinstance(pattern, p.Graph):
                raise refusal("GRAPH")
            if isinstance(pattern, p.PathPattern):
                self._keep_path(pattern, anchored=False)
            elif isinstance(pattern, p.BGP):
                self.atoms += ((next(self._scopes), atom) for atom in pattern.atoms)

    def _keep_path(self, pattern: p.PathPattern, *, anchored: bool) -> None:
        """A path of no steps between free variables matches every node, and so needs the whole graph."""
        free = isinstance(pattern.subject, p.Var) and isinstance(pattern.object, p.Var) and not anchored
        steps = {_ANYTHING} if free and _may_be_empty(pattern.path) else set()
        self.atoms += ((next(self._scopes), atom) for atom in steps.union(_steps(pattern.path)))


def _mandatory_variables(root: p.Pattern) -> dict[int, frozenset[p.Var]]:
    """Maps the id of each node to the variables that a triple pattern binds in each of its solutions."""
    order = [root]
    for node in order:
        order += operands(node)
    found: dict[int, frozenset[p.Var]] = {}
    for node in reversed(order):
        below = [found[id(operand)] for operand in operands(node)]
        own = frozenset[p.Var]()
        match node:
            case p.BGP(atoms):
                own = frozenset(variables(atoms))
            case p.Join():
                own = own.union(*below)
            case p.Union() if below:
                own = frozenset.intersection(*below)
            case p.LeftJoin() | p.Minus() | p.Filter() | p.Extend():
                own = below[0]
        found[id(node)] = own
    return found


def _steps(path: p.Path) -> Iterator[p.Triple]:
    match path:
        case IRI():
            yield p.Triple(_ANYTHING.subject, path, _ANYTHING.object)
        case p.NegatedSet():
            yield _ANYTHING
        case p.Inverse(inner) | p.Repetition(inner):
            yield from _steps(inner)
        case p.SequencePath(parts) | p.Alternative(parts):
            yield from (step for part in parts for step in _steps(part))


def _may_be_empty(path: p.Path) -> bool:
    match path:
        case p.Inverse(inner) | p.Repetition(inner, "+"):
            return _may_be_empty(inner)
        case p.SequencePath(steps):
            return all(map(_may_be_empty, steps))
        case p.Alternative(choices):
            return any(map(_may_be_empty, choices))
    return isinstance(path, p.Repetition)


def refusal(construct: str) -> UnsupportedError:
    return UnsupportedError(
        f"extract does not support {construct}", fix="Use materialize for the whole graph."
    )
