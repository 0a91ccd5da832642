"""Where a PostgreSQL server is, and how to log in. Passwords go to the server and nowhere else."""

import os
import re
from typing import Any
from urllib.parse import quote, unquote, urlencode

import psycopg
from psycopg.conninfo import conninfo_to_dict

from vkg.errors import DatabaseError, UnavailableError

_SECRET = ("password", "sslpassword", "oauth_client_secret", "scram_client_key", "scram_server_key")
_FIXES = (
    ("password|authentication", "Check the user and the password (in the URL, PGPASSWORD or ~/.pgpass)."),
    ("pg_hba", "Ask the server's administrator to admit this user from this host, or try sslmode=require."),
    ('role ".*" (does not exist|is not permitted)', "Check the user name."),
    ('database ".*" does not exist', "Check the database name; psql -l lists them."),
    ("too many|slots", "Close other connections, or try again later."),
    ("resolve|translate host", "Check the host name."),
    ("", "Check that the server is running, and that the host and the port are right."),
)


class Address:
    def __init__(self, text: str, script: str = "", /, **fixed: str) -> None:
        """`text` is a URL or libpq's keyword form; `fixed` overrides its parameters.

        Each new connection first runs `script`.
        """
        self._script = script
        try:
            parsed = conninfo_to_dict(_libpq_spelling(text))
        except (psycopg.Error, UnicodeError) as error:
            # libpq's message quotes the text, so only a parameter's name is taken from it.
            unknown = re.search(r'invalid URI query parameter: "(\w+)"', str(error))
            raise DatabaseError(
                f"the database URL has an unknown parameter {unknown[1]}"
                if unknown
                else "the database URL is malformed",
                fix="Write postgresql://user:password@host:port/database, with %XX for special characters.",
            ) from None
        self._parameters = {name: str(value) for name, value in parsed.items()} | fixed
        if not re.fullmatch(r"[\d,]*", self._parameters.get("port", "")):
            raise DatabaseError("the port in the database URL is not a number", fix="The usual one is 5432.")
        self.url = _url({name: value for name, value in parsed.items() if name not in _SECRET})

    def connect(self) -> psycopg.Connection[Any]:
        defaults = {"fallback_application_name": "vkg"}
        if "PGCONNECT_TIMEOUT" not in os.environ:
            defaults["connect_timeout"] = "10"
        parameters: dict[str, Any] = defaults | self._parameters | {"client_encoding": "UTF8"}
        try:
            return self._prepared(psycopg.connect(autocommit=True, **parameters))
        except (psycopg.Error, UnicodeError) as error:
            failure = connection_failure(error, self.url, self._parameters.get("password"))
        raise failure  # outside the handler: psycopg's error holds the connection, and so the password

    def _prepared(self, connection: psycopg.Connection[Any]) -> psycopg.Connection[Any]:
        if not self._script:
            return connection
        try:
            connection.execute(self._script.encode(errors="replace"))
            connection.commit()  # The script may have begun a transaction.
            connection.execute("SET client_encoding = 'UTF8'")
        except psycopg.Error as error:
            reason = error.diag.message_primary or "the connection was lost"
        else:
            return connection
        connection.close()
        raise DatabaseError(f"jdbc.initScript failed: {reason}", place=self.url)


def connection_failure(error: BaseException, place: str, password: str | None) -> DatabaseError:
    reason = (str(error).strip() or type(error).__name__).splitlines()[0]
    reason = reason.rpartition("failed: ")[2].removeprefix("FATAL:").strip()
    fix = next(fix for pattern, fix in _FIXES if re.search(pattern, reason))
    if password and password not in place:  # else the gaps would give it away
        reason = re.sub(rf"(?<!\w){re.escape(password)}(?!\w)", "***", reason)
    return UnavailableError(f"cannot connect: {reason}", place=place, fix=fix)


def _libpq_spelling(text: str) -> str:
    """Drop the driver's name, and escape a password as libpq needs: else parts of it pass for the host."""
    url = re.match(r"(?:jdbc:)?([\w+]+)://(.*)", text, re.S)
    if url is None:
        return text
    scheme, rest = url.groups()
    login = re.match(r"([^:/?]*):((?:(?!\?\w+=).)*)@(.*)", rest, re.S)
    if login:
        user, password = (quote(unquote(part), safe="") for part in login.group(1, 2))
        rest = f"{user}:{password}@{login[3]}"
    server, mark, options = rest.partition("?")
    if "+" in scheme:  # SQLAlchemy's spelling, in which a plus is a space
        options = options.replace("+", "%20")
    return f"postgresql://{server}{mark}{options}"


def _url(parameters: dict[str, Any]) -> str:
    user = quote(parameters.pop("user"), safe="") + "@" if "user" in parameters else ""
    database = quote(parameters.pop("dbname", ""), safe="")
    server = ""
    if re.fullmatch(r"[\w.-]+", parameters.get("host", "")):
        server = parameters.pop("host") + (f":{parameters.pop('port')}" if "port" in parameters else "")
    options = urlencode(parameters, safe="/", quote_via=quote)
    return f"postgresql://{user}{server}/{database}{'?' if options else ''}{options}"
