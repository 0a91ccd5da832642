"""The set functions (section 18.5.1) over the rows of a group."""

from vkg.algebra import cast_days, scalar, terms
from vkg.algebra.conversions import (
    date_behind,
    length_behind,
    local_behind,
    midnight_form,
    printed_behind,
    utc_form,
)
from vkg.algebra.patterns import Aggregate
from vkg.algebra.plan import TRUE, Call, Expr
from vkg.algebra.terms import Binding, Term
from vkg.expressions import durations, values
from vkg.expressions.alternatives import merged, one_text, possible, present, texts
from vkg.expressions.comparisons import codepoints
from vkg.expressions.folding import apply
from vkg.expressions.numbers import compute
from vkg.expressions.ordering import own_key, sort_keys
from vkg.expressions.time_forms import DURATION, is_zero
from vkg.expressions.values import Family, as_term
from vkg.terms.rdf import Kind
from vkg.terms.sqltypes import SqlType

_ZERO, _ONE = scalar.integer(0), scalar.integer(1)


def aggregate(
    agg: Aggregate, argument: Binding | None, first: Expr = TRUE, *, keyed: bool = False
) -> Binding:
    """`argument` is None for COUNT(*). Only rows where `first` is true count. A `keyed` group has some."""
    if argument is None:
        return (as_term(Family.INTEGER, _count(first)),)
    match agg.name:
        case "COUNT":
            return (as_term(Family.INTEGER, _count(scalar.and_(first, present(argument)))),)
        case "SUM" | "AVG":
            average = agg.name == "AVG"
            return _total(argument, first, average=average, keyed=keyed) + _total_time(
                argument, first, average
            )
        case "VAR_SAMP" | "VAR_POP" | "STDDEV_SAMP" | "STDDEV_POP":
            return _spread(agg.name.lower(), argument, first)
        case "GROUP_CONCAT":
            text = one_text(parts := texts(argument))
            joined = Call("join", (scalar.guarded(first, text), scalar.text(agg.separator)), SqlType.TEXT)
            whole = scalar.coalesce(joined, scalar.text(""))
            return possible([terms.literal(whole, when=_always(present(parts), first))])
    # Unbound is least in SPARQL's order, so it can be the minimum, but no maximum or sample.
    when = _always(present(argument), first) if agg.name == "MIN" else TRUE
    chosen = _extreme(agg.name, terms.restrict(argument, first))
    return possible(term._replace(when=scalar.and_(term.when, when)) for term in chosen)


def collected(argument: Binding, first: Expr, features: frozenset[str]) -> Binding:
    """The geometries of the group as one literal, if each row has one."""
    from vkg.expressions.spatial import collecting

    return collecting.collected(terms.restrict(argument, first), lambda test: _always(test, first), features)


def _count(condition: Expr) -> Expr:
    condition = scalar.holds(condition)
    if isinstance(condition, Call) and condition.op == "is_not_null":
        return Call("count", condition.args, SqlType.INTEGER)
    return Call("count", () if condition == TRUE else (scalar.guarded(condition, _ONE),), SqlType.INTEGER)


def _always(condition: Expr, first: Expr) -> Expr:
    return scalar.not_(_any(scalar.and_(first, scalar.not_(scalar.is_true(condition)))))


def _any(condition: Expr) -> Expr:
    return scalar.call("any", [condition], SqlType.BOOLEAN)


def _total(argument: Binding, first: Expr, *, average: bool, keyed: bool) -> Binding:
    """The result has the highest family in the group, and is the integer 0 for no rows."""
    numbers = values.values(argument, values.NUMERIC)
    if len(numbers) == 1:
        return _total_of_one(numbers[0], first, average=average, keyed=keyed)
    sound = _always(scalar.or_(*(value.present for value in numbers)), first)
    results = []
    for family in sorted({value.family for value in numbers}, reverse=True):
        term = values.either([value for value in numbers if value.family <= family], family)
        total = _sum(scalar.guarded(scalar.and_(first, term.when), term.expr), family, average)
        occurs = _any(scalar.and_(first, scalar.or_(*(v.present for v in numbers if v.family == family))))
        results.append(as_term(_family(family, average), total, scalar.and_(sound, occurs)))
        sound = scalar.and_(sound, scalar.not_(occurs))
    return merged(possible(results if keyed else [*results, as_term(Family.INTEGER, _ZERO, sound)]))


