"""Rules that drop and merge the branches of a union."""

from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import NamedTuple

from vkg.algebra import references, scalar
from vkg.algebra.containment import Chase
from vkg.algebra.exclusive_sets import ExclusiveSets
from vkg.algebra.keys import disjoint_groups
from vkg.algebra.plan import (
    TRUE,
    Block,
    Call,
    Col,
    Const,
    Derived,
    Expr,
    Plan,
    Select,
    SetUnion,
    columns_of,
)
from vkg.algebra.premises import LOOSE, Premises
from vkg.algebra.references import holds_subquery
from vkg.optimizer.site import has_volatile_head, is_plain

# Containment is tested pair by pair, so only up to this many branches.
MOST_COMPARED = 40
# From this many branches over the same rows, one scan that gives several rows each is quicker.
FEWEST_UNPIVOTED = 3
# From this many branches, looking a row up in each is no gain either.
MOST_PROBED = 24


class UnionSite(NamedTuple):
    union: SetUnion
    as_set: bool  # of its branches: how often they give a row does not count
    final: bool  # nothing is joined with it
    alias: int  # one that is unused


def joins_only(branch: Plan) -> Select | None:
    if not isinstance(branch, Select) or not is_plain(branch) or branch.block.optionals:
        return None
    if not branch.block.sources or any(isinstance(s, Derived) and s.correlated for s in branch.block.sources):
        return None
    return (
        None if has_volatile_head(branch) or any(map(references.is_volatile, branch.block.where)) else branch
    )


def subsume_branches(site: UnionSite) -> SetUnion | None:
    """Drops a branch if another gives all its rows, and duplicates do not count.

    Before: FROM emp e SELECT e.id UNION FROM emp e WHERE e.pay > 0 SELECT e.id
    After:  FROM emp e SELECT DISTINCT e.id

    It would be wrong under bag semantics, and if the wider branch had a LIMIT or a volatile expression.
    """
    branches = site.union.branches
    if not site.as_set or len(branches) > MOST_COMPARED:
        return None
    selects = {i: select for i, branch in enumerate(branches) if (select := joins_only(branch))}
    tables = {
        i: {references.input_of(source) for source in select.block.sources} for i, select in selects.items()
    }
    dropped: set[int] = set()
    for i, select in reversed(selects.items()):
        wider = [
            other for k, other in selects.items() if k != i and k not in dropped and tables[k] <= tables[i]
        ]
        if _is_contained(select, wider):
            dropped.add(i)
    kept = tuple(branch for i, branch in enumerate(branches) if i not in dropped)
    return site.union._replace(branches=kept) if dropped else None


def _values(select: Select) -> list[Expr]:
    return [expr for _, expr in select.outputs]


def _is_contained(select: Select, others: Sequence[Select]) -> bool:
    wider = [other for other in others if _may_agree(select, other)]
    if not wider:
        return False
    chase = Chase(select.block, {})
    return any(chase.contained_in(_values(select), other.block, _values(other)) for other in wider)


def _may_agree(narrow: Select, wide: Select) -> bool:
    return all(a == b for a, b in zip(_values(narrow), _values(wide), strict=True) if isinstance(b, Const))


def split_union(site: UnionSite) -> SetUnion | None:
    """Lets branches with different constants in a column remove duplicates apart, since they share no row.

    Before: A SELECT x, 1 UNION B SELECT x, 2
    After:  A SELECT DISTINCT x, 1 UNION ALL B SELECT DISTINCT x, 2

    It would be wrong if one branch had no constant in that column, because it could give any other's row.
    """
    union = site.union
    if not union.distinct:
        return None
    groups = disjoint_groups(union.branches, [name for name, _ in columns_of(union)])
    return SetUnion(tuple(SetUnion(tuple(group), True) for group in groups)) if len(groups) > 1 else None


class _Branch(NamedTuple):
    """One of several branches with the same tables and joins, over the aliases of the first."""

    original: Plan
    filters: tuple[Expr, ...]
    values: tuple[Expr, ...]


def _families(union: SetUnion) -> tuple[list[tuple[Block, list[_Branch]]], list[Plan]]:
    """The branches that differ only in filters on single tables and in outputs; and the others."""
    by_tables: dict[object, list[Select]] = {}
    others: list[Plan] = []
    for branch in union.branches:
        if select := joins_only(branch):
            # A subquery may have an alias that renaming would give to one of the sources.
            nested = any(map(holds_subquery, (*select.block.where, *_values(select))))
            key = tuple(
                (source.alias if nested else None, references.input_of(source))
                for source in select.block.sources
            )
            by_tables.setdefault(key, []).append(select)
        else:
            others.append(branch)
    families: list[tuple[Block, list[_Branch]]] = []
    for selects in by_tables.values():
        if len(selects) == 1:
            others += selects
            continue
        sources = selects[0].block.sources
        by_joins: dict[frozenset[Expr], tuple[Block, list[_Branch]]] = {}
        for original in selects:
            select = original
            if select.block.sources != sources:
                aliases = {a.alias: b.alias for a, b in zip(select.block.sources, sources, strict=True)}
                select = references.replace_in_select(select, references.renaming(aliases))
            where = select.block.where
            joins = tuple(c for c in where if holds_subquery(c) or len(references.aliases_in(c)) > 1)
            family = by_joins.setdefault(frozenset(joins), (Block(sources, (), joins), []))[1]
            family.append(
                _Branch(original, tuple(c for c in where if c not in joins), tuple(_values(select)))
            )
        families += ((block, _aligned(block, family)) for block, family in by_joins.values())
    return families, others


