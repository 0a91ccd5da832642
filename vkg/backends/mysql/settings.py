"""The settings of a MySQL or MariaDB session: those that sources keep, and the few that vkg changes."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import pymysql

Ask = Callable[[str], list[Any]]

# These only reject statements, or stand for other modes that are listed beside them.
_IDLE_MODES = ("ONLY_FULL_GROUP_BY", "STRICT_TRANS_TABLES", "STRICT_ALL_TABLES", "TRADITIONAL", "ANSI")
# Under the first, CONCAT skips NULL. Under the others, CASE and DISTINCT change a zero date with no warning.
_HARMFUL_ON_MARIADB = ("ORACLE", "NO_ZERO_DATE", "NO_ZERO_IN_DATE")
_UTC = ("+00:00", "UTC", "Etc/UTC")

# Without these an answer could be wrong, with no sign of it.
_REQUIRED = (
    "character_set_client = utf8mb4, character_set_results = utf8mb4, max_sort_length = 65536,"
    " sql_select_limit = 18446744073709551615, sql_auto_is_null = 0"
)
# MariaDB looks up a subquery's earlier results by the outer column's collation, so 'A' gets that of 'a'.
_REQUIRED_ON_MARIADB = ", optimizer_switch = 'subquery_cache=off'"
# Without these a statement may fail or be slow. The defaults cut GROUP_CONCAT short, end a recursion early
# and drop a slow reader. They also try every order of a join, which for twenty tables takes minutes.
_WANTED = (
    "group_concat_max_len = 1073741824",
    "sql_big_selects = 1",
    "sql_notes = 0",
    "net_write_timeout = 86400",
    "optimizer_search_depth = 4",
    "lc_messages = 'en_US'",
)
_WANTED_BY_SYSTEM = {
    "MariaDB": ("max_recursive_iterations = 4294967295", "max_error_count = 65535"),
    "MySQL": ("cte_max_recursion_depth = 4294967295",),  # max_error_count needs an administrator there
}
_SORT_BUFFER = 8388608  # it must hold fifteen keys of max_sort_length


class Settings(NamedTuple):
    """What a client gets with this URL."""

    version: str
    database: str  # empty if the URL names none
    modes: tuple[str, ...]
    lost_modes: tuple[str, ...]  # those that vkg switches off, though a source may depend on them
    in_utc: bool
    folds_tables: bool
    checks_foreign_keys: bool
    sort_buffer: int

    @property
    def system(self) -> str:
        return "MariaDB" if "MariaDB" in self.version else "MySQL"


def read(ask: Ask) -> Settings:
    ((version, database, modes, zone, system_zone, folds, checks, sort_buffer),) = ask(
        "SELECT version(), database(), @@sql_mode, @@time_zone, @@system_time_zone,"
        " @@lower_case_table_names, @@foreign_key_checks + 0, @@sort_buffer_size LIMIT 1"
    )
    lost = tuple(mode for mode in modes.split(",") if mode in _HARMFUL_ON_MARIADB and "MariaDB" in version)
    return Settings(
        version,
        database or "",
        tuple(mode for mode in modes.split(",") if mode and mode not in _IDLE_MODES + lost),
        lost_modes=lost,
        in_utc=(system_zone if zone == "SYSTEM" else zone) in _UTC,
        folds_tables=folds != "0",
        checks_foreign_keys=checks != "0",
        sort_buffer=int(sort_buffer),
    )


def apply(settings: Settings, ask: Ask) -> None:
    """What the mapping was read under is set again, since the server's defaults may have changed."""
    modes = f"'{','.join(settings.modes)}'" if settings.modes else "0"
    required = f"sql_mode = {modes}, {_REQUIRED}" + ", time_zone = '+00:00'" * settings.in_utc
    required += _REQUIRED_ON_MARIADB * (settings.system == "MariaDB")
    buffer = f"sort_buffer_size = {max(settings.sort_buffer, _SORT_BUFFER)}"
    wanted = (*_WANTED, *_WANTED_BY_SYSTEM[settings.system], buffer)
    try:
        ask(f"SET {required}, {', '.join(wanted)}")
    except pymysql.Error:
        # A managed or compatible server may forbid a setting, or lack it.
        for setting in wanted:
            with suppress(pymysql.Error):
                ask(f"SET {setting}")
        ask(f"SET {required}")
