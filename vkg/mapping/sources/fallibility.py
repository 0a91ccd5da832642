"""Which SQL may fail on some values, and which columns of a view or an opaque query are computed by it.

`SELECT s::int AS v FROM t WHERE s ~ '^[0-9]+$'` runs by itself. But a database may move a test on `v` from an
outer query to before the WHERE, and then the cast fails.
"""

from collections.abc import Callable, Mapping
from functools import partial

from sqlglot import exp

from vkg.algebra.scalar import EXACT
from vkg.catalog.tables import Name, Table
from vkg.mapping.sources.calls import built_in_name, surely_aggregates
from vkg.mapping.sources.dialect import SourceDialect
from vkg.terms.sqltypes import SqlType

TypeOf = Callable[[exp.Column], SqlType | None]
Fails = Callable[[exp.Expr], bool]

_COMPARING = {"eq", "neq", "lt", "lte", "gt", "gte", "in", "between", "nullsafeeq", "nullsafeneq"}
# These give a value whatever their operands hold. By sqlglot's key for the node.
_TOTAL = {
    *_COMPARING,
    *("column", "identifier", "literal", "null", "boolean", "paren", "var", "datatype", "datatypeparam"),
    *("alias", "star", "and", "or", "not", "is", "escape", "extract", "round", "floor", "ceil"),
    *("case", "if", "coalesce", "nullif", "greatest", "least", "dpipe", "concat"),
    *("lower", "upper", "length", "trim", "replace", "left", "right", "md5", "initcap"),
    *("exists", "select", "from", "join", "where", "table", "tablealias", "order", "ordered", "limit"),
    *("strposition", "interval", "currentdate", "currenttimestamp"),
}
# These do so for any first operand, if the others are constants.
_TOTAL_IN_FIRST = {"like", "ilike", "regexplike", "regexpilike", "regexpreplace", "substring", "splitpart"}
_TOTAL_IN_FIRST |= {"pad", "similarto", "attimezone"}
# The same for built-in functions that go by their name: the position of the one operand that may vary.
_TOTAL_IN = {
    **dict.fromkeys(("substr", "to_char", "strftime", "translate", "repeat", "trunc", "encode"), 0),
    **dict.fromkeys(("array_length", "array_to_string", "string_to_array", "regexp_match"), 0),
    **dict.fromkeys(("date_trunc", "timezone"), 1),
}
_TOTAL_FUNCTIONS = {
    *("btrim", "ltrim", "rtrim", "reverse", "strpos", "instr", "concat_ws", "starts_with", "char_length"),
    *("character_length", "octet_length", "cardinality", "jsonb_typeof", "json_typeof", "to_jsonb", "sign"),
    *("jsonb_extract_path", "jsonb_extract_path_text", "host", "year", "month", "day", "ifnull", "typeof"),
    "ontop_contains",
}
_Type = exp.DataType.Type
_DATED = (SqlType.DATE, SqlType.TIMESTAMP, SqlType.TIMESTAMPTZ)
_VARYING = (exp.Column, exp.AggFunc, exp.Window, exp.Query)


def may_fail(node: exp.Expr, dialect: SourceDialect, type_of: TypeOf = lambda _: None) -> bool:
    """Tells whether the node might fail on some values. An aggregate sees only the rows that are kept."""
    parts = node.walk(prune=lambda part: isinstance(part, exp.AggFunc | exp.Window))
    return any(not _is_total(part, dialect, type_of) and part.find(*_VARYING) for part in parts)


def _is_total(node: exp.Expr, dialect: SourceDialect, type_of: TypeOf) -> bool:
    if isinstance(node, exp.AggFunc | exp.Window):
        return True
    if (known := dialect.is_total(node)) is not None:
        return known
    if isinstance(node, exp.Anonymous | exp.Subquery):
        return _call_is_total(node) if isinstance(node, exp.Anonymous) else _has_one_row(node)
    if isinstance(node, exp.Add | exp.Sub | exp.Mul | exp.Neg | exp.Abs):
        return _cannot_overflow(node, dialect, type_of)
    if isinstance(node, exp.Cast):
        return _cast_is_total(node, dialect, type_of)
    if isinstance(node, exp.Div | exp.Mod):
        return _is_safe_divisor(node.expression)
    if node.key in _TOTAL_IN_FIRST:
        return not any(each.find(*_VARYING) for each in node.iter_expressions() if each is not node.this)
    if node.key in _COMPARING and dialect.converts_compared_text:
        return not _reads_text_as_another_type(node, type_of)
    return node.key in _TOTAL


def _call_is_total(call: exp.Anonymous) -> bool:
    name = built_in_name(call)
    varying = {i for i, operand in enumerate(call.expressions) if operand.find(*_VARYING)}
    return name in _TOTAL_FUNCTIONS or varying == {_TOTAL_IN.get(name)}


