"""Splits a join on a disjunction into cases that are equi-joins. The literature calls it OR-expansion."""

from collections.abc import Callable, Sequence

from vkg.algebra import references, scalar
from vkg.algebra.estimates import Estimator
from vkg.algebra.plan import (
    FALSE,
    TRUE,
    Block,
    Call,
    Exists,
    Expr,
    Fixpoint,
    Previous,
    Select,
    SetUnion,
    is_empty,
)
from vkg.algebra.premises import Premises
from vkg.optimizer.conditions import simplify_conditions
from vkg.optimizer.context import Context
from vkg.optimizer.exports import Exports
from vkg.optimizer.join_graph import JoinGraph, disjuncts, joined_by, may_join
from vkg.optimizer.left_joins import with_optional
from vkg.optimizer.site import Role, Site

# A block is split into no more cases. The disjunctions that are left then stay as filters.
MOST_CASES = 12
# A LIMIT of so many rows is only a fence.
NO_LIMIT = 2**62


def split_disjunctions(site: Site) -> Select | None:
    """Makes a union of equi-joins of a join whose only link is a disjunction, such as `unbound OR equal`.

    Before: FROM emp e, guest g WHERE e.boss IS NULL OR e.boss = g.id
    After:  FROM emp e, guest g WHERE e.boss IS NULL UNION ALL FROM emp e, guest g WHERE e.boss = g.id

    EXISTS becomes a disjunction of EXISTS. A left join is split by a test of its left side, or else into a
    join and an anti-join. It would be wrong if a row could fall into two cases, so each excludes those before
    it. It would also be wrong if the cases could see different rows of a subquery, as with RAND or LIMIT.
    """
    context = site.context
    select = _as_union(site) or site.select

    def split(expr: Expr) -> Expr:
        return _with_exists_split(expr, context)

    where = tuple(map(split, select.block.where))
    if where != select.block.where:
        select = select._replace(block=select.block._replace(where=references.conjunction(where)))
    select = references.map_heads(select, split)
    return None if select == site.select else select


def _as_union(site: Site) -> Select | None:
    block, context = site.block, site.context
    if site.role is Role.OPTIONAL:  # The query around it reads columns that a subquery would hide.
        return None
    if not any(may_join(c) for each in (block, *block.optionals) for c in each.where):
        return None
    own = references.aliases_of(block)
    inside = tuple(condition for condition in block.where if references.aliases_in(condition) <= own)
    exports = Exports(next(context.aliases), own)
    outside = tuple(exports.of(condition) for condition in block.where if condition not in inside)
    around = exports.heads(site.select)
    whole = Select(Block(block.sources, block.optionals, inside), exports.outputs)
    if references.free_columns(whole) or not exports.are_portable or not is_repeatable(whole):
        return None
    # The equalities with the outside link sources too.
    links = tuple(filter(joined_by, block.where))
    cases = _all_cases(whole, lambda case: _select_cases(case, links, context), context)
    if cases == [whole]:
        return None
    plans = [context.optimized(_with_anti_joins_split(case, context)) for case in cases]
    union = SetUnion(tuple(plan for plan in plans if not is_empty(plan)) or (plans[0],))
    source = references.derived(exports.alias, union if len(union.branches) > 1 else union.branches[0])
    return around._replace(block=Block((source,), (), outside, block.alias))


def _with_anti_joins_split(case: Select, context: Context) -> Select:
    where = references.conjunction(_with_exists_split(c, context) for c in case.block.where)
    return case._replace(block=case.block._replace(where=where))


def is_repeatable(node: object) -> bool:
    """Tells whether each copy of it gives the same rows. A fixpoint may read its previous rows only once."""
    match node:
        case Previous() | Call("random" | "uuid" | "row_number"):
            return False
        case Select(limit=limit, offset=offset) if offset or (limit is not None and limit < NO_LIMIT):
            return False
        case Fixpoint(base):
            return is_repeatable(base)
    return not isinstance(node, tuple) or all(map(is_repeatable, node))


def _all_cases(
    whole: Select, split: Callable[[Select], list[Select] | None], context: Context
) -> list[Select]:
    """Splits depth first, so that the cases with most equalities, which have most rows, are served first."""
    done: list[Select] = []
    pending = [whole]
    while pending:
        case = pending.pop()
        parts = split(case)
        room = MOST_CASES - len(done) - len(pending)
        if parts and len(parts) <= room and context.copies.grants(whole, len(parts)):
            pending += reversed(parts)
        else:
            done.append(case)
    return done


def _select_cases(select: Select, links: Sequence[Expr], context: Context) -> list[Select] | None:
    block = select.block
    graph = JoinGraph(block._replace(where=(*block.where, *links)), context.estimator)
    if blocks := _block_cases(block, graph, exclusive=True):
        return _possible([select._replace(block=each) for each in blocks], context)
    for position, optional in enumerate(block.optionals):
        if condition := _unlinked(optional, context.estimator):
            cases = _by_left_side(select, position, condition) or _join_and_anti_join(select, position)
            return _possible(cases, context)
    return None


def _unlinked(block: Block, estimator: Estimator) -> Expr | None:
    """Returns a disjunction that could link the block to the sources around it, if nothing else does."""
    candidates = [condition for condition in block.where if may_join(condition)]
    if not candidates or (graph := JoinGraph(block, estimator)).is_linked_to_outside:
        return None
    own = references.aliases_of(block)
    return next((c for c in candidates if graph.links(c) and not references.aliases_in(c) <= own), None)


