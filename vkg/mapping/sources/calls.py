"""The function calls in source SQL: which may return a set, aggregate, or give another value each time."""

import re
from collections.abc import Iterator, Mapping
from functools import cache

from sqlglot import Dialect, TokenType, exp

from vkg.catalog.functions import Function, functions_of
from vkg.catalog.tables import Catalog
from vkg.mapping.sources.dialect import SourceDialect, source_dialect

# Deterministic, with one value for each row. By sqlglot's key for the node.
_ROW_WISE = {
    *("eq", "neq", "lt", "lte", "gt", "gte", "nullsafeeq", "nullsafeneq"),
    *("column", "identifier", "literal", "null", "boolean", "paren", "var", "datatype", "datatypeparam"),
    *("and", "or", "not", "is", "in", "between", "like", "ilike", "escape", "similarto"),
    *("add", "sub", "mul", "div", "mod", "neg", "abs", "round", "floor", "ceil", "greatest", "least"),
    *("case", "if", "coalesce", "nullif", "cast", "extract", "regexplike", "regexpilike"),
    *("dpipe", "concat", "lower", "upper", "length", "trim", "substring", "replace", "left", "right"),
    *("splitpart", "md5", "initcap", "pad", "regexpreplace", "strposition", "overlay"),
    *("jsonextract", "jsonextractscalar", "jsonpath", "jsonpathroot", "jsonpathkey", "jsonpathsubscript"),
    *("jsonbextract", "jsonbextractscalar", "jsonbcontainstopkey", "arraycontainsall", "arrayoverlaps"),
    *("attimezone", "bracket", "array", "any", "interval", "currentdate", "currenttimestamp"),
}
# sqlglot prints these as they were written, and vkg reads them by their node.
_UNDERSTOOD = {
    *("abs", "round", "concat", "lower", "upper", "length", "replace", "left", "right", "split_part", "md5"),
    *("lpad", "rpad", "regexp_replace", "coalesce", "nullif", "greatest", "least"),
}
_NAME, _FUNCTION = "vkg_name", "vkg_function"
_MASK = "\0"
_PLAIN_NAME = re.compile(r"[a-z_][a-z0-9_]*")


@cache
def grammar(dialect: SourceDialect) -> Dialect:
    return Dialect.get_or_raise(dialect.sqlglot)


def with_functions(trees: Mapping[str, exp.Expr | None], catalog: Catalog) -> dict[str, exp.Expr | None]:
    """Takes trees by their SQL, and notes on each call what the catalog knows of its function."""
    dialect = source_dialect(catalog)
    names = {name for sql, tree in trees.items() if tree for _, name in _calls(sql, tree, dialect)}
    functions = functions_of(catalog, sorted(names))
    return {sql: tree and annotated(sql, tree, functions, dialect) for sql, tree in trees.items()}


def annotated(
    sql: str, tree: exp.Expr, functions: Mapping[str, Function], dialect: SourceDialect
) -> exp.Expr:
    """sqlglot would print `substr(a, 2)` as `SUBSTRING(a FROM 2)`, so a scalar call is kept as written."""
    respelt = {
        node.meta["start"]
        for node, name in _calls(sql, tree, dialect)
        if name in functions and functions[name].is_scalar and name not in _UNDERSTOOD
        if not isinstance(node, exp.Anonymous)
    }
    tree = (respelt and _with_anonymous_calls(sql, respelt, dialect)) or tree
    for node, name in _calls(sql, tree, dialect):
        node.meta.update({_NAME: name, _FUNCTION: functions.get(name)})
    return tree


def _calls(sql: str, tree: exp.Expr, dialect: SourceDialect) -> Iterator[tuple[exp.Expr, str]]:
    """Only a call in the ordinary notation has a position."""
    for node in tree.find_all(exp.Func):
        if isinstance(node, exp.Expr) and "start" in node.meta:
            written = sql[node.meta["start"] : node.meta["end"] + 1]
            quoted = written[:1] in dialect.name_quotes
            yield node, dialect.key(dialect.stored(written[1:-1] if quoted else written, quoted))


