"""Effective boolean values (section 17.2.2), and conditions in the form that a planner likes."""

from vkg.algebra import scalar, terms
from vkg.algebra.intervals import infinity
from vkg.algebra.plan import TRUE, Call, Const, Expr
from vkg.algebra.terms import DYNAMIC, Binding
from vkg.expressions import values
from vkg.expressions.alternatives import strings
from vkg.expressions.folding import apply
from vkg.expressions.values import NUMERIC, Family, Value
from vkg.terms.sqltypes import SqlType
from vkg.terms.vocabulary import XSD_BOOLEAN

_FALSE_IF_ILL_TYPED = [
    name for name, family in values.FAMILIES.items() if family in (*NUMERIC, Family.BOOLEAN)
]


def is_nonzero(value: Value) -> Expr:
    """Tests a number or a boolean; NaN counts as zero."""
    if value.family == Family.BOOLEAN:
        return value.expr
    test = scalar.compare("<>", value.expr, scalar.integer(0))
    return test if value.family <= Family.DECIMAL else scalar.and_(test, values.is_number(value.expr))


def _outcomes(binding: Binding) -> list[tuple[Expr, Expr]]:
    """Pairs of a `when` and the effective boolean value there."""
    found = [(term.when, scalar.compare("<>", term.args[0], scalar.text(""))) for term in strings(binding)]
    for term in binding:
        datatype = term.shape.datatype
        if datatype == XSD_BOOLEAN and term.args[0].type == SqlType.BOOLEAN:
            found.append((term.when, term.args[0]))
        elif datatype == DYNAMIC or datatype in _FALSE_IF_ILL_TYPED:
            when = terms.present(term)
            if datatype == DYNAMIC:
                names = (scalar.equal(term.args[1], scalar.text(name)) for name in _FALSE_IF_ILL_TYPED)
                when = scalar.and_(when, scalar.or_(*names))
            options = values.values([term], (*NUMERIC, Family.BOOLEAN))
            if len(options) == 1 and options[0].present == when:  # never ill-typed
                found.append((term.when, is_nonzero(options[0])))
                continue
            true = scalar.or_(*(scalar.and_(value.when, is_nonzero(value)) for value in options))
            found.append((when, scalar.is_true(true)))
    return found


def effective(binding: Binding) -> Expr:
    """NULL for an error."""
    return terms.choose(_outcomes(binding), SqlType.BOOLEAN)


def where(binding: Binding, wanted: bool) -> Expr:
    """True just where the effective boolean value is `wanted`."""
    return scalar.or_(
        *(scalar.and_(when, test if wanted else _negated(test)) for when, test in _outcomes(binding))
    )


def _negated(test: Expr) -> Expr:
    if guard := scalar.as_guarded(test):
        return scalar.and_(guard[0], scalar.not_(guard[1]))
    return scalar.not_(test)


def tidy(condition: Expr) -> Expr:
    """Returns an equivalent condition without the tests that their neighbours make needless."""
    if not isinstance(condition, Call):
        return condition
    if condition.op == "or":
        branches = [scalar.conjuncts(tidy(branch)) for branch in condition.args]
        common = [part for part in branches[0] if all(part in branch for branch in branches)]
        rest = (scalar.and_(*(part for part in branch if part not in common)) for branch in branches)
        return scalar.and_(*common, scalar.or_(*rest))
    parts = [tidy(part) if _is(part, "or") else part for part in scalar.conjuncts(condition)]
    compared = _compared(parts)
    return scalar.and_(*(_tightened(part, compared) for part in parts))


def _compared(parts: list[Expr]) -> dict[Expr, set[str]]:
    """Returns each operand of a comparison, with the directions in which finite constants bound it."""
    compared: dict[Expr, set[str]] = {}
    for part in parts:
        if isinstance(part, Call) and part.op in scalar.COMPARISONS:
            left, right = part.args
            bounded = isinstance(right, Const) and apply("is_finite", SqlType.BOOLEAN, right) == TRUE
            compared.setdefault(left, set()).add(part.op[0] if bounded and part.op != "<>" else "")
            compared.setdefault(right, set())
    return compared


def _is(expr: Expr, op: str) -> bool:
    return isinstance(expr, Call) and expr.op == op


def _tightened(part: Expr, compared: dict[Expr, set[str]]) -> Expr:
    """A planner can estimate a comparison with infinity, and one is enough if the other end is closed."""
    if not isinstance(part, Call) or not part.args or part.args[0] not in compared:
        return part
    subject = part.args[0]
    if part.op == "is_not_null":
        return TRUE
    if part.op != "is_finite" or subject.type in (SqlType.FLOAT, SqlType.DOUBLE):
        return part
    return scalar.and_(
        *(
            scalar.compare(op, subject, infinity(subject.type, sign))
            for op, sign in ((">", "-"), ("<", ""))
            if not compared[subject] & {op, "="}
        )
    )
