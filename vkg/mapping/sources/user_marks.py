"""The marks that stand for Ontop's functions of the user, from loading until a statement is sent.

    ontop_user()            ->  ontop_user('name')
    ontop_contains_role(x)  ->  ontop_contains('in', x, ontop_list('role'))

To the compiler they are calls whose values it does not know. Each has a quoted word after a name and a
parenthesis. A string constant cannot hold that, since its own quotes are doubled or escaped. So the marks
are found without reading the SQL, and a query's text can never pass for one.
"""

import re
from typing import NamedTuple

FUNCTIONS = ("ontop_user", "ontop_contains", "ontop_list")
NAME = "ontop_user('name')"
OPENING = "ontop_contains('in', "

_MARK = re.compile(
    r"(?P<name>ontop_user\('name'\))|ontop_contains\('in',\s*|,\s*ontop_list\('(?P<list>\w+)'\)\)",
    re.IGNORECASE | re.ASCII,
)


def closing(kind: str) -> str:
    return f", ontop_list('{kind}'))"


class Filling(NamedTuple):
    """One user, in a database's SQL. The defaults are for no user, and every database reads them."""

    name: str = "NULLIF('a', 'a')"
    roles: tuple[str, ...] = ()
    groups: tuple[str, ...] = ()
    before: str = "("  # These two make text of the value between them.
    after: str = ")"


def filled(sql: str, user: Filling) -> str:
    lists = {"role": user.roles, "group": user.groups, "role_or_group": user.roles + user.groups}

    def text(mark: re.Match[str]) -> str:
        if mark["name"]:
            return user.name
        if not mark["list"]:
            return f"({user.before}"
        names = lists.get(mark["list"])
        # SQL has no empty list. The second form is false, or NULL for NULL.
        return f"{user.after} IN ({', '.join(names)}))" if names else f"{user.after} IS NULL AND NULL)"

    return _MARK.sub(text, sql)


def as_written(sql: str) -> str:
    """Gives the calls back, as a mapping writes them."""
    pieces: list[str] = []
    opened, position = [], 0
    for mark in _MARK.finditer(sql):
        pieces.append(sql[position : mark.start()])
        position = mark.end()
        if mark["name"]:
            pieces.append("ontop_user()")
        elif not mark["list"]:
            opened.append(len(pieces))
            pieces.append(mark[0])
        elif opened:
            pieces[opened.pop()] = f"ontop_contains_{mark['list']}("
            pieces.append(")")
    return "".join(pieces) + sql[position:]
