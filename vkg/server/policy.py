"""Who may ask, and how much."""

import re
from dataclasses import dataclass

from vkg.config.settings import check_timeout
from vkg.errors import Error

DEFAULT_TIMEOUT = 60.0


@dataclass(frozen=True)
class Policy:
    timeout: float | None = None  # else that of the knowledge graph, else the default
    connections: int = 8
    queue: int = 128
    max_request_bytes: int = 10 << 20
    token: str | None = None
    allowed_hosts: tuple[str, ...] = ()  # besides the loopback names
    cors_allowed_origins: tuple[str, ...] = ()
    reload: bool = True
    hide_sql: bool = False
    show_database_errors: bool = False
    grace: int = 5  # seconds at shutdown, for the answers that the database has begun

    def __post_init__(self) -> None:
        check_timeout(self.timeout)
        for name, least in (("connections", 1), ("queue", 0), ("max_request_bytes", 1), ("grace", 0)):
            if type(value := getattr(self, name)) is not int or value < least:
                raise Error(f"{name} must be an integer of at least {least}, not {value!r}")
        if self.token is not None and not re.fullmatch("[!-~]+", self.token):
            raise Error("the token must be one or more ASCII letters, digits or punctuation marks")
        for origin in self.cors_allowed_origins:
            if not re.fullmatch(r"\*|[a-z][a-z0-9+.-]*://[^/\s]+", origin):
                raise Error(f"{origin!r} is not an origin", fix="Write it as https://example.org, or *.")

    def __repr__(self) -> str:
        return "Policy(...)"  # it holds the token
