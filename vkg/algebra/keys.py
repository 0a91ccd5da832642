"""Functional dependencies: which values tell a plan's rows apart.

A table's key is lax. With `mail` unique, the rows (1, NULL) and (2, NULL) are allowed, so it identifies
a row only where it is known not to be NULL. The keys of DISTINCT and GROUP BY are strict.
"""

from collections.abc import Collection, Iterable

from vkg.algebra import scalar
from vkg.algebra.conversions import holds_printed
from vkg.algebra.operators import PRINTED
from vkg.algebra.plan import (
    Block,
    Call,
    Col,
    Const,
    Derived,
    Expr,
    Fixpoint,
    Plan,
    Rows,
    Scan,
    Select,
    SetUnion,
    Source,
    columns_of,
)
from vkg.algebra.premises import LOOSE, Premises
from vkg.algebra.references import aliases_of, columns, free_columns, is_volatile

# From the value of these, the value of the first argument follows. For `column_iri` that takes the
# column not to hold an invalid IRI beside its repaired form.
INJECTIVE = frozenset({"lexical", "iri_safe", "widen", "column_iri", "decimal_form", "integer_form"})
INJECTIVE |= PRINTED


def is_unique(plan: Plan, names: Collection[str]) -> bool:
    """Whether no two rows agree on these columns, NULL agreeing with NULL."""
    whole = all(name in names for name, _ in columns_of(plan))
    match plan:
        case Select():
            if (plan.distinct and whole) or plan.limit in (0, 1):
                return True
            return _determine_the_row(plan, names)
        case SetUnion():
            if plan.distinct and whole:
                return True
            apart = len(disjoint_groups(plan.branches, names)) == len(plan.branches)
            return apart and all(is_unique(branch, names) for branch in plan.branches)
        case Rows():
            positions = [i for i, (name, _) in enumerate(plan.columns) if name in names]
            return len({tuple(row[i] for i in positions) for row in plan.rows}) == len(plan.rows)
    return isinstance(plan, Fixpoint) and whole


def _determine_the_row(plan: Select, names: Collection[str]) -> bool:
    """Tells whether these outputs determine the group, the row of the block, or all distinct outputs."""
    given = [expr for name, expr in plan.outputs if name in names]
    known = Dependencies(plan.block, Premises().within(plan.block), given)
    if plan.group_by is not None:
        return all(map(known.determines, plan.group_by))
    return known.fixes_row() or (plan.distinct and all(known.determines(e) for _, e in plan.outputs))


def disjoint_groups(branches: Iterable[Plan], names: Iterable[str]) -> list[list[Plan]]:
    """Branches of different groups share no row: they have different constants in one of these columns."""
    groups = [list(branches)]
    for name in names:
        refined: list[list[Plan]] = []
        for group in groups:
            by_value: dict[object, list[Plan]] = {}
            for branch in group:
                # Different constants may have equal values, as 0.0 and -0.0 do.
                constant = constant_output(branch, name)
                by_value.setdefault(None if constant is None else (constant.value,), []).append(branch)
            refined += [group] if None in by_value else by_value.values()
        groups = refined
    return groups


def constant_output(plan: Plan, name: str) -> Const | None:
    if isinstance(plan, Select):
        for output, expr in plan.outputs:
            if output == name and isinstance(expr, Const) and expr.value == expr.value:
                return expr
    return None


