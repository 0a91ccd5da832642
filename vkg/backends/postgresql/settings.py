"""The settings that vkg makes for a transaction. The others stay, since they give a source its meaning."""

import math
from functools import lru_cache

_NEEDED = {"client_encoding": "UTF8", "standard_conforming_strings": "on", "extra_float_digits": "1"}
_FOR_SPEED = {
    "jit": "off",  # generated SQL has many expressions, and compiling them costs more than it saves
    # On a key of several columns the planner expects hits that do not come, and prefers that to a hash join.
    "enable_memoize": "off",
}
# So that the statement of a killed process ends too. A server on Windows refuses any value but 0.
_CHECK_INTERVAL = {"client_connection_check_interval": "1s"}

# For reading the catalog: with these, definitions and type names are printed alike in every session.
UNIFORM_PRINTING = (
    b"SET LOCAL TimeZone = 'UTC'",
    b"SET LOCAL DateStyle = 'ISO'",
    b"SET LOCAL IntervalStyle = 'iso_8601'",
    b"SET LOCAL bytea_output = 'hex'",
    b"SET LOCAL quote_all_identifiers = off",
)

LAST_OPENING = 2


@lru_cache(maxsize=16)
def opening(level: int, timeout: float | None) -> tuple[bytes, ...]:
    """The commands that begin a transaction's work. The last one's result is DateStyle.

    Each level asks less of the server: 1 does not have the connection checked, and 2 also leaves the planner
    alone. The server runs these commands faster than one query that calls `set_config` for each setting.
    """
    settings = _NEEDED | (_FOR_SPEED if level < LAST_OPENING else {}) | ({} if level else _CHECK_INTERVAL)
    if timeout is not None and timeout * 1000 < 2**31 - 1:
        settings["statement_timeout"] = str(max(1, math.ceil(timeout * 1000)))
    return (*(f"SET LOCAL {k} = '{v}'".encode() for k, v in settings.items()), b"SHOW DateStyle")
