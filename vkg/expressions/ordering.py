"""SPARQL's order of terms (section 15.1) as SQL sort keys."""

from vkg.algebra import scalar, terms
from vkg.algebra.conversions import date_behind, floating_behind, length_behind, local_behind, printed_behind
from vkg.algebra.plan import Const, Expr
from vkg.algebra.terms import Binding, Term
from vkg.expressions import durations, values
from vkg.expressions.alternatives import language, one_text, present
from vkg.expressions.comparisons import codepoints
from vkg.expressions.folding import apply
from vkg.expressions.values import NUMERIC, PARTS_OF_DATES, TEMPORAL, Family, Value
from vkg.terms.rdf import Kind
from vkg.terms.sqltypes import SqlType

_ORDERED_BY_VALUE = tuple(family for family in Family if family != Family.STRING)


def sort_keys(binding: Binding) -> list[Expr]:
    """Ascending, with NULL least. Terms of equal value tie, so that a later key can decide."""
    own = own_key(binding[0]) if len(binding) == 1 else None
    keys = _mixed(binding) if own is None else [own]
    return [key for key in keys if not isinstance(key, Const)]


def own_key(term: Term) -> Expr | None:
    """The one key that orders the terms of this shape, if there is one."""
    shape, stored = term.shape, term.args[0]
    stored = printed_behind(stored, shape.datatype) or stored
    if shape.kind != Kind.LITERAL:
        parts = ("", *shape.template.parts[1:])  # a common start decides nothing
        stored = terms.text_of(
            term._replace(shape=shape._replace(template=shape.template._replace(parts=parts)))
        )
    elif len(term.args) > 1:
        return None
    elif (family := values.FAMILIES.get(shape.datatype or "", Family.STRING)) == Family.STRING:
        stored = scalar.lexical(stored)
    elif source := floating_behind(stored, "decimal_form", "integer_form") or date_behind(stored):
        stored = source
    elif (local := local_behind(stored)) and local.type in values.STORAGE[family] and family in TEMPORAL:
        stored = local
    elif family == Family.DURATION and (length := length_behind(stored)):
        stored = length
    elif stored.type not in values.STORAGE[family] and not (
        family in (*NUMERIC, Family.G_YEAR) and stored.type in scalar.EXACT
    ):
        return None
    stored = scalar.guarded(term.when, stored)
    return codepoints(stored) if stored.type == SqlType.TEXT else stored


def _kind_rank(binding: Binding) -> list[Expr]:
    """Returns the key that puts blank nodes before IRIs before literals, unless all are of one kind."""
    order = (Kind.BLANK, Kind.IRI, Kind.LITERAL)
    kinds = [kind for kind in order if any(term.shape.kind == kind for term in binding)]
    if len(kinds) < 2:
        return []
    arms: list[Expr] = []
    for rank, kind in enumerate(kinds):
        arms += [present(term for term in binding if term.shape.kind == kind), scalar.integer(rank)]
    return [scalar.case(*arms, scalar.null(SqlType.INTEGER))]


def _mixed(binding: Binding) -> list[Expr]:
    """A rank for the kind, a key for each kind of value, and the text of the terms that have no value."""
    groups: dict[Family, list[Value]] = {}
    textual: list[Term] = []
    for term in binding:
        found = values.values([term], _ORDERED_BY_VALUE)
        for value in found:
            groups.setdefault(value.family.comparable, []).append(value)
        valid = scalar.or_(*(value.present for value in found))
        if valid != terms.present(term):
            textual += terms.restrict((term,), scalar.not_(scalar.is_true(valid)))

    keys = _kind_rank(binding)
    # In each row one of these is not NULL, so they also keep their kinds apart.
    if textual:
        keys.append(codepoints(one_text(tuple(textual))))
        if any(term.shape.language for term in textual):
            keys.append(
                codepoints(terms.choose([(terms.present(t), language(t)) for t in textual], SqlType.TEXT))
            )
    keys += (_value_key(family, groups[family]) for family in sorted(groups, reverse=True))
    return keys


def _value_key(family: Family, options: list[Value]) -> Expr:
    if family in (*TEMPORAL, *PARTS_OF_DATES):
        exprs = [values.instant(value) for value in options]
    elif family == Family.DURATION:
        exprs = [durations.sort_key(value) for value in options]
    elif family == Family.DOUBLE and len({value.expr.type for value in options}) > 1:
        # Decimals hold every double's place in the order, but not the other way round.
        exprs = [
            value.expr if value.family <= Family.DECIMAL else apply("to_decimal", SqlType.DECIMAL, value.expr)
            for value in options
        ]
    else:
        exprs = [value.expr for value in options]
    return terms.choose(
        [(value.when, expr) for value, expr in zip(options, exprs, strict=True)], exprs[0].type
    )