def _has_one_row(subquery: exp.Subquery) -> bool:
    """A scalar subquery fails if it has several. A view's stored definition has it in further parentheses."""
    select = subquery.this
    if not isinstance(select, exp.Select) or isinstance(subquery.parent, exp.In):
        return True
    limit = select.args.get("limit")
    if isinstance(limit, exp.Limit) and limit.expression.name == "1":
        return True
    return not select.args.get("group") and any(map(surely_aggregates, select.expressions))


def _is_safe_divisor(node: exp.Expr) -> bool:
    """A view's stored definition spells out the cast of a constant."""
    node = (
        node.this if isinstance(node, exp.Cast) and node.to.is_type("decimal", "double") else node
    ).unnest()
    return bool(node.is_number and node.to_py() >= 1)


def _cannot_overflow(node: exp.Expr, dialect: SourceDialect, type_of: TypeOf) -> bool:
    """Integers do overflow. A time does so only within the interval of the end of its range."""
    types = [type_of(each) for each in node.iter_expressions() if isinstance(each, exp.Column)]
    if isinstance(node, exp.Add | exp.Sub) and len(types) == 1 and types[0] in _DATED:
        step = node.expression
        return isinstance(step, exp.Interval) or (isinstance(step, exp.Cast) and step.to.is_type("interval"))
    return dialect.unbounded_decimals and _exact_type(node, type_of) == SqlType.DECIMAL


def _exact_type(node: exp.Expr, type_of: TypeOf) -> SqlType | None:
    """Gives the type of arithmetic on integers and decimals."""
    if isinstance(node, exp.Column):
        return type_of(node) if type_of(node) in EXACT else None
    if isinstance(node, exp.Literal) and node.is_number:
        return SqlType.INTEGER if node.is_int else SqlType.DECIMAL
    if isinstance(node, exp.Cast) and node.to.is_type("decimal"):
        return SqlType.DECIMAL
    if not isinstance(node, exp.Add | exp.Sub | exp.Mul | exp.Div | exp.Neg | exp.Abs | exp.Paren):
        return None
    types = {_exact_type(each, type_of) for each in node.iter_expressions()}
    return None if None in types else SqlType.DECIMAL if SqlType.DECIMAL in types else SqlType.INTEGER


def _cast_is_total(cast: exp.Cast, dialect: SourceDialect, type_of: TypeOf) -> bool:
    if cast.to.is_type(*exp.DataType.TEXT_TYPES):
        return True
    operand = cast.this.unnest()
    if isinstance(operand, exp.AtTimeZone) or built_in_name(operand) == "date_trunc":
        return cast.to.is_type("date")
    given = type_of(operand) if isinstance(operand, exp.Column) else None
    if given == SqlType.INTEGER:
        unbounded = dialect.unbounded_decimals and cast.to.this == _Type.DECIMAL and not cast.to.expressions
        return unbounded or cast.to.this in (_Type.BIGINT, _Type.DOUBLE)
    return given in _DATED and cast.to.this in (_Type.DATE, _Type.TIMESTAMP, _Type.TIMESTAMPTZ)


def _reads_text_as_another_type(comparison: exp.Expr, type_of: TypeOf) -> bool:
    operands = [each.unnest() for each in comparison.iter_expressions()]
    types = {type_of(each) for each in operands if isinstance(each, exp.Column)}
    typed = any(each.is_number or isinstance(each, exp.Boolean | exp.Cast) for each in operands)
    return SqlType.TEXT in types and (typed or bool(types - {SqlType.TEXT, SqlType.OTHER}))


def keeps_every_row(tree: exp.Expr | None, tables: Mapping[Name, Table]) -> bool:
    """Tells whether neither this definition nor one under it leaves out a row."""
    filtering = (exp.Where, exp.Join, exp.Having, exp.Qualify, exp.Intersect, exp.Except, exp.Lateral)
    if tree is None or tree.find(*filtering, exp.TableSample):
        return False
    for node in tree.find_all(exp.Table):
        read = [each for name, each in tables.items() if name and name[-1].lower() == node.name.lower()]
        if not read or any(each.may_filter for each in read):
            return False
    return True


def fallible_columns(
    table: Table, tree: exp.Expr | None, tables: Mapping[Name, Table], dialect: SourceDialect
) -> frozenset[str]:
    """Columns are followed by their names alone, which can only give too many."""
    if table.kind == "materialized view":
        return frozenset()
    every = frozenset(table.columns)
    if tree is None:
        return every
    outermost = _operands(tree)
    inner = [select for select in tree.find_all(exp.Select) if not any(select is top for top in outermost)]
    fails = partial(may_fail, dialect=dialect, type_of=_stored_types(tree, inner, tables))
    risky = _with_inner_names(_risky_inputs(tree, every, tables, dialect), inner, fails)
    if risky and ("" in risky or _renames_inner_columns(tree, inner)):
        return every
    found: set[str] = set()
    for select in outermost:
        found |= _risky_outputs(select, list(table.columns), risky, fails, in_union=len(outermost) > 1)
    return frozenset(found)


