"""What runs once for each connection.

database       -> catalog ------+
mapping files  -> assertions ---+-> Specification -> Compiler
ontology files -> TBox, facts --+
"""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict, Unpack

from vkg.api.access import guarded, row_security
from vkg.api.inputs import Inputs, load
from vkg.api.knowledge_graph import KnowledgeGraph
from vkg.api.runtime import Runtime
from vkg.backends.registry import open_database
from vkg.compiler.compiler import Compiler
from vkg.compiler.pipeline import Pipeline
from vkg.compiler.statistics import RememberedStatistics
from vkg.config import settings
from vkg.config.choices import Cover, Engine, Reasoning, Rewriter, Spelling
from vkg.errors import Error, VkgWarning, did_you_mean
from vkg.files import bounds
from vkg.limits import Limits
from vkg.mapping.specification import Specification
from vkg.ontology.warnings import warnings_for
from vkg.optimizer.rules import RULES
from vkg.results.optional import require
from vkg.unfolding.covers.search import chooser_named

if TYPE_CHECKING:
    from pathlib import Path

    from rdflib import Graph

    from vkg.config.properties import Switches

FilePath: TypeAlias = str | os.PathLike[str]
Sources: TypeAlias = "FilePath | Graph | Sequence[FilePath | Graph]"


def connect(
    db: Any = None,
    mapping: Sources | None = None,
    ontology: Sources | None = None,
    *,
    reasoning: Reasoning | None = None,
    rewriter: Rewriter = "tree-witness",
    engine: Engine = "sql",
    cover: Cover = "auto",
    base_iri: str | None = None,
    timeout: float | None = None,
    properties: FilePath | None = None,
    lenses: FilePath | Sequence[FilePath] | None = None,
    facts: Sources | None = None,
    fetch_imports: bool = False,
    constraints: Mapping[str, Any] | None = None,
    transitive: bool = False,
    memory_limit: int | str | None = None,
    limits: Mapping[str, int] | None = None,
    disabled_rules: Collection[str] = (),
    strict: bool = False,
    spelling: Spelling | None = None,
    spatial_relations: bool = False,
    skip_broken: bool | None = None,
    rules: FilePath | Sequence[FilePath] | None = None,
    xml_catalog: FilePath | None = None,
    constraint_file: FilePath | None = None,
    db_metadata: FilePath | None = None,
    authorization: bool | None = None,
    database_roles: Sequence[str] | None = None,
    anonymous_role: str | None = None,
    user_setting: str | None = None,
) -> KnowledgeGraph:
    """The knowledge graph that a mapping and an ontology make of a database.

    `db` is a URL, a SQLAlchemy Engine, a .sql file for the embedded server, or whatever else names one of
    the databases in docs/reference/databases.md. An open psycopg connection, or a SQLAlchemy Connection or
    Session, is read inside its transaction, and stays open. `mapping`, `ontology` and `facts` are each a
    path, an rdflib Graph or a list of them.
    `reasoning` is "existential" by default. `timeout` is in seconds for each query.
    `properties` is Ontop's file, which fills in the arguments that are not given, with Ontop's defaults.
    If the database or the mapping is still missing, the `ONTOP_*` variables of its container fill in too.
    `memory_limit` bounds what the memory engine and `extract` hold, in bytes or as a size such as "512MB".
    `limits` changes those of docs/reference/limits.md, by name. With `strict`, a note on a query is an error.
    `spelling` says how a SQL value is written in terms: "canonical", the default, or "ontop".
    With `spatial_relations`, properties such as `geo:sfWithin` are also computed from the geometries.
    With `skip_broken`, the default with `properties`, a source that the database rejects fails only the
    queries that need it. `rules`, `xml_catalog`, `constraint_file` and `db_metadata` are Ontop's files.
    With `authorization`, the endpoint believes the headers that name a user. `database_roles`,
    `anonymous_role` and `user_setting` put users under PostgreSQL's row-level security.
    """
    if db is None or mapping is None:
        from vkg.config.environment import from_variables

        stated = {name: value for name, value in locals().items() if name in Overrides.__annotations__}
        if whole := from_variables(stated):
            return connect(**whole)
    notes: list[str] = []
    switches = None
    if properties is not None:
        from vkg.config.properties import DEFAULTS, read_properties

        ontop = read_properties(settings.one_path("properties", properties))
        given = {"db": db, "reasoning": reasoning, "base_iri": base_iri, "timeout": timeout}
        filled: dict[str, Any] = DEFAULTS | ontop.arguments()
        filled |= {name: value for name, value in given.items() if value is not None}
        db, reasoning, base_iri, timeout = map(filled.get, given)
        authorization = filled.get("authorization") if authorization is None else authorization
        switches = ontop.switches
        if ontop.unused:
            notes.append(f"{os.fspath(properties)}: vkg does not use {', '.join(ontop.unused)}.")
    reasoning = "existential" if reasoning is None else reasoning
    choices = {"reasoning": reasoning, "rewriter": rewriter, "engine": engine, "cover": cover}
    for setting, value in choices.items():
        settings.check_choice(setting, value)
    if spelling is not None:
        settings.check_choice("spelling", spelling)
    settings.check_timeout(timeout)
    settings.check_base_iri(base_iri)
    limit = settings.memory_bytes(memory_limit)
    if engine == "memory":
        require("the memory engine", "numpy", extra="memory")
    given_limits = Limits.of(limits)
    disabled = settings.rule_names(disabled_rules)
    for name in sorted(disabled - RULES.keys()):
        hint = did_you_mean(name, RULES) or "docs/internals/optimizer.md lists the rules."
        notes.append(f"disabled_rules: there is no rule {name!r}. {hint}")
    skip_broken = properties is not None if skip_broken is None else skip_broken
    authorization = False if authorization is None else authorization
    rule = row_security(database_roles, anonymous_role, user_setting)
    for setting, switch in {
        "strict": strict,
        "spatial_relations": spatial_relations,
        "skip_broken": skip_broken,
        "authorization": authorization,
    }.items():
        if not isinstance(switch, bool):
            raise Error(f"{setting} must be True or False, not {switch!r}")
    inputs = Inputs(
        settings.source_list("mapping", mapping),
        settings.source_list("ontology", ontology),
        base_iri and str(base_iri),
        constraints,
        settings.path_list("lenses", lenses),
        settings.source_list("facts", facts),
        fetch_imports,
        spelling=spelling or (None if properties is not None else "canonical"),
        skip_broken=skip_broken,
        xml_catalog=settings.path_list("xml_catalog", xml_catalog),
        constraint_files=settings.path_list("constraint_file", constraint_file),
        db_metadata=settings.path_list("db_metadata", db_metadata),
    )
    if db is None:
        raise Error("no database was given", fix="Pass its URL, or a properties file that has jdbc.url.")
    if mapping is None:
        raise Error("no mapping was given", fix='Pass one, as in mapping="mapping.ttl".')
    rule_files = settings.path_list("rules", rules)

    database = open_database(db, switches and switches.init_script)
    try:
        with bounds.applying(given_limits):
            loaded = load(inputs, database.catalog, cached=not database.borrowed)
        _warn([*notes, *loaded.warnings, *warnings_for(loaded.ontology, reasoning, transitive)])
        database = guarded(database, loaded.calls_user, rule)
        statistics = RememberedStatistics(database.statistics, database.costs)
        pipeline = Pipeline(
            Specification(loaded.assertions, loaded.ontology, reasoning, loaded.linking, disabled),
            database.dialect(),
            loaded.prefixes,
            database.features,
            cover=chooser_named(cover, statistics, database.costs),
            rewriter=rewriter,
            transitive=transitive,
            spatial_relations=spatial_relations,
            disabled_rules=disabled,
            statistics=statistics,
        )
        if spatial_relations:
            from vkg.catalog.spatial import require_spatial

            require_spatial("spatial_relations", database.features if engine == "sql" else frozenset())
        pipeline = _as_in_ontop(pipeline, switches, rule_files, engine, given_limits)
        compiler = Compiler(pipeline, statistics, given_limits)
        runtime = Runtime(database, compiler, timeout, engine, limit, strict, authorization)
        runtime.questions = loaded.questions
        return KnowledgeGraph(runtime)
    except BaseException:
        database.close()
        raise


