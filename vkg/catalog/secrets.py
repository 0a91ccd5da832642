"""Columns that look like secrets, judged by their names and types."""

import re

from vkg.catalog.tables import Column
from vkg.terms.sqltypes import SqlType

# A name must end in the secret, so `password_changed` and `token_type` are none.
_WRAPPING = r"(?:_(?:hash|hashed|digest|salt|encrypted|enc|crypt|md5|sha\d*|bcrypt|plain|text|value|\d+))*"
_SECRET = re.compile(
    r"(?:^|_)(?:"
    r"(?:[a-z]*pass_?(?:word|wd|phrase|code)|pwd|secret|credentials?|cvv|cvc|jwt|totp|otp)(?:hash|salt)?"
    r"|(?:api|secret|private|access|signing|encryption|auth|session|master|recovery)_?key"
    r"|(?:access|refresh|auth|authentication|api|session|bearer|oauth|id|reset|csrf|remember|verification"
    r"|confirmation|unlock|invite|invitation|activation|login|security|secret|bot|github|slack)_?token"
    r"|(?:pw|pass|pin|token)_?(?:hash|digest|salt)|(?:hashed|encrypted)_(?:pw|pass|pin|token|key)"
    r"|(?:recovery|backup|otp)_codes?|(?:security|secret)_answer|(?:user|db|admin)_(?:pass|pw)|clientsecret"
    rf"){_WRAPPING}$"
)
# These have harmless meanings too, as in a commit's hash or a text's token.
_DOUBTFUL = re.compile(rf"(?:[a-z0-9]+_)*token{_WRAPPING}|hash|salt|pass|pw|pin")
_ACCOUNTS = re.compile(
    r"(?:^|_)(?:user|account|login|auth|oauth|session|credential|staff|member|customer|client|admin|employee"
    r"|password|api|token|key|secret|person|people|webhook|integration)s?(?:_|$)"
)
_FLAG = re.compile(r"(?:is|has|needs|requires?|must|use|uses|show|top|trade)_")
_HOLDERS = (SqlType.TEXT, SqlType.CHAR, SqlType.BINARY, SqlType.OTHER, SqlType.UUID)


def looks_secret(table: str, column: Column) -> bool:
    """Tells whether the column is likely to hold passwords, their hashes, tokens or private keys."""
    name = _snake_case(column.name)
    if column.type not in _HOLDERS or column.enum or _FLAG.match(name):
        return False
    if _SECRET.search(name):
        return True
    # A UUID with such a name mostly serves to identify its row.
    return bool(
        column.type != SqlType.UUID and _DOUBTFUL.fullmatch(name) and _ACCOUNTS.search(_snake_case(table))
    )


def _snake_case(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", "_", name).strip("_").lower()
