"""Constructors of scalar expressions. They normalise, so later stages meet fewer forms.

Every rewrite here keeps the three-valued result. Those that may confuse NULL with false are in `holds`.
"""

import operator
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import Any

from vkg.algebra.operators import PRINTED, SPATIAL_TOTAL, STRICT
from vkg.algebra.plan import FALSE, TRUE, Call, Const, Exists, Expr
from vkg.limits import checkpoint
from vkg.terms import iris, xsd
from vkg.terms.sqltypes import SqlType

BOOLEAN = SqlType.BOOLEAN
TEXT = SqlType.TEXT
UNKNOWN = Const(None, BOOLEAN)

EXACT = (SqlType.INTEGER, SqlType.DECIMAL)
COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {
    "=": operator.eq,
    "<>": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
MIRRORED = {"=": "=", "<>": "<>", "<": ">", "<=": ">=", ">": "<", ">=": "<="}
NEGATED = {"=": "<>", "<>": "=", "<": ">=", "<=": ">", ">": "<=", ">=": "<"}
NEGATED |= {"is_null": "is_not_null", "is_not_null": "is_null"}


def text(value: str) -> Const:
    return Const(value, TEXT)


def integer(value: int) -> Const:
    return Const(value, SqlType.INTEGER)


def boolean(value: bool) -> Const:
    return TRUE if value else FALSE


def null(type: SqlType) -> Const:
    return Const(None, type)


def is_null_constant(expr: Expr) -> bool:
    return isinstance(expr, Const) and expr.value is None


def is_fixed(expr: Expr) -> bool:
    """Whether it is a constant, known or not."""
    return type(expr) is Const or (type(expr) is Call and expr.op == "parameter")


def call(op: str, args: Iterable[Expr], type: SqlType) -> Expr:
    """Any operator, through its own constructor if it has one."""
    args = tuple(args)
    if op in COMPARISONS:
        return compare(op, *args)
    if constructor := _CONSTRUCTORS.get(op):
        return constructor(*args)
    # An operand of a mapping's SQL is the constant NULL only where its whole row is missing.
    if (op in STRICT or op == "verbatim") and any(map(is_null_constant, args)):
        return null(type)
    return Call(op, args, type)


def _connective(op: str, args: Iterable[Expr], neutral: Const, absorbing: Const) -> Expr:
    checkpoint()
    parts: dict[Expr, None] = {}
    for arg in args:
        if type(arg) is Call:
            if arg.op == op:
                parts.update(dict.fromkeys(arg.args))
            else:
                parts[arg] = None
        elif arg == absorbing:
            return absorbing
        elif arg != neutral:
            parts[arg] = None
    if len(parts) > 1:
        return Call(op, tuple(parts), BOOLEAN)
    return next(iter(parts), neutral)


def and_(*args: Expr) -> Expr:
    return _connective("and", args, TRUE, FALSE)


def or_(*args: Expr) -> Expr:
    return _connective("or", args, FALSE, TRUE)


def not_(arg: Expr) -> Expr:
    if isinstance(arg, Const):
        return arg if arg.value is None else boolean(not arg.value)
    if isinstance(arg, Call):
        if arg.op == "not":
            return arg.args[0]
        if arg.op in NEGATED:
            return Call(NEGATED[arg.op], arg.args, BOOLEAN)
        if arg.op in ("and", "or"):
            return (or_ if arg.op == "and" else and_)(*map(not_, arg.args))
    return Call("not", (arg,), BOOLEAN)


def is_not_null(arg: Expr) -> Expr:
    if isinstance(arg, Const):
        return boolean(arg.value is not None)
    if isinstance(arg, Exists):
        return TRUE
    if isinstance(arg, Call):
        if arg.op in ("lexical", "iri_safe", "codepoints", "column_iri", "not", "widen"):
            return is_not_null(arg.args[0])
        if arg.op in ("seconds_form", "months_form", "stored_duration") or arg.op in PRINTED:
            return is_not_null(arg.args[0])
        if arg.op == "concat" or arg.op in SPATIAL_TOTAL:
            return and_(*map(is_not_null, arg.args))
        if arg.op == "coalesce":
            return or_(*map(is_not_null, arg.args))
        if arg.op in ("is_null", "is_not_null"):
            return TRUE
    return Call("is_not_null", (arg,), BOOLEAN)


def is_null(arg: Expr) -> Expr:
    return not_(is_not_null(arg))


def is_true(arg: Expr) -> Expr:
    """Two-valued: false where `arg` is NULL."""
    arg = holds(arg)
    return arg if two_valued(arg) else Call("coalesce", (arg, FALSE), BOOLEAN)


def two_valued(arg: Expr) -> bool:
    if isinstance(arg, Call):
        if arg.op in ("and", "or", "not"):
            return all(map(two_valued, arg.args))
        return arg.op in ("is_null", "is_not_null") or (arg.op == "coalesce" and two_valued(arg.args[-1]))
    return isinstance(arg, Exists) or arg in (TRUE, FALSE)


def compare(op: str, left: Expr, right: Expr) -> Expr:
    if isinstance(left, Const):
        if not isinstance(right, Const):
            return compare(MIRRORED[op], right, left)
        if left.value is None or right.value is None:
            return UNKNOWN
        if _foldable(op, left, right):
            return boolean(COMPARISONS[op](left.value, right.value))
    elif isinstance(right, Const):
        if right.value is None:
            return UNKNOWN
    elif is_fixed(left) and not is_fixed(right):
        return compare(MIRRORED[op], right, left)
    elif op in ("=", "<>"):
        left, right = _without_shared_end(left, right)
        a, b = _under_lexical(left), _under_lexical(right)
        if a is not None and b is not None and _equal_as_values(a.type, b.type):
            left, right = a, b
    return Call(op, (left, right), BOOLEAN)


def _foldable(op: str, left: Const, right: Const) -> bool:
    if left.type in EXACT and right.type in EXACT:
        return left.value == left.value and right.value == right.value  # not NaN
    floating = left.type in (SqlType.FLOAT, SqlType.DOUBLE)
    return op in ("=", "<>") and left.type == right.type and not floating


def _without_shared_end(left: Expr, right: Expr) -> tuple[Expr, Expr]:
    """Two values with the same suffix, such as a zone, are equal just if their texts before it are."""
    if isinstance(left, Call) and isinstance(right, Call) and left.op == right.op == "concat":
        (a, *rest), (b, *other_rest) = left.args, right.args
        if rest == other_rest and all(isinstance(part, Const) for part in rest):
            return a, b
    return left, right


def _under_lexical(expr: Expr) -> Expr | None:
    return expr.args[0] if isinstance(expr, Call) and expr.op == "lexical" else None


def _equal_as_values(a: SqlType, b: SqlType) -> bool:
    return (a == b and a not in (SqlType.CHAR, SqlType.OTHER)) or (a in EXACT and b in EXACT)


def equal(left: Expr, right: Expr) -> Expr:
    return compare("=", left, right)


def same_text(left: Expr, right: Expr) -> Expr:
    """Whether the lexical forms are equal."""
    if _equal_as_values(left.type, right.type):
        return equal(left, right)
    return equal(lexical(left), lexical(right))


def case(*args: Expr) -> Expr:
    """`condition, value, ..., otherwise`."""
    otherwise = args[-1]
    arms: list[Expr] = []
    for condition, value in zip(args[:-1:2], args[1::2], strict=True):
        condition = holds(condition)
        if condition == TRUE:
            otherwise = value
            break
        if condition != FALSE and condition not in arms[::2]:
            arms += (condition, value)
    while arms and arms[-1] == otherwise:
        del arms[-2:]
    if len(arms) > 2 and len(set(arms[1::2])) == 1:
        arms = [or_(*arms[::2]), arms[1]]
    if len(arms) == 2 and is_null_constant(otherwise):
        condition, value = arms
        if inner := as_guarded(value):
            condition, value = and_(condition, inner[0]), inner[1]
        # A test for NULL is needless where the value would be NULL anyway.
        implied = conjuncts(is_not_null(value))
        condition = and_(*(part for part in conjuncts(condition) if part not in implied))
        arms, otherwise = ([], value) if condition == TRUE else ([condition, value], otherwise)
    if not arms:
        return otherwise
    return Call("case", (*arms, otherwise), _common_type([*arms[1::2], otherwise]))


def guarded(condition: Expr, value: Expr) -> Expr:
    """`value` where `condition` is true, else NULL."""
    return value if condition == TRUE else case(condition, value, null(value.type))


def as_guarded(expr: Expr) -> tuple[Expr, Expr] | None:
    if isinstance(expr, Call) and expr.op == "case" and expr.args[2:] == (null(expr.args[-1].type),):
        return expr.args[0], expr.args[1]
    return None


def _common_type(values: list[Expr]) -> SqlType:
    types = [value.type for value in values if not is_null_constant(value)] or [values[0].type]
    return SqlType.DECIMAL if types[0] == SqlType.INTEGER and SqlType.DECIMAL in types else types[0]


def coalesce(*args: Expr) -> Expr:
    parts: dict[Expr, None] = {}
    for arg in args:
        nested = arg.args if isinstance(arg, Call) and arg.op == "coalesce" else (arg,)
        parts.update((part, None) for part in nested if not is_null_constant(part))
        if parts and (isinstance(last := next(reversed(parts)), Const) or two_valued(last)):
            break
    if len(parts) > 1:
        return Call("coalesce", tuple(parts), _common_type(list(parts)))
    return next(iter(parts), args[0])


def concat(*args: Expr) -> Expr:
    parts: list[Expr] = []
    for arg in args:
        for part in arg.args if isinstance(arg, Call) and arg.op == "concat" else (arg,):
            if not isinstance(part, Const):
                parts.append(part)
            elif part.value is None:
                return null(TEXT)
            elif parts and isinstance(last := parts[-1], Const):
                parts[-1] = text(f"{last.value}{part.value}")
            elif part.value:
                parts.append(part)
    if len(parts) > 1:
        return Call("concat", tuple(parts), TEXT)
    return parts[0] if parts else text("")


def lexical(arg: Expr) -> Expr:
    if arg.type == TEXT:
        return arg
    if isinstance(arg, Const):
        return null(TEXT) if arg.value is None else text(xsd.lexical(arg.value, arg.type))
    return Call("lexical", (arg,), TEXT)


def widen(arg: Expr, type: SqlType) -> Expr:
    """The value with the same lexical form in a wider type: a decimal for an integer, or text."""
    if arg.type == type or type == TEXT:
        return arg if arg.type == type else lexical(arg)
    if isinstance(arg, Const):
        return Const(None if arg.value is None else Decimal(arg.value), type)
    return Call("widen", (arg,), type)


def is_whole(number: Expr) -> Expr:
    if isinstance(number, Const) and isinstance(number.value, int | Decimal):
        return boolean(str(xsd.lexical(number.value, number.type)).lstrip("-").isdigit())
    return equal(number, Call("floor", (number,), number.type))


def iri_safe(arg: Expr) -> Expr:
    """The percent-encoded lexical form of a value of any type."""
    if arg.type in (*EXACT, SqlType.BOOLEAN, SqlType.DATE, SqlType.UUID, SqlType.BINARY):
        return lexical(arg)
    arg = lexical(arg)
    if isinstance(arg, Const):
        return arg if arg.value is None else text(xsd.iri_safe(str(arg.value)))
    if (inner := _under_lexical(arg)) is not None and inner.type in EXACT:
        return arg
    if isinstance(arg, Call) and arg.op in PRINTED and arg.args[0].type in EXACT:
        return arg
    return Call("iri_safe", (arg,), TEXT)


def uncollated(expr: Expr) -> Expr:
    return expr.args[0] if isinstance(expr, Call) and expr.op == "codepoints" else expr


def recheck(condition: Expr) -> Expr:
    if isinstance(condition, Const):
        return boolean(bool(condition.value))
    return Call("recheck", (condition,), BOOLEAN)


def conjuncts(condition: Expr) -> tuple[Expr, ...]:
    if isinstance(condition, Call) and condition.op == "and":
        return condition.args
    return () if condition == TRUE else (condition,)


def holds(condition: Expr) -> Expr:
    """A condition that is true for the same rows, with bare columns where that is possible."""
    if not isinstance(condition, Call):
        return FALSE if condition == UNKNOWN else condition
    op, args = condition.op, condition.args
    if op == "and":
        return _all_hold(args)
    if op == "or":
        return or_(*map(holds, args))
    if op == "coalesce" and args[1:] == (FALSE,):
        return holds(args[0])
    if op == "case":
        return _case_holds(args)
    if op == "is_null" and (guard := as_guarded(args[0])):
        return or_(not_(is_true(guard[0])), holds(is_null(guard[1])))
    if op in COMPARISONS or op == "is_not_null":
        return _comparison_holds(condition)
    return condition


def _case_holds(args: tuple[Expr, ...]) -> Expr:
    conditions, values = args[:-1:2], [holds(value) for value in (*args[1::2], args[-1])]
    # A CASE may protect its values from rows that would make them fail, so only plain ones leave it.
    if values[-1] == FALSE and all(map(_cannot_fail, values)) and exclusive(conditions):
        return or_(*map(and_, conditions, values))
    arms = [part for arm in zip(conditions, values, strict=False) for part in arm]
    return case(*arms, values[-1])


def _cannot_fail(expr: Expr) -> bool:
    if not isinstance(expr, Call):
        return True
    known = expr.op in _CONSTRUCTORS or expr.op in COMPARISONS or expr.op == "codepoints"
    return known and all(map(_cannot_fail, expr.args))


def pinned(condition: Expr) -> dict[Expr, Const]:
    """The expressions that `condition` equates with a constant."""
    return {
        part.args[0]: part.args[1]
        for part in conjuncts(condition)
        if isinstance(part, Call) and part.op == "=" and isinstance(part.args[1], Const)
    }


def exclusive(conditions: Iterable[Expr]) -> bool:
    """Whether at most one can be true, because each two pin something to different constants."""
    pins = [pinned(condition) for condition in conditions]
    for key, value in pins[0].items() if pins else ():
        values = {other[key].value for other in pins if key in other}
        if len(values) == len(pins) and _foldable("=", value, value):
            return True
    return all(conflict(one, other) for i, one in enumerate(pins) for other in pins[:i])


def conflict(one: dict[Expr, Const], other: dict[Expr, Const]) -> bool:
    checkpoint()
    return any(key in other and _differ(value, other[key]) for key, value in one.items())


def _differ(a: Const, b: Const) -> bool:
    return a.value != b.value and _foldable("=", a, b)


def _all_hold(conditions: tuple[Expr, ...]) -> Expr:
    """A comparison that holds implies that its operands are not NULL, so those tests are left out."""
    whole = and_(*map(holds, conditions))
    parts = conjuncts(whole)
    tests = [part for part in parts if type(part) is Call and part.op == "is_not_null"]
    if not tests:
        return whole
    compared = {arg for p in parts if type(p) is Call and p.op in COMPARISONS for arg in p.args}
    implied = {test for test in tests if test.args[0] in compared}
    return and_(*[part for part in parts if part not in implied])


def _comparison_holds(condition: Call) -> Expr:
    op, args = condition.op, condition.args
    if Call not in map(type, args):
        return condition
    for i, arg in enumerate(args):
        if isinstance(arg, Call) and arg.op == "case":
            against_constant = all(isinstance(other, Const) for other in args[1:]) and i == 0
            if as_guarded(arg) or (against_constant and _tabulates(arg)):
                arms = [
                    part if k % 2 == 0 and k < len(arg.args) - 1 else _with(condition, i, part)
                    for k, part in enumerate(arg.args)
                ]
                return _case_holds(tuple(arms))
    if op == "=" and any(type(arg) is Call and arg.op in PRINTED for arg in args):
        return _printed_equality(condition)
    if op == "=" and isinstance(left := args[0], Call) and isinstance(right := args[1], Const):
        return _text_holds(condition, left, str(right.value))
    return condition


def _printed_equality(condition: Call) -> Expr:
    """Compares the values behind printed forms, which an index can do."""
    from vkg.algebra.printed_forms import implied_by

    if (implied := implied_by(*condition.args)) is None:
        return condition
    return and_(holds(equal(implied.left, implied.right)), TRUE if implied.decides else recheck(condition))


def _text_holds(condition: Call, left: Call, text: str) -> Expr:
    """Compares the column itself, where the condition equates its lexical form or IRI with a text."""
    if left.op == "lexical" and (inner := left.args[0]).type not in (SqlType.CHAR, SqlType.OTHER):
        if (value := xsd.parse_canonical(text, inner.type)) is not None:
            return holds(equal(inner, Const(value, inner.type)))
        return condition if xsd.may_be_stored(text, inner.type) else FALSE
    if left.op == "column_iri" and isinstance(base := left.args[1], Const):
        spellings = iris.stored_spellings(text, None if base.value is None else str(base.value))
        if spellings is not None:
            return or_(*(holds(equal(left.args[0], Const(each, TEXT))) for each in spellings))
    return condition


def _with(condition: Call, index: int, arg: Expr) -> Expr:
    return call(condition.op, (*condition.args[:index], arg, *condition.args[index + 1 :]), BOOLEAN)


def _tabulates(expr: Call) -> bool:
    return all(isinstance(value, Const) for value in (*expr.args[1::2], expr.args[-1]))


_CONSTRUCTORS: dict[str, Callable[..., Expr]] = {
    "and": and_,
    "or": or_,
    "not": not_,
    "is_null": is_null,
    "is_not_null": is_not_null,
    "case": case,
    "coalesce": coalesce,
    "concat": concat,
    "lexical": lexical,
    "iri_safe": iri_safe,
    "recheck": recheck,
    "any": lambda arg: FALSE if holds(arg) == FALSE else Call("any", (arg,), BOOLEAN),
    "widen": lambda arg: widen(arg, SqlType.DECIMAL),
}