def _total_of_one(number: values.Value, first: Expr, *, average: bool, keyed: bool) -> Binding:
    # A row without a number spoils the result anyway, so the operand needs no guard.
    total = _sum(scalar.guarded(first, number.expr), number.family, average)
    guards = list(scalar.conjuncts(number.present))
    finite: Expr = TRUE
    shown = [apply("is_finite", SqlType.BOOLEAN, operand) for operand in _showing(number.expr)]
    if number.family <= Family.DECIMAL and any(test in guards for test in shown):
        guards = [guard for guard in guards if guard not in shown]
        plain = _sum(scalar.guarded(first, number.expr), number.family, False)
        finite = apply("is_finite", SqlType.BOOLEAN, plain)
    sound = _always(scalar.and_(*guards), first)
    result = as_term(_family(number.family, average), total, scalar.and_(sound, finite))
    empty = as_term(Family.INTEGER, _ZERO, scalar.and_(sound, scalar.is_null(total)))
    if result.shape.datatype == empty.shape.datatype and finite == TRUE and not keyed:
        return possible([as_term(Family.INTEGER, scalar.coalesce(total, _ZERO), sound)])
    return possible([result] if keyed else [result, empty])


def _total_time(argument: Binding, first: Expr, average: bool) -> Binding:
    """The result has the datatype that all the durations share, or else xsd:duration."""
    if not (found := list(durations.durations(argument))):
        return ()
    each = values.either([value for _, value in found], Family.DURATION)

    def total(part: Expr) -> Expr:
        if is_zero(part):
            return part
        result = _sum(scalar.guarded(first, part), Family.DECIMAL, average)
        return apply("round_seconds", SqlType.DECIMAL, result) if average else result

    months, seconds = total(each.months), total(each.expr)
    months = apply("round", SqlType.DECIMAL, months) if average else months
    sound = scalar.and_(_always(each.present, first), scalar.compare(">", _count(first), _ZERO))
    datatypes = list(dict.fromkeys(datatype for datatype, _ in found))
    if len(datatypes) == 1:
        return possible([durations.duration_term(months, seconds, datatypes[0], sound)])
    results = []
    for datatype in (name for name in datatypes if name != DURATION):
        alike = _always(scalar.or_(*(value.present for name, value in found if name == datatype)), first)
        results.append(durations.duration_term(months, seconds, datatype, scalar.and_(sound, alike)))
        sound = scalar.and_(sound, scalar.not_(alike))
    return possible([*results, durations.duration_term(months, seconds, DURATION, sound)])


def _spread(op: str, argument: Binding, first: Expr) -> Binding:
    """A variance or a standard deviation is a decimal if all the numbers are exact, and else a double."""
    numbers = values.values(argument, values.NUMERIC)
    results = []
    undecided: Expr = TRUE
    if exact := [value for value in numbers if value.family <= Family.DECIMAL]:
        number = values.either(exact, Family.DECIMAL)
        sound = _always(number.present, first)
        operand = scalar.guarded(scalar.and_(first, number.when), number.expr)
        results.append(as_term(Family.DECIMAL, Call(op, (operand,), SqlType.DECIMAL), sound))
        undecided = scalar.not_(sound)
    if len(exact) < len(numbers):
        number = values.either(numbers, Family.DOUBLE)
        # The squares of larger numbers may overflow, which stops a statement.
        usable = scalar.and_(number.when, durations.is_below(number.expr, 1e100))
        spread = Call(op, (scalar.guarded(scalar.and_(first, usable), number.expr),), SqlType.DOUBLE)
        results.append(as_term(Family.DOUBLE, spread, scalar.and_(undecided, _always(usable, first))))
    return possible(results)


def _showing(number: Expr) -> list[Expr]:
    """The operands whose NaN or infinity shows in the number, and so in any sum of it."""
    match number:
        case Call("add" | "subtract" | "multiply" | "negate" | "abs", operands):
            return [each for operand in operands for each in _showing(operand)]
        case Call("divide", (dividend, _)):
            return _showing(dividend)
    return [number]


