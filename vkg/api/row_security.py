"""The operator's rule for the role and the settings under which each user's statements run."""

import json
import re
from typing import NamedTuple

from vkg.api.user import NOBODY, User, checked_name, checked_names
from vkg.backends.interface import Identity
from vkg.errors import AccessError, Error

# With its dot, such a name is none of the server's own settings, among which is the role.
_CUSTOM_SETTING = re.compile(r"[A-Za-z_]\w*(?:\.[A-Za-z_]\w*)+", re.ASCII)


class RowSecurity(NamedTuple):
    roles: tuple[str, ...]
    anonymous_role: str | None
    setting: str | None

    def identity(self, user: User) -> Identity:
        """Raises unless the rule lets this user in."""
        return Identity(self._role(user), self._settings(user))

    def identities(self) -> list[Identity]:
        """Gives one for each role under which a statement may run."""
        roles = [*self.roles, *filter(None, [self.anonymous_role])]
        return [Identity(role, self._settings(NOBODY)) for role in (*roles, *[None] * self._uses_login)]

    @property
    def _uses_login(self) -> bool:
        return bool(self.setting and not self.roles)

    def _role(self, user: User) -> str | None:
        if user == NOBODY:
            if self.anonymous_role is None:
                raise AccessError(
                    "this graph answers only for a user, and none was given",
                    fix="Give user= in Python, --user on the command line, or the header x-user.",
                )
            return self.anonymous_role
        if self._uses_login:
            return None
        if user.name in self.roles:
            return user.name
        if role := next((role for role in self.roles if role in user.roles), None):
            return role
        raise AccessError("neither the user's name nor any of the user's roles is in database_roles")

    def _settings(self, user: User) -> tuple[tuple[str, str], ...]:
        """All three are always made, so that no value from the session shows through."""
        if self.setting is None:
            return ()
        return (
            (self.setting, user.name or ""),
            (f"{self.setting}_roles", json.dumps(user.roles, ensure_ascii=False)),
            (f"{self.setting}_groups", json.dumps(user.groups, ensure_ascii=False)),
        )

    @classmethod
    def of(cls, roles: object, anonymous_role: object, setting: object) -> "RowSecurity":
        """Checks the three arguments of `connect`."""
        listed = () if roles is None else checked_names("database_roles", roles)
        if roles is not None and not listed:
            raise Error("database_roles lists no role", fix="Name the roles that users may take.")
        if setting is not None and not (isinstance(setting, str) and _CUSTOM_SETTING.fullmatch(setting)):
            raise Error(f'user_setting must be a name with a dot, such as "app.username", not {setting!a}')
        anonymous = None if anonymous_role is None else checked_name("anonymous_role", anonymous_role)
        return cls(listed, anonymous, setting)
