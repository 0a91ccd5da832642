"""Rules that simplify conditions and move them to where they can use an index."""

from vkg.algebra import references, scalar
from vkg.algebra.plan import (
    FALSE,
    TRUE,
    Block,
    Call,
    Col,
    Const,
    Derived,
    Expr,
    Plan,
    Rows,
    Select,
    SetUnion,
    columns_of,
)
from vkg.algebra.premises import LOOSE, Premises, equated
from vkg.optimizer.site import Site, has_volatile_head
from vkg.terms.sqltypes import SqlType


def simplify_conditions(site: Site) -> Select | None:
    """Drops the conditions that others or NOT NULL imply, puts constants in, and notices contradictions.

    Before: FROM emp e WHERE e.grade = 1 AND e.grade IS NOT NULL SELECT e.grade
    After:  FROM emp e WHERE e.grade = 1 SELECT 1

    It would be wrong to drop both of two conditions that imply each other, so each is simplified only under
    those kept before it. It would also be wrong for a volatile expression, which may have another value at
    each use, and for a NOT NULL column that a left join leaves possibly unbound.
    """
    block = site.block
    premises = site.outer.within(Block(block.sources, block.optionals))
    kept: list[Expr] = []
    for condition in sorted(_with_bare_columns(block.where), key=_strength):
        sides = equated(condition)
        if sides and sides[0] == sides[1]:
            condition = scalar.is_not_null(sides[0])
        elif sides and _is_operand(sides[0]) and _is_operand(sides[1]):
            # Kept as a join even if both sides are constant, so that similar branches stay alike.
            if not premises.same(*sides):
                kept.append(condition)
                premises.assume(condition)
            continue
        simpler = premises.simplify(condition)
        for part in scalar.conjuncts(scalar.holds(simpler)):
            kept.append(part)
            premises.assume(part)
    where = (FALSE,) if premises.contradictory else tuple(kept)
    changed = len(where) != len(block.where) or set(where) != set(block.where)
    select = references.map_heads(
        site.select, premises.simplify, block._replace(where=where) if changed else block
    )
    if changed or select != site.select:
        return select
    site.premises = premises
    return None


def _is_operand(expr: Expr) -> bool:
    return not isinstance(expr, Call) or expr.op in ("lexical", "column_iri", "verbatim", "parameter")


def _strength(condition: Expr) -> int:
    if not isinstance(condition, Call):
        return 2
    if condition.op == "=":
        return 1 if condition.args[0] != condition.args[1] else 3
    return {"is_not_null": 3, "or": 4}.get(condition.op, 2)


def _with_bare_columns(where: tuple[Expr, ...]) -> list[Expr]:
    return [*where, *filter(None, map(padded_equality, where))]


def padded_equality(condition: Expr) -> Expr | None:
    """Equal text in blank-padded columns implies SQL's own equality, which an index can answer."""
    if isinstance(condition, Call) and condition.op == "=" and references.uses(condition, ("lexical",)):
        left, right = map(_padded, condition.args)
        if left and right and left != right:
            return Call("=", (left, right), SqlType.BOOLEAN)
    return None


def _padded(expr: Expr) -> Expr | None:
    if isinstance(expr, Const) and isinstance(expr.value, str):
        return Const(expr.value.rstrip(" "), SqlType.CHAR)
    if isinstance(expr, Call) and expr.op == "parameter":
        return expr._replace(type=SqlType.CHAR)
    if isinstance(expr, Call) and expr.op == "lexical" and expr.args[0].type == SqlType.CHAR:
        return expr.args[0]
    return None


