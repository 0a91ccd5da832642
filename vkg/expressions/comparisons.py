"""SPARQL's `=` and `<` and their kin (section 17.3), with RDFterm-equal behind them."""

import math
from decimal import Decimal

from vkg.algebra import scalar, terms
from vkg.algebra.conversions import floating_behind
from vkg.algebra.equality import same_term
from vkg.algebra.plan import FALSE, TRUE, Call, Col, Const, Expr
from vkg.algebra.terms import Binding, Term
from vkg.expressions import durations, time_forms, values
from vkg.expressions.alternatives import boolean, possible, present
from vkg.expressions.folding import apply, known
from vkg.expressions.strings import as_seen_by
from vkg.expressions.values import NO_ZONE, PARTS_OF_DATES, UTC, Family, Value
from vkg.terms import xsd
from vkg.terms.rdf import Kind
from vkg.terms.sqltypes import SqlType

_ZONE_SPAN = 14 * 60
_ZERO = scalar.integer(0)

# Where equal values are one term, and `=` is plain equality even of the ill-typed.
_CANONICAL = (SqlType.DECIMAL, SqlType.DATE, SqlType.TIMESTAMP, SqlType.TIMESTAMPTZ)


def order(op: str, left: Binding, right: Binding) -> Binding:
    return possible(_by_value(op, values.values(left), values.values(right)))


def equal(left: Binding, right: Binding, wanted: bool | None = None) -> Binding:
    """With `wanted`, the other outcome may be left out, as if it were an error."""
    a, b = values.values(left), values.values(right)
    outcomes = _by_value("=", a, b)
    plain_a, plain_b = _only_terms(left), _only_terms(right)
    same = same_term(plain_a, plain_b) if plain_a and plain_b else FALSE
    if wanted is not False:
        if wanted and _joins_by_term(left, right):
            return (boolean(TRUE, same_term(left, right)),)
        outcomes.append(boolean(TRUE, scalar.or_(same, _same_without_value(left, right))))
    if wanted is not True:
        differ = [
            scalar.and_(present(plain_a), present(right), _untrue(same, plain_a, plain_b, right)),
            scalar.and_(present(term for term in left if not _is_only_term(term)), present(plain_b)),
        ]
        for group in dict.fromkeys(value.family.comparable for value in a):
            if others := [value.present for value in b if value.family.comparable != group]:
                mine = (value.present for value in a if value.family.comparable == group)
                differ.append(scalar.and_(scalar.or_(*mine), scalar.or_(*others)))
        outcomes.append(boolean(FALSE, scalar.or_(*differ)))
    return possible(outcomes)


def same(left: Binding, right: Binding) -> Binding:
    """sameTerm."""
    test = same_term(left, right)
    differ = scalar.and_(present(left), present(right), _untrue(test, left, right, right))
    return possible((boolean(TRUE, test), boolean(FALSE, differ)))


def _is_only_term(term: Term) -> bool:
    """Whether it is known to differ from every other term."""
    return term.shape.kind != Kind.LITERAL or term.shape.language is not None


def _only_terms(binding: Binding) -> Binding:
    return tuple(filter(_is_only_term, binding))


def _untrue(test: Expr, left: Binding, right: Binding, all_right: Binding) -> Expr:
    """The negation of a test on two bound terms, without COALESCE if it cannot be NULL for them."""
    if len(left) == len(right) == len(all_right) == 1:
        given = {*scalar.conjuncts(left[0].when), *scalar.conjuncts(right[0].when)}
        rest = [part for part in scalar.conjuncts(test) if part not in given]
        args = {*left[0].args, *right[0].args}
        if all(
            isinstance(part, Call)
            and part.op == "="
            and all(a in args or isinstance(a, Const) for a in part.args)
            for part in rest
        ):
            return scalar.not_(scalar.and_(*rest))
    return scalar.not_(scalar.is_true(test))


def _joins_by_term(left: Binding, right: Binding) -> bool:
    if len(left) != 1 or len(right) != 1 or left[0].shape != right[0].shape:
        return False
    family = values.FAMILIES.get(left[0].shape.datatype or "")
    if family in PARTS_OF_DATES:  # Without a zone, each value has one lexical form.
        return any(
            value.zone == NO_ZONE and isinstance(value.expr, Const) for value in values.values(left + right)
        )
    type = left[0].args[0].type
    return family is not None and type in _CANONICAL and type in values.STORAGE[family]


