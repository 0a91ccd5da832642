"""Tables with enums, lists of values and indexes on text. An index is only a hint, so none is created."""

from string import ascii_lowercase, ascii_uppercase

from vkg.catalog.facts import Index, IndexKey, Promise
from vkg.catalog.tables import Column, Table
from vkg.terms.sqltypes import SqlType

_TEXT, _OTHER = SqlType.TEXT, SqlType.OTHER
_ASCII_ONLY = tuple(zip(ascii_uppercase, ascii_lowercase, strict=True))


def _listed(name, *values, type=_TEXT, declared="text", **facts):
    return Column(name, type, True, declared, promise=Promise.of_values(values), **facts)


def _table(name, columns, *indexes):
    by_name = {column.name: column for column in (Column("id", SqlType.INTEGER), *columns)}
    return Table(("public", name), by_name, indexes=tuple(Index(kind, (key,)) for kind, key in indexes))


TEXT_TABLES = {
    "task": _table(
        "task",
        [
            _listed("state", "new", "open", "done", type=_OTHER, declared="state", enum="state"),
            _listed("size", "small", "large"),
            _listed("kind", "job"),
            _listed("code", "a ", "bc", type=SqlType.CHAR, declared="character(2)"),
            _listed("letter", *ascii_lowercase),
            Column("token", SqlType.UUID, True, "uuid"),
        ],
    ),
    "member": _table(
        "member",
        [
            *(Column(name, _TEXT, True, "text") for name in ("mail", "bio", "city")),
            Column("login", _OTHER, True, "citext", compares_as="loose text"),
            Column("nick", _OTHER, True, "text", "POSIX", compares_as="text"),
        ],
        ("btree", IndexKey("mail", "lower", "pattern", cases=_ASCII_ONLY)),
        ("gin", IndexKey("bio", operators="trigram")),
        ("btree", IndexKey("city")),
        ("gin", IndexKey("city", "lower", "trigram", cases=_ASCII_ONLY)),
        ("btree", IndexKey("login", code_point_order=True, cases=_ASCII_ONLY)),
    ),
    # Each column is named after its index.
    "place": _table(
        "place",
        [
            *(Column(name, _TEXT, True, "text") for name in ("tree", "hash", "bytes", "unknown", "twice")),
            Column("padded", SqlType.CHAR, True, "character(2)"),
            Column("collated", _TEXT, True, "text", "C"),
            Column("none", _OTHER, True, "citext", compares_as="loose text"),
        ],
        *(("btree", IndexKey(name, "lower", cases=_ASCII_ONLY)) for name in ("tree", "padded", "collated")),
        ("hash", IndexKey("hash", "lower", code_point_order=True, cases=_ASCII_ONLY)),
        ("btree", IndexKey("bytes", "lower", code_point_order=True, cases=_ASCII_ONLY)),
        ("gin", IndexKey("unknown", "upper", "trigram")),
        ("btree", IndexKey("twice", operators="pattern")),
        ("btree", IndexKey("twice", "lower", "pattern", cases=_ASCII_ONLY)),
    ),
}
# Not every server has citext, so `login` is a text that holds no capitals.
TEXT_STATEMENTS = """
CREATE TYPE state AS ENUM ('new', 'open', 'done');
CREATE TABLE task (id int, state state, size text, kind text, code char(2), letter text, token uuid);
INSERT INTO task VALUES (1, 'new', 'small', 'job', 'a', 'a', 'a0000000-0000-0000-0000-000000000001'),
    (2, 'open', 'large', 'job', 'bc', 'b', 'a1000000-0000-0000-0000-000000000001'),
    (3, 'done', 'small', NULL, 'a', 'c', NULL), (4, NULL, NULL, NULL, NULL, NULL, NULL);
CREATE TABLE place AS SELECT 1 AS id, 'Ann' AS tree, 'Ann' AS hash, 'Ann' AS bytes, 'Ann' AS unknown,
    'Ann' AS twice, 'A'::char(2) AS padded, 'Ann' COLLATE "C" AS collated, 'ann' AS none;
CREATE TABLE member (
    id int, mail text COLLATE "C", bio text, city text, login text, nick text COLLATE "POSIX");
INSERT INTO member VALUES (1, 'Ann', 'Kitten', 'Oslo', 'ann', 'a'),
    (2, '\u212a', '\u212aIT', 'OSLO', 'k', 'b'), (3, 'K\xc9', 'a', NULL, NULL, 'A'),
    (4, '\xdf', NULL, NULL, NULL, NULL), (5, NULL, NULL, NULL, NULL, NULL);
"""
