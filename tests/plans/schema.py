"""The tables that the cases read. Their rows are chosen so that an unsound step changes an answer."""

from decimal import Decimal

from tests.plans import indexed
from tests.plans.spatial_schema import SPATIAL_TABLES
from tests.plans.text_schema import TEXT_STATEMENTS, TEXT_TABLES
from vkg.catalog.facts import Promise
from vkg.catalog.functions import Function
from vkg.catalog.statistics import ColumnStatistics, TableStatistics
from vkg.catalog.tables import ArraySearch, Column, ForeignKey, Outline, Table
from vkg.terms.sqltypes import SqlType

_TYPES = {
    "int": SqlType.INTEGER,
    "bigint": SqlType.INTEGER,
    "integer": SqlType.INTEGER,
    "real": SqlType.FLOAT,
    "numeric(6,2)": SqlType.DECIMAL,
    "date": SqlType.DATE,
    "timestamp": SqlType.TIMESTAMP,
    "timestamptz": SqlType.TIMESTAMPTZ,
    "numeric(500,0)": SqlType.DECIMAL,
    "float8": SqlType.DOUBLE,
    "text": SqlType.TEXT,
    "numeric": SqlType.DECIMAL,
    "bpchar": SqlType.CHAR,  # it keeps trailing blanks, and its equality ignores them
    "char(3)": SqlType.CHAR,
    "char(4)": SqlType.CHAR,
    "interval(0)": SqlType.OTHER,  # '1 day' equals '24 hours'
}
TABLES: dict[str, Table] = {"word": indexed.WORD, **TEXT_TABLES, **SPATIAL_TABLES}
STATEMENTS: list[str] = [TEXT_STATEMENTS, indexed.DEFINITION]
# As PostgreSQL's catalog has them. Nothing is known of any other function.
FUNCTIONS = {
    **dict.fromkeys(("substr", "abs", "string_to_array", "to_jsonb"), Function(row_wise=True)),
    **dict.fromkeys(("count", "sum", "max", "bool_or", "row_number", "rank"), Function(aggregates=True)),
    **dict.fromkeys(("generate_series", "unnest", "jsonb_each", "json_each"), Function(True, row_wise=True)),
    "random": Function(row_wise=True, volatile=True),
}


def _table(name, columns, rows, keys=(), **references):
    """A type that ends in `!` is NOT NULL. Each of `references` leads to a table's first key."""
    declared = [column.split() for column in columns.split(", ")]
    keys = tuple(tuple(key.split()) for key in keys)
    foreign = tuple(
        ForeignKey(tuple(own.split()), ("public", to), keys[0] if to == name else TABLES[to].keys[0])
        for to, own in references.items()
    )
    TABLES[name] = Table(
        ("public", name),
        {n: Column(n, _TYPES[t.rstrip("!")], not t.endswith("!"), t.rstrip("!")) for n, t in declared},
        keys,
        foreign,
    )
    parts = [columns.replace("!", " NOT NULL"), *(f"UNIQUE ({', '.join(key)})" for key in keys)]
    parts += (
        f"FOREIGN KEY ({', '.join(key.columns)}) REFERENCES {key.target[1]} ({', '.join(key.referenced)})"
        for key in foreign
    )
    STATEMENTS.append(f"CREATE TABLE {name} ({', '.join(parts)});")
    if rows:
        STATEMENTS.append(f"INSERT INTO {name} VALUES {rows};")


