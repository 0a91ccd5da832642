"""The keys of Ontop's properties file that concern the endpoint: its query log and Cache-Control."""

import re
from collections.abc import Mapping
from typing import NamedTuple, Protocol

from vkg.errors import Error

_LOGGING = "ontop.queryLogging"
_HEADER = _LOGGING + ".includeHttpHeader."
_SWITCHES = {
    "includeSparqlQuery": "sparql",
    "includeReformulatedQuery": "sql",
    "includeClassesAndProperties": "vocabulary",
    "includeTables": "tables",
    "includeUserInfo": "user",
    "extractQueryTemplate": "template",
    "decomposition": "phases",
    "decompositionAndMergingMutuallyExclusive": "phases_alone",
}
_CACHE_CONTROL = "ontop.http.cacheControl"
_OLDER_CACHE_KEYS = {
    "ontop.http.cache.maxAge": "max-age",
    "ontop.http.cache.staleWhileRevalidate": "stale-while-revalidate",
    "ontop.http.cache.staleIfError": "stale-if-error",
}


class QueryLogging(NamedTuple):
    """What the query log holds. The defaults are Ontop's."""

    application: str = "Ontop"
    headers: tuple[str, ...] = ("client-app", "prepared-query")
    sparql: bool = True
    sql: bool = False
    vocabulary: bool = True
    tables: bool = True
    user: bool = False
    template: bool = False
    phases: bool = False  # a line after each phase
    phases_alone: bool = True  # and then none for the whole


class Serving(NamedTuple):
    logging: QueryLogging | None = None
    cache_control: str | None = None


class Entries(Protocol):
    """The entries of a properties file, which lose those that are read."""

    @property
    def places(self) -> Mapping[str, str]: ...

    def take(self, key: str) -> str | None: ...

    def switch(self, key: str) -> bool | None: ...


def read_serving(entries: Entries) -> Serving:
    return Serving(_logging(entries), _cache_control(entries))


def _logging(entries: Entries) -> QueryLogging | None:
    defaults = QueryLogging()
    stated = {field: entries.switch(f"{_LOGGING}.{key}") for key, field in _SWITCHES.items()}
    headers: dict[str, bool | None] = dict.fromkeys(defaults.headers, True)
    for key in entries.places:
        if key.startswith(_HEADER):
            headers[key.removeprefix(_HEADER).lower()] = entries.switch(key)
    logging = QueryLogging(
        entries.take("ontop.applicationName") or defaults.application,
        tuple(name for name, is_wanted in headers.items() if is_wanted),
        **{field: value for field, value in stated.items() if value is not None},
    )
    return logging if entries.switch(_LOGGING) else None


def _cache_control(entries: Entries) -> str | None:
    directives = []
    for key, directive in _OLDER_CACHE_KEYS.items():
        if seconds := entries.take(key):
            if not re.fullmatch("[0-9]+", seconds):
                raise Error(f"{key} must be a whole number of seconds", place=entries.places[key])
            directives.append(f"{directive}={seconds}")
    value = entries.take(_CACHE_CONTROL)
    if value and not re.fullmatch("[!-~]+(?: +[!-~]+)*", value):
        cause = f"{_CACHE_CONTROL} is not the value of a header"
        raise Error(cause, place=entries.places[_CACHE_CONTROL], fix="Write it as max-age=60, public.")
    return value or ", ".join(directives) or None
