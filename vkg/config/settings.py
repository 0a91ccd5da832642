"""The arguments of `connect()`, checked before anything slow begins."""

from __future__ import annotations

import math
import os
import re
import sys
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, get_args

from vkg.config.choices import Cover, Drawing, Engine, OnError, Reasoning, Rewriter, Spelling
from vkg.errors import Error, did_you_mean

if TYPE_CHECKING:
    from rdflib import Graph

CHOICES = {
    "reasoning": get_args(Reasoning),
    "rewriter": get_args(Rewriter),
    "engine": get_args(Engine),
    "cover": get_args(Cover),
    "spelling": get_args(Spelling),
    "on_error": get_args(OnError),
    "draw": get_args(Drawing),
}

DEFAULT_MEMORY_LIMIT = "2GB"
_UNITS = {"": 1, "k": 1 << 10, "m": 1 << 20, "g": 1 << 30, "t": 1 << 40}


def check_choice(setting: str, value: object) -> None:
    supported = CHOICES[setting]
    choices = f"The choices are {', '.join(supported)}."
    if value not in supported:
        hint = did_you_mean(str(value), supported)
        raise Error(f"unknown {setting} {value!r}", fix=f"{hint} {choices}" if hint else choices)


def check_timeout(timeout: object) -> None:
    if timeout is None:
        return
    if isinstance(timeout, bool) or not isinstance(timeout, int | float) or not 0 < timeout < math.inf:
        raise Error(f"timeout must be a positive number of seconds, not {timeout!r}")


def memory_bytes(limit: object) -> int:
    """A number of bytes, or a size such as "512MB". As in PostgreSQL, a kB has 1024 bytes."""
    text = str(DEFAULT_MEMORY_LIMIT if limit is None else limit).strip().lower()
    size = re.fullmatch(r"([0-9]{1,18}(?:\.[0-9]+)?) *(?:([kmgt])i?)?b?", text)
    if size is None or (count := int(float(size[1]) * _UNITS[size[2] or ""])) < 1:
        raise Error(f"the memory limit must be a number of bytes or a size such as 512MB, not {limit!r}")
    return count


def check_base_iri(base_iri: object) -> None:
    if base_iri is None:
        return
    from vkg.terms.iris import is_valid

    if not (isinstance(base_iri, str) and is_valid(base_iri)):
        raise Error(f"the base IRI must be an absolute IRI such as http://example.org/, not {base_iri!r}")


def rule_names(rules: object) -> frozenset[str]:
    names = [rules] if isinstance(rules, str) else rules
    if not isinstance(names, Collection) or not all(isinstance(name, str) for name in names):
        raise Error(f"disabled_rules must be a list of rule names, not {rules!r}")
    return frozenset(names)


def one_path(setting: str, given: object) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise Error(f"{setting} must be a path, not {type(given).__name__}")
    return Path(os.path.expanduser(given))


def path_list(setting: str, given: object) -> list[Path]:
    paths = given if isinstance(given, list | tuple) else [] if given is None else [given]
    return [one_path(setting, path) for path in paths]


def source_list(setting: str, given: object) -> list[Path | Graph]:
    """A path, an rdflib Graph, a list of them or None, as a list."""
    if given is None:
        return []
    rdflib = sys.modules.get("rdflib")  # whoever has a Graph has imported it
    sources: list[Path | Graph] = []
    for source in given if isinstance(given, list | tuple) else [given]:
        if isinstance(source, str | os.PathLike):
            sources.append(Path(os.path.expanduser(source)))
        elif rdflib and isinstance(source, rdflib.Graph):
            sources.append(source)
        else:
            kind = type(source).__name__
            raise Error(f"{setting} must be a path, an rdflib Graph or a list of them, not {kind}")
    return sources