_table("dept", "id int!, name text!", "(1, 'Ops'), (2, 'Lab'), (5, 'Ops')", ["id"])
_table(
    "emp",
    "id int!, name text!, mail text, dept int!, boss int, grade int!, pay int",
    """(1, 'a', 'a@x', 1, NULL, 1, 10), (2, 'b', NULL, 1, 1, 2, 0),
       (3, 'a', 'c@x', 2, 1, 1, NULL), (4, 'd', NULL, 2, 3, 3, 10)""",
    ["id", "mail"],
    dept="dept",
    emp="boss",
)
_table("desk", "emp int!, room text, floor int", "(1, 'n', NULL), (3, NULL, 4), (9, 'n', 1)", ["emp"])
_table(
    "visit",
    "emp int!, site text!, hours int",
    "(1, 'x', 1), (1, 'x', 1), (1, 'y', 2), (3, 'x', NULL), (3, 'z', 3), (7, 'y', 1)",
)
_table("guest", "id int!, name text!", "(1, 'a'), (2, 'z'), (8, 'z')", ["id"])
_table("slot", "a int!, b int!, who int", "(1, 1, 1), (1, 2, 2), (2, 1, 2), (2, 2, NULL)", ["a b"])
_table("booking", "id int!, a int!, b int", "(1, 1, 1), (2, 1, 2), (3, 9, NULL)", ["id"], slot="a b")
_table("code", "c bpchar!, n int", "('a', 1), ('b ', 2)", ["c"])
_table("coded", "id int!, c bpchar!", "(1, 'a '), (2, 'a'), (3, 'b')", ["id"], code="c")
_table("pad", "c char(3)!", "('a'), ('b')", ["c"])
_table("pad3", "c char(3)!", "('a')", pad="c")
_table("pad4", "c char(4)!", "('a')", pad="c")
_table("span", "t interval(0)!", "('1 day')", ["t"])
_table("stay", "t interval(0)!", "('24 hours')", span="t")
_table("loop", "id int!", "(1), (2)", ["id"], loop="id")
_table("gauge", "x float8!", "('-0'), (1)")
_table("vacant", "id int!", "")
_table("amount", "n numeric!", "(1.0), (2.5)", ["n"])
_table("bill", "n int!", "(1)", amount="n")

# The cases take these tables for large, and all others for unmeasured.
_table(
    "post",
    "id int!, emp int!, topic int, stars int",
    "(1, 1, 1, 5), (2, 1, 1, 3), (3, 2, NULL, 4), (4, 3, 2, 1)",
    ["id"],
)
_FIGURES = {
    "post": TableStatistics(
        1_000_000,
        {name: ColumnStatistics(n, 0, {}) for name, n in (("emp", 100_000), ("topic", 10_000), ("stars", 5))},
        (("id",), ("emp",)),
    )
}


def statistics(names):
    return {name: _FIGURES[name[-1]] for name in names if name[-1] in _FIGURES}


def _view(name, sql, outlined=True, blocking=True, fallible=()):
    """A view of `post` with the columns `emp` and `n`."""
    outline = Outline((TABLES["post"],), (), {"emp": (0, "emp")}, blocking)
    columns = {column: Column(column, SqlType.INTEGER, declared="int") for column in ("emp", "n")}
    TABLES[name] = Table(
        ("public", name), columns, kind="view", fallible=frozenset(fallible), outlines=(outline,) * outlined
    )
    STATEMENTS.append(f"CREATE VIEW {name} (emp, n) AS {sql};")


_view("tally", "SELECT emp, count(*) FROM post GROUP BY emp")
_view("rated", "SELECT emp, stars FROM post", blocking=False)
_view("ratio", "SELECT emp, 10 / (stars - 1) FROM post WHERE stars > 1", blocking=False, fallible=["n"])
_view("lucky", "SELECT emp, stars FROM post WHERE random() < 2", outlined=False)


_table(
    "sale",
    "id integer!, big bigint, day date, at timestamp, seen timestamptz, price numeric(6,2), total numeric,"
    " weight float8, share real, note text",
    """(1, 1, '2024-03-01', '2024-03-01', '2024-03-01 00:00+00',
        0.3, 0.30000000000000001, 0.3, 0.3, '2024-03-01'),
       (2, 2, '2024-02-29', '2024-02-29 23:59:59.5', '2024-02-29 23:59:59.5+00', 2.5, 2.5, 2.5, 0.1, 'b'),
       (3, 9223372036854775807, '2023-12-31', '2024-03-01 12:00', '2023-12-31 23:00+00', -1.5, 2, -1, 0, 'B'),
       (4, NULL, 'infinity', 'infinity', 'infinity', 'NaN', 'NaN', 'NaN', 'NaN', NULL),
       (5, 3, '-infinity', '-infinity', '-infinity', -0.5, '-Infinity', 'Infinity', 'Infinity', 'a'),
       (6, NULL, '20240-03-01', '20240-03-01', '2024-03-01 00:00+00 BC', 2.51, 'Infinity', 0, NULL, NULL),
       (7, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL)""",
    ["id"],
)
_table(
    "ledger",
    "id int!, kind int, day date",
    "(1, 1, '2024-03-01'), (2, 1, '2024-04-01'), (3, 2, NULL)",
    ["id"],
)
_FIGURES["ledger"] = TableStatistics(
    1_000_000, {"kind": ColumnStatistics(5, 0, {}), "day": ColumnStatistics(1000, 0, {})}, (("id",),)
)
_table(
    "vetted",
    "n bigint!, count bigint, day date, weight float8, part numeric, huge numeric(500,0), debt bigint",
    "(1, 9223372036854775807, '2024-03-01', 'Infinity', 0.5, 1e400, -9223372036854775808),"
    " (2, 0, NULL, NULL, NULL, NULL, NULL)",
)
for _name, _promise in {
    "n": Promise(least=Decimal(1), greatest=Decimal(1000)),
    "count": Promise(least=Decimal(0)),
    "debt": Promise(greatest=Decimal(0)),
    "day": Promise(finite=True),
    "weight": Promise(is_number=True),
    "part": Promise(least=Decimal(0), greatest=Decimal(1)),
}.items():
    TABLES["vetted"].columns[_name] = TABLES["vetted"].columns[_name]._replace(promise=_promise)
