"""A bounded cache that threads may share."""

import threading
from collections import OrderedDict
from collections.abc import Callable
from typing import Generic, TypeVar

QUERIES_KEPT = 512

Value = TypeVar("Value")


class Recent(Generic[Value]):
    """Forgets what was used least recently.

    The lock is free while a value is computed, so a slow computation holds up no other caller.
    """

    def __init__(self) -> None:
        self._values: OrderedDict[object, Value] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: object, compute: Callable[[], Value]) -> Value:
        with self._lock:
            if key in self._values:
                self._values.move_to_end(key)
                return self._values[key]
        value = compute()
        with self._lock:
            value = self._values.setdefault(key, value)
            if len(self._values) > QUERIES_KEPT:
                self._values.popitem(last=False)
        return value
