"""A value from a file of settings, which knows its place and so can say what is wrong with it."""

from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from vkg.errors import Error

Value = TypeVar("Value")

_KINDS: dict[type, str] = {str: "a string", bool: "true or false", dict: "a table", list: "a list"}


class Setting(NamedTuple):
    value: Any
    file: Path
    path: str = ""

    def error(self, cause: str, fix: str | None = None) -> Error:
        return Error(f"{self.path or 'the content'} {cause}", place=str(self.file), fix=fix)

    def of(self, kind: type[Value], default: Value | None = None) -> Value:
        """With no `default`, the value is required."""
        value = default if self.value is None else self.value
        if not isinstance(value, kind):
            raise self.error("is missing" if value is None else f"must be {_KINDS[kind]}")
        return value

    def at(self, key: str) -> "Setting":
        return Setting(self.of(dict).get(key), self.file, f"{self.path}.{key}" if self.path else key)

    def members(self) -> dict[str, "Setting"]:
        return {key: self.at(key) for key in self.of(dict, {})}

    def elements(self) -> list["Setting"]:
        return [Setting(each, self.file, f"{self.path}[{n}]") for n, each in enumerate(self.of(list, []))]