def _same_without_value(left: Binding, right: Binding) -> Expr:
    """An ill-typed literal, or one of an unknown datatype, still equals itself."""
    for constant, other in ((right, left), (left, right)):
        # A stored value may be beyond those that are read from text, as some dates are.
        if len(constant) == 1 and _is_temporal_text(constant[0]):
            valueless = possible([constant[0]._replace(when=_without_value(constant[0]))])
            return same_term(other, valueless) if valueless else FALSE
    if not (doubtful := [term for term in right if _without_value(term) != FALSE]):
        return FALSE
    valueless = possible(term._replace(when=_without_value(term)) for term in left)
    return same_term(valueless, tuple(doubtful)) if valueless else FALSE


def _is_temporal_text(term: Term) -> bool:
    family = values.FAMILIES.get(term.shape.datatype or "")
    return family in values.TEMPORAL and term.args[0].type == SqlType.TEXT and known(term.args[0]) is not None


def _without_value(term: Term) -> Expr:
    if _is_only_term(term):
        return FALSE
    valid = scalar.or_(*(value.present for value in values.values([term])))
    return (
        FALSE if valid == terms.present(term) else scalar.and_(term.when, scalar.not_(scalar.is_true(valid)))
    )


def _by_value(op: str, left: list[Value], right: list[Value]) -> list[Term]:
    # Against one constant or column the alternatives stay apart, so that each column stays bare.
    if not any(len(side) == 1 and not isinstance(side[0].expr, Call) for side in (left, right)):
        left, right = values.by_family(left), values.by_family(right)
    if len(left) == 1 and isinstance(left[0].expr, Col):
        right = _one_bound(right)
    elif len(right) == 1 and isinstance(right[0].expr, Col):
        left = _one_bound(left)
    return [
        boolean(_compare(op, a, b), scalar.and_(a.when, b.when))
        for a in left
        for b in right
        if a.family.comparable == b.family.comparable
    ]


def _one_bound(options: list[Value]) -> list[Value]:
    """A sum or an average is a decimal, or the integer 0. As one bound, it can be sought in an index."""
    if [option.family for option in options] == [Family.DECIMAL, Family.INTEGER] and options[1].expr == _ZERO:
        return [values.either(options, Family.DECIMAL)]
    return options


def _compare(op: str, a: Value, b: Value) -> Expr:
    if isinstance(a.expr, Const) and not isinstance(b.expr, Const):
        op, a, b = scalar.MIRRORED[op], b, a
    if a.family in values.NUMERIC:
        return _compare_numbers(op, a, b)
    if a.family == Family.DURATION:
        return durations.compared(op, a, b)
    if a.family == Family.G_YEAR and (by_number := _compare_years(op, a, b)):
        return by_number
    if a.family in (*values.TEMPORAL, *PARTS_OF_DATES):
        return _compare_times(op, a, b)
    if a.family == Family.BOOLEAN:
        return scalar.compare(op, a.expr, b.expr)
    if op == "=":
        return scalar.equal(as_seen_by(b.expr, a.expr), b.expr)
    if (x := known(a.expr)) is not None and (y := known(b.expr)) is not None:
        return scalar.boolean(scalar.COMPARISONS[op](x, y))
    return scalar.compare(op, codepoints(a.expr), b.expr if isinstance(b.expr, Const) else codepoints(b.expr))


def codepoints(text: Expr) -> Expr:
    return text if isinstance(text, Const) else scalar.call("codepoints", [text], SqlType.TEXT)


def _compare_numbers(op: str, a: Value, b: Value) -> Expr:
    family = max(a.family, b.family)
    bound = b.expr.value if isinstance(b.expr, Const) else None
    # Promotion would hide the column from its index, and changes nothing among small numbers.
    if (
        a.expr.type == SqlType.INTEGER
        and isinstance(bound, int | Decimal | float)
        and (family <= Family.DECIMAL or (family == Family.DOUBLE and -(2**53) < bound < 2**53))
    ):
        rounded = math.floor(bound) if op in (">", "<=") else math.ceil(bound)
        if op == "=" and rounded != bound:
            return scalar.guarded(scalar.is_not_null(a.expr), FALSE)
        return scalar.compare(op, a.expr, values.exact(rounded))
    if family <= Family.DECIMAL and (direct := _compare_as_floating(op, a.expr, b.expr)):
        return direct
    x, y = values.convert(a.expr, family), values.convert(b.expr, family)
    test = scalar.compare(op, x, y)
    if family <= Family.DECIMAL:
        return test
    # In SQL, NaN equals itself and exceeds every number. In SPARQL, no comparison with it holds.
    greater, lesser = (x, y) if op[0] == ">" else (y, x)
    ordinary = values.is_number(greater)
    if ordinary == TRUE:
        return test
    return scalar.guarded(scalar.is_not_null(lesser), scalar.and_(test, ordinary))


