"""The outputs through which a block that becomes a subquery hands its columns on."""

from collections.abc import Set

from vkg.algebra import references
from vkg.algebra.operators import AGGREGATES
from vkg.algebra.plan import Call, Col, Exists, Expr, Select
from vkg.algebra.premises import LOOSE

# These need a column as it is stored, or a left join's flag, so they are computed inside.
_COMPUTED_INSIDE = ("lexical", "is_null", "is_not_null")


class Exports:
    def __init__(self, alias: int, own: Set[int]) -> None:
        """`alias` is the subquery's, and `own` are those that the block defines."""
        self.alias = alias
        self._own = own
        self._columns: dict[Expr, Col] = {}

    @property
    def outputs(self) -> tuple[tuple[str, Expr], ...]:
        return tuple((column.name, expr) for expr, column in self._columns.items())

    @property
    def are_portable(self) -> bool:
        """Tells whether each output has a type that a union keeps, and that NULL can be given."""
        return all(expr.type not in LOOSE for expr in self._columns)

    def of(self, expr: Expr) -> Expr:
        """Returns the expression over the subquery's columns."""
        if references.aliases_in(expr).isdisjoint(self._own):
            return expr
        if isinstance(expr, Call) and not _stays_whole(expr):
            return expr._replace(args=tuple(map(self.of, expr.args)))
        if expr not in self._columns:
            name = expr.name if isinstance(expr, Col) else "value"
            self._columns[expr] = Col(self.alias, f"{name}.{len(self._columns) + 1}", expr.type)
        return self._columns[expr]

    def heads(self, select: Select) -> Select:
        keys = select.group_by

        def grouped(expr: Expr) -> Expr:
            """A function of a grouping key must stay one."""
            if keys is None or expr in keys or not isinstance(expr, Call) or expr.op in AGGREGATES:
                return self.of(expr)
            return expr._replace(args=tuple(map(grouped, expr.args)))

        return references.map_heads(select, grouped)


def _stays_whole(expr: Call) -> bool:
    return expr.op == "verbatim" or (expr.op in _COMPUTED_INSIDE and isinstance(expr.args[0], Col | Exists))
