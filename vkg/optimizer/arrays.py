"""Searches for an element of an unnested array, as tests of the array itself."""

from collections.abc import Callable, Sequence

from vkg.algebra import blocking, scalar
from vkg.algebra.plan import Block, Call, Col, Const, Derived, Expr, Rows, Scan, Select
from vkg.catalog.tables import ArraySearch
from vkg.optimizer.site import Site
from vkg.terms.sqltypes import SqlType

# Each element is compared with each value, so a long list is better hashed.
_MOST_VALUES = 100

# It gives a column as the conditions of the site see it, if they do.
_Seen = Callable[[Expr], Expr | None]


def search_arrays(site: Site) -> Select | None:
    """Adds to a search for some elements the test that their array holds one of them.

    Before: FROM (SELECT id, unnest(tools) AS tool FROM kit) k WHERE k.tool = 'saw'
    After:  FROM (SELECT tools, id, unnest(tools) AS tool FROM kit) k WHERE k.tool = 'saw' AND k.tools && ...

    An index on the array can answer that, and without one the other arrays are not unnested. It would be
    wrong for a condition that other values pass too.
    """
    if not site.context.target.bare_text:
        return None
    block = _searched(site, site.block, lambda element: element)
    return None if block == site.block else site.select._replace(block=block)


def _searched(site: Site, block: Block, seen: _Seen) -> Block:
    sources, implied = list(block.sources), []
    for position, source in enumerate(sources):
        if isinstance(source, Derived):
            sources[position] = _searched_within(site, source, seen)
            continue
        for search in source.table.array_searches:
            if test := _overlap(site, source, search, seen):
                implied.append(test)
                sources[position] = Scan(source.alias, search.table)
    return block._replace(sources=tuple(sources), where=(*block.where, *implied))


def _searched_within(site: Site, source: Derived, seen: _Seen) -> Derived:
    """A join with constant rows stays outside the subquery that removes the elements' duplicates."""
    if not isinstance(query := source.query, Select):
        return source

    def shown(inner: Expr) -> Expr | None:
        names = (name for name, expr in query.outputs if expr == inner and blocking.admits(query, name))
        return next((seen(Col(source.alias, name, inner.type)) for name in names), None)

    return source._replace(query=query._replace(block=_searched(site, query.block, shown)))


def _overlap(site: Site, scan: Scan, search: ArraySearch, seen: _Seen) -> Expr | None:
    stored = scan.table.columns[search.element]
    element = seen(Col(scan.alias, stored.name, stored.type))
    lists = (_values(site, element, condition) for condition in site.block.where)
    values = next((each for each in lists if 0 < len(each) <= _MOST_VALUES), None)
    if values is None or not all(_is_listable(value, stored.type) for value in values):
        return None
    if stored.type == SqlType.INTEGER:
        bits = site.context.target.value_types.integer_bits.get(stored.declared, 64)
        values = [_fitted(value, bits) for value in values]
    listed = [part for value in values for part in (scalar.text(", "), value)][1:]
    array = Col(scan.alias, search.array, SqlType.OTHER)
    parts = (scalar.text(""), array, scalar.text(search.before), *listed, scalar.text(search.after))
    return Call("verbatim", parts, SqlType.BOOLEAN)


def _values(site: Site, element: Expr | None, condition: Expr) -> Sequence[Expr]:
    """Lists all the values that can pass, or none if they are not known."""
    match condition:
        case Call("or", choices):
            lists = [_values(site, element, choice) for choice in choices]
            return [value for each in lists for value in each] if all(lists) else ()
        case Call("=", (left, right)) if element in (left, right):
            return _choices(site, right if left == element else left)
    return ()


def _choices(site: Site, value: Expr) -> Sequence[Expr]:
    if not isinstance(value, Col):
        return [value] if scalar.is_fixed(value) else ()
    source = site.premises.sources.get(value.alias)
    if not isinstance(source, Derived) or not isinstance(rows := source.query, Rows):
        return ()
    position = [name for name, _ in rows.columns].index(value.name)
    return [Const(row[position], value.type) for row in rows.rows if row[position] is not None]


def _is_listable(value: Expr, type: SqlType) -> bool:
    """A database may be unable to write a text that is not printable, though it can compare with it."""
    return value.type == type and (not isinstance(value, Const) or str(value.value).isprintable())


def _fitted(value: Expr, bits: int) -> Expr:
    """A number that is too large for the array would fail its cast. No element equals it anyway."""
    least, greatest = scalar.integer(-(2 ** (bits - 1))), scalar.integer(2 ** (bits - 1) - 1)
    fits = scalar.and_(scalar.compare(">=", value, least), scalar.compare("<=", value, greatest))
    return scalar.case(fits, value, scalar.integer(0))
