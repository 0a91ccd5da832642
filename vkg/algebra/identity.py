"""Decorators that make named tuples equal only within their class, and only with exactly the same values.

The hash stays the tuple's, which is computed in C. It is valid, since equal nodes are also equal tuples.
"""

from collections.abc import Callable
from decimal import Decimal
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)

_equal_tuples = tuple.__eq__


def node(cls: Class) -> Class:
    """Gives equality to a node whose fields are other nodes, names and flags."""

    def equal(self: Any, other: Any) -> bool:
        return self is other or (type(other) is cls and _equal_tuples(self, other))

    def unequal(self: Any, other: Any) -> bool:
        return self is not other and (type(other) is not cls or not _equal_tuples(self, other))

    return _comparing(cls, equal, unequal)


def node_with_values(cls: Class) -> Class:
    """Gives equality to a node that holds SQL values, among which Python takes 1, 1.0 and True for equal."""

    def equal(self: Any, other: Any) -> bool:
        return self is other or (
            type(other) is cls and _equal_tuples(self, other) and _spelt_alike(self, other)
        )

    def unequal(self: Any, other: Any) -> bool:
        return self is not other and (type(other) is not cls or not equal(self, other))

    return _comparing(cls, equal, unequal)


def _spelt_alike(these: Any, those: Any) -> bool:
    """Whether equal tuples also agree in the types of their values, the signs of zeros and the scales."""
    for this, that in zip(these, those, strict=True):
        if this is that:
            continue
        if type(this) is not type(that):
            return False
        if isinstance(this, float | Decimal) and repr(this) != repr(that):
            return False
        if isinstance(this, tuple) and not _spelt_alike(this, that):
            return False
    return True


def _comparing(cls: Class, equal: Callable[[Any, Any], bool], unequal: Callable[[Any, Any], bool]) -> Class:
    for name, method in (("__eq__", equal), ("__ne__", unequal)):
        setattr(cls, name, method)
    return cls