def _aligned(block: Block, family: list[_Branch]) -> list[_Branch]:
    """Where branches give different columns that all equal one, they give that one, and need no CASE."""
    columns = list(zip(*(branch.values for branch in family), strict=True))
    premises: list[Premises] = []
    for i, values in enumerate(columns):
        if len(set(values)) == 1 or not all(isinstance(v, Col) and v.type not in LOOSE for v in values):
            continue
        premises = premises or [
            Premises().within(Block(where=(*block.where, *branch.filters))) for branch in family
        ]
        for other in premises[0].equals(values[0]):
            if all(other in known.equals(value) for known, value in zip(premises, values, strict=True)):
                columns[i] = (other,) * len(family)
                break
    if not premises:
        return family
    return [
        branch._replace(values=row) for branch, row in zip(family, zip(*columns, strict=True), strict=True)
    ]


def merge_branches(site: UnionSite) -> SetUnion | None:
    """Makes one scan of branches with the same tables and joins, with CASE where their outputs differ.

    Before: FROM emp e WHERE e.grade = 1 SELECT 'x' UNION ALL FROM emp e WHERE e.grade = 2 SELECT 'y'
    After:  FROM emp e WHERE e.grade = 1 OR e.grade = 2 SELECT case(e.grade = 1, 'x', 'y')

    It would be wrong if a row could pass two of the filters, because it would come once in place of twice.
    That does no harm only where the outputs are the same and duplicates do not count.
    """
    families, branches = _families(site.union)
    if not site.final:
        families = [(block, part) for block, family in families for part in _by_columns(family)]
    names = [name for name, _ in columns_of(site.union)]
    for block, family in families:
        sets = _exclusive_sets(family) if len(family) > 1 else [family]
        if site.as_set and len(sets) > 1:
            alike: dict[tuple[Expr, ...], list[_Branch]] = {}
            for branch in family:
                alike.setdefault(branch.values, []).append(branch)
            if len(alike) < len(family):
                branches += (_merged(block, group, names) for group in alike.values())
                continue
        branches += (_merged(block, group, names) for group in sets)
    return site.union._replace(branches=tuple(branches)) if len(branches) < len(site.union.branches) else None


def _by_columns(family: list[_Branch]) -> Iterable[list[_Branch]]:
    """Those that differ only in constants. A CASE over columns would hide them from a join's indexes."""
    parts: dict[object, list[_Branch]] = {}
    for branch in family:
        parts.setdefault(tuple(None if isinstance(v, Const) else v for v in branch.values), []).append(branch)
    return parts.values()


def _exclusive_sets(family: list[_Branch]) -> list[list[_Branch]]:
    pinned = ExclusiveSets[_Branch]()
    alone: list[list[_Branch]] = []
    unbound = _null_tests(family)
    for branch in family:
        pins = scalar.pinned(scalar.and_(*branch.filters))
        for test in unbound:
            if test in branch.filters or scalar.not_(test) in branch.filters:
                pins[test] = scalar.boolean(test in branch.filters)
        if pins:
            pinned.add(branch, pins)
        else:
            alone.append([branch])
    return pinned.sets + alone


def _null_tests(family: list[_Branch]) -> list[Expr]:
    """Tests on several tables stay apart, because their disjunction would be a join that cannot hash."""
    tests = [c for branch in family for c in branch.filters if isinstance(c, Call) and c.op == "is_null"]
    return [*tests] if len({column.alias for column in references.columns(tests)}) == 1 else []


def _hidden_joins(rests: Sequence[Expr]) -> dict[Expr, Expr]:
    """`a = 1 AND b = 1 OR a = 2 AND b = 2` hides the join `a = b` from the database."""
    pins = [scalar.pinned(rest) for rest in rests]
    always = [key for key in pins[0] if isinstance(key, Col) and all(key in other for other in pins)]
    joined: dict[Expr, Expr] = {}
    for a, b in combinations(always, 2):
        if a not in joined and a.alias != b.alias and a.type == b.type and all(o[a] == o[b] for o in pins):
            joined.setdefault(b, a)
    return joined


