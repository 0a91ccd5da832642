"""Who may ask, and how much."""

import re
from dataclasses import dataclass

from vkg.config.settings import check_timeout
from vkg.errors import Error

DEFAULT_TIMEOUT = 60.0

# The host goes into a header, so it is held to the characters of a name.
_TILES = re.compile(r"https?://(\{s\}\.)?[A-Za-z0-9.-]+(:[0-9]+)?/([^\s{}]|\{([xyzrs]|-y)\})+")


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
    map_tiles: str | None = None  # the URL template of a tile server, for the page's map
    map_attribution: str | None = None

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
        if self.map_tiles is not None and not _is_tile_template(self.map_tiles):
            fix = "Write it as https://tiles.example.org/{z}/{x}/{y}.png."
            raise Error(f"{self.map_tiles!r} is not the URL template of a tile server", fix=fix)

    def __repr__(self) -> str:
        return "Policy(...)"  # it holds the token


def _is_tile_template(url: str) -> bool:
    return bool(_TILES.fullmatch(url)) and all(part in url for part in ("{z}", "{x}", "y}"))
