"""XPath's constructor functions (section 17.5), also for xsd:date, xsd:time and the derived integers."""

from functools import partial

from vkg.algebra import scalar, terms
from vkg.algebra.conversions import part_of_date, printed_behind
from vkg.algebra.plan import TRUE, Call, Expr
from vkg.algebra.terms import DYNAMIC, Binding, Term
from vkg.expressions import durations, values
from vkg.expressions.alternatives import Functions, possible
from vkg.expressions.folding import apply, known
from vkg.expressions.logic import is_nonzero
from vkg.expressions.numbers import compute
from vkg.expressions.time_forms import written_zone
from vkg.expressions.values import (
    FAMILIES,
    NO_ZONE,
    NUMERIC,
    PARTS_OF_DATES,
    TEMPORAL,
    Family,
    Value,
    as_day,
    as_term,
)
from vkg.terms.rdf import Kind, Literal
from vkg.terms.sqltypes import SqlType
from vkg.terms.vocabulary import XSD, XSD_STRING

TEXT = SqlType.TEXT


def _to_string(argument: Binding) -> Binding:
    """Numbers and booleans take XPath's form; whatever else has a text keeps it."""
    rewritten = (*NUMERIC, Family.BOOLEAN)
    results = [
        terms.literal(_printed(value), when=value.when) for value in values.values(argument, rewritten)
    ]
    for term in argument:
        if term.shape.kind != Kind.BLANK and FAMILIES.get(term.shape.datatype or "") not in rewritten:
            when = term.when
            if term.shape.datatype == DYNAMIC:
                names = [scalar.text(name) for name, family in FAMILIES.items() if family in rewritten]
                when = scalar.and_(when, *(scalar.compare("<>", term.args[1], name) for name in names))
            results.append(terms.literal(terms.text_of(term), when=when))
    return possible(results)


def _printed(value: Value) -> Expr:
    if value.family not in (Family.FLOAT, Family.DOUBLE):
        return scalar.lexical(value.expr)
    exact = apply("to_decimal", SqlType.DECIMAL, value.expr)
    size = apply("abs", SqlType.DECIMAL, exact)
    least = apply("parse_decimal", SqlType.DECIMAL, scalar.text("0.000001"))
    moderate = scalar.and_(
        scalar.compare(">=", size, least), scalar.compare("<", size, scalar.integer(10**6))
    )
    plain = scalar.or_(moderate, scalar.equal(size, scalar.integer(0)))
    return scalar.case(plain, scalar.lexical(exact), scalar.lexical(value.expr))


def _cast(datatype: str, argument: Binding) -> Binding:
    target = FAMILIES[datatype]
    if target == Family.DURATION:
        return _to_duration(datatype, argument)
    results: list[Term] = []
    for term in argument:
        for value in values.values([term]):
            if value.family == Family.STRING:
                results.append(_from_text(value, target))
            elif target in TEMPORAL:
                results += _between_times(term, value, target)
            elif target in PARTS_OF_DATES:
                results += _to_part(term, value, target)
            elif value.family <= Family.BOOLEAN:
                results.append(_between_numbers(value, target))
    if datatype == target.datatype:
        return possible(results)
    derived = (terms.literal(term.args[0], datatype, when=term.when) for term in results)
    return possible(term._replace(when=value.present) for term in derived for value in values.values([term]))


def _to_duration(datatype: str, argument: Binding) -> Binding:
    found = values.values(argument, [Family.DURATION])
    for text in values.values(argument, [Family.STRING]):
        found.append(values.read_duration(apply("trim", TEXT, text.expr), datatype, text.when))
    return possible(durations.cast(value, datatype) for value in found)


def _to_part(term: Term, value: Value, target: Family) -> list[Term]:
    if value.family == target:
        return [as_term(target, term.args[0], value.present)]
    if value.family not in (Family.DATE_TIME, Family.DATE):
        return []
    day = scalar.lexical(apply("to_date", SqlType.DATE, values.local_time(value)))
    part = part_of_date(day, target.datatype.removeprefix(XSD))
    return [as_term(target, scalar.concat(part, _zone(term, value)), value.when)]


def _zone(term: Term, value: Value) -> Expr:
    if value.zone in (NO_ZONE, values.UTC) and not printed_behind(term.args[0], term.shape.datatype):
        return scalar.text("" if value.zone == NO_ZONE else "Z")
    return written_zone(terms.text_of(term))


def _from_text(source: Value, target: Family) -> Term:
    text = source.expr
    stored = text.args[0] if isinstance(text, Call) and text.op == "lexical" else text
    if stored.type in (TEXT, SqlType.CHAR, SqlType.OTHER):
        stored = apply("trim", TEXT, text)
    value = values.read(stored, target, source.when)
    if target in (*TEMPORAL, *PARTS_OF_DATES):  # no SQL type keeps a zone
        if (constant := known(stored)) is not None:
            stored = terms.constant(Literal(constant, target.datatype)).args[0]
        return as_term(target, stored, value.present)
    return as_term(target, value.expr, value.when)


def _between_numbers(value: Value, target: Family) -> Term:
    expr, when = value.expr, value.when
    if target == Family.BOOLEAN:
        return as_term(target, is_nonzero(value), when)
    if value.family == Family.BOOLEAN:
        expr = scalar.case(
            expr, scalar.integer(1), scalar.not_(expr), scalar.integer(0), scalar.null(SqlType.INTEGER)
        )
    elif target <= Family.DECIMAL:
        if value.family > Family.DECIMAL:
            when = scalar.and_(when, apply("is_finite", SqlType.BOOLEAN, expr))
            expr = apply("to_decimal", SqlType.DECIMAL, expr)
        if target < value.family and target == Family.INTEGER:
            expr = compute("truncate", target, expr)
    return as_term(target, values.convert(expr, target), when)


def _between_times(term: Term, value: Value, target: Family) -> list[Term]:
    if value.family == target:
        return [as_day(as_term(target, term.args[0], value.present), value.by_day == TRUE)]
    if value.family != Family.DATE_TIME and (value.family, target) != (Family.DATE, Family.DATE_TIME):
        return []
    local = values.local_time(value)
    if target != Family.DATE_TIME:
        type = SqlType.DATE if target == Family.DATE else SqlType.TIME
        local = apply(f"to_{type}", type, local)
    if value.zone != NO_ZONE:
        local = scalar.concat(scalar.lexical(local), _zone(term, value))
    return [as_day(as_term(target, local, value.when), target == Family.DATE)]


FUNCTIONS: Functions = {**{name: partial(_cast, name) for name in FAMILIES}, XSD_STRING: _to_string}
