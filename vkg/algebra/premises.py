"""What is known about every row of a block: which expressions are equal, not NULL, or true."""

from __future__ import annotations

from contextlib import suppress

from vkg.algebra import scalar
from vkg.algebra.operators import STRICT, TOTAL
from vkg.algebra.plan import (
    FALSE,
    TRUE,
    Block,
    Call,
    Col,
    Const,
    Exists,
    Expr,
    Fixpoint,
    Plan,
    Rows,
    Scan,
    Select,
    SetUnion,
    Source,
)
from vkg.algebra.references import is_volatile
from vkg.limits import checkpoint
from vkg.terms.sqltypes import SqlType

# SQL's equality on these does not make two values interchangeable: 'a' and 'a ', say.
LOOSE = (SqlType.CHAR, SqlType.OTHER)
_FEW = 8  # conditions, among which a search is quicker than hashing them

# By a plan's id and a column's name. It holds the plan too, so that the id stays its own.
_NeverNull = dict[tuple[int, str], tuple[bool, Plan]]


class Premises:
    def __init__(self, of_subqueries: _NeverNull | None = None) -> None:
        self.sources: dict[int, Source] = {}
        self.contradictory = False
        # Each member maps to its whole class, which has a constant first if it has one.
        self.classes: dict[Expr, tuple[Expr, ...]] = {}
        self._optional: dict[int, Block] = {}  # the optional that a source may be missing with
        self._matched: set[int] = set()
        self._not_null: set[Expr] = set()
        self._true: set[Expr] = set()
        self._of_subqueries = {} if of_subqueries is None else of_subqueries

    def copy(self) -> Premises:
        other: Premises = Premises.__new__(Premises)
        other.sources = self.sources.copy()
        other.contradictory = self.contradictory
        other.classes = self.classes.copy()
        other._optional = self._optional.copy()
        other._matched = self._matched.copy()
        other._not_null = self._not_null.copy()
        other._true = self._true.copy()
        other._of_subqueries = self._of_subqueries
        return other

    def within(self, block: Block) -> Premises:
        """These premises and the block's own."""
        checkpoint()
        premises = self.copy()
        for source in block.sources:
            premises.sources[source.alias] = source
        for optional in block.optionals:
            premises.add_optional(optional)
        for condition in block.where:
            premises.assume(condition)
        return premises

    def add_optional(self, optional: Block) -> None:
        self._optional[optional.alias] = optional
        for source in optional.sources:
            self.sources[source.alias] = source
            self._optional[source.alias] = optional
        for nested in optional.optionals:
            self.add_optional(nested)

    def assume(self, condition: Expr) -> None:
        checkpoint()
        if is_volatile(condition):  # it may have another value the next time
            return
        if condition == FALSE:
            self.contradictory = True
        elif sides := equated(condition):
            self._equate(*sides)
        elif isinstance(condition, Call) and condition.op == "is_not_null":
            self._assume_not_null(condition.args[0])
        else:
            self._true.add(condition)
            self._assume_not_null(condition)

    def _equate(self, left: Expr, right: Expr) -> None:
        self._assume_not_null(left)
        self._assume_not_null(right)
        a, b = self.classes.get(left, (left,)), self.classes.get(right, (right,))
        if a[0] == b[0]:
            return
        if isinstance(b[0], Const):
            if isinstance(a[0], Const) and scalar.equal(a[0], b[0]) == FALSE:
                self.contradictory = True
            a, b = b, a
        elif scalar.is_fixed(b[0]) and not isinstance(a[0], Const):
            a, b = b, a
        united = a + b
        for member in united:
            self.classes[member] = united

    def _assume_not_null(self, expr: Expr) -> None:
        self._not_null.add(expr)
        if isinstance(expr, Col):
            optional = self._optional.get(expr.alias)
            if optional is not None and optional.alias not in self._matched:
                self._matched.add(optional.alias)
                for condition in optional.where:  # it has a partner, so it met its join condition
                    self.assume(condition)
        elif isinstance(expr, Call) and (expr.op in STRICT or expr.op == "column_iri"):
            for arg in expr.args[:1] if expr.op == "column_iri" else expr.args:
                self._assume_not_null(arg)

    def has_row(self, alias: int) -> bool:
        """Whether the source is there, and not NULLs in place of a left join's missing partner."""
        optional = self._optional.get(alias)
        return optional is None or optional.alias in self._matched

    def equals(self, expr: Expr) -> tuple[Expr, ...]:
        return self.classes.get(expr) or (expr,)

    def same(self, a: Expr, b: Expr) -> bool:
        """Whether `a = b` is true."""
        members = self.classes.get(a)
        if members is not None and members is self.classes.get(b):
            return True
        return a == b and self.not_null(a) and not is_volatile(a)

    def not_null(self, expr: Expr) -> bool:
        if isinstance(expr, Const):
            return expr.value is not None
        if isinstance(expr, Exists) or expr in self._not_null:
            return True
        if isinstance(expr, Col):
            if not self.has_row(expr.alias):
                return False
            source = self.sources.get(expr.alias)
            if source is None:
                return expr.alias in self._optional  # its one column is the flag
            if isinstance(source, Scan):
                return not source.table.columns[expr.name].nullable
            return _remembered(source.query, expr.name, self._of_subqueries)
        op, args = expr.op, expr.args
        if op in ("column_iri", "stored_form"):
            return self.not_null(args[0])
        if op == "coalesce":
            return any(map(self.not_null, args))
        if op == "case":
            ends = self.not_null(args[-1]) or self.implies(scalar.or_(*args[:-1:2]))
            return ends and all(map(self.not_null, args[1::2]))
        return op in ("is_null", "is_not_null", "count") or (op in TOTAL and all(map(self.not_null, args)))

    def simplify(self, expr: Expr) -> Expr:
        """An expression with the same value in every row."""
        if isinstance(expr, Col):
            members = self.classes.get(expr)
            pinned = members is not None and isinstance(members[0], Const) and expr.type not in LOOSE
            return members[0] if members and pinned and not _is_floating_zero(members[0]) else expr
        if not isinstance(expr, Call):
            return TRUE if expr in self._true else expr
        op, args = expr.op, expr.args
        if op == "verbatim":
            return TRUE if expr in self._true else expr
        if expr.type == SqlType.BOOLEAN and (truth := self._truth(expr)) is not None:
            return truth
        simpler = self._in_turn(args) if op == "coalesce" else tuple([self.simplify(arg) for arg in args])
        if op in ("and", "or") and self._holds_opposites(simpler):
            return scalar.boolean(op == "or")
        if op == "iri_safe" and self.is_iri_safe(simpler[0]):
            return simpler[0]
        if op == "column_iri" and self.is_iri_safe(simpler[0]):  # Without a colon it is relative.
            return simpler[0] if scalar.is_null_constant(args[1]) else scalar.concat(args[1], simpler[0])
        return expr if simpler == args else scalar.call(op, simpler, expr.type)

    def _holds_opposites(self, conditions: tuple[Expr, ...]) -> bool:
        """Whether a condition that is never NULL stands beside its negation."""
        present = set(conditions) if len(conditions) > _FEW else conditions
        return any(
            scalar.not_(each) in present and self.not_null(each) and not is_volatile(each)
            for each in conditions
            if isinstance(each, Call) and each.op in ("is_null", "not", "<", ">", "<>")
        )

    def is_iri_safe(self, text: Expr) -> bool:
        """Whether percent-encoding is known to leave it as it is."""
        if not isinstance(text, Col) or text.type != SqlType.TEXT:
            return False
        source = self.sources.get(text.alias)
        if isinstance(source, Scan):
            return source.table.columns[text.name].promise.iri_safe
        return source is not None and _gives_iri_safe(source.query, text.name)

    def _truth(self, expr: Call) -> Expr | None:
        """Returns TRUE or FALSE if the premises decide the condition as a whole."""
        op, args = expr.op, expr.args
        if expr in self._true or (op == "=" and self.same(*args)):
            return TRUE
        if op in ("is_null", "is_not_null") and self.not_null(args[0]):
            return scalar.boolean(op == "is_not_null")
        if op in scalar.NEGATED and Call(scalar.NEGATED[op], args, expr.type) in self._true:
            return FALSE
        if op == "<>" and self.same(*args):
            return FALSE
        return None

    def _in_turn(self, alternatives: tuple[Expr, ...]) -> tuple[Expr, ...]:
        """Each alternative of a COALESCE counts only where those before it are NULL."""
        premises, kept = self, []
        for alternative in alternatives:
            kept.append(simpler := premises.simplify(alternative))
            if premises.not_null(simpler):
                break
            if isinstance(simpler, Col):
                premises = premises.copy()
                premises.assume(scalar.is_null(simpler))
        return tuple(kept)

    def implies(self, condition: Expr) -> bool:
        checkpoint()
        condition = self.simplify(condition)
        if not isinstance(condition, Call):
            return condition == TRUE
        if condition.op == "and":
            return all(map(self.implies, condition.args))
        if condition.op == "or" and any(map(self.implies, condition.args)):
            return True
        return any(self._entails(known, condition) for known in self._true)

    def _entails(self, known: Expr, wanted: Expr) -> bool:
        if not isinstance(known, Call) or not isinstance(wanted, Call):
            return known == wanted
        if known.op == "or":
            # Two long lists would otherwise be compared pair by pair.
            listed = set(map(self._canonical, wanted.args)) if wanted.op == "or" else ()
            return all(self._canonical(arg) in listed or self._entails(arg, wanted) for arg in known.args)
        if wanted.op in ("and", "or"):
            quantifier = all if wanted.op == "and" else any
            return quantifier(self._entails(known, arg) for arg in wanted.args)
        if known.op == "and":
            return any(self._entails(arg, wanted) for arg in known.args)
        if known.op in scalar.COMPARISONS and wanted.op in scalar.COMPARISONS:
            (a, x), (b, y) = known.args, wanted.args
            if a == b or (a.type not in LOOSE and self.same(a, b)):
                return (known.op, x) == (wanted.op, y) or _bound_entails(known.op, x, wanted.op, y)
        return known == wanted

    def _canonical(self, condition: Expr) -> Expr:
        """A comparison, in one form for all the left sides that are known to be equal."""
        if isinstance(condition, Call) and condition.op in scalar.COMPARISONS:
            left, right = condition.args
            if left.type not in LOOSE:
                return Call(condition.op, (self.equals(left)[0], right), condition.type)
        return condition