_table("page", "iri text!", "('x:a b'), ('x:c'), ('rel')", ["iri"])
_table(
    "link",
    "id int!, page text, about text",
    "(1, 'x:a b', 'x:a b'), (2, 'rel', 'x:a%20b'), (3, NULL, 'x:a%40x/'), (4, 'x:c', 'x:rel')",
    ["id"],
    page="page",
)

# The rows of `emp`, each several times. Two employees have no mail.
STATEMENTS.append(
    "CREATE VIEW tagged AS SELECT id, mail, name, pay, tag FROM emp, generate_series(1, 2) tag;"
)
TABLES["tagged"] = Table(
    ("public", "tagged"),
    {n: TABLES["emp"].columns[n] for n in ("id", "mail", "name", "pay")}
    | {"tag": Column("tag", SqlType.INTEGER)},
    kind="view",
    unnests=True,
    dependencies=tuple(((key,), ("id", "mail", "name", "pay")) for key in ("id", "mail")),
)
STATEMENTS.append("CREATE VIEW called AS SELECT id, name, tag FROM guest, generate_series(1, 2) tag;")
TABLES["called"] = Table(
    ("public", "called"),
    {name: TABLES["tagged"].columns[name] for name in ("id", "name", "tag")},
    keys=(("id", "tag"),),
    kind="view",
    unnests=True,
    dependencies=((("id",), ("id", "name")),),
)
_table("trace", "emp int!, step int!, c bpchar!", "(1, 1, 'a'), (1, 1, 'a '), (1, 2, 'a'), (2, 1, 'b')")
_FIGURES["trace"] = TableStatistics(
    1000, {"emp": ColumnStatistics(10, 0, {}), "step": ColumnStatistics(500, 0, {})}, ()
)

_table("logo", "iri text!, other text", "('x:a b', 'y:a'), ('x:a c', NULL)")
for _name, _start in (("iri", "x:a "), ("other", "y:")):
    TABLES["logo"].columns[_name] = TABLES["logo"].columns[_name]._replace(promise=Promise(iri_start=_start))

# `kit` unnests the arrays that `wide_kit` shows too.
STATEMENTS.append("""
CREATE VIEW wide_kit AS SELECT id, tool, size, tools, sizes
FROM (VALUES (1, '{saw,awl}'::text[], '{1,2}'::int[]), (2, '{awl,NULL}', '{3}')) v (id, tools, sizes),
    unnest(tools) tool, unnest(sizes) size;
CREATE VIEW kit AS SELECT id, tool, size FROM wide_kit;""")
_KIT = {
    name: Column(name, _TYPES[type], declared=type)
    for name, type in (("id", "int"), ("tool", "text"), ("size", "integer"))
}
_ARRAYS = {name: Column(name, SqlType.OTHER) for name in ("tools", "sizes")}
TABLES["wide_kit"] = Table(("public", "wide_kit"), _KIT | _ARRAYS, kind="view")
TABLES["kit"] = Table(
    ("public", "kit"),
    _KIT,
    kind="view",
    array_searches=(
        ArraySearch("tool", TABLES["wide_kit"], "tools", " && ARRAY[", "]"),
        ArraySearch("size", TABLES["wide_kit"], "sizes", " && ARRAY[", "]::int[]"),
    ),
)
