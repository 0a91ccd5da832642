"""A JDBC URL with its user and password, as the address that vkg opens."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from urllib.parse import parse_qsl, quote, urlencode

# The parameters of PostgreSQL's JDBC driver that libpq has too.
_LIBPQ = {"ApplicationName": "application_name", "connectTimeout": "connect_timeout"} | {
    name: name
    for name in ("sslmode", "sslcert", "sslkey", "sslrootcert", "sslpassword", "options", "host", "port")
}
_TRANSLATED = {"user", "password", "ssl", "currentSchema", *_LIBPQ}


@dataclass(frozen=True)
class Login:
    url: str | None = field(default=None, repr=False)
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    options: Mapping[str, str] = field(default_factory=dict, repr=False)

    def address(self) -> str:
        url = self.url or ""
        if file := re.match(r"jdbc:(?:duckdb|sqlite):(?!//)(.+)", url):
            return file[1]
        system, server, database, options = self._parts()
        if not system:
            return url  # whoever opens it names what is wrong
        user, password = options.get("user") or self.user, options.get("password") or self.password
        if "@" in server:  # it has a login of its own
            user = password = None
        login = quote(user or "", safe="") + (":" + quote(password, safe="") if password else "")
        query = urlencode(
            _libpq(options) if system == "postgresql" else {}, quote_via=quote, errors="replace"
        )
        return f"{system}://{login and login + '@'}{server}/{database}{query and '?' + query}"

    def unused(self) -> list[str]:
        """The parameters that only a JDBC driver understands."""
        system, _, _, options = self._parts()
        known = _TRANSLATED if system == "postgresql" else {"user", "password"}
        return [name for name in options if name not in known and name.isidentifier()]

    def _parts(self) -> tuple[str, str, str, dict[str, str]]:
        url = self.url or ""
        url = re.sub(r"^jdbc:postgresql:(?!//)/?", "jdbc:postgresql://localhost/", url)
        found = re.fullmatch(r"(?:jdbc:)?(postgresql|mysql|mariadb)://([^/?]*)/?([^?]*)\??(.*)", url, re.S)
        if not found:
            return "", "", "", {}
        return found[1], found[2], found[3], {**self.options, **dict(parse_qsl(found[4], True))}


def _libpq(options: Mapping[str, str]) -> dict[str, str]:
    translated = {_LIBPQ[name]: value for name, value in options.items() if name in _LIBPQ}
    if options.get("ssl", "false").lower() in ("", "true"):
        translated.setdefault("sslmode", "verify-full")
    if schemas := options.get("currentSchema"):
        setting = "-c search_path=" + re.sub(r"[\\\s]", r"\\\g<0>", schemas)
        translated["options"] = f"{translated.get('options', '')} {setting}".strip()
    return translated
