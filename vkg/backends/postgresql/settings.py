"""The settings that vkg makes for a transaction. The others stay, since they give a source its meaning."""

import math

_NEEDED = {"client_encoding": "UTF8", "standard_conforming_strings": "on", "extra_float_digits": "1"}
_FOR_SPEED = {
    "jit": "off",  # generated SQL has many expressions, and compiling them costs more than it saves
    # On a key of several columns the planner expects hits that do not come, and prefers that to a hash join.
    "enable_memoize": "off",
}
# So that the statement of a killed process ends too. A server on Windows refuses any value but 0.
_CHECK_INTERVAL = """pg_catalog.set_config('client_connection_check_interval',
    CASE WHEN pg_catalog.version() ~ 'linux|darwin|freebsd' THEN '1s' ELSE '0' END, true)"""

# For reading the catalog: with these, definitions and type names are printed alike in every session.
UNIFORM_PRINTING = (
    b"SET LOCAL TimeZone = 'UTC'",
    b"SET LOCAL DateStyle = 'ISO'",
    b"SET LOCAL IntervalStyle = 'iso_8601'",
    b"SET LOCAL bytea_output = 'hex'",
    b"SET LOCAL quote_all_identifiers = off",
)

LAST_OPENING = 2


def opening(level: int, timeout: float | None) -> list[bytes]:
    """The commands that begin a transaction's work. The first cell of the last one's result is DateStyle.

    Each level asks less of the server: 1 calls no function, and 2 also leaves the planner alone.
    """
    settings = {"transaction_read_only": "on"} | _NEEDED | (_FOR_SPEED if level < LAST_OPENING else {})
    if timeout is not None and timeout * 1000 < 2**31 - 1:
        settings["statement_timeout"] = str(max(1, math.ceil(timeout * 1000)))
    if level:
        return [*(f"SET LOCAL {k} = '{v}'".encode() for k, v in settings.items()), b"SHOW DateStyle"]
    calls = ", ".join(f"pg_catalog.set_config('{k}', '{v}', true)" for k, v in settings.items())
    return [f"SELECT pg_catalog.current_setting('DateStyle'), {calls}, {_CHECK_INTERVAL}".encode()]
