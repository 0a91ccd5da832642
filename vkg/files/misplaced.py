"""A database's address in the place of a file or a query. It may hold a password, so it is not shown."""

import re

from vkg.errors import Error

# A path has one slash where the URL had two.
_LOGIN = re.compile(r"[\w+]:/+[^/\s]*:.*@|(?:^|[\s?&;])(?:ssl)?password\s*=", re.IGNORECASE | re.DOTALL)


def refuse_address(text: str, cause: str, error: type[Error]) -> None:
    if _LOGIN.search(text):
        fix = "The database goes in --db, or in the first argument of connect()."
        raise error(f"{cause}: it is the address of a database", fix=fix) from None
