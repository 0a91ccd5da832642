"""The `ONTOP_*` variables of Ontop's container, as arguments of `connect()` and as options.

They are read only for what has no database or no mapping of its own. So a project that is whole without
them is the same whether or not they are set.
"""

import os
from pathlib import Path
from typing import Any, NamedTuple

from vkg.backends.jdbc import Login
from vkg.config import settings
from vkg.config.jdbc import check_url, translated
from vkg.config.project import layered, read_project
from vkg.config.properties import DEFAULTS, read_properties
from vkg.errors import Error
from vkg.files.text import read_text

# Of two variables for one argument, the later one wins.
_ARGUMENTS = {
    "ONTOP_MAPPING_FILE": "mapping",
    "ONTOP_ONTOLOGY_FILE": "ontology",
    "ONTOP_PROPERTIES_FILE": "properties",
    "ONTOP_VIEW_FILE": "lenses",
    "ONTOP_LENSES_FILE": "lenses",
    "ONTOP_FACTS_FILE": "facts",
    "ONTOP_FACTS_BASE_IRI": "base_iri",
    "ONTOP_SPARQL_RULES_FILE": "rules",
    "ONTOP_XML_CATALOG_FILE": "xml_catalog",
    "ONTOP_CONSTRAINT_FILE": "constraint_file",
    "ONTOP_DB_METADATA_FILE": "db_metadata",
}
_OPTIONS = {
    "ONTOP_PORTAL_FILE": "portal",
    "ONTOP_PREDEFINED_CONFIG": "predefined_config",
    "ONTOP_PREDEFINED_QUERIES": "predefined_queries",
    "ONTOP_CONTEXTS": "contexts",
    "ONTOP_CORS_ALLOWED_ORIGINS": "cors_allowed_origins",
}
_SWITCHES = {
    "ONTOP_DEV_MODE": "dev",
    "ONTOP_LAZY_INIT": "lazy",
    "ONTOP_DISABLE_PORTAL_PAGE": "disable_portal_page",
    "ONTOP_ENABLE_DOWNLOAD_ONTOLOGY": "enable_download_ontology",
}
_LOGIN = ("ONTOP_DB_URL", "ONTOP_DB_USER", "ONTOP_DB_PASSWORD")
_DEFAULTS = DEFAULTS | {"spelling": "ontop", "skip_broken": True}
_NO_LOGIN = Login()


class Completed(NamedTuple):
    arguments: dict[str, Any]  # of `connect`
    options: dict[str, Any] | None  # of the endpoint; None if the project is not Ontop's


def variables_set() -> list[str]:
    """Names the variables that are set and that bear on a project."""
    names = (*_ARGUMENTS, *_OPTIONS, *_LOGIN, *(name + "_FILE" for name in _LOGIN))
    return [*filter(os.environ.get, names), *filter(is_on, _SWITCHES)]


def is_on(name: str) -> bool:
    """As in Ontop, any value but `false` switches on, even an empty one."""
    return os.environ.get(name, "false").lower() != "false"


def completed(project: dict[str, Any], given: dict[str, Any], login: Login = _NO_LOGIN) -> Completed:
    """Puts the variables below what is `given` and `login`, and above the properties file and the project.

    A vkg.toml that names a mapping is no project of Ontop's, and takes only its database from them.
    """
    if not variables_set():
        return Completed(layered(project, given), None)
    stated = _values(_ARGUMENTS)
    if "mapping" in project:
        arguments, options = layered(project, given), None
    else:
        arguments = layered(_DEFAULTS | project, stated | given)
        options = _values(_OPTIONS) | {option: True for name, option in _SWITCHES.items() if is_on(name)}
    if "db" not in given:
        properties = arguments.get("properties") or stated.get("properties")
        if db := (not login.url and os.environ.get("VKG_DB")) or _database(properties, login):
            arguments["db"] = db
    return Completed(arguments, options)


def project_or_nothing(file: Path, *, is_default: bool) -> dict[str, Any]:
    """Reads a vkg.toml. The variables stand in for one that is absent and that the caller has not named."""
    is_replaced = is_default and not file.exists() and bool(os.environ.get("ONTOP_MAPPING_FILE"))
    return {} if is_replaced else read_project(file)


def if_needed(project: dict[str, Any], given: dict[str, Any]) -> Completed | None:
    """Gives None for what is whole without the variables, or if none is set."""
    is_needed = variables_set() and not _is_whole(layered(project, given))
    return completed(project, given) if is_needed else None


def from_variables(arguments: dict[str, Any]) -> dict[str, Any] | None:
    """Completes the arguments of `connect`. None if they need nothing, or the variables do not suffice."""
    found = if_needed({}, {name: value for name, value in arguments.items() if value is not None})
    return found.arguments if found and _is_whole(found.arguments) else None


def _is_whole(arguments: dict[str, Any]) -> bool:
    return arguments.get("db") is not None and arguments.get("mapping") is not None


def _values(names: dict[str, str]) -> dict[str, Any]:
    return {key: value for name, key in names.items() if (value := os.environ.get(name))}


def _database(properties: object, given: Login) -> str | None:
    """The URL, the user and the password each come from the first place that has them."""
    filed = read_properties(settings.one_path("properties", properties)).login if properties else Login()
    url, user, password = (
        own or _secret(name) or last for own, name, last in zip(given[:3], _LOGIN, filed[:3], strict=True)
    )
    if not url:
        return None
    check_url(url, "--db-url" if given.url else "ONTOP_DB_URL")
    return translated(Login(url, user, password, filed.options)).address


def _secret(name: str) -> str | None:
    value, file = os.environ.get(name), os.environ.get(name + "_FILE")
    if value and file:
        raise Error(f"both {name} and {name}_FILE are set", fix="Set one of them.")
    if not file:
        return value
    try:
        return read_text(Path(file), Error, "project_size").rstrip("\n")
    except Error:
        # Neither the path nor a byte of the file is repeated: the secret may have been put in its place.
        fix = f"Name a UTF-8 file that this user may read, or put the value itself in {name}."
        raise Error(f"cannot read the file that {name}_FILE names", fix=fix) from None
