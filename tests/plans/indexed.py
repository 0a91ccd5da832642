"""A table with the indexes, collations and constraints that the rules on order ask about."""

from decimal import Decimal

from vkg.catalog.facts import Index, IndexKey, Promise
from vkg.catalog.tables import Column, Table
from vkg.terms.sqltypes import SqlType


def _text(name, **facts):
    return Column(name, SqlType.TEXT, False, "text", **facts)


def _between(name, type, least, greatest):
    return Column(name, type, False, promise=Promise(True, True, least, greatest))


def _btree(*keys):
    return Index("btree", tuple(IndexKey(key) if isinstance(key, str) else key for key in keys))


_COLUMNS = (
    Column("id", SqlType.UUID, False),
    Column("twin", SqlType.UUID),
    _text("plain", code_point_order=True),
    _text("forced", code_point_order=True),
    _text("marked"),
    _text("beside"),
    _text("other"),
    _text("changed"),
    _text("doubly", code_point_order=True),
    _text("twice"),
    _text("local"),
    _text("safe", promise=Promise(iri_safe=True)),
    _between("day", SqlType.DATE, "2000-01-01", "2099-12-31"),
    _between("n", SqlType.INTEGER, Decimal(100), Decimal(999)),
    _between("k", SqlType.INTEGER, Decimal(1), Decimal(20)),
    _between("sure", SqlType.DECIMAL, Decimal(10), Decimal(99)),
    Column("at", SqlType.TIMESTAMPTZ, False, promise=Promise(True, True)),
    Column("rate", SqlType.DECIMAL, False, promise=Promise(is_number=True)),
    Column("due", SqlType.DATE),
    Column("front", SqlType.INTEGER),
    Column("price", SqlType.DECIMAL, False),
    Column("x", SqlType.DOUBLE, False),
    Column("c", SqlType.CHAR, False, "char(3)"),
    Column("loose", SqlType.CHAR, False, "bpchar"),
    Column("mood", SqlType.OTHER, False, enum="mood", promise=Promise.of_values(["sad", "glad"])),
)
_INDEXES = (
    *map(_btree, ("id", "beside", "local", "due", "price", "x", "c", "loose", "mood")),
    _btree("n", "k"),
    _btree(IndexKey("beside", operators="pattern")),
    _btree(IndexKey("plain", code_point_order=True)),
    _btree(IndexKey("changed", code_point_order=True)),
    _btree(IndexKey("doubly", operators="pattern", code_point_order=True)),
    _btree(IndexKey("other", operators="pattern", collation='"POSIX"')),
    _btree(IndexKey("forced", collation='"C"', code_point_order=True)),
    _btree(IndexKey("marked", operators="pattern")),
    _btree(IndexKey("twice", operators="pattern")),
    _btree(IndexKey("twice", collation='"C"', code_point_order=True)),
    _btree(IndexKey("local", "lower", "pattern")),
    _btree(IndexKey("safe", "lower")),
    _btree(IndexKey("", expression="k + 1"), "sure"),
    _btree(IndexKey("front", nulls_first=True)),
    Index("hash", (IndexKey("twin"),)),
)

WORD = Table(("public", "word"), {c.name: c for c in _COLUMNS}, (("id",),), indexes=_INDEXES)
DEFINITION = """
CREATE TYPE mood AS ENUM ('sad', 'glad');
CREATE TABLE word AS
SELECT md5(t)::uuid AS id, CASE WHEN i > 1 THEN md5(t)::uuid END AS twin, t COLLATE "C" AS plain,
  t COLLATE "C" AS forced, t AS changed, t AS other, t COLLATE "C" AS doubly,
  t AS marked, t AS beside, t AS twice, t AS local, 's' || i AS safe,
  date '2020-01-01' + 200 * i AS day, 100 + i / 2 AS n, 5 * i AS k, 10.5 + i AS sure, due::date, front,
  to_timestamp(i * 2e7) AS at, i / 2.0 AS rate,
  price::numeric, x::float8, c::char(3), c::bpchar AS loose, mood::mood
FROM (VALUES (1, 'b', '2020-05-05', 2, 1.5, '0', 'a', 'sad'), (2, 'Z', NULL, NULL, 'NaN', '-0', 'a ', 'sad'),
  (3, 'é', 'infinity', 1, 7, '1', 'b', 'glad'), (4, 'a b', '2021-01-01', 3, 3, '2', 'c', 'sad')
) AS v (i, t, due, front, price, x, c, mood);
"""
