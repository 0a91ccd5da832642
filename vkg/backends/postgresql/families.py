"""The family of each built-in type."""

from vkg.terms.sqltypes import SqlType

# By object id, since any schema may have a type of the same name. Those of built-in types never change.
FAMILIES = {
    16: SqlType.BOOLEAN,
    17: SqlType.BINARY,
    20: SqlType.INTEGER,
    21: SqlType.INTEGER,
    23: SqlType.INTEGER,
    25: SqlType.TEXT,
    700: SqlType.FLOAT,
    701: SqlType.DOUBLE,
    1042: SqlType.CHAR,
    1043: SqlType.TEXT,
    1082: SqlType.DATE,
    1083: SqlType.TIME,
    1114: SqlType.TIMESTAMP,
    1184: SqlType.TIMESTAMPTZ,
    1700: SqlType.DECIMAL,
    2950: SqlType.UUID,
}


def is_citext(declared: str) -> bool:
    """The extension's type has no fixed id, and may be in any schema."""
    return declared.rpartition(".")[2] == "citext"
