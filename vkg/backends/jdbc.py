"""A JDBC URL with its user and password, and the usual ways to make an address for vkg of it."""

import re
from collections.abc import Mapping
from typing import NamedTuple
from urllib.parse import parse_qsl, quote, urlencode

_SERVER = re.compile(r"(?:jdbc:)?(\w+)://([^/?]*)/?([^?]*)\??(.*)", re.S)


class Translation(NamedTuple):
    address: str
    unused: tuple[str, ...] = ()  # the parameters that only a JDBC driver understands

    def __repr__(self) -> str:
        return "Translation(...)"  # the address may hold a password


class Login(NamedTuple):
    url: str = ""
    user: str | None = None
    password: str | None = None
    options: Mapping[str, str] = {}  # the driver's properties that are given beside the URL

    def __repr__(self) -> str:
        return f"Login(user={self.user!r})"

    def parameters(self) -> dict[str, str]:
        """Those in the URL win over those beside it."""
        return {**self.options, **dict(parse_qsl(self.url.partition("?")[2], True))}

    def unchanged(self) -> Translation:
        return Translation(self.url)

    def as_file(self) -> Translation:
        """Reads `jdbc:scheme:path`."""
        file = re.match(r"jdbc:\w+:(?!//)(.+)", self.url)
        return Translation(file[1]) if file else self.unchanged()

    def as_server(self, query: Mapping[str, str] | None = None, used: tuple[str, ...] = ()) -> Translation:
        """Reads `jdbc:scheme://server/database?parameters`. `query` replaces the parameters in `used`."""
        if not (found := _SERVER.fullmatch(self.url)):
            return self.unchanged()
        scheme, server, database, _ = found.groups()
        given = self.parameters()
        user, password = given.get("user") or self.user, given.get("password") or self.password
        if "@" in server:  # it has a login of its own
            user = password = None
        login = quote(user or "", safe="") + (":" + quote(password, safe="") if password else "")
        options = urlencode(query or {}, quote_via=quote, errors="replace")
        return Translation(
            f"{scheme}://{login and login + '@'}{server}/{database}{options and '?' + options}",
            tuple(name for name in given if name not in ("user", "password", *used) and name.isidentifier()),
        )
