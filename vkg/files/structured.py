"""Reads TOML and JSON files within the limits."""

import re
from pathlib import Path
from typing import Any

from vkg.errors import Error
from vkg.files import bounds
from vkg.files.text import read_text

_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
# The parser takes time in the square of a key's parts.
_DOTTED_KEY = re.compile(rf"(?:^|[\[{{,])[ \t]*+((?:{_KEY_PART}[ \t]*+\.[ \t]*+)++)", re.MULTILINE)


def read_toml(file: Path, error: type[Error], limit: str = "file_size") -> dict[str, Any]:
    import tomllib

    text = read_text(file, error, limit)
    bounds.check_brackets(text, bounds.TOML, str(file), error)
    bounds.check_depth(
        max(map(_count_parts, _DOTTED_KEY.findall(text)), default=0), "a key", str(file), error
    )
    try:
        return bounds.with_room(lambda: tomllib.loads(text), str(file), error)
    except ValueError as failure:  # a TOMLDecodeError, or a number with too many digits
        raise error(
            f"not valid TOML: {failure}",
            place=str(file),
            fix='Each line is like key = "value". Write a path with /, or between single quotes.',
        ) from None


def _count_parts(key: str) -> int:
    return len(re.findall(_KEY_PART, key))


def read_json(file: Path, error: type[Error]) -> Any:
    import json

    text = read_text(file, error, "file_size")
    bounds.check_brackets(text, bounds.JSON, str(file), error)
    try:
        return json.loads(text, strict=False)
    except json.JSONDecodeError as failure:
        place = f"{file}:{failure.lineno}:{failure.colno}"
        raise error(f"not valid JSON: {failure.msg}", place=place) from None
    except (RecursionError, ValueError):
        raise error("the JSON is nested too deeply, or has a huge number", place=str(file)) from None
