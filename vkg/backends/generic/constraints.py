"""The kinds of constraint that a backend can say its database enforces."""

from enum import Flag, auto


class Enforced(Flag):
    """Reflection shows what was declared. The optimizer relies on it only for the kinds that are named."""

    NOTHING = 0
    NOT_NULL = auto()
    PRIMARY_KEY = auto()
    UNIQUE = auto()
    FOREIGN_KEY = auto()
