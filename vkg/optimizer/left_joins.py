"""Rules that simplify left joins, and remove or merge them."""

from collections.abc import Sequence
from typing import NamedTuple

from vkg.algebra import references, scalar
from vkg.algebra.keys import Dependencies, keys_of
from vkg.algebra.plan import TRUE, Block, Call, Col, Exists, Expr, Scan, Select
from vkg.algebra.premises import Premises, equated
from vkg.catalog.tables import Table
from vkg.optimizer.joins import references_to
from vkg.optimizer.site import Site


def with_optional(select: Select, position: int, replacement: Sequence[Block]) -> Select:
    optionals = select.block.optionals
    optionals = (*optionals[:position], *replacement, *optionals[position + 1 :])
    return select._replace(block=select.block._replace(optionals=optionals))


def replace_outside(select: Select, position: int, substitution: references.Substitution) -> Select:
    """Replace everywhere but in the optional at this position."""
    optional = select.block.optionals[position]
    rest = references.replace_in_select(with_optional(select, position, [Block()]), substitution)
    return with_optional(rest, position, [optional])


def used_outside(select: Select) -> dict[int, list[Col]]:
    """For each optional, by alias, those of its columns that the rest of the Select uses."""
    block = select.block
    found = references.used_columns(select._replace(block=Block(block.sources, (), block.where)))
    owner = {alias: each.alias for each in block.optionals for alias in references.aliases_of(each)}
    for optional in block.optionals:
        found.update(c for c in references.block_columns(optional) if owner.get(c.alias) != optional.alias)
    used: dict[int, list[Col]] = {optional.alias: [] for optional in block.optionals}
    for column in sorted(column for column in found if column.alias in owner):
        used[owner[column.alias]].append(column)
    return used


def unnest_left_joins(site: Site) -> Select | None:
    """Takes a left join out of the right side of another.

    Before: emp e LEFT JOIN [desk k LEFT JOIN guest g ON g.id = k.emp] ON k.emp = e.id
    After:  emp e LEFT JOIN desk k ON k.emp = e.id LEFT JOIN guest g ON g.id = k.emp

    The inner condition must reject the rows in which `k` is unbound, so it gains a test for that if it
    needs one. It would be wrong if the outer condition read `g`, which is joined only after it.
    """
    for position, optional in enumerate(site.block.optionals):
        if not optional.optionals:
            continue
        nested = set().union(*map(references.aliases_of, optional.optionals))
        if any(column.alias in nested for column in references.columns(optional.where)):
            continue
        hoisted = [optional._replace(optionals=())]
        for inner in optional.optionals:
            before = set().union(*map(references.aliases_of, hoisted))
            if not any(references.fails_without(condition, before) for condition in inner.where):
                inner = inner._replace(where=(*inner.where, references.matched(optional)))
            hoisted.append(inner)
        select = with_optional(site.select, position, hoisted)
        return unnest_left_joins(site.moved_to(select)) or select
    return None


def make_joins_inner(site: Site) -> Select | None:
    """Makes a left join inner if a filter rejects its NULL rows, or if a foreign key promises a partner.

    Before: FROM emp e LEFT JOIN desk k ON k.emp = e.id WHERE k.floor > 1
    After:  FROM emp e, desk k WHERE k.emp = e.id AND k.floor > 1

    It would be wrong if the filter could hold without a partner, if the foreign key could be NULL, or if
    the join condition asked for more than the foreign key.
    """
    block = site.block
    for position, optional in enumerate(block.optionals):
        own = references.aliases_of(optional)
        if not any(references.fails_without(c, own) for c in block.where) and not _promised(site, position):
            continue
        inner = with_optional(site.select, position, optional.optionals).block._replace(
            sources=block.sources + optional.sources, where=block.where + optional.where
        )
        select = references.replace_in_select(
            site.select._replace(block=inner),
            lambda column: TRUE if column.alias == optional.alias else column,  # noqa: B023
        )
        return make_joins_inner(site.moved_to(select)) or select
    return None


def _promised(site: Site, position: int) -> bool:
    optional = site.block.optionals[position]
    if len(optional.sources) != 1 or not isinstance(target := optional.sources[0], Scan):
        return False
    bound = _bound_columns(optional)
    scans = [source for source in site.block.sources if isinstance(source, Scan)]
    keys = [pairs for scan in scans for pairs in references_to(scan, target) if pairs.keys() == bound.keys()]
    if not keys or len(bound) != len(optional.where):
        return False
    premises = site.before(position)
    return any(all(premises.same(own, bound[other]) for other, own in pairs.items()) for pairs in keys)


def _bound_columns(optional: Block) -> dict[Col, Expr]:
    """The columns that its condition equates with something outside it."""
    own = references.aliases_of(optional)
    bound: dict[Col, Expr] = {}
    for condition in optional.where:
        if sides := equated(condition):
            for column, value in (sides, sides[::-1]):
                if isinstance(column, Col) and column.alias in own and not references.aliases_in(value) & own:
                    bound.setdefault(column, value)
    return bound


def remove_left_joins(site: Site) -> Select | None:
    """Removes a left join that nothing reads and that cannot repeat a row, or one that reads no table.

    Before: FROM emp e LEFT JOIN desk k ON k.emp = e.id SELECT e.name
    After:  FROM emp e SELECT e.name

    The removal of self-joins and of foreign key joins leaves the kind without a table, whose condition
    becomes a CASE. That would be wrong for a volatile condition, which each CASE would evaluate anew.
    Dropping an unread join would be wrong if it could find several partners and duplicates counted.
    """
    used = used_outside(site.select) if site.block.optionals else {}
    start = site
    for position in reversed(range(len(site.block.optionals))):
        optional = site.block.optionals[position]
        select = inlined(site.select, position)
        if select is None and not used[optional.alias] and _is_harmless(site, position):
            select = with_optional(site.select, position, ())
        if select is not None:
            site = site.moved_to(select)
            used = used_outside(select)
    return None if site is start else site.select


