"""The options that all commands share, and the knowledge graph that they describe."""

from __future__ import annotations

import argparse
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from vkg.cli.ontop import FORMATS, add_ontop_options
from vkg.cli.terminal import report
from vkg.config import settings
from vkg.errors import Error, UnsupportedError
from vkg.limits import Limits

if TYPE_CHECKING:
    from vkg.api.knowledge_graph import KnowledgeGraph
    from vkg.api.user import User

_SETTINGS = (
    *("db", "mapping", "ontology", "reasoning", "rewriter", "engine", "cover"),
    *("base_iri", "timeout", "properties", "lenses", "facts", "fetch_imports", "transitive", "memory_limit"),
    "strict",
    "spelling",
    "spatial_relations",
    *("skip_broken", "rules", "xml_catalog", "constraint_file", "db_metadata"),
    *("authorization", "database_roles", "anonymous_role", "user_setting"),
)
_FOR_NO_ONE_USER = ("bootstrap", "mapping", "serve", "views")


class UsageError(Error):
    """The command line itself is wrong."""


@contextmanager
def checking_usage() -> Iterator[None]:
    try:
        yield
    except UnsupportedError:
        raise
    except Error as error:
        raise UsageError(error.cause, place=error.place, fix=error.fix) from None


def add_shared_options(parser: argparse.ArgumentParser, command: str | None = None) -> None:
    title = "the knowledge graph (flags win over VKG_DB, then the properties file, then vkg.toml)"
    add = parser.add_argument_group(title).add_argument
    add("--db", metavar="URL|FILE", help="a URL, a SQL file for the embedded server, or a file of data")
    add("-m", "--mapping", action="append", metavar="FILE", help="R2RML or .obda; may be repeated")
    add("-t", "--ontology", action="append", metavar="FILE", help="an OWL ontology; may be repeated")
    add("-C", "--project", metavar="DIR", help="the folder with vkg.toml (default: the current one)")
    add("--reasoning", metavar="MODE", help="none, hierarchy, existential (the default) or direct")
    add("--spatial-relations", action="store_true", default=None, help="compute geo:sfWithin and its kin")
    add("--transitive", action="store_true", default=None, help="follow transitive properties too")
    add("--strict", action="store_true", default=None, help="refuse a query that has a dead part")
    add("--rewriter", metavar="NAME", help="tree-witness (the default) or ogp")
    add("--engine", metavar="NAME", help="sql (the default), or memory to match patterns on a snapshot")
    add("--memory-limit", metavar="SIZE", help="for the memory engine and extract (default: 2GB)")
    add("--cover", metavar="NAME", help="auto (the default), ucq (union of joins) or scq (join of unions)")
    add("--base-iri", metavar="IRI", help="the base for relative IRIs that the mapping generates")
    add("--spelling", metavar="NAME", help="of values in IRIs and literals: canonical (the default) or ontop")
    add("--timeout", type=float, metavar="SECONDS", help="cancel a query that takes longer")
    add(
        "--limit",
        action="append",
        metavar="NAME=N",
        help="change a limit, such as nesting=2000; may be repeated",
    )
    add("-p", "--properties", metavar="FILE", help="Ontop's properties file; its defaults then apply")
    add("--lenses", action="append", metavar="FILE", help="Ontop's lenses; may be repeated")
    add("--facts", action="append", metavar="FILE", help="RDF to add to the graph; may be repeated")
    add("--fetch-imports", action="store_true", default=None, help="download imports that have no local copy")
    add("--rules", "--sparql-rules", action="append", metavar="FILE", help="Ontop's rules; may be repeated")
    add(
        "--skip-broken",
        action=argparse.BooleanOptionalAction,
        help="let a source that the database rejects fail only the queries that need it (default: with -p)",
    )
    add_ontop_options(parser, command)
    _add_user_options(parser, command)
    parser.add_argument("--debug", action="store_true", help="show the traceback of an error")


def _add_user_options(parser: argparse.ArgumentParser, command: str | None) -> None:
    add = parser.add_argument_group("per-user answers").add_argument
    if command not in _FOR_NO_ONE_USER:
        add("--user", metavar="NAME", help="whom to answer for (not the database's login)")
        add("--role", action="append", metavar="NAME", help="a role of that user; may be repeated")
        add("--group", action="append", metavar="NAME", help="a group of that user; may be repeated")
    add(
        "--authorization",
        action=argparse.BooleanOptionalAction,
        help="let the endpoint believe the headers x-user, x-roles and x-groups",
    )
    add(
        "--database-role",
        action="append",
        dest="database_roles",
        metavar="ROLE",
        help="a PostgreSQL role under which users' queries may run; may be repeated",
    )
    add("--anonymous-role", metavar="ROLE", help="the PostgreSQL role for queries that name no user")
    add("--user-setting", metavar="NAME", help="a PostgreSQL setting for the user's name, as in app.username")


def given_user(arguments: argparse.Namespace) -> User | None:
    name, roles, groups = (getattr(arguments, each, None) for each in ("user", "role", "group"))
    if name is None and roles is None and groups is None:
        return None
    from vkg.api.user import User

    with checking_usage():
        return User(name, roles or (), groups or ())


