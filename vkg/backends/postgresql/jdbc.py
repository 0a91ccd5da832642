"""The URL of PostgreSQL's JDBC driver as one for libpq."""

import re
from collections.abc import Mapping

from vkg.backends.jdbc import Login, Translation

# The parameters of the JDBC driver that libpq has too.
_LIBPQ = {"ApplicationName": "application_name", "connectTimeout": "connect_timeout"} | {
    name: name
    for name in ("sslmode", "sslcert", "sslkey", "sslrootcert", "sslpassword", "options", "host", "port")
}


def for_libpq(login: Login) -> Translation:
    if login.url.startswith("postgres:"):  # only libpq has this spelling
        return login.unchanged()
    url = re.sub(r"^jdbc:postgresql:(?!//)/?", "jdbc:postgresql://localhost/", login.url)
    return login._replace(url=url).as_server(_query(login.parameters()), ("ssl", "currentSchema", *_LIBPQ))


def _query(options: Mapping[str, str]) -> dict[str, str]:
    translated = {_LIBPQ[name]: value for name, value in options.items() if name in _LIBPQ}
    if options.get("ssl", "false").lower() in ("", "true"):
        translated.setdefault("sslmode", "verify-full")
    if schemas := options.get("currentSchema"):
        setting = "-c search_path=" + re.sub(r"[\\\s]", r"\\\g<0>", schemas)
        translated["options"] = f"{translated.get('options', '')} {setting}".strip()
    return translated
