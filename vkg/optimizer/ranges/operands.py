"""The rule that computes the operand of a sum of doubles once for each row."""

from vkg.algebra import references
from vkg.algebra.plan import Block, Call, Col, Expr, Select
from vkg.optimizer.site import Site
from vkg.terms.sqltypes import SqlType

_COSTLY = (
    "add",
    "subtract",
    "multiply",
    "divide",
    "parse_double",
    "to_float",
    "to_double",
    "moderate_double",
    "reread_as_double",
)


def compute_operands_once(site: Site) -> Select | None:
    """Computes a costly operand in a LATERAL subquery, where the guard against overflow would repeat it.

    Before: FROM sale s GROUP BY () SELECT sum(multiply(s.weight, s.weight))
    After:  FROM sale s, (SELECT multiply(s.weight, s.weight) AS x LIMIT 1) o GROUP BY () SELECT sum(o.x)

    The LIMIT keeps the database from copying the operand back. It would be wrong for a column of a left
    join, which the subquery cannot see, and for a random number, which might be drawn for fewer rows.
    """
    if not site.context.target.value_types.failing_doubles:
        return None
    visible = {source.alias for source in site.block.sources}
    operands = [
        operand
        for operand in dict.fromkeys(each for head in references.heads(site.select) for each in _summed(head))
        if references.uses(operand, _COSTLY)
        and references.aliases_in(operand) <= visible
        and not references.is_volatile(operand)
    ]
    if not operands:
        return None
    alias = next(site.context.aliases)
    columns = {operand: Col(alias, f"operand.{i}", operand.type) for i, operand in enumerate(operands, 1)}

    def read(expr: Expr) -> Expr:
        if expr in columns:
            return columns[expr]
        return expr._replace(args=tuple(map(read, expr.args))) if isinstance(expr, Call) else expr

    once = Select(Block(), tuple((column.name, operand) for operand, column in columns.items()), limit=1)
    block = site.block._replace(sources=(*site.block.sources, references.derived(alias, once)))
    return references.map_heads(site.select, read, block)


def _summed(expr: Expr) -> list[Expr]:
    match expr:
        case Call("sum", (operand,), SqlType.DOUBLE):
            return [operand]
        case Call(_, args):
            return [operand for arg in args for operand in _summed(arg)]
    return []
