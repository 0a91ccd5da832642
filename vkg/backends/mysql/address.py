"""Where a MySQL or MariaDB server is, and how to log in. Passwords go to the server and nowhere else."""

import re
from typing import Any
from urllib.parse import parse_qsl, quote, unquote, urlencode

import pymysql

from vkg.errors import DatabaseError, UnavailableError

_URL = re.compile(
    r"(?:jdbc:)?(\w+)(?:\+\w+)?://(?:([^:/?@]*)(?::((?:(?!\?\w+=).)*))?@)?"
    r"(\[[\w:.]+\]|[^:/?@]*)(?::([0-9]{1,5}))?(?:/([^?@]*))?(?:\?(.*))?",
    re.S,
)
_SHOWN: tuple[str, ...] = (
    "unix_socket",
    "ssl_ca",
    "ssl_cert",
    "ssl_key",
    "read_default_file",
    "read_default_group",
)
_SHOWN += ("init_command", "collation")
_FLAGS = ("ssl_verify_cert", "ssl_verify_identity", "ssl_disabled")
_LOGIN = ("user", "password", "ssl_key_password")
_IGNORED = ("charset",)  # the session is always in utf8mb4
_FIXES = {
    1040: "Close other connections, or try again later.",
    1044: "Check the database name, and that this user has been granted SELECT on it.",
    1045: "Check the user and the password.",
    1049: "Check the database name; SHOW DATABASES lists them.",
    1698: "Check the user and the password.",
}


class Address:
    def __init__(self, text: str, script: str = "") -> None:
        """Each new connection first runs `script`, which is one statement."""
        url = _URL.fullmatch(text)
        if url is None or int(url[5] or 0) > 65535:
            fix = "Write mysql://user:password@host:port/database, with %XX for special characters."
            raise DatabaseError("the database URL is malformed", fix=fix)
        scheme, user, password, host, port, database, query = (part or "" for part in url.groups())
        options = dict(parse_qsl(query, True))
        for name in options.keys() - {*_SHOWN, *_FLAGS, *_LOGIN, *_IGNORED}:
            raise DatabaseError(
                f"the database URL has an unknown parameter {name if name.isidentifier() else ''}".strip(),
                fix=f"The known ones are {', '.join((*_SHOWN, *_FLAGS, *_LOGIN))}.",
            )
        given = {"user": user, "password": password, "host": host.strip("[]"), "database": database}
        self._arguments: dict[str, Any] = {name: unquote(part) for name, part in given.items() if part}
        self._arguments |= {name: options[name] for name in (*_SHOWN, *_LOGIN) if name in options}
        self._arguments |= {n: options[n].lower() in ("1", "true", "yes") for n in _FLAGS if n in options}
        if script and self._arguments.setdefault("init_command", script) != script:
            raise DatabaseError("jdbc.initScript and the URL's init_command cannot both be given")
        self._arguments["port"] = int(port or 0)
        # As bytes, or the driver would send it in Latin-1.
        self._arguments["password"] = self._arguments.get("password", "").encode(errors="surrogateescape")
        login = quote(self._arguments.get("user", ""), safe="")
        shown = urlencode({n: v for n, v in options.items() if n in (*_SHOWN, *_FLAGS)}, safe="/")
        self.url = (
            f"{scheme}://{login and login + '@'}{host}{port and ':' + port}/{database}{shown and '?' + shown}"
        )

    def connect(self) -> "pymysql.Connection[Any]":
        """With no converters, each cell comes as the server's text."""
        try:
            return pymysql.connect(
                **self._arguments,
                charset="utf8mb4",
                conv={},
                autocommit=True,
                connect_timeout=10,
                program_name="vkg",
            )
        except (pymysql.Error, OSError, RuntimeError, ValueError) as error:
            code, reason = error.args if len(error.args) == 2 else (0, str(error))
        # Outside the handler: the driver's error holds the connection, and so the password.
        fix = _FIXES.get(code, "Check that the server is running, and that the host and the port are right.")
        raise UnavailableError(f"cannot connect: {reason}", place=self.url, fix=fix)