def _family(operands: Family, average: bool) -> Family:
    return max(operands, Family.DECIMAL) if average else operands


def _sum(operand: Expr, family: Family, average: bool) -> Expr:
    working = Family.DECIMAL if family <= Family.DECIMAL else Family.DOUBLE
    type = SqlType.DECIMAL if working == Family.DECIMAL else SqlType.DOUBLE
    total: Expr = Call("sum", (values.convert(operand, working),), type)
    if average:
        total = compute("divide", working, total, Call("count", (operand,), SqlType.INTEGER))
    return values.convert(total, family)


def _extreme(name: str, binding: Binding) -> Binding:
    op = "min" if name == "MIN" else "max"
    if name != "SAMPLE" or len(binding) > 2:
        binding = _as_texts(binding)
    binding = merged(binding, constants=True)
    if len(binding) == 1 and len(binding[0].args) == 1:
        term = binding[0]
        stored = scalar.guarded(term.when, term.args[0])
        key = codepoints(stored) if stored.type == SqlType.TEXT else stored
        if name == "SAMPLE" or own_key(term) == key:
            return (Term(term.shape, (Call(op, (key,), key.type),)),)
        if isinstance(text := term.args[0], Call) and length_behind(text) and (length := own_key(term)):
            return (Term(term.shape, (text._replace(args=(Call(op, (length,), length.type),)),)),)
        if isinstance(text, Call) and printed_behind(text, term.shape.datatype) and own_key(term):
            return (Term(term.shape, (_extreme_form(op, text, term.when),)),)
        for behind, form in ((local_behind, utc_form), (date_behind, midnight_form)):
            if (day := behind(term.args[0])) and own_key(term) == (key := scalar.guarded(term.when, day)):
                return (Term(term.shape, (form(Call(op, (key,), key.type)),)),)
    return _first_in_order(name, binding) if binding else ()


def _extreme_form(op: str, form: Call, when: Expr) -> Expr:
    """The least or greatest of stored numbers keeps its own places, so it is also found as OTHER."""
    operands = [form.args[0]]
    if form.op == "stored_form":
        cast = (scalar.text("CAST("), form.args[1], scalar.text(" AS DECIMAL)"))
        operands.append(Call("verbatim", cast, SqlType.OTHER))
    extremes = tuple(Call(op, (scalar.guarded(when, each),), each.type) for each in operands)
    return form._replace(args=extremes + form.args[len(extremes) :])


def _first_in_order(name: str, binding: Binding) -> Binding:
    """Picks the term of MIN, MAX or SAMPLE by sorting, where no single column tells which it is."""
    # With the last keys only equal terms tie, so that every aggregate here picks the same one.
    which = terms.choose(
        [(terms.present(t), scalar.integer(i)) for i, t in enumerate(binding)], SqlType.INTEGER
    )
    columns = [[scalar.guarded(term.when, arg) for arg in term.args] for term in binding]
    marks = []
    if cast_days.are_mixed(term.shape for term in binding):  # A cast day wins against an equal date.
        is_cast = cast_days.is_marked(binding)
        marks = [scalar.not_(is_cast) if name == "MIN" else is_cast]
    keys = [
        *([] if name == "SAMPLE" else sort_keys(binding)),
        *marks,
        which,
        *(arg for args in columns for arg in args),
    ]
    order = [Call("asc" if name == "MIN" else "desc", (key,), key.type) for key in dict.fromkeys(keys)]
    if name == "MIN":
        order.insert(0, Call("desc", (terms.is_bound(binding),), SqlType.BOOLEAN))
    return tuple(
        Term(term.shape, tuple(Call("first", (arg, *order), arg.type) for arg in args))
        for term, args in zip(binding, columns, strict=True)
    )


def _as_texts(binding: Binding) -> Binding:
    """IRIs and blank nodes sort as their text, so each kind becomes one term."""
    return tuple(
        term
        if term.shape.kind == Kind.LITERAL
        else terms.resource(term.shape.kind, terms.text_of(term), term.when)
        for term in binding
    )