def push_filters(site: Site) -> Select | None:
    """Moves a condition on one subquery's columns into it, where it may prove branches empty.

    Before: FROM (FROM visit v SELECT DISTINCT v.emp) s WHERE s.emp = 1
    After:  FROM (FROM visit v WHERE v.emp = 1 SELECT DISTINCT v.emp) s

    A condition passes DISTINCT and UNION, and passes GROUP BY if it tests only the keys. It would be wrong
    below LIMIT, OFFSET or a window function, which would then count other rows. A volatile condition stays,
    because it would be evaluated for other rows.
    """
    block = site.block
    subqueries = [source for source in block.sources if isinstance(source, Derived)]
    if not subqueries or not block.where:
        return None
    block = block._replace(where=_with_own_equalities(block.where, subqueries, site.premises))
    local: dict[int, list[Expr]] = {}
    for condition in block.where:
        aliases = references.aliases_in(condition)
        if len(aliases) == 1 and not _stays(condition):
            local.setdefault(aliases.pop(), []).append(condition)
    moved: set[Expr] = set()
    replaced: dict[int, Derived] = {}
    for source in subqueries:
        query = source.query
        # The subquery's rules may restate a constant's test, which would then look new in every pass.
        constants = [each for each in _constants(source, site.premises) if each not in site.handed_on]
        site.handed_on.update(constants)
        for condition in dict.fromkeys([*local.get(source.alias, ()), *constants]):
            if (filtered := _filtered(query, condition)) is not None:
                query = filtered
                moved.add(condition)
        if query != source.query:
            replaced[source.alias] = source._replace(query=query)
    where = tuple(condition for condition in block.where if condition not in moved)
    if not replaced and len(where) == len(block.where):
        return None
    sources = tuple(replaced.get(source.alias, source) for source in block.sources)
    return site.select._replace(block=block._replace(sources=sources, where=where))


def _with_own_equalities(
    where: tuple[Expr, ...], subqueries: list[Derived], premises: Premises
) -> tuple[Expr, ...]:
    """Spells `s.a = t.x AND s.b = t.x` as `s.a = t.x AND s.a = s.b`, a part of which can move."""
    aliases = {source.alias for source in subqueries}
    first: dict[tuple[int, Expr], Col] = {}
    respelt: list[Expr] = []
    for condition in where:
        left, right = equated(condition) or (None, None)
        for column, other in ((left, right), (right, left)):
            if not isinstance(column, Col) or not isinstance(other, Col) or column.alias not in aliases:
                continue
            earlier = first.setdefault((column.alias, premises.equals(column)[0]), column)
            if earlier != column and other.alias != column.alias:
                respelt += (scalar.equal(earlier, other), scalar.equal(earlier, column))
                break
        else:
            respelt.append(condition)
    return tuple(dict.fromkeys(respelt))


def _stays(condition: Expr) -> bool:
    return references.holds_subquery(condition) or references.is_volatile(condition)


def _constants(source: Derived, premises: Premises) -> list[Expr]:
    columns = (Col(source.alias, name, type) for name, type in columns_of(source.query))
    values = ((column, premises.equals(column)[0]) for column in columns if column.type not in LOOSE)
    return [scalar.equal(column, value) for column, value in values if scalar.is_fixed(value)]


def _filtered(plan: Plan, condition: Expr) -> Plan | None:
    match plan:
        case Select() if plan.limit is None and not plan.offset and not has_volatile_head(plan):
            outputs = dict(plan.outputs)
            inner = references.replace(condition, lambda column: outputs[column.name])
            if (sides := equated(inner)) and sides[0] == sides[1]:
                # A value equals itself unless it is NULL, so for a constant no condition is left.
                inner = scalar.is_not_null(sides[0])
            if plan.group_by is not None and (not plan.group_by or references.is_aggregate(inner)):
                return None
            where = references.conjunction((*plan.block.where, inner))
            return (
                plan if where == plan.block.where else plan._replace(block=plan.block._replace(where=where))
            )
        case SetUnion():
            branches = [_filtered(branch, condition) for branch in plan.branches]
            kept = tuple(branch for branch in branches if branch is not None)
            return plan._replace(branches=kept) if len(kept) == len(branches) else None
        case Rows():
            return _filtered_rows(plan, condition)
    return None


def _filtered_rows(plan: Rows, condition: Expr) -> Rows | None:
    position = {name: i for i, (name, _) in enumerate(plan.columns)}
    kept = []
    for row in plan.rows:
        cells = {name: row[i] for name, i in position.items()}
        verdict = references.replace(condition, lambda c: Const(cells[c.name], c.type))  # noqa: B023
        if not isinstance(verdict, Const):
            return None
        if verdict == TRUE:
            kept.append(row)
    return Rows(plan.columns, tuple(kept))
