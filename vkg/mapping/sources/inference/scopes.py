"""The names that a part of a query can see."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from sqlglot import exp

from vkg.mapping.sources.dialect import SourceDialect
from vkg.mapping.sources.inference.relations import Relation
from vkg.mapping.sources.inference.theory import Atom
from vkg.mapping.sources.opened import Opaque, OutputColumn
from vkg.mapping.sources.opening import is_niladic, key_of, only


class Joined(NamedTuple):
    """A part of a FROM clause."""

    relation: Relation
    ranges: dict[str, Relation]


class Scope(NamedTuple):
    dialect: SourceDialect
    common: Mapping[str, "CommonTable"]
    visible: tuple[Joined, ...] = ()  # the innermost first
    # Under LATERAL, a subquery's own keys tell apart only the rows that it gives for the same outer row.
    given: tuple[Atom, ...] = ()

    def inside(self, joined: Joined) -> "Scope":
        return self._replace(visible=(joined, *self.visible))

    def find(self, column: exp.Column) -> OutputColumn | None:
        """Gives None if the name may belong to a relation whose columns are not all known."""
        only(column, "this", "table")
        name = key_of(column.this, self.dialect)
        for relation in () if is_niladic(column, self.dialect) else self.relations(column):
            found = [output for output in relation.outputs if self.dialect.key(output.name) == name]
            if len(found) == 1:
                return found[0]
            if found or not relation.is_named:
                return None
        raise Opaque

    def resolve(self, column: exp.Column) -> OutputColumn:
        if (output := self.find(column)) is None:
            raise Opaque
        return output

    def relations(self, column: exp.Column) -> Iterator[Relation]:
        """Gives the relations in which the name is looked for."""
        qualifier = column.args.get("table")
        for joined in self.visible:
            if not qualifier:
                yield joined.relation
            elif relation := joined.ranges.get(key_of(qualifier, self.dialect)):
                yield relation
                return


class CommonTable(NamedTuple):
    definition: exp.Expr
    scope: Scope | None  # None if it may be recursive
