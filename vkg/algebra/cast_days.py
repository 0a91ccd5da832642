"""The mark on a zoned date that was cast from a dateTime, and so compares by its calendar day.

The mark is no part of the term. Where equal terms become one, that one has the mark if any of them had it.
"""

from collections.abc import Iterable

from vkg.algebra import scalar, terms
from vkg.algebra.plan import Expr
from vkg.algebra.terms import DYNAMIC, Binding, Shape, Term
from vkg.terms.vocabulary import XSD

_MAY_BE_DATE = (XSD + "date", DYNAMIC)


def marked(term: Term) -> Term:
    return term._replace(shape=term.shape._replace(cast_day=True))


def are_mixed(shapes: Iterable[Shape]) -> bool:
    """Whether there are cast days as well as other dates, so that no one shape can tell which is which."""
    return len({shape.cast_day for shape in shapes if shape.datatype in _MAY_BE_DATE}) > 1


def is_marked(binding: Binding) -> Expr:
    """Two-valued."""
    return terms.is_bound(tuple(term for term in binding if term.shape.cast_day))


def marked_where(binding: Binding, condition: Expr) -> Binding:
    """The same terms, with the mark also on the dates in the rows where a two-valued condition holds."""
    result: Binding = ()
    for term in binding:
        if term.shape.datatype in _MAY_BE_DATE and not term.shape.cast_day:
            result += terms.restrict((marked(term),), condition)
            result += terms.restrict((term,), scalar.not_(condition))
        else:
            result += (term,)
    return result


def with_marks_of(binding: Binding, equal: Binding) -> Binding:
    """Takes over the marks of terms that are equal wherever they are there. Only text can hold a zone."""
    if any(term.shape.cast_day for term in equal) and any(t.args[0].type == scalar.TEXT for t in binding):
        return marked_where(binding, is_marked(equal))
    return binding
