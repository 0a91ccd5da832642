"""Reads vkg.toml into the arguments of `connect()`."""

import os
import re
from pathlib import Path
from typing import Any

from vkg.config import settings
from vkg.errors import Error, did_you_mean
from vkg.files.structured import read_toml

FILE_NAME = "vkg.toml"

_TEXT = (str,), "a string"
_PATHS = (str, list), "a path or a list of paths"
_KEYS: dict[str, tuple[tuple[type, ...], str]] = {
    "db": ((str,), "a URL or a path"),
    "mapping": _PATHS,
    "ontology": _PATHS,
    "reasoning": _TEXT,
    "rewriter": _TEXT,
    "engine": _TEXT,
    "memory_limit": ((int, str), 'a number of bytes or a size such as "512MB"'),
    "cover": _TEXT,
    "spelling": _TEXT,
    "spatial_relations": ((bool,), "true or false"),
    "transitive": ((bool,), "true or false"),
    "strict": ((bool,), "true or false"),
    "base_iri": _TEXT,
    "timeout": ((int, float), "a number of seconds"),
    "properties": _TEXT,
    "lenses": _PATHS,
    "facts": _PATHS,
    "fetch_imports": ((bool,), "true or false"),
    "skip_broken": ((bool,), "true or false"),
    "rules": _PATHS,
    "xml_catalog": _TEXT,
    "constraint_file": _TEXT,
    "db_metadata": _TEXT,
    "authorization": ((bool,), "true or false"),
    "database_roles": ((list,), "a list of role names"),
    "anonymous_role": _TEXT,
    "user_setting": _TEXT,
    "constraints": ((dict,), "a table"),
    "limits": ((dict,), "a table"),
    "disabled_rules": ((list,), "a list of rule names"),
}
PATH_KEYS = (
    *("mapping", "ontology", "properties", "lenses", "facts"),
    *("rules", "xml_catalog", "constraint_file", "db_metadata"),
)
_OTHER_NAMES = {"database": "db", "url": "db", "base": "base_iri"}
_CONNECTION_STRING = re.compile(r"[A-Za-z][\w+.:-]*://|\s*[a-z_]+\s*=")


def project_file(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise Error(f"a project is named by a path, not by a {type(path).__name__}", fix="Use vkg.connect().")
    place = Path(os.path.expanduser(path))
    return place / FILE_NAME if place.is_dir() else place


def read_project(file: Path) -> dict[str, Any]:
    values = read_toml(file, Error, "project_size")
    try:
        for key, value in values.items():
            _check(key, value)
    except Error as error:
        error.place = str(file)
        raise
    for key, value in values.items():
        if key in PATH_KEYS or (key == "db" and not _CONNECTION_STRING.match(value)):
            values[key] = [_near(file, v) for v in value] if isinstance(value, list) else _near(file, value)
    return values


def layered(project: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """What is given wins over the properties file, that over the project, and that over Ontop's defaults."""
    if (file := (project | given).get("properties")) is None:
        return project | given
    from vkg.config.properties import DEFAULTS, read_properties

    return DEFAULTS | project | read_properties(settings.one_path("properties", file)).arguments() | given


def _check(key: str, value: object) -> None:
    if key not in _KEYS:
        hint = did_you_mean(_OTHER_NAMES.get(key, key), _KEYS)
        raise Error(f"unknown key {key!r}", fix=hint or f"The keys are {', '.join(_KEYS)}.")
    types, description = _KEYS[key]
    of_strings = not isinstance(value, list) or all(type(v) is str for v in value)
    if type(value) not in types or not of_strings:
        raise Error(f"{key} must be {description}")
    if key == "timeout":
        settings.check_timeout(value)
    if key == "memory_limit":
        settings.memory_bytes(value)
    if key in settings.CHOICES:
        settings.check_choice(key, value)


def _near(file: Path, path: str) -> Path:
    return file.parent / os.path.expanduser(path)