def _possible(cases: Sequence[Select], context: Context) -> list[Select]:
    """Returns the cases in their simplest form. If all are empty, one of them stands for the rest."""
    sites = [Site(case, Premises(), Role.QUERY, False, context) for case in cases]
    simple = [simplify_conditions(site) or site.select for site in sites]
    return [case for case in simple if FALSE not in case.block.where] or simple[:1]


def _block_cases(block: Block, graph: JoinGraph, exclusive: bool) -> list[Block]:
    """Gives a case to each alternative with an equality, and one to all the others together.

    That one is split by the next disjunction, so n variables that may be unbound give n + 2 cases.
    """
    candidates = [c for c in block.where if may_join(c) and graph.links(c)]
    if not candidates:
        return []
    condition, *later = candidates
    is_last = all(graph.links(other) != graph.links(condition) for other in later)
    joining, others = [], dict[object, list[Expr]]()
    for alternative in disjuncts(condition):
        if graph.links(alternative):
            joining.append(alternative)
        else:
            others.setdefault(graph.components(alternative) if is_last else None, []).append(alternative)
    alternatives = [*(scalar.or_(*group) for group in others.values()), *joining]
    rest = [c for c in block.where if c != condition]
    cases = []
    for i, alternative in enumerate(alternatives):
        excluded = map(_untrue, alternatives[:i] if exclusive else ())
        cases.append(block._replace(where=references.conjunction((*rest, alternative, *excluded))))
    return cases[len(others) :] + cases[: len(others)]


def _untrue(condition: Expr) -> Expr:
    return scalar.and_(*(scalar.not_(scalar.is_true(part)) for part in disjuncts(condition)))


def _by_left_side(select: Select, position: int, condition: Expr) -> list[Select]:
    """Parts the rows of the left side by a test that settles some alternatives of the join condition."""
    optional = select.block.optionals[position]
    own = references.aliases_of(optional)
    alternatives = [scalar.conjuncts(alternative) for alternative in disjuncts(condition)]
    tests = [t for parts in alternatives for t in parts if references.aliases_in(t).isdisjoint(own)]
    sufficient = [parts for parts in alternatives if all(part in tests for part in parts)]
    if_true: list[tuple[Expr, ...]]
    if sufficient:
        test = scalar.or_(*(scalar.and_(*parts) for parts in sufficient))
        if_true, otherwise = [()], [parts for parts in alternatives if parts not in sufficient]
    elif deciding := [each for each in tests if scalar.not_(each) in tests]:
        test = deciding[0]
        if_true = [parts for parts in alternatives if scalar.not_(test) not in parts]
        otherwise = [parts for parts in alternatives if test not in parts]
    else:
        return []

    def case(holding: Expr, remaining: Sequence[tuple[Expr, ...]]) -> Select:
        rest = scalar.or_(*(scalar.and_(*parts) for parts in remaining))
        on = references.conjunction(rest if c == condition else c for c in optional.where)
        block = with_optional(select, position, [optional._replace(where=on)]).block
        return select._replace(block=block._replace(where=references.conjunction((*block.where, holding))))

    return [case(_untrue(test), otherwise), case(test, if_true)]


def _join_and_anti_join(select: Select, position: int) -> list[Select]:
    block, optional = select.block, select.block.optionals[position]
    own = references.aliases_of(optional)
    joined = with_optional(select, position, optional.optionals).block._replace(
        sources=block.sources + optional.sources, where=block.where + optional.where
    )
    matched = references.replace_in_select(
        select._replace(block=joined), lambda column: TRUE if column.alias == optional.alias else column
    )
    alone = references.replace_in_select(
        with_optional(select, position, ()), lambda c: scalar.null(c.type) if c.alias in own else c
    )
    absent = scalar.not_(Exists(optional._replace(alias=-1)))
    return [matched, alone._replace(block=alone.block._replace(where=(*alone.block.where, absent)))]


def _with_exists_split(expr: Expr, context: Context) -> Expr:
    if isinstance(expr, Call) and references.holds_subquery(expr):
        args = tuple([_with_exists_split(arg, context) for arg in expr.args])
        return expr if args == expr.args else scalar.call(expr.op, args, expr.type)
    if not isinstance(expr, Exists) or not _unlinked(expr.block, context.estimator):
        return expr
    if not is_repeatable(expr):
        return expr

    def split(case: Select) -> list[Select] | None:
        if not _unlinked(case.block, context.estimator):
            return None
        blocks = _block_cases(case.block, JoinGraph(case.block, context.estimator), exclusive=False)
        return _possible([Select(block, ()) for block in blocks], context)

    cases = _all_cases(Select(expr.block, ()), split, context)
    return scalar.or_(*(_exists(case.block, context.estimator) for case in cases))


def _exists(block: Block, estimator: Estimator) -> Expr:
    """Without an equality, the tests of the outer row stand outside, so that the subquery runs only once."""
    if JoinGraph(block, estimator).is_linked_to_outside:
        return references.exists(block)
    own = references.aliases_of(block)
    outer = [c for c in block.where if references.aliases_in(c).isdisjoint(own)]
    inner = block._replace(where=tuple(c for c in block.where if c not in outer))
    return scalar.and_(*map(scalar.is_true, outer), references.exists(inner))