def _stored_types(tree: exp.Expr, inner: list[exp.Select], tables: Mapping[Name, Table]) -> TypeOf:
    """Knows the type of a name if all the columns so named have it, and no subquery or alias gives it."""
    read = {node.name.lower() for node in tree.find_all(exp.Table)}
    types: dict[str, set[SqlType]] = {}
    for name, table in tables.items():
        for column in table.columns.values() if name[-1].lower() in read else ():
            types.setdefault(column.name.lower(), set()).add(column.type)
    made = {
        item.alias_or_name.lower()
        for s in inner
        for item in s.expressions
        if not isinstance(item, exp.Column)
    }
    known = {name: type for name, (type, *others) in types.items() if not others and name not in made}
    return lambda column: None if _renames_inner_columns(tree, inner) else known.get(column.name.lower())


def _is_risky(item: exp.Expr, risky: set[str], fails: Fails) -> bool:
    return fails(item) or any(each.name.lower() in risky for each in item.find_all(exp.Column))


def _risky_names(items: list[exp.Expr], risky: set[str], fails: Fails) -> set[str]:
    return {item.alias_or_name.lower() for item in items if _is_risky(item, risky, fails)}


def _with_inner_names(risky: set[str], inner: list[exp.Select], fails: Fails) -> set[str]:
    """Adds the outputs of subqueries that may fail, or are computed from a risky name."""
    items = [item for select in inner for item in select.expressions]
    while fresh := _risky_names(items, risky, fails) - risky:
        risky = risky | fresh
    return risky


def _renames_inner_columns(tree: exp.Expr, inner: list[exp.Select]) -> bool:
    """A list of column names, or a union, gives an inner column another name."""
    has_list = any(alias.columns for alias in tree.find_all(exp.TableAlias))
    return has_list or any(isinstance(select.parent, exp.SetOperation) for select in inner)


def _risky_outputs(
    select: exp.Select, columns: list[str], risky: set[str], fails: Fails, *, in_union: bool
) -> set[str]:
    """Matches the items with the columns by position where it can, and else by name."""
    items = select.expressions
    if len(items) == len(columns) and not select.is_star:
        return {name for name, item in zip(columns, items, strict=True) if _is_risky(item, risky, fails)}
    names = risky | _risky_names(items, risky, fails)
    if names and (in_union or not all(item.is_star or item.alias_or_name for item in items)):
        return set(columns)
    return {name for name in columns if name.lower() in names}


def _risky_inputs(
    tree: exp.Expr, outputs: frozenset[str], tables: Mapping[Name, Table], dialect: SourceDialect
) -> set[str]:
    """Gives the names, in lower case, on which an outer condition may fail though they are only passed on."""
    read = {node.name.lower() for node in tree.find_all(exp.Table)}
    sources = [each for name, each in tables.items() if name and name[-1].lower() in read]
    risky = {name.lower() for source in sources for name in source.fallible | source.unguarded}
    # From `s::int = n` and an outer `n = 1` the database derives `s::int = 1`, and may test that early.
    for equality in tree.find_all(exp.EQ):
        for side, other in ((equality.this, equality.expression), (equality.expression, equality.this)):
            if isinstance(side, exp.Column) and not isinstance(other, exp.Query) and may_fail(other, dialect):
                risky.add(side.name.lower())
    if _calls_a_table_function(tree, dialect):
        # The database may merge its body into the query, and vkg cannot see what that computes.
        stored = {name.lower() for source in sources for name in source.columns}
        named = {*map(str.lower, outputs), *(column.name.lower() for column in tree.find_all(exp.Column))}
        risky |= named - stored
    return risky


def _calls_a_table_function(tree: exp.Expr, dialect: SourceDialect) -> bool:
    calls = (node.this for node in tree.find_all(exp.Table, exp.Lateral))
    return any(
        isinstance(call, exp.Anonymous) and not dialect.table_functions.match(call.name.lower())
        for call in calls
    )


def _operands(tree: exp.Expr) -> list[exp.Select]:
    found, pending = [], [tree]
    while pending:
        node = pending.pop()
        if isinstance(node, exp.Select):
            found.append(node)
        elif isinstance(node, exp.SetOperation | exp.Subquery):
            pending += filter(None, (node.this, node.args.get("expression")))
    return found