def _with_anonymous_calls(sql: str, starts: set[int], dialect: SourceDialect) -> exp.Expr | None:
    tokens = grammar(dialect).tokenize(sql)
    for token in tokens:
        if token.start in starts and token.token_type == TokenType.VAR:
            token.text = _MASK + token.text
    try:
        (tree,) = grammar(dialect).parser().parse(tokens, sql)
    except Exception:  # The call has a notation of its own.
        return None
    for call in tree.find_all(exp.Anonymous) if tree else ():
        if isinstance(call.this, str):
            call.set("this", call.this.removeprefix(_MASK))
    return tree


def function_of(node: exp.Expr) -> Function | None:
    function: Function | None = node.meta.get(_FUNCTION)
    return function


def built_in_name(node: exp.Expr) -> str:
    """Gives the name of a call that surely means one of the database's own functions, and else nothing."""
    function = function_of(node)
    return str(node.meta[_NAME]) if function and not function.user_defined else ""


def is_row_wise(node: exp.Expr) -> bool:
    """Tells whether this one node has a single value, which follows from those of its operands."""
    if isinstance(node, exp.Dot):
        return isinstance(node.this, exp.Identifier) and isinstance(node.expression, exp.Anonymous)
    if (function := function_of(node)) is None:
        return node.key in _ROW_WISE
    # sqlglot prints a name in upper case, which not every database folds back beyond ASCII.
    printable = _PLAIN_NAME.fullmatch(node.meta[_NAME]) or isinstance(node.this, exp.Identifier)
    known = node.key in _ROW_WISE or (isinstance(node, exp.Anonymous) and bool(printable))
    return known and function.is_scalar and not function.volatile


def is_volatile(node: exp.Expr) -> bool:
    """Tells whether some part of it is known to be volatile."""
    return any(
        isinstance(part, exp.Rand | exp.Uuid) or (function_of(part) or Function()).volatile
        for part in node.walk()
    )


def _own_parts(node: exp.Expr) -> Iterator[exp.Expr]:
    return node.walk(prune=lambda part: isinstance(part, exp.Query))


def may_return_set(node: exp.Expr, dialect: SourceDialect) -> bool:
    """Tells whether the expression may repeat a row, as an output and as a sort key alike."""
    return dialect.set_valued_outputs and any(map(_may_be_set, _own_parts(node)))


def _may_be_set(node: exp.Expr) -> bool:
    if function := function_of(node):
        return function.returns_set
    if isinstance(node, exp.AggFunc | exp.RowNumber):
        return False
    return _is_unknown_call(node) or isinstance(node, exp.UDTF | exp.Operator | exp.Columns)


def is_set_call(node: exp.Expr) -> bool:
    return isinstance(node, exp.Unnest | exp.Explode) or (function_of(node) or Function()).returns_set


def _is_unknown_call(node: exp.Expr) -> bool:
    return isinstance(node, exp.Func) and "start" in node.meta and node.key not in _ROW_WISE


def may_aggregate(node: exp.Expr) -> bool:
    """An aggregate inside a subquery without FROM belongs to the query around that."""
    parts = node.walk(prune=lambda part: isinstance(part, exp.Select) and bool(part.args.get("from_")))
    return any(_may_be_aggregate(part) and not _has_window(part) for part in parts)


def _may_be_aggregate(node: exp.Expr) -> bool:
    if function := function_of(node):
        return function.aggregates
    return isinstance(node, exp.AggFunc | exp.JSONArrayAgg) or _is_unknown_call(node)


def surely_aggregates(node: exp.Expr) -> bool:
    return any(_is_aggregate(part) and not _has_window(part) for part in _own_parts(node))


def _is_aggregate(node: exp.Expr) -> bool:
    function = function_of(node)
    if function and function.user_defined:
        return not function.row_wise
    # With several operands, SQLite's min and max are scalar.
    usual = isinstance(node, exp.Count | exp.Sum | exp.Avg | exp.Min | exp.Max | exp.GroupConcat)
    return (usual and not node.expressions) or bool(function and not function.row_wise)


def _has_window(call: exp.Expr) -> bool:
    wrappers = exp.Filter | exp.IgnoreNulls | exp.RespectNulls | exp.WithinGroup | exp.Dot
    while isinstance(call.parent, wrappers):
        call = call.parent
    return isinstance(call.parent, exp.Window) and call.arg_key == "this"
