"""Writes a plan in the notation that `reading` reads."""

import string

from vkg.algebra import scalar
from vkg.algebra.plan import Call, Col, Const, Exists, Fixpoint, Rows, Scan, Select, SetUnion
from vkg.terms.sqltypes import SqlType

_DIGITS = string.digits + string.ascii_lowercase
_PLAIN_TYPES = (SqlType.INTEGER, SqlType.TEXT, SqlType.BOOLEAN)


def show_plan(plan, gap="\n"):
    """`gap` stands between the branches of the outermost union."""
    match plan:
        case Select():
            return _select(plan)
        case SetUnion():
            word = "UNION" if plan.distinct else "UNION ALL"
            return f"{gap}{word} ".join(map(_branch, plan.branches))
        case Fixpoint():
            return f"{_branch(plan.base)}{gap}REPEAT {_branch(plan.step)}"
        case Rows():
            types = [type for _, type in plan.columns]
            rows = (f"({_list(map(Const, row, types))})" for row in plan.rows)
            return f"VALUES {', '.join(rows)}" if plan.rows else "NOTHING"
    return "PREVIOUS"


def _branch(plan):
    text = show_plan(plan, " ")
    return f"({text})" if isinstance(plan, SetUnion | Fixpoint) else text


def _select(select):
    words = [_block(select.block)]
    if select.group_by is not None:
        words.append(f"GROUP BY ({_list(select.group_by)})")
    outputs = (_output(name, expr, f"c{i}") for i, (name, expr) in enumerate(select.outputs, 1))
    words += ["SELECT", "DISTINCT" * select.distinct, ", ".join(outputs)]
    if select.order_by:
        keys = (_expression(key.expr) + " DESC" * key.descending for key in select.order_by)
        words.append(f"ORDER BY {', '.join(keys)}")
    words += [
        f"LIMIT {select.limit}" * (select.limit is not None),
        f"OFFSET {select.offset}" * bool(select.offset),
    ]
    return " ".join(filter(None, words))


def _output(name, expr, default):
    natural = expr.name if isinstance(expr, Col) else default
    return _expression(expr) + f" AS {name}" * (name != natural)


def _block(block):
    words = [f"FROM {_joins(block)}"] if block.sources or block.optionals else []
    return " ".join(words + [f"WHERE {_conditions(block)}"] * bool(block.where))


def _conditions(block):
    return " AND ".join(_expression(each, len(block.where) > 1) for each in block.where) or "TRUE"


def _joins(block):
    words = [", ".join(map(_source, block.sources))]
    for optional in block.optionals:
        joins = _joins(optional)
        words += [
            "LEFT JOIN",
            joins if len(optional.sources) == 1 and not optional.optionals else f"[{joins}]",
        ]
        if not optional.sources or optional.alias != optional.sources[0].alias * 36:
            words.append(f"AS {_alias(optional.alias)}")
        words.append(f"ON {_conditions(optional)}")
    return " ".join(filter(None, words))


def _source(source):
    relation = source.table.name[-1] if isinstance(source, Scan) else f"({show_plan(source.query, ' ')})"
    return f"{relation} {_alias(source.alias)}"


def _alias(number):
    return (_alias(number // 36) if number >= 36 else "") + _DIGITS[number % 36]


def _list(exprs):
    return ", ".join(map(_expression, exprs))


def _expression(expr, within_and=False):
    match expr:
        case Col():
            return f"{_alias(expr.alias)}.{expr.name}"
        case Const():
            return _constant(expr)
        case Exists():
            return f"EXISTS ({_block(expr.block)})"
        case Call(op="or"):
            text = " OR ".join(map(_expression, expr.args))
            return f"({text})" if within_and else text
        case Call(op="and"):
            return " AND ".join(_expression(arg, True) for arg in expr.args)
        case Call(op="is_null" | "is_not_null"):
            return f"{_operand(expr.args[0])} {expr.op.replace('_', ' ').upper()}"
        case Call() if expr.op in scalar.COMPARISONS:
            return f" {expr.op} ".join(map(_operand, expr.args))
    return f"{expr.op}({_list(expr.args)})"


def _operand(expr):
    infix = isinstance(expr, Call) and (expr.op in scalar.NEGATED or expr.op in ("and", "or"))
    return f"({_expression(expr)})" if infix else _expression(expr)


def _constant(const):
    if const.value is None:
        return "NULL" + f"::{const.type}" * (const.type != SqlType.INTEGER)
    text = f"'{const.value}'" if isinstance(const.value, str) else str(const.value).upper()
    return text + f"::{const.type}" * (const.type not in _PLAIN_TYPES)
