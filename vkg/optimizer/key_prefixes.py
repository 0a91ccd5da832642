"""Lets an index find the keys whose IRIs start with a given text."""

from functools import partial

from vkg.algebra import built_texts, references, scalar
from vkg.algebra.plan import Call, Col, Const, Expr, Scan, Select
from vkg.algebra.scalar import BOOLEAN
from vkg.optimizer.iri_keys import map_tests
from vkg.optimizer.probes import is_searchable
from vkg.optimizer.site import Site
from vkg.terms.sqltypes import SqlType


def bound_prefixes(site: Site) -> Select | None:
    """Adds the ranges or prefixes in which a key must lie for its IRI to start with a given text.

    Before: FROM emp e WHERE starts_with(lexical(e.id), '12')
    After:  the same, and e.id = 12 OR e.id >= 120 AND e.id <= 129 OR e.id >= 1200 AND ...

    It would be wrong for a prefix with a percent sign in a column of whole IRIs, which may hold the character
    unescaped.
    """
    where = tuple([map_tests(condition, partial(_with_bounds, site)) for condition in site.block.where])
    if where == site.block.where:
        return None
    return site.select._replace(block=site.block._replace(where=references.conjunction(where)))


def _with_bounds(site: Site, test: Call) -> Expr:
    match test:
        case Call("starts_with", (Call("lexical" | "column_iri", (Col() as key, *base)), Const(str(prefix)))):
            source = site.premises.sources.get(key.alias)
            if (
                isinstance(source, Scan)
                and is_searchable(source, key)
                and (bounds := _bounds(key, base, prefix))
            ):
                return scalar.and_(bounds, Call("recheck", (test,), BOOLEAN))
    return test


def _bounds(key: Col, base: list[Expr], prefix: str) -> Expr | None:
    if base:
        return _stored_prefixes(key, built_texts.fixed_text(base[0]), prefix.partition("%")[0])
    return _integer_ranges(key, prefix) if key.type == SqlType.INTEGER else None


def _stored_prefixes(column: Col, base: str, prefix: str) -> Expr | None:
    """Any relative IRI starts with a prefix of the base."""
    if base.startswith(prefix):
        return None
    starts = (prefix, prefix.removeprefix(base))
    return scalar.or_(*(scalar.call("starts_with", (column, scalar.text(s)), BOOLEAN) for s in starts))


def _integer_ranges(key: Col, prefix: str) -> Expr | None:
    """The last range is open, so that it covers the longest integers of any database."""
    if not (prefix.isascii() and prefix.isdigit()) or len(prefix) > 18:
        return None
    if prefix.startswith("0"):
        return scalar.equal(key, scalar.integer(0))
    number, scales = int(prefix), [10**digits for digits in range(19 - len(prefix))]
    ranges = (_between(key, scalar.integer(number * n), scalar.integer((number + 1) * n - 1)) for n in scales)
    return scalar.or_(*ranges, scalar.compare(">=", key, scalar.integer(10**18)))


def _between(key: Col, least: Const, greatest: Const) -> Expr:
    if least == greatest:
        return scalar.equal(key, least)
    return scalar.and_(scalar.compare(">=", key, least), scalar.compare("<=", key, greatest))
