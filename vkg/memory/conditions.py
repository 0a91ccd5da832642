"""The network of any ontological graph pattern, with its conditions as Lu et al. define them.

One dummy stands for "omitted". Each vertex and each edge gives a formula. The formulas bound the candidates,
and one that its table does not decide stays as a test. Conditions are compared by value, so a part that
occurs in several places is looked up once, and evaluated once for each block of rows.
"""

from collections.abc import Mapping
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from vkg.algebra.patterns import Function, Member, Node, Triple, Var
from vkg.memory.dummies import Extents
from vkg.memory.filters.evaluation import Evaluator
from vkg.memory.network import Network, Table, Test
from vkg.memory.relations import Candidates, Column, Mask, Relation, either
from vkg.rewriting.ogp import conditions as c
from vkg.rewriting.ogp.patterns import Ogp

_MOST_PAIRS = 1 << 20  # Two bounds with a larger product are left apart.
_SOMETHING = Var("")


class _Formula(NamedTuple):
    condition: c.Condition
    stronger: c.Condition  # Every match meets this too, and it may bound more.
    ends: tuple[Var, ...]  # the variables of its vertex or edge


class Conditions:
    """Evaluates the conditions of one pattern on one graph."""

    def __init__(self, pattern: Ogp, evaluator: Evaluator, extent_of: Extents | None = None) -> None:
        self._pattern, self._evaluator = pattern, evaluator
        snapshot = evaluator.snapshot
        own = [part for vertex in pattern.vertices for part in (vertex.matching, vertex.omission)]
        whole = c.And((*own, *(edge.matching for edge in pattern.edges)))
        self._labels: dict[c.Condition, Table] = {}
        for leaf in dict.fromkeys(c.leaves(whole)):
            atom = Member(_SOMETHING, leaf.concepts) if isinstance(leaf, c.Inhabited) else leaf
            if isinstance(atom, Member | Triple):
                variables, rows = (extent_of or snapshot.extent)(atom, evaluator.budget)
                self._labels[leaf] = Table.of(variables, [rows])
        compared = (leaf for leaf in c.leaves(whole) if isinstance(leaf, c.Same | c.Comparison))
        self.constants = [node for leaf in compared for node in c.named_by(leaf) if not isinstance(node, Var)]
        ids = snapshot.ids(self.constants).tolist()
        self._ids: dict[Node, int] = dict(zip(self.constants, ids, strict=True))
        self.dummy = snapshot.dictionary.size
        self._candidates: dict[Var, Candidates] = {}
        self._bounds: dict[tuple[c.Condition, tuple[Var, ...]], Relation | None] = {}

    def network(self) -> Network:
        formulas = self._formulas()
        for vertex in self._pattern.vertices:
            if isinstance(vertex.term, Var):
                self._candidates[vertex.term] = self._initial(vertex.term, vertex.omission, formulas)
        tables = [Table.of([variable], [Relation([own.ids])]) for variable, own in self._candidates.items()]
        tests = []
        for formula, stronger, ends in formulas:
            read = _variables(formula)
            if not read:
                tables.append(Table.of([], [Relation([], int(self.holds(formula, {})[0]))]))
                continue
            rows = self._bound(stronger, ends) if len(ends) == 2 else None
            if rows is not None:
                tables.append(Table.of(ends, [rows]))
            if not (ends and self._is_listed(formula, ends)):
                tests.append(Test(read, partial(self.holds, formula)))
        return Network(tables, tests)

    def _formulas(self) -> list[_Formula]:
        omissions: dict[Var, c.Condition] = {}
        formulas = []
        for vertex in self._pattern.vertices:
            term, formula = vertex.term, vertex.matching
            if isinstance(term, Var) and vertex.omission != c.NEVER:
                omissions[term] = c.And((c.Omitted(term), vertex.omission))
                formula = c.Or((c.And((c.Same(term, term), formula)), omissions[term]))
            place = (term,) if isinstance(term, Var) else ()
            formulas += [_Formula(part, part, place) for part in c.conjuncts(formula)]
        for edge in self._pattern.edges:
            ends = tuple(dict.fromkeys(end for end in (edge.source, edge.target) if isinstance(end, Var)))
            omissible = [end for end in ends if end in omissions]
            excused = c.any_of([edge.matching, *map(c.Omitted, omissible)])
            stronger = c.any_of([edge.matching, *(omissions[end] for end in omissible)])
            formulas.append(_Formula(excused, stronger, ends))
        return list(dict.fromkeys(formulas))

    def _initial(self, variable: Var, omission: c.Condition, formulas: list[_Formula]) -> Candidates:
        """A vertex that no formula bounds ranges over the terms of all the labels, and the constants."""
        found = (self._bound(stronger, (variable,)) for _, stronger, _ in formulas)
        if bounds := [rows.support(0) for rows in found if rows is not None]:
            own = reduce(Candidates.__and__, bounds)
        else:
            labelled = [table.support(each) for table in self._labels.values() for each in table.variables]
            own = either([*labelled, Candidates.of(np.array([*self._ids.values(), self.dummy]))])
        return Candidates(own.ids[own.ids != self.dummy]) if omission == c.NEVER else own

    def _is_listed(self, formula: c.Condition, variables: tuple[Var, ...]) -> bool:
        """Whether the formula's bound has only rows that meet it."""
        labels = (self._labels[x].variables if x in self._labels else () for x in c.leaves(formula))
        return all({*own} == {*variables} for own in labels) and self._bound(formula, variables) is not None

    def _bound(self, condition: c.Condition, variables: tuple[Var, ...]) -> Relation | None:
        """Gives at least the values that one or two variables have where the condition holds, if it can."""
        if (key := (condition, variables)) not in self._bounds:
            self._evaluator.budget.check_time()
            rows = self._listed(condition, variables)
            self._bounds[key] = self._pairs(condition, variables) if rows is None and variables[1:] else rows
        return self._bounds[key]

    def _listed(self, condition: c.Condition, variables: tuple[Var, ...]) -> Relation | None:
        match condition:
            case Member() | Triple() if {*variables} <= {*(table := self._labels[condition]).variables}:
                places = [table.variables.index(variable) for variable in variables]
                rows = Relation.concatenated(table.parts, len(table.variables)).projected(places)
                return rows if len(places) == len(table.variables) else rows.distinct()
            case c.Omitted(vertex) if variables == (vertex,):
                return Relation([np.array([self.dummy])])
            case c.Same(left, right) if len(variables) == 1 and variables[0] in (left, right):
                known = [self._ids[side] for side in (left, right) if side in self._ids]
                return Relation([np.array(known)]) if known else None
            case c.And(parts):
                bounds = [own for part in parts if (own := self._bound(part, variables)) is not None]
                return reduce(lambda a, b: a.where(b.contains(a.columns)), bounds) if bounds else None
            case c.Or(parts):
                bounds = [own for part in parts if (own := self._bound(part, variables)) is not None]
                if len(bounds) == len(parts):
                    return Relation.concatenated(bounds, len(variables)).distinct()
        return None

    def _pairs(self, condition: c.Condition, variables: tuple[Var, ...]) -> Relation | None:
        """Pairs the bounds of two variables, as a dummy is paired with the neighbours that excuse it."""
        if not isinstance(condition, c.And):
            return None
        sides = []
        for variable in variables:
            own, rows = self._candidates[variable], self._bound(condition, (variable,))
            sides.append((own if rows is None else own & rows.support(0)).ids)
        left, right = sides
        if len(left) * len(right) > max(_MOST_PAIRS, len(left), len(right)):
            return None
        return Relation([left.repeat(len(right)), np.tile(right, len(left))])

    def holds(self, condition: c.Condition, columns: Mapping[Var, Column]) -> Mask:
        size = len(next(iter(columns.values()), [None]))
        masks: dict[c.Condition, Mask] = {}

        def mask(part: c.Condition) -> Mask:
            if part not in masks:
                if isinstance(part, c.And | c.Or):
                    connective = np.logical_and if isinstance(part, c.And) else np.logical_or
                    neutral = np.full(size, isinstance(part, c.And))
                    masks[part] = reduce(connective, map(mask, part.parts), neutral)
                else:
                    masks[part] = self._atomic(part, columns, size)
            return masks[part]

        return mask(condition)

    def _atomic(self, leaf: c.Atomic, columns: Mapping[Var, Column], size: int) -> Mask:
        if isinstance(leaf, c.Omitted):
            return np.asarray(columns[leaf.vertex] == self.dummy)
        if isinstance(leaf, c.Same):
            left, right = (
                columns[s] if isinstance(s, Var) else np.full(size, self._ids[s])
                for s in (leaf.left, leaf.right)
            )
            return np.asarray((left == right) & (left != self.dummy))
        if isinstance(leaf, c.Comparison):
            return self._compared(leaf, columns, size)
        variables, parts = self._labels[leaf]
        if isinstance(leaf, c.Inhabited) or not variables or not parts:
            return np.full(size, bool(parts))
        return parts[0].contains([columns[variable] for variable in variables])

    def _compared(self, comparison: c.Comparison, columns: Mapping[Var, Column], size: int) -> Mask:
        test = Function(comparison.operator, (comparison.left, comparison.right))
        # The evaluator counts rows by a column, which a comparison of two constants does not read.
        own = {variable: columns[variable] for variable in _variables(comparison)}
        own = own or {_SOMETHING: np.full(size, self._ids[comparison.left])}
        found: Mask = np.logical_and.reduce([ids != self.dummy for ids in own.values()])
        found[found.copy()] = self._evaluator.holds(test, {v: ids[found] for v, ids in own.items()})
        return found


def _variables(condition: c.Condition) -> tuple[Var, ...]:
    return tuple(node for node in c.named_by(condition) if isinstance(node, Var))
