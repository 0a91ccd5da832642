"""The relations that a query reads and gives, and the constraints that a theory proves of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from vkg.algebra.plan import Col, Const, Expr
from vkg.catalog.tables import ForeignKey, Table
from vkg.mapping.sources.inference.theory import Atom, Theory, equal, present, same
from vkg.mapping.sources.opened import OutputColumn
from vkg.terms.sqltypes import SqlType

Positions = tuple[int, ...]


class Relation(NamedTuple):
    outputs: list[OutputColumn]  # each is a `Col`
    rows: list[int]  # the markers that together tell its rows apart
    here: int  # the marker that is present unless an outer join pads it
    complete: bool = True  # it has no further columns

    @property
    def is_named(self) -> bool:
        """Tells whether all its names are known. The database chooses one for a computed column."""
        return self.complete and all(output.name for output in self.outputs)


class Constraints(NamedTuple):
    """They name columns by position. An empty key means one row at most."""

    keys: list[Positions]
    required: set[int]
    foreign_keys: list[tuple[Positions, ForeignKey]]


@dataclass
class Knowledge:
    """All that is found about one query."""

    theory: Theory = field(default_factory=Theory)
    tables: dict[int, Table] = field(default_factory=dict)  # by the marker of the row, which is their alias
    references: list[tuple[list[Expr], ForeignKey]] = field(default_factory=list)
    equalities: list[tuple[int, Expr, Expr]] = field(default_factory=list)  # each holds where its marker is
    constants: dict[Expr, Const] = field(default_factory=dict)
    counters: set[Expr] = field(default_factory=set)  # these count from 1

    def value(self, here: int, type: SqlType = SqlType.OTHER) -> Col:
        """Makes a value about which nothing is known yet."""
        column = Col(self.theory.marker(), "", type)
        self.theory.add(present(column), present(here))
        return column

    def like(self, columns: Sequence[OutputColumn]) -> Relation:
        """Makes a relation with the names and types of these columns, about whose rows nothing is known."""
        row, here = self.theory.marker(), self.theory.marker()
        outputs = [column._replace(expr=self.value(here, column.expr.type)) for column in columns]
        self.theory.add(same(row), same(*(output.expr for output in outputs)))
        return Relation(outputs, [row], here)

    def unknown(self, names: Sequence[str] = ()) -> Relation:
        return self.like(list(map(untyped, names)))._replace(complete=False)

    def scan(self, table: Table) -> Relation:
        add, row, here = self.theory.add, self.theory.marker(), self.theory.marker()
        self.tables[row] = table
        columns = {c.name: Col(row, c.name, c.type) for c in table.columns.values()}
        add(same(row), same(*columns.values()))
        add(present(here), present(*(columns[c.name] for c in table.columns.values() if not c.nullable)))
        for column in columns.values():
            add(present(column), present(here))
        for key in table.keys:
            add(_identified([columns[name] for name in key]), same(row))
        for determinants, dependents in table.dependencies:
            add(_identified([columns[n] for n in determinants]), same(*(columns[n] for n in dependents)))
        self.references += (([columns[n] for n in key.columns], key) for key in table.foreign_keys)
        outputs = [OutputColumn(n, columns[n], c.declared, c.collation) for n, c in table.columns.items()]
        return Relation(outputs, [row], here)

    def impose(self, relation: Relation, constraints: Constraints, given: list[Atom]) -> None:
        values, there = [output.expr for output in relation.outputs], present(relation.here)
        for key in constraints.keys:
            self.theory.add([*given, *there, *_identified([values[i] for i in key])], same(*relation.rows))
        self.theory.add(there, present(*(values[i] for i in constraints.required)))
        self.references += (([values[i] for i in own], key) for own, key in constraints.foreign_keys)

    def equate(self, here: int, a: Expr, b: Expr) -> None:
        self.theory.add([*present(here), *equal(a)], equal(b))
        self.theory.add([*present(here), *equal(b)], equal(a))
        self.theory.add(present(here), present(a, b))
        self.equalities.append((here, a, b))

    def constraints(self, relation: Relation) -> Constraints:
        values = [output.expr for output in relation.outputs]
        always = self.theory.closure(present(relation.here))
        shown = {value: i for i, value in reversed(list(enumerate(values)))}
        for here, a, b in self.equalities:
            if a.type == b.type and always.issuperset(present(here)):
                shown |= {x: shown[y] for x, y in ((a, b), (b, a)) if y in shown and x not in shown}
        return Constraints(
            self._determinants(relation, relation.rows),
            {i for i, value in enumerate(values) if always.issuperset(present(value))},
            [(tuple(shown[c] for c in own), key) for own, key in self.references if shown.keys() >= {*own}],
        )

    def dependencies(self, relation: Relation) -> list[tuple[Positions, Positions]]:
        """Finds the outputs that fix the row of one table, each with the outputs that this row fixes."""
        values, found = [output.expr for output in relation.outputs], {}
        for row in self.tables:
            for key in self._determinants(relation, [row]):
                known = self.theory.closure([*present(relation.here), *_identified([values[i] for i in key])])
                if not known.issuperset(same(*relation.rows)):
                    found[key] = tuple(i for i, value in enumerate(values) if known.issuperset(same(value)))
        return list(found.items())

    def _determinants(self, relation: Relation, rows: list[int]) -> list[Positions]:
        values = [output.expr for output in relation.outputs]
        found = self.theory.determinants(present(relation.here), list(dict.fromkeys(values)), same(*rows))
        keys = [tuple(map(values.index, key)) for key in found]
        # A value that is shown twice is a key under either name.
        return keys + [(i,) for i, value in enumerate(values) if [value] in found and (i,) not in keys]


def untyped(name: str) -> OutputColumn:
    return OutputColumn(name, Const(None, SqlType.OTHER))


def _identified(values: Sequence[Expr]) -> list[Atom]:
    return [*equal(*values), *present(*values)]
