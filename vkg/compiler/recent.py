"""A bounded cache that threads may share."""

import threading
from collections import OrderedDict
from collections.abc import Callable
from typing import Generic, TypeVar

QUERIES_KEPT = 512
CHARACTERS_KEPT = 4_000_000  # of the queries' texts, which take many times that once they are parsed

Value = TypeVar("Value")


class Recent(Generic[Value]):
    """Forgets what was used least recently.

    A value is computed, and a key is hashed and compared, while the lock is free. Each of these is slow for
    a large query, and must hold up no other caller.
    """

    def __init__(self) -> None:
        self._entries: OrderedDict[int, tuple[object, Value, int]] = OrderedDict()  # by the key's hash
        self._characters = 0
        self._lock = threading.Lock()

    def get(self, key: object, compute: Callable[[], Value], characters: int = 0) -> Value:
        code = hash(key)
        with self._lock:
            if entry := self._entries.get(code):
                self._entries.move_to_end(code)
        if entry and entry[0] == key:
            return entry[1]
        value = compute()
        with self._lock:
            # These are freed after the lock is.
            dropped = [self._drop(code)] if code in self._entries else []
            while self._characters > CHARACTERS_KEPT:  # The largest go, so that the many small ones stay.
                dropped.append(self._drop(max(self._entries, key=lambda code: self._entries[code][2])))
            if len(self._entries) >= QUERIES_KEPT:
                dropped.append(self._drop(next(iter(self._entries))))
            self._entries[code] = key, value, characters
            self._characters += characters
        return value

    def __contains__(self, key: object) -> bool:
        entry = self._entries.get(hash(key))
        return entry is not None and entry[0] == key

    def _drop(self, code: int) -> object:
        entry = self._entries.pop(code)
        self._characters -= entry[2]
        return entry
