"""What makes one of vkg's connections read a source as the user's own connection does."""

from __future__ import annotations

from contextlib import closing
from typing import TYPE_CHECKING, NamedTuple

from vkg.backends.duckdb.files import quoted
from vkg.errors import UnsupportedError
from vkg.sql.quoting import standard_string

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

# The settings that can change what a query means, or which files it finds.
_MEANING = """
TimeZone Calendar binary_as_string default_collation default_null_order default_order
dialect_compatibility_mode disable_timestamptz_casts file_search_path home_directory ieee_floating_point_ops
integer_division order_by_non_integer_literal parquet_can_have_nan preserve_identifier_case
scalar_subquery_error_on_multiple_rows error_on_division_by_zero lambda_syntax legacy_disable_null_type
old_implicit_casting regex_match_operator_semantics table_function_identifier_conversion
"""
_OWN = {"enable_progress_bar": "false", "errors_as_json": "false", "preserve_insertion_order": "true"}


class Settings(NamedTuple):
    statements: list[str]  # for each new connection
    collated: bool  # whether all text has a collation


def settings_of(root: DuckDBPyConnection, place: str) -> Settings:
    """A new connection has the global settings, but not those of the session that it comes from."""
    theirs = _values(root)
    with closing(root.cursor()) as cursor:
        fresh = _values(cursor)
    differing = [name for name in _MEANING.split() if theirs.get(name) != fresh.get(name)]
    # The dialect is chosen for the collation, so a later change of the global one must not reach it.
    wanted = {name: theirs[name] for name in (*differing, "default_collation")} | _OWN
    if theirs["lock_configuration"] == "true":
        if differing:
            cause = f"DuckDB's configuration is locked, so vkg cannot take over {differing[0]}"
            raise UnsupportedError(cause, place=place, fix="Set it with SET GLOBAL before locking.")
        wanted = {}
    statements = [f"SET SESSION {name} = {standard_string(value)}" for name, value in wanted.items()]
    for name, value, type in root.execute("SELECT name, value, type FROM duckdb_variables()").fetchall():
        if value is not None and type != '"NULL"':
            statements.append(f"SET VARIABLE {quoted(name)} = {standard_string(value)}::{type}")
    return Settings(statements, theirs["default_collation"].lower() not in ("", "binary", "c", "posix"))


def _values(connection: DuckDBPyConnection) -> dict[str, str]:
    return dict(connection.execute("SELECT name, value FROM duckdb_settings(include_all = true)").fetchall())
