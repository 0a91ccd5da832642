"""The family of a column, from SQLAlchemy's type or from what a driver says of a result."""

import datetime
import decimal
import re
import uuid
from typing import Any

from sqlalchemy import Dialect, types

from vkg.terms.sqltypes import SqlType

# A subclass comes before its base.
_REFLECTED: tuple[tuple[Any, SqlType], ...] = (
    (types.Boolean, SqlType.BOOLEAN),
    (types.Integer, SqlType.INTEGER),
    (types.REAL, SqlType.FLOAT),
    (types.Float, SqlType.DOUBLE),
    (types.Numeric, SqlType.DECIMAL),
    (types.Enum, SqlType.OTHER),
    ((types.CHAR, types.NCHAR), SqlType.CHAR),
    (types.String, SqlType.TEXT),
    (types.DateTime, SqlType.TIMESTAMP),
    (types.Date, SqlType.DATE),
    (types.Time, SqlType.TIME),
    ((types.LargeBinary, types.BINARY, types.VARBINARY), SqlType.BINARY),
    (types.Uuid, SqlType.UUID),
)
_BY_CLASS: dict[type, Any] = {
    bool: types.Boolean,
    int: types.Integer,
    float: types.Double,
    decimal.Decimal: types.Numeric,
    str: types.String,
    datetime.datetime: types.DateTime,
    datetime.date: types.Date,
    datetime.time: types.Time,
    uuid.UUID: types.Uuid,
    **dict.fromkeys((bytes, bytearray, memoryview), types.LargeBinary),
}


def family_of(reflected: Any) -> SqlType:
    found = next((family for kinds, family in _REFLECTED if isinstance(reflected, kinds)), SqlType.OTHER)
    if getattr(reflected, "timezone", False):
        return SqlType.TIMESTAMPTZ if found == SqlType.TIMESTAMP else SqlType.OTHER
    # A collation of its own may make different texts equal.
    return SqlType.OTHER if getattr(reflected, "collation", None) else found


def type_of_code(code: object, dialect: Dialect) -> Any:
    """Reads the type code of a cursor's description, if that is a Python class or the name of a type."""
    if isinstance(code, type):
        return _BY_CLASS.get(code, types.NullType)()
    if not isinstance(code, str):
        return None
    name = re.sub(r"\(.*\)", "", code).strip().lower()
    known = {key.lower(): kind for key, kind in getattr(dialect, "ischema_names", {}).items()}
    kind = known.get(name) or getattr(types, name.removesuffix(" with time zone").upper(), None)
    try:
        return kind and (kind(timezone=True) if name.endswith(" with time zone") else kind())
    except TypeError:  # a type with arguments, such as an array
        return types.NullType()


def type_of_value(value: object) -> Any:
    kind = _BY_CLASS.get(type(value), types.NullType)
    return kind(timezone=True) if getattr(value, "tzinfo", None) else kind()
