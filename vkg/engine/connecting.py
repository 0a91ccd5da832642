"""The first half of the pipeline, which runs once.

database       -> catalog ------+
mapping files  -> assertions ---+-> Specification -> Compiler
ontology files -> TBox, facts --+
"""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from vkg.database.connection import open_database
from vkg.engine import settings
from vkg.engine.backends import dialect_of, statistics_of
from vkg.engine.compiler import Compiler
from vkg.engine.inputs import Inputs, load
from vkg.engine.knowledge_graph import KnowledgeGraph
from vkg.errors import Error, VkgWarning
from vkg.mapping.specification import Specification

if TYPE_CHECKING:
    from rdflib import Graph
    from sqlalchemy import Engine

FilePath: TypeAlias = str | os.PathLike[str]
Sources: TypeAlias = "FilePath | Graph | Sequence[FilePath | Graph]"


def connect(
    db: FilePath | Engine,
    mapping: Sources | None = None,
    ontology: Sources | None = None,
    *,
    reasoning: str = "existential",
    rewriter: str = "tree-witness",
    engine: str = "sql",
    cover: str = "auto",
    base_iri: str | None = None,
    timeout: float | None = None,
    properties: FilePath | None = None,
    lenses: FilePath | Sequence[FilePath] | None = None,
    constraints: Mapping[str, Any] | None = None,
    transitive: bool = False,
    memory_limit: int | str | None = None,
    disabled_rules: Collection[str] = (),
) -> KnowledgeGraph:
    """The knowledge graph that a mapping and an ontology make of a database.

    `db` is a PostgreSQL URL, a SQLAlchemy Engine, or a .sql file for the embedded server. `mapping` and
    `ontology` are each a path, an rdflib Graph or a list of them. `timeout` is in seconds for each query.
    `memory_limit` bounds what the memory engine and `extract` hold, in bytes or as a size such as "512MB".
    """
    choices = {"reasoning": reasoning, "rewriter": rewriter, "engine": engine, "cover": cover}
    for setting, value in choices.items():
        settings.check_choice(setting, value)
    settings.refuse("properties", properties)
    settings.refuse("lenses", lenses)
    settings.check_timeout(timeout)
    settings.check_base_iri(base_iri)
    limit = settings.memory_bytes(memory_limit)
    if engine == "memory":
        settings.require_numpy("the memory engine")
    rules = settings.rule_names(disabled_rules)
    inputs = Inputs(
        settings.source_list("mapping", mapping),
        settings.source_list("ontology", ontology),
        base_iri and str(base_iri),
        constraints,
    )
    if mapping is None:
        raise Error("no mapping was given", fix='Pass one, as in mapping="mapping.ttl".')

    database = open_database(Path(db) if isinstance(db, os.PathLike) else db)
    try:
        assertions, axioms, prefixes = load(inputs, database.catalog)
        for warning in axioms.warnings:
            warnings.warn(warning, VkgWarning, stacklevel=_depth_of_caller())
        specification = Specification(assertions, axioms, reasoning)
        compiler = Compiler(
            specification,
            prefixes=prefixes,
            features=database.features,
            cover=cover,
            dialect=dialect_of(database),
            statistics=statistics_of(database),
            rewriter=rewriter,
            transitive=transitive,
            disabled_rules=rules,
        )
    except BaseException:
        database.close()
        raise
    return KnowledgeGraph(database, compiler, prefixes, timeout, engine, limit)


def open(path: FilePath = ".", **overrides: Any) -> KnowledgeGraph:
    """Connects as a vkg.toml says. `path` is that file or its folder. Keyword arguments win over its keys."""
    from vkg.engine.project import project_file, read_project

    file = project_file(path)
    arguments = read_project(file) | overrides
    for key, example in (("db", "postgresql://localhost/name"), ("mapping", "mapping.ttl")):
        if key not in arguments:
            raise Error(f"the key {key} is missing", place=str(file), fix=f'Add {key} = "{example}".')
    return connect(**arguments)


def _depth_of_caller() -> int:
    """So that a warning points at the caller's line, whether that calls `connect` or `open`."""
    depth = 1
    while sys._getframe(depth).f_globals is globals():
        depth += 1
    return depth