def _is_harmless(site: Site, position: int) -> bool:
    optional = site.block.optionals[position]
    return (
        site.ignores_duplicates
        or Dependencies(optional, site.before(position).within(optional), ()).fixes_row()
    )


def inlined(select: Select, position: int) -> Select | None:
    """Without the optional at this position, if it reads no table."""
    optional = select.block.optionals[position]
    if optional.sources or optional.optionals or any(map(references.is_volatile, optional.where)):
        return None
    flag = scalar.guarded(scalar.and_(*optional.where), TRUE)
    rest = with_optional(select, position, ())
    return references.replace_in_select(
        rest, lambda column: flag if column.alias == optional.alias else column
    )


def merge_left_joins(site: Site) -> Select | None:
    """Lets two left joins that look up the same key of one table share one lookup.

    Before: emp e LEFT JOIN desk a ON a.emp = e.id LEFT JOIN desk b ON b.emp = e.id AND b.floor > 1
    After:  emp e LEFT JOIN desk a ON a.emp = e.id, with case(a.floor > 1, a.room, NULL) for b.room

    It would be wrong without a key, because each join could find several rows of its own, and for a
    volatile condition, which each CASE would evaluate anew.
    """
    groups: dict[_Lookup, list[Block]] = {}
    for optional in site.block.optionals:
        for lookup in _lookups(optional):
            groups.setdefault(lookup, []).append(optional)
    shared: dict[int, tuple[Block, _Lookup]] = {}
    for lookup, optionals in groups.items():
        free = [optional for optional in optionals if optional.alias not in shared]
        if len(free) > 1:
            shared |= {optional.alias: (free[0], lookup) for optional in free}
    return _share_lookups(site.select, shared) if shared else None


class _Lookup(NamedTuple):
    table: Table
    key: tuple[tuple[str, Expr], ...]  # each column's name and value


def _lookups(optional: Block) -> list[_Lookup]:
    """Lists the keys by which it finds its one row."""
    if optional.optionals or len(optional.sources) != 1 or not isinstance(scan := optional.sources[0], Scan):
        return []
    if any(map(references.is_volatile, optional.where)):
        return []
    bound = _bound_columns(optional)
    return [
        _Lookup(scan.table, tuple((column.name, bound[column]) for column in key))
        for key in keys_of(scan)
        if all(column in bound for column in key)
    ]


def _share_lookups(select: Select, shared: dict[int, tuple[Block, _Lookup]]) -> Select:
    """`shared` has, by an optional's alias, the first optional with the same lookup, and that lookup."""
    guards: dict[int, references.Substitution] = {}

    def substitution(column: Col) -> Expr:
        return guards[column.alias](column) if column.alias in guards else column

    optionals = []
    for optional in select.block.optionals:
        if optional.alias not in shared:
            optionals.append(references.replace_in_block(optional, substitution))
            continue
        first, lookup = shared[optional.alias]
        own = optional.sources[0].alias
        key = tuple(scalar.equal(Col(own, name, value.type), value) for name, value in lookup.key)
        if optional is first:
            optionals.append(references.replace_in_block(optional._replace(where=key), substitution))
        mirrored = [scalar.equal(value, Col(own, name, value.type)) for name, value in lookup.key]
        rest = [c for c in optional.where if c not in key and c not in mirrored]
        guards[own] = guards[optional.alias] = _guard(optional, first, rest, substitution)
    select = select._replace(block=select.block._replace(optionals=()))
    select = references.replace_in_select(select, substitution)
    return select._replace(block=select.block._replace(optionals=tuple(optionals)))


def _guard(
    optional: Block, first: Block, conditions: list[Expr], earlier: references.Substitution
) -> references.Substitution:
    """Reads the optional's columns from the row that `first` finds, where that row meets the conditions."""
    own = optional.sources[0].alias
    rename = references.renaming({own: first.sources[0].alias})
    rest = [references.replace(c, lambda x: rename(x) if x.alias == own else earlier(x)) for c in conditions]

    def guarded(column: Col) -> Expr:
        if column.alias == own:
            return scalar.guarded(scalar.and_(*rest), rename(column))
        return scalar.guarded(scalar.and_(references.matched(first), *rest), TRUE)

    return guarded


def make_anti_joins(site: Site) -> Select | None:
    """Turns a left join into NOT EXISTS if only the rows without a partner are kept.

    Before: FROM emp e LEFT JOIN visit v ON v.emp = e.id WHERE v.emp IS NULL
    After:  FROM emp e WHERE NOT EXISTS (FROM visit v WHERE v.emp = e.id)

    It would be wrong if the tested column could be NULL in a partner too.
    """
    block = site.block
    tested = [c.args[0] for c in block.where if isinstance(c, Call) and c.op == "is_null"]
    for position, optional in enumerate(block.optionals if tested else ()):
        own = references.aliases_of(optional)
        premises = Premises().within(optional)
        if not any(
            isinstance(column, Col)
            and column.alias in own
            and (column.alias == optional.alias or premises.not_null(column))
            for column in tested
        ):
            continue
        select = references.replace_in_select(
            with_optional(site.select, position, ()),
            lambda column: scalar.null(column.type) if column.alias in own else column,  # noqa: B023
        )
        where = (*select.block.where, scalar.not_(Exists(optional._replace(alias=-1))))
        return select._replace(block=select.block._replace(where=where))
    return None