def _compare_as_floating(op: str, a: Expr, b: Expr) -> Expr | None:
    """Floating-point numbers are in the order of their shortest digits, which a decimal may not hold."""
    number, valid = _floating(a)
    if number is None:
        return None
    other, other_valid = _floating(b)
    if isinstance(b, Const) and isinstance(b.value, int | Decimal):
        form = xsd.lexical(float(Decimal(b.value)), number.type)
        if Decimal(form) == b.value:
            other = Const(xsd.parse_canonical(form, number.type), number.type)
    if other is None or other.type != number.type:
        return None
    return scalar.guarded(scalar.and_(valid, other_valid), scalar.compare(op, number, other))


def _floating(exact: Expr) -> tuple[Expr | None, Expr]:
    """The floating-point number that an exact one was made from, and the condition for it to have a value."""
    if isinstance(exact, Call) and exact.op == "parse_integer":
        form = exact.args[0]
        if number := floating_behind(form, "integer_form"):
            whole = scalar.not_(apply("contains", SqlType.BOOLEAN, form, scalar.text("E")))
            return number, scalar.and_(apply("is_finite", SqlType.BOOLEAN, number), whole)
    return floating_behind(exact, "to_decimal"), TRUE


def _compare_years(op: str, a: Value, b: Value) -> Expr | None:
    """Years that are stored as integers are compared as such, which keeps their index."""
    x, y = time_forms.year_behind(a.expr), time_forms.year_behind(b.expr)
    if x is None or y is None or not a.zone == b.zone == NO_ZONE:
        return None
    return scalar.guarded(scalar.and_(a.present, b.present), scalar.compare(op, x, y))


def _compare_times(op: str, a: Value, b: Value) -> Expr:
    """A date that was cast from a dateTime is compared by its calendar day with one that has no zone."""
    by_day = scalar.or_(*(scalar.and_(x.by_day, scalar.is_null(y.zone)) for x, y in ((a, b), (b, a))))
    if by_day == FALSE:
        return _compare_instants(op, a, b)
    days = (value._replace(zone=NO_ZONE) for value in (a, b))
    return scalar.case(by_day, _compare_instants(op, *days), _compare_instants(op, a, b))


def _compare_instants(op: str, a: Value, b: Value) -> Expr:
    if a.expr.type == b.expr.type and a.zone == b.zone and a.zone in (NO_ZONE, UTC):
        return scalar.compare(op, a.expr, b.expr)
    if a.expr.type == b.expr.type == SqlType.DATE and {a.zone, b.zone} == {NO_ZONE, UTC}:
        # A date with no zone may lie in any, so it is in order with every day but its own.
        test = FALSE if op == "=" else scalar.compare(op[0], a.expr, b.expr)
        return scalar.guarded(scalar.compare("<>", a.expr, b.expr), test)
    x, y = values.instant(a), values.instant(b)
    if a.expr.type == SqlType.TIMESTAMPTZ and (constant := known(y)) and "infinity" not in constant:
        return scalar.compare(op, a.expr, Const(constant + "Z", SqlType.TIMESTAMPTZ))
    if a.family in (Family.DATE_TIME, Family.TIME) or a.zone == b.zone == NO_ZONE:
        return scalar.compare(op, x, y)
    # XSD's partial order: a date with no zone may lie in any.
    earlier, later = (apply("add_minutes", y.type, y, scalar.integer(n)) for n in (-_ZONE_SPAN, _ZONE_SPAN))
    alike = scalar.equal(scalar.is_null(a.zone), scalar.is_null(b.zone))
    decided = scalar.or_(alike, scalar.compare("<", x, earlier), scalar.compare(">", x, later))
    return scalar.guarded(decided, scalar.compare(op, x, y))
