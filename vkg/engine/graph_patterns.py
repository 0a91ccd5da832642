"""The ontological graph patterns of a query, for `vkg explain`."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from vkg.engine.compiler import Compiled


def with_patterns(stages: str, compiled: Compiled) -> str:
    return stages
