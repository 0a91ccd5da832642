"""A pattern whose conditions have met the graph: tables that a match lies in, and tests that it passes."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from vkg.algebra.components import connected_components
from vkg.algebra.patterns import Var
from vkg.memory.relations import Candidates, Column, Mask, Relation, either
from vkg.memory.simulation import Edge


class Table(NamedTuple):
    """Its rows are those of all the parts. No part is empty, and no two share a row."""

    variables: tuple[Var, ...]
    parts: Sequence[Relation]

    @staticmethod
    def of(variables: Sequence[Var], parts: Sequence[Relation]) -> Table:
        """Where a variable is repeated, it keeps the rows in which its columns agree."""
        if len(variables) < 2 or len(set(variables)) == len(variables):
            return Table(tuple(variables), [part for part in parts if part.size])
        return Table(tuple(dict.fromkeys(variables)), Edge(variables, parts).parts)

    @property
    def size(self) -> int:
        return sum(part.size for part in self.parts)

    def support(self, variable: Var) -> Candidates:
        return either([part.support(self.variables.index(variable)) for part in self.parts])


class Test(NamedTuple):
    """A condition that can only be checked. Each of its variables is in some table."""

    variables: tuple[Var, ...]
    holds: Callable[[Mapping[Var, Column]], Mask]

    def kept(self, variables: Sequence[object], rows: Relation) -> Relation:
        """The rows that pass, which have a column for each of the `variables`."""
        columns = {variable: rows.columns[variables.index(variable)] for variable in self.variables}
        return rows.where(self.holds(columns)) if rows.size else rows


class Network(NamedTuple):
    tables: Sequence[Table]
    tests: Sequence[Test] = ()

    @property
    def variables(self) -> list[Var]:
        return list(dict.fromkeys(variable for table in self.tables for variable in table.variables))

    def candidates(self, variable: Var) -> Candidates:
        """The initial candidates: the fewest that any one table allows."""
        return min((table.support(variable) for table in self.tables if variable in table.variables), key=len)

    def within(self, variable: Var, ids: Column) -> Network:
        return Network([*self.tables, Table.of([variable], [Relation([ids])])], self.tests)

    def components(self) -> list[Network]:
        if len(self.tables) == 1:
            return [self]
        constraints: list[Table | Test] = [*self.tables, *self.tests]
        return [
            Network([c for c in own if isinstance(c, Table)], [c for c in own if isinstance(c, Test)])
            for own in connected_components(constraints, lambda constraint: constraint.variables)
        ]