def _checked_flags(arguments: argparse.Namespace) -> dict[str, Any]:
    flags = {name: value for name in _SETTINGS if (value := getattr(arguments, name)) is not None}
    with checking_usage():
        for name in flags.keys() & settings.CHOICES.keys():
            settings.check_choice(name, flags[name])
        settings.check_timeout(arguments.timeout)
        settings.memory_bytes(arguments.memory_limit)
        settings.check_base_iri(arguments.base_iri)
    return flags


def connect_arguments(
    arguments: argparse.Namespace, *, needs_db: bool = True, needs_mapping: bool = True, again: bool = False
) -> dict[str, Any]:
    return settled(arguments, needs_db, needs_mapping, again)[0]


def settled(
    arguments: argparse.Namespace, needs_db: bool = True, needs_mapping: bool = True, again: bool = False
) -> tuple[dict[str, Any], dict[str, Any] | None]:
    """Gives the arguments of `connect`, and for a project of Ontop's variables the options that they set.

    With `again`, the command has already warned and waited.
    """
    from vkg.config.project import FILE_NAME, layered, project_file, read_project
    from vkg.files import bounds

    flags = _checked_flags(arguments)
    pairs = (each.partition("=") for each in arguments.limit or ())
    limits = {name: int(number) if number.isdecimal() else number for name, _, number in pairs}
    with checking_usage():
        given = Limits.of(limits)
    project: dict[str, Any] = {}
    if arguments.project is not None or os.path.exists(FILE_NAME):
        with bounds.applying(given):
            project = read_project(project_file(arguments.project or FILE_NAME))
    if os.environ.get("VKG_DB"):
        flags.setdefault("db", os.environ["VKG_DB"])
    values, options = layered(project, flags), None
    lacks_db = needs_db and not (values.get("db") or arguments.db_url)
    if lacks_db or (needs_mapping and "mapping" not in values):
        values, options = _with_variables(arguments, project, flags, again)
    elif (arguments.properties or arguments.db_url) and not again:
        _warn_of_variables()
    if limits:
        values["limits"] = {**values.get("limits", {}), **limits}
    has_login = arguments.db_url or arguments.db_user or arguments.db_password
    # The variables' address already has the parts that these flags give.
    is_merged = (lacks_db or options is not None) and "db" not in flags and values.get("db")
    if has_login and not is_merged:
        values["db"] = _ontop_database(arguments, values.get("properties"), "db" in flags)
    if needs_db and not values.get("db"):
        raise UsageError(
            "no database was given",
            fix="Pass --db URL or --db FILE.sql, set VKG_DB, or use a vkg.toml (-C DIR).",
        )
    if needs_mapping and "mapping" not in values:
        raise UsageError("no mapping was given", fix="Pass -m FILE, or set mapping in vkg.toml.")
    return values, options


def _with_variables(
    arguments: argparse.Namespace, project: dict[str, Any], flags: dict[str, Any], again: bool
) -> tuple[dict[str, Any], dict[str, Any] | None]:
    from vkg.backends.jdbc import Login
    from vkg.cli.container import prepare
    from vkg.config.environment import completed

    values, options = completed(
        project, flags, Login(arguments.db_url, arguments.db_user, arguments.db_password)
    )
    if options is not None and not again:
        prepare()
    return values, options


def _warn_of_variables() -> None:
    """Whoever names the database in Ontop's way may expect its variables to count too."""
    from vkg.config.environment import variables_set

    if names := variables_set():
        report(
            f"vkg: warning: {', '.join(names)} not read: the flags give a whole project."
            " To use the variables, name the mapping in ONTOP_MAPPING_FILE instead of -m."
        )


def _ontop_database(arguments: argparse.Namespace, properties: object, has_db: bool) -> str:
    """Each of Ontop's three options replaces its key of the properties file."""
    from vkg.backends.jdbc import Login
    from vkg.config.jdbc import translated
    from vkg.config.properties import read_properties

    login = read_properties(settings.one_path("properties", properties)).login if properties else Login()
    if arguments.db or not (arguments.db_url or (login.url and not has_db)):
        cause = "--db-url, --db-user and --db-password go with each other or with -p, not with --db or VKG_DB"
        raise UsageError(cause, fix="Put the user and the password in the URL.")
    user, password = arguments.db_user or login.user, arguments.db_password or login.password
    return translated(Login(arguments.db_url or login.url, user, password, login.options)).address


@contextmanager
def connect(values: dict[str, Any], arguments: argparse.Namespace | None = None) -> Iterator[KnowledgeGraph]:
    """With `arguments`, the graph is that of the user whom they name."""
    from vkg.api import connecting

    user = given_user(arguments) if arguments else None
    with connecting.connect(**values) as graph:
        yield graph.as_user(user) if user else graph


def add_output_options(parser: argparse.ArgumentParser, formats: str) -> None:
    parser.add_argument("-f", "--format", type=lambda name: FORMATS.get(name, name), help=formats)
    parser.add_argument("-o", "--output", metavar="FILE", help="write here; its extension picks the format")


def output_file(arguments: argparse.Namespace) -> str | None:
    """Returns None for standard output."""
    output: str | None = arguments.output
    return None if output == "-" else output