def _factored(block: Block, group: Sequence[_Branch]) -> tuple[Block, list[Expr]]:
    """The block of the rows that some branch wants, and what each branch asks of them besides."""
    common = [c for c in group[0].filters if all(c in branch.filters for branch in group)]
    rests = [scalar.and_(*(c for c in branch.filters if c not in common)) for branch in group]
    joined = _hidden_joins(rests)
    joins = [scalar.equal(a, b) for b, a in joined.items()]
    # Said twice, a condition would count twice in the database's estimates.
    rests = [
        scalar.and_(*(c for c in scalar.conjuncts(rest) if not scalar.pinned(c).keys() & joined))
        for rest in rests
    ]
    where = references.conjunction((*block.where, *joins, *common, scalar.or_(*rests)))
    return block._replace(where=where), rests


def _merged(block: Block, group: list[_Branch], names: list[str]) -> Plan:
    if len(group) == 1:
        return group[0].original
    block, rests = _factored(block, group)
    columns = zip(*(branch.values for branch in group), strict=True)
    return Select(
        block, tuple((name, _by_case(rests, values)) for name, values in zip(names, columns, strict=True))
    )


def _by_one_column(
    conditions: Sequence[Expr], values: Sequence[Expr]
) -> tuple[Sequence[Expr], Sequence[Expr]]:
    """Shortens the conditions where one column is enough to tell the values apart."""
    pins = [scalar.pinned(condition) for condition in conditions]
    for key in pins[0]:
        arms = {(other.get(key), value): None for other, value in zip(pins, values, strict=True)}
        constants = [constant for constant, _ in arms if constant is not None]
        if len(set(constants)) == len(arms) and scalar.exclusive(scalar.equal(key, c) for c in constants):
            return [scalar.equal(key, c) for c in constants], [value for _, value in arms]
    return conditions, values


def _by_case(conditions: Sequence[Expr], values: Sequence[Expr]) -> Expr:
    """The value of the one condition that holds."""
    if len(set(values)) == 1:
        return values[0]
    pieces = [value.args for value in values if isinstance(value, Call) and value.op == "concat"]
    if len(pieces) == len(values) and len({len(parts) for parts in pieces}) == 1:
        return scalar.concat(*(_by_case(conditions, parts) for parts in zip(*pieces, strict=True)))
    conditions, values = _by_one_column(conditions, values)
    arms_in_turn = (part for arm in zip(conditions, values, strict=True) for part in arm)
    return scalar.case(*arms_in_turn, scalar.null(values[0].type))


def unpivot_branches(site: UnionSite) -> SetUnion | None:
    """Makes one scan of many branches over the same rows. Each row of it gives one row for each branch.

    Before: FROM emp e SELECT e.id UNION ALL FROM emp e SELECT e.pay UNION ALL FROM emp e SELECT e.boss
    After:  FROM emp e, (SELECT e.id UNION ALL SELECT e.pay UNION ALL SELECT e.boss) s SELECT s.id

    The columns that differ are then hidden from indexes, so a small union that is joined stays as it is. It
    would be wrong to compute a mapping's own SQL for a row that its branch leaves out, where it may fail,
    so a CASE protects it.
    """
    if len(site.union.branches) < (FEWEST_UNPIVOTED if site.final else MOST_PROBED):
        return None
    families, branches = _families(site.union)
    names = [name for name, _ in columns_of(site.union)]
    for block, family in families:
        if len(family) < FEWEST_UNPIVOTED:
            branches += (branch.original for branch in family)
        else:
            branches.append(_unpivoted(block, family, names, site.alias))
    return site.union._replace(branches=tuple(branches)) if len(branches) < len(site.union.branches) else None


def _unpivoted(block: Block, family: list[_Branch], names: list[str], alias: int) -> Select:
    block, rests = _factored(block, family)
    columns = dict(zip(names, zip(*(branch.values for branch in family), strict=True), strict=True))
    varying = {name: values for name, values in columns.items() if len(set(values)) > 1}
    filtered = any(rest != TRUE for rest in rests)
    rows = []
    for i, rest in enumerate(rests):
        # A mapping's own SQL may fail on the rows that its branch leaves out.
        cells = [
            (
                name,
                scalar.guarded(rest, values[i]) if references.uses(values[i], ("verbatim",)) else values[i],
            )
            for name, values in varying.items()
        ]
        rows.append(Select(Block(), (*cells, *[("?wanted", rest)] * filtered)))
    where = (*block.where, *[Col(alias, "?wanted", scalar.BOOLEAN)] * filtered)
    outputs = tuple((n, Col(alias, n, v[0].type) if n in varying else v[0]) for n, v in columns.items())
    return Select(Block((*block.sources, Derived(alias, SetUnion(tuple(rows)), True)), (), where), outputs)
