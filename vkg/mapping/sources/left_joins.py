"""The left joins of a source, for one kind of triple.

A triple needs a value in each column that it reads. So a left join from which it reads a column is an inner
join. And a graph is a set, so one from which it reads none can go, however many partners a row has.
"""

from collections.abc import Container, Iterable

from vkg.algebra import references
from vkg.algebra.plan import Col, Expr, Scan
from vkg.mapping.sources.opened import LeftJoin, SelectProjectJoin


def joins_read(branch: SelectProjectJoin, values: Iterable[Expr]) -> list[LeftJoin]:
    """Gives the left joins that these values or WHERE read, also through the conditions of later ones."""
    needed = {column.alias for column in references.columns([*values, *branch.where])}
    found = []
    for join in reversed(branch.left_joins):
        if not needed.isdisjoint(join.aliases):
            found.append(join)
            needed.update(column.alias for column in references.columns(join.where))
    return found


def as_inner_joins(
    branch: SelectProjectJoin, required: Iterable[Expr]
) -> tuple[SelectProjectJoin, references.Substitution]:
    """Gives the join that the required values need, and the new aliases of its columns."""
    read = joins_read(branch, required)
    where = [*branch.where, *(test for join in read for test in join.where)]
    dropped = {alias for join in branch.left_joins if join not in read for alias in join.aliases}
    kept = [scan for scan in branch.scans if scan.alias not in dropped]
    renaming = references.renaming({scan.alias: i for i, scan in enumerate(kept)})
    scans = tuple(Scan(i, scan.table) for i, scan in enumerate(kept))
    return SelectProjectJoin(scans, tuple(references.replace(test, renaming) for test in where), ()), renaming


def can_be_inner(branch: SelectProjectJoin, strict: Container[Expr]) -> bool:
    """Tells whether all that reads a left join's columns is NULL or false where it has no partner.

    The `strict` expressions are NULL if any of their columns is.
    """
    for join in branch.left_joins:
        own = {*join.aliases}
        computed = (output.expr for output in branch.outputs if not isinstance(output.expr, Col))
        if any(references.aliases_in(expr) & own and expr not in strict for expr in computed):
            return False
        for tests in (branch.where, *(other.where for other in branch.left_joins if other is not join)):
            reads = any(references.aliases_in(test) & own for test in tests)
            if reads and not any(references.fails_without(test, own) for test in tests):
                return False
    return True
