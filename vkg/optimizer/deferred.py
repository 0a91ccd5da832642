"""Stands for a rule that few queries need, so that a start does not pay for its module."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from vkg.algebra.lazy import lazy


class Deferred:
    """`name` is that of a function within this package, such as `like.put_like_first`."""

    def __init__(self, name: str) -> None:
        self._module, _, self._function = name.rpartition(".")

    @lazy
    def __wrapped__(self) -> Callable[..., Any]:
        function: Callable[..., Any] = getattr(import_module(f"vkg.optimizer.{self._module}"), self._function)
        return function

    def __call__(self, *arguments: object) -> Any:
        return self.__wrapped__(*arguments)