def _as_in_ontop(
    pipeline: Pipeline, switches: Switches | None, rules: Sequence[Path], engine: str, limits: Limits
) -> Pipeline:
    if switches is None and not rules:
        return pipeline
    from vkg.api import ontop

    if switches is not None:
        pipeline = ontop.with_switches(pipeline, switches)
    if rules:
        pipeline, notes = ontop.with_rule_files(pipeline, rules, engine, limits)
        _warn(notes)
    return pipeline


def _warn(notes: Sequence[str]) -> None:
    for note in notes:
        warnings.warn(note, VkgWarning, stacklevel=_depth_of_caller())


class Overrides(TypedDict, total=False):
    """The arguments of `connect`, for the type checkers of those who call `open`."""

    db: Any
    mapping: Sources | None
    ontology: Sources | None
    reasoning: Reasoning | None
    rewriter: Rewriter
    engine: Engine
    cover: Cover
    base_iri: str | None
    timeout: float | None
    properties: FilePath | None
    lenses: FilePath | Sequence[FilePath] | None
    facts: Sources | None
    fetch_imports: bool
    constraints: Mapping[str, Any] | None
    transitive: bool
    memory_limit: int | str | None
    limits: Mapping[str, int] | None
    disabled_rules: Collection[str]
    strict: bool
    spelling: Spelling | None
    spatial_relations: bool
    skip_broken: bool | None
    rules: FilePath | Sequence[FilePath] | None
    xml_catalog: FilePath | None
    constraint_file: FilePath | None
    db_metadata: FilePath | None
    authorization: bool | None
    database_roles: Sequence[str] | None
    anonymous_role: str | None
    user_setting: str | None


def open(path: FilePath = ".", **overrides: Unpack[Overrides]) -> KnowledgeGraph:
    """Connects as a vkg.toml says. `path` is that file or its folder. Keyword arguments win over its keys."""
    from vkg.config.environment import if_needed, project_or_nothing
    from vkg.config.project import layered, project_file

    file = project_file(path)
    with bounds.applying(Limits.of(overrides.get("limits"))):
        project = project_or_nothing(file, is_default=path == ".")
        completed = if_needed(project, dict(overrides))
        arguments = completed.arguments if completed else layered(project, dict(overrides))
    for key, example in (("db", "postgresql://localhost/name"), ("mapping", "mapping.ttl")):
        if key not in arguments:
            raise Error(f"the key {key} is missing", place=str(file), fix=f'Add {key} = "{example}".')
    return connect(**arguments)


def _depth_of_caller() -> int:
    """Makes a warning point at the caller's line, whether that calls `connect` or `open`."""
    depth = 1
    while sys._getframe(depth).f_globals is globals():
        depth += 1
    return depth
