"""The families of SQL types that the compiler tells apart."""

from decimal import Decimal
from enum import StrEnum


class SqlType(StrEnum):
    """In every family but CHAR and OTHER, two values are equal just when their lexical forms are."""

    INTEGER = "integer"  # fits 64 bits; results of arithmetic are DECIMAL
    DECIMAL = "decimal"
    FLOAT = "float"
    DOUBLE = "double"
    BOOLEAN = "boolean"
    TEXT = "text"
    DATE = "date"
    TIME = "time"
    TIMESTAMP = "timestamp"
    TIMESTAMPTZ = "timestamptz"
    BINARY = "binary"
    UUID = "uuid"
    CHAR = "char"  # blank-padded: SQL's equality ignores the padding, the lexical form keeps it
    OTHER = "other"  # only its text is used: enums, JSON, arrays, text that compares loosely
    # No column has these in the catalog. Only the operators of `algebra.geometries` give them.
    GEOMETRY = "geometry"
    GEOGRAPHY = "geography"


# Dates, times, binary values and UUIDs are held as their canonical lexical form.
Value = int | Decimal | float | bool | str