def _bound_entails(known: str, x: Expr, wanted: str, y: Expr) -> bool:
    """Whether `v known x` gives `v wanted y`, for constants x and y."""
    if not isinstance(x, Const) or not isinstance(y, Const):
        return False
    if known == "=":
        return scalar.compare(wanted, x, y) == TRUE
    if known == "<>" or known[0] != wanted[0] or wanted == "<>":
        return False
    return scalar.compare(wanted if known.endswith("=") else known[0] + "=", x, y) == TRUE


def equated(condition: Expr) -> tuple[Expr, Expr] | None:
    """The sides of an equality that is transitive with others."""
    if isinstance(condition, Call) and condition.op == "=":
        left, right = condition.args
        if left.type == right.type and not is_volatile(condition):
            return left, right
    return None


def _remembered(plan: Plan, name: str, known: _NeverNull) -> bool:
    """An expression asks of a column many times, which would multiply with each level of subqueries."""
    with suppress(KeyError):
        return known[id(plan), name][0]
    return known.setdefault((id(plan), name), (never_null(plan, name, known), plan))[0]


def never_null(plan: Plan, name: str, known: _NeverNull | None = None) -> bool:
    match plan:
        case Select():
            expr = next(expr for output, expr in plan.outputs if output == name)
            # With keys, each group has a row.
            if plan.group_by and isinstance(expr, Call) and expr.op in ("min", "max", "first"):
                expr = expr.args[0]
            return Premises(known).within(plan.block).not_null(expr)
        case SetUnion():
            return all(never_null(branch, name, known) for branch in plan.branches)
        case Rows():
            index = [column for column, _ in plan.columns].index(name)
            return all(row[index] is not None for row in plan.rows)
        case Fixpoint():
            return never_null(plan.base, name, known) and never_null(plan.step, name, known)
    return False


def _gives_iri_safe(plan: Plan, name: str) -> bool:
    if isinstance(plan, SetUnion):
        return all(_gives_iri_safe(branch, name) for branch in plan.branches)
    if not isinstance(plan, Select):
        return False
    return Premises().within(plan.block._replace(where=())).is_iri_safe(dict(plan.outputs)[name])


def _is_floating_zero(expr: Expr) -> bool:
    """A column that equals one may hold the zero of the other sign, which a division tells apart."""
    return isinstance(expr, Const) and isinstance(expr.value, float) and expr.value == 0