class Dependencies:
    """What follows from the values of `given` and of the outer blocks' columns."""

    def __init__(self, block: Block, premises: Premises, given: Iterable[Expr]) -> None:
        self._block = block
        self._premises = premises
        self._open = aliases_of(block)  # the sources whose row is not determined
        self._known: set[Expr] = set()
        for expr in given:
            self._learn(expr)
        self._close()

    def fixes(self, source: Source) -> bool:
        return source.alias not in self._open

    def fixes_row(self) -> bool:
        """Whether at most one row of the block has the given values."""
        return all(map(self.fixes, self._block.sources)) and all(
            self._fixes_optional(optional) for optional in self._block.optionals
        )

    def determines(self, expr: Expr) -> bool:
        if isinstance(expr, Col):
            return expr.alias not in self._open or expr in self._known
        if isinstance(expr, Call):
            return expr in self._known or (not is_volatile(expr) and all(map(self._spells, expr.args)))
        return all(map(self._spells, columns((expr,))))

    def _spells(self, operand: Expr) -> bool:
        """Whether even its spelling follows. What is known only through `=` may be 'a' or 'a '."""
        if operand.type in LOOSE:
            return not any(column.alias in self._open for column in columns((operand,)))
        return self.determines(operand)

    def _learn(self, expr: Expr) -> None:
        if expr in self._known:
            return
        self._known.add(expr)
        if isinstance(expr, Call):
            if expr.op in INJECTIVE:
                self._learn(expr.args[0])
            elif expr.op == "concat" and holds_printed(expr):
                from vkg.algebra.printed_forms import divided

                for piece in divided(expr) or ():
                    self._learn(piece)
            elif expr.op == "case":
                for discriminator in self._discriminators(expr):
                    self._learn(discriminator)

    def _discriminators(self, case: Call) -> Iterable[Expr]:
        """`CASE WHEN kind = 1 THEN 'a' WHEN kind = 2 THEN 'b' END` gives `kind` away, if an arm applies."""
        conditions, values = case.args[:-1:2], case.args[1::2]
        constant = len({value.value for value in values if isinstance(value, Const)}) == len(values)
        if not constant or not self._premises.implies(scalar.or_(*conditions)):
            return ()
        pins = [scalar.pinned(condition) for condition in conditions]
        return [key for key in pins[0] if key.type not in LOOSE and all(key in other for other in pins)]

    def _close(self) -> None:
        classes = list({id(members): members for members in self._premises.classes.values()}.values())
        tried: dict[int, int] = {}
        while True:
            size = len(self._known), len(self._open)
            pending = []
            for members in classes:
                if any(map(self.determines, members)):
                    for member in members:
                        self._learn(member)
                else:
                    pending.append(members)
            classes = pending
            for source in self._block.sources:
                if source.alias in self._open and self._has_known_key(source, tried):
                    self._open.discard(source.alias)
            if size == (len(self._known), len(self._open)):
                return

    def _has_known_key(self, source: Source, tried: dict[int, int]) -> bool:
        if isinstance(source, Derived):
            names = [n for n, type in columns_of(source.query) if Col(source.alias, n, type) in self._known]
            if source.correlated and not all(map(self.determines, free_columns(source.query))):
                return False
            if tried.get(source.alias) == len(names):
                return False
            tried[source.alias] = len(names)
            return is_unique(source.query, names)
        return any(
            all(column in self._known and self._premises.not_null(column) for column in key)
            for key in keys_of(source)
        )

    def _fixes_optional(self, optional: Block) -> bool:
        # A row has either partners or one row of NULLs, so it is enough to tell the partners apart.
        own = aliases_of(optional)
        given = [expr for expr in self._known if any(c.alias in own for c in columns((expr,)))]
        if not Dependencies(optional, self._premises.within(optional), given).fixes_row():
            return False
        self._open -= own
        return True


def column_of(scan: Scan, name: str) -> Col:
    return Col(scan.alias, name, scan.table.columns[name].type)


def keys_of(scan: Scan) -> list[list[Col]]:
    return [[column_of(scan, name) for name in key] for key in scan.table.keys]


def interchangeable(a: Scan, a_name: str, b: Scan, b_name: str) -> bool:
    """Whether values of two columns that SQL finds equal are the same in every way that vkg sees."""
    x, y = a.table.columns[a_name], b.table.columns[b_name]
    same_padding = x.declared == y.declared and "(" in x.declared and x.type == LOOSE[0]
    return x.type == y.type and (x.type not in LOOSE or same_padding)
